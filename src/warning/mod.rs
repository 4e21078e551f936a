//! Warnings as TS 23.041 defines them, from segments to text. Pure: time is an argument.

pub mod android;
pub mod area;
pub mod assembly;
pub mod bounded;
pub mod cb_data;
pub mod coding;
pub mod geometry;
pub mod gsm7;
pub mod identifier;
pub mod language;
pub mod message;
pub mod registry;
pub mod same;
pub mod serial;
pub mod trigger;
pub mod written;

pub const HOUR_S: f64 = 3600.0;
/// An ETWS primary notification must reach handsets within this time (TS 22.268 clause 5).
pub const PRIMARY_LIMIT_S: f64 = 4.0;
/// How long handsets remember a warning (TS 23.041 8.2). After that its serial number is free again.
pub const HANDSET_MEMORY_S: f64 = 24.0 * HOUR_S;

/// Runs a property test on the same cases every time.
#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(23041), failure_persistence: None, ..Config::default() }
}
