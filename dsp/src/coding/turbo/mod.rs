//! The turbo code of the PDSCH and its rate matching (TS 36.212 5.1.3.2, 5.1.4.1). Broadcast blocks
//! are at most 2216 bits, so there is always one code block and no filler.

mod decoder;
pub mod likeness;
mod qpp;

pub use decoder::Decoder;

use super::{Agreement, crc::crc24a, sub_block_order, sum_with_signs};

/// One step of a constituent encoder: the next state and the parity bit.
const fn step(state: usize, bit: usize) -> (usize, usize) {
    let feedback = (bit ^ state >> 1 ^ state >> 2) & 1;
    ((state << 1 | feedback) & 7, (feedback ^ state ^ state >> 2) & 1)
}

/// The code for one block size. A codeword is its three streams of K + 4 bits, one after another.
pub struct Code {
    k: usize,
    permutation: Vec<usize>,
    /// The codeword position of each bit in the circular buffer.
    buffer: Vec<u16>,
    /// Where in that buffer each redundancy version starts.
    starts: [usize; 4],
    windows: decoder::Windows,
}

impl Code {
    /// The code for transport blocks of `bytes` bytes, if there is one.
    pub fn new(bytes: usize) -> Option<Self> {
        let k = 8 * bytes + 24;
        let permutation = qpp::permutation(k)?;
        let len = k + 4;
        let stream =
            |index: usize, shift| sub_block_order(len, 0, shift).map(move |at| Some(index * len + at?));
        let parity = stream(1, 0).zip(stream(2, 1)).flat_map(|(first, second)| [first, second]);
        let padded: Vec<_> = stream(0, 0).chain(parity).collect();
        let starts =
            [0, 1, 2, 3].map(|rv| padded[..len.div_ceil(32) * (24 * rv + 2)].iter().flatten().count());
        let buffer = padded.into_iter().flatten().map(|at| at as u16).collect();
        Some(Self { k, windows: decoder::Windows::new(&permutation), permutation, buffer, starts })
    }

    /// The number of bits in a block with its CRC.
    pub fn k(&self) -> usize {
        self.k
    }

    pub fn codeword_len(&self) -> usize {
        3 * (self.k + 4)
    }

    /// Appends the CRC to a transport block of this code's size and encodes it, one bit a byte.
    pub fn encode(&self, block: &[u8], codeword: &mut Vec<u8>) {
        let (k, len) = (self.k, self.k + 4);
        let crc = crc24a(block).to_be_bytes();
        codeword.resize(3 * len, 0);
        let (bits, parities) = codeword.split_at_mut(len);
        for (bits, &byte) in bits.as_chunks_mut().0.iter_mut().zip(block.iter().chain(&crc[1..])) {
            // The product is eight copies of the byte, each shifted one place further.
            *bits = (u64::from(byte).wrapping_mul(0x8040_2010_0804_0201) >> 7 & 0x0101_0101_0101_0101)
                .to_le_bytes();
        }
        let (first, second) = parities.split_at_mut(len);
        let mut states = [0, 0];
        for (((&bit, &at), first), second) in bits.iter().zip(&self.permutation).zip(first).zip(second) {
            let (one, two) = (step(states[0], bit.into()), step(states[1], bits[at].into()));
            (states, *first, *second) = ([one.0, two.0], one.1 as u8, two.1 as u8);
        }
        for (encoder, mut state) in states.into_iter().enumerate() {
            for tail in 0..3 {
                let bit = (state >> 1 ^ state >> 2) & 1;
                let (next, parity) = step(state, bit);
                let [at_bit, at_parity] = tail_positions(k, encoder, tail);
                (state, codeword[at_bit], codeword[at_parity]) = (next, bit as u8, parity as u8);
            }
        }
    }

    /// The codeword positions that a redundancy version sends, without end.
    pub fn positions(&self, rv: u8) -> impl Iterator<Item = usize> {
        self.buffer[self.starts[usize::from(rv & 3)]..]
            .iter()
            .chain(self.buffer.iter().cycle())
            .map(|&at| at.into())
    }

    /// Puts one transmission's soft bits in codeword order, summing repetitions.
    pub fn collect(&self, received: &[f32], rv: u8, soft: &mut Vec<f32>) {
        soft.clear();
        soft.resize(self.codeword_len(), 0.0);
        let first_lap = &self.buffer[self.starts[usize::from(rv & 3)]..];
        let (head, rest) = received.split_at(first_lap.len().min(received.len()));
        for (order, lap) in
            [(first_lap, head)].into_iter().chain(rest.chunks(soft.len()).map(|lap| (&self.buffer[..], lap)))
        {
            for (&at, value) in order.iter().zip(lap) {
                soft[usize::from(at)] += value;
            }
        }
    }
}

/// Where an encoder's input and parity bit of one termination step go (5.1.3.2.2).
fn tail_positions(k: usize, encoder: usize, tail: usize) -> [usize; 2] {
    [0, 1].map(|parity| 6 * encoder + 2 * tail + parity).map(|n| n % 3 * (k + 4) + k + n / 3)
}

/// How well soft bits agree with the systematic, first parity and second parity stream of a codeword.
pub fn agreement(soft: &[f32], codeword: &[u8]) -> [Agreement; 3] {
    let len = codeword.len() / 3;
    [0, len, 2 * len].map(|start| {
        let (soft, bits) = (&soft[start..start + len], &codeword[start..]);
        Agreement {
            sum: sum_with_signs(soft, bits, |value| value),
            energy: sum_with_signs(soft, bits, |value| value * value),
            magnitude: sum_with_signs(soft, bits, f32::abs),
        }
    })
}
