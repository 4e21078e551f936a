//! Finds a PSS at any frequency and in either sense of the spectrum, if it is some 3 dB above the noise.
//! The products of adjacent subcarriers depend on timing only by a common phase, so a few windows to a
//! symbol are enough, and one correlation along frequency tries every place.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::peak::Peak;
use crate::nr::cell::Spacing;
use crate::nr::channels::ssb::{self, PSS_SHIFT, SYNC_LEN};
use crate::signal::fft::{self, Fft};
use crate::signal::front::Samples;
use crate::signal::ofdm::chirp::Chirp;
use crate::signal::ofdm::clock::Position;
use crate::signal::vector::{largest_magnitude, multiply, with_vectors};

/// Symbols from one window to the next. With the prefix, some window then holds five sixths of a PSS.
const HOP: f64 = 0.4;
/// The windows whose samples are read at once.
const BATCH: usize = 32;
const PRODUCTS: usize = SYNC_LEN - 1;
/// The three sectors' products are parts of one sequence of this length.
const JOINED: usize = PRODUCTS + 2 * PSS_SHIFT;
/// Noise passes this about ten times in the 10^7 tries of a sweep.
const LEAST_STRENGTH: f32 = 14.0;
/// What a PSS of that strength keeps against the joined sequence, less a margin for the added noise.
const LEAST_JOINED_STRENGTH: f32 = 7.5;

/// The spectrum of a window, at two bins to a subcarrier.
enum Spectrum {
    Whole(Fft, Vec<Complex32>),
    Fractional(Chirp),
}

pub struct Sweeper {
    rate: f64,
    /// Samples in a symbol's body, and the subcarriers that the rate holds.
    period: f64,
    spectrum: Spectrum,
    forward: Fft,
    inverse: Fft,
    /// The joined sequence, upright and mirrored, each with its conjugate spectrum.
    templates: [(Vec<f32>, Vec<Complex32>); 2],
    scratch: Vec<Complex32>,
}

impl Sweeper {
    pub fn new(rate: f64, spacing: Spacing) -> Self {
        let exact = rate / spacing.hz();
        let whole = exact.round() as usize;
        let is_whole = (exact / whole as f64 - 1.0).abs() < 1e-3 && fft::largest_prime_factor(whole) <= 11;
        let double = fft::forward(if is_whole { 2 * whole } else { 1 });
        let is_fast = |&size: &usize| size % 16 == 0 && fft::largest_prime_factor(size) <= 3;
        let size = (whole.max(JOINED)..).find(is_fast).unwrap_or(whole);
        let (forward, inverse) = (fft::forward(size), fft::inverse(size));
        let (pss, mut scratch) = (ssb::pss(0), fft::scratch([&forward, &inverse, &double]));
        scratch.resize(scratch.len().max(inverse.get_outofplace_scratch_len()), Complex32::ZERO);
        let joined = (0..JOINED).map(|n| pss[n % SYNC_LEN] * pss[(n + 1) % SYNC_LEN]);
        let templates = [joined.clone().collect(), joined.rev().collect()].map(|sequence: Vec<f32>| {
            let mut bins: Vec<_> =
                (0..size).map(|n| Complex32::from(sequence.get(n).unwrap_or(&0.0))).collect();
            forward.process(&mut bins);
            (sequence, bins.iter().map(|bin| bin.conj() / size as f32).collect())
        });
        let (period, spectrum) = if is_whole {
            (whole as f64, Spectrum::Whole(double, vec![Complex32::ZERO; 2 * whole]))
        } else {
            (exact, Spectrum::Fractional(Chirp::new(whole, 2 * whole, -0.5 / exact)))
        };
        Self { rate, period, spectrum, forward, inverse, templates, scratch }
    }

    /// Appends the peaks whose PSS starts within `span`.
    pub fn search(&mut self, view: impl Samples, antenna: usize, span: Range<i64>, peaks: &mut Vec<Peak>) {
        let (len, size) = (self.period.round() as usize, self.forward.len());
        let hop = (HOP * self.period) as usize;
        let zeros = |len| vec![Complex32::ZERO; len];
        let (mut stretch, mut phases) = (zeros(BATCH * hop + len), zeros(2 * len));
        let (mut products, mut bins, mut input, mut output) =
            (zeros(size), zeros(size), zeros(size), zeros(size));
        let mut powers = vec![0.0; size];
        for first in (span.start..span.end + hop as i64).step_by(BATCH * hop) {
            view.read(antenna, first, &mut stretch);
            let dc = crate::signal::vector::mean(&stretch);
            // Moves the lowest frequency to the first bin.
            for [even, odd] in stretch.as_chunks_mut().0 {
                (*even, *odd) = (*even - dc, dc - *odd);
            }
            for offset in (0..BATCH * hop)
                .step_by(hop)
                .take_while(|&offset| first + (offset as i64) < span.end + hop as i64)
            {
                self.find_phases(&stretch[offset..offset + len], &mut phases);
                for half in 0..2 {
                    let pairs = phases.as_chunks::<2>().0;
                    with_vectors(
                        #[inline(always)]
                        || {
                            for ((product, lower), upper) in products.iter_mut().zip(pairs).zip(&pairs[1..]) {
                                *product = upper[half] * lower[half].conj();
                            }
                        },
                    );
                    bins.copy_from_slice(&products);
                    self.forward.process_with_scratch(&mut bins, &mut self.scratch);
                    for mirrored in [false, true] {
                        input.copy_from_slice(&bins);
                        multiply(&mut input, &self.templates[usize::from(mirrored)].1);
                        self.inverse.process_outofplace_with_scratch(
                            &mut input,
                            &mut output,
                            &mut self.scratch,
                        );
                        with_vectors(
                            #[inline(always)]
                            || {
                                powers
                                    .iter_mut()
                                    .zip(&output)
                                    .for_each(|(power, value)| *power = value.norm_sqr())
                            },
                        );
                        let highest = largest_magnitude(&powers);
                        let place = (highest > LEAST_JOINED_STRENGTH * JOINED as f32)
                            .then(|| powers.iter().position(|&power| power == highest));
                        let window = first + offset as i64;
                        peaks.extend(
                            place
                                .flatten()
                                .and_then(|place| self.resolve(&products, place, half, mirrored, window)),
                        );
                    }
                }
            }
        }
    }

    /// The spectrum of a window with every magnitude set to 1, so that no tone or strong neighbour counts for more.
    fn find_phases(&mut self, window: &[Complex32], phases: &mut [Complex32]) {
        let bins = match &mut self.spectrum {
            Spectrum::Whole(fft, buffer) => {
                buffer[..window.len()].copy_from_slice(window);
                buffer[window.len()..].fill(Complex32::ZERO);
                fft.process_with_scratch(buffer, &mut self.scratch);
                &buffer[..]
            }
            Spectrum::Fractional(chirp) => {
                chirp.input().copy_from_slice(window);
                chirp.transform()
            }
        };
        with_vectors(
            #[inline(always)]
            || {
                phases
                    .iter_mut()
                    .zip(bins)
                    .for_each(|(phase, bin)| *phase = bin * (1.0 / (bin.norm_sqr() + 1e-30).sqrt()))
            },
        );
    }

    /// Which sector's part of the joined sequence is at `place`, if any is.
    fn resolve(
        &self,
        products: &[Complex32],
        place: usize,
        half: usize,
        mirrored: bool,
        window: i64,
    ) -> Option<Peak> {
        let sequence = &self.templates[usize::from(mirrored)].0;
        let parts = (0..3).filter_map(|part| {
            let lowest = (place + part * PSS_SHIFT) % products.len();
            let terms = products.get(lowest..lowest + PRODUCTS)?.iter().zip(&sequence[part * PSS_SHIFT..]);
            Some((part, lowest, terms.map(|(product, sign)| product * sign).sum::<Complex32>()))
        });
        let (part, lowest, sum) = parts.max_by(|a, b| a.2.norm_sqr().total_cmp(&b.2.norm_sqr()))?;
        let middle = ((lowest + SYNC_LEN / 2) as f64 + half as f64 / 2.0) / self.period - 0.5;
        let peak = Peak {
            body: Position::new(window, -f64::from(sum.arg()) / TAU * self.period),
            doubt: 0.08,
            // The PSS's middle is one subcarrier below the SSB's.
            hz: (if mirrored { -middle } else { middle } + 1.0 / self.period) * self.rate,
            mirrored,
            sector: if mirrored { 2 - part } else { part },
            strength: sum.norm_sqr() / PRODUCTS as f32,
        };
        (peak.strength > LEAST_STRENGTH).then_some(peak)
    }
}
