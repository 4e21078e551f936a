//! The two grants that broadcasts use (TS 36.212 5.3.3.1.3, 5.3.3.1.4), first bit highest.
//!
//! 1A: flag 1, distributed 1, blocks, size 5, HARQ process 3 (TDD 4), gap 1, redundancy version 2,
//! reserved 1, size column 1, TDD 2, padding. 1C: gap 1 (from 10 MHz), blocks, size 5.

use std::ops::Range;

use super::allocation::{Mapping, from_riv, to_riv};
use crate::{Cell, Duplex};

/// Transport block sizes of DCI 1A, for 2 and 3 resource blocks (TS 36.213 table 7.1.7.2.1-1).
const BITS_1A: [[u16; 27]; 2] = [
    [
        32, 56, 72, 104, 120, 144, 176, 224, 256, 296, 328, 376, 440, 488, 552, 600, 632, 696, 776, 840, 904,
        1000, 1064, 1128, 1192, 1256, 1480,
    ],
    [
        56, 88, 144, 176, 208, 224, 256, 328, 392, 456, 504, 584, 680, 744, 840, 904, 968, 1064, 1160, 1288,
        1384, 1480, 1608, 1736, 1800, 1864, 2216,
    ],
];
/// Transport block sizes of DCI 1C (TS 36.213 table 7.1.7.2.3-1).
const BITS_1C: [u16; 32] = [
    40, 56, 72, 120, 136, 144, 176, 208, 224, 256, 280, 296, 328, 336, 392, 488, 552, 600, 632, 696, 776,
    840, 904, 1000, 1064, 1128, 1224, 1288, 1384, 1480, 1608, 1736,
];

/// The format of a grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DciFormat {
    /// Any mapping, and a stated redundancy version.
    OneA,
    /// Short and always distributed. The redundancy version follows from the subframe.
    OneC,
}

impl DciFormat {
    pub(crate) const ALL: [Self; 2] = [Self::OneA, Self::OneC];

    /// The smallest transport block of at least `bytes` bytes that this format can announce.
    pub fn block_size(self, bytes: usize) -> Option<usize> {
        self.sizes().iter().map(|&bits| usize::from(bits / 8)).filter(|&size| size >= bytes).min()
    }

    fn sizes(self) -> &'static [u16] {
        if self == Self::OneA { BITS_1A.as_flattened() } else { &BITS_1C }
    }
}

/// The redundancy version of the `k`th transmission, which format 1C implies (TS 36.321 5.3.1).
pub fn implied_rv(k: u16) -> u8 {
    [0, 2, 3, 1][usize::from(k % 4)]
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub mapping: Mapping,
    pub blocks: Range<usize>,
    pub bytes: usize,
    /// Only format 1A states it.
    pub rv: Option<u8>,
}

#[derive(Clone, Copy, Default)]
struct Field {
    shift: usize,
    width: usize,
}

impl Field {
    fn mask(self) -> u64 {
        ((1 << self.width) - 1) << self.shift
    }

    fn get(self, payload: u64) -> usize {
        ((payload & self.mask()) >> self.shift) as usize
    }

    fn put(self, value: usize) -> u64 {
        (value as u64) << self.shift & self.mask()
    }
}

/// One format's fields in one cell. A field that the format lacks has no width.
#[derive(Clone)]
pub struct Dci {
    pub format: DciFormat,
    /// The number of bits, without the CRC.
    pub len: usize,
    prb: usize,
    flag: Field,
    distributed: Field,
    gap: Field,
    riv: Field,
    size: Field,
    column: Field,
    rv: Field,
}

impl Dci {
    pub fn new(cell: &Cell, format: DciFormat) -> Self {
        let (prb, tdd) = (cell.bandwidth.prb(), usize::from(cell.duplex == Duplex::Tdd));
        let riv_width = |count: usize| (count * (count + 1) / 2).next_power_of_two().ilog2() as usize;
        let gap_width = usize::from(prb >= 50);
        let (riv_width, len) = if format == DciFormat::OneA {
            // Lengths that could be mistaken at another aggregation level are padded (table 5.3.3.1.2-1).
            let len = riv_width(prb) + 15 + 3 * tdd;
            (riv_width(prb), len + usize::from([20, 24, 26, 32].contains(&len)))
        } else {
            let width = riv_width(Mapping::FirstGap.virtual_blocks(prb) / step(format, prb));
            (width, gap_width + width + 5)
        };
        let mut shift = len;
        let mut next = |width| {
            shift -= width;
            Field { shift, width }
        };
        let none = Field::default();
        if format == DciFormat::OneA {
            let [flag, distributed, riv, size, _, gap, rv, _, column] =
                [1, 1, riv_width, 5, 3 + tdd, 1, 2, 1, 1].map(&mut next);
            Self {
                format,
                len,
                prb,
                flag,
                distributed,
                gap: Field { width: gap_width, ..gap },
                riv,
                size,
                column,
                rv,
            }
        } else {
            let [gap, riv, size] = [gap_width, riv_width, 5].map(&mut next);
            Self { format, len, prb, flag: none, distributed: none, gap, riv, size, column: none, rv: none }
        }
    }

    /// The bits that differ between grants. The rest are the flag, padding, or reserved.
    pub fn varying_bits(&self) -> u64 {
        [self.distributed, self.gap, self.riv, self.size, self.column, self.rv]
            .iter()
            .fold(0, |mask, field| mask | field.mask())
    }

    /// The fixed bits, if the reserved ones are zero.
    pub fn usual_fixed_bits(&self) -> u64 {
        self.flag.mask()
    }

    /// The same grant with each redundancy version that the format can state.
    pub fn retransmissions(&self, payload: u64) -> impl Iterator<Item = u64> {
        (0..1 << self.rv.width).map(move |rv| payload & !self.rv.mask() | self.rv.put(rv))
    }

    /// The granularity of the allocation, in resource blocks.
    pub fn step(&self) -> usize {
        step(self.format, self.prb)
    }

    fn riv_count(&self, mapping: Mapping) -> usize {
        if self.format == DciFormat::OneA { self.prb } else { mapping.virtual_blocks(self.prb) / self.step() }
    }

    pub fn parse(&self, payload: u64) -> Option<Grant> {
        let is_1a = self.format == DciFormat::OneA;
        let mapping = match (is_1a && self.distributed.get(payload) == 0, self.gap.get(payload)) {
            (true, _) => Mapping::Localized,
            (false, 0) => Mapping::FirstGap,
            (false, _) => Mapping::SecondGap,
        };
        let steps = from_riv(self.riv.get(payload), self.riv_count(mapping))?;
        let blocks = steps.start * self.step()..steps.end * self.step();
        let sizes = if is_1a { &BITS_1A[self.column.get(payload)][..] } else { &BITS_1C };
        let bytes = usize::from(sizes.get(self.size.get(payload))? / 8);
        let valid =
            payload & self.flag.mask() == self.flag.mask() && blocks.end <= mapping.virtual_blocks(self.prb);
        valid.then(|| Grant { mapping, blocks, bytes, rv: is_1a.then(|| self.rv.get(payload) as u8) })
    }

    /// The payload of a grant, if this format can express it.
    pub fn pack(&self, grant: &Grant) -> Option<u64> {
        let index = self.format.sizes().iter().position(|&bits| usize::from(bits) == 8 * grant.bytes)?;
        let (column, size) =
            if self.format == DciFormat::OneA { (index / 27, index % 27) } else { (0, index) };
        let (steps, count) =
            (grant.blocks.start / self.step()..grant.blocks.end / self.step(), self.riv_count(grant.mapping));
        if steps.is_empty() || steps.end > count {
            return None;
        }
        let payload = self.flag.mask()
            | self.distributed.put(usize::from(grant.mapping != Mapping::Localized))
            | self.gap.put(usize::from(grant.mapping == Mapping::SecondGap))
            | self.riv.put(to_riv(&steps, count))
            | self.size.put(size)
            | self.column.put(column)
            | self.rv.put(grant.rv.unwrap_or(0).into());
        (self.parse(payload).as_ref() == Some(grant)).then_some(payload)
    }
}

/// N_RB^step (TS 36.213 table 7.1.6.3-1).
fn step(format: DciFormat, prb: usize) -> usize {
    match format {
        DciFormat::OneA => 1,
        DciFormat::OneC if prb < 50 => 2,
        DciFormat::OneC => 4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bandwidth;
    use crate::coding::turbo;
    use crate::testing::plain_cell;

    #[test]
    fn lengths_are_those_of_the_standard() {
        let lengths = |duplex, format| {
            Bandwidth::ALL.map(|bandwidth| Dci::new(&Cell { duplex, ..plain_cell(bandwidth) }, format).len)
        };
        assert_eq!(lengths(Duplex::Fdd, DciFormat::OneA), [21, 22, 25, 27, 27, 28]);
        assert_eq!(lengths(Duplex::Tdd, DciFormat::OneA), [23, 25, 27, 29, 30, 31]);
        assert_eq!(lengths(Duplex::Fdd, DciFormat::OneC), [8, 10, 12, 13, 14, 15]);
    }

    #[test]
    fn every_size_has_a_turbo_code_without_filler() {
        for bits in DciFormat::ALL.iter().flat_map(|format| format.sizes()) {
            assert!(turbo::Code::new(usize::from(bits / 8)).is_some(), "{bits}");
        }
    }
}
