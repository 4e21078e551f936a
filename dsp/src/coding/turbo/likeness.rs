//! Whether soft bits are those of a known block, and not of one that differs from it a little.
//!
//! A change of one bit changes half of the CRC's bits, and each of those sends the second encoder
//! along another path. The forward algorithm sums the likelihoods of all such paths.

use super::{Code, step};
use crate::coding::{Agreement, with_sign};
use crate::signal::vector::with_vectors;

const CRC_BITS: usize = 24;
/// The number of bits that a small change, such as a new serial number, is expected to touch.
const CHANGED_BITS: f32 = 3.0;
/// No single bit counts for more, so that the sums stay within range.
const LARGEST: f32 = 6.0;

/// The factor that makes log-likelihoods of soft bits that fit a codeword this well, whatever their
/// scale. It is exact for weak bits, and understates strong ones.
pub fn calibration(fit: Agreement) -> f32 {
    if fit.energy > 0.0 { (2.0 * fit.sum / fit.energy).max(0.0) } else { 0.0 }
}

impl Code {
    /// The logarithm of how much better a slightly changed block explains `soft`, times `scale`, than
    /// `codeword` does. If the block has changed, this falls below -x with a chance of under exp(-x).
    pub fn change_odds(&self, soft: &[f32], codeword: &[u8], scale: f32, odds: &mut Vec<f32>) -> f32 {
        let (k, second) = (self.k, 2 * (self.k + 4));
        let flip = CHANGED_BITS / (k - CRC_BITS) as f32;
        odds.resize(2 * k, 0.0);
        let (bits, parities) = odds.split_at_mut(k);
        odds_against(&soft[..k], codeword, scale, bits);
        odds_against(&soft[second..], &codeword[second..], scale, parities);
        bits[..k - CRC_BITS].iter_mut().for_each(|odds| *odds *= flip);

        // The code is linear, so the difference of two codewords is a path through the trellis too.
        let mut paths = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let mut logarithm = -(CRC_BITS as f64) * std::f64::consts::LN_2 - f64::from(CHANGED_BITS);
        for (places, parities) in self.permutation.chunks(32).zip(parities.chunks(32)) {
            for (&place, &parity) in places.iter().zip(parities) {
                let (bit, parity) = (f64::from(bits[place]), f64::from(parity));
                let branches = [[1.0, parity], [bit, bit * parity]];
                let arriving = |from: usize, to: usize| {
                    let bit = step(from, 0).0 ^ to;
                    paths[from] * branches[bit & 1][step(from, bit).1]
                };
                paths = std::array::from_fn(|to| arriving(to >> 1, to) + arriving(to >> 1 | 4, to));
            }
            let sum: f64 = paths.iter().sum();
            (paths, logarithm) = (paths.map(|path| path * sum.recip()), logarithm + sum.ln());
        }
        logarithm as f32
    }

    /// How many of the first `sent` bits of a redundancy version are of the second parity stream.
    pub fn second_parity_bits(&self, rv: u8, sent: usize) -> usize {
        // The circular buffer holds the systematic bits, and then the two parity streams in turn.
        let (len, start) = (self.k + 4, self.starts[usize::from(rv & 3)]);
        let before = |at: usize| at / (3 * len) * len + (at % (3 * len)).saturating_sub(len) / 2;
        before(start + sent) - before(start)
    }
}

/// The odds of each bit's being other than `bits` has it.
fn odds_against(soft: &[f32], bits: &[u8], scale: f32, odds: &mut [f32]) {
    with_vectors(
        #[inline(always)]
        || {
            for ((odds, &soft), &bit) in odds.iter_mut().zip(soft).zip(bits) {
                // exp(x) as the 32nd power of exp(x / 32), to within 4 % at the ends and far better between.
                let x = (-scale * with_sign(soft, bit)).clamp(-LARGEST, LARGEST) / 32.0;
                *odds = (0..5).fold(1.0 + x + x * x / 2.0, |power, _| power * power);
            }
        },
    )
}
