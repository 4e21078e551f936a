//! The front end: keeps recent samples as they came, and converts only those that are read.

pub mod convert;
pub mod dc;
pub mod history;
pub mod meter;
pub mod narrow;
pub mod stretch;
pub mod tones;

use num_complex::Complex32;

/// Samples that can be read at any position.
pub trait Samples {
    fn rate(&self) -> f64;

    fn antennas(&self) -> usize;

    /// Fills `out` from sample `start` on, with zeros where there are none.
    fn read(&self, antenna: usize, start: i64, out: &mut [Complex32]);
}

/// Fills `out` from `samples[start]` on, with zeros where there are none.
fn copy_padded(samples: &[Complex32], start: i64, out: &mut [Complex32]) {
    let (before, rest) = out.split_at_mut((-start).clamp(0, out.len() as i64) as usize);
    let held = samples.get(start.max(0) as usize..).unwrap_or_default();
    let (inside, after) = rest.split_at_mut(held.len().min(rest.len()));
    before.fill(Complex32::ZERO);
    inside.copy_from_slice(&held[..inside.len()]);
    after.fill(Complex32::ZERO);
}
