//! Judges a warning that must be on air, over its whole lifetime.

use itertools::Itertools;

use super::Judge;
use super::assignment::Broadcast;
use super::lifetime::Lifetime;
use super::scope::AskedPlace;
use super::timing::Timing;
use crate::event::plain::key_name;
use crate::text::{count, join};
use crate::verify::plan::Expected;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt, Requirement};

impl Judge<'_> {
    pub(super) fn expected(&self, index: usize) -> Requirement {
        let entry = &self.plan.expected[index];
        let is_outside = entry.content.covers(self.circumstances.position) == Some(false);
        let (lifetime, checks, warnings) = (self.lifetimes[index], Vec::new(), Vec::new());
        let mut judged = ExpectedChecks { judge: self, index, entry, lifetime, is_outside, checks, warnings };
        self.scope.expected[index].iter().for_each(|asked| judged.judge_place(asked));
        if is_outside && !judged.checks.is_empty() {
            judged.judge_only_what_was_sent();
        }
        Requirement {
            planned_text: entry.content.texts.first().map(|wording| wording.text.clone()),
            planned_areas: entry.content.areas.clone().unwrap_or_default(),
            ..Requirement::new(&entry.title, judged.checks, judged.warnings)
        }
    }
}

pub struct ExpectedChecks<'a> {
    pub judge: &'a Judge<'a>,
    /// The entry's place in the plan.
    pub index: usize,
    pub entry: &'a Expected,
    pub lifetime: Lifetime,
    /// Whether the probe is outside the warning's area.
    pub is_outside: bool,
    pub checks: Vec<Check>,
    /// The warnings that have been compared with the entry.
    pub warnings: Vec<usize>,
}

impl ExpectedChecks<'_> {
    fn judge_place(&mut self, asked: &AskedPlace) {
        let first = self.checks.len();
        if let Some(check) = asked.unjudged(CheckKind::OnAir) {
            return self.checks.push(check);
        }
        if self.lifetime.is_superseded_at(self.judge.record.begin) {
            let detail = "not judged: it was withdrawn before the run began";
            self.checks.push(Check::new(CheckKind::OnAir, CheckStatus::Skipped, detail).at(asked.name()));
        } else {
            self.judge_broadcasts(asked);
        }
        self.checks.extend(self.judge.stop_of(self.index, asked, &mut self.warnings));
        self.checks[first..].iter_mut().for_each(|check| asked.adopt(check));
    }

    fn judge_broadcasts(&mut self, asked: &AskedPlace) {
        let (judge, content) = (self.judge, &self.entry.content);
        let is_here = |broadcast: &&Broadcast| asked.cells.binary_search(&broadcast.cell).is_ok();
        let mut all = judge.assignment.of(self.index).iter().filter(is_here).collect_vec();
        // This submission outranks an earlier one of the same text, and an exact copy one with added text.
        keep_if_any(&mut all, |broadcast| self.lifetime.is_submitted_by(broadcast.on_air.from));
        let mut best = all.clone();
        keep_if_any(&mut best, |broadcast| {
            content.fit(judge.warning(broadcast.warning)) == CheckStatus::Pass
        });
        let Some(first) = best.first() else { return self.explain_absence(asked) };

        self.checks
            .push(Check::new(CheckKind::OnAir, CheckStatus::Pass, self.sighting(&best)).at(asked.name()));
        self.compare(first.warning, None, None);
        self.warnings.extend(all.iter().map(|broadcast| broadcast.warning));
        self.find_variants(asked, &all);
        self.checks.extend(judge.update(self.index, &asked.cells));

        // A weak neighbour's doubts count only if no better cell has the warning.
        let is_counted = |broadcast: &Broadcast| asked.counted.binary_search(&broadcast.cell).is_ok();
        let mut counted = all.clone();
        keep_if_any(&mut counted, is_counted);
        let (entry, lifetime, is_owed) = (self.entry, self.lifetime, !self.is_outside);
        let timing = Timing {
            judge,
            entry,
            lifetime,
            is_owed,
            cells: &asked.counted,
            best: &best,
            all: &all,
            counted: &counted,
        };
        self.checks.extend(timing.checks().into_iter().map(|check| check.at(asked.name())));
        for &broadcast in &all {
            let is_weak = !is_counted(broadcast) && is_counted(counted[0]);
            for mut check in
                [judge.handsets(self.index, broadcast)].into_iter().chain(judge.unread_change(broadcast))
            {
                if is_weak {
                    check.excuse_weak_neighbour();
                }
                self.add_once(check);
            }
        }
    }

    fn add_once(&mut self, check: Check) {
        if !self.checks.iter().any(|known| known.says_the_same(&check)) {
            self.checks.push(check);
        }
    }

    pub fn sighting(&self, broadcasts: &[&Broadcast]) -> String {
        let cells = broadcasts.iter().map(|broadcast| broadcast.cell).sorted().dedup().collect_vec();
        let cells = match cells.len() {
            ..=4 => join(cells.iter().map(|&cell| self.judge.record.cells[cell].name()), ", "),
            many => count(many as u64, "cell"),
        };
        let first = broadcasts[0];
        format!(
            "{} on {cells}, first whole at {:.2} s",
            key_name(&self.judge.warning(first.warning).key),
            first.complete
        )
    }

    /// Adds the checks of a warning's content. Under a doubt, a difference is not yet a fault.
    pub fn compare(&mut self, index: usize, place: Option<String>, doubt: Option<&Doubt>) {
        self.warnings.push(index);
        for mut check in self.entry.content.checks(self.judge.warning(index)) {
            if doubt.is_some() && check.status == CheckStatus::Fail {
                check.status = CheckStatus::Inconclusive;
            }
            self.add_once(if check.status > CheckStatus::Pass { check.at(place.clone()) } else { check });
        }
    }

    /// A network chooses the cells for an area, and may leave out any that is outside it. What such a cell does
    /// send must be right all the same.
    fn judge_only_what_was_sent(&mut self) {
        let least = if self.warnings.is_empty() { CheckStatus::Fail } else { CheckStatus::Inconclusive };
        self.checks.retain(|check| check.status >= least);
        let content = &self.entry.content;
        let has_faults = !self.checks.is_empty();
        self.warnings.retain(|&it| has_faults || content.fit(self.judge.warning(it)) != CheckStatus::Fail);
        let detail = match self.warnings.is_empty() {
            true => "the site is outside the area, and need not carry it",
            false => "the site is outside the area, and carries it all the same",
        };
        self.checks.insert(0, Check::new(CheckKind::OutsideArea, CheckStatus::Skipped, detail));
    }
}

impl AskedPlace {
    /// The only check of a place that has no cell to judge.
    pub fn unjudged(&self, kind: CheckKind) -> Option<Check> {
        let check = match self.owes_nothing {
            _ if !self.cells.is_empty() => return None,
            true => {
                Check::new(kind, CheckStatus::Skipped, "the cell is not standalone, and can send no warning")
            }
            false => Check::new(kind, CheckStatus::Inconclusive, self.unheard()),
        };
        Some(check.at(self.name()))
    }

    /// Marks a check as made for this place.
    pub fn adopt(&self, check: &mut Check) {
        check.named_cell = self.place.clone().filter(|place| place.is_cell()).map(Box::new);
        if self.is_marginal {
            check.excuse_weak_neighbour();
        }
    }
}

fn keep_if_any(broadcasts: &mut Vec<&Broadcast>, keep: impl Fn(&Broadcast) -> bool) {
    if broadcasts.iter().any(|broadcast| keep(broadcast)) {
        broadcasts.retain(|broadcast| keep(broadcast));
    }
}
