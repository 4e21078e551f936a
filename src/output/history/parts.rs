//! A run's record, cut into numbered parts for a history or a broker.
//!
//! A verdict needs only the latest event on each subject, so a part holds those that have changed since the
//! part before. Parts are stored whole, and one that is lost leaves its time unobserved: a cell is never
//! known to have been watched without what it sent in that time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Run;
use crate::event::{Aired, Body, Cell, CellRef, Event, Start};

/// Every PCI on eight carriers.
const MAX_CELLS: usize = 8 * 504;
/// With its longest entry, a part stays within the 128 KiB that hosted brokers take.
const PART_BYTES: usize = 64 * 1024;
/// A probe that hears nothing only has to tell that it is still there.
const IDLE_INTERVAL_US: i64 = 60_000_000;
/// A withdrawal is loaded with the time before it. What it takes back is minutes old at most.
const LOOK_BACK_US: i64 = 3_600_000_000;

/// Times are microseconds since 1970 UTC, as in the history.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordPart {
    pub run: RunHeader,
    /// From 0, without a gap.
    pub number: u32,
    pub since: i64,
    pub until: i64,
    pub entries: Vec<RecordEntry>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunHeader {
    pub id: String,
    #[serde(default)]
    pub probe: Option<String>,
    #[serde(default)]
    pub position: Option<[f64; 2]>,
    /// The time of the first sample; if it is not dated, when that was read.
    pub began: Timestamp,
    pub dated: bool,
    pub start: Start,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordEntry {
    pub subject: String,
    pub ordinal: i64,
    pub since: i64,
    pub until: i64,
    /// An event, always with the `pci` of its cell. A `cell` also has its mean `snr_db`.
    pub event: Value,
}

impl RecordPart {
    /// Whether it says only that cells were heard.
    pub fn is_routine(&self) -> bool {
        self.entries.iter().all(|entry| matches!(entry.event["event"].as_str(), Some("cell" | "observed")))
    }
}

pub fn microseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// An entry that is not yet serialised, since most are replaced before they are due.
#[derive(Clone)]
struct PendingEntry {
    ordinal: i64,
    since: i64,
    until: i64,
    event: Event,
    snr_db: Option<f64>,
}

/// A cell under one identity, from when it is found until it is lost.
struct CellStay {
    entry: PendingEntry,
    snr_count: u32,
    is_lost: bool,
    is_told: bool,
}

pub struct PartCutter {
    run: Run,
    header: Option<RunHeader>,
    interval: Duration,
    pending: BTreeMap<String, PendingEntry>,
    stays: BTreeMap<CellRef, CellStay>,
    events: i64,
    number: u32,
    /// The time of day of the latest event, and of the last cut.
    clock: i64,
    cut_at: (i64, Instant),
    has_network_time: bool,
}

impl PartCutter {
    /// A part is due after `interval`, by the samples or by the computer's clock.
    pub fn new(run: Run, interval: Duration) -> Self {
        Self {
            run,
            header: None,
            interval,
            pending: BTreeMap::new(),
            stays: BTreeMap::new(),
            events: 0,
            number: 0,
            clock: i64::MIN,
            cut_at: (i64::MIN, Instant::now()),
            has_network_time: false,
        }
    }

    pub fn event(&mut self, event: &Event) {
        let zero = match event.time {
            Some(time) => time.as_microsecond().saturating_sub(microseconds(event.t)),
            None => self.run.started.as_microsecond(),
        };
        let time = |t: f64| zero.saturating_add(microseconds(t));
        let now = time(event.t);
        (self.clock, self.events) = (self.clock.max(now), self.events + 2);
        if let Some(at) = event.cell {
            self.follow(at, event, now);
        }
        let once = || self.events.to_string();
        let (subject, since, until) = match &event.body {
            Body::Start(start) => return self.begin(start, event, zero),
            Body::Observed(observed) => ("observed".to_owned(), observed.since, now),
            Body::Airtime(airtime) => (airtime_subject(&airtime.of), airtime.since, time(airtime.until)),
            Body::Handsets(result) => {
                let key = &result.key;
                let subject = format!("{}.{}.{}", key.kind as u8, key.message_id, key.serial_number);
                (format!("{} {subject}", result.profile), result.onset, now)
            }
            // A radio's labels recover from a gap of unknown length. Those of a recording never do.
            Body::Gap(gap) if gap.lost_s.is_none() && !self.run.live => (once(), event.t, i64::MAX),
            Body::Gap(_) | Body::Finding(_) | Body::Withdrawal(_) | Body::Summary(_) => {
                (once(), event.t, now)
            }
            Body::NetworkTime(_) if !self.has_network_time => (once(), event.t, now),
            _ => return,
        };
        self.has_network_time |= matches!(event.body, Body::NetworkTime(_));
        let stay = event.cell.and_then(|at| self.stays.get(&at)).map_or(0, |stay| stay.entry.ordinal);
        let stay = match event.body {
            Body::Handsets(_) => stay.to_string(),
            _ => event.cell.map(cell_subject).unwrap_or_default(),
        };
        let subject = format!("{stay} {subject} {}", microseconds(since));
        let withdraws = match &event.body {
            Body::Finding(finding) => finding.withdraws.is_some(),
            body => matches!(body, Body::Withdrawal(_)),
        };
        let since = time(since).saturating_sub(if withdraws { LOOK_BACK_US } else { 0 });
        let ordinal = self.pending.get(&subject).map_or(self.events + 1, |earlier| earlier.ordinal);
        self.pending
            .insert(subject, PendingEntry { ordinal, since, until, event: event.clone(), snr_db: None });
    }

    fn begin(&mut self, start: &Start, event: &Event, zero: i64) {
        self.cut_at.0 = zero;
        self.header = Some(RunHeader {
            id: self.run.id.clone(),
            probe: self.run.probe.clone(),
            position: self.run.position,
            began: Timestamp::from_microsecond(zero).unwrap_or_default(),
            dated: event.time.is_some(),
            start: start.clone(),
        });
    }

    /// Notes that the cell is still there, and what is known of it.
    fn follow(&mut self, at: CellRef, event: &Event, now: i64) {
        let identity =
            |cell: &Cell| cell.sib1.as_ref().map(|sib1| (sib1.cell_identity(), sib1.plmns.first().cloned()));
        let stay = self.stays.get(&at);
        let known = stay.and_then(|stay| match &stay.entry.event.body {
            Body::Cell(cell) => Some(cell),
            _ => None,
        });
        let (facts, is_new) = match (&event.body, known) {
            (Body::Cell(cell), Some(known)) => {
                let is_other = identity(cell).zip(identity(known)).is_some_and(|(new, old)| new != old);
                // A cell that returns is known by its MIB alone at first.
                let facts = if cell.sib1.is_none() && known.sib1.is_some() { known } else { cell };
                (Some(facts.clone()), is_other || stay.is_some_and(|stay| stay.is_lost))
            }
            (Body::Cell(cell), None) => (Some(cell.clone()), true),
            (_, known) => (None, known.is_none()),
        };
        if is_new {
            if self.stays.len() >= MAX_CELLS {
                let oldest = self.stays.iter().min_by_key(|(_, stay)| stay.entry.until).map(|(&at, _)| at);
                oldest.into_iter().for_each(|oldest| self.end_stay(oldest));
            }
            self.end_stay(at);
        }
        let stay = self.stays.entry(at).or_insert_with(|| {
            let event = Event { body: Body::Cell(Cell::default()), ..event.clone() };
            let entry = PendingEntry { ordinal: self.events, since: now, until: now, event, snr_db: None };
            CellStay { entry, snr_count: 0, is_lost: false, is_told: false }
        });
        (stay.entry.until, stay.is_told) = (stay.entry.until.max(now), false);
        if let Some(facts) = facts {
            stay.entry.event.body = Body::Cell(facts);
        }
        match &event.body {
            Body::CellLost => stay.is_lost = true,
            Body::Signal(signal) if signal.snr_db.is_finite() => {
                stay.snr_count = stay.snr_count.saturating_add(1);
                let mean = stay.entry.snr_db.get_or_insert(0.0);
                *mean += (f64::from(signal.snr_db) - *mean) / f64::from(stay.snr_count);
            }
            _ => {}
        }
    }

    fn end_stay(&mut self, at: CellRef) {
        if let Some(stay) = self.stays.remove(&at).filter(|stay| !stay.is_told) {
            self.pending.insert(stay.entry.ordinal.to_string(), stay.entry);
        }
    }

    /// The parts that are due. Ask only between two deliveries of events: inside one, an `observed` event
    /// comes before the airtimes of its time.
    pub fn due(&mut self) -> Vec<RecordPart> {
        let passed = self.clock.saturating_sub(self.cut_at.0);
        let is_time = passed >= self.interval.as_micros() as i64 || self.cut_at.1.elapsed() >= self.interval;
        let has_news = || !self.pending.is_empty() || self.stays.values().any(|stay| !stay.is_told);
        if self.number == 0 || passed >= IDLE_INTERVAL_US || is_time && has_news() {
            self.cut()
        } else {
            Vec::new()
        }
    }

    /// All that has not been given yet.
    pub fn cut(&mut self) -> Vec<RecordPart> {
        let Some(header) = &self.header else { return Vec::new() };
        for stay in self.stays.values_mut().filter(|stay| !stay.is_told) {
            stay.is_told = true;
            self.pending.insert(stay.entry.ordinal.to_string(), stay.entry.clone());
        }
        let (from, to) = (self.cut_at.0, self.clock.max(self.cut_at.0));
        self.cut_at = (to, Instant::now());
        let (mut lists, mut list, mut bytes) = (Vec::new(), Vec::new(), 0);
        for (subject, pending) in std::mem::take(&mut self.pending) {
            let entry = pending.written(subject);
            if bytes > PART_BYTES {
                lists.push(std::mem::take(&mut list));
                bytes = 0;
            }
            bytes += entry.subject.len() + entry.event.to_string().len();
            list.push(entry);
        }
        lists.push(list);
        // Of several parts, each answers for the whole time, so that the loss of any leaves it unobserved.
        let last = lists.len() - 1;
        let parts = lists.into_iter().enumerate().map(|(index, entries)| RecordPart {
            run: header.clone(),
            number: self.number.saturating_add(index as u32),
            since: if index == 0 { from } else { to },
            until: if index == last { to } else { from },
            entries,
        });
        let parts: Vec<_> = parts.collect();
        self.number = self.number.saturating_add(parts.len() as u32);
        parts
    }
}

impl PendingEntry {
    fn written(self, subject: String) -> RecordEntry {
        let mut event = serde_json::to_value(&self.event).unwrap_or_default();
        if let Some(fields) = event.as_object_mut() {
            // An event leaves out the number that stands for an unknown PCI, which tells such cells apart.
            fields.extend(self.event.cell.map(|cell| ("pci".to_owned(), cell.pci.into())));
            fields.extend(self.snr_db.map(|snr| ("snr_db".to_owned(), ((10.0 * snr).round() / 10.0).into())));
        }
        RecordEntry { subject, ordinal: self.ordinal, since: self.since, until: self.until, event }
    }
}

/// Every field's value, so that it tells apart whatever [`CellRef`] does.
fn cell_subject(at: CellRef) -> String {
    let fields = serde_json::to_value(at).unwrap_or_default();
    let values = fields.as_object().into_iter().flatten().filter(|(name, _)| *name != "pci");
    values.fold(at.pci.to_string(), |subject, (_, value)| format!("{subject}/{value}"))
}

fn airtime_subject(of: &Aired) -> String {
    match of {
        Aired::Schedule { kind, .. } => format!("schedule {}", *kind as u8),
        Aired::Indication { etws, cmas } => format!("paging {}{}", u8::from(*etws), u8::from(*cmas)),
        Aired::Segments(sent) => {
            format!("segments {}.{}.{}", sent.kind as u8, sent.message_id, sent.serial_number)
        }
    }
}
