//! What the judge adds for stored runs and for many sites.

use jiff::Timestamp;

use super::{CLOCK_TOLERANCE, Circumstances, GRACE, Judge, Share};
use crate::record::excerpt::Excerpt;
use crate::verify::plan::Plan;
use crate::verify::verdict::Check;

/// The time that must be watched to judge `plan`, if it states a time of day.
pub fn period(plan: &Plan) -> Option<[Timestamp; 2]> {
    let allowances = plan.allowances;
    plan.period(allowances.grace.unwrap_or(GRACE) + allowances.clock_tolerance.unwrap_or(CLOCK_TOLERANCE))
}

/// The check of each cell that has one of several versions under a serial number, in a record of all sites.
pub fn conflicts_between(plan: &Plan, record: &Excerpt) -> Vec<(usize, Check)> {
    let judge = Judge::new(plan, record, Circumstances::default(), Share::All, record.input_start);
    let scope = judge.scope.cells();
    let conflicts =
        judge.conflicts(&scope).into_iter().filter(|conflict| scope.binary_search(&conflict.cell).is_ok());
    conflicts.map(|conflict| (conflict.cell, conflict.check)).collect()
}
