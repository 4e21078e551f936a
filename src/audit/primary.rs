//! The 4 s within which an ETWS primary notification must reach handsets.

use super::air::{Cycle, FrameTime, Indication, Windows};
use super::events::AuditOutput;
use super::rules::{self, Breach, Concern};
use super::timeline::Timeline;
use crate::event::Kind;
use crate::warning::PRIMARY_LIMIT_S;
use crate::warning::message::Id;

const FRAME_S: f64 = 0.01;
/// An indication that led to nothing for this long has no part in a later warning. It is more than
/// two of the longest modification periods, 10.24 s.
const FORGET_S: f64 = 30.0;

/// The shortest paging cycle. A notification that handsets can get lasts longer.
const SHORTEST_STAY_S: f64 = 0.32;

/// The longest time between a handset's checks for paging that still meets the limit.
pub fn longest_check_frames(windows: Windows) -> i32 {
    // The small term keeps a whole number of frames from being rounded down.
    ((PRIMARY_LIMIT_S - windows.period_s - windows.length_s) / FRAME_S + 1e-6).floor() as i32
}

pub fn judge_period(at: FrameTime, name: &str, windows: Windows, cycle: Option<Cycle>) -> Option<Breach> {
    let check_frames = cycle.map_or(0, |cycle| (cycle.length_s / FRAME_S).round() as i32);
    let longest = longest_check_frames(windows);
    (longest < check_frames).then(|| {
        let seen = format!(
            "{name} is scheduled every {:.2} s, which leaves {} frames for paging, and the paging cycle is {}",
            windows.period_s,
            longest.max(0),
            cycle.map_or("at least 32".to_owned(), |_| check_frames.to_string())
        );
        rules::PRIMARY_PERIOD_LONG.breach(Concern::Kind(Kind::EtwsPrimary), seen, [at.evidence("SIB1")])
    })
}

/// Runs from the first ETWS indication to the first primary notification.
#[derive(Default)]
pub struct PrimaryTimer {
    started: Option<FrameTime>,
    /// The first secondary notification since then.
    secondary: Option<Id>,
    /// When a primary notification last came.
    heard_at: Option<f64>,
    /// The present stretch in which one may have been missed.
    unobserved: Option<(f64, f64)>,
}

impl PrimaryTimer {
    /// ETWS paging was observed to begin.
    pub fn paging_began(&mut self, at: FrameTime, cycle: Cycle, timeline: &Timeline) {
        let silence_s = cycle.silence_s();
        let listed = timeline.periods[Kind::EtwsPrimary];
        let scheduled = timeline.windows(Kind::EtwsPrimary).is_some();
        if self.started.is_some() && scheduled && at.t - listed.since.t > silence_s {
            return;
        }
        // Otherwise this may be the repetition, or the end, of a warning that went out in time.
        let announces = if scheduled {
            listed.seen || self.heard_at.is_some()
        } else {
            timeline.schedules(Indication::Etws) || at.t - timeline.ended_at(Indication::Etws) > silence_s
        };
        self.started = (announces && timeline.steady_since.is_some()).then_some(at);
        self.secondary = None;
    }

    pub fn schedule(&mut self, t: f64, indicated_at: f64, timeline: &Timeline) {
        if timeline.windows(Kind::EtwsPrimary).is_none() && t - indicated_at > FORGET_S {
            self.started = None;
        }
    }

    /// A primary notification may have been missed between the two times. That matters if it could
    /// have come and gone, or could have begun just in time.
    pub fn miss(&mut self, from: f64, to: f64, timeline: &Timeline) {
        let period_s = timeline.windows(Kind::EtwsPrimary).map_or(0.0, |windows| windows.period_s);
        let from =
            self.unobserved.filter(|&(_, until)| from - until <= period_s).map_or(from, |(from, _)| from);
        (self.unobserved, self.heard_at) = (Some((from, to)), None);
        self.started.take_if(|started| {
            let limit = started.t + PRIMARY_LIMIT_S;
            from <= limit && (to + period_s - from >= SHORTEST_STAY_S || to + period_s >= limit)
        });
    }

    /// The indication has proved to be for something else, or its time is no longer known.
    pub fn cancel(&mut self) {
        self.started = None;
    }

    pub fn segment(
        &mut self,
        at: FrameTime,
        id: Id,
        is_new: bool,
        timeline: &Timeline,
        out: &mut AuditOutput,
    ) {
        if id.kind == Kind::EtwsSecondary {
            self.secondary.get_or_insert(id);
        }
        if id.kind != Kind::EtwsPrimary {
            return;
        }
        self.heard_at = Some(at.t);
        let Some(started) = self.started.take() else { return };
        // An earlier transmission in the same window may have been missed.
        let window_s = timeline.windows(id.kind).map_or(0.0, |windows| windows.length_s);
        let paged_for_it = self.secondary.is_none_or(|secondary| Id { kind: id.kind, ..secondary } == id);
        if is_new && paged_for_it && at.t - started.t > PRIMARY_LIMIT_S + window_s {
            let seen = format!("{id} first came {:.2} s after the first ETWS indication", at.t - started.t);
            let evidence = [
                started.evidence("the first ETWS indication"),
                at.evidence("the first primary notification"),
            ];
            out.breach(at.t, rules::PRIMARY_LATE.breach(Concern::Warning(id), seen, evidence));
        }
    }
}
