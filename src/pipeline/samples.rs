//! Runs the receiver over a source of samples.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use jiff::Timestamp;

use super::Options;
use super::diagnosis;
use super::front::Front;
use super::monitor::Monitor;
use super::outlet::Outlet;
use super::pace::Pace;
use super::reader::{InputThread, Next};
use super::wall_clock::WallClock;
use crate::event::{Start, Summary};
use crate::input::Control;
use crate::input::{Chunk, Source, StreamInfo};
use crate::output::Sink;

/// A file's chunks cross to the decoding thread this many at a time. A pipe's and a radio's go singly,
/// since the next may be long in coming.
const FILE_BATCH: usize = 8;
/// Likewise a file's events are flushed only this often, and the others' after each chunk.
const FILE_FLUSH_EVERY: Duration = Duration::from_millis(50);

fn is_batched(info: &StreamInfo) -> bool {
    info.samples.is_some() && !info.live
}

pub fn run(
    mut source: Box<dyn Source>,
    mut options: Options,
    control: &Control,
    sinks: &mut [&mut dyn Sink],
) -> Result<Summary> {
    let (info, late_failure) = (source.info().clone(), source.late_failure());
    let monitor = Monitor::new(info.center_hz, std::mem::take(&mut options.remembered));
    let mut front = Front::new(&info, &options)?;
    front.backlog = source.backlog();
    let start = Start {
        source: info.name.clone(),
        live: info.live,
        rate: Some(info.rate),
        center_hz: info.center_hz,
        duration_s: info.samples.map(|samples| samples as f64 / info.rate),
        ..Start::default()
    };
    let mut outlet = Outlet::open(start, monitor, WallClock::new(info.start), source.radio_state(), sinks)?;
    // Nothing is read after an error.
    let mut has_failed = false;
    let chunks = std::iter::from_fn(move || {
        (!has_failed).then(|| source.read().inspect_err(|_| has_failed = true).transpose())?
    });
    let mut reader = InputThread::spawn(chunks, if is_batched(&info) { FILE_BATCH } else { 1 })?;
    let ended = pump(&mut reader, &mut front, control, &mut outlet);
    let closed = reader.close();
    front.finish(&mut outlet);
    let reception = front.outcome();
    let summary = outlet.close(reception.seconds, |seen| diagnosis::of_samples(&reception, seen, &options));
    if let Some(cause) = late_failure.get() {
        bail!("cannot read {}: {cause}", info.name);
    }
    ended.and(closed).and(summary)
}

fn pump(
    reader: &mut InputThread<Result<Chunk>>,
    front: &mut Front,
    control: &Control,
    outlet: &mut Outlet,
) -> Result<()> {
    let (info, duration_s) = (front.info, front.options.duration_s.unwrap_or(f64::INFINITY));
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
        outlet.chunk(&chunk)?;
        let has_samples = matches!(chunk, Chunk::Samples(_));
        front.take(chunk, outlet);
        if !info.live {
            pace.wait(front.t(), control);
        } else if has_samples {
            last_samples = Instant::now();
            outlet.clock.arrived(front.t(), Timestamp::now());
        }
        if !is_batched(info) || flushed.elapsed() >= FILE_FLUSH_EVERY {
            flushed = Instant::now();
            outlet.deliver(front.t())?;
        } else {
            outlet.hand_over()?;
        }
    }
    Ok(())
}
