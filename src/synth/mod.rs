//! Simulated test cells, from a scenario to samples. Nothing here can reach a radio.
//!
//! `scenario` reads the file, `alert` cuts its warnings into segments, `queue` times them, `broadcast`
//! and `nr_broadcast` decide what a cell sends in each subframe, and `air` adds the cells and the noise together.

mod air;
mod alert;
mod broadcast;
mod cell;
mod filter;
mod nr_broadcast;
mod nr_cell;
mod queue;
mod range;
mod scenario;
mod timing;

pub use air::Mixer;
pub use scenario::{MAX_SCENARIO_BYTES, MAX_SNR_DB, Scenario};

/// The scenario that needs no file.
pub const DEMO: &str = include_str!("demo.toml");
