//! What cannot be concluded from a released cellwarn's history, which has only sightings, periods and findings.

use super::plan::Plan;
use super::verdict::CheckKind::{
    Absent, Broadcasts, Deadline, End, Handsets, Onset, Repetitions, Submission,
};
use super::verdict::{CheckStatus, Verdict};
use crate::record::excerpt::Excerpt;

/// Turns the checks that rest on what was not recorded into doubts that say so.
pub fn admit_what_is_not_recorded(verdict: &mut Verdict, plan: &Plan, record: &Excerpt) {
    let has_holes = record.cells.iter().any(|log| log.observed.len() > 1);
    for (index, requirement) in verdict.requirements.iter_mut().enumerate() {
        let ban = index.checked_sub(plan.expected.len()).and_then(|index| plan.forbidden.get(index));
        let may_fit_a_pause = ban.is_some_and(|ban| ban.from.is_some() && ban.until.is_some());
        for check in &mut requirement.checks {
            let is_timed = matches!(check.kind, Submission | Deadline | End | Absent);
            match (&check.kind, check.status) {
                (Handsets, CheckStatus::Skipped | CheckStatus::Inconclusive) => {
                    check.detail = "paging and handset results were not recorded".to_owned();
                }
                (Broadcasts, _) => check.doubt("its pauses were not recorded"),
                (Absent, CheckStatus::Fail) if may_fit_a_pause => check.doubt("its pauses were not recorded"),
                (Deadline | Onset | Repetitions, CheckStatus::Fail) if has_holes => {
                    check.doubt("what was scheduled while reception failed was not recorded");
                }
                _ if is_timed && plan.has_offsets() => {
                    check.doubt("the time of the first sample was not recorded")
                }
                _ => {}
            }
        }
        requirement.sum_up();
    }
}
