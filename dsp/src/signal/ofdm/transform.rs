//! From one symbol's samples to its subcarriers, with no resampler: an FFT that fits the rate, or a chirp
//! transform where none does.

use num_complex::Complex32;

use super::chirp::Chirp;
use crate::signal::fft::{self, Fft};
use crate::signal::vector::turns;

pub enum Transform {
    Whole { fft: Fft, input: Vec<Complex32>, output: Vec<Complex32>, scratch: Vec<Complex32> },
    Fractional(Chirp),
}

impl Transform {
    /// For a body of `exact` samples, and a window whose edges are `taper` samples long. Also gives the
    /// body's length as the transform takes it, and the window.
    pub fn new(exact: f64, subcarriers: usize, taper: f64) -> (Self, f64, Vec<Complex32>) {
        // A whole size will do if the outermost subcarrier is off by under a hundredth of the spacing.
        let size = exact.round() as usize;
        let is_whole = (exact / size as f64 - 1.0).abs() * (subcarriers as f64) < 0.02
            && size >= subcarriers
            && fft::largest_prime_factor(size) <= 11;
        let period = if is_whole { size as f64 } else { exact };
        let rise = |n: f64| (1.0 - turns((n / taper).clamp(0.0, 1.0) / 2.0).re) / 2.0;
        let weight = |n: usize| {
            Complex32::from((rise(n as f64 + 0.5) - rise(n as f64 + 0.5 - period)) / period as f32)
        };
        let window: Vec<_> = (0..(period + taper).ceil() as usize).map(weight).collect();
        let transform = if is_whole {
            let fft = fft::forward(size);
            let [input, output, scratch] =
                [window.len(), size, fft.get_outofplace_scratch_len()].map(|len| vec![Complex32::ZERO; len]);
            Self::Whole { fft, input, output, scratch }
        } else {
            Self::Fractional(Chirp::new(window.len(), subcarriers, -1.0 / period))
        };
        (transform, period, window)
    }

    pub fn is_whole(&self) -> bool {
        matches!(self, Self::Whole { .. })
    }

    pub fn input(&mut self) -> &mut [Complex32] {
        match self {
            Self::Whole { input, .. } => input,
            Self::Fractional(chirp) => chirp.input(),
        }
    }

    /// The subcarriers from frequency zero up. Those of a whole transform wrap round to the ones below it.
    pub fn run(&mut self) -> &[Complex32] {
        match self {
            Self::Whole { fft, input, output, scratch } => {
                let (body, overlap) = input.split_at_mut(output.len());
                body.iter_mut().zip(overlap).for_each(|(early, late)| *early += *late);
                fft.process_outofplace_with_scratch(body, output, scratch);
                output
            }
            Self::Fractional(chirp) => chirp.transform(),
        }
    }
}
