//! Sixteen 16-bit path metrics side by side, which both trellis decoders work in.

use fearless_simd::{f32x16, i16x16, i32x16, prelude::*};

use crate::signal::vector::vectorised;

pub const LANES: usize = 16;

/// One vector of metrics in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(32))]
pub struct Metrics(pub [i16; LANES]);

impl Metrics {
    pub const ZERO: Self = Self([0; LANES]);

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> i16x16<S> {
        i16x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn of<S: Simd>(vector: i16x16<S>) -> Self {
        Self(vector.to_array())
    }
}

/// Rounds soft bits to integers within `limit`, scaled so that the non-zero ones average `mean`.
pub fn quantise(soft: &[f32], mean: f32, limit: i16, out: &mut [i16]) {
    vectorised!(simd => quantise_with(simd, soft, mean, limit.into(), out));
}

#[inline(always)]
fn quantise_with<S: Simd>(simd: S, soft: &[f32], mean: f32, limit: f32, out: &mut [i16]) {
    let (whole, rest) = soft.as_chunks::<LANES>();
    let mut last = [0.0; LANES];
    last[..rest.len()].copy_from_slice(rest);
    let (zero, one) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0));
    let (mut sum, mut count) = (zero, zero);
    for chunk in whole.iter().chain([&last]) {
        let magnitude = f32x16::load_array_ref(simd, chunk).abs();
        (sum, count) = (sum + magnitude, count + magnitude.simd_gt(zero).select(one, zero));
    }
    let scale = Some(mean * count.reduce_sum() / sum.reduce_sum()).filter(|scale| scale.is_finite());
    for (chunk, out) in whole.iter().chain([&last]).zip(out[..soft.len()].chunks_mut(LANES)) {
        let scaled = (f32x16::load_array_ref(simd, chunk) * scale.unwrap_or(0.0)).round_ties_even();
        let (low, high) = scaled.max_precise(-limit).min(limit).to_int::<i32x16<S>>().split();
        let rounded = low.narrow(high).to_array();
        match <&mut [i16; LANES]>::try_from(&mut *out) {
            Ok(out) => *out = rounded,
            Err(_) => out.copy_from_slice(&rounded[..rest.len()]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unsent_bits_do_not_count_in_the_scale() {
        let soft: Vec<f32> = [0.0, 1.0, -2.0, 0.0, 9.0].repeat(4);
        let mut out = [1; 20];
        quantise(&soft, 40.0, 50, &mut out);
        assert_eq!(out[..], [0, 10, -20, 0, 50].repeat(4));
    }
}
