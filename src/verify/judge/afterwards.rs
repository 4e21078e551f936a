//! What the judge adds for stored runs and for many sites.

use jiff::Timestamp;

use super::{CLOCK_TOLERANCE, Circumstances, GRACE, Judge};
use crate::record::excerpt::Excerpt;
use crate::verify::plan::Plan;
use crate::verify::verdict::{Check, CheckStatus};

/// The time that must be watched to judge `plan`, if it states a time of day.
pub fn period(plan: &Plan) -> Option<[Timestamp; 2]> {
    let allowances = plan.allowances;
    plan.period(allowances.grace.unwrap_or(GRACE) + allowances.clock_tolerance.unwrap_or(CLOCK_TOLERANCE))
}

/// The check of each cell that has one of several versions under a serial number, in a record of all sites.
pub fn conflicts_between(plan: &Plan, record: &Excerpt, circumstances: Circumstances) -> Vec<(usize, Check)> {
    let fits = |warning| plan.expected.iter().any(|entry| entry.content.fit(warning) != CheckStatus::Fail);
    let is_planned = record.warnings.iter().map(|seen| fits(&seen.warning)).collect();
    let judge = Judge { plan, record, circumstances, start: record.input_start, is_planned };
    let conflicts = judge.conflicts(&judge.cells_in_scope());
    conflicts.into_iter().map(|conflict| (conflict.cell, conflict.check)).collect()
}
