//! What an SSB's known elements say of its channel, and of the receiver's errors.

use std::f32::consts::SQRT_2;

use num_complex::Complex32;

use super::channels::pbch::Pbch;
use super::channels::ssb::{ELEMENTS, SUBCARRIERS};
use crate::signal::estimation::smoother::{Smoother, Tile, WidthFit};
use crate::signal::vector::{sum_of, with_vectors};

/// The subcarriers of a tile, which is the distance between pilots.
pub const TILE: usize = 4;
pub const TILES: usize = SUBCARRIERS / TILE;

/// The sum of `received` times the conjugate of `sent` in each tile of each symbol.
pub fn tile_sums(received: &[Complex32], sent: &[Complex32; ELEMENTS]) -> [[Complex32; TILES]; 3] {
    let (mut products, mut sums) = ([Complex32::ZERO; ELEMENTS], [[Complex32::ZERO; TILES]; 3]);
    with_vectors(
        #[inline(always)]
        || {
            for ((product, received), sent) in products.iter_mut().zip(received).zip(sent) {
                *product = received * sent.conj();
            }
            for (sum, [a, b, c, d]) in sums.as_flattened_mut().iter_mut().zip(products.as_chunks::<TILE>().0)
            {
                *sum = (a + c) + (b + d);
            }
        },
    );
    sums
}

/// A measurement as a ratio, whose denominator is its weight.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weighted {
    pub sum: f32,
    pub weight: f32,
}

impl Weighted {
    pub fn add(&mut self, other: Self) {
        (self.sum, self.weight) = (self.sum + other.sum, self.weight + other.weight);
    }

    pub fn mean(self) -> f32 {
        if self.weight > 0.0 { self.sum / self.weight } else { 0.0 }
    }
}

/// The channel of the latest SSB that was fitted.
pub struct Sounder {
    smoother: Smoother,
    pub fit: WidthFit,
    sums: [[Complex32; TILES]; 3],
    /// At each tile, as the others predict it.
    predicted: [Complex32; TILES],
}

impl Sounder {
    pub fn new() -> Self {
        let zeros = [Complex32::ZERO; TILES];
        Self { smoother: Smoother::new(), fit: WidthFit::default(), sums: [zeros; 3], predicted: zeros }
    }

    /// `sent` has unit power where it is known, and is zero elsewhere.
    pub fn sound(&mut self, received: &[Complex32], sent: &[Complex32; ELEMENTS], expected_width: usize) {
        self.sums = tile_sums(received, sent);
        let (mut known, mut powers) = ([0.0; ELEMENTS], [0.0; ELEMENTS]);
        let (energy, count) = with_vectors(
            #[inline(always)]
            || {
                for (((known, power), received), sent) in
                    known.iter_mut().zip(&mut powers).zip(received).zip(sent)
                {
                    *known = f32::from(sent.re != 0.0);
                    *power = *known * received.norm_sqr();
                }
                (sum_of(&powers, |power| power), sum_of(&known, |known| known))
            },
        );
        let weight = |tile: usize| known.as_chunks::<TILE>().0[tile].iter().sum::<f32>();
        self.smoother.tiles.clear();
        self.smoother.tiles.extend((0..TILES).map(|tile| Tile {
            place: tile as i32,
            sum: self.sums[0][tile] + self.sums[1][tile] + self.sums[2][tile],
            weight: weight(tile) + weight(TILES + tile) + weight(2 * TILES + tile),
        }));
        self.fit = self.smoother.fit(energy, count as usize, expected_width);
        self.predicted = std::array::from_fn(|tile| self.smoother.predicted(tile, &self.fit) * self.fit.gain);
    }

    pub fn tiles(&self) -> &[Tile] {
        &self.smoother.tiles
    }

    /// The correlation of some sums with the predicted channel, over the noise.
    fn correlation(&self, sums: impl Iterator<Item = Complex32>) -> Complex32 {
        let sum: Complex32 = sums.zip(self.predicted).map(|(sum, channel)| sum * channel.conj()).sum();
        if self.fit.noise > 0.0 { sum / self.fit.noise } else { Complex32::ZERO }
    }

    /// That of each of the three symbols. Its magnitude is the symbol's energy over the noise.
    pub fn symbols(&self) -> [Complex32; 3] {
        [0, 1, 2].map(|symbol| self.correlation(self.sums[symbol].into_iter()))
    }

    /// That of the pilots alone in the first and the third symbol.
    pub fn pilots(&self, received: &[Complex32], sent: &[Complex32; ELEMENTS], pci: u16) -> Complex32 {
        let product = |place: usize| received[place] * sent[place].conj();
        let places = (usize::from(pci) % TILE..SUBCARRIERS).step_by(TILE);
        self.correlation(places.map(|place| product(place) + product(place + 2 * SUBCARRIERS)))
    }

    /// The frequency error in subcarriers. An error of x leaks x times each element into the subcarrier
    /// below, and minus x times into the one above. The weight is half the inverse of the variance.
    pub fn frequency_error(&self, received: &[Complex32], sent: &[Complex32; ELEMENTS]) -> Weighted {
        let mut leaks = [Complex32::ZERO; ELEMENTS];
        for (leaks, sent) in leaks.chunks_mut(SUBCARRIERS).zip(sent.chunks(SUBCARRIERS)) {
            leaks[1..]
                .iter_mut()
                .zip(sent.iter().zip(&sent[2..]))
                .for_each(|(leak, (below, above))| *leak = above - below);
        }
        let [first, second, third] = tile_sums(received, &leaks);
        let sum = self.correlation((0..TILES).map(|tile| first[tile] + second[tile] + third[tile])).re;
        Weighted { sum, weight: 2.0 * self.correlation(self.tiles().iter().map(|tile| tile.sum)).re.max(0.0) }
    }

    /// Adds the PBCH's soft bits to `soft`.
    pub fn add_soft_bits(&self, received: &[Complex32], pbch: &Pbch, soft: &mut [f32]) {
        let scale = if self.fit.noise > 0.0 { 2.0 * SQRT_2 / self.fit.noise } else { 0.0 };
        let factors: [_; TILES] =
            std::array::from_fn(|tile| self.smoother.channel(tile, &self.fit).conj() * scale);
        for (soft, &place) in bytemuck::cast_slice_mut::<_, Complex32>(soft).iter_mut().zip(&pbch.data_places)
        {
            *soft += received[place] * factors[place % SUBCARRIERS / TILE];
        }
    }
}
