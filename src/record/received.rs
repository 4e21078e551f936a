//! The warnings of a record, as the dashboards and the broker's `air` show them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::Serialize;

use super::Record;
use super::clock::{Stamp, seconds, timestamp};
use super::entry::{Entry, Novelty, Observation, Sighting, Subject, Topic};
use crate::event::{Cell, CellRef, Handsets, Warning, WarningKey};
use crate::warning::message::Id;

/// One warning, and its life on each cell.
#[derive(Clone, Debug, Default)]
pub struct Received {
    pub cells: BTreeMap<CellRef, OnCell>,
    pub first: Stamp,
    pub last: Stamp,
    /// The serial numbers of the versions before and after this one.
    pub replaces: Option<u16>,
    pub replaced_by: Option<u16>,
    /// Whether an earlier run had it.
    pub known_before: bool,
}

#[derive(Clone, Debug, Default)]
pub struct OnCell {
    pub first: Stamp,
    pub count: u32,
    pub ended: bool,
    /// By profile.
    pub handsets: BTreeMap<String, Handsets>,
}

/// A warning's time on air at one place, by the time of day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Presence {
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    /// How often it came whole, on the cell that sent it most.
    pub repetitions: u32,
    #[serde(skip)]
    pub is_on_air: bool,
}

impl Presence {
    /// The greater comes first in a list that is too short. Networks repeat their warnings, and a flood does not.
    pub fn prominence(self, warning: &Warning) -> impl Ord + use<> {
        (self.is_on_air, self.repetitions > 1, warning.level, self.last_seen)
    }

    /// What two accounts of one warning say together.
    pub fn and(self, other: Self) -> Self {
        Self {
            first_seen: self.first_seen.min(other.first_seen),
            last_seen: self.last_seen.max(other.last_seen),
            repetitions: self.repetitions.max(other.repetitions),
            is_on_air: self.is_on_air || other.is_on_air,
        }
    }
}

impl Received {
    pub fn times_sent(&self) -> u32 {
        self.cells.values().map(|on| on.count).max().unwrap_or(0)
    }

    /// What real handsets would have done on the cell where they fared worst.
    pub fn worst_handsets(&self) -> Option<&Handsets> {
        let published = self.cells.values().filter_map(|on| on.handsets.get(Handsets::PUBLISHED));
        published.reduce(|worst, next| if next.is_worse_than(worst) { next } else { worst })
    }
}

impl Record {
    /// The sightings of the latest warning with this key, since a key is free again after 72 hours.
    pub(super) fn sightings(&self, key: &WarningKey) -> impl Iterator<Item = (&Entry, &Sighting)> {
        let topic = Topic::Sighting(key.clone());
        let first = Subject { topic: topic.clone(), cell: None, since: i64::MIN };
        let entries = self.entries.range(first..).take_while(move |(subject, _)| subject.topic == topic);
        let all: Vec<_> = entries.filter_map(|(_, entry)| Some((entry, sighting_in(entry)?))).collect();
        let announced =
            all.iter().filter(|(_, it)| it.novelty == Novelty::New).map(|(entry, _)| entry.ordinal).max();
        all.into_iter().filter(move |(entry, _)| Some(entry.ordinal) >= announced)
    }

    /// The warning with this key, as it first came.
    pub(crate) fn content_of(&self, key: &WarningKey) -> Option<&Warning> {
        self.sightings(key).min_by_key(|(entry, _)| entry.ordinal).map(|(_, sighting)| &sighting.warning)
    }

    pub(crate) fn received(&self, key: &WarningKey) -> Option<Received> {
        let stamp = |t, time: i64| {
            let time = self.run.dated.then(|| timestamp(time.saturating_add(self.run.correction())));
            Stamp { t: seconds(t), time }
        };
        let (first, _) = self.sightings(key).min_by_key(|(entry, _)| entry.ordinal)?;
        let (last, _) = self.sightings(key).max_by_key(|(entry, _)| entry.t.until)?;
        let mut received = Received {
            first: stamp(first.t.since, first.time.since),
            last: stamp(last.t.until, last.time.until),
            replaced_by: self.update_of(key),
            ..Received::default()
        };
        for (entry, sighting) in self.sightings(key) {
            received.replaces = received.replaces.or(sighting.replaces);
            received.known_before |= sighting.novelty == Novelty::EarlierRun;
            let first = stamp(entry.t.since, entry.time.since);
            let on = received
                .cells
                .entry(entry.cell.unwrap_or_default())
                .or_insert(OnCell { first, ..OnCell::default() });
            (on.count, on.ended) = (on.count.max(sighting.repetitions), sighting.ended);
        }
        let id = Id::of(key);
        let from =
            Subject { topic: Topic::Handsets { id, profile: String::new() }, cell: None, since: i64::MIN };
        for (_, entry) in self.entries.range(from..) {
            match (&entry.what, received.cells.get_mut(&entry.cell.unwrap_or_default())) {
                (Observation::Handsets(result), Some(on))
                    if result.key == *key && entry.t.until >= first.t.since =>
                {
                    on.handsets.insert(result.profile.clone(), (**result).clone());
                }
                (Observation::Handsets(result), _) if Id::of(&result.key) == id => {}
                _ => break,
            }
        }
        Some(received)
    }

    /// The serial number of the warning that replaces the one with this key.
    fn update_of(&self, key: &WarningKey) -> Option<u16> {
        let mut versions = Id::of(key).serial().successors();
        versions.find(|&serial_number| {
            let later = WarningKey { serial_number, ..key.clone() };
            self.sightings(&later).any(|(_, sighting)| sighting.replaces == Some(key.serial_number))
        })
    }

    /// The cells that are being received.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (CellRef, &Cell)> {
        let stays = self.entries.keys().take_while(|subject| subject.topic == Topic::Cell);
        let cells: BTreeSet<_> = stays.filter_map(|subject| subject.cell).collect();
        cells
            .into_iter()
            .filter_map(|cell| self.followed(cell).filter(|it| !it.1).map(|(facts, _)| (cell, facts)))
    }

    /// Each warning with its time on air and the cells that are sending it. Nothing is claimed of a lost cell.
    pub(crate) fn warnings(&self) -> Vec<(&Warning, Presence, Vec<CellRef>)> {
        let keys: BTreeSet<_> =
            self.entries.values().filter_map(sighting_in).map(|it| &it.warning.key).collect();
        keys.into_iter().filter_map(|key| self.presence(key)).collect()
    }

    fn presence(&self, key: &WarningKey) -> Option<(&Warning, Presence, Vec<CellRef>)> {
        let mut sending = BTreeSet::new();
        let on_cell = |(entry, sighting): (&Entry, &Sighting)| {
            let is_heard = |cell: &CellRef| self.followed(*cell).is_some_and(|(_, is_lost)| !is_lost);
            let cell =
                entry.cell.filter(|cell| !sighting.ended && !sighting.warning.withdrawn && is_heard(cell));
            sending.extend(cell);
            let time = self.corrected(entry.time);
            let (first_seen, last_seen) = (timestamp(time.since), timestamp(time.until));
            Presence { first_seen, last_seen, repetitions: sighting.repetitions, is_on_air: cell.is_some() }
        };
        let presence = self.sightings(key).map(on_cell).reduce(Presence::and)?;
        Some((self.content_of(key)?, presence, sending.into_iter().collect()))
    }

    /// Forgets what is settled, but for the `count` most prominent warnings. Gives the others.
    pub(crate) fn keep_warnings(&mut self, count: usize) -> Vec<Presence> {
        let mut warnings = self.warnings();
        warnings.sort_by_key(|(warning, presence, _)| Reverse(presence.prominence(warning)));
        let others = warnings.split_off(count.min(warnings.len())).into_iter().map(|it| it.1).collect();
        let kept: BTreeSet<_> = warnings.into_iter().map(|(warning, ..)| warning.key.clone()).collect();
        self.forget_settled(|key| kept.contains(key));
        others
    }
}

fn sighting_in(entry: &Entry) -> Option<&Sighting> {
    if let Observation::Sighting(sighting) = &entry.what { Some(sighting) } else { None }
}
