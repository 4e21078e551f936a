//! Where a block lies, and how large it is (TS 38.214 5.1.2 to 5.1.4, TS 38.211 7.3.1.6 and 7.4.1.1.2).

use std::ops::Range;

use super::BLOCK;
use super::dci::start_and_length;
use crate::nr::frame::SYMBOLS;
use crate::nr::schedule::TimeAllocation;

/// Table 5.1.3.2-1, in bytes.
const BLOCK_BYTES: [u16; 93] = [
    3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 26, 28, 30, 32, 34, 36,
    38, 40, 42, 44, 46, 48, 51, 54, 57, 60, 63, 66, 69, 72, 76, 80, 84, 88, 92, 96, 101, 106, 111, 116, 123,
    129, 133, 141, 145, 149, 153, 157, 161, 165, 169, 177, 185, 193, 201, 209, 217, 225, 233, 241, 253, 261,
    269, 277, 285, 301, 309, 317, 325, 333, 341, 349, 357, 372, 388, 405, 421, 437, 453, 469, 478,
];
/// The code rates of QPSK times 1024 (table 5.1.3.1-1).
const RATES: [usize; 10] = [120, 157, 193, 251, 308, 379, 449, 526, 602, 679];
/// The start and length of each row of table 5.1.2.1.1-2, for the two positions of the first pilots.
const DEFAULT_TIMES: [[(usize, usize); 16]; 2] = [
    [
        (2, 12),
        (2, 10),
        (2, 9),
        (2, 7),
        (2, 5),
        (9, 4),
        (4, 4),
        (5, 7),
        (5, 2),
        (9, 2),
        (12, 2),
        (1, 13),
        (1, 6),
        (2, 4),
        (4, 7),
        (8, 4),
    ],
    [
        (3, 11),
        (3, 9),
        (3, 8),
        (3, 6),
        (3, 4),
        (10, 4),
        (6, 4),
        (5, 7),
        (5, 2),
        (9, 2),
        (12, 2),
        (1, 13),
        (1, 6),
        (2, 4),
        (4, 7),
        (8, 4),
    ],
];
/// The furthest that a block can be from its grant.
pub const LARGEST_K0: u8 = 32;

/// The symbols of a block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Time {
    pub k0: u8,
    pub symbols: Range<usize>,
    pub is_type_b: bool,
}

impl Time {
    /// A row of `list`, or of the default table if that is empty.
    pub fn of(row: u8, list: &[TimeAllocation], type_a_position: u8) -> Option<Self> {
        let row = usize::from(row);
        let (k0, is_type_b, (start, length)) = if list.is_empty() {
            (0, matches!(row, 5..=10 | 14..), *DEFAULT_TIMES[usize::from(type_a_position == 3)].get(row)?)
        } else {
            let entry = list.get(row)?;
            (entry.k0, entry.is_type_b, start_and_length(entry.start_and_length.into(), SYMBOLS)?)
        };
        let symbols = start..start + length;
        let has_pilots =
            if is_type_b { length >= 2 } else { length >= 3 && symbols.contains(&type_a_position.into()) };
        (k0 <= LARGEST_K0 && has_pilots).then_some(Self { k0, symbols, is_type_b })
    }

    /// The symbols with pilots, with two additional positions (table 7.4.1.1.2-3). Those of type B give
    /// way to a CORESET in the symbols `control`.
    pub fn pilot_symbols(&self, type_a_position: u8, control: Range<usize>) -> Vec<usize> {
        let Range { start, end } = self.symbols;
        if !self.is_type_b {
            let further: &[usize] = match end {
                ..8 => &[],
                8..10 => &[7],
                10..13 => &[6, 9],
                _ => &[7, 11],
            };
            return [&[type_a_position.into()], further].concat();
        }
        let offsets: &[usize] = match end - start {
            ..5 => &[0],
            5..8 => &[0, 4],
            8 => &[0, 3, 6],
            9..11 => &[0, 4, 7],
            _ => &[0, 4, 8],
        };
        let first = if control.contains(&start) { control.end } else { start };
        let last = if end - start == 7 { end - 1 } else { end };
        offsets.iter().map(|offset| first + offset).filter(|&symbol| symbol < last).collect()
    }
}

/// The size in bytes of a block on `blocks` resource blocks, if it is one that a broadcast can have.
pub fn block_bytes(
    blocks: usize,
    symbols: usize,
    pilot_symbols: usize,
    mcs: u8,
    scaling: u8,
) -> Option<usize> {
    let pilots = pilot_symbols * if symbols == 2 { BLOCK / 2 } else { BLOCK };
    let scaled = 2 * (BLOCK * symbols - pilots).min(156) * blocks * RATES.get(usize::from(mcs))?;
    let information = (scaling < 3 && scaled <= 3824 << (10 + scaling)).then(|| scaled >> (10 + scaling))?;
    let step = 1 << information.max(1).ilog2().saturating_sub(6).max(3);
    BLOCK_BYTES.iter().map(|&bytes| usize::from(bytes)).find(|bytes| 8 * bytes >= information / step * step)
}

/// The physical resource block of a virtual one, out of `size`. Bundles of two start at even blocks,
/// or at odd ones after a first bundle of one.
pub fn interleaved(block: usize, size: usize, is_odd: bool) -> usize {
    let (shifted, bundles) = (block + usize::from(is_odd), (size + usize::from(is_odd)).div_ceil(2));
    let bundle = shifted / 2;
    let moved = if bundle == bundles - 1 { bundle } else { bundle % 2 * (bundles / 2) + bundle / 2 };
    2 * moved + shifted % 2 - usize::from(is_odd)
}

/// A block's resources and coding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    /// The running index of its slot.
    pub slot: i64,
    /// The physical resource blocks, in the order of the virtual ones.
    pub blocks: Vec<i32>,
    pub symbols: Range<usize>,
    pub pilot_symbols: Vec<usize>,
    /// The resource block from which the pilots are counted.
    pub pilots_from: i32,
    /// The symbols and resource blocks that SSBs and the grant's own PDCCH take.
    pub taken: Vec<(Range<usize>, Range<i32>)>,
    pub bytes: usize,
    pub rv: u8,
}

impl Grant {
    pub fn is_taken(&self, symbol: usize, block: i32) -> bool {
        self.taken.iter().any(|(symbols, blocks)| symbols.contains(&symbol) && blocks.contains(&block))
    }

    /// The amplitude of the pilots, which are on the even subcarriers. They have the power of the odd
    /// ones too, unless the block is so short that those hold data.
    pub fn pilot_amplitude(&self) -> f32 {
        if self.symbols.len() == 2 { 1.0 } else { std::f32::consts::SQRT_2 }
    }

    /// The elements of a symbol that hold data.
    fn elements_in(&self, (symbol, is_odd_only): (usize, bool)) -> usize {
        self.blocks.iter().filter(|&&block| !self.is_taken(symbol, block)).count()
            * if is_odd_only { BLOCK / 2 } else { BLOCK }
    }

    pub fn elements(&self) -> usize {
        self.data_symbols().map(|symbol| self.elements_in(symbol)).sum()
    }

    /// Its first symbols, as far as they hold pilots and this many elements of data, if that leaves out two or more.
    pub fn beginning(&self, elements: usize) -> Option<Self> {
        let mut held = 0;
        let (last, _) = self.data_symbols().find(|&symbol| {
            held += self.elements_in(symbol);
            held >= elements
        })?;
        let symbols =
            self.symbols.start..(last.max(*self.pilot_symbols.first()?) + 1).max(self.symbols.start + 3);
        let pilot_symbols =
            self.pilot_symbols.iter().copied().filter(|symbol| symbols.contains(symbol)).collect();
        (symbols.end + 2 <= self.symbols.end).then(|| Self { symbols, pilot_symbols, ..self.clone() })
    }

    /// The symbols with data, each with whether it has data on the odd subcarriers only.
    pub fn data_symbols(&self) -> impl Iterator<Item = (usize, bool)> {
        let symbols = self.symbols.clone().map(|symbol| (symbol, self.pilot_symbols.contains(&symbol)));
        symbols.filter(|&(_, has_pilots)| !has_pilots || self.symbols.len() == 2)
    }
}

/// The seed of a block's scrambling (TS 38.211 7.3.1.1).
pub fn scrambling_seed(rnti: u16, pci: u16) -> u32 {
    (u32::from(rnti) << 15) + u32::from(pci)
}
