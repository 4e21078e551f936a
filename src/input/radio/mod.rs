//! A live radio: read by a thread of its own, watched for gaps, and reopened when it fails.

#[cfg_attr(not(feature = "soapy"), path = "absent.rs")]
mod soapy;

mod driver;
mod gain;
mod loan;
mod queue;
mod rates;
mod timestamps;
mod worker;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use jiff::Timestamp;

pub use driver::{Capabilities, Gain, Listed, RadioSettings, Tuning, ValueRange};
pub use soapy::{inspect, list, require};

use super::{Backlog, Chunk, IDLE_AFTER, Source, StreamInfo};
use crate::event::Finding;
use crate::units;
use gain::{Advice, LevelWatch};
use queue::Delivery;
use soapy::Device;
use worker::{RadioCommand, RadioWorker};

/// The length of a block, which a warning's last sample may wait for the rest of.
const BLOCK_S: f64 = 0.001;
/// A LimeSDR's calibration and a USRP's start take seconds, never this long.
const START_PATIENCE: Duration = Duration::from_secs(60);
/// The reading thread would have told of a stall by now, so it is stuck in the driver.
const STUCK_AFTER: Duration = worker::STALLED_AFTER.saturating_mul(5);
/// Time for a stream to be restarted and the radio reopened.
const SETTLE_PATIENCE: Duration = Duration::from_secs(10);
/// How long a driver may take to close before it is left to the end of the process.
const CLOSE_PATIENCE: Duration = Duration::from_secs(2);

pub struct Radio {
    capabilities: Capabilities,
    info: StreamInfo,
    gain: Gain,
    /// The gain last asked for, unless the radio sets its own.
    gain_db: Option<f64>,
    /// The gain of the latest block.
    gain_in_use: Option<f64>,
    level: LevelWatch,
    commands: Sender<RadioCommand>,
    queue: Receiver<Delivery>,
    backlog: Option<Backlog>,
    /// Disconnects when the thread has closed the radio.
    closed: Receiver<()>,
    ready: VecDeque<Chunk>,
    /// When samples last came, unless the silence since has been told.
    last_samples: Option<Instant>,
}

impl Radio {
    /// Opens the radio, which gives no samples until it is tuned.
    pub fn open(mut settings: RadioSettings) -> Result<Self> {
        let (device, listed, capabilities) = Device::open(&settings)?;
        let ValueRange { min, max, .. } = capabilities.gain_db;
        let gain_db = match settings.gain {
            Gain::Db(db) if min < max && !(min..=max).contains(&db) => {
                bail!("the radio's gain goes from {min} to {max} dB, so it cannot be {db}")
            }
            Gain::Db(db) => Some(db),
            Gain::Auto => (min < max).then(|| ((min + max) / 2.0).round()),
            Gain::Agc => None,
        };
        // Only this very radio may be opened again.
        settings.device = listed.device;
        let (commands, inbox) = crossbeam_channel::bounded(4);
        let (running, closed) = crossbeam_channel::bounded(0);
        let gain = settings.gain;
        let backlog = (!settings.backpressure).then(Backlog::default);
        std::thread::Builder::new().name("radio".to_owned()).spawn(move || {
            RadioWorker { device: Some(device), settings, commands: inbox }.run();
            drop::<Sender<()>>(running);
        })?;
        Ok(Self {
            capabilities,
            info: StreamInfo { name: listed.label, live: true, ..StreamInfo::default() },
            gain,
            gain_db,
            gain_in_use: None,
            level: LevelWatch::default(),
            commands,
            queue: crossbeam_channel::never(),
            backlog,
            closed,
            ready: VecDeque::new(),
            last_samples: None,
        })
    }

    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    pub fn gain_db(&self) -> Option<f64> {
        self.gain_db
    }

    /// Starts a new stream, and gives the tuning that the radio really took.
    pub fn tune(&mut self, tuning: Tuning) -> Result<Tuning> {
        if !self.capabilities.reaches(tuning.center_hz) {
            let reach = describe_spans(&self.capabilities.frequencies_hz, units::hertz);
            bail!("the radio cannot tune to {}; it reaches {reach}", units::hertz(tuning.center_hz));
        }
        // Frees a thread that waits for room in the old queue.
        self.queue = crossbeam_channel::never();
        self.ready.clear();
        let (reply, answer) = crossbeam_channel::bounded(1);
        let _ = self
            .commands
            .send_timeout(RadioCommand::Start { tuning, gain_db: self.gain_db, reply }, START_PATIENCE);
        let (started, queue) =
            answer.recv_timeout(START_PATIENCE).context("the radio's driver does not answer")??;
        let got = started.tuning;
        ensure!(
            (got.center_hz - tuning.center_hz).abs() < got.rate / 4.0,
            "the radio was asked for {} but tuned to {}",
            units::hertz(tuning.center_hz),
            units::hertz(got.center_hz)
        );
        self.queue = queue;
        self.level = LevelWatch::new((self.gain == Gain::Auto).then_some(self.capabilities.gain_db));
        self.last_samples = Some(Instant::now());
        (self.info.rate, self.info.center_hz) = (got.rate, Some(got.center_hz));
        self.info.start = Some(Timestamp::now());
        Ok(got)
    }

    /// Discards samples until the automatic gain has come to rest, and fails if none come.
    pub fn settle(&mut self) -> Result<()> {
        let (mut steady_blocks, mut last_samples) = (0, Instant::now());
        let mut notices = Vec::new();
        while steady_blocks < gain::WINDOW_BLOCKS {
            let before = self.gain_db;
            match self.read()? {
                Some(Chunk::Samples(_)) => {
                    last_samples = Instant::now();
                    let is_steady = before == self.gain_db && self.gain_in_use == self.gain_db;
                    steady_blocks = if is_steady { steady_blocks + 1 } else { 0 };
                }
                Some(notice @ Chunk::Notice(_)) => notices.push(notice),
                _ => ensure!(last_samples.elapsed() < SETTLE_PATIENCE, "the radio gives no samples"),
            }
        }
        self.ready.extend(notices);
        Ok(())
    }

    fn unpack(&mut self, Delivery { notices, gap, block, gain_db }: Delivery) {
        self.last_samples = block.as_ref().map(|_| Instant::now());
        self.ready.extend(notices.into_iter().map(Chunk::Notice));
        self.ready.extend(gap.map(|gap| Chunk::Gap { cause: gap.cause.to_owned(), lost: gap.lost }));
        let Some(block) = block else { return };
        self.gain_in_use = gain_db;
        // Blocks that were queued before the last change of gain say nothing about the new one.
        let advice = (gain_db == self.gain_db).then(|| self.level.block(&block, gain_db)).flatten();
        self.ready.push_back(Chunk::Samples(block));
        match advice {
            Some(Advice::SetGain(db)) if self.commands.try_send(RadioCommand::SetGain(db)).is_ok() => {
                self.gain_db = Some(db)
            }
            Some(Advice::Clipping(share)) => {
                let remedy = match self.gain {
                    Gain::Auto => "The gain can go no lower: add an attenuator",
                    _ => "Lower --gain, or use --gain auto",
                };
                let message = format!(
                    "{:.0}% of the samples are clipped, which loses blocks. {remedy}.",
                    100.0 * share
                );
                self.ready.push_back(Chunk::Notice(Finding::notice("radio-clipping", message)));
            }
            _ => {}
        }
    }
}

impl Source for Radio {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn backlog(&self) -> Option<Backlog> {
        self.backlog.clone()
    }

    fn read(&mut self) -> Result<Option<Chunk>> {
        self.backlog.iter().for_each(|it| it.set(self.queue.len(), self.queue.capacity().unwrap_or(0)));
        if self.ready.is_empty() {
            match self.queue.recv_timeout(IDLE_AFTER) {
                Ok(delivery) => self.unpack(delivery),
                Err(RecvTimeoutError::Disconnected) => bail!("the thread that reads the radio has failed"),
                Err(RecvTimeoutError::Timeout) => {
                    if self.last_samples.take_if(|last| last.elapsed() > STUCK_AFTER).is_some() {
                        let message = "The radio's driver does not return. If this lasts, restart cellwarn.";
                        self.ready.push_back(Chunk::Notice(Finding::notice("radio-lost", message)));
                    }
                }
            }
        }
        Ok(Some(self.ready.pop_front().unwrap_or(Chunk::Idle)))
    }
}

impl Drop for Radio {
    /// A radio that is not closed can need unplugging before it opens again.
    fn drop(&mut self) {
        self.commands = crossbeam_channel::bounded(0).0;
        self.queue = crossbeam_channel::never();
        let _ = self.closed.recv_timeout(CLOSE_PATIENCE);
    }
}

/// Ranges in words; a long list of single values by its ends.
pub fn describe_spans(spans: &[ValueRange], show: fn(f64) -> String) -> String {
    let one = |min, max| if min == max { show(min) } else { format!("{} to {}", show(min), show(max)) };
    if spans.len() > 4 {
        let (min, max) =
            spans.iter().fold((f64::MAX, f64::MIN), |(min, max), it| (it.min.min(min), it.max.max(max)));
        return format!("{} in {} steps", one(min, max), spans.len());
    }
    spans.iter().map(|span| one(span.min, span.max)).collect::<Vec<_>>().join(", ")
}
