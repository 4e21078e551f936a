//! Decodes and verifies the public warnings that LTE and 5G NR cells broadcast.
//!
//! [`replay`] turns a recording into [`event`]s. The same types read the lines of `cellwarn --json`.

pub mod event;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;

mod audit;
mod cli;
#[cfg(test)]
mod drills;
mod input;
mod library;
mod lte;
mod nr;
mod output;
mod pipeline;
mod rrc;
mod synth;
mod text;
mod ui;
mod units;
mod verify;
mod warning;

#[doc(hidden)]
pub use cli::main;
pub use library::{Error, replay};
pub use text::escape;
