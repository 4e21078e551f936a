//! Makes a record of a run's events, and cuts it into parts.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::Record;
use super::clock::{Interval, SteadyClock, microseconds, timestamp};
use super::entry::{Entry, NETWORK_TIME_US, Novelty, Observation, Sighting, Subject, Topic};
use super::part::Part;
use super::track::Track;
use crate::event::{
    Aired, Airtime, Body, Cell, CellRef, Content, Event, Finding, Start, Warning, WarningKey,
};
use crate::warning::message::Id;

/// Every PCI on eight carriers.
const MAX_CELLS: usize = 8 * 504;
/// A cell that breaks every second for two days. Past it a record loses its earlier half.
const MAX_ENTRIES: usize = 200_000;
/// The warnings on cells whose single segments are kept for drawing.
const MAX_DRAWN: usize = 4096;
/// With its longest entry, a part stays within the 128 KiB that hosted brokers take.
const PART_BYTES: usize = 64 * 1024;
/// A shorter period of good reception proves no silence by itself.
const BRIEF_US: i64 = 680_000;
/// After this many brief periods in a row, a cell's further ones are summed up. A patrol's always are.
const MAX_BRIEF_PERIODS: u32 = 256;
/// Brief periods, or sights of one error, that are further apart begin another entry.
const INTERRUPTION_US: i64 = 60_000_000;

/// How soon what has changed should be on a disk or with the fleet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// Cells were heard, and did nothing new.
    Quiet,
    /// A warning is on air.
    Active,
    /// A warning, its end or a finding, which must not wait.
    News,
}

/// What only the making of a record needs.
#[derive(Clone, Debug, Default)]
pub(super) struct OpenSubjects {
    clock: SteadyClock,
    ordinal: i64,
    stays: BTreeMap<CellRef, CellStay>,
    /// When a network's time was last noted, by the sample clock.
    network_time_at: Option<i64>,
    /// When each segment came. It is only drawn, and never stored.
    pub(super) segments: BTreeMap<(CellRef, Id), Track>,
    /// What has changed since the last cut, and how urgent that is.
    changed: BTreeSet<Subject>,
    urgency: Option<Urgency>,
    /// The number of entries after it last forgot some.
    settled_size: usize,
    next_part: u32,
    cut_at: Option<i64>,
}

#[derive(Clone, Debug, Default)]
struct CellStay {
    since: i64,
    is_lost: bool,
    snr_sum: f64,
    snr_count: u32,
    brief_periods: u32,
}

impl Record {
    /// Takes in the run's next event.
    pub fn add(&mut self, event: &Event) {
        let t = microseconds(event.t);
        self.follow_clock(event, t);
        if let Some(cell) = event.cell {
            self.follow_cell(cell, &event.body, t);
        }
        let (cell, now, since) =
            (event.cell, Interval::at(t), |since| Interval { since: microseconds(since), until: t });
        match &event.body {
            Body::Observed(observed) => self.observe(cell, since(observed.since)),
            Body::Airtime(airtime) => self.add_airtime(cell, airtime),
            Body::Warning(warning) => self.sight(cell, t, warning, Novelty::New),
            Body::Conflict(warning) => self.sight(cell, t, warning, Novelty::Known),
            Body::Sighting(seen) => match (&seen.warning, self.content_of(&seen.key)) {
                (Some(warning), _) => self.sight(cell, t, warning, Novelty::EarlierRun),
                (None, Some(warning)) => self.sight(cell, t, &warning.clone(), Novelty::Known),
                // Its airtime follows, with the content.
                (None, None) => {}
            },
            Body::Repetition(again) => self.resight(cell, &again.key, t, Urgency::Active, |sighting| {
                (sighting.repetitions, sighting.ended) = (sighting.repetitions.max(again.count), false);
            }),
            Body::Update(update) => {
                self.resight(cell, &update.key, t, Urgency::News, |sighting| {
                    sighting.replaces = Some(update.replaces)
                });
            }
            Body::WarningEnd(end) => {
                self.resight(cell, &end.key, microseconds(end.last_seen), Urgency::News, |sighting| {
                    sighting.ended = true
                });
            }
            Body::Withdrawal(warning) => self.withdraw(cell, t, warning),
            Body::Handsets(result) => {
                self.tell(
                    cell,
                    since(result.onset),
                    Observation::Handsets(result.clone().into()),
                    Urgency::News,
                );
            }
            Body::Finding(finding) => {
                self.tell(cell, now, Observation::Finding(finding.clone().into()), Urgency::News)
            }
            Body::Recurrence(finding) => self.recur(cell, t, finding),
            Body::Gap(gap) => self.tell(cell, now, Observation::Gap(gap.clone()), Urgency::Quiet),
            Body::NetworkTime(time)
                if self
                    .open
                    .network_time_at
                    .is_none_or(|at| microseconds(event.t).saturating_sub(at) >= NETWORK_TIME_US) =>
            {
                self.open.network_time_at = Some(microseconds(event.t));
                self.tell(cell, now, Observation::NetworkTime(time.utc), Urgency::Quiet);
            }
            Body::Summary(summary) => {
                self.tell(cell, now, Observation::Summary(summary.clone().into()), Urgency::News)
            }
            Body::Pdu(pdu) => self.mark_segments(cell.unwrap_or_default(), event.t, &pdu.content),
            _ => {}
        }
        if self.entries.len() > MAX_ENTRIES {
            let mut ends: Vec<_> = self.entries.values().map(|entry| entry.time.until).collect();
            self.clip(ends.select_nth_unstable(MAX_ENTRIES / 2).1.saturating_add(1));
        }
    }

    /// The time of day at the sample time `t`. An undated run is taken to begin when it was read.
    pub(crate) fn time_at(&self, t: f64) -> Timestamp {
        timestamp(self.open.clock.at(microseconds(t)).saturating_add(self.run.correction()))
    }

    fn follow_clock(&mut self, event: &Event, t: i64) {
        let label = event.time.map(Timestamp::as_microsecond);
        if self.open.cut_at.is_none() {
            let began = label.map_or(self.run.began.as_microsecond(), |label| label.saturating_sub(t));
            (self.run.began, self.run.dated, self.run.correction_us) =
                (timestamp(began), label.is_some(), Some(0));
            (self.kept, self.open.cut_at) = (Interval::at(began), Some(began));
            self.open.clock.learn(0, began);
        }
        let correction = match (&event.body, label) {
            (_, Some(label)) if !self.run.dated => Some(label.saturating_sub(self.open.clock.at(t))),
            (Body::ClockStep(step), _) => {
                Some(self.run.correction().saturating_add(microseconds(step.step_s)))
            }
            _ => None,
        };
        if correction.is_some() {
            (self.run.correction_us, self.open.urgency) = (correction, Some(Urgency::News));
            self.run.dated |= label.is_some();
        }
        if let Some(label) = label {
            self.open.clock.learn(t, label.saturating_sub(self.run.correction()));
        }
        if let Body::Start(start) = &event.body {
            (self.run.start, self.open.urgency) = (start.clone(), Some(Urgency::News));
        }
        self.run.is_finished |= matches!(event.body, Body::Summary(_));
        self.run.length_us = self.run.length_us.max(t);
        self.kept.until = self.kept.until.max(self.open.clock.at(t));
    }

    /// Adds an entry, or replaces the one on its subject.
    fn tell(&mut self, cell: Option<CellRef>, t: Interval, what: Observation, urgency: Urgency) {
        self.open.ordinal += 1;
        let (ordinal, part, time) = (self.open.ordinal, self.open.next_part, self.open.clock.during(t));
        let entry = Entry { cell, ordinal, part, t, time, what };
        self.open.changed.insert(entry.subject());
        self.open.urgency = self.open.urgency.max(Some(urgency));
        self.insert(entry);
    }

    /// Lets an entry last until `t` at the least, and gives it to be changed.
    fn extend(&mut self, subject: &Subject, t: i64, urgency: Urgency) -> Option<&mut Observation> {
        let entry = self.entries.get_mut(subject)?;
        if t > entry.t.until {
            (entry.t.until, entry.time.until) = (t, entry.time.until.max(self.open.clock.at(t)));
        }
        entry.part = self.open.next_part;
        if !self.open.changed.contains(subject) {
            self.open.changed.insert(subject.clone());
        }
        self.open.urgency = self.open.urgency.max(Some(urgency));
        Some(&mut entry.what)
    }

    /// The latest subject on a topic of a cell, with the time at which it was last told.
    fn latest(&self, topic: Topic, cell: Option<CellRef>) -> Option<(Subject, i64)> {
        let at = |since| Subject { topic: topic.clone(), cell, since };
        let (subject, entry) = self.entries.range(at(i64::MIN)..=at(i64::MAX)).next_back()?;
        Some((subject.clone(), entry.t.until))
    }

    /// The same, if it is recent enough to be continued at `t`.
    fn continued(&self, topic: Topic, cell: Option<CellRef>, t: i64) -> Option<Subject> {
        let (subject, until) = self.latest(topic, cell)?;
        (t.saturating_sub(until) <= INTERRUPTION_US).then_some(subject)
    }

    /// Notes that the cell is still there, and what is known of it.
    fn follow_cell(&mut self, cell: CellRef, body: &Body, t: i64) {
        let mut urgency = Urgency::Quiet;
        if let Body::Cell(told) = body {
            let known = self.followed(cell).map(|(facts, is_lost)| (facts.clone(), is_lost));
            let before = known.as_ref().and_then(|(facts, _)| facts.identity());
            let is_news = told.sib1.is_some() && told.identity() != before;
            urgency = if is_news { Urgency::News } else { Urgency::Quiet };
            match known {
                Some((facts, true)) if !is_news => self.begin_stay(cell, t, facts),
                Some(_) if is_news && before.is_some() => self.begin_stay(cell, t, Cell::default()),
                _ => {}
            }
        }
        if !self.open.stays.contains_key(&cell) {
            self.begin_stay(cell, t, Cell::default());
        }
        let Some(stay) = self.open.stays.get_mut(&cell) else { return };
        match body {
            Body::Cell(_) => stay.is_lost = false,
            Body::CellLost => stay.is_lost = true,
            Body::Signal(signal) if signal.snr_db.is_finite() => {
                stay.snr_sum += f64::from(signal.snr_db);
                stay.snr_count = stay.snr_count.saturating_add(1);
            }
            _ => {}
        }
        let mean =
            (stay.snr_count > 0).then(|| (10.0 * stay.snr_sum / f64::from(stay.snr_count)).round() / 10.0);
        let subject = Subject { topic: Topic::Cell, cell: Some(cell), since: stay.since };
        if let Some(Observation::Cell { facts, snr_db }) = self.extend(&subject, t, urgency) {
            *snr_db = mean.map(|mean| mean as f32);
            if let Body::Cell(told) = body {
                facts.learn(told);
            }
        }
    }

    /// What is known of a cell that is or was followed, and whether it is lost.
    pub(super) fn followed(&self, cell: CellRef) -> Option<(&Cell, bool)> {
        let stay = self.open.stays.get(&cell)?;
        match &self.entries.get(&Subject { topic: Topic::Cell, cell: Some(cell), since: stay.since })?.what {
            Observation::Cell { facts, .. } => Some((facts, stay.is_lost)),
            _ => None,
        }
    }

    fn begin_stay(&mut self, cell: CellRef, t: i64, facts: Cell) {
        let stays = &mut self.open.stays;
        let before = stays.remove(&cell);
        if stays.len() >= MAX_CELLS {
            let stalest =
                stays.iter().min_by_key(|(_, stay)| (!stay.is_lost, stay.since)).map(|(&cell, _)| cell);
            stays.retain(|&cell, _| Some(cell) != stalest);
        }
        // Two stays of one cell never share a subject, even in a log whose messages have one time.
        let since = before.as_ref().map_or(t, |before| t.max(before.since.saturating_add(1)));
        let brief_periods = before.map_or(0, |before| before.brief_periods);
        stays.insert(cell, CellStay { since, brief_periods, ..CellStay::default() });
        let what = Observation::Cell { facts: Box::new(facts), snr_db: None };
        self.tell(Some(cell), Interval::at(since), what, Urgency::Quiet);
    }

    /// A period is first told once it has lasted a second or has ended, so a brief one never grows.
    fn observe(&mut self, cell: Option<CellRef>, t: Interval) {
        let is_patrol = is_patrol(&self.run.start);
        let Some(stay) = cell.and_then(|cell| self.open.stays.get_mut(&cell)) else { return };
        let is_brief = t.length() < BRIEF_US;
        stay.brief_periods = if is_brief { stay.brief_periods.saturating_add(1) } else { 0 };
        if !is_brief || !is_patrol && stay.brief_periods <= MAX_BRIEF_PERIODS {
            return self.tell(cell, t, Observation::Observed, Urgency::Quiet);
        }
        let unbroken = self.latest(Topic::Observed, cell).map_or(i64::MIN, |(subject, _)| subject.since);
        let open = self.continued(Topic::Intermittent, cell, t.since).filter(|open| open.since > unbroken);
        match open.and_then(|subject| self.extend(&subject, t.until, Urgency::Quiet)) {
            Some(Observation::Intermittent { observed_us }) => {
                *observed_us = observed_us.saturating_add(t.length())
            }
            _ => self.tell(cell, t, Observation::Intermittent { observed_us: t.length() }, Urgency::Quiet),
        }
    }

    fn add_airtime(&mut self, cell: Option<CellRef>, airtime: &Airtime) {
        // Some cells list a warning's block all year round.
        let is_listing = matches!(airtime.of, Aired::Schedule { .. });
        let t = Interval { since: microseconds(airtime.since), until: microseconds(airtime.until) };
        let urgency = if is_listing { Urgency::Quiet } else { Urgency::Active };
        self.tell(cell, t, Observation::Airtime(airtime.of.clone()), urgency);
        // A sighting that was forgotten in a flood begins again.
        if let Aired::Segments(sent) = &airtime.of
            && let Some((warning, [first, _])) = sent.warning.as_deref().zip(sent.whole)
            && self.latest(Topic::Sighting(warning.key.clone()), cell).is_none()
        {
            self.sight(cell, microseconds(first), warning, Novelty::Known);
        }
    }

    fn sight(&mut self, cell: Option<CellRef>, t: i64, warning: &Warning, novelty: Novelty) {
        let sighting = Sighting { warning: warning.clone(), novelty, repetitions: 1, ..Sighting::default() };
        self.tell(cell, Interval::at(t), Observation::Sighting(Box::new(sighting)), Urgency::News);
    }

    fn resight(
        &mut self,
        cell: Option<CellRef>,
        key: &WarningKey,
        t: i64,
        urgency: Urgency,
        change: impl FnOnce(&mut Sighting),
    ) {
        let Some((subject, _)) = self.latest(Topic::Sighting(key.clone()), cell) else { return };
        if let Some(Observation::Sighting(sighting)) = self.extend(&subject, t, urgency) {
            change(sighting);
        }
    }

    fn withdraw(&mut self, cell: Option<CellRef>, t: i64, warning: &Warning) {
        self.tell(cell, Interval::at(t), Observation::Withdrawal(Box::new(warning.clone())), Urgency::News);
        let subjects: Vec<_> = self.sightings(&warning.key).map(|(entry, _)| entry.subject()).collect();
        for subject in subjects {
            if let Some(Observation::Sighting(sighting)) = self.extend(&subject, i64::MIN, Urgency::News) {
                sighting.warning.withdrawn = true;
            }
        }
    }

    fn recur(&mut self, cell: Option<CellRef>, t: i64, finding: &Finding) {
        let what = Observation::Recurrence(Box::new(finding.clone()));
        match self.continued(what.topic(), cell, t) {
            Some(subject) => drop(self.extend(&subject, t, Urgency::Active)),
            None => self.tell(cell, Interval::at(t), what, Urgency::Active),
        }
    }

    fn mark_segments(&mut self, cell: CellRef, t: f64, content: &Content) {
        let Content::Si(si) = content else { return };
        for part in &si.segments {
            let id = Id { kind: part.kind, message_id: part.message_id, serial_number: part.serial_number };
            if self.open.segments.len() < MAX_DRAWN || self.open.segments.contains_key(&(cell, id)) {
                self.open.segments.entry((cell, id)).or_default().add(t, Some(part.number));
            }
        }
    }

    /// How urgent the changes since the last cut are, if there are any.
    pub(crate) fn urgency(&self) -> Option<Urgency> {
        self.open.urgency
    }

    /// All that has changed since the last cut. Ask only between two deliveries of events: inside one, an
    /// `observed` event comes before the airtimes of its time.
    pub(crate) fn cut(&mut self) -> Vec<Part> {
        let Some(from) = self.open.cut_at else { return Vec::new() };
        let to = self.kept.until.max(from);
        (self.open.cut_at, self.open.urgency) = (Some(to), None);
        let changed = std::mem::take(&mut self.open.changed);
        let mut entries: Vec<_> = changed.iter().filter_map(|subject| self.entries.get(subject)).collect();
        entries.sort_by_key(|entry| entry.ordinal);
        let (mut lists, mut list, mut bytes) = (Vec::new(), Vec::new(), 0);
        for entry in entries {
            if bytes > PART_BYTES {
                lists.push(std::mem::take(&mut list));
                bytes = 0;
            }
            // Whatever part is lost, the others say which cell their entries are about.
            let stay = entry
                .cell
                .and_then(|cell| self.about(Topic::Cell, cell).rfind(|it| it.ordinal < entry.ordinal));
            let is_needed = |stay: &&Entry| {
                !matches!(entry.what, Observation::Cell { .. })
                    && list.iter().all(|it: &Entry| it.ordinal != stay.ordinal)
            };
            for entry in stay.filter(is_needed).into_iter().chain([entry]) {
                bytes += serde_json::to_string(&entry.written(true)).map_or(0, |json| json.len());
                list.push(entry.clone());
            }
        }
        lists.push(list);
        // Of several parts, each answers for the whole time, so that the loss of any leaves it unobserved.
        let (first, last) = (self.open.next_part, lists.len() - 1);
        self.open.next_part = first.saturating_add(lists.len() as u32);
        let part = |(index, mut entries): (usize, Vec<Entry>)| {
            let number = first.saturating_add(index as u32);
            entries.sort_by_key(|entry| entry.ordinal);
            entries.iter_mut().for_each(|entry| entry.part = number);
            let time = Interval {
                since: if index == 0 { from } else { to },
                until: if index == last { to } else { from },
            };
            Part { run: self.run.clone(), number, time, entries }
        };
        lists.into_iter().enumerate().map(part).collect()
    }

    /// Forgets what no later event can change, but for the warnings that are `wanted`. What has not been cut
    /// by then is in no part.
    pub(crate) fn forget_settled(&mut self, wanted: impl Fn(&WarningKey) -> bool) {
        let recent = self.run.length_us.saturating_sub(2 * INTERRUPTION_US);
        let latest = |cell| self.latest(Topic::Observed, cell).map(|(subject, _)| subject.since);
        let unbroken: BTreeMap<_, _> =
            self.open.stays.keys().map(|&cell| (Some(cell), latest(Some(cell)))).collect();
        self.open.segments.clear();
        self.forget_unless(|entry| match &entry.what {
            Observation::Sighting(sighting) => wanted(&sighting.warning.key),
            Observation::Handsets(result) => wanted(&result.key),
            Observation::Observed => unbroken.get(&entry.cell) == Some(&Some(entry.t.since)),
            Observation::Intermittent { .. } | Observation::Recurrence(_) => entry.t.until >= recent,
            _ => false,
        });
    }

    /// The present stay of each cell is kept in any case.
    pub(super) fn forget_unless(&mut self, keep: impl Fn(&Entry) -> bool) {
        let stays = &self.open.stays;
        self.entries.retain(|subject, entry| {
            let stay = subject.cell.and_then(|cell| stays.get(&cell));
            subject.topic == Topic::Cell && stay.is_some_and(|stay| stay.since == subject.since)
                || keep(entry)
        });
        self.open.changed.retain(|subject| self.entries.contains_key(subject));
        self.open.settled_size = self.entries.len();
    }

    /// Whether it has grown so much that forgetting is worth its cost.
    pub(crate) fn is_crowded(&self) -> bool {
        self.entries.len() > 2 * self.open.settled_size + 512
    }

    /// The number of its entries.
    pub(crate) fn size(&self) -> usize {
        self.entries.len()
    }
}

/// Whether the radio's carriers lie too far apart for one tuning.
fn is_patrol(start: &Start) -> bool {
    let [lowest, highest] = [f64::min, f64::max].map(|pick| start.carriers_hz.iter().copied().reduce(pick));
    lowest.zip(highest).zip(start.rate).is_some_and(|((lowest, highest), rate)| highest - lowest > rate / 2.0)
}
