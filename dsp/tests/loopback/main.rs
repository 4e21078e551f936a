//! The receiver against the transmitter.

mod air;
mod away;
mod cells;
mod economy;
mod interference;
mod neighbours;
mod radios;
mod weak;
