//! SIB10, SIB11 and SIB12: the warnings.

use rasn::prelude::*;

use super::asn::{self, Bits, Int, List, OpenSequence};
use super::{Error, Result};

/// An ETWS primary notification (SIB10).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Primary {
    pub message_id: u16,
    pub serial_number: u16,
    pub warning_type: [u8; 2],
}

/// One segment of an ETWS secondary notification (SIB11) or a CMAS warning (SIB12).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    pub message_id: u16,
    pub serial_number: u16,
    /// From 0 to 63.
    pub number: u8,
    pub last: bool,
    /// A slice of the CB-data.
    pub data: Vec<u8>,
    pub dcs: Option<u8>,
    /// A slice of the warning area coordinates. SIB12 only.
    pub area: Option<Vec<u8>>,
}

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

impl From<Sib11> for Segment {
    fn from(sib: Sib11) -> Self {
        sib.part.into_segment(sib.data_coding_scheme, None)
    }
}

impl TryFrom<&Segment> for Sib11 {
    type Error = Error;

    fn try_from(segment: &Segment) -> Result<Self> {
        match segment.area {
            None => Ok(Self { part: segment.into(), data_coding_scheme: scheme(segment) }),
            Some(_) => Err(Error::Invalid),
        }
    }
}

pub fn decode_sib12(content: &[u8]) -> Result<Segment> {
    let (root, additions) = asn::decode::<OpenSequence<Sib12>>(content)?.into_parts();
    let area = additions.get::<AreaGroup>(0)?.and_then(|group| group.coordinates);
    Ok(root.part.into_segment(root.data_coding_scheme, area))
}

pub fn encode_sib12(segment: &Segment) -> Result<Vec<u8>> {
    let root = Sib12 { part: segment.into(), data_coding_scheme: scheme(segment), late: None };
    let area = segment.area.clone().map(|area| asn::encode(&AreaGroup { coordinates: Some(area.into()) }));
    asn::encode(&OpenSequence::new(root, area.transpose()?))
}

fn scheme(segment: &Segment) -> Option<Bits<8>> {
    segment.dcs.map(|dcs| Bits(dcs.into()))
}

impl Part {
    fn into_segment(self, dcs: Option<Bits<8>>, area: Option<OctetString>) -> Segment {
        Segment {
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

impl From<&Segment> for Part {
    fn from(segment: &Segment) -> Self {
        Self {
            message_identifier: Bits(segment.message_id.into()),
            serial_number: Bits(segment.serial_number.into()),
            last: segment.last,
            number: Int(segment.number.into()),
            data: segment.data.clone().into(),
        }
    }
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

/// The fields that SIB11 and SIB12 begin with.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Part {
    message_identifier: Bits<16>,
    serial_number: Bits<16>,
    last: bool,
    number: Int<0, 63>,
    data: OctetString,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib11 {
    part: Part,
    data_coding_scheme: Option<Bits<8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib12 {
    part: Part,
    data_coding_scheme: Option<Bits<8>>,
    late: Option<OctetString>,
}

/// SIB12's first extension group, from Release 15.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct AreaGroup {
    coordinates: Option<OctetString>,
}
