//! Max-log-MAP turbo decoding, with the block cut into sixteen windows that run in vector lanes.

use fearless_simd::{i16x16, prelude::*};

use super::{Code, step, tail_positions};
use crate::coding::crc::crc24a;
use crate::coding::lanes::{LANES, Metrics, quantise};
use crate::signal::vector::vectorised;

/// Steps run on each side of a window, eight times the encoder's memory, so that its edges lose nothing.
const OVERLAP: usize = 24;
const MEAN: f32 = 32.0;
/// With these limits a branch is under 2^11 and state metrics differ by under 2^13, so no sum overflows.
const INPUT_LIMIT: i16 = 255;
const EXTRINSIC_LIMIT: i16 = 1023;
/// Further iterations gain under 0.05 dB at these block sizes.
const ITERATIONS: usize = 10;

/// For each trellis step of each window, where its inputs are. Steps outside the block read a known
/// zero, which holds the trellis in state 0 there.
pub(super) struct Windows {
    len: usize,
    encoders: [Vec<Positions>; 2],
}

struct Positions {
    bit: [u16; LANES],
    parity: [u16; LANES],
}

impl Windows {
    pub fn new(permutation: &[usize]) -> Self {
        let k = permutation.len();
        let len = k.div_ceil(LANES);
        let known_zero = 3 * (k + 4);
        let at = |encoder: usize, lane: usize, row: usize| match (lane * len + row).checked_sub(OVERLAP) {
            Some(i) if i < k => [if encoder == 0 { i } else { permutation[i] }, (encoder + 1) * (k + 4) + i],
            Some(i) if i < k + 3 => tail_positions(k, encoder, i - k),
            _ => [known_zero; 2],
        };
        let encoders = [0, 1].map(|encoder| {
            let lanes = |row, which: usize| std::array::from_fn(|lane| at(encoder, lane, row)[which] as u16);
            (0..len + 2 * OVERLAP)
                .map(|row| Positions { bit: lanes(row, 0), parity: lanes(row, 1) })
                .collect()
        });
        Self { len, encoders }
    }
}

/// Holds the longest codeword, and is a power of two so that an index needs a mask and no check.
const CAPACITY: usize = 8192;

pub struct Decoder {
    channel: Box<[i16; CAPACITY]>,
    /// Each bit's channel value plus what the other encoder last said of it.
    prior: Box<[i16; CAPACITY]>,
    /// Each bit's latest decision.
    posterior: Box<[i16; CAPACITY]>,
    bits: Vec<Metrics>,
    parities: [Vec<Metrics>; 2],
    alphas: Vec<[Metrics; 8]>,
    extrinsic: Vec<Metrics>,
    bytes: Vec<u8>,
}

impl Decoder {
    pub fn new() -> Self {
        Self {
            channel: Box::new([0; CAPACITY]),
            prior: Box::new([0; CAPACITY]),
            posterior: Box::new([0; CAPACITY]),
            bits: Vec::new(),
            parities: [Vec::new(), Vec::new()],
            alphas: Vec::new(),
            extrinsic: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// The transport block, if some iteration passes the CRC. So does a block of no information at
    /// all, which comes out as zeros: the caller must compare the result with `soft`.
    pub fn decode(&mut self, code: &Code, soft: &[f32]) -> Option<&[u8]> {
        self.load(code, soft);
        // A strong signal's systematic bits may be right as they are.
        self.posterior[..code.k].copy_from_slice(&self.channel[..code.k]);
        let is_right = self.passes_crc(code.k) && self.bytes.iter().any(|&byte| byte != 0)
            || (0..2 * ITERATIONS).any(|half| {
                self.half_iteration(code, half);
                self.passes_crc(code.k)
            });
        is_right.then(|| &self.bytes[..code.k / 8 - 3])
    }

    fn passes_crc(&mut self, k: usize) -> bool {
        let byte = |bits: &[i16; 8]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit < 0));
        self.bytes.clear();
        self.bytes.extend(self.posterior[..k].as_chunks().0.iter().map(byte));
        crc24a(&self.bytes) == 0
    }

    fn load(&mut self, code: &Code, soft: &[f32]) {
        quantise(soft, MEAN, INPUT_LIMIT, &mut self.channel[..]);
        self.channel[code.codeword_len()] = EXTRINSIC_LIMIT;
        self.prior[..=code.codeword_len()].copy_from_slice(&self.channel[..=code.codeword_len()]);
        self.alphas.resize(code.windows.len, [Metrics::ZERO; 8]);
        self.extrinsic.resize(code.windows.len, Metrics::ZERO);
    }

    fn half_iteration(&mut self, code: &Code, half: usize) {
        let (rows, parities) = (&code.windows.encoders[half % 2], &mut self.parities[half % 2]);

        if half < 2 {
            parities.clear();
            parities.extend(rows.iter().map(|row| gather(&self.channel, &row.parity)));
        }
        self.bits.clear();
        self.bits.extend(rows.iter().map(|row| gather(&self.prior, &row.bit)));
        vectorised!(simd => run_trellis(simd, &self.bits, parities, &mut self.alphas, &mut self.extrinsic));
        for (row, extrinsic) in rows[OVERLAP..].iter().zip(&self.extrinsic) {
            for (at, &extrinsic) in row.bit.iter().map(|&at| usize::from(at) % CAPACITY).zip(&extrinsic.0) {
                if at < code.k {
                    self.posterior[at] = self.prior[at] + extrinsic;
                    self.prior[at] = self.channel[at] + damped(extrinsic);
                }
            }
        }
    }
}

#[inline(always)]
fn gather(from: &[i16; CAPACITY], positions: &[u16; LANES]) -> Metrics {
    let mut values = Metrics::ZERO;
    values.0.iter_mut().zip(positions).for_each(|(value, &at)| *value = from[usize::from(at) % CAPACITY]);
    values
}

/// Three quarters, which offsets the optimism of the max-log approximation.
#[inline(always)]
fn damped(extrinsic: i16) -> i16 {
    (extrinsic - extrinsic / 4).clamp(-EXTRINSIC_LIMIT, EXTRINSIC_LIMIT)
}

/// Expands `$body` for each state, so that the trellis's connections are constants.
macro_rules! each_state {
    ($state:ident => $body:expr) => {
        each_state!($state => $body; 0 1 2 3 4 5 6 7)
    };
    ($state:ident => $body:expr; $($n:literal)*) => {
        [$({
            const $state: usize = $n;
            $body
        }),*]
    };
}

type States<S> = [i16x16<S>; 8];
/// The branch metrics by input bit and parity bit.
type Branches<S> = [[i16x16<S>; 2]; 2];

/// Each zero earns its soft value.
#[inline(always)]
fn branches<S: Simd>(simd: S, bit: &Metrics, parity: &Metrics) -> Branches<S> {
    let (bit, parity) = (bit.load(simd), parity.load(simd));
    [[bit + parity, bit], [parity, i16x16::splat(simd, 0)]]
}

#[inline(always)]
fn normalised<S: Simd>(metrics: States<S>) -> States<S> {
    each_state!(N => metrics[N] - metrics[0])
}

#[inline(always)]
fn arriving<S: Simd>(alpha: &States<S>, gamma: &Branches<S>, from: usize, to: usize) -> i16x16<S> {
    let bit = step(from, 0).0 ^ to;
    alpha[from] + gamma[bit][step(from, bit).1]
}

#[inline(always)]
fn leaving<S: Simd>(beta: &States<S>, gamma: &Branches<S>, from: usize, bit: usize) -> i16x16<S> {
    let (to, parity) = step(from, bit);
    beta[to] + gamma[bit][parity]
}

#[inline(always)]
fn largest<S: Simd>(m: States<S>) -> i16x16<S> {
    m[0].max(m[1]).max(m[2].max(m[3])).max(m[4].max(m[5]).max(m[6].max(m[7])))
}

#[inline(always)]
fn run_trellis<S: Simd>(
    simd: S,
    bits: &[Metrics],
    parities: &[Metrics],
    alphas: &mut [[Metrics; 8]],
    extrinsic: &mut [Metrics],
) {
    let unknown = [i16x16::splat(simd, 0); 8];
    let mut alpha = unknown;
    for row in 0..OVERLAP + alphas.len() {
        alphas[row.saturating_sub(OVERLAP)] = each_state!(N => Metrics::of(alpha[N]));
        let gamma = branches(simd, &bits[row], &parities[row]);
        let lower = each_state!(N => arriving(&alpha, &gamma, N >> 1, N));
        alpha = normalised(each_state!(N => lower[N].max(arriving(&alpha, &gamma, N >> 1 | 4, N))));
    }
    let mut beta = unknown;
    for row in (OVERLAP..bits.len()).rev() {
        let gamma = branches(simd, &bits[row], &parities[row]);
        let zero = each_state!(N => leaving(&beta, &gamma, N, 0));
        let one = each_state!(N => leaving(&beta, &gamma, N, 1));
        if let Some(alpha) = alphas.get(row - OVERLAP) {
            let alpha = each_state!(N => alpha[N].load(simd));
            let (zero, one) = (each_state!(N => alpha[N] + zero[N]), each_state!(N => alpha[N] + one[N]));
            extrinsic[row - OVERLAP] = Metrics::of(largest(zero) - largest(one) - bits[row].load(simd));
        }
        beta = normalised(each_state!(N => zero[N].max(one[N])));
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::noisy;

    /// One window's extrinsic values, in wide integers and with no normalisation.
    fn plain(inputs: &[(i32, i32)]) -> Vec<i32> {
        let branches = |(bit, parity): (i32, i32)| {
            (0..16).map(move |n| {
                let (to, z) = step(n / 2, n % 2);
                (n / 2, to, n % 2, bit * (1 - n as i32 % 2) + parity * (1 - z as i32))
            })
        };
        let (mut alphas, mut betas) = (vec![[0; 8]], vec![[0; 8]]);
        for (&early, &late) in inputs.iter().zip(inputs.iter().rev()) {
            let (mut alpha, mut beta) = ([i32::MIN; 8], [i32::MIN; 8]);
            branches(early)
                .for_each(|(from, to, _, g)| alpha[to] = alpha[to].max(alphas.last().unwrap()[from] + g));
            branches(late)
                .for_each(|(from, to, _, g)| beta[from] = beta[from].max(betas.last().unwrap()[to] + g));
            alphas.push(alpha);
            betas.push(beta);
        }
        betas.reverse();
        let best = |row: usize, bit| {
            let through = branches(inputs[row]).filter(|branch| branch.2 == bit);
            through.map(|(from, to, _, g)| alphas[row][from] + g + betas[row + 1][to]).max().unwrap()
        };
        (OVERLAP..inputs.len() - OVERLAP).map(|row| best(row, 0) - best(row, 1) - inputs[row].0).collect()
    }

    fn transmit(code: &Code, rv: u8, bits: usize, snr_db: f32, rng: &mut StdRng) -> (Vec<u8>, Vec<f32>) {
        let block: Vec<u8> = (0..code.k / 8 - 3).map(|_| rng.random()).collect();
        let (mut codeword, mut soft) = (Vec::new(), Vec::new());
        code.encode(&block, &mut codeword);
        code.collect(
            &noisy(code.positions(rv).take(bits).map(|at| codeword[at]), snr_db, rng),
            rv,
            &mut soft,
        );
        (block, soft)
    }

    #[test]
    fn equals_the_plain_trellis_through_all_iterations() {
        let mut rng = StdRng::seed_from_u64(4);
        for (bytes, snr_db) in [(4, -10.0), (22, -2.0), (97, 40.0), (277, -1.0)] {
            let (code, mut decoder) = (Code::new(bytes).unwrap(), Decoder::new());
            decoder.load(&code, &transmit(&code, 0, code.codeword_len(), snr_db, &mut rng).1);
            for half in 0..2 * ITERATIONS {
                decoder.half_iteration(&code, half);
                for lane in 0..LANES {
                    let inputs = decoder.bits.iter().zip(&decoder.parities[half % 2]);
                    let inputs: Vec<_> =
                        inputs.map(|(bit, parity)| (bit.0[lane].into(), parity.0[lane].into())).collect();
                    assert_eq!(
                        decoder.extrinsic.iter().map(|row| row.0[lane].into()).collect::<Vec<i32>>(),
                        plain(&inputs)
                    );
                }
            }
        }
    }

    #[test]
    fn every_size_decodes_from_every_redundancy_version() {
        let (mut rng, mut decoder) = (StdRng::seed_from_u64(5), Decoder::new());
        for code in (2..=277).filter_map(Code::new) {
            let rv = rng.random_range(0..4);
            let (block, soft) = transmit(&code, rv, 4 * code.k, 2.0, &mut rng);
            assert_eq!(decoder.decode(&code, &soft), Some(&block[..]), "K = {}", code.k);
        }
    }

    #[test]
    fn a_third_rate_block_decodes_1_2_db_above_the_noise_per_bit() {
        let (mut rng, mut decoder, code) = (StdRng::seed_from_u64(6), Decoder::new(), Code::new(97).unwrap());
        let snr_db = 1.2 + 10.0 * (2.0f32 / 3.0).log10();
        let decodes = |_: &u32| {
            let (block, soft) = transmit(&code, 0, code.codeword_len(), snr_db, &mut rng);
            decoder.decode(&code, &soft) == Some(&block[..])
        };
        assert!((0..100).filter(decodes).count() >= 97);
    }
}
