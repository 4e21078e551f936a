//! Threads and bounded channels: the only place that wires the layers together.
//!
//! One thread reads the input into a bounded channel. The calling thread runs the receiver, the
//! monitor and the sinks, and shares the receiver's cells and carriers out over a pool.

mod continuity;
mod diagnosis;
mod front;
mod input;
mod log_receiver;
pub mod logged;
mod monitor;
mod open;
mod options;
mod outlet;
mod pace;
mod patrol;
mod reader;
mod receivers;
mod report;
mod samples;
mod shedding;
mod tones;
mod wall_clock;

use anyhow::Result;

pub use input::Input;
pub use log_receiver::LogReceiver;
pub use logged::DecodedItem;
#[cfg(test)]
pub use monitor::Monitor;
pub use open::{Choice, NumberedCarrier, Opened, open};
pub use options::{Carriers, Options};
pub use patrol::{Patrol, WatchedCarrier};
#[cfg(test)]
pub use report::CellReport;
pub use samples::Receiver;

use crate::event::Summary;
use crate::input::Control;
use crate::output::Sink;

/// Decodes `input` to its end, and gives every event to every sink: `start` first and `summary` last.
/// If the input fails part of the way, what came before is still reported in full.
pub fn run(
    input: Input,
    options: Options,
    control: &Control,
    sinks: &mut [&mut dyn Sink],
) -> Result<Summary> {
    let result = match input {
        Input::Samples(source) => samples::run(source, options, control, sinks),
        Input::Patrol(patrol) => patrol::run(*patrol, options, control, sinks),
        Input::Decoded(decoded) => log_receiver::run(decoded, options, control, sinks),
    };
    let finished: Vec<_> = sinks.iter_mut().map(|sink| sink.finish()).collect();
    result.and_then(|summary| finished.into_iter().collect::<Result<()>>().map(|()| summary))
}
