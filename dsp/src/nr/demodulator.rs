//! Reads OFDM symbols straight from the samples, at any rate, offset and fractional position.
//!
//! A cell starts every subcarrier of every symbol at phase zero, as seen at its radio frequency
//! (TS 38.211 5.4). So from one symbol to the next the phase steps by an angle that depends on that
//! frequency. It is measured, since the frequency may be unknown and some cells do not follow their own.

use std::ops::Range;

use num_complex::Complex32;

use super::cell::Spacing;
use crate::signal::front::Samples;
use crate::signal::ofdm::clock::{Position, Timeline};
use crate::signal::ofdm::transform::Transform;
use crate::signal::vector::{rotate, turns, with_vectors};

pub const ANTENNAS: usize = 2;
/// The window's edges are tapered over this share of the prefix. That keeps out a neighbouring carrier,
/// and allows a period that is no whole number of samples.
const TAPER: f64 = 0.28;
/// A mixer this many subcarriers off leaks -35 dB between them.
const MIXER_TOLERANCE: f64 = 0.01;

/// A cell's time and frequency, as they appear among the samples.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub timeline: Timeline,
    /// The SSB's centre.
    pub hz: f64,
    /// A radio frequency of that centre which gives the symbols the phases that they have.
    pub phase_hz: f64,
    /// Each antenna's DC offset.
    pub dc: [Complex32; ANTENNAS],
}

/// One beam of a cell in the samples.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub samples: &'a dyn Samples,
    pub tuning: &'a Tuning,
    /// How much later than the cell's timeline the beam arrives.
    pub delay_s: f64,
}

/// Some subcarriers of some symbols of a subframe.
#[derive(Clone, Debug)]
pub struct Area {
    pub subframe: i64,
    pub symbols: Range<usize>,
    pub subcarriers: Range<usize>,
}

pub struct Demodulator {
    rate: f64,
    spacing: Spacing,
    subcarriers: usize,
    /// How far the middle subcarrier lies above the SSB's centre.
    from_ssb_hz: f64,
    /// Samples in a symbol's body.
    period: f64,
    /// How far before the body the window opens: half the prefix, to leave room for echoes either way.
    lead: f64,
    window: Vec<Complex32>,
    /// The window times the lowest subcarrier's conjugate, and the frequency that it was made for.
    mixer: (Vec<Complex32>, f64),
    transform: Transform,
    stretch: Vec<Complex32>,
}

impl Demodulator {
    pub fn new(rate: f64, spacing: Spacing, subcarriers: usize, from_ssb_hz: f64) -> Self {
        let prefix = spacing.prefix_s() * rate;
        let taper = (TAPER * prefix).max(1.0);
        let (transform, period, window) = Transform::new(rate / spacing.hz(), subcarriers, taper);
        let (lead, mixer) = ((prefix + taper - 1.0) / 2.0, (window.clone(), f64::INFINITY));
        Self {
            rate,
            spacing,
            subcarriers,
            from_ssb_hz,
            period,
            lead,
            window,
            mixer,
            transform,
            stretch: Vec::new(),
        }
    }

    /// Sets `out` to the area's elements, symbol after symbol. A full-scale tone gives 1.
    pub fn read(&mut self, source: Source, antenna: usize, area: &Area, out: &mut Vec<Complex32>) {
        let (tuning, timeline) = (source.tuning, source.tuning.timeline);
        let middle_hz = tuning.hz + self.from_ssb_hz * self.rate / timeline.rate;
        // In turns per sample.
        let lowest = middle_hz / self.rate - (self.subcarriers / 2) as f64 / self.period;
        if (lowest - self.mixer.1).abs() * self.period > MIXER_TOLERANCE {
            rotate(&self.window, &mut self.mixer.0, Complex32::ONE, turns(-lowest));
            self.mixer.1 = lowest;
        }
        let body = |symbol: usize| {
            timeline.position(area.subframe, self.spacing.body_start_s(symbol) + source.delay_s)
        };
        let opening = |body: Position| body.plus(0.5 - self.lead).sample;
        let first = opening(body(area.symbols.start));
        let len = (opening(body(area.symbols.end - 1)) - first) as usize + self.window.len();
        self.stretch.resize(self.stretch.len().max(len), Complex32::ZERO);
        source.samples.read(antenna, first, &mut self.stretch[..len]);

        let (width, dc) = (area.subcarriers.len(), tuning.dc[antenna]);
        let step_hz = tuning.phase_hz - tuning.hz * timeline.rate / self.rate;
        out.resize(area.symbols.len() * width, Complex32::ZERO);
        for (symbol, row) in area.symbols.clone().zip(out.chunks_mut(width)) {
            let (body, start) = (body(symbol), opening(body(symbol)));
            let (input, samples) = (self.transform.input(), &self.stretch[(start - first) as usize..]);
            // A gap that was filled with one value must not look like faint noise.
            if samples[..input.len()].iter().all(|sample| *sample == samples[0]) {
                row.fill(Complex32::ZERO);
                continue;
            }
            with_vectors(
                #[inline(always)]
                || {
                    for ((input, sample), factor) in input.iter_mut().zip(samples).zip(&self.mixer.0) {
                        *input = (sample - dc) * factor;
                    }
                },
            );
            let early = body.since(Position::new(start, 0.0));
            let phase = (lowest + area.subcarriers.start as f64 / self.period) * early
                + step_hz * self.spacing.body_start_s(symbol);
            rotate(
                &self.transform.run()[area.subcarriers.clone()],
                row,
                turns(phase),
                turns(early / self.period),
            );
        }
    }
}
