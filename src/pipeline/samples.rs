//! Runs the receiver over a source of samples.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::Options;
use super::diagnosis;
use super::front::Front;
use super::monitor::Monitor;
use super::outlet::{Outlet, Sinks};
use super::pace::Pace;
use super::reader::{InputThread, Next};
use crate::event::{Event, Start, Summary};
use crate::input::Control;
use crate::input::{Chunk, SharedRadioState, Source, StreamInfo};

/// A file's chunks cross to the decoding thread this many at a time. A pipe's and a radio's go singly,
/// since the next may be long in coming.
const FILE_BATCH: usize = 8;
/// Likewise a file's events are flushed only this often, and the others' after each chunk.
const FILE_FLUSH_EVERY: Duration = Duration::from_millis(50);

fn is_batched(info: &StreamInfo) -> bool {
    info.samples.is_some() && !info.live
}

/// Decodes LTE and NR from samples that a program gives it, and tells what it finds as it goes.
///
/// It finds the cells, follows each, reassembles their warnings and audits the broadcast.
pub struct Receiver {
    front: Front,
    outlet: Outlet,
}

impl Receiver {
    pub(crate) fn open(info: StreamInfo, mut options: Options, radio: SharedRadioState) -> Result<Self> {
        let monitor = Monitor::new(info.center_hz, std::mem::take(&mut options.remembered));
        let front = Front::new(&info, &options)?;
        let start = Start {
            source: info.name,
            live: info.live,
            rate: Some(info.rate),
            center_hz: info.center_hz,
            duration_s: info.samples.map(|samples| samples as f64 / info.rate),
            ..Start::default()
        };
        Ok(Self { front, outlet: Outlet::open(start, monitor, info.start, radio) })
    }

    pub(crate) fn rate(&self) -> f64 {
        self.front.info.rate
    }

    pub(crate) fn take(&mut self, chunk: Chunk) {
        self.front.take(chunk, &mut self.outlet);
    }

    pub(crate) fn events(&mut self) -> Vec<Event> {
        self.outlet.events()
    }

    pub(crate) fn close(mut self, sinks: Sinks) -> Result<Summary> {
        self.front.finish(&mut self.outlet);
        let reception = self.front.outcome();
        self.outlet.close(reception.seconds, sinks, |seen| {
            diagnosis::of_samples(&reception, seen, &self.front.options)
        })
    }
}

pub fn run(
    mut source: Box<dyn Source>,
    options: Options,
    control: &Control,
    sinks: Sinks,
) -> Result<Summary> {
    let (info, late_failure) = (source.info().clone(), source.late_failure());
    let mut receiver = Receiver::open(info.clone(), options, source.radio_state())?;
    receiver.front.backlog = source.backlog();
    receiver.outlet.deliver(0.0, sinks)?;
    // Nothing is read after an error.
    let mut has_failed = false;
    let chunks = std::iter::from_fn(move || {
        (!has_failed).then(|| source.read().inspect_err(|_| has_failed = true).transpose())?
    });
    let mut reader = InputThread::spawn(chunks, if is_batched(&info) { FILE_BATCH } else { 1 })?;
    let ended = pump(&mut reader, &mut receiver, control, sinks);
    reader.close();
    let summary = receiver.close(sinks);
    if let Some(cause) = late_failure.get() {
        bail!("cannot read {}: {cause}", info.name);
    }
    ended.and(summary)
}

fn pump(
    reader: &mut InputThread<Chunk>,
    receiver: &mut Receiver,
    control: &Control,
    sinks: Sinks,
) -> Result<()> {
    let Receiver { front, outlet } = receiver;
    let (info, duration_s) = (&front.info.clone(), front.options.duration_s.unwrap_or(f64::INFINITY));
    let limit = (duration_s * info.rate).round() as u64;
    let (mut last_samples, mut flushed, mut pace) = (Instant::now(), Instant::now(), Pace::default());
    while front.samples < limit {
        let chunk = match reader.next(control) {
            Next::Item(chunk) => chunk?,
            Next::Waiting => Chunk::Idle,
            Next::End => break,
        };
        let chunk = match chunk {
            Chunk::Samples(mut block) => {
                block.truncate((limit - front.samples).try_into().unwrap_or(usize::MAX));
                Chunk::Samples(block)
            }
            Chunk::Idle if info.live && front.t() + last_samples.elapsed().as_secs_f64() >= duration_s => {
                break;
            }
            other => other,
        };
        sinks.iter_mut().try_for_each(|sink| sink.chunk(&chunk))?;
        let has_samples = matches!(chunk, Chunk::Samples(_));
        front.take(chunk, outlet);
        if !info.live {
            pace.wait(front.t(), control);
        } else if has_samples {
            last_samples = Instant::now();
            outlet.arrived(front.t());
        }
        if !is_batched(info) || flushed.elapsed() >= FILE_FLUSH_EVERY {
            flushed = Instant::now();
            outlet.deliver(front.t(), sinks)?;
        } else {
            outlet.hand_over(sinks)?;
        }
    }
    Ok(())
}
