//! A simulated cell, for tests and rehearsals. It fills buffers and has no way to reach a radio.

mod grid;
mod modulator;
mod transmission;

use num_complex::Complex32;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use super::carrier::Carrier;
use super::cell::{Cell, CoresetZero};
use super::channels::pbch::{Payload, Pbch, pilot_index};
use super::channels::{BLOCK, control, ssb};
use super::frame::{FRAMES, SYMBOLS};
use super::occasions::Planned;
use super::raster;
use super::report::Purpose;
use super::schedule::Layout;
use crate::signal::fading::{self, Propagation};
use crate::signal::numerology::{SUBCARRIER_HZ, SUBFRAME_S};
use modulator::{CellClock, Modulator};
pub use transmission::{Opportunity, Transmission, TransmitError};

/// A simulated cell, and how it appears in the receiver's samples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransmitterConfig {
    /// The cell.
    pub cell: Cell,
    /// What its SIB1 says.
    pub layout: Layout,
    /// The radio frequency of the SSB's centre. It sets the symbols' phases, and the band's table for CORESET 0.
    pub ssb_hz: f64,
    /// The sample rate; any that holds the broadcasts.
    pub rate: f64,
    /// The distance of the SSB's centre from that of the samples, frequency error included.
    pub offset_hz: f64,
    /// How much faster the cell's clock runs than the sample clock.
    pub clock_error_ppm: f64,
    /// The radio channel. Each beam fades on its own.
    pub propagation: Propagation,
    /// The level of each beam, by its index.
    pub gains_db: [f32; 8],
    /// The share of idle resource blocks, and of slots with an idle PDCCH candidate, that other users take.
    pub load: f64,
    /// Seeds the channel, the traffic and the places of blocks.
    pub seed: u64,
}

impl TransmitterConfig {
    /// An idle cell at a customary rate, centred on its CORESET 0 and received with no errors.
    pub fn new(cell: Cell, layout: Layout, ssb_hz: f64) -> Self {
        let zero = control::coreset_zero(&cell, raster::has_wide_channels(ssb_hz)).map(|(zero, _)| zero);
        let (rate, from_ssb_hz) = control::capture_of(&cell, &zero.unwrap_or_default());
        let (propagation, gains_db) = (Propagation::Static, [0.0; 8]);
        Self {
            cell,
            layout,
            ssb_hz,
            rate,
            offset_hz: -from_ssb_hz,
            clock_error_ppm: 0.0,
            propagation,
            gains_db,
            load: 0.0,
            seed: 0,
        }
    }
}

/// Makes a cell's samples, one slot after another.
///
/// The scale is such that white noise of variance 1 puts each element of a beam of 0 dB at 0 dB SNR.
pub struct Transmitter {
    config: TransmitterConfig,
    /// For a cell with no SIB1 it is a stand-in, which only places the SSBs.
    carrier: Carrier,
    pbch: Pbch,
    grid: grid::Grid,
    /// For the blocks and for the SSB.
    modulators: [Modulator; 2],
    /// Each beam's channel, at every 15 kHz from this far below the SSB's centre to as far above.
    paths: Vec<fading::Path>,
    reach: usize,
    rng: Xoshiro256PlusPlus,
    slots: i64,
}

impl Transmitter {
    /// Checks the configuration and prepares the cell.
    pub fn new(config: TransmitterConfig) -> Result<Self, TransmitError> {
        let carrier = carrier_of(&config, config.layout.clone())?;
        let (cell, span) = (config.cell, carrier.span());
        let half_ssb_hz = ssb::SUBCARRIERS as f64 * cell.pattern.spacing().hz() / 2.0;
        let sent = if cell.k_ssb < 24 { carrier.control_span() } else { 0..0 };
        let edges = [-half_ssb_hz, half_ssb_hz]
            .into_iter()
            .chain([sent.start, sent.end].map(|block| carrier.block_hz(block)).into_iter().take(sent.len()));
        let is_held = { edges }.all(|hz| (config.offset_hz + hz).abs() <= config.rate / 2.0);
        if !(is_held && config.rate <= 250e6 && config.clock_error_ppm.abs() < 1e3) {
            return Err(TransmitError::InvalidRate);
        }
        let clock = CellClock {
            rate: config.rate,
            cell_rate: config.rate / (1.0 + config.clock_error_ppm * 1e-6),
            offset_hz: config.offset_hz,
            ssb_hz: config.ssb_hz,
        };
        let modulators = [
            Modulator::new(clock, cell.spacing, BLOCK * span.len(), carrier.block_hz(span.start)),
            Modulator::new(clock, cell.pattern.spacing(), ssb::SUBCARRIERS, -half_ssb_hz),
        ];
        let reach = (half_ssb_hz.max(-carrier.block_hz(span.start)).max(carrier.block_hz(span.end))
            / SUBCARRIER_HZ) as usize
            + 1;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(config.seed);
        let paths = (0..8).map(|_| fading::Path::new(config.propagation, 2 * reach, &mut rng)).collect();
        let is_sampled = |block: i32| (config.offset_hz + carrier.block_hz(block)).abs() <= config.rate / 2.0;
        let grid = grid::Grid::new(&carrier, |block| is_sampled(block) && is_sampled(block + 1));
        Ok(Self { pbch: Pbch::new(cell.pci), config, carrier, grid, modulators, paths, reach, rng, slots: 0 })
    }

    /// The place of CORESET 0, unless the cell has no SIB1.
    pub fn coreset_zero(&self) -> Option<CoresetZero> {
        (self.config.cell.k_ssb < 24).then_some(self.carrier.zero)
    }

    /// Takes up what a new SIB1 says. Its CORESETs must lie as the first one's did.
    pub fn set_layout(&mut self, layout: Layout) -> Result<(), TransmitError> {
        let carrier = carrier_of(&self.config, layout)?;
        if carrier.span() != self.carrier.span() {
            return Err(TransmitError::InvalidCell);
        }
        self.carrier = carrier;
        Ok(())
    }

    fn index_of(&self, sfn: u16, slot: u8) -> i64 {
        let slots = i64::from(self.config.cell.spacing.slots_per_frame());
        // A whole round of frame numbers more, so that a window that began before frame 0 has an index too.
        (FRAMES + i64::from(sfn) % FRAMES) * slots + i64::from(slot) % slots
    }

    fn planned(&self, index: i64) -> Vec<Planned> {
        let mut planned =
            self.carrier.occasions(index / i64::from(self.config.cell.spacing.slots_per_frame()));
        planned.retain(|planned| planned.slot == index && self.coreset_zero().is_some());
        planned
    }

    /// What each beam can send in a slot.
    pub fn opportunities(&self, sfn: u16, slot: u8) -> Vec<Opportunity> {
        let (index, spacing) = (self.index_of(sfn, slot), self.config.cell.spacing);
        let opportunity = |Planned { purpose, beam, .. }| {
            let first = match purpose {
                Purpose::Sib1 => index - index % (2 * i64::from(spacing.slots_per_frame())),
                Purpose::Si { .. } => self.carrier.window_at(index).map_or(index, |(_, first)| first),
                Purpose::Paging { frame, .. } => self.index_of(frame, 0),
            };
            let (start_sfn, start_slot) = spacing.numbers_of(first);
            Opportunity { purpose, beam, start_sfn, start_slot }
        };
        let mut opportunities: Vec<_> = self.planned(index).into_iter().map(opportunity).collect();
        opportunities.dedup();
        opportunities
    }

    /// Appends the next slot to `samples`, and gives the size to which each transmission's block was padded.
    /// After an error nothing is appended, and the same slot can be tried with other transmissions.
    pub fn slot(
        &mut self,
        sfn: u16,
        slot: u8,
        transmissions: &[Transmission],
        samples: &mut Vec<Complex32>,
    ) -> Result<Vec<usize>, TransmitError> {
        let (index, spacing) = (self.index_of(sfn, slot), self.config.cell.spacing);
        let planned = if transmissions.is_empty() { Vec::new() } else { self.planned(index) };
        let sizes = self.grid.schedule(&self.carrier, index, &planned, transmissions, &mut self.rng)?;
        if self.coreset_zero().is_some() {
            self.grid.add_traffic(&self.carrier, index, self.config.load, &mut self.rng);
        }
        let slot_s = SUBFRAME_S / f64::from(spacing.slots_per_subframe());
        let [start, end] = [self.slots, self.slots + 1]
            .map(|slots| self.modulators[0].clock.boundary(slots as f64 * slot_s));
        let written = samples.len();
        samples.resize(written + (end - start) as usize, Complex32::ZERO);
        let first = spacing.place_of(index).1;
        let subframe_s = self.slots as f64 * slot_s - (first / SYMBOLS) as f64 * slot_s;
        let mut send = |modulator: usize, beam: u8, symbol: usize, row: &mut [Complex32]| {
            let (modulator, beam) = (&mut self.modulators[modulator], usize::from(beam));
            let gains = vec![Complex32::from(10f32.powf(self.config.gains_db[beam] / 20.0)); 2 * self.reach];
            let mut response = vec![Complex32::ZERO; gains.len()];
            self.paths[beam].carry(
                subframe_s + modulator.spacing.body_start_s(symbol),
                &gains,
                &mut response,
            );
            for (k, element) in row.iter_mut().enumerate() {
                *element *= response[(modulator.hz(k) / SUBCARRIER_HZ + self.reach as f64).round() as usize];
            }
            modulator.add(subframe_s, symbol, row, start, &mut samples[written..]);
        };
        for ((beam, symbol), mut row) in self.grid.take_slot() {
            send(0, beam, first + symbol, &mut row);
        }
        let (cell, subframe) = (self.config.cell, spacing.place_of(index).0);
        let half_frame = subframe / 5;
        for beam in self.carrier.sent_beams().filter(|_| half_frame % self.carrier.ssb_period() == 0) {
            let (own, symbol) = ssb::place_of(cell.pattern, beam);
            let is_here = symbol * spacing.symbols_per_subframe()
                / cell.pattern.spacing().symbols_per_subframe()
                / SYMBOLS
                == first / SYMBOLS;
            if own == subframe % 5 && is_here {
                let mut pss = [Complex32::ZERO; ssb::SUBCARRIERS];
                pss[ssb::SYNC]
                    .iter_mut()
                    .zip(ssb::pss(usize::from(cell.pci % 3)))
                    .for_each(|(element, value)| element.re = value);
                let coded = self.pbch.encode(Payload::of(&cell).at(half_frame));
                let mut rest = self.pbch.elements(&coded, beam, pilot_index(&cell, beam, half_frame));
                let rows = [&mut pss[..]].into_iter().chain(rest.chunks_mut(ssb::SUBCARRIERS));
                (symbol..).zip(rows).for_each(|(symbol, row)| send(1, beam, symbol, row));
            }
        }
        self.slots += 1;
        Ok(sizes)
    }
}

fn carrier_of(config: &TransmitterConfig, layout: Layout) -> Result<Carrier, TransmitError> {
    let cell = config.cell;
    let has_beams =
        [4, 8].contains(&cell.most_beams) && layout.beams().last().is_some_and(|beam| beam < cell.most_beams);
    let has_fields = cell.pci < 1008
        && cell.k_ssb < 32
        && cell.search_space_zero < 16
        && [2, 3].contains(&cell.type_a_position);
    let laid_out = if cell.k_ssb < 24 { cell } else { Cell { k_ssb: 0, coreset_zero: 0, ..cell } };
    let carrier = Carrier::new(laid_out, raster::has_wide_channels(config.ssb_hz))
        .filter(|_| has_beams && has_fields && config.ssb_hz.is_finite());
    let mut carrier = carrier.ok_or(TransmitError::InvalidCell)?;
    carrier.set_layout(layout);
    Some(carrier)
        .filter(|carrier| cell.k_ssb >= 24 || carrier.is_possible())
        .ok_or(TransmitError::InvalidCell)
}
