//! `BCCH-DL-SCH-Message`: SIB1, or a `SystemInformation` with a list of the other SIBs.
//!
//! SIB2 to SIB11 carry no length, so whatever follows one is reached only by decoding all of it.

use jiff::Timestamp;
use rasn::prelude::*;

use super::{Sib1, Sib2, reselection, sib1, sib2, sib5, sib8, warning};
use crate::rrc::asn::{self, Alternative, Flag, Index, Int, List, OpenChoice, Reader};
use crate::rrc::{Primary, Result, RrcError, SibSegment, TimeSib};

/// The SIB numbers of the extensions of `sib-TypeAndInfo`, to Release 18. The second 26 is SIB26a.
const LATE_SIBS: [u8; 21] =
    [12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 24, 25, 26, 26, 27, 28, 29, 30, 31, 32, 33];

/// A block for SI-RNTI.
#[derive(Clone, Debug, PartialEq)]
pub enum Bcch {
    Sib1(Sib1),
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
    Sib2(Sib2),
    /// The EARFCNs of the network's other carriers.
    Sib5(Vec<u32>),
    Sib10(Primary),
    Sib11(SibSegment),
    Sib12(SibSegment),
    /// The time at the end of the SI window, if the cell tells it.
    Sib16(Option<Timestamp>),
    /// A SIB with this number was stepped over.
    Other(u8),
}

impl Bcch {
    /// Fails only if no SIB at all could be read.
    pub fn decode(block: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(block);
        let without_sibs = |whole| Ok(Self::Si(SystemInformation { sibs: Vec::new(), whole }));
        match reader.read::<BcchMessage<Int<1, 32>>>()? {
            BcchMessage::C1(C1::Sib1(root)) => Sib1::read(root, &mut reader).map(Self::Sib1),
            BcchMessage::C1(C1::Si(Critical::R8(ies))) => read_sibs(ies.sibs.0, &mut reader).map(Self::Si),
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
    let (mut sibs, mut damage) = (Vec::new(), None);
    for _ in 0..count {
        match reader.read().map(Sib::from_entry) {
            Ok(Ok(sib)) => sibs.extend(sib),
            // The entry's end is known, so the next one can still be read.
            Ok(Err(error)) => damage = Some(error),
            Err(error) => {
                damage = Some(error);
                break;
            }
        }
    }
    match damage {
        Some(error) if sibs.is_empty() => Err(error),
        _ => Ok(SystemInformation { sibs, whole: damage.is_none() }),
    }
}

impl Sib1 {
    /// Encodes the whole message. Fields that the view lacks get ordinary values.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let (root, extension) = self.to_asn()?;
        let message = BcchMessage::<()>::C1(C1::Sib1(root));
        match extension {
            Some(extension) => asn::encode(&Followed { message, extension }),
            None => asn::encode(&message),
        }
    }
}

impl SystemInformation {
    /// Encodes the whole message. Of [`Sib::Other`], only SIB3, SIB4 and SIB9 can be made up.
    pub fn encode(sibs: &[Sib]) -> Result<Vec<u8>> {
        let sibs: List<Entry, 1, 32> = sibs.iter().map(Sib::to_entry).collect::<Result<_>>()?;
        asn::encode(&BcchMessage::C1(C1::Si(Critical::R8(R8 { sibs, extension: None }))))
    }
}

impl Sib {
    pub fn number(&self) -> u8 {
        match self {
            Self::Sib2(_) => 2,
            Self::Sib5(_) => 5,
            Self::Sib10(_) => 10,
            Self::Sib11(_) => 11,
            Self::Sib12(_) => 12,
            Self::Sib16(_) => 16,
            Self::Other(number) => *number,
        }
    }

    fn from_entry(entry: Entry) -> Result<Option<Self>> {
        Ok(Some(match entry {
            Entry::Root(Early::Sib2(sib)) => Self::Sib2((*sib).into()),
            Entry::Root(Early::Sib3(_)) => Self::Other(3),
            Entry::Root(Early::Sib4(_)) => Self::Other(4),
            Entry::Root(Early::Sib5(sib)) => Self::Sib5(sib5::carriers(sib)),
            Entry::Root(Early::Sib6(_)) => Self::Other(6),
            Entry::Root(Early::Sib7(_)) => Self::Other(7),
            Entry::Root(Early::Sib8(_)) => Self::Other(8),
            Entry::Root(Early::Sib9(_)) => Self::Other(9),
            Entry::Root(Early::Sib10(sib)) => Self::Sib10(sib.into()),
            Entry::Root(Early::Sib11(sib)) => Self::Sib11(sib.into()),
            Entry::Extension(Alternative { index, content }) => match index.pick(&LATE_SIBS) {
                Some(12) => Self::Sib12(warning::decode_sib12(&content)?),
                Some(16) => Self::Sib16(asn::decode::<TimeSib>(&content)?.time()?),
                Some(number) => Self::Other(number),
                None => return Ok(None),
            },
        }))
    }

    fn to_entry(&self) -> Result<Entry> {
        let late = |content: Vec<u8>| {
            let index =
                LATE_SIBS.iter().position(|&number| number == self.number()).ok_or(RrcError::Invalid)?;
            Ok(Entry::Extension(Alternative { index: Index::new(index), content: content.into() }))
        };
        Ok(Entry::Root(match self {
            Self::Sib2(sib) => Early::Sib2(Box::new(sib.try_into()?)),
            Self::Other(3) => Early::Sib3(reselection::Sib3::default()),
            Self::Other(4) => Early::Sib4(reselection::Sib4::default()),
            Self::Sib5(carriers) => Early::Sib5(sib5::announcing(carriers)?),
            Self::Other(9) => Early::Sib9(Sib9::default()),
            Self::Sib10(primary) => Early::Sib10(primary.into()),
            Self::Sib11(segment) => Early::Sib11(segment.try_into()?),
            Self::Sib12(segment) => return late(warning::encode_sib12(segment)?),
            Self::Sib16(time) => return late(asn::encode(&TimeSib::new(*time))?),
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
    Sib1(sib1::Sib1Root),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Critical<Sibs> {
    R8(R8<Sibs>),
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
struct R8<Sibs> {
    sibs: Sibs,
    extension: Option<Flag>,
}

#[derive(AsnType, Encode)]
#[rasn(automatic_tags)]
struct Followed {
    message: BcchMessage<()>,
    extension: sib1::Sib1V890,
}

type Entry = OpenChoice<Early>;

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Early {
    Sib2(Box<sib2::Sib2Root>),
    Sib3(reselection::Sib3),
    Sib4(reselection::Sib4),
    Sib5(sib5::Sib5),
    Sib6(reselection::Sib6),
    Sib7(reselection::Sib7),
    Sib8(sib8::Sib8),
    Sib9(Sib9),
    Sib10(warning::Sib10),
    Sib11(warning::Sib11),
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct Sib9 {
    #[rasn(size("1..=48"))]
    hnb_name: Option<OctetString>,
}
