//! Between samples and subcarriers.

pub mod chirp;
pub mod clock;
pub mod demodulator;
pub mod transform;
