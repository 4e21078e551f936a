//! Searches the PDCCH candidates of a monitoring occasion.

use std::f32::consts::SQRT_2;
use std::ops::Range;

use num_complex::Complex32;

use super::beams::Beam;
use super::grid::{Grid, turn_between};
use super::guess::Guesser;
use crate::coding::{descramble, gold, polar};
use crate::nr::carrier::Carrier;
use crate::nr::channels::control::{CCE_BITS, Candidate, DATA, PILOTS, Region};
use crate::nr::channels::dci::{Dci, Format, Kind, P_RNTI};
use crate::nr::channels::{BLOCK, qpsk};
use crate::nr::demodulator::{ANTENNAS, Source};
use crate::signal::estimation::smoother::{Smoother, Tile, WIDTHS, WidthFit};

/// The pilots of a PDCCH that the list decoder can read stand out by 4 deviations or more, and those of
/// one that can be guessed by 2 or more. Noise passes these once in 30, and once in 6.
const DECODABLE_Z: f32 = 2.0;
const GUESSABLE_Z: f32 = 1.0;
/// Below this SNR a beam's DCIs for system information are guessed where the list decoder fails.
const GUESS_BELOW_SNR: f32 = 0.7;
/// A word that agrees this well with a clear signal is no accident. The best of noise has about 0.5.
const CLEAR_SHARE: f32 = 0.95;
/// One that agrees this well, and has a CRC that fits some RNTI, is another user's. A single path that goes
/// wrong has 0.6 at most, but for the shortest codes.
const LIKELY_SHARE: f32 = 0.85;

/// How far a DCI can be trusted before its block has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// It passed its CRC, and is either ordinary or very clear.
    Sure,
    /// It passed its CRC, which one failed decoding in a million does.
    Doubtful,
    /// It is merely the likeliest.
    Guessed,
}

pub struct Detection {
    pub dci: Dci,
    pub candidate: Candidate,
    pub trust: Trust,
    /// The power of one element, and that over the noise.
    pub power: f32,
    pub snr: f32,
}

/// One monitoring occasion.
pub struct Query<'a> {
    pub carrier: &'a Carrier,
    pub source: Source<'a>,
    pub beam: &'a Beam,
    pub slot: i64,
    pub symbol: usize,
    pub region: &'a Region,
    pub candidates: &'a [Candidate],
    /// The kinds of DCI that are worth guessing.
    pub guessed: &'a [Kind],
}

#[derive(Default)]
pub struct Searched {
    pub detections: Vec<Detection>,
    /// The most noise and interference on any candidate, and whether one had no samples at all.
    pub noise: f32,
    pub is_blank: bool,
}

/// One antenna's view of the CORESET.
struct CoresetView {
    elements: Vec<Complex32>,
    /// For each resource block, the sums of its three tiles and its pilots' energy.
    pilots: Vec<([Complex32; 3], f32)>,
    smoother: Smoother,
    fit: WidthFit,
}

pub struct Searcher {
    format: Format,
    /// For 1 to 16 CCEs.
    codes: [Option<polar::Code>; 5],
    scrambling: Vec<u8>,
    decoder: polar::Decoder,
    pub guesser: Guesser,
    antennas: [CoresetView; ANTENNAS],
    soft: Vec<Complex32>,
}

impl Searcher {
    pub fn new(pci: u16, format: Format) -> Self {
        let antenna = |_| CoresetView {
            elements: Vec::new(),
            pilots: Vec::new(),
            smoother: Smoother::new(),
            fit: WidthFit::default(),
        };
        Self {
            format,
            codes: Default::default(),
            scrambling: gold::sequence(pci.into(), 16 * CCE_BITS),
            decoder: polar::Decoder::new(),
            guesser: Guesser::new(format),
            antennas: std::array::from_fn(antenna),
            soft: Vec::new(),
        }
    }

    pub fn search(&mut self, grid: &mut Grid, query: &Query) -> Searched {
        let antennas = query.source.samples.antennas().min(ANTENNAS);
        self.antennas[..antennas]
            .iter_mut()
            .enumerate()
            .for_each(|(index, antenna)| antenna.read(grid, query, index));
        let can_guess = query.beam.snr < GUESS_BELOW_SNR && !query.guessed.is_empty();
        let (mut searched, mut explained) = (Searched::default(), Vec::<&Candidate>::new());
        // A candidate that is half empty is probably two smaller ones, so it waits for them.
        let mut candidates: Vec<_> = query.candidates.iter().collect();
        candidates.sort_by_cached_key(|candidate| self.antennas[0].is_uneven(query.region, candidate));
        for candidate in candidates {
            if explained.iter().any(|other| other.overlaps(candidate)) {
                continue;
            }
            let antennas = &mut self.antennas[..antennas];
            antennas.iter_mut().for_each(|antenna| antenna.fit(query, candidate));
            let sum =
                |term: fn(&WidthFit) -> f32| antennas.iter().map(|antenna| term(&antenna.fit)).sum::<f32>();
            let [power, noise] =
                [sum(|fit| fit.power), sum(|fit| fit.noise)].map(|sum| sum / antennas.len() as f32);
            let z = sum(|fit| fit.z * fit.z).sqrt();
            (searched.noise, searched.is_blank) =
                (searched.noise.max(noise), searched.is_blank || noise == 0.0);
            if z < if can_guess { GUESSABLE_Z } else { DECODABLE_Z } {
                continue;
            }
            self.soft.clear();
            self.soft.resize(candidate.cces.len() * CCE_BITS / 2, Complex32::ZERO);
            antennas
                .iter()
                .for_each(|antenna| antenna.add_soft_bits(query.region, candidate, &mut self.soft));
            let soft = bytemuck::cast_slice_mut(&mut self.soft);
            descramble(soft, &self.scrambling);
            let (format, level) = (self.format, candidate.cces.len().ilog2() as usize);
            let code =
                self.codes[level].get_or_insert_with(|| polar::Code::new(format.word_bits(), soft.len()));
            let is_clear = |path: &polar::ListPath| path.share > CLEAR_SHARE && power > 2.0 * noise;
            let read = |path: &polar::ListPath| {
                let (dci, is_ordinary) = format.read(path.word)?;
                Some((dci, if is_ordinary || is_clear(path) { Trust::Sure } else { Trust::Doubtful }))
            };
            let (mut passed, mut is_another_users) = (None, false);
            if z >= DECODABLE_Z {
                self.decoder.load(code, soft);
                let first = self.decoder.single(code);
                is_another_users = first.share > LIKELY_SHARE && format.mask_of(first.word) < P_RNTI.into();
                passed = read(&first).or_else(|| {
                    (!is_another_users).then(|| self.decoder.list(code).iter().find_map(read))?
                });
            }
            if passed.is_some() || is_another_users {
                explained.push(candidate);
            }
            let guess = || {
                let is_worthwhile = can_guess && !is_another_users && level >= 2;
                is_worthwhile
                    .then(|| self.guesser.guess(query.carrier, query.guessed, query.slot, code, soft, z))?
            };
            if let Some((dci, trust)) = passed.or_else(|| Some(({ guess }()?, Trust::Guessed))) {
                searched.detections.push(Detection {
                    dci,
                    candidate: candidate.clone(),
                    trust,
                    power,
                    snr: power / noise,
                });
            }
        }
        searched
    }

    /// The turn from the first symbol of the CORESET that was searched last to its second, if it is clear.
    pub fn step(&self, grid: &mut Grid, query: &Query) -> Option<f64> {
        let (region, mut rows) =
            (query.region, self.antennas[0].elements.chunks(BLOCK * query.region.span.len()));
        let [first, end] = region.pilot_range();
        let mut products = |symbol: usize| {
            let sent = &grid.pilots(region.pilot_id, query.slot, query.symbol + symbol, end)[first..];
            let received = rows.next()?.iter().skip(PILOTS[0]).step_by(BLOCK / PILOTS.len());
            Some(received.zip(sent).map(|(received, &sent)| received * qpsk(sent).conj()).collect::<Vec<_>>())
        };
        (region.symbols > 1).then(|| turn_between(products(0)?.into_iter(), products(1)?.into_iter()))?
    }
}

impl CoresetView {
    fn read(&mut self, grid: &mut Grid, query: &Query, antenna: usize) {
        let (region, symbols) = (query.region, query.symbol..query.symbol + query.region.symbols);
        grid.read(query.source, antenna, query.slot, symbols.clone(), &region.span, &mut self.elements);
        self.pilots.clear();
        self.pilots.resize(region.span.len(), Default::default());
        let [first, end] = region.pilot_range();
        for (symbol, row) in symbols.zip(self.elements.chunks(BLOCK * region.span.len())) {
            let sent = grid.pilots(region.pilot_id, query.slot, symbol, end)[first..].as_chunks::<3>().0;
            for (((sums, energy), block), sent) in
                self.pilots.iter_mut().zip(row.as_chunks::<BLOCK>().0).zip(sent)
            {
                for (tile, place) in PILOTS.into_iter().enumerate() {
                    sums[tile] += block[place] * qpsk(sent[tile]).conj();
                    *energy += block[place].norm_sqr();
                }
            }
        }
    }

    /// Whether one half of a candidate's CCEs has more than twice the power of the other.
    fn is_uneven(&self, region: &Region, candidate: &Candidate) -> bool {
        let Range { start, end } = candidate.cces;
        let energy = |cces: Range<usize>| {
            region
                .blocks_of(cces)
                .map(|block| self.pilots[(block - region.span.start) as usize].1)
                .sum::<f32>()
        };
        let (first, second) = (energy(start..start.midpoint(end)), energy(start.midpoint(end)..end));
        end - start > 4 && first.max(second) > 2.0 * first.min(second)
    }

    fn fit(&mut self, query: &Query, candidate: &Candidate) {
        let (region, mut energy) = (query.region, 0.0);
        self.smoother.tiles.clear();
        for &block in &candidate.blocks {
            let (sums, own) = self.pilots[(block - region.span.start) as usize];
            let tile = |tile: usize| Tile {
                place: 3 * block + tile as i32,
                sum: sums[tile],
                weight: region.symbols as f32,
            };
            self.smoother.tiles.extend([0, 1, 2].map(tile));
            energy += own;
        }
        // A tile has a tenth of the SSB's pilots, and so needs about twice the width.
        let width = (query.beam.width() + 1).min(WIDTHS - 1);
        self.fit = self.smoother.fit(energy, self.smoother.tiles.len() * region.symbols, width);
    }

    fn add_soft_bits(&self, region: &Region, candidate: &Candidate, soft: &mut [Complex32]) {
        let scale = if self.fit.noise > 0.0 { 2.0 * SQRT_2 / self.fit.noise } else { 0.0 };
        let (soft, blocks) = (soft.as_chunks_mut::<9>().0, self.elements.as_chunks::<BLOCK>().0);
        for (index, &block) in candidate.blocks.iter().enumerate() {
            let factors =
                [0, 1, 2].map(|tile| self.smoother.channel(3 * index + tile, &self.fit).conj() * scale);
            for symbol in 0..region.symbols {
                let elements = &blocks[symbol * region.span.len() + (block - region.span.start) as usize];
                for (soft, place) in soft[symbol * candidate.blocks.len() + index].iter_mut().zip(DATA) {
                    *soft += elements[place] * factors[place / 4];
                }
            }
        }
    }
}
