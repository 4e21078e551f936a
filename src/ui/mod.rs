//! What the user sees: the dashboard, of one receiver or of a fleet.
//!
//! `model` folds events into bounded state, `panes` show that state with the tools of `draw`, and
//! `dashboard` runs them on the `screen`.

pub mod dashboard;
pub mod fleet_lines;
pub mod model;
pub mod screen;

mod draw;
mod operators;
mod panes;
mod view;

#[cfg(test)]
mod tests;
