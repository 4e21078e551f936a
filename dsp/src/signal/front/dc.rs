//! The radio's DC offset.

use num_complex::Complex32;

/// The median of this many symbols' means errs by 13 dB less than a subcarrier, and ignores a burst.
const SYMBOLS: usize = 31;

pub struct DcOffset {
    means: [Complex32; SYMBOLS],
    pub value: Complex32,
}

impl DcOffset {
    pub fn new(means: [Complex32; SYMBOLS]) -> Self {
        let median = |mut parts: [f32; SYMBOLS]| *parts.select_nth_unstable_by(SYMBOLS / 2, f32::total_cmp).1;
        Self {
            means,
            value: Complex32::new(median(means.map(|mean| mean.re)), median(means.map(|mean| mean.im))),
        }
    }

    /// Takes the mean of another symbol in place of the oldest.
    pub fn add(&mut self, mean: Complex32) {
        self.means[0] = mean;
        self.means.rotate_left(1);
        *self = Self::new(self.means);
    }
}
