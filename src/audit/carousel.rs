//! The warnings of one kind that a cell sends in turn: when each begins and ends.

use std::collections::BTreeSet;

use super::air::{Cycle, FrameTime, NEVER};
use super::events::AuditOutput;
use super::rounds::Rounds;
use super::rules::{self, Concern};
use super::timeline::{LONGEST_BREAK_S, Timeline};
use crate::event::{Body, Kind, WarningEnd, WarningKey};
use crate::warning::HANDSET_MEMORY_S;
use crate::warning::assembly::{MAX_HEARD_AGAIN, MAX_HEARD_ONCE, Part, SegmentSet};
use crate::warning::bounded::Bounded;
use crate::warning::message::Id;

/// This many empty windows in a row show that the block is only listed.
const IDLE_WINDOWS: u32 = 2;
/// Segments outside the schedule are told of at this count; one or two may race a change of SIB1.
const STRAY_SEGMENTS: u32 = 3;
/// For this long at the start of a watch, such a segment may be the last of a warning that has ended.
const SHORTEST_WATCH_S: f64 = 0.32;
/// A warning that is still scheduled has ended when it has missed this many turns.
const MISSED_TURNS: f64 = 3.0;
/// Unless another replaces it, it must also have been away this long, as warnings that share the
/// windows can be repeated at different rates.
const AWAY_S: f64 = 10.0;

/// How a warning came to be on air.
#[derive(Clone, Copy, Debug)]
pub struct Onset {
    /// Its own first sign: its indication, its scheduling or its first segment.
    pub at: FrameTime,
    /// The earliest that this sign can really have come.
    pub earliest: f64,
    /// False if it may have been on air before the cell was watched.
    pub is_watched: bool,
    /// An indication from this time on may have set a handset reading it.
    pub paged_from: f64,
    /// Whether handsets may be reading its block with no indication, as it has long been listed.
    pub may_need_no_paging: bool,
}

pub struct CarouselEntry {
    /// Known once the warning has been whole.
    pub key: Option<WarningKey>,
    /// Its present or latest time on air.
    pub first: FrameTime,
    pub last: FrameTime,
    /// The last segment before its content last changed.
    changed_after: f64,
    /// Whether it has been whole in that time.
    whole: bool,
    numbers: SegmentSet,
    /// When each segment last came.
    heard_at: Vec<f64>,
    rounds: Rounds,
    /// When a window had last been missed as those rounds were counted.
    missed_at: f64,
    /// The carousel's clock at the latest segment, and its longest advance between two.
    clock_s: f64,
    longest_gap_s: f64,
    replaced: bool,
}

pub struct Carousel {
    kind: Kind,
    records: Bounded<Id, CarouselEntry>,
    on_air: BTreeSet<Id>,
    /// The number of different segments on air.
    segments: u32,
    /// Counts only time in which a segment could not have been missed.
    clock_s: f64,
    /// The clock when the present watch began.
    watched_from_s: f64,
    missed_at: f64,
    heard_at: f64,
    /// The latest time since which some segment has come round again.
    came_round_since: f64,
    /// The empty windows in a row, and when there were last enough to call the block idle.
    empty: u32,
    idle_at: f64,
    strays: u32,
}

/// What a segment tells of its warning.
pub struct SegmentNews {
    /// Given with the first segment that handsets do not know.
    pub onset: Option<Onset>,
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
            watched_from_s: 0.0,
            missed_at: NEVER,
            heard_at: NEVER,
            came_round_since: NEVER,
            empty: 0,
            idle_at: NEVER,
            strays: 0,
        }
    }

    pub fn record(&self, id: Id) -> Option<&CarouselEntry> {
        self.records.get(&id)
    }

    pub fn on_air(&self) -> impl Iterator<Item = (Id, &CarouselEntry)> {
        self.on_air.iter().filter_map(|&id| Some((id, self.record(id)?)))
    }

    /// The time that it takes to send everything once, at one segment a window.
    pub fn turn_s(&self, timeline: &Timeline) -> f64 {
        timeline.windows(self.kind).map_or(0.0, |windows| windows.period_s * f64::from(self.segments.max(1)))
    }

    /// The longest time between two segments of a warning that is sent without a pause.
    pub fn pause_s(&self, timeline: &Timeline) -> f64 {
        MISSED_TURNS * self.turn_s(timeline)
    }

    /// The warnings that have missed their turns, but not yet for long enough to have ended.
    pub fn paused(&self, timeline: &Timeline) -> impl Iterator<Item = Id> {
        let pause_s = self.pause_s(timeline);
        self.on_air().filter(move |(_, entry)| self.clock_s - entry.clock_s > pause_s).map(|(id, _)| id)
    }

    /// `paging` is the cycle, and the latest time that paging was seen to start.
    pub fn segment(
        &mut self,
        at: FrameTime,
        part: Part,
        paging: Option<(Cycle, FrameTime)>,
        timeline: &Timeline,
        out: &mut AuditOutput,
    ) -> SegmentNews {
        // Handsets have forgotten it by then, so it must be paged like any new warning.
        if self.record(part.id).is_some_and(|entry| at.t - entry.last.t > HANDSET_MEMORY_S) {
            self.records.remove(&part.id);
            self.on_air.remove(&part.id);
        }
        let onset = self.record(part.id).is_none().then(|| self.onset(at, part.id, paging, timeline));
        self.heard_at = at.t;
        let entry = self.records.touch(&part.id, || CarouselEntry {
            key: None,
            first: at,
            last: at,
            changed_after: at.t,
            whole: false,
            numbers: SegmentSet::default(),
            heard_at: Vec::new(),
            rounds: Rounds::default(),
            missed_at: self.missed_at,
            clock_s: self.clock_s,
            longest_gap_s: 0.0,
            replaced: false,
        });
        if self.on_air.insert(part.id) {
            entry.first = at;
        }
        entry.longest_gap_s = entry.longest_gap_s.max(self.clock_s - entry.clock_s);
        (entry.last, entry.clock_s, entry.replaced) = (at, self.clock_s, false);
        entry.numbers.insert(part);
        let index = usize::from(part.number);
        entry.heard_at.resize(entry.heard_at.len().max(index + 1), NEVER);
        self.came_round_since =
            self.came_round_since.max(std::mem::replace(&mut entry.heard_at[index], at.t));
        let has_missed = std::mem::replace(&mut entry.missed_at, self.missed_at) != self.missed_at;
        if has_missed || timeline.steady_since.is_none() {
            entry.rounds.miss();
        }
        let breach = entry.rounds.segment(at, part, entry.key.is_some());
        let incomplete = breach.is_some();
        out.breaches(at.t, breach);
        // Entries that a flood has pushed out are cleared away in bulk.
        if self.on_air.len() > 2 * (MAX_HEARD_ONCE + MAX_HEARD_AGAIN) {
            self.on_air.retain(|id| self.records.get(id).is_some());
        }
        SegmentNews { onset, incomplete }
    }

    /// Marks the warning that `id` supersedes, and gives when that was last sent. A cell sends one
    /// ETWS notification of each kind at a time, and any number of CMAS warnings.
    fn replace(&mut self, id: Id) -> Option<f64> {
        let earlier = match self.kind {
            Kind::Cmas => id.predecessors().find(|earlier| self.on_air.contains(earlier)),
            _ => self.on_air().max_by(|a, b| a.1.last.t.total_cmp(&b.1.last.t)).map(|(earlier, _)| earlier),
        };
        let entry = self.records.get_mut(&earlier?)?;
        entry.replaced = true;
        Some(entry.last.t)
    }

    fn onset(
        &mut self,
        at: FrameTime,
        id: Id,
        paging: Option<(Cycle, FrameTime)>,
        timeline: &Timeline,
    ) -> Onset {
        let replaced_at = self.replace(id).filter(|&last| at.t - last < LONGEST_BREAK_S);
        let unwatched =
            Onset { at, earliest: at.t, is_watched: false, paged_from: at.t, may_need_no_paging: true };
        let Some((cycle, started)) = paging else { return unwatched };
        let Some(windows) = timeline.windows(self.kind) else {
            // The SIB1 that first lists the block was missed, and the latest that was read did not.
            let earliest = timeline.read_at;
            let is_watched =
                at.t - earliest < LONGEST_BREAK_S && self.clock_s - self.watched_from_s >= SHORTEST_WATCH_S;
            let at = if started.t > earliest { started } else { at };
            let watched = Onset { at, earliest, is_watched, paged_from: earliest, may_need_no_paging: false };
            return if is_watched { watched } else { unwatched };
        };
        let (listed, turn_s) = (timeline.periods[self.kind], self.turn_s(timeline));
        let has_settled = self.clock_s - self.watched_from_s >= 2.0 * turn_s + cycle.silence_s();
        let was_idle = self.heard_at < listed.since.t && self.idle_at > listed.since.t;
        let is_paged = started.t >= at.t - cycle.patience_s() - turn_s - windows.period_s;
        if !(listed.seen || replaced_at.is_some() || has_settled || was_idle && is_paged) {
            return unwatched;
        }
        // A sign belongs to the warnings of the turn that follows it.
        let is_own = |sign: FrameTime| {
            self.came_round_since < sign.t && replaced_at.is_none_or(|t| t < sign.t + turn_s)
        };
        let by_schedule = (listed.seen && is_own(listed.since) && self.idle_at < listed.since.t)
            .then_some((listed.since, listed.before));
        let by_paging = (is_paged && is_own(started)).then_some((started, started.t));
        let lost_s = if self.missed_at > at.t - 2.0 * turn_s { 2.0 * turn_s } else { 0.0 };
        let signs = [by_schedule, by_paging, Some((at, at.t - lost_s))].into_iter().flatten();
        let (sign, earliest) = signs.min_by(|a, b| a.0.t.total_cmp(&b.0.t)).unwrap_or((at, at.t));
        let earliest = by_schedule.map_or(earliest, |(_, before)| before.min(earliest));
        // A handset reads CMAS for as long as it is listed, and ETWS until a notification is whole.
        let paged_from = match (self.kind, replaced_at) {
            (Kind::EtwsPrimary | Kind::EtwsSecondary, Some(last)) => earliest.min(last - turn_s),
            _ if listed.seen => earliest.min(listed.before),
            _ if was_idle => earliest - cycle.length_s,
            _ => NEVER,
        };
        let may_need_no_paging = !listed.seen && (self.kind == Kind::Cmas || replaced_at.is_none());
        Onset { at: sign, earliest, is_watched: true, paged_from, may_need_no_paging }
    }

    /// A segment came where the cell's present schedule does not put it.
    pub fn stray(&mut self, at: FrameTime, id: Id, name: &str, out: &mut AuditOutput) {
        self.strays = self.strays.saturating_add(1);
        if self.strays >= STRAY_SEGMENTS {
            let seen = format!("{id} is sent, but SIB1 does not schedule {name} at those times");
            let evidence = [at.evidence(format!("{name} outside any window of its own"))];
            out.breach(at.t, rules::SENT_UNSCHEDULED.breach(Concern::Warning(id), seen, evidence));
        }
    }

    /// A version of a warning is whole, which ends any other.
    pub fn whole(&mut self, t: f64, key: &WarningKey, out: &mut AuditOutput) {
        let Some(entry) = self.records.get_mut(&Id::of(key)) else { return };
        let (before, was_whole) = (entry.key.replace(key.clone()), std::mem::replace(&mut entry.whole, true));
        match before {
            Some(before) if was_whole && before != *key => {
                out.event(t, Body::WarningEnd(WarningEnd { key: before, last_seen: entry.changed_after }));
            }
            None => {
                let because = "the warning was received whole";
                out.breach(t, rules::SEGMENT_MISSING.withdrawal(Concern::Warning(Id::of(key)), because));
            }
            Some(_) => {}
        }
    }

    /// The next segment of `id` contradicts those before it.
    pub fn change(&mut self, id: Id) {
        if let Some(entry) = self.records.get_mut(&id) {
            (entry.changed_after, entry.rounds) = (entry.last.t, Rounds::default());
        }
    }

    /// A window was observed. Gives the warnings that have ended.
    pub fn window(&mut self, t: f64, carried: bool, timeline: &Timeline, out: &mut AuditOutput) -> Vec<Id> {
        if carried {
            (self.empty, self.strays) = (0, 0);
        } else {
            self.empty = self.empty.saturating_add(1);
        }
        if self.empty >= IDLE_WINDOWS {
            self.idle_at = t;
        }
        let period_s = timeline.windows(self.kind).map_or(0.0, |windows| windows.period_s);
        self.pass(t, period_s, timeline, out)
    }

    /// A segment may have been missed, up to `t`.
    pub fn miss(&mut self, t: f64) {
        self.missed_at = t;
    }

    /// The cell has been away for so long that anything may have begun.
    pub fn watch_anew(&mut self) {
        self.watched_from_s = self.clock_s;
    }

    /// `passed_s` more were observed. Gives the warnings that have ended.
    pub fn pass(&mut self, t: f64, passed_s: f64, timeline: &Timeline, out: &mut AuditOutput) -> Vec<Id> {
        self.clock_s += passed_s;
        self.segments = self.on_air().map(|(_, record)| record.numbers.count()).sum();
        let (clock_s, turn_s) = (self.clock_s, self.turn_s(timeline));
        self.end(t, out, |record| {
            let missed_turns_s = MISSED_TURNS * turn_s.max(record.longest_gap_s);
            clock_s - record.clock_s > missed_turns_s.max(if record.replaced { 0.0 } else { AWAY_S })
        })
    }

    /// The kind is no longer scheduled. Gives the warnings that have ended.
    pub fn stop(&mut self, t: f64, out: &mut AuditOutput) -> Vec<Id> {
        (self.segments, self.empty) = (0, 0);
        self.end(t, out, |_| true)
    }

    fn end(&mut self, t: f64, out: &mut AuditOutput, has_ended: impl Fn(&CarouselEntry) -> bool) -> Vec<Id> {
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
