//! Correlates with the three PSS at each trial frequency, and sums the half frames.

use num_complex::Complex32;

use super::Probe;
use crate::Stage;
use crate::lte::channels::sync;
use crate::signal::estimation::delay::gamma_quantile;
use crate::signal::fft::{self, Fft};
use crate::signal::front::Samples;
use crate::signal::front::narrow::{NARROW_RATE, Narrow};
use crate::signal::numerology::{SUBCARRIER_HZ, subcarrier_offset};
use crate::signal::vector::{largest_magnitude, multiply, sum_of, turns, with_vectors};

/// Half a subcarrier between trial frequencies loses at most 0.9 dB.
pub const STEP_HZ: f64 = SUBCARRIER_HZ / 2.0;
pub const SYMBOL: usize = 128;
/// A block is 1 ms and one symbol of overlap.
const HOP: usize = 1920;
const BLOCK: usize = HOP + SYMBOL;
/// The correlation fills half the band, so it is computed at three quarters of the rate.
const OUT_BLOCK: usize = BLOCK * 3 / 4;
const OUT_HOP: usize = HOP * 3 / 4;
const HALF_FRAME: usize = 5 * OUT_HOP;
/// The bins of a block that the PSS occupies.
const BAND: usize = 64 * BLOCK / SYMBOL;
/// Peaks within 8 microseconds are echoes of one cell.
const ECHO_SPAN: usize = 12;
const PEAKS_PER_TRIAL: usize = 2;
/// A strong cell gives a dozen ghosts at other frequencies, since a Zadoff-Chu sequence confuses
/// frequency with time; none is stronger than the cell.
const MOST_PEAKS: usize = 10;

pub struct Peak {
    pub sector: u16,
    /// Within the narrow samples: the frequency, and the start of one PSS's body near their middle.
    pub hz: f64,
    pub position: f64,
    /// Narrow samples per second of the cell's clock.
    pub rate: f64,
    height: f32,
}

pub struct Correlator {
    forward: Fft,
    inverse: Fft,
    /// The conjugate spectrum of each PSS, lowest frequency first.
    templates: [Vec<Complex32>; 3],
}

impl Correlator {
    pub fn new() -> Self {
        let (forward, inverse) = (fft::forward(BLOCK), fft::inverse(OUT_BLOCK));
        let templates = [0, 1, 2].map(|sector| {
            let mut block = vec![Complex32::ZERO; BLOCK];
            for (k, value) in sync::pss(sector).iter().enumerate() {
                let step = turns(f64::from(subcarrier_offset(k, sync::LEN)) / SYMBOL as f64);
                block[..SYMBOL].iter_mut().fold(*value, |term, sum| {
                    *sum += term;
                    term * step
                });
            }
            forward.process(&mut block);
            block.rotate_right(BAND / 2);
            block[..BAND].iter().map(|bin| bin.conj() / (BLOCK * SYMBOL) as f32).collect()
        });
        Self { forward, inverse, templates }
    }

    /// The likeliest peaks, best first.
    pub fn peaks(&self, narrow: &Narrow, probe: &Probe) -> (Vec<Peak>, Stage) {
        let blocks = narrow.samples.len().div_ceil(HOP);
        let Some(weights) = weights(narrow, blocks) else { return (Vec::new(), Stage::Silence) };
        let mut scratch = fft::scratch([&self.forward, &self.inverse]);
        let mut spectra = vec![Complex32::ZERO; blocks * BLOCK];
        for (block, spectrum) in spectra.chunks_mut(BLOCK).enumerate() {
            narrow.read(0, (block * HOP) as i64, spectrum);
            self.forward.process_with_scratch(spectrum, &mut scratch);
            let (positive, negative) = spectrum.split_at_mut(BLOCK / 2);
            positive.swap_with_slice(negative);
        }

        let half_frames = (blocks as f32 / 5.0).max(1.0);
        let middle = blocks / 10 * 5;
        let (mut peaks, mut sums, mut output) =
            (Vec::new(), vec![0.0; HALF_FRAME], vec![Complex32::ZERO; OUT_BLOCK]);
        for (step, sector) in
            (-probe.steps..=probe.steps).flat_map(|step| [0, 1, 2].map(|sector| (step, sector)))
        {
            let hz = probe.center_hz + f64::from(step) * STEP_HZ - narrow.center_hz;
            let lowest = ((BLOCK - BAND) as f64 / 2.0 + hz / narrow.rate() * BLOCK as f64)
                .round()
                .clamp(0.0, (BLOCK - BAND) as f64) as usize;
            let rate = narrow.rate() / (1.0 + probe.clock.error_at(narrow.center_hz + hz));
            sums.fill(0.0);
            for (block, (spectrum, weights)) in spectra.chunks(BLOCK).zip(weights.chunks(OUT_HOP)).enumerate()
            {
                output[..BAND].copy_from_slice(&spectrum[lowest..][..BAND]);
                output[BAND..].fill(Complex32::ZERO);
                multiply(&mut output, &self.templates[usize::from(sector)]);
                self.inverse.process_with_scratch(&mut output, &mut scratch);
                let drift =
                    (rate / NARROW_RATE - 1.0) * (block as f64 - middle as f64 - 2.0) * OUT_HOP as f64;
                let start =
                    ((block * OUT_HOP) as i64 - drift.round() as i64).rem_euclid(HALF_FRAME as i64) as usize;
                let unwrapped = OUT_HOP.min(HALF_FRAME - start);
                add_powers(&mut sums[start..], &output[..unwrapped], weights);
                add_powers(&mut sums, &output[unwrapped..OUT_HOP], &weights[unwrapped..]);
            }
            let mean = sum_of(&sums, |sum| sum) / HALF_FRAME as f32;
            for _ in 0..PEAKS_PER_TRIAL {
                let sum = largest_magnitude(&sums);
                // Noise reaches this height in about every third trial.
                let is_peak = sum / mean > gamma_quantile(3.8, half_frames);
                let Some(at) = is_peak.then(|| sums.iter().position(|&other| other == sum)).flatten() else {
                    break;
                };
                let position = (middle * OUT_HOP + at) as f64 * HOP as f64 / OUT_HOP as f64;
                peaks.push(Peak { sector, hz, position, rate, height: sum / mean });
                (0..=2 * ECHO_SPAN)
                    .for_each(|near| sums[(at + HALF_FRAME + near - ECHO_SPAN) % HALF_FRAME] = 0.0);
            }
        }
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        peaks.truncate(MOST_PEAKS);
        // Noise never reaches this one.
        let is_pss = peaks.first().is_some_and(|peak| peak.height > gamma_quantile(8.0, half_frames));
        (peaks, if is_pss { Stage::Pss } else { Stage::Noise })
    }
}

/// The reciprocal of the energy under each position of the correlator, so that a burst, such as a
/// TDD handset's, cannot outweigh the PSS. `None` if there is no energy at all.
fn weights(narrow: &Narrow, blocks: usize) -> Option<Vec<f32>> {
    const CELL: usize = 16;
    let energies: Vec<f32> = narrow
        .samples
        .chunks(CELL)
        .map(|cell| sum_of(bytemuck::cast_slice(cell), |part| part * part))
        .collect();
    // The floor keeps the weight finite in the empty symbols of a noiseless signal.
    let floor = energies.iter().sum::<f32>() / energies.len() as f32;
    let weight = |cell: usize| 1.0 / (energies.iter().skip(cell).take(SYMBOL / CELL).sum::<f32>() + floor);
    let repeated = |cell| [weight(cell); CELL * OUT_HOP / HOP];
    floor.is_normal().then(|| (0..blocks * HOP / CELL).map(repeated).collect::<Vec<_>>().into_flattened())
}

fn add_powers(sums: &mut [f32], values: &[Complex32], weights: &[f32]) {
    with_vectors(
        #[inline(always)]
        || {
            for ((sum, value), weight) in sums.iter_mut().zip(values).zip(weights) {
                *sum += value.norm_sqr() * weight;
            }
        },
    )
}
