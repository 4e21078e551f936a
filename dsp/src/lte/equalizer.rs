//! From received elements and the channel to soft bits (TS 36.211 6.3.4, 7.1.2).

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use crate::Ports;
use crate::lte::channels::Element;
use crate::lte::frame::MAX_SYMBOLS;
use crate::signal::estimation::delay::{LOWER_QUARTILE, gamma_quantile};
use crate::signal::estimation::response::{BLOCK, Response};
use crate::signal::vector::{sum_of, vectorised, with_vectors};

/// A run is never trusted more than if its noise were 15 dB below the pilots' own.
const LEAST_NOISE_SHARE: f32 = 1.0 / 30.0;
/// What the nearest symbols leave unexplained is between this share of the noise and all of it.
const LEAST_RESIDUE: f32 = 0.45;
/// The longest run in which interference is judged.
const LONGEST_RUN: usize = 2 * BLOCK;

/// Two complex numbers, each as I and then Q.
type Pair = [f32; 4];

/// The channel at each point of a [`Response`], with the two ports that send together side by side.
#[derive(Clone)]
pub struct Channel([Vec<Pair>; 2]);

impl Channel {
    pub fn new(prb: usize) -> Self {
        Self(std::array::from_fn(|_| vec![[0.0; 4]; BLOCK * Response::new(prb).blocks.len()]))
    }

    /// Takes the blocks in the mask from the responses of the first `ports` ports.
    pub fn set(&mut self, responses: &[Response], ports: Ports, blocks: u32) {
        for (turn, points) in self.0.iter_mut().enumerate().take(ports.count().div_ceil(2)) {
            let [a, b] = ports.of_pair(turn).map(|port| &responses[port.min(ports.count() - 1)].blocks);
            let wanted = (0..).zip(a.iter().zip(b).zip(points.as_chunks_mut().0));
            vectorised!(simd => for (_, ((a, b), points)) in wanted.filter(|(block, _)| blocks >> block & 1 == 1) {
                store_pairs(a.load(simd), b.load(simd), points);
            });
        }
    }
}

/// One antenna's view of a subframe.
pub struct Received<'a> {
    pub pci: u16,
    pub ports: Ports,
    /// By symbol and subcarrier.
    pub grid: &'a [Vec<Complex32>],
    /// By symbol.
    pub channel: [&'a Channel; MAX_SYMBOLS],
    pub noise: f32,
}

impl Received<'_> {
    /// The mean SNR of the resource blocks in the mask, in the first symbol.
    pub fn snr_of(&self, blocks: u128) -> f32 {
        let power = |block: u16| {
            let pair = self.channel[0].0[0][Response::point(12 * block + 6, self.pci)];
            pair.iter().map(|part| part * part).sum::<f32>() / 2.0
        };
        let wanted = (0..128 - blocks.leading_zeros() as u16).filter(|block| blocks >> block & 1 == 1);
        wanted.map(power).sum::<f32>() / blocks.count_ones() as f32 / self.noise
    }

    /// Subtracts from `row` a block's `symbols` on its `elements` of one symbol. The first is the
    /// block's element number `first`. `arriving` is working memory.
    pub fn subtract(
        &self,
        first: usize,
        elements: &[Element],
        symbols: &[Complex32],
        arriving: &mut Vec<Complex32>,
        row: &mut [Complex32],
    ) {
        let channel = |at: &Element, k, turn: usize| -> [Complex32; 2] {
            bytemuck::cast(self.channel[usize::from(at.symbol)].0[turn][Response::point(k, self.pci)])
        };
        arriving.clear();
        if self.ports == Ports::One {
            arriving.extend(elements.iter().zip(symbols).map(|(at, x)| channel(at, at.k, 0)[0] * x));
        } else {
            let pairs = (first / 2..).zip(elements.as_chunks().0.iter().zip(symbols.as_chunks().0));
            for (pair, ([low, high], [x0, x1])) in pairs {
                let [a, b] =
                    channel(low, low.k.midpoint(high.k), pair & usize::from(self.ports == Ports::Four));
                arriving.extend([a * x0 - b * x1.conj(), a * x1 + b * x0.conj()]);
            }
        }
        // A block's power is the base station's choice, and may differ in symbols with pilots.
        let (product, energy) = elements.iter().zip(&*arriving).fold((0.0, 0.0), |sums, (at, value)| {
            (sums.0 + (row[usize::from(at.k)] * value.conj()).re, sums.1 + value.norm_sqr())
        });
        let gain: f32 = product / energy;
        if gain.is_normal() && gain > 0.0 {
            elements.iter().zip(&*arriving).for_each(|(at, value)| row[usize::from(at.k)] -= value * gain);
        }
    }
}

/// Elements are taken in pairs, as transmit diversity sends them. The vectors only ever grow.
#[derive(Default)]
pub struct Equalizer {
    elements: usize,
    /// For each pair: its values, and then the matched filter's outputs.
    values: Vec<Pair>,
    /// The channel of its two ports or, with one port, of its two elements.
    channels: Vec<Pair>,
    /// The sum of what its outputs would be for symbols of 1.
    gains: Vec<f32>,
    /// The energy received in it, and how much of that the nearest symbols explain.
    energies: Vec<f32>,
    explained: Vec<f32>,
    /// For each run.
    weights: Vec<f32>,
    sorted: Vec<u32>,
}

impl Equalizer {
    /// Adds one antenna's soft bits to `soft`. Interference is judged in runs of `RUN` elements.
    pub fn add_soft_bits<const RUN: usize>(
        &mut self,
        from: &Received,
        elements: &[Element],
        soft: &mut [f32],
    ) {
        const { assert!(RUN.is_multiple_of(2) && RUN <= LONGEST_RUN) };
        if elements.is_empty() {
            return;
        }
        self.match_filter(from, elements);
        with_vectors(
            #[inline(always)]
            || {
                self.weigh_runs::<RUN>(from.noise);
                let (whole, rest) = soft.split_at_mut(elements.len() / RUN * 2 * RUN);
                let mut runs = self.values.as_flattened().chunks_exact(2 * RUN).zip(&self.weights);
                for (soft, (matched, weight)) in whole.chunks_exact_mut(2 * RUN).zip(&mut runs) {
                    // Through a copy, or the compiler allows for the two overlapping and works bit by bit.
                    let mut sums = [0.0; 2 * LONGEST_RUN];
                    for bit in 0..2 * RUN {
                        sums[bit] = soft[bit] + weight * matched[bit];
                    }
                    soft.copy_from_slice(&sums[..2 * RUN]);
                }
                if let Some((matched, weight)) = runs.next() {
                    rest.iter_mut().zip(matched).for_each(|(soft, matched)| *soft += weight * matched);
                }
            },
        )
    }

    /// Another cell hits some resource blocks and symbols and spares others. What the nearest
    /// symbol, or silence, leaves unexplained tells which.
    #[inline(always)]
    fn weigh_runs<const RUN: usize>(&mut self, noise: f32) {
        let (count, residues) = (self.elements.div_ceil(RUN), &mut self.weights);
        residues.resize(count, 0.0);
        let runs = self.energies.chunks_exact(RUN / 2).zip(self.explained.chunks_exact(RUN / 2));
        for (residue, (energies, explained)) in residues.iter_mut().zip(runs) {
            let rest = energies.iter().sum::<f32>() - explained.iter().sum::<f32>().max(0.0);
            *residue = rest.max(0.0) * (1.0 / RUN as f32);
        }
        residues[count - 1] *= RUN as f32 / (self.elements - (count - 1) * RUN) as f32;
        // Floats that are not negative sort as their bits do.
        self.sorted.clear();
        self.sorted.extend_from_slice(bytemuck::cast_slice(residues));
        let quartile = f32::from_bits(*self.sorted.select_nth_unstable(count / 4).1);
        // Differences that chance explains nine times in ten are ignored, so white noise is weighted evenly.
        let floor = (quartile / gamma_quantile(LOWER_QUARTILE, RUN as f32)).max(LEAST_NOISE_SHARE * noise);
        let chance = gamma_quantile(1.3, RUN as f32).recip();
        for residue in residues.iter_mut() {
            *residue = (*residue * chance).max(floor);
        }
        // The pilots give the scale, unless these elements plainly meet more or less interference than they.
        let mean = sum_of(residues, |residue| residue) / count as f32;
        let scale = 2.0 * SQRT_2 * (mean / noise).clamp(LEAST_RESIDUE, 1.0);
        for residue in residues.iter_mut() {
            let weight = scale / *residue;
            *residue = if weight.is_finite() { weight } else { 0.0 };
        }
    }

    /// The energy received in some elements, and what symbols as strong as the pilots would have given.
    pub fn energies(&mut self, from: &Received, elements: &[Element]) -> (f32, f32) {
        self.match_filter(from, elements);
        let total = |values: &[f32]| sum_of(&values[..elements.len().div_ceil(2)], |value| value);
        (total(&self.energies), total(&self.gains))
    }

    fn match_filter(&mut self, from: &Received, elements: &[Element]) {
        let pairs = elements.len().div_ceil(2);
        // Zeros fill up the last vector and the last run.
        let padded = (pairs + LONGEST_RUN / 2).next_multiple_of(BLOCK);
        if self.values.len() < padded {
            [&mut self.values, &mut self.channels].into_iter().for_each(|all| all.resize(padded, [0.0; 4]));
            [&mut self.gains, &mut self.energies, &mut self.explained]
                .into_iter()
                .for_each(|all| all.resize(padded, 0.0));
        }
        self.elements = elements.len();
        self.gather(from, elements);
        self.values[pairs..padded].fill([0.0; 4]);
        self.channels[pairs..padded].fill([0.0; 4]);
        vectorised!(simd => self.combine(simd, from.ports, padded));
    }

    /// An odd element, which only a single port can send, is paired with zero.
    fn gather(&mut self, from: &Received, elements: &[Element]) {
        let value = |at: &Element| from.grid[usize::from(at.symbol)][usize::from(at.k)];
        let channel = |symbol: u16, k, turn: usize| {
            from.channel[usize::from(symbol)].0[turn][Response::point(k, from.pci)]
        };
        if from.ports == Ports::One {
            let (values, channels) = (self.values.as_flattened_mut(), self.channels.as_flattened_mut());
            let [values, channels] = [values, channels].map(bytemuck::cast_slice_mut::<f32, Complex32>);
            (values[elements.len()], channels[elements.len()]) = Default::default();
            for (at, (received, through)) in elements.iter().zip(values.iter_mut().zip(channels)) {
                let [re, im, ..] = channel(at.symbol, at.k, 0);
                (*received, *through) = (value(at), Complex32::new(re, im));
            }
            return;
        }
        let turns = usize::from(from.ports == Ports::Four);
        let outputs = self.values.iter_mut().zip(&mut self.channels);
        for (pair, ([first, second], (received, through))) in
            elements.as_chunks().0.iter().zip(outputs).enumerate()
        {
            *received = bytemuck::cast([value(first), value(second)]);
            *through = channel(first.symbol, first.k.midpoint(second.k), pair & turns);
        }
    }

    #[inline(always)]
    fn combine<S: Simd>(&mut self, simd: S, ports: Ports, pairs: usize) {
        let blocks = self.values[..pairs].as_chunks_mut().0.iter_mut().zip(self.channels.as_chunks().0);
        for (block, (values, channels)) in blocks.enumerate() {
            let ((r0, r1), (a, b)) = (load_pairs(simd, values), load_pairs(simd, channels));
            let (a0, b1) = (conjugate_times(a, r0), conjugate_times(b, r1));
            let (x0, x1) = if ports == Ports::One {
                (a0, b1)
            } else {
                // x0 = conj(a) r0 + b conj(r1), and x1 = conj(a) r1 - b conj(r0). Each port sends half the power.
                let (a1, b0, half) = (conjugate_times(a, r1), conjugate_times(b, r0), FRAC_1_SQRT_2);
                (((a0.0 + b1.0) * half, (a0.1 - b1.1) * half), ((a1.0 - b0.0) * half, (a1.1 + b0.1) * half))
            };
            let gain = conjugate_times(a, a).0 + conjugate_times(b, b).0;
            let energy = conjugate_times(r0, r0).0 + conjugate_times(r1, r1).0;
            let explained = (x0.0.abs() + x0.1.abs() + x1.0.abs() + x1.1.abs()) * SQRT_2 - gain;
            gain.store_slice(&mut self.gains[block * BLOCK..][..BLOCK]);
            energy.store_slice(&mut self.energies[block * BLOCK..][..BLOCK]);
            explained.store_slice(&mut self.explained[block * BLOCK..][..BLOCK]);
            store_pairs(x0, x1, values);
        }
    }

    /// The symbols of the latest call, equalised.
    pub fn symbols(&self) -> impl Iterator<Item = Complex32> {
        let pairs = self.values.iter().zip(&self.gains).take(self.elements / 2);
        pairs
            .flat_map(|(&pair, gain)| bytemuck::cast::<_, [Complex32; 2]>(pair).map(|z| 2.0 * z / gain))
            .filter(|symbol| symbol.is_finite())
    }
}

/// The real and the imaginary parts of sixteen numbers.
type Vectors<S> = (f32x16<S>, f32x16<S>);

#[inline(always)]
fn conjugate_times<S: Simd>(h: Vectors<S>, r: Vectors<S>) -> Vectors<S> {
    (h.0.mul_add(r.0, h.1 * r.1), h.0.mul_sub(r.1, h.1 * r.0))
}

#[inline(always)]
fn load_pairs<S: Simd>(simd: S, pairs: &[Pair; BLOCK]) -> (Vectors<S>, Vectors<S>) {
    let [a, b, c, d]: &[[f32; BLOCK]; 4] = bytemuck::cast_ref(pairs);
    let low = f32x16::load_array_ref(simd, a).deinterleave(f32x16::load_array_ref(simd, b));
    let high = f32x16::load_array_ref(simd, c).deinterleave(f32x16::load_array_ref(simd, d));
    let (re, im) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
    ((re.0, im.0), (re.1, im.1))
}

#[inline(always)]
fn store_pairs<S: Simd>(first: Vectors<S>, second: Vectors<S>, pairs: &mut [Pair; BLOCK]) {
    let (re, im) = (first.0.interleave(second.0), first.1.interleave(second.1));
    let (low, high) = (re.0.interleave(im.0), re.1.interleave(im.1));
    *bytemuck::cast_mut(pairs) = [low.0.to_array(), low.1.to_array(), high.0.to_array(), high.1.to_array()];
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lte::channels::qpsk;

    /// Sends a pattern of bits on `count` elements through flat channels, and gives the soft bits.
    fn soft_bits(ports: Ports, count: usize) -> Vec<f32> {
        let gains = [(0.3, -0.8), (-0.6, 0.1), (0.9, 0.4), (0.2, 0.7)].map(|(re, im)| Complex32::new(re, im));
        let responses = gains.map(|gain| {
            let mut response = Response::new(6);
            response.blocks.iter_mut().for_each(|block| (0..BLOCK).for_each(|lane| block.set(lane, gain)));
            response
        });
        let mut channel = Channel::new(6);
        channel.set(&responses, ports, 0b11);
        let sent = |k: usize| qpsk(bit(2 * k), bit(2 * k + 1));
        let arriving = |k: usize| {
            let [a, b] = ports.of_pair(k / 2).map(|port| gains[port] * FRAC_1_SQRT_2);
            match (ports, k % 2) {
                (Ports::One, _) => gains[0] * sent(k),
                (_, 0) => a * sent(k) - b * sent(k + 1).conj(),
                _ => a * sent(k) + b * sent(k - 1).conj(),
            }
        };
        let grid = [(0..72).map(arriving).collect()];
        let from = Received { pci: 0, ports, grid: &grid, channel: [&channel; MAX_SYMBOLS], noise: 0.1 };
        let (mut equalizer, mut soft) = (Equalizer::default(), vec![0.0; 2 * count]);
        // A longer call first, whose remains must not count.
        let elements: Vec<_> = (0..72).map(|k| Element::new(0, k)).collect();
        equalizer.add_soft_bits::<12>(&from, &elements, &mut [0.0; 144]);
        equalizer.add_soft_bits::<12>(&from, &elements[..count], &mut soft);
        soft
    }

    fn bit(index: usize) -> u8 {
        u8::from(index % 5 < 2)
    }

    #[test]
    fn every_bit_has_its_likelihood_whatever_the_ports_and_the_length() {
        // 2 |h|^2 / noise, with |h|^2 the mean over the ports that send the pair. These elements are free
        // of the noise that the pilots had, so they are trusted as much more as any can be.
        let trust = LEAST_RESIDUE / LEAST_NOISE_SHARE;
        for (ports, count, expected) in
            [(Ports::One, 37, [14.6; 2]), (Ports::Two, 50, [11.0; 2]), (Ports::Four, 44, [17.0, 9.0])]
        {
            for (index, soft) in soft_bits(ports, count).into_iter().enumerate() {
                let expected = crate::coding::with_sign(expected[index / 4 % 2], bit(index));
                assert!((soft / trust - expected).abs() < 0.01, "{ports:?}, bit {index}: {soft}");
            }
        }
    }
}
