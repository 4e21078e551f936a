//! The life of a plan's entry on the record's clock: not yet due, due, superseded, over. A plan's keys, CAP's
//! times, the grace, an Update and a Cancel all become this, and no check looks at them again.

use jiff::Timestamp;

use crate::verify::plan::{Expected, Moment};
use crate::verify::verdict::Doubt;

/// A moment of the plan, in seconds of the record.
#[derive(Clone, Copy, Debug)]
pub struct Instant {
    pub t: f64,
    /// How far it may be off, either way.
    pub slack: f64,
}

impl Instant {
    pub fn earliest(self) -> f64 {
        self.t - self.slack
    }

    pub fn latest(self) -> f64 {
        self.t + self.slack
    }

    pub fn plus(self, seconds: f64) -> Self {
        Self { t: self.t + seconds, ..self }
    }

    fn min(self, other: Self) -> Self {
        if other.t < self.t { other } else { self }
    }
}

/// A time of day cannot be placed in an input that does not say when it was recorded.
#[derive(Clone, Copy, Debug)]
pub struct Undated;

impl From<Undated> for Doubt {
    fn from(_: Undated) -> Self {
        "the input does not say when it was recorded; give --start-time".to_owned()
    }
}

pub type Placed = Result<Instant, Undated>;

/// Places a plan's times in a record.
#[derive(Clone, Copy)]
pub struct Clock {
    pub start: Option<Timestamp>,
    pub tolerance: f64,
    pub grace: f64,
}

impl Clock {
    pub fn place(self, moment: Moment) -> Placed {
        match moment {
            Moment::Offset(t) => Ok(Instant { t, slack: 0.0 }),
            Moment::Utc(time) => Ok(Instant {
                t: time.duration_since(self.start.ok_or(Undated)?).as_secs_f64(),
                slack: self.tolerance,
            }),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Lifetime {
    /// When it was handed to the network. What was on air before is not this warning.
    pub submitted: Option<Instant>,
    /// From when the network is to send it.
    pub effective: Option<Instant>,
    /// When it must be whole, if the plan says so.
    pub deadline: Option<Placed>,
    /// Otherwise, when the grace ends by which it must have begun.
    pub begins_by: Option<Placed>,
    /// When it must be whole because its event begins.
    pub onset: Option<Placed>,
    /// When it must have stopped, if the plan says so.
    pub ends: Option<Placed>,
    /// When it ceases to be owed, because it expires or because a later message replaces it.
    pub expires: Option<Placed>,
    pub superseded: Option<Placed>,
    grace: f64,
}

fn known(time: Option<Placed>) -> Option<Instant> {
    time?.ok()
}

impl Lifetime {
    pub fn of(entry: &Expected, clock: Clock) -> Self {
        let place = |moment: Option<Moment>| moment.map(|moment| clock.place(moment));
        let utc = |time: Option<Timestamp>| place(time.map(Moment::Utc));
        let (validity, grace) = (entry.validity, clock.grace);
        let submitted = place(entry.submitted).or(utc(validity.map(|it| it.sent)));
        // In an undated input, an alert is taken to hold whenever the recording was made.
        let effective = place(entry.submitted).or(utc(validity.map(|it| it.effective)).filter(Result::is_ok));
        let (deadline, ends) = (place(entry.deadline), place(entry.ends));
        let after_grace = effective.map(|from| from.map(|from| from.plus(grace)));
        let onset = utc(validity.and_then(|it| it.onset.filter(|&onset| onset > it.effective)));
        let superseded = entry.supersession.as_ref().map(|later| match later.sent {
            Some(sent) => clock.place(Moment::Utc(sent)),
            None => Ok(Instant { t: f64::NEG_INFINITY, slack: 0.0 }),
        });
        let outlives =
            |expires: &Placed| expires.ok().zip(known(superseded)).is_some_and(|(a, b)| a.t >= b.t);
        Self {
            submitted: known(submitted),
            effective: known(effective),
            deadline,
            begins_by: after_grace
                .filter(|_| deadline.is_none())
                .map(|by| by.map(|by| known(ends).map_or(by, |ends| by.min(ends)))),
            onset: onset.map(|onset| {
                onset.map(|onset| Instant {
                    t: known(after_grace).map_or(onset.t, |by| by.t.max(onset.t)),
                    ..onset
                })
            }),
            ends,
            expires: utc(validity.and_then(|it| it.expires)).filter(|expires| !outlives(expires)),
            superseded,
            grace,
        }
    }

    /// From when its absence is a fault.
    pub fn due(&self) -> Option<Placed> {
        self.deadline.or(self.begins_by)
    }

    pub fn withdrawn(&self) -> Option<Instant> {
        known(self.expires).or(known(self.superseded))
    }

    /// Whether it may have been withdrawn before the network had to send it.
    pub fn may_never_be_due(&self) -> bool {
        self.withdrawn().is_some_and(|at| known(self.due()).is_none_or(|due| at.t <= due.t))
    }

    /// When it must be off the air.
    pub fn over(&self) -> Option<Instant> {
        known(self.ends).or(self.withdrawn().map(|at| at.plus(self.grace)))
    }

    pub fn is_submitted_by(&self, t: f64) -> bool {
        self.submitted.is_none_or(|submitted| t >= submitted.earliest())
    }

    pub fn is_overdue_at(&self, t: f64) -> bool {
        known(self.due()).is_some_and(|due| t > due.latest())
    }

    pub fn is_over_at(&self, t: f64) -> bool {
        self.over().is_some_and(|over| t > over.latest())
    }

    /// Whether a later message had replaced it by `t`.
    pub fn is_superseded_at(&self, t: f64) -> bool {
        known(self.superseded).is_some_and(|at| at.t <= t)
    }
}
