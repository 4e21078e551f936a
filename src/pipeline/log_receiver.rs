//! Runs the monitor over blocks that something else has decoded.

use anyhow::Result;
use jiff::Timestamp;

use super::diagnosis;
use super::logged::{Decoded, DecodedItem};
use super::monitor::Monitor;
use super::options::Options;
use super::outlet::{Outlet, Sinks};
use super::pace::Pace;
use super::reader::{InputThread, Next};
use crate::event::{Start, Summary};
use crate::input::Control;
use crate::warning::registry::Remembered;

pub struct LogReceiver {
    pub outlet: Outlet,
    /// The time of the latest message.
    pub t: f64,
}

impl LogReceiver {
    pub fn open(
        source: String,
        start: Option<Timestamp>,
        center_hz: Option<f64>,
        remembered: Vec<Remembered>,
    ) -> Self {
        let monitor = Monitor::new(center_hz, remembered);
        Self {
            outlet: Outlet::open(Start { source, ..Start::default() }, monitor, start, Default::default()),
            t: 0.0,
        }
    }

    pub fn take(&mut self, item: DecodedItem) {
        match item {
            DecodedItem::Report(report) => {
                self.t = report.t().max(self.t);
                self.outlet.report(report);
            }
            DecodedItem::Notice(finding) => self.outlet.notice(self.t, finding),
            DecodedItem::Clock(setting) => self.outlet.set_clock(self.t, setting),
        }
    }

    pub fn close(self, sinks: Sinks) -> Result<Summary> {
        self.outlet.close(self.t, sinks, |_| diagnosis::no_messages())
    }
}

pub fn run(input: Decoded, options: Options, control: &Control, sinks: Sinks) -> Result<Summary> {
    let mut receiver = LogReceiver::open(input.name, input.start, input.center_hz, options.remembered);
    receiver.outlet.deliver(0.0, sinks)?;
    // Standard input may block for ever, so this reader is not waited for.
    let (mut reader, mut pace) = (InputThread::spawn(input.items, input.supply.batch())?, Pace::default());
    let ended = loop {
        match reader.next(control) {
            Next::Item(Ok(item)) => receiver.take(item),
            Next::Item(Err(error)) => break Err(error),
            Next::Waiting => {}
            Next::End => break Ok(()),
        }
        pace.wait(receiver.t, control);
        receiver.outlet.deliver(receiver.t, sinks)?;
    };
    let summary = receiver.close(sinks);
    ended.and(summary)
}
