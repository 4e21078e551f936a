//! Turns LTE subframes into what the audit speaks of: schedules, windows and paging occasions.
//! This is where it is decided what counts as observed.

use std::sync::Arc;

use cellwarn_dsp::{Duplex, PagingCycle};

use super::blocks::Block;
use crate::audit::air::{Air, Cycle, Indications, Moment, PerKind, Schedule, Window, Windows};
use crate::audit::{CellAudit, Output};
use crate::event::{Kind, WarningKey};
use crate::lte::rrc::{Sib1, Sib2};
use crate::warning::assembly::Part;
use crate::warning::registry::Origin;

const FRAME_S: f64 = 0.01;
const SUBFRAME_S: f64 = 0.001;
const FRAMES: u16 = 1024;
/// SIB1 is sent every 20 ms and can change every 80 ms. Without it for two such periods, the cell
/// is not received well.
pub const SIB1_STALE_S: f64 = 0.17;
const SIB1_PROMPT_S: f64 = 0.03;
/// Paging makes sense only with SIB2, so subframes are kept until it comes: for at most a little
/// over its longest period, 512 frames.
const MAX_WAITING: usize = 5500;

/// What a subframe held for system information or for paging.
#[derive(Clone)]
pub enum Held<T> {
    Excluded,
    Unknown,
    Empty,
    Decoded(T),
}

/// One subframe.
pub struct Tick {
    pub t: f64,
    pub sfn: u16,
    pub subframe: u8,
    pub si: Held<Arc<Block>>,
    pub paging: Held<Indications>,
    /// The segments that are new in their window, each with the warning that it completed.
    pub segments: Vec<(Part, Option<WarningKey>)>,
}

impl Tick {
    fn index(&self) -> u32 {
        10 * u32::from(self.sfn % FRAMES) + u32::from(self.subframe)
    }

    fn is_for_sib1(&self) -> bool {
        self.subframe == 5 && self.sfn.is_multiple_of(2)
    }
}

/// Where the windows of one SI message lie, in subframes (TS 36.331 5.2.3).
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    offset: u32,
    period: u32,
    length: u32,
}

impl Slot {
    fn of(sib1: &Sib1, sib: u8) -> Option<Self> {
        let (message, index) =
            sib1.schedule.iter().zip(0..).find(|(message, _)| message.sibs.contains(&sib))?;
        let (period, length) = (10 * u32::from(message.period_frames.max(1)), u32::from(sib1.si_window_ms));
        Some(Self { offset: index * length % period, period, length })
    }

    /// The subframe's place in a window.
    fn place(self, tick: &Tick) -> Option<u32> {
        Some((tick.index() + self.period - self.offset) % self.period).filter(|&place| place < self.length)
    }

    fn windows(self) -> Windows {
        Windows {
            period_s: f64::from(self.period) * SUBFRAME_S,
            length_s: f64::from(self.length) * SUBFRAME_S,
        }
    }
}

pub struct Watch {
    pub audit: CellAudit,
    /// Known only for a cell whose every subframe is reported.
    duplex: Option<Duplex>,
    paging: Option<PagingCycle>,
    modification_frames: u16,
    /// The subframes from before SIB2, until it comes or is given up on.
    waiting: Option<Vec<Tick>>,
    /// The time and the number of the previous subframe.
    previous: Option<(f64, u32)>,
    /// The time of the latest SIB1, while it is fresh.
    sib1_at: Option<f64>,
    /// A subframe in which SIB1 must have been was found empty, so "empty" means nothing for now.
    fooled: bool,
    slots: PerKind<Option<Slot>>,
    /// The verdict so far on each open window, which is nothing until a subframe of it could have held the warning.
    open: PerKind<Option<Option<Window>>>,
}

impl Watch {
    pub fn new(origin: Arc<Origin>, duplex: Option<Duplex>) -> Self {
        Self {
            audit: CellAudit::new(origin),
            duplex,
            paging: None,
            modification_frames: FRAMES,
            waiting: duplex.map(|_| Vec::new()),
            previous: None,
            sib1_at: None,
            fooled: false,
            slots: PerKind::default(),
            open: PerKind::default(),
        }
    }

    pub fn sib2(&mut self, t: f64, sib2: &Sib2, out: &mut Output) {
        if self.duplex.is_none() {
            return;
        }
        let paging = sib2.layout.paging;
        self.paging = Some(paging);
        self.modification_frames = sib2.modification_frames.min(FRAMES);
        let cycle = Cycle {
            length_s: f64::from(paging.frames) * FRAME_S,
            groups: paging.occasions.into(),
            modification_s: f64::from(self.modification_frames) * FRAME_S,
        };
        let since = self.waiting.iter().flatten().next().map_or(t, |tick| tick.t);
        self.audit.hear(Moment::at(since), Air::Cycle(cycle), out);
        self.stop_waiting(out);
    }

    pub fn subframe(&mut self, tick: Tick, out: &mut Output) {
        match &mut self.waiting {
            Some(waiting) if waiting.len() < MAX_WAITING => waiting.push(tick),
            _ => {
                self.stop_waiting(out);
                self.play(tick, out);
            }
        }
    }

    /// The cell was lost. What is still waiting for SIB2 goes on waiting, and the jump will show.
    pub fn lost(&mut self, t: f64, out: &mut Output) {
        if self.waiting.is_none() {
            self.previous = None;
            self.interrupt(t, out);
        }
    }

    pub fn finish(&mut self, t: f64, out: &mut Output) {
        self.stop_waiting(out);
        self.audit.finish(t, out);
    }

    fn stop_waiting(&mut self, out: &mut Output) {
        for tick in self.waiting.take().into_iter().flatten() {
            self.play(tick, out);
        }
    }

    fn interrupt(&mut self, t: f64, out: &mut Output) {
        self.open = PerKind::default();
        if self.sib1_at.take().is_some() {
            self.audit.hear(Moment::at(t), Air::Break, out);
        }
    }

    fn play(&mut self, tick: Tick, out: &mut Output) {
        let at = Moment { t: tick.t, frame: Some((tick.sfn, tick.subframe)) };
        let follows = self.previous.replace((tick.t, tick.index())).is_some_and(|(t, index)| {
            (index + 1) % (10 * u32::from(FRAMES)) == tick.index()
                && (tick.t - t - SUBFRAME_S).abs() < SUBFRAME_S / 2.0
        });
        if !follows || self.duplex.is_none() || self.sib1_at.is_some_and(|at| tick.t - at > SIB1_STALE_S) {
            self.interrupt(tick.t, out);
        }
        if self.paging.is_some() && tick.subframe == 0 && tick.sfn.is_multiple_of(self.modification_frames) {
            self.audit.hear(at, Air::Boundary, out);
        }
        match &tick.si {
            Held::Decoded(block) => block.sib1.iter().for_each(|sib1| self.sib1(at, sib1, out)),
            Held::Empty if tick.is_for_sib1() => self.fooled = true,
            _ => {}
        }
        self.occasion(at, &tick, out);
        for (part, whole) in &tick.segments {
            let scheduled = self.slots[part.id.kind].is_some_and(|slot| slot.place(&tick).is_some());
            // Of a cell that is not followed subframe by subframe, the numbers may be made up.
            let scheduled = scheduled || self.duplex.is_none();
            self.audit.hear(at, Air::Segment { part: *part, scheduled }, out);
            if let Some(key) = whole {
                self.audit.hear(at, Air::Whole(key.clone()), out);
            }
        }
        self.windows(at, &tick, out);
    }

    fn trusts_empty(&self) -> bool {
        self.sib1_at.is_some() && !self.fooled
    }

    fn sib1(&mut self, at: Moment, sib1: &Sib1, out: &mut Output) {
        let prompt = self.sib1_at.replace(at.t).is_some_and(|before| at.t - before < SIB1_PROMPT_S);
        self.fooled = false;
        for kind in Kind::ALL {
            let slot = Slot::of(sib1, kind.sib());
            if std::mem::replace(&mut self.slots[kind], slot) != slot {
                self.open[kind] = None;
            }
        }
        let windows = PerKind(self.slots.0.map(|slot| slot.map(Slot::windows)));
        self.audit.hear(
            at,
            Air::Schedule { schedule: Schedule { windows, barred: sib1.barred }, prompt },
            out,
        );
    }

    fn occasion(&mut self, at: Moment, tick: &Tick, out: &mut Output) {
        let Some((paging, duplex)) = self.paging.zip(self.duplex) else { return };
        // The groups are numbered in the order of their occasions (TS 36.304 7.1).
        let subframes = paging.subframes(duplex);
        let group = paging.is_occasion(duplex, tick.sfn, tick.subframe).then(|| {
            let frame = usize::from(tick.sfn % paging.frames) * usize::from(paging.occasions)
                / usize::from(paging.frames);
            frame + subframes.iter().take_while(|&&subframe| subframe < tick.subframe).count()
        });
        let heard = match tick.paging {
            Held::Decoded(indications) => Some(indications),
            _ if group.is_none() => return,
            Held::Empty if self.trusts_empty() => Some(Indications::default()),
            _ => None,
        };
        self.audit.hear(at, Air::Occasion { group, heard }, out);
    }

    fn windows(&mut self, at: Moment, tick: &Tick, out: &mut Output) {
        for kind in Kind::ALL.into_iter().filter(|_| self.duplex.is_some()) {
            let Some((slot, place)) = self.slots[kind].and_then(|slot| Some((slot, slot.place(tick)?)))
            else {
                continue;
            };
            let found = match &tick.si {
                Held::Decoded(block) if block.segments.iter().any(|segment| segment.part.id.kind == kind) => {
                    Some(Window::Carried)
                }
                Held::Excluded => None,
                _ if tick.is_for_sib1() => None,
                Held::Decoded(block) if block.whole && self.sib1_at.is_some() => Some(Window::Empty),
                Held::Empty if self.trusts_empty() => Some(Window::Empty),
                _ => Some(Window::Unobserved),
            };
            if place == 0 {
                self.open[kind] = Some(None);
            }
            if let Some(verdict) = &mut self.open[kind] {
                *verdict = found.max(*verdict);
            }
            if let Some(verdict) = self.open[kind].take_if(|_| place + 1 == slot.length) {
                self.audit.hear(at, Air::Window(kind, verdict.unwrap_or(Window::Unobserved)), out);
            }
        }
    }
}
