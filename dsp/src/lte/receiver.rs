//! The whole receiver: samples in, reports out.

use std::ops::RangeInclusive;

use crate::lte::away::CellMemory;
use crate::lte::carrier::{Carrier, Tick};
use crate::lte::follow::site;
use crate::lte::search::plan::TICK_S;
use crate::lte::search::{Findings, Scanner};
use crate::lte::survey::{self, Survey};
use crate::lte::tones::ToneWatch;
use crate::signal::front::history::History;
use crate::signal::front::meter::Meter;
use crate::signal::vector::decibels;
use crate::{Block, CellId, Interpreter, Output, Stage};

const STATUS_TICKS: i64 = 20;
/// A cell is decoded from this many samples before it was found, within these times. That is 150 ms,
/// and 18 MB of 16-bit samples, at 30.72 MS/s.
const KEPT_SAMPLES: f64 = 4.6e6;
const KEPT_S: (f64, f64) = (0.1, 0.4);
/// After a longer gap the drift of the clocks is no longer known, so cells are searched afresh.
const LONGEST_BRIDGED_GAP_S: f64 = 0.1;
/// Gaps move the sample clock no further than this, which is centuries, so that it cannot overflow.
const LAST_SAMPLE: i64 = i64::MAX / 4;
const MOST_CARRIERS: usize = 16;

/// A piece of work that touches nothing of the others in its batch.
pub type Job<'a> = Box<dyn FnMut() + Send + 'a>;

/// Runs every job of a batch, in any order and on any threads, and returns when all are done.
pub type Executor = fn(&mut [Job]);

/// What a [`Receiver`] is to decode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The sample rate.
    pub rate: f64,
    /// The frequency at the centre of the samples. It narrows the search, and places the raster.
    pub center_hz: Option<f64>,
    /// The carrier's distance from that centre; `None` for every carrier within the samples.
    pub offset_hz: Option<i64>,
    /// The only cells to report; all if empty.
    pub pcis: Vec<u16>,
    /// Reads SIB1 and SIB2. Without it every subframe is searched, SI windows are not combined, and a
    /// TDD cell is read in subframes 0 and 5 only.
    pub interpreter: Interpreter,
    /// Spreads cells and carriers over cores. The reports do not depend on it.
    pub executor: Executor,
    /// Spends as much on each subframe of a weak cell as on one that may hold something new. That gives
    /// a few more of its repetitions and paging blocks, for several times the CPU time.
    pub thorough: bool,
}

impl Config {
    /// The sample rates that the receiver takes.
    pub const RATES: RangeInclusive<f64> = 1e6..=250e6;

    /// The carrier at the centre of the samples, with no interpreter, on the calling thread.
    pub fn new(rate: f64) -> Self {
        let executor: Executor = |jobs| jobs.iter_mut().for_each(|job| job());
        Self {
            rate,
            center_hz: None,
            offset_hz: Some(0),
            pcis: Vec::new(),
            interpreter: |_| None,
            executor,
            thorough: false,
        }
    }
}

/// Why a [`Config`] cannot work.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The rate is not within [`Config::RATES`].
    #[error("the sample rate must be from 1 to 250 MS/s")]
    Rate,
    /// The carrier's centre is not within the sampled band.
    #[error("the carrier lies outside the samples")]
    Offset,
}

/// Finds the LTE cells in a stream of samples and decodes their broadcasts. The outputs depend on the
/// samples alone, not on how they are cut into blocks.
pub struct Receiver {
    config: Config,
    history: History,
    scanner: Scanner,
    meter: Meter,
    tones: ToneWatch,
    survey: Option<Survey>,
    carriers: Vec<Carrier>,
    memory: CellMemory,
    stage: Stage,
    /// The number of the next tick.
    tick: i64,
    /// The first sample after the latest long gap.
    resumed: i64,
    /// Whether a cell or a carrier has been left out.
    is_crowded: bool,
    is_pressed: bool,
}

impl Receiver {
    /// Checks the configuration and prepares the search.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        if !Config::RATES.contains(&config.rate) {
            return Err(ConfigError::Rate);
        }
        if config.offset_hz.is_some_and(|offset| offset.unsigned_abs() as f64 >= config.rate / 2.0) {
            return Err(ConfigError::Offset);
        }
        Ok(Self {
            history: History::new(config.rate),
            scanner: Scanner::new(config.rate),
            meter: Meter::new(),
            tones: ToneWatch::new(config.rate),
            survey: config.offset_hz.is_none().then(|| Survey::new(config.rate)),
            carriers: config
                .offset_hz
                .iter()
                .map(|&offset| Carrier::new(offset, config.center_hz, 0))
                .collect(),
            memory: CellMemory::default(),
            stage: Stage::default(),
            tick: 1,
            resumed: 0,
            is_crowded: false,
            is_pressed: false,
            config,
        })
    }

    /// Takes the next samples, and appends what they complete to `outputs`.
    pub fn push(&mut self, block: Block, outputs: &mut Vec<Output>) {
        self.history.push(block);
        self.catch_up(outputs);
    }

    /// Moves the sample clock over `samples` that were lost. A loss of unknown length needs no call:
    /// the receiver notices it, and finds its cells again.
    pub fn skip(&mut self, samples: u64, outputs: &mut Vec<Output>) {
        self.history.skip(samples.min((LAST_SAMPLE - self.history.end()).max(0) as u64) as i64);
        if samples as f64 <= LONGEST_BRIDGED_GAP_S * self.config.rate {
            return self.catch_up(outputs);
        }
        self.resumed = self.history.end();
        self.tick = (self.t() / TICK_S) as i64 + 1;
        self.tones.resume(self.tick);
        self.carriers.iter_mut().for_each(|carrier| carrier.interrupt(self.tick - 1));
        self.collect(outputs);
    }

    /// Moves the sample clock over `samples` for which the radio was tuned elsewhere. Each cell is
    /// reported lost, and found again from its remembered timing and frequency, which takes no search.
    pub fn skip_away(&mut self, samples: u64, outputs: &mut Vec<Output>) {
        self.memory.leave(&self.carriers);
        self.history.skip(samples.min((LAST_SAMPLE - self.history.end()).max(0) as u64) as i64);
        self.history.forget_before(self.history.end());
        self.resumed = self.history.end();
        self.tick = (self.t() / TICK_S) as i64 + 1;
        self.tones.resume(self.tick);
        self.carriers.iter_mut().for_each(|carrier| carrier.leave(self.tick - 1));
        self.collect(outputs);
    }

    /// Ends the stream: searches once more, and gives what was held back.
    pub fn finish(&mut self, outputs: &mut Vec<Output>) {
        self.search(self.history.end(), true);
        self.remove_tones(outputs);
        self.collect(outputs);
        self.advance(self.history.end(), true, outputs);
    }

    /// The sample clock: seconds from the first sample to the next.
    pub fn t(&self) -> f64 {
        self.history.end() as f64 / self.config.rate
    }

    /// The furthest that the search has come.
    pub fn stage(&self) -> Stage {
        self.carriers.iter().map(|carrier| carrier.stage).fold(self.stage, Stage::max)
    }

    /// Whether something was left out because a carrier had 8 cells already, or there were 16 carriers.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded || self.carriers.iter().any(|carrier| carrier.is_crowded)
    }

    /// The cells that are followed, each with the power of its reference signals in dBFS.
    pub fn cells(&self) -> Vec<(CellId, f32)> {
        let followers = self.carriers.iter().flat_map(|carrier| &carrier.followers);
        let announced = followers.filter(|follower| follower.is_announced());
        announced.map(|follower| (follower.id, decibels(follower.level()))).collect()
    }

    /// Saves time, until the next call. With `search`, no further cells or carriers are looked for, though
    /// a cell that is lost still is. The `cells` are kept in step but not read: each of their subframes
    /// is reported as [`Unclear`](crate::Outcome::Unclear), and they give no measurements.
    pub fn shed(&mut self, search: bool, cells: &[CellId]) {
        self.is_pressed = search;
        for follower in self.carriers.iter_mut().flat_map(|carrier| &mut carrier.followers) {
            follower.is_suspended = cells.contains(&follower.id);
        }
    }

    fn kept(&self) -> i64 {
        KEPT_SAMPLES.clamp(KEPT_S.0 * self.config.rate, KEPT_S.1 * self.config.rate) as i64
    }

    fn catch_up(&mut self, outputs: &mut Vec<Output>) {
        let tick_len = TICK_S * self.config.rate;
        loop {
            let tick_at = (self.tick as f64 * tick_len).round() as i64;
            self.advance(tick_at.min(self.history.end()), false, outputs);
            if tick_at > self.history.end() {
                break;
            }
            self.tones.look(self.tick, &self.history, tick_at);
            self.remove_tones(outputs);
            self.search(tick_at, false);
            // A cell that has just been found may reach further than was searched.
            self.remove_tones(outputs);
            self.collect(outputs);
            if self.tick % STATUS_TICKS == 0 {
                let followers = self.carriers.iter().flat_map(|carrier| &carrier.followers);
                let cells = followers.filter(|follower| follower.is_announced()).count();
                outputs.push(Output::Status(self.meter.measure(self.history.until(tick_at).raw(), cells)));
            }
            self.tick += 1;
        }
        self.history.forget_before(self.history.end() - self.kept() - 2 * tick_len as i64);
    }

    fn remove_tones(&mut self, outputs: &mut Vec<Output>) {
        self.tones.apply(&self.carriers, self.survey.is_some(), &mut self.history, outputs);
    }

    fn advance(&mut self, until: i64, is_last: bool, outputs: &mut Vec<Output>) {
        let view = self.history.until(until);
        let sites = self.carriers.iter_mut().flat_map(Carrier::sites);
        let jobs = sites.map(|mut cells| Box::new(move || site::advance(&mut cells, view, is_last)) as Job);
        execute(self.config.executor, jobs);
        self.collect(outputs);
    }

    /// Gives the cells' reports in the order in which samples arriving one by one would have.
    fn collect(&mut self, outputs: &mut Vec<Output>) {
        outputs
            .extend(self.carriers.iter_mut().flat_map(|carrier| carrier.ended.drain(..)).map(Output::Report));
        let followers = self.carriers.iter_mut().flat_map(|carrier| &mut carrier.followers);
        let mut released: Vec<_> = followers.flat_map(|follower| follower.released.drain(..)).collect();
        released.sort_by_key(|&(progress, _)| progress);
        outputs.extend(released.into_iter().map(|(_, report)| Output::Report(report)));
    }

    fn search(&mut self, end: i64, is_last: bool) {
        let (view, earliest) = (self.history.until(end), self.resumed.max(end - self.kept()));
        let tick = &Tick {
            number: self.tick,
            view,
            earliest,
            is_last,
            is_pressed: self.is_pressed,
            scanner: &self.scanner,
            meter: &self.meter,
            config: &self.config,
        };
        self.memory.take_up(tick, &mut self.carriers);
        self.carriers.iter_mut().for_each(|carrier| carrier.review(tick));
        let due = self.carriers.iter_mut().filter(|carrier| carrier.has_search(tick));
        execute(self.config.executor, due.map(|carrier| Box::new(move || carrier.search(tick)) as Job));

        for probes in self.survey.as_mut().map(|survey| survey.due(tick, &self.carriers)).unwrap_or_default()
        {
            let mut results: Vec<Findings> = probes.iter().map(|_| Findings::default()).collect();
            let scans = probes.iter().zip(&mut results);
            let jobs = scans.map(|(&probe, result)| {
                Box::new(move || *result = tick.scanner.scan(view, earliest, probe, &[])) as Job
            });
            execute(self.config.executor, jobs);
            self.stage = results.iter().map(|findings| findings.stage).fold(self.stage, Stage::max);
            for findings in &results {
                let Some(first) = findings.cells.first() else { continue };
                let is_new = !self.carriers.iter().any(|carrier| survey::covers(carrier, first.at.hz));
                if is_new && self.carriers.len() == MOST_CARRIERS {
                    self.is_crowded = true;
                } else if is_new {
                    let clock_error = first.at.timeline.clock_error(self.config.rate);
                    let offset_hz = survey::nominal_offset(first.at.hz, clock_error, self.config.center_hz);
                    let mut carrier = Carrier::new(offset_hz, self.config.center_hz, tick.number);
                    findings.cells.iter().for_each(|found| carrier.adopt(tick, found));
                    self.carriers.push(carrier);
                }
            }
            if !self.carriers.is_empty() {
                break;
            }
        }
    }
}

fn execute<'a>(executor: Executor, jobs: impl Iterator<Item = Job<'a>>) {
    match &mut jobs.collect::<Vec<_>>()[..] {
        [] => {}
        [only] => only(),
        jobs => executor(jobs),
    }
}
