//! The power delay profile: the source of both the timing error and the frequency filter's design.

use num_complex::Complex32;

use super::frequency::REACH;
use super::response::POINT_HZ;
use crate::signal::fft::{self, Fft};
use crate::signal::vector::turns;

/// The profile is averaged over this many periods.
const MEMORY: f32 = 8.0;
/// Until there is a profile, and a little always, echoes may be anywhere within this of the centre:
/// half the normal prefix.
const PRIOR_SPREAD_S: f64 = 2.35e-6;
const PRIOR_SHARE: f32 = 0.01;

/// A quarter of a normal variable's values lie below this many standard deviations.
pub const LOWER_QUARTILE: f32 = -0.674;

#[derive(Clone)]
struct Profile {
    powers: Vec<f32>,
    /// The number of symbols that it is, in effect, the mean of.
    symbols: f32,
}

impl Profile {
    /// Each delay's power above the noise, or zero where it is within `sigmas` of chance.
    fn echoes(&self, sigmas: f32) -> Vec<f32> {
        // Echoes fill less than three quarters of the range, so the lower quartile is noise.
        let mut echoes = self.powers.clone();
        let quartile = *echoes.select_nth_unstable_by(self.powers.len() / 4, f32::total_cmp).1;
        let noise = quartile / gamma_quantile(LOWER_QUARTILE, self.symbols);
        let threshold = noise * gamma_quantile(sigmas, self.symbols);
        echoes
            .iter_mut()
            .zip(&self.powers)
            .for_each(|(echo, &power)| *echo = if power > threshold { power - noise } else { 0.0 });
        echoes
    }
}

/// The value, over its mean, that a mean of `count` noise powers stays below as often as a normal
/// variable stays below `sigmas` (Wilson and Hilferty's approximation).
pub fn gamma_quantile(sigmas: f32, count: f32) -> f32 {
    (1.0 - 1.0 / (9.0 * count) + sigmas / (3.0 * count.sqrt())).powi(3)
}

pub struct DelayProfile {
    fft: Fft,
    window: Vec<f32>,
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
    recent: Profile,
    average: Profile,
    periods: f32,
    echoes: Vec<f32>,
    signal_share: f32,
}

impl DelayProfile {
    pub fn new(pilots: usize) -> Self {
        let size = (pilots * 5 / 4).next_power_of_two().max(32);
        let fft = fft::inverse(size);
        let window = (0..pilots).map(|n| turns((n + 1) as f64 / (2 * pilots + 2) as f64).im).collect();
        let empty = Profile { powers: vec![0.0; size], symbols: 0.0 };
        let (buffer, scratch) = (vec![Complex32::ZERO; size], fft::scratch([&fft]));
        Self {
            fft,
            window,
            buffer,
            scratch,
            recent: empty.clone(),
            average: empty,
            periods: 0.0,
            echoes: Vec::new(),
            signal_share: 0.1,
        }
    }

    /// Each symbol counts the same whatever its `power`, so that a burst cannot outweigh the rest.
    pub fn add(&mut self, pilots: &[Complex32], power: f32) {
        let scale = power.sqrt().recip();
        self.buffer
            .iter_mut()
            .zip(pilots)
            .zip(&self.window)
            .for_each(|((to, pilot), weight)| *to = pilot * (weight * scale));
        self.buffer[pilots.len()..].fill(Complex32::ZERO);
        self.fft.process_with_scratch(&mut self.buffer, &mut self.scratch);
        self.recent.powers.iter_mut().zip(&self.buffer).for_each(|(sum, tap)| *sum += tap.norm_sqr());
        self.recent.symbols += 1.0;
    }

    /// The delay of a bin. Pilots six subcarriers apart tell delays within 5.6 microseconds either way.
    fn delay_s(&self, bin: usize) -> f64 {
        let size = self.buffer.len() as f64;
        ((bin as f64 / size + 0.5).fract() - 0.5) / (2.0 * POINT_HZ)
    }

    /// Closes a period, and gives the centre of its echoes if any stood out.
    pub fn update(&mut self) -> Option<f64> {
        let symbols = self.recent.symbols;
        if symbols == 0.0 {
            return None;
        }
        self.recent.powers.iter_mut().for_each(|power| *power /= symbols);
        // Once in a million delays by chance, since a wrong timing is worse than none.
        let echoes = self.recent.echoes(4.75);
        let total: f32 = echoes.iter().sum();
        let moment: f64 =
            echoes.iter().enumerate().map(|(bin, &power)| self.delay_s(bin) * f64::from(power)).sum();

        self.periods = (self.periods + 1.0).min(MEMORY);
        for (average, recent) in self.average.powers.iter_mut().zip(&mut self.recent.powers) {
            *average += (std::mem::take(recent) - *average) / self.periods;
        }
        (self.average.symbols, self.recent.symbols) = (symbols * self.periods, 0.0);
        let lasting = self.average.echoes(3.3);
        let share = lasting.iter().sum::<f32>() / self.average.powers.iter().sum::<f32>();
        if share > 0.0 {
            (self.echoes, self.signal_share) = (lasting, share);
        }
        (total > 0.0 && moment.is_finite()).then(|| moment / f64::from(total))
    }

    /// The share of the pilots' power that is signal.
    pub fn signal_share(&self) -> f32 {
        self.signal_share
    }

    /// The correlation of two points of the response, by their distance.
    pub fn correlation(&self) -> [Complex32; REACH] {
        let total: f32 = self.echoes.iter().sum();
        let prior = if total > 0.0 { PRIOR_SHARE } else { 1.0 };
        let flat = |d: usize| super::doppler::sinc(d as f64 * POINT_HZ * PRIOR_SPREAD_S);
        let mut correlation = std::array::from_fn(|d| Complex32::from(prior * flat(d)));
        // Weaker echoes are 35 dB down, below what the filter is ever designed for.
        for (bin, &power) in self.echoes.iter().enumerate().filter(|&(_, &power)| power > 3e-4 * total) {
            let (mut term, step) =
                (Complex32::from((1.0 - prior) * power / total), turns(-self.delay_s(bin) * POINT_HZ));
            for sum in &mut correlation {
                *sum += term;
                term *= step;
            }
        }
        correlation
    }
}
