//! From an identity to its MIB: the frequency error, the beam and the phase step, and then the PBCH.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::peak::{PERIOD_SUBFRAMES, SsbReader};
use crate::coding::{descramble, polar, with_sign};
use crate::nr::channels::pbch::{CODED_BITS, Payload, Pbch};
use crate::nr::demodulator::Tuning;
use crate::nr::frame::FRAMES;
use crate::nr::sounding::{Sounder, TILES, Weighted, tile_sums};
use crate::signal::vector::{sum_of, turns};

/// The width of smoothing that suits most channels until one has been measured.
pub const USUAL_WIDTH: usize = 4;
/// The channel is taken to be flat over a fifth of the SSB while the phase step is unknown.
const SEGMENT_TILES: usize = TILES / 5;
const STEPS: usize = 256;
/// The frequency is measured again after a correction of this many subcarriers, at most three times.
const LARGE_ERROR: f32 = 0.08;
/// The weight of a frequency error whose standard deviation is that of the search's, 0.15 subcarriers.
const PRIOR_WEIGHT: f32 = 22.0;
const PERIOD_HALF_FRAMES: i64 = PERIOD_SUBFRAMES / 5;

pub struct Decoded {
    pub payload: Payload,
    pub beam: u8,
    pub most_beams: Option<u8>,
}

/// Decodes the SSBs of some consecutive periods, and gives the tuning of the first, whether there were
/// several, and its MIB.
pub(super) fn acquire(
    reader: &mut SsbReader,
    pbch: &Pbch,
    periods: &[usize],
) -> Option<(Tuning, bool, Decoded)> {
    let (mut tuning, spacing, mut sounder) = (reader.tuning, reader.spacing, Sounder::new());
    let mut ssbs = vec![Vec::new(); periods.len()];
    let mut read = |tuning: &Tuning, ssbs: &mut [Vec<Complex32>]| {
        periods.iter().zip(ssbs).for_each(|(&period, ssb)| reader.read(tuning, period, 1..4, ssb));
    };
    read(&tuning, &mut ssbs);
    let sss = pbch.sss_elements();
    for _ in 0..3 {
        let mut error = Weighted { sum: 0.0, weight: PRIOR_WEIGHT };
        for ssb in &ssbs {
            sounder.sound(ssb, &sss, USUAL_WIDTH);
            error.add(sounder.frequency_error(ssb, &sss));
        }
        tuning.hz += f64::from(error.mean().clamp(-0.4, 0.4)) * spacing.hz();
        read(&tuning, &mut ssbs);
        if error.mean().abs() < LARGE_ERROR {
            break;
        }
    }
    let (index, step) = index_and_step(pbch, &ssbs)?;
    tuning.phase_hz -= step / spacing.symbol_s();
    read(&tuning, &mut ssbs);

    let known = pbch.known_elements(index);
    let soft_bits = |ssb: &Vec<Complex32>| {
        let mut soft = vec![0.0; CODED_BITS];
        sounder.sound(ssb, &known, USUAL_WIDTH + usize::from(periods.len() > 1));
        sounder.add_soft_bits(ssb, pbch, &mut soft);
        soft
    };
    let decoded = decode(pbch, index, &ssbs.iter().map(soft_bits).collect::<Vec<_>>())?;
    tuning.timeline.start = tuning.timeline.position(-PERIOD_SUBFRAMES * periods[0] as i64, 0.0);
    Some((tuning, periods.len() > 1, decoded))
}

/// The pilots' index and the turn from one symbol to the next that explain the most energy.
fn index_and_step(pbch: &Pbch, ssbs: &[Vec<Complex32>]) -> Option<(u8, f64)> {
    let rotations: Vec<_> = (0..STEPS).map(|step| turns(-(step as f64) / STEPS as f64)).collect();
    let best_of = |index: u8| {
        let known = pbch.known_elements(index);
        // The energy is a sum of these times the rotations over no, one and two symbols.
        let mut lags = [Complex32::ZERO; 3];
        for ssb in ssbs {
            let (sums, scale) =
                (tile_sums(ssb, &known), 1.0 / (ssb.iter().map(Complex32::norm_sqr).sum::<f32>() + 1e-30));
            for first in (0..TILES).step_by(SEGMENT_TILES) {
                let [a, b, c] = sums.map(|sums| sums[first..first + SEGMENT_TILES].iter().sum::<Complex32>());
                lags[0] += (a.norm_sqr() + b.norm_sqr() + c.norm_sqr()) * scale;
                lags[1] += (b * a.conj() + c * b.conj()) * scale;
                lags[2] += c * a.conj() * scale;
            }
        }
        let energy = move |turn: &Complex32| lags[0].re + 2.0 * (lags[1] * turn + lags[2] * turn * turn).re;
        rotations.iter().map(move |turn| (energy(turn), index, -f64::from(turn.arg()) / TAU))
    };
    (0..8).flat_map(best_of).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index, step)| (index, step))
}

/// Decodes the soft bits of SSBs with one index of pilots, the latest first and each a period earlier.
pub fn decode(pbch: &Pbch, index: u8, ssbs: &[Vec<f32>]) -> Option<Decoded> {
    let mut decoder = polar::Decoder::new();
    // The code is linear, so the bits in which earlier periods differ depend only on the frame number.
    // Its second to fifth bits are tried. A carry beyond them spoils some periods in one search of four.
    let counts = if ssbs.len() > 1 { 16 } else { 1 };
    let numbered = |count: i64| pbch.encode(Payload::default().at(PERIOD_HALF_FRAMES * count));
    let codewords: Vec<_> = (0..2 * counts).filter(|_| counts > 1).map(numbered).collect();
    let beams = [index].into_iter().chain(index.checked_sub(4));
    beams.flat_map(|beam| (0..counts).map(move |count| (beam, count))).find_map(|(beam, count)| {
        let (mut sum, latest) = (ssbs[0].clone(), (counts + count) as usize);
        for (before, soft) in ssbs.iter().enumerate().skip(1) {
            let flips = codewords[latest].iter().zip(&codewords[latest - before]);
            sum.iter_mut()
                .zip(soft)
                .zip(flips)
                .for_each(|((sum, &soft), (a, b))| *sum += with_sign(soft, a ^ b));
        }
        descramble(&mut sum, pbch.scrambling(beam));
        // Soft bits that are all zero give a word of zeros, which would pass.
        decoder.load(&pbch.code, &sum);
        let paths = decoder.list(&pbch.code);
        let payload = paths.iter().filter(|path| path.share > 0.0).find_map(|path| pbch.read(path.word))?;
        let payload = if ssbs.len() > 1 { renumbered(pbch, payload, beam, ssbs) } else { payload };
        let is_second_half = payload.half_frame() % 2 == 1;
        let most_beams = match (beam == index, index >= 4 || is_second_half) {
            (true, true) => Some(8),
            (true, false) => None,
            (false, _) => is_second_half.then_some(Some(4))?,
        };
        Some(Decoded { payload, beam, most_beams })
    })
}

/// The payload with the frame number that fits all periods best. A sum under a wrong number can still
/// decode, as the MIB with some other number.
fn renumbered(pbch: &Pbch, payload: Payload, beam: u8, ssbs: &[Vec<f32>]) -> Payload {
    let mut ssbs = ssbs.to_vec();
    ssbs.iter_mut().for_each(|soft| descramble(soft, pbch.scrambling(beam)));
    let at = |count: usize| payload.at(payload.half_frame() + PERIOD_HALF_FRAMES * count as i64);
    let mut scores = [0.0; (2 * FRAMES / PERIOD_HALF_FRAMES) as usize];
    for count in 0..scores.len() {
        let codeword = pbch.encode(at(count));
        for (before, soft) in ssbs.iter().enumerate() {
            let mut signed = soft.clone();
            descramble(&mut signed, &codeword);
            scores[(count + before) % scores.len()] += sum_of(&signed, |soft| soft);
        }
    }
    at((0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0))
}
