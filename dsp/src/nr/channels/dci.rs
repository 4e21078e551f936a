//! DCI format 1_0 for SI-RNTI and P-RNTI (TS 38.212 7.3.1.2.1, 7.3.2).
//!
//! SI-RNTI: allocation, time (4), interleaving (1), MCS (5), RV (2), not SIB1 (1), reserved (15).
//! P-RNTI: indicator (2), short message (8), allocation, time, interleaving, MCS, scaling (2), later use (6).

use crate::coding::crc::crc24c;

pub const SI_RNTI: u16 = 0xffff;
pub const P_RNTI: u16 = 0xfffe;

/// What a DCI is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Sib1,
    Si,
    Paging,
}

impl Kind {
    pub fn rnti(self) -> u16 {
        if self == Self::Paging { P_RNTI } else { SI_RNTI }
    }
}

/// The fields that place and size a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Assignment {
    pub riv: u16,
    pub time: u8,
    pub is_interleaved: bool,
    pub mcs: u8,
    /// Always 0 for paging.
    pub rv: u8,
    /// Always 0 for system information.
    pub scaling: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dci {
    pub kind: Kind,
    pub short_message: Option<u8>,
    pub assignment: Option<Assignment>,
}

/// The format for one width of CORESET 0.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    /// The number of valid allocations, and the bits of that field.
    pub allocations: usize,
    pub riv_bits: u32,
}

impl Format {
    pub fn new(blocks: u16) -> Self {
        let allocations = usize::from(blocks) * usize::from(blocks + 1) / 2;
        Self { allocations, riv_bits: allocations.next_power_of_two().ilog2() }
    }

    fn payload_bits(self) -> u32 {
        self.riv_bits + 28
    }

    /// The bits of the payload and its CRC.
    pub fn word_bits(self) -> usize {
        self.payload_bits() as usize + 24
    }

    /// What the CRC of a word was masked with. It is below 2^16 if the word is some RNTI's.
    pub fn mask_of(self, word: u128) -> u32 {
        crc24c(0xff_ffff << self.payload_bits() | word >> 24) ^ word as u32 & 0xff_ffff
    }

    pub fn word(self, dci: &Dci) -> u128 {
        let assignment = dci.assignment.unwrap_or_default();
        let shared = u128::from(assignment.riv) << 10
            | u128::from(assignment.time & 15) << 6
            | u128::from(assignment.is_interleaved) << 5
            | u128::from(assignment.mcs & 31);
        let payload = if dci.kind == Kind::Paging {
            let indicator =
                u128::from(dci.short_message.is_some()) << 1 | u128::from(dci.assignment.is_some());
            let head = indicator << 8 | u128::from(dci.short_message.unwrap_or(0));
            head << (self.riv_bits + 18) | shared << 8 | u128::from(assignment.scaling & 3) << 6
        } else {
            shared << 18 | u128::from(assignment.rv & 3) << 16 | u128::from(dci.kind == Kind::Si) << 15
        };
        payload << 24 | u128::from(self.mask_of(payload << 24) ^ u32::from(dci.kind.rnti()))
    }

    /// The DCI in a word that passes the CRC for one of the two RNTIs, and whether it is ordinary: all
    /// of its fields are possible, and the bits that no release uses are zero.
    pub fn read(self, word: u128) -> Option<(Dci, bool)> {
        let field = |shift: u32, bits: u32| (word >> (24 + shift)) as u32 & ((1 << bits) - 1);
        let shared = |shift: u32| Assignment {
            riv: field(shift + 10, self.riv_bits) as u16,
            time: field(shift + 6, 4) as u8,
            is_interleaved: field(shift + 5, 1) == 1,
            mcs: field(shift, 5) as u8,
            ..Assignment::default()
        };
        let (dci, unused) = match u16::try_from(self.mask_of(word)).ok()? {
            SI_RNTI => {
                let kind = if field(15, 1) == 1 { Kind::Si } else { Kind::Sib1 };
                let assignment = Some(Assignment { rv: field(16, 2) as u8, ..shared(18) });
                (Dci { kind, short_message: None, assignment }, field(0, 15))
            }
            P_RNTI => {
                let (indicator, message) = (field(self.riv_bits + 26, 2), field(self.riv_bits + 18, 8));
                let unused = match indicator {
                    0 => return None,
                    1 => message,
                    2 => message & 15 | field(6, self.riv_bits + 12),
                    _ => message & 15,
                };
                let assignment =
                    (indicator & 1 == 1).then(|| Assignment { scaling: field(6, 2) as u8, ..shared(8) });
                (
                    Dci {
                        kind: Kind::Paging,
                        short_message: (indicator >= 2).then_some(message as u8),
                        assignment,
                    },
                    unused,
                )
            }
            _ => return None,
        };
        let is_possible = |fields: Assignment| {
            usize::from(fields.riv) < self.allocations && fields.mcs <= 9 && fields.scaling < 3
        };
        Some((dci, unused == 0 && dci.assignment.is_none_or(is_possible)))
    }
}

/// The start and length in a resource indication value over `size` units (TS 38.214 5.1.2.1, 5.1.2.2.2).
pub fn start_and_length(value: usize, size: usize) -> Option<(usize, usize)> {
    let (start, length) = (value % size, value / size + 1);
    let pair = if start + length <= size {
        (start, length)
    } else {
        (size - 1 - start, (size + 2).checked_sub(length)?)
    };
    (pair.1 > 0 && pair.0 + pair.1 <= size && indication_value(pair.0, pair.1, size) == value).then_some(pair)
}

pub fn indication_value(start: usize, length: usize, size: usize) -> usize {
    if length - 1 <= size / 2 {
        size * (length - 1) + start
    } else {
        size * (size - length + 1) + size - 1 - start
    }
}
