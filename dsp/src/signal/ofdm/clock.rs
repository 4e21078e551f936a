//! A cell's time and frequency, as they appear among the samples. Positions are kept as a whole
//! sample and a small remainder, so that years of running cost no precision.

use crate::signal::front::narrow::Narrow;
use crate::signal::numerology::{NORMAL_PREFIX_S, SUBFRAME_S};

#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub sample: i64,
    pub fraction: f64,
}

impl Position {
    pub fn new(sample: i64, further: f64) -> Self {
        Self { sample: sample + further.floor() as i64, fraction: further - further.floor() }
    }

    pub fn plus(self, samples: f64) -> Self {
        Self::new(self.sample, self.fraction + samples)
    }

    pub fn since(self, earlier: Self) -> f64 {
        (self.sample - earlier.sample) as f64 + self.fraction - earlier.fraction
    }
}

/// Where each subframe starts. Subframes have a running index, whose remainders are the frame and
/// subframe number.
#[derive(Clone, Copy, Debug)]
pub struct Timeline {
    pub index: i64,
    /// The start of the subframe with that index.
    pub start: Position,
    /// Samples per second of the cell's clock.
    pub rate: f64,
}

impl Timeline {
    pub fn position(&self, index: i64, offset_s: f64) -> Position {
        self.start.plus(((index - self.index) as f64 * SUBFRAME_S + offset_s) * self.rate)
    }

    /// The first subframe that starts at `sample` or later, or at most a prefix earlier.
    pub fn first_from(&self, sample: i64) -> i64 {
        let seconds = Position::new(sample, 0.0).since(self.start) / self.rate - NORMAL_PREFIX_S;
        self.index + (seconds / SUBFRAME_S).ceil() as i64
    }

    /// How much higher this timeline numbers the subframe nearest to the other's own, and the seconds
    /// between the two starts.
    pub fn offset_from(&self, other: &Self) -> (i64, f64) {
        let later_s = self.start.since(other.start) / self.rate;
        let subframes = (later_s / SUBFRAME_S).round();
        (self.index - subframes as i64 - other.index, (later_s - subframes * SUBFRAME_S).abs())
    }

    /// How much faster the cell's clock runs than one of this nominal sample rate.
    pub fn clock_error(&self, nominal_rate: f64) -> f64 {
        nominal_rate / self.rate - 1.0
    }

    pub fn to_narrow(self, narrow: &Narrow) -> Self {
        let start = Position::new(0, self.start.since(Position::new(narrow.start, 0.0)) / narrow.step);
        Self { start, rate: self.rate / narrow.step, ..self }
    }

    pub fn to_wide(self, narrow: &Narrow) -> Self {
        let start = Position::new(narrow.start, self.start.since(Position::new(0, 0.0)) * narrow.step);
        Self { start, rate: self.rate * narrow.step, ..self }
    }
}

/// The carrier's phase, continuous through changes of frequency.
#[derive(Clone, Copy, Debug)]
pub struct Oscillator {
    pub hz: f64,
    rate: f64,
    sample: i64,
    turns: f64,
}

impl Oscillator {
    pub fn new(hz: f64, rate: f64, sample: i64) -> Self {
        Self { hz, rate, sample, turns: 0.0 }
    }

    pub fn turns_at(&self, sample: i64) -> f64 {
        self.turns + (sample - self.sample) as f64 * self.hz / self.rate
    }

    pub fn retune(&mut self, sample: i64, by_hz: f64) {
        *self = Self { hz: self.hz + by_hz, sample, turns: self.turns_at(sample).fract(), ..*self };
    }
}
