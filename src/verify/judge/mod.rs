//! The verdict. A failure needs positive evidence, and so does a pass: whatever was not observed is
//! inconclusive.

mod afterwards;
mod broadcasts;
mod conflicts;
mod expected;
mod forbidden;
mod handsets;
#[cfg(test)]
mod tests;
mod timing;
mod update;
mod watch;

use jiff::Timestamp;

pub use self::afterwards::{conflicts_between, period};
use self::watch::Doubt;
use super::plan::{Allowances, Moment, Place, Plan};
use super::verdict::{Check, CheckStatus, Requirement, Verdict};
use crate::event::plain::failure;
use crate::event::{Severity, Warning};
use crate::record::excerpt::{Carriage, Excerpt, Noted, Omitted};
use crate::record::track::Span;
use crate::text::count;

/// The time that a network is given to start or stop a broadcast where the plan sets no deadline. No
/// standard fixes it; it is generous, so that a slow path from the authority is not called a fault.
const GRACE: f64 = 60.0;
/// CAP states whole seconds, and a recording is stamped by a computer's clock.
const CLOCK_TOLERANCE: f64 = 1.0;
/// The one error finding that is about the receiver and not the broadcast.
const TOO_NARROW: &str = "capture-too-narrow";
pub(super) const OUT_OF_SCOPE: &str = " (The plan is not about this cell.)";

/// What the events do not tell of a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Circumstances {
    /// The time of the first sample, as the user gave it.
    pub start: Option<Timestamp>,
    /// Whether the user stopped the run before its end.
    pub interrupted: bool,
}

pub fn judge(plan: &Plan, record: &Excerpt, circumstances: Circumstances) -> Verdict {
    let clocks = [
        (circumstances.start, "as given"),
        (record.input_start, "by the input's clock"),
        (record.network_start, "by SIB16"),
    ];
    let start = clocks.into_iter().find_map(|(time, source)| Some((time?, source)));
    let fits = |warning| plan.expected.iter().any(|entry| entry.content.fit(warning) != CheckStatus::Fail);
    let is_planned = record.warnings.iter().map(|seen| fits(&seen.warning)).collect();
    let judge = Judge { plan, record, circumstances, start: start.map(|(time, _)| time), is_planned };

    let mut requirements: Vec<_> = plan.expected.iter().map(|entry| judge.expected(entry)).collect();
    requirements.extend(plan.forbidden.iter().map(|entry| judge.forbidden(entry)));
    if plan.exclusive {
        let explained: Vec<_> =
            requirements.iter().take(plan.expected.len()).flat_map(|entry| entry.warnings.clone()).collect();
        requirements.push(judge.nothing_else(&explained));
    }
    requirements.push(judge.soundness());
    let allowances = Allowances {
        grace: Some(judge.grace()),
        clock_tolerance: Some(judge.clock_tolerance()),
        ..plan.allowances
    };
    let mut verdict = Verdict { requirements, start, allowances, notes: Vec::new() };
    verdict.notes = judge.notes(&verdict);
    verdict
}

struct Judge<'a> {
    plan: &'a Plan,
    record: &'a Excerpt,
    circumstances: Circumstances,
    start: Option<Timestamp>,
    /// For each warning in the record, whether it fits some expected one.
    is_planned: Vec<bool>,
}

/// One warning on one cell, both by their places in the record.
#[derive(Clone, Copy, Debug)]
struct CellCopy {
    warning: usize,
    cell: usize,
    on_air: Span,
    complete: f64,
    count: u32,
    longest_interval: f64,
}

/// A moment of the plan on the sample clock.
#[derive(Clone, Copy, Debug)]
struct Instant {
    t: f64,
    /// How far it may be off, either way.
    slack: f64,
}

impl Instant {
    fn earliest(self) -> f64 {
        self.t - self.slack
    }

    fn latest(self) -> f64 {
        self.t + self.slack
    }
}

impl Judge<'_> {
    fn warning(&self, index: usize) -> &Warning {
        &self.record.warnings[index].warning
    }

    fn carriage(&self, copy: &CellCopy) -> &Carriage {
        &self.record.warnings[copy.warning].cells[&copy.cell]
    }

    fn grace(&self) -> f64 {
        self.plan.allowances.grace.unwrap_or(GRACE)
    }

    fn clock_tolerance(&self) -> f64 {
        self.plan.allowances.clock_tolerance.unwrap_or(CLOCK_TOLERANCE)
    }

    fn instant(&self, moment: Moment) -> Result<Instant, Doubt> {
        match (moment, self.start) {
            (Moment::Offset(t), _) => Ok(Instant { t, slack: 0.0 }),
            (Moment::Utc(time), Some(start)) => {
                Ok(Instant { t: time.duration_since(start).as_secs_f64(), slack: self.clock_tolerance() })
            }
            (Moment::Utc(_), None) => {
                Err("the input does not say when it was recorded; give --start-time".to_owned())
            }
        }
    }

    /// After a gap of unknown length, things happened later than the sample clock says.
    fn clock_holds_until(&self, t: f64) -> Result<(), Doubt> {
        match self.record.clock_slips_at {
            Some(gap) if gap <= t => Err(format!("an unknown amount of time was lost at {gap:.2} s")),
            _ => Ok(()),
        }
    }

    /// Each place, or one that stands for anywhere.
    fn each_place(places: &[Place]) -> impl Iterator<Item = Option<&Place>> {
        places.iter().map(Some).chain(places.is_empty().then_some(None))
    }

    fn cells_where(&self, place: Option<&Place>, if_unknown: bool) -> Vec<usize> {
        let is_in = |cell: &usize| {
            place.is_none_or(|place| self.record.cells[*cell].is_in(place).unwrap_or(if_unknown))
        };
        (0..self.record.cells.len()).filter(is_in).collect()
    }

    fn cells_in(&self, place: Option<&Place>) -> Result<Vec<usize>, Doubt> {
        match (self.cells_where(place, false), place) {
            (cells, _) if !cells.is_empty() => Ok(cells),
            (_, Some(place)) => Err(format!("{place} was never heard")),
            (_, None) => Err("no cell was heard".to_owned()),
        }
    }

    fn cells_perhaps_in(&self, place: Option<&Place>) -> Vec<usize> {
        self.cells_where(place, true)
    }

    /// The cells that some entry of the plan may be about.
    fn cells_in_scope(&self) -> Vec<usize> {
        let expected = self.plan.expected.iter().map(|entry| &entry.places);
        let lists: Vec<_> = expected.chain(self.plan.forbidden.iter().map(|entry| &entry.places)).collect();
        let mut cells: Vec<_> = lists
            .iter()
            .flat_map(|list| Self::each_place(list))
            .flat_map(|place| self.cells_perhaps_in(place))
            .collect();
        cells.sort_unstable();
        cells.dedup();
        if lists.is_empty() { self.cells_perhaps_in(None) } else { cells }
    }

    /// The copies on `cells`, which are in order, of the warnings that are `wanted`; the earliest first.
    fn copies(&self, cells: &[usize], wanted: impl Fn(usize) -> bool) -> Vec<CellCopy> {
        let mut copies = Vec::new();
        for (warning, seen) in self.record.warnings.iter().enumerate() {
            let mut here = seen.cells.iter().filter(|(cell, _)| cells.binary_search(cell).is_ok()).peekable();
            if here.peek().is_some() && !seen.warning.withdrawn && wanted(warning) {
                copies.extend(here.map(|(&cell, carriage)| CellCopy {
                    warning,
                    cell,
                    on_air: carriage.on_air,
                    complete: carriage.complete,
                    count: carriage.count(),
                    longest_interval: carriage.longest_interval,
                }));
            }
        }
        copies.sort_by(|a, b| a.complete.total_cmp(&b.complete));
        copies
    }

    /// Whether the cells could be received, and sent their warnings as the standard says.
    fn soundness(&self) -> Requirement {
        let (record, scope) = (self.record, self.cells_in_scope());
        let finding = |noted: &Noted| {
            let (status, aside) = match noted.cell {
                Some(cell) if scope.binary_search(&cell).is_err() => (CheckStatus::Skipped, OUT_OF_SCOPE),
                _ if noted.is_withdrawn => {
                    (CheckStatus::Skipped, " (Withdrawn: later reception showed otherwise.)")
                }
                _ if noted.finding.code == TOO_NARROW => (CheckStatus::Inconclusive, ""),
                _ => (CheckStatus::Fail, ""),
            };
            let check = Check::new(&noted.finding.code, status, format!("{}{aside}", noted.finding.message));
            check.at(noted.cell.map(|cell| record.cells[cell].name()))
        };
        let conflicts = self.conflicts(&scope);
        let errors = record.findings.iter().filter(|noted| {
            noted.finding.severity == Severity::Error
                && !conflicts.iter().any(|conflict| conflict.covers(noted))
        });
        let mut checks: Vec<_> = errors.map(finding).collect();
        checks.extend(conflicts.into_iter().map(|conflict| conflict.check));
        let mut doubt =
            |name, detail: String| checks.push(Check::new(name, CheckStatus::Inconclusive, detail));
        if record.omitted.errors > 0 {
            doubt(
                "findings",
                format!("{} went past the record's limit", count(record.omitted.errors, "error")),
            );
        }
        if self.circumstances.interrupted && !record.start.live {
            doubt("input", format!("stopped after {:.2} s, before its end", record.end));
        }
        if record.cells.iter().all(|log| log.cell.sib1.is_none() && log.streams.is_empty()) {
            let advice = failure(&record.summary).join(". ");
            doubt(
                "reception",
                if advice.is_empty() { "no cell's system information was read".to_owned() } else { advice },
            );
        } else if checks.iter().all(|check| check.status == CheckStatus::Skipped) {
            checks.push(Check::new(
                "findings",
                CheckStatus::Pass,
                "no error in paging, scheduling, segments or coding was found",
            ));
        }
        Requirement::new("Reception and transmission", checks, Vec::new())
    }

    fn notes(&self, verdict: &Verdict) -> Vec<String> {
        let (record, mut notes) = (self.record, Vec::new());
        for note in &self.plan.notes {
            if !notes.contains(note) {
                notes.push(note.clone());
            }
        }
        notes.extend(self.plan.expected.iter().flat_map(|entry| self.one_technology_only(entry)));
        let began_unwatched = |copy: &CellCopy| {
            record
                .handsets(&record.warnings[copy.warning], copy.cell)
                .values()
                .all(|model| model.already_on_air)
        };
        if self.copies(&self.cells_in_scope(), |index| verdict.covers(index)).iter().any(began_unwatched) {
            notes.push("A warning may have been on air before its cell was watched, so the paging at its start could not be judged.".to_owned());
        }
        if self.circumstances.interrupted && record.start.live {
            notes.push(format!("The run was stopped after {:.1} s, before its time limit.", record.end));
        }
        if record.clock_correction.abs() > self.clock_tolerance() {
            notes.push(
                "The clock was set during the run, and the earlier times are corrected by that step."
                    .to_owned(),
            );
        }
        if record.omitted != Omitted::default() {
            let Omitted { cells, warnings, segments, errors, notices, gaps } = record.omitted;
            let counts = [
                (cells, "cell"),
                (warnings, "warning"),
                (segments, "segment"),
                (errors + notices, "finding"),
                (gaps, "gap"),
            ];
            let counts: Vec<_> =
                counts.iter().filter(|(n, _)| *n > 0).map(|&(n, noun)| count(n, noun)).collect();
            notes.push(format!("Left out, past the record's limits: {}.", counts.join(", ")));
        }
        notes
    }
}
