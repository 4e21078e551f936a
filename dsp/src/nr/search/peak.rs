//! A place where there may be an SSB, and the reading of what is there.

use std::ops::Range;

use num_complex::Complex32;

use crate::nr::cell::Spacing;
use crate::nr::channels::ssb;
use crate::nr::demodulator::{Area, Demodulator, Source, Tuning};
use crate::signal::front::Samples;
use crate::signal::ofdm::clock::Position;

/// The search takes an SSB for the first of a subframe, where no long prefix comes between its symbols.
pub const FIRST_SYMBOL: usize = 2;
/// The subframes from one SSB to the next.
pub const PERIOD_SUBFRAMES: i64 = 20;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// The start of the PSS's body, and how many symbols off that may be.
    pub body: Position,
    pub doubt: f64,
    /// The SSB's centre, once a mirrored spectrum is put right.
    pub hz: f64,
    pub mirrored: bool,
    pub sector: usize,
    /// The correlation's power over the noise's, as a mean over the periods.
    pub strength: f32,
}

/// What noise exceeds `e^-rarity` of the time, as a sum of this many exponential values of mean 1.
/// The approximation is within 3% for rarities from 11 to 15, and up to 8 values.
pub fn threshold(values: usize, rarity: f32) -> f32 {
    let count = values as f32;
    count - 1.0 + 1.25 * rarity.sqrt() * (count.sqrt() - 1.0) + rarity
}

/// Reads the SSBs at a peak, and those of the periods before it.
pub struct SsbReader<'a> {
    pub samples: &'a dyn Samples,
    pub antenna: usize,
    pub spacing: Spacing,
    pub demodulator: &'a mut Demodulator,
    pub tuning: Tuning,
}

impl SsbReader<'_> {
    /// Some of the SSB's symbols, `periods` before the peak.
    pub fn read(&mut self, tuning: &Tuning, periods: usize, symbols: Range<usize>, out: &mut Vec<Complex32>) {
        let area = Area {
            subframe: -PERIOD_SUBFRAMES * periods as i64,
            symbols: FIRST_SYMBOL + symbols.start..FIRST_SYMBOL + symbols.end,
            subcarriers: 0..ssb::SUBCARRIERS,
        };
        self.demodulator.read(
            Source { samples: self.samples, tuning, delay_s: 0.0 },
            self.antenna,
            &area,
            out,
        );
    }
}
