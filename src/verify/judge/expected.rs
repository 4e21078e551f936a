//! Judges a warning that must be on air.

use std::collections::{BTreeMap, BTreeSet};

use super::timing::Timing;
use super::watch::{Doubt, Period};
use super::{CellCopy, Instant, Judge};
use crate::event::Rat;
use crate::event::plain::key_name;
use crate::record::excerpt::CellLog;
use crate::record::track::Span;
use crate::text::{count, join};
use crate::units::span;
use crate::verify::plan::{Expected, Moment, Place};
use crate::verify::verdict::{Check, CheckStatus, Requirement};

const ON_AIR: &str = "on air";

impl Judge<'_> {
    pub(super) fn expected(&self, entry: &Expected) -> Requirement {
        let mut checks = ExpectedChecks { judge: self, entry, checks: Vec::new(), warnings: Vec::new() };
        let carriers = entry.content.cells_that_sent(self.record);
        let places = Place::on_each(&entry.places, carriers.filter_map(CellLog::network));
        Self::each_place(&places).for_each(|place| checks.look_in(place));
        Requirement {
            planned_text: entry.content.texts.first().map(|wording| wording.text.clone()),
            planned_areas: entry.content.areas.clone().unwrap_or_default(),
            ..Requirement::new(&entry.title, checks.checks, checks.warnings)
        }
    }

    /// A note for each network that was heard on both technologies, and had the warning on only one.
    pub(super) fn one_technology_only(&self, entry: &Expected) -> Vec<String> {
        let mut carried = BTreeMap::<_, BTreeSet<_>>::new();
        for log in entry.content.cells_that_sent(self.record) {
            carried.entry(log.network()).or_default().insert(log.id.rat);
        }
        let note = |(plmn, rats): (Option<&String>, BTreeSet<Rat>)| {
            let (plmn, mut cells) = (plmn?, self.record.cells.iter());
            let other = cells.find(|log| log.network() == Some(plmn) && !rats.contains(&log.id.rat))?.id.rat;
            let (title, only, other) = (&entry.title, rats.first()?.name(), other.name());
            Some(format!("PLMN {plmn} was seen to carry {title} only on {only}, and not on {other}."))
        };
        carried.into_iter().filter_map(note).collect()
    }

    /// When the warning was handed to the network, if that can be placed in the run.
    pub(super) fn submitted(&self, entry: &Expected) -> Option<Instant> {
        self.instant(entry.submitted.or(entry.validity.map(|validity| Moment::Utc(validity.sent)))?).ok()
    }
}

struct ExpectedChecks<'a> {
    judge: &'a Judge<'a>,
    entry: &'a Expected,
    checks: Vec<Check>,
    /// The warnings that have been compared with the entry.
    warnings: Vec<usize>,
}

impl ExpectedChecks<'_> {
    fn look_in(&mut self, place: Option<&Place>) {
        let (judge, content) = (self.judge, &self.entry.content);
        let name = place.map(Place::to_string);
        let cells = match judge.cells_in(place) {
            Ok(cells) => cells,
            Err(doubt) => {
                return self.checks.push(Check::new(ON_AIR, CheckStatus::Inconclusive, doubt).at(name));
            }
        };
        let mut copies = judge.copies(&cells, |index| content.fit(judge.warning(index)) != CheckStatus::Fail);
        // An exact copy outranks one with added text, and this submission an earlier one of the same text.
        keep_if_any(&mut copies, |copy| content.fit(judge.warning(copy.warning)) == CheckStatus::Pass);
        keep_if_any(&mut copies, |copy| self.is_fresh(copy));
        // A cell whose SIB1 was never read may belong to the place as well.
        let candidates = judge.cells_perhaps_in(place);
        if copies.is_empty() {
            return self.explain_absence(&cells, &candidates, name);
        }
        self.checks.push(Check::new(ON_AIR, CheckStatus::Pass, self.sighting(&copies)).at(name.clone()));
        self.compare(copies[0].warning, None, None);
        self.warnings.extend(copies.iter().map(|copy| copy.warning));
        self.find_variants(&cells, &copies);
        self.checks.extend(judge.update(self.entry, &cells));
        let timing = Timing { judge, entry: self.entry, cells: &candidates, copies: &copies };
        self.checks.extend(timing.checks().into_iter().map(|check| check.at(name.clone())));
        for copy in &copies {
            for check in [judge.handsets(self.entry, copy)].into_iter().chain(judge.unread_change(copy)) {
                if !self.checks.contains(&check) {
                    self.checks.push(check);
                }
            }
        }
    }

    fn is_fresh(&self, copy: &CellCopy) -> bool {
        self.judge.submitted(self.entry).is_none_or(|submitted| copy.on_air.from >= submitted.earliest())
    }

    fn sighting(&self, copies: &[CellCopy]) -> String {
        let mut cells: Vec<_> = copies.iter().map(|copy| copy.cell).collect();
        cells.sort_unstable();
        cells.dedup();
        let cells = match cells.len() {
            ..=4 => join(cells.iter().map(|&cell| self.judge.record.cells[cell].name()), ", "),
            many => count(many as u64, "cell"),
        };
        let first = &copies[0];
        format!(
            "{} on {cells}, first whole at {:.2} s",
            key_name(&self.judge.warning(first.warning).key),
            first.complete
        )
    }

    /// Adds the checks of a warning's content. Under a doubt, a difference is not yet a fault.
    fn compare(&mut self, index: usize, place: Option<String>, doubt: Option<&Doubt>) {
        self.warnings.push(index);
        for mut check in self.entry.content.checks(self.judge.warning(index)) {
            if doubt.is_some() && check.status == CheckStatus::Fail {
                check.status = CheckStatus::Inconclusive;
            }
            let check = if check.status > CheckStatus::Pass { check.at(place.clone()) } else { check };
            if !self.checks.contains(&check) {
                self.checks.push(check);
            }
        }
    }

    /// The copies on `cells` that fit no entry and might be this one gone wrong, the likeliest first.
    fn suspects(&self, cells: &[usize]) -> Vec<CellCopy> {
        let (judge, content) = (self.judge, &self.entry.content);
        let kinds = content.kinds();
        let mut suspects = judge.copies(cells, |index| {
            let warning = judge.warning(index);
            let has_its_id =
                content.message_ids.contains(&warning.key.message_id) && kinds.contains(&warning.key.kind);
            !judge.is_planned[index] && (has_its_id || content.resembles(warning))
        });
        suspects.retain(|copy| self.is_fresh(copy) || self.is_named(copy));
        suspects.sort_by_cached_key(|copy| {
            let warning = judge.warning(copy.warning);
            let likeness = (1000.0 * content.likeness(warning)) as u32;
            std::cmp::Reverse((
                self.is_named(copy),
                content.resembles(warning),
                content.allows_id(warning.key.message_id),
                likeness,
            ))
        });
        suspects
    }

    /// Whether it has the plan's identifier and serial number, which leaves no doubt that it is meant.
    fn is_named(&self, copy: &CellCopy) -> bool {
        let content = &self.entry.content;
        content.serial_number.is_some() && content.allows(self.judge.record.warnings[copy.warning].numbers())
    }

    fn explain_absence(&mut self, cells: &[usize], candidates: &[usize], place: Option<String>) {
        let (judge, content) = (self.judge, &self.entry.content);
        let absence = self.due().and_then(|window| judge.would_have_seen(candidates, content, window));
        let suspects = self.suspects(cells);
        let Some(suspect) = suspects.first() else {
            let check = match absence {
                Ok(watched) => Check::new(ON_AIR, CheckStatus::Fail, self.absence_in_words(watched)),
                Err(doubt) => Check::new(ON_AIR, CheckStatus::Inconclusive, format!("not seen, but {doubt}")),
            };
            return self.checks.push(check.at(place));
        };
        let doubt = absence.err().filter(|_| !self.is_meant(suspect, cells));
        let copies: Vec<_> =
            suspects.iter().copied().filter(|copy| copy.warning == suspect.warning).collect();
        let sighting = self.sighting(&copies);
        let check = match &doubt {
            None if content.allows_id(judge.warning(suspect.warning).key.message_id) => {
                Check::new(ON_AIR, CheckStatus::Pass, sighting)
            }
            None => {
                Check::new(ON_AIR, CheckStatus::Fail, format!("not as planned; the nearest is {sighting}"))
            }
            Some(doubt) => Check::new(
                ON_AIR,
                CheckStatus::Inconclusive,
                format!("not seen, but {doubt}. The nearest is {sighting}"),
            ),
        };
        self.checks.push(check.at(place.clone()));
        self.compare(suspect.warning, place, doubt.as_ref());
    }

    fn absence_in_words(&self, watched: f64) -> String {
        let advice = match self.judge.plan.allowances.repetition_period {
            Some(_) => "",
            None => " (if it is repeated less often than that, state the repetition period)",
        };
        format!(
            "not broadcast: reception was good, for {} without a break, and it never came{advice}",
            span(watched)
        )
    }

    /// Whether a warning that differs is the planned one, even though the right one's absence is unproven.
    fn is_meant(&self, suspect: &CellCopy, cells: &[usize]) -> bool {
        let (judge, content) = (self.judge, &self.entry.content);
        let allowed = content.allows(judge.record.warnings[suspect.warning].numbers());
        let is_alike = content.resembles(judge.warning(suspect.warning));
        // Once it has come round again, all else that the cell sends has had its turn.
        let is_over = |due: Span| {
            due.to <= judge.record.end
                && due.length() >= judge.plan.allowances.repetition_period.unwrap_or(0.0)
        };
        let came_round = suspect.count > 1 && self.due().is_ok_and(|due| is_over(judge.bounds(due)));
        // With a deadline, the planned one may yet come, or may have come unseen.
        self.is_named(suspect)
            || self.due().map_or(true, |due| !self.awaits(due, cells))
                && !self.may_be_in_a_lost_part()
                && judge.nothing_in_assembly(cells, content, judge.record.whole_run()).is_ok()
                && ((allowed && is_alike) || ((allowed || is_alike) && came_round))
    }

    fn may_be_in_a_lost_part(&self) -> bool {
        let due = self.due().unwrap_or_default();
        let due = Span { from: due.from.unwrap_or(f64::MIN), to: due.to.unwrap_or(f64::MAX) };
        self.judge.record.lost.iter().any(|lost| lost.overlaps(due))
    }

    /// Whether the plan's deadline leaves time for the right warning that was not watched.
    fn awaits(&self, due: Period, cells: &[usize]) -> bool {
        let (judge, content) = (self.judge, &self.entry.content);
        self.entry.deadline.is_some()
            && (judge.bounds(due).to > judge.record.end
                || due.holds_start && judge.would_have_seen(cells, content, due).is_err())
    }

    /// Cells that lack the right warning, and send a version of it that is wrong.
    fn find_variants(&mut self, cells: &[usize], right: &[CellCopy]) {
        let (judge, content) = (self.judge, &self.entry.content);
        let lacking: Vec<_> =
            cells.iter().copied().filter(|&cell| right.iter().all(|copy| copy.cell != cell)).collect();
        for suspect in self.suspects(&lacking) {
            let warning = judge.warning(suspect.warning);
            // On the same network, another serial number is another alert, or an earlier version.
            let is_another = |copy: &CellCopy| {
                let key = &judge.warning(copy.warning).key;
                key.plmn == warning.key.plmn && key.serial_number != warning.key.serial_number
            };
            let is_version =
                self.is_named(&suspect) || (content.resembles(warning) && !right.iter().any(is_another));
            let has_its_numbers = content.allows(judge.record.warnings[suspect.warning].numbers());
            if is_version && has_its_numbers && self.is_meant(&suspect, &[suspect.cell]) {
                self.compare(suspect.warning, Some(judge.record.cells[suspect.cell].name()), None);
            }
        }
    }

    /// The time in which the warning should have been seen.
    fn due(&self) -> Result<Period, Doubt> {
        let (judge, entry) = (self.judge, self.entry);
        let resolve = |moment: Option<Moment>| moment.map(|moment| judge.instant(moment)).transpose();
        let end = judge.record.end;
        if let Some(validity) = entry.validity {
            let Ok(effective) = judge.instant(Moment::Utc(validity.effective)) else {
                // With no expiry, the alert holds whenever the recording was made.
                return resolve(validity.expires.map(Moment::Utc)).map(|_| Period::default());
            };
            let from = effective.latest() + judge.grace();
            let expires =
                resolve(validity.expires.map(Moment::Utc))?.map_or(f64::INFINITY, Instant::earliest);
            if expires <= from.max(0.0) {
                return Err("the alert expired before it could be watched".to_owned());
            }
            return Ok(Period {
                from: (from > 0.0).then_some(from),
                to: (expires < end).then_some(expires),
                holds_start: false,
            });
        }
        let (submitted, deadline, ends) =
            (resolve(entry.submitted)?, resolve(entry.deadline)?, resolve(entry.ends)?);
        let from = submitted.map(|submitted| submitted.t);
        match (deadline.or(ends).map(Instant::latest), submitted) {
            (Some(to), _) if deadline.is_some() || to < end => {
                Ok(Period { from, to: Some(to), holds_start: from.is_some() })
            }
            (_, Some(submitted)) => {
                Ok(Period { from, to: Some(end.max(submitted.latest() + judge.grace())), holds_start: true })
            }
            _ => Ok(Period::default()),
        }
    }
}

fn keep_if_any(copies: &mut Vec<CellCopy>, keep: impl Fn(&CellCopy) -> bool) {
    if copies.iter().any(&keep) {
        copies.retain(keep);
    }
}
