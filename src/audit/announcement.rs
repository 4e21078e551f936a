//! Whether a warning that paging announces and SIB1 schedules ever comes: `scheduled-not-sent`.
//! A block that is only listed, while idle or between repetitions, is no fault.

use super::air::{Cycle, FrameTime, NEVER, PerKind, Technology};
use super::events::AuditOutput;
use super::paging::PagingLog;
use super::rules::{self, Concern};
use super::silence::{PROOF, Silence};
use super::timeline::Timeline;
use crate::event::Kind;

/// An accusation takes this many empty windows, and three for each that was not observed.
const EMPTY_WINDOWS: u32 = 3;

#[derive(Clone, Copy, Default)]
struct EmptyWindows {
    first: Option<FrameTime>,
    count: u32,
    weight: f64,
    unobserved: u32,
    unobserved_in_a_row: u32,
}

/// Paging that no segment has followed yet.
struct Unfulfilled {
    since: FrameTime,
    /// False if the paging may trail a warning that was not observed.
    start_seen: bool,
    windows: PerKind<EmptyWindows>,
    accused: Vec<Kind>,
}

/// Follows one kind of indication.
pub struct Announcement {
    cycle: Cycle,
    unfulfilled: Option<Unfulfilled>,
    segment_at: f64,
    /// When a warning could last have come and gone unseen.
    hidden_at: f64,
}

impl Announcement {
    pub fn new(cycle: Cycle) -> Self {
        Self { cycle, unfulfilled: None, segment_at: NEVER, hidden_at: NEVER }
    }

    /// `paging` has just had an indication.
    pub fn indicated(&mut self, at: FrameTime, paging: &PagingLog) {
        let Some(burst) = &paging.burst else { return };
        if burst.first == at {
            self.unfulfilled = None;
        }
        // Paging may begin a modification period after the warning.
        let earliest = burst.first.t - self.cycle.modification_s - self.cycle.length_s;
        if self.segment_at < earliest {
            let start_seen = burst.start_seen && self.hidden_at < earliest;
            let (windows, accused) = Default::default();
            self.unfulfilled.get_or_insert(Unfulfilled { since: at, start_seen, windows, accused });
        }
    }

    pub fn segment(&mut self, t: f64, out: &mut AuditOutput) {
        self.segment_at = t;
        let due = self.unfulfilled.take().into_iter();
        for kind in due.flat_map(|unfulfilled| unfulfilled.accused) {
            out.breach(
                t,
                rules::SCHEDULED_NOT_SENT.withdrawal(Concern::Kind(kind), "the warning came after all"),
            );
        }
    }

    /// Nothing was observed for `length_s` up to `t`. A warning that handsets can get lasts a cycle.
    pub fn missed(&mut self, t: f64, length_s: f64) {
        if length_s >= self.cycle.length_s {
            self.hidden_at = t;
            self.unfulfilled.take_if(|unfulfilled| unfulfilled.accused.is_empty());
        }
    }

    /// A window of `kind` went by without its block.
    pub fn window(
        &mut self,
        at: FrameTime,
        (kind, silence): (Kind, Silence),
        (paging, timeline): (&PagingLog, &Timeline),
        technology: &Technology,
        out: &mut AuditOutput,
    ) {
        let Some((unfulfilled, windows)) = self.unfulfilled.as_mut().zip(timeline.windows(kind)) else {
            return;
        };
        let listed = timeline.periods[kind].since;
        if listed.t - paging.indicated_at > self.cycle.patience_s() {
            return;
        }
        let empty = &mut unfulfilled.windows[kind];
        if silence.weight() == 0.0 {
            (empty.unobserved, empty.unobserved_in_a_row) =
                (empty.unobserved + 1, empty.unobserved_in_a_row + 1);
            let length_s = f64::from(empty.unobserved_in_a_row) * windows.period_s;
            return self.missed(at.t, length_s);
        }
        let first = *empty.first.get_or_insert(at);
        (empty.count, empty.unobserved_in_a_row) = (empty.count.saturating_add(1), 0);
        empty.weight += silence.weight();
        let is_proven = empty.weight >= PROOF && empty.count / EMPTY_WINDOWS >= empty.unobserved.max(1);
        let has_outlasted_a_warning = paging.indicated_at - unfulfilled.since.t > self.cycle.modification_s;
        if is_proven
            && at.t - first.t > self.cycle.modification_s
            && (unfulfilled.start_seen || has_outlasted_a_warning)
            && !unfulfilled.accused.contains(&kind)
        {
            let name = technology.blocks[kind];
            let cause = match timeline.schedule.lacks_search_space {
                true => {
                    "it has no searchSpaceOtherSystemInformation in which its grant could come".to_owned()
                }
                false => format!("{} of its windows were without it", empty.count),
            };
            let seen = format!("Paging announces a warning and SIB1 schedules {name}, but {cause}");
            let evidence = [
                unfulfilled.since.evidence(format!("the {} indication", paging.indication.name())),
                listed.evidence(format!("SIB1 schedules {name}")),
                first.evidence("the end of the first empty window"),
                at.evidence("the end of the latest"),
            ];
            unfulfilled.accused.push(kind);
            out.breach(at.t, rules::SCHEDULED_NOT_SENT.breach(Concern::Kind(kind), seen, evidence));
        }
    }
}
