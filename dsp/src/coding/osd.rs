//! Ordered-statistics decoding of a convolutional word of which only some bits are unknown.
//!
//! Viterbi's algorithm searches all 2^47 words of a DCI and its CRC, though at most 2^23 can be a
//! broadcast grant. Searching only those gains about 4 dB.

use super::convolutional::{MAX_LEN, Soft, encode, with_crc};
use crate::signal::vector::{largest_magnitude, with_vectors};

/// A codeword's three streams, and then its payload.
type Row = [u64; 4];

const MAX_UNKNOWN: usize = 32;
/// Reliabilities are rounded to this many bits, so that a distance is a few population counts.
const PLANES: usize = 4;
const LANES: usize = 8;

/// The words whose payloads differ only in some bits.
pub struct Subcode {
    len: usize,
    unknown: u64,
    rows: Vec<Row>,
}

impl Subcode {
    /// For payloads of `len` bits, of which those in the mask `unknown` are free.
    pub fn new(len: usize, unknown: u64) -> Self {
        let free = (0..len).map(|place| 1 << place).filter(|bit| unknown & bit != 0);
        Self { len, unknown, rows: free.take(MAX_UNKNOWN).map(|bit| row(bit, len, 0)).collect() }
    }

    /// The payload nearest to `soft` that has the fixed bits of `known`, has its CRC masked with
    /// `mask`, and is `valid`.
    pub fn decode(&self, soft: &Soft, known: u64, mask: u16, valid: &dyn Fn(u64) -> bool) -> Option<u64> {
        let start = row(known & !self.unknown, self.len, mask);
        with_vectors(
            #[inline(always)]
            || {
                let Reliabilities { signs, planes, order } = Reliabilities::of(soft)?;
                let mut rows = [[0; 4]; MAX_UNKNOWN];
                let rows = &mut rows[..self.rows.len()];
                rows.copy_from_slice(&self.rows);
                let errors = eliminate(rows, xor(start, signs), &order);
                nearest(errors, rows, &planes, valid)
            },
        )
    }
}

/// Soft bits as signs and magnitudes.
struct Reliabilities {
    signs: Row,
    /// Each bit of the rounded magnitudes, lowest first, laid out as a codeword.
    planes: [[u64; 3]; PLANES],
    /// The bits' indices in the low byte, most reliable first.
    order: [u16; 3 * MAX_LEN],
}

impl Reliabilities {
    #[inline(always)]
    fn of(soft: &Soft) -> Option<Self> {
        // The strongest still fits a byte when it has been rounded up to the planes' step of 16.
        let scale = Some(247.0 / largest_magnitude(&soft.values)).filter(|scale| scale.is_normal())?;
        let mut all = Self { signs: [0; 4], planes: [[0; 3]; PLANES], order: [0; 3 * MAX_LEN] };
        let mut levels = [0u8; 3 * MAX_LEN];
        for (index, value) in soft.values.iter().enumerate() {
            let level = (value.abs() * scale) as u8;
            (levels[index], all.order[index]) = (level + 8, u16::from(!level) << 8 | index as u16);
        }
        for (stream, (values, levels)) in soft.values.chunks(MAX_LEN).zip(levels.chunks(MAX_LEN)).enumerate()
        {
            for (place, value) in values.iter().enumerate() {
                all.signs[stream] |= u64::from(*value < 0.0) << place;
            }
            for (place, eight) in (0..).step_by(8).zip(levels.as_chunks().0) {
                for (bit, plane) in (8 - PLANES..).zip(&mut all.planes) {
                    // The product gathers one bit of each byte in its top byte.
                    let bits = u64::from_le_bytes(*eight) >> bit & 0x0101_0101_0101_0101;
                    plane[stream] |= bits.wrapping_mul(0x0102_0408_1020_4080) >> 56 << place;
                }
            }
        }
        all.order.sort_unstable();
        Some(all)
    }
}

/// Makes each row flip one of the most reliable bits, and gives `errors` with none of those wrong.
#[inline(always)]
fn eliminate(rows: &mut [Row], mut errors: Row, order: &[u16]) -> Row {
    let mut solved = 0;
    for index in order.iter().map(|&key| usize::from(key as u8)) {
        if solved == rows.len() {
            break;
        }
        let bit = |row: &Row| row[index / MAX_LEN % 4] >> (index % MAX_LEN) & 1;
        let Some(found) = rows[solved..].iter().position(|row| bit(row) == 1) else { continue };
        rows.swap(solved, solved + found);
        let pivot = rows[solved];
        // By a mask, since a branch would be mispredicted every second time.
        let cleared = |row: &Row| xor(*row, pivot.map(|word| word & bit(row).wrapping_neg()));
        for row in rows.iter_mut() {
            *row = cleared(row);
        }
        (errors, rows[solved]) = (cleared(&errors), pivot);
        solved += 1;
    }
    errors
}

fn row(payload: u64, len: usize, mask: u16) -> Row {
    let [a, b, c] = encode(with_crc(payload, mask), len + 16);
    [a, b, c, payload]
}

#[inline(always)]
fn xor(a: Row, b: Row) -> Row {
    [a[0] ^ b[0], a[1] ^ b[1], a[2] ^ b[2], a[3] ^ b[3]]
}

/// Tries every way for up to three of the most reliable bits to be wrong. Where the best word is
/// only just distinguishable from chance, one in ten of them is, so that covers nine cases in ten.
#[inline(always)]
fn nearest(
    errors: Row,
    rows: &[Row],
    planes: &[[u64; 3]; PLANES],
    valid: &dyn Fn(u64) -> bool,
) -> Option<u64> {
    // The last flip runs along these, in vector lanes. Its row of zeros flips nothing.
    let mut streams = [[0; MAX_UNKNOWN + 2 * LANES]; 4];
    for (place, row) in rows.iter().enumerate() {
        (0..4).for_each(|stream| streams[stream][place] = row[stream]);
    }
    let (mut least, mut best) = (u64::MAX, None);
    for first in 0..=rows.len() {
        let one = rows.get(first).map_or(errors, |&row| xor(errors, row));
        for second in (first + 1).min(rows.len())..=rows.len() {
            let two = rows.get(second).map_or(one, |&row| xor(one, row));
            for third in ((second + 1).min(rows.len())..=rows.len()).step_by(LANES) {
                let mut distances = [0; LANES];
                for stream in 0..3 {
                    for (distance, flip) in distances.iter_mut().zip(&streams[stream][third..][..LANES]) {
                        for (bit, plane) in planes.iter().enumerate() {
                            *distance +=
                                u64::from(((two[stream] ^ flip) & plane[stream]).count_ones()) << bit;
                        }
                    }
                }
                if distances.iter().fold(false, |any, &distance| any | (distance < least)) {
                    for (distance, flip) in distances.into_iter().zip(&streams[3][third..]) {
                        if distance < least && valid(two[3] ^ flip) {
                            (least, best) = (distance, Some(two[3] ^ flip));
                        }
                    }
                }
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::coding::{convolutional::RateMatcher, viterbi};
    use crate::testing::noisy;

    #[test]
    fn known_bits_decode_where_viterbi_fails() {
        let mut rng = StdRng::seed_from_u64(3);
        let (len, unknown, known) = (25, 0x0ff_fe1a, 0x100_0000);
        let (subcode, matcher) = (Subcode::new(len, unknown), RateMatcher::new(len + 16));
        let (mut by_subcode, mut by_viterbi) = (0, 0);
        for _ in 0..100 {
            let payload = rng.random::<u64>() & unknown | known;
            let word = with_crc(payload, 0xffff);
            let soft = matcher.collect(&noisy(matcher.bits(word).take(576), -11.0, &mut rng), 0);
            by_subcode += u32::from(subcode.decode(&soft, known, 0xffff, &|_| true) == Some(payload));
            let mut words = Vec::new();
            viterbi::Decoder::new().decode(&[soft], &mut words);
            by_viterbi += u32::from(words == [word]);
        }
        assert!(by_subcode > 85 && by_viterbi < 50, "{by_subcode} against {by_viterbi}");
    }
}
