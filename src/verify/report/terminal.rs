//! The verdict as lines of text.

use super::Report;
use crate::event::plain::{key_name, time_to_alert, warning_content};
use crate::event::{Handsets, Severity};
use crate::text::{escape, excerpt};
use crate::verify::diff::{Diff, Piece, reveal};
use crate::verify::verdict::{Check, CheckStatus, Requirement};

/// Lists that the plan did not ask for stop here; the report files have all.
const LISTED: usize = 10;
const EXCERPT_CHARS: usize = 60;

#[derive(Clone, Copy)]
pub struct Paint(pub bool);

impl Paint {
    fn with(self, code: &str, text: &str) -> String {
        if self.0 { format!("\x1b[{code}m{text}\x1b[0m") } else { text.to_owned() }
    }

    fn status(self, status: CheckStatus, text: &str) -> String {
        let code = match status {
            CheckStatus::Skipped => "2",
            CheckStatus::Pass => "1;32",
            CheckStatus::Inconclusive => "1;33",
            CheckStatus::Fail => "1;31",
        };
        self.with(code, text)
    }
}

impl Report<'_> {
    /// The lines are safe for a terminal. The last one is the verdict.
    pub fn terminal(&self, colour: bool) -> Vec<String> {
        let (paint, record, verdict) = (Paint(colour), self.record, self.verdict);
        let mut lines = vec![escape(&format!("{}: {}", record.start.source, self.extent()))];
        if self.has_many_sites() {
            lines.extend(self.site_lines());
        }
        lines.extend(listed(record.cells.iter().filter(|_| !self.has_many_sites()).map(|log| {
            let network = log.cell.sib1.as_ref().map(|sib1| format!(", PLMN {}", sib1.plmns.join("+")));
            format!("{}{}, received well: {}", log.name(), network.unwrap_or_default(), self.coverage(log))
        })));
        for requirement in &verdict.requirements {
            lines.push(String::new());
            lines.push(format!(
                "{}  {}",
                paint.status(requirement.status, requirement.status.word()),
                escape(&requirement.title)
            ));
            lines.extend(self.listed_checks(requirement).iter().flat_map(|check| check_lines(check, paint)));
            if !self.has_many_sites() {
                lines.extend(listed(self.alert_time_lines(requirement).into_iter()));
            }
        }
        let unplanned = self.unplanned().map(|seen| {
            format!(
                "{}: {}",
                key_name(&seen.warning.key),
                excerpt(&warning_content(&seen.warning), EXCERPT_CHARS)
            )
        });
        let notices = record.findings.iter().filter(|noted| noted.finding.severity == Severity::Notice);
        let notices = notices.map(|noted| format!("{}: {}", noted.finding.code, noted.finding.message));
        for (heading, items) in [
            ("Also on air", listed(unplanned)),
            ("Notices", listed(notices)),
            ("Notes", listed(verdict.notes.iter().cloned())),
        ] {
            if !items.is_empty() {
                lines.extend([String::new(), paint.with("1", heading)].into_iter().chain(items));
            }
        }
        let word = paint.status(verdict.status(), verdict.status().word());
        lines.extend([String::new(), format!("{word}: {} {}.", verdict.meaning(), verdict.tally())]);
        lines
    }

    fn alert_time_lines(&self, requirement: &Requirement) -> Vec<String> {
        let warnings = requirement.warnings.iter().map(|&index| &self.record.warnings[index]);
        let carriages = warnings.flat_map(|seen| seen.cells.keys().map(move |&cell| (seen, cell)));
        let line = |(seen, cell)| {
            let handsets = self.record.handsets(seen, cell).remove(Handsets::PUBLISHED)?;
            Some(format!(
                "      time to alert on {}: {}",
                self.record.cells[cell].name(),
                time_to_alert(handsets)
            ))
        };
        carriages.filter_map(line).collect()
    }
}

fn listed(items: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<_> = items.map(|item| format!("  {}", escape(&item))).collect();
    if lines.len() > LISTED + 1 {
        let rest = lines.split_off(LISTED).len();
        lines.push(format!("  and {rest} more"));
    }
    lines
}

pub fn check_lines(check: &Check, paint: Paint) -> Vec<String> {
    let mark = match check.status {
        CheckStatus::Skipped => "skip",
        CheckStatus::Pass => "ok  ",
        CheckStatus::Inconclusive => "?   ",
        CheckStatus::Fail => "FAIL",
    };
    let head = format!(
        "  {}  {}: {}",
        paint.status(check.status, mark),
        escape(&check.label()),
        escape(&check.detail)
    );
    let diff =
        check.diff.iter().flat_map(|diff| diff_lines(diff, paint)).map(|line| format!("          {line}"));
    std::iter::once(head).chain(diff).collect()
}

fn diff_lines(diff: &Diff, paint: Paint) -> Vec<String> {
    let (mut old, mut new) = ("planned: ".to_owned(), "on air:  ".to_owned());
    for piece in &diff.0 {
        match piece {
            Piece::Same { same } => {
                [&mut old, &mut new].into_iter().for_each(|line| line.push_str(&escape(same)))
            }
            Piece::Changed { planned, on_air } => {
                old += &paint.with("7;32", &format!("[{}]", reveal(planned)));
                new += &paint.with("7;31", &format!("[{}]", reveal(on_air)));
            }
        }
    }
    [old, new].into_iter().chain(diff.changes()).collect()
}
