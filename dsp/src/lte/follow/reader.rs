//! Reads one subframe: its grants, and then their blocks.

use num_complex::Complex32;

use super::blocks::{Blocks, SoftBits};
use super::grants::{FoundGrant, Grants};
use super::layout::{CellLayout, Plan};
use crate::coding::{descramble, gold};
use crate::lte::channels::{Element, pdsch};
use crate::lte::frame::{carries_sib1, numbers};
use crate::lte::link::Link;
use crate::signal::front::Samples;
use crate::{Cell, Interpreter, Layout, Outcome, Rnti};

/// Below 6 dB, one symbol's pilots are too noisy an estimate, and every pilot is read.
const DEEP_SNR: f32 = 4.0;
/// From 9 dB, a block is first tried from as many symbols as make its code rate a half, which needs 2 dB.
const EARLY_SNR: f32 = 8.0;
const EARLY_BITS_PER_BIT: usize = 2;
/// Interference is judged per resource block and symbol.
const RUN: usize = 12;
const CONSTELLATION_POINTS: usize = 256;
/// Enough for SIB1 and the SI messages of a usual schedule to be interpreted only when they change.
const INTERPRETED_BLOCKS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Sib1,
    All,
}

pub struct SubframeReader {
    cell: Cell,
    interpreter: Interpreter,
    pub cell_layout: CellLayout,
    grants: Grants,
    blocks: Blocks,
    /// By RNTI and subframe, as long as has been needed.
    scrambling: [[Vec<u8>; 10]; 2],
    /// Most recently used first.
    interpreted: Vec<(Vec<u8>, Option<Layout>)>,
    elements: Vec<Element>,
    soft: Vec<f32>,
    constellation: Vec<Complex32>,
}

impl SubframeReader {
    pub fn new(cell: Cell, interpreter: Interpreter, cell_layout: CellLayout) -> Self {
        Self {
            cell,
            interpreter,
            cell_layout: cell_layout.stale(),
            grants: Grants::new(cell),
            blocks: Blocks::new(),
            scrambling: Default::default(),
            interpreted: Vec::new(),
            elements: Vec::new(),
            soft: Vec::new(),
            constellation: Vec::new(),
        }
    }

    pub fn forget_soft_bits(&mut self) {
        self.blocks.forget();
    }

    pub fn take_constellation(&mut self) -> Vec<Complex32> {
        std::mem::take(&mut self.constellation)
    }

    /// The outcomes for system information and paging in the subframe that the link is at.
    pub fn read(
        &mut self,
        link: &mut Link,
        samples: &dyn Samples,
        index: i64,
        effort: Effort,
    ) -> [Outcome; 2] {
        let (sfn, subframe) = numbers(index);
        let mut plan = self.cell_layout.plan(&self.cell, index);
        if effort == Effort::Sib1 {
            plan.expected = [carries_sib1(sfn, subframe), false];
            plan.possible = plan.expected;
        }
        let is_searched = plan.expected.contains(&true) && plan.symbols > 0;
        if is_searched {
            link.fetch(samples, 0..self.grants.symbols_read());
            link.observe(samples, 2);
        }
        let is_deep = link.snr() < DEEP_SNR || is_searched && link.present_snr() < DEEP_SNR;
        link.set_deep(is_deep);
        if is_deep {
            link.observe(samples, plan.pilot_symbols);
        }
        let (sighted, is_clear) =
            if is_searched { self.grants.find(link, samples, subframe, &plan) } else { (Vec::new(), false) };

        Rnti::ALL.map(|rnti| {
            let mut outcome = match (plan.expected[rnti.index()], is_clear) {
                (false, _) => Outcome::Excluded,
                (true, true) => Outcome::Empty,
                (true, false) => Outcome::Unclear,
            };
            for grant in sighted.iter().filter(|grant| grant.rnti == rnti) {
                if let Some(block) = self.read_block(link, samples, subframe, &plan, grant) {
                    self.grants.confirm(grant);
                    if rnti == Rnti::Si {
                        self.interpret(&block, index);
                    }
                    return Outcome::Decoded(block);
                }
                if grant.is_certain {
                    outcome = Outcome::Failed;
                }
            }
            outcome
        })
    }

    fn read_block(
        &mut self,
        link: &mut Link,
        samples: &dyn Samples,
        subframe: u8,
        plan: &Plan,
        sighted: &FoundGrant,
    ) -> Option<Vec<u8>> {
        let (cell, rnti, grant) = (&self.cell, sighted.rnti, &sighted.grant);
        pdsch::elements(
            cell,
            subframe,
            pdsch::blocks(cell, grant),
            sighted.control_symbols..plan.symbols,
            &mut self.elements,
        );
        let window = plan.window.filter(|_| rnti == Rnti::Si);
        let implied = if rnti == Rnti::Paging { Some(0) } else { window.map(|(_, rv)| rv) };
        let (rv, window) = (grant.rv.or(implied), window.map(|(window, _)| window));

        // Broadcasts are coded for the cell's edge. Nearer in, their first symbols are enough.
        let enough = self
            .elements
            .get(EARLY_BITS_PER_BIT * (8 * grant.bytes + 24) / 2)
            .map(|at| usize::from(at.symbol) + 1);
        if let Some((rv, symbols)) =
            rv.zip(enough.filter(|&symbols| symbols + 2 < plan.symbols && link.present_snr() > EARLY_SNR))
        {
            self.demodulate(link, samples, subframe, rnti, symbols);
            if let Some(block) = self.blocks.decode(SoftBits::Start(&self.soft), grant.bytes, rv, window) {
                return Some(block);
            }
        }
        self.demodulate(link, samples, subframe, rnti, plan.symbols);
        let block =
            rv.and_then(|rv| self.blocks.decode(SoftBits::Whole(&self.soft), grant.bytes, rv, window));
        // Without the schedule, or with one that has just changed, format 1C's version is not known.
        let mut others = (0..4).filter(|&rv| grant.rv.is_none() && rnti == Rnti::Si && Some(rv) != implied);
        block.or_else(|| {
            others.find_map(|rv| self.blocks.decode(SoftBits::Whole(&self.soft), grant.bytes, rv, None))
        })
    }

    /// Makes the soft bits of those of the block's elements that lie in the first `symbols` symbols.
    fn demodulate(
        &mut self,
        link: &mut Link,
        samples: &dyn Samples,
        subframe: u8,
        rnti: Rnti,
        symbols: usize,
    ) {
        let elements = &self.elements[..self.elements.partition_point(|at| usize::from(at.symbol) < symbols)];
        let first = elements.first().map_or(symbols, |at| at.symbol.into());
        link.fetch(samples, first..symbols);
        link.observe(samples, symbols);
        link.soft_bits::<RUN>(samples, elements, &mut self.soft);
        if rnti == Rnti::Si && self.constellation.len() < CONSTELLATION_POINTS {
            self.constellation.extend(link.symbols().take(CONSTELLATION_POINTS - self.constellation.len()));
        }
        let scrambling = &mut self.scrambling[rnti.index()][usize::from(subframe)];
        if scrambling.len() < self.soft.len() {
            *scrambling =
                gold::sequence(pdsch::scrambling_seed(&self.cell, rnti, subframe), 2 * self.elements.len());
        }
        descramble(&mut self.soft, scrambling);
    }

    fn interpret(&mut self, block: &[u8], index: i64) {
        match self.interpreted.iter().position(|(known, _)| known == block) {
            Some(place) => self.interpreted[..=place].rotate_right(1),
            None => {
                self.interpreted.truncate(INTERPRETED_BLOCKS - 1);
                self.interpreted.insert(0, (block.to_vec(), (self.interpreter)(block)));
            }
        }
        if let Some(layout) = &self.interpreted[0].1 {
            self.cell_layout.learn(layout.clone(), index);
        }
    }
}
