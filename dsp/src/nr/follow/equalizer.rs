//! From a grant to the soft bits of its block.

use std::f32::consts::SQRT_2;
use std::ops::Range;

use num_complex::Complex32;

use super::grid::{Grid, turn_between};
use crate::coding::{descramble, gold};
use crate::nr::cell::{Cell, Spacing};
use crate::nr::channels::dci::{Kind, P_RNTI, SI_RNTI};
use crate::nr::channels::pdsch::{Grant, scrambling_seed};
use crate::nr::channels::{BLOCK, qpsk};
use crate::nr::demodulator::{ANTENNAS, Source};
use crate::signal::estimation::smoother::{Smoother, Tile, WidthFit};

/// Pilots that stand out by less are not there. The weakest block that is worth combining has about 6.
const PRESENT_Z: f32 = 3.5;
/// The channel is taken to change over the slot only if the change stands out by this much.
const CHANGING_Z: f32 = 2.5;
/// At 15 kHz this symbol has the long prefix, which turns the rest of the slot by an angle of its own.
const SECOND_HALF: usize = 7;
/// The tiles over which the two halves are compared, and how much of the comparisons so far is kept.
const COMPARED_TILES: usize = 6;
const TURN_MEMORY: f32 = 0.95;
const CONSTELLATION_POINTS: usize = 240;

pub struct Equalizer {
    cell: Cell,
    /// For system information and for paging.
    scrambling: [Vec<u8>; 2],
    /// The turn of the slot's second half, summed over recent blocks.
    turn: Complex32,
    elements: Vec<Complex32>,
    /// For each pilot symbol, each tile's sum.
    sums: Vec<Complex32>,
    /// The channel's mean over the slot, and its change in one symbol.
    mean: Smoother,
    slope: Smoother,
    soft: Vec<Complex32>,
    pub constellation: Vec<Complex32>,
}

/// A grant's resource blocks as they lie in the grid.
struct GrantShape<'a> {
    grant: &'a Grant,
    span: Range<i32>,
    rising: Vec<i32>,
    /// The mean of the pilots' symbols.
    middle: f32,
}

impl GrantShape<'_> {
    fn block<'a>(&self, elements: &'a [Complex32], symbol: usize, block: i32) -> &'a [Complex32; BLOCK] {
        &elements.as_chunks().0
            [(symbol - self.grant.symbols.start) * self.span.len() + (block - self.span.start) as usize]
    }
}

impl Equalizer {
    pub fn new(cell: Cell) -> Self {
        Self {
            cell,
            scrambling: Default::default(),
            turn: Complex32::ZERO,
            elements: Vec::new(),
            sums: Vec::new(),
            mean: Smoother::new(),
            slope: Smoother::new(),
            soft: Vec::new(),
            constellation: Vec::new(),
        }
    }

    /// A block's soft bits from its beginning alone. The rest are zero.
    pub fn first_soft_bits(
        &mut self,
        grid: &mut Grid,
        source: Source,
        [beginning, whole]: [&Grant; 2],
        kind: Kind,
        width: usize,
    ) -> Option<&[f32]> {
        self.soft_bits(grid, source, beginning, kind, width)?;
        self.soft.resize(whole.elements(), Complex32::ZERO);
        Some(bytemuck::cast_slice(&self.soft))
    }

    /// The log-likelihood ratios of a block's bits, if its pilots are there.
    pub fn soft_bits(
        &mut self,
        grid: &mut Grid,
        source: Source,
        grant: &Grant,
        kind: Kind,
        width: usize,
    ) -> Option<&[f32]> {
        let mut rising = grant.blocks.clone();
        rising.sort();
        let span = Some(*rising.first()?..rising.last()? + 1).filter(|span| grid.holds(span))?;
        let middle = grant.pilot_symbols.iter().sum::<usize>() as f32 / grant.pilot_symbols.len() as f32;
        let shape = GrantShape { grant, span, rising, middle };
        self.soft.clear();
        for antenna in 0..source.samples.antennas().min(ANTENNAS) {
            grid.read(source, antenna, grant.slot, grant.symbols.clone(), &shape.span, &mut self.elements);
            let (energy, count) = self.collect_pilots(grid, &shape);
            let turn = self.turn_with(grant);
            let fits = self.fit(&shape, turn, energy, count, width);
            if fits[0].z >= PRESENT_Z {
                self.turn = turn;
                self.add_soft_bits(&shape, &fits, kind);
            }
        }
        let (soft, is_paging): (&mut [f32], _) =
            (bytemuck::cast_slice_mut(&mut self.soft), kind == Kind::Paging);
        let scrambling = &mut self.scrambling[usize::from(is_paging)];
        if scrambling.len() < soft.len() {
            let seed = scrambling_seed(if is_paging { P_RNTI } else { SI_RNTI }, self.cell.pci);
            *scrambling = gold::sequence(seed, soft.len().next_power_of_two());
        }
        descramble(soft, scrambling);
        (!soft.is_empty()).then_some(soft)
    }

    /// The turns from symbol to symbol that would explain the last two pilot symbols of the latest block.
    pub fn steps(&self, grant: &Grant) -> Vec<f64> {
        let mut rows = self.sums.rchunks(3 * grant.blocks.len()).map(|row| row.iter().copied());
        let (&[.., before, last], Some(after), Some(first)) =
            (&grant.pilot_symbols[..], rows.next(), rows.next())
        else {
            return Vec::new();
        };
        let each =
            |turn: f64| (0..last - before).map(move |whole| (turn + whole as f64) / (last - before) as f64);
        turn_between(first, after).into_iter().flat_map(each).collect()
    }

    /// Forgets the turn of the slot's second half.
    pub fn reset(&mut self) {
        self.turn = Complex32::ZERO;
    }

    /// Fills the sums, and gives the pilots' energy and number.
    fn collect_pilots(&mut self, grid: &mut Grid, shape: &GrantShape) -> (f32, usize) {
        let (grant, mut energy, mut count) = (shape.grant, 0.0, 0);
        self.sums.clear();
        for &symbol in &grant.pilot_symbols {
            let needed = 6 * (shape.span.end - grant.pilots_from) as usize;
            let sent = grid.pilots(self.cell.pci, grant.slot, symbol, needed).as_chunks::<6>().0;
            for &block in &shape.rising {
                let (elements, sent) =
                    (shape.block(&self.elements, symbol, block), &sent[(block - grant.pilots_from) as usize]);
                let products: [_; 6] = std::array::from_fn(|n| elements[2 * n] * qpsk(sent[n]).conj());
                if grant.is_taken(symbol, block) {
                    self.sums.extend([Complex32::ZERO; 3]);
                } else {
                    self.sums
                        .extend([0, 2, 4].map(|n| (products[n] + products[n + 1]) * grant.pilot_amplitude()));
                    (energy, count) =
                        (energy + products.iter().map(Complex32::norm_sqr).sum::<f32>(), count + 6);
                }
            }
        }
        (energy, count)
    }

    /// The turn of the second half, with this block's evidence added.
    fn turn_with(&self, grant: &Grant) -> Complex32 {
        let early = grant.pilot_symbols.partition_point(|&symbol| symbol < SECOND_HALF);
        if self.cell.spacing != Spacing::Khz15 || early == 0 || early == grant.pilot_symbols.len() {
            return self.turn;
        }
        let tiles = 3 * grant.blocks.len();
        let groups = |symbol: usize| {
            self.sums[symbol * tiles..][..tiles]
                .chunks(COMPARED_TILES)
                .map(|group| group.iter().sum::<Complex32>())
        };
        let (mut sum, mut magnitude) = (Complex32::ZERO, 0.0);
        for (before, after) in groups(early - 1).zip(groups(early)) {
            (sum, magnitude) =
                (sum + after * before.conj(), magnitude + before.norm_sqr() + after.norm_sqr());
        }
        Some(self.turn * TURN_MEMORY + sum / magnitude).filter(|turn| turn.is_finite()).unwrap_or(self.turn)
    }

    fn fit(
        &mut self,
        shape: &GrantShape,
        turn: Complex32,
        energy: f32,
        count: usize,
        width: usize,
    ) -> [WidthFit; 2] {
        let (grant, tiles) = (shape.grant, 3 * shape.rising.len());
        let places = shape
            .rising
            .iter()
            .flat_map(|block| 3 * block..3 * block + 3)
            .map(|place| Tile { place, ..Tile::default() });
        self.mean.tiles.clear();
        self.mean.tiles.extend(places);
        self.slope.tiles.clone_from(&self.mean.tiles);
        for (&symbol, sums) in grant.pilot_symbols.iter().zip(self.sums.chunks(tiles)) {
            let (time, undo) = (symbol as f32 - shape.middle, undoing(turn, symbol));
            let full = 2.0 * grant.pilot_amplitude().powi(2);
            for ((mean, slope), &sum) in self.mean.tiles.iter_mut().zip(&mut self.slope.tiles).zip(sums) {
                let (sum, weight) = (sum * undo, if sum == Complex32::ZERO { 0.0 } else { full });
                (mean.sum, mean.weight) = (mean.sum + sum, mean.weight + weight);
                (slope.sum, slope.weight) = (slope.sum + sum * time, slope.weight + weight * time * time);
            }
        }
        let mut mean = self.mean.fit(energy, count, width);
        let slope = self.slope.fit(mean.noise * count as f32, count, mean.width);
        // Where pilots are missing, the mean and the slope are not independent.
        let is_changing = slope.z >= CHANGING_Z && count == 2 * self.sums.len();
        mean.noise = if is_changing { slope.noise } else { mean.noise };
        [mean, WidthFit { gain: if is_changing { slope.gain } else { 0.0 }, ..slope }]
    }

    fn add_soft_bits(&mut self, shape: &GrantShape, [mean, slope]: &[WidthFit; 2], kind: Kind) {
        let (grant, scale) = (shape.grant, 2.0 * SQRT_2 / mean.noise);
        let factors_of = |block: &i32| {
            let first = 3 * shape.rising.partition_point(|other| other < block);
            let change =
                |tile| if slope.gain > 0.0 { self.slope.channel(tile, slope) } else { Complex32::ZERO };
            [first, first + 1, first + 2].map(|tile| {
                [self.mean.channel(tile, mean), change(tile)].map(|channel| channel.conj() * scale)
            })
        };
        let factors: Vec<_> = grant.blocks.iter().map(factors_of).collect();
        let is_drawn = kind != Kind::Paging && self.constellation.is_empty();
        let mut filled = 0;
        self.soft
            .resize(self.soft.len().max(BLOCK * grant.blocks.len() * grant.symbols.len()), Complex32::ZERO);
        for (symbol, is_odd_only) in grant.data_symbols() {
            let (time, undo) = (symbol as f32 - shape.middle, undoing(self.turn, symbol));
            for (&block, factors) in
                grant.blocks.iter().zip(&factors).filter(|&(&block, _)| !grant.is_taken(symbol, block))
            {
                let (elements, factors) = (
                    shape.block(&self.elements, symbol, block),
                    factors.map(|[mean, slope]| (mean + slope * time) * undo),
                );
                let values: [_; BLOCK] = std::array::from_fn(|place| elements[place] * factors[place / 4]);
                if is_odd_only {
                    self.soft[filled..]
                        .iter_mut()
                        .zip(values.iter().skip(1).step_by(2))
                        .for_each(|(soft, value)| *soft += value);
                } else {
                    self.soft[filled..filled + BLOCK]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(soft, value)| *soft += value);
                }
                filled += if is_odd_only { BLOCK / 2 } else { BLOCK };
                if is_drawn && !is_odd_only && self.constellation.len() < CONSTELLATION_POINTS {
                    let points = values
                        .iter()
                        .enumerate()
                        .map(|(place, value)| value * scale / factors[place / 4].norm_sqr());
                    self.constellation.extend(points.filter(|point| point.is_finite()));
                }
            }
        }
        self.soft.truncate(filled);
    }
}

/// What undoes the turn of the slot's second half in a symbol.
fn undoing(turn: Complex32, symbol: usize) -> Complex32 {
    if symbol >= SECOND_HALF && turn != Complex32::ZERO { turn.conj() / turn.norm() } else { Complex32::ONE }
}
