//! The resource grid of a cell's broadcasts, read from the samples as it is needed.

use std::ops::Range;

use num_complex::Complex32;

use crate::nr::carrier::Carrier;
use crate::nr::cell::Spacing;
use crate::nr::channels::{BLOCK, Pilots};
use crate::nr::demodulator::{Area, Demodulator, Source};

pub struct Grid {
    spacing: Spacing,
    /// The resource blocks that can be read.
    blocks: Range<i32>,
    demodulator: Demodulator,
    /// By identity: the cell's, and any other that its CORESET has.
    pilots: Vec<(u16, Pilots)>,
}

impl Grid {
    /// That part of the carrier which lies within the samples; nothing unless CORESET 0 does.
    pub fn new(carrier: &Carrier, rate: f64, ssb_hz: f64) -> Option<Self> {
        let spacing = carrier.cell.spacing;
        // A subcarrier or two at the edge can be spared.
        let is_sampled =
            |block: i32| (ssb_hz + carrier.block_hz(block)).abs() <= rate / 2.0 + 2.0 * spacing.hz();
        let mut visible = carrier.span().filter(|&block| is_sampled(block) && is_sampled(block + 1));
        let blocks = visible.next()?..visible.next_back()? + 1;
        let middle_hz = carrier.block_hz(blocks.start).midpoint(carrier.block_hz(blocks.end));
        let demodulator = Demodulator::new(rate, spacing, BLOCK * blocks.len(), middle_hz);
        Some(Self { spacing, blocks, demodulator, pilots: Vec::new() })
            .filter(|grid| grid.holds(&(0..carrier.zero.blocks.into())))
    }

    pub fn holds(&self, blocks: &Range<i32>) -> bool {
        self.blocks.start <= blocks.start && blocks.end <= self.blocks.end
    }

    /// Sets `out` to some resource blocks that the grid holds, symbol after symbol.
    pub fn read(
        &mut self,
        source: Source,
        antenna: usize,
        slot: i64,
        symbols: Range<usize>,
        blocks: &Range<i32>,
        out: &mut Vec<Complex32>,
    ) {
        let (subframe, first) = self.spacing.place_of(slot);
        let [start, end] =
            [blocks.start, blocks.end].map(|block| BLOCK * (block - self.blocks.start) as usize);
        let area =
            Area { subframe, symbols: first + symbols.start..first + symbols.end, subcarriers: start..end };
        self.demodulator.read(source, antenna, &area, out);
    }

    /// The bits of at least the first `count` pilots of a symbol.
    pub fn pilots(&mut self, id: u16, slot: i64, symbol: usize, count: usize) -> &[[u8; 2]] {
        let index = self.pilots.iter().position(|pilots| pilots.0 == id).unwrap_or_else(|| {
            self.pilots.push((id, Pilots::new(id)));
            self.pilots.len() - 1
        });
        self.pilots[index].1.of(self.spacing.numbers_of(slot).1, symbol, count)
    }
}
