//! Collects the cells' records, as the audit tells them, for a verdict and its reports, in bounded memory.

mod carriage;
mod cell;
mod join;
mod track;

use std::collections::{BTreeMap, HashMap, HashSet};

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

pub use carriage::Carriage;
pub use cell::{CellLog, LONGEST_HOLE, Numbers, SegmentStream};
pub use track::{Span, Track, TrackMark};

use super::CheckStatus;
use super::plan::{Plan, PlannedContent};
use crate::event::{
    Aired, Airtime, Body, CellRef, Content, Event, Finding, Gap, Handsets, Pdu, SentVersion, Severity, Sib1,
    Start, Summary, Warning, WarningKey,
};
use crate::warning::message::is_same_version;

/// A radio hears a few dozen cells; a phone's log of a drive has hundreds.
const MAX_CELLS: usize = 1024;
/// Sixteen times the 64 that a network may have on air.
const MAX_WARNINGS: usize = 1024;
/// Further room for warnings that resemble the plan, and again for those that fit it, so that a flood
/// of others cannot crowd them out.
const RESERVED_WARNINGS: usize = 256;
/// Warnings times the cells that send them, whole or in assembly.
const MAX_STREAMS: usize = 4096;
/// Warnings times the cells that sent them whole. Past [`MAX_STREAMS`] their segments are not kept.
const MAX_CARRIAGES: usize = 4 * MAX_STREAMS;
/// For errors, for notices and for gaps.
const MAX_LISTED: usize = 1000;

#[derive(Debug, Default)]
pub struct Record {
    pub start: Start,
    /// Whether it comes from histories.
    pub is_stored: bool,
    /// The time of the first sample by the input's clock.
    pub input_start: Option<Timestamp>,
    /// The time of the first sample by the first SIB16.
    pub network_start: Option<Timestamp>,
    pub end: f64,
    pub summary: Summary,
    pub cells: Vec<CellLog>,
    pub warnings: Vec<SeenWarning>,
    pub findings: Vec<Noted>,
    pub gaps: Vec<(f64, Gap)>,
    /// From this time on the sample clock is behind by an unknown amount.
    pub clock_slips_at: Option<f64>,
    pub omitted: Omitted,
    planned: Vec<PlannedContent>,
    cell_index: HashMap<CellRef, usize>,
    /// The places of the forms that cells give one warning.
    warning_index: HashMap<WarningKey, Vec<usize>>,
    withdrawn: HashSet<WarningKey>,
    streams: usize,
    carriages: usize,
}

/// How many events of each kind went past the limits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Omitted {
    pub cells: u64,
    pub warnings: u64,
    pub segments: u64,
    pub errors: u64,
    pub notices: u64,
    pub gaps: u64,
}

/// A warning in one form. Cells that leave out its area, or code it differently, have another.
#[derive(Debug)]
pub struct SeenWarning {
    pub warning: Warning,
    /// By the cell's place in the record.
    pub cells: BTreeMap<usize, Carriage>,
}

#[derive(Debug)]
pub struct Noted {
    pub t: f64,
    pub cell: Option<usize>,
    pub finding: Finding,
    /// Whether a later finding took it back.
    pub is_withdrawn: bool,
}

impl SeenWarning {
    pub fn numbers(&self) -> Numbers {
        numbers(&self.warning.key)
    }
}

fn numbers(key: &WarningKey) -> Numbers {
    (key.kind, key.message_id, key.serial_number)
}

impl Record {
    pub fn new(plan: &Plan) -> Self {
        let expected = plan.expected.iter().map(|entry| &entry.content);
        let planned = expected.chain(plan.forbidden.iter().map(|entry| &entry.content)).cloned().collect();
        Self { planned, ..Self::default() }
    }

    pub fn whole_run(&self) -> Span {
        Span { from: 0.0, to: self.end }
    }

    /// The cells that sent a warning which fits `content`, each once for every such warning.
    pub fn carriers<'a>(&'a self, content: &'a PlannedContent) -> impl Iterator<Item = &'a CellLog> {
        let fits =
            |seen: &&SeenWarning| !seen.warning.withdrawn && content.fit(&seen.warning) != CheckStatus::Fail;
        self.warnings.iter().filter(fits).flat_map(|seen| seen.cells.keys()).map(|&cell| &self.cells[cell])
    }

    /// The handset model's results for a warning on one of its cells, by profile.
    pub fn handsets(&self, seen: &SeenWarning, cell: usize) -> &BTreeMap<String, Handsets> {
        static NONE: BTreeMap<String, Handsets> = BTreeMap::new();
        self.cells[cell].streams.get(&seen.numbers()).map_or(&NONE, |stream| &stream.handsets)
    }

    pub fn fold(&mut self, event: &Event) {
        let t = event.t;
        self.end = self.end.max(t);
        let first_sample = |now: Timestamp| now.checked_sub(SignedDuration::try_from_secs_f64(t).ok()?).ok();
        self.input_start = self.input_start.or_else(|| first_sample(event.time?));
        let cell = event.cell.and_then(|id| self.cell_of(id, &event.body));
        match (&event.body, cell) {
            (Body::Start(start), _) => self.start = start.clone(),
            (Body::Summary(summary), _) => self.summary = summary.clone(),
            (Body::NetworkTime(time), _) => {
                self.network_start = self.network_start.or(first_sample(time.utc))
            }
            (Body::Gap(gap), _) => self.add_gap(t, gap),
            (Body::Finding(finding), _) => {
                self.add_finding(Noted { t, cell, finding: finding.clone(), is_withdrawn: false })
            }
            (Body::Withdrawal(warning), _) => self.withdraw(&warning.key),
            (body, Some(cell)) => self.fold_cell(t, cell, body),
            _ => {}
        }
    }

    fn fold_cell(&mut self, t: f64, cell: usize, body: &Body) {
        let log = &mut self.cells[cell];
        match body {
            // A cell that returns is known by its MIB alone at first.
            Body::Cell(facts) if facts.sib1.is_some() || log.cell.sib1.is_none() => log.cell = facts.clone(),
            Body::Signal(signal) => log.measure(signal.snr_db),
            Body::Observed(observed) => log.observe(Span { from: observed.since, to: t }),
            Body::Pdu(pdu) => self.add_block(t, cell, pdu),
            Body::Airtime(airtime) => self.add_airtime(cell, airtime),
            Body::Handsets(handsets) => {
                if let Some(stream) = log.streams.get_mut(&numbers(&handsets.key)) {
                    stream.handsets.insert(handsets.profile.clone(), handsets.clone());
                }
            }
            _ => {}
        }
    }

    /// Another identity behind a known PCI is another cell.
    fn cell_of(&mut self, id: CellRef, body: &Body) -> Option<usize> {
        let is_other = |index: &usize| match (body, &self.cells[*index].cell.sib1) {
            (Body::Cell(new), Some(old)) => new.sib1.as_ref().is_some_and(|new: &Sib1| {
                (new.cell_identity(), new.plmns.first()) != (old.cell_identity(), old.plmns.first())
            }),
            _ => false,
        };
        if let Some(index) = self.cell_index.get(&id).copied().filter(|index| !is_other(index)) {
            return Some(index);
        }
        if self.cells.len() == MAX_CELLS {
            self.cell_index.remove(&id);
            self.omitted.cells += u64::from(matches!(body, Body::Cell(_)));
            return None;
        }
        self.cell_index.insert(id, self.cells.len());
        self.cells.push(CellLog::new(id));
        Some(self.cells.len() - 1)
    }

    /// Notes when each segment came, for the plot.
    fn add_block(&mut self, t: f64, cell: usize, pdu: &Pdu) {
        let Content::Si(si) = &pdu.content else { return };
        for part in &si.segments {
            if let Some(stream) = self.stream(t, cell, (part.kind, part.message_id, part.serial_number)) {
                stream.segments.add(t, Some(part.number));
            }
        }
    }

    fn add_airtime(&mut self, cell: usize, airtime: &Airtime) {
        let (log, span) = (&mut self.cells[cell], Span { from: airtime.since, to: airtime.until });
        match &airtime.of {
            &Aired::Schedule { kind, period_s } => {
                let schedule = log.schedules.entry(kind).or_default();
                schedule.listed.cover(span);
                schedule.period = schedule.period.max(period_s);
            }
            &Aired::Indication { etws, cmas } => {
                let tracks = [(etws, &mut log.etws_paging), (cmas, &mut log.cmas_paging)];
                tracks.into_iter().filter(|(is_meant, _)| *is_meant).for_each(|(_, track)| track.cover(span));
            }
            Aired::Segments(sent) => {
                let stream = self.stream(span.from, cell, (sent.kind, sent.message_id, sent.serial_number));
                let first_seen = stream.map_or(span.from, |stream| stream.add(span, sent));
                if let Some(carriage) = self.carriage(cell, first_seen, span, sent) {
                    carriage.add(span, sent);
                }
            }
        }
    }

    /// The stream with these numbers, which was first seen at `t` if it is new.
    fn stream(&mut self, t: f64, cell: usize, numbers: Numbers) -> Option<&mut SegmentStream> {
        let log = &mut self.cells[cell];
        if !log.streams.contains_key(&numbers) {
            if self.streams == MAX_STREAMS {
                log.overflowed = true;
                self.omitted.segments += 1;
                return None;
            }
            self.streams += 1;
        }
        Some(log.streams.entry(numbers).or_insert_with(|| SegmentStream::new(t)))
    }

    fn carriage(
        &mut self,
        cell: usize,
        first_seen: f64,
        span: Span,
        sent: &SentVersion,
    ) -> Option<&mut Carriage> {
        let index = self.place_of(sent.warning.as_deref()?);
        let is_new = index.is_none_or(|index| !self.warnings[index].cells.contains_key(&cell));
        let Some(index) = index.filter(|_| !is_new || self.carriages < MAX_CARRIAGES) else {
            self.cells[cell].overflowed = true;
            self.omitted.warnings += u64::from(sent.count == 1);
            return None;
        };
        self.carriages += usize::from(is_new);
        let complete = sent.whole.map_or(span.from, |[first, _]| first);
        Some(self.warnings[index].cells.entry(cell).or_insert_with(|| Carriage::new(first_seen, complete)))
    }

    /// The place of this form of a warning, unless it is new and there is no room for it.
    fn place_of(&mut self, warning: &Warning) -> Option<usize> {
        let is_same_form = |&&index: &&usize| {
            let known = &self.warnings[index].warning;
            (&known.areas, &known.language, known.dcs, known.level)
                == (&warning.areas, &warning.language, warning.dcs, warning.level)
                && is_same_version(known, warning)
        };
        if let Some(&index) = self.warning_index.get(&warning.key).into_iter().flatten().find(is_same_form) {
            return Some(index);
        }
        let held = self.warnings.len();
        let fits = || self.planned.iter().any(|content| content.fit(warning) != CheckStatus::Fail);
        let resembles = || self.planned.iter().any(|content| content.resembles(warning));
        let has_room = held < MAX_WARNINGS
            || (held < MAX_WARNINGS + 2 * RESERVED_WARNINGS && fits())
            || (held < MAX_WARNINGS + RESERVED_WARNINGS && resembles());
        has_room.then(|| {
            self.warning_index.entry(warning.key.clone()).or_default().push(held);
            let warning = Warning { withdrawn: self.withdrawn.contains(&warning.key), ..warning.clone() };
            self.warnings.push(SeenWarning { warning, cells: BTreeMap::new() });
            held
        })
    }

    /// A cell's record may be told later than the withdrawal of a warning in it.
    fn withdraw(&mut self, key: &WarningKey) {
        if self.withdrawn.len() < MAX_WARNINGS {
            self.withdrawn.insert(key.clone());
        }
        for &index in self.warning_index.get(key).into_iter().flatten() {
            self.warnings[index].warning.withdrawn = true;
        }
    }

    fn add_finding(&mut self, noted: Noted) {
        let cause = |noted: &Noted| (noted.cell, noted.finding.message_id, noted.finding.serial_number);
        let is_meant = |earlier: &&mut Noted| {
            Some(&earlier.finding.code) == noted.finding.withdraws.as_ref()
                && cause(earlier) == cause(&noted)
                && !earlier.is_withdrawn
        };
        if let Some(earlier) = self.findings.iter_mut().rfind(is_meant) {
            earlier.is_withdrawn = true;
        }
        let severity = noted.finding.severity;
        let omitted =
            if severity == Severity::Error { &mut self.omitted.errors } else { &mut self.omitted.notices };
        let alike = || self.findings.iter().filter(|other| other.finding.severity == severity).count();
        if *omitted == 0 && alike() < MAX_LISTED {
            self.findings.push(noted);
        } else {
            *omitted += 1;
        }
    }

    fn add_gap(&mut self, t: f64, gap: &Gap) {
        if gap.lost_s.is_none() {
            self.clock_slips_at.get_or_insert(t);
        }
        if self.gaps.len() < MAX_LISTED {
            self.gaps.push((t, gap.clone()));
        } else {
            self.omitted.gaps += 1;
        }
    }
}
