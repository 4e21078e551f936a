//! A run's three clocks, each in whole microseconds.
//!
//! The *sample clock* counts from the first sample. The *steady clock* is the time of day as it would be if the
//! computer's clock had never been stepped: it follows the crystal's drift and the gaps of unknown length. The
//! *time of day* is the steady clock plus one correction for the whole run, which each step changes.

use std::collections::VecDeque;

use jiff::Timestamp;

use crate::event::Event;

/// An event is told a few seconds late at most, and the steady clock changes once in two seconds at most.
const RECENT_PIECES: usize = 16;

pub fn microseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

pub fn seconds(microseconds: i64) -> f64 {
    microseconds as f64 / 1e6
}

/// The nearest time that can be shown.
pub fn timestamp(microseconds: i64) -> Timestamp {
    let limit = if microseconds < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::from_microsecond(microseconds).unwrap_or(limit)
}

/// A stretch of one of the clocks, with both its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Interval {
    pub since: i64,
    pub until: i64,
}

impl Interval {
    pub const ALL_TIME: Self = Self { since: i64::MIN, until: i64::MAX };

    pub fn at(time: i64) -> Self {
        Self { since: time, until: time }
    }

    pub fn length(self) -> i64 {
        self.until.saturating_sub(self.since)
    }

    pub fn shifted(self, by: i64) -> Self {
        Self { since: self.since.saturating_add(by), until: self.until.saturating_add(by) }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.since <= other.until && other.since <= self.until
    }

    /// The time that both have, if it has a length.
    pub fn within(self, other: Self) -> Option<Self> {
        let shared = Self { since: self.since.max(other.since), until: self.until.min(other.until) };
        (shared.since < shared.until).then_some(shared)
    }

    /// Its parts that none of `others` covers. Those are in the order of their beginnings.
    pub fn without(self, others: &[Self]) -> Vec<Self> {
        let (mut since, mut rest) = (self.since, Vec::new());
        for other in others {
            rest.extend(Self { since, until: other.since }.within(self));
            since = since.max(other.until);
        }
        rest.extend(Self { since, ..self }.within(self));
        rest
    }
}

/// When something happened, by the sample clock and, if that is known, by the time of day.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamp {
    pub t: f64,
    pub time: Option<Timestamp>,
}

impl Stamp {
    pub fn of(event: &Event) -> Self {
        Self { t: event.t, time: event.time }
    }

    pub fn at(time: Timestamp) -> Self {
        Self { t: 0.0, time: Some(time) }
    }

    /// Seconds from `earlier` to this.
    pub fn since(self, earlier: Self) -> f64 {
        self.time
            .zip(earlier.time)
            .map_or(self.t - earlier.t, |(to, from)| to.duration_since(from).as_secs_f64())
    }
}

/// The latest pieces of the map from the sample clock to the steady clock, as events reveal them.
#[derive(Clone, Debug, Default)]
pub struct SteadyClock {
    /// From which sample time on each offset holds.
    pieces: VecDeque<(i64, i64)>,
    /// The latest sample time that has been labelled.
    reached: i64,
}

impl SteadyClock {
    /// Notes that the steady clock showed `time` at the sample time `t`.
    pub fn learn(&mut self, t: i64, time: i64) {
        let offset = time.saturating_sub(t);
        // Labels are rounded to microseconds, and so are steps.
        let is_known = self.pieces.back().is_some_and(|&(_, latest)| latest.abs_diff(offset) < 10);
        if !is_known && (t > self.reached || self.pieces.is_empty()) {
            if self.pieces.len() == RECENT_PIECES {
                self.pieces.pop_front();
            }
            self.pieces.push_back((self.reached.saturating_add(1), offset));
        }
        self.reached = self.reached.max(t);
    }

    pub fn at(&self, t: i64) -> i64 {
        let piece = self.pieces.iter().rfind(|&&(from, _)| from <= t).or(self.pieces.front());
        t.saturating_add(piece.map_or(0, |&(_, offset)| offset))
    }

    pub fn during(&self, t: Interval) -> Interval {
        let since = self.at(t.since);
        Interval { since, until: self.at(t.until).max(since) }
    }
}
