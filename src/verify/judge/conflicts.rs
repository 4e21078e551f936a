//! Versions of a warning under one serial number. They are judged from the records of all cells at
//! once, so that it makes no difference which was heard first.

use std::collections::BTreeMap;

use super::{CellCopy, Judge, OUT_OF_SCOPE};
use crate::audit::rules::CONTENT_CONFLICT;
use crate::event::plain::key_name;
use crate::verify::record::{Noted, Numbers};
use crate::verify::verdict::{Check, CheckStatus};
use crate::warning::HANDSET_MEMORY_S;
use crate::warning::message::is_same_version;
use crate::warning::serial::Serial;

/// What one cell sent under a serial number that has several versions.
pub struct Conflict {
    pub cell: usize,
    numbers: Numbers,
    pub check: Check,
}

impl Conflict {
    /// Whether this stands for the finding, which blames whichever cell came later.
    pub fn covers(&self, Noted { cell, finding, .. }: &Noted) -> bool {
        finding.code == CONTENT_CONFLICT.code
            && (*cell, finding.message_id, finding.serial_number)
                == (Some(self.cell), Some(self.numbers.1), Some(self.numbers.2))
    }
}

impl Judge<'_> {
    /// `scope` is the cells that the plan is about, in order.
    pub(super) fn conflicts(&self, scope: &[usize]) -> Vec<Conflict> {
        let mut namesakes = BTreeMap::<Numbers, Vec<CellCopy>>::new();
        for copy in self.copies(&self.cells_perhaps_in(None), |_| true) {
            namesakes.entry(self.record.warnings[copy.warning].numbers()).or_default().push(copy);
        }
        namesakes.retain(|_, copies| copies.iter().any(|copy| copy.warning != copies[0].warning));
        let mut conflicts = Vec::new();
        for (numbers, copies) in namesakes {
            let mut worst = BTreeMap::<usize, Check>::new();
            for (copy, rival) in self.rivals(numbers, &copies) {
                let (status, aside) = self.blame(copy, rival, scope);
                if worst.get(&copy.cell).is_none_or(|check| check.status < status) {
                    worst.insert(copy.cell, self.conflict_check(copy, rival, status, aside));
                }
            }
            conflicts.extend(worst.into_iter().map(|(cell, check)| Conflict { cell, numbers, check }));
        }
        conflicts
    }

    /// Other segments followed the warning, and too few were received to tell what they say.
    pub(super) fn unread_change(&self, copy: &CellCopy) -> Option<Check> {
        let log = &self.record.cells[copy.cell];
        let stream = log.streams.get(&self.record.warnings[copy.warning].numbers())?;
        let since = stream.unfinished_since.filter(|&since| since > copy.complete)?;
        let detail =
            format!("its segments changed at {since:.2} s, and the new ones were not received whole");
        Some(Check::new("version", CheckStatus::Inconclusive, detail).at(Some(log.name())))
    }

    /// Each two of `copies` that differ, and that a handset would take for one warning.
    fn rivals<'a>(&self, numbers: Numbers, copies: &'a [CellCopy]) -> Vec<(&'a CellCopy, &'a CellCopy)> {
        let scope = Serial(numbers.2).scope();
        let origins: Vec<_> =
            copies.iter().map(|copy| self.record.cells[copy.cell].origin(copy.cell)).collect();
        let mut differs = BTreeMap::new();
        let mut rivals = Vec::new();
        for (a, here) in copies.iter().zip(&origins) {
            for (b, there) in copies.iter().zip(&origins).filter(|(b, _)| b.warning != a.warning) {
                let apart = (a.on_air.from - b.on_air.to).max(b.on_air.from - a.on_air.to);
                let compare = || !is_same_version(self.warning(a.warning), self.warning(b.warning));
                if apart < HANDSET_MEMORY_S
                    && here.shares(scope, there)
                    && *differs.entry((a.warning, b.warning)).or_insert_with(compare)
                {
                    rivals.push((a, b));
                }
            }
        }
        rivals
    }

    /// A cell that sends only what was planned is not at fault for another cell's version.
    fn blame(&self, copy: &CellCopy, rival: &CellCopy, scope: &[usize]) -> (CheckStatus, &'static str) {
        let is_in_scope = |copy: &CellCopy| scope.binary_search(&copy.cell).is_ok();
        let is_right =
            self.is_planned[copy.warning] && !(self.is_planned[rival.warning] && is_in_scope(rival));
        match (is_in_scope(copy), is_right && rival.cell != copy.cell) {
            (false, _) => (CheckStatus::Skipped, OUT_OF_SCOPE),
            (true, true) => (CheckStatus::Skipped, " (This cell sends the planned one.)"),
            (true, false) => (CheckStatus::Fail, ""),
        }
    }

    fn conflict_check(&self, copy: &CellCopy, rival: &CellCopy, status: CheckStatus, aside: &str) -> Check {
        let name = |copy: &CellCopy| self.record.cells[copy.cell].name();
        let detail = format!(
            "{} has one content here from {:.2} s, and another on {} from {:.2} s. Handsets that have one drop the other as a duplicate.{aside}",
            key_name(&self.warning(copy.warning).key),
            copy.on_air.from,
            name(rival),
            rival.on_air.from,
        );
        Check::new(CONTENT_CONFLICT.code, status, detail).at(Some(name(copy)))
    }
}
