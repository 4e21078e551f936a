//! The likeliest word when only a few of its bits are unknown. The code is linear, so one Walsh-Hadamard
//! transform scores every value of those bits. It reaches some 4 dB below the list decoder.

use super::{Code, LONGEST, bit};
use crate::coding::with_sign;
use crate::signal::vector::{largest_magnitude, with_vectors};

/// The transform's first four stages are done while its input is filled.
const RUN: usize = 16;

pub struct Subcode {
    /// For each place of the codeword, the unknowns that flip it.
    columns: Vec<u16>,
    scores: Vec<[f32; RUN]>,
    signs: [[f32; RUN]; RUN],
}

impl Subcode {
    /// `flips` has, for each of 4 to 16 unknown bits, the word's bits that change with it.
    pub fn new(code: &Code, flips: &[u128]) -> Self {
        let codewords: Vec<_> = flips.iter().map(|&flip| code.codeword(flip)).collect();
        let column =
            |place| codewords.iter().rev().fold(0, |column, word| column << 1 | u16::from(bit(word, place)));
        let sign = |a: usize, b: usize| with_sign(1.0, (a & b).count_ones() as u8 & 1);
        Self {
            columns: (0..code.inputs.len()).map(column).collect(),
            scores: vec![[0.0; RUN]; (1 << flips.len()) / RUN],
            signs: std::array::from_fn(|a| std::array::from_fn(|b| sign(a, b))),
        }
    }

    /// Of the words that differ from one of `bases` in the unknown bits, the one that agrees best: its
    /// base's index, those bits, and the agreement in standard deviations of an unrelated word's.
    pub fn best(
        &mut self,
        code: &Code,
        soft: &[f32],
        bases: impl Iterator<Item = u128>,
        is_possible: impl Fn(usize) -> bool,
    ) -> Option<(usize, usize, f32)> {
        let collected = code.collect(soft);
        let deviation = collected.iter().map(|soft| soft * soft).sum::<f32>().sqrt();
        let (mut best, mut best_score) = (None, 2.0 * deviation);
        for (index, base) in bases.enumerate() {
            self.score(&collected, &code.codeword(base));
            for (part, scores) in self.scores.as_flattened().chunks(256).enumerate() {
                if largest_magnitude(scores) <= best_score {
                    continue;
                }
                for (unknowns, &score) in (256 * part..).zip(scores) {
                    if score > best_score && is_possible(unknowns) {
                        (best, best_score) = (Some((index, unknowns, score / deviation)), score);
                    }
                }
            }
        }
        best
    }

    fn score(&mut self, soft: &[f32; LONGEST], base: &[u64; LONGEST / 64]) {
        self.scores.fill([0.0; RUN]);
        with_vectors(
            #[inline(always)]
            || {
                for (place, (&column, &soft)) in self.columns.iter().zip(soft).enumerate() {
                    let (column, soft) = (usize::from(column), with_sign(soft, bit(base, place)));
                    let (run, signs) = (self.scores[column / RUN], self.signs[column % RUN]);
                    self.scores[column / RUN] = std::array::from_fn(|n| run[n] + soft * signs[n]);
                }
                for stage in 0..self.scores.len().ilog2() {
                    for pair in self.scores.chunks_exact_mut(2 << stage) {
                        let (first, second) = pair.split_at_mut(1 << stage);
                        for (first, second) in first.iter_mut().zip(second) {
                            let (a, b) = (*first, *second);
                            *first = std::array::from_fn(|n| a[n] + b[n]);
                            *second = std::array::from_fn(|n| a[n] - b[n]);
                        }
                    }
                }
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::coding::agreement;
    use crate::testing::noisy;

    #[test]
    fn finds_the_word_that_trying_all_of_them_finds() {
        let (mut rng, code) = (StdRng::seed_from_u64(3), Code::new(63, 864));
        let mut random = || rng.random::<u128>() >> 65;
        let (flips, bases): ([u128; 8], [u128; 2]) =
            (std::array::from_fn(|_| random()), [random(), random()]);
        let word = |base: usize, unknowns: usize| {
            (0..8).filter(|n| unknowns >> n & 1 == 1).fold(bases[base], |word, n| word ^ flips[n])
        };
        for snr_db in [-25.0, -18.0, 0.0] {
            let soft = noisy(code.encode(word(1, 77)), snr_db, &mut rng);
            let score =
                |&(base, unknowns): &(usize, usize)| agreement(&soft, code.encode(word(base, unknowns))).sum;
            let all = (0..2).flat_map(|base| (0..200).map(move |unknowns| (base, unknowns)));
            let best =
                Subcode::new(&code, &flips).best(&code, &soft, bases.into_iter(), |unknowns| unknowns < 200);
            assert_eq!(
                best.map(|(base, unknowns, _)| (base, unknowns)),
                all.max_by(|a, b| score(a).total_cmp(&score(b)))
            );
        }
    }
}
