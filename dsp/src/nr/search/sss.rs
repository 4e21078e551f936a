//! From a PSS to the identities whose SSS follows it.

use num_complex::Complex32;

use super::peak::{Peak, SsbReader, threshold};
use crate::nr::channels::ssb::{self, GROUPS, SSS_FACTORS, SYNC, SYNC_LEN};
use crate::signal::fft;
use crate::signal::vector::{rotate, turns, with_vectors};

/// The delays into which a symbol is divided: four to each that the PSS resolves.
const DELAYS: usize = 512;
/// One of the 336 identities passes once in 10,000 peaks of noise.
const RARITY: f32 = 15.0;
/// The cells that may share a PSS and its timing.
const MOST_IDENTITIES: usize = 3;
const SHIFTS: usize = GROUPS / 3;

pub struct Identity {
    pub pci: u16,
    /// The period in which it is strongest, and its strength there.
    pub best: (usize, f32),
}

/// Refines the reader's timing, and gives the identities that stand out, the strongest first.
pub fn identify(reader: &mut SsbReader, peak: &Peak, periods: usize) -> Vec<Identity> {
    let (tuning, mut row) = (reader.tuning, Vec::new());
    let (pss, inverse) = (ssb::pss(peak.sector), fft::inverse(DELAYS));
    let mut profile = [0.0; DELAYS];
    for period in 0..periods {
        reader.read(&tuning, period, 0..1, &mut row);
        let (scale, mut taps) = (inverse_energy(&row[SYNC]), [Complex32::ZERO; DELAYS]);
        taps.iter_mut().zip(&row[SYNC]).zip(pss).for_each(|((tap, element), sign)| *tap = element * sign);
        inverse.process(&mut taps);
        profile.iter_mut().zip(taps).for_each(|(power, tap)| *power += tap.norm_sqr() * scale);
    }
    let (reach, power) = ((peak.doubt * DELAYS as f64 / 2.0).ceil() as i32, |delay: &i32| {
        profile[delay.rem_euclid(DELAYS as i32) as usize]
    });
    let delay =
        f64::from((-reach..=reach).max_by(|a, b| power(a).total_cmp(&power(b))).unwrap_or(0)) / DELAYS as f64;
    reader.tuning.timeline.start = tuning.timeline.position(0, delay / reader.spacing.hz());

    let (mut sums, mut bests) = ([0.0; GROUPS], [(0, 0.0); GROUPS]);
    for period in 0..periods {
        reader.read(&tuning, period, 2..3, &mut row);
        let mut aligned = [Complex32::ZERO; SYNC_LEN];
        rotate(&row[SYNC], &mut aligned, inverse_energy(&row[SYNC]).sqrt().into(), turns(delay));
        for ((sum, best), strength) in sums.iter_mut().zip(&mut bests).zip(strengths(&aligned, peak.sector)) {
            *sum += strength;
            *best = if strength > best.1 { (period, strength) } else { *best };
        }
    }
    let mut groups: Vec<_> = (0..GROUPS).filter(|&group| sums[group] > threshold(periods, RARITY)).collect();
    groups.sort_by(|&a, &b| sums[b].total_cmp(&sums[a]));
    let identity = |group: usize| Identity { pci: (3 * group + peak.sector) as u16, best: bests[group] };
    groups.into_iter().take(MOST_IDENTITIES).map(identity).collect()
}

fn inverse_energy(elements: &[Complex32]) -> f32 {
    Some(1.0 / elements.iter().map(Complex32::norm_sqr).sum::<f32>())
        .filter(|scale| scale.is_finite())
        .unwrap_or(0.0)
}

/// The correlation's power for each group of identities. Their second factors are shifts of one sequence.
fn strengths(elements: &[Complex32; SYNC_LEN], sector: usize) -> [f32; GROUPS] {
    let second: [f32; SYNC_LEN + SHIFTS] = std::array::from_fn(|n| SSS_FACTORS[1][n % SYNC_LEN]);
    let mut strengths = [0.0; GROUPS];
    for (third, strengths) in strengths.chunks_mut(SHIFTS).enumerate() {
        let [shift, _] = ssb::sss_shifts((3 * SHIFTS * third + sector) as u16);
        let (mut re, mut im) = ([0.0; SHIFTS], [0.0; SHIFTS]);
        with_vectors(
            #[inline(always)]
            || {
                for (n, element) in elements.iter().enumerate() {
                    let (element, signs) =
                        (element * SSS_FACTORS[0][(n + shift) % SYNC_LEN], &second[n..n + SHIFTS]);
                    re.iter_mut().zip(signs).for_each(|(sum, sign)| *sum += element.re * sign);
                    im.iter_mut().zip(signs).for_each(|(sum, sign)| *sum += element.im * sign);
                }
            },
        );
        strengths
            .iter_mut()
            .zip(re.iter().zip(im))
            .for_each(|(strength, (re, im))| *strength = re * re + im * im);
    }
    strengths
}
