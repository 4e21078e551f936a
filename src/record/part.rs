//! A record's numbered parts, and which of them are there.
//!
//! A part holds the entries that have changed since the part before. It is stored whole, and one that is lost
//! leaves its time unobserved: a cell is never known to have been watched without what it sent in that time.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::clock::Interval;
use super::entry::{Entry, Observation};
use crate::event::{Severity, Start};

/// Observed time and airtimes are told about once a second, so a part may speak of this much before it.
const PART_LAG_US: i64 = 2_000_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub run: RunHeader,
    /// From 0, without a gap.
    pub number: u32,
    /// By the steady clock.
    pub time: Interval,
    pub entries: Vec<Entry>,
}

impl Part {
    /// Whether it says only that cells were heard.
    pub fn is_quiet(&self) -> bool {
        use Observation::{Cell, Intermittent, Observed};
        self.entries.iter().all(|entry| matches!(entry.what, Cell { .. } | Observed | Intermittent { .. }))
    }

    pub fn has_warning_or_error(&self) -> bool {
        self.entries.iter().any(|entry| match &entry.what {
            Observation::Finding(finding) if finding.severity == Severity::Error => true,
            what => what.withdraws() || matches!(what, Observation::Sighting(_)),
        })
    }
}

/// What names, places and dates a run. That of its latest part holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunHeader {
    /// Random, so that it needs neither a clock nor a database to differ from every other run's.
    pub id: String,
    #[serde(default)]
    pub probe: Option<String>,
    /// Whether that name is only the host's, so that the probe may be given another later.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_host_name: bool,
    /// Stands for the probe's own history, which outlasts its names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub history: Option<String>,
    /// A digest of the recording, the same whenever it is replayed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recording: Option<String>,
    #[serde(default)]
    pub position: Option<[f64; 2]>,
    /// The first sample by the steady clock. If the run is not dated, that is when it was read.
    pub began: Timestamp,
    pub dated: bool,
    /// What steps of the computer's clock have added. Releases that did not tell steps from gaps leave it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction_us: Option<i64>,
    /// How far the sample clock has come.
    #[serde(default)]
    pub length_us: i64,
    /// Whether the run has come to its end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_finished: bool,
    pub start: Start,
}

impl RunHeader {
    /// The header of a run that begins now. Its `start` event adds the rest.
    pub fn begin(id: String, now: Timestamp) -> Self {
        Self { id, began: now, correction_us: Some(0), ..Self::default() }
    }

    pub fn correction(&self) -> i64 {
        self.correction_us.unwrap_or(0)
    }

    /// The same for every replay of a recording, and for no other run.
    pub fn identity(&self) -> &str {
        self.recording.as_ref().unwrap_or(&self.id)
    }
}

/// Parts whose numbers follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PartRange {
    pub first: u32,
    pub last: u32,
    pub time: Interval,
}

/// The parts that have arrived, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage(pub Vec<PartRange>);

impl Coverage {
    /// Joins a part to the ranges beside it. False if it is in one already.
    pub fn add(&mut self, number: u32, time: Interval) -> bool {
        let place = self.0.partition_point(|range| range.last < number);
        if self.0.get(place).is_some_and(|range| range.first <= number) {
            return false;
        }
        self.0.insert(place, PartRange { first: number, last: number, time });
        self.0.dedup_by(|next, range| {
            let follows = range.last + 1 == next.first;
            if follows {
                (range.last, range.time.until) = (next.last, next.time.until);
            }
            follows
        });
        true
    }

    pub fn latest(&self) -> Option<u32> {
        self.0.last().map(|range| range.last)
    }

    /// The times that the missing parts would have told of.
    pub fn lost(&self) -> impl Iterator<Item = Interval> {
        let ends = [i64::MIN].into_iter().chain(self.0.iter().map(|range| range.time.until));
        let gaps = ends.zip(&self.0).filter(|(_, range)| range.first > 0);
        gaps.map(|(end, range)| Interval { since: end.saturating_sub(PART_LAG_US), until: range.time.since })
    }
}
