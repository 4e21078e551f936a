//! Finds room for a slot's transmissions, and lays out their elements.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use num_complex::Complex32;
use rand::{RngExt, rngs::Xoshiro256PlusPlus};

use super::transmission::{Transmission, TransmitError};
use crate::coding::{gold, ldpc, polar};
use crate::nr::carrier::{Carrier, Origin};
use crate::nr::channels::control::{CCE_BITS, DATA, PILOTS};
use crate::nr::channels::dci::{Assignment, Dci, Kind, indication_value};
use crate::nr::channels::pdsch::{Grant, LARGEST_K0, scrambling_seed};
use crate::nr::channels::{BLOCK, Pilots, qpsk};
use crate::nr::frame::SYMBOLS;
use crate::nr::occasions::Planned;

/// Other users' data keeps out of the symbols that CORESET 0 can take.
const FIRST_TRAFFIC_SYMBOL: usize = 3;

/// For this slot and those that its grants can point to, each resource block's busy symbols, lowest bit first.
#[derive(Clone)]
struct Usage {
    span: Range<i32>,
    slots: VecDeque<Vec<u16>>,
}

fn mask(symbols: &Range<usize>) -> u16 {
    (1 << symbols.end) - (1 << symbols.start)
}

impl Usage {
    fn of(&mut self, ahead: i64, block: i32) -> &mut u16 {
        &mut self.slots[ahead as usize][(block - self.span.start) as usize]
    }

    fn is_free(&self, ahead: i64, block: i32, symbols: u16) -> bool {
        self.slots[ahead as usize][(block - self.span.start) as usize] & symbols == 0
    }
}

pub struct Grid {
    usage: Usage,
    /// The usage of an idle slot, in which the blocks outside the samples are busy.
    idle: Vec<u16>,
    /// For the same slots, the rows that are not empty, by beam and symbol.
    rows: VecDeque<BTreeMap<(u8, usize), Vec<Complex32>>>,
    pilots: BTreeMap<u16, Pilots>,
    codes: BTreeMap<usize, polar::Code>,
}

impl Grid {
    pub fn new(carrier: &Carrier, is_sampled: impl Fn(i32) -> bool) -> Self {
        let (span, slots) = (carrier.span(), usize::from(LARGEST_K0) + 1);
        let idle: Vec<_> = span.clone().map(|block| if is_sampled(block) { 0 } else { u16::MAX }).collect();
        let usage = Usage { span, slots: vec![idle.clone(); slots].into() };
        Self {
            usage,
            idle,
            rows: vec![BTreeMap::new(); slots].into(),
            pilots: BTreeMap::new(),
            codes: BTreeMap::new(),
        }
    }

    /// Gives this slot's rows, and moves on to the next.
    pub fn take_slot(&mut self) -> BTreeMap<(u8, usize), Vec<Complex32>> {
        self.usage.slots.pop_front();
        self.usage.slots.push_back(self.idle.clone());
        self.rows.push_back(BTreeMap::new());
        self.rows.pop_front().unwrap_or_default()
    }

    /// Places all of the transmissions or none, and gives the sizes of their blocks.
    pub fn schedule(
        &mut self,
        carrier: &Carrier,
        slot: i64,
        planned: &[Planned],
        transmissions: &[Transmission],
        rng: &mut Xoshiro256PlusPlus,
    ) -> Result<Vec<usize>, TransmitError> {
        if transmissions.is_empty() {
            return Ok(Vec::new());
        }
        let (mut usage, mut origins, mut placed) = (self.usage.clone(), Vec::new(), Vec::new());
        for wanted in transmissions {
            let kind = wanted.purpose.kind();
            let is_valid =
                if wanted.short_message.is_some() { kind == Kind::Paging } else { !wanted.bytes.is_empty() };
            let occasion = planned
                .iter()
                .find(|planned| is_valid && (planned.purpose, planned.beam) == (wanted.purpose, wanted.beam));
            let symbol = occasion.ok_or(TransmitError::NoOccasion)?.symbol;
            origins.push(
                place_dci(carrier, &mut usage, kind, slot, symbol, wanted.cces)
                    .ok_or(TransmitError::CoresetFull)?,
            );
        }
        for (wanted, &origin) in transmissions.iter().zip(&origins) {
            let error = TransmitError::BlockTooLarge { bytes: wanted.bytes.len() };
            let block = (!wanted.bytes.is_empty())
                .then(|| place_block(carrier, &mut usage, wanted, origin, rng).ok_or(error));
            placed.push(block.transpose()?);
        }
        self.usage = usage;
        for ((wanted, origin), block) in transmissions.iter().zip(origins).zip(&placed) {
            let dci = Dci {
                kind: wanted.purpose.kind(),
                short_message: wanted.short_message,
                assignment: block.as_ref().map(|block| block.0),
            };
            self.write_dci(carrier, wanted.beam, origin, carrier.format.word(&dci));
            block.iter().for_each(|(_, grant)| self.write_block(carrier, wanted, grant.slot - slot, grant));
        }
        Ok(placed.iter().map(|block| block.as_ref().map_or(0, |(_, grant)| grant.bytes)).collect())
    }

    /// Gives a share of what is idle to other users, on one of the beams.
    pub fn add_traffic(&mut self, carrier: &Carrier, slot: i64, load: f64, rng: &mut Xoshiro256PlusPlus) {
        let beams: Vec<_> = carrier.sent_beams().collect();
        let beam = beams[rng.random_range(0..beams.len())];
        let has_dci = rng.random::<f64>() < load && carrier.is_downlink(slot, 0..carrier.zero.symbols.into());
        if let Some(origin) =
            has_dci.then(|| place_dci(carrier, &mut self.usage, Kind::Sib1, slot, 0, 4)).flatten()
        {
            let payload = rng.random::<u128>() >> (128 - carrier.format.word_bits()) & !0xff_ffff;
            self.write_dci(
                carrier,
                beam,
                origin,
                payload | u128::from(carrier.format.mask_of(payload) ^ rng.random_range(1..0xfff0)),
            );
        }
        let end = (FIRST_TRAFFIC_SYMBOL..SYMBOLS)
            .find(|&symbol| !carrier.is_downlink(slot, symbol..symbol + 1))
            .unwrap_or(SYMBOLS);
        let symbols = FIRST_TRAFFIC_SYMBOL..end;
        for block in self.usage.span.clone() {
            let is_idle =
                self.usage.is_free(0, block, mask(&symbols)) && ssb_symbols(carrier, slot, block) == 0;
            if rng.random::<f64>() < load && is_idle {
                for symbol in symbols.clone() {
                    let bits: u32 = rng.random();
                    *self.block(0, beam, symbol, block) =
                        std::array::from_fn(|n| qpsk([2 * n, 2 * n + 1].map(|bit| (bits >> bit) as u8 & 1)));
                }
            }
        }
    }

    fn block(&mut self, ahead: i64, beam: u8, symbol: usize, block: i32) -> &mut [Complex32; BLOCK] {
        let span = &self.usage.span;
        let row = self.rows[ahead as usize]
            .entry((beam, symbol))
            .or_insert_with(|| vec![Complex32::ZERO; BLOCK * span.len()]);
        &mut row.as_chunks_mut().0[(block - span.start) as usize]
    }

    /// The pilots of the `index`th resource block of a symbol, which has `N` of them.
    fn pilots<const N: usize>(&mut self, id: u16, slot: u8, symbol: usize, index: i32) -> [Complex32; N] {
        let pilots = self.pilots.entry(id).or_insert_with(|| Pilots::new(id));
        pilots.of(slot, symbol, N * (index as usize + 1)).as_chunks::<N>().0[index as usize].map(qpsk)
    }

    fn write_dci(&mut self, carrier: &Carrier, beam: u8, origin: Origin, word: u128) {
        let (region, bits) = (&origin.space.region, CCE_BITS * origin.candidate.cces.len());
        let code =
            self.codes.entry(bits).or_insert_with(|| polar::Code::new(carrier.format.word_bits(), bits));
        let mut values = modulate(code.encode(word), carrier.cell.pci.into(), bits).into_iter();
        for symbol in origin.symbol..origin.symbol + region.symbols {
            for &block in &origin.candidate.blocks {
                let pilots: [_; 3] = self.pilots(
                    region.pilot_id,
                    carrier.cell.spacing.numbers_of(origin.slot).1,
                    symbol,
                    block - region.pilots_from,
                );
                let elements = self.block(0, beam, symbol, block);
                DATA.into_iter()
                    .zip(&mut values)
                    .chain(PILOTS.into_iter().zip(pilots))
                    .for_each(|(place, value)| elements[place] = value);
            }
        }
    }

    fn write_block(&mut self, carrier: &Carrier, wanted: &Transmission, ahead: i64, grant: &Grant) {
        let Some(code) = ldpc::Code::new(grant.bytes) else { return };
        let mut places = Vec::new();
        for (symbol, is_odd_only) in grant.data_symbols() {
            for &block in grant.blocks.iter().filter(|&&block| !grant.is_taken(symbol, block)) {
                places.extend(
                    (0..BLOCK)
                        .filter(|place| !is_odd_only || place % 2 == 1)
                        .map(|place| (symbol, block, place)),
                );
            }
        }
        let mut bytes = wanted.bytes.clone();
        bytes.resize(grant.bytes, 0);
        let (pci, bits) = (carrier.cell.pci, code.select(&code.encode(&bytes), grant.rv, places.len()));
        let values =
            modulate(bits.into_iter(), scrambling_seed(wanted.purpose.kind().rnti(), pci), 2 * places.len());
        for ((symbol, block, place), value) in places.into_iter().zip(values) {
            self.block(ahead, wanted.beam, symbol, block)[place] = value;
        }
        for &symbol in &grant.pilot_symbols {
            for &block in &grant.blocks {
                let pilots: [_; 6] = self.pilots(
                    pci,
                    carrier.cell.spacing.numbers_of(grant.slot).1,
                    symbol,
                    block - grant.pilots_from,
                );
                let places = self.block(ahead, wanted.beam, symbol, block).iter_mut().step_by(2);
                places.zip(pilots).for_each(|(element, pilot)| *element = pilot * grant.pilot_amplitude());
            }
        }
    }
}

fn modulate(bits: impl Iterator<Item = u8>, seed: u32, len: usize) -> Vec<Complex32> {
    let scrambled: Vec<_> = bits.zip(gold::sequence(seed, len)).map(|(bit, flip)| bit ^ flip).collect();
    scrambled.as_chunks().0.iter().copied().map(qpsk).collect()
}

/// The symbols in which an SSB takes a resource block.
fn ssb_symbols(carrier: &Carrier, slot: i64, block: i32) -> u16 {
    carrier
        .ssbs_in(slot)
        .filter(|(_, blocks)| blocks.contains(&block))
        .fold(0, |all, (symbols, _)| all | mask(&symbols))
}

fn place_dci<'a>(
    carrier: &'a Carrier,
    usage: &mut Usage,
    kind: Kind,
    slot: i64,
    symbol: usize,
    cces: u8,
) -> Option<Origin<'a>> {
    let space = carrier.space(kind)?;
    let symbols = mask(&(symbol..symbol + space.region.symbols));
    let is_free =
        |&block: &i32| usage.is_free(0, block, symbols) && ssb_symbols(carrier, slot, block) & symbols == 0;
    let candidate = space
        .candidates
        .iter()
        .find(|candidate| candidate.cces.len() <= cces.into() && candidate.blocks.iter().all(is_free))?;
    candidate.blocks.iter().for_each(|&block| *usage.of(0, block) |= symbols);
    Some(Origin { space, slot, symbol, candidate })
}

/// The lowest rate, and at that the first time allocation, that has room somewhere.
fn place_block(
    carrier: &Carrier,
    usage: &mut Usage,
    wanted: &Transmission,
    origin: Origin,
    rng: &mut Xoshiro256PlusPlus,
) -> Option<(Assignment, Grant)> {
    let (kind, size) = (wanted.purpose.kind(), usize::from(carrier.zero.blocks));
    let (rv, scaling) = if kind == Kind::Paging { (0, wanted.scaling) } else { (wanted.rv % 4, 0) };
    let has_room = |grant: &Grant| {
        let pilots: u16 = grant.pilot_symbols.iter().map(|symbol| 1 << symbol).sum();
        let is_free = |&block: &i32| {
            let used: u16 = grant
                .symbols
                .clone()
                .filter(|&symbol| !grant.is_taken(symbol, block))
                .map(|symbol| 1 << symbol)
                .sum();
            let clear_of_ssb = if wanted.is_around_ssb { used } else { mask(&grant.symbols) };
            used & pilots == pilots
                && usage.is_free(grant.slot - origin.slot, block, used)
                && ssb_symbols(carrier, grant.slot, block) & clear_of_ssb == 0
        };
        grant.blocks.iter().all(is_free)
    };
    let times = wanted.time_allocation.map_or(0..=15, |time| time..=time);
    let (assignment, grant) = (wanted.mcs..=9)
        .flat_map(|mcs| times.clone().map(move |time| (mcs, time)))
        .find_map(|(mcs, time)| {
            let at = |start: usize, length: usize| {
                let riv = indication_value(start, length, size) as u16;
                let assignment =
                    Assignment { riv, time, is_interleaved: wanted.is_interleaved, mcs, rv, scaling };
                Some((assignment, carrier.grants(kind, assignment, origin).into_iter().next()?))
            };
            let (_, widest) = (1..=size)
                .filter_map(|length| at(0, length))
                .find(|(_, grant)| grant.bytes >= wanted.bytes.len())?;
            let is_possible = carrier.is_downlink(widest.slot, widest.symbols.clone())
                && (widest.slot > origin.slot || widest.symbols.start >= origin.symbol);
            let (length, starts) = (widest.blocks.len(), size - widest.blocks.len() + 1);
            // From either end of the CORESET, which leaves the most room for others.
            let is_downwards: bool = rng.random();
            let starts = (0..starts)
                .filter(|_| is_possible)
                .map(|start| if is_downwards { starts - 1 - start } else { start });
            starts.filter_map(|start| at(start, length)).find(|(_, grant)| has_room(grant))
        })?;
    grant.blocks.iter().for_each(|&block| *usage.of(grant.slot - origin.slot, block) |= mask(&grant.symbols));
    Some((assignment, grant))
}
