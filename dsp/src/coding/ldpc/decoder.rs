//! Layered belief propagation in 16-bit integers, sixteen checks of a row at a time. At the low rates of
//! broadcasts the minimum alone would lose half a decibel, so it is corrected.

use fearless_simd::{i16x16, prelude::*};

use super::{COLUMNS, CORE, Code, SYSTEMATIC, graph::ROWS};
use crate::coding::crc::crc16_of_bytes;
use crate::coding::lanes::{LANES, Metrics};
use crate::signal::vector::{sum_of, vectorised, with_vectors};

/// The integer that stands for a log-likelihood ratio of 1.
const UNIT: f32 = 32.0;
/// Stronger soft bits are scaled down to this mean, so that their differences survive the limit.
const LARGEST_MEAN: f32 = 5.0;
/// A column is in at most 23 rows, so with these limits no sum overflows.
const INPUT_LIMIT: f32 = 512.0;
const MESSAGE_LIMIT: i16 = 900;
const FILLER: i16 = 8000;
/// ln(1 + exp(-x)) is near 0.625 - x / 4, where that is positive.
const CORRECTION: i16 = 20;
/// Further iterations gain under 0.05 dB.
const ITERATIONS: usize = 40;
/// Decoding is given up after this many iterations in which confidence grew by less than 1 part in 64.
const PATIENCE: usize = 3;

/// A column is stored twice over, so that any rotation of it is one run. A row writes it to the other of
/// two banks, rotated as that row read it.
#[derive(Clone, Copy, Default)]
struct Column {
    at: usize,
    spare: usize,
    rotation: usize,
}

impl Column {
    fn start(self, shift: usize, z: usize) -> usize {
        self.at + if shift >= self.rotation { shift - self.rotation } else { shift + z - self.rotation }
    }
}

#[derive(Default)]
pub struct Decoder {
    channel: Vec<i16>,
    beliefs: Vec<i16>,
    columns: Vec<Column>,
    /// The column and shift of each edge of the rows in use, and each such row's number of edges.
    edges: Vec<(usize, usize)>,
    degrees: Vec<usize>,
    messages: Vec<Metrics>,
    bytes: Vec<u8>,
}

impl Decoder {
    /// The block, if the core's checks and the CRC hold. `soft` is the whole codeword's log-likelihood ratios.
    pub fn decode(&mut self, code: Code, soft: &[f32]) -> Option<&[u8]> {
        self.load(code, soft);
        let (mut best, mut stalled) = (0, 0);
        for _ in 0..ITERATIONS {
            if vectorised!(simd => self.iterate(simd, code.z)) && self.passes_crc(code) {
                return Some(&self.bytes[..code.bits / 8 - 2]);
            }
            let confidence: i32 = self.column(0, code.z).iter().map(|belief| i32::from(belief.abs())).sum();
            (best, stalled) =
                if confidence > best + best / 64 { (confidence, 0) } else { (best, stalled + 1) };
            if stalled == PATIENCE {
                break;
            }
        }
        None
    }

    fn column(&self, column: usize, z: usize) -> &[i16] {
        &self.beliefs[self.columns[column].start(0, z)..][..z]
    }

    fn load(&mut self, code: Code, soft: &[f32]) {
        let (z, bank) = (code.z, 2 * code.z + LANES);
        quantise(code, soft, &mut self.channel);
        self.beliefs.clear();
        self.beliefs.resize(2 * COLUMNS * bank, 0);
        self.columns.clear();
        for (values, at) in self.channel.chunks(z).zip((0..).step_by(2 * bank)) {
            self.beliefs[at..][..z].copy_from_slice(values);
            self.beliefs[at + z..][..z].copy_from_slice(values);
            self.columns.push(Column { at, spare: at + bank, rotation: 0 });
        }
        self.edges.clear();
        self.degrees.clear();
        for row in rows_in_use(z, &self.channel) {
            self.edges.extend(code.edges(row));
            self.degrees.push(ROWS[row].len());
        }
        self.messages.clear();
        self.messages.resize(self.edges.len() * z.div_ceil(LANES), Metrics::ZERO);
    }

    /// Updates every row once, and tells whether the core's checks then hold.
    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, z: usize) -> bool {
        let mut first = 0;
        for row in 0..self.degrees.len() {
            match self.degrees[row] {
                3 => self.update::<S, 3>(simd, z, first),
                4 => self.update::<S, 4>(simd, z, first),
                5 => self.update::<S, 5>(simd, z, first),
                6 => self.update::<S, 6>(simd, z, first),
                8 => self.update::<S, 8>(simd, z, first),
                _ => self.update::<S, 10>(simd, z, first),
            }
            first += self.degrees[row];
        }
        let mut edges =
            &self.edges[self.edges.len() - ROWS[..CORE].iter().map(|row| row.len()).sum::<usize>()..];
        for &degree in &self.degrees[self.degrees.len() - CORE..] {
            for offset in (0..z).step_by(LANES) {
                let mut signs = i16x16::splat(simd, 0);
                for &(column, shift) in &edges[..degree] {
                    let at = self.columns[column].start(shift, z) + offset;
                    signs ^= i16x16::from_slice(simd, &self.beliefs[at..at + LANES]);
                }
                if signs.simd_lt(0).to_bitmask() & ((1 << (z - offset).min(LANES)) - 1) != 0 {
                    return false;
                }
            }
            edges = &edges[degree..];
        }
        true
    }

    #[inline(always)]
    fn update<S: Simd, const DEGREE: usize>(&mut self, simd: S, z: usize, first: usize) {
        let (mut from, mut to) = ([0; DEGREE], [0; DEGREE]);
        for (edge, &(column, shift)) in self.edges[first..first + DEGREE].iter().enumerate() {
            let column = &mut self.columns[column];
            (from[edge], to[edge]) = (column.start(shift, z), column.spare);
            *column = Column { at: column.spare, spare: column.at, rotation: shift };
        }
        let (chunks, beliefs) = (z.div_ceil(LANES), &mut self.beliefs[..]);
        let messages = self.messages[first * chunks..(first + DEGREE) * chunks].as_chunks_mut::<DEGREE>().0;
        let zero = i16x16::splat(simd, 0);
        // Downwards, since the last chunk overruns into the second copy, which the first chunk then mends.
        for (chunk, messages) in messages.iter_mut().enumerate().rev() {
            let (mut inputs, mut sizes, mut signs) = ([zero; DEGREE], [zero; DEGREE], zero);
            for edge in 0..DEGREE {
                let at = from[edge] + chunk * LANES;
                inputs[edge] = i16x16::from_slice(simd, &beliefs[at..at + LANES]) - messages[edge].load(simd);
                sizes[edge] = inputs[edge].abs().min(MESSAGE_LIMIT);
                signs ^= inputs[edge];
            }
            // Each edge hears those before it and those after it.
            let mut others = [sizes[0]; DEGREE];
            for edge in 2..DEGREE {
                others[edge] = combined(others[edge - 1], sizes[edge - 1]);
            }
            let mut after = sizes[DEGREE - 1];
            for edge in (1..DEGREE - 1).rev() {
                (others[edge], after) = (combined(others[edge], after), combined(after, sizes[edge]));
            }
            others[0] = after;
            for edge in 0..DEGREE {
                let (sign, at) = ((signs ^ inputs[edge]) >> 15, to[edge] + chunk * LANES);
                let message = (others[edge] ^ sign) - sign;
                messages[edge] = Metrics::of(message);
                (inputs[edge] + message).store_slice(&mut beliefs[at..at + LANES]);
                (inputs[edge] + message).store_slice(&mut beliefs[at + z..at + z + LANES]);
            }
        }
    }

    fn passes_crc(&mut self, code: Code) -> bool {
        for column in 0..SYSTEMATIC {
            let start = self.columns[column].start(0, code.z);
            self.channel[column * code.z..][..code.z].copy_from_slice(&self.beliefs[start..][..code.z]);
        }
        let beliefs = &self.channel[..code.bits];
        let byte = |bits: &[i16; 8]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit < 0));
        self.bytes.clear();
        self.bytes.extend(beliefs.as_chunks().0.iter().map(byte));
        // Bits of which nothing is known read as zeros, and those would pass.
        crc16_of_bytes(&self.bytes) == 0 && !beliefs.contains(&0)
    }
}

/// The certainty of the sum of two bits that have these certainties.
#[inline(always)]
fn combined<S: Simd>(a: i16x16<S>, b: i16x16<S>) -> i16x16<S> {
    // The difference of the corrections at the sum and at the distance of the two.
    let (least, distance) = (a.min(b), a.max(b) - a.min(b));
    let limit = 4 * CORRECTION;
    least - (((a + b).min(limit) - distance.min(limit)) >> 2)
}

/// A row whose own column was not received says nothing. The sparse rows go first, since they alone
/// can say something of the columns that are never sent.
fn rows_in_use(z: usize, channel: &[i16]) -> impl Iterator<Item = usize> {
    let is_heard = move |row: usize| channel[(SYSTEMATIC + row) * z..][..z].iter().any(|&value| value != 0);
    (0..ROWS.len()).rev().filter(move |&row| row < CORE || is_heard(row))
}

fn quantise(code: Code, soft: &[f32], out: &mut Vec<i16>) {
    out.resize(code.codeword_len(), 0);
    with_vectors(
        #[inline(always)]
        || {
            let mean = sum_of(soft, f32::abs) / sum_of(soft, |soft| f32::from(soft != 0.0));
            let scale = UNIT * (LARGEST_MEAN / mean).min(1.0);
            for (out, soft) in out.iter_mut().zip(soft) {
                // Adding 1.5 times 2^23 rounds, and leaves the integer in the lowest bits.
                *out = ((soft * scale).clamp(-INPUT_LIMIT, INPUT_LIMIT) + 12_582_912.0).to_bits() as i16;
            }
        },
    );
    out[code.bits..SYSTEMATIC * code.z].fill(FILLER);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::noisy;

    fn received(bytes: usize, rv: u8, rate: f32, snr_db: f32, rng: &mut StdRng) -> (Code, Vec<u8>, Vec<f32>) {
        let (code, block) =
            (Code::new(bytes).unwrap(), (0..bytes).map(|_| rng.random()).collect::<Vec<u8>>());
        let sent = code.select(&code.encode(&block), rv, (code.bits as f32 / rate / 2.0) as usize);
        let mut soft = vec![0.0; code.codeword_len()];
        code.collect(&noisy(sent.into_iter(), snr_db, rng), rv, &mut soft);
        (code, block, soft)
    }

    /// The beliefs after some iterations, one check at a time.
    fn plain(code: Code, soft: &[f32], iterations: usize) -> Vec<i16> {
        let combined = |a: i16, b: i16| {
            let correction = |x: i16| (4 * CORRECTION - x).max(0);
            a.min(b) - (correction((a - b).abs()) - correction(a + b)) / 4
        };
        let mut beliefs = Vec::new();
        quantise(code, soft, &mut beliefs);
        let rows: Vec<_> = rows_in_use(code.z, &beliefs).collect();
        let mut messages = vec![[0; 10]; ROWS.len() * code.z];
        for &row in rows.iter().cycle().take(iterations * rows.len()) {
            for (check, messages) in messages[row * code.z..][..code.z].iter_mut().enumerate() {
                let places: Vec<_> = code
                    .edges(row)
                    .map(|(column, shift)| column * code.z + (check + shift) % code.z)
                    .collect();
                let inputs: Vec<_> =
                    places.iter().zip(&*messages).map(|(&place, message)| beliefs[place] - message).collect();
                let size = |input: &i16| input.abs().min(MESSAGE_LIMIT);
                for (edge, &place) in places.iter().enumerate() {
                    let (before, after) = (&inputs[..edge], &inputs[edge + 1..]);
                    let sides = [
                        before.iter().map(size).reduce(combined),
                        after.iter().rev().map(size).reduce(combined),
                    ];
                    let size = sides.into_iter().flatten().reduce(combined).unwrap();
                    let is_negative = before.iter().chain(after).filter(|&&input| input < 0).count() % 2 == 1;
                    messages[edge] = if is_negative { -size } else { size };
                    beliefs[place] = inputs[edge] + messages[edge];
                }
            }
        }
        beliefs
    }

    #[test]
    fn equals_the_plain_decoder() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(1), Decoder::default());
        for (bytes, rv, rate, snr_db) in [
            (3, 0, 0.1, -6.0),
            (21, 3, 0.3, 0.0),
            (72, 2, 0.12, -9.0),
            (101, 0, 0.6, 30.0),
            (478, 1, 0.2, -3.0),
        ] {
            let (code, _, soft) = received(bytes, rv, rate, snr_db, &mut rng);
            decoder.load(code, &soft);
            for _ in 0..4 {
                vectorised!(simd => decoder.iterate(simd, code.z));
            }
            let beliefs: Vec<_> =
                (0..COLUMNS).flat_map(|column| decoder.column(column, code.z).to_vec()).collect();
            assert_eq!(beliefs, plain(code, &soft, 4), "{bytes}");
        }
    }

    #[test]
    fn decodes_at_one_decibel_a_bit() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(2), Decoder::default());
        let is_right = |trial: &u8| {
            let (code, block, soft) = received(96, trial % 4, 0.12, 1.0 + 10.0 * 0.24f32.log10(), &mut rng);
            decoder.decode(code, &soft) == Some(&block)
        };
        let right = (0..200).filter(is_right).count();
        assert!(right >= 180, "{right}");
    }

    #[test]
    fn every_size_comes_back_and_nothing_comes_from_nothing() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(3), Decoder::default());
        for bytes in 3..=478 {
            let (code, block, soft) = received(bytes, 0, 0.5, 10.0, &mut rng);
            assert_eq!(decoder.decode(code, &soft), Some(&block[..]), "{bytes}");
            assert_eq!(decoder.decode(code, &vec![0.0; soft.len()]), None);
        }
        assert_eq!(Code::new(479), None);
    }
}
