//! The blocks that a cell has sent before. Recognising one is cheaper than decoding it, and needs 5 dB less.

use std::collections::VecDeque;

use crate::coding::turbo::{self, Code, likeness};
use crate::coding::{Agreement, certainty, correlation, information};
use crate::signal::vector::sum_of;

/// Enough for each of 64 segments and the other SI messages.
const MOST_KNOWN: usize = 96;
/// Doubts, as logarithms of the odds that the block is another. At the first, a changed block passes
/// for the old one less than once in 160,000 times, and that only at the very edge of reception.
pub const CERTAIN: f32 = -12.0;
/// This is enough for one transmission of a window whose sum is certain, since the standard allows a
/// window only one block.
pub const CONSISTENT: f32 = -5.0;
/// This is no ground for a report, but a reason to spend no time on decoding.
const LIKELY: f32 = -2.0;
/// A new block that resembles a known one looks like a weak copy of it, and does so each time it is sent.
/// So nothing is left undecoded that has this much information for each bit, which is enough to decode it,
/// or that fits the known block by less than this share of what its soft bits promise.
const DECODABLE: f32 = 1.4;
const LEAST_FIT: f32 = 0.65;

struct Entry {
    block: Vec<u8>,
    codeword: Vec<u8>,
}

/// How well soft bits fit the known block that they fit best.
#[derive(Clone, Copy)]
pub struct Likeness {
    place: usize,
    /// With all three streams, in standard deviations of chance.
    pub z: f32,
    /// The logarithm of the odds that they are of another block.
    pub doubt: f32,
    /// Whether decoding them can be spared.
    pub is_likely: bool,
}

impl Likeness {
    pub fn is_of_same_block(self, other: Self) -> bool {
        self.place == other.place
    }
}

#[derive(Default)]
pub struct Known {
    /// Oldest first.
    entries: VecDeque<Entry>,
    odds: Vec<f32>,
}

impl Known {
    pub fn has_size(&self, bytes: usize) -> bool {
        self.entries.iter().any(|entry| entry.block.len() == bytes)
    }

    pub fn contains(&self, block: &[u8]) -> bool {
        self.entries.iter().any(|entry| entry.block == block)
    }

    pub fn block(&self, likeness: Likeness) -> Vec<u8> {
        self.entries[likeness.place].block.clone()
    }

    pub fn remember(&mut self, code: &Code, block: &[u8]) {
        if !self.contains(block) {
            if self.entries.len() == MOST_KNOWN {
                self.entries.pop_front();
            }
            let mut codeword = Vec::new();
            code.encode(block, &mut codeword);
            self.entries.push_back(Entry { block: block.to_vec(), codeword });
        }
    }

    /// The sum of the soft bits with the signs of each known block of their size, and its place.
    pub fn sums(&self, soft: &[f32]) -> impl Iterator<Item = (f32, usize)> {
        let sized = self.entries.iter().zip(0..).filter(|(entry, _)| entry.codeword.len() == soft.len());
        sized.map(|(entry, place)| (correlation(soft, &entry.codeword), place))
    }

    /// Nothing if no block of this size is known.
    pub fn compare(&mut self, code: &Code, soft: &[f32]) -> Option<Likeness> {
        let (mut best, mut rival) = (None::<(f32, usize)>, f32::NEG_INFINITY);
        for (sum, place) in self.sums(soft) {
            rival = rival.max(best.map_or(rival, |best| best.0.min(sum)));
            best = best.filter(|best| best.0 >= sum).or(Some((sum, place)));
        }
        let (sum, place) = best?;
        let codeword = &self.entries[place].codeword;
        let [systematic, first, second] = turbo::agreement(soft, codeword);
        let all: Agreement = systematic + first + second;
        let scale = likeness::calibration(all);
        // It may be another known block, one that merely begins alike, or one with a few bits changed.
        let mut doubt = (scale * (rival - sum) / 2.0).max(-second.z().max(0.0).powi(2) / 2.0);
        if doubt < LIKELY {
            doubt = doubt.max(code.change_odds(soft, codeword, scale, &mut self.odds));
        }
        let is_likely = doubt < CERTAIN
            || doubt < LIKELY
                && information(soft) < DECODABLE * code.k() as f32
                && sum > LEAST_FIT * sum_of(soft, |soft| soft * certainty(soft));
        (all.z().is_finite() && doubt.is_finite()).then_some(Likeness { place, z: all.z(), doubt, is_likely })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::noisy;

    /// The doubts about 2000 transmissions at a code rate of a quarter, of a known block with up to `flips` bits changed.
    fn doubts(bytes: usize, flips: usize, snr_db: f32) -> impl Iterator<Item = f32> {
        let (mut rng, code) = (StdRng::seed_from_u64(1), Code::new(bytes).unwrap());
        (0..2000).map(move |trial| {
            let mut block: Vec<u8> = (0..bytes).map(|_| rng.random()).collect();
            let (mut known, mut codeword, mut soft) = (Known::default(), Vec::new(), Vec::new());
            known.remember(&code, &block);
            if flips > 0 {
                block[rng.random_range(0..bytes)] ^= rng.random_range(1..1u16 << flips) as u8;
            }
            code.encode(&block, &mut codeword);
            let (rv, bits) = (trial as u8 % 4, 4 * code.k());
            let sent = code.positions(rv).take(bits).map(|at| codeword[at]);
            code.collect(&noisy(sent, snr_db, &mut rng), rv, &mut soft);
            known.compare(&code, &soft).unwrap().doubt
        })
    }

    #[test]
    fn a_known_block_is_recognised_far_below_where_it_decodes() {
        // Such a block decodes from -3 dB.
        for (bytes, snr_db) in [(22, -6.0), (97, -11.0)] {
            let recognised = doubts(bytes, 0, snr_db).filter(|&doubt| doubt < CERTAIN).count();
            assert!(recognised > 1700, "{bytes}: {recognised}");
        }
    }

    #[test]
    fn a_new_block_that_begins_alike_is_decoded_whenever_it_can_be() {
        let (mut rng, code) = (StdRng::seed_from_u64(2), Code::new(41).unwrap());
        let mut resembling = 0;
        for _ in 0..2000 {
            let mut block: Vec<u8> = (0..41).map(|_| rng.random()).collect();
            let (mut known, mut codeword, mut soft) = (Known::default(), Vec::new(), Vec::new());
            known.remember(&code, &block);
            block[12..].iter_mut().for_each(|byte| *byte = rng.random());
            code.encode(&block, &mut codeword);
            let sent = code.positions(0).take(528).map(|at| codeword[at]);
            code.collect(&noisy(sent, 20.0, &mut rng), 0, &mut soft);
            let likeness = known.compare(&code, &soft).unwrap();
            resembling += u32::from(likeness.doubt < LIKELY);
            assert!(!likeness.is_likely);
        }
        assert!(resembling > 5, "{resembling}");
    }

    #[test]
    fn a_block_with_a_few_bits_changed_is_never_taken_for_it() {
        for (bytes, flips, snr_db) in
            [(22, 1, -9.0), (22, 5, -6.0), (22, 1, 10.0), (97, 4, -12.0), (97, 1, -6.0)]
        {
            let least = doubts(bytes, flips, snr_db).fold(f32::INFINITY, f32::min);
            assert!(least > CERTAIN + 3.0, "{bytes} bytes at {snr_db} dB: {least}");
        }
    }
}
