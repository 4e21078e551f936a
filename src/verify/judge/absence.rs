//! Judges an expected warning that was not seen: whether it was not sent, went out wrong, or cannot be told.

use itertools::Itertools;

use super::assignment::Broadcast;
use super::expected::ExpectedChecks;
use super::scope::AskedPlace;
use super::watch::{LEAD_IN, Period};
use crate::event::Kind;
use crate::event::plain::key_name;
use crate::record::excerpt::{CellLog, LONGEST_HOLE};
use crate::record::track::Span;
use crate::text::join;
use crate::units::span;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt};

enum Absence {
    /// It was due in this period, and reception was good for so long without a break.
    Proven(Period, f64),
    /// It was not on air while the cells were watched, but was due before.
    WhileWatched(Doubt),
    Unproven(Doubt),
    /// The network did not owe it in any time that was watched.
    NotOwed(&'static str),
}

impl<'a> ExpectedChecks<'a> {
    pub fn explain_absence(&mut self, asked: &AskedPlace) {
        let (judge, content, place) = (self.judge, &self.entry.content, asked.name());
        let (absence, suspects) = (self.absence(&asked.counted), self.suspects(&asked.cells));
        let is_relevant = |it: &&&Broadcast| {
            !matches!(absence, Absence::NotOwed(_)) || content.resembles(judge.warning(it.warning))
        };
        let Some(suspect) = suspects.first().filter(is_relevant) else {
            let (status, detail) = match absence {
                _ if self.is_outside => (CheckStatus::Skipped, "it is not owed here".to_owned()),
                Absence::Proven(period, watched) => {
                    (CheckStatus::Fail, self.absence_in_words(&asked.counted, period, watched))
                }
                Absence::WhileWatched(doubt) | Absence::Unproven(doubt) => {
                    (CheckStatus::Inconclusive, format!("not seen, but {doubt}"))
                }
                Absence::NotOwed(why) => (CheckStatus::Skipped, why.to_owned()),
            };
            return self.checks.push(on_air(status, detail).at(place));
        };
        let doubt = self.doubt_of(suspect, absence, &asked.cells);
        let sighting =
            self.sighting(&suspects.iter().copied().filter(|it| it.warning == suspect.warning).collect_vec());
        let check = match &doubt {
            None if content.allows_id(judge.warning(suspect.warning).key.message_id) => {
                on_air(CheckStatus::Pass, sighting)
            }
            None => on_air(CheckStatus::Fail, format!("not as planned; the nearest is {sighting}")),
            Some(doubt) => {
                on_air(CheckStatus::Inconclusive, format!("not seen, but {doubt}. The nearest is {sighting}"))
            }
        };
        self.checks.push(check.at(place.clone()));
        self.compare(suspect.warning, place, doubt.as_ref());
    }

    /// Cells that lack the right warning, and send a version of it that is wrong.
    pub fn find_variants(&mut self, asked: &AskedPlace, right: &[&Broadcast]) {
        let (judge, content) = (self.judge, &self.entry.content);
        let lacks_it = |cell: &usize| right.iter().all(|broadcast| broadcast.cell != *cell);
        for suspect in self.suspects(&asked.cells.iter().copied().filter(lacks_it).collect_vec()) {
            let (warning, cell) = (judge.warning(suspect.warning), suspect.cell);
            // On the same network, another serial number is another alert, or an earlier version.
            let is_another = |broadcast: &&Broadcast| {
                let key = &judge.warning(broadcast.warning).key;
                key.plmn == warning.key.plmn && key.serial_number != warning.key.serial_number
            };
            let is_version =
                self.is_named(suspect) || (content.resembles(warning) && !right.iter().any(is_another));
            if is_version && content.allows(judge.record.warnings[suspect.warning].numbers()) {
                let doubt = self.doubt_of(suspect, self.absence(&[cell]), &[cell]);
                if doubt.is_none() || asked.counted.contains(&cell) {
                    self.compare(suspect.warning, Some(judge.record.cells[cell].name()), doubt.as_ref());
                }
            }
        }
    }

    fn absence(&self, cells: &[usize]) -> Absence {
        let (judge, lifetime, begin) = (self.judge, &self.lifetime, self.judge.record.begin);
        let watch = |period: Period| {
            let watched = judge.would_have_seen(cells, &self.entry.content, period)?;
            self.nothing_alike(cells, judge.bounds(period)).map(|()| Absence::Proven(period, watched))
        };
        if let Some(undated) = [lifetime.due(), lifetime.ends, lifetime.expires, lifetime.superseded]
            .into_iter()
            .find_map(|it| it?.err())
        {
            return Absence::Unproven(undated.into());
        }
        if lifetime.superseded.is_some() && lifetime.may_never_be_due() {
            return Absence::NotOwed("it was withdrawn before it was due");
        }
        if lifetime.may_never_be_due()
            || lifetime.withdrawn().is_some_and(|at| at.earliest() <= begin) && lifetime.superseded.is_none()
        {
            return Absence::Unproven("the alert expired before it could be watched".to_owned());
        }
        let Some(Ok(due)) = lifetime.due() else {
            let to = lifetime.over().map(|ends| ends.latest()).filter(|&to| to < judge.record.end);
            return watch(Period { to, ..Period::default() }).unwrap_or_else(Absence::Unproven);
        };
        if !self.was_due_unwatched() {
            // The clocks' tolerance is no reason to ask for more than the run has.
            let from = lifetime
                .effective
                .map(|at| if at.earliest() >= begin + LEAD_IN { at.earliest() } else { at.t });
            let period =
                Period { from, to: Some(due.latest()), holds_start: from.is_some(), ..Period::default() };
            return watch(period).unwrap_or_else(Absence::Unproven);
        }
        let to = lifetime.withdrawn().map(|at| at.earliest()).filter(|&to| to < judge.record.end);
        let from = Some(due.latest().max(begin));
        // A repetition is owed only if it falls due before the alert is withdrawn.
        let fits = |period: f64| to.is_none_or(|to| due.latest().max(begin + LEAD_IN) + period < to);
        let is_repeated =
            self.entry.message.is_some() && judge.plan.allowances.repetition_period.is_some_and(fits);
        match watch(Period { from, to, holds_start: false, has_lead_in: due.latest() < begin }) {
            Ok(proven) if is_repeated => proven,
            _ if lifetime.superseded.is_some() && due.latest() < begin => {
                Absence::NotOwed("not judged: it was due before the run began")
            }
            Ok(_) => Absence::WhileWatched(format!(
                "the run began {} too late, and its only broadcast may have been earlier{}",
                span(begin - lifetime.effective.map_or(begin, |at| at.t)),
                if self.entry.message.is_some() {
                    "; if it is repeated, give --repetition-period"
                } else {
                    ""
                }
            )),
            Err(doubt) => Absence::Unproven(doubt),
        }
    }

    /// Whether the grace, and not a deadline of the plan, began before the run.
    fn was_due_unwatched(&self) -> bool {
        let begin = self.judge.record.begin;
        self.lifetime.deadline.is_none()
            && self.lifetime.effective.is_some_and(|at| at.t < begin - LONGEST_HOLE)
    }

    /// The same content under another order's serial number is no proof that this one was left out.
    fn nothing_alike(&self, cells: &[usize], during: Span) -> Result<(), Doubt> {
        let judge = self.judge;
        let is_alike = |it: &&Broadcast| {
            judge.assignment.entries_for(it.warning).contains(&self.index) && it.is_on_air(during)
        };
        match judge.assignment.on(cells).find(is_alike) {
            Some(it) => Err(format!(
                "{} has the same content, and counts for another entry",
                key_name(&judge.warning(it.warning).key)
            )),
            None => Ok(()),
        }
    }

    /// The broadcasts on `cells` that fit no entry and might be this one gone wrong, the likeliest first.
    fn suspects(&self, cells: &[usize]) -> Vec<&'a Broadcast> {
        let (judge, content, kinds) = (self.judge, &self.entry.content, self.entry.content.kinds());
        let is_suspect = |broadcast: &&Broadcast| {
            let (index, warning) = (broadcast.warning, judge.warning(broadcast.warning));
            let has_its_id =
                content.message_ids.contains(&warning.key.message_id) && kinds.contains(&warning.key.kind);
            // Outside the area, a warning for some other place is just what a cell should send.
            let may_be_it = || match self.is_outside {
                true => content.resembles(warning) && !content.is_elsewhere(warning),
                false => has_its_id || content.resembles(warning),
            };
            let is_free =
                !judge.assignment.is_planned(index) && !judge.assignment.is_anothers(index, self.index);
            is_free
                && (self.is_named(broadcast)
                    || self.lifetime.is_submitted_by(broadcast.on_air.from) && may_be_it())
        };
        let mut suspects = judge.assignment.on(cells).filter(is_suspect).collect_vec();
        suspects.sort_by_cached_key(|broadcast| {
            let warning = judge.warning(broadcast.warning);
            let likeness = (1000.0 * content.likeness(warning)) as u32;
            std::cmp::Reverse((
                self.is_named(broadcast),
                content.resembles(warning),
                content.allows_id(warning.key.message_id),
                likeness,
            ))
        });
        suspects
    }

    /// Whether it has the plan's identifier and serial number, which leaves no doubt that it is meant.
    fn is_named(&self, broadcast: &Broadcast) -> bool {
        let content = &self.entry.content;
        content.serial_number.is_some()
            && content.allows(self.judge.record.warnings[broadcast.warning].numbers())
    }

    /// Why a warning that differs cannot be taken for the planned one, unless it can.
    fn doubt_of(&self, suspect: &Broadcast, absence: Absence, cells: &[usize]) -> Option<Doubt> {
        let is_alike = self.entry.content.resembles(self.judge.warning(suspect.warning));
        match absence {
            _ if self.is_named(suspect) => None,
            Absence::Proven(..) => None,
            Absence::WhileWatched(doubt) => (!is_alike).then_some(doubt),
            Absence::Unproven(doubt) => (!self.is_meant(suspect, cells, is_alike)).then_some(doubt),
            Absence::NotOwed(_) => Some("the network did not owe it while it was watched".to_owned()),
        }
    }

    /// Whether a warning that differs is the planned one, even though the right one's absence is unproven.
    fn is_meant(&self, suspect: &Broadcast, cells: &[usize], is_alike: bool) -> bool {
        let (judge, content, lifetime) = (self.judge, &self.entry.content, &self.lifetime);
        let (record, from) = (judge.record, lifetime.effective.map_or(f64::MIN, |at| at.t));
        let is_allowed = content.allows(record.warnings[suspect.warning].numbers());
        // Once it has come round again, all else that the cell sends has had its turn.
        let came_round = suspect.count() > 1
            && record.end - record.begin >= judge.plan.allowances.repetition_period.unwrap_or(0.0);
        // The planned one may yet come, or may have come unseen.
        let is_awaited = lifetime.due().is_some_and(|due| due.is_ok_and(|due| due.latest() > record.end))
            || lifetime.effective.is_some() && !(self.was_due_unwatched() && is_alike);
        !is_awaited
            && !record.lost.iter().any(|lost| lost.to >= from)
            && judge.nothing_in_assembly(cells, content, record.whole_run()).is_ok()
            && (is_allowed && is_alike || (is_allowed || is_alike) && came_round)
    }

    fn absence_in_words(&self, cells: &[usize], period: Period, watched: f64) -> String {
        let logs = cells.iter().map(|&cell| &self.judge.record.cells[cell]);
        let progress = Progress::of(logs, &self.entry.content.kinds(), self.judge.bounds(period));
        let may_pause = !period.holds_start && self.judge.plan.allowances.repetition_period.is_none();
        let advice = match may_pause && (progress.listed.is_empty() || progress.has_others) {
            true => " If it is repeated less often than that, state the repetition period.",
            false => "",
        };
        format!(
            "not broadcast: reception was good, for {} without a break, and it never came. {progress}{advice}",
            span(watched)
        )
    }
}

fn on_air(status: CheckStatus, detail: String) -> Check {
    Check::new(CheckKind::OnAir, status, detail)
}

/// How far the chain got towards a warning that never came: paging, the listing in SIB1, and the block itself.
#[derive(Default)]
struct Progress {
    /// The numbers of the SIBs that could carry it, and of those that SIB1 listed.
    blocks: Vec<u8>,
    listed: Vec<u8>,
    is_paged: bool,
    has_others: bool,
}

impl Progress {
    fn of<'a>(logs: impl Iterator<Item = &'a CellLog>, kinds: &[Kind], during: Span) -> Self {
        let mut progress = Self::default();
        for (log, &kind) in logs.flat_map(|log| kinds.iter().map(move |kind| (log, kind))) {
            let is_listed = log.schedules.get(&kind).is_some_and(|schedule| schedule.listed.overlaps(during));
            progress.blocks.push(kind.sib(log.id.rat));
            progress.listed.extend(is_listed.then(|| kind.sib(log.id.rat)));
            progress.is_paged |= log.paging(kind).overlaps(during);
            progress.has_others |=
                log.streams.iter().any(|(numbers, it)| numbers.0 == kind && it.airtimes.overlaps(during));
        }
        progress
    }
}

impl std::fmt::Display for Progress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let numbers = if self.listed.is_empty() { &self.blocks } else { &self.listed };
        let block = join(numbers.iter().sorted().dedup().map(|number| format!("SIB{number}")), " or ");
        let paging =
            if self.is_paged { "Paging announced a warning" } else { "There was no paging indication" };
        let rest = match (self.has_others, self.listed.is_empty(), self.is_paged) {
            (true, ..) => format!(
                "{block} carried only other warnings. The cell can broadcast, so look for this order in the CBC"
            ),
            (_, false, _) => format!(
                "SIB1 listed {block}, but no {block} was sent. Look at the base station: its segments may be too large for the cell's bandwidth"
            ),
            (_, true, true) => format!(
                "SIB1 never listed {block}, and none was sent. Look at the base station's schedule of system information"
            ),
            (_, true, false) => format!(
                "SIB1 never listed {block}, and none was sent. Look at the CBC and the order's way to the base station"
            ),
        };
        write!(f, "{paging}; {rest}.")
    }
}
