//! The receiver against the transmitter.

mod air;
mod away;
mod cells;
mod neighbours;
mod radios;
mod weak;
