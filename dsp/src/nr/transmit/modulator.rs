//! From the elements of a symbol to samples, at any rate (TS 38.211 5.3.1, 5.4).

use num_complex::Complex32;

use crate::nr::cell::Spacing;
use crate::signal::ofdm::chirp::Chirp;
use crate::signal::vector::{add_scaled, rotate, turns};

/// How a cell's time and frequency appear in the samples.
#[derive(Clone, Copy)]
pub struct CellClock {
    pub rate: f64,
    /// Samples in a second of the cell's own time.
    pub cell_rate: f64,
    /// The SSB's centre among the samples, and on the air.
    pub offset_hz: f64,
    pub ssb_hz: f64,
}

impl CellClock {
    /// The first sample from a time on.
    pub fn boundary(&self, seconds: f64) -> i64 {
        (seconds * self.cell_rate - 1e-3).ceil() as i64
    }
}

pub struct Modulator {
    pub clock: CellClock,
    pub spacing: Spacing,
    /// How far the lowest subcarrier lies above the SSB's centre.
    lowest_hz: f64,
    chirp: Chirp,
    wave: Vec<Complex32>,
}

impl Modulator {
    pub fn new(clock: CellClock, spacing: Spacing, subcarriers: usize, lowest_hz: f64) -> Self {
        let longest = (clock.cell_rate * (spacing.body_start_s(0) + 1.0 / spacing.hz())) as usize + 2;
        let chirp = Chirp::new(subcarriers, longest, spacing.hz() / clock.cell_rate);
        Self { clock, spacing, lowest_hz, chirp, wave: vec![Complex32::ZERO; longest] }
    }

    /// How far a subcarrier lies above the SSB's centre.
    pub fn hz(&self, subcarrier: usize) -> f64 {
        self.lowest_hz + subcarrier as f64 * self.spacing.hz()
    }

    /// Adds a symbol of the subframe that starts at `subframe_s` to `samples`, which start at `start`.
    pub fn add(
        &mut self,
        subframe_s: f64,
        symbol: usize,
        elements: &[Complex32],
        start: i64,
        samples: &mut [Complex32],
    ) {
        let (clock, spacing) = (self.clock, self.spacing);
        let end_s = |symbol: usize| subframe_s + spacing.body_start_s(symbol) + 1.0 / spacing.hz();
        let first = clock.boundary(symbol.checked_sub(1).map_or(subframe_s, end_s)).max(start);
        let len = (clock.boundary(end_s(symbol)).min(start + samples.len() as i64) - first) as usize;
        // Each subcarrier starts at the phase that it has at the symbol's first sample.
        let body_s = spacing.body_start_s(symbol);
        let early_s = first as f64 / clock.cell_rate - subframe_s - body_s;
        rotate(elements, self.chirp.input(), turns(self.lowest_hz * early_s), turns(spacing.hz() * early_s));
        let phase = turns(clock.offset_hz / clock.rate * first as f64 - clock.ssb_hz * body_s);
        let step = turns(clock.offset_hz / clock.rate + self.lowest_hz / clock.cell_rate);
        rotate(&self.chirp.transform()[..len], &mut self.wave[..len], phase, step);
        let scale = (spacing.hz() / clock.cell_rate).sqrt() as f32;
        let sums = bytemuck::cast_slice_mut(&mut samples[(first - start) as usize..]);
        add_scaled(sums, bytemuck::cast_slice(&self.wave[..len]), scale);
    }
}
