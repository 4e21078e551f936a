//! Whether the handsets of a cell were alerted, and in time.
//!
//! Only a warning's first broadcast needs paging. The model takes the first that a run hears for that one, so its
//! faults count only if nothing earlier can have been missed.

use std::collections::BTreeMap;

use super::Judge;
use super::assignment::Broadcast;
use super::lifetime::{Instant, Lifetime};
use super::timing::CheckAnswer;
use super::watch::{SHORTEST_WATCH, longest_round};
use crate::event::Handsets;
use crate::record::excerpt::{CellLog, LONGEST_HOLE, Noted, Numbers};
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::Expected;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt};
use crate::warning::HANDSET_MEMORY_S;

const UNWATCHED: &str = "it was on air before the cell was watched, so its paging could not be judged";
const MAY_BE_REPEATED: &str = "this may be a repetition, which needs no paging";
/// Paging goes on for a cycle or more, and the longest is 2.56 s.
const LONGEST_CYCLE: f64 = 2.56;
/// With fewer groups seen to alert, a cell that leaves some out could hide among the others.
const MOST_GROUPS: f64 = 0.75;

/// One broadcast, and the model's result for it.
struct Alerting<'a> {
    judge: &'a Judge<'a>,
    entry: &'a Expected,
    lifetime: &'a Lifetime,
    first_submitted: Option<Instant>,
    broadcast: &'a Broadcast,
    log: &'a CellLog,
    result: &'a Handsets,
}

impl Judge<'_> {
    /// The handset model's results for a broadcast, by profile.
    pub(super) fn results(&self, broadcast: &Broadcast) -> BTreeMap<&str, &Handsets> {
        self.record.handsets_during(
            &self.record.warnings[broadcast.warning],
            broadcast.cell,
            broadcast.on_air,
        )
    }

    pub(super) fn handsets(&self, index: usize, broadcast: &Broadcast) -> Check {
        let (entry, lifetime, log) =
            (&self.plan.expected[index], &self.lifetimes[index], &self.record.cells[broadcast.cell]);
        let answer = match self.results(broadcast).get(Handsets::PUBLISHED) {
            Some(result) => Alerting {
                judge: self,
                entry,
                lifetime,
                first_submitted: self.submitted_with(index),
                broadcast,
                log,
                result,
            }
            .answer(),
            None => self.unmodelled(entry, broadcast),
        };
        Check::answered(CheckKind::Handsets, answer).at(Some(log.name()))
    }

    /// What the error `paging-missing` counts for, and an aside that says why.
    pub(super) fn weigh_unpaged(&self, cell: usize, noted: &Noted) -> (CheckStatus, String) {
        let (log, finding) = (&self.record.cells[cell], &noted.finding);
        let is_it = |numbers: &Numbers| {
            (Some(numbers.1), Some(numbers.2)) == (finding.message_id, finding.serial_number)
        };
        let Some(&numbers) = log.streams.keys().find(|numbers| is_it(numbers)) else {
            return (CheckStatus::Fail, String::new());
        };
        let onset = finding.evidence.first().map_or(noted.t, |sign| sign.t);
        if is_repetition(log, numbers, onset) {
            return (
                CheckStatus::Skipped,
                " (An earlier run saw it begin, and a repetition needs no paging.)".to_owned(),
            );
        }
        let carries = |it: &Broadcast| {
            it.cell == cell && self.record.warnings[it.warning].numbers() == numbers && it.on_air.to >= onset
        };
        let owner = (0..self.lifetimes.len()).find(|&entry| self.assignment.of(entry).iter().any(carries));
        match self.is_first_broadcast(log, numbers, onset, owner.and_then(|entry| self.submitted_with(entry)))
        {
            Ok(()) => (CheckStatus::Fail, String::new()),
            Err(doubt) => (CheckStatus::Inconclusive, format!(" (But {doubt}.)")),
        }
    }

    /// When an entry's broadcast can first have begun. An Update that keeps its text goes on with an earlier one.
    fn submitted_with(&self, entry: usize) -> Option<Instant> {
        let first = self.plan.expected[entry].first_message();
        let same_order = (0..self.lifetimes.len())
            .filter(|&it| it == entry || first.is_some() && self.plan.expected[it].message == first);
        same_order.filter_map(|it| self.lifetimes[it].submitted).min_by(|a, b| a.t.total_cmp(&b.t))
    }

    /// Shows that what began at `onset` had not been on air before.
    fn is_first_broadcast(
        &self,
        log: &CellLog,
        numbers: Numbers,
        onset: f64,
        submitted: Option<Instant>,
    ) -> Result<(), Doubt> {
        if is_repetition(log, numbers, onset) {
            return Err("this is a repetition, which needs no paging".to_owned());
        }
        // What led up to a fault from before the period is not at hand, and the fault stands.
        if onset <= self.record.begin {
            return Ok(());
        }
        let heard_from = log.observed.first().map_or(onset, |first| first.from);
        let period = self.plan.allowances.repetition_period;
        // A warning that handsets can get lasts a paging cycle.
        let hides = |hole: &Span| hole.length() > cycle(log).max(SHORTEST_WATCH);
        let unwatched = |from: f64| log.holes(Span { from, to: onset }).into_iter().find(hides);
        match (submitted.map(|at| unwatched(at.earliest())), period) {
            (Some(None), _) => Ok(()),
            // It was silent for longer than it ever pauses.
            (_, Some(period)) if unwatched(onset - period).is_none() && heard_from <= onset - period => {
                Ok(())
            }
            (Some(Some(hole)), _) => {
                Err(format!("{} was not watched until {:.2} s, so {MAY_BE_REPEATED}", log.name(), hole.to))
            }
            (None, Some(_)) => {
                Err(format!("less than a repetition period was watched before it, so {MAY_BE_REPEATED}"))
            }
            (None, None) => match unwatched(heard_from) {
                Some(hole) => Err(format!(
                    "{} was not watched until {:.2} s, so {MAY_BE_REPEATED}",
                    log.name(),
                    hole.to
                )),
                None => Ok(()),
            },
        }
    }

    /// Without SIB2, or from packets, all that can be told is whether there was an indication.
    fn unmodelled(&self, entry: &Expected, broadcast: &Broadcast) -> CheckAnswer {
        let (log, kind) = (&self.record.cells[broadcast.cell], self.warning(broadcast.warning).key.kind);
        let listed = log.schedules.get(&kind).and_then(|schedule| {
            schedule.listed.marks.iter().map(|mark| mark.span).find(|span| span.overlaps(broadcast.on_air))
        });
        let began_at = listed
            .map(|span| span.from)
            .filter(|&from| log.observed.first().is_some_and(|it| it.from < from));
        let is_paged =
            |from: f64| log.paging(kind).overlaps(Span { from: from - LONGEST_CYCLE, ..broadcast.on_air });
        let why = match self.record.start.rate {
            Some(_) => "the cell's paging cycle was not read",
            None => "packets do not show what handsets were sent",
        };
        match began_at {
            Some(from) if !is_paged(from) => {
                Err("it was seen to begin, and no indication could be confirmed".to_owned())
            }
            _ if entry.alert_within.is_some() => Err(why.to_owned()),
            _ => Ok((CheckStatus::Skipped, why.to_owned())),
        }
    }
}

fn cycle(log: &CellLog) -> f64 {
    log.cell.paging_cycle_frames.map_or(LONGEST_HOLE, |frames| f64::from(frames) / 100.0)
}

/// Whether the record has the same warning on the cell from before `onset`, as after a restart of the probe.
fn is_repetition(log: &CellLog, numbers: Numbers, onset: f64) -> bool {
    let before = onset - HANDSET_MEMORY_S..onset - LONGEST_HOLE;
    log.streams
        .get(&numbers)
        .is_some_and(|stream| stream.airtimes.marks.iter().any(|mark| before.contains(&mark.span.to)))
}

impl Alerting<'_> {
    fn answer(&self) -> CheckAnswer {
        let (result, limit) = (self.result, self.entry.alert_within);
        if result.already_on_air {
            return self.unwatched();
        }
        if (result.unreached > 0.0 || result.unconfirmed.is_some()) && self.was_withdrawn_at_once() {
            return Ok((
                CheckStatus::Skipped,
                "it was withdrawn before every paging group could have it".to_owned(),
            ));
        }
        if result.unreached > 0.0 {
            return self.unreached();
        }
        if let Some((limit, worst)) = limit.zip(result.worst_s).filter(|(limit, worst)| worst > limit) {
            let slow =
                format!("the slowest group alerted after {}; the plan allows {}", span(worst), span(limit));
            return self.if_first(CheckStatus::Fail, slow);
        }
        if let Some(doubt) = &result.unconfirmed {
            return Err(format!("it was seen to begin, and {doubt}"));
        }
        let within = result.alerted_by_s.map(|by| format!(" within {}", span(by))).unwrap_or_default();
        let alerted = format!("{} alerted{within}", self.groups(result.alerted));
        match limit {
            Some(limit) if result.alerted == 1.0 && result.alerted_by_s.is_some_and(|by| by <= limit) => {
                self.if_first(CheckStatus::Pass, alerted)
            }
            Some(limit) => {
                Err(format!("{alerted}; too little was received to tell if all did within {}", span(limit)))
            }
            None if result.alerted < MOST_GROUPS && self.was_interrupted() => {
                Err(format!("{alerted}, and then the watch broke"))
            }
            None if result.alerted < 1.0 => {
                Ok((CheckStatus::Pass, format!("{alerted}; the others were not observed")))
            }
            None => Ok((CheckStatus::Pass, alerted)),
        }
    }

    fn groups(&self, share: f64) -> String {
        format!("{:.0} of {} paging groups", share * f64::from(self.result.groups), self.result.groups)
    }

    /// The time from its first sign in which every group can have it.
    fn alerting_time(&self) -> Span {
        let round = longest_round(self.log, &self.entry.content, self.broadcast.on_air);
        Span { from: self.result.onset, to: self.result.onset + cycle(self.log) + 2.0 * round }
    }

    fn was_withdrawn_at_once(&self) -> bool {
        self.lifetime.withdrawn().is_some_and(|at| at.earliest() <= self.alerting_time().to)
    }

    /// Whether the cell was lost in that time, and found again.
    fn was_interrupted(&self) -> bool {
        let watches = self.log.watches();
        watches
            .iter()
            .rev()
            .skip(1)
            .any(|watch| self.alerting_time().overlaps(Span { from: watch.to, ..*watch }))
    }

    /// What was on air when the run began passes. What began during an outage cannot.
    fn unwatched(&self) -> CheckAnswer {
        let (judge, began) = (self.judge, self.broadcast.on_air.from);
        let is_older = self.lifetime.submitted.is_some_and(|at| at.latest() < judge.record.begin);
        let was_quiet = |watch: &Span| {
            watch.to < self.result.onset.max(began) && watch.to.min(began) - watch.from >= SHORTEST_WATCH
        };
        match self.log.watches().iter().rfind(|watch| was_quiet(watch)).filter(|_| !is_older) {
            Some(watch) => Err(format!(
                "it began after the watch broke at {:.2} s, so its paging could not be judged",
                watch.to
            )),
            None if self.entry.alert_within.is_some() => Err(UNWATCHED.to_owned()),
            None => Ok((CheckStatus::Pass, UNWATCHED.to_owned())),
        }
    }

    fn unreached(&self) -> CheckAnswer {
        let (record, on_air) = (self.judge.record, self.broadcast.on_air);
        let why = self.result.why_unreached.as_deref().unwrap_or_default();
        let never = format!("{} never alerted: {why}", self.groups(self.result.unreached));
        let period = self.judge.plan.allowances.repetition_period.unwrap_or(0.0);
        let has_stopped = record.end - on_air.to > LONGEST_CYCLE;
        if self.entry.alert_within.is_none() && has_stopped && record.end < on_air.from + period {
            return Err(format!("{never}; but the run ended before its repetition was due"));
        }
        self.if_first(CheckStatus::Fail, never)
    }

    /// A result that holds only for the first broadcast.
    fn if_first(&self, status: CheckStatus, detail: String) -> CheckAnswer {
        let (judge, numbers) = (self.judge, self.judge.record.warnings[self.broadcast.warning].numbers());
        let submitted = self.first_submitted;
        if status == CheckStatus::Fail || submitted.is_some() {
            judge
                .is_first_broadcast(self.log, numbers, self.result.onset, submitted)
                .map_err(|doubt| format!("{detail}; but {doubt}"))?;
        }
        Ok((status, detail))
    }
}
