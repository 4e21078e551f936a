//! SIB6, SIB7 and SIB8: the warnings.

use rasn::prelude::*;

use crate::rrc::asn::Bits;
use crate::rrc::{Primary, Result, RrcError, SegmentFields, SibSegment};

impl From<Sib6> for Primary {
    fn from(sib: Sib6) -> Self {
        Self {
            message_id: sib.message_identifier.0 as u16,
            serial_number: sib.serial_number.0 as u16,
            warning_type: (sib.warning_type.0 as u16).to_be_bytes(),
        }
    }
}

impl From<&Primary> for Sib6 {
    fn from(primary: &Primary) -> Self {
        Self {
            message_identifier: Bits(primary.message_id.into()),
            serial_number: Bits(primary.serial_number.into()),
            warning_type: Bits(u16::from_be_bytes(primary.warning_type).into()),
            late: None,
        }
    }
}

impl From<Sib7> for SibSegment {
    fn from(sib: Sib7) -> Self {
        sib.part.into_segment(sib.data_coding_scheme, None)
    }
}

impl TryFrom<&SibSegment> for Sib7 {
    type Error = RrcError;

    fn try_from(segment: &SibSegment) -> Result<Self> {
        match segment.area {
            None => Ok(Self { part: segment.into(), data_coding_scheme: segment.scheme(), late: None }),
            Some(_) => Err(RrcError::Invalid),
        }
    }
}

impl From<Sib8> for SibSegment {
    fn from(sib: Sib8) -> Self {
        sib.part.into_segment(sib.data_coding_scheme, sib.area)
    }
}

impl From<&SibSegment> for Sib8 {
    fn from(segment: &SibSegment) -> Self {
        let area = segment.area.clone().map(OctetString::from);
        Self { part: segment.into(), data_coding_scheme: segment.scheme(), area, late: None }
    }
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib6 {
    message_identifier: Bits<16>,
    serial_number: Bits<16>,
    warning_type: Bits<16>,
    late: Option<OctetString>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib7 {
    part: SegmentFields,
    data_coding_scheme: Option<Bits<8>>,
    late: Option<OctetString>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib8 {
    part: SegmentFields,
    data_coding_scheme: Option<Bits<8>>,
    area: Option<OctetString>,
    late: Option<OctetString>,
}
