//! A verdict, and its reports.

use std::io::{self, Write};

use super::Plan;
use crate::output::json;
use crate::verify::report::{Fingerprint, Report};
use crate::verify::{CheckStatus, FleetVerdict};

/// How a broadcast compares with a [`Plan`].
pub struct Verdict {
    plan: Plan,
    pub(crate) judged: FleetVerdict,
    /// The recording's files.
    pub(crate) inputs: Vec<Fingerprint>,
}

/// The answer to a check, or to all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The broadcast was seen to be as planned.
    Pass,
    /// It was seen to be otherwise.
    Fail,
    /// Too little was observed to tell. This is no evidence of a fault.
    Inconclusive,
    /// The check was left out. A whole verdict never is.
    Skipped,
}

/// One question and its answer. The texts may quote the air or the plan: [`escape`](crate::escape) them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check<'a> {
    /// The title of the plan's entry that it belongs to.
    pub requirement: &'a str,
    /// What is checked, such as `on air`, `text` or `deadline`.
    pub name: &'a str,
    /// The site, network or cell that it is about.
    pub place: Option<&'a str>,
    /// The answer.
    pub outcome: Outcome,
    /// The reason for it.
    pub detail: &'a str,
}

fn outcome(status: CheckStatus) -> Outcome {
    match status {
        CheckStatus::Pass => Outcome::Pass,
        CheckStatus::Fail => Outcome::Fail,
        CheckStatus::Inconclusive => Outcome::Inconclusive,
        CheckStatus::Skipped => Outcome::Skipped,
    }
}

impl Verdict {
    pub(super) fn new(plan: &Plan, judged: FleetVerdict) -> Self {
        Self { plan: plan.clone(), judged, inputs: Vec::new() }
    }

    /// The worst outcome of its checks.
    pub fn outcome(&self) -> Outcome {
        outcome(self.judged.verdict.status())
    }

    /// Every check, in the order of the plan.
    pub fn checks(&self) -> impl Iterator<Item = Check<'_>> {
        self.judged.verdict.requirements.iter().flat_map(|requirement| {
            requirement.checks.iter().map(|check| Check {
                requirement: &requirement.title,
                name: check.kind.name(),
                place: check.place.as_deref(),
                outcome: outcome(check.status),
                detail: &check.detail,
            })
        })
    }

    /// What a reader should know that changes no outcome.
    pub fn notes(&self) -> &[String] {
        &self.judged.verdict.notes
    }

    /// The report for a terminal, line by line. The lines are escaped.
    pub fn lines(&self, has_colour: bool) -> Vec<String> {
        self.report().terminal(has_colour)
    }

    /// Writes the report as one line of JSON.
    pub fn write_json(&self, mut out: impl Write) -> io::Result<()> {
        json::write_line(&mut out, &self.report().json(None))
    }

    /// Writes the report as one HTML file.
    pub fn write_html(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(self.report().html().as_bytes())
    }

    /// Writes the report as JUnit XML.
    pub fn write_junit(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(&self.report().junit()?)
    }

    pub(crate) fn report(&self) -> Report<'_> {
        let FleetVerdict { record, verdict, sites } = &self.judged;
        Report {
            plan: &self.plan.entries,
            record,
            verdict,
            plans: &self.plan.files,
            inputs: &self.inputs,
            sites,
        }
    }
}
