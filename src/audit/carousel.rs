//! The warnings of one kind that a cell sends in turn: when each begins and ends, and whether the
//! windows are filled.

use std::collections::BTreeSet;

use super::air::{Cycle, Moment};
use super::paging::SILENT_CYCLES;
use super::rounds::Rounds;
use super::rules::{self, Subject};
use super::timeline::Timeline;
use super::{NEVER, Output};
use crate::event::{Body, Kind, WarningEnd, WarningKey};
use crate::warning::assembly::{MAX_HEARD_AGAIN, MAX_HEARD_ONCE, Part, SegmentSet};
use crate::warning::bounded::Bounded;
use crate::warning::message::Id;

/// `scheduled-not-sent` takes this many empty windows in a row, over a time that no fade lasts.
const EMPTY_WINDOWS: u32 = 3;
const EMPTY_S: f64 = 0.6;
/// Segments outside the schedule are told of at this count; one or two may race a change of SIB1.
const STRAY_SEGMENTS: u32 = 3;
/// A warning that is still scheduled has ended when it has missed this many turns.
const MISSED_TURNS: f64 = 3.0;
/// Unless another replaces it, it must also have been away this long, as warnings that share the
/// windows can be repeated at different rates.
const AWAY_S: f64 = 10.0;

/// How a warning came to be on air.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    /// With the scheduling of its kind, which was observed.
    WithSchedule,
    /// Among others, no earlier than `not_before`. `replaces` if it supersedes one of them.
    Later { not_before: f64, replaces: bool },
    /// Perhaps before it could be observed.
    Unobserved,
}

pub struct Record {
    /// Known once the warning has been whole.
    pub key: Option<WarningKey>,
    /// Its present or latest time on air.
    pub first: Moment,
    pub last: Moment,
    /// Whether it has been whole in that time.
    whole: bool,
    numbers: SegmentSet,
    rounds: Rounds,
    /// The carousel's `run` in which those rounds were counted.
    run: u64,
    /// The carousel's clock at the latest segment, and its longest advance between two.
    clock_s: f64,
    longest_gap_s: f64,
    replaced: bool,
}

pub struct Carousel {
    kind: Kind,
    records: Bounded<Id, Record>,
    on_air: BTreeSet<Id>,
    /// The number of different segments on air.
    segments: u32,
    /// Counts only time in which a segment could not have been missed.
    clock_s: f64,
    /// The number and the start of the present run of observed windows.
    run: u64,
    run_since: Option<f64>,
    heard_at: f64,
    /// The first of the empty windows in a row, and their number.
    empty: Option<(Moment, u32)>,
    strays: u32,
}

/// What a segment tells of its warning.
pub struct Heard {
    /// Given with the first segment ever.
    pub arrival: Option<Arrival>,
    /// Whether one of its segments is now known never to be sent.
    pub incomplete: bool,
}

impl Carousel {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            records: Bounded::new(MAX_HEARD_ONCE, MAX_HEARD_AGAIN),
            on_air: BTreeSet::new(),
            segments: 0,
            clock_s: 0.0,
            run: 0,
            run_since: None,
            heard_at: NEVER,
            empty: None,
            strays: 0,
        }
    }

    pub fn record(&self, id: Id) -> Option<&Record> {
        self.records.get(&id)
    }

    pub fn on_air(&self) -> impl Iterator<Item = (Id, &Record)> {
        self.on_air.iter().filter_map(|&id| Some((id, self.record(id)?)))
    }

    /// The time that it takes to send everything once, at one segment a window.
    pub fn turn_s(&self, timeline: &Timeline) -> f64 {
        timeline.windows(self.kind).map_or(0.0, |windows| windows.period_s * f64::from(self.segments.max(1)))
    }

    pub fn segment(
        &mut self,
        at: Moment,
        part: Part,
        cycle: Option<Cycle>,
        timeline: &Timeline,
        out: &mut Output,
    ) -> Heard {
        let arrival = self.record(part.id).is_none().then(|| self.arrive(at.t, part.id, cycle, timeline));
        self.heard_at = at.t;
        let record = self.records.touch(&part.id, || Record {
            key: None,
            first: at,
            last: at,
            whole: false,
            numbers: SegmentSet::default(),
            rounds: Rounds::default(),
            run: self.run,
            clock_s: self.clock_s,
            longest_gap_s: 0.0,
            replaced: false,
        });
        if self.on_air.insert(part.id) {
            record.first = at;
        }
        record.longest_gap_s = record.longest_gap_s.max(self.clock_s - record.clock_s);
        (record.last, record.clock_s, record.replaced) = (at, self.clock_s, false);
        record.numbers.insert(part);
        if std::mem::replace(&mut record.run, self.run) != self.run || self.run_since.is_none() {
            record.rounds = Rounds::default();
        }
        let breach = record.rounds.segment(at, part, record.key.is_some());
        let incomplete = breach.is_some();
        out.breaches(at.t, breach);
        // Records that a flood has pushed out are cleared away in bulk.
        if self.on_air.len() > 2 * (MAX_HEARD_ONCE + MAX_HEARD_AGAIN) {
            self.on_air.retain(|id| self.records.get(id).is_some());
        }
        Heard { arrival, incomplete }
    }

    fn arrive(&mut self, t: f64, id: Id, cycle: Option<Cycle>, timeline: &Timeline) -> Arrival {
        // A cell sends one ETWS notification of each kind at a time, and any number of CMAS warnings.
        let replaced = match self.kind {
            Kind::Cmas => id.predecessors().find(|earlier| self.on_air.contains(earlier)),
            _ => self.on_air.first().filter(|_| self.on_air.len() == 1).copied(),
        };
        if let Some(record) = replaced.and_then(|earlier| self.records.get_mut(&earlier)) {
            record.replaced = true;
        }
        let spell = timeline.spells[self.kind];
        let turn_s = self.turn_s(timeline);
        let settling_s = 2.0 * turn_s + cycle.map_or(0.0, |cycle| SILENT_CYCLES * cycle.length_s);
        let opens = self.heard_at < spell.since.t || replaced.is_none() && t - spell.since.t < settling_s;
        if timeline.windows(self.kind).is_none() {
            Arrival::Unobserved
        } else if spell.seen && opens {
            Arrival::WithSchedule
        } else if self.run_since.is_some_and(|since| t - since >= settling_s) {
            Arrival::Later { not_before: t - turn_s, replaces: replaced.is_some() }
        } else {
            Arrival::Unobserved
        }
    }

    /// A segment came where the cell's present schedule does not put it.
    pub fn stray(&mut self, at: Moment, id: Id, out: &mut Output) {
        self.strays = self.strays.saturating_add(1);
        if self.strays >= STRAY_SEGMENTS {
            let name = self.kind.sib_name();
            let seen = format!("{id} is sent, but SIB1 does not schedule {name} at those times");
            let evidence = [at.evidence(format!("{name} outside any window of its own"))];
            out.breach(at.t, rules::SENT_UNSCHEDULED.breach(Subject::Warning(id), seen, evidence));
        }
    }

    pub fn whole(&mut self, key: &WarningKey) {
        if let Some(record) = self.records.get_mut(&Id::of(key)) {
            (record.key, record.whole) = (Some(key.clone()), true);
        }
    }

    /// A window was observed. Gives the warnings that have ended.
    pub fn window(
        &mut self,
        at: Moment,
        carried: bool,
        cycle: Option<Cycle>,
        timeline: &Timeline,
        out: &mut Output,
    ) -> Vec<Id> {
        if carried {
            (self.empty, self.strays) = (None, 0);
        } else {
            self.empty_window(at, cycle, timeline, out);
        }
        let period_s = timeline.windows(self.kind).map_or(0.0, |windows| windows.period_s);
        self.pass(at.t, period_s, timeline, out)
    }

    fn empty_window(&mut self, at: Moment, cycle: Option<Cycle>, timeline: &Timeline, out: &mut Output) {
        let (first, count) = self.empty.get_or_insert((at, 0));
        *count = count.saturating_add(1);
        let spell = timeline.spells[self.kind];
        // After a warning, which may have been just before observation began, a cell may leave
        // SIB1 as it is until the modification period ends.
        let may_trail = !spell.seen || self.heard_at >= spell.since.t;
        let patience_s =
            if may_trail { cycle.map(|cycle| cycle.modification_s + EMPTY_S) } else { Some(EMPTY_S) };
        if *count >= EMPTY_WINDOWS && patience_s.is_some_and(|patience_s| at.t - first.t > patience_s) {
            let name = self.kind.sib_name();
            let seen = format!("SIB1 schedules {name}, but {count} of its windows in a row were without it");
            let evidence = [
                spell.since.evidence(format!("SIB1 schedules {name}")),
                first.evidence("the end of the first empty window"),
                at.evidence("the end of the latest"),
            ];
            out.breach(at.t, rules::SCHEDULED_NOT_SENT.breach(Subject::Kind(self.kind), seen, evidence));
        }
    }

    /// A segment may have been missed.
    pub fn miss(&mut self) {
        self.run += 1;
        (self.run_since, self.empty) = (None, None);
    }

    /// `passed_s` more were observed. Gives the warnings that have ended.
    pub fn pass(&mut self, t: f64, passed_s: f64, timeline: &Timeline, out: &mut Output) -> Vec<Id> {
        self.clock_s += passed_s;
        self.run_since.get_or_insert(t);
        self.segments = self.on_air().map(|(_, record)| record.numbers.count()).sum();
        let (clock_s, turn_s) = (self.clock_s, self.turn_s(timeline));
        self.end(t, out, |record| {
            let missed_turns_s = MISSED_TURNS * turn_s.max(record.longest_gap_s);
            clock_s - record.clock_s > missed_turns_s.max(if record.replaced { 0.0 } else { AWAY_S })
        })
    }

    /// The kind is no longer scheduled. Gives the warnings that have ended.
    pub fn stop(&mut self, t: f64, out: &mut Output) -> Vec<Id> {
        (self.segments, self.empty) = (0, None);
        self.end(t, out, |_| true)
    }

    fn end(&mut self, t: f64, out: &mut Output, has_ended: impl Fn(&Record) -> bool) -> Vec<Id> {
        let mut ended = Vec::new();
        self.on_air.retain(|id| {
            let Some(record) = self.records.get_mut(id) else { return false };
            if !has_ended(record) {
                return true;
            }
            if let (true, Some(key)) = (std::mem::take(&mut record.whole), record.key.clone()) {
                out.event(t, Body::WarningEnd(WarningEnd { key, last_seen: record.last.t }));
            }
            ended.push(*id);
            false
        });
        ended
    }
}
