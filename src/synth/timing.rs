//! When a warning is sent, listed in SIB1 and paged, in seconds of the recording.

use anyhow::{Result, bail, ensure};

use super::range::Interval;

/// SIB1's period, to which every change of a cell's schedule is rounded.
const SHORTEST_S: f64 = 0.08;

/// The keys of a `[[warning]]` that cut it into bursts.
pub struct BurstKeys {
    pub repetition_period_s: Option<f64>,
    pub burst_s: Option<f64>,
    pub broadcasts: Option<u32>,
    pub listed_in_pauses: bool,
}

#[derive(Clone, Copy)]
struct Bursts {
    period_s: f64,
    burst_s: f64,
    listed_in_pauses: bool,
}

#[derive(Clone, Copy)]
pub struct WarningTiming {
    /// From the first burst's start to the last one's end.
    pub span: Interval,
    /// From the start of each burst to the start of its paging.
    pub paging_delay_s: f64,
    repetition: Option<Bursts>,
}

impl WarningTiming {
    pub fn new(mut span: Interval, paging_delay_s: f64, keys: &BurstKeys) -> Result<Self> {
        let repetition = match (keys.repetition_period_s, keys.burst_s) {
            (Some(period_s), Some(burst_s)) => {
                ensure!(
                    (SHORTEST_S..=period_s).contains(&burst_s),
                    "`burst_s` is from {SHORTEST_S} to `repetition_period_s`, which is {period_s}"
                );
                if let Some(broadcasts) = keys.broadcasts {
                    ensure!(broadcasts > 0, "`broadcasts` is at least 1");
                    let last_end_s = span.start_s + f64::from(broadcasts - 1) * period_s + burst_s;
                    span.end_s = Some(span.end_s.map_or(last_end_s, |end_s| end_s.min(last_end_s)));
                }
                Some(Bursts { period_s, burst_s, listed_in_pauses: keys.listed_in_pauses })
            }
            (None, None) if keys.broadcasts.is_none() && !keys.listed_in_pauses => None,
            _ => bail!("bursts need both `repetition_period_s` and `burst_s`"),
        };
        let timing = Self { span, paging_delay_s, repetition };
        ensure!(
            timing.burst(0).is_some_and(|first| first.contains(first.start_s + paging_delay_s)),
            "`paging_delay_s` must be shorter than the warning, and than `burst_s`"
        );
        Ok(timing)
    }

    /// The burst of this number, from 0. A warning that is not repeated is one burst.
    pub fn burst(self, number: u32) -> Option<Interval> {
        let Some(Bursts { period_s, burst_s, .. }) = self.repetition else {
            return (number == 0).then_some(self.span);
        };
        let start_s = self.span.start_s + f64::from(number) * period_s;
        let end_s = (start_s + burst_s).min(self.span.end_s.unwrap_or(f64::INFINITY));
        self.span.contains(start_s).then_some(Interval { start_s, end_s: Some(end_s) })
    }

    pub fn is_listed_in_pauses(self) -> bool {
        self.repetition.is_some_and(|repetition| repetition.listed_in_pauses)
    }
}
