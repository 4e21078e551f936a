//! Reads the control region: its size, and the likeliest word of each candidate in the common search space.

use std::collections::BTreeMap;
use std::ops::Range;

use super::layout::Plan;
use crate::Cell;
use crate::coding::convolutional::{RateMatcher, Soft};
use crate::coding::{Agreement, agreement, descramble, viterbi};
use crate::lte::channels::Element;
use crate::lte::channels::control::{self, Shape};
use crate::lte::link::{Link, Source};

/// Sizes of the control region that are less likely than the best by this log-likelihood are not tried.
const SIZE_MARGIN: f32 = 6.0;
/// The same where time is short. It loses the right size in under one subframe in twenty.
const FRUGAL_SIZE_MARGIN: f32 = 3.5;
/// Most cells keep to one size. How often each has lately been used is averaged over this many
/// subframes, and none is taken to be rarer than this.
const SIZE_MEMORY: f32 = 64.0;
const RAREST_SIZE: f32 = 0.04;
/// From 9 dB it pays to look for reasons not to search.
const STRONG_SNR: f32 = 8.0;
/// A grant's bits repeat, and correlate with their repetition by over 5.7 standard deviations wherever
/// it can be relied on to decode (-1 dB). Other bits reach this once in 160 times.
const REPEATING_Z: f32 = 2.5;
/// The elements of a resource-element group. The PCFICH has four groups.
const GROUP: usize = 4;
const QUARTER_BITS: usize = 4 * control::CCE_BITS;

/// Four control channel elements: the smallest candidate.
struct CceGroup {
    elements: Vec<Element>,
    /// Those that lie in the first symbol, which is transformed anyway.
    first: Vec<Element>,
}

impl CceGroup {
    fn all(cell: &Cell, shape: Shape) -> Vec<Self> {
        let quarter = |elements: &[Element]| Self {
            elements: elements.to_vec(),
            first: elements.iter().copied().filter(|at| at.symbol == 0).take(8 * GROUP).collect(),
        };
        control::common_elements(cell, shape).chunks_exact(QUARTER_BITS / 2).map(quarter).collect()
    }

    /// Three groups are enough to tell.
    fn is_silent(&self, link: &mut Link, source: &mut Source) -> bool {
        link.present_snr() > STRONG_SNR
            && link
                .is_silent(source, if self.first.len() >= 3 * GROUP { &self.first } else { &self.elements })
    }
}

/// What a quarter holds, as far as can be told without a search.
enum Occupancy {
    NoGrant,
    /// The start of a word in this format.
    Word(usize, u64),
    Unknown,
}

/// Where a candidate's soft bits came from.
#[derive(Clone, Copy)]
pub struct CandidateOrigin {
    pub format: usize,
    pub control_symbols: usize,
    /// The log-likelihood of that size of control region, against the likeliest.
    pub prior: f32,
}

pub struct Candidates {
    cell: Cell,
    /// By format.
    matchers: [RateMatcher; 2],
    pcfich: Vec<Element>,
    /// By subframe: each size of control region with its PCFICH bits, and the PDCCH's scrambling.
    sizes: [Vec<(usize, Vec<u8>)>; 10],
    scrambling: [Vec<u8>; 10],
    search_spaces: BTreeMap<Shape, Vec<CceGroup>>,
    viterbi: viterbi::Decoder,
    received: Vec<f32>,
    space: [f32; 4 * QUARTER_BITS],
    softs: Vec<Soft>,
    origins: Vec<CandidateOrigin>,
    words: Vec<u64>,
    pub symbols_read: usize,
    /// By number of symbols, the share of recent control regions.
    size_shares: [f32; 5],
}

impl Candidates {
    /// For words of these lengths, CRC included.
    pub fn new(cell: Cell, lengths: [usize; 2]) -> Self {
        let sizes = |subframe| {
            control::possible_symbols(&cell, subframe)
                .map(move |size| (size, control::pcfich_bits(&cell, subframe, size)))
        };
        Self {
            cell,
            matchers: lengths.map(RateMatcher::new),
            pcfich: control::pcfich_elements(&cell),
            sizes: std::array::from_fn(|subframe| sizes(subframe as u8).collect()),
            scrambling: std::array::from_fn(|subframe| control::pdcch_scrambling(&cell, subframe as u8)),
            search_spaces: BTreeMap::new(),
            viterbi: viterbi::Decoder::new(),
            received: Vec::new(),
            space: [0.0; 4 * QUARTER_BITS],
            softs: Vec::new(),
            origins: Vec::new(),
            words: Vec::new(),
            symbols_read: 1,
            size_shares: [1.0 / 3.0; 5],
        }
    }

    /// The candidates of the latest subframe, each with its likeliest word.
    pub fn iter(&self) -> impl Iterator<Item = (&Soft, CandidateOrigin, u64)> {
        self.softs
            .iter()
            .zip(&self.origins)
            .zip(&self.words)
            .map(|((soft, &origin), &word)| (soft, origin, word))
    }

    /// Reads the subframe that the link is at, in each likely layout, and gives the PCFICH's best fit.
    pub fn read(
        &mut self,
        link: &mut Link,
        source: &mut Source,
        subframe: u8,
        plan: &Plan,
        is_frugal: bool,
    ) -> Agreement {
        link.soft_bits::<{ 4 * GROUP }>(source, &self.pcfich, &mut self.received);
        let mut fits = [None; 3];
        for (fit, (symbols, bits)) in fits.iter_mut().zip(&self.sizes[usize::from(subframe)]) {
            *fit = Some((*symbols, agreement(&self.received, bits.iter().copied())));
        }
        let best =
            fits.iter().flatten().map(|fit| fit.1).max_by(|a, b| a.sum.total_cmp(&b.sum)).unwrap_or_default();

        self.softs.clear();
        self.origins.clear();
        self.words.clear();
        self.symbols_read = 1;
        let margin = if is_frugal { FRUGAL_SIZE_MARGIN } else { SIZE_MARGIN };
        for (symbols, prior) in self.weigh_sizes(fits, best).into_iter().flatten() {
            let origin = CandidateOrigin { format: 0, control_symbols: symbols, prior };
            for &phich_factor in plan.phich_factors.iter().filter(|_| origin.prior > -margin) {
                let shape =
                    Shape { symbols, phich_factor, short: self.cell.duplex.has_short_control(subframe) };
                let is_sent = self.demodulate(link, source, subframe, shape);
                if is_sent.contains(&true) {
                    self.symbols_read = symbols;
                }
                if self.softs.len() > self.words.len()
                    || link.present_snr() < STRONG_SNR
                    || !self.read_exactly(is_sent, origin)
                {
                    self.gather(is_sent, origin);
                }
            }
        }
        self.viterbi.decode(&self.softs[self.words.len()..], &mut self.words);
        best
    }

    /// The log-likelihood of each size against the likeliest, from the PCFICH and the cell's habit.
    fn weigh_sizes(
        &mut self,
        fits: [Option<(usize, Agreement)>; 3],
        best: Agreement,
    ) -> [Option<(usize, f32)>; 3] {
        let odds = |(size, fit): (usize, Agreement)| {
            (size, ((fit.sum - best.sum) / 2.0).max(-30.0).exp() * self.size_shares[size].max(RAREST_SIZE))
        };
        let odds = fits.map(|fit| fit.map(odds));
        let (total, most) = odds
            .iter()
            .flatten()
            .fold((0.0, 0f32), |(total, most), &(_, odds)| (total + odds, most.max(odds)));
        for &(size, odds) in odds.iter().flatten() {
            self.size_shares[size] += (odds / total - self.size_shares[size]) / SIZE_MEMORY;
        }
        odds.map(|entry| entry.map(|(size, odds)| (size, (odds / most).ln())))
    }

    /// Fills `space` with the soft bits of the quarters that are not silent, and says which those are.
    fn demodulate(&mut self, link: &mut Link, source: &mut Source, subframe: u8, shape: Shape) -> [bool; 4] {
        let quarters = self.search_spaces.entry(shape).or_insert_with(|| CceGroup::all(&self.cell, shape));
        std::array::from_fn(|index| {
            let Some(quarter) = quarters.get(index).filter(|quarter| !quarter.is_silent(link, source)) else {
                return false;
            };
            link.soft_bits::<GROUP>(source, &quarter.elements, &mut self.received);
            descramble(&mut self.received, &self.scrambling[usize::from(subframe)][index * QUARTER_BITS..]);
            self.space[index * QUARTER_BITS..][..QUARTER_BITS].copy_from_slice(&self.received);
            true
        })
    }

    /// Takes the words without a search, if each quarter that is sent starts a codeword with no bit
    /// wrong, is the second half of one, or is plainly something else.
    fn read_exactly(&mut self, is_sent: [bool; 4], origin: CandidateOrigin) -> bool {
        let before = self.words.len();
        let mut previous = None;
        for index in (0..4).filter(|&index| is_sent[index]) {
            let is_second_half = index % 2 == 1 && is_sent[index - 1];
            match self.inspect(index, is_second_half, previous.take().filter(|_| is_second_half)) {
                Occupancy::NoGrant => {}
                Occupancy::Word(format, word) => {
                    previous = Some((format, word));
                    self.softs.push(self.matchers[format].collect(self.quarters(index, 1), 0));
                    self.origins.push(CandidateOrigin { format, ..origin });
                    self.words.push(word);
                }
                Occupancy::Unknown => {
                    self.softs.truncate(before);
                    self.origins.truncate(before);
                    self.words.truncate(before);
                    return false;
                }
            }
        }
        true
    }

    fn quarters(&self, first: usize, count: usize) -> &[f32] {
        &self.space[first * QUARTER_BITS..][..count * QUARTER_BITS]
    }

    /// `first_half` is the format and word of the quarter before, if the two can be one candidate.
    fn inspect(&self, index: usize, is_second_half: bool, first_half: Option<(usize, u64)>) -> Occupancy {
        let bits = self.quarters(index, 1);
        let repeats = |format: usize| {
            let repeats = |bits| self.matchers[format].repetition_z(bits) > REPEATING_Z;
            repeats(bits) || is_second_half && first_half.is_none() && repeats(self.quarters(index - 1, 2))
        };
        let mut formats = (0..self.matchers.len()).filter(|&format| repeats(format)).peekable();
        let continues =
            |(format, word): (usize, u64)| self.matchers[format].exact_word(bits, QUARTER_BITS) == Some(word);
        if formats.peek().is_none() || first_half.is_some_and(continues) {
            return Occupancy::NoGrant;
        }
        // Handsets' own grants mostly take two elements. One in either half leaves no room for another word.
        let (front, back) = bits.split_at(QUARTER_BITS / 2);
        let content = |format: usize| {
            let exact = |bits| self.matchers[format].exact_word(bits, 0);
            let word = exact(front).or_else(|| exact(bits));
            word.map(|word| Occupancy::Word(format, word)).or_else(|| exact(back).map(|_| Occupancy::NoGrant))
        };
        formats.find_map(content).unwrap_or(Occupancy::Unknown)
    }

    /// Queues every candidate, in both formats, for Viterbi's algorithm.
    fn gather(&mut self, is_sent: [bool; 4], origin: CandidateOrigin) {
        let is_whole = |bits: &Range<usize>| {
            !is_sent[bits.start / QUARTER_BITS..bits.end / QUARTER_BITS].contains(&false)
        };
        for bits in control::candidates(self.space.len()).filter(is_whole) {
            for (format, matcher) in self.matchers.iter().enumerate() {
                self.softs.push(matcher.collect(&self.space[bits.clone()], 0));
                self.origins.push(CandidateOrigin { format, ..origin });
            }
        }
    }
}
