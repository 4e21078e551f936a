//! The resource grid of a cell's broadcasts, read from the samples as it is needed.

use std::ops::Range;

use num_complex::Complex32;

use crate::nr::carrier::Carrier;
use crate::nr::cell::Spacing;
use crate::nr::channels::{BLOCK, Pilots};
use crate::nr::demodulator::{Area, Demodulator, Source, Tuning};

/// A turn is measured if it stands out by this many deviations, which gives it to 0.02 turns.
const CLEAR_TURN_Z: f32 = 5.0;

/// The turn from one set of pilots' sums to another on the same subcarriers, if it is clear.
pub fn turn_between(
    first: impl Iterator<Item = Complex32>,
    second: impl Iterator<Item = Complex32>,
) -> Option<f64> {
    let products = first.zip(second).map(|(first, second)| second * first.conj());
    let (sum, energy) = products
        .fold((Complex32::ZERO, 0.0), |(sum, energy), product| (sum + product, energy + product.norm_sqr()));
    (2.0 * sum.norm_sqr() > CLEAR_TURN_Z.powi(2) * energy)
        .then(|| f64::from(sum.arg()) / std::f64::consts::TAU)
}

pub struct Grid {
    spacing: Spacing,
    /// The resource blocks that can be read.
    blocks: Range<i32>,
    demodulator: Demodulator,
    /// By identity: the cell's, and any other that its CORESET has.
    pilots: Vec<(u16, Pilots)>,
    /// By how many turns each symbol follows the one before, beyond what the SSB's symbols do. Some cells
    /// step their SSB and their carrier differently, and an SSB of 15 kHz leaves 30 kHz open by half a turn.
    pub step: f64,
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
        Some(Self { spacing, blocks, demodulator, pilots: Vec::new(), step: 0.0 })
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
        let tuning = &Tuning {
            phase_hz: source.tuning.phase_hz - self.step / self.spacing.symbol_s(),
            ..*source.tuning
        };
        self.demodulator.read(Source { tuning, ..source }, antenna, &area, out);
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
