//! The whole receiver: samples in, reports out.

use std::ops::Range;

use super::follow::{Follower, Setting};
use super::report::Output;
use super::schedule::Interpreter;
use super::search::plan::{Planner, Probe, TICK_S};
use super::search::{Found, Scanner};
use crate::signal::front::history::History;
use crate::signal::front::meter::Meter;
use crate::signal::front::tones::ToneFinder;
use crate::{Block, CellId, ConfigError, Executor, Job, Stage};

const STATUS_TICKS: i64 = 10;
/// Tones are looked for at this tick, just before the first search, and then as often as the status is given.
const FIRST_TONE_TICK: i64 = 2;
/// A cell is decoded from this many samples before it was found, within these times. That is 160 ms,
/// and 15 MB of 16-bit samples, at 23.04 MS/s.
const KEPT_SAMPLES: f64 = 3.7e6;
const KEPT_S: (f64, f64) = (0.09, 0.3);
/// After a longer gap the drift of the clocks is no longer known, so cells are searched afresh.
const LONGEST_BRIDGED_GAP_S: f64 = 0.1;
/// Gaps move the sample clock no further than this, which is centuries, so that it cannot overflow.
const LAST_SAMPLE: i64 = i64::MAX / 4;
const MOST_CELLS: usize = 16;

/// What a [`Receiver`] is to decode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The sample rate, within [`crate::Config::RATES`].
    pub rate: f64,
    /// The frequency at the centre of the samples. It places the raster, which narrows the search.
    pub center_hz: Option<f64>,
    /// The distance from that centre of the only SSB frequency to search; `None` for all in the samples.
    pub ssb_offset_hz: Option<i64>,
    /// Whether to follow every SSB frequency. Otherwise one is left out while a cell nearer to the centre
    /// of the samples can be read.
    pub all_carriers: bool,
    /// Whether the caller expects NR. Until a cell is found the search then takes about 15% of a core and
    /// not 1%, and so finds a weak cell sooner, or one behind a poor crystal.
    pub is_expected: bool,
    /// The only cells to report; all if empty.
    pub pcis: Vec<u16>,
    /// Reads SIB1. Without it only SIB1 is decoded.
    pub interpreter: Interpreter,
    /// Spreads cells over cores. The reports do not depend on it.
    pub executor: Executor,
}

impl Config {
    /// The carrier nearest to the centre of the samples, with no interpreter, on the calling thread.
    pub fn new(rate: f64) -> Self {
        let executor: Executor = |jobs| jobs.iter_mut().for_each(|job| job());
        Self {
            rate,
            center_hz: None,
            ssb_offset_hz: None,
            all_carriers: false,
            is_expected: false,
            pcis: Vec::new(),
            interpreter: |_| None,
            executor,
        }
    }
}

/// Finds the NR cells in a stream of samples and decodes their broadcasts. The outputs depend on the
/// samples alone, not on how they are cut into blocks. A cell's reports wait for its next SSB.
pub struct Receiver {
    config: Config,
    history: History,
    gaps: Vec<Range<i64>>,
    meter: Meter,
    tones: ToneFinder,
    planner: Planner,
    scanner: Scanner,
    followers: Vec<Follower>,
    /// The cells that were lost last, each with its frequency and the sample up to which it has reported.
    lost: Vec<(CellId, f64, i64)>,
    stage: Stage,
    /// The number of the next tick.
    tick: i64,
    /// The first sample after the latest long gap.
    resumed: i64,
    is_crowded: bool,
}

impl Receiver {
    /// Checks the configuration and prepares the search.
    pub fn new(mut config: Config) -> Result<Self, ConfigError> {
        if !crate::Config::RATES.contains(&config.rate) {
            return Err(ConfigError::Rate);
        }
        if config.ssb_offset_hz.is_some_and(|offset| offset.unsigned_abs() as f64 >= config.rate / 2.0) {
            return Err(ConfigError::Offset);
        }
        // Recordings give zero for a frequency that is not known.
        config.center_hz = config.center_hz.filter(|hz| (config.rate..1e11).contains(hz));
        Ok(Self {
            history: History::new(config.rate),
            gaps: Vec::new(),
            meter: Meter::new(),
            tones: ToneFinder::new(config.rate),
            planner: Planner::new(
                config.rate,
                config.center_hz,
                config.ssb_offset_hz.map(|hz| hz as f64),
                config.is_expected,
            ),
            scanner: Scanner::new(config.center_hz),
            followers: Vec::new(),
            lost: Vec::new(),
            stage: Stage::default(),
            tick: 1,
            resumed: 0,
            is_crowded: false,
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
        let (start, is_bridged) =
            (self.history.end(), samples as f64 <= LONGEST_BRIDGED_GAP_S * self.config.rate);
        if !is_bridged {
            self.advance(start, true, outputs);
            self.followers.iter_mut().for_each(Follower::end);
            self.collect(outputs);
        }
        self.history.skip(samples.min((LAST_SAMPLE - start).max(0) as u64) as i64);
        if is_bridged {
            self.gaps.extend((samples > 0).then(|| start..self.history.end()));
            self.catch_up(outputs);
        } else {
            (self.resumed, self.tick) = (self.history.end(), (self.t() / TICK_S) as i64 + 2);
        }
    }

    /// Ends the stream: searches once more, and gives what was held back. If no cell was found in a stream
    /// so short that all of it is still kept, all of it is searched.
    pub fn finish(&mut self, outputs: &mut Vec<Output>) {
        let (end, period) = (self.history.end(), TICK_S * self.config.rate);
        if self.planner.is_searching && end <= self.kept() {
            for probe in self.planner.last_resort() {
                for end in (1..=end).rev().step_by(period as usize) {
                    if !self.planner.has_seen_a_cell() {
                        self.search(end, &probe, outputs);
                    }
                }
            }
        }
        self.advance(end, true, outputs);
    }

    /// Stops or resumes the search for further cells. Cells that were found are still followed, and
    /// are searched for again when they are lost.
    pub fn set_searching(&mut self, is_searching: bool) {
        self.planner.is_searching = is_searching;
    }

    /// Searches from now on only for SSBs whose centres are this far from that of the samples, as on the carrier
    /// of an LTE cell that may share its spectrum.
    pub fn confine_search(&mut self, offsets_hz: Range<f64>) {
        self.planner.within_hz = Some(offsets_hz);
    }

    /// Whether the search is stopped and no cell was found, so that the receiver can be dropped.
    pub fn is_idle(&self) -> bool {
        !self.planner.is_searching && !self.planner.has_seen_a_cell()
    }

    /// The sample clock: seconds from the first sample to the next.
    pub fn t(&self) -> f64 {
        self.history.end() as f64 / self.config.rate
    }

    /// The furthest that the search has come.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// Whether a cell was left out because 16 were followed already.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded
    }

    fn kept(&self) -> i64 {
        KEPT_SAMPLES.clamp(KEPT_S.0 * self.config.rate, KEPT_S.1 * self.config.rate) as i64
    }

    fn catch_up(&mut self, outputs: &mut Vec<Output>) {
        let tick_len = TICK_S * self.config.rate;
        loop {
            let end = (self.tick as f64 * tick_len).round() as i64;
            if end > self.history.end() {
                break;
            }
            if self.tick % STATUS_TICKS == FIRST_TONE_TICK {
                let tones = self.tones.find(&self.history.until(end).raw(), end);
                let now = end as f64 / self.config.rate;
                outputs.extend(tones.iter().filter(|tone| tone.t == now).copied().map(Output::Tone));
                self.history.remove_tones(tones);
            }
            self.advance(end, false, outputs);
            let followed: Vec<_> =
                self.followers.iter().map(|cell| (cell.channel(), cell.is_heard())).collect();
            for probe in self.planner.due(self.tick, &followed) {
                self.search(end, &probe, outputs);
            }
            if self.followers.len() > followed.len() {
                self.advance(end, false, outputs);
            }
            if self.tick % STATUS_TICKS == 0 {
                outputs.push(Output::Status(
                    self.meter.measure(self.history.until(end).raw(), self.followers.len()),
                ));
            }
            self.tick += 1;
        }
        let oldest = self.history.end() - self.kept() - tick_len as i64;
        self.history.forget_before(oldest);
        self.gaps.retain(|gap| gap.end > oldest);
    }

    fn advance(&mut self, end: i64, is_last: bool, outputs: &mut Vec<Output>) {
        let setting = setting(&self.config, &self.history, &self.gaps, end);
        let jobs = self
            .followers
            .iter_mut()
            .map(|follower| Box::new(move || follower.advance(setting, is_last)) as Job);
        match &mut jobs.collect::<Vec<_>>()[..] {
            [] => {}
            [only] => only(),
            jobs => (self.config.executor)(jobs),
        }
        self.collect(outputs);
    }

    /// Gives the cells' reports in order of time, and forgets the cells that are lost.
    fn collect(&mut self, outputs: &mut Vec<Output>) {
        let mut reports: Vec<_> = self.followers.iter_mut().flat_map(Follower::reports).collect();
        reports.sort_by(|a, b| a.t.total_cmp(&b.t));
        outputs.extend(reports.into_iter().map(Output::Report));
        for follower in self.followers.extract_if(.., |follower| follower.is_lost) {
            self.lost.truncate(MOST_CELLS);
            self.lost.insert(0, (follower.id, follower.channel().hz, follower.progress()));
        }
    }

    fn search(&mut self, end: i64, probe: &Probe, outputs: &mut Vec<Output>) {
        let earliest = self.resumed.max(end - self.kept());
        let is_covered = |hz| self.planner.covers(hz) || self.planner.watches(hz);
        let is_wanted = |pci, hz| is_covered(hz) && is_wanted(&self.config, &self.followers, pci, hz);
        let mut findings = self.scanner.scan(self.history.until(end), earliest, probe, &is_wanted);
        self.stage = self.stage.max(findings.stage);
        findings.cells.sort_by(|a, b| a.tuning.hz.abs().total_cmp(&b.tuning.hz.abs()));
        for found in findings.cells {
            let is_chosen = self.config.pcis.is_empty() || self.config.pcis.contains(&found.pci);
            if is_chosen && self::is_wanted(&self.config, &self.followers, found.pci, found.tuning.hz) {
                self.adopt(&found, earliest, outputs);
            }
        }
    }

    fn adopt(&mut self, found: &Found, earliest: i64, outputs: &mut Vec<Output>) {
        let is_same =
            |cell: &&mut Follower| cell.id.pci == found.pci && cell.channel().is_near(found.tuning.hz);
        let mut layout = None;
        if let Some(doubtful) = self.followers.iter_mut().find(is_same) {
            if doubtful.expects(found) {
                return;
            }
            layout = doubtful.layout();
            doubtful.lose();
            self.collect(outputs);
        }
        if self.followers.len() == MOST_CELLS {
            self.is_crowded = true;
            return;
        }
        let is_near = |hz: f64| (hz - found.tuning.hz).abs() < 2.0 * found.spacing.hz();
        let known = self
            .followers
            .iter()
            .map(|cell| (cell.id, cell.channel().hz, 0))
            .chain(self.lost.iter().copied());
        let neighbours: Vec<_> = known.filter(|&(_, hz, _)| is_near(hz)).collect();
        let reported =
            neighbours.iter().filter(|(id, ..)| id.pci == found.pci).map(|&(.., progress)| progress);
        let (earliest, offset_hz) =
            (reported.fold(earliest, i64::max), neighbours.first().map(|(id, ..)| id.offset_hz));
        // The found SSB's half frame can end after the samples that were searched, and it is read again in its turn.
        let end = self.history.end().min((self.tick as f64 * TICK_S * self.config.rate).round() as i64);
        let follower = Follower::new(
            setting(&self.config, &self.history, &self.gaps, end),
            found,
            earliest,
            layout,
            offset_hz,
        );
        self.planner.watch(follower.channel());
        self.followers.push(follower);
    }
}

fn setting<'a>(config: &Config, history: &'a History, gaps: &'a [Range<i64>], end: i64) -> Setting<'a> {
    Setting { view: history.until(end), gaps, center_hz: config.center_hz, interpreter: config.interpreter }
}

fn is_wanted(config: &Config, followers: &[Follower], pci: u16, hz: f64) -> bool {
    let heard = || followers.iter().filter(|cell| cell.is_heard());
    let is_nearer = |cell: &Follower| cell.is_readable() && cell.channel().hz.abs() < hz.abs();
    let mut neighbours = heard().filter(|cell| cell.channel().is_near(hz)).peekable();
    match neighbours.peek() {
        Some(_) => neighbours.all(|cell| cell.id.pci != pci),
        None => config.all_carriers || !heard().any(is_nearer),
    }
}
