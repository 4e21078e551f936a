//! The link to one cell: stays in step with it, and gives soft bits for any elements of a subframe.
//! Only the symbols that are asked for are ever transformed.

use std::ops::Range;

use num_complex::Complex32;

use crate::lte::channels::Element;
use crate::lte::channels::crs::{Pattern, Pilots};
use crate::lte::equalizer::{Channel, Equalizer, Received};
use crate::lte::estimator::Estimator;
use crate::lte::frame::numbers;
use crate::signal::estimation::response::{BLOCK, Response};
use crate::signal::front::Samples;
use crate::signal::front::dc::DcOffset;
use crate::signal::front::stretch::Stretch;
use crate::signal::numerology::SUBFRAME_S;
use crate::signal::ofdm::clock::Position;
use crate::signal::ofdm::demodulator::{Demodulator, Feed};
use crate::signal::tracking::Tracking;
use crate::signal::vector::with_vectors;
use crate::{CyclicPrefix, Ports};

/// The channel is estimated afresh for each quarter of a subframe: at 300 Hz of Doppler, the error
/// at a quarter's ends is then 15 dB down.
const QUARTERS: usize = 4;
/// 12 dB below the pilots. A base station need not send anything more than 6 dB below its mean power
/// (TS 36.104 6.3.1), and boosts its pilots by 3 dB at most in practice.
const SILENCE: f32 = 1.0 / 16.0;
const MOST_CONTROL_SYMBOLS: u16 = 4;
/// More samples than this, read at once, would not stay in the fastest caches.
const MOST_FETCHED: i64 = 7000;

/// A stronger cell whose subframes start with this one's, so that its pilots can be removed.
#[derive(Clone, Copy, PartialEq)]
pub struct Neighbour {
    pub pattern: Pattern,
    /// Its subframe number less this cell's.
    pub shift: u8,
}

struct Canceller {
    neighbour: Neighbour,
    pilots: Pilots,
    /// One for each antenna.
    estimators: Vec<Estimator>,
}

struct Antenna {
    dc: DcOffset,
    grid: Vec<Vec<Complex32>>,
    estimator: Estimator,
    channel: [Channel; QUARTERS],
}

pub struct Link {
    pub tracking: Tracking,
    pilots: Pilots,
    /// The ports that the elements are taken to come from. The pilots may be read of more.
    sending: Ports,
    prb: usize,
    demodulator: Demodulator,
    fetched: Stretch,
    antennas: Vec<Antenna>,
    cancellers: Vec<Canceller>,
    equalizer: Equalizer,
    /// The latest estimate of each port.
    responses: Vec<Response>,
    /// The current subframe, and its symbols that have been transformed, as a mask.
    index: i64,
    loaded: u16,
    /// For each quarter, the blocks of its channel that are up to date.
    estimated: [u32; QUARTERS],
    /// The subframe from which the estimators' times count.
    epoch: i64,
}

impl Link {
    /// A link over the central `prb` resource blocks.
    pub fn new(samples: &dyn Samples, pattern: Pattern, prb: usize, tracking: Tracking) -> Self {
        let mut demodulator = Demodulator::new(samples.rate(), pattern.cp.length_s(), 12 * prb);
        let index = tracking.timeline.index;
        let antenna = |antenna| {
            let start = |n: usize| tracking.timeline.position(index, n as f64 * SUBFRAME_S / 14.0).sample;

            Antenna {
                dc: DcOffset::new(std::array::from_fn(|n| demodulator.mean(samples, antenna, start(n)))),
                grid: vec![vec![Complex32::ZERO; 12 * prb]; pattern.cp.symbols()],
                estimator: Estimator::new(prb),
                channel: std::array::from_fn(|_| Channel::new(prb)),
            }
        };
        Self {
            antennas: (0..samples.antennas()).map(antenna).collect(),
            tracking,
            pilots: Pilots::new(pattern, prb),
            sending: pattern.ports,
            prb,
            demodulator,
            fetched: Stretch::default(),
            cancellers: Vec::new(),
            equalizer: Equalizer::default(),
            responses: vec![Response::new(prb); pattern.ports.count()],
            index,
            loaded: 0,
            estimated: [0; QUARTERS],
            epoch: index,
        }
    }

    /// Moves to a subframe. It may be an earlier one.
    pub fn begin(&mut self, samples: &dyn Samples, index: i64) {
        if index < self.index {
            self.estimators().for_each(Estimator::forget);
            self.tracking.rewind(index);
        } else if self.tracking.is_due(index) {
            self.update(samples, index);
        }
        (self.index, self.loaded, self.estimated) = (index, 0, [0; QUARTERS]);
        self.fetched.clear();
        self.estimators().for_each(|estimator| estimator.reception = Default::default());
    }

    fn estimators(&mut self) -> impl Iterator<Item = &mut Estimator> {
        let own = self.antennas.iter_mut().map(|antenna| &mut antenna.estimator);
        own.chain(self.cancellers.iter_mut().flat_map(|canceller| &mut canceller.estimators))
    }

    fn update(&mut self, samples: &dyn Samples, index: i64) {
        let measured =
            self.antennas.iter_mut().map(|antenna| (antenna.estimator.update(), antenna.estimator.snr()));
        let errors =
            measured.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(errors, _)| errors).unwrap_or_default();
        for estimator in self.cancellers.iter_mut().flat_map(|canceller| &mut canceller.estimators) {
            estimator.update();
        }
        let step_s = self.tracking.correct(index, errors.delay_s, errors.frequency_hz);
        // Another symbol each time, so that no recurring signal is taken for an offset.
        let start =
            self.tracking.timeline.position(index, (index / 20 % 13) as f64 * SUBFRAME_S / 14.0).sample;
        for (number, antenna) in self.antennas.iter_mut().enumerate() {
            antenna.estimator.retime(step_s);
            antenna.dc.add(self.demodulator.mean(samples, number, start));
        }
    }

    pub fn set_neighbours(&mut self, neighbours: &[Neighbour]) {
        self.cancellers.retain(|canceller| neighbours.contains(&canceller.neighbour));
        for &neighbour in neighbours {
            if self.cancellers.iter().all(|canceller| canceller.neighbour != neighbour) {
                let estimators = self.antennas.iter().map(|_| Estimator::new(self.prb)).collect();
                self.cancellers.push(Canceller {
                    neighbour,
                    pilots: Pilots::new(neighbour.pattern, self.prb),
                    estimators,
                });
            }
        }
    }

    /// For trying each number of ports, up to the pattern's, while the MIB has not told it.
    pub fn assume_ports(&mut self, ports: Ports) {
        (self.sending, self.estimated) = (ports, [0; QUARTERS]);
    }

    /// Whether to spend time on a weak signal.
    pub fn set_deep(&mut self, deep: bool) {
        self.antennas.iter_mut().for_each(|antenna| antenna.estimator.deep = deep);
    }

    fn time(&self, symbol: f64) -> f64 {
        ((self.index - self.epoch) as f64 + symbol / self.pilots.pattern.cp.symbols() as f64) * SUBFRAME_S
    }

    fn body(&self, symbol: usize) -> Position {
        self.tracking.timeline.position(self.index, self.pilots.pattern.cp.body_start_s(symbol))
    }

    /// Reads the samples of symbols that are likely to be asked for in one go. It changes no result.
    pub fn fetch(&mut self, samples: &dyn Samples, symbols: Range<usize>) {
        let Some(first) = symbols.clone().find(|symbol| self.loaded >> symbol & 1 == 0) else { return };
        let start = self.demodulator.span(self.body(first)).start;
        let mut ends =
            (first + 1..symbols.end).rev().map(|symbol| self.demodulator.span(self.body(symbol)).end);
        if let Some(end) = ends.find(|end| end - start <= MOST_FETCHED) {
            self.fetched.fill(samples, start..end);
        }
    }

    fn load(&mut self, samples: &dyn Samples, symbol: usize) {
        if self.loaded >> symbol & 1 == 1 {
            return;
        }
        self.loaded |= 1 << symbol;
        let (subframe, t) = (numbers(self.index).1, self.time(symbol as f64));
        let body = self.body(symbol);
        let samples = self.fetched.or(samples, self.demodulator.span(body));
        for (number, antenna) in self.antennas.iter_mut().enumerate() {
            let row = &mut antenna.grid[symbol];
            self.demodulator.symbol(
                Feed { samples, antenna: number, dc: antenna.dc.value },
                body,
                &self.tracking.carrier,
                row,
            );
            for Canceller { neighbour, pilots, estimators } in &mut self.cancellers {
                let theirs = (subframe + neighbour.shift) % 10;
                estimators[number].observe(pilots, row, theirs, symbol, t);
                estimators[number].cancel(pilots, row, theirs, symbol);
            }
            antenna.estimator.observe(&self.pilots, row, subframe, symbol, t);
        }
        if !self.pilots.pattern.ports_in(symbol).is_empty() {
            self.estimated = [0; QUARTERS];
        }
    }

    /// Takes in the pilots of the first `symbols` symbols.
    pub fn observe(&mut self, samples: &dyn Samples, symbols: usize) {
        let pattern = self.pilots.pattern;
        (0..symbols)
            .filter(|&symbol| !pattern.ports_in(symbol).is_empty())
            .for_each(|symbol| self.load(samples, symbol));
    }

    /// Transforms the symbols of some elements, and estimates their channel.
    fn prepare(&mut self, samples: &dyn Samples, elements: &[Element]) {
        let Pattern { pci, cp, .. } = self.pilots.pattern;
        let (mut symbols, mut blocks) = (0u16, [0; QUARTERS]);
        let mut add = |symbol: u16, wanted: u32| {
            symbols |= 1 << symbol;
            blocks[quarter_of(cp, symbol.into())] |= wanted;
        };
        let last = with_vectors(
            #[inline(always)]
            || elements.iter().fold(0, |last, at| at.symbol.max(last)),
        );
        if last < MOST_CONTROL_SYMBOLS {
            // Control channels lie all over the band, so looking for blocks that they spare is no saving.
            let all = u32::MAX >> (32 - self.responses[0].blocks.len());
            (0..=last).for_each(|symbol| add(symbol, all));
        } else {
            for row in elements.chunk_by(|a, b| a.symbol == b.symbol) {
                add(
                    row[0].symbol,
                    row.iter().fold(0, |mask, at| mask | 1 << (Response::point(at.k, pci) / BLOCK)),
                );
            }
        }
        (0..cp.symbols())
            .filter(|symbol| symbols >> symbol & 1 == 1)
            .for_each(|symbol| self.load(samples, symbol));
        for (quarter, blocks) in blocks.into_iter().enumerate() {
            let missing = blocks & !self.estimated[quarter];
            if missing != 0 {
                self.estimated[quarter] |= missing;
                let t = self.time((quarter as f64 + 0.4) * (cp.symbols() as f64) / QUARTERS as f64);
                for antenna in &mut self.antennas {
                    antenna.estimator.estimate(t, missing, &mut self.responses);
                    antenna.channel[quarter].set(&self.responses, self.sending, missing);
                }
            }
        }
    }

    /// Replaces `soft` with two soft bits for each element. Interference is judged in runs of `RUN`.
    pub fn soft_bits<const RUN: usize>(
        &mut self,
        samples: &dyn Samples,
        elements: &[Element],
        soft: &mut Vec<f32>,
    ) {
        self.prepare(samples, elements);
        soft.clear();
        soft.resize(2 * elements.len(), 0.0);
        for antenna in self.antennas.iter().rev() {
            self.equalizer.add_soft_bits::<RUN>(
                &antenna.received(self.pilots.pattern, self.sending),
                elements,
                soft,
            );
        }
    }

    /// Whether some elements hold nothing on any antenna. Noise alone makes this false below 12 dB SNR.
    pub fn is_silent(&mut self, samples: &dyn Samples, elements: &[Element]) -> bool {
        self.prepare(samples, elements);
        self.antennas.iter().all(|antenna| {
            let (received, expected) =
                self.equalizer.energies(&antenna.received(self.pilots.pattern, self.sending), elements);
            received < SILENCE * expected
        })
    }

    /// The first antenna's symbols of the latest soft bits.
    pub fn symbols(&self) -> impl Iterator<Item = Complex32> {
        self.equalizer.symbols()
    }

    fn total(&self, of: impl Fn(&Estimator) -> f32) -> f32 {
        self.antennas.iter().map(|antenna| of(&antenna.estimator)).sum()
    }

    /// The long-term power of a pilot.
    pub fn level(&self) -> f32 {
        self.total(Estimator::signal) / self.antennas.len() as f32
    }

    /// The long-term SNR, with the antennas combined.
    pub fn snr(&self) -> f32 {
        self.total(Estimator::snr)
    }

    /// The SNR of this subframe's pilots so far.
    pub fn present_snr(&self) -> f32 {
        self.total(|estimator| estimator.reception.snr())
    }

    /// This subframe's evidence that the cell is there, and its variance if the cell is not.
    pub fn presence(&self) -> (f32, f32) {
        (
            self.total(|estimator| estimator.reception.presence),
            self.total(|estimator| estimator.reception.count),
        )
    }
}

fn quarter_of(cp: CyclicPrefix, symbol: usize) -> usize {
    (if cp == CyclicPrefix::Normal { symbol * QUARTERS / 14 } else { symbol * QUARTERS / 12 })
        .min(QUARTERS - 1)
}

impl Antenna {
    fn received(&self, Pattern { pci, cp, .. }: Pattern, ports: Ports) -> Received<'_> {
        let channel = std::array::from_fn(|symbol| &self.channel[quarter_of(cp, symbol)]);
        Received { pci, ports, grid: &self.grid, channel, noise: self.estimator.noise() }
    }
}
