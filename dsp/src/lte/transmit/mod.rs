//! A simulated cell, for tests and rehearsals. It fills buffers and has no way to reach a radio.

mod grid;

use num_complex::Complex32;
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::signal::fading::{self, Propagation};

use crate::signal::numerology::{SUBCARRIER_HZ, SUBFRAME_S};
use crate::signal::ofdm::chirp::Chirp;
use crate::signal::vector::{rotate, turns};
use crate::{Cell, DciFormat, Duplex, Mapping, Rnti, Tdd};

/// One transport block in one subframe.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmission {
    /// Whom it is for.
    pub rnti: Rnti,
    /// The block. It is padded with zeros to [`DciFormat::block_size`].
    pub bytes: Vec<u8>,
    /// The format of its grant.
    pub format: DciFormat,
    /// Its resource blocks. Format 1C cannot be localized.
    pub mapping: Mapping,
    /// k of TS 36.321 5.3.1, which selects the redundancy version: SFN / 2 for SIB1, and the
    /// subframe's place in the window for an SI message. Paging ignores it.
    pub k: u16,
    /// The block gets resource blocks until its code rate is no higher, or there are no more.
    pub code_rate: f32,
}

impl Transmission {
    /// A block with a localized grant of format 1A, at a code rate of a quarter.
    pub fn new(rnti: Rnti, bytes: Vec<u8>) -> Self {
        Self { rnti, bytes, format: DciFormat::OneA, mapping: Mapping::Localized, k: 0, code_rate: 0.25 }
    }
}

/// A simulated cell, and how it appears in the receiver's samples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransmitterConfig {
    /// The cell.
    pub cell: Cell,
    /// The division of the frame, which a TDD cell needs.
    pub tdd: Option<Tdd>,
    /// The sample rate; any that holds the cell.
    pub rate: f64,
    /// The carrier's distance from the centre of the samples, frequency error included.
    pub offset_hz: f64,
    /// How much faster the cell's clock runs than the sample clock.
    pub clock_error_ppm: f64,
    /// The radio channel.
    pub propagation: Propagation,
    /// The share of idle resource blocks and of the idle common search space that other users take.
    pub load: f64,
    /// Seeds the channel and the traffic.
    pub seed: u64,
}

impl TransmitterConfig {
    /// An idle cell at its customary rate, received with no errors.
    pub fn new(cell: Cell) -> Self {
        let rate = cell.bandwidth.native_rate();
        Self {
            cell,
            tdd: None,
            rate,
            offset_hz: 0.0,
            clock_error_ppm: 0.0,
            propagation: Propagation::Static,
            load: 0.0,
            seed: 0,
        }
    }
}

/// Why a cell or a subframe cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransmitError {
    /// The cell's parameters contradict each other or the standard.
    #[error("a cell needs an identity below 504, and a TDD pattern if and only if it is TDD")]
    InvalidCell,
    /// The cell lies partly outside the samples.
    #[error(
        "the sample rate must hold the whole cell at its offset, be at most 250 MS/s, and err by under 1000 ppm"
    )]
    InvalidRate,
    /// The subframe is uplink, MBSFN, or a special one with too short a downlink part.
    #[error("this subframe has no data region")]
    NoDataRegion,
    /// The common search space holds no further grant.
    #[error("the control region has no room for this many grants")]
    ControlRegionFull,
    /// The format cannot express the mapping in this cell.
    #[error("DCI 1C must be distributed, and the second gap needs 10 MHz or more")]
    NoSuchMapping,
    /// The block exceeds the largest size, or the resource blocks that are left.
    #[error("a block of {bytes} bytes does not fit in the subframe")]
    BlockTooLarge {
        /// The block's length.
        bytes: usize,
    },
}

/// Makes a cell's samples, one subframe after another.
///
/// The scale is such that white noise of variance 1 puts each port's reference signals at 0 dB SNR.
pub struct Transmitter {
    config: TransmitterConfig,
    grid: grid::Grid,
    paths: Vec<fading::Path>,
    rng: Xoshiro256PlusPlus,
    /// The sample rate in the cell's own time.
    rate: f64,
    chirp: Chirp,
    subframes: u64,
}

impl Transmitter {
    /// Checks the configuration and prepares the cell.
    pub fn new(config: TransmitterConfig) -> Result<Self, TransmitError> {
        let cell = config.cell;
        if cell.pci >= 504
            || config.tdd.is_some() != (cell.duplex == Duplex::Tdd)
            || config.tdd.is_some_and(|tdd| tdd.assignment > 6)
        {
            return Err(TransmitError::InvalidCell);
        }
        let needed = cell.bandwidth.occupied_hz() + 2.0 * config.offset_hz.abs();
        if !((needed..=250e6).contains(&config.rate) && config.clock_error_ppm.abs() < 1e3) {
            return Err(TransmitError::InvalidRate);
        }
        let (width, rate) = (12 * cell.bandwidth.prb(), config.rate / (1.0 + config.clock_error_ppm * 1e-6));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(config.seed);
        let paths =
            (0..cell.ports.count()).map(|_| fading::Path::new(config.propagation, width, &mut rng)).collect();
        let longest = (rate * (cell.cp.body_start_s(0) + 1.0 / SUBCARRIER_HZ)) as usize + 2;
        let chirp = Chirp::new(width + 1, longest, SUBCARRIER_HZ / rate);
        Ok(Self { grid: grid::Grid::new(cell, config.tdd), config, paths, rng, rate, chirp, subframes: 0 })
    }

    /// Appends the next subframe to `samples`. An MBSFN subframe has only its control region.
    /// After an error nothing is appended, and the same subframe can be tried with other blocks.
    pub fn subframe(
        &mut self,
        sfn: u16,
        subframe: u8,
        mbsfn: bool,
        blocks: &[Transmission],
        samples: &mut Vec<Complex32>,
    ) -> Result<(), TransmitError> {
        let slot = grid::Slot { sfn, subframe: subframe % 10, mbsfn, load: self.config.load };
        self.grid.fill(slot, blocks, &mut self.rng)?;
        let (cell, start_s) = (self.config.cell, self.subframes as f64 * SUBFRAME_S);
        let (half, period) = (6 * cell.bandwidth.prb(), self.rate / SUBCARRIER_HZ);
        let boundary = |seconds: f64| (seconds * self.rate - 1e-4).ceil();
        let mut first = boundary(start_s);
        let mut received = vec![Complex32::ZERO; 2 * half];
        for symbol in 0..cell.cp.symbols() {
            let body_s = start_s + cell.cp.body_start_s(symbol);
            let is_last = symbol + 1 == cell.cp.symbols();
            let end = boundary(if is_last {
                (self.subframes + 1) as f64 * SUBFRAME_S
            } else {
                body_s + 1.0 / SUBCARRIER_HZ
            });
            received.fill(Complex32::ZERO);
            for (port, path) in self.paths.iter().enumerate() {
                path.carry(body_s, self.grid.row(port, symbol), &mut received);
            }
            // Each subcarrier starts at the phase that it has at the symbol's first sample.
            let slope = (first - body_s * self.rate) / period;
            let input = self.chirp.input();
            rotate(&received[..half], &mut input[..half], turns(-slope * half as f64), turns(slope));
            input[half] = Complex32::ZERO;
            rotate(&received[half..], &mut input[half + 1..], turns(slope), turns(slope));
            let carrier = self.config.offset_hz / self.config.rate;
            let (phase, step) =
                (turns(carrier * first) / period.sqrt() as f32, turns(carrier - half as f64 / period));
            let written = samples.len();
            samples.resize(written + (end - first) as usize, Complex32::ZERO);
            rotate(self.chirp.transform(), &mut samples[written..], phase, step);
            first = end;
        }
        self.subframes += 1;
        Ok(())
    }
}
