//! Threads and bounded channels: the only place that wires the layers together.
//!
//! One thread reads the input into a bounded channel. The calling thread runs the receiver, the
//! monitor and the sinks, and shares the receiver's cells and carriers out over a pool.

mod diagnosis;
mod outlet;
mod pace;
mod reader;
mod samples;
mod wall_clock;

use anyhow::Result;
use cellwarn_dsp::Report;
use jiff::Timestamp;

use crate::event::{Finding, Start, Summary};
use crate::input::Control;
use crate::input::Source;
use crate::lte::monitor::{Monitor, Remembered};
use crate::output::Sink;
use outlet::Outlet;
use reader::{Next, Reader};
use wall_clock::WallClock;

pub enum Input {
    Samples(Box<dyn Source>),
    /// Blocks that something else has decoded: a packet capture, or hex.
    Decoded(Decoded),
}

pub struct Decoded {
    pub name: String,
    pub start: Option<Timestamp>,
    /// The frequency that the reports' offsets count from.
    pub center_hz: Option<f64>,
    pub items: Box<dyn Iterator<Item = Result<DecodedItem>> + Send>,
}

pub enum DecodedItem {
    Report(Report),
    /// Trouble that does not end the input.
    Notice(Finding),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Carriers {
    /// The carrier at the centre of the samples.
    #[default]
    Center,
    /// The carrier on this frequency. The source must know its centre frequency.
    At(f64),
    /// Every carrier inside the samples.
    All,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub carriers: Carriers,
    /// The only cells to follow; all if empty.
    pub pcis: Vec<u16>,
    /// Ends the run after this much signal. The time for which a radio has stalled counts too.
    pub duration_s: Option<f64>,
    pub remembered: Vec<Remembered>,
}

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
    let mut outlet = Outlet::open(start, monitor, WallClock::new(input.start), sinks)?;
    // Standard input may block for ever, so this reader is not waited for.
    let mut reader = Reader::spawn(input.items, 1)?;
    let (mut t, mut pace) = (0.0, pace::Pace::default());
    let ended = loop {
        match reader.next(control) {
            Next::Item(Ok(DecodedItem::Report(report))) => {
                t = report.t.max(t);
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
