//! Steady tones among the samples, such as a radio's own clocks: finds them, and takes them out.

use std::f64::consts::TAU;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use super::Samples;
use crate::signal::fft::{self, Fft};
use crate::signal::numerology::SUBCARRIER_HZ;
use crate::signal::vector::{decibels, multiply, split, turns, vectorised, with_vectors};

/// One look is this many segments of about a symbol, each overlapping half of the one before.
const SEGMENTS: usize = 8;
/// A tone must show in each look, this long before the end, so that a burst is not taken for one.
const LOOKS_S: [f64; 3] = [0.0, 4.3e-3, 8.9e-3];
/// From 15 dB above the bins beside it, a tone outweighs half of a synchronisation signal. Neither noise
/// nor a cell's own subcarriers stand out by that much. One that is known may sink by 3 dB.
const PROMINENCE: f32 = 32.0;
/// The bins to each side that a peak is compared with. The window spreads a tone over the nearer ones.
const SIDE: std::ops::RangeInclusive<usize> = 3..=8;
const MOST_TONES: usize = 8;
/// A tone's amplitude is fitted afresh to stretches no longer than one look, over which its frequency
/// is known well enough to leave less than the noise. So it may drift and fade.
const LONGEST_FIT_S: f64 = 0.3e-3;
/// A look's error of frequency is 690 Hz over the root of the prominence. Within four times that of
/// zero lies the radio's DC offset, which is removed elsewhere and more exactly.
const DC_HZ: f64 = 2800.0;

/// A steady tone that has been found among the samples, and is removed from them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tone {
    /// Seconds from the first sample to when it was found.
    pub t: f64,
    /// Its distance from the centre of the samples.
    pub offset_hz: f64,
    /// Its power, in dB below full scale.
    pub level_dbfs: f32,
    /// How far it stands above the spectrum beside it, in a bandwidth of about 15 kHz.
    pub prominence_db: f32,
}

#[derive(Clone, Copy)]
struct SpectralPeak {
    hz: f64,
    power: f32,
    prominence: f32,
}

pub struct ToneFinder {
    bin_hz: f64,
    fft: Fft,
    window: Vec<Complex32>,
    samples: Vec<Complex32>,
    spectra: Vec<Complex32>,
    scratch: Vec<Complex32>,
    powers: Vec<f32>,
    tones: Vec<Tone>,
    /// How many of them were seen the latest time. The rest get one more chance.
    seen: usize,
}

impl ToneFinder {
    pub fn new(rate: f64) -> Self {
        let size = ((rate / SUBCARRIER_HZ) as usize).next_power_of_two();
        let fft = fft::forward(size);
        // A Hann window, scaled so that a full-scale tone reads 1.
        let weight = |n: usize| Complex32::from((1.0 - turns(n as f64 / size as f64).re) / size as f32);
        Self {
            window: (0..size).map(weight).collect(),
            samples: vec![Complex32::ZERO; (SEGMENTS + 1) * size / 2],
            spectra: vec![Complex32::ZERO; SEGMENTS * size],
            scratch: fft::scratch([&fft]),
            powers: vec![0.0; size],
            tones: Vec::new(),
            seen: 0,
            bin_hz: rate / size as f64,
            fft,
        }
    }

    /// The tones in the 10 ms before sample `end`. Each keeps the time of its first finding.
    pub fn find(&mut self, samples: &dyn Samples, end: i64) -> &[Tone] {
        let (before, rate) = (std::mem::take(&mut self.tones), samples.rate());
        // A strong tone hides weaker ones beside it, until it has been removed.
        for _ in 0..MOST_TONES {
            let (count, notches) = (self.tones.len(), Notches::new(&self.tones, rate));
            let peaks = (0..samples.antennas())
                .flat_map(|antenna| self.steady_peaks(samples, antenna, end, &notches));
            let peaks = peaks.collect();
            self.take(peaks, &before, end as f64 / rate);
            if self.tones.len() == count {
                break;
            }
        }
        // A gap or a burst may hide a tone from one look.
        let seen_before = &before[..std::mem::replace(&mut self.seen, self.tones.len())];
        for tone in seen_before {
            if self.tones.iter().all(|other| (other.offset_hz - tone.offset_hz).abs() >= self.bin_hz) {
                self.tones.push(*tone);
            }
        }
        &self.tones
    }

    fn steady_peaks(
        &mut self,
        samples: &dyn Samples,
        antenna: usize,
        end: i64,
        notches: &Notches,
    ) -> Vec<SpectralPeak> {
        let mut steady = self.look(samples, antenna, end, notches);
        for (looks, before_s) in (2u8..).zip(&LOOKS_S[1..]) {
            if steady.is_empty() {
                break;
            }
            let earlier = self.look(samples, antenna, end - (before_s * samples.rate()) as i64, notches);
            steady.retain_mut(|peak| {
                let same = earlier.iter().find(|other| (other.hz - peak.hz).abs() < self.bin_hz / 4.0);
                same.inspect(|same| peak.hz += (same.hz - peak.hz) / f64::from(looks)).is_some()
            });
        }
        steady
    }

    /// Adds the peaks that are tones, at second `t`. Those `before` were found the previous time.
    fn take(&mut self, mut peaks: Vec<SpectralPeak>, before: &[Tone], t: f64) {
        peaks.sort_by(|a, b| b.power.total_cmp(&a.power));
        for peak in peaks {
            let is_near = |tone: &&Tone| (tone.offset_hz - peak.hz).abs() < self.bin_hz;
            let known = before.iter().find(is_near);
            let is_dc = peak.hz.abs() < DC_HZ / f64::from(peak.prominence.min(1e4)).sqrt();
            let is_new = self.tones.len() < MOST_TONES && !self.tones.iter().any(|tone| is_near(&tone));
            if (known.is_some() || peak.prominence > PROMINENCE) && is_new && !is_dc {
                self.tones.push(Tone {
                    t: known.map_or(t, |known| known.t),
                    offset_hz: peak.hz,
                    level_dbfs: decibels(peak.power),
                    prominence_db: decibels(peak.prominence),
                });
            }
        }
    }

    fn look(
        &mut self,
        samples: &dyn Samples,
        antenna: usize,
        end: i64,
        notches: &Notches,
    ) -> Vec<SpectralPeak> {
        let size = self.window.len();
        samples.read(antenna, end - self.samples.len() as i64, &mut self.samples);
        notches.remove(&mut self.samples);
        self.powers.fill(0.0);
        for (segment, spectrum) in self.spectra.chunks_mut(size).enumerate() {
            spectrum.copy_from_slice(&self.samples[segment * size / 2..][..size]);
            multiply(spectrum, &self.window);
            self.fft.process_with_scratch(spectrum, &mut self.scratch);
            with_vectors(
                #[inline(always)]
                || self.powers.iter_mut().zip(&*spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr()),
            );
        }
        (0..size).filter_map(|bin| self.peak(bin, samples.rate())).collect()
    }

    #[inline]
    fn peak(&self, bin: usize, rate: f64) -> Option<SpectralPeak> {
        let (size, power) = (self.powers.len(), self.powers[bin]);
        let sides = |by: usize| [bin + size - by, bin + by].map(|bin| self.powers[bin & (size - 1)]);
        let ([below, above], [far_below, far_above]) = (sides(1), sides(*SIDE.start() + 1));
        if power < PROMINENCE / 4.0 * far_below.min(far_above) || power <= below || power < above {
            return None;
        }
        // The upper quartile: one side may lie beyond a carrier's edge, and some bins hold another tone.
        let mut beside: Vec<_> = SIDE.flat_map(sides).collect();
        let quartile = beside.len() * 2 / 3;
        let prominence = power / *beside.select_nth_unstable_by(quartile, f32::total_cmp).1;
        // From segment to segment a tone turns by half a turn for each bin of its frequency.
        let values = || self.spectra[bin..].iter().step_by(size);
        let turning: Complex32 = values().zip(values().skip(1)).map(|(a, b)| b * a.conj()).sum();
        let within = f64::from((turning * turns(bin as f64 / 2.0)).arg()) / TAU * 2.0;
        let hz = (((bin as f64 + within) / size as f64 + 0.5).fract() - 0.5) * rate;
        (prominence > PROMINENCE / 2.0 && hz.is_finite()).then_some(SpectralPeak {
            hz,
            power: power / SEGMENTS as f32,
            prominence,
        })
    }
}

/// Removes tones from any stretch of samples. It keeps no state, so that stretches can be read in any
/// order, and costs the signal one subcarrier's worth for each tone.
#[derive(Default)]
pub struct Notches {
    /// Each tone at unit amplitude.
    waves: Vec<Vec<Complex32>>,
}

impl Notches {
    pub fn new(tones: &[Tone], rate: f64) -> Self {
        let wave = |tone: &Tone| {
            let step = num_complex::Complex64::cis(TAU * tone.offset_hz / rate);
            let values = std::iter::successors(Some(num_complex::Complex64::ONE), |value| Some(value * step));
            let single = values.map(|value| Complex32::new(value.re as f32, value.im as f32));
            single.take((LONGEST_FIT_S * rate) as usize).collect()
        };
        Self { waves: tones.iter().map(wave).collect() }
    }

    pub fn remove(&self, samples: &mut [Complex32]) {
        let Some(longest) = self.waves.first().map(Vec::len).filter(|_| !samples.is_empty()) else { return };
        let len = samples.len().div_ceil(samples.len().div_ceil(longest));
        for stretch in samples.chunks_mut(len) {
            // Each fit takes in a little of the other tones, which a second round puts right.
            for wave in self.waves.iter().cycle().take(2 * self.waves.len() - 1) {
                vectorised!(simd => project_out(simd, stretch, &wave[..stretch.len()]));
            }
        }
    }
}

#[inline(always)]
fn project_out<S: Simd>(simd: S, samples: &mut [Complex32], wave: &[Complex32]) {
    let ((whole, rest), (wave_whole, wave_rest)) = (samples.as_chunks::<16>(), wave.as_chunks::<16>());
    let (mut re, mut im) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    for (sixteen, wave) in whole.iter().zip(wave_whole) {
        let (x, w) = (split(simd, sixteen), split(simd, wave));
        (re, im) = (re + x.0.mul_add(w.0, x.1 * w.1), im + x.1.mul_sub(w.0, x.0 * w.1));
    }
    let last: Complex32 = rest.iter().zip(wave_rest).map(|(x, w)| x * w.conj()).sum();
    let amplitude = (Complex32::new(re.reduce_sum(), im.reduce_sum()) + last) / samples.len() as f32;
    for (sample, wave) in samples.iter_mut().zip(wave) {
        *sample -= amplitude * wave;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::SmallRng};
    use rand_distr::StandardNormal;

    use super::*;

    const RATE: f64 = 7.68e6;

    struct HeldTone(Vec<Complex32>);

    impl Samples for HeldTone {
        fn rate(&self) -> f64 {
            RATE
        }

        fn antennas(&self) -> usize {
            1
        }

        fn read(&self, _: usize, start: i64, out: &mut [Complex32]) {
            super::super::copy_padded(&self.0, start, out);
        }
    }

    /// 10 ms of noise of power 2, with tones of these frequencies and amplitudes.
    fn noise_with(tones: &[(f64, f32)]) -> HeldTone {
        let mut rng = SmallRng::seed_from_u64(1);
        let sample = |n: u32| {
            let noise = Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            tones.iter().fold(noise, |sum, (hz, amplitude)| sum + amplitude * turns(hz / RATE * f64::from(n)))
        };
        HeldTone((0..76_800).map(sample).collect())
    }

    #[test]
    fn tones_far_above_the_noise_leave_only_the_noise() {
        let sent = [(153_700.0, 100.0), (-2_992_500.0, 10.0), (-3_100.0, 3.0), (250_000.0, 2.0)];
        let mut samples = noise_with(&sent);
        let tones = ToneFinder::new(RATE).find(&samples, 76_800).to_vec();
        assert_eq!(tones.len(), sent.len(), "{tones:?}");
        assert!(
            tones.iter().zip(sent).all(|(tone, (hz, _))| (tone.offset_hz - hz).abs() < 60.0),
            "{tones:?}"
        );
        let notches = Notches::new(&tones, RATE);
        for len in [521, 76_800] {
            samples.0.chunks_exact_mut(len).for_each(|stretch| notches.remove(stretch));
            let power = samples.0[..70_000].iter().map(Complex32::norm_sqr).sum::<f32>() / 70_000.0;
            assert!((1.9..2.05).contains(&power), "{len}: {power}");
            samples = noise_with(&sent);
        }
    }

    #[test]
    fn noise_a_dc_offset_and_a_burst_are_no_tones() {
        let mut burst = noise_with(&[]);
        burst.0[70_000..].copy_from_slice(&noise_with(&[(500e3, 10.0)]).0[70_000..]);
        for samples in [noise_with(&[]), noise_with(&[(0.0, 5.0)]), burst, HeldTone(Vec::new())] {
            assert_eq!(ToneFinder::new(RATE).find(&samples, 76_800), []);
        }
    }
}
