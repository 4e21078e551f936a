//! Runs the receiver over a source of samples.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use cellwarn_dsp::{CellId, Config, Observation, Output, Receiver, Report, Stage};
use jiff::Timestamp;
use rayon::prelude::*;

use super::diagnosis::{self, SearchOutcome};
use super::outlet::Outlet;
use super::pace::Pace;
use super::reader::{InputThread, Next};
use super::wall_clock::WallClock;
use super::{Carriers, Options};
use crate::event::{Body, Finding, Gap, Start, Status, Summary};
use crate::input::Control;
use crate::input::{Chunk, Source, StreamInfo};
use crate::lte::monitor::{self, Monitor};
use crate::output::Sink;
use crate::units;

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
    let start = Start {
        source: info.name.clone(),
        live: info.live,
        rate: Some(info.rate),
        center_hz: info.center_hz,
        duration_s: info.samples.map(|samples| samples as f64 / info.rate),
    };
    let mut outlet = Outlet::open(start, monitor, WallClock::new(info.start), sinks)?;
    // Nothing is read after an error.
    let mut has_failed = false;
    let chunks = std::iter::from_fn(move || {
        (!has_failed).then(|| source.read().inspect_err(|_| has_failed = true).transpose())?
    });
    let mut reader = InputThread::spawn(chunks, if is_batched(&info) { FILE_BATCH } else { 1 })?;
    let ended = pump(&mut reader, &mut front, control, &mut outlet);
    let closed = reader.close();
    front.finish(&mut outlet);
    let reception =
        SearchOutcome { stage: front.stage, seconds: front.t(), rate: info.rate, clipped: front.clipped };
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

/// The receiver for the present centre frequency. A recording that is retuned gets a new one.
struct Front<'a> {
    info: &'a StreamInfo,
    options: &'a Options,
    /// Absent while the wanted carrier is outside the samples.
    receiver: Option<Receiver>,
    /// The receiver's first sample and centre, from those of the stream.
    start_s: f64,
    shift_hz: i64,
    samples: u64,
    followed: BTreeSet<CellId>,
    outputs: Vec<Output>,
    stage: Stage,
    clipped: f32,
    is_crowded: bool,
}

impl<'a> Front<'a> {
    fn new(info: &'a StreamInfo, options: &'a Options) -> Result<Self> {
        Ok(Self {
            receiver: Some(receiver(info.rate, info.center_hz, options)?),
            info,
            options,
            start_s: 0.0,
            shift_hz: 0,
            samples: 0,
            followed: BTreeSet::new(),
            outputs: Vec::new(),
            stage: Stage::default(),
            clipped: 0.0,
            is_crowded: false,
        })
    }

    fn t(&self) -> f64 {
        self.samples as f64 / self.info.rate
    }

    fn take(&mut self, chunk: Chunk, outlet: &mut Outlet) {
        match chunk {
            Chunk::Samples(block) => {
                self.samples = self.samples.saturating_add(block.len() as u64);
                if let Some(receiver) = &mut self.receiver {
                    receiver.push(block, &mut self.outputs);
                }
            }
            Chunk::Gap { cause, lost } => {
                outlet.push(
                    self.t(),
                    Body::Gap(Gap { cause, lost_s: lost.map(|lost| lost as f64 / self.info.rate) }),
                );
                self.samples = self.samples.saturating_add(lost.unwrap_or(0));
                if let Some((receiver, lost)) = self.receiver.as_mut().zip(lost) {
                    receiver.skip(lost, &mut self.outputs);
                }
            }
            Chunk::Retuned { center_hz } => self.retune(center_hz, outlet),
            Chunk::Notice(finding) => outlet.notice(self.t(), finding),
            Chunk::Idle => {}
        }
        if !self.is_crowded && self.receiver.as_ref().is_some_and(Receiver::is_crowded) {
            self.is_crowded = true;
            let message = "The samples hold more cells or carriers than the receiver follows, so some are left out. \
                           Decode one carrier at a time with --earfcn.";
            outlet.notice(self.t(), Finding::notice("receiver-limit", message));
        }
        self.pass_on(outlet);
    }

    fn retune(&mut self, center_hz: f64, outlet: &mut Outlet) {
        self.finish(outlet);
        for cell in std::mem::take(&mut self.followed) {
            outlet.report(Report { t: self.t(), cell, observation: Observation::Lost });
        }
        self.start_s = self.t();
        self.shift_hz = self.info.center_hz.map_or(0, |first| (center_hz - first).round() as i64);
        self.receiver = receiver(self.info.rate, Some(center_hz), self.options)
            .inspect_err(|error| {
                outlet.notice(
                    self.t(),
                    Finding::notice("retuned-away", format!("After a retuning, {error:#}.")),
                )
            })
            .ok();
    }

    fn finish(&mut self, outlet: &mut Outlet) {
        if let Some(mut receiver) = self.receiver.take() {
            receiver.finish(&mut self.outputs);
            self.stage = self.stage.max(receiver.stage());
        }
        self.pass_on(outlet);
    }

    fn pass_on(&mut self, outlet: &mut Outlet) {
        for output in self.outputs.drain(..) {
            match output {
                Output::Report(Report { t, cell, observation }) => {
                    let cell = CellId { offset_hz: cell.offset_hz.saturating_add(self.shift_hz), ..cell };
                    match observation {
                        Observation::Found { .. } => self.followed.insert(cell),
                        Observation::Lost => self.followed.remove(&cell),
                        _ => false,
                    };
                    outlet.report(Report { t: self.start_s + t, cell, observation });
                }
                Output::Status(cellwarn_dsp::Status { t, cells, level_dbfs, clipped, spectrum, .. }) => {
                    self.clipped = clipped;
                    outlet.push(
                        self.start_s + t,
                        Body::Status(Status { cells: cells as u32, level_dbfs, clipped, spectrum }),
                    );
                }
                _ => {}
            }
        }
    }
}

fn receiver(rate: f64, center_hz: Option<f64>, options: &Options) -> Result<Receiver> {
    let mut config = Config::new(rate);
    config.center_hz = center_hz;
    config.offset_hz = match options.carriers {
        Carriers::Center => Some(0),
        Carriers::At(hz) => {
            Some((hz - center_hz.context("the centre frequency is not known; give --freq")?).round() as i64)
        }
        Carriers::All => None,
    };
    config.pcis.clone_from(&options.pcis);
    config.interpreter = monitor::layout;
    config.executor = |jobs| jobs.par_iter_mut().for_each(|job| job());
    Receiver::new(config).with_context(|| format!("cannot decode samples at {}", units::rate(rate)))
}
