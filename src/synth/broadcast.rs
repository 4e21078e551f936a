//! What one cell sends in each subframe: SIB1, the SI messages in their windows, and paging.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use cellwarn_dsp::{DciFormat, Rnti, Sib1Layout, Transmission};
use jiff::{SignedDuration, Timestamp};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::alert::{Fault, ScenarioWarning};
use super::cell::Station;
use crate::lte::rrc::{Paging, Segment, SiMessage, Sib, Sib1, Sib2, SystemInformation};

const FRAMES_PER_S: f64 = 100.0;
/// SIB1 is sent four times alike, and can change only after these frames (TS 36.331 5.2.1.2).
const SIB1_FRAMES: u64 = 8;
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
    segments: VecDeque<Segment>,
}

/// The SI message of the present window.
struct Due {
    bytes: Vec<u8>,
    sent: u8,
}

/// The blocks of one subframe.
pub struct Blocks {
    pub sfn: u16,
    pub subframe: u8,
    pub mbsfn: bool,
    /// SIB1 and paging, which have no other subframe.
    pub fixed: Vec<Transmission>,
    /// An SI message, which can wait for a later subframe of its window.
    pub movable: Option<Transmission>,
}

pub struct Broadcast {
    station: Station,
    entries: Vec<QueuedWarning>,
    start: Option<Timestamp>,
    rng: Xoshiro256PlusPlus,
    /// Every SI message that the cell ever schedules.
    messages: Vec<SiMessage>,
    sib1: Sib1,
    sib1_bytes: Vec<u8>,
    layout: Sib1Layout,
    /// The entries that are scheduled or paged in the present SIB1 period.
    current: Vec<usize>,
    etws: SegmentQueue,
    cmas: SegmentQueue,
    due: Option<Due>,
    subframes: u64,
}

impl Broadcast {
    pub fn new(
        station: Station,
        alerts: &[Arc<ScenarioWarning>],
        start: Option<Timestamp>,
        seed: u64,
    ) -> Result<Self> {
        let carried =
            alerts.iter().filter(|alert| alert.cells.is_empty() || alert.cells.contains(&station.cell.pci));
        let entries: Vec<_> = carried.map(|alert| QueuedWarning::new(alert, &station)).collect();
        Ok(Self {
            messages: all_messages(&station, &entries, start.is_some())?,
            sib1: station.sib1.clone(),
            station,
            entries,
            start,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            sib1_bytes: Vec::new(),
            layout: Sib1Layout::default(),
            current: Vec::new(),
            etws: SegmentQueue::default(),
            cmas: SegmentQueue::default(),
            due: None,
            subframes: 0,
        })
    }

    /// The next subframe. If its movable block goes out, [`Self::sent_movable`] must follow.
    pub fn next_subframe(&mut self) -> Result<Blocks> {
        let frame = u64::from(self.station.first_sfn) + self.subframes / 10;
        let (sfn, subframe) = ((frame % 1024) as u16, (self.subframes % 10) as u8);
        if self.subframes == 0 || (subframe == 0 && frame.is_multiple_of(SIB1_FRAMES)) {
            self.reschedule(frame)?;
        }
        let window = self.layout.window_at(sfn, subframe);
        if window.is_none_or(|(_, place)| place == 0) {
            ensure!(
                self.due.take().is_none_or(|due| due.sent > 0),
                "an SI message fitted in no subframe of its window; lower `segment_bytes`, or raise `si_window_ms` or `prb`"
            );
            if let Some((index, _)) = window {
                self.due = self.message(index, frame)?.map(|bytes| Due { bytes, sent: 0 });
            }
        }
        self.subframes += 1;

        let has_sib1 = subframe == 5 && sfn.is_multiple_of(2);
        let sib1 = has_sib1.then(|| self.transmission(Rnti::Si, self.sib1_bytes.clone(), sfn / 2));
        let paging = self.paging(frame, subframe)?.map(|bytes| self.transmission(Rnti::Paging, bytes, 0));
        let movable = window.filter(|_| !has_sib1).and_then(|(_, place)| self.movable(place));
        let duplex = self.station.cell.duplex;
        let mbsfn = self.station.layout.mbsfn.iter().any(|pattern| pattern.reserves(duplex, sfn, subframe));
        Ok(Blocks { sfn, subframe, mbsfn, fixed: paging.into_iter().chain(sib1).collect(), movable })
    }

    pub fn sent_movable(&mut self) {
        if let Some(due) = &mut self.due {
            due.sent += 1;
        }
    }

    fn transmission(&self, rnti: Rnti, bytes: Vec<u8>, k: u16) -> Transmission {
        let mut transmission = Transmission::new(rnti, bytes);
        (transmission.format, transmission.mapping, transmission.k) =
            (self.station.format, self.station.mapping, k);
        transmission.code_rate = self.station.code_rate;
        transmission
    }

    /// The first transmission has redundancy version 0, the only one that is sure to decode by itself.
    /// Format 1A states the version, but 1C implies it from the place in the window, of which TDD has
    /// too few to choose from.
    fn movable(&self, place: u16) -> Option<Transmission> {
        let due = self.due.as_ref().filter(|due| due.sent < self.station.si_repeats)?;
        let k = if self.station.format == DciFormat::OneA { due.sent.into() } else { place };
        (due.sent > 0 || k.is_multiple_of(4) || self.sib1.tdd.is_some())
            .then(|| self.transmission(Rnti::Si, due.bytes.clone(), k))
    }

    fn reschedule(&mut self, frame: u64) -> Result<()> {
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
        let is_needed = |message: &&SiMessage| match message.sibs[..] {
            [sib @ 10..=12] => !self.senders(sib, frame).is_empty(),
            _ => true,
        };
        self.sib1.schedule = self.messages.iter().filter(is_needed).cloned().collect();
        self.sib1_bytes = self.sib1.encode()?;
        self.layout = self.sib1.layout();
        Ok(())
    }

    /// The entries that `sib` is scheduled for. A cell has one ETWS warning at a time: the latest.
    fn senders(&self, sib: u8, frame: u64) -> Vec<usize> {
        let entry = |index: &usize| &self.entries[*index];
        let of_kind = |index: &usize| {
            entry(index).scheduled.contains(&frame) && entry(index).alert.is_etws == (sib != 12)
        };
        let scheduled = self.current.iter().copied().filter(of_kind);
        if sib == 12 {
            return scheduled.collect();
        }
        let latest = scheduled.max_by_key(|index| entry(index).first);
        latest.filter(|index| entry(index).needs(sib)).into_iter().collect()
    }

    /// What the window of the schedule's entry `index` carries, if anything.
    fn message(&mut self, index: usize, frame: u64) -> Result<Option<Vec<u8>>> {
        let mut sibs = Vec::from_iter((index == 0).then(|| self.sib2()));
        for number in self.sib1.schedule[index].sibs.clone() {
            sibs.extend(match number {
                5 => Some(Sib::Sib5(self.station.other_carriers.clone())),
                10 => self
                    .sending(10, frame)
                    .first()
                    .and_then(|&it| self.entries[it].alert.primary)
                    .map(Sib::Sib10),
                11 => self.next_segment(11, frame).map(Sib::Sib11),
                12 => self.next_segment(12, frame).map(Sib::Sib12),
                16 => Some(Sib::Sib16(self.time_after_window())),
                other => Some(Sib::Other(other)),
            });
        }
        Ok((!sibs.is_empty()).then(|| SystemInformation::encode(&sibs)).transpose()?)
    }

    fn sending(&self, sib: u8, frame: u64) -> Vec<usize> {
        let mut senders = self.senders(sib, frame);
        senders.retain(|&index| self.entries[index].sent.contains(&frame));
        senders
    }

    fn sib2(&self) -> Sib {
        // A late primary must not also outlast two modification periods, which is another fault.
        let is_late = self.entries.iter().any(|entry| entry.alert.fault == Some(Fault::PrimaryLate));
        let modification_frames = self.station.layout.paging.frames * if is_late { 16 } else { 2 };
        Sib::Sib2(Sib2 { layout: self.station.layout.clone(), modification_frames })
    }

    /// The time of the frame boundary at or after the end of the window that begins now (TS 36.331 6.3.1).
    fn time_after_window(&self) -> Option<Timestamp> {
        let elapsed_ms = (self.subframes + u64::from(self.sib1.si_window_ms)).next_multiple_of(10);
        self.start?.checked_add(SignedDuration::from_millis(elapsed_ms as i64)).ok()
    }

    fn next_segment(&mut self, sib: u8, frame: u64) -> Option<Segment> {
        let senders = self.sending(sib, frame);
        let carousel = if sib == 12 { &mut self.cmas } else { &mut self.etws };
        if carousel.segments.is_empty() || carousel.entry.is_none_or(|index| !senders.contains(&index)) {
            let next = *senders.iter().find(|&&index| Some(index) > carousel.entry).or(senders.first())?;
            let entry = &mut self.entries[next];
            let altered = entry.rounds > 1 && frame >= entry.first + CONFLICT_AFTER_FRAMES;
            entry.rounds += 1;
            let segments = entry.alert.segments(self.station.cell.bandwidth, altered).into();
            *carousel = SegmentQueue { entry: Some(next), segments };
        }
        carousel.segments.pop_front()
    }

    fn paging(&mut self, frame: u64, subframe: u8) -> Result<Option<Vec<u8>>> {
        let (cycle, duplex, sfn) =
            (self.station.layout.paging, self.station.cell.duplex, (frame % 1024) as u16);
        if !cycle.is_occasion(duplex, sfn, subframe) {
            return Ok(None);
        }
        let mut paging =
            Paging { records: self.rng.random_bool(self.station.load).into(), ..Paging::default() };
        for QueuedWarning { alert, paged, .. } in self.current.iter().map(|&index| &self.entries[index]) {
            let left_out =
                alert.fault == Some(Fault::PagingPartial) && sfn % cycle.frames >= cycle.frames / 2;
            if paged.contains(&frame) && !left_out {
                *(if alert.is_etws { &mut paging.etws } else { &mut paging.cmas }) = true;
            }
        }
        Ok((paging != Paging::default()).then(|| paging.encode()).transpose()?)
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
            let paged_until = end.min(begun + PAGING_CYCLES * u64::from(station.layout.paging.frames));
            self.scheduled = unless(Fault::IndicationWithoutWarning, start..listed_until);
            self.sent = unless(Fault::ScheduledNotSent, start..end);
            self.paged = unless(Fault::PagingMissing, paged_from..paged_until);
            self.next_burst += 1;
        }
        self.next_burst > before
    }

    fn needs(&self, sib: u8) -> bool {
        match sib {
            10 => self.alert.primary.is_some(),
            _ => self.alert.has_segments() && self.alert.is_etws == (sib == 11),
        }
    }
}

/// Periods are long enough for all windows to follow each other without overlap (TS 36.331 5.2.3).
fn all_messages(station: &Station, entries: &[QueuedWarning], tells_time: bool) -> Result<Vec<SiMessage>> {
    let others = [(5, !station.other_carriers.is_empty()), (16, tells_time)];
    let others: Vec<u8> = others.into_iter().filter_map(|(sib, wanted)| wanted.then_some(sib)).collect();
    let mut messages = vec![(vec![3], None, 16)];
    messages.extend((!others.is_empty()).then_some((others, None, 32)));
    for sib in (10..=12).filter(|&sib| entries.iter().any(|entry| entry.needs(sib))) {
        let chosen = if sib == 10 { station.primary_period_frames } else { station.segment_period_frames };
        messages.push((vec![sib], chosen, 8));
    }
    let (count, window_ms) = (messages.len() as u16, station.sib1.si_window_ms);
    let least = (count * window_ms).div_ceil(10).next_power_of_two();
    let message = |(sibs, chosen, usual): (_, Option<u16>, u16)| {
        let period_frames = chosen.unwrap_or(usual.max(least));
        ensure!(
            period_frames >= least,
            "{count} SI windows of {window_ms} ms need periods of {least} frames or more"
        );
        Ok(SiMessage { period_frames, sibs })
    };
    messages.into_iter().map(message).collect()
}
