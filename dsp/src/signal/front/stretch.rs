//! A few symbols' samples, read in one go: each read of a file costs as much as copying a symbol.

use std::ops::Range;

use num_complex::Complex32;

use super::Samples;

#[derive(Default)]
pub struct Stretch {
    rate: f64,
    span: Range<i64>,
    /// By antenna. Each may be longer than the span.
    buffers: Vec<Vec<Complex32>>,
}

impl Stretch {
    pub fn fill(&mut self, from: &dyn Samples, span: Range<i64>) {
        let len = (span.end - span.start) as usize;
        self.buffers.resize(from.antennas(), Vec::new());
        for (antenna, buffer) in self.buffers.iter_mut().enumerate() {
            buffer.resize(buffer.len().max(len), Complex32::ZERO);
            from.read(antenna, span.start, &mut buffer[..len]);
        }
        (self.rate, self.span) = (from.rate(), span);
    }

    pub fn clear(&mut self) {
        self.span = 0..0;
    }

    /// This stretch if it holds all of `span`, or else `rest`.
    pub fn or<'a>(&'a self, rest: &'a dyn Samples, span: Range<i64>) -> &'a dyn Samples {
        if self.span.start <= span.start && span.end <= self.span.end { self } else { rest }
    }
}

impl Samples for Stretch {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn antennas(&self) -> usize {
        self.buffers.len()
    }

    fn read(&self, antenna: usize, start: i64, out: &mut [Complex32]) {
        let held = &self.buffers[antenna][..(self.span.end - self.span.start) as usize];
        super::copy_padded(held, start - self.span.start, out);
    }
}
