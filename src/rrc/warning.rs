//! The warnings' fields: those of LTE's SIB10 to SIB12, and of NR's SIB6 to SIB8.

use rasn::prelude::*;

use super::asn::{Bits, Int};

/// An ETWS primary notification.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Primary {
    pub message_id: u16,
    pub serial_number: u16,
    pub warning_type: [u8; 2],
}

/// One segment of an ETWS secondary notification or a CMAS warning.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SibSegment {
    pub message_id: u16,
    pub serial_number: u16,
    /// From 0 to 63.
    pub number: u8,
    pub last: bool,
    /// A slice of the CB-data.
    pub data: Vec<u8>,
    pub dcs: Option<u8>,
    /// A slice of the warning area coordinates. CMAS only.
    pub area: Option<Vec<u8>>,
}

impl SibSegment {
    pub fn scheme(&self) -> Option<Bits<8>> {
        self.dcs.map(|dcs| Bits(dcs.into()))
    }
}

impl SegmentFields {
    pub fn into_segment(self, dcs: Option<Bits<8>>, area: Option<OctetString>) -> SibSegment {
        SibSegment {
            message_id: self.message_identifier.0 as u16,
            serial_number: self.serial_number.0 as u16,
            number: self.number.0 as u8,
            last: self.last,
            data: self.data.to_vec(),
            dcs: dcs.map(|dcs| dcs.0 as u8),
            area: area.map(|area| area.to_vec()),
        }
    }
}

impl From<&SibSegment> for SegmentFields {
    fn from(segment: &SibSegment) -> Self {
        Self {
            message_identifier: Bits(segment.message_id.into()),
            serial_number: Bits(segment.serial_number.into()),
            last: segment.last,
            number: Int(segment.number.into()),
            data: segment.data.clone().into(),
        }
    }
}

/// The fields that every segment begins with.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SegmentFields {
    message_identifier: Bits<16>,
    serial_number: Bits<16>,
    last: bool,
    number: Int<0, 63>,
    data: OctetString,
}
