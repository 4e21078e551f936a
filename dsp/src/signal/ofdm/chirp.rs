//! A Fourier transform whose period need not be a whole number of samples (Bluestein's algorithm).
//! It lets OFDM run at any sample rate with no resampler.

use num_complex::Complex32;

use crate::signal::fft::{self, Fft};
use crate::signal::vector::{multiply, turns};

/// Computes X[m] = sum over n of x[n] exp(j 2 pi step n m).
pub struct Chirp {
    forward: Fft,
    inverse: Fft,
    inputs: usize,
    outputs: usize,
    chirp: Vec<Complex32>,
    kernel: Vec<Complex32>,
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Chirp {
    pub fn new(inputs: usize, outputs: usize, step: f64) -> Self {
        let size = fast_size(inputs + outputs - 1);
        let (forward, inverse) = (fft::forward(size), fft::inverse(size));
        let chirp: Vec<_> = (0..inputs.max(outputs)).map(|n| turns(step * (n * n) as f64 / 2.0)).collect();
        let mut kernel = vec![Complex32::ZERO; size];
        (0..outputs).for_each(|n| kernel[n] = chirp[n].conj() / size as f32);
        (1..inputs).for_each(|n| kernel[size - n] = chirp[n].conj() / size as f32);
        forward.process(&mut kernel);
        let scratch = fft::scratch([&forward, &inverse]);
        Self {
            forward,
            inverse,
            inputs,
            outputs,
            chirp,
            kernel,
            buffer: vec![Complex32::ZERO; size],
            scratch,
        }
    }

    /// Where the input goes before [`Self::transform`].
    pub fn input(&mut self) -> &mut [Complex32] {
        &mut self.buffer[..self.inputs]
    }

    pub fn transform(&mut self) -> &[Complex32] {
        multiply(&mut self.buffer[..self.inputs], &self.chirp);
        self.buffer[self.inputs..].fill(Complex32::ZERO);
        self.forward.process_with_scratch(&mut self.buffer, &mut self.scratch);
        multiply(&mut self.buffer, &self.kernel);
        self.inverse.process_with_scratch(&mut self.buffer, &mut self.scratch);
        multiply(&mut self.buffer[..self.outputs], &self.chirp);
        &self.buffer[..self.outputs]
    }
}

/// The next size that is a power of two times 1, 3, 5 or 9, at which the FFT is fastest.
fn fast_size(least: usize) -> usize {
    [1, 3, 5, 9]
        .into_iter()
        .map(|odd| odd * least.div_ceil(odd).next_power_of_two())
        .fold(usize::MAX, usize::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_the_sum_that_defines_it() {
        let (step, input) = (-1.0 / 136.53, |n: usize| Complex32::new((n % 7) as f32, 1.0 - (n % 3) as f32));
        let mut chirp = Chirp::new(140, 73, step);
        chirp.input().iter_mut().enumerate().for_each(|(n, x)| *x = input(n));
        for (m, output) in chirp.transform().iter().enumerate() {
            let sum: Complex32 = (0..140).map(|n| input(n) * turns(step * (n * m) as f64)).sum();
            assert!((output - sum).norm() < 1e-3, "{m}");
        }
    }
}
