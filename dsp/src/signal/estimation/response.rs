//! A frequency response at every third subcarrier, where the pilots of the two staggered combs lie.
//! The nearest point serves the subcarriers between: for QPSK, its error of -20 dB costs nothing.

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use crate::signal::numerology::SUBCARRIER_HZ;
use crate::signal::vector::{turns, vectorised};

/// The points in one block, which is one vector and four resource blocks.
pub const BLOCK: usize = 16;
pub const POINT_HZ: f64 = 3.0 * SUBCARRIER_HZ;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Points {
    pub re: [f32; BLOCK],
    pub im: [f32; BLOCK],
}

impl Points {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> (f32x16<S>, f32x16<S>) {
        (f32x16::load_array_ref(simd, &self.re), f32x16::load_array_ref(simd, &self.im))
    }

    #[inline(always)]
    pub fn of<S: Simd>(re: f32x16<S>, im: f32x16<S>) -> Self {
        Self { re: re.to_array(), im: im.to_array() }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex32) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }
}

#[derive(Clone)]
pub struct Response {
    pub blocks: Vec<Points>,
}

impl Response {
    pub fn new(prb: usize) -> Self {
        // One more point than the pilots span, since the last subcarrier may be nearest to it.
        Self { blocks: vec![Points::default(); (4 * prb + 1).div_ceil(BLOCK)] }
    }

    /// Makes this the response of a pure delay.
    pub fn set_delay(&mut self, prb: usize, seconds: f64) {
        let (mut value, step) = (turns(seconds * POINT_HZ * (2 * prb) as f64), turns(-seconds * POINT_HZ));
        for point in 0..BLOCK * self.blocks.len() {
            self.blocks[point / BLOCK].set(point % BLOCK, value);
            value *= step;
        }
    }

    /// The point nearest to subcarrier `k` in the cell with this identity.
    #[inline(always)]
    pub fn point(k: u16, pci: u16) -> usize {
        usize::from((k + 1).saturating_sub(pci % 3) / 3)
    }

    #[inline(always)]
    pub fn at(&self, point: usize) -> Complex32 {
        self.blocks[point / BLOCK].get(point % BLOCK)
    }

    pub fn energy(&self) -> f32 {
        self.correlation(self).re
    }

    /// The sum of this response times the other's conjugate.
    pub fn correlation(&self, other: &Self) -> Complex32 {
        vectorised!(simd => correlation(simd, &self.blocks, &other.blocks))
    }

    pub fn multiply(&mut self, other: &Self) {
        vectorised!(simd => multiply(simd, &mut self.blocks, &other.blocks));
    }

    /// Sets the blocks in the mask to a weighted sum.
    pub fn combine(&mut self, blocks: u32, terms: &[(&[Points], f32)]) {
        vectorised!(simd => combine(simd, &mut self.blocks, blocks, terms));
    }
}

#[inline(always)]
fn correlation<S: Simd>(simd: S, a: &[Points], b: &[Points]) -> Complex32 {
    let (mut re, mut im) = Points::default().load(simd);
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (a.load(simd), b.load(simd));
        (re, im) = (re + a.0.mul_add(b.0, a.1 * b.1), im + a.1.mul_sub(b.0, a.0 * b.1));
    }
    Complex32::new(re.reduce_sum(), im.reduce_sum())
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, values: &mut [Points], factors: &[Points]) {
    for (value, factor) in values.iter_mut().zip(factors) {
        let (a, b) = (value.load(simd), factor.load(simd));
        *value = Points::of(a.0.mul_sub(b.0, a.1 * b.1), a.0.mul_add(b.1, a.1 * b.0));
    }
}

#[inline(always)]
fn combine<S: Simd>(simd: S, sums: &mut [Points], mut wanted: u32, terms: &[(&[Points], f32)]) {
    while wanted != 0 {
        let block = wanted.trailing_zeros() as usize;
        let (mut re, mut im) = Points::default().load(simd);
        for &(term, weight) in terms {
            let term = term[block].load(simd);
            (re, im) = (term.0.mul_add(weight, re), term.1.mul_add(weight, im));
        }
        sums[block] = Points::of(re, im);
        wanted &= wanted - 1;
    }
}
