//! Reads one OFDM symbol straight from the samples, at any rate, offset and fractional position.

use num_complex::Complex32;

use super::clock::{Oscillator, Position};
use super::transform::Transform;
use crate::signal::front::Samples;
use crate::signal::numerology::{SUBCARRIER_HZ, subcarrier_offset};
use crate::signal::vector::{mean, rotate, subtract_and_multiply, turns};

/// The window's edges are tapered over this much of the prefix. That keeps out a neighbouring
/// carrier, which is 0.5 MHz or more away, and allows a period that is no whole number of samples.
const TAPER_S: f64 = 1.3e-6;
/// A mixer this far off leaks -46 dB between subcarriers.
const MIXER_TOLERANCE_HZ: f64 = 40.0;

pub struct Demodulator {
    rate: f64,
    /// Samples in a symbol's body.
    period: f64,
    subcarriers: usize,
    /// How far before the body the window opens: half the prefix, to leave room for echoes either way.
    lead: f64,
    window: Vec<Complex32>,
    /// The window times the carrier's conjugate, and the frequency that it was made for.
    mixer: (Vec<Complex32>, f64),
    transform: Transform,
}

impl Demodulator {
    pub fn new(rate: f64, prefix_s: f64, subcarriers: usize) -> Self {
        let taper = (TAPER_S * rate).max(1.0);
        // One more, for the unused subcarrier at the centre.
        let (transform, period, window) = Transform::new(rate / SUBCARRIER_HZ, subcarriers + 1, taper);
        let lead = (prefix_s * rate + taper - 1.0) / 2.0;
        Self { rate, period, subcarriers, lead, mixer: (window.clone(), f64::INFINITY), window, transform }
    }

    /// The mean of a symbol's length of samples: the radio's DC offset, plus noise.
    pub fn mean(&mut self, samples: &dyn Samples, antenna: usize, start: i64) -> Complex32 {
        let input = self.transform.input();
        samples.read(antenna, start, input);
        mean(input)
    }

    /// The samples that are read for the symbol whose body starts at `body`.
    pub fn span(&self, body: Position) -> std::ops::Range<i64> {
        let start = body.plus(0.5 - self.lead).sample;
        start..start + self.window.len() as i64
    }

    /// Fills `out` with the subcarriers of the symbol whose body starts at `body`. A full-scale tone gives 1.
    pub fn symbol(&mut self, from: Feed, body: Position, carrier: &Oscillator, out: &mut [Complex32]) {
        let (half, is_whole) = (self.subcarriers / 2, self.transform.is_whole());
        if (carrier.hz - self.mixer.1).abs() > MIXER_TOLERANCE_HZ {
            // The fractional transform starts at frequency zero, so the lowest subcarrier is moved there.
            let lowest = if is_whole { 0.0 } else { half as f64 / self.period };
            rotate(&self.window, &mut self.mixer.0, Complex32::ONE, turns(lowest - carrier.hz / self.rate));
            self.mixer.1 = carrier.hz;
        }
        let start = self.span(body).start;
        let input = self.transform.input();
        from.samples.read(from.antenna, start, input);
        subtract_and_multiply(input, from.dc, &self.mixer.0);
        let middle = input.len() as i64 / 2;
        let phase = self.mixer.1 * middle as f64 / self.rate - carrier.turns_at(start + middle);
        let slope = body.since(Position::new(start, 0.0)) / self.period;
        let output = self.transform.run();
        let (lower, upper) = if is_whole {
            (&output[output.len() - half..], &output[1..=half])
        } else {
            (&output[..half], &output[half + 1..])
        };
        let step = turns(slope);
        rotate(lower, &mut out[..half], turns(phase - slope * half as f64), step);
        rotate(upper, &mut out[half..], turns(phase + slope), step);
    }

    /// The subcarriers that lie within the sampled band when the carrier is at `carrier_hz`.
    pub fn visible(rate: f64, carrier_hz: f64, subcarriers: usize) -> std::ops::Range<usize> {
        let hz = |k| carrier_hz + f64::from(subcarrier_offset(k, subcarriers)) * SUBCARRIER_HZ;
        let below = |limit: f64| (0..subcarriers).take_while(|&k| hz(k) < limit).count();
        below(-rate / 2.0)..below(rate / 2.0)
    }
}

/// One antenna's samples, and their DC offset.
#[derive(Clone, Copy)]
pub struct Feed<'a> {
    pub samples: &'a dyn Samples,
    pub antenna: usize,
    pub dc: Complex32,
}
