//! Files observations under their cells and warnings, in bounded memory.

use std::collections::BTreeMap;

use super::{Carriage, CellLog, Excerpt, Noted, Numbers, Relevance, SeenWarning, SegmentStream};
use crate::event::{Aired, Cell, CellRef, Gap, SentVersion, Severity, Warning};
use crate::record::track::Span;
use crate::warning::same::is_same_form;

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

impl Excerpt {
    /// The place of a cell, unless there is no room. Another identity behind a known PCI is another cell.
    pub(super) fn add_cell(&mut self, id: CellRef, facts: &Cell) -> Option<usize> {
        let is_other = |index: &usize| {
            let identities = self.cells[*index].cell.identity().zip(facts.identity());
            identities.is_some_and(|(old, new)| old != new)
        };
        let index = match self.cell_index.get(&id.across_runs()).copied().filter(|index| !is_other(index)) {
            Some(index) => index,
            None if self.cells.len() == MAX_CELLS => {
                self.omitted.cells += 1;
                return None;
            }
            None => {
                self.cell_index.insert(id.across_runs(), self.cells.len());
                self.cells.push(CellLog::new(id));
                self.cells.len() - 1
            }
        };
        self.cells[index].cell.learn(facts);
        Some(index)
    }

    pub(super) fn add_airtime(&mut self, cell: usize, span: Span, of: &Aired) {
        let log = &mut self.cells[cell];
        match of {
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
            self.omitted.warnings += 1;
            return None;
        };
        self.carriages += usize::from(is_new);
        let complete = sent.whole.map_or(span.from, |[first, _]| first);
        Some(self.warnings[index].cells.entry(cell).or_insert_with(|| Carriage::new(first_seen, complete)))
    }

    /// The place of this form of a warning, unless it is new and there is no room for it.
    pub(super) fn place_of(&mut self, warning: &Warning) -> Option<usize> {
        let is_it = |&&index: &&usize| {
            let known = &self.warnings[index].warning;
            known.withdrawn == warning.withdrawn && is_same_form(known, warning)
        };
        if let Some(&index) = self.warning_index.get(&warning.key).into_iter().flatten().find(is_it) {
            return Some(index);
        }
        let held = self.warnings.len();
        let reserve = || match self.interest.as_ref().map(|interest| interest(warning)) {
            Some(Relevance::Fits) => 2 * RESERVED_WARNINGS,
            Some(Relevance::Resembles) => RESERVED_WARNINGS,
            _ => 0,
        };
        (held < MAX_WARNINGS || held < MAX_WARNINGS + reserve()).then(|| {
            self.warning_index.entry(warning.key.clone()).or_default().push(held);
            self.warnings.push(SeenWarning { warning: warning.clone(), cells: BTreeMap::new() });
            held
        })
    }

    /// The latest finding from place `first` on that has the cause of `noted`, this code, and still holds.
    pub(super) fn standing_finding(&mut self, first: usize, code: &str, noted: &Noted) -> Option<&mut Noted> {
        let cause = |noted: &Noted| (noted.cell, noted.finding.message_id, noted.finding.serial_number);
        let mut earlier = self.findings[first..].iter_mut();
        earlier.rfind(|earlier| {
            earlier.finding.code == code && cause(earlier) == cause(noted) && !earlier.is_withdrawn
        })
    }

    pub(super) fn add_finding(&mut self, noted: Noted) {
        let is_error = noted.finding.severity == Severity::Error;
        let listed = &mut self.listed[usize::from(is_error)];
        if *listed < MAX_LISTED {
            *listed += 1;
            self.findings.push(noted);
        } else {
            *(if is_error { &mut self.omitted.errors } else { &mut self.omitted.notices }) += 1;
        }
    }

    pub(super) fn add_gap(&mut self, t: f64, gap: &Gap) {
        if gap.lost_s.is_none() {
            self.clock_slips_at = Some(self.clock_slips_at.map_or(t, |earlier| earlier.min(t)));
        }
        if self.gaps.len() < MAX_LISTED {
            self.gaps.push((t, gap.clone()));
        } else {
            self.omitted.gaps += 1;
        }
    }
}
