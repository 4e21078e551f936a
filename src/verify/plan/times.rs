//! The time that a plan speaks of.

use jiff::{SignedDuration, Timestamp};

use super::{Moment, Plan};

/// Before the first time, to see that the warning was not on air yet.
const LEAD_S: f64 = 60.0;
/// How long an entry is followed that says when it begins and not when it is over. No standard fixes it;
/// it is several of the repetition periods that networks use.
const OPEN_END_S: f64 = 600.0;
/// After the last time, to see a silence: two rounds of a long warning.
const TRAIL_S: f64 = 10.0;

impl Plan {
    /// The time that must be watched to judge it, if it states a time of day. `slack` is the seconds that
    /// the network and the clocks are allowed.
    pub fn period(&self, slack: f64) -> Option<[Timestamp; 2]> {
        let utc = |moment: Option<Moment>| match moment {
            Some(Moment::Utc(time)) => Some(time),
            _ => None,
        };
        let repetition = self.allowances.repetition_period.unwrap_or(0.0);
        let expected = self.expected.iter().map(|entry| {
            let validity = entry.validity.as_ref();
            let begins = [utc(entry.submitted), validity.map(|it| it.sent), validity.map(|it| it.effective)];
            let superseded = entry.supersession.as_ref().and_then(|later| later.sent);
            let expires = validity.and_then(|it| it.expires).filter(|_| superseded.is_none());
            let ends = [utc(entry.deadline), utc(entry.ends), expires];
            let must_stop = entry.supersession.as_ref().is_some_and(|later| later.banned.is_some());
            let begins = begins.into_iter().chain([validity.and_then(|it| it.onset), superseded]);
            let is_counted = entry.min_repetitions.is_some() && entry.ends.is_none();
            let broadcasts = f64::from(entry.min_broadcasts.unwrap_or(0)) * repetition;
            let lasts = if is_counted || must_stop || ends == [None; 3] && superseded.is_none() {
                OPEN_END_S.max(broadcasts)
            } else {
                broadcasts
            };
            (begins.collect::<Vec<_>>(), ends.to_vec(), lasts)
        });
        let forbidden = self.forbidden.iter().map(|entry| {
            let until = utc(entry.until);
            (
                vec![utc(entry.from), entry.withdrawn],
                vec![until],
                if until.is_some() { 0.0 } else { OPEN_END_S },
            )
        });
        let periods = expected.chain(forbidden).filter_map(|(begins, ends, lasts)| {
            let (begins, ends) = (begins.into_iter().flatten(), ends.into_iter().flatten());
            // What only says when it is over is followed for as long before.
            let first = begins.clone().min().or_else(|| Some(later(ends.clone().min()?, -OPEN_END_S)))?;
            Some([first, begins.map(|time| later(time, lasts)).chain(ends).max()?])
        });
        let [first, last] = periods.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
        Some([later(first, -LEAD_S), later(last, slack + 2.0 * repetition + TRAIL_S)])
    }

    /// Whether some time in it counts from the first sample.
    pub fn has_offsets(&self) -> bool {
        let expected = self.expected.iter().flat_map(|entry| [entry.submitted, entry.deadline, entry.ends]);
        let forbidden = self.forbidden.iter().flat_map(|entry| [entry.from, entry.until]);
        expected.chain(forbidden).any(|moment| matches!(moment, Some(Moment::Offset(_))))
    }

    pub fn is_cap(&self) -> bool {
        !self.alerts.is_empty()
    }

    /// Whether one of the two is a CAP message that updates or cancels the other.
    pub fn is_related_to(&self, other: &Self) -> bool {
        self.alerts
            .iter()
            .any(|own| other.alerts.iter().any(|other| own.replaces(other) || other.replaces(own)))
    }
}

fn later(time: Timestamp, seconds: f64) -> Timestamp {
    let moved = SignedDuration::try_from_secs_f64(seconds).ok().and_then(|by| time.checked_add(by).ok());
    moved.unwrap_or(if seconds < 0.0 { Timestamp::MIN } else { Timestamp::MAX })
}
