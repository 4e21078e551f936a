//! Finds lost samples from a stream's timestamps, which is the only way on a LimeSDR.
//!
//! The library hides whether a read has a timestamp, and some drivers stamp with the host's clock.
//! So timestamps count only while they have lately agreed with the number of samples.

/// Rounding to nanoseconds and back moves a timestamp by less than this many samples.
const TOLERANCE: f64 = 2.0;
/// Trust rises with each agreement and falls with each jump. The host's clock hits a microsecond by
/// chance now and then, but not this much more often than it misses.
const TRUSTED: u8 = 4;
/// Lets a dozen jumps in a row be reported.
const MOST_TRUST: u8 = 16;
/// The watchdog ends a stream long before it loses this much, so the radio's clock was set.
const LONGEST_JUMP_S: f64 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeStep {
    /// There is no sign of loss.
    Even,
    /// Samples are missing: this many, if that is known.
    Jump(Option<u64>),
}

pub struct Timestamps {
    rate: f64,
    /// The latest timestamp, and the samples read from it on.
    latest: Option<(i64, u64)>,
    trust: u8,
}

impl Timestamps {
    pub fn new(rate: f64) -> Self {
        Self { rate, latest: None, trust: 0 }
    }

    /// What lies between the previous read and this one.
    pub fn step(&mut self, time_ns: i64, count: usize) -> TimeStep {
        match &mut self.latest {
            // A read without a timestamp leaves the old one, or 0.
            Some((latest_ns, since)) if time_ns == *latest_ns || time_ns == 0 => {
                *since += count as u64;
                return TimeStep::Even;
            }
            _ => {}
        }
        let Some((latest_ns, since)) = self.latest.replace((time_ns, count as u64)) else {
            return TimeStep::Even;
        };
        let missing = time_ns.saturating_sub(latest_ns) as f64 * 1e-9 * self.rate - since as f64;
        if missing.abs() < TOLERANCE {
            self.trust = MOST_TRUST.min(self.trust + 1);
            return TimeStep::Even;
        }
        let trusted = self.trust >= TRUSTED;
        self.trust = self.trust.saturating_sub(1);
        let lost = (0.0..LONGEST_JUMP_S * self.rate).contains(&missing).then_some(missing.round() as u64);
        if trusted { TimeStep::Jump(lost) } else { TimeStep::Even }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The jumps among reads of 1 ms at 2 MS/s, which start at these microseconds.
    fn jumps(times_us: impl IntoIterator<Item = i64>) -> Vec<TimeStep> {
        let mut timestamps = Timestamps::new(2e6);
        times_us
            .into_iter()
            .map(|us| timestamps.step(us * 1000, 2000))
            .filter(|&step| step != TimeStep::Even)
            .collect()
    }

    fn steady() -> impl Iterator<Item = i64> {
        (0..10).map(|read| read * 1000)
    }

    #[test]
    fn a_jump_is_measured_to_the_sample() {
        assert_eq!(jumps(steady().chain([10_013, 11_013])), [TimeStep::Jump(Some(26))]);
    }

    #[test]
    fn a_clock_that_is_set_gives_a_gap_of_unknown_length() {
        assert_eq!(jumps(steady().chain([500, 1500, 1_700_000_000_000_000])), [TimeStep::Jump(None); 2]);
    }

    #[test]
    fn missing_sparse_and_jittery_timestamps_give_no_gap() {
        assert_eq!(jumps([0; 100]), []);
        assert_eq!(jumps((0..100).map(|read| 7 + read / 8 * 8000)), []);
        assert_eq!(jumps((0..100).map(|read| read * 1000 + read * read * 37 % 101)), []);
    }
}
