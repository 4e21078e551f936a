//! `PCCH-Message`. Its records name subscribers: they are counted here, and go no further.
//!
//! No type that holds an identity is public or has `Debug`.

use rasn::prelude::*;

use crate::rrc::asn::{self, Bits, Flag, List, OpenChoice};
use crate::rrc::{Result, RrcError};

/// `etwsAndCmasIndication`, in the short message of the DCI and not in the block (TS 38.331 6.5).
pub const WARNING_BIT: u8 = 0x40;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Paging {
    /// The number of paging records, at most 32.
    pub records: u8,
}

impl Paging {
    pub fn decode(block: &[u8]) -> Result<Self> {
        match asn::decode(block)? {
            PcchMessage::C1(C1::Paging(root)) => Ok(Self { records: asn::items(root.records).len() as u8 }),
            _ => Err(RrcError::Invalid),
        }
    }

    /// Encodes the whole message, with S-TMSIs of zero.
    pub fn encode(self) -> Result<Vec<u8>> {
        let record =
            |_| PagingRecord { identity: OpenChoice::Root(UeIdentity::STmsi(Bits(0))), non_3gpp: None };
        let records = (self.records > 0).then(|| (0..self.records).map(record).collect());
        asn::encode(&PcchMessage::C1(C1::Paging(PagingRoot { records, late: None, extension: None })))
    }
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum PcchMessage {
    C1(C1),
    ClassExtension(()),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum C1 {
    Paging(PagingRoot),
    Spare(()),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PagingRoot {
    records: Option<List<PagingRecord, 1, 32>>,
    late: Option<Flag>,
    extension: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct PagingRecord {
    identity: OpenChoice<UeIdentity>,
    non_3gpp: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum UeIdentity {
    STmsi(Bits<48>),
    FullIRnti(Bits<40>),
}
