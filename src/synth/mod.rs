//! Simulated test cells, from a scenario to samples. Nothing here can reach a radio.
//!
//! `scenario` reads the file, `alert` cuts its warnings into segments, `broadcast` decides what a cell
//! sends in each subframe, and `air` adds the cells and the noise together.

mod air;
mod alert;
mod broadcast;
mod cell;
mod filter;
mod range;
mod scenario;
mod timing;

pub use air::Mixer;
pub use scenario::{MAX_SCENARIO_BYTES, MAX_SNR_DB, Scenario};

/// The scenario that needs no file.
pub const DEMO: &str = include_str!("demo.toml");
