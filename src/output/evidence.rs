//! Keeps the latest samples, and saves those around each new warning as an annotated recording.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow, ensure};
use crossbeam_channel::{Receiver, Sender};
use jiff::{SignedDuration, Timestamp};

use super::Sink;
use super::recorder::{Destination, Recorder};
use crate::event::plain;
use crate::event::{Event, Finding, WarningKey};
use crate::input::file::RecordedCarriers;
use crate::input::{Chunk, StreamInfo};

/// The most memory that the samples of one clip may take: 8 s of a 20 MHz cell.
const MAX_CLIP_BYTES: f64 = 1e9;
/// Warnings noted in one clip. A flood has more.
const MAX_NOTES: usize = 256;
/// Enough to find the cell and see a repetition begin.
const AFTER_S: f64 = 1.0;

pub struct EvidenceSettings {
    pub folder: PathBuf,
    /// The signal kept from before a warning is complete.
    pub before_s: f64,
    /// Nothing more is saved once the folder holds this much.
    pub limit_bytes: u64,
}

pub struct EvidenceRecorder {
    rate: f64,
    before_s: f64,
    /// Each chunk with the sample clock at its start.
    ring: VecDeque<(u64, Arc<Chunk>)>,
    ring_samples: u64,
    clock: u64,
    center_hz: Option<f64>,
    /// The warnings of the clip that is still growing, and the samples that it lacks.
    open: Option<(Vec<Event>, u64)>,
    writer: Option<(Sender<Clip>, JoinHandle<()>)>,
    outcomes: Receiver<Result<Finding>>,
    notices: Vec<Finding>,
    /// Whether the last clip failed, so that one cause is told once.
    failing: bool,
}

struct Clip {
    start_s: f64,
    center_hz: Option<f64>,
    chunks: Vec<Arc<Chunk>>,
    warnings: Vec<Event>,
}

impl EvidenceRecorder {
    pub fn open(settings: EvidenceSettings, info: &StreamInfo, carriers: RecordedCarriers) -> Result<Self> {
        fs::create_dir_all(&settings.folder)
            .and_then(|()| tempfile::tempfile_in(&settings.folder))
            .with_context(|| format!("cannot write evidence to {}", settings.folder.display()))?;
        let (clips, inbox) = crossbeam_channel::bounded(1);
        // One outcome for each clip, collected after every chunk.
        let (outbox, outcomes) = crossbeam_channel::bounded(4);
        let (rate, center_hz, before_s, info) = (info.rate, info.center_hz, settings.before_s, info.clone());
        let thread = std::thread::Builder::new().name("evidence".to_owned()).spawn(move || {
            let _ = inbox.iter().all(|clip| outbox.send(save(clip, &settings, &info, carriers)).is_ok());
        })?;
        Ok(Self {
            rate,
            before_s,
            ring: VecDeque::new(),
            ring_samples: 0,
            clock: 0,
            center_hz,
            open: None,
            writer: Some((clips, thread)),
            outcomes,
            notices: Vec::new(),
            failing: false,
        })
    }

    fn close_clip(&mut self, wait: bool) {
        let Some(((warnings, _), (clips, _))) = self.open.take().zip(self.writer.as_ref()) else { return };
        let start_s = self.ring.front().map_or(0, |(clock, _)| *clock) as f64 / self.rate;
        let clip = Clip {
            start_s,
            center_hz: self.center_hz,
            chunks: self.ring.iter().map(|(_, chunk)| Arc::clone(chunk)).collect(),
            warnings,
        };
        let queued = if wait { clips.send(clip).is_ok() } else { clips.try_send(clip).is_ok() };
        if !queued {
            self.note(Err(anyhow!("the disk is still busy with earlier warnings")));
        }
    }

    fn note(&mut self, outcome: Result<Finding>) {
        let was_failing = std::mem::replace(&mut self.failing, outcome.is_err());
        match outcome {
            Ok(saved) => self.notices.push(saved),
            Err(_) if was_failing => {}
            Err(error) => {
                let message = format!("The samples of a warning were not saved: {error:#}.");
                self.notices.push(Finding::notice("evidence-failed", message));
            }
        }
    }

    /// Shortens what is kept if it would not fit in memory.
    fn fit(&mut self, bytes_per_s: f64) {
        let most_s = (MAX_CLIP_BYTES / bytes_per_s - AFTER_S).max(0.0);
        if self.before_s > most_s {
            self.before_s = most_s;
            let message =
                format!("At this sample rate only {most_s:.1} s before a warning fit in 1 GB of memory.");
            self.notices.push(Finding::notice("evidence-shortened", message));
        }
    }
}

fn samples_in(chunk: &Chunk) -> u64 {
    if let Chunk::Samples(block) = chunk { block.len() as u64 } else { 0 }
}

impl Sink for EvidenceRecorder {
    fn event(&mut self, event: &Event) -> Result<()> {
        if event.body.new_content().is_some() {
            let (warnings, _) = self.open.get_or_insert((Vec::new(), (AFTER_S * self.rate) as u64));
            if warnings.len() < MAX_NOTES {
                warnings.push(event.clone());
            }
        }
        Ok(())
    }

    fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        let samples = samples_in(chunk);
        let elapsed = match chunk {
            Chunk::Samples(block) => {
                self.fit(self.rate * (block.format().size() * block.antennas()) as f64);
                samples
            }
            Chunk::Gap { lost, .. } => lost.unwrap_or(0),
            // A clip holds one visit of a patrol.
            Chunk::Retuned { center_hz } => {
                self.close_clip(false);
                (self.ring, self.ring_samples, self.center_hz) = (VecDeque::new(), 0, Some(*center_hz));
                return Ok(());
            }
            // A radio that has gone must not keep what it received from being saved.
            Chunk::Notice(finding) if finding.code == "radio-lost" => {
                self.close_clip(false);
                return Ok(());
            }
            _ => return Ok(()),
        };
        self.ring.push_back((self.clock, Arc::new(chunk.clone())));
        self.ring_samples += samples;
        self.clock = self.clock.saturating_add(elapsed);
        if let Some((_, lacking)) = &mut self.open {
            *lacking = lacking.saturating_sub(samples);
            if *lacking > 0 {
                return Ok(());
            }
            self.close_clip(false);
        }
        // A recording starts with samples, not with a gap.
        while (self.ring_samples as f64 > self.before_s * self.rate
            || self.ring.front().is_some_and(|(_, oldest)| samples_in(oldest) == 0))
            && let Some((_, oldest)) = self.ring.pop_front()
        {
            self.ring_samples -= samples_in(&oldest);
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        while let Ok(outcome) = self.outcomes.try_recv() {
            self.note(outcome);
        }
        Ok(std::mem::take(&mut self.notices))
    }

    fn finish(&mut self) -> Result<()> {
        self.close_clip(true);
        if let Some((clips, thread)) = self.writer.take() {
            drop(clips);
            thread.join().map_err(|_| anyhow!("the thread that saves evidence has failed"))?;
        }
        // No event can tell of a failure any more.
        let last = self.outcomes.try_iter().try_for_each(|outcome| outcome.map(drop));
        last.context("the samples of a warning were not saved")
    }
}

fn save(
    clip: Clip,
    settings: &EvidenceSettings,
    info: &StreamInfo,
    carriers: RecordedCarriers,
) -> Result<Finding> {
    let bytes = |chunk: &Arc<Chunk>| {
        if let Chunk::Samples(block) = &**chunk { block.bytes().len() as u64 } else { 0 }
    };
    ensure!(
        folder_bytes(&settings.folder)? + clip.chunks.iter().map(bytes).sum::<u64>() <= settings.limit_bytes,
        "{} would grow past --evidence-limit; move older recordings away",
        settings.folder.display()
    );
    let first = clip.warnings.first().context("it has no warning")?;
    let Some(warning) = first.body.new_content() else { return Err(anyhow!("it has no warning")) };
    // The event's time, unlike the sample clock, is kept in step with the time of day.
    let lead = SignedDuration::try_from_secs_f64(first.t - clip.start_s)?;
    let time = first.time.unwrap_or_else(Timestamp::now);
    let info = StreamInfo { start: time.checked_sub(lead).ok(), center_hz: clip.center_hz, ..info.clone() };
    let WarningKey { message_id, serial_number, .. } = warning.key;
    let stem =
        settings.folder.join(format!("{}-{message_id}-{serial_number}", time.strftime("%Y%m%dT%H%M%S%.3fZ")));

    let mut recorder = Recorder::create(Destination::new(&stem, false)?, &info, carriers)?;
    let written = clip.chunks.into_iter().try_for_each(|chunk| recorder.chunk(&chunk)).and_then(|()| {
        clip.warnings.iter().try_for_each(|event| {
            let Some(warning) = event.body.new_content() else { return Ok(()) };
            recorder.annotate(event.t - clip.start_s, plain::key_name(&warning.key), plain::line(event))
        })
    });
    written.and(recorder.finish())?;
    let mut saved =
        Finding::notice("evidence-saved", format!("The samples are saved as {}.sigmf-data.", stem.display()));
    (saved.message_id, saved.serial_number) = (Some(message_id), Some(serial_number));
    Ok(saved)
}

fn folder_bytes(folder: &Path) -> Result<u64> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    Ok(entries
        .flatten()
        .filter_map(|entry| entry.metadata().ok())
        .filter(|it| it.is_file())
        .map(|it| it.len())
        .sum())
}
