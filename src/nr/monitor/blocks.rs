//! What a block of system information means.

use crate::event::{self, Kind, SiContent};
use crate::nr::rrc::{self, Bcch, Sib};
use crate::warning::assembly::Segment;

#[derive(Default)]
pub struct Block {
    /// What its `pdu` event says.
    pub content: SiContent,
    pub sib1: Option<rrc::Sib1>,
    /// Its other SIBs, and the parts of warnings among them.
    pub sibs: Vec<Sib>,
    pub segments: Vec<Segment>,
    /// False if some of it could not be read, and so may have been a warning.
    pub whole: bool,
}

impl Block {
    pub fn decode(bytes: &[u8]) -> Self {
        let mut block = Self::default();
        block.content.bytes = bytes.to_vec();
        let Ok(message) = Bcch::decode(bytes) else { return block };
        block.content.sibs = message.sib_numbers();
        match message {
            Bcch::Sib1(sib1) => {
                (block.content.sib1, block.sib1, block.whole) = (Some(facts(&sib1)), Some(*sib1), true)
            }
            Bcch::Si(si) => (block.sibs, block.whole) = (si.sibs, si.whole),
        }
        block.segments = block.sibs.iter().filter_map(segment).collect();
        block.content.segments = block.segments.iter().map(|segment| segment.part.into()).collect();
        block
    }
}

fn facts(sib1: &rrc::Sib1) -> event::Sib1 {
    let message = |message: &rrc::SiMessage| event::SiMessage {
        period_frames: message.period_frames,
        sibs: message.sibs.clone(),
    };
    let on_demand = sib1.schedule.iter().filter(|message| message.on_demand);
    let facts = event::Sib1 {
        plmns: sib1.plmns.clone(),
        band: sib1.serving.as_ref().map_or(0, |serving| serving.band),
        si_window_ms: sib1.window_slots.div_ceil(sib1.spacing().slots_per_subframe()),
        si_window_slots: Some(sib1.window_slots),
        schedule: sib1.schedule.iter().map(message).collect(),
        on_demand: on_demand.flat_map(|message| message.sibs.clone()).collect(),
        ..event::Sib1::default()
    };
    facts.with_identity(sib1.tac, sib1.cell_id)
}

fn segment(sib: &Sib) -> Option<Segment> {
    match sib {
        Sib::Sib6(primary) => Some(Segment::of_primary(primary)),
        Sib::Sib7(segment) => Some(Segment::of(Kind::EtwsSecondary, segment)),
        Sib::Sib8(segment) => Some(Segment::of(Kind::Cmas, segment)),
        _ => None,
    }
}
