//! Level, clipping and spectrum of the raw samples.

use num_complex::Complex32;

use super::{Samples, history::View};
use crate::signal::fft::{self, Fft};
use crate::signal::vector::{decibels, turns};

const BINS: usize = 256;
/// Enough for a spectrum steady to 1 dB. They are spread out, to meet every kind of symbol.
const SEGMENTS: usize = 24;
const SPAN_S: f64 = 0.01;
/// The largest value of the coarsest format.
const FULL_SCALE: f32 = 127.0 / 128.0;

/// The state of the receiver and of its latest samples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Seconds from the first sample.
    pub t: f64,
    /// The number of cells being followed.
    pub cells: usize,
    /// The power of the samples.
    pub level_dbfs: f32,
    /// The share of samples at full scale.
    pub clipped: f32,
    /// Power in dBFS across the whole sample rate, lowest frequency first.
    pub spectrum: Vec<f32>,
}

impl Status {
    /// The power within `reach_hz` of `hz`, in samples of this `rate`.
    pub(crate) fn power_around(&self, hz: f64, reach_hz: f64, rate: f64) -> f32 {
        let bin = |hz: f64| ((hz / rate + 0.5) * self.spectrum.len() as f64) as usize;
        let around = self.spectrum.iter().take(bin(hz + reach_hz) + 1).skip(bin(hz - reach_hz));
        around.map(|db| 10f32.powf(db / 10.0)).sum()
    }
}

pub struct Meter {
    fft: Fft,
    window: [f32; BINS],
}

impl Meter {
    pub fn new() -> Self {
        // A Hann window, scaled so that a full-scale tone reads 0 dB.
        let window = std::array::from_fn(|n| (1.0 - turns(n as f64 / BINS as f64).re) / BINS as f32);
        Self { fft: fft::forward(BINS), window }
    }

    pub fn measure(&self, view: View, cells: usize) -> Status {
        let stride = (view.rate() * SPAN_S) as i64 / SEGMENTS as i64;
        let (mut power, mut clipped, mut spectrum) = (0.0, 0, [0.0; BINS]);
        let mut segment = [Complex32::ZERO; BINS];
        for index in 1..=SEGMENTS as i64 {
            view.read(0, view.end - index * stride, &mut segment);
            for (sample, weight) in segment.iter_mut().zip(self.window) {
                power += sample.norm_sqr();
                clipped += usize::from((FULL_SCALE..=1.0).contains(&sample.re.abs().max(sample.im.abs())));
                *sample *= weight;
            }
            self.fft.process(&mut segment);
            spectrum.iter_mut().zip(segment).for_each(|(sum, bin)| *sum += bin.norm_sqr() / SEGMENTS as f32);
        }
        spectrum.rotate_left(BINS / 2);
        let count = (SEGMENTS * BINS) as f32;
        Status {
            t: view.end as f64 / view.rate(),
            cells,
            level_dbfs: decibels(power / count),
            clipped: clipped as f32 / count,
            spectrum: spectrum.map(decibels).to_vec(),
        }
    }
}
