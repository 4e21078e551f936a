//! Reads the block of one grant from the shared channel, from as few symbols as will do.

use num_complex::Complex32;

use super::blocks::{Blocks, Reading, SoftBits};
use super::grants::FoundGrant;
use super::layout::{Plan, Window};
use crate::coding::{descramble, gold};
use crate::lte::channels::{Element, pdsch, qpsk};
use crate::lte::link::{Link, Sent, Source};
use crate::{Cell, Rnti};

/// From 9 dB, a block is first tried from as many symbols as make its code rate a half, which needs 2 dB.
const EARLY_SNR: f32 = 8.0;
const EARLY_BITS_PER_BIT: usize = 2;
/// A block is recognised once the SNRs of its second parity bits sum to about 35, and none counts for
/// more than 1. The first try has twice that, since the block's subcarriers may be in a fade.
const RECOGNISABLE: f32 = 70.0;
/// A block needs 1.3 bits of capacity for each of its own. This allows for its being sent 7 dB stronger
/// than the pilots, or spared that much of their interference.
const LEAST_CAPACITY: f32 = 0.3;
/// Interference is judged per resource block and symbol.
const RUN: usize = 12;
const CONSTELLATION_POINTS: usize = 256;

/// A grant in its subframe.
#[derive(Clone, Copy)]
pub struct PlacedGrant<'a> {
    pub found: &'a FoundGrant,
    pub subframe: u8,
    pub plan: &'a Plan,
    /// Whether the grant was not received, but is the one that the cell has been using.
    pub is_foreseen: bool,
    /// Whether to leave a block that is too weak to decode and cannot be combined with others.
    pub is_frugal: bool,
}

pub struct SharedChannel {
    cell: Cell,
    pub blocks: Blocks,
    /// By RNTI and subframe, as long as has been needed.
    scrambling: [[Vec<u8>; 10]; 2],
    /// Those of the latest grant, and some of them.
    elements: Vec<Element>,
    sampled: Vec<Element>,
    soft: Vec<f32>,
    sampled_soft: Vec<f32>,
    codeword: Vec<u8>,
    /// The redundancy version that was tried last.
    rv: u8,
    pub constellation: Vec<Complex32>,
}

impl SharedChannel {
    pub fn new(cell: Cell) -> Self {
        Self {
            cell,
            blocks: Blocks::new(),
            scrambling: Default::default(),
            elements: Vec::new(),
            sampled: Vec::new(),
            soft: Vec::new(),
            sampled_soft: Vec::new(),
            codeword: Vec::new(),
            rv: 0,
            constellation: Vec::new(),
        }
    }

    pub fn read(&mut self, link: &mut Link, source: &mut Source, at: PlacedGrant) -> Reading {
        let (cell, rnti, grant, plan) = (&self.cell, at.found.rnti, &at.found.grant, at.plan);
        let (blocks, symbols) = (pdsch::blocks(cell, grant), at.found.control_symbols..plan.symbols);
        pdsch::elements(cell, at.subframe, blocks, symbols, &mut self.elements);
        let scheduled = plan.scheduled.filter(|_| rnti == Rnti::Si);
        if at.is_frugal && scheduled.is_none() {
            let capacity = self.elements.len() as f32 * (1.0 + link.snr_of(blocks[0] | blocks[1])).log2();
            if capacity < LEAST_CAPACITY * (8 * grant.bytes + 24) as f32 {
                return Reading::Nothing;
            }
        }
        let scrambling = &mut self.scrambling[rnti.index()][usize::from(at.subframe)];
        if scrambling.len() < 2 * self.elements.len() {
            *scrambling =
                gold::sequence(pdsch::scrambling_seed(cell, rnti, at.subframe), 2 * self.elements.len());
        }
        let implied = if rnti == Rnti::Paging { Some(0) } else { scheduled.map(|scheduled| scheduled.rv) };
        let (rv, window) = (grant.rv.or(implied), scheduled.map(|scheduled| scheduled.window));

        match rv.map(|rv| self.read_part(link, source, at, rv, window)) {
            Some(Some(block @ (Reading::New(_) | Reading::Known(_)))) => return block,
            Some(Some(Reading::Nothing)) if at.is_foreseen => return Reading::Nothing,
            _ => {}
        }
        self.demodulate(link, source, at, plan.symbols);
        let soft = if at.is_foreseen { SoftBits::Foreseen(&self.soft) } else { SoftBits::Whole(&self.soft) };
        let mut read = |rv, window| {
            self.rv = rv;
            self.blocks.read(soft, grant.bytes, rv, window)
        };
        let reading = rv.map_or(Reading::Nothing, |rv| read(rv, window));
        if !matches!(reading, Reading::Nothing) || grant.rv.is_some() || rnti != Rnti::Si || at.is_foreseen {
            return reading;
        }
        // Without the schedule, or with one that has just changed, format 1C's version is not known.
        let mut others = (0..4).filter(|&rv| Some(rv) != implied).map(|rv| read(rv, None));
        others.find(|reading| matches!(reading, Reading::New(_))).unwrap_or(reading)
    }

    /// Tries a part of the block, if the signal is good enough for that.
    fn read_part(
        &mut self,
        link: &mut Link,
        source: &mut Source,
        at: PlacedGrant,
        rv: u8,
        window: Option<Window>,
    ) -> Option<Reading> {
        let bytes = at.found.grant.bytes;
        self.rv = rv;
        if link.present_snr() > EARLY_SNR && !at.is_foreseen {
            // Broadcasts are coded for the cell's edge. Nearer in, their first symbols are enough.
            let last = self.elements.get(EARLY_BITS_PER_BIT * (8 * bytes + 24) / 2)?;
            let symbols =
                Some(usize::from(last.symbol) + 1).filter(|symbols| symbols + 2 < at.plan.symbols)?;
            self.demodulate(link, source, at, symbols);
            return Some(self.blocks.read(SoftBits::Start(&self.soft), bytes, rv, window));
        }
        window.filter(|_| self.blocks.knows_size(bytes))?;
        let rows = self.rows_to_recognise(bytes, rv, link.snr())?;
        self.sampled.clear();
        rows.iter().for_each(|row| self.sampled.extend_from_slice(&self.elements[row.clone()]));
        link.soft_bits::<RUN>(source, &self.sampled, &mut self.sampled_soft);
        self.note_constellation(link);
        self.soft.clear();
        let mut rest = &self.sampled_soft[..];
        for row in rows {
            self.soft.resize(2 * row.start, 0.0);
            self.soft.extend_from_slice(rest.split_off(..2 * row.len())?);
        }
        descramble(&mut self.soft, &self.scrambling[Rnti::Si.index()][usize::from(at.subframe)]);
        Some(self.blocks.read(SoftBits::Sample(&self.soft), bytes, rv, window))
    }

    /// The elements of each of the symbols from which a known block should be recognised, unless that
    /// takes nearly all. Symbols with pilots come first, since they are needed anyway.
    fn rows_to_recognise(&mut self, bytes: usize, rv: u8, snr: f32) -> Option<Vec<std::ops::Range<usize>>> {
        let (code, pattern) = (self.blocks.code(bytes)?, self.cell.pilot_pattern());
        let start = |symbol| self.elements.partition_point(|at| usize::from(at.symbol) < symbol);
        // Four ports take turns in groups of four elements.
        let row = |symbol| (symbol, start(symbol).next_multiple_of(4)..start(symbol + 1) / 4 * 4);
        let mut rows: Vec<_> = (0..self.cell.cp.symbols()).map(row).filter(|row| !row.1.is_empty()).collect();
        let worth = |row: &std::ops::Range<usize>| {
            let bits = code.second_parity_bits(rv, 2 * row.end) - code.second_parity_bits(rv, 2 * row.start);
            bits as f32 * snr / (1.0 + snr)
        };
        rows.sort_by_key(|(symbol, row)| {
            (!pattern.ports_in(*symbol).contains(&0), worth(row) == 0.0, usize::MAX - symbol)
        });
        let mut sum = 0.0;
        let last = rows.iter().position(|(_, row)| {
            sum += worth(row);
            sum > RECOGNISABLE
        });
        let count = (last? + 1).max(2);
        (count + 2 < rows.len()).then(|| {
            rows[..count].sort_by_key(|row| row.0);
            rows.into_iter().take(count).map(|row| row.1).collect()
        })
    }

    /// Makes the soft bits of those of the block's elements that lie in the first `symbols` symbols.
    fn demodulate(&mut self, link: &mut Link, source: &mut Source, at: PlacedGrant, symbols: usize) {
        let elements = &self.elements[..self.elements.partition_point(|at| usize::from(at.symbol) < symbols)];
        let first = elements.first().map_or(symbols, |at| at.symbol.into());
        link.fetch(source, first..symbols);
        link.observe(source, symbols);
        link.soft_bits::<RUN>(source, elements, &mut self.soft);
        if at.found.rnti == Rnti::Si {
            self.note_constellation(link);
        }
        descramble(&mut self.soft, &self.scrambling[at.found.rnti.index()][usize::from(at.subframe)]);
    }

    fn note_constellation(&mut self, link: &Link) {
        self.constellation.extend(link.symbols().take(CONSTELLATION_POINTS - self.constellation.len()));
    }

    /// The block that has just been read, as the base station sent it.
    pub fn modulate(&mut self, at: PlacedGrant, block: &[u8]) -> Option<Sent> {
        let code = self.blocks.code(block.len())?;
        code.encode(block, &mut self.codeword);
        let scrambling = &self.scrambling[at.found.rnti.index()][usize::from(at.subframe)];
        let mut bits =
            code.positions(self.rv).zip(scrambling).map(|(at, scrambling)| self.codeword[at] ^ scrambling);
        let symbols = self.elements.iter().map(|_| Some(qpsk(bits.next()?, bits.next()?)));
        Some(Sent { symbols: symbols.collect::<Option<_>>()?, elements: self.elements.clone() })
    }
}
