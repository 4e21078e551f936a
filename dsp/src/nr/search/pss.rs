//! Correlates with the three PSS at given frequencies. One long transform of the samples serves them all:
//! each takes its 127 subcarriers' bins through a short inverse transform.

use std::ops::Range;

use num_complex::Complex32;

use super::peak::{Peak, threshold};
use super::plan::Target;
use crate::nr::cell::Spacing;
use crate::nr::channels::ssb::{self, SYNC_LEN};
use crate::nr::frame::SSB_PERIOD_S;
use crate::signal::fft::{self, Fft};
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::ofdm::clock::Position;
use crate::signal::vector::{largest_magnitude, sum_of, turns, with_vectors};

/// The bins of the short transform: 128 subcarriers, over 8 symbols.
const SHORT: usize = 1024;
/// One place in 100,000 passes in noise, which is some twenty in a probe.
const RARITY: f32 = 11.5;
/// A peak is compared with this many places on each side, which is half a symbol.
const SURROUND: usize = 64;

pub struct Correlator {
    rate: f64,
    spacing: Spacing,
    forward: Fft,
    inverse: Fft,
    /// Each sector's conjugate spectrum, lowest frequency first.
    templates: [Vec<Complex32>; 3],
    /// The outputs of the short transform that no wrapping spoils.
    valid: usize,
    /// For each period, the long transform, lowest frequency first.
    spectra: Vec<Vec<Complex32>>,
    input: Vec<Complex32>,
    output: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Correlator {
    pub fn new(rate: f64, spacing: Spacing) -> Self {
        let eight_symbols = (8.0 * rate / spacing.hz()).round() as usize;
        let is_fast = |&size: &usize| size % 16 == 0 && fft::largest_prime_factor(size) <= 5;
        let long = (SHORT..=eight_symbols).rev().find(is_fast).unwrap_or(SHORT);
        let (forward, inverse) = (fft::forward(long), fft::inverse(SHORT));
        let body = rate / spacing.hz() * SHORT as f64 / long as f64;
        let template = |sector: usize| {
            let (pss, mut wave) = (ssb::pss(sector), vec![Complex32::ZERO; SHORT]);
            for (n, sample) in wave.iter_mut().enumerate().take(body.round() as usize) {
                let (step, lowest) = (turns(n as f64 / body), turns(-((SYNC_LEN / 2 * n) as f64) / body));
                *sample = pss.iter().rev().fold(Complex32::ZERO, |sum, value| sum * step + value) * lowest;
            }
            fft::forward(SHORT).process(&mut wave);
            wave.rotate_left(SHORT / 2);
            wave.iter().map(|bin| bin.conj() / SHORT as f32).collect()
        };
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        let [input, output, scratch] = [SHORT, SHORT, scratch].map(|len| vec![Complex32::ZERO; len]);
        let (templates, valid) = (std::array::from_fn(template), SHORT - body.ceil() as usize);
        Self {
            rate,
            spacing,
            forward,
            inverse,
            templates,
            valid,
            spectra: Vec::new(),
            input,
            output,
            scratch,
        }
    }

    /// Appends the peaks whose PSS starts within `span`, summed with those of the periods before it.
    pub fn search(
        &mut self,
        view: View,
        antenna: usize,
        span: Range<i64>,
        target: &Target,
        periods: usize,
        peaks: &mut Vec<Peak>,
    ) {
        let (view, long) = (view.mirrored(target.mirrored), self.forward.len());
        let (step, period) =
            (long as f64 / SHORT as f64, SSB_PERIOD_S * self.rate / (1.0 + target.clock_error));
        self.spectra.resize(self.spectra.len().max(periods), vec![Complex32::ZERO; long]);
        let (mut powers, mut scales) = (vec![0.0; self.valid], vec![0.0; periods]);
        for start in span.clone().step_by((self.valid as f64 * step) as usize) {
            for (before, spectrum) in self.spectra[..periods].iter_mut().enumerate() {
                view.read(antenna, start - (before as f64 * period).round() as i64, spectrum);
                self.forward.process_with_scratch(spectrum, &mut self.scratch);
                // The radio's DC offset.
                spectrum[0] = Complex32::ZERO;
                let (positive, negative) = spectrum.split_at_mut(long / 2);
                positive.swap_with_slice(negative);
            }
            for &hz in &target.frequencies {
                // The PSS's middle is one subcarrier below the SSB's.
                let middle = ((hz - self.spacing.hz()) / self.rate + 0.5) * long as f64;
                let first = (middle.round() as usize).saturating_sub(SHORT / 2).min(long - SHORT);
                for (scale, spectrum) in scales.iter_mut().zip(&self.spectra) {
                    *scale = Some(1.0 / energy(&spectrum[first..first + SHORT]))
                        .filter(|scale| scale.is_finite())
                        .unwrap_or(0.0);
                }
                for sector in 0..3 {
                    self.correlate(first, sector, &scales, &mut powers);
                    while let Some((place, strength)) = take_peak(&mut powers, periods) {
                        let body = Position::new(start, place as f64 * step);
                        let doubt = 1.5 / SYNC_LEN as f64;
                        let peak = Peak { body, doubt, hz, mirrored: target.mirrored, sector, strength };
                        peaks.extend(span.contains(&body.sample).then_some(peak));
                    }
                }
            }
        }
    }

    fn correlate(&mut self, first: usize, sector: usize, scales: &[f32], powers: &mut [f32]) {
        powers.fill(0.0);
        for (spectrum, scale) in self.spectra.iter().zip(scales) {
            with_vectors(
                #[inline(always)]
                || {
                    for ((input, bin), factor) in
                        self.input.iter_mut().zip(&spectrum[first..]).zip(&self.templates[sector])
                    {
                        *input = bin * factor;
                    }
                    self.inverse.process_outofplace_with_scratch(
                        &mut self.input,
                        &mut self.output,
                        &mut self.scratch,
                    );
                    powers
                        .iter_mut()
                        .zip(&self.output)
                        .for_each(|(power, value)| *power += value.norm_sqr() * scale);
                },
            );
        }
    }
}

fn energy(bins: &[Complex32]) -> f32 {
    with_vectors(
        #[inline(always)]
        || sum_of(bytemuck::cast_slice(bins), |part| part * part),
    )
}

/// Takes out the highest peak, if it stands out both from the whole and from its surroundings. A burst
/// of other signals raises those too.
fn take_peak(powers: &mut [f32], periods: usize) -> Option<(usize, f32)> {
    let least = threshold(periods, RARITY) / periods as f32;
    let sum = with_vectors(
        #[inline(always)]
        || sum_of(powers, |power| power),
    );
    let (highest, mean) = (largest_magnitude(powers), sum / powers.len() as f32);
    let place = (highest > least * mean).then(|| powers.iter().position(|&power| power == highest))??;
    let around = |reach: usize| place.saturating_sub(reach)..(place + reach + 1).min(powers.len());
    let (own, surroundings) = (around(1), around(SURROUND));
    powers[own.clone()].fill(0.0);
    let level = powers[surroundings.clone()].iter().sum::<f32>() / (surroundings.len() - own.len()) as f32;
    // The surroundings' mean is itself noisy, so it counts only where it is the higher.
    Some((place, highest / mean.max(level / 1.2))).filter(|&(_, strength)| strength > least)
}
