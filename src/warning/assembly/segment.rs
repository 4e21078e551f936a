//! The parts that a warning is sent in.

use crate::event::{Kind, SegmentRef};
use crate::rrc;
use crate::warning::message::{Id, WarningBytes};

/// Which part of which warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Part {
    pub id: Id,
    /// From 0 to 63.
    pub number: u8,
    pub last: bool,
}

/// An ETWS primary notification is its own last segment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    pub part: Part,
    pub payload: WarningBytes,
}

impl Segment {
    pub fn of_primary(&rrc::Primary { message_id, serial_number, warning_type }: &rrc::Primary) -> Self {
        let id = Id { kind: Kind::EtwsPrimary, message_id, serial_number };
        let payload = WarningBytes { data: warning_type.into(), ..WarningBytes::default() };
        Self { part: Part { id, number: 0, last: true }, payload }
    }

    pub fn of(kind: Kind, segment: &rrc::SibSegment) -> Self {
        let rrc::SibSegment { message_id, serial_number, number, last, data, dcs, area } = segment.clone();
        let part = Part { id: Id { kind, message_id, serial_number }, number, last };
        Self { part, payload: WarningBytes { dcs, data, area: area.unwrap_or_default() } }
    }
}

impl From<Part> for SegmentRef {
    fn from(Part { id, number, last }: Part) -> Self {
        Self { kind: id.kind, message_id: id.message_id, serial_number: id.serial_number, number, last }
    }
}

/// A set of segment numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SegmentSet {
    held: u64,
    last: Option<u8>,
}

impl SegmentSet {
    pub fn insert(&mut self, part: Part) {
        self.held |= 1 << (part.number % 64);
        self.last = part.last.then_some(part.number % 64).or(self.last);
    }

    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..64).filter(move |number| self.held >> number & 1 != 0)
    }

    pub fn count(self) -> u32 {
        self.held.count_ones()
    }

    /// The number of segments that the warning has, once its last is known.
    pub fn total(self) -> Option<u8> {
        self.last.map(|last| last + 1)
    }

    pub fn is_whole(self) -> bool {
        self.last.is_some_and(|last| self.held.trailing_ones() > last.into())
    }
}

/// The message that these segments make, in this order.
pub fn join<'a>(segments: impl Iterator<Item = &'a Segment> + Clone) -> WarningBytes {
    let parts = segments.map(|segment| &segment.payload);
    WarningBytes {
        dcs: parts.clone().find_map(|part| part.dcs),
        data: parts.clone().flat_map(|part| &part.data).copied().collect(),
        area: parts.flat_map(|part| &part.area).copied().collect(),
    }
}
