//! 5G NR above the physical layer: its bands, its RRC messages, and what a cell's reports mean.

pub mod band;
pub mod monitor;
pub mod rrc;
