//! What one run of the receiver observed: the one account from which the judge, the history, the broker's
//! messages and the dashboards are made. Pure: time comes with the events.
//!
//! A record is a set of entries, one for each subject. It grows in two ways, which give the same record:
//! by [`Record::add`] from the run's events, and by [`Record::merge`] from the numbered parts that
//! [`Record::cut`] gives, in any order and any number of times.

mod clock;
mod entry;
pub(crate) mod excerpt;
mod fold;
mod part;
mod received;
mod released;
pub(crate) mod standing;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod track;
mod written;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};
use std::hash::{DefaultHasher, Hash, Hasher};

pub(crate) use clock::{Interval, Stamp, microseconds, seconds, timestamp};
pub(crate) use entry::{Entry, Observation, Sighting, Subject, Topic};
pub(crate) use fold::Urgency;
pub(crate) use part::{Coverage, Part, PartRange, RunHeader};
pub(crate) use received::{Presence, Received};
pub(crate) use written::WrittenEntry;

use crate::event::{Aired, Cell, CellRef};
use crate::warning::same::gist;

/// What one run observed: when each cell was received well, and what it listed, paged and sent.
///
/// Give it every event of the run with [`add`](Self::add), and [judge](crate::Plan::judge) it at any time.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub(crate) run: RunHeader,
    /// The parts that it holds. A record that was made from events has none, and lacks nothing.
    pub(crate) coverage: Coverage,
    /// The time that it tells of, by the run's steady clock.
    pub(crate) kept: Interval,
    entries: BTreeMap<Subject, Entry>,
    open: fold::OpenSubjects,
}

impl Record {
    /// An empty record of `run`, whose parts or entries follow.
    pub(crate) fn of(run: RunHeader) -> Self {
        let began = run.began.as_microsecond();
        Self { run, kept: Interval::at(began), ..Self::default() }
    }

    /// Takes in a part of the same run. False if it has that part already.
    pub(crate) fn merge(&mut self, part: &Part) -> bool {
        if !self.coverage.add(part.number, part.time) {
            return false;
        }
        if self.coverage.latest() == Some(part.number) {
            self.run = part.run.clone();
        }
        self.kept.until = self.kept.until.max(part.time.until);
        part.entries.iter().cloned().for_each(|entry| self.insert(entry));
        true
    }

    /// Takes in an entry, or another telling of one that it has.
    pub(crate) fn insert(&mut self, entry: Entry) {
        match self.entries.entry(entry.subject()) {
            Vacant(place) => drop(place.insert(entry)),
            Occupied(known) => known.into_mut().merge(entry),
        }
    }

    /// Forgets the other cells, as if the receiver had been told to leave them out.
    pub(crate) fn keep_cells(&mut self, keep: impl Fn(CellRef) -> bool) {
        self.entries.retain(|_, entry| entry.cell.is_none_or(&keep));
    }

    /// The entries in the order in which they began to be told.
    pub(crate) fn entries(&self) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries.values().collect();
        entries.sort_by_key(|entry| entry.ordinal);
        entries
    }

    /// What was known of the cell that `entry` is about. Another identity behind one PCI is another cell.
    pub(crate) fn cell_of(&self, entry: &Entry) -> Option<&Cell> {
        let cell = entry.cell?;
        let stays = || self.about(Topic::Cell, cell);
        let stay = stays().rfind(|stay| stay.ordinal <= entry.ordinal).or_else(|| stays().next())?;
        if let Observation::Cell { facts, .. } = &stay.what { Some(facts) } else { None }
    }

    /// The entries on one topic of one cell, earliest first.
    fn about(&self, topic: Topic, cell: CellRef) -> impl DoubleEndedIterator<Item = &Entry> {
        let at = |since| Subject { topic: topic.clone(), cell: Some(cell), since };
        self.entries.range(at(i64::MIN)..=at(i64::MAX)).map(|(_, entry)| entry)
    }

    /// A time of the steady clock as the time of day, by what is known of that now.
    pub(crate) fn corrected(&self, time: Interval) -> Interval {
        time.shifted(self.run.correction())
    }

    /// The times of day for which all of the record is there.
    pub(crate) fn known(&self) -> Vec<Interval> {
        let unread = self.entries.values().filter(|entry| entry.may_hide_a_warning()).map(|entry| entry.time);
        let mut missing: Vec<_> = self.coverage.lost().chain(unread).collect();
        missing.sort_by_key(|time| time.since);
        self.kept.without(&missing).into_iter().map(|time| self.corrected(time)).collect()
    }

    /// The times of day of a recording's last parts, if they are not there. A radio may just have been cut off.
    pub(crate) fn missing_end(&self) -> Option<Interval> {
        let RunHeader { start, is_finished, correction_us, length_us, .. } = &self.run;
        let rest = start.duration_s.map_or(0, microseconds).saturating_sub(*length_us).max(1);
        let end = self.corrected(self.kept).until;
        (!start.live && !is_finished && correction_us.is_some())
            .then(|| Interval { since: end, until: end.saturating_add(rest) })
    }

    /// Moves all its times of day.
    pub(crate) fn shift(&mut self, by: i64) {
        self.run.began = timestamp(self.run.began.as_microsecond().saturating_add(by));
        self.kept = self.kept.shifted(by);
        self.coverage.0.iter_mut().for_each(|range| range.time = range.time.shifted(by));
        self.entries.values_mut().for_each(|entry| entry.time = entry.time.shifted(by));
    }

    /// The same for records in which the cells did the same at the same times of the sample clock.
    pub(crate) fn digest_of_air(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for entry in self.entries.values() {
            if let Observation::Airtime(of) = &entry.what {
                let content =
                    if let Aired::Segments(sent) = of { sent.warning.as_deref().map(gist) } else { None };
                (entry.subject().to_string(), entry.t, content).hash(&mut hasher);
            }
        }
        hasher.finish()
    }

    /// Gives up what ended before `time` of the steady clock, which then counts as not observed.
    pub(crate) fn clip(&mut self, time: i64) {
        self.kept.since = self.kept.since.max(time);
        self.forget_unless(|entry| entry.time.until >= time);
    }
}
