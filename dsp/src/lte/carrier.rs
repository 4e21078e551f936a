//! The cells of one carrier: finds them, notices when they jump or go, and looks for more.

use crate::lte::follow::{CellLayout, Follower, FollowerSetup};
use crate::lte::search::plan::{InitialSearch, LONG_TICKS, Lock, NeighbourSearch, SHORT_TICKS, TICK_S};
use crate::lte::search::{Acquired, Probe, Scanner};
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::front::meter::Meter;
use crate::{Config, Report, Stage};

/// Further cells of a carrier are too weak beside the first eight to be of use.
const MOST_CELLS: usize = 8;
/// The narrowest cell reaches this far from its centre.
pub const LEAST_HALF_WIDTH_HZ: f64 = 547.5e3;
/// A cell unheard for this long is given up. Fades are shorter, even at walking pace.
const LOST_AFTER_S: f64 = 0.5;
/// A neighbour's pilots are cancelled if it is no more than 3 dB weaker; the strongest two at most.
const CANCELLED_LEVEL: f32 = 0.5;
const MOST_CANCELLED: usize = 2;
/// While no cell is followed, the power in the narrowest cell's width is measured this often.
const WATCH_TICKS: i64 = 4;
/// A search is made out of turn when that exceeds its peak by 3 dB, six times the meter's scatter. The
/// peak falls by 1 dB a second, too slowly for bursts to keep us busy.
const RISE: f32 = 2.0;
const PEAK_KEPT: f32 = 0.99;

/// What a search at one tick works with.
#[derive(Clone, Copy)]
pub struct Tick<'a> {
    pub number: i64,
    pub view: View<'a>,
    /// The oldest sample that may be read.
    pub earliest: i64,
    /// Whether no more samples will come.
    pub is_last: bool,
    /// Whether to leave out the search for further cells and carriers.
    pub is_pressed: bool,
    pub scanner: &'a Scanner,
    pub meter: &'a Meter,
    pub config: &'a Config,
}

pub struct Carrier {
    pub offset_hz: i64,
    pub followers: Vec<Follower>,
    pub stage: Stage,
    /// Whether a cell has been left out.
    pub is_crowded: bool,
    /// Reports of cells that have ended, for the receiver to collect.
    pub ended: Vec<Report>,
    hunt: InitialSearch,
    lock: Option<Lock>,
    /// Cells that were lost: their identity, what was known, and the sample up to which they were reported.
    former: Vec<(u16, Option<CellLayout>, i64)>,
    /// The ticks of the next planned search, and of the next one for a cell that has gone quiet.
    next_search: i64,
    next_recovery: i64,
    neighbours: NeighbourSearch,
    /// Up to this tick a weak cell's silence may be due to lost samples, since no cell was heard lately.
    upset_until: i64,
    /// The most power that the carrier has lately had, and whether a search is due because it rose.
    peak: Option<f32>,
    has_risen: bool,
}

impl Carrier {
    pub fn new(offset_hz: i64, center_hz: Option<f64>, tick: i64) -> Self {
        Self {
            offset_hz,
            followers: Vec::new(),
            stage: Stage::default(),
            is_crowded: false,
            ended: Vec::new(),
            hunt: InitialSearch::new(offset_hz as f64, center_hz.map(|center| center + offset_hz as f64)),
            lock: None,
            former: Vec::new(),
            next_search: tick + SHORT_TICKS,
            next_recovery: 0,
            neighbours: NeighbourSearch::new(),
            upset_until: 0,
            peak: None,
            has_risen: false,
        }
    }

    pub fn lock(&self) -> Option<Lock> {
        self.lock
    }

    /// How far its cells reach from its centre.
    pub fn half_width_hz(&self) -> f64 {
        let widths = self.followers.iter().map(|follower| follower.located().cell.bandwidth.occupied_hz());
        widths.fold(2.0 * LEAST_HALF_WIDTH_HZ, f64::max) / 2.0
    }

    /// The ticks for which the quietest cell has not been heard, of those that may have jumped.
    fn quiet_ticks(&self, tick: &Tick) -> i64 {
        let may_have_jumped = |follower: &&Follower| tick.number < self.upset_until || follower.is_missed();
        let silences = self.followers.iter().filter(may_have_jumped).map(Follower::silence_s);
        (silences.fold(0.0, f64::max) / TICK_S) as i64
    }

    pub fn has_search(&self, tick: &Tick) -> bool {
        (tick.number >= self.next_search || tick.is_last) && (self.followers.is_empty() || !tick.is_pressed)
            || self.quiet_ticks(tick) >= SHORT_TICKS && tick.number >= self.next_recovery
    }

    /// The part of a tick that is too quick to be worth another core.
    pub fn review(&mut self, tick: &Tick) {
        while let Some(place) = self.followers.iter().position(|follower| follower.silence_s() > LOST_AFTER_S)
        {
            self.end(place);
            self.next_search = self.next_search.min(self.neighbours.stir(tick.number));
        }
        let heard = self.followers.iter().filter(|follower| is_heard(follower) && !follower.is_suspended);
        let lock = heard.max_by(|a, b| a.level().total_cmp(&b.level())).map(Follower::lock);
        if lock.is_none() && !self.followers.is_empty() {
            self.upset_until = tick.number + (LOST_AFTER_S / TICK_S) as i64;
        }
        self.lock = lock.or(self.lock);
        self.introduce_neighbours();
        if !self.followers.is_empty() {
            self.peak = None;
        } else if tick.number % WATCH_TICKS == 0 {
            self.watch(tick);
        }
    }

    /// Brings the search forward if something has come on air.
    fn watch(&mut self, tick: &Tick) {
        let status = tick.meter.measure(tick.view, 0);
        let power = status.power_around(self.offset_hz as f64, LEAST_HALF_WIDTH_HZ, tick.view.rate());
        if self.peak.is_some_and(|peak| power > RISE * peak) {
            (self.has_risen, self.next_search) = (true, self.next_search.min(tick.number + SHORT_TICKS));
        }
        self.peak = Some(power.max(PEAK_KEPT * self.peak.unwrap_or(0.0)));
    }

    pub fn search(&mut self, tick: &Tick) {
        let quiet = self.quiet_ticks(tick);
        if self.followers.is_empty() {
            let (probes, wait) =
                self.hunt.next(self.lock, tick.view.rate(), std::mem::take(&mut self.has_risen));
            self.next_search = tick.number + wait;
            for probe in probes {
                self.probe(tick, probe);
                if !self.followers.is_empty() {
                    self.hunt.restart();
                    break;
                }
            }
        } else if let Some(lock) = self.lock {
            if quiet >= SHORT_TICKS {
                // The window holds only samples from after the cell went quiet, and doubles each time.
                let ticks = quiet.min(LONG_TICKS);
                self.next_recovery = tick.number + ticks;
                self.next_search = self.next_search.max(self.next_recovery);
                let antenna = self.neighbours.antenna() + ticks as usize / 4;
                self.probe(tick, Probe { antenna, ..lock.probe(ticks) });
            } else {
                let (probe, next) = self.neighbours.next(lock, tick.number, tick.view.rate(), tick.is_last);
                self.next_search = next;
                self.probe(tick, probe);
            }
        }
    }

    fn probe(&mut self, tick: &Tick, probe: Probe) {
        let known: Vec<_> =
            self.followers.iter().filter(|follower| is_heard(follower)).map(Follower::located).collect();
        let findings = tick.scanner.scan(tick.view, tick.earliest, probe, &known);
        self.stage = self.stage.max(findings.stage);
        self.hunt.hint =
            findings.hint_hz.map(|hz| (hz, probe.mirrored)).or(self.hunt.hint.filter(|_| probe.steps > 0));
        findings.cells.iter().for_each(|found| self.adopt(tick, found));
    }

    pub fn adopt(&mut self, tick: &Tick, found: &Acquired) {
        let pci = found.at.cell.pci;
        if let Some(place) = self.followers.iter().position(|follower| follower.id.pci == pci) {
            if self.followers[place].accept_confirmation(found) {
                return;
            }
            self.end(place);
        }
        if self.followers.len() == MOST_CELLS {
            self.is_crowded = true;
            return;
        }
        let former =
            self.former.iter().position(|former| former.0 == pci).map(|place| self.former.remove(place));
        let is_newcomer = former.is_none();
        let (cell_layout, from) = former
            .map_or((None, tick.earliest), |(_, cell_layout, from)| (cell_layout, from.max(tick.earliest)));
        let is_wanted = tick.config.pcis.is_empty() || tick.config.pcis.contains(&pci);
        let brief = FollowerSetup {
            offset_hz: self.offset_hz,
            interpreter: tick.config.interpreter,
            from,
            cell_layout,
            is_wanted,
            is_thorough: tick.config.thorough,
        };
        let follower = Follower::new(tick.view, found, brief);
        if self.followers.is_empty() {
            self.lock = Some(follower.lock());
            self.next_search = tick.number + LONG_TICKS - SHORT_TICKS;
        } else if is_newcomer {
            self.next_search = self.next_search.min(self.neighbours.stir(tick.number));
        }
        self.followers.push(follower);
        self.introduce_neighbours();
    }

    fn end(&mut self, place: usize) {
        let follower = self.followers.remove(place);
        let (pci, reported_to) = (follower.id.pci, follower.unreported_from());
        let (reports, cell_layout) = follower.end();
        self.ended.extend(reports);
        if self.former.len() == 4 * MOST_CELLS {
            self.former.remove(0);
        }
        self.former.push((pci, cell_layout, reported_to));
        if self.followers.is_empty() {
            self.next_search = 0;
        }
    }

    /// As [`Self::interrupt`], but a search that has never found a cell goes on where it was: its
    /// first rounds are too costly to repeat at every visit.
    pub fn leave(&mut self, tick: i64) {
        match self.lock {
            Some(_) => self.interrupt(tick),
            None => self.next_search = tick + 1 + LONG_TICKS,
        }
    }

    /// Gives up every cell, and searches again once there are new samples after `tick`.
    pub fn interrupt(&mut self, tick: i64) {
        while !self.followers.is_empty() {
            self.end(0);
        }
        self.hunt.restart();
        self.next_search = tick + 1 + SHORT_TICKS;
    }

    /// The cells that are read together, each group strongest first.
    pub fn sites(&mut self) -> Vec<Vec<&mut Follower>> {
        let mut followers: Vec<_> = self.followers.iter_mut().collect();
        followers.sort_by_key(|follower| follower.place);
        let mut sites: Vec<Vec<&mut Follower>> = Vec::new();
        for follower in followers {
            match sites.last_mut().filter(|site| site[0].place.0 == follower.place.0) {
                Some(site) => site.push(follower),
                None => sites.push(vec![follower]),
            }
        }
        sites
    }

    fn introduce_neighbours(&mut self) {
        let mut ranking: Vec<_> = (0..self.followers.len()).collect();
        ranking.sort_by(|&a, &b| self.followers[b].level().total_cmp(&self.followers[a].level()));
        for (rank, &place) in ranking.iter().enumerate() {
            let leads = |&(site, &other): &(usize, &usize)| {
                self.followers[other].place.0 == site
                    && self.followers[place].can_share_with(&self.followers[other])
            };
            let site = ranking[..rank].iter().enumerate().find(leads).map_or(rank, |(site, _)| site);
            self.followers[place].place = (site, rank);
        }
        for place in 0..self.followers.len() {
            let victim = &self.followers[place];
            let is_strong =
                |other: &&Follower| other.id != victim.id && other.level() > CANCELLED_LEVEL * victim.level();
            let mut others: Vec<_> = self.followers.iter().filter(is_strong).collect();
            others.sort_by(|a, b| b.level().total_cmp(&a.level()));
            let neighbours: Vec<_> = others
                .iter()
                .filter_map(|other| other.as_neighbour_of(victim))
                .take(MOST_CANCELLED)
                .collect();
            self.followers[place].set_neighbours(&neighbours);
        }
    }
}

fn is_heard(follower: &Follower) -> bool {
    follower.silence_s() < SHORT_TICKS as f64 * TICK_S
}
