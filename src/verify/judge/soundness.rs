//! Whether the cells could be received, and sent their warnings as the standard says.

use super::Judge;
use super::scope::Share;
use crate::audit::rules::{CAPTURE_TOO_NARROW, PAGING_MISSING};
use crate::event::Severity;
use crate::event::plain::failure;
use crate::record::excerpt::Noted;
use crate::text::count;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Requirement};

pub const OUT_OF_SCOPE: &str = " (The plan is not about this cell.)";

impl Judge<'_> {
    pub(super) fn soundness(&self) -> Requirement {
        let (record, scope) = (self.record, self.scope.cells());
        // Of many sites, each cell is listed only with the network that is asked about it.
        let is_listed = |cell: Option<usize>| {
            self.scope.share == Share::All || cell.is_none_or(|it| scope.binary_search(&it).is_ok())
        };
        let conflicts = self.conflicts(&scope);
        let errors = record.findings.iter().filter(|noted| {
            noted.finding.severity == Severity::Error
                && is_listed(noted.cell)
                && !conflicts.iter().any(|it| it.covers(noted))
        });
        let mut checks: Vec<_> = errors.map(|noted| self.error(noted, &scope)).collect();
        checks.extend(
            conflicts.into_iter().filter(|it| is_listed(Some(it.cell))).map(|conflict| conflict.check),
        );
        let mut doubt =
            |kind, detail: String| checks.push(Check::new(kind, CheckStatus::Inconclusive, detail));
        if record.omitted.errors > 0 {
            doubt(
                CheckKind::Findings,
                format!("{} went past the record's limit", count(record.omitted.errors, "error")),
            );
        }
        if self.circumstances.interrupted && !record.start.live {
            doubt(CheckKind::Input, format!("stopped after {:.2} s, before its end", record.end));
        }
        if record.cells.iter().all(|log| log.cell.sib1.is_none() && log.streams.is_empty()) {
            let advice = Some(failure(&record.summary).join(". ")).filter(|advice| !advice.is_empty());
            doubt(
                CheckKind::Reception,
                advice.unwrap_or_else(|| "no cell's system information was read".to_owned()),
            );
        } else if checks.iter().all(|check| check.status == CheckStatus::Skipped) {
            let unsent = self
                .block_that_never_came(&scope)
                .map(|block| format!("no error was proven, though {block}"));
            let detail = unsent
                .unwrap_or_else(|| "no error in paging, scheduling, segments or coding was found".to_owned());
            checks.push(Check::new(CheckKind::Findings, CheckStatus::Pass, detail));
        }
        Requirement::new("Reception and transmission", checks, Vec::new())
    }

    fn error(&self, noted: &Noted, scope: &[usize]) -> Check {
        let finding = &noted.finding;
        let (status, aside) = match noted.cell {
            Some(cell) if scope.binary_search(&cell).is_err() => {
                (CheckStatus::Skipped, OUT_OF_SCOPE.to_owned())
            }
            _ if noted.is_withdrawn => {
                (CheckStatus::Skipped, " (Withdrawn: later reception showed otherwise.)".to_owned())
            }
            _ if finding.code == CAPTURE_TOO_NARROW.code => (CheckStatus::Inconclusive, String::new()),
            Some(cell) if finding.code == PAGING_MISSING.code => self.weigh_unpaged(cell, noted),
            _ => (CheckStatus::Fail, String::new()),
        };
        let mut check = Check::new(
            CheckKind::Finding(finding.code.clone()),
            status,
            format!("{}{aside}", finding.message),
        );
        if noted.cell.is_some_and(|cell| self.is_passed_over(cell)) {
            check.excuse_weak_neighbour();
        }
        check.at(noted.cell.map(|cell| self.record.cells[cell].name()))
    }

    /// Whether a cell is a weak neighbour that no entry needs to have watched.
    pub(super) fn is_passed_over(&self, cell: usize) -> bool {
        let mut places = self.scope.expected.iter().chain(&self.scope.forbidden).flatten();
        self.scope.is_weak(cell) && places.all(|asked| asked.is_marginal || !asked.counted.contains(&cell))
    }

    /// A block that is only listed is no error, since a network may do that between repetitions.
    fn block_that_never_came(&self, scope: &[usize]) -> Option<String> {
        scope.iter().map(|&cell| &self.record.cells[cell]).find_map(|log| {
            let kind =
                log.schedules.keys().find(|&&kind| log.streams.keys().all(|numbers| numbers.0 != kind))?;
            Some(format!("SIB1 listed SIB{} on {}, and none came", kind.sib(log.id.rat), log.name()))
        })
    }
}
