//! The thread that owns a radio's driver: it reads, and brings a stream that has died back to life.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use cellwarn_dsp::Block;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};

use super::driver::{Cadence, ClockReference, RadioSettings, Read, Started, Tuning};
use super::process::DriverProcess;
use super::queue::{ChunkQueue, Closed, Delivery};
use super::timestamps::{TimeStep, Timestamps};
use super::{HOPPING_BLOCK_S, SAME_TUNING_HZ};
use crate::input::RadioState;
use crate::units;

/// Fifteen times the longest buffer of any driver, an RTL-SDR's 68 ms.
const STALLED_AFTER: Duration = Duration::from_secs(1);
const FIRST_BACK_OFF: Duration = Duration::from_millis(250);
/// Bounds how long a radio that is plugged in again goes unnoticed.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(8);
/// A stream that ran for this much signal was sound, so the back-off starts over.
const SOUND_S: f64 = 10.0;

pub enum RadioCommand {
    /// Ends any stream and starts one with a queue of its own.
    Start {
        tuning: Tuning,
        gain_db: Option<f64>,
        backpressure: bool,
        cadence: Cadence,
        reply: Sender<Result<(Started, Receiver<Delivery>)>>,
    },
    /// Retunes within the stream.
    Hop {
        center_hz: f64,
        gain_db: Option<f64>,
    },
    SetGain(f64),
}

pub struct RadioWorker {
    pub driver: DriverProcess,
    /// False while the radio is away.
    pub is_open: bool,
    pub settings: RadioSettings,
    pub commands: Receiver<RadioCommand>,
}

/// One tuning's stream, which outlives restarts and reopenings.
struct TunedStream {
    asked: Tuning,
    started: Started,
    /// The gain last asked for.
    gain_db: Option<f64>,
    cadence: Cadence,
    /// What the block was received with.
    state: RadioState,
    /// When the hop began, until the samples are of its frequency.
    hopping: Option<Instant>,
    outbox: ChunkQueue,
    timestamps: Timestamps,
    block: Vec<u8>,
    /// Why samples are missing before the next read, whose timestamp may tell how many.
    dropped: Option<&'static str>,
    last_samples: Instant,
    /// Set while no samples have come since the stream died.
    outage: Option<Outage>,
    back_off: Duration,
    signal_s: f64,
}

struct Outage {
    since: Instant,
    cause: &'static str,
    /// The latest reason given to the user.
    told: String,
}

impl RadioWorker {
    /// Runs until the commands' sender is dropped.
    pub fn run(mut self) {
        let mut stream: Option<TunedStream> = None;
        loop {
            let command = match &mut stream {
                None => self.commands.recv().map(Some).map_err(drop),
                Some(stream) if !self.is_open => match self.commands.recv_timeout(stream.back_off) {
                    Err(RecvTimeoutError::Disconnected) => Err(()),
                    other => Ok(other.ok()),
                },
                Some(_) => match self.commands.try_recv() {
                    Err(TryRecvError::Disconnected) => Err(()),
                    other => Ok(other.ok()),
                },
            };
            match (command, &mut stream) {
                (Err(()), _) => return,
                (Ok(Some(RadioCommand::Start { tuning, gain_db, backpressure, cadence, reply })), _) => {
                    let started = self.start(tuning, gain_db, cadence).map(|started| {
                        let sample_bytes = started.format.of_blocks().size() * self.settings.channels.len();
                        let (outbox, queue) =
                            ChunkQueue::new(started.tuning.rate, sample_bytes, backpressure, cadence);
                        stream = Some(TunedStream::new(tuning, started.clone(), gain_db, cadence, outbox));
                        (started, queue)
                    });
                    let _ = reply.send(started);
                }
                (Ok(Some(RadioCommand::SetGain(db))), Some(stream)) => {
                    self.driver.set_gain(db);
                    stream.gain_db = Some(db);
                }
                (Ok(Some(RadioCommand::Hop { center_hz, gain_db })), Some(stream)) => {
                    // A closed queue shows at the next read.
                    let _ = stream.deliver(self.settings.channels.len());
                    (stream.asked.center_hz, stream.started.tuning.center_hz) = (center_hz, center_hz);
                    (stream.state.center_hz, stream.gain_db) = (center_hz, gain_db);
                    if self.is_open {
                        stream.hopping = Some(Instant::now());
                        self.driver.hop(center_hz, gain_db);
                    }
                }
                (Ok(None), Some(running)) if !self.is_open => self.reopen(running),
                (Ok(None), Some(running)) => {
                    if self.read(running).is_err() {
                        stream = None;
                    }
                }
                (Ok(_), None) => {}
            }
        }
    }

    /// Starts the stream, opening the radio if it is away. After a failure it is away.
    fn start(&mut self, tuning: Tuning, gain_db: Option<f64>, cadence: Cadence) -> Result<Started> {
        if !self.is_open {
            if !self.driver.is_alive() {
                self.driver = DriverProcess::spawn()?;
            }
            self.driver.open(&self.settings)?;
            self.is_open = true;
        }
        self.driver.start(tuning, gain_db, cadence).inspect_err(|_| self.close())
    }

    fn close(&mut self) {
        if std::mem::take(&mut self.is_open) && self.driver.is_alive() {
            self.driver.close();
        }
    }

    fn read(&mut self, stream: &mut TunedStream) -> Result<(), Closed> {
        let (antennas, held) = (self.settings.channels.len(), stream.block.len());
        let read = self.driver.read(&mut stream.block);
        if let Read::Samples { count, time_ns, gain_db } = read {
            stream.state.gain_db = gain_db;
            return stream.samples(count, time_ns, held, antennas);
        }
        stream.deliver(antennas)?;
        stream.outbox.flush_notices();
        match read {
            Read::Failed(reason) => {
                stream.died("reopened", &reason);
                self.close();
            }
            Read::Hopped { antenna } => (stream.hopping, stream.state.antenna) = (None, antenna),
            // The hop's own answer must come first.
            _ if stream.last_samples.elapsed() > STALLED_AFTER && stream.hopping.is_none() => {
                // Restarting the stream takes milliseconds and opening a USRP seconds, so that is tried first.
                let is_first_remedy = stream.outage.is_none();
                stream.died(if is_first_remedy { "restarted" } else { "reopened" }, "its stream has stalled");
                if !is_first_remedy || self.resume(stream).is_err() {
                    self.close();
                }
            }
            Read::Overflow => stream.dropped = Some("overflow"),
            Read::Corruption => stream.dropped = Some("corruption"),
            // Some drivers time out at once.
            _ => sleep(Duration::from_secs_f64(HOPPING_BLOCK_S)),
        }
        Ok(())
    }

    fn reopen(&mut self, stream: &mut TunedStream) {
        // By now it may be the driver's own state that keeps the radio away.
        if stream.back_off == LONGEST_BACK_OFF
            && let Ok(fresh) = DriverProcess::spawn()
        {
            self.driver = fresh;
        }
        stream.back_off = LONGEST_BACK_OFF.min(2 * stream.back_off);
        stream.outbox.flush_notices();
        if let Err(error) = self.resume(stream) {
            stream.died("reopened", &format!("{error:#}"));
            self.close();
        }
    }

    fn resume(&mut self, stream: &mut TunedStream) -> Result<()> {
        let Started { tuning, format, antenna, .. } =
            self.start(stream.asked, stream.gain_db, stream.cadence)?;
        let before = &stream.started;
        ensure!(
            (tuning.rate, format) == (before.tuning.rate, before.format)
                && (tuning.center_hz - before.tuning.center_hz).abs() < SAME_TUNING_HZ,
            "it now gives other samples than before ({} at {})",
            units::rate(tuning.rate),
            units::hertz(tuning.center_hz)
        );
        (stream.hopping, stream.state.antenna) = (None, antenna);
        stream.timestamps = Timestamps::new(tuning.rate);
        stream.last_samples = Instant::now();
        Ok(())
    }
}

impl TunedStream {
    fn new(
        asked: Tuning,
        started: Started,
        gain_db: Option<f64>,
        cadence: Cadence,
        mut outbox: ChunkQueue,
    ) -> Self {
        match started.reference {
            ClockReference::Locked => {}
            ClockReference::Unlocked => {
                let message = "The radio is not locked to its clock source. Check the reference signal.";
                outbox.notice("radio-unlocked", message.to_owned());
            }
            ClockReference::NoSensor => {
                let message = "The radio cannot tell whether it is locked to its clock source. If it is, \
                               `cellwarn doctor` shows a crystal error near 0 ppm.";
                outbox.notice("radio-lock-unknown", message.to_owned());
            }
        }
        Self {
            timestamps: Timestamps::new(started.tuning.rate),
            state: RadioState {
                center_hz: started.tuning.center_hz,
                gain_db,
                antenna: started.antenna.clone(),
            },
            hopping: None,
            cadence,
            asked,
            started,
            gain_db,
            outbox,
            block: Vec::new(),
            dropped: None,
            last_samples: Instant::now(),
            outage: None,
            back_off: FIRST_BACK_OFF,
            signal_s: 0.0,
        }
    }

    /// Accounts for `count` samples that were appended to the `held` bytes of the block.
    fn samples(&mut self, count: usize, time_ns: i64, held: usize, antennas: usize) -> Result<(), Closed> {
        let rate = self.started.tuning.rate;
        let step = if self.started.loss.has_timestamps() {
            self.timestamps.step(time_ns, count)
        } else {
            TimeStep::Even
        };
        let gap = match (self.outage.take(), self.dropped.take(), step) {
            (Some(outage), ..) => {
                // The host's clock is the only one that ran through the outage.
                let lost_s = outage.since.elapsed().as_secs_f64();
                self.outbox
                    .notice("radio-back", format!("The radio gives samples again, after {lost_s:.1} s."));
                Some((outage.cause, Some((lost_s * rate) as u64)))
            }
            (None, cause, TimeStep::Jump(lost)) => Some((cause.unwrap_or("timestamp"), lost)),
            (None, cause, TimeStep::Even) => cause.map(|cause| (cause, None)),
        };
        if let Some(began) = self.hopping {
            // An overflow that no timestamp measures has lasted about as long as the hop so far.
            let lost =
                gap.map_or(0, |(_, lost)| lost.unwrap_or((began.elapsed().as_secs_f64() * rate) as u64));
            self.outbox.gap("retuned", Some(lost.saturating_add(count as u64)));
            self.block.clear();
        } else if let Some((cause, lost)) = gap {
            let after = self.block.split_off(held);
            self.deliver(antennas)?;
            self.block = after;
            self.outbox.gap(cause, lost);
        }
        self.signal_s += count as f64 / rate;
        if self.signal_s > SOUND_S {
            self.back_off = FIRST_BACK_OFF;
        }
        // Short reads are gathered, so that the queue holds about the time that it was sized for.
        let gathered = self.block.len() / (self.started.format.of_blocks().size() * antennas);
        if 2 * gathered >= (rate * self.cadence.block_s) as usize {
            self.deliver(antennas)?;
        }
        self.last_samples = Instant::now();
        Ok(())
    }

    fn deliver(&mut self, antennas: usize) -> Result<(), Closed> {
        if self.block.is_empty() {
            return Ok(());
        }
        let block = Block::new(self.started.format.of_blocks(), antennas, std::mem::take(&mut self.block));
        self.outbox.samples(block, self.state.clone())
    }

    /// Tells the user, unless the reason is the one already told.
    fn died(&mut self, cause: &'static str, reason: &str) {
        self.signal_s = 0.0;
        let outage =
            self.outage.get_or_insert(Outage { since: self.last_samples, cause, told: String::new() });
        outage.cause = cause;
        if outage.told != reason {
            reason.clone_into(&mut outage.told);
            let message =
                format!("The radio gives no samples: {reason}. Nothing is observed until it is back.");
            self.outbox.notice("radio-lost", message);
        }
    }
}
