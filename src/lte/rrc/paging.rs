//! `PCCH-Message`. Its records name subscribers: they are counted here, and go no further.
//!
//! No type that holds an identity is public or has `Debug`.

use rasn::prelude::*;

use crate::rrc::asn::{self, Alternative, Bits, Flag, Index, Int, List, OpenChoice};
use crate::rrc::{Result, RrcError};

/// The sizes in octets of `ng-5G-S-TMSI` and `fullI-RNTI`, the extensions of `PagingUE-Identity`.
const LATE_IDENTITY_OCTETS: [u8; 2] = [6, 5];
/// The usual length of an IMSI (TS 23.003 2.2), which stands in for each.
const IMSI_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Paging {
    /// The number of paging records, at most 16.
    pub records: u8,
    pub etws: bool,
    pub cmas: bool,
    /// `systemInfoModification`: other SIBs change at the next modification period.
    pub modification: bool,
}

impl Paging {
    pub fn decode(block: &[u8]) -> Result<Self> {
        read(block).map(|message| message.view())
    }

    /// Also gives the message encoded afresh with every identity zero. Whatever this module does not
    /// understand might name a subscriber, so extensions other than the CMAS indication are left out.
    pub fn decode_anonymous(block: &[u8]) -> Result<(Self, Vec<u8>)> {
        let message = read(block)?;
        let records = message.records.iter().flat_map(|list| &list.0).map(PagingRecord::zeroed).collect();
        let paging = message.view();
        Ok((paging, paging.encode_with(records)?))
    }

    /// Encodes the whole message, with S-TMSIs of zero.
    pub fn encode(self) -> Result<Vec<u8>> {
        let record = |_| PagingRecord {
            identity: OpenChoice::Root(UeIdentity::STmsi(Bits(0))),
            circuit_switched: false,
        };
        self.encode_with((0..self.records).map(record).collect())
    }

    fn encode_with(self, records: Vec<PagingRecord>) -> Result<Vec<u8>> {
        asn::encode(&PcchMessage::C1(PagingRoot {
            records: (!records.is_empty()).then_some(List(records)),
            modification: self.modification.then_some(()),
            etws: self.etws.then_some(()),
            v890: self
                .cmas
                .then_some(PagingV890 { late: None, v920: Some(PagingV920 { cmas: Some(()), v1130: None }) }),
        }))
    }
}

fn read(block: &[u8]) -> Result<PagingRoot> {
    match asn::decode(block)? {
        PcchMessage::C1(root) => Ok(root),
        PcchMessage::ClassExtension(()) => Err(RrcError::Invalid),
    }
}

impl PagingRoot {
    fn view(&self) -> Paging {
        Paging {
            records: self.records.as_ref().map_or(0, |records| records.0.len() as u8),
            etws: self.etws.is_some(),
            cmas: self.v890.as_ref().and_then(|v890| v890.v920.as_ref()?.cmas).is_some(),
            modification: self.modification.is_some(),
        }
    }
}

impl PagingRecord {
    fn zeroed(&self) -> Self {
        let identity = match &self.identity {
            OpenChoice::Root(UeIdentity::STmsi(_)) => OpenChoice::Root(UeIdentity::STmsi(Bits(0))),
            OpenChoice::Root(UeIdentity::Imsi(_)) => {
                OpenChoice::Root(UeIdentity::Imsi(List(vec![Int(0); IMSI_DIGITS])))
            }
            OpenChoice::Extension(Alternative { index, .. }) => {
                let (index, octets) = match index.pick(&LATE_IDENTITY_OCTETS) {
                    Some(octets) => (index.clone(), octets),
                    None => (Index::new(LATE_IDENTITY_OCTETS.len()), 1),
                };
                OpenChoice::Extension(Alternative { index, content: vec![0; octets.into()].into() })
            }
        };
        Self { identity, circuit_switched: self.circuit_switched }
    }
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum PcchMessage {
    C1(PagingRoot),
    ClassExtension(()),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PagingRoot {
    records: Option<List<PagingRecord, 1, 16>>,
    modification: Option<Flag>,
    etws: Option<Flag>,
    v890: Option<PagingV890>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct PagingRecord {
    identity: OpenChoice<UeIdentity>,
    circuit_switched: bool,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum UeIdentity {
    STmsi(Bits<40>),
    Imsi(List<Int<0, 9>, 6, 21>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PagingV890 {
    late: Option<OctetString>,
    v920: Option<PagingV920>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PagingV920 {
    cmas: Option<Flag>,
    v1130: Option<Flag>,
}
