//! The PBCH, from the MIB to its elements (TS 38.212 7.1, TS 38.211 7.3.3).

use num_complex::Complex32;

use super::{qpsk, ssb};
use crate::coding::{crc::crc24c, gold, polar};
use crate::nr::cell::{Cell, Spacing};
use crate::nr::frame::FRAMES;

pub const CODED_BITS: usize = 864;
/// TS 38.212 table 7.1.1-1.
const INTERLEAVER: [u8; 32] = [
    16, 23, 18, 17, 8, 30, 10, 6, 24, 7, 0, 5, 3, 2, 1, 4, 9, 11, 12, 13, 14, 15, 19, 20, 21, 22, 25, 26, 27,
    28, 29, 31,
];

/// The 24 bits of the `BCCH-BCH-Message`, the frame number's lowest four, the half frame, the highest bit
/// of k_SSB and two reserved bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Payload(u32);

impl Payload {
    /// That of a cell in the first half frame of all.
    pub fn of(cell: &Cell) -> Self {
        let fields = [
            (u8::from(cell.spacing == Spacing::Khz30), 24),
            (cell.k_ssb & 15, 20),
            (u8::from(cell.type_a_position == 3), 19),
            (cell.coreset_zero & 15, 15),
            (cell.search_space_zero & 15, 11),
            (u8::from(!cell.is_barred), 10),
            (cell.k_ssb >> 4 & 1, 2),
        ];
        Self(fields.into_iter().map(|(value, shift)| u32::from(value) << shift).sum())
    }

    fn field(self, shift: u32, bits: u32) -> u8 {
        (self.0 >> shift & ((1 << bits) - 1)) as u8
    }

    /// `cell` with the parameters that this gives.
    pub fn describe(self, cell: Cell) -> Cell {
        Cell {
            spacing: if self.field(24, 1) == 1 { Spacing::Khz30 } else { Spacing::Khz15 },
            k_ssb: self.field(2, 1) << 4 | self.field(20, 4),
            type_a_position: 2 + self.field(19, 1),
            coreset_zero: self.field(15, 4),
            search_space_zero: self.field(11, 4),
            is_barred: self.field(10, 1) == 0,
            ..cell
        }
    }

    pub fn mib(self) -> [u8; 3] {
        let [a, b, c, _] = self.0.to_be_bytes();
        [a, b, c]
    }

    /// Twice the frame number, plus one in a frame's second half.
    pub fn half_frame(self) -> i64 {
        i64::from(self.field(25, 6)) << 5 | i64::from(self.field(3, 5))
    }

    /// The same cell's payload in another half frame.
    pub fn at(self, half_frame: i64) -> Self {
        let number = half_frame.rem_euclid(2 * FRAMES) as u32;
        Self(self.0 & !(63 << 25 | 31 << 3) | number >> 5 << 25 | (number & 31) << 3)
    }
}

/// The PBCH of one cell.
pub struct Pbch {
    pub code: polar::Code,
    /// The payload's bits that are flipped, for each value of the frame number's second and third bits.
    payload_masks: [u32; 4],
    scrambling: Vec<u8>,
    pilots: [Vec<u8>; 8],
    sss: [f32; ssb::SYNC_LEN],
    pub pilot_places: Vec<usize>,
    pub data_places: Vec<usize>,
}

/// Where each of the payload's bits is after interleaving, counted from the highest.
fn interleaved_places() -> impl Iterator<Item = u32> {
    [14..15, 0..6, 15..32, 6..14].into_iter().flatten().map(|index| u32::from(INTERLEAVER[index]))
}

impl Pbch {
    pub fn new(pci: u16) -> Self {
        let (id, (pilot_places, data_places)) = (u32::from(pci), ssb::pbch_places(pci));
        let scrambling = gold::sequence(id, 8 * CODED_BITS);
        let is_scrambled = |place: &u8| ![7, 8, 10].iter().any(|&index| INTERLEAVER[index] == *place);
        let mask = |part: usize| {
            let flips = (0..32).filter(is_scrambled).zip(&scrambling[29 * part..]);
            flips.map(|(place, &bit)| u32::from(bit) << (31 - place)).sum()
        };
        let seed = |index: u32| (((index + 1) * (id / 4 + 1)) << 11) + ((index + 1) << 6) + id % 4;
        Self {
            code: polar::Code::new(56, CODED_BITS),
            payload_masks: std::array::from_fn(mask),
            pilots: std::array::from_fn(|index| gold::sequence(seed(index as u32), 2 * pilot_places.len())),
            sss: ssb::sss(pci),
            scrambling,
            pilot_places,
            data_places,
        }
    }

    /// Scrambles an interleaved payload, or undoes that.
    fn scramble(&self, bits: u32) -> u32 {
        let bit = |index: usize| (bits >> (31 - INTERLEAVER[index]) & 1) as usize;
        bits ^ self.payload_masks[2 * bit(7) + bit(8)]
    }

    /// The coded bits, before each beam's own scrambling.
    pub fn encode(&self, payload: Payload) -> Vec<u8> {
        let moved =
            interleaved_places().zip(0..).map(|(to, from)| (payload.0 >> (31 - from) & 1) << (31 - to));
        let word = u128::from(self.scramble(moved.sum()));
        self.code.encode(word << 24 | u128::from(crc24c(word))).collect()
    }

    /// The payload in a decoded word, if it passes the CRC and is a MIB.
    pub fn read(&self, word: u128) -> Option<Payload> {
        let bits = self.scramble((word >> 24) as u32);
        let moved = interleaved_places().zip(0..).map(|(from, to)| (bits >> (31 - from) & 1) << (31 - to));
        (crc24c(word) == 0).then(|| Payload(moved.sum())).filter(|payload| payload.field(31, 1) == 0)
    }

    pub fn scrambling(&self, beam: u8) -> &[u8] {
        &self.scrambling[CODED_BITS * usize::from(beam % 8)..][..CODED_BITS]
    }

    /// The elements after the PSS, with only the SSS.
    pub fn sss_elements(&self) -> [Complex32; ssb::ELEMENTS] {
        let mut elements = [Complex32::ZERO; ssb::ELEMENTS];
        let places = &mut elements[ssb::SUBCARRIERS + ssb::SYNC.start..];
        places.iter_mut().zip(self.sss).for_each(|(element, value)| element.re = value);
        elements
    }

    /// The same with the pilots of an index, which is the beam's, plus 4 in the second half of a frame
    /// if there can be only 4 beams.
    pub fn known_elements(&self, index: u8) -> [Complex32; ssb::ELEMENTS] {
        let (mut elements, pilots) = (self.sss_elements(), self.pilots[usize::from(index % 8)].as_chunks().0);
        self.pilot_places.iter().zip(pilots).for_each(|(&place, &bits)| elements[place] = qpsk(bits));
        elements
    }

    /// All of them, given the result of [`Self::encode`].
    pub fn elements(&self, coded: &[u8], beam: u8, index: u8) -> [Complex32; ssb::ELEMENTS] {
        let mut elements = self.known_elements(index);
        let pairs = coded.as_chunks::<2>().0.iter().zip(self.scrambling(beam).as_chunks::<2>().0);
        for (&place, (bits, flips)) in self.data_places.iter().zip(pairs) {
            elements[place] = qpsk([bits[0] ^ flips[0], bits[1] ^ flips[1]]);
        }
        elements
    }
}

/// The index of a beam's pilots in a half frame.
pub fn pilot_index(cell: &Cell, beam: u8, half_frame: i64) -> u8 {
    if cell.most_beams == 4 { beam + 4 * half_frame.rem_euclid(2) as u8 } else { beam }
}
