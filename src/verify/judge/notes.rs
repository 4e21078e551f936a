//! What a reader should know that changes no outcome.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::Judge;
use super::assignment::Broadcast;
use super::scope::{Scope, Share};
use crate::event::Rat;
use crate::record::excerpt::Omitted;
use crate::text::{count, join};
use crate::verify::verdict::Verdict;

/// A note names this many cells.
const NAMED_CELLS: usize = 8;

impl Judge<'_> {
    pub(super) fn notes(&self, verdict: &Verdict) -> Vec<String> {
        let (record, scope) = (self.record, self.scope.cells());
        let mut notes = self.plan.notes.iter().unique().cloned().collect_vec();
        for entry in 0..self.plan.expected.len() {
            notes.extend(self.silent_networks(entry));
            notes.extend(self.one_technology_only(entry));
        }
        let began_unwatched = |it: &Broadcast| {
            verdict.covers(it.warning) && self.results(it).values().all(|result| result.already_on_air)
        };
        if self.assignment.on(&scope).any(began_unwatched) {
            notes.push("A warning may have been on air before its cell was watched, so the paging at its start could not be judged.".to_owned());
        }
        let weak = scope
            .iter()
            .filter(|&&cell| self.is_passed_over(cell))
            .map(|&cell| record.cells[cell].name())
            .collect_vec();
        if !weak.is_empty() {
            // Of many sites, equal notes are told once.
            let more = if weak.len() > NAMED_CELLS { " and others" } else { "" };
            let names = (self.scope.share == Share::All)
                .then(|| format!(": {}{more}", join(weak.iter().take(NAMED_CELLS), ", ")));
            notes.push(format!(
                "Weak neighbours of a better cell are judged only by what was received of them{}.",
                names.unwrap_or_default()
            ));
        }
        if self.circumstances.interrupted && record.start.live {
            notes.push(format!("The run was stopped after {:.1} s, before its time limit.", record.end));
        }
        if record.clock_correction.abs() > self.clock.tolerance {
            notes.push(
                "The clock was set during the run, and the earlier times are corrected by that step."
                    .to_owned(),
            );
        }
        if record.omitted != Omitted::default() {
            let Omitted { cells, warnings, segments, errors, notices, gaps } = record.omitted;
            let counts = [
                (cells, "cell"),
                (warnings, "warning"),
                (segments, "segment"),
                (errors + notices, "finding"),
                (gaps, "gap"),
            ];
            let counts = counts.iter().filter(|(n, _)| *n > 0).map(|&(n, noun)| count(n, noun));
            notes.push(format!("Left out, past the record's limits: {}.", join(counts, ", ")));
        }
        notes
    }

    /// The networks of which the entry asks nothing, although it names no place, and that lack what others carry.
    fn silent_networks(&self, index: usize) -> Option<String> {
        let (entry, cells, own) = (&self.plan.expected[index], &self.record.cells, self.assignment.of(index));
        let has_it = |plmn: &String| {
            own.iter()
                .any(|it| cells[it.cell].cell.sib1.as_ref().is_some_and(|sib1| sib1.plmns.contains(plmn)))
        };
        let is_asked = |plmn: &String| {
            let mut places =
                self.scope.expected[index].iter().filter(|asked| asked.place.is_some() && !asked.is_marginal);
            places.any(|asked| asked.cells.iter().any(|&cell| cells[cell].network() == Some(plmn)))
        };
        let silent =
            Scope::networks(self.record).filter(|plmn| !has_it(plmn) && !is_asked(plmn)).collect_vec();
        let advice = if entry.message.is_some() { "with --require-plmn" } else { "in `plmns`" };
        (self.scope.share == Share::All && entry.places.is_empty() && !own.is_empty() && !silent.is_empty())
            .then(|| {
                format!(
                    "Heard, and not seen to carry {}: PLMN {}. Name a network {advice} if it must.",
                    entry.title,
                    join(silent, ", ")
                )
            })
    }

    /// A note for each network that was heard on both technologies, and had the warning on only one.
    fn one_technology_only(&self, index: usize) -> Vec<String> {
        let mut carried = BTreeMap::<_, BTreeSet<_>>::new();
        for log in self.assignment.of(index).iter().map(|broadcast| &self.record.cells[broadcast.cell]) {
            carried.entry(log.network()).or_default().insert(log.id.rat);
        }
        let note = |(plmn, rats): (Option<&String>, BTreeSet<Rat>)| {
            let (plmn, mut cells) = (plmn?, self.record.cells.iter().filter(|log| log.can_warn()));
            let other = cells.find(|log| log.network() == Some(plmn) && !rats.contains(&log.id.rat))?.id.rat;
            let (title, only, other) = (&self.plan.expected[index].title, rats.first()?.name(), other.name());
            Some(format!("PLMN {plmn} was seen to carry {title} only on {only}, and not on {other}."))
        };
        carried.into_iter().filter_map(note).collect()
    }
}
