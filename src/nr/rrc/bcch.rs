//! `BCCH-DL-SCH-Message`: SIB1, or a `SystemInformation` with a list of the other SIBs.
//!
//! SIB2 to SIB9 carry no length, so whatever follows one is reached only by decoding all of it.

use jiff::Timestamp;
use rasn::prelude::*;

use super::sib1::{self, Sib1};
use super::{reselection, warning};
use crate::rrc::asn::{self, Alternative, Flag, Int, List, OpenChoice, Reader};
use crate::rrc::{Primary, Result, RrcError, SibSegment, TimeSib};

/// The SIB numbers of the extensions of `sib-TypeAndInfo`, to Release 18. The second 17 is SIB17bis.
const LATE_SIBS: [u8; 17] = [10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 17];

/// A block for SI-RNTI.
#[derive(Clone, Debug, PartialEq)]
pub enum Bcch {
    Sib1(Box<Sib1>),
    Si(SystemInformation),
}

#[derive(Clone, Debug, PartialEq)]
pub struct SystemInformation {
    /// The SIBs in the order sent, less those newer than Release 18.
    pub sibs: Vec<Sib>,
    /// False if a part was damaged or of an unknown message class: it may have held any SIB.
    pub whole: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Sib {
    Sib6(Primary),
    Sib7(SibSegment),
    Sib8(SibSegment),
    /// The time at the end of the SI window, if the cell tells it.
    Sib9(Option<Timestamp>),
    /// A SIB with this number was stepped over.
    Other(u8),
}

impl Bcch {
    /// Fails only if no SIB at all could be read.
    pub fn decode(block: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(block);
        let without_sibs = |whole| Ok(Self::Si(SystemInformation { sibs: Vec::new(), whole }));
        match reader.read::<BcchMessage<Int<1, 32>>>()? {
            BcchMessage::C1(C1::Sib1(root)) => Sib1::read(*root).map(|sib1| Self::Sib1(Box::new(sib1))),
            BcchMessage::C1(C1::Si(Critical::R15(ies))) => read_sibs(ies.sibs.0, &mut reader).map(Self::Si),
            BcchMessage::C1(C1::Si(Critical::Future(future))) => {
                without_sibs(matches!(future, Future::Positioning(_)))
            }
            BcchMessage::ClassExtension(()) => without_sibs(false),
        }
    }

    /// The numbers of the SIBs in the block.
    pub fn sib_numbers(&self) -> Vec<u8> {
        match self {
            Self::Sib1(_) => vec![1],
            Self::Si(si) => si.sibs.iter().map(Sib::number).collect(),
        }
    }
}

fn read_sibs(count: i64, reader: &mut Reader) -> Result<SystemInformation> {
    let mut sibs = Vec::new();
    for _ in 0..count {
        match reader.read().map(Sib::from_entry) {
            Ok(sib) => sibs.extend(sib),
            Err(error) if sibs.is_empty() => return Err(error),
            Err(_) => return Ok(SystemInformation { sibs, whole: false }),
        }
    }
    Ok(SystemInformation { sibs, whole: true })
}

impl Sib1 {
    /// Encodes the whole message. It has no uplink, so no handset could attach to its cell.
    pub fn encode(&self) -> Result<Vec<u8>> {
        asn::encode(&BcchMessage::<List<Entry, 1, 32>>::C1(C1::Sib1(Box::new(self.to_asn()?))))
    }
}

impl SystemInformation {
    /// Encodes the whole message. No [`Sib::Other`] can be made up.
    pub fn encode(sibs: &[Sib]) -> Result<Vec<u8>> {
        let sibs: List<Entry, 1, 32> = sibs.iter().map(Sib::to_entry).collect::<Result<_>>()?;
        asn::encode(&BcchMessage::C1(C1::Si(Critical::R15(R15 { sibs, late: None, extension: None }))))
    }
}

impl Sib {
    pub fn number(&self) -> u8 {
        match self {
            Self::Sib6(_) => 6,
            Self::Sib7(_) => 7,
            Self::Sib8(_) => 8,
            Self::Sib9(_) => 9,
            Self::Other(number) => *number,
        }
    }

    fn from_entry(entry: Entry) -> Option<Self> {
        Some(match entry {
            Entry::Root(Early::Sib2(_)) => Self::Other(2),
            Entry::Root(Early::Sib3(_)) => Self::Other(3),
            Entry::Root(Early::Sib4(_)) => Self::Other(4),
            Entry::Root(Early::Sib5(_)) => Self::Other(5),
            Entry::Root(Early::Sib6(sib)) => Self::Sib6(sib.into()),
            Entry::Root(Early::Sib7(sib)) => Self::Sib7(sib.into()),
            Entry::Root(Early::Sib8(sib)) => Self::Sib8(sib.into()),
            Entry::Root(Early::Sib9(sib)) => Self::Sib9(sib.time().ok().flatten()),
            Entry::Extension(Alternative { index, .. }) => Self::Other(index.pick(&LATE_SIBS)?),
        })
    }

    fn to_entry(&self) -> Result<Entry> {
        Ok(Entry::Root(match self {
            Self::Sib6(primary) => Early::Sib6(primary.into()),
            Self::Sib7(segment) => Early::Sib7(segment.try_into()?),
            Self::Sib8(segment) => Early::Sib8(segment.into()),
            Self::Sib9(time) => Early::Sib9(TimeSib::new(*time)),
            Self::Other(_) => return Err(RrcError::Invalid),
        }))
    }
}

/// `Sibs` is the list, or only its length when the entries are read one by one.
#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum BcchMessage<Sibs> {
    C1(C1<Sibs>),
    ClassExtension(()),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum C1<Sibs> {
    Si(Critical<Sibs>),
    Sib1(Box<sib1::Sib1Root>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Critical<Sibs> {
    R15(R15<Sibs>),
    Future(Future),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Future {
    Positioning(()),
    Unknown(()),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct R15<Sibs> {
    sibs: Sibs,
    late: Option<Flag>,
    extension: Option<Flag>,
}

type Entry = OpenChoice<Early>;

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Early {
    Sib2(Box<reselection::Sib2>),
    Sib3(reselection::Sib3),
    Sib4(reselection::Sib4),
    Sib5(reselection::Sib5),
    Sib6(warning::Sib6),
    Sib7(warning::Sib7),
    Sib8(warning::Sib8),
    Sib9(TimeSib),
}
