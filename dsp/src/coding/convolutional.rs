//! The tail-biting convolutional code of the PBCH and PDCCH, and its rate matching
//! (TS 36.212 5.1.3.1, 5.1.4.2). A word is held in a `u64`, first bit highest.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use super::{Agreement, crc::crc16, sub_block_order};
use crate::signal::vector::{correlation_z, vectorised};

/// The longest word: DCI 1A of a 20 MHz TDD cell with its CRC is 47 bits.
pub const MAX_LEN: usize = 48;
/// The generators 133, 171 and 165, with bit j the tap on the input j steps back.
pub(super) const GENERATORS: [u8; 3] = [0x6d, 0x4f, 0x57];

/// Filtering the first two streams with these and adding them gives the word back (Bezout's identity).
const INVERSE: [u8; 2] = [0x14, 0x1f];

/// The three output streams, each laid out like the word.
pub type Codeword = [u64; 3];

/// Appends the CRC, masked with an RNTI or the PBCH's port pattern.
pub fn with_crc(payload: u64, mask: u16) -> u64 {
    payload << 16 | u64::from(crc16(payload as u32) ^ mask)
}

/// The mask under which the CRC of a word is right.
pub fn crc_mask(word: u64) -> u16 {
    crc16((word >> 16) as u32) ^ word as u16
}

pub fn encode(word: u64, len: usize) -> Codeword {
    let [a, b, c] = GENERATORS;
    [filter(word, len, a), filter(word, len, b), filter(word, len, c)]
}

/// The sum of the word's cyclic delays at `taps`.
#[inline(always)]
fn filter(word: u64, len: usize, taps: u8) -> u64 {
    let delayed = |steps: usize| (word >> steps | word << (len - steps)) & ((1 << len) - 1);
    (0..7).filter(|tap| taps >> tap & 1 == 1).fold(0, |sum, tap| sum ^ delayed(tap))
}

/// The order in which `len` items leave the sub-block interleaver.
pub fn interleaver(len: usize) -> impl Iterator<Item = usize> {
    sub_block_order(len, 1, 0).flatten()
}

/// A codeword's soft bits, at `stream * MAX_LEN + place` with place 0 the word's lowest bit.
#[derive(Clone)]
pub struct Soft {
    pub len: usize,
    pub values: [f32; 3 * MAX_LEN],
}

impl Soft {
    pub fn new(len: usize) -> Self {
        Self { len, values: [0.0; 3 * MAX_LEN] }
    }

    pub fn agreement(&self, codeword: Codeword) -> Agreement {
        vectorised!(simd => agreement(simd, &self.values, codeword))
    }

    /// Adds the soft bits of a codeword that differs from this one by `difference`.
    pub fn add(&mut self, other: &Self, difference: Codeword) {
        for (index, (sum, &value)) in self.values.iter_mut().zip(&other.values).enumerate() {
            *sum += super::with_sign(value, bit_at(difference, index));
        }
    }
}

/// The places beyond the word's length hold zeros, and so add nothing.
#[inline(always)]
fn agreement<S: Simd>(simd: S, values: &[f32; 3 * MAX_LEN], codeword: Codeword) -> Agreement {
    let zero = f32x16::splat(simd, 0.0);
    let (mut sum, mut energy, mut magnitude) = (zero, zero, zero);
    for (index, values) in (0..).step_by(16).zip(values.as_chunks().0) {
        let values = f32x16::load_array_ref(simd, values);
        let ones = mask32x16::from_bitmask(simd, codeword[index / MAX_LEN] >> (index % MAX_LEN) & 0xffff);
        sum += ones.select(-values, values);
        (energy, magnitude) = (values.mul_add(values, energy), magnitude + values.abs());
    }
    Agreement { sum: sum.reduce_sum(), energy: energy.reduce_sum(), magnitude: magnitude.reduce_sum() }
}

fn bit_at(codeword: Codeword, index: usize) -> u8 {
    (codeword[index / MAX_LEN] >> (index % MAX_LEN)) as u8 & 1
}

/// The circular buffer of words of one length.
pub struct RateMatcher {
    len: usize,
    order: Vec<u8>,
}

impl RateMatcher {
    pub fn new(len: usize) -> Self {
        let order =
            (0..3).flat_map(|stream| interleaver(len).map(move |k| (stream * MAX_LEN + len - 1 - k) as u8));
        Self { len, order: order.collect() }
    }

    /// The bits that are sent of a word, without end.
    pub fn bits(&self, word: u64) -> impl Iterator<Item = u8> {
        let codeword = encode(word, self.len);
        self.order.iter().cycle().map(move |&index| bit_at(codeword, usize::from(index)))
    }

    /// How well `received` correlates with itself one lap later, in standard deviations of chance.
    pub fn repetition_z(&self, received: &[f32]) -> f32 {
        correlation_z(received, received.get(self.order.len()..).unwrap_or_default())
    }

    /// Sums the repetitions in `received`, which begins `skipped` bits into what was sent.
    pub fn collect(&self, received: &[f32], skipped: usize) -> Soft {
        let mut soft = Soft::new(self.len);
        for (&index, sum) in self.order.iter().zip(&self.fold(received, skipped)) {
            soft.values[usize::from(index)] = *sum;
        }
        soft
    }

    /// The word, if the signs of those sums are exactly a codeword. No word can then fit better.
    pub fn exact_word(&self, received: &[f32], skipped: usize) -> Option<u64> {
        let sums = self.fold(received, skipped);
        let mut signs = [0; 3];
        // The streams are interleaved alike, and the first one's indices are its places.
        for (at, &place) in self.order[..self.len].iter().enumerate() {
            for (stream, signs) in signs.iter_mut().enumerate() {
                *signs |= u64::from(sums[stream * self.len + at].to_bits() >> 31) << place;
            }
        }
        let word = filter(signs[0], self.len, INVERSE[0]) ^ filter(signs[1], self.len, INVERSE[1]);
        (encode(word, self.len) == signs).then_some(word)
    }

    /// The sums in the order of the circular buffer.
    #[inline]
    fn fold(&self, received: &[f32], skipped: usize) -> [f32; 3 * MAX_LEN] {
        let (mut sums, period) = ([0.0; 3 * MAX_LEN], self.order.len());
        let (first, rest) = received.split_at(received.len().min(period - skipped % period));
        sums[skipped % period..][..first.len()].copy_from_slice(first);
        for lap in rest.chunks(period) {
            sums.iter_mut().zip(lap).for_each(|(sum, value)| *sum += value);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_one_gives_the_generators() {
        assert_eq!(encode(1 << 39, 40).map(|stream| stream >> 33), [0o133, 0o171, 0o165]);
    }

    #[test]
    fn a_word_is_read_straight_from_its_signs_unless_one_is_wrong() {
        let (matcher, word) = (RateMatcher::new(41), 0x1a5_f00d_cafe);
        let mut received: Vec<_> =
            matcher.bits(word).take(123).map(|bit| 1.0 - 2.0 * f32::from(bit)).collect();
        assert_eq!(matcher.exact_word(&received, 0), Some(word));
        received[100] *= -1.0;
        assert_eq!(matcher.exact_word(&received, 0), None);
    }

    #[test]
    fn only_a_word_of_the_right_length_repeats() {
        let received: Vec<_> = RateMatcher::new(41)
            .bits(0x1a5_f00d_cafe)
            .take(288)
            .map(|bit| 1.0 - 2.0 * f32::from(bit))
            .collect();
        assert!(RateMatcher::new(41).repetition_z(&received) > 12.0);
        assert!(RateMatcher::new(28).repetition_z(&received) < 2.5);
    }

    #[test]
    fn the_interleaver_starts_as_table_5_1_4_2() {
        assert_eq!(interleaver(32).take(6).collect::<Vec<_>>(), [1, 17, 9, 25, 5, 21]);
    }
}
