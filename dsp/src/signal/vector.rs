//! Small numeric helpers. The loops are compiled for each instruction set and chosen at run time.

use fearless_simd::{f32x16, mask32x16, prelude::*};
use num_complex::Complex32;

/// Evaluates an expression with the best instruction set that this processor has. What it calls must be
/// `#[inline(always)]`, or it is compiled for the baseline.
macro_rules! vectorised {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $body)
    };
}
pub(crate) use vectorised;

/// The same for a plain loop that the compiler can vectorise by itself.
#[inline(always)]
pub fn with_vectors<R>(body: impl FnOnce() -> R) -> R {
    vectorised!(_ => body())
}

/// The sum of `term` of each value, added in sixteen lanes so that it can be vectorised.
#[inline(always)]
pub fn sum_of(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let (whole, rest) = values.as_chunks::<16>();
    let mut lanes = [0.0; 16];
    for chunk in whole {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane += term(value));
    }
    let four: [f32; 4] = std::array::from_fn(|n| (lanes[n] + lanes[n + 4]) + (lanes[n + 8] + lanes[n + 12]));
    rest.iter().fold((four[0] + four[2]) + (four[1] + four[3]), |sum, &value| sum + term(value))
}

/// The unit phasor at an angle given in whole turns, which may be many.
pub fn turns(angle: f64) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * (angle - (angle as i64) as f64)) as f32)
}

pub fn decibels(power_ratio: f32) -> f32 {
    10.0 * power_ratio.max(1e-20).log10()
}

#[inline(always)]
pub fn largest_magnitude(values: &[f32]) -> f32 {
    // Floats that are not negative sort as their bits do, and integers vectorise.
    with_vectors(
        #[inline(always)]
        || f32::from_bits(values.iter().fold(0, |most, value| value.abs().to_bits().max(most))),
    )
}

pub fn mean(values: &[Complex32]) -> Complex32 {
    values.iter().sum::<Complex32>() / values.len().max(1) as f32
}

/// Sets each value to `(value - offset) * factor`.
pub fn subtract_and_multiply(values: &mut [Complex32], offset: Complex32, factors: &[Complex32]) {
    with_vectors(
        #[inline(always)]
        || {
            for (value, factor) in values.iter_mut().zip(factors) {
                *value = (*value - offset) * factor;
            }
        },
    )
}

pub fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
    with_vectors(
        #[inline(always)]
        || {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += value * scale;
            }
        },
    )
}

/// The correlation of two sequences, in standard deviations of what it would be if their signs were unrelated.
pub fn correlation_z(a: &[f32], b: &[f32]) -> f32 {
    let len = a.len().min(b.len());
    let (sum, variance) = vectorised!(simd => products(simd, &a[..len], &b[..len]));
    if variance > 0.0 { sum / variance.sqrt() } else { 0.0 }
}

/// The sum of the products, and of their squares.
#[inline(always)]
fn products<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> (f32, f32) {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    let (mut sum, mut squares) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    for (a, b) in a.iter().zip(b) {
        let product = f32x16::load_array_ref(simd, a) * f32x16::load_array_ref(simd, b);
        (sum, squares) = (sum + product, product.mul_add(product, squares));
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    rest.fold((sum.reduce_sum(), squares.reduce_sum()), |(sum, squares), product| {
        (sum + product, squares + product * product)
    })
}

pub fn multiply(values: &mut [Complex32], factors: &[Complex32]) {
    with_vectors(
        #[inline(always)]
        || {
            for (value, factor) in values.iter_mut().zip(factors) {
                *value *= factor;
            }
        },
    )
}

/// The real and the imaginary parts of sixteen numbers.
#[inline(always)]
pub fn split<S: Simd>(simd: S, values: &[Complex32; 16]) -> (f32x16<S>, f32x16<S>) {
    let [low, high]: &[[f32; 16]; 2] = bytemuck::cast_ref(values);
    f32x16::load_array_ref(simd, low).deinterleave(f32x16::load_array_ref(simd, high))
}

/// Sets `to[n]` to `from[n] * first * step^n`.
pub fn rotate(from: &[Complex32], to: &mut [Complex32], first: Complex32, step: Complex32) {
    let len = from.len().min(to.len());
    vectorised!(simd => rotate_with(simd, &from[..len], &mut to[..len], first, step));
}

#[inline(always)]
fn times<S: Simd>((re, im): (f32x16<S>, f32x16<S>), by: Complex32) -> (f32x16<S>, f32x16<S>) {
    (re.mul_sub(by.re, im * by.im), re.mul_add(by.im, im * by.re))
}

#[inline(always)]
fn rotate_with<S: Simd>(
    simd: S,
    from: &[Complex32],
    to: &mut [Complex32],
    first: Complex32,
    step: Complex32,
) {
    // Each lane takes in the powers of the step that the bits of its number name.
    let (mut phasors, mut stride) = ((f32x16::splat(simd, first.re), f32x16::splat(simd, first.im)), step);
    for lanes in [0xaaaa, 0xcccc, 0xf0f0, 0xff00] {
        let (mask, turned) = (mask32x16::from_bitmask(simd, lanes), times(phasors, stride));
        (phasors, stride) =
            ((mask.select(turned.0, phasors.0), mask.select(turned.1, phasors.1)), stride * stride);
    }
    let ((from, from_rest), (to, to_rest)) = (from.as_chunks(), to.as_chunks_mut::<16>());
    for (from, to) in from.iter().zip(to) {
        let (re, im) = split(simd, from);
        let (low, high) =
            re.mul_sub(phasors.0, im * phasors.1).interleave(re.mul_add(phasors.1, im * phasors.0));
        *bytemuck::cast_mut(to) = [low.to_array(), high.to_array()];
        phasors = times(phasors, stride);
    }
    let last = phasors.0.to_array().into_iter().zip(phasors.1.to_array());
    for ((to, from), (re, im)) in to_rest.iter_mut().zip(from_rest).zip(last) {
        *to = from * Complex32::new(re, im);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rotation_stays_exact_over_the_longest_symbol() {
        let from = vec![Complex32::new(0.6, 0.8); 17_000];
        let mut to = from.clone();
        rotate(&from, &mut to, turns(0.3), turns(0.0123));
        for (n, value) in to.iter().enumerate() {
            assert!((value - from[n] * turns(0.3 + 0.0123 * n as f64)).norm() < 3e-3, "{n}");
        }
    }
}
