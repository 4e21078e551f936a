//! Folds a run's events into what a verdict and its reports need, in bounded memory.

mod cell;
mod track;

use std::collections::{BTreeMap, HashMap};

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

pub use cell::{CellLog, Numbers, Stream};
pub use track::{Mark, Span, Track};

use super::Status;
use super::plan::{Content as Planned, Plan};
use crate::event::{
    Body, CellRef, Content, Event, Finding, Gap, Handsets, Pdu, Severity, Sib1, Start, Summary, Warning,
    WarningKey,
};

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
    /// The time of the first sample by the input's clock.
    pub input_start: Option<Timestamp>,
    /// The time of the first sample by the first SIB16.
    pub network_start: Option<Timestamp>,
    pub end: f64,
    pub summary: Summary,
    pub cells: Vec<CellLog>,
    pub warnings: Vec<Seen>,
    pub findings: Vec<Noted>,
    pub gaps: Vec<(f64, Gap)>,
    /// From this time on the sample clock is behind by an unknown amount.
    pub clock_slips_at: Option<f64>,
    pub omitted: Omitted,
    planned: Vec<Planned>,
    cell_index: HashMap<CellRef, usize>,
    warning_index: HashMap<WarningKey, usize>,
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

#[derive(Debug)]
pub struct Seen {
    pub warning: Warning,
    /// By the cell's place in the record.
    pub cells: BTreeMap<usize, Carriage>,
}

/// One warning on one cell.
#[derive(Debug)]
pub struct Carriage {
    /// When it was first whole.
    pub complete: f64,
    /// How often it was received whole.
    pub count: u32,
    /// The longest time from one whole copy to the next.
    pub longest_interval: f64,
    /// The latest result for each profile.
    pub handsets: BTreeMap<String, Handsets>,
    last_complete: f64,
}

#[derive(Debug)]
pub struct Noted {
    pub t: f64,
    pub cell: Option<usize>,
    pub finding: Finding,
}

impl Seen {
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

    /// From the first to the last segment of a warning on one of its cells.
    pub fn on_air(&self, seen: &Seen, cell: usize) -> Span {
        let Carriage { complete, last_complete, .. } = seen.cells[&cell];
        let stream = self.cells[cell].streams.get(&seen.numbers());
        stream.map_or(Span { from: complete, to: last_complete }, |stream| stream.seen)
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
            (Body::Finding(finding), _) => self.add_finding(Noted { t, cell, finding: finding.clone() }),
            (Body::Warning(warning), _) => {
                self.add_warning(warning);
                cell.into_iter().for_each(|cell| self.carry(t, cell, &warning.key));
            }
            (body, Some(cell)) => self.fold_cell(t, cell, body),
            _ => {}
        }
    }

    fn fold_cell(&mut self, t: f64, cell: usize, body: &Body) {
        let log = &mut self.cells[cell];
        match body {
            Body::Cell(facts) => {
                facts.sib1.iter().for_each(|sib1| log.read_schedule(t, sib1));
                // A cell that returns is known by its MIB alone at first.
                if facts.sib1.is_some() || log.cell.sib1.is_none() {
                    log.cell = facts.clone();
                }
            }
            Body::Signal(signal) => log.measure(signal.snr_db),
            Body::Observed(observed) => log.observe(Span { from: observed.since, to: t }),
            Body::Pdu(pdu) => self.add_block(t, cell, pdu),
            Body::Progress(progress) => {
                if let Some(stream) = self.stream(t, cell, numbers(&progress.key)) {
                    progress.received.iter().for_each(|&number| stream.receive(number));
                    stream.total = stream.total.or(progress.segments);
                }
            }
            Body::Sighting(sighting) => self.carry(t, cell, &sighting.key),
            Body::Repetition(repetition) => self.carry(t, cell, &repetition.key),
            Body::Handsets(handsets) => {
                let seen = self.warning_index.get(&handsets.key).map(|&index| &mut self.warnings[index]);
                if let Some(carriage) = seen.and_then(|seen| seen.cells.get_mut(&cell)) {
                    carriage.handsets.insert(handsets.profile.clone(), handsets.clone());
                }
            }
            _ => {}
        }
    }

    /// Another identity behind a known PCI is another cell.
    fn cell_of(&mut self, id: CellRef, body: &Body) -> Option<usize> {
        let is_other = |index: &usize| match (body, &self.cells[*index].cell.sib1) {
            (Body::Cell(new), Some(old)) => new.sib1.as_ref().is_some_and(|new: &Sib1| {
                (new.cell_id, new.plmns.first()) != (old.cell_id, old.plmns.first())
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

    fn add_block(&mut self, t: f64, cell: usize, pdu: &Pdu) {
        let log = &mut self.cells[cell];
        match &pdu.content {
            Content::Paging(paging) => {
                let tracks = [(paging.etws, &mut log.etws_paging), (paging.cmas, &mut log.cmas_paging)];
                tracks
                    .into_iter()
                    .filter(|(indicated, _)| *indicated)
                    .for_each(|(_, track)| track.add(t, None));
            }
            Content::Si(si) => {
                si.sib1.iter().for_each(|sib1| log.read_schedule(t, sib1));
                for part in &si.segments {
                    if let Some(stream) =
                        self.stream(t, cell, (part.kind, part.message_id, part.serial_number))
                    {
                        stream.receive(part.number);
                        stream.segments.add(t, Some(part.number));
                        stream.total = stream.total.or(part.last.then_some(part.number.saturating_add(1)));
                    }
                }
            }
        }
    }

    /// The stream with these numbers, now seen at `t`.
    fn stream(&mut self, t: f64, cell: usize, numbers: Numbers) -> Option<&mut Stream> {
        let log = &mut self.cells[cell];
        if !log.streams.contains_key(&numbers) {
            if self.streams == MAX_STREAMS {
                log.overflowed = true;
                self.omitted.segments += 1;
                return None;
            }
            self.streams += 1;
        }
        let stream = log.streams.entry(numbers).or_insert_with(|| Stream::new(t));
        stream.seen.to = stream.seen.to.max(t);
        Some(stream)
    }

    fn add_warning(&mut self, warning: &Warning) {
        if self.warning_index.contains_key(&warning.key) {
            return;
        }
        let held = self.warnings.len();
        let fits = || self.planned.iter().any(|content| content.fit(warning) != Status::Fail);
        let resembles = || self.planned.iter().any(|content| content.resembles(warning));
        if held < MAX_WARNINGS
            || (held < MAX_WARNINGS + 2 * RESERVED_WARNINGS && fits())
            || (held < MAX_WARNINGS + RESERVED_WARNINGS && resembles())
        {
            self.warning_index.insert(warning.key.clone(), held);
            self.warnings.push(Seen { warning: warning.clone(), cells: BTreeMap::new() });
        } else {
            self.omitted.warnings += 1;
        }
    }

    /// The cell has sent the warning whole, for the first time or again.
    fn carry(&mut self, t: f64, cell: usize, key: &WarningKey) {
        let Some(&index) = self.warning_index.get(key) else {
            self.cells[cell].overflowed = true;
            return;
        };
        if !self.warnings[index].cells.contains_key(&cell) {
            if self.carriages == MAX_CARRIAGES {
                self.cells[cell].overflowed = true;
                self.omitted.warnings += 1;
                return;
            }
            self.carriages += 1;
        }
        let total = self.warnings[index].warning.segments.max(1);
        if let Some(stream) = self.stream(t, cell, numbers(key)) {
            stream.is_complete = true;
            stream.total = stream.total.or(Some(total));
        }
        let first = || Carriage {
            complete: t,
            count: 0,
            longest_interval: 0.0,
            handsets: BTreeMap::new(),
            last_complete: t,
        };
        let carriage = self.warnings[index].cells.entry(cell).or_insert_with(first);
        carriage.count = carriage.count.saturating_add(1);
        carriage.longest_interval = carriage.longest_interval.max(t - carriage.last_complete);
        carriage.last_complete = t;
    }

    fn add_finding(&mut self, noted: Noted) {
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
