//! A live radio: driven by a process of its own, watched for gaps, and reopened when it fails.

#[cfg_attr(not(feature = "soapy"), path = "absent.rs")]
mod soapy;

mod driver;
mod gain;
mod host;
mod loan;
// Without SoapySDR no radio is recognised.
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
mod models;
mod process;
mod protocol;
mod queue;
mod rates;
mod timestamps;
mod worker;

use std::collections::VecDeque;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use cellwarn_dsp::Block;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use jiff::Timestamp;

use driver::Cadence;
pub use driver::{Capabilities, Gain, Listed, LossSign, RadioSettings, Tuning, ValueRange};
pub use gain::CLIPPING_SHARE;
pub use host::serve;
pub use models::Model;
pub use process::{inspect, list};
pub use protocol::HOST_ARGUMENT;
pub use rates::GUARD;
pub use soapy::require;

use super::{Backlog, Chunk, IDLE_AFTER, RadioState, SharedRadioState, Source, StreamInfo};
use crate::event::Finding;
use crate::units;
use gain::{Advice, LevelWatch};
use process::{DriverProcess, START_PATIENCE};
use queue::Delivery;
use worker::{RadioCommand, RadioWorker};

/// Each block wakes five threads in two processes, which for a block of 1 ms costs more than decoding it.
const BLOCK_S: f64 = 0.008;
/// A patrol's visit lasts only about 20 ms.
const HOPPING_BLOCK_S: f64 = 0.001;
/// A tuner that misses by less is no worse than a crystal 10 ppm off at 2 GHz, which the receiver corrects.
const SAME_TUNING_HZ: f64 = 20e3;
/// Time for a stream to be restarted and the radio reopened.
const SETTLE_PATIENCE: Duration = Duration::from_secs(10);

pub struct Radio {
    capabilities: Capabilities,
    info: StreamInfo,
    gain: Gain,
    /// The gain last asked for, unless the radio sets its own.
    gain_db: Option<f64>,
    /// What the latest block was received with.
    state: SharedRadioState,
    level: LevelWatch,
    /// The gains and levels of the other frequencies that it hops between.
    elsewhere: Vec<(f64, Option<f64>, LevelWatch)>,
    /// The samples passed over since a hop was asked for, until its own arrive.
    passed_over: Option<u64>,
    backpressure: bool,
    driver: String,
    driver_id: u32,
    commands: Sender<RadioCommand>,
    queue: Receiver<Delivery>,
    backlog: Option<Backlog>,
    /// Disconnects when the thread has closed the radio.
    closed: Receiver<()>,
    ready: VecDeque<Chunk>,
}

impl Radio {
    /// Opens the radio, which gives no samples until it is tuned.
    pub fn open(mut settings: RadioSettings) -> Result<Self> {
        let mut driver = DriverProcess::spawn()?;
        let (listed, capabilities) = driver.open(&settings)?;
        let ValueRange { min, max, .. } = capabilities.gain_db;
        let gain_db = match settings.gain {
            Gain::Db(db) if min < max && !(min..=max).contains(&db) => {
                bail!("the radio's gain goes from {min} to {max} dB, so it cannot be {db}")
            }
            Gain::Db(db) => Some(db),
            Gain::Auto => (min < max).then(|| ((min + max) / 2.0).round()),
            Gain::Agc => None,
        };
        // Only this very radio may be opened again. A USB address changes when it is plugged in again,
        // so a radio that has only that must once more be the only match.
        if !listed.device.contains("uri=usb:") {
            settings.device = listed.device;
        } else if let Some(uri) = listed.device.split(',').find(|part| part.starts_with("uri="))
            && !settings.device.contains("uri")
        {
            settings.device = listed.device.replace(uri, "");
        }
        let (commands, inbox) = crossbeam_channel::unbounded();
        let (running, closed) = crossbeam_channel::bounded(0);
        let (gain, backpressure, driver_id) = (settings.gain, settings.backpressure, driver.id());
        let backlog = (!settings.backpressure).then(Backlog::default);
        std::thread::Builder::new().name("radio".to_owned()).spawn(move || {
            RadioWorker { driver, is_open: true, settings, commands: inbox }.run();
            drop::<Sender<()>>(running);
        })?;
        Ok(Self {
            capabilities,
            info: StreamInfo { name: listed.label, live: true, ..StreamInfo::default() },
            gain,
            gain_db,
            state: SharedRadioState::default(),
            elsewhere: Vec::new(),
            passed_over: None,
            backpressure,
            driver: listed.driver,
            driver_id,
            level: LevelWatch::default(),
            commands,
            queue: crossbeam_channel::never(),
            backlog,
            closed,
            ready: VecDeque::new(),
        })
    }

    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    pub fn gain_db(&self) -> Option<f64> {
        self.gain_db
    }

    pub fn driver(&self) -> &str {
        &self.driver
    }

    /// Chooses whether later streams wait for the decoder, and tells what held before.
    pub fn set_backpressure(&mut self, backpressure: bool) -> bool {
        std::mem::replace(&mut self.backpressure, backpressure)
    }

    /// The process that the driver was first run in.
    pub fn driver_id(&self) -> u32 {
        self.driver_id
    }

    pub fn state(&self) -> RadioState {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).clone().unwrap_or_default()
    }

    fn set_state(&self, state: RadioState) {
        *self.state.lock().unwrap_or_else(PoisonError::into_inner) = Some(state);
    }

    pub fn check_reaches(&self, hz: f64) -> Result<()> {
        let reach = || describe_spans(&self.capabilities.frequencies_hz, units::hertz);
        ensure!(
            self.capabilities.reaches(hz),
            "the radio cannot tune to {}; it reaches {}",
            units::hertz(hz),
            reach()
        );
        Ok(())
    }

    /// Starts a new stream, and gives the tuning that the radio really took.
    pub fn tune(&mut self, tuning: Tuning) -> Result<Tuning> {
        self.start(tuning, Cadence { block_s: BLOCK_S, lockstep: false })
    }

    /// The same for a stream that will hop. A driver that is made to wait is then never read far ahead,
    /// as all that it gave beyond the decoder would be passed over.
    pub fn tune_to_hop(&mut self, tuning: Tuning) -> Result<Tuning> {
        self.start(tuning, Cadence { block_s: HOPPING_BLOCK_S, lockstep: self.backpressure })
    }

    /// Retunes within the stream, with the gain last found there. The next chunks are a gap for the
    /// samples passed over, and [`Chunk::Retuned`].
    pub fn hop(&mut self, center_hz: f64) {
        let place = self.elsewhere.iter().position(|&(hz, ..)| hz == center_hz);
        let (_, gain_db, level) = match place {
            Some(place) => self.elsewhere.swap_remove(place),
            None => (center_hz, self.gain_db, self.new_level_watch()),
        };
        let left_hz = self.info.center_hz.replace(center_hz).unwrap_or_default();
        self.elsewhere.push((left_hz, self.gain_db, std::mem::replace(&mut self.level, level)));
        self.gain_db = gain_db;
        let mut passed_over = 0;
        self.ready.retain(|chunk| {
            passed_over += match chunk {
                Chunk::Samples(block) => block.len() as u64,
                Chunk::Gap { lost, .. } => lost.unwrap_or(0),
                _ => 0,
            };
            matches!(chunk, Chunk::Notice(_))
        });
        self.passed_over = Some(passed_over);
        // A thread that has failed shows at the next read.
        let _ = self.commands.send(RadioCommand::Hop { center_hz, gain_db });
    }

    fn new_level_watch(&self) -> LevelWatch {
        LevelWatch::new((self.gain == Gain::Auto).then_some(self.capabilities.gain_db))
    }

    fn start(&mut self, tuning: Tuning, cadence: Cadence) -> Result<Tuning> {
        self.check_reaches(tuning.center_hz)?;
        // Frees a thread that waits for room in the old queue.
        self.queue = crossbeam_channel::never();
        self.ready.clear();
        let (reply, answer) = crossbeam_channel::bounded(1);
        let _ = self.commands.send(RadioCommand::Start {
            tuning,
            gain_db: self.gain_db,
            backpressure: self.backpressure,
            cadence,
            reply,
        });
        // The radio may have to be opened first.
        let (started, queue) =
            answer.recv_timeout(3 * START_PATIENCE).context("the radio's driver does not answer")??;
        let got = started.tuning;
        ensure!(
            (got.center_hz - tuning.center_hz).abs() < got.rate / 4.0,
            "the radio was asked for {} but tuned to {}",
            units::hertz(tuning.center_hz),
            units::hertz(got.center_hz)
        );
        self.queue = queue;
        (self.level, self.elsewhere, self.passed_over) = (self.new_level_watch(), Vec::new(), None);
        self.set_state(RadioState {
            center_hz: got.center_hz,
            gain_db: self.gain_db,
            antenna: started.antenna,
        });
        (self.info.rate, self.info.center_hz) = (got.rate, Some(got.center_hz));
        self.info.start = Some(Timestamp::now());
        Ok(got)
    }

    /// Discards samples until the automatic gain has come to rest, and fails if none come.
    pub fn settle(&mut self) -> Result<()> {
        let (mut steady_ms, mut last_samples) = (0, Instant::now());
        let mut notices = Vec::new();
        while steady_ms < gain::WINDOW_MS {
            let before = self.gain_db;
            match self.read()? {
                Some(Chunk::Samples(block)) => {
                    last_samples = Instant::now();
                    let is_steady = before == self.gain_db && self.state().gain_db == self.gain_db;
                    steady_ms = if is_steady { steady_ms + self.milliseconds(&block) } else { 0 };
                }
                Some(notice @ Chunk::Notice(_)) => notices.push(notice),
                _ => ensure!(last_samples.elapsed() < SETTLE_PATIENCE, "the radio gives no samples"),
            }
        }
        self.ready.extend(notices);
        Ok(())
    }

    fn milliseconds(&self, block: &Block) -> u32 {
        ((1e3 * block.len() as f64 / self.info.rate).round() as u32).max(1)
    }

    fn unpack(&mut self, Delivery { notices, gap, block, state }: Delivery) {
        self.ready.extend(notices.into_iter().map(Chunk::Notice));
        let Some(block) = block else { return };
        match self
            .passed_over
            .take()
            .map(|before| before.saturating_add(gap.and_then(|gap| gap.lost).unwrap_or(0)))
        {
            None => {
                self.ready.extend(gap.map(|gap| Chunk::Gap { cause: gap.cause.to_owned(), lost: gap.lost }))
            }
            Some(lost) if Some(state.center_hz) == self.info.center_hz => self.ready.extend([
                Chunk::Gap { cause: "retuned".to_owned(), lost: Some(lost) },
                Chunk::Retuned { center_hz: state.center_hz },
            ]),
            Some(lost) => return self.passed_over = Some(lost.saturating_add(block.len() as u64)),
        }
        let (gain_db, length_ms) = (state.gain_db, self.milliseconds(&block));
        self.set_state(state);
        // Blocks that were queued before the last change of gain say nothing about the new one.
        let advice =
            (gain_db == self.gain_db).then(|| self.level.block(&block, length_ms, gain_db)).flatten();
        self.ready.push_back(Chunk::Samples(block));
        match advice {
            Some(Advice::SetGain(db)) if self.commands.send(RadioCommand::SetGain(db)).is_ok() => {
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

    fn radio_state(&self) -> SharedRadioState {
        self.state.clone()
    }

    fn backlog(&self) -> Option<Backlog> {
        self.backlog.clone().filter(|_| !self.backpressure)
    }

    fn read(&mut self) -> Result<Option<Chunk>> {
        self.backlog.iter().for_each(|it| it.set(self.queue.len(), self.queue.capacity().unwrap_or(0)));
        while self.ready.is_empty() {
            match self.queue.recv_timeout(IDLE_AFTER) {
                Ok(delivery) => self.unpack(delivery),
                Err(RecvTimeoutError::Disconnected) => bail!("the thread that reads the radio has failed"),
                Err(RecvTimeoutError::Timeout) => break,
            }
        }
        Ok(Some(self.ready.pop_front().unwrap_or(Chunk::Idle)))
    }
}

impl Drop for Radio {
    /// A driver that is still not closed after this ends itself once cellwarn has.
    fn drop(&mut self) {
        self.commands = crossbeam_channel::bounded(0).0;
        self.queue = crossbeam_channel::never();
        let _ = self.closed.recv_timeout(host::CLOSE_PATIENCE);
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
