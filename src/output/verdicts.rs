//! The verdicts that `--expect-dir` reaches, as the outputs take them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::event::{Finding, Severity};
use crate::text::{count, join};

/// A finding names this many sites of each sort. The report has them all.
const NAMED_SITES: usize = 10;

/// The gist of one file's verdict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VerdictSummary {
    /// `pass`, `fail` or `inconclusive`.
    pub verdict: String,
    pub time: Timestamp,
    /// The file's name and checksum.
    pub plan: String,
    pub sha256: String,
    pub title: Option<String>,
    pub passed: usize,
    pub failed: Vec<String>,
    pub not_observed: Vec<String>,
    /// The path of the HTML report.
    pub report: String,
}

impl VerdictSummary {
    pub fn has_doubt(&self) -> bool {
        self.verdict == "inconclusive" || !self.not_observed.is_empty()
    }

    pub fn says_the_same(&self, other: &Self) -> bool {
        (&self.verdict, self.passed, &self.failed, &self.not_observed)
            == (&other.verdict, other.passed, &other.failed, &other.not_observed)
    }

    pub fn finding(&self) -> Finding {
        let named = |label: &str, sites: &[String]| {
            let more =
                if sites.len() > NAMED_SITES { format!(" ({} in all)", sites.len()) } else { String::new() };
            (!sites.is_empty())
                .then(|| format!("{label}: {}{more}", join(sites.iter().take(NAMED_SITES), ", ")))
        };
        let facts = [
            named("failed", &self.failed),
            named("not observed", &self.not_observed),
            Some(format!("{} passed", count(self.passed as u64, "site"))),
            Some(format!("the report is {}", self.report)),
        ];
        let message = format!("{}: {}", self.plan, join(facts.into_iter().flatten(), "; "));
        let severity = if self.verdict == "fail" { Severity::Error } else { Severity::Notice };
        Finding { severity, ..Finding::notice(&format!("{}{}", Finding::VERDICT, self.verdict), message) }
    }
}
