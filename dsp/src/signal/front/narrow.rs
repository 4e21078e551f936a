//! Cuts about 1.92 MHz out of the samples, which is all that the search needs.

use std::ops::Range;

use num_complex::Complex32;

use super::Samples;
use crate::signal::fft::{self, Fft};
use crate::signal::vector::{rotate, turns};

pub const NARROW_RATE: f64 = 1.92e6;
/// The share of the band, at each side, over which the filter falls to zero.
const ROLL_OFF: f64 = 1.0 / 8.0;
/// Output samples spoilt at each end of a block: three times the reciprocal of the roll-off.
const GUARD: usize = 24;

/// A stretch of one antenna's samples, filtered and decimated.
pub struct Narrow {
    pub samples: Vec<Complex32>,
    /// The index among the wide samples of the first of these.
    pub start: i64,
    /// Wide samples per narrow sample.
    pub step: f64,
    /// The frequency among the wide samples that is zero here.
    pub center_hz: f64,
    rate: f64,
}

impl Samples for Narrow {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn antennas(&self) -> usize {
        1
    }

    fn read(&self, _: usize, start: i64, out: &mut [Complex32]) {
        super::copy_padded(&self.samples, start, out);
    }
}

/// Overlap-save filtering: a long FFT, of whose bins a short inverse FFT takes a few.
pub struct Narrower {
    forward: Fft,
    inverse: Fft,
    /// The filter's gain, lowest frequency first.
    gains: Vec<f32>,
}

impl Narrower {
    pub fn new(rate: f64) -> Self {
        // The sizes' ratio sets the output rate. It need only be near, since its error is known.
        let sizes = (512..=1024).map(|short| ((short as f64 * rate / NARROW_RATE).round() as usize, short));
        let cost = |&(long, short): &(usize, usize)| {
            let error = (rate * short as f64 / long as f64 / NARROW_RATE - 1.0).abs();
            (error > 1e-4, short % 2, fft::largest_prime_factor(long).max(fft::largest_prime_factor(short)))
        };
        let (long, short) = sizes.min_by_key(cost).unwrap_or((512, 512));
        let gain = |bin: usize| {
            let inside = (bin.min(short - bin) as f64 / short as f64 / ROLL_OFF).min(1.0);
            (1.0 - turns(inside / 2.0).re) / 2.0 / long as f32
        };
        let (forward, inverse) = (fft::forward(long), fft::inverse(short));
        Self { forward, inverse, gains: (0..short).map(gain).collect() }
    }

    pub fn narrow(&self, wide: &dyn Samples, antenna: usize, span: Range<i64>, near_hz: f64) -> Narrow {
        let (long, short) = (self.forward.len() as i64, self.inverse.len());
        let step = long as f64 / short as f64;
        let center = (near_hz / wide.rate() * long as f64).round() as i64;
        let len = ((span.end - span.start) as f64 / step) as usize;
        let mut samples = Vec::with_capacity(len + short);
        let zeros = |len| vec![Complex32::ZERO; len];
        let (mut input, mut picked, mut output) = (zeros(long as usize), zeros(short), zeros(short));
        let mut scratch = fft::scratch([&self.forward, &self.inverse]);
        // The negative and the other frequencies that were sampled: their first bin, and their place in `picked`.
        let (lowest, edge) = (center - short as i64 / 2, (long - 1) / 2);
        let sides = [-edge..0, 0..edge + 1].map(|bins| {
            let [first, end] = [bins.start, bins.end].map(|bin| (bin - lowest).clamp(0, short as i64));
            ((lowest + first).rem_euclid(long) as usize, first as usize..end as usize)
        });
        while samples.len() < len {
            let position = (samples.len() as f64 - GUARD as f64) * step;
            let whole = position.floor() as i64;
            wide.read(antenna, span.start + whole, &mut input);
            self.forward.process_with_scratch(&mut input, &mut scratch);
            // The radio's DC offset.
            input[0] = Complex32::ZERO;
            for (from, to) in &sides {
                for ((picked, bin), gain) in
                    picked[to.clone()].iter_mut().zip(&input[*from..]).zip(&self.gains[to.clone()])
                {
                    *picked = bin * gain;
                }
            }
            // Keeps the mixer's phase running from block to block, and delays by the fraction of a sample.
            let delay = (position - whole as f64) / long as f64;
            let phase = -((center * whole) % long) as f64 / long as f64 - delay * (short / 2) as f64;
            rotate(&picked, &mut output, turns(phase), turns(delay));
            output.rotate_left(short / 2);
            self.inverse.process_with_scratch(&mut output, &mut scratch);
            samples.extend(&output[GUARD..short - GUARD]);
        }
        samples.truncate(len);
        let center_hz = center as f64 * wide.rate() / long as f64;
        Narrow { samples, start: span.start, step, center_hz, rate: wide.rate() / step }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct TestTone(f64, f64);

    impl Samples for TestTone {
        fn rate(&self) -> f64 {
            self.0
        }

        fn antennas(&self) -> usize {
            1
        }

        fn read(&self, _: usize, start: i64, out: &mut [Complex32]) {
            (start..).zip(out).for_each(|(n, out)| *out = turns(n as f64 * self.1 / self.0));
        }
    }

    #[test]
    fn a_tone_comes_through_whole_at_any_rate() {
        for (rate, near_hz) in [(1.4e6, 0.0), (2.048e6, 50e3), (7_142_857.0, -2e6), (20e6, 3.3e6)] {
            let tone_hz = near_hz + 301_700.0;
            let narrow =
                Narrower::new(rate).narrow(&TestTone(rate, tone_hz), 0, 0..(rate / 500.0) as i64, near_hz);
            assert!((narrow.rate / NARROW_RATE - 1.0).abs() < 1e-3);
            for (n, sample) in narrow.samples.iter().enumerate() {
                let expected = turns(n as f64 * (tone_hz - narrow.center_hz) / narrow.rate);
                assert!((sample - expected).norm() < 0.03, "{rate} {n}");
            }
        }
    }
}
