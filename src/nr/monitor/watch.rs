//! Turns NR's monitoring occasions into what the audit speaks of: schedules, windows and paging occasions.
//! This is where it is decided what counts as observed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cellwarn_dsp::nr::{
    BeamSignal, Coverage, Layout, Monitoring, Occasion, Outcome, Purpose, Spacing, Window,
};

use super::blocks::Block;
use super::paging::{self, Sweeps};
use crate::audit::air::{
    Air, Cycle, FrameTime, Heard, Indication, Indications, PerKind, Schedule, SegmentArrival, Technology,
    Windows,
};
use crate::audit::silence::{EmptySearch, MissRate, Silence};
use crate::audit::{AuditOutput, BeamWindow, SweepAudit};
use crate::event::{Kind, Rat};
use crate::nr::rrc::{Sib1, WARNING_BIT};
use crate::warning::assembly::Segment;
use crate::warning::registry::Origin;

pub const NR: Technology = Technology {
    blocks: PerKind(["SIB6", "SIB7", "SIB8"]),
    indications: &[Indication::Either],
    notification: "TS 38.331 5.2.2.2.2",
    occasions: "TS 38.331 5.2.2.2.2, TS 38.304 7.1",
    windows: "TS 38.331 5.2.2.3.2",
    reassembly: "TS 38.331 5.2.2.4.8, 5.2.2.4.9",
    fields: "TS 38.331 6.3.1",
    barring: "TS 38.304 5.3.1",
};

const FRAME_S: f64 = 0.01;
const FRAMES: u16 = 1024;
/// SIB1 comes at least every 160 ms. Without it for two such periods, the cell is not received well.
const SIB1_STALE_S: f64 = 0.34;
/// At its most frequent it comes every 20 ms.
const SIB1_PROMPT_S: f64 = 0.03;
/// A beam's SNR is a mean over 200 ms, in which a fade can hide. So no single search counts for more
/// than one at this SNR, which is missed once in a thousand.
const HIGHEST_TRUSTED_SNR_DB: f32 = 9.0;

#[derive(Default)]
struct BeamReception {
    snr_db: Option<f32>,
    miss_rate: MissRate,
}

/// The SI message that carries one kind of warning.
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    message: u8,
    windows: Windows,
}

impl Slot {
    /// A message that is sent only on demand counts too: a handset that is told of a warning waits for it.
    fn of(sib1: &Sib1, kind: Kind) -> Option<Self> {
        let (listed, message) =
            sib1.schedule.iter().zip(0..).find(|(it, _)| it.sibs.contains(&kind.sib(Rat::Nr)))?;
        let length_s = FRAME_S * f64::from(sib1.window_slots) / f64::from(sib1.spacing().slots_per_frame());
        Some(Self {
            message,
            windows: Windows { period_s: FRAME_S * f64::from(listed.period_frames), length_s },
        })
    }
}

/// What the present SI window has held.
#[derive(Default)]
struct OpenWindow {
    /// Each segment, what reassembly made of it, and the beams that have had it.
    segments: Vec<(Segment, Option<SegmentArrival>, Vec<u8>)>,
    /// The beams on which a block could not be read to its end.
    unreadable: Vec<u8>,
    /// The beams on which some occasion may have had a block that was not read.
    doubtful: BTreeSet<u8>,
}

pub struct Watch {
    pub audit: SweepAudit,
    /// Known only for a cell that the receiver itself follows: whether its MIB bars it.
    pub barred: Option<bool>,
    /// L_max, or its highest value if that is not known.
    pub most_beams: u8,
    layout: Option<(Layout, Spacing)>,
    modification_frames: u16,
    /// The time and the number of the latest frame.
    frame: Option<(f64, u16)>,
    /// The time of the latest SIB1 while it is fresh, and whether one may have been missed since.
    sib1_at: Option<f64>,
    is_sib1_missed: bool,
    beams: BTreeMap<u8, BeamReception>,
    slots: PerKind<Option<Slot>>,
    /// When each was last changed.
    slots_since: PerKind<f64>,
    open: OpenWindow,
    /// The beams' reports of the window that has just ended.
    ended: Vec<(f64, Window)>,
    sweeps: Sweeps,
}

impl Watch {
    pub fn new(origin: Arc<Origin>) -> Self {
        Self {
            audit: SweepAudit::new(&NR, origin),
            barred: None,
            most_beams: 8,
            layout: None,
            modification_frames: FRAMES,
            frame: None,
            sib1_at: None,
            is_sib1_missed: false,
            beams: BTreeMap::new(),
            slots: PerKind::default(),
            slots_since: PerKind::default(),
            open: OpenWindow::default(),
            ended: Vec::new(),
            sweeps: Sweeps::default(),
        }
    }

    /// For another cell behind the same MIB.
    pub fn anew(&self, origin: Arc<Origin>) -> Self {
        Self { barred: self.barred, most_beams: self.most_beams, ..Self::new(origin) }
    }

    pub fn measured(&mut self, beams: &[BeamSignal]) {
        beams.iter().for_each(|it| self.beams.entry(it.beam).or_default().snr_db = Some(it.snr_db));
    }

    pub fn frame(&mut self, t: f64, sfn: u16, out: &mut AuditOutput) {
        let at = FrameTime { t, frame: Some((sfn, 0)) };
        let previous = self.frame.replace((t, sfn));
        let elapsed = previous.map(|(before, _)| ((t - before) / FRAME_S).round() as u64);
        let expected = previous.zip(elapsed).map(|((_, sfn), elapsed)| elapsed.wrapping_add(sfn.into()));
        let has_jumped = expected.is_some_and(|expected| expected % u64::from(FRAMES) != u64::from(sfn));
        if has_jumped {
            self.audit.hear(at, Air::Jump, out);
        }
        if has_jumped || elapsed.is_some_and(|frames| frames != 1) {
            self.lost(t, out);
        } else if self.sib1_at.is_some_and(|at| t - at > SIB1_STALE_S) {
            self.interrupt(t, out);
        }
        self.end_sweeps(t, out);
        if self.layout.is_some() && sfn.is_multiple_of(self.modification_frames) {
            self.audit.hear(at, Air::Boundary, out);
        }
    }

    pub fn lost(&mut self, t: f64, out: &mut AuditOutput) {
        self.end_sweeps(f64::INFINITY, out);
        self.open = OpenWindow::default();
        self.interrupt(t, out);
    }

    pub fn finish(&mut self, t: f64, out: &mut AuditOutput) {
        self.end_window(out);
        self.end_sweeps(f64::INFINITY, out);
        self.audit.finish(t, out);
    }

    fn interrupt(&mut self, t: f64, out: &mut AuditOutput) {
        if self.sib1_at.take().is_some() {
            self.audit.hear(FrameTime::at(t), Air::Break, out);
        }
    }

    pub fn sib1(&mut self, at: FrameTime, sib1: &Sib1, out: &mut AuditOutput) {
        if let (Some(layout), Some(serving), Some(_)) = (sib1.layout(), &sib1.serving, self.barred) {
            let layout = layout.with_most_beams(self.most_beams);
            self.modification_frames = (serving.modification_cycles * layout.paging.frames).min(FRAMES);
            let cycle = Cycle {
                length_s: f64::from(layout.paging.frames) * FRAME_S,
                groups: paging::groups(&layout).into(),
                modification_s: f64::from(self.modification_frames) * FRAME_S,
            };
            self.audit.set_beams(&Vec::from_iter(layout.beams()));
            self.audit.hear(at, Air::Cycle(cycle), out);
            self.layout = Some((layout, serving.spacing));
        }
        let is_missed = std::mem::take(&mut self.is_sib1_missed);
        let prompt =
            self.sib1_at.replace(at.t).is_some_and(|before| !is_missed || at.t - before < SIB1_PROMPT_S);
        for kind in Kind::ALL {
            let slot = Slot::of(sib1, kind);
            if std::mem::replace(&mut self.slots[kind], slot) != slot {
                self.slots_since[kind] = at.t;
            }
        }
        let windows = PerKind(self.slots.0.map(|slot| slot.map(|slot| slot.windows)));
        let schedule = Schedule {
            windows,
            barred: self.barred == Some(true),
            lacks_search_space: self.lacks_search_space(),
        };
        self.audit.hear(at, Air::Schedule { schedule, prompt }, out);
        // A log holds what its writer chose to keep, so nothing between its messages is observed.
        if self.barred.is_none() {
            self.interrupt(at.t, out);
        }
    }

    /// Handsets then look for no SI message but SIB1 (TS 38.213 10.1).
    fn lacks_search_space(&self) -> bool {
        self.layout.as_ref().is_some_and(|(layout, _)| layout.si_space == Monitoring::Absent)
    }

    /// The SI messages whose window this is. The receiver names only the first of those that share one.
    fn messages_at(&self, purpose: Purpose, slot: impl FnOnce(i64) -> i64) -> Vec<u8> {
        let Purpose::Si { message } = purpose else { return Vec::new() };
        let Some((layout, spacing)) = &self.layout else { return vec![message] };
        let windows = layout.windows_at(*spacing, slot(spacing.slots_per_frame().into()));
        let messages: Vec<_> = windows.map(|(message, _)| message).collect();
        if messages.first() == Some(&message) { messages } else { vec![message] }
    }

    /// Reassembles a segment, unless another beam or slot has brought it in this window.
    pub fn assemble(&mut self, segment: &Segment, assemble: impl FnOnce() -> Option<SegmentArrival>) {
        if !self.open.segments.iter().any(|(known, ..)| known == segment) {
            self.open.segments.push((segment.clone(), assemble(), Vec::new()));
        }
    }

    /// `block` is its system information, whose segments have been [assembled](Self::assemble).
    pub fn occasion(
        &mut self,
        at: FrameTime,
        occasion: &Occasion,
        block: Option<&Block>,
        out: &mut AuditOutput,
    ) {
        if matches!(
            (occasion.purpose, &occasion.outcome),
            (Purpose::Si { .. }, Outcome::Failed | Outcome::Unclear)
        ) {
            self.open.doubtful.insert(occasion.beam);
        }
        match occasion.purpose {
            Purpose::Paging { frame, index } => self.paging(at, (frame, index), occasion, out),
            Purpose::Sib1 if block.is_none() && self.strongest().is_none_or(|beam| beam == occasion.beam) => {
                self.is_sib1_missed |= occasion.outcome != Outcome::Empty
            }
            _ => block.into_iter().for_each(|block| self.block(at, occasion, block, out)),
        }
    }

    fn strongest(&self) -> Option<u8> {
        let measured = self.beams.iter().filter_map(|(&index, beam)| Some((index, beam.snr_db?)));
        measured.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    fn block(&mut self, at: FrameTime, occasion: &Occasion, block: &Block, out: &mut AuditOutput) {
        let beam = occasion.beam;
        if !block.whole && occasion.purpose != Purpose::Sib1 && !self.open.unreadable.contains(&beam) {
            self.open.unreadable.push(beam);
        }
        let messages = self.messages_at(occasion.purpose, |slots| {
            i64::from(occasion.sfn) * slots + i64::from(occasion.slot)
        });
        for (segment, arrival, beams) in &mut self.open.segments {
            if beams.contains(&beam) || !block.segments.contains(segment) {
                continue;
            }
            let slot = self.slots[segment.part.id.kind];
            let scheduled =
                self.barred.is_none() || slot.is_some_and(|slot| messages.contains(&slot.message));
            for hearer in beams.is_empty().then_some(None).into_iter().chain([Some(beam)]) {
                arrival.iter().for_each(|it| self.audit.segment(at, hearer, (it.clone(), scheduled), out));
            }
            beams.push(beam);
        }
        // A log has no windows.
        if self.barred.is_none() {
            self.open = OpenWindow::default();
        }
    }

    fn paging(
        &mut self,
        at: FrameTime,
        (frame, index): (u16, u8),
        occasion: &Occasion,
        out: &mut AuditOutput,
    ) {
        let is_warning = occasion.short_message.is_some_and(|bits| bits & WARNING_BIT != 0);
        let heard = match occasion.outcome {
            Outcome::Empty => Heard::Nothing(self.silence(occasion.beam)),
            Outcome::Unclear => Heard::Nothing(Silence::UNOBSERVED),
            _ => Heard::Paging(Indications { etws: is_warning, cmas: is_warning }),
        };
        match &self.layout {
            Some((layout, _)) => {
                self.sweeps.add(at, paging::group(layout, frame, index), occasion.beam, heard)
            }
            None => self.audit.occasion(at, None, &[(occasion.beam, heard)], out),
        }
        self.end_sweeps(at.t, out);
    }

    fn end_sweeps(&mut self, t: f64, out: &mut AuditOutput) {
        let Some((layout, spacing)) = &self.layout else { return };
        while let Some(sweep) = self.sweeps.pop_ended(t, layout, *spacing) {
            self.audit.occasion(sweep.at, Some(sweep.group), &sweep.beams, out);
        }
    }

    fn empty_search(&self, beam: u8) -> EmptySearch {
        let snr_db = self.beams.get(&beam).and_then(|beam| beam.snr_db);
        EmptySearch { snr_db: snr_db.map(|snr_db| snr_db.min(HIGHEST_TRUSTED_SNR_DB)), is_clear: true }
    }

    /// How much it proves that a beam which was received well had no grant.
    fn silence(&self, beam: u8) -> Silence {
        let known = self.beams.get(&beam).filter(|_| self.sib1_at.is_some());
        known.map_or(Silence::UNOBSERVED, |known| known.miss_rate.silence(self.empty_search(beam)))
    }

    /// One beam's part in a window that has ended. [`Self::end_window`] must follow the last beam's.
    pub fn window(&mut self, t: f64, window: Window, out: &mut AuditOutput) {
        if self.ended.first().is_some_and(|(_, first)| first.purpose != window.purpose) {
            self.end_window(out);
        }
        self.ended.push((t, window));
    }

    pub fn end_window(&mut self, out: &mut AuditOutput) {
        let ended = std::mem::take(&mut self.ended);
        let Some(&(t, first)) = ended.first() else { return };
        let windows: Vec<_> = ended.into_iter().map(|(_, window)| window).collect();
        if first.purpose == Purpose::Sib1 {
            return self.learn_misses(&windows);
        }
        let (frame_t, sfn) = self.frame.unwrap_or_default();
        let first_slot = |slots| {
            i64::from(sfn) * slots + ((first.start_t - frame_t) / FRAME_S * slots as f64).round() as i64
        };
        let messages = self.messages_at(first.purpose, first_slot);
        let open = std::mem::take(&mut self.open);
        let content = |&Window { beam, coverage, .. }: &Window| {
            let carried = open.segments.iter().filter(|(.., beams)| beams.contains(&beam));
            let silence = match coverage {
                _ if self.sib1_at.is_none() || open.unreadable.contains(&beam) => Silence::UNOBSERVED,
                _ if self.lacks_search_space() => Silence::CERTAIN,
                Coverage::Decoded if messages.len() == 1 => Silence::CERTAIN,
                // In a shared window, one message's block says nothing of the other's.
                Coverage::Empty | Coverage::Decoded if !open.doubtful.contains(&beam) => self.silence(beam),
                _ => Silence::UNOBSERVED,
            };
            BeamWindow { beam, carried: carried.map(|(segment, ..)| segment.part.id).collect(), silence }
        };
        let beams: Vec<_> = windows.iter().map(content).collect();
        let at =
            FrameTime { t, frame: self.frame.map(|(start, sfn)| (sfn, (((t - start) * 1e3) as u8).min(9))) };
        for kind in Kind::ALL {
            if self.slots[kind].is_some_and(|slot| messages.contains(&slot.message))
                && self.slots_since[kind] <= first.start_t
            {
                self.audit.window(at, kind, &beams, out);
            }
        }
    }

    /// SIB1 is sent on every beam in each of its periods. The search for it stops once a beam has given it, so
    /// an empty period is a miss only if it was without SIB1 on all.
    fn learn_misses(&mut self, windows: &[Window]) {
        let is_found = |window: &Window| window.coverage >= Coverage::Failed;
        for window in windows {
            let search = self.empty_search(window.beam);
            let rate = &mut self.beams.entry(window.beam).or_default().miss_rate;
            if windows.iter().any(is_found) {
                rate.found(search.snr_db);
            } else if window.coverage == Coverage::Empty {
                rate.missed(search);
            }
        }
    }
}
