//! Threads and bounded channels: the only place that wires the layers together.
//!
//! One thread reads the input into a bounded channel. The calling thread runs the receiver, the
//! monitor and the sinks, and shares the receiver's cells and carriers out over a pool.

mod continuity;
mod diagnosis;
mod front;
mod input;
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
pub use logged::{Decoded, DecodedItem};
pub use monitor::Monitor;
pub use open::{Choice, NumberedCarrier, Opened, open};
pub use options::{Carriers, Options};
pub use patrol::{Patrol, WatchedCarrier};
#[cfg(test)]
pub use report::CellReport;

use crate::event::{Start, Summary};
use crate::input::Control;
use crate::output::Sink;
use outlet::Outlet;
use reader::{InputThread, Next};
use wall_clock::WallClock;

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
        Input::Decoded(decoded) => run_decoded(decoded, options, control, sinks),
    };
    let finished: Vec<_> = sinks.iter_mut().map(|sink| sink.finish()).collect();
    result.and_then(|summary| finished.into_iter().collect::<Result<()>>().map(|()| summary))
}

fn run_decoded(
    input: Decoded,
    options: Options,
    control: &Control,
    sinks: &mut [&mut dyn Sink],
) -> Result<Summary> {
    let monitor = Monitor::new(input.center_hz, options.remembered);
    let start = Start { source: input.name, ..Start::default() };
    let mut outlet = Outlet::open(start, monitor, WallClock::new(input.start), Default::default(), sinks)?;
    // Standard input may block for ever, so this reader is not waited for.
    let mut reader = InputThread::spawn(input.items, input.supply.batch())?;
    let (mut t, mut pace) = (0.0, pace::Pace::default());
    let ended = loop {
        match reader.next(control) {
            Next::Item(Ok(DecodedItem::Report(report))) => {
                t = report.t().max(t);
                pace.wait(t, control);
                outlet.report(report);
            }
            Next::Item(Ok(DecodedItem::Notice(finding))) => outlet.notice(t, finding),
            Next::Item(Err(error)) => break Err(error),
            Next::Waiting => {}
            Next::End => break Ok(()),
        }
        outlet.deliver(t)?;
    };
    let summary = outlet.close(t, |_| diagnosis::no_messages());
    ended.and(summary)
}
