//! Gathers the monitoring occasions of all beams into paging occasions (TS 38.304 7.1).

use std::collections::VecDeque;

use cellwarn_dsp::nr::{Layout, Monitoring, Spacing};

use crate::audit::air::{FrameTime, Heard, Indication};

const FRAME_S: f64 = 0.01;
/// Search space 0 sweeps the beams every second frame.
const ZERO_PERIOD_S: f64 = 2.0 * FRAME_S;
/// Far more than can overlap, which is a few paging frames with four occasions each.
const MAX_OPEN: usize = 64;

/// One paging occasion.
pub struct Sweep {
    /// When its first indication came, or else its latest monitoring occasion.
    pub at: FrameTime,
    pub group: usize,
    pub beams: Vec<(u8, Heard)>,
    reports: usize,
    reported_at: f64,
}

/// The paging occasions of which a beam is still to come, oldest first.
#[derive(Default)]
pub struct Sweeps(VecDeque<Sweep>);

/// The number of paging occasions in the default cycle.
pub fn groups(layout: &Layout) -> u16 {
    layout.paging.frames / layout.paging.frame_spacing.max(1) * u16::from(layout.paging.occasions)
}

/// The groups are numbered in the order of their occasions.
pub fn group(layout: &Layout, frame: u16, index: u8) -> usize {
    let cycle = &layout.paging;
    let place = frame.wrapping_add(cycle.frame_offset) % cycle.frames.max(1) / cycle.frame_spacing.max(1);
    usize::from(place) * usize::from(cycle.occasions) + usize::from(index)
}

fn is_indication(heard: Heard) -> bool {
    matches!(heard, Heard::Paging(indications) if indications.has(Indication::Either))
}

impl Sweeps {
    pub fn add(&mut self, at: FrameTime, group: usize, beam: u8, heard: Heard) {
        let index = self.0.iter().position(|sweep| sweep.group == group).unwrap_or_else(|| {
            self.0.push_back(Sweep { at, group, beams: Vec::new(), reports: 0, reported_at: at.t });
            self.0.len() - 1
        });
        let sweep = &mut self.0[index];
        if !sweep.beams.iter().any(|&(_, heard)| is_indication(heard)) {
            sweep.at = at;
        }
        (sweep.reports, sweep.reported_at) = (sweep.reports + 1, at.t);
        // In search space 0 a beam has two slots, and the DCI may be in either.
        match (sweep.beams.iter_mut().find(|(other, _)| *other == beam), heard) {
            (None, _) => sweep.beams.push((beam, heard)),
            (Some((_, Heard::Nothing(before))), Heard::Nothing(silence)) => *before = before.weaker(silence),
            (Some((_, before)), Heard::Paging(_)) if !is_indication(*before) => *before = heard,
            _ => {}
        }
    }

    /// The oldest occasion, if nothing more of it can come after `t`.
    pub fn pop_ended(&mut self, t: f64, layout: &Layout, spacing: Spacing) -> Option<Sweep> {
        let (slots_per_beam, period_s) = match &layout.paging_space {
            Monitoring::Common(space) => {
                (1, FRAME_S * f64::from(space.period_slots) / f64::from(spacing.slots_per_frame()))
            }
            _ => (2, ZERO_PERIOD_S),
        };
        let oldest = self.0.front()?;
        // Uplink slots can put a monitoring occasion off by a TDD period, which is at most two frames.
        let is_over = t - oldest.reported_at > period_s + 2.0 * FRAME_S;
        let is_whole = oldest.reports >= slots_per_beam * layout.beams().count();
        if is_whole || is_over || self.0.len() > MAX_OPEN { self.0.pop_front() } else { None }
    }
}
