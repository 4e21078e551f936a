//! Decodes blocks, remembering the results: a cell sends the same few over and over.

use std::collections::BTreeMap;
use std::sync::Arc;

use cellwarn_dsp::Layout;

use crate::audit::air::Indications;
use crate::event::{self, Kind, PagingContent, SegmentRef, SiContent};
use crate::lte::rrc::{self, Bcch, Paging, Sib};
use crate::warning::assembly::{Part, Segment};
use crate::warning::message::{Id, WarningBytes};

/// Room for two warnings of 64 segments beside a cell's other blocks.
const MAX_CACHED: usize = 192;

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
        block.content.segments = block.segments.iter().map(|segment| reference(segment.part)).collect();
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
    si: BTreeMap<Vec<u8>, Arc<Block>>,
    /// The latest paging message that named nobody.
    paging: Option<(Vec<u8>, PagingContent)>,
}

impl Decoder {
    pub fn si(&mut self, bytes: &[u8]) -> Arc<Block> {
        if let Some(block) = self.si.get(bytes) {
            return block.clone();
        }
        if self.si.len() == MAX_CACHED {
            self.si.clear();
        }
        let block = Arc::new(Block::decode(bytes));
        self.si.insert(bytes.to_vec(), block.clone());
        block
    }

    pub fn paging(&mut self, bytes: &[u8]) -> Option<PagingContent> {
        if let Some((_, content)) = self.paging.as_ref().filter(|(known, _)| known == bytes) {
            return Some(content.clone());
        }
        let (Paging { records, etws, cmas, .. }, anonymous) = Paging::decode_anonymous(bytes).ok()?;
        let content = PagingContent { records, etws, cmas, anonymous };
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
    }
}

fn segment(sib: &Sib) -> Option<Segment> {
    let (kind, segment) = match sib {
        &Sib::Sib10(rrc::Primary { message_id, serial_number, warning_type }) => {
            let id = Id { kind: Kind::EtwsPrimary, message_id, serial_number };
            let payload = WarningBytes { data: warning_type.into(), ..WarningBytes::default() };
            return Some(Segment { part: Part { id, number: 0, last: true }, payload });
        }
        Sib::Sib11(segment) => (Kind::EtwsSecondary, segment),
        Sib::Sib12(segment) => (Kind::Cmas, segment),
        _ => return None,
    };
    let rrc::Segment { message_id, serial_number, number, last, data, dcs, area } = segment.clone();
    let part = Part { id: Id { kind, message_id, serial_number }, number, last };
    Some(Segment { part, payload: WarningBytes { dcs, data, area: area.unwrap_or_default() } })
}

fn reference(Part { id, number, last }: Part) -> SegmentRef {
    SegmentRef { kind: id.kind, message_id: id.message_id, serial_number: id.serial_number, number, last }
}
