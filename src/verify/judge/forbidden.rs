//! Judges a warning that must not be on air: one that a plan forbids, or that CAP has withdrawn.

use itertools::Itertools;

use super::Judge;
use super::assignment::{Ban, Broadcast};
use super::lifetime::{Instant, Placed};
use super::scope::AskedPlace;
use super::watch::Period;
use crate::event::plain::key_name;
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::{Forbidden, Moment, PlannedContent};
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt, Requirement};

/// The time in which a warning is forbidden, and how far the clocks may have moved it.
#[derive(Clone, Copy, Default)]
struct ForbiddenTime {
    window: Period,
    slack: f64,
    /// Whether it begins with a withdrawal, so that a broadcast from before must be seen to stop.
    is_a_stop: bool,
}

impl ForbiddenTime {
    /// The time that is forbidden however the clocks differ.
    fn surely(self) -> Span {
        self.grown(-self.slack)
    }

    /// The time that may be forbidden.
    fn possibly(self) -> Span {
        self.grown(self.slack)
    }

    fn grown(self, by: f64) -> Span {
        Span {
            from: self.window.from.map_or(f64::MIN, |t| t - by),
            to: self.window.to.map_or(f64::MAX, |t| t + by),
        }
    }
}

impl Judge<'_> {
    pub(super) fn forbidden(&self, index: usize) -> Requirement {
        let (entry, mut warnings) = (&self.plan.forbidden[index], Vec::new());
        let look_in = |asked: &AskedPlace| {
            let mut check = asked.unjudged(CheckKind::Absent).unwrap_or_else(|| {
                self.absent(
                    (Ban::Entry(index), &entry.content),
                    self.forbidden_time(entry),
                    asked,
                    &mut warnings,
                )
            });
            asked.adopt(&mut check);
            check
        };
        let checks = self.scope.forbidden[index].iter().map(look_in).collect();
        Requirement::new(&entry.title, checks, warnings)
    }

    /// Whether an expected entry that a later message replaces has stopped.
    pub(super) fn stop_of(
        &self,
        index: usize,
        asked: &AskedPlace,
        warnings: &mut Vec<usize>,
    ) -> Option<Check> {
        let banned = self.plan.expected[index].supersession.as_ref()?.banned.as_ref()?;
        let time = self.after_grace(self.lifetimes[index].superseded?);
        Some(self.absent((Ban::StopOf(index), banned), time, asked, warnings))
    }

    /// Nothing may be on air but the warnings in `explained`.
    pub(super) fn nothing_else(&self, explained: &[usize]) -> Requirement {
        let everywhere = self.scope.everywhere();
        let is_other =
            |it: &&Broadcast| !self.assignment.is_planned(it.warning) && !explained.contains(&it.warning);
        let others = self.assignment.on(&everywhere.cells).filter(is_other).collect_vec();
        let answer = match others.first() {
            Some(broadcast) => Ok((CheckStatus::Fail, self.seen_in_words(broadcast))),
            None => self.quiet(&everywhere.counted, &PlannedContent::default(), Period::default()),
        };
        let mut check = Check::answered(CheckKind::Absent, answer);
        everywhere.adopt(&mut check);
        Requirement::new("No other warning", vec![check], others.iter().map(|it| it.warning).collect())
    }

    fn after_grace(&self, withdrawn: Placed) -> Result<ForbiddenTime, Doubt> {
        let (from, start) = (withdrawn?.plus(self.clock.grace), self.record.asked.from);
        let window =
            Period { from: (from.latest() > start).then_some(from.t.max(start)), ..Period::default() };
        Ok(ForbiddenTime { window, slack: from.slack, is_a_stop: true })
    }

    fn forbidden_time(&self, entry: &Forbidden) -> Result<ForbiddenTime, Doubt> {
        if let Some(withdrawn) = entry.withdrawn {
            return self.after_grace(self.clock.place(Moment::Utc(withdrawn)));
        }
        let [from, until] =
            [entry.from, entry.until].map(|moment| moment.map(|it| self.clock.place(it)).transpose());
        let (from, until) = (from?, until?);
        let slack = from.iter().chain(&until).map(|instant| instant.slack).fold(0.0, f64::max);
        let window = Period { from: from.map(|at| at.t), to: until.map(|at| at.t), ..Period::default() };
        Ok(ForbiddenTime { window, slack, is_a_stop: false })
    }

    fn absent(
        &self,
        banned: (Ban, &PlannedContent),
        time: Result<ForbiddenTime, Doubt>,
        asked: &AskedPlace,
        warnings: &mut Vec<usize>,
    ) -> Check {
        let answer = time.and_then(|time| self.absent_in(banned, time, asked, warnings));
        Check::answered(CheckKind::Absent, answer).at(asked.name())
    }

    fn absent_in(
        &self,
        (ban, content): (Ban, &PlannedContent),
        time: ForbiddenTime,
        asked: &AskedPlace,
        warnings: &mut Vec<usize>,
    ) -> Result<(CheckStatus, String), Doubt> {
        let is_surely_in_time = |seen: Span| {
            time.window.to.map_or(Ok(()), |_| self.clock_holds_until(seen.from.max(time.grown(0.0).from)))
        };
        let is_it = |broadcast: &Broadcast| content.fit(self.warning(broadcast.warning)) != CheckStatus::Fail;
        let alike = self
            .assignment
            .on(&asked.cells)
            .filter(|it| self.is_near(it.warning, ban, content))
            .collect_vec();
        let within = |broadcast: &Broadcast, during: Span| match &self.excused(broadcast, ban)[..] {
            [] => vec![during],
            excused => during.without(excused),
        };
        let may_be_in = |it: &Broadcast, during| {
            Span { to: it.complete, ..it.on_air }.overlaps(during) || it.is_on_air(during)
        };
        let near = alike
            .iter()
            .filter(|it| within(it, time.possibly()).into_iter().any(|during| may_be_in(it, during)))
            .collect_vec();
        warnings.extend(near.iter().map(|broadcast| broadcast.warning));
        let is_in = |it: &Broadcast| within(it, time.surely()).into_iter().any(|during| it.is_on_air(during));
        if let Some(broadcast) = near.iter().find(|it| is_it(it) && is_in(it)) {
            is_surely_in_time(broadcast.on_air)?;
            return Ok((CheckStatus::Fail, self.seen_in_words(broadcast)));
        }
        // Without a text to compare, one segment under the forbidden numbers is proof enough.
        for log in
            asked.cells.iter().map(|&cell| &self.record.cells[cell]).filter(|_| content.texts.is_empty())
        {
            for (&(kind, id, serial), stream) in
                log.streams.iter().filter(|(numbers, _)| content.allows(**numbers))
            {
                if stream.airtimes.overlaps(time.surely()) {
                    is_surely_in_time(stream.seen)?;
                    let detail =
                        format!("{} sent segments of {} {id} serial {serial:#06x}", log.name(), kind.name());
                    return Ok((CheckStatus::Fail, detail));
                }
            }
        }
        if let Some(broadcast) = near.first() {
            let how = if is_it(broadcast) {
                "close to the forbidden time"
            } else {
                "with nearly the forbidden text"
            };
            return Err(format!("{}, {how}", self.seen_in_words(broadcast)));
        }
        let quiet = self.quiet(&asked.counted, content, time.window)?;
        let from = time.grown(0.0).from;
        let must_stop = |it: &&&Broadcast| {
            time.is_a_stop && is_it(it) && it.on_air.to < from && asked.counted.contains(&it.cell)
        };
        alike.iter().filter(must_stop).try_for_each(|broadcast| self.has_outlasted_its_pauses(broadcast))?;
        Ok(quiet)
    }

    /// Whether a warning is the banned one, or nearly.
    fn is_near(&self, index: usize, ban: Ban, content: &PlannedContent) -> bool {
        let warning = self.warning(index);
        let is_others = |&entry: &usize| ban != Ban::StopOf(entry);
        match content.fit(warning) {
            _ if self.assignment.outdoes(index, ban) => false,
            CheckStatus::Pass => true,
            _ if self.assignment.entries_for(index).iter().any(is_others) => false,
            CheckStatus::Fail => {
                content.allows(self.record.warnings[index].numbers()) && content.resembles(warning)
            }
            _ => true,
        }
    }

    /// The times in which another entry with the same content gives a broadcast the right to be on air.
    fn excused(&self, broadcast: &Broadcast, ban: Ban) -> Vec<Span> {
        let lifetimes =
            self.assignment.equals(broadcast.warning, ban).iter().map(|&entry| &self.lifetimes[entry]);
        let lives = lifetimes.map(|it| Span {
            from: it.submitted.map_or(f64::MIN, Instant::earliest),
            to: it.over().map_or(f64::MAX, Instant::latest),
        });
        lives.sorted_by(|a, b| a.from.total_cmp(&b.from)).collect()
    }

    fn quiet(
        &self,
        cells: &[usize],
        content: &PlannedContent,
        window: Period,
    ) -> Result<(CheckStatus, String), Doubt> {
        let watched =
            self.would_have_seen(cells, content, window).map_err(|doubt| format!("not seen, but {doubt}"))?;
        Ok((
            CheckStatus::Pass,
            format!("not broadcast: reception was good, for {} without a break", span(watched)),
        ))
    }

    fn seen_in_words(&self, broadcast: &Broadcast) -> String {
        let (name, cell) =
            (key_name(&self.warning(broadcast.warning).key), self.record.cells[broadcast.cell].name());
        format!("{name} was on {cell} from {:.2} s to {:.2} s", broadcast.on_air.from, broadcast.on_air.to)
    }
}
