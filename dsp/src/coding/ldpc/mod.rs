//! The LDPC code of NR's broadcast blocks: one code block of base graph 2, with a CRC of 16 bits, rate
//! matched for QPSK (TS 38.212 5.2.2, 5.3.2, 5.4.2).

mod decoder;
mod graph;

pub use decoder::Decoder;

use std::ops::Range;

use crate::coding::crc::crc16_of_bytes;

const COLUMNS: usize = 52;
/// The columns that hold the block. The first two are never sent.
const SYSTEMATIC: usize = 10;
/// The rows that tie the block to the first parity columns. Each later row has a column of its own.
const CORE: usize = 4;

/// The code for one size of block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    /// The bits of the block and its CRC.
    pub bits: usize,
    /// The lifting size, and the index of its set.
    z: usize,
    set: usize,
}

impl Code {
    /// The code for a block of at most 3824 bits.
    pub fn new(bytes: usize) -> Option<Self> {
        let bits = 8 * bytes + 16;
        let columns = match bits {
            0..=192 => 6,
            193..=560 => 8,
            561..=640 => 9,
            _ => 10,
        };
        let sizes = [2, 3, 5, 7, 9, 11, 13, 15].into_iter().enumerate();
        let (z, set) =
            sizes.map(|(set, a)| (a * bits.div_ceil(columns * a).next_power_of_two(), set)).min()?;
        (z <= 384).then_some(Self { bits, z, set })
    }

    /// The length of a codeword, with the bits that are never sent.
    pub fn codeword_len(self) -> usize {
        COLUMNS * self.z
    }

    /// Where the parity bits are in a codeword.
    pub fn parity(self) -> Range<usize> {
        SYSTEMATIC * self.z..self.codeword_len()
    }

    /// The columns of a row, each with its shift.
    fn edges(self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        graph::ROWS[row]
            .iter()
            .map(move |(column, shifts)| (usize::from(*column), usize::from(shifts[self.set]) % self.z))
    }

    /// The codeword of a block, one bit a byte.
    pub fn encode(self, block: &[u8]) -> Vec<u8> {
        let (z, mut word) = (self.z, vec![0; self.codeword_len()]);
        let bytes = block.iter().copied().chain(crc16_of_bytes(block).to_be_bytes());
        let bits = bytes.flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1));
        word.iter_mut().zip(bits).for_each(|(to, bit)| *to = bit);
        let check = |word: &[u8], rows: Range<usize>| {
            let mut sum = vec![0; z];
            for (column, shift) in rows.flat_map(|row| self.edges(row)) {
                let (early, late) = word[column * z..][..z].split_at(shift);
                sum.iter_mut().zip(late).for_each(|(sum, bit)| *sum ^= bit);
                sum[z - shift..].iter_mut().zip(early).for_each(|(sum, bit)| *sum ^= bit);
            }
            sum
        };
        // The core's rows add up to one shift of the first parity column, since two of its three are equal.
        let edges = (0..CORE).flat_map(|row| self.edges(row));
        let shift = edges.filter(|edge| edge.0 == SYSTEMATIC).fold(0, |odd, edge| odd ^ edge.1);
        let mut first = check(&word, 0..CORE);
        first.rotate_right(shift);
        word[SYSTEMATIC * z..][..z].copy_from_slice(&first);
        for (column, row) in (SYSTEMATIC + 1..).zip((0..CORE - 1).chain(CORE..graph::ROWS.len())) {
            let sum = check(&word, row..row + 1);
            word[column * z..][..z].copy_from_slice(&sum);
        }
        word
    }

    /// The runs of the codeword that a redundancy version sends, one after another and without end.
    fn runs(self, rv: u8) -> impl Iterator<Item = Range<usize>> {
        let (block, parity) = (2 * self.z..self.bits, self.parity());
        let first = match rv % 4 {
            0 => parity.end,
            rv => (2 + [13, 25, 43][usize::from(rv) - 1]) * self.z,
        };
        std::iter::once(first..parity.end).chain([block, parity].into_iter().cycle())
    }

    /// The bits of `symbols` QPSK symbols. The first half of the selection goes to their real parts.
    pub fn select(self, codeword: &[u8], rv: u8, symbols: usize) -> Vec<u8> {
        let selected: Vec<_> =
            self.runs(rv).flatten().take(2 * symbols).map(|place| codeword[place]).collect();
        (0..2 * symbols).map(|n| selected[n % 2 * symbols + n / 2]).collect()
    }

    /// Adds the soft bits of a transmission to those of the codeword.
    pub fn collect(self, soft: &[f32], rv: u8, codeword: &mut [f32]) {
        let (mut runs, mut run) = (self.runs(rv), 0..0);
        for part in 0..2 {
            let mut symbols = soft.as_chunks::<2>().0;
            while !symbols.is_empty() {
                if run.is_empty() {
                    run = runs.next().unwrap_or_default();
                }
                let (now, later) = symbols.split_at(run.len().min(symbols.len()));
                codeword[run.start..].iter_mut().zip(now).for_each(|(sum, symbol)| *sum += symbol[part]);
                (run.start, symbols) = (run.start + now.len(), later);
            }
        }
    }
}
