//! CORESETs and their PDCCH candidates (TS 38.211 7.3.2.2, TS 38.213 10.1 and 13).

use std::ops::Range;

use super::{BLOCK, ssb};
use crate::nr::cell::{Cell, CoresetZero, Spacing};
use crate::nr::schedule::Coreset;

/// The coded bits of a CCE.
pub const CCE_BITS: usize = 108;
/// The subcarriers of a resource block that hold data, and those that hold pilots.
pub const DATA: [usize; 9] = [0, 2, 3, 4, 6, 7, 8, 10, 11];
pub const PILOTS: [usize; 3] = [1, 5, 9];
/// The candidates of 1 to 16 CCEs in search space 0 (table 10.1-1).
pub const CANDIDATES_OF_ZERO: [u8; 5] = [0, 0, 4, 2, 1];

/// The rates at which NR is customarily sampled.
const RATES: [f64; 6] = [7.68e6, 11.52e6, 15.36e6, 23.04e6, 30.72e6, 46.08e6];

/// Tables 13-1 to 13-6, as runs of rows: the blocks, and for each number of symbols each offset.
type Rows = &'static [(u16, Range<u8>, &'static [u16])];

fn rows(ssb: Spacing, common: Spacing, has_wide_channels: bool) -> Rows {
    match (ssb, common, has_wide_channels) {
        (Spacing::Khz15, Spacing::Khz15, _) => {
            &[(24, 2..4, &[0, 2, 4]), (48, 1..4, &[12, 16]), (96, 1..4, &[38])]
        }
        (Spacing::Khz15, Spacing::Khz30, _) => &[(24, 2..4, &[5, 6, 7, 8]), (48, 1..4, &[18, 20])],
        (Spacing::Khz30, Spacing::Khz15, false) => &[(48, 1..4, &[2, 6]), (96, 1..4, &[28])],
        (Spacing::Khz30, Spacing::Khz30, false) => &[(24, 2..4, &[0, 1, 2, 3, 4]), (48, 1..3, &[12, 14, 16])],
        (Spacing::Khz30, Spacing::Khz15, true) => &[(48, 1..4, &[4]), (96, 1..4, &[0, 56])],
        (Spacing::Khz30, Spacing::Khz30, true) => &[(24, 2..4, &[0, 4]), (48, 1..4, &[0, 28])],
    }
}

/// CORESET 0, and the resource blocks that the SSB touches; nothing if the cell has no SIB1.
pub fn coreset_zero(cell: &Cell, has_wide_channels: bool) -> Option<(CoresetZero, Range<i32>)> {
    let runs = rows(cell.pattern.spacing(), cell.spacing, has_wide_channels).iter();
    let mut table = runs.flat_map(|(blocks, symbols, offsets)| {
        symbols.clone().flat_map(move |symbols| offsets.iter().map(move |&offset| (*blocks, symbols, offset)))
    });
    let (blocks, symbols, offset) = table.nth(cell.coreset_zero.into()).filter(|_| cell.k_ssb < 24)?;
    let (block_hz, ssb_hz) =
        (BLOCK as f64 * cell.spacing.hz(), ssb::SUBCARRIERS as f64 * cell.pattern.spacing().hz());
    let (below_ssb_hz, width_hz) =
        (f64::from(offset) * block_hz + f64::from(cell.k_ssb) * 15e3, f64::from(blocks) * block_hz);
    let zero =
        CoresetZero { blocks, symbols, from_ssb_hz: (width_hz - ssb_hz) / 2.0 - below_ssb_hz, width_hz };
    Some((zero, offset.into()..((below_ssb_hz + ssb_hz) / block_hz).ceil() as i32))
}

/// The customary rate that holds the SSB and CORESET 0, and how far above the SSB's centre to tune for it.
pub fn capture_of(cell: &Cell, zero: &CoresetZero) -> (f64, f64) {
    let half_ssb_hz = ssb::SUBCARRIERS as f64 * cell.pattern.spacing().hz() / 2.0;
    let lowest_hz = (zero.from_ssb_hz - zero.width_hz / 2.0).min(-half_ssb_hz);
    let highest_hz = (zero.from_ssb_hz + zero.width_hz / 2.0).max(half_ssb_hz);
    // A radio's filter passes about four fifths of its rate.
    let rate = RATES.into_iter().find(|rate| 0.8 * rate >= highest_hz - lowest_hz);
    (rate.unwrap_or(RATES[RATES.len() - 1]), lowest_hz.midpoint(highest_hz))
}

/// The first slot of a beam's two in search space 0, counted from an even frame, and its first symbol
/// (table 13-11).
pub fn occasion_of_zero(cell: &Cell, zero: &CoresetZero, beam: u8) -> (i64, u8) {
    // O, 2 M and the symbol.
    let (offset_ms, half_slots, symbol) = match cell.search_space_zero {
        index @ 0..8 => ([0, 2, 5, 7][usize::from(index / 2)], 2 - index % 2, 0),
        index @ 8..10 => (5 * (index % 2), 4, 0),
        index => ([0, 2, 5][usize::from(index - 10) / 2 % 3], 2, 1 + index % 2),
    };
    let slot = i64::from(offset_ms) * i64::from(cell.spacing.slots_per_subframe())
        + i64::from(beam * half_slots / 2);
    (slot, if beam * half_slots % 2 == 1 { zero.symbols } else { symbol })
}

/// The resources of a CORESET.
#[derive(Clone, Debug)]
pub struct Region {
    /// From its lowest resource block to its highest.
    pub span: Range<i32>,
    pub symbols: usize,
    /// The resource blocks of each CCE, which takes all of the symbols.
    cces: Vec<Vec<i32>>,
    /// The resource block from which the pilots are counted, and the identity that seeds them.
    pub pilots_from: i32,
    pub pilot_id: u16,
}

/// Some adjacent CCEs that can hold a DCI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub cces: Range<usize>,
    /// In rising order.
    pub blocks: Vec<i32>,
}

impl Candidate {
    pub fn overlaps(&self, other: &Self) -> bool {
        self.cces.start < other.cces.end && other.cces.start < self.cces.end
    }
}

impl Region {
    pub fn zero(pci: u16, zero: &CoresetZero) -> Option<Self> {
        let blocks: Vec<_> = (0..zero.blocks.into()).collect();
        Self::new(&blocks, zero.symbols.into(), [6, 2, pci.into()], 0, pci)
    }

    /// A `commonControlResourceSet` whose first group would start at `first`, if it is a possible one.
    pub fn common(pci: u16, coreset: &Coreset, first: i32, point_a: i32) -> Option<Self> {
        let groups = (0..45).filter(|group| coreset.groups >> (44 - group) & 1 == 1);
        let blocks: Vec<_> = groups.flat_map(|group| first + 6 * group..first + 6 * (group + 1)).collect();
        let interleaver = coreset.interleaving.map_or([6, 1, 0], |interleaving| {
            [
                interleaving.bundle_size.into(),
                interleaving.rows.into(),
                interleaving.shift.unwrap_or(pci).into(),
            ]
        });
        Self::new(&blocks, coreset.symbols.into(), interleaver, point_a, coreset.scrambling_id.unwrap_or(pci))
    }

    fn new(
        blocks: &[i32],
        symbols: usize,
        [size, rows, shift]: [usize; 3],
        pilots_from: i32,
        pilot_id: u16,
    ) -> Option<Self> {
        let is_bundle = (1..=3).contains(&symbols) && [2, 3, 6].contains(&size) && size % symbols == 0;
        let bundles: Vec<_> = blocks.chunks(is_bundle.then(|| size / symbols)?).collect();
        let columns = bundles.len().checked_div(rows).filter(|columns| columns * rows == bundles.len())?;
        let interleaved: Vec<_> = (0..bundles.len())
            .map(|x| bundles[(x % rows * columns + x / rows + shift) % bundles.len()])
            .collect();
        let cces = interleaved.chunks(6 / size).map(<[_]>::concat).collect();
        Some(Self { span: *blocks.first()?..blocks.last()? + 1, symbols, cces, pilots_from, pilot_id })
    }

    /// The places of its first pilot, and of the one after its last, in a symbol's sequence.
    pub fn pilot_range(&self) -> [usize; 2] {
        [self.span.start, self.span.end]
            .map(|block| PILOTS.len() * (block - self.pilots_from).max(0) as usize)
    }

    pub fn blocks_of(&self, cces: Range<usize>) -> impl Iterator<Item = i32> {
        self.cces[cces].iter().flatten().copied()
    }

    /// The candidates of a common search space with these numbers of 1 to 16 CCEs, the largest first.
    pub fn candidates(&self, counts: [u8; 5]) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (level, count) in counts.into_iter().map(usize::from).enumerate().rev() {
            let (size, places) = (1 << level, self.cces.len() >> level);
            for index in (0..count).filter(|_| places > 0) {
                let first = size * (index * self.cces.len() / (size * count) % places);
                let mut blocks: Vec<_> = self.blocks_of(first..first + size).collect();
                blocks.sort();
                candidates.push(Candidate { cces: first..first + size, blocks });
            }
        }
        candidates.dedup();
        candidates
    }
}
