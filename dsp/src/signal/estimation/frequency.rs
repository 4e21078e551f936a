//! The Wiener filter across frequency: from one symbol's pilots to a whole response.

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use super::response::{BLOCK, Points, Response};
use super::solve::Cholesky;
use crate::signal::vector::vectorised;

/// Pilots that each block of the response is made from: 2.2 MHz of them.
const TAPS: usize = 24;
/// The furthest that a point of a block lies from one of its pilots, in points.
pub const REACH: usize = 2 * TAPS + BLOCK;
/// Designing for more than 25 dB gains nothing for QPSK, and makes the equations ill-conditioned.
const SNR_RANGE: (f32, f32) = (0.02, 300.0);

/// What one symbol's pilots say of themselves.
pub struct Fit {
    pub power: f32,
    pub noise: f32,
    /// How much more of their power the filter passes than it would of noise, in standard deviations.
    pub presence: f32,
}

/// For one block: its first pilot, and which matrix turns the pilots from there into it.
struct Step {
    first: usize,
    matrix: usize,
}

pub struct Filter {
    taps: usize,
    /// Each matrix is `taps` columns of one block.
    matrices: Vec<Points>,
    /// By comb.
    steps: [Vec<Step>; 2],
    /// Of white noise at the pilots: the share that passes into a point, on average ...
    pub noise_gain: f32,
    /// ... and the share that passes into the pilot's own point from itself.
    own_gain: f32,
}

impl Filter {
    /// `correlation[d]` is that of two points `d` apart, the upper with the conjugate of the lower.
    pub fn new(pilots: usize, correlation: &[Complex32; REACH], snr: f32) -> Self {
        let taps = pilots.min(TAPS);
        let between =
            |d: isize| if d < 0 { correlation[d.unsigned_abs()].conj() } else { correlation[d as usize] };
        let loading = 1.0 / if snr.is_nan() { 1.0 } else { snr.clamp(SNR_RANGE.0, SNR_RANGE.1) };
        let mut solver = Cholesky::default();
        solver.factor(taps, |i, j| correlation[2 * (i - j)] + if i == j { loading } else { 0.0 });
        // The weights for each point from one before the first pilot to one after the last point.
        let weights: Vec<[Complex32; TAPS]> = (-1..=2 * taps as isize)
            .map(|point| {
                let mut weights = std::array::from_fn(|tap| between(2 * tap.min(taps - 1) as isize - point));
                solver.solve(&mut weights[..taps]);
                weights.map(|weight| weight.conj())
            })
            .collect();

        let (mut offsets, mut matrices) = (Vec::new(), Vec::new());
        let (mut noise_gain, mut own_gain) = (0.0, 0.0);
        let steps = [0, 1].map(|comb| {
            let step = |block: usize| {
                let first = (block * BLOCK / 2 + BLOCK / 4).saturating_sub(taps / 2).min(pilots - taps);
                // Where in `weights` the block's first point is.
                let offset = block * BLOCK + 1 - comb - 2 * first;
                let lanes = &weights[offset..][..BLOCK.min(2 * pilots + 1 - block * BLOCK)];
                for (lane, weights) in lanes
                    .iter()
                    .enumerate()
                    .skip(comb)
                    .step_by(2)
                    .take(pilots - (block * BLOCK / 2).min(pilots))
                {
                    noise_gain += weights[..taps].iter().map(Complex32::norm_sqr).sum::<f32>();
                    own_gain += weights[(offset + lane - 1) / 2].re;
                }
                let matrix =
                    offsets.iter().position(|&known| known == (offset, lanes.len())).unwrap_or_else(|| {
                        offsets.push((offset, lanes.len()));
                        matrices.extend((0..taps).map(|tap| {
                            let mut column = Points::default();
                            lanes
                                .iter()
                                .enumerate()
                                .for_each(|(lane, weights)| column.set(lane, weights[tap]));
                            column
                        }));
                        offsets.len() - 1
                    });
                Step { first, matrix }
            };
            (0..(2 * pilots + 1).div_ceil(BLOCK)).map(step).collect()
        });
        let count = 2.0 * pilots as f32;
        Self { taps, matrices, steps, noise_gain: noise_gain / count, own_gain: own_gain / count }
    }

    /// Filters the pilots of comb 0 or 1, which lie on the even or the odd points.
    pub fn apply(&self, pilots: &[Complex32], comb: usize, response: &mut Response) -> Fit {
        let [power, passed, residue] =
            vectorised!(simd => run(simd, self, pilots, comb, &mut response.blocks))
                .map(|sum| sum / pilots.len() as f32);
        let spread = ((self.noise_gain - self.own_gain.powi(2)).max(1e-4) / pilots.len() as f32).sqrt();
        Fit {
            power,
            // A noiseless file is taken for 40 dB, which keeps the soft bits in range.
            noise: (residue / (1.0 - 2.0 * self.own_gain + self.noise_gain).max(0.05)).max(1e-4 * power),
            presence: (passed / power - self.own_gain) / spread,
        }
    }
}

/// Gives the sums of the pilots' power, of their product with the response, and of what it leaves of them.
#[inline(always)]
fn run<S: Simd>(
    simd: S,
    filter: &Filter,
    pilots: &[Complex32],
    comb: usize,
    blocks: &mut [Points],
) -> [f32; 3] {
    let zero = f32x16::splat(simd, 0.0);
    let (mut power, mut passed, mut residue) = (zero, zero, zero);
    for (index, (block, step)) in blocks.iter_mut().zip(&filter.steps[comb]).enumerate() {
        let mut sums = [zero; 4];
        for (column, pilot) in
            filter.matrices[step.matrix * filter.taps..][..filter.taps].iter().zip(&pilots[step.first..])
        {
            let (re, im) = column.load(simd);
            sums = [
                re.mul_add(pilot.re, sums[0]),
                im.mul_add(pilot.im, sums[1]),
                re.mul_add(pilot.im, sums[2]),
                im.mul_add(pilot.re, sums[3]),
            ];
        }
        let (re, im) = (sums[0] - sums[1], sums[2] + sums[3]);
        *block = Points::of(re, im);

        // The block's own pilots, and its values at their points, both as I and Q in turn.
        let (even, odd) = re.deinterleave(im);
        let (re, im) = (if comb == 0 { even } else { odd }).split();
        let (low, high) = re.interleave(im);
        let own: &[f32] = bytemuck::cast_slice(&pilots[(index * BLOCK / 2).min(pilots.len())..]);
        let (received, fitted) = match own.first_chunk() {
            Some(whole) => (f32x16::load_array_ref(simd, whole), low.combine(high)),
            None => {
                let (mut received, mut fitted) = ([0.0; BLOCK], low.combine(high).to_array());
                received[..own.len()].copy_from_slice(own);
                fitted[own.len()..].fill(0.0);
                (f32x16::load_array(simd, received), f32x16::load_array(simd, fitted))
            }
        };
        (power, passed) = (received.mul_add(received, power), received.mul_add(fitted, passed));
        residue = (received - fitted).mul_add(received - fitted, residue);
    }
    [power.reduce_sum(), passed.reduce_sum(), residue.reduce_sum()]
}
