//! What every dashboard keeps: warnings, findings and a log.

use std::collections::VecDeque;

use super::alerts::Alerts;
use super::{Stamp, Tone};
use crate::event::plain;
use crate::event::{Body, Event, Finding, Severity};
use crate::text::excerpt;

/// More than anyone pages through; the history has them all.
pub const MAX_FINDINGS: usize = 500;
pub const MAX_LOG_LINES: usize = 2000;
/// Three rows of a wide terminal. A warning's whole text is on its own tab.
const MAX_LOG_CHARS: usize = 500;

pub struct Journal<T> {
    pub alerts: Alerts<T>,
    /// Oldest first, as is the log.
    pub findings: VecDeque<JournalFinding>,
    pub log: VecDeque<LogLine>,
    pub errors: u64,
    pub notices: u64,
    /// The latest verdict of `--expect-dir`.
    pub verdict: Option<Finding>,
    /// The latest moment known.
    pub now: Stamp,
}

pub struct JournalFinding {
    pub id: u64,
    pub when: Stamp,
    pub place: String,
    pub finding: Finding,
    /// In lower case, for the filter.
    pub words: String,
}

pub struct LogLine {
    pub id: u64,
    pub when: Stamp,
    pub place: String,
    pub label: &'static str,
    pub tone: Tone,
    pub text: String,
    /// In lower case, for the filter.
    pub words: String,
}

impl<T> Default for Journal<T> {
    fn default() -> Self {
        let (findings, log) = Default::default();
        Self {
            alerts: Alerts::default(),
            findings,
            log,
            errors: 0,
            notices: 0,
            verdict: None,
            now: Stamp::default(),
        }
    }
}

impl<T> Journal<T> {
    /// Logs an event that happened at `place`, and keeps it if it is a finding.
    pub fn record(&mut self, event: &Event, place: &str) {
        let when = Stamp::of(event);
        let tone = match &event.body {
            Body::Finding(finding) if finding.severity == Severity::Error => Tone::Bad,
            Body::Warning(_) | Body::Conflict(_) => Tone::Bad,
            Body::Withdrawal(_) => Tone::Doubtful,
            Body::Finding(_) | Body::Gap(_) | Body::CellLost => Tone::Doubtful,
            Body::Cell(_) => Tone::Good,
            _ => Tone::Neutral,
        };
        self.write(when, place, plain::label(&event.body), tone, &plain::describe(&event.body));
        if let Body::Finding(finding) = &event.body {
            self.keep(finding, when, place);
        }
    }

    pub fn write(&mut self, when: Stamp, place: &str, label: &'static str, tone: Tone, text: &str) {
        let id = self.log.back().map_or(0, |last| last.id + 1);
        if self.log.len() == MAX_LOG_LINES {
            self.log.pop_front();
        }
        let text = excerpt(text, MAX_LOG_CHARS);
        let words = format!("{place} {label} {text}").to_lowercase();
        self.log.push_back(LogLine { id, when, place: place.to_owned(), label, tone, text, words });
    }

    fn keep(&mut self, finding: &Finding, when: Stamp, place: &str) {
        if finding.verdict().is_some() {
            self.verdict = Some(finding.clone());
        }
        let id = self.errors + self.notices;
        *(if finding.severity == Severity::Error { &mut self.errors } else { &mut self.notices }) += 1;
        if self.findings.len() == MAX_FINDINGS {
            let notice = self.findings.iter().position(|noted| noted.finding.severity == Severity::Notice);
            self.findings.remove(notice.unwrap_or(0));
        }
        let words = format!("{place} {} {} {}", finding.severity.name(), finding.code, finding.message)
            .to_lowercase();
        self.findings.push_back(JournalFinding {
            id,
            when,
            place: place.to_owned(),
            finding: finding.clone(),
            words,
        });
    }
}
