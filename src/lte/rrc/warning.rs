//! SIB10, SIB11 and SIB12: the warnings.

use rasn::prelude::*;

use crate::rrc::asn::{self, Bits, List, OpenSequence};
use crate::rrc::{Primary, Result, RrcError, SegmentFields, SibSegment};

impl From<Sib10> for Primary {
    fn from(sib: Sib10) -> Self {
        Self {
            message_id: sib.message_identifier.0 as u16,
            serial_number: sib.serial_number.0 as u16,
            warning_type: (sib.warning_type.0 as u16).to_be_bytes(),
        }
    }
}

impl From<&Primary> for Sib10 {
    fn from(primary: &Primary) -> Self {
        Self {
            message_identifier: Bits(primary.message_id.into()),
            serial_number: Bits(primary.serial_number.into()),
            warning_type: Bits(u16::from_be_bytes(primary.warning_type).into()),
            dummy: None,
        }
    }
}

impl From<Sib11> for SibSegment {
    fn from(sib: Sib11) -> Self {
        sib.part.into_segment(sib.data_coding_scheme, None)
    }
}

impl TryFrom<&SibSegment> for Sib11 {
    type Error = RrcError;

    fn try_from(segment: &SibSegment) -> Result<Self> {
        match segment.area {
            None => Ok(Self { part: segment.into(), data_coding_scheme: segment.scheme() }),
            Some(_) => Err(RrcError::Invalid),
        }
    }
}

pub fn decode_sib12(content: &[u8]) -> Result<SibSegment> {
    let (root, additions) = asn::decode::<OpenSequence<Sib12>>(content)?.into_parts();
    let area = additions.get::<AreaGroup>(0)?.and_then(|group| group.coordinates);
    Ok(root.part.into_segment(root.data_coding_scheme, area))
}

pub fn encode_sib12(segment: &SibSegment) -> Result<Vec<u8>> {
    let root = Sib12 { part: segment.into(), data_coding_scheme: segment.scheme(), late: None };
    let area = segment.area.clone().map(|area| asn::encode(&AreaGroup { coordinates: Some(area.into()) }));
    asn::encode(&OpenSequence::new(root, area.transpose()?))
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib10 {
    message_identifier: Bits<16>,
    serial_number: Bits<16>,
    warning_type: Bits<16>,
    /// Once `warningSecurityInfo`. Handsets ignore it.
    dummy: Option<List<Bits<8>, 50, 50>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib11 {
    part: SegmentFields,
    data_coding_scheme: Option<Bits<8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib12 {
    part: SegmentFields,
    data_coding_scheme: Option<Bits<8>>,
    late: Option<OctetString>,
}

/// SIB12's first extension group, from Release 15.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct AreaGroup {
    coordinates: Option<OctetString>,
}
