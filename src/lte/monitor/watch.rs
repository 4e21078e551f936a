//! Turns LTE subframes into what the audit speaks of: schedules, windows and paging occasions.
//! This is where it is decided what counts as observed.

use std::sync::Arc;

use cellwarn_dsp::{Duplex, PagingCycle};

use super::blocks::Block;
use crate::audit::air::{
    Air, Cycle, FrameTime, Heard, Indication, Indications, PerKind, Schedule, SegmentArrival, Technology,
    WindowContent, Windows,
};
use crate::audit::silence::{EmptySearch, MissRate, Silence};
use crate::audit::{AuditOutput, CellAudit};
use crate::event::{Kind, Rat};
use crate::lte::rrc::{Sib1, Sib2};
use crate::warning::registry::Origin;

pub const LTE: Technology = Technology {
    blocks: PerKind(["SIB10", "SIB11", "SIB12"]),
    indications: &[Indication::Etws, Indication::Cmas],
    notification: "TS 36.331 5.2.1.4, 5.2.1.5",
    occasions: "TS 36.331 5.3.2.2, TS 36.304 7.1",
    windows: "TS 36.331 5.2.3",
    reassembly: "TS 36.331 5.2.2.18, 5.2.2.19",
    fields: "TS 36.331 6.3.1",
    barring: "TS 36.304 5.3.1",
};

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
    /// No grant was found, in poor reception or in good.
    Unclear,
    Empty,
    /// There was a grant, and its block could not be read.
    Unreadable,
    Decoded(T),
}

/// One subframe.
pub struct Tick {
    pub t: f64,
    pub sfn: u16,
    pub subframe: u8,
    pub snr_db: Option<f32>,
    pub si: Held<Arc<Block>>,
    pub paging: Held<Indications>,
    /// The segments that are new in their window.
    pub segments: Vec<SegmentArrival>,
}

impl Tick {
    fn index(&self) -> u32 {
        10 * u32::from(self.sfn % FRAMES) + u32::from(self.subframe)
    }

    /// The search, if it found no grant.
    fn empty_search<T>(&self, held: &Held<T>) -> Option<EmptySearch> {
        let is_clear = matches!(held, Held::Empty);
        (is_clear || matches!(held, Held::Unclear)).then_some(EmptySearch { snr_db: self.snr_db, is_clear })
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

/// What the present window of one kind of warning has held.
#[derive(Clone, Copy, Default)]
enum OpenWindow {
    /// There is none, or its start was not seen.
    #[default]
    Closed,
    /// None of its subframes so far could have held the warning.
    Begun,
    Holding(WindowContent),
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
    miss_rate: MissRate,
    slots: PerKind<Option<Slot>>,
    open: PerKind<OpenWindow>,
}

impl Watch {
    pub fn new(origin: Arc<Origin>, duplex: Option<Duplex>) -> Self {
        Self {
            audit: CellAudit::new(&LTE, origin),
            duplex,
            paging: None,
            modification_frames: FRAMES,
            waiting: duplex.map(|_| Vec::new()),
            previous: None,
            sib1_at: None,
            miss_rate: MissRate::default(),
            slots: PerKind::default(),
            open: PerKind::default(),
        }
    }

    pub fn sib2(&mut self, t: f64, sib2: &Sib2, out: &mut AuditOutput) {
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
        self.audit.hear(FrameTime::at(since), Air::Cycle(cycle), out);
        self.stop_waiting(out);
    }

    pub fn subframe(&mut self, tick: Tick, out: &mut AuditOutput) {
        match &mut self.waiting {
            Some(waiting) if waiting.len() < MAX_WAITING => waiting.push(tick),
            _ => {
                self.stop_waiting(out);
                self.play(tick, out);
            }
        }
    }

    /// The cell was lost. What is still waiting for SIB2 goes on waiting, and the jump will show.
    pub fn lost(&mut self, t: f64, out: &mut AuditOutput) {
        if self.waiting.is_none() {
            self.interrupt(t, out);
        }
    }

    pub fn finish(&mut self, t: f64, out: &mut AuditOutput) {
        self.stop_waiting(out);
        self.audit.finish(t, out);
    }

    fn stop_waiting(&mut self, out: &mut AuditOutput) {
        for tick in self.waiting.take().into_iter().flatten() {
            self.play(tick, out);
        }
    }

    fn interrupt(&mut self, t: f64, out: &mut AuditOutput) {
        self.open = PerKind::default();
        if self.sib1_at.take().is_some() {
            self.audit.hear(FrameTime::at(t), Air::Break, out);
        }
    }

    fn play(&mut self, mut tick: Tick, out: &mut AuditOutput) {
        let at = FrameTime { t: tick.t, frame: Some((tick.sfn, tick.subframe)) };
        let previous = self.previous.replace((tick.t, tick.index()));
        let elapsed = previous.map(|(t, _)| ((tick.t - t) / SUBFRAME_S).round() as u64);
        let expected = previous.zip(elapsed).map(|((_, index), elapsed)| elapsed.wrapping_add(index.into()));
        let has_jumped =
            expected.is_some_and(|index| index % (10 * u64::from(FRAMES)) != u64::from(tick.index()));
        if has_jumped && self.duplex.is_some() {
            self.audit.hear(at, Air::Jump, out);
        }
        let follows = elapsed == Some(1) && !has_jumped;
        if !follows || self.duplex.is_none() || self.sib1_at.is_some_and(|at| tick.t - at > SIB1_STALE_S) {
            self.interrupt(tick.t, out);
        }
        if self.paging.is_some() && tick.subframe == 0 && tick.sfn.is_multiple_of(self.modification_frames) {
            self.audit.hear(at, Air::Boundary, out);
        }
        if tick.is_for_sib1() {
            match tick.empty_search(&tick.si) {
                Some(search) => self.miss_rate.missed(search),
                None => self.miss_rate.found(tick.snr_db),
            }
        }
        if let Held::Decoded(block) = &tick.si {
            block.sib1.iter().for_each(|sib1| self.sib1(at, sib1, out));
        }
        self.occasion(at, &tick, out);
        for arrival in std::mem::take(&mut tick.segments) {
            let scheduled = self.slots[arrival.part.id.kind].is_some_and(|slot| slot.place(&tick).is_some());
            // Of a cell that is not followed subframe by subframe, the numbers may be made up.
            let scheduled = scheduled || self.duplex.is_none();
            self.audit.hear(at, Air::Segment { arrival, scheduled }, out);
        }
        self.windows(at, &tick, out);
    }

    /// How much it proves that no block was read.
    fn silence<T>(&self, tick: &Tick, held: &Held<T>) -> Silence {
        let search = tick.empty_search(held).filter(|_| self.sib1_at.is_some());
        search.map_or(Silence::UNOBSERVED, |search| self.miss_rate.silence(search))
    }

    fn sib1(&mut self, at: FrameTime, sib1: &Sib1, out: &mut AuditOutput) {
        let prompt = self.sib1_at.replace(at.t).is_some_and(|before| at.t - before < SIB1_PROMPT_S);
        for kind in Kind::ALL {
            let slot = Slot::of(sib1, kind.sib(Rat::Lte));
            if std::mem::replace(&mut self.slots[kind], slot) != slot {
                self.open[kind] = OpenWindow::Closed;
            }
        }
        let windows = PerKind(self.slots.0.map(|slot| slot.map(Slot::windows)));
        self.audit.hear(
            at,
            Air::Schedule {
                schedule: Schedule { windows, barred: sib1.barred, lacks_search_space: false },
                prompt,
            },
            out,
        );
    }

    /// The groups are numbered in the order of their occasions (TS 36.304 7.1).
    fn group(&self, tick: &Tick) -> Option<usize> {
        let (paging, duplex) = self.paging.zip(self.duplex)?;
        paging.is_occasion(duplex, tick.sfn, tick.subframe).then(|| {
            let frame = usize::from(tick.sfn % paging.frames) * usize::from(paging.occasions)
                / usize::from(paging.frames);
            frame + paging.subframes(duplex).iter().take_while(|&&subframe| subframe < tick.subframe).count()
        })
    }

    fn occasion(&mut self, at: FrameTime, tick: &Tick, out: &mut AuditOutput) {
        let group = self.group(tick);
        let heard = match tick.paging {
            Held::Decoded(indications) => Heard::Paging(indications),
            _ if group.is_none() => return,
            _ => Heard::Nothing(self.silence(tick, &tick.paging)),
        };
        self.audit.hear(at, Air::Occasion { group, heard }, out);
    }

    fn windows(&mut self, at: FrameTime, tick: &Tick, out: &mut AuditOutput) {
        for kind in Kind::ALL.into_iter().filter(|_| self.duplex.is_some()) {
            let Some((slot, place)) = self.slots[kind].and_then(|slot| Some((slot, slot.place(tick)?)))
            else {
                continue;
            };
            let found = match &tick.si {
                Held::Decoded(block) if block.segments.iter().any(|segment| segment.part.id.kind == kind) => {
                    Some(WindowContent::Carried)
                }
                Held::Excluded => None,
                _ if tick.is_for_sib1() => None,
                Held::Decoded(block) if block.whole && self.sib1_at.is_some() => {
                    Some(WindowContent::Nothing(Silence::CERTAIN))
                }
                held => Some(WindowContent::Nothing(self.silence(tick, held))),
            };
            let open = match (if place == 0 { OpenWindow::Begun } else { self.open[kind] }, found) {
                (OpenWindow::Begun, Some(found)) => OpenWindow::Holding(found),
                (OpenWindow::Holding(held), Some(found)) => OpenWindow::Holding(held.and(found)),
                (open, _) => open,
            };
            self.open[kind] = if place + 1 == slot.length { OpenWindow::Closed } else { open };
            let content = match open {
                OpenWindow::Holding(content) if place + 1 == slot.length => content,
                OpenWindow::Begun if place + 1 == slot.length => WindowContent::Nothing(Silence::UNOBSERVED),
                _ => continue,
            };
            self.audit.hear(at, Air::Window(kind, content), out);
        }
    }
}
