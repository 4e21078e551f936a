//! What one cell was seen to do.

use std::collections::BTreeMap;

use crate::event::plain::cell_name;
use crate::event::{Cell, CellRef, Handsets, Kind, SentVersion};
use crate::record::track::{Span, Track};
use crate::warning::registry::Origin;

/// A break every second for an hour. Later periods count as not observed.
const MAX_OBSERVED_PERIODS: usize = 4096;

/// A warning that is to reach idle handsets stays on air for a paging cycle, and the shortest has 32
/// frames (TS 36.331 6.3.2). A shorter hole cannot hide one.
pub const LONGEST_HOLE: f64 = 0.32;

/// What segments are sent under: kind, message identifier and serial number.
pub type Numbers = (Kind, u16, u16);

#[derive(Debug, Default)]
pub struct CellLog {
    pub id: CellRef,
    /// Where it was heard, in a record of many sites.
    pub site: Option<String>,
    pub cell: Cell,
    /// The periods in which it was received well, in order.
    pub observed: Vec<Span>,
    pub schedules: BTreeMap<Kind, ListedTimes>,
    pub etws_paging: Track,
    pub cmas_paging: Track,
    pub streams: BTreeMap<Numbers, SegmentStream>,
    /// Whether something that it sent was left out of the record, so that no absence can be shown.
    pub overflowed: bool,
    /// Whether it was also received well in moments that are only summed up, and so prove nothing.
    pub is_intermittent: bool,
    /// The SNR of its stays, weighted by their lengths.
    snr_sum: f64,
    snr_weight: f64,
}

/// When SIB1 listed one warning SIB.
#[derive(Debug, Default)]
pub struct ListedTimes {
    pub listed: Track,
    /// The longest distance between its windows, in seconds.
    pub period: f64,
}

/// The segments of one warning, whole or not.
#[derive(Debug)]
pub struct SegmentStream {
    pub seen: Span,
    /// When they were sent without a pause.
    pub airtimes: Track,
    /// Each one as it came, where the input has them. Only for drawing.
    pub segments: Track,
    /// One bit for each segment number.
    pub received: u64,
    pub total: Option<u8>,
    /// Since when the segments of its latest version have come without making it whole.
    pub unfinished_since: Option<f64>,
    /// Whether those contradict the ones before. After a restart of the probe they are merely incomplete.
    pub has_changed: bool,
    /// The handset model's last result for each time that a run saw it begin, in order.
    pub handsets: Vec<Handsets>,
}

impl SegmentStream {
    pub fn new(t: f64) -> Self {
        Self {
            seen: Span { from: t, to: t },
            segments: Track::default(),
            received: 0,
            total: None,
            airtimes: Track::default(),
            unfinished_since: Some(t),
            has_changed: false,
            handsets: Vec::new(),
        }
    }

    /// Takes in an airtime, and gives when its version was first seen, unless an earlier airtime had it whole.
    pub(super) fn add(&mut self, span: Span, sent: &SentVersion) -> f64 {
        self.seen = Span { from: self.seen.from.min(span.from), to: self.seen.to.max(span.to) };
        self.airtimes.cover(span);
        if sent.changed {
            (self.received, self.total, self.unfinished_since) = (0, None, None);
        }
        if sent.changed || sent.warning.is_some() {
            self.has_changed = sent.warning.is_none();
        }
        for &number in &sent.received {
            self.received |= 1u64.checked_shl(number.into()).unwrap_or(0);
        }
        self.total = sent.segments.or(self.total);
        let since = self.unfinished_since.map_or(span.from, |since| since.min(span.from));
        self.unfinished_since = sent.warning.is_none().then_some(since);
        since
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
        let name = cell_name(&self.id);
        self.site.as_ref().map_or_else(|| name.clone(), |site| format!("{name} of {site}"))
    }

    /// A cell that is not standalone sends no warnings.
    pub fn can_warn(&self) -> bool {
        self.cell.standalone != Some(false)
    }

    /// Its primary PLMN.
    pub fn network(&self) -> Option<&String> {
        self.cell.sib1.as_ref()?.plmns.first()
    }

    /// The cell as the scope of a serial number sees it. `index` is its place in the record.
    pub fn origin(&self, index: usize) -> Origin {
        let sib1 = self.cell.sib1.as_ref();
        Origin {
            number: Some(index as u64),
            rat: self.id.rat,
            plmns: sib1.map(|sib1| sib1.plmns.clone()).unwrap_or_default(),
            tac: sib1.and_then(|sib1| sib1.tracking_area()),
            cell_id: sib1.map(|sib1| sib1.cell_identity()),
        }
    }

    pub fn paging(&self, kind: Kind) -> &Track {
        if kind == Kind::Cmas { &self.cmas_paging } else { &self.etws_paging }
    }

    /// The longest distance between the windows of the blocks that were listed during `span`.
    fn period_during(&self, span: Span) -> Option<f64> {
        let listed = self.schedules.values().filter(|schedule| schedule.listed.overlaps(span));
        listed.map(|schedule| schedule.period).reduce(f64::max)
    }

    /// The observed periods, joined across each hole that is too short to hide a warning.
    pub fn watches(&self) -> Vec<Span> {
        let mut watches: Vec<Span> = Vec::new();
        for (index, &span) in self.observed.iter().enumerate() {
            // The time between two lost windows is part of one hole.
            let is_inner = index > 0 && index + 1 < self.observed.len();
            if is_inner && self.period_during(span).is_some_and(|period| span.length() < period) {
                continue;
            }
            match watches.last_mut() {
                Some(last) if span.from - last.to <= LONGEST_HOLE => last.to = span.to,
                _ => watches.push(span),
            }
        }
        watches
    }

    /// The most windows of warnings that can have been lost during `span`.
    pub fn lost_windows(&self, span: Span) -> f64 {
        let lost = |hole: Span| Some((hole.length() / self.period_during(hole)?).ceil());
        self.holes(span).into_iter().filter_map(lost).sum()
    }

    pub fn mean_snr_db(&self) -> Option<f64> {
        (self.snr_weight > 0.0).then(|| self.snr_sum / self.snr_weight)
    }

    pub fn observed_s(&self) -> f64 {
        self.observed.iter().fold(0.0, |sum, span| sum + span.length())
    }

    /// The parts of `window` in which it was not received well.
    pub fn holes(&self, window: Span) -> Vec<Span> {
        window.without(&self.observed)
    }

    pub(super) fn measure(&mut self, snr_db: f32, seconds: f64) {
        if snr_db.is_finite() {
            let weight = seconds.max(f64::EPSILON);
            self.snr_sum += f64::from(snr_db) * weight;
            self.snr_weight += weight;
        }
    }

    pub(super) fn observe(&mut self, span: Span) {
        let has_room = self.observed.len() < MAX_OBSERVED_PERIODS;
        match self.observed.last_mut() {
            Some(last) if span.from <= last.to => last.to = last.to.max(span.to),
            _ if has_room && span.length() > 0.0 => self.observed.push(span),
            _ => {}
        }
    }
}
