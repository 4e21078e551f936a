//! Whether paging and warnings go together: `paging-missing`, `paging-partial` and
//! `indication-without-warning`.

use super::air::{Cycle, Indication, Moment};
use super::burst::Burst;
use super::carousel::Arrival;
use super::rules::{self, Subject};
use super::timeline::Timeline;
use super::{NEVER, Output};
use crate::event::Kind;
use crate::warning::message::Id;

/// A cell needs one cycle to page every group, and may begin at any point of the one before. So
/// this many cycles without an indication mean that it is not paging.
pub const SILENT_CYCLES: f64 = 2.0;

/// A warning that has begun, with no indication so far.
struct Unpaged {
    onset: Moment,
    kind: Kind,
    /// Unknown from when it is scheduled until its first segment.
    id: Option<Id>,
    /// Every cycle that ends after this time must have been observed.
    clear_after: f64,
    /// False if it might be an old warning that is seldom repeated.
    certain: bool,
}

/// One kind of indication in one cell.
pub struct Paging {
    indication: Indication,
    cycle: Cycle,
    /// For each group, whether its latest occasion went unobserved, and for how many it did.
    missed: Vec<bool>,
    missed_count: usize,
    /// The last time at which over a quarter of the past cycle was unobserved. Paging that lasts a
    /// cycle cannot hide in less.
    blurred_at: f64,
    /// The number of occasions in a row that were found silent.
    quiet: usize,
    burst: Option<Burst>,
    judge_at: f64,
    indicated_at: f64,
    /// The latest observed start of a burst.
    started_at: f64,
    unpaged: Option<Unpaged>,
    /// The first indication that no schedule has answered.
    unanswered: Option<Moment>,
}

impl Paging {
    pub fn new(indication: Indication, cycle: Cycle) -> Self {
        Self {
            indication,
            cycle,
            missed: vec![true; cycle.groups],
            missed_count: cycle.groups,
            blurred_at: NEVER,
            quiet: 0,
            burst: None,
            judge_at: NEVER,
            indicated_at: NEVER,
            started_at: NEVER,
            unpaged: None,
            unanswered: None,
        }
    }

    pub fn started_at(&self) -> f64 {
        self.started_at
    }

    pub fn indicated_at(&self) -> f64 {
        self.indicated_at
    }

    /// Whether the present burst is known to leave groups out.
    pub fn is_partial(&self) -> bool {
        self.burst.as_ref().is_some_and(|burst| burst.partial)
    }

    fn silence_s(&self) -> f64 {
        SILENT_CYCLES * self.cycle.length_s
    }

    /// How far an indication may be from the schedule that it stands for.
    fn patience_s(&self) -> f64 {
        2.0 * self.cycle.modification_s
    }

    /// `indicated` is nothing if the occasion was not observed.
    pub fn occasion(
        &mut self,
        at: Moment,
        group: Option<usize>,
        indicated: Option<bool>,
        timeline: &Timeline,
        out: &mut Output,
    ) {
        if at.t - self.indicated_at > self.silence_s() {
            self.end_burst(at.t, out);
        }
        if indicated == Some(true) {
            self.indicated(at, timeline);
        }
        let Some(group) = group else { return };
        self.quiet = if indicated == Some(false) { self.quiet.saturating_add(1) } else { 0 };
        let missed_before = self.missed_count;
        self.missed_count += usize::from(indicated.is_none());
        self.missed_count -= usize::from(std::mem::replace(&mut self.missed[group], indicated.is_none()));
        if 4 * self.missed_count.max(missed_before) > self.cycle.groups {
            self.blurred_at = at.t;
        }
        if let Some(burst) = &mut self.burst {
            burst.occasion(at, group, indicated);
            if at.t >= self.judge_at && !burst.partial {
                self.judge_at = at.t + self.cycle.length_s;
                out.breaches(at.t, burst.judge(self.indication, self.cycle));
            }
        }
        self.judge_unpaged(at, out);
    }

    fn indicated(&mut self, at: Moment, timeline: &Timeline) {
        (self.indicated_at, self.unpaged) = (at.t, None);
        let (silence_s, patience_s) = (self.silence_s(), self.patience_s());
        let burst = self.burst.get_or_insert_with(|| {
            // Two silent occasions, since one may be an error of reception.
            let start_seen = self.quiet >= 2;
            if start_seen {
                self.started_at = at.t;
            }
            self.judge_at = at.t + silence_s + self.cycle.length_s;
            Burst::new(at, start_seen, &self.missed)
        });
        burst.last = at;
        // Paging may trail a warning that has ended, perhaps just before observation began.
        let may_trail = at.t - timeline.ended_at(self.indication) < patience_s
            || timeline.steady_since.is_none_or(|since| at.t - since < patience_s && !burst.start_seen);
        if !timeline.schedules(self.indication) && !may_trail {
            self.unanswered.get_or_insert(at);
        }
    }

    fn end_burst(&mut self, t: f64, out: &mut Output) {
        if let Some(mut burst) = self.burst.take() {
            out.breaches(t, burst.judge(self.indication, self.cycle));
        }
    }

    /// Takes in the schedule that `timeline` has just read.
    pub fn schedule(&mut self, at: Moment, timeline: &Timeline, out: &mut Output) {
        let was_announced = self.unanswered.is_some() && at.t - self.indicated_at < self.patience_s()
            || at.t - self.indicated_at < self.silence_s();
        for &kind in self.indication.kinds() {
            let spell = timeline.spells[kind];
            if spell.since == at && spell.seen && timeline.windows(kind).is_some() && !was_announced {
                let clear_after = spell.before + self.cycle.length_s;
                self.unpaged.get_or_insert(Unpaged { onset: at, kind, id: None, clear_after, certain: true });
            }
        }
        if timeline.schedules(self.indication) {
            self.unanswered = None;
            return;
        }
        self.unpaged.take_if(|unpaged| unpaged.id.is_none());
        if let Some(first) = self.unanswered.filter(|first| at.t - first.t > self.patience_s()) {
            self.unanswered = None;
            let name = self.indication.name();
            let seen = format!(
                "Paging indicates {name}, but SIB1 schedules no such warning within two modification periods ({:.2} s)",
                self.patience_s()
            );
            let evidence =
                [first.evidence(format!("the {name} indication")), at.evidence("SIB1, still without it")];
            let subject = Subject::Kind(self.indication.kinds()[0]);
            out.breach(at.t, rules::INDICATION_WITHOUT_WARNING.breach(subject, seen, evidence));
        }
    }

    /// Takes in a segment of `id`. `arrival` is for the first that the cell was heard to send.
    pub fn segment(&mut self, at: Moment, id: Id, arrival: Option<Arrival>) {
        match (&mut self.unpaged, arrival) {
            (Some(Unpaged { id: unknown @ None, .. }), Some(_)) => *unknown = Some(id),
            // What was scheduled is a warning that had been on air before.
            (Some(Unpaged { id: None, .. }), None) => self.unpaged = None,
            (None, Some(Arrival::Later { not_before, replaces })) => {
                let clear_after = not_before - self.silence_s();
                if self.indicated_at < clear_after {
                    let kind = id.kind;
                    self.unpaged =
                        Some(Unpaged { onset: at, kind, id: Some(id), clear_after, certain: replaces });
                }
            }
            _ => {}
        }
    }

    fn judge_unpaged(&mut self, at: Moment, out: &mut Output) {
        let silence_s = self.silence_s();
        let due = self.unpaged.take_if(|unpaged| unpaged.id.is_some() && at.t - unpaged.onset.t >= silence_s);
        let Some(Unpaged { onset, kind, id: Some(id), clear_after, certain }) = due else { return };
        if self.blurred_at > clear_after {
            return;
        }
        let name = self.indication.name();
        let (rule, verb) = if certain {
            (&rules::PAGING_MISSING, "began")
        } else {
            (&rules::PAGING_NOT_SEEN, "appeared beside others")
        };
        let evidence = [
            onset
                .evidence(format!("the first sign of the warning, in {} or its scheduling", kind.sib_name())),
            at.evidence(format!("{SILENT_CYCLES} or more paging cycles later, still no {name} indication")),
        ];
        let seen = format!("{id} {verb}, and the paging cycles around it had no {name} indication");
        out.breach(at.t, rule.breach(Subject::Warning(id), seen, evidence));
    }

    /// Judges the burst on what was seen of it, and forgets whatever rests on unbroken observation.
    pub fn interrupt(&mut self, t: f64, out: &mut Output) {
        self.end_burst(t, out);
        *self =
            Self { indicated_at: self.indicated_at, blurred_at: t, ..Self::new(self.indication, self.cycle) };
    }
}
