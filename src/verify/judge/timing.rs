//! Deadlines and ends of a warning that is on air.

use super::Judge;
use super::assignment::Broadcast;
use super::lifetime::{Instant, Lifetime, Placed};
use super::watch::{LEAD_IN, longest_round};
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::Expected;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt};

/// One expected warning in one place. Each list of broadcasts has at least one, and the earliest first.
pub struct Timing<'a> {
    pub judge: &'a Judge<'a>,
    pub entry: &'a Expected,
    pub lifetime: Lifetime,
    /// False where the place need not carry it, and so cannot be late.
    pub is_owed: bool,
    /// The cells that must have been watched.
    pub cells: &'a [usize],
    /// The broadcasts that fit best, all of them, and those that must be seen to stop.
    pub best: &'a [&'a Broadcast],
    pub all: &'a [&'a Broadcast],
    pub counted: &'a [&'a Broadcast],
}

pub type CheckAnswer = Result<(CheckStatus, String), Doubt>;

impl Timing<'_> {
    pub fn checks(&self) -> Vec<Check> {
        let (entry, lifetime, owed) =
            (self.entry, &self.lifetime, |time: Option<Placed>| time.filter(|_| self.is_owed));
        let least = |least: Option<u32>| least.filter(|_| self.is_owed);
        let answers = [
            (CheckKind::Submission, self.submission()),
            (CheckKind::Deadline, owed(lifetime.deadline).map(|by| self.deadline(by?))),
            (CheckKind::Deadline, owed(lifetime.begins_by).and_then(|by| self.grace(by.ok()?))),
            (CheckKind::Onset, owed(lifetime.onset).map(|by| self.onset(by?))),
            (CheckKind::Repetitions, least(entry.min_repetitions).map(|least| self.repetitions(least))),
            (CheckKind::Broadcasts, least(entry.min_broadcasts).map(|least| self.broadcasts(least))),
            (CheckKind::End, lifetime.ends.map(|by| self.end(by?))),
            (CheckKind::Expiry, lifetime.expires.map(|at| self.expiry(at?))),
        ];
        answers.into_iter().filter_map(|(kind, answer)| Some(Check::answered(kind, answer?))).collect()
    }

    fn submission(&self) -> Option<CheckAnswer> {
        let first = self.best[0];
        let Some(submitted) = self.lifetime.submitted else {
            return Some(Err(self.judge.clock.place(self.entry.submitted?).err()?.into()));
        };
        if first.on_air.from < submitted.earliest() && self.entry.continues.is_none() {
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
        let complete = self.best[0].complete;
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
        self.lateness(
            deadline,
            format!("first received whole {} after the deadline", span(complete - deadline.t)),
        )
    }

    /// The grace is a deadline for the beginning. Nothing is said of a warning that meets it.
    fn grace(&self, by: Instant) -> Option<CheckAnswer> {
        let (judge, record) = (self.judge, self.judge.record);
        let first = self.all.iter().min_by(|a, b| a.on_air.from.total_cmp(&b.on_air.from))?;
        let (log, began) = (&record.cells[first.cell], first.on_air.from);
        // A base station that has the order must still wait for the block's next window.
        let window =
            log.schedules.get(&judge.warning(first.warning).key.kind).map_or(0.0, |schedule| schedule.period);
        if began - window <= by.latest() {
            return judge.clock_holds_until(began).err().map(Err);
        }
        let turn = longest_round(log, &self.entry.content, first.on_air);
        if by.latest() < record.begin + LEAD_IN
            || began <= record.begin + LEAD_IN + turn
            || record.start.rate.is_none()
        {
            return Some(Ok((
                CheckStatus::Skipped,
                "not judged: the time in which it was due to begin was not watched".to_owned(),
            )));
        }
        let grace = span(judge.clock.grace);
        Some(
            self.lateness(
                by,
                format!("first seen {} after the grace of {grace} had ended", span(began - by.t)),
            ),
        )
    }

    /// It came `late`. That is a fault if no earlier copy can have been missed.
    fn lateness(&self, deadline: Instant, late: String) -> CheckAnswer {
        self.judge.clock_holds_until(deadline.t).map_err(|doubt| format!("{late}, but {doubt}"))?;
        for &cell in self.cells {
            let log = &self.judge.record.cells[cell];
            let began = self.all.iter().find(|it| it.cell == cell).map(|it| it.on_air.from);
            let quiet_until = began.map_or(deadline.latest(), |began| began.min(deadline.latest()));
            let watch = self.judge.saw_begin(log, &self.entry.content, quiet_until, self.lifetime.effective);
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
        let (log, warning) = (&self.judge.record.cells[cell], self.judge.warning(self.best[0].warning));
        let period = log.schedules.get(&warning.key.kind).map(|schedule| schedule.period);
        let since_began =
            |began: f64| ((during.to - began) / period.unwrap_or(f64::MIN_POSITIVE)).floor() + 1.0;
        let from = self.lifetime.effective.map_or(during.from, |at| at.earliest().max(during.from));
        let lost = log.lost_windows(Span { from, ..during });
        lost > 0.0 && lost + began.map_or(0.0, since_began).max(0.0) >= f64::from(warning.segments)
    }

    /// A warning should be out before its event begins, if that is later than the alert.
    fn onset(&self, onset: Instant) -> CheckAnswer {
        match self.judge.record.begin - onset.t {
            before if before > 0.0 => {
                Ok((CheckStatus::Skipped, format!("the onset was {} before the run", span(before))))
            }
            _ => self.deadline(onset),
        }
    }

    pub fn last_seen(&self) -> f64 {
        self.all.iter().map(|broadcast| broadcast.on_air.to).fold(f64::MIN, f64::max)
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
        self.counted
            .iter()
            .try_for_each(|broadcast| self.judge.has_stopped(broadcast, &self.entry.content, end.t))?;
        Ok((
            CheckStatus::Pass,
            format!("last sent at {last:.2} s, {} before the end time", span(end.t - last)),
        ))
    }

    fn expiry(&self, expires: Instant) -> CheckAnswer {
        let (end, last, record) = (expires.plus(self.judge.clock.grace), self.last_seen(), self.judge.record);
        if last > end.latest() {
            return Ok((
                CheckStatus::Fail,
                format!("still on air {} after it expired", span(last - expires.t)),
            ));
        }
        let rest = Span { from: end.t, to: record.end };
        let can_see_it_stop = |broadcast: &&Broadcast| {
            rest.length() >= self.judge.watch_needed(&record.cells[broadcast.cell], &self.entry.content, rest)
        };
        if self.counted.iter().all(can_see_it_stop) {
            self.end(end)?;
            return Ok((CheckStatus::Pass, format!("last sent at {last:.2} s, and silent after its expiry")));
        }
        let detail = format!(
            "valid while it was watched; its stop is due {} into the run, too late to be seen",
            span(end.t)
        );
        Ok((CheckStatus::Skipped, detail))
    }
}
