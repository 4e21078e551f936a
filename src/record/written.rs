//! The form in which entries and parts are stored and sent. It is a promise: see docs/fleet.md.
//!
//! Each entry is written as an event. A released `verify` cannot read a kind that it does not know, so those
//! that came later stand in a list of their own, which a released collector passes over.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use super::clock::{Interval, microseconds, seconds, timestamp};
use super::entry::{Entry, Observation, Sighting};
use super::part::{Part, RunHeader};
use crate::event::{Airtime, Body, CellRef, Event, Finding, NetworkTime, Observed};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WrittenEntry {
    pub subject: String,
    pub ordinal: i64,
    /// The time on which it bears, in microseconds since 1970 UTC.
    pub since: i64,
    pub until: i64,
    /// An event, always with the `pci` of its cell.
    pub event: Value,
}

#[derive(Serialize, Deserialize)]
struct WrittenPart {
    run: RunHeader,
    number: u32,
    since: i64,
    until: i64,
    entries: Vec<WrittenEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    further_entries: Vec<WrittenEntry>,
}

/// The entries that are no event of the receiver.
#[derive(Serialize, Deserialize)]
struct FurtherEntry {
    #[serde(flatten)]
    what: FurtherObservation,
    since: f64,
    t: f64,
    #[serde(flatten)]
    cell: Option<CellRef>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum FurtherObservation {
    Intermittent { observed_s: f64 },
    WarningSighting(Box<Sighting>),
    ErrorRecurring { finding: Box<Finding> },
}

impl Entry {
    /// Its written form by the steady clock.
    pub fn written(&self, is_live: bool) -> WrittenEntry {
        let (since, until, cell) = (seconds(self.t.since), seconds(self.t.until), self.cell);
        let event_at = |t, body| json!(Event { cell, ..Event::new(t, body) });
        let further = |what| json!(FurtherEntry { what, since, t: until, cell });
        let mut event = match self.what.clone() {
            Observation::Cell { facts, snr_db } => {
                let mut event = event_at(since, Body::Cell(*facts));
                event["until"] = until.into();
                if let Some(snr_db) = snr_db {
                    event["snr_db"] = ((10.0 * f64::from(snr_db)).round() / 10.0).into();
                }
                event
            }
            Observation::Observed => event_at(until, Body::Observed(Observed { since })),
            Observation::Airtime(of) => event_at(until, Body::Airtime(Airtime { since, until, of })),
            Observation::Handsets(result) => event_at(until, Body::Handsets(*result)),
            Observation::Finding(finding) => event_at(until, Body::Finding(*finding)),
            Observation::Withdrawal(warning) => event_at(until, Body::Withdrawal(*warning)),
            Observation::Gap(gap) => event_at(until, Body::Gap(gap)),
            Observation::NetworkTime(utc) => event_at(until, Body::NetworkTime(NetworkTime { utc })),
            Observation::Summary(summary) => event_at(until, Body::Summary(*summary)),
            Observation::Intermittent { observed_us } => {
                further(FurtherObservation::Intermittent { observed_s: seconds(observed_us) })
            }
            Observation::Sighting(sighting) => further(FurtherObservation::WarningSighting(sighting)),
            Observation::Recurrence(finding) => further(FurtherObservation::ErrorRecurring { finding }),
            Observation::Unknown { event, .. } => event,
        };
        // An event leaves out the number that stands for an unknown PCI, which tells such cells apart.
        if let Some(cell) = cell {
            event["pci"] = cell.pci.into();
        }
        let Interval { since, until } = self.bearing(is_live);
        WrittenEntry { subject: self.subject().to_string(), ordinal: self.ordinal, since, until, event }
    }

    fn is_of_released_kind(&self) -> bool {
        use Observation::{Intermittent, Recurrence, Sighting, Unknown};
        !matches!(self.what, Intermittent { .. } | Sighting(_) | Recurrence(_) | Unknown { .. })
    }
}

impl WrittenEntry {
    /// The entry as `part` told it.
    pub fn read(self, part: u32) -> Entry {
        let (ordinal, bearing) = (self.ordinal, Interval { since: self.since, until: self.until });
        let known = read_event(&self.event, bearing).or_else(|| read_further(&self.event));
        let unknown =
            || (None, Interval::default(), Observation::Unknown { subject: self.subject, event: self.event });
        let (cell, t, what) = known.unwrap_or_else(unknown);
        let time = match &what {
            Observation::Gap(_) | Observation::NetworkTime(_) => Interval::at(bearing.since),
            what if what.withdraws() => Interval::at(bearing.until),
            _ => bearing,
        };
        Entry { cell, ordinal, part, t, time, what }
    }

    fn shifted(self, by: i64) -> Self {
        let until = if self.until == i64::MAX { i64::MAX } else { self.until.saturating_add(by) };
        Self { since: self.since.saturating_add(by), until, ..self }
    }
}

fn between(since: f64, until: f64) -> Interval {
    Interval { since: microseconds(since), until: microseconds(until) }
}

fn read_event(fields: &Value, bearing: Interval) -> Option<(Option<CellRef>, Interval, Observation)> {
    let Event { body, t, cell, .. } = Event::deserialize(fields).ok()?;
    let (t, what) = match body {
        Body::Cell(facts) => {
            let until = fields["until"].as_f64().unwrap_or(t + seconds(bearing.length()));
            let snr_db = fields["snr_db"].as_f64().map(|snr_db| snr_db as f32);
            (between(t, until), Observation::Cell { facts: Box::new(facts), snr_db })
        }
        Body::Observed(observed) => (between(observed.since, t), Observation::Observed),
        Body::Airtime(Airtime { since, until, of }) => (between(since, until), Observation::Airtime(of)),
        Body::Handsets(result) => (between(result.onset, t), Observation::Handsets(Box::new(result))),
        Body::Finding(finding) => (between(t, t), Observation::Finding(Box::new(finding))),
        Body::Withdrawal(warning) => (between(t, t), Observation::Withdrawal(Box::new(warning))),
        Body::Gap(gap) => (between(t, t), Observation::Gap(gap)),
        Body::NetworkTime(time) => (between(t, t), Observation::NetworkTime(time.utc)),
        Body::Summary(summary) => (between(t, t), Observation::Summary(Box::new(summary))),
        _ => return None,
    };
    Some((cell, t, what))
}

fn read_further(fields: &Value) -> Option<(Option<CellRef>, Interval, Observation)> {
    let FurtherEntry { what, since, t, cell } = FurtherEntry::deserialize(fields).ok()?;
    let what = match what {
        FurtherObservation::Intermittent { observed_s } => {
            Observation::Intermittent { observed_us: microseconds(observed_s) }
        }
        FurtherObservation::WarningSighting(sighting) => Observation::Sighting(sighting),
        FurtherObservation::ErrorRecurring { finding } => Observation::Recurrence(finding),
    };
    Some((cell, between(since, t), what))
}

/// A part is sent with the times of day as the probe then knew them, which is what a released collector needs.
impl Serialize for Part {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let correction = self.run.correction();
        let write = |entry: &Entry| {
            let mut written = entry.written(self.run.start.live).shifted(correction);
            if self.run.dated && entry.is_of_released_kind() {
                let is_cell = matches!(entry.what, Observation::Cell { .. });
                let time = if is_cell { entry.time.since } else { entry.time.until };
                written.event["time"] = json!(timestamp(time.saturating_add(correction)));
            }
            written
        };
        let of_kind = |is_released| {
            self.entries
                .iter()
                .filter(|entry| entry.is_of_released_kind() == is_released)
                .map(write)
                .collect()
        };
        let Interval { since, until } = self.time.shifted(correction);
        let (entries, further_entries) = (of_kind(true), of_kind(false));
        WrittenPart { run: self.run.clone(), number: self.number, since, until, entries, further_entries }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Part {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        let WrittenPart { run, number, since, until, entries, further_entries } =
            WrittenPart::deserialize(reader)?;
        let back = run.correction().saturating_neg();
        let read = |entry: WrittenEntry| entry.shifted(back).read(number);
        let mut entries: Vec<_> = entries.into_iter().chain(further_entries).map(read).collect();
        entries.sort_by_key(|entry| entry.ordinal);
        Ok(Self { run, number, time: Interval { since, until }.shifted(back), entries })
    }
}
