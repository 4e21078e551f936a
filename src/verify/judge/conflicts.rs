//! Versions of a warning under one serial number. They are judged from the records of all cells at
//! once, so that it makes no difference which was heard first.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::Judge;
use super::assignment::Broadcast;
use super::soundness::OUT_OF_SCOPE;
use crate::audit::rules::CONTENT_CONFLICT;
use crate::event::plain::key_name;
use crate::record::excerpt::{Noted, Numbers};
use crate::verify::verdict::{Check, CheckKind, CheckStatus};
use crate::warning::HANDSET_MEMORY_S;
use crate::warning::same::is_same_version;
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
        let mut namesakes = BTreeMap::<Numbers, Vec<&Broadcast>>::new();
        for copy in self.assignment.on(&Vec::from_iter(0..self.record.cells.len())) {
            namesakes.entry(self.record.warnings[copy.warning].numbers()).or_default().push(copy);
        }
        namesakes.retain(|_, copies| copies.iter().any(|copy| copy.warning != copies[0].warning));
        let mut conflicts = Vec::new();
        for (numbers, copies) in namesakes {
            let mut worst = BTreeMap::<usize, Check>::new();
            for (copy, rival) in self.rivals(numbers, &copies, scope) {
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
    pub(super) fn unread_change(&self, copy: &Broadcast) -> Option<Check> {
        let log = &self.record.cells[copy.cell];
        let stream = log.streams.get(&self.record.warnings[copy.warning].numbers())?;
        let since = stream.unfinished_since.filter(|&since| stream.has_changed && since > copy.complete)?;
        let detail =
            format!("its segments changed at {since:.2} s, and the new ones were not received whole");
        Some(Check::new(CheckKind::Version, CheckStatus::Inconclusive, detail).at(Some(log.name())))
    }

    /// Each of `copies` with one of each other version that a handset would take for the same warning: that of
    /// its own cell if there is one, and else one in `scope` if there is one.
    fn rivals<'a>(
        &self,
        numbers: Numbers,
        copies: &[&'a Broadcast],
        scope: &[usize],
    ) -> Vec<(&'a Broadcast, &'a Broadcast)> {
        let mut forms = BTreeMap::<usize, BTreeMap<usize, Vec<&Broadcast>>>::new();
        copies.iter().for_each(|&copy| {
            forms.entry(copy.warning).or_default().entry(copy.cell).or_default().push(copy)
        });
        let origin = |copy: &Broadcast| self.record.cells[copy.cell].origin(copy.cell);
        let mut rivals = Vec::new();
        for ((&a, ours), (&b, theirs)) in forms.iter().cartesian_product(&forms) {
            if a == b || is_same_version(self.warning(a), self.warning(b)) {
                continue;
            }
            let others = theirs
                .values()
                .flatten()
                .sorted_by_key(|it| scope.binary_search(&it.cell).is_err())
                .collect_vec();
            for &copy in ours.values().flatten() {
                let is_rival = |other: &&&Broadcast| {
                    let apart = (copy.on_air.from - other.on_air.to).max(other.on_air.from - copy.on_air.to);
                    apart < HANDSET_MEMORY_S && origin(copy).shares(Serial(numbers.2).scope(), &origin(other))
                };
                let mut candidates =
                    theirs.get(&copy.cell).into_iter().flatten().chain(others.iter().copied());
                rivals.extend(candidates.find(is_rival).map(|&rival| (copy, rival)));
            }
        }
        rivals
    }

    /// A cell that sends only what was planned is not at fault for another cell's version.
    fn blame(&self, copy: &Broadcast, rival: &Broadcast, scope: &[usize]) -> (CheckStatus, &'static str) {
        let is_in_scope = |copy: &Broadcast| scope.binary_search(&copy.cell).is_ok();
        let is_right = self.assignment.is_planned(copy.warning)
            && !(self.assignment.is_planned(rival.warning) && is_in_scope(rival));
        match (is_in_scope(copy), is_right && rival.cell != copy.cell) {
            (false, _) => (CheckStatus::Skipped, OUT_OF_SCOPE),
            (true, true) => (CheckStatus::Skipped, " (This cell sends the planned one.)"),
            (true, false) => (CheckStatus::Fail, ""),
        }
    }

    fn conflict_check(&self, copy: &Broadcast, rival: &Broadcast, status: CheckStatus, aside: &str) -> Check {
        let name = |copy: &Broadcast| self.record.cells[copy.cell].name();
        let detail = format!(
            "{} has one content here from {:.2} s, and another on {} from {:.2} s. Handsets that have one drop the other as a duplicate.{aside}",
            key_name(&self.warning(copy.warning).key),
            copy.on_air.from,
            name(rival),
            rival.on_air.from,
        );
        Check::new(CheckKind::Finding(CONTENT_CONFLICT.code.to_owned()), status, detail).at(Some(name(copy)))
    }
}
