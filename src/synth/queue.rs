//! The warnings of one cell: when each is scheduled, sent and paged, and whose segment is next.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::alert::{Fault, ScenarioWarning};
use super::cell::Station;
use crate::event::{Kind, Rat};
use crate::rrc::{Primary, SibSegment};

const FRAMES_PER_S: f64 = 100.0;
/// LTE's SIB1 is sent four times alike, and can change only after these frames (TS 36.331 5.2.1.2).
/// NR's is changed at the same times.
pub const SIB1_FRAMES: u64 = 8;
/// A new warning is indicated for this many paging cycles, so that each handset has several chances.
const PAGING_CYCLES: u64 = 4;
/// Under `primary-late`: the first whole number of SIB1 periods that is well past the limit of 4 s.
const LATE_FRAMES: u64 = 54 * SIB1_FRAMES;
/// Under `content-conflict`: time for a receiver to complete the first text.
const CONFLICT_AFTER_FRAMES: u64 = 100;

/// A warning on this cell. Frames count on from the cell's first frame number, and do not wrap.
struct QueuedWarning {
    alert: Arc<ScenarioWarning>,
    /// The first frame in which it may be sent.
    first: u64,
    /// These three are of the latest burst to have begun.
    scheduled: Range<u64>,
    sent: Range<u64>,
    paged: Range<u64>,
    next_burst: u32,
    rounds: u64,
}

/// The segments still to send of one warning, which is followed by the next in the file.
#[derive(Default)]
struct SegmentQueue {
    entry: Option<usize>,
    segments: VecDeque<SibSegment>,
}

pub struct WarningQueue {
    station: Station,
    entries: Vec<QueuedWarning>,
    /// The entries that are scheduled or paged in the present SIB1 period.
    current: Vec<usize>,
    etws: SegmentQueue,
    cmas: SegmentQueue,
}

impl WarningQueue {
    pub fn new(station: &Station, alerts: &[Arc<ScenarioWarning>]) -> Self {
        let carried =
            alerts.iter().filter(|alert| alert.cells.is_empty() || alert.cells.contains(&station.pci));
        let entries = carried.map(|alert| QueuedWarning::new(alert, station)).collect();
        let (current, etws, cmas) = Default::default();
        Self { station: station.clone(), entries, current, etws, cmas }
    }

    /// The SIBs and the period of every SI message that the cell ever schedules: `others`, and then the
    /// warnings'. Periods are long enough for all windows to follow each other without overlap (TS 36.331 5.2.3).
    pub fn messages(
        &self,
        rat: Rat,
        others: Vec<(Vec<u8>, u16)>,
        window_ms: u16,
    ) -> Result<Vec<(Vec<u8>, u16)>> {
        let mut messages: Vec<_> = others.into_iter().map(|(sibs, usual)| (sibs, None, usual)).collect();
        for kind in Kind::ALL.into_iter().filter(|&kind| self.entries.iter().any(|entry| entry.needs(kind))) {
            let Station { primary_period_frames: primary, segment_period_frames: segment, .. } = self.station;
            messages.push((
                vec![kind.sib(rat)],
                if kind == Kind::EtwsPrimary { primary } else { segment },
                8,
            ));
        }
        let count = messages.len() as u16;
        let least = (count * window_ms).div_ceil(10).next_power_of_two();
        let message = |(sibs, chosen, usual): (_, Option<u16>, u16)| {
            let period_frames = chosen.unwrap_or(usual.max(least));
            ensure!(
                period_frames >= least,
                "{count} SI windows of {window_ms} ms need periods of {least} frames or more"
            );
            Ok((sibs, period_frames))
        };
        messages.into_iter().map(message).collect()
    }

    /// A late primary must not also outlast two modification periods, which is another fault.
    pub fn modification_cycles(&self) -> u16 {
        if self.entries.iter().any(|entry| entry.alert.fault == Some(Fault::PrimaryLate)) { 16 } else { 2 }
    }

    /// Moves on to the SIB1 period that begins with `frame`.
    pub fn advance(&mut self, frame: u64) {
        for (index, entry) in self.entries.iter_mut().enumerate() {
            let carousel = if entry.alert.is_etws { &mut self.etws } else { &mut self.cmas };
            // Each burst opens with segment 0.
            if entry.advance(frame, &self.station) && carousel.entry == Some(index) {
                carousel.segments.clear();
            }
        }
        let matters =
            |entry: &QueuedWarning| entry.scheduled.contains(&frame) || entry.paged.contains(&frame);
        self.current = (0..self.entries.len()).filter(|&index| matters(&self.entries[index])).collect();
    }

    pub fn is_scheduled(&self, kind: Kind, frame: u64) -> bool {
        !self.senders(kind, frame).is_empty()
    }

    /// The entries that `kind` is scheduled for. A cell has one ETWS warning at a time: the latest.
    fn senders(&self, kind: Kind, frame: u64) -> Vec<usize> {
        let entry = |index: &usize| &self.entries[*index];
        let of_kind = |index: &usize| {
            entry(index).scheduled.contains(&frame) && entry(index).alert.is_etws == (kind != Kind::Cmas)
        };
        let scheduled = self.current.iter().copied().filter(of_kind);
        if kind == Kind::Cmas {
            return scheduled.collect();
        }
        let latest = scheduled.max_by_key(|index| entry(index).first);
        latest.filter(|index| entry(index).needs(kind)).into_iter().collect()
    }

    fn sending(&self, kind: Kind, frame: u64) -> Vec<usize> {
        let mut senders = self.senders(kind, frame);
        senders.retain(|&index| self.entries[index].sent.contains(&frame));
        senders
    }

    pub fn primary(&self, frame: u64) -> Option<Primary> {
        self.sending(Kind::EtwsPrimary, frame).first().and_then(|&index| self.entries[index].alert.primary)
    }

    pub fn next_segment(&mut self, kind: Kind, frame: u64) -> Option<SibSegment> {
        let senders = self.sending(kind, frame);
        let carousel = if kind == Kind::Cmas { &mut self.cmas } else { &mut self.etws };
        if carousel.segments.is_empty() || carousel.entry.is_none_or(|index| !senders.contains(&index)) {
            let next = *senders.iter().find(|&&index| Some(index) > carousel.entry).or(senders.first())?;
            let entry = &mut self.entries[next];
            let altered = entry.rounds > 1 && frame >= entry.first + CONFLICT_AFTER_FRAMES;
            entry.rounds += 1;
            let segments = entry.alert.segments(self.station.segment_bandwidth(), altered).into();
            *carousel = SegmentQueue { entry: Some(next), segments };
        }
        carousel.segments.pop_front()
    }

    /// Whether what was last taken for `kind` is to be left off one beam.
    pub fn skips_a_beam(&self, kind: Kind, frame: u64) -> bool {
        let entry =
            if kind == Kind::Cmas { self.cmas.entry } else { self.sending(kind, frame).first().copied() };
        entry.is_some_and(|index| self.entries[index].alert.fault == Some(Fault::BeamMissing))
    }

    /// Whether a paging occasion of this frame indicates ETWS, and whether CMAS.
    pub fn indications(&self, frame: u64) -> [bool; 2] {
        let (cycle, mut indications) = (u64::from(self.station.paging.frames), [false; 2]);
        for QueuedWarning { alert, paged, .. } in self.current.iter().map(|&index| &self.entries[index]) {
            let left_out = alert.fault == Some(Fault::PagingPartial) && frame % cycle >= cycle / 2;
            indications[usize::from(!alert.is_etws)] |= paged.contains(&frame) && !left_out;
        }
        indications
    }
}

/// The first frame from `seconds` on in which SIB1 can change. Time 0 stands for before the recording.
fn frame_at(seconds: f64, station: &Station) -> u64 {
    match (seconds * FRAMES_PER_S).round() as u64 {
        0 => 0,
        frames => (u64::from(station.first_sfn) + frames).next_multiple_of(SIB1_FRAMES),
    }
}

impl QueuedWarning {
    fn new(alert: &Arc<ScenarioWarning>, station: &Station) -> Self {
        let onset = frame_at(alert.timing.span.start_s, station);
        let begun = onset.max(u64::from(station.first_sfn).next_multiple_of(SIB1_FRAMES));
        Self {
            alert: Arc::clone(alert),
            first: if alert.fault == Some(Fault::PrimaryLate) { begun + LATE_FRAMES } else { onset },
            scheduled: 0..0,
            sent: 0..0,
            paged: 0..0,
            next_burst: 0,
            rounds: 0,
        }
    }

    /// Moves on to the latest burst that has begun by `frame`, and says whether that is another.
    fn advance(&mut self, frame: u64, station: &Station) -> bool {
        let (timing, fault, before) = (self.alert.timing, self.alert.fault, self.next_burst);
        let end_at = |end_s: Option<f64>| end_s.map_or(u64::MAX, |end_s| frame_at(end_s, station));
        let unless = |broken, frames: Range<u64>| if fault == Some(broken) { 0..0 } else { frames };
        while let Some(burst) = timing.burst(self.next_burst)
            && frame_at(burst.start_s, station) <= frame
        {
            let (start, end) = (frame_at(burst.start_s, station).max(self.first), end_at(burst.end_s));
            let listed_until = if timing.is_listed_in_pauses() { end_at(timing.span.end_s) } else { end };
            let paged_from = frame_at(burst.start_s + timing.paging_delay_s, station);
            let begun = start.max(paged_from).max(u64::from(station.first_sfn).next_multiple_of(SIB1_FRAMES));
            let paged_until = end.min(begun + PAGING_CYCLES * u64::from(station.paging.frames));
            self.scheduled = unless(Fault::IndicationWithoutWarning, start..listed_until);
            self.sent = unless(Fault::ScheduledNotSent, start..end);
            self.paged = unless(Fault::PagingMissing, paged_from..paged_until);
            self.next_burst += 1;
        }
        self.next_burst > before
    }

    fn needs(&self, kind: Kind) -> bool {
        match kind {
            Kind::EtwsPrimary => self.alert.primary.is_some(),
            _ => self.alert.has_segments() && self.alert.is_etws == (kind == Kind::EtwsSecondary),
        }
    }
}
