//! Sorts the runs of some histories into sites, and gives each site's excerpt of one period.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::{SignedDuration, Timestamp};
use rusqlite::Connection;

use super::open_to_read;
use super::stored_run::{self, StoredRun};
use crate::event::{CellRef, Rat};
use crate::output::keeper::QUIET_INTERVAL;
use crate::record::excerpt::{Excerpt, Interest};
use crate::record::standing::Standing;
use crate::record::{Interval, Record, seconds, timestamp};
use crate::verify::SiteExcerpt;

/// A probe that ran within a week of the period is missed in it. One that did not has been retired.
pub(super) const ABSENCE_US: i64 = 7 * 86_400_000_000;

/// The time to be judged. An open side reaches as far as the histories do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    /// What the plan's times ask for. A recording that overlaps it is taken whole.
    pub planned: Option<[Timestamp; 2]>,
    /// What the user asks for, which outranks that.
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Whether those only bound the search, so that time in which no probe ran is not asked about.
    pub is_rough: bool,
}

/// The cells that are judged. An empty list allows all.
#[derive(Clone, Debug, Default)]
pub struct CellChoice {
    pub rat: Option<Rat>,
    pub pcis: Vec<u16>,
    /// Each carrier's technology and frequency.
    pub carriers: Vec<(Rat, f64)>,
}

impl CellChoice {
    fn allows(&self, cell: CellRef) -> bool {
        // An NR cell is known by its SSB, which may lie anywhere in a carrier of up to 100 MHz.
        let reach_hz = if cell.rat.is_lte() { 50e3 } else { 50e6 };
        let is_on = |&(rat, hz): &(Rat, f64)| {
            rat == cell.rat && cell.freq_hz.is_some_and(|own| (own as f64 - hz).abs() < reach_hz)
        };
        self.rat.is_none_or(|rat| rat == cell.rat)
            && (self.pcis.is_empty() || self.pcis.contains(&cell.pci))
            && (self.carriers.is_empty() || self.carriers.iter().any(is_on))
    }
}

impl Selection {
    /// The same times by a clock that is `error` ahead.
    pub fn by_clock_ahead(self, error: SignedDuration) -> Self {
        let moved = |time: Timestamp| time.saturating_add(error).unwrap_or(time);
        Self {
            planned: self.planned.map(|times| times.map(moved)),
            since: self.since.map(moved),
            until: self.until.map(moved),
            ..self
        }
    }

    fn given_or(self, other: Interval) -> Interval {
        let since = self.since.map_or(other.since, Timestamp::as_microsecond);
        Interval { since, until: self.until.map_or(other.until, Timestamp::as_microsecond) }
    }

    pub(super) fn asked(self) -> Interval {
        let planned = self.planned.map(|times| times.map(Timestamp::as_microsecond));
        let asked =
            self.given_or(planned.map_or(Interval::ALL_TIME, |[since, until]| Interval { since, until }));
        // One side that is given may lie beyond the plan's other side.
        if asked.since > asked.until { self.given_or(Interval::ALL_TIME) } else { asked }
    }
}

/// Open histories, each at one moment, and the sites in them.
pub struct StoredSites {
    histories: Vec<(PathBuf, Connection)>,
    sites: Vec<SiteRuns>,
    period: Interval,
    selection: Selection,
    cells: CellChoice,
    /// Undated runs that were passed over.
    pub undated: usize,
}

/// Runs in order, each with its history's place in the list.
type Runs = Vec<(usize, StoredRun)>;

struct SiteRuns {
    name: String,
    runs: Runs,
}

impl StoredSites {
    pub fn open(paths: &[PathBuf], selection: Selection, cells: CellChoice) -> Result<Self> {
        let mut stored = Self {
            histories: Vec::new(),
            sites: Vec::new(),
            period: selection.asked(),
            selection,
            cells,
            undated: 0,
        };
        let mut runs = Vec::new();
        for (index, path) in paths.iter().enumerate() {
            let db = open_to_read(path)?;
            let found = stored
                .runs_of(&db, selection.given_or(Interval::ALL_TIME))
                .with_context(|| cannot_read(path))?;
            if found.is_empty() {
                stored.sites.push(SiteRuns { name: history_name(paths, index), runs: Vec::new() });
            }
            runs.extend(found.into_iter().map(|run| (index, run)));
            stored.histories.push((path.clone(), db));
        }
        stored.fit_period(&runs, selection);
        stored.sort_into_sites(runs, paths);
        Ok(stored)
    }

    /// Undated runs cannot be placed in the period, so they count only in a history that has no others.
    fn runs_of(&mut self, db: &Connection, given: Interval) -> Result<Vec<StoredRun>> {
        db.execute_batch("BEGIN")?;
        let mut all = stored_run::all(db, Interval::ALL_TIME)?;
        let is_dated = all.iter().any(|run| run.header().dated);
        let near = Interval { since: self.period.since.saturating_sub(ABSENCE_US), ..self.period };
        let during = if is_dated { near } else { given };
        if is_dated {
            self.undated +=
                all.iter().filter(|run| !run.header().dated && run.time().overlaps(given)).count();
        }
        // The length of listed runs depends on the time that is asked for.
        if all.iter().any(StoredRun::is_listed) {
            all = stored_run::all(db, during)?;
        }
        all.retain(|run| run.header().dated == is_dated && run.time().overlaps(during));
        Ok(all)
    }

    /// Widens the period to whole recordings, and narrows it to the time in which some probe ran.
    fn fit_period(&mut self, runs: &Runs, selection: Selection) {
        let asked = self.period;
        let inside =
            runs.iter().map(|(_, run)| run).filter(|run| run.header().dated && run.time().overlaps(asked));
        let reach = |run: &StoredRun| {
            let is_whole = !run.header().start.live && !run.is_listed();
            let limit = if is_whole { selection.given_or(Interval::ALL_TIME) } else { asked };
            Interval { since: run.time().since.max(limit.since), until: run.time().until.min(limit.until) }
        };
        let widest =
            |a: Interval, b: Interval| Interval { since: a.since.min(b.since), until: a.until.max(b.until) };
        self.period = inside.map(reach).reduce(widest).unwrap_or(asked);
    }

    /// A probe's name makes a site, and so does a history for its runs that have none. Runs that overlap
    /// were made by different radios, and each of those is a site.
    fn sort_into_sites(&mut self, mut runs: Runs, paths: &[PathBuf]) {
        // A run may be in its probe's history and in the fleet's, and a recording may have been replayed in part.
        let known =
            |run: &StoredRun| run.record().known().iter().map(|it| i128::from(it.length())).sum::<i128>();
        runs.sort_by_cached_key(|(_, run)| Reverse(known(run)));
        let mut ids = HashSet::new();
        runs.retain(|(_, run)| run.is_listed() || ids.insert(run.header().id.clone()));
        runs.sort_by_key(|(_, run)| run.time().since);
        let mut radios = BTreeMap::<String, Vec<Runs>>::new();
        for (history, run) in runs {
            let name = run.header().probe.clone().unwrap_or_else(|| history_name(paths, history));
            let radios = radios.entry(name).or_default();
            let has =
                |radio: &Runs, test: &dyn Fn(&StoredRun) -> bool| radio.iter().any(|(_, other)| test(other));
            let is_in_the_way = |other: &StoredRun| {
                other.is_beside(&run)
                    || !(other.header().dated && run.header().dated || other.is_same_recording(&run))
            };
            let free = radios.iter().enumerate().filter(|(_, radio)| !has(radio, &is_in_the_way));
            let is_own = |other: &StoredRun| other.header().start.source == run.header().start.source;
            let is_replay = |other: &StoredRun| other.is_same_recording(&run);
            match free
                .min_by_key(|(_, radio)| (!has(radio, &is_replay), !has(radio, &is_own)))
                .map(|(index, _)| index)
            {
                Some(index) => radios[index].push((history, run)),
                None => radios.push(vec![(history, run)]),
            }
        }
        for (name, mut radios) in radios {
            // Of several, only those that ran in the period are still there.
            let period = self.period;
            let is_present = |radio: &Runs| {
                radio.iter().any(|(_, run)| !run.header().dated || run.time().overlaps(period))
            };
            if radios.iter().any(is_present) {
                radios.retain(is_present);
            }
            let is_alone = radios.len() == 1;
            for (index, mut runs) in radios.into_iter().enumerate() {
                if runs.iter().all(|(_, run)| !run.header().dated) {
                    // They are replays of one recording, each with the time of its own reading.
                    runs.sort_by_cached_key(|(_, run)| Reverse(known(run)));
                }
                let source = runs.last().map_or("", |(_, run)| &run.header().start.source);
                let name = if is_alone { name.clone() } else { format!("{name} #{} ({source})", index + 1) };
                self.sites.push(SiteRuns { name, runs });
            }
        }
        self.sites.sort_by(|a, b| a.name.cmp(&b.name));
    }

    /// When the first run began by its own clock, if any run is dated. One correction cannot serve several sites.
    pub fn first_sample(paths: &[PathBuf]) -> Result<Option<Timestamp>> {
        let stored = Self::open(paths, Selection::default(), CellChoice::default())?;
        let first = stored.sites.iter().flat_map(|site| &site.runs).find(|(_, run)| run.header().dated);
        ensure!(
            first.is_none() || stored.count() == 1,
            "--start-time corrects the clock of one site, and there are {}; give --clock-tolerance instead",
            stored.count()
        );
        Ok(first.map(|(_, run)| timestamp(run.time().since)))
    }

    pub fn count(&self) -> usize {
        self.sites.len()
    }

    /// Reads one site after the other, so that only one is in memory.
    pub fn each<'a>(&'a self, interest: &'a Interest) -> impl Iterator<Item = Result<SiteExcerpt>> {
        self.sites.iter().map(|site| self.excerpt(site, interest.clone()))
    }

    fn excerpt(&self, site: &SiteRuns, interest: Interest) -> Result<SiteExcerpt> {
        let undated = site.runs.first().map(|(_, run)| run).filter(|run| !run.header().dated);
        let period = undated.map_or(self.period, StoredRun::time);
        let records = if undated.is_some() { self.load_undated(site, period)? } else { self.load(site)? };
        let mut excerpt = Excerpt::of_period(&records, period, interest);
        excerpt.input_start = Timestamp::from_microsecond(period.since).ok().filter(|_| undated.is_none());
        if let Some((history, latest)) = site.runs.last() {
            if undated.is_none() {
                self.widen(&mut excerpt, latest);
            }
            excerpt.start = latest.header().start.clone();
            if let (StoredRun::Recorded(row), true) = (latest, excerpt.cells.is_empty()) {
                let (path, db) = &self.histories[*history];
                let mut last = row.load_last(db, period.since).with_context(|| cannot_read(path))?;
                last.keep_cells(|cell| self.cells.allows(cell));
                excerpt.recall_cells(&last);
            }
        }
        let is_listed = |record: &Record| {
            let has_rows = record.size() > 0 || site.runs.len() == 1;
            record.run.id.is_empty() && record.kept.overlaps(period) && has_rows
        };
        Ok(SiteExcerpt {
            name: site.name.clone(),
            position: site.runs.iter().rev().find_map(|(_, run)| run.header().position),
            is_partial: records.iter().any(is_listed),
            record: excerpt,
        })
    }

    /// A site answers for all the time that is asked about, and not only for that in which its probe ran.
    fn widen(&self, excerpt: &mut Excerpt, latest: &StoredRun) {
        let Selection { planned, since, until, is_rough } = self.selection;
        let t = |time: Timestamp| seconds(time.as_microsecond().saturating_sub(self.period.since));
        let [since, until] = [since, until].map(|time| time.filter(|_| !is_rough));
        excerpt.asked.from = since.map_or(0.0, t).min(0.0);
        // A plan's times ask for no more than its own checks need.
        let of_others = planned.is_none().then(|| seconds(self.period.length()));
        let end = until.map(|until| t(until.min(Timestamp::now()))).or(of_others).unwrap_or(excerpt.end);
        // A probe that is running has not yet told of its last minute.
        let is_running = latest.header().start.live && !latest.header().is_finished && !latest.is_listed();
        if !(is_running && until.is_none() && end - excerpt.end <= 2.0 * QUIET_INTERVAL.as_secs_f64()) {
            excerpt.asked.to = end.max(excerpt.end);
        }
    }

    /// The records of the period, and of the time before it in which a broadcast began that is still on air.
    fn load(&self, site: &SiteRuns) -> Result<Vec<Record>> {
        let mut during = self.period;
        loop {
            let runs = site.runs.iter().filter(|(_, run)| run.time().overlaps(during));
            let records = runs.map(|run| self.read(run, during)).collect::<Result<Vec<_>>>()?;
            match Standing::at(&records, self.period.since).reach {
                reach if reach < during.since => during.since = reach,
                _ => return Ok(records),
            }
        }
    }

    /// The replays of one recording, all moved to `period`.
    fn load_undated(&self, site: &SiteRuns, period: Interval) -> Result<Vec<Record>> {
        let moved = |run: &(usize, StoredRun)| {
            let mut record = self.read(run, Interval::ALL_TIME)?;
            record.shift(period.since.saturating_sub(run.1.time().since));
            Ok(record)
        };
        site.runs.iter().map(moved).collect()
    }

    fn read(&self, (history, run): &(usize, StoredRun), during: Interval) -> Result<Record> {
        let (path, db) = &self.histories[*history];
        let mut record = run.load(db, during).with_context(|| cannot_read(path))?;
        record.keep_cells(|cell| self.cells.allows(cell));
        Ok(record)
    }
}

/// The file's stem, or its whole path where two have one stem.
fn history_name(paths: &[PathBuf], index: usize) -> String {
    let path = &paths[index];
    let is_shared = paths.iter().any(|other| other != path && other.file_stem() == path.file_stem());
    path.file_stem().filter(|_| !is_shared).unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read the history {}", path.display())
}
