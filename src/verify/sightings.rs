//! What cannot be concluded from a released cellwarn's history, which has only sightings, periods and findings.

use super::plan::Plan;
use super::verdict::{Check, CheckStatus, Requirement, Verdict};
use crate::record::excerpt::Excerpt;

/// Turns the checks that rest on what was not recorded into doubts that say so.
pub fn admit_what_is_not_recorded(verdict: &mut Verdict, plan: &Plan, record: &Excerpt) {
    let has_holes = record.cells.iter().any(|log| log.observed.len() > 1);
    for (index, requirement) in verdict.requirements.iter_mut().enumerate() {
        let ban = index.checked_sub(plan.expected.len()).and_then(|index| plan.forbidden.get(index));
        let may_fit_a_pause = ban.is_some_and(|ban| ban.from.is_some() && ban.until.is_some());
        for check in &mut requirement.checks {
            let is_timed = matches!(check.name.as_str(), "submission" | "deadline" | "end" | "absent");
            match (check.name.as_str(), check.status) {
                ("handsets", CheckStatus::Skipped | CheckStatus::Inconclusive) => {
                    check.detail = "paging and handset results were not recorded".to_owned();
                }
                ("broadcasts", _) => doubt(check, "its pauses were"),
                ("absent", CheckStatus::Fail) if may_fit_a_pause => doubt(check, "its pauses were"),
                ("deadline" | "onset" | "repetitions", CheckStatus::Fail) if has_holes => {
                    doubt(check, "what was scheduled while reception failed was");
                }
                _ if is_timed && plan.has_offsets() => doubt(check, "the time of the first sample was"),
                _ => {}
            }
        }
        requirement.status = Requirement::new("", requirement.checks.clone(), Vec::new()).status;
    }
}

fn doubt(check: &mut Check, what: &str) {
    if matches!(check.status, CheckStatus::Pass | CheckStatus::Fail) {
        check.status = CheckStatus::Inconclusive;
        check.detail = format!("{}, but {what} not recorded", check.detail);
    }
}
