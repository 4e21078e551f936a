//! The NR receiver against the NR transmitter.

mod air;
mod cells;
mod radios;
mod weak;
