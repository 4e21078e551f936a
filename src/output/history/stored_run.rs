//! The runs of one history, each with the site and the recording that it belongs to.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use rusqlite::Connection;

use super::released::{self, ListedRuns};
use super::runs::{self, RunRow};
use crate::record::{Interval, Record, RunHeader};

/// One probe's runs may seem to overlap by this much, as its clock drifts.
const OVERLAP_US: i64 = 1_000_000;

#[derive(Clone)]
pub(super) enum StoredRun {
    Recorded(RunRow),
    Listed(ListedRuns),
}

impl StoredRun {
    /// Its record, without the entries.
    pub fn record(&self) -> &Record {
        match self {
            Self::Recorded(RunRow { record, .. }) | Self::Listed(ListedRuns { record, .. }) => record,
        }
    }

    pub fn header(&self) -> &RunHeader {
        &self.record().run
    }

    fn header_mut(&mut self) -> &mut RunHeader {
        match self {
            Self::Recorded(RunRow { record, .. }) | Self::Listed(ListedRuns { record, .. }) => {
                &mut record.run
            }
        }
    }

    /// The times of day that it tells of.
    pub fn time(&self) -> Interval {
        self.record().corrected(self.record().kept)
    }

    pub fn is_listed(&self) -> bool {
        matches!(self, Self::Listed(_))
    }

    pub fn load(&self, db: &Connection, during: Interval) -> Result<Record> {
        match self {
            Self::Recorded(row) => row.load(db, during),
            Self::Listed(listed) => listed.load(db, during),
        }
    }

    pub fn is_same_recording(&self, other: &Self) -> bool {
        self.header().recording.is_some() && self.header().recording == other.header().recording
    }

    /// Whether the two must have been made by different radios.
    pub fn is_beside(&self, other: &Self) -> bool {
        // Listed runs stand for many, and have no certain end.
        let is_vague =
            self.is_listed() != other.is_listed() && self.header().start.live && other.header().start.live;
        let slack = OVERLAP_US.min(self.time().length().min(other.time().length()) / 2);
        let overlaps = self.time().within(other.time()).is_some_and(|shared| shared.length() > slack);
        overlaps && !is_vague && !self.is_same_recording(other)
    }

    /// Stands for the history that its probe keeps, which is this one if it is empty.
    fn home(&self) -> Option<&str> {
        match self {
            Self::Recorded(RunRow { is_reported: true, record, .. }) => record.run.history.as_deref(),
            Self::Listed(listed) if listed.is_reported() => None,
            _ => Some(""),
        }
    }
}

/// All runs with a record, and those without that lie `during` this time.
pub(super) fn all(db: &Connection, during: Interval) -> Result<Vec<StoredRun>> {
    let listed = released::runs(db, during)?.into_iter().map(StoredRun::Listed);
    let mut runs: Vec<_> = runs::all(db)?.into_iter().map(StoredRun::Recorded).chain(listed).collect();
    recognise_replays(db, &mut runs)?;
    pass_names_back(&mut runs);
    Ok(runs)
}

/// A pipe, or a release that took no digest of its recordings, leaves only what was received to tell by.
fn recognise_replays(db: &Connection, runs: &mut [StoredRun]) -> Result<()> {
    let mut alike = BTreeMap::<String, Vec<usize>>::new();
    for (index, run) in
        runs.iter().enumerate().filter(|(_, run)| !run.is_listed() && !run.header().start.live)
    {
        let RunHeader { start, dated, began, .. } = run.header();
        alike.entry(format!("{start:?} {:?}", dated.then_some(began))).or_default().push(index);
    }
    for mut group in alike.into_values() {
        if group.len() == 1 || group.iter().all(|&index| runs[index].header().recording.is_some()) {
            continue;
        }
        group.sort_by_key(|&index| runs[index].header().recording.is_none());
        let mut identities = HashMap::new();
        for index in group {
            let content = runs[index].load(db, Interval::ALL_TIME)?.digest_of_air();
            let run = runs[index].header_mut();
            let identity = identities.entry(content).or_insert_with(|| run.identity().to_owned());
            run.recording.get_or_insert_with(|| identity.clone());
        }
    }
    Ok(())
}

/// A probe that is given a name stays one site: its runs that had none, or only the host's, take that name.
fn pass_names_back(runs: &mut [StoredRun]) {
    let rank = |run: &StoredRun| run.header().probe.as_ref().map(|_| !run.header().is_host_name);
    let mut homes = BTreeMap::<&str, BTreeMap<_, Vec<usize>>>::new();
    for (index, run) in runs.iter().enumerate() {
        if let Some(home) = run.home() {
            homes.entry(home).or_default().entry((rank(run), &run.header().probe)).or_default().push(index);
        }
    }
    let mut renamed = Vec::new();
    for names in homes.values() {
        let best = names.keys().map(|(rank, _)| *rank).max().flatten();
        for (_, nameless) in names.iter().filter(|((rank, _), _)| *rank < best) {
            let any_pair = |named: &[usize], test: fn(&StoredRun, &StoredRun) -> bool| {
                named.iter().any(|&a| nameless.iter().any(|&b| test(&runs[a], &runs[b])))
            };
            let mut heirs: Vec<_> = names.iter().filter(|((rank, _), _)| *rank == best).collect();
            // Several probes can share a history.
            if heirs.len() > 1 {
                heirs.retain(|(_, named)| {
                    any_pair(named, |a, b| a.header().start.source == b.header().start.source)
                });
            }
            if let [((_, name), named)] = heirs[..]
                && !any_pair(named, StoredRun::is_beside)
            {
                renamed.extend(nameless.iter().map(|&index| (index, (*name).clone())));
            }
        }
    }
    renamed.into_iter().for_each(|(index, name)| runs[index].header_mut().probe = name);
}
