//! How often a warning went out: in whole rounds of its segments, and in broadcasts as the network was ordered to
//! make them, which is one in each repetition period however many rounds that holds.

use itertools::Itertools;

use super::assignment::Broadcast;
use super::timing::{CheckAnswer, Timing};
use super::watch::Period;
use crate::record::excerpt::LONGEST_HOLE;
use crate::record::track::Span;
use crate::text::count;
use crate::units::span;
use crate::verify::verdict::{CheckStatus, Doubt};

/// A broadcast after a pause may come this share of a period early, since networks time them loosely. If the first
/// was held up, the others may be as much earlier than it, up to the second share.
const EARLY: [f64; 2] = [0.25, 0.75];
/// Broadcasts that are this many periods apart have a period between them, and so have those with this long a pause.
const SKIPPED: f64 = 1.75;
const LONGEST_PAUSE: f64 = 1.5;

impl Timing<'_> {
    pub fn repetitions(&self, least: u32) -> CheckAnswer {
        let most = self.best.iter().map(|broadcast| broadcast.count()).max().unwrap_or_default();
        let received = format!("received whole {}; the plan asks for {least}", count(most.into(), "time"));
        if most >= least {
            return Ok((CheckStatus::Pass, received));
        }
        // Each lost window costs at most one round.
        let possible = |broadcast: &&Broadcast| {
            let during = Span { from: broadcast.on_air.from - LONGEST_HOLE, to: self.judge.record.end };
            f64::from(broadcast.count()) + self.judge.record.cells[broadcast.cell].lost_windows(during)
        };
        self.too_few(received, self.counted.iter().any(|broadcast| possible(broadcast) >= least.into()))
    }

    pub fn broadcasts(&self, least: u32) -> CheckAnswer {
        let period = self.judge.plan.allowances.repetition_period.filter(|&period| period > 0.0);
        let period = period.ok_or("broadcasts cannot be counted without `repetition_period_s`")?;
        let counter = |broadcast: &Broadcast| {
            let held_up = self.lifetime.effective.map_or(0.0, |at| (broadcast.complete - at.t) / period);
            Counter { period, early: held_up.clamp(EARLY[0], EARLY[1]) }
        };
        let made = self.best.iter().map(|it| counter(it).received(it)).max().unwrap_or_default();
        let received = format!(
            "received whole in {}; the plan asks for {least}",
            count(made.into(), "repetition period")
        );
        let pauses = self.counted.iter().map(|it| Some((it.cell, counter(it).skipped(it, least)?)));
        if let Some(pauses) = pauses.collect::<Option<Vec<_>>>() {
            let skipped = format!(
                "{received}, and it paused for {}, which is over a period",
                span(pauses[0].1.length())
            );
            for (cell, Span { from, to }) in pauses {
                let pause = Period {
                    from: Some(from + LONGEST_HOLE),
                    to: Some(to - LONGEST_HOLE),
                    holds_start: true,
                    ..Period::default()
                };
                self.judge
                    .would_have_seen(&[cell], &self.entry.content, pause)
                    .map_err(|doubt| format!("{skipped}, but {doubt}"))?;
            }
            self.others_are_silent().map_err(|doubt| format!("{skipped}, but {doubt}"))?;
            return Ok((CheckStatus::Fail, skipped));
        }
        if made >= least {
            return Ok((CheckStatus::Pass, received));
        }
        self.too_few(received, self.counted.iter().any(|it| counter(it).possible(it) >= least))
    }

    /// Too little was `received`. That is a fault if all of it was watched.
    fn too_few(&self, received: String, may_be_enough: bool) -> CheckAnswer {
        let (judge, content) = (self.judge, &self.entry.content);
        let doubtful = |doubt: Doubt| format!("{received}, but {doubt}");
        for broadcast in self.counted {
            let log = &judge.record.cells[broadcast.cell];
            let watch = judge.saw_begin(log, content, broadcast.on_air.from, self.lifetime.effective);
            let watch =
                watch.ok_or_else(|| doubtful(format!("its beginning on {} was not watched", log.name())))?;
            if watch.to < judge.record.end - LONGEST_HOLE {
                return Err(doubtful(format!("the watch of {} broke at {:.2} s", log.name(), watch.to)));
            }
            judge.has_stopped(broadcast, content, broadcast.on_air.to).map_err(doubtful)?;
        }
        self.others_are_silent().map_err(doubtful)?;
        if may_be_enough {
            return Err(doubtful("some of it was not received whole".to_owned()));
        }
        Ok((CheckStatus::Fail, format!("{received}, and it stopped at {:.2} s", self.last_seen())))
    }

    /// One cell serves for its place, so those on which it was not seen must be known to lack it.
    fn others_are_silent(&self) -> Result<(), Doubt> {
        let others = self
            .cells
            .iter()
            .copied()
            .filter(|&cell| self.all.iter().all(|it| it.cell != cell))
            .collect_vec();
        if !others.is_empty() {
            self.judge.would_have_seen(&others, &self.entry.content, Period::default())?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Counter {
    period: f64,
    early: f64,
}

impl Counter {
    /// The number of periods in which it was received whole.
    fn received(self, broadcast: &Broadcast) -> u32 {
        let wholes = broadcast.transmissions.iter().filter_map(|it| Some((it.whole?, it.count)));
        self.periods(wholes, broadcast.complete)
    }

    /// The number of periods in which any of it was on air.
    fn possible(self, broadcast: &Broadcast) -> u32 {
        let spans = broadcast.transmissions.iter().map(|it| (it.span, u32::MAX));
        self.periods(spans, broadcast.on_air.from).max(self.received(broadcast))
    }

    /// The first pause that leaves out one of the first `least` periods.
    fn skipped(self, broadcast: &Broadcast, least: u32) -> Option<Span> {
        let spans = broadcast.transmissions.iter().map(|it| it.span).collect_vec();
        spans.iter().tuple_windows().enumerate().find_map(|(index, (before, next))| {
            let pause = Span { from: before.to, to: next.from };
            // The receiver may have missed the beginning of one, or the end of the other.
            let apart = (next.from - before.from).max(next.to - before.to);
            let is_skip = pause.length() > self.period && apart > SKIPPED * self.period
                || pause.length() > LONGEST_PAUSE * self.period;
            let made =
                || self.periods(spans[..=index].iter().map(|&it| (it, u32::MAX)), broadcast.on_air.from);
            (is_skip && made() < least).then_some(pause)
        })
    }

    /// The periods from `start` on that these spans touch, each span at most as many as its number.
    fn periods(self, spans: impl Iterator<Item = (Span, u32)>, start: f64) -> u32 {
        let (mut count, mut next) = (0u32, 0.0f64);
        for (span, most) in spans {
            let first = ((span.from - start) / self.period + self.early).floor();
            let last = ((span.to - start) / self.period).floor().max(first);
            count = count.saturating_add(((last + 1.0 - first.max(next)) as u32).min(most));
            next = next.max(last + 1.0);
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_in_one_period_are_one_broadcast() {
        let counter = Counter { period: 5.0, early: EARLY[0] };
        let count = |spans: &[(f64, f64)]| {
            counter.periods(spans.iter().map(|&(from, to)| (Span { from, to }, 9)), 1.0)
        };
        assert_eq!(count(&[(1.0, 5.9)]), 1);
        assert_eq!(count(&[(1.0, 2.0), (3.0, 4.0)]), 1);
        assert_eq!(count(&[(1.0, 1.0), (5.9, 5.9), (16.0, 17.0)]), 3);
        assert_eq!(count(&[(1.0, 12.0)]), 3);
    }
}
