//! Sorts the runs of some histories into sites, and gives each site's events for one period.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;
use rusqlite::Connection;

use super::playback::{self, PeriodClock, RunContent, StoredRun, Stretch};
use super::{open_to_read, released};
use crate::event::{Body, Event, Start};

/// A probe that ran within a week of the period is missed in it. One that did not has been retired.
const ABSENCE_US: i64 = 7 * 86_400_000_000;
/// One probe's runs may seem to overlap by this much, as its clock is corrected.
const OVERLAP_US: i64 = 1_000_000;
const ALL_TIME: Stretch = [i64::MIN, i64::MAX];

/// The time to be judged. An open side reaches as far as the histories do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    /// What the plan's times ask for. A recording that overlaps it is taken whole.
    pub planned: Option<[Timestamp; 2]>,
    /// What the user asks for, which outranks that.
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

/// Open histories, each at one moment, and the sites in them.
pub struct StoredSites {
    histories: Vec<(PathBuf, Connection)>,
    sites: Vec<SiteRuns>,
    period: Stretch,
    /// Undated runs that were passed over.
    pub undated: usize,
}

/// One probe's runs, in order, each with its history's place in the list.
struct SiteRuns {
    name: String,
    runs: Vec<(usize, StoredRun)>,
}

/// What one site has of the period.
pub struct SitePlayback {
    pub name: String,
    pub position: Option<[f64; 2]>,
    pub start: Start,
    /// The time of day at which `t` is 0, unless the site's run is undated.
    pub origin: Option<Timestamp>,
    pub end: f64,
    /// Whether some of it is known only from sightings.
    pub is_partial: bool,
    /// Seconds whose record never arrived.
    pub lost_s: f64,
    pub events: Vec<Event>,
}

impl StoredSites {
    pub fn open(paths: &[PathBuf], selection: Selection) -> Result<Self> {
        let given = [selection.since, selection.until].map(|time| time.map(Timestamp::as_microsecond));
        let planned = selection.planned.map_or(ALL_TIME, |times| times.map(Timestamp::as_microsecond));
        let mut asked = [0, 1].map(|side| given[side].unwrap_or(planned[side]));
        // One side that is given may lie beyond the plan's other side.
        if asked[0] > asked[1] {
            asked = [0, 1].map(|side| given[side].unwrap_or(ALL_TIME[side]));
        }
        let mut stored = Self { histories: Vec::new(), sites: Vec::new(), period: asked, undated: 0 };
        let mut runs = Vec::new();
        for (index, path) in paths.iter().enumerate() {
            let db = open_to_read(path)?;
            let undated = [0, 1].map(|side| given[side].unwrap_or(ALL_TIME[side]));
            let found = stored.runs_of(&db, undated).with_context(|| cannot_read(path))?;
            if found.is_empty() {
                stored.sites.push(SiteRuns { name: history_name(paths, index), runs: Vec::new() });
            }
            runs.extend(found.into_iter().map(|run| (index, run)));
            stored.histories.push((path.clone(), db));
        }
        stored.fit_period(&runs, given);
        stored.sort_into_sites(runs, paths);
        Ok(stored)
    }

    /// Undated runs cannot be placed in the period, so they count only in a history that has no others.
    fn runs_of(&mut self, db: &Connection, undated: Stretch) -> Result<Vec<StoredRun>> {
        db.execute_batch("BEGIN")?;
        let list = |during| anyhow::Ok([playback::runs(db, during)?, released::runs(db, during)?].concat());
        let mut all = list(undated)?;
        if all.iter().all(|run| !run.header.dated) && list(ALL_TIME)?.iter().all(|run| !run.header.dated) {
            return Ok(all);
        }
        self.undated += all.iter().filter(|run| !run.header.dated).count();
        all = list([self.period[0].saturating_sub(ABSENCE_US), self.period[1]])?;
        all.retain(|run| run.header.dated);
        Ok(all)
    }

    /// Widens the period to whole recordings, and narrows it to the time in which some probe ran.
    fn fit_period(&mut self, runs: &[(usize, StoredRun)], given: [Option<i64>; 2]) {
        let asked = self.period;
        let inside =
            || runs.iter().map(|(_, run)| run).filter(|run| run.header.dated && overlap(run.kept, asked));
        let reach = |run: &StoredRun, side: usize| {
            let is_whole = !run.header.start.live && matches!(run.content, RunContent::Record { .. });
            if is_whole && given[side].is_none() {
                run.kept[side]
            } else {
                run.kept[side].max(asked[0]).min(asked[1])
            }
        };
        self.period[0] = inside().map(|run| reach(run, 0)).min().unwrap_or(asked[0]);
        self.period[1] = inside().map(|run| reach(run, 1)).max().unwrap_or(asked[1]);
    }

    /// A probe's name makes a site, and so does a history for its runs that have none. Runs that overlap
    /// were made by different radios, and each of those is a site.
    fn sort_into_sites(&mut self, mut runs: Vec<(usize, StoredRun)>, paths: &[PathBuf]) {
        // A run may be in its probe's history and in the fleet's.
        runs.sort_by_key(|(_, run)| Reverse(known(run, ALL_TIME).iter().map(|&it| length(it)).sum::<i128>()));
        let mut ids = HashSet::new();
        runs.retain(|(_, run)| run.header.id.is_empty() || ids.insert(run.header.id.clone()));
        runs.sort_by_key(|(_, run)| run.kept[0]);
        let mut radios = BTreeMap::<String, Vec<Vec<(usize, StoredRun)>>>::new();
        for (history, run) in runs {
            let name = run.header.probe.clone().unwrap_or_else(|| history_name(paths, history));
            let radios = radios.entry(name).or_default();
            let has = |radio: &[(usize, StoredRun)], test: &dyn Fn(&StoredRun) -> bool| {
                radio.iter().any(|(_, other)| test(other))
            };
            let is_in_the_way = |other: &StoredRun| {
                !is_same_recording(other, &run)
                    && (!other.header.dated || !run.header.dated || {
                        other.kept[1] > run.kept[0].saturating_add(OVERLAP_US)
                            // Sightings stand for many runs, and have no certain end.
                            && !(is_sightings(other) != is_sightings(&run) && other.header.start.live)
                    })
            };
            let free = radios.iter().enumerate().filter(|(_, radio)| !has(radio, &is_in_the_way));
            let is_own = |other: &StoredRun| other.header.start.source == run.header.start.source;
            match free.min_by_key(|(_, radio)| !has(radio, &is_own)).map(|(index, _)| index) {
                Some(index) => radios[index].push((history, run)),
                None => radios.push(vec![(history, run)]),
            }
        }
        for (name, mut radios) in radios {
            // Of several, only those that ran in the period are still there.
            let period = self.period;
            let is_present = |radio: &Vec<(usize, StoredRun)>| {
                radio.iter().any(|(_, run)| !run.header.dated || overlap(run.kept, period))
            };
            if radios.iter().any(is_present) {
                radios.retain(is_present);
            }
            let is_alone = radios.len() == 1;
            for (index, runs) in radios.into_iter().enumerate() {
                let source = runs.last().map_or("", |(_, run)| &run.header.start.source);
                let name = if is_alone { name.clone() } else { format!("{name} #{} ({source})", index + 1) };
                self.sites.push(SiteRuns { name, runs });
            }
        }
        self.sites.sort_by(|a, b| a.name.cmp(&b.name));
    }

    pub fn count(&self) -> usize {
        self.sites.len()
    }

    /// Reads one site after the other, so that only one is in memory.
    pub fn each(&self) -> impl Iterator<Item = Result<SitePlayback>> {
        self.sites.iter().map(|site| self.play(site))
    }

    fn play(&self, site: &SiteRuns) -> Result<SitePlayback> {
        let undated = site.runs.first().map(|(_, run)| run).filter(|run| !run.header.dated);
        let period = undated.map_or(self.period, |run| run.kept);
        let (clock, latest) = (PeriodClock(period), site.runs.last());
        let mut playback = SitePlayback {
            name: site.name.clone(),
            position: site.runs.iter().rev().find_map(|(_, run)| run.header.position),
            start: latest.map(|(_, run)| run.header.start.clone()).unwrap_or_default(),
            origin: undated.is_none().then(|| Timestamp::from_microsecond(period[0]).ok()).flatten(),
            end: 0.0,
            is_partial: false,
            lost_s: 0.0,
            events: Vec::new(),
        };
        // The cells that earlier replays of the same recording have given.
        let (mut replayed, mut before) = (HashSet::new(), None);
        for (history, run) in site.runs.iter().filter(|(_, run)| overlap(run.kept, period)) {
            let (path, db) = &self.histories[*history];
            let events = match &run.content {
                RunContent::Record { id, .. } => {
                    let known = known(run, period);
                    let kept = length([run.kept[0].max(period[0]), run.kept[1].min(period[1])]);
                    playback.lost_s += (kept - known.iter().map(|&it| length(it)).sum::<i128>()) as f64 / 1e6;
                    playback::events(db, *id, clock, &known)
                }
                RunContent::Sightings { origin } => {
                    released::events(db, &run.header.start.source, origin, clock)
                }
            };
            let mut events = events.with_context(|| cannot_read(path))?;
            if before.replace(run).is_some_and(|before| is_same_recording(before, run)) {
                events.retain(|event| event.cell.is_some_and(|cell| !replayed.contains(&cell)));
            } else {
                replayed.clear();
            }
            replayed.extend(events.iter().filter_map(|event| event.cell));
            playback.is_partial |= is_sightings(run) && (!events.is_empty() || site.runs.len() == 1);
            playback.end = playback.end.max(clock.seconds(run.kept[1]).min(clock.end()));
            playback.events.append(&mut events);
        }
        let has_cells = playback.events.iter().any(|event| matches!(event.body, Body::Cell(_)));
        if let Some((history, StoredRun { content: RunContent::Record { id, .. }, .. })) = latest
            && !has_cells
        {
            let (path, db) = &self.histories[*history];
            playback
                .events
                .extend(playback::last_cells(db, *id, period[0]).with_context(|| cannot_read(path))?);
        }
        Ok(playback)
    }
}

/// The parts of `period` for which all of a run's record is there.
fn known(run: &StoredRun, period: Stretch) -> Vec<Stretch> {
    let (mut from, end) = (run.kept[0].max(period[0]), run.kept[1].min(period[1]));
    let mut known = Vec::new();
    if let RunContent::Record { lost, .. } = &run.content {
        for &[since, until] in lost {
            known.push([from, since.min(end)]);
            from = from.max(until);
        }
    }
    known.push([from, end]);
    known.retain(|[from, to]| from < to);
    known
}

fn length([from, to]: Stretch) -> i128 {
    i128::from(to) - i128::from(from)
}

fn overlap(a: Stretch, b: Stretch) -> bool {
    a[0] <= b[1] && b[0] <= a[1]
}

fn is_sightings(run: &StoredRun) -> bool {
    matches!(run.content, RunContent::Sightings { .. })
}

fn is_same_recording(a: &StoredRun, b: &StoredRun) -> bool {
    let (a, b) = (&a.header, &b.header);
    !a.start.live && a.start == b.start && a.dated == b.dated && (!a.dated || a.began == b.began)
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
