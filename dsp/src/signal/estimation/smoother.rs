//! A channel estimate from one transmission's own pilots, wherever they lie. Each tile's channel is a
//! mean of its neighbours', with weights that fall exponentially. Eight widths are tried at once, and
//! each is judged by how well it predicts every tile from the others alone.

use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;

use crate::signal::vector::vectorised;

pub const WIDTHS: usize = 8;
/// The distances, in tiles, over which the weights fall to 1/e.
const DISTANCES: [f32; WIDTHS] = [0.7, 1.5, 3.0, 6.0, 12.0, 24.0, 64.0, 500.0];
/// What each step away from the expected width must gain, in units of the noise. That is about the
/// standard deviation of the difference of two neighbouring widths' scores.
const STEP_PENALTY: f32 = 1.5;
/// Noise is taken to be at most 40 dB below the signal.
const NOISE_FLOOR: f32 = 1e-4;

/// The pilots of a few adjacent subcarriers, over which the channel is taken to be flat.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tile {
    /// Its place along the frequency axis, in tiles. Places must rise.
    pub place: i32,
    /// The sum of each received pilot times the conjugate of the sent one.
    pub sum: Complex32,
    /// The sent pilots' energy.
    pub weight: f32,
}

/// How well one width explains the pilots.
#[derive(Clone, Copy, Debug, Default)]
pub struct WidthFit {
    pub width: usize,
    /// The factor that makes the mean the best guess at the channel: near 0 in noise, 1 without it.
    pub gain: f32,
    /// The channel's power.
    pub power: f32,
    /// The power of what the estimate leaves of each pilot.
    pub noise: f32,
    /// The evidence that pilots were sent, in standard deviations.
    pub z: f32,
    /// The energy that each width explains, over the noise.
    pub scores: [f32; WIDTHS],
}

/// Weighted sums over the other tiles, for each width.
#[derive(Clone, Copy, Default)]
struct Neighbours {
    re: [f32; WIDTHS],
    im: [f32; WIDTHS],
    weight: [f32; WIDTHS],
}

pub struct Smoother {
    pub tiles: Vec<Tile>,
    neighbours: Vec<Neighbours>,
    /// The weights at a distance of one tile.
    decay: [f32; WIDTHS],
}

impl Smoother {
    pub fn new() -> Self {
        Self {
            tiles: Vec::new(),
            neighbours: Vec::new(),
            decay: DISTANCES.map(|distance| (-1.0 / distance).exp()),
        }
    }

    /// Fits the tiles, whose `count` received pilots have this `energy`.
    pub fn fit(&mut self, energy: f32, count: usize, expected_width: usize) -> WidthFit {
        if self.neighbours.len() < self.tiles.len() {
            self.neighbours.resize(self.tiles.len(), Neighbours::default());
        }
        let (along, own) = vectorised!(simd => self.predict(simd));
        let explained: [f32; WIDTHS] = std::array::from_fn(|n| {
            if along[n] > 0.0 && own[n] > 0.0 { along[n] * (along[n] / own[n]) } else { 0.0 }
        });
        let left = |explained: f32| (energy - explained).max(NOISE_FLOOR * energy) / count as f32;
        let least_noise = left(explained.into_iter().fold(0.0, f32::max));
        if !least_noise.is_normal() {
            return WidthFit::default();
        }
        let scores = explained.map(|explained| explained / least_noise);
        let merit = |&width: &usize| scores[width] - STEP_PENALTY * width.abs_diff(expected_width) as f32;
        let width = (0..WIDTHS).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(0);
        let noise = left(explained[width]);
        WidthFit {
            width,
            gain: if explained[width] > 0.0 { (along[width] / own[width]).min(1.0) } else { 0.0 },
            power: along[width] / self.tiles.iter().map(|tile| tile.weight).sum::<f32>(),
            noise,
            z: (explained[width] / noise).sqrt(),
            scores,
        }
    }

    /// For each width, the correlation of the pilots with their prediction, and that prediction's energy.
    #[inline(always)]
    fn predict<S: Simd>(&mut self, simd: S) -> ([f32; WIDTHS], [f32; WIDTHS]) {
        let (zero, near) = (f32x8::splat(simd, 0.0), f32x8::load_array(simd, self.decay));
        let neighbours = &mut self.neighbours[..self.tiles.len()];
        let (mut re, mut im, mut weight) = (zero, zero, zero);
        let mut place = self.tiles.first().map_or(0, |tile| tile.place - 1);
        for (tile, neighbours) in self.tiles.iter().zip(&mut *neighbours) {
            let decay = across(near, tile.place - place);
            (re, im, weight, place) = (re * decay, im * decay, weight * decay, tile.place);
            *neighbours = Neighbours { re: re.to_array(), im: im.to_array(), weight: weight.to_array() };
            (re, im, weight) = (re + tile.sum.re, im + tile.sum.im, weight + tile.weight);
        }
        let (mut along, mut own) = (zero, zero);
        (re, im, weight, place) = (zero, zero, zero, place + 1);
        for (tile, neighbours) in self.tiles.iter().zip(neighbours).rev() {
            let decay = across(near, place - tile.place);
            (re, im, weight, place) = (re * decay, im * decay, weight * decay, tile.place);
            let all_re = re + f32x8::load_array(simd, neighbours.re);
            let all_im = im + f32x8::load_array(simd, neighbours.im);
            let all = (weight + f32x8::load_array(simd, neighbours.weight)).max(1e-12);
            let inverse = f32x8::splat(simd, 1.0) / all;
            let (mean_re, mean_im) = (all_re * inverse, all_im * inverse);
            *neighbours =
                Neighbours { re: mean_re.to_array(), im: mean_im.to_array(), weight: all.to_array() };
            along += mean_re * tile.sum.re + mean_im * tile.sum.im;
            own += (mean_re * mean_re + mean_im * mean_im) * tile.weight;
            (re, im, weight) = (re + tile.sum.re, im + tile.sum.im, weight + tile.weight);
        }
        (along.to_array(), own.to_array())
    }

    /// The channel at a tile as the others predict it, so free of that tile's noise.
    pub fn predicted(&self, tile: usize, fit: &WidthFit) -> Complex32 {
        let (neighbours, width) = (&self.neighbours[tile], fit.width % WIDTHS);
        Complex32::new(neighbours.re[width], neighbours.im[width])
    }

    /// The best guess at the channel at a tile.
    pub fn channel(&self, tile: usize, fit: &WidthFit) -> Complex32 {
        let (own, others) = (self.tiles[tile], self.neighbours[tile].weight[fit.width % WIDTHS]);
        (self.predicted(tile, fit) * others + own.sum) * (fit.gain / (others + own.weight))
    }
}

/// The weights at a distance of some tiles. They stop at a millionth, since subnormal numbers are slow.
#[inline(always)]
fn across<S: Simd>(near: f32x8<S>, tiles: i32) -> f32x8<S> {
    let (mut decay, mut power, mut rest) = (near, near, tiles - 1);
    while rest > 0 {
        if rest & 1 == 1 {
            decay = (decay * power).max(1e-6);
        }
        (power, rest) = ((power * power).max(1e-6), rest >> 1);
    }
    decay
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The fit to 200 pilots in noise of power 1, with a gap among them, and the estimate's mean square error.
    fn fitted(channel: impl Fn(i32) -> Complex32) -> (WidthFit, f32) {
        let (mut rng, mut smoother) = (StdRng::seed_from_u64(1), Smoother::new());
        for place in (0..100).chain(150..250) {
            let noise =
                Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * 0.5f32.sqrt();
            smoother.tiles.push(Tile { place, sum: channel(place) + noise, weight: 1.0 });
        }
        let fit = smoother.fit(smoother.tiles.iter().map(|tile| tile.sum.norm_sqr()).sum(), 200, 3);
        let error = |n: usize| (smoother.channel(n, &fit) - channel(smoother.tiles[n].place)).norm_sqr();
        (fit, (0..200).map(error).sum::<f32>() / 200.0)
    }

    #[test]
    fn the_width_follows_the_channel() {
        let (flat, error) = fitted(|_| Complex32::ONE);
        assert!(flat.width >= 4 && error < 0.04 && (flat.noise - 1.0).abs() < 0.2, "{flat:?} {error}");
        let (echoes, error) = fitted(|place| Complex32::cis(0.25 * place as f32) * 3.0 + 3.0);
        assert!(echoes.width <= 1 && error < 0.5, "{echoes:?} {error}");
        assert!(fitted(|_| Complex32::ZERO).0.z < 2.5);
    }
}
