//! What a cell schedules, since when, and for how long it has been observed without a break.

use super::air::{FrameTime, Indication, NEVER, PerKind, Schedule, Windows};
use super::events::AuditOutput;
use crate::event::{Body, Kind, Observed};

/// How often a growing `observed` period is told.
const TELL_EVERY_S: f64 = 1.0;
/// A window is judged only at its end, so the past is open for its length: at least LTE's longest.
const OPEN_S: f64 = 0.04;

/// A break shorter than this, as a fade or a patrol's round is, leaves a cell watched: what is new
/// afterwards was seen to begin, though not exactly when.
pub const LONGEST_BREAK_S: f64 = 10.0;

/// The latest change in whether a kind of warning is scheduled.
#[derive(Clone, Copy, Debug)]
pub struct ScheduledPeriod {
    /// The first schedule that showed the present state, and the last that showed the other.
    pub since: FrameTime,
    pub before: f64,
    /// Whether the cell has been watched since before the change.
    pub seen: bool,
}

pub struct Timeline {
    pub schedule: Schedule,
    pub periods: PerKind<ScheduledPeriod>,
    /// The start of the schedules that have been read without a break, and the latest of them.
    pub steady_since: Option<f64>,
    pub read_at: f64,
    /// The part of that time in which no warning's window was missed either.
    observed_since: Option<f64>,
    told_until: f64,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            schedule: Schedule::default(),
            periods: PerKind(
                [ScheduledPeriod { since: FrameTime::at(NEVER), before: NEVER, seen: false }; 3],
            ),
            steady_since: None,
            read_at: NEVER,
            observed_since: None,
            told_until: NEVER,
        }
    }
}

impl Timeline {
    pub fn windows(&self, kind: Kind) -> Option<Windows> {
        self.schedule.windows[kind]
    }

    pub fn schedules(&self, indication: Indication) -> bool {
        indication.kinds().iter().any(|&kind| self.windows(kind).is_some())
    }

    /// When a warning for this indication was last known to be scheduled, if none is now.
    pub fn ended_at(&self, indication: Indication) -> f64 {
        indication.kinds().iter().map(|&kind| self.periods[kind].before).fold(NEVER, f64::max)
    }

    /// The period up to the latest schedule in which a warning could not have been missed.
    pub fn observed(&self) -> Option<(f64, f64)> {
        self.observed_since.map(|since| (since, self.read_at))
    }

    pub fn read(&mut self, at: FrameTime, schedule: Schedule, out: &mut AuditOutput) {
        let is_watched = at.t - self.read_at < LONGEST_BREAK_S;
        for kind in Kind::ALL {
            self.periods[kind].seen &= is_watched;
            if schedule.windows[kind].is_some() != self.windows(kind).is_some() {
                self.periods[kind] = ScheduledPeriod { since: at, before: self.read_at, seen: is_watched };
            }
        }
        (self.schedule, self.read_at) = (schedule, at.t);
        self.steady_since.get_or_insert(at.t);
        let since = *self.observed_since.get_or_insert(at.t);
        let open_s = schedule.windows.0.iter().flatten().map(|it| it.length_s).fold(OPEN_S, f64::max);
        if at.t - since.max(self.told_until) >= TELL_EVERY_S + open_s {
            self.tell(since, at.t - open_s, out);
        }
    }

    /// Ends the observed period no later than `t`.
    pub fn miss(&mut self, t: f64, out: &mut AuditOutput) {
        if let Some(since) = self.observed_since.take() {
            self.tell(since, t.min(self.read_at), out);
        }
    }

    pub fn interrupt(&mut self, out: &mut AuditOutput) {
        self.miss(self.read_at, out);
        self.steady_since = None;
    }

    fn tell(&mut self, since: f64, until: f64, out: &mut AuditOutput) {
        if until > since.max(self.told_until) {
            self.told_until = until;
            out.event(until, Body::Observed(Observed { since }));
        }
    }
}
