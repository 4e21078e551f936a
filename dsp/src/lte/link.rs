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
use crate::signal::numerology::{SUBCARRIER_HZ, SUBFRAME_S};
use crate::signal::ofdm::clock::Position;
use crate::signal::ofdm::demodulator::{Demodulator, Feed};
use crate::signal::tracking::Tracking;
use crate::signal::vector::{rotate, turns, with_vectors};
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

/// Where a link gets the symbols of its subframe.
pub struct Source<'a, 'link> {
    pub samples: &'a dyn Samples,
    /// The links to synchronous cells that have already read this subframe, strongest first. The symbols
    /// come through them, less their pilots and decoded blocks.
    pub stronger: &'a mut [&'link mut Link],
}

impl<'a> Source<'a, '_> {
    pub fn alone(samples: &'a dyn Samples) -> Self {
        Self { samples, stronger: &mut [] }
    }
}

/// A decoded block as it was sent.
pub struct Sent {
    pub elements: Vec<Element>,
    pub symbols: Vec<Complex32>,
}

struct Canceller {
    neighbour: Neighbour,
    pilots: Pilots,
    /// One for each antenna.
    estimators: Vec<Estimator>,
}

struct Antenna {
    dc: DcOffset,
    /// By symbol: as it came, and less what the cancellers removed. The first is kept only if there are any.
    uncancelled: Vec<Vec<Complex32>>,
    grid: Vec<Vec<Complex32>>,
    /// What this cell leaves of one symbol for a weaker one.
    rest: Vec<Complex32>,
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
    /// The decoded blocks of the current subframe, and working memory for subtracting them.
    sent: Vec<Sent>,
    arriving: Vec<Complex32>,
    /// The latest estimate of each port.
    responses: Vec<Response>,
    /// The current subframe, and its symbols that have been transformed and whose pilots have been read, as masks.
    index: i64,
    transformed: u16,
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
                uncancelled: vec![Vec::new(); pattern.cp.symbols()],
                rest: vec![Complex32::ZERO; 12 * prb],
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
            sent: Vec::new(),
            arriving: Vec::new(),
            responses: vec![Response::new(prb); pattern.ports.count()],
            index,
            transformed: 0,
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
        (self.index, self.transformed, self.loaded, self.estimated) = (index, 0, 0, [0; QUARTERS]);
        self.fetched.clear();
        self.sent.clear();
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

    /// Reads the samples of symbols that are likely to be asked for in one go.
    pub fn fetch(&mut self, source: &mut Source, symbols: Range<usize>) {
        if let [strongest, ..] = source.stronger {
            return strongest.fetch(&mut Source::alone(source.samples), symbols);
        }
        let Some(first) = symbols.clone().find(|symbol| self.transformed >> symbol & 1 == 0) else { return };
        let start = self.demodulator.span(self.body(first)).start;
        let mut ends =
            (first + 1..symbols.end).rev().map(|symbol| self.demodulator.span(self.body(symbol)).end);
        if let Some(end) = ends.find(|end| end - start <= MOST_FETCHED) {
            self.fetched.fill(source.samples, start..end);
        }
    }

    /// Fills the grid's row, unless that has been done.
    fn transform(&mut self, source: &mut Source, symbol: usize) {
        if self.transformed >> symbol & 1 == 1 {
            return;
        }
        self.transformed |= 1 << symbol;
        let body = self.body(symbol);
        if let [further @ .., nearest] = source.stronger {
            nearest.leave(&mut Source { samples: source.samples, stronger: further }, symbol);
            // The other cell's timing and frequency differ from ours by too little to matter, but for the phase.
            let (half, period) = (6 * self.prb, source.samples.rate() / SUBCARRIER_HZ);
            let middle = body.plus(period / 2.0).sample;
            let phase = nearest.tracking.carrier.turns_at(middle) - self.tracking.carrier.turns_at(middle);
            let slope = body.since(nearest.body(symbol)) / period;
            let (lowest, above, step) =
                (turns(phase - slope * half as f64), turns(phase + slope), turns(slope));
            for (antenna, theirs) in self.antennas.iter_mut().zip(&nearest.antennas) {
                let (lower, upper) = antenna.grid[symbol].split_at_mut(half);
                rotate(&theirs.rest[..half], lower, lowest, step);
                rotate(&theirs.rest[half..], upper, above, step);
            }
        } else {
            let samples = self.fetched.or(source.samples, self.demodulator.span(body));
            for (number, antenna) in self.antennas.iter_mut().enumerate() {
                let feed = Feed { samples, antenna: number, dc: antenna.dc.value };
                self.demodulator.symbol(feed, body, &self.tracking.carrier, &mut antenna.grid[symbol]);
            }
        }
        self.antennas.iter_mut().for_each(|antenna| antenna.uncancelled[symbol].clear());
    }

    /// Transforms a symbol and takes in its pilots, unless that has been done.
    pub fn load(&mut self, source: &mut Source, symbol: usize) {
        if self.loaded >> symbol & 1 == 1 {
            return;
        }
        self.loaded |= 1 << symbol;
        self.transform(source, symbol);
        let (subframe, t) = (numbers(self.index).1, self.time(symbol as f64));
        let is_left = |canceller: &&mut Canceller| {
            let pattern = canceller.neighbour.pattern;
            !pattern.ports_in(symbol).is_empty()
                && source.stronger.iter().all(|link| link.pilots.pattern != pattern)
        };
        for (number, antenna) in self.antennas.iter_mut().enumerate() {
            let row = &mut antenna.grid[symbol];
            for Canceller { neighbour, pilots, estimators } in self.cancellers.iter_mut().filter(is_left) {
                if antenna.uncancelled[symbol].is_empty() {
                    antenna.uncancelled[symbol].extend_from_slice(row);
                }
                let theirs = (subframe + neighbour.shift) % 10;
                estimators[number].observe(pilots, row, theirs, symbol, t);
                estimators[number].cancel(pilots, row, theirs, symbol, t);
            }
            antenna.estimator.observe(&self.pilots, row, subframe, symbol, t);
        }
        if !self.pilots.pattern.ports_in(symbol).is_empty() {
            self.estimated = [0; QUARTERS];
        }
    }

    /// Has a decoded block of the current subframe subtracted from what weaker cells read.
    pub fn subtract(&mut self, sent: Sent) {
        self.sent.push(sent);
    }

    /// Puts in each antenna's `rest` a symbol without this cell's pilots and decoded blocks.
    fn leave(&mut self, source: &mut Source, symbol: usize) {
        self.transform(source, symbol);
        let sent = std::mem::take(&mut self.sent);
        let within = |sent: &Sent| {
            let before = |symbol| sent.elements.partition_point(|at| usize::from(at.symbol) < symbol);
            before(symbol)..before(symbol + 1)
        };
        for block in sent.iter().filter(|block| !within(block).is_empty()) {
            self.prepare(source, &block.elements[within(block)]);
        }
        let (subframe, t) = (numbers(self.index).1, self.time(symbol as f64));
        for antenna in &mut self.antennas {
            let mut rest = std::mem::take(&mut antenna.rest);
            let uncancelled = Some(&antenna.uncancelled[symbol]).filter(|row| !row.is_empty());
            rest.copy_from_slice(uncancelled.unwrap_or(&antenna.grid[symbol]));
            antenna.estimator.cancel(&self.pilots, &mut rest, subframe, symbol, t);
            for block in &sent {
                let part = within(block);
                let (elements, symbols) = (&block.elements[part.clone()], &block.symbols[part.clone()]);
                let received = antenna.received(self.pilots.pattern, self.sending);
                received.subtract(part.start, elements, symbols, &mut self.arriving, &mut rest);
            }
            antenna.rest = rest;
        }
        self.sent = sent;
    }

    /// Takes in the pilots of the first `symbols` symbols.
    pub fn observe(&mut self, source: &mut Source, symbols: usize) {
        let pattern = self.pilots.pattern;
        (0..symbols)
            .filter(|&symbol| !pattern.ports_in(symbol).is_empty())
            .for_each(|symbol| self.load(source, symbol));
    }

    /// Transforms the symbols of some elements, and estimates their channel.
    fn prepare(&mut self, source: &mut Source, elements: &[Element]) {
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
            .for_each(|symbol| self.load(source, symbol));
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
        source: &mut Source,
        elements: &[Element],
        soft: &mut Vec<f32>,
    ) {
        self.prepare(source, elements);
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
    pub fn is_silent(&mut self, source: &mut Source, elements: &[Element]) -> bool {
        self.prepare(source, elements);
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

    /// The SNR of the resource blocks in the mask, once the control region has been read.
    pub fn snr_of(&self, blocks: u128) -> f32 {
        self.antennas
            .iter()
            .map(|antenna| antenna.received(self.pilots.pattern, self.sending).snr_of(blocks))
            .sum()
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
