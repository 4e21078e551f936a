//! Labels the sample clock with the time of day.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use rustix::time::{ClockId, clock_gettime};

/// A radio's labels are checked this often, against the chunk that waited least in that time.
const CHECK_EVERY: Duration = Duration::from_secs(2);
/// More than a driver's buffering, and what a 100 ppm crystal drifts in a quarter of an hour.
const TOLERANCE: SignedDuration = SignedDuration::from_millis(100);
/// The two clocks of the computer are read within this of each other.
const READING_TIME: Duration = Duration::from_millis(2);
/// A smaller step is left to be taken for drift.
const SMALLEST_STEP: SignedDuration = SignedDuration::from_millis(20);

/// It goes on while the computer is suspended, and NTP changes its rate but never steps it.
#[cfg(target_os = "linux")]
const UPTIME: ClockId = ClockId::Boottime;
#[cfg(not(target_os = "linux"))]
const UPTIME: ClockId = ClockId::Monotonic;

/// Both clocks of the computer at one moment.
#[derive(Clone, Copy)]
pub struct Now {
    time: Timestamp,
    uptime: Duration,
}

impl Now {
    pub fn read() -> Self {
        let uptime = || Duration::try_from(clock_gettime(UPTIME)).unwrap_or_default();
        loop {
            let now = Self { uptime: uptime(), time: Timestamp::now() };
            // A thread that is interrupted between the two would see a step.
            if uptime().saturating_sub(now.uptime) <= READING_TIME {
                return now;
            }
        }
    }
}

pub struct WallClock {
    /// The time of day at which the sample clock was zero.
    origin: Option<Timestamp>,
    /// A sample time, and how far the origin has moved since. Events up to it may still be told.
    before: (f64, SignedDuration),
    /// The sample time of the last arrival.
    reached: f64,
    /// The computer's clocks when they were last compared.
    compared: Option<Now>,
    /// When the present check began, and the least lag since.
    check: Option<(Duration, SignedDuration)>,
    /// Whether an unknown time has gone by since the last arrival.
    has_slipped: bool,
}

impl WallClock {
    pub fn new(origin: Option<Timestamp>) -> Self {
        let before = (0.0, SignedDuration::ZERO);
        Self { origin, before, reached: 0.0, compared: None, check: None, has_slipped: false }
    }

    /// For a radio whose first sample came at `origin`, a moment before `now`.
    pub fn live(origin: Option<Timestamp>, now: Now) -> Self {
        Self { compared: Some(now), ..Self::new(origin) }
    }

    pub fn label(&self, t: f64) -> Option<Timestamp> {
        let micros = Some((t * 1e6).round()).filter(|micros| micros.abs() < 1e18)?;
        let moved = if t <= self.before.0 { self.before.1 } else { SignedDuration::ZERO };
        self.origin?.checked_add(SignedDuration::from_micros(micros as i64) - moved).ok()
    }

    pub fn slip(&mut self) {
        self.has_slipped = true;
    }

    /// Notes that a radio's sample `t` had arrived by `now`. This follows the crystal's drift and gaps of unknown
    /// length from here on, and a step of the computer's clock for all labels. Gives that step.
    pub fn arrived(&mut self, t: f64, now: Now) -> Option<SignedDuration> {
        let step = self.compared.replace(now).and_then(|then| {
            let passed = SignedDuration::try_from(now.uptime.saturating_sub(then.uptime)).ok()?;
            let step = now.time.duration_since(then.time) - passed;
            (step.abs() >= SMALLEST_STEP).then(|| SignedDuration::from_micros(step.as_micros() as i64))
        });
        if let Some(step) = step {
            self.move_origin(step);
        }
        // Half a microsecond more, since the times of events are rounded.
        let reached = std::mem::replace(&mut self.reached, t) + 5e-7;
        let Some(lag) = self.label(t).map(|label| now.time.duration_since(label)) else { return step };
        if self.has_slipped {
            self.check = None;
        }
        let (since, least) = self.check.map_or((now.uptime, lag), |(since, least)| (since, least.min(lag)));
        self.check = Some((since, least));
        if std::mem::take(&mut self.has_slipped) || now.uptime.saturating_sub(since) >= CHECK_EVERY {
            self.check = None;
            if least.abs() > TOLERANCE {
                self.move_origin(least);
                self.before = (reached, least);
            }
        }
        step
    }

    fn move_origin(&mut self, by: SignedDuration) {
        self.origin = self.origin.and_then(|origin| origin.checked_add(by).ok());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds of samples, each of which arrives with a lag, by a clock that has been stepped. Gives the
    /// labels of the seconds 1 and 10, and the steps, all in milliseconds.
    fn labels(lag: impl Fn(i64) -> i64, stepped: impl Fn(i64) -> i64) -> ([i64; 2], Vec<i128>) {
        let now = |ms: i64| Now {
            time: Timestamp::from_millisecond(ms + lag(ms) + stepped(ms)).unwrap(),
            uptime: Duration::from_millis((ms + lag(ms)) as u64),
        };
        let mut clock = WallClock::live(Some(Timestamp::UNIX_EPOCH), now(0));
        let steps = (0..10_000).step_by(10).filter_map(|ms| clock.arrived(ms as f64 / 1e3, now(ms)));
        let steps = steps.map(|step| step.as_millis()).collect();
        ([1.0, 10.0].map(|t| clock.label(t).unwrap().as_millisecond()), steps)
    }

    #[test]
    fn samples_lost_without_a_count_move_the_later_labels() {
        assert_eq!(labels(|ms| if ms < 3000 { 0 } else { 700 }, |_| 0), ([1000, 10_700], vec![]));
    }

    #[test]
    fn a_queue_that_drains_again_does_not() {
        let lag = |ms| if (3000..3600).contains(&ms) { 3600 - ms } else { 5 };
        assert_eq!(labels(lag, |_| 0), ([1000, 10_000], vec![]));
    }

    #[test]
    fn a_step_moves_all_labels_even_beside_a_loss() {
        for step in [-3_600_000, 50, 86_400_000_000] {
            let from_3_s = |by| move |ms| if ms < 3000 { 0 } else { by };
            assert_eq!(
                labels(from_3_s(700), from_3_s(step)),
                ([1000 + step, 10_700 + step], vec![step.into()])
            );
        }
    }

    #[test]
    fn a_gap_of_unknown_length_is_measured_by_the_next_samples() {
        let now =
            |s: u64| Now { time: Timestamp::from_second(s as i64).unwrap(), uptime: Duration::from_secs(s) };
        let mut clock = WallClock::live(Some(Timestamp::UNIX_EPOCH), now(0));
        clock.arrived(1.0, now(1));
        clock.slip();
        assert_eq!(clock.arrived(2.0, now(62)), None);
        assert_eq!([1.0, 2.0].map(|t| clock.label(t).unwrap().as_second()), [1, 62]);
    }
}
