//! The recent samples, kept so that a cell can be decoded from before it was found.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::tones::{Notches, Tone};
use super::{Samples, convert::convert};
use crate::Block;

/// More antennas than a B210 or a LimeSDR has are ignored.
const MAX_ANTENNAS: usize = 2;

pub struct History {
    rate: f64,
    /// Each block with the index of its first sample.
    blocks: VecDeque<(i64, Block)>,
    antennas: usize,
    end: i64,
    notches: Notches,
}

impl History {
    pub fn new(rate: f64) -> Self {
        Self { rate, blocks: VecDeque::new(), antennas: 0, end: 0, notches: Notches::default() }
    }

    /// The index of the next sample.
    pub fn end(&self) -> i64 {
        self.end
    }

    pub fn push(&mut self, block: Block) {
        if self.antennas == 0 {
            self.antennas = block.antennas().min(MAX_ANTENNAS);
        }
        let start = self.end;
        self.end += block.len() as i64;
        if self.end > start {
            self.blocks.push_back((start, block));
        }
    }

    pub fn skip(&mut self, samples: i64) {
        self.end += samples;
    }

    /// Takes these tones out of whatever is read from now on.
    pub fn remove_tones(&mut self, tones: &[Tone]) {
        self.notches = Notches::new(tones, self.rate);
    }

    pub fn forget_before(&mut self, sample: i64) {
        while self.blocks.front().is_some_and(|(start, block)| start + block.len() as i64 <= sample) {
            self.blocks.pop_front();
        }
    }

    /// The samples before `end`. Hiding later ones makes results independent of the blocks' sizes.
    pub fn until(&self, end: i64) -> View<'_> {
        View { history: self, end, mirrored: false, is_raw: false }
    }
}

#[derive(Clone, Copy)]
pub struct View<'a> {
    history: &'a History,
    pub end: i64,
    /// Whether to undo a swap of I and Q.
    pub mirrored: bool,
    is_raw: bool,
}

impl Samples for View<'_> {
    fn rate(&self) -> f64 {
        self.history.rate
    }

    fn antennas(&self) -> usize {
        self.history.antennas.max(1)
    }

    fn read(&self, antenna: usize, start: i64, out: &mut [Complex32]) {
        let blocks = &self.history.blocks;
        let end = self.end.min(start + out.len() as i64);
        let mut filled = 0;
        let first = blocks.partition_point(|&(at, _)| at <= start).saturating_sub(1);
        for (at, block) in blocks.range(first..).take_while(|&&(at, _)| at < end) {
            let (from, to) = (start.max(*at), end.min(at + block.len() as i64));
            if from < to && antenna < block.antennas() {
                let part = (from - start) as usize..(to - start) as usize;
                out[filled..part.start].fill(Complex32::ZERO);
                filled = part.end;
                convert(block, antenna, (from - at) as usize, &mut out[part]);
            }
        }
        out[filled..].fill(Complex32::ZERO);
        if !self.is_raw {
            self.history.notches.remove(&mut out[(-start).clamp(0, filled as i64) as usize..filled]);
        }
        if self.mirrored {
            out.iter_mut().for_each(|sample| sample.im = -sample.im);
        }
    }
}

impl View<'_> {
    pub fn mirrored(self, mirrored: bool) -> Self {
        Self { mirrored, ..self }
    }

    /// The samples with their tones left in.
    pub fn raw(self) -> Self {
        Self { is_raw: true, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SampleFormat;

    #[test]
    fn what_is_missing_or_hidden_reads_as_zero() {
        let mut history = History::new(1.92e6);
        history.push(Block::new(SampleFormat::Cs8, 1, vec![1, 0, 2, 0]));
        history.skip(1);
        history.push(Block::new(SampleFormat::Cs8, 1, vec![3, 0, 4, 0]));
        let mut out = [Complex32::ONE; 7];
        history.until(4).read(0, -1, &mut out);
        assert_eq!(out.map(|sample| sample.re * 128.0), [0.0, 1.0, 2.0, 0.0, 3.0, 0.0, 0.0]);
    }
}
