//! The result of a verification.

use jiff::Timestamp;
use serde::Serialize;

use super::diff::Diff;
use super::plan::Allowances;
use crate::event::Area;

/// The outcome of a check. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    /// Left out on request, or outside this run. Only a single check can be skipped.
    Skipped,
    Pass,
    Inconclusive,
    Fail,
}

impl CheckStatus {
    /// Nothing checked is no pass.
    fn of_all(statuses: impl Iterator<Item = Self>) -> Self {
        statuses.max().filter(|&worst| worst != Self::Skipped).unwrap_or(Self::Inconclusive)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Skipped => "SKIPPED",
            Self::Pass => "PASS",
            Self::Inconclusive => "INCONCLUSIVE",
            Self::Fail => "FAIL",
        }
    }

    pub fn exit_code(self) -> u8 {
        match self {
            Self::Pass => 0,
            Self::Fail => 1,
            Self::Skipped | Self::Inconclusive => 3,
        }
    }
}

/// One question and its answer. The strings may hold text from the air or the plan, unescaped.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    pub name: String,
    /// The cell or network that the question is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<String>,
    pub status: CheckStatus,
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff: Option<Diff>,
}

impl Check {
    pub fn new(name: &str, status: CheckStatus, detail: impl Into<String>) -> Self {
        Self { name: name.to_owned(), place: None, status, detail: detail.into(), diff: None }
    }

    pub fn at(self, place: Option<String>) -> Self {
        Self { place, ..self }
    }

    pub fn label(&self) -> String {
        match &self.place {
            Some(place) => format!("{} ({place})", self.name),
            None => self.name.clone(),
        }
    }
}

/// One entry of the plan, or the soundness of the broadcast as a whole.
#[derive(Clone, Debug, Serialize)]
pub struct Requirement {
    pub title: String,
    pub checks: Vec<Check>,
    /// The warnings that were held against it, as places in the record's list.
    pub warnings: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planned_text: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub planned_areas: Vec<Area>,
    pub status: CheckStatus,
}

impl Requirement {
    pub fn new(title: &str, checks: Vec<Check>, mut warnings: Vec<usize>) -> Self {
        warnings.sort_unstable();
        warnings.dedup();
        Self {
            title: title.to_owned(),
            status: CheckStatus::of_all(checks.iter().map(|check| check.status)),
            checks,
            warnings,
            planned_text: None,
            planned_areas: Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Verdict {
    pub requirements: Vec<Requirement>,
    /// The time of the first sample, and what told it.
    pub start: Option<(Timestamp, &'static str)>,
    /// The allowances that applied, with their defaults filled in.
    pub allowances: Allowances,
    /// What a reader should know that changes no outcome.
    pub notes: Vec<String>,
}

impl Verdict {
    pub fn status(&self) -> CheckStatus {
        CheckStatus::of_all(self.requirements.iter().map(|requirement| requirement.status))
    }

    /// The checks that ended in `status`.
    pub fn checks(&self, status: CheckStatus) -> impl Iterator<Item = (&Requirement, &Check)> {
        self.requirements
            .iter()
            .flat_map(|requirement| requirement.checks.iter().map(move |check| (requirement, check)))
            .filter(move |(_, check)| check.status == status)
    }

    /// `5 passed, 1 failed`.
    pub fn tally(&self) -> String {
        let words = [
            (CheckStatus::Pass, "passed"),
            (CheckStatus::Fail, "failed"),
            (CheckStatus::Inconclusive, "inconclusive"),
            (CheckStatus::Skipped, "skipped"),
        ];
        let counts = words.map(|(status, word)| (self.checks(status).count(), word));
        let parts: Vec<_> =
            counts.iter().filter(|(n, _)| *n > 0).map(|(n, word)| format!("{n} {word}")).collect();
        format!("Checks: {}", parts.join(", "))
    }

    pub fn meaning(&self) -> &'static str {
        match self.status() {
            CheckStatus::Pass => "The broadcast matches the plan.",
            CheckStatus::Fail => "The broadcast is not as it should be.",
            _ => "What was observed is not enough to tell. This is no evidence of a fault.",
        }
    }

    /// Whether some requirement speaks of the record's warning number `index`.
    pub fn covers(&self, index: usize) -> bool {
        self.requirements.iter().any(|requirement| requirement.warnings.contains(&index))
    }
}
