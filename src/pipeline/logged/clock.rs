//! Makes a sample clock of a log's stamps, which come from a clock that is set now and then.

use std::time::Duration;

use jiff::Timestamp;

/// The year 2000. Earlier stamps come from a clock that was never set, or count from a recording's start.
const EARLIEST_REAL_TIME: Duration = Duration::from_secs(946_684_800);
/// Messages may be logged this much out of order. Those of merged logs may be further, but not many in a row.
const DISORDER: Duration = Duration::from_secs(1);
const LONGEST_DISORDER: Duration = Duration::from_secs(60);
const MOST_IN_DISORDER: u32 = 3;

#[derive(Default)]
pub struct LogClock {
    /// The seconds from the first message to the latest, and the stamp of that.
    t: Duration,
    latest: Option<Duration>,
    /// The time of day at `t` = 0, since 1970. It outlasts a modem that forgets the time.
    origin: Option<Duration>,
    in_disorder: u32,
}

/// The clock was set, so that `t` = 0 is now known to be at `origin`.
#[derive(Clone, Copy)]
pub struct ClockSetting {
    pub origin: Timestamp,
    pub step_s: f64,
}

impl LogClock {
    /// Gives the message's `t`, which never runs backwards. A step forward between two real times looks like a
    /// silence, and is taken for one.
    pub fn read(&mut self, stamp: Duration) -> (f64, Option<ClockSetting>) {
        let is_real = |stamp: Duration| stamp >= EARLIEST_REAL_TIME;
        let Some(before) = self.latest else {
            (self.latest, self.origin) = (Some(stamp), is_real(stamp).then_some(stamp));
            return (0.0, None);
        };
        // What the clock would show if no time had passed.
        let expected =
            self.origin.filter(|_| is_real(stamp)).map_or(before, |origin| origin.saturating_add(self.t));
        let behind = expected.saturating_sub(stamp);
        self.in_disorder = if behind > DISORDER { self.in_disorder + 1 } else { 0 };
        let is_set = is_real(stamp) && self.origin.is_none()
            || behind > LONGEST_DISORDER
            || self.in_disorder > MOST_IN_DISORDER;
        if !is_set {
            (self.t, self.latest) =
                (self.t.saturating_add(stamp.saturating_sub(expected)), Some(stamp.max(expected)));
            return (self.t.as_secs_f64(), None);
        }
        (self.latest, self.in_disorder) = (Some(stamp), 0);
        let setting = is_real(stamp).then(|| {
            self.origin = Some(stamp.saturating_sub(self.t));
            let step_s =
                if stamp > expected { (stamp - expected).as_secs_f64() } else { -behind.as_secs_f64() };
            Some(ClockSetting { origin: self.origin()?, step_s })
        });
        (self.t.as_secs_f64(), setting.flatten())
    }

    pub fn has_begun(&self) -> bool {
        self.latest.is_some()
    }

    pub fn origin(&self) -> Option<Timestamp> {
        Timestamp::UNIX_EPOCH.checked_add(self.origin?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: u64 = 1_777_000_000;

    /// Each stamp's `t`, and the origin at the end.
    fn read(stamps: &[u64]) -> (Vec<f64>, Option<i64>) {
        let mut clock = LogClock::default();
        let times = stamps.iter().map(|&stamp| clock.read(Duration::from_secs(stamp)).0).collect();
        (times, clock.origin().map(|origin| origin.as_second() - NOW as i64))
    }

    #[test]
    fn a_clock_that_is_set_late_or_set_back_dates_the_whole_log() {
        assert_eq!(read(&[30, 33, NOW, NOW + 2]), (vec![0.0, 3.0, 3.0, 5.0], Some(-3)));
        assert_eq!(read(&[NOW + 3600, NOW + 3604, NOW, NOW + 1]), (vec![0.0, 4.0, 4.0, 5.0], Some(-4)));
        let set_back = [NOW + 20, NOW, NOW + 1, NOW + 2, NOW + 3, NOW + 4];
        assert_eq!(read(&set_back), (vec![0.0, 0.0, 0.0, 0.0, 0.0, 1.0], Some(3)));
    }

    #[test]
    fn disorder_and_a_modem_that_forgets_the_time_correct_nothing() {
        assert_eq!(read(&[NOW, NOW + 9, NOW + 4, NOW + 10]), (vec![0.0, 9.0, 9.0, 10.0], Some(0)));
        assert_eq!(read(&[NOW, NOW + 5, 30, 32, NOW + 90]), (vec![0.0, 5.0, 5.0, 7.0, 90.0], Some(0)));
    }
}
