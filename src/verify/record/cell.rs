//! What one cell was seen to do.

use std::collections::BTreeMap;

use super::track::{Span, Track};
use crate::event::plain::cell_name;
use crate::event::{Cell, CellRef, Kind, Sib1};
use crate::verify::plan::Place;

/// A break every second for an hour. Later periods count as not observed.
const MAX_OBSERVED_PERIODS: usize = 4096;

/// What segments are sent under: kind, message identifier and serial number.
pub type Numbers = (Kind, u16, u16);

#[derive(Debug, Default)]
pub struct CellLog {
    pub id: CellRef,
    pub cell: Cell,
    /// The periods in which it was received well, in order.
    pub observed: Vec<Span>,
    pub schedules: BTreeMap<Kind, Schedule>,
    pub etws_paging: Track,
    pub cmas_paging: Track,
    pub streams: BTreeMap<Numbers, Stream>,
    /// Whether something that it sent was left out of the record, so that no absence can be shown.
    pub overflowed: bool,
    snr_sum: f64,
    snr_count: u32,
}

/// When SIB1 listed one warning SIB.
#[derive(Debug, Default)]
pub struct Schedule {
    pub listed: Track,
    /// The longest distance between its windows, in seconds.
    pub period: f64,
    is_listed: bool,
}

/// The segments of one warning, whole or not.
#[derive(Debug)]
pub struct Stream {
    pub seen: Span,
    pub segments: Track,
    /// One bit for each segment number.
    pub received: u64,
    pub total: Option<u8>,
    pub is_complete: bool,
}

impl Stream {
    pub fn new(t: f64) -> Self {
        Self {
            seen: Span { from: t, to: t },
            segments: Track::default(),
            received: 0,
            total: None,
            is_complete: false,
        }
    }

    pub fn receive(&mut self, number: u8) {
        self.received |= 1u64.checked_shl(number.into()).unwrap_or(0);
    }

    /// The least number of segments that it can have.
    pub fn least_segments(&self) -> u32 {
        self.total.map_or(65 - self.received.leading_zeros(), u32::from)
    }
}

impl CellLog {
    pub fn new(id: CellRef) -> Self {
        Self { id, ..Self::default() }
    }

    pub fn name(&self) -> String {
        cell_name(&self.id)
    }

    /// `None` while its SIB1 is unknown, or a packet capture does not tell its PCI.
    pub fn is_in(&self, place: &Place) -> Option<bool> {
        match place {
            Place::Pci(pci) => self.id.known_pci().map(|own| own == *pci),
            Place::CellId(id) => self.cell.sib1.as_ref().map(|sib1| sib1.cell_id == *id),
            Place::Plmn(plmn) => self.cell.sib1.as_ref().map(|sib1| sib1.plmns.contains(plmn)),
        }
    }

    pub fn mean_snr_db(&self) -> Option<f64> {
        (self.snr_count > 0).then(|| self.snr_sum / f64::from(self.snr_count))
    }

    pub fn observed_s(&self) -> f64 {
        self.observed.iter().fold(0.0, |sum, span| sum + span.length())
    }

    /// The parts of `window` in which it was not received well.
    pub fn holes(&self, window: Span) -> Vec<Span> {
        let (mut from, mut holes) = (window.from, Vec::new());
        for span in self.observed.iter().filter_map(|span| span.within(window)) {
            holes.push(Span { from, to: span.from });
            from = from.max(span.to);
        }
        holes.push(Span { from, to: window.to });
        // Less than a subframe can hold nothing.
        holes.retain(|hole| hole.length() >= 0.001);
        holes
    }

    pub(super) fn measure(&mut self, snr_db: f32) {
        if snr_db.is_finite() {
            self.snr_sum += f64::from(snr_db);
            self.snr_count = self.snr_count.saturating_add(1);
        }
    }

    pub(super) fn observe(&mut self, span: Span) {
        let has_room = self.observed.len() < MAX_OBSERVED_PERIODS;
        match self.observed.last_mut() {
            Some(last) if span.from <= last.to => last.to = last.to.max(span.to),
            _ if has_room && span.length() > 0.0 => self.observed.push(span),
            _ => {}
        }
        for schedule in self.schedules.values_mut().filter(|schedule| schedule.is_listed) {
            schedule.listed.extend(span.to);
        }
    }

    pub(super) fn read_schedule(&mut self, t: f64, sib1: &Sib1) {
        for kind in Kind::ALL {
            let entry = sib1.message_for(kind);
            let schedule = self.schedules.entry(kind).or_default();
            match (schedule.is_listed, entry) {
                (true, _) => schedule.listed.extend(t),
                (false, Some(_)) => schedule.listed.add(t, None),
                (false, None) => {}
            }
            schedule.is_listed = entry.is_some();
            let period = entry.map_or(0.0, |message| f64::from(message.period_frames) / 100.0);
            schedule.period = schedule.period.max(period);
        }
    }
}
