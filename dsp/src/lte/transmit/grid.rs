//! Fills one subframe's resource grid, as an eNodeB would.

use std::collections::BTreeMap;

use num_complex::Complex32;
use rand::{RngExt, rngs::Xoshiro256PlusPlus};

use super::{Transmission, TransmitError};
use crate::coding::convolutional::{RateMatcher, with_crc};
use crate::coding::{gold, turbo};
use crate::lte::channels::control::{self, CCE_BITS, Shape};
use crate::lte::channels::crs::Pilots;
use crate::lte::channels::dci::{Dci, Grant, implied_rv};
use crate::lte::channels::pbch::{Mib, Pbch};
use crate::lte::channels::{Element, pdsch, qpsk, sync};
use crate::{Cell, DciFormat, Ports, Rnti, Tdd};

/// A handset may skip a block whose code rate is higher (TS 36.213 7.1.7).
const HIGHEST_CODE_RATE: f32 = 0.93;
/// TS 36.321 table 7.1-1.
const HANDSET_RNTIS: std::ops::RangeInclusive<u16> = 0x003d..=0xfff3;

/// A grant's bits in the search space, the length of its payload, and that payload with its CRC.
type Granted = (std::ops::Range<usize>, usize, u64);

pub struct Grid {
    cell: Cell,
    tdd: Option<Tdd>,
    pilots: Pilots,
    pbch: Pbch,
    search_spaces: BTreeMap<Shape, Vec<Element>>,
    /// By port, symbol and subcarrier.
    values: Vec<Complex32>,
}

/// The subframe being filled.
#[derive(Clone, Copy)]
pub struct Slot {
    pub sfn: u16,
    pub subframe: u8,
    pub mbsfn: bool,
    pub load: f64,
}

impl Grid {
    pub fn new(cell: Cell, tdd: Option<Tdd>) -> Self {
        let prb = cell.bandwidth.prb();
        Self {
            cell,
            tdd,
            pilots: Pilots::new(cell.pilot_pattern(), prb),
            pbch: Pbch::new(cell.pci, cell.cp, prb),
            search_spaces: BTreeMap::new(),
            values: vec![Complex32::ZERO; cell.ports.count() * cell.cp.symbols() * 12 * prb],
        }
    }

    pub fn row(&mut self, port: usize, symbol: usize) -> &mut [Complex32] {
        let width = 12 * self.cell.bandwidth.prb();
        &mut self.values[(port * self.cell.cp.symbols() + symbol) * width..][..width]
    }

    pub fn fill(
        &mut self,
        slot: Slot,
        blocks: &[Transmission],
        rng: &mut Xoshiro256PlusPlus,
    ) -> Result<(), TransmitError> {
        let (cell, subframe) = (self.cell, slot.subframe);
        self.values.fill(Complex32::ZERO);
        let downlink = self.tdd.map_or(cell.cp.symbols(), |tdd| tdd.downlink_symbols(cell.cp, subframe));
        let has_data = !slot.mbsfn && self.tdd.is_none_or(|tdd| tdd.carries_data(cell.cp, subframe));
        if !has_data && !blocks.is_empty() {
            return Err(TransmitError::NoDataRegion);
        }
        if downlink == 0 {
            return Ok(());
        }
        let possible = control::possible_symbols(&cell, subframe);
        let symbols = if slot.mbsfn { 2 } else { *possible.end() };
        self.put_signals(slot, if slot.mbsfn { symbols } else { downlink });
        self.put(&control::pcfich_elements(&cell), control::pcfich_bits(&cell, subframe, symbols));
        if !has_data {
            return Ok(());
        }

        let phich_factor = self.tdd.map_or(1, |tdd| tdd.phich_factor(subframe));
        let shape = Shape { symbols, phich_factor, short: cell.duplex.has_short_control(subframe) };
        let space =
            self.search_spaces.entry(shape).or_insert_with(|| control::common_elements(&cell, shape)).clone();
        let level = if 2 * space.len() >= 8 * CCE_BITS * blocks.len() { 8 } else { 4 };
        let mut candidates: Vec<_> =
            control::candidates(2 * space.len()).filter(|bits| bits.len() == level * CCE_BITS).collect();
        let scrambling = control::pdcch_scrambling(&cell, subframe);
        let (mut used, mut elements, mut granted) = ([0; 2], Vec::new(), Vec::new());
        for (index, block) in blocks.iter().enumerate() {
            if candidates.is_empty() {
                return Err(TransmitError::ControlRegionFull);
            }
            let bits = candidates.swap_remove(rng.random_range(0..candidates.len()));
            let dci = Dci::new(&cell, block.format);
            let room = Room { subframe, symbols: symbols..downlink, used, later: blocks.len() - 1 - index };
            let (grant, payload) = self.allocate(&dci, block, &room, &mut elements)?;
            granted.push((bits, dci.len, with_crc(payload, block.rnti as u16)));
            self.put_block(block, &grant, subframe, &elements)?;
            let taken = pdsch::blocks(&cell, &grant);
            used = [used[0] | taken[0], used[1] | taken[1]];
        }
        self.add_other_grants(&mut granted, 2 * space.len(), slot.load, rng);
        for (bits, len, word) in granted {
            let matcher = RateMatcher::new(len + 16);
            let coded = matcher.bits(word).zip(&scrambling[bits.clone()]);
            self.put(&space[bits.start / 2..bits.end / 2], coded.map(|(bit, scrambling)| bit ^ scrambling));
        }
        let busy = (0..cell.bandwidth.prb())
            .fold(0, |mask, prb| mask | u128::from(rng.random::<f64>() < slot.load) << prb);
        pdsch::elements(&cell, subframe, used.map(|used| busy & !used), symbols..downlink, &mut elements);
        self.put(&elements, std::iter::repeat_with(|| rng.random::<u8>() & 1));
        Ok(())
    }

    /// Gives a share `load` of the first `bits` bits' free elements to handsets, as grants of format 1A's
    /// size with random content, over one, two or four elements.
    fn add_other_grants(
        &self,
        granted: &mut Vec<Granted>,
        bits: usize,
        load: f64,
        rng: &mut Xoshiro256PlusPlus,
    ) {
        let len = Dci::new(&self.cell, DciFormat::OneA).len;
        for quarter in control::candidates(bits).filter(|bits| bits.len() == 4 * CCE_BITS) {
            if granted.iter().any(|(taken, ..)| taken.contains(&quarter.start)) {
                continue;
            }
            let size = CCE_BITS << rng.random_range(0..3);
            for start in quarter.step_by(size) {
                if rng.random::<f64>() < load {
                    let word = with_crc(rng.random_range(0..1 << len), rng.random_range(HANDSET_RNTIS));
                    granted.push((start..start + size, len, word));
                }
            }
        }
    }

    /// Pilots, synchronisation signals and the PBCH.
    fn put_signals(&mut self, Slot { sfn, subframe, .. }: Slot, symbols: usize) {
        let (cell, pattern) = (self.cell, self.pilots.pattern);
        for symbol in 0..symbols {
            let values = self.pilots.values(subframe, symbol).to_vec();
            for port in pattern.ports_in(symbol) {
                let places =
                    self.row(port, symbol)[pattern.first_subcarrier(port, symbol)..].iter_mut().step_by(6);
                places.zip(&values).for_each(|(place, value)| *place = *value);
            }
            let middle = &mut self.row(0, symbol)[6 * cell.bandwidth.prb() - sync::LEN / 2..][..sync::LEN];
            if cell.duplex.pss_place(cell.cp) == (subframe % 5, symbol) {
                middle.copy_from_slice(sync::pss(cell.pci));
            } else if cell.duplex.sss_place(cell.cp) == (subframe % 5, symbol) {
                middle.copy_from_slice(&sync::sss(cell.pci, usize::from(subframe / 5)).map(Complex32::from));
            }
        }
        if subframe == 0 {
            let bits: Vec<_> = self.pbch.bits(Mib::of(&cell), cell.ports, sfn).collect();
            self.put(&self.pbch.elements.clone(), bits);
        }
    }

    /// Takes the first free run of virtual blocks that reaches the wanted code rate, or else the longest.
    fn allocate(
        &self,
        dci: &Dci,
        block: &Transmission,
        room: &Room,
        elements: &mut Vec<Element>,
    ) -> Result<(Grant, u64), TransmitError> {
        let too_large = TransmitError::BlockTooLarge { bytes: block.bytes.len() };
        let bytes = block.format.block_size(block.bytes.len()).ok_or(too_large)?;
        let rv = (block.format == DciFormat::OneA).then(|| rv_of(block));
        let grant_of = |blocks| Grant { mapping: block.mapping, blocks, bytes, rv };
        dci.pack(&grant_of(0..dci.step())).ok_or(TransmitError::NoSuchMapping)?;
        let is_free = |grant: &Grant| {
            pdsch::blocks(&self.cell, grant).iter().zip(room.used).all(|(ours, used)| ours & used == 0)
        };
        let end = block
            .mapping
            .virtual_blocks(self.cell.bandwidth.prb())
            .saturating_sub(2 * dci.step() * room.later)
            .max(dci.step());
        let start = (0..end)
            .step_by(dci.step())
            .find(|&start| is_free(&grant_of(start..start + 1)))
            .ok_or(too_large)?;
        let mut best = None;
        for grant in
            (start + dci.step()..=end).step_by(dci.step()).map(|end| grant_of(start..end)).take_while(is_free)
        {
            pdsch::elements(
                &self.cell,
                room.subframe,
                pdsch::blocks(&self.cell, &grant),
                room.symbols.clone(),
                elements,
            );
            let code_rate = (8 * bytes + 24) as f32 / (2 * elements.len()) as f32;
            best =
                dci.pack(&grant).filter(|_| code_rate <= HIGHEST_CODE_RATE).map(|payload| (grant, payload));
            if best.is_some() && code_rate <= block.code_rate {
                break;
            }
        }
        best.ok_or(too_large)
    }

    fn put_block(
        &mut self,
        block: &Transmission,
        grant: &Grant,
        subframe: u8,
        elements: &[Element],
    ) -> Result<(), TransmitError> {
        let code =
            turbo::Code::new(grant.bytes).ok_or(TransmitError::BlockTooLarge { bytes: grant.bytes })?;
        let (mut padded, mut codeword) = (block.bytes.clone(), Vec::new());
        padded.resize(grant.bytes, 0);
        code.encode(&padded, &mut codeword);
        let scrambling =
            gold::sequence(pdsch::scrambling_seed(&self.cell, block.rnti, subframe), 2 * elements.len());
        self.put(
            elements,
            code.positions(rv_of(block)).zip(scrambling).map(|(at, scrambling)| codeword[at] ^ scrambling),
        );
        Ok(())
    }

    /// Modulates bits onto elements, with transmit diversity (TS 36.211 6.3.4.3).
    fn put(&mut self, elements: &[Element], bits: impl IntoIterator<Item = u8>) {
        let mut bits = bits.into_iter();
        let mut next = || qpsk(bits.next().unwrap_or(0), bits.next().unwrap_or(0));
        let ports = self.cell.ports;
        let mut set = |port, at: &Element, value| self.row(port, at.symbol.into())[usize::from(at.k)] = value;
        if ports == Ports::One {
            return elements.iter().for_each(|at| set(0, at, next()));
        }
        for (pair, [first, second]) in elements.as_chunks().0.iter().enumerate() {
            let [a, b] = ports.of_pair(pair);
            let [x0, x1] = [next(), next()].map(|x| x * std::f32::consts::FRAC_1_SQRT_2);
            set(a, first, x0);
            set(b, first, -x1.conj());
            set(a, second, x1);
            set(b, second, x0.conj());
        }
    }
}

/// What is left of the data region for one block.
struct Room {
    subframe: u8,
    symbols: std::ops::Range<usize>,
    used: [u128; 2],
    /// The number of blocks still to be placed after it.
    later: usize,
}

fn rv_of(block: &Transmission) -> u8 {
    if block.rnti == Rnti::Paging { 0 } else { implied_rv(block.k) }
}
