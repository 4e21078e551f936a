//! Counts the verdicts of `--expect-dir`.

use jiff::Timestamp;

use crate::event::Finding;

pub const OUTCOMES: [&str; 4] = ["pass", "fail", "inconclusive", "unreadable"];

/// For each of [`OUTCOMES`], how many there were and when the last was.
#[derive(Default)]
pub struct VerdictTotals(pub [(u64, Timestamp); 4]);

impl VerdictTotals {
    pub fn count(&mut self, finding: &Finding) {
        let outcome =
            if finding.code == Finding::PLAN_TROUBLE { Some(OUTCOMES[3]) } else { finding.verdict() };
        if let Some(index) = OUTCOMES.iter().position(|&known| Some(known) == outcome) {
            self.0[index] = (self.0[index].0 + 1, Timestamp::now());
        }
    }
}
