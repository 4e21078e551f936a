//! Ordered-statistics decoding of a convolutional word of which only some bits are unknown.
//!
//! Viterbi's algorithm searches all 2^47 words of a DCI and its CRC, though at most 2^23 can be a
//! broadcast grant. Searching only those gains about 4 dB.

use super::convolutional::{MAX_LEN, Soft, encode, with_crc};
use crate::vector::with_vectors;

/// A codeword's three streams, and then its payload.
type Row = [u64; 4];

const MAX_UNKNOWN: usize = 32;
/// Reliabilities are rounded to this many bits, so that a distance is a few population counts.
const PLANES: usize = 4;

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
        let strongest = soft.values.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
        if strongest <= 0.0 {
            return None;
        }
        let mut errors = row(known & !self.unknown, self.len, mask);
        let mut planes = [[0; 3]; PLANES];
        let mut order = [0u16; 3 * MAX_LEN];
        for (index, &value) in soft.values.iter().enumerate() {
            let (stream, place) = (index / MAX_LEN, index % MAX_LEN);
            let reliability = (value.abs() / strongest * 247.0) as u16;
            order[index] = (255 - reliability) << 8 | index as u16;
            errors[stream] ^= u64::from(value < 0.0) << place;
            for (bit, plane) in planes.iter_mut().enumerate() {
                plane[stream] |= u64::from((reliability + 8) >> (8 - PLANES + bit) & 1) << place;
            }
        }
        order.sort_unstable();

        // Eliminate so that each row flips one of the most reliable bits, and start with none wrong.
        let mut rows = [[0; 4]; MAX_UNKNOWN];
        let rows = &mut rows[..self.rows.len()];
        rows.copy_from_slice(&self.rows);
        let mut solved = 0;
        for index in order.map(|key| usize::from(key as u8)) {
            let is_set = |row: &Row| row[index / MAX_LEN] >> (index % MAX_LEN) & 1 == 1;
            let Some(found) = rows[solved..].iter().position(is_set) else { continue };
            rows.swap(solved, solved + found);
            let pivot = rows[solved];
            for row in rows.iter_mut().chain([&mut errors]).filter(|row| is_set(row)) {
                *row = xor(*row, pivot);
            }
            rows[solved] = pivot;
            solved += 1;
        }
        nearest(errors, rows, &planes, valid)
    }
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
fn nearest(
    errors: Row,
    rows: &[Row],
    planes: &[[u64; 3]; PLANES],
    valid: &dyn Fn(u64) -> bool,
) -> Option<u64> {
    with_vectors(
        #[inline(always)]
        || {
            let (mut least, mut best) = (u32::MAX, None);
            for first in 0..=rows.len() {
                let one = rows.get(first).map_or(errors, |&row| xor(errors, row));
                for second in (first + 1).min(rows.len())..=rows.len() {
                    let two = rows.get(second).map_or(one, |&row| xor(one, row));
                    for third in (second + 1).min(rows.len())..=rows.len() {
                        let word = rows.get(third).map_or(two, |&row| xor(two, row));
                        let mut distance = 0;
                        for (bit, plane) in planes.iter().enumerate() {
                            for stream in 0..3 {
                                distance += (word[stream] & plane[stream]).count_ones() << bit;
                            }
                        }
                        if distance < least && valid(word[3]) {
                            (least, best) = (distance, Some(word[3]));
                        }
                    }
                }
            }
            best
        },
    )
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
