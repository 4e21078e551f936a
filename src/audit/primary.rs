//! The 4 s within which an ETWS primary notification must reach handsets.

use super::Output;
use super::air::{Cycle, Indication, Moment, Windows};
use super::paging::SILENT_CYCLES;
use super::rules::{self, Breach, Subject};
use super::timeline::Timeline;
use crate::event::Kind;
use crate::warning::PRIMARY_LIMIT_S;
use crate::warning::message::Id;

const FRAME_S: f64 = 0.01;
/// An indication that led to nothing for this long has no part in a later warning. It is more than
/// two of the longest modification periods, 10.24 s.
const FORGET_S: f64 = 30.0;

/// The longest time between a handset's checks for paging that still meets the limit.
pub fn longest_check_frames(windows: Windows) -> i32 {
    // The small term keeps a whole number of frames from being rounded down.
    ((PRIMARY_LIMIT_S - windows.period_s - windows.length_s) / FRAME_S + 1e-6).floor() as i32
}

pub fn judge_period(at: Moment, windows: Windows, cycle: Option<Cycle>) -> Option<Breach> {
    let check_frames = cycle.map_or(0, |cycle| (cycle.length_s / FRAME_S).round() as i32);
    let longest = longest_check_frames(windows);
    (longest < check_frames).then(|| {
        let seen = format!(
            "SIB10 is scheduled every {:.2} s, which leaves {} frames for paging, and the paging cycle is {}",
            windows.period_s,
            longest.max(0),
            cycle.map_or("at least 32".to_owned(), |_| check_frames.to_string())
        );
        rules::PRIMARY_PERIOD_LONG.breach(Subject::Kind(Kind::EtwsPrimary), seen, [at.evidence("SIB1")])
    })
}

/// Runs from the first ETWS indication to the first primary notification.
#[derive(Default)]
pub struct Stopwatch {
    started: Option<Moment>,
    /// The first secondary notification since then.
    secondary: Option<Id>,
    /// When a primary notification last came.
    heard_at: Option<f64>,
}

impl Stopwatch {
    /// ETWS paging was observed to begin.
    pub fn paging_began(&mut self, at: Moment, cycle: Cycle, timeline: &Timeline) {
        let silence_s = SILENT_CYCLES * cycle.length_s;
        let spell = timeline.spells[Kind::EtwsPrimary];
        let scheduled = timeline.windows(Kind::EtwsPrimary).is_some();
        if self.started.is_some() && scheduled && at.t - spell.since.t > silence_s {
            return;
        }
        // Otherwise this may be the repetition, or the end, of a warning that went out in time.
        let announces = if scheduled {
            spell.seen || self.heard_at.is_some()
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

    /// A primary notification may have been missed, from `t` on.
    pub fn miss(&mut self, t: f64) {
        self.started.take_if(|started| t <= started.t + PRIMARY_LIMIT_S);
        self.heard_at = None;
    }

    pub fn segment(&mut self, at: Moment, id: Id, is_new: bool, timeline: &Timeline, out: &mut Output) {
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
            let evidence = [started.evidence("the first ETWS indication"), at.evidence("the first SIB10")];
            out.breach(at.t, rules::PRIMARY_LATE.breach(Subject::Warning(id), seen, evidence));
        }
    }
}
