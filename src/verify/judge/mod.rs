//! The verdict. A failure needs positive evidence, and so does a pass: whatever was not observed is
//! inconclusive.
//!
//! Three things are settled before any check runs: each entry's [lifetime], the [scope] of cells that count,
//! and the [assignment] of broadcasts to entries.

mod absence;
mod afterwards;
mod assignment;
mod clocks;
mod conflicts;
mod expected;
mod forbidden;
mod handsets;
mod lifetime;
mod notes;
mod repetitions;
mod scope;
mod soundness;
#[cfg(test)]
mod tests;
mod timing;
mod update;
mod watch;

use jiff::Timestamp;

pub use self::afterwards::{conflicts_between, period};
use self::assignment::Assignment;
use self::lifetime::{Clock, Lifetime};
use self::scope::Scope;
pub use self::scope::{Share, country_of};
use super::plan::{Allowances, Plan};
use super::verdict::Verdict;
use crate::event::Warning;
use crate::record::excerpt::Excerpt;

/// The time that a network is given to start or stop a broadcast where the plan sets no deadline. No
/// standard fixes it; it is generous, so that a slow path from the authority is not called a fault.
const GRACE: f64 = 60.0;
/// CAP states whole seconds, and a recording is stamped by a computer's clock.
const CLOCK_TOLERANCE: f64 = 1.0;

/// What the events do not tell of a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Circumstances {
    /// The time of the first sample, as the user gave it.
    pub start: Option<Timestamp>,
    /// Whether the user stopped the run before its end.
    pub interrupted: bool,
    /// Where the probe is.
    pub position: Option<[f64; 2]>,
}

/// Judges one site.
pub fn judge(plan: &Plan, record: &Excerpt, circumstances: Circumstances) -> Verdict {
    let mut verdict = judge_share(plan, record, circumstances, Share::All);
    verdict.conclude(plan);
    verdict
}

/// Judges a share of a site's cells. The result has a requirement for each entry, in the plan's order.
pub fn judge_share(plan: &Plan, record: &Excerpt, circumstances: Circumstances, share: Share) -> Verdict {
    let clocks = [
        (circumstances.start, "as given"),
        (record.input_start, "by the input's clock"),
        (record.network_start, "by SIB16"),
    ];
    let start = clocks.into_iter().find_map(|(time, source)| Some((time?, source)));
    let by = |start| Judge::new(plan, record, circumstances, share, start);
    let judge = by(start.map(|(time, _)| time));
    let mut verdict = Verdict { start, ..judge.verdict() };
    if let Some(contradiction) = judge.contradiction() {
        contradiction.weigh(&mut verdict, &by(record.network_start).verdict());
    }
    verdict
}

struct Judge<'a> {
    plan: &'a Plan,
    record: &'a Excerpt,
    circumstances: Circumstances,
    clock: Clock,
    /// For each expected entry.
    lifetimes: Vec<Lifetime>,
    assignment: Assignment,
    scope: Scope<'a>,
}

impl<'a> Judge<'a> {
    fn new(
        plan: &'a Plan,
        record: &'a Excerpt,
        circumstances: Circumstances,
        share: Share<'a>,
        start: Option<Timestamp>,
    ) -> Self {
        let Allowances { grace, clock_tolerance, .. } = plan.allowances;
        let clock = Clock {
            start,
            tolerance: clock_tolerance.unwrap_or(CLOCK_TOLERANCE),
            grace: grace.unwrap_or(GRACE),
        };
        let lifetimes: Vec<_> = plan.expected.iter().map(|entry| Lifetime::of(entry, clock)).collect();
        let assignment = Assignment::new(plan, record, &lifetimes);
        let scope = Scope::new(plan, record, &assignment, share);
        Self { plan, record, circumstances, clock, lifetimes, assignment, scope }
    }

    fn verdict(&self) -> Verdict {
        let plan = self.plan;
        let mut requirements: Vec<_> = (0..plan.expected.len()).map(|entry| self.expected(entry)).collect();
        let explained: Vec<_> = requirements.iter().flat_map(|entry| entry.warnings.clone()).collect();
        requirements.extend((0..plan.forbidden.len()).map(|entry| self.forbidden(entry)));
        requirements.extend(plan.exclusive.then(|| self.nothing_else(&explained)));
        requirements.push(self.soundness());
        let allowances = Allowances {
            grace: Some(self.clock.grace),
            clock_tolerance: Some(self.clock.tolerance),
            ..plan.allowances
        };
        let mut verdict = Verdict { requirements, start: None, allowances, notes: Vec::new() };
        verdict.notes = self.notes(&verdict);
        verdict
    }

    fn warning(&self, index: usize) -> &'a Warning {
        &self.record.warnings[index].warning
    }
}
