//! Keeps a cell's timeline and carrier frequency true to the errors that its pilots show.

use crate::signal::numerology::SUBFRAME_S;
use crate::signal::ofdm::clock::{Oscillator, Timeline};

/// Subframes between updates: few at first, while the clock may be off by tens of ppm.
const EARLY_PERIOD: i64 = 5;
const EARLY_UPDATES: u32 = 6;
const PERIOD: i64 = 20;
/// The share of a measured frequency error that is corrected at once.
const FREQUENCY_GAIN: f64 = 0.4;
/// The standard deviation of the search's timing, and of the centre of the echoes as they fade.
const TIMING_SIGMA_S: f64 = 0.3e-6;
/// How far timing and clock error wander in one second: a moving receiver, and a warming crystal.
const TIMING_WANDER_S: f64 = 0.2e-6;
const CLOCK_WANDER: f64 = 0.3e-6;

/// A Kalman filter on timing and clock error, and a first-order loop on frequency.
#[derive(Clone, Copy, Debug)]
pub struct Tracking {
    pub timeline: Timeline,
    pub carrier: Oscillator,
    /// At the timeline's own subframe: the variance of timing, the covariance, the variance of drift.
    uncertainty: [f64; 3],
    period_start: i64,
    updates: u32,
}

impl Tracking {
    /// `clock_sigma` is the standard deviation of the timeline's relative rate.
    pub fn new(timeline: Timeline, hz: f64, rate: f64, clock_sigma: f64) -> Self {
        Self {
            timeline,
            carrier: Oscillator::new(hz, rate, timeline.start.sample),
            uncertainty: [TIMING_SIGMA_S.powi(2), 0.0, clock_sigma.powi(2)],
            period_start: timeline.index,
            updates: 0,
        }
    }

    pub fn clock_sigma(&self) -> f64 {
        self.uncertainty[2].sqrt()
    }

    pub fn is_due(&self, index: i64) -> bool {
        index - self.period_start >= if self.updates < EARLY_UPDATES { EARLY_PERIOD } else { PERIOD }
    }

    pub fn rewind(&mut self, index: i64) {
        self.period_start = index;
    }

    /// Takes the errors of the period that ends at subframe `index`, and gives how much later that
    /// subframe now starts.
    pub fn correct(&mut self, index: i64, delay_s: Option<f64>, frequency_hz: f64) -> f64 {
        let middle = self.period_start.midpoint(index);
        (self.period_start, self.updates) = (index, self.updates.saturating_add(1));
        let before = self.timeline.position(index, 0.0);
        // With no echo standing out there was no signal, and the frequency error is noise.
        if delay_s.is_some() && frequency_hz.is_finite() {
            self.carrier.retune(before.sample, FREQUENCY_GAIN * frequency_hz);
        }

        let dt = (middle - self.timeline.index) as f64 * SUBFRAME_S;
        let [timing, both, drift] = self.uncertainty;
        let timing = timing + 2.0 * dt * both + dt * dt * drift + TIMING_WANDER_S.powi(2) * dt.abs();
        let (both, drift) = (both + dt * drift, drift + CLOCK_WANDER.powi(2) * dt.abs());
        let trust = if delay_s.is_some() { 1.0 / (timing + TIMING_SIGMA_S.powi(2)) } else { 0.0 };
        self.uncertainty =
            [timing - timing * timing * trust, both - timing * both * trust, drift - both * both * trust];
        let surprise = delay_s.unwrap_or(0.0) * trust;
        let start = self.timeline.position(middle, timing * surprise);
        self.timeline = Timeline { index: middle, start, rate: self.timeline.rate * (1.0 + both * surprise) };
        self.timeline.position(index, 0.0).since(before) / self.timeline.rate
    }
}
