//! Deadlines, ends and repetitions of a warning that is on air.

use super::watch::{Doubt, Period};
use super::{CellCopy, Instant, Judge, broadcasts};
use crate::record::excerpt::LONGEST_HOLE;
use crate::record::track::Span;
use crate::text::count;
use crate::units::span;
use crate::verify::plan::{Expected, Moment, Validity};
use crate::verify::verdict::{Check, CheckStatus};

/// One expected warning in one place.
pub struct Timing<'a> {
    pub judge: &'a Judge<'a>,
    pub entry: &'a Expected,
    /// The cells of the place.
    pub cells: &'a [usize],
    /// Its copies on those cells, the earliest first. There is at least one.
    pub copies: &'a [CellCopy],
}

type CheckAnswer = Result<(CheckStatus, String), Doubt>;

fn check(name: &str, answer: CheckAnswer) -> Check {
    let (status, detail) = answer.unwrap_or_else(|doubt| (CheckStatus::Inconclusive, doubt));
    Check::new(name, status, detail)
}

impl Timing<'_> {
    pub fn checks(&self) -> Vec<Check> {
        let (entry, at) = (self.entry, |moment| self.judge.instant(moment));
        let validity = entry.validity.as_ref();
        let checks = [
            self.submission().map(|answer| check("submission", answer)),
            entry.deadline.map(|moment| check("deadline", at(moment).and_then(|by| self.deadline(by)))),
            validity.and_then(|validity| self.onset(validity)).map(|answer| check("onset", answer)),
            entry.min_repetitions.map(|least| check("repetitions", self.repetitions(least))),
            entry.min_broadcasts.map(|least| check("broadcasts", self.broadcasts(least))),
            entry.ends.map(|moment| check("end", at(moment).and_then(|by| self.end(by)))),
            validity
                .and_then(|validity| validity.expires)
                .map(|time| check("expiry", self.expiry(Moment::Utc(time)))),
        ];
        checks.into_iter().flatten().collect()
    }

    fn submission(&self) -> Option<CheckAnswer> {
        let first = &self.copies[0];
        let submitted = match (self.judge.submitted(self.entry), self.entry.submitted) {
            (Some(submitted), _) => submitted,
            (None, Some(moment)) => return self.judge.instant(moment).err().map(Err),
            (None, None) => return None,
        };
        if first.on_air.from < submitted.earliest() {
            let by = span(submitted.t - first.on_air.from);
            return Some(Err(format!(
                "on air {by} before it was submitted: this is an earlier warning, or a clock is wrong"
            )));
        }
        let delay = span(first.complete - submitted.t);
        self.entry
            .submitted
            .map(|_| Ok((CheckStatus::Pass, format!("received whole {delay} after it was submitted"))))
    }

    fn deadline(&self, deadline: Instant) -> CheckAnswer {
        let complete = self.copies[0].complete;
        if complete <= deadline.earliest() {
            self.judge.clock_holds_until(complete)?;
            return Ok((CheckStatus::Pass, format!("met with {} to spare", span(deadline.t - complete))));
        }
        if complete <= deadline.latest() {
            return Err(format!(
                "whole within the clocks' tolerance of {} of the deadline",
                span(deadline.slack)
            ));
        }
        let late = format!("first received whole {} after the deadline", span(complete - deadline.t));
        let submitted = self.judge.submitted(self.entry).map(Instant::earliest);
        self.judge.clock_holds_until(deadline.t).map_err(|doubt| format!("{late}, but {doubt}"))?;
        for &cell in self.cells {
            let log = &self.judge.record.cells[cell];
            let began = self.copies.iter().find(|copy| copy.cell == cell).map(|copy| copy.on_air.from);
            let quiet_until = began.map_or(deadline.latest(), |began| began.min(deadline.latest()));
            let watch = self.judge.saw_begin(log, &self.entry.content, quiet_until, submitted);
            let watch = watch.filter(|watch| watch.from <= deadline.t && watch.to >= deadline.latest());
            let until = |watch: Span| Span { to: deadline.latest(), ..watch };
            if watch.is_none_or(|watch| self.may_have_been_whole(cell, began, until(watch))) {
                return Err(format!(
                    "{late}, but {} was not watched all the way to it, so an earlier copy may have been missed",
                    log.name()
                ));
            }
        }
        Ok((CheckStatus::Fail, late))
    }

    /// Whether windows that were lost `during` this time may have made it whole. Its first segment
    /// that was received on the cell came at `began`.
    fn may_have_been_whole(&self, cell: usize, began: Option<f64>, during: Span) -> bool {
        let (log, warning) = (&self.judge.record.cells[cell], self.judge.warning(self.copies[0].warning));
        let period = log.schedules.get(&warning.key.kind).map(|schedule| schedule.period);
        let since_began =
            |began: f64| ((during.to - began) / period.unwrap_or(f64::MIN_POSITIVE)).floor() + 1.0;
        let lost = log.lost_windows(during);
        lost > 0.0 && lost + began.map_or(0.0, since_began).max(0.0) >= f64::from(warning.segments)
    }

    /// A warning should be out before its event begins, if that is later than the alert.
    fn onset(&self, validity: &Validity) -> Option<CheckAnswer> {
        let onset = validity.onset.filter(|&onset| onset > validity.effective)?;
        Some(self.judge.instant(Moment::Utc(onset)).and_then(|onset| {
            let due = self.judge.instant(Moment::Utc(validity.effective))?.t + self.judge.grace();
            match (Instant { t: onset.t.max(due), ..onset }) {
                deadline if deadline.t < 0.0 => {
                    Ok((CheckStatus::Skipped, format!("the onset was {} before the run", span(-onset.t))))
                }
                deadline => self.deadline(deadline),
            }
        }))
    }

    fn repetitions(&self, least: u32) -> CheckAnswer {
        let most = self.copies.iter().map(|copy| copy.count).max().unwrap_or_default();
        let received = format!("received whole {}; the plan asks for {least}", count(most.into(), "time"));
        if most >= least {
            return Ok((CheckStatus::Pass, received));
        }
        // Each lost window costs at most one round.
        let lost = |copy: &CellCopy| {
            let during = Span { from: copy.on_air.from - LONGEST_HOLE, to: self.judge.record.end };
            self.judge.record.cells[copy.cell].lost_windows(during)
        };
        let may_be_enough = self.copies.iter().any(|copy| f64::from(copy.count) + lost(copy) >= least.into());
        self.too_few(received, may_be_enough)
    }

    fn broadcasts(&self, least: u32) -> CheckAnswer {
        let period = self.judge.plan.allowances.repetition_period.filter(|&period| period > 0.0);
        let period = period.ok_or("broadcasts cannot be counted without `repetition_period_s`")?;
        let most = |count: fn(_, _) -> u32| {
            self.copies.iter().map(|copy| count(self.judge.carriage(copy), period)).max()
        };
        let made = most(broadcasts::received).unwrap_or_default();
        let received = format!(
            "received whole in {}; the plan asks for {least}",
            count(made.into(), "repetition period")
        );
        if made >= least {
            return Ok((CheckStatus::Pass, received));
        }
        self.too_few(received, most(broadcasts::possible) >= Some(least))
    }

    /// Too little was `received`. That is a fault if all of it was watched.
    fn too_few(&self, received: String, may_be_enough: bool) -> CheckAnswer {
        let (judge, content) = (self.judge, &self.entry.content);
        let doubtful = |doubt: Doubt| format!("{received}, but {doubt}");
        for copy in self.copies {
            let log = &judge.record.cells[copy.cell];
            let submitted = judge.submitted(self.entry).map(Instant::earliest);
            let watch = judge.saw_begin(log, content, copy.on_air.from, submitted);
            let watch =
                watch.ok_or_else(|| doubtful(format!("its beginning on {} was not watched", log.name())))?;
            if watch.to < judge.record.end - LONGEST_HOLE {
                return Err(doubtful(format!("the watch of {} broke at {:.2} s", log.name(), watch.to)));
            }
            self.has_stopped(copy, copy.on_air.to).map_err(doubtful)?;
        }
        let others: Vec<_> = self
            .cells
            .iter()
            .copied()
            .filter(|&cell| self.copies.iter().all(|copy| copy.cell != cell))
            .collect();
        if !others.is_empty() {
            judge.would_have_seen(&others, content, Period::default()).map_err(doubtful)?;
        }
        if may_be_enough {
            return Err(doubtful("some of it was not received whole".to_owned()));
        }
        Ok((CheckStatus::Fail, format!("{received}, and it stopped at {:.2} s", self.last_seen())))
    }

    /// Shows that the silence from `from` on is more than a pause between repetitions.
    fn has_stopped(&self, copy: &CellCopy, from: f64) -> Result<(), Doubt> {
        let window = Period {
            from: Some(from.max(copy.on_air.to + 1e-3).min(self.judge.record.end)),
            ..Period::default()
        };
        let watched = self.judge.would_have_seen(&[copy.cell], &self.entry.content, window);
        let silence = self.judge.record.end - copy.on_air.to;
        // A stated repetition period is waited for in any case, and explains a pause of its length.
        let period = self.judge.plan.allowances.repetition_period.unwrap_or(f64::INFINITY);
        if silence <= copy.longest_interval + copy.longest_interval.min(period / 4.0) {
            return Err("it may still have been on air when the run ended".to_owned());
        }
        watched.map(drop).map_err(|doubt| format!("it is not known to have stopped: {doubt}"))
    }

    fn last_seen(&self) -> f64 {
        self.copies.iter().map(|copy| copy.on_air.to).fold(f64::MIN, f64::max)
    }

    fn end(&self, end: Instant) -> CheckAnswer {
        let last = self.last_seen();
        if last > end.latest() {
            return Ok((
                CheckStatus::Fail,
                format!("still on air {} after it should have ended", span(last - end.t)),
            ));
        }
        if end.t > self.judge.record.end {
            return Err(format!("the run ended {} before the end time", span(end.t - self.judge.record.end)));
        }
        if last > end.earliest() {
            return Err(format!(
                "last sent within the clocks' tolerance of {} of the end time",
                span(end.slack)
            ));
        }
        self.judge.clock_holds_until(last)?;
        self.copies.iter().try_for_each(|copy| self.has_stopped(copy, end.t))?;
        Ok((
            CheckStatus::Pass,
            format!("last sent at {last:.2} s, {} before the end time", span(end.t - last)),
        ))
    }

    fn expiry(&self, expires: Moment) -> CheckAnswer {
        let expires = self.judge.instant(expires)?;
        let end = Instant { t: expires.t + self.judge.grace(), ..expires };
        let (last, record) = (self.last_seen(), self.judge.record);
        if last > end.latest() {
            return Ok((
                CheckStatus::Fail,
                format!("still on air {} after it expired", span(last - expires.t)),
            ));
        }
        let rest = Span { from: end.t, to: record.end };
        let can_see_it_stop = |copy: &CellCopy| {
            rest.length() >= self.judge.watch_needed(&record.cells[copy.cell], &self.entry.content, rest)
        };
        if self.copies.iter().all(can_see_it_stop) {
            self.end(end)?;
            return Ok((CheckStatus::Pass, format!("last sent at {last:.2} s, and silent after its expiry")));
        }
        Ok((
            CheckStatus::Skipped,
            format!(
                "valid while it was watched; its stop is due {} into the run, too late to be seen",
                span(end.t)
            ),
        ))
    }
}
