//! Decodes up to sixteen tail-biting words at once, one in each vector lane.

use fearless_simd::{i16x16, prelude::*};

use super::convolutional::{GENERATORS, MAX_LEN, Soft};
use super::lanes::{LANES, Metrics, quantise};
use crate::signal::vector::vectorised;

/// The trellis runs round the word for four constraint lengths before it, to settle on the start
/// state, and three after it, so that the survivors have merged.
const LEAD: usize = 28;
const TAIL: usize = 21;
/// Three soft bits of this size a step cannot overflow a metric over the longest trellis.
const LIMIT: i16 = (i16::MAX as usize / (3 * (LEAD + MAX_LEN + TAIL))) as i16;
const MEAN: f32 = 24.0;

/// The three output bits of the branch from state j into state 2j.
const OUTPUTS: [usize; 32] = {
    let mut outputs = [0; 32];
    let mut index = 0;
    while index < 96 {
        let (state, stream) = (index / 3, index % 3);
        outputs[state] |= ((GENERATORS[stream] & (2 * state as u8)).count_ones() as usize & 1) << stream;
        index += 1;
    }
    outputs
};

pub struct Decoder {
    input: Vec<[Metrics; 3]>,
    /// For each step and state, a bit for each lane: whether its survivor came from the upper half.
    decisions: Vec<[u16; 64]>,
}

impl Decoder {
    pub fn new() -> Self {
        let steps = LEAD + MAX_LEN + TAIL;
        Self { input: vec![[Metrics::ZERO; 3]; steps], decisions: vec![[0; 64]; steps] }
    }

    /// Appends the most likely word of each input to `words`. The inputs may differ in length.
    pub fn decode(&mut self, inputs: &[Soft], words: &mut Vec<u64>) {
        for batch in inputs.chunks(LANES) {
            let steps = LEAD + batch.iter().map(|soft| soft.len).max().unwrap_or(0) + TAIL;
            self.load(batch);
            let best = vectorised!(simd => forward(simd, &self.input[..steps], &mut self.decisions));
            let mut states = best.0.map(|state| state as usize & 63);
            let mut paths = [0u64; LANES];
            // Lanes advance together, since each one alone is a chain of dependent loads.
            for decided in self.decisions[LEAD..steps].iter().rev() {
                for (lane, (state, path)) in states.iter_mut().zip(&mut paths).enumerate().take(batch.len()) {
                    *path = *path >> 1 | (*state as u64) << 63;
                    *state = *state >> 1 | usize::from(decided[*state & 63] >> lane & 1) << 5;
                }
            }
            words.extend(batch.iter().zip(paths).map(|(soft, path)| path >> (64 - soft.len)));
        }
    }

    /// Lays each word round and round its lane, with its first bit at step `LEAD`.
    fn load(&mut self, batch: &[Soft]) {
        self.input.fill([Metrics::ZERO; 3]);
        let mut lengths = batch.iter().fold(0u64, |mask, soft| mask | 1 << soft.len);
        while lengths != 0 {
            let len = lengths.trailing_zeros() as usize;
            lengths &= lengths - 1;
            let mut lap = [[Metrics::ZERO; 3]; MAX_LEN];
            for (lane, soft) in batch.iter().enumerate().take(LANES).filter(|(_, soft)| soft.len == len) {
                let values = quantised(soft);
                for (place, step) in lap.iter_mut().enumerate().take(len) {
                    (0..3).for_each(|stream| step[stream].0[lane] = values[stream * MAX_LEN + place]);
                }
            }
            let laps = lap[..len].iter().rev().cycle().skip(len - 1 - (LEAD - 1) % len);
            for (step, lap) in self.input.iter_mut().zip(laps) {
                for (sum, part) in step.iter_mut().zip(lap) {
                    *sum = Metrics(std::array::from_fn(|lane| sum.0[lane] | part.0[lane]));
                }
            }
        }
    }
}

fn quantised(soft: &Soft) -> [i16; 3 * MAX_LEN] {
    let mut values = [0; 3 * MAX_LEN];
    quantise(&soft.values, MEAN, LIMIT, &mut values);
    values
}

/// Runs the trellis and gives each lane's best final state.
#[inline(always)]
fn forward<S: Simd>(simd: S, input: &[[Metrics; 3]], decisions: &mut [[u16; 64]]) -> Metrics {
    let zero = i16x16::splat(simd, 0);
    let (mut old, mut new) = (&mut [zero; 64], &mut [zero; 64]);
    for ([a, b, c], decided) in input.iter().zip(decisions) {
        let (a, b, c) = (a.load(simd), b.load(simd), c.load(simd));
        let [p, q, r, s] = [a + b + c, b + c - a, a + c - b, c - a - b];
        let branches = [p, q, r, s, zero - s, zero - r, zero - q, zero - p];
        for j in 0..32 {
            let (lower, upper, branch) = (old[j], old[j + 32], branches[OUTPUTS[j] & 7]);
            let (even, odd) = ((lower + branch, upper - branch), (lower - branch, upper + branch));
            (new[2 * j], decided[2 * j]) = (even.0.max(even.1), even.1.simd_gt(even.0).to_bitmask() as u16);
            (new[2 * j + 1], decided[2 * j + 1]) =
                (odd.0.max(odd.1), odd.1.simd_gt(odd.0).to_bitmask() as u16);
        }
        std::mem::swap(&mut old, &mut new);
    }
    let (mut best, mut states) = (old[0], zero);
    for (state, &metrics) in (0..).zip(&*old) {
        (best, states) =
            (best.max(metrics), metrics.simd_gt(best).select(i16x16::splat(simd, state), states));
    }
    Metrics::of(states)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::coding::convolutional::RateMatcher;
    use crate::testing::noisy;

    fn plain(soft: &Soft, steps: usize) -> u64 {
        let input = quantised(soft);
        let mut survivors = [(0i32, 0u128); 64];
        for step in 0..steps {
            let place = soft.len - 1 - (step + 5 * soft.len - LEAD) % soft.len;
            survivors = std::array::from_fn(|state| {
                let [lower, upper] = [state, state | 64].map(|register| {
                    let (metric, path) = survivors[register >> 1];
                    let branch = |stream: usize| {
                        let sign = 1 - 2 * ((GENERATORS[stream] & register as u8).count_ones() as i32 & 1);
                        sign * i32::from(input[stream * MAX_LEN + place])
                    };
                    (metric + (0..3).map(branch).sum::<i32>(), path << 1 | state as u128 & 1)
                });
                if upper.0 > lower.0 { upper } else { lower }
            });
        }
        let path = survivors.iter().rev().max_by_key(|survivor| survivor.0).unwrap().1;
        (path >> (steps - LEAD - soft.len)) as u64 & ((1 << soft.len) - 1)
    }

    fn trial(rng: &mut StdRng, snr_db: f32) -> (Vec<u64>, Vec<Soft>, Vec<u64>) {
        let (mut sent, mut inputs, mut decoded) = (Vec::new(), Vec::new(), Vec::new());
        for lane in 0..LANES {
            let len = if lane == 0 { 47 } else { rng.random_range(24..=47) };
            let (matcher, word) = (RateMatcher::new(len), rng.random::<u64>() >> (64 - len));
            inputs.push(matcher.collect(&noisy(matcher.bits(word).skip(7).take(288), snr_db, rng), 7));
            sent.push(word);
        }
        Decoder::new().decode(&inputs, &mut decoded);
        (sent, inputs, decoded)
    }

    #[test]
    fn equals_the_plain_decoder_even_in_noise() {
        let mut rng = StdRng::seed_from_u64(1);
        for snr_db in [-20.0, -6.0, -3.0, 30.0] {
            let (_, inputs, decoded) = trial(&mut rng, snr_db);
            assert_eq!(decoded, inputs.iter().map(|soft| plain(soft, LEAD + 47 + TAIL)).collect::<Vec<_>>());
        }
    }

    #[test]
    fn four_control_channel_elements_decode_at_0_db() {
        let mut rng = StdRng::seed_from_u64(2);
        for _ in 0..20 {
            let (sent, _, decoded) = trial(&mut rng, 0.0);
            assert_eq!(decoded, sent);
        }
    }
}
