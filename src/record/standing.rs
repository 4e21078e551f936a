//! Which faults from before a period still count inside it.
//!
//! A fault is told once, when it is found. It stands for as long as the broadcast that it was found in goes on,
//! and that may be beyond a restart of the probe.

use super::Record;
use super::clock::Interval;
use super::entry::{Entry, Observation, Topic};
use crate::event::{Aired, CellRef, Finding, Kind, Severity};
use crate::warning::message::Id;

/// A fault may be found this long before the first segment of its broadcast, or after the last of a round.
const SLACK_US: i64 = 3_000_000;
/// A block that is listed this near to an end of a cell's watch was listed beyond it, for all that is known.
const EDGE_US: i64 = 2_000_000;
/// A warning that is on air before and after a shorter outage is taken for one broadcast.
const LONGEST_OUTAGE_US: i64 = 600_000_000;

/// What a cell was doing before a period, and went on doing in it.
struct Ongoing {
    cell: CellRef,
    topic: Topic,
    /// The time of day at which it began.
    since: i64,
}

/// The broadcasts of one site that reach into a period from before it.
pub struct Standing {
    ongoing: Vec<Ongoing>,
    /// The earliest time of day whose entries may have a bearing on the period.
    pub reach: i64,
}

impl Standing {
    /// `runs` are in order. If `reach` is before what they were loaded for, load more and ask again.
    pub fn at(runs: &[Record], start: i64) -> Self {
        let mut standing = Self { ongoing: Vec::new(), reach: start };
        for (index, run) in runs.iter().enumerate() {
            for entry in airtimes(run).filter(|entry| run.corrected(entry.time).until >= start) {
                let since = standing.trace(&runs[..=index], entry);
                if let Some(cell) = entry.cell.filter(|_| since < start) {
                    standing.reach = standing.reach.min(since.saturating_sub(SLACK_US));
                    standing.ongoing.push(Ongoing {
                        cell: cell.across_runs(),
                        topic: activity(entry),
                        since,
                    });
                }
            }
        }
        standing
    }

    /// When the activity of `entry`, which is of the last of `runs`, began.
    fn trace(&mut self, runs: &[Record], entry: &Entry) -> i64 {
        let [earlier @ .., run] = runs else { return i64::MAX };
        let since = run.corrected(entry.time).since;
        let watched = run.corrected(run.kept);
        let found = entry.cell.and_then(|cell| run.about(Topic::Cell, cell).next());
        let found = found.map_or(watched.since, |stay| run.corrected(stay.time).since);
        let is_at_the_start = found.saturating_sub(watched.since) <= LONGEST_OUTAGE_US
            && listing(run, entry).is_some_and(|it| it.since.saturating_sub(found) <= EDGE_US);
        if !is_at_the_start {
            return since;
        }
        self.reach = self.reach.min(found.saturating_sub(LONGEST_OUTAGE_US));
        let Some(before) = earlier.last() else { return since };
        let ended = before.corrected(before.kept).until;
        let is_continued = |other: &&Entry| {
            other.cell.map(CellRef::across_runs) == entry.cell.map(CellRef::across_runs)
                && activity(other) == activity(entry)
                && ended <= watched.since.saturating_add(EDGE_US)
                && found.saturating_sub(ended) <= LONGEST_OUTAGE_US
                && listing(before, other).is_some_and(|it| ended.saturating_sub(it.until) <= EDGE_US)
        };
        let last = airtimes(before).filter(is_continued).max_by_key(|other| other.time.until);
        last.map_or(since, |last| self.trace(earlier, last))
    }

    /// Whether `entry` of `run`, which is from before the period, still holds in it.
    pub fn holds(&self, run: &Record, entry: &Entry) -> bool {
        let time = run.corrected(entry.time).until;
        let mut ongoing = self.ongoing.iter().filter(|it| {
            Some(it.cell) == entry.cell.map(CellRef::across_runs) && it.since.saturating_sub(SLACK_US) <= time
        });
        match &entry.what {
            Observation::Handsets(result) => ongoing.any(|it| it.warning() == Some(Id::of(&result.key))),
            Observation::Withdrawal(warning) => ongoing.any(|it| it.warning() == Some(Id::of(&warning.key))),
            Observation::Finding(finding) if finding.withdraws.is_some() => ongoing.next().is_some(),
            Observation::Finding(finding) | Observation::Recurrence(finding)
                if finding.severity == Severity::Error =>
            {
                ongoing.any(|it| is_fault_of(finding, it, run, entry))
            }
            _ => false,
        }
    }
}

impl Ongoing {
    fn warning(&self) -> Option<Id> {
        if let Topic::Segments { id, .. } = self.topic { Some(id) } else { None }
    }
}

/// A fault that names no warning belongs to those that were on air when it was found. If none was, it belongs to
/// the listing or the paging.
fn is_fault_of(finding: &Finding, ongoing: &Ongoing, run: &Record, entry: &Entry) -> bool {
    match (finding.message_id.zip(finding.serial_number), ongoing.warning()) {
        (Some(numbers), id) => id.is_some_and(|id| (id.message_id, id.serial_number) == numbers),
        (None, Some(_)) => true,
        (None, None) => {
            let around = Interval { since: entry.time.since.saturating_sub(SLACK_US), ..entry.time };
            let is_sent =
                |it: &Entry| it.cell == entry.cell && it.time.overlaps(around) && sent_kind(it).is_some();
            !airtimes(run).any(is_sent)
        }
    }
}

fn airtimes(run: &Record) -> impl Iterator<Item = &Entry> {
    run.entries.values().filter(|entry| matches!(entry.what, Observation::Airtime(_)))
}

fn sent_kind(entry: &Entry) -> Option<Kind> {
    if let Observation::Airtime(Aired::Segments(sent)) = &entry.what { Some(sent.kind) } else { None }
}

/// The topic of an airtime, whichever version of a warning it has.
fn activity(entry: &Entry) -> Topic {
    match entry.what.topic() {
        Topic::Segments { id, .. } => Topic::Segments { id, is_changed: false },
        other => other,
    }
}

/// The times of day of the listing in SIB1 that an airtime is, or lies in.
fn listing(run: &Record, entry: &Entry) -> Option<Interval> {
    let kind = if let Topic::Schedule(kind) = entry.what.topic() { kind } else { sent_kind(entry)? };
    let listed =
        run.about(Topic::Schedule(kind), entry.cell?).find(|listed| listed.time.overlaps(entry.time))?;
    Some(run.corrected(listed.time))
}
