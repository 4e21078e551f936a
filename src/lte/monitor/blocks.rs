//! Decodes blocks, remembering the results: a cell sends the same few over and over.

use std::sync::Arc;

use cellwarn_dsp::Layout;

use crate::audit::air::Indications;
use crate::event::{self, Kind, PagingContent, SiContent};
use crate::lte::rrc::{self, Bcch, Paging, Sib};
use crate::rrc::BlockCache;
use crate::warning::assembly::Segment;

/// A block of system information.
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
    fn decode(bytes: &[u8]) -> Self {
        let mut block = Self::default();
        block.content.bytes = bytes.to_vec();
        let Ok(message) = Bcch::decode(bytes) else { return block };
        block.content.sibs = message.sib_numbers();
        match message {
            Bcch::Sib1(sib1) => {
                (block.content.sib1, block.sib1, block.whole) = (Some(facts(&sib1)), Some(sib1), true)
            }
            Bcch::Si(si) => (block.sibs, block.whole) = (si.sibs, si.whole),
        }
        block.segments = block.sibs.iter().filter_map(segment).collect();
        block.content.segments = block.segments.iter().map(|segment| segment.part.into()).collect();
        block
    }

    pub fn layout(&self) -> Option<Layout> {
        let sib2 = |sib: &Sib| {
            if let Sib::Sib2(sib2) = sib { Some(Layout::Sib2(sib2.layout.clone())) } else { None }
        };
        self.sib1.as_ref().map(|sib1| Layout::Sib1(sib1.layout())).or_else(|| self.sibs.iter().find_map(sib2))
    }
}

#[derive(Default)]
pub struct Decoder {
    si: BlockCache<Block>,
    /// The latest paging message that named nobody.
    paging: Option<(Vec<u8>, PagingContent)>,
}

impl Decoder {
    pub fn si(&mut self, bytes: &[u8]) -> Arc<Block> {
        self.si.get(bytes, Block::decode)
    }

    pub fn paging(&mut self, bytes: &[u8]) -> Option<PagingContent> {
        if let Some((_, content)) = self.paging.as_ref().filter(|(known, _)| known == bytes) {
            return Some(content.clone());
        }
        let (Paging { records, etws, cmas, .. }, anonymous) = Paging::decode_anonymous(bytes).ok()?;
        let content = PagingContent { records, etws, cmas, anonymous, ..PagingContent::default() };
        if records == 0 {
            self.paging = Some((bytes.to_vec(), content.clone()));
        }
        Some(content)
    }
}

pub fn indications(content: &PagingContent) -> Indications {
    Indications { etws: content.etws, cmas: content.cmas }
}

fn facts(sib1: &rrc::Sib1) -> event::Sib1 {
    let message = |message: &rrc::SiMessage| event::SiMessage {
        period_frames: message.period_frames,
        sibs: message.sibs.clone(),
    };
    event::Sib1 {
        plmns: sib1.plmns.clone(),
        tac: sib1.tac,
        cell_id: sib1.cell_id,
        barred: sib1.barred,
        band: sib1.band,
        si_window_ms: sib1.si_window_ms,
        schedule: sib1.schedule.iter().map(message).collect(),
        ..event::Sib1::default()
    }
}

fn segment(sib: &Sib) -> Option<Segment> {
    match sib {
        Sib::Sib10(primary) => Some(Segment::of_primary(primary)),
        Sib::Sib11(segment) => Some(Segment::of(Kind::EtwsSecondary, segment)),
        Sib::Sib12(segment) => Some(Segment::of(Kind::Cmas, segment)),
        _ => None,
    }
}
