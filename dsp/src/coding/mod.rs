//! Channel coding (TS 36.212, TS 38.212) and scrambling. A soft bit is a log-likelihood ratio, positive for 0.

pub mod convolutional;
pub mod crc;
pub mod gold;
mod lanes;
pub mod ldpc;
pub mod osd;
pub mod polar;
pub mod turbo;
pub mod viterbi;

use crate::signal::vector::{sum_of, with_vectors};

/// How well soft bits agree with a codeword.
#[derive(Clone, Copy, Debug, Default)]
pub struct Agreement {
    /// The soft bits summed with the codeword's signs.
    pub sum: f32,
    /// Their squares summed.
    pub energy: f32,
    /// Their magnitudes summed.
    pub magnitude: f32,
}

impl Agreement {
    pub fn add(&mut self, soft: f32, bit: u8) {
        self.sum += with_sign(soft, bit);
        self.energy += soft * soft;
        self.magnitude += soft.abs();
    }

    /// From 1 if every sign agrees, through 0 for an unrelated codeword, to -1.
    pub fn share(self) -> f32 {
        if self.magnitude > 0.0 { self.sum / self.magnitude } else { 0.0 }
    }

    /// The agreement in standard deviations of what an unrelated codeword would score.
    pub fn z(self) -> f32 {
        if self.energy > 0.0 { self.sum / self.energy.sqrt() } else { 0.0 }
    }
}

impl std::ops::Add for Agreement {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            energy: self.energy + other.energy,
            magnitude: self.magnitude + other.magnitude,
        }
    }
}

/// The expected sign of a bit with this log-likelihood ratio: nearly tanh of its half.
#[inline(always)]
pub fn certainty(soft: f32) -> f32 {
    soft / (4.0 + soft * soft).sqrt()
}

/// The sum of the certainties squared. The soft bits carry from 0.72 to 1.15 times as many bits.
pub fn information(soft: &[f32]) -> f32 {
    with_vectors(
        #[inline(always)]
        || sum_of(soft, |soft| soft * soft / (4.0 + soft * soft)),
    )
}

/// How well soft bits agree with hard ones.
pub fn agreement(soft: &[f32], bits: impl IntoIterator<Item = u8>) -> Agreement {
    let mut agreement = Agreement::default();
    soft.iter().zip(bits).for_each(|(&soft, bit)| agreement.add(soft, bit));
    agreement
}

/// The soft bits summed with the signs of hard ones.
pub fn correlation(soft: &[f32], bits: &[u8]) -> f32 {
    sum_with_signs(soft, bits, |value| value)
}

/// The sum of `term` of each soft bit with its hard bit's sign, added in lanes so that it can be vectorised.
#[inline(always)]
fn sum_with_signs(soft: &[f32], bits: &[u8], term: impl Fn(f32) -> f32) -> f32 {
    let ((whole, rest), mut lanes) = (soft.as_chunks::<16>(), [0.0; 16]);
    with_vectors(
        #[inline(always)]
        || {
            for (soft, bits) in whole.iter().zip(bits.as_chunks::<16>().0) {
                (0..16).for_each(|lane| lanes[lane] += term(with_sign(soft[lane], bits[lane])));
            }
        },
    );
    let rest = rest.iter().zip(&bits[16 * whole.len()..]).map(|(&soft, &bit)| term(with_sign(soft, bit)));
    rest.chain(lanes).sum()
}

/// `soft` for bit 0, and its negative for bit 1.
#[inline(always)]
pub fn with_sign(soft: f32, bit: u8) -> f32 {
    f32::from_bits(soft.to_bits() ^ (u32::from(bit) << 31))
}

/// Removes a scrambling sequence from soft bits.
pub fn descramble(soft: &mut [f32], sequence: &[u8]) {
    with_vectors(
        #[inline(always)]
        || {
            for (value, &bit) in soft.iter_mut().zip(sequence) {
                *value = with_sign(*value, bit);
            }
        },
    )
}

/// The reading order of the 32-column sub-block interleavers (5.1.4.1.1, 5.1.4.2.1) over `len` items,
/// with `None` for padding. Both column patterns are bit reversals; the convolutional one is `^ 1`.
fn sub_block_order(len: usize, column_flip: usize, shift: usize) -> impl Iterator<Item = Option<usize>> {
    let rows = len.div_ceil(32);
    let size = 32 * rows;
    (0..size).map(move |k| {
        let column = usize::from(((k / rows) as u8).reverse_bits() >> 3) ^ column_flip;
        ((column + 32 * (k % rows) + shift) % size).checked_sub(size - len)
    })
}
