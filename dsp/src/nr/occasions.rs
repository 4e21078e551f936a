//! When each beam can send SIB1, other SI and paging (TS 38.213 13, TS 38.331 5.2.2.3.2, TS 38.304 7.1).

use std::ops::Range;

use super::carrier::Carrier;
use super::channels::control::occasion_of_zero;
use super::channels::dci::Kind;
use super::frame::{FRAMES, SYMBOLS};
use super::report::Purpose;
use super::schedule::{Layout, Monitoring, SearchSpace};

/// The frames of SIB1's period.
pub const SIB1_FRAMES: i64 = 16;
/// A paging occasion is looked for this many frames after its paging frame, which is a whole cycle at its shortest.
const PAGING_REACH_FRAMES: i64 = 32;

/// A PDCCH monitoring occasion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Planned {
    pub slot: i64,
    pub symbol: usize,
    pub purpose: Purpose,
    pub beam: u8,
    /// Whether it is in the second of a beam's two slots in search space 0.
    pub is_second: bool,
}

impl Purpose {
    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Sib1 => Kind::Sib1,
            Self::Si { .. } => Kind::Si,
            Self::Paging { .. } => Kind::Paging,
        }
    }
}

impl Carrier {
    fn slots_per_frame(&self) -> i64 {
        self.cell.spacing.slots_per_frame().into()
    }

    /// The first SI message whose window holds a slot, and that window's first slot.
    pub fn window_at(&self, slot: i64) -> Option<(Purpose, i64)> {
        let (message, first) = self.layout.as_ref()?.windows_at(self.cell.spacing, slot).next()?;
        Some((Purpose::Si { message }, first))
    }

    /// The monitoring occasions of a frame, in order of time.
    pub fn occasions(&self, frame: i64) -> Vec<Planned> {
        let slots = frame * self.slots_per_frame()..(frame + 1) * self.slots_per_frame();
        let mut planned: Vec<_> =
            self.occasions_of_zero(frame).filter(|zero| slots.contains(&zero.slot)).collect();
        if let Some(layout) = self.layout.as_ref().filter(|_| self.beams != 0) {
            let zeros = planned.clone();
            self.plan_si(layout, slots.clone(), &zeros, &mut planned);
            self.plan_paging(layout, frame, slots, &zeros, &mut planned);
        }
        planned.sort();
        planned
    }

    /// SIB1's occasions in the pair of frames that holds this one. The latest, 21 ms in, is the next pair's.
    fn occasions_of_zero(&self, frame: i64) -> impl Iterator<Item = Planned> {
        let (slots, start) = (2 * self.slots_per_frame(), frame.div_euclid(2) * 2 * self.slots_per_frame());
        let all = self.sent_beams().flat_map(move |beam| {
            let (first, symbol) = occasion_of_zero(&self.cell, &self.zero, beam);
            [false, true].map(|is_second| {
                let slot = start + (first + i64::from(is_second)) % slots;
                Planned { slot, symbol: symbol.into(), purpose: Purpose::Sib1, beam, is_second }
            })
        });
        all.filter(|zero| {
            self.is_downlink(zero.slot, zero.symbol..zero.symbol + usize::from(self.zero.symbols))
        })
    }

    /// The slot and first symbol of each occasion of a search space that touches no uplink symbol.
    fn occasions_of(
        &self,
        kind: Kind,
        space: &SearchSpace,
        slots: Range<i64>,
    ) -> impl Iterator<Item = (i64, usize)> {
        let depth = self.space(kind).map_or(SYMBOLS + 1, |space| space.region.symbols);
        let is_monitored = |slot: &i64| {
            (slot - i64::from(space.offset_slots)).rem_euclid(space.period_slots.max(1).into())
                < space.duration_slots.max(1).into()
        };
        slots.filter(is_monitored).flat_map(move |slot| {
            let symbols = (0..SYMBOLS).filter(|symbol| space.symbols >> (SYMBOLS - 1 - symbol) & 1 == 1);
            symbols
                .filter(move |&symbol| self.is_downlink(slot, symbol..symbol + depth))
                .map(move |symbol| (slot, symbol))
        })
    }

    fn plan_si(&self, layout: &Layout, slots: Range<i64>, zeros: &[Planned], planned: &mut Vec<Planned>) {
        match &layout.si_space {
            Monitoring::Absent => {}
            Monitoring::Zero => planned.extend(
                zeros
                    .iter()
                    .filter_map(|&zero| Some(Planned { purpose: self.window_at(zero.slot)?.0, ..zero })),
            ),
            Monitoring::Common(space) => {
                let beams: Vec<_> = self.sent_beams().collect();
                let (mut window, mut count) = (None, 0);
                for (slot, symbol) in self.occasions_of(Kind::Si, space, slots) {
                    let Some((purpose, start)) = self.window_at(slot) else { continue };
                    if window.replace(start) != Some(start) {
                        count = self.occasions_of(Kind::Si, space, start..slot).count();
                    }
                    planned.push(Planned {
                        slot,
                        symbol,
                        purpose,
                        beam: beams[count % beams.len()],
                        is_second: false,
                    });
                    count += 1;
                }
            }
        }
    }

    fn plan_paging(
        &self,
        layout: &Layout,
        frame: i64,
        slots: Range<i64>,
        zeros: &[Planned],
        planned: &mut Vec<Planned>,
    ) {
        let (cycle, number) = (&layout.paging, |frame: i64| frame.rem_euclid(FRAMES) as u16);
        let paging_frames =
            (frame - PAGING_REACH_FRAMES..=frame).rev().filter(|&frame| cycle.is_paging_frame(number(frame)));
        match &layout.paging_space {
            Monitoring::Absent => {}
            Monitoring::Zero => {
                // The occasion is the first sweep of the beams from the paging frame on, and sweeps start in even frames.
                let sweep = frame.div_euclid(2) * 2;
                let Some(paging_frame) =
                    paging_frames.take_while(|&frame| frame >= sweep - 1).find(|&frame| frame <= sweep)
                else {
                    return;
                };
                let is_late = occasion_of_zero(&self.cell, &self.zero, 0).0 >= self.slots_per_frame() / 2;
                let purpose = Purpose::Paging {
                    frame: number(paging_frame),
                    index: u8::from(is_late && cycle.occasions == 2),
                };
                planned.extend(zeros.iter().map(|&zero| Planned { purpose, ..zero }));
            }
            Monitoring::Common(space) => {
                let beams = self.beams.count_ones() as usize;
                let first_of = |index: u8| {
                    cycle
                        .first_monitoring_occasions
                        .get(usize::from(index))
                        .map_or(usize::from(index) * beams, |&first| first.into())
                };
                for paging_frame in paging_frames {
                    let mut is_over = true;
                    for index in 0..cycle.occasions.clamp(1, 4) {
                        let purpose = Purpose::Paging { frame: number(paging_frame), index };
                        let all = self.occasions_of(
                            Kind::Paging,
                            space,
                            paging_frame * self.slots_per_frame()..slots.end,
                        );
                        let mut past = 0;
                        for ((slot, symbol), beam) in all.skip(first_of(index)).zip(self.sent_beams()) {
                            if slot < slots.start {
                                past += 1;
                            } else {
                                planned.push(Planned { slot, symbol, purpose, beam, is_second: false });
                            }
                        }
                        is_over &= past == beams;
                    }
                    // Earlier paging frames' occasions are earlier still.
                    if is_over {
                        break;
                    }
                }
            }
        }
    }
}
