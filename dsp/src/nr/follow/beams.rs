//! Measures each beam's SSB, and keeps the cell's time and frequency true to them.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::coding::agreement;
use crate::nr::cell::Cell;
use crate::nr::channels::pbch::{CODED_BITS, Payload, Pbch, pilot_index};
use crate::nr::channels::ssb;
use crate::nr::demodulator::{ANTENNAS, Area, Demodulator, Source, Tuning};
use crate::nr::report::BeamSignal;
use crate::nr::search::{FIRST_SYMBOL, Found, mib};
use crate::nr::sounding::{Sounder, TILE, Weighted};
use crate::signal::estimation::smoother::WIDTHS;
use crate::signal::fft::{self, Fft};
use crate::signal::front::Samples;
use crate::signal::front::dc::DcOffset;
use crate::signal::ofdm::clock::Timeline;
use crate::signal::tracking::Tracking;
use crate::signal::vector::{decibels, mean};

/// A PDCCH of 4 CCEs decodes from -2 dB. This leaves 7 dB for fading between the SSB's subcarriers and
/// its own, and for a cell that sends it with less power.
const WELL_SNR: f32 = 3.2;
/// The bins of the delay profile, and those on each side in which echoes are looked for: a little more
/// than a prefix, and more than a clock that is 100 ppm off drifts in a period.
const DELAYS: usize = 128;
const REACH: i32 = 40;
/// Noise gives a bin this high in about one SSB of a thousand.
const HEARD_PEAK: f32 = 11.5;
/// Bins below this, or below a tenth of the highest, are noise or side lobes.
const ECHO_FLOOR: f32 = 6.0;
/// A faint beam is measured in one burst of this many.
const FAINT_TURNS: u8 = 4;
/// The weight of a new SSB in a beam's averages.
const MEMORY: f32 = 0.2;
/// The standard deviation of the clock's error after one SSB, and after several were summed.
const CLOCK_SIGMA: [f64; 2] = [50e-6, 3e-6];
/// Variances of the frequency in square hertz: after the search, of the Doppler shift that one SSB
/// shows, and of the wander in one period.
const FIRST_VARIANCE: f64 = 4e4;
const DOPPLER_VARIANCE: f64 = 6e3;
const WANDER_VARIANCE: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Beam {
    /// How much later than the cell's timeline it arrives.
    pub delay_s: f64,
    /// Averages for one element, each antenna counting alike.
    pub power: f32,
    pub noise: f32,
    /// Of all antennas together: the average, and that of the latest SSB.
    pub snr: f32,
    latest_snr: f32,
    /// How well each width of smoothing has fitted.
    scores: [f32; WIDTHS],
    ssbs: u32,
    /// Sums of power, SNR and SSBs since the latest report.
    unreported: [f32; 3],
}

impl Beam {
    pub fn is_well(&self) -> bool {
        self.latest_snr >= WELL_SNR
    }

    /// The width of smoothing that suits its SSB.
    pub fn width(&self) -> usize {
        let best = (0..WIDTHS).max_by(|&a, &b| self.scores[a].total_cmp(&self.scores[b]));
        best.filter(|_| self.ssbs > 0).unwrap_or(mib::USUAL_WIDTH)
    }
}

/// What a half frame held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Burst {
    /// The SSBs that were expected.
    Heard,
    Missed,
    /// The cell's SSBs, but with another MIB or frame number.
    Changed(Payload),
}

/// What one SSB showed, over all antennas.
#[derive(Default)]
struct Measurement {
    power: f32,
    noise: f32,
    snr: f32,
    scores: [f32; WIDTHS],
    /// The centre of its echoes, if any stood out, with their strength.
    delay: Option<(f64, f32)>,
    /// The turn over two symbols. Its magnitude is a symbol's energy over the noise.
    turn: Complex32,
    frequency_error: Weighted,
    /// The correlations of the pilots, and of the data, in the symbols that have only those.
    pilots: f32,
    data: f32,
}

pub struct Beams {
    pub tuning: Tuning,
    pub beams: [Beam; 8],
    /// The beams that have been heard, lowest bit first.
    pub heard: u8,
    pub payload: Payload,
    pbch: Pbch,
    tracking: Tracking,
    frequency_variance: f64,
    bursts: u8,
    dc: Vec<DcOffset>,
    demodulator: Demodulator,
    sounder: Sounder,
    inverse: Fft,
    received: Vec<Complex32>,
}

impl Beams {
    pub fn new(samples: &dyn Samples, found: &Found, cell: &Cell) -> Self {
        let (spacing, Timeline { rate, .. }) = (found.spacing, found.tuning.timeline);
        let (subframe, symbol) = ssb::place_of(cell.pattern, found.beam);
        let start = found
            .tuning
            .timeline
            .position(0, spacing.body_start_s(FIRST_SYMBOL) - spacing.body_start_s(symbol));
        let timeline = Timeline { index: 5 * found.payload.half_frame() + subframe, start, rate };
        let mut beams = Self {
            tuning: Tuning { timeline, ..found.tuning },
            beams: Default::default(),
            heard: 1 << found.beam,
            payload: found.payload,
            pbch: Pbch::new(found.pci),
            tracking: Tracking::new(timeline, 0.0, samples.rate(), CLOCK_SIGMA[usize::from(found.is_summed)]),
            frequency_variance: FIRST_VARIANCE,
            bursts: 0,
            dc: Vec::new(),
            demodulator: Demodulator::new(samples.rate(), spacing, ssb::SUBCARRIERS, 0.0),
            sounder: Sounder::new(),
            inverse: fft::inverse(DELAYS),
            received: Vec::new(),
        };
        for antenna in 0..samples.antennas().min(ANTENNAS) {
            let stride = (spacing.symbol_s() * rate) as i64;
            let means =
                std::array::from_fn(|n| beams.mean(samples, antenna, start.sample + (4 - n as i64) * stride));
            beams.dc.push(DcOffset::new(means));
            beams.tuning.dc[antenna] = beams.dc[antenna].value;
        }
        beams
    }

    /// The mean of a sixteenth of a millisecond.
    fn mean(&mut self, samples: &dyn Samples, antenna: usize, start: i64) -> Complex32 {
        self.received.resize((samples.rate() / 16e3) as usize, Complex32::ZERO);
        samples.read(antenna, start, &mut self.received);
        mean(&self.received)
    }

    /// Moves the timeline later.
    pub fn shift(&mut self, later_s: f64) {
        let timeline = &mut self.tracking.timeline;
        timeline.start = timeline.position(timeline.index, later_s);
        self.tuning.timeline = *timeline;
    }

    pub fn strongest(&self) -> u8 {
        (0..8)
            .rev()
            .max_by(|&a, &b| self.beams[usize::from(a)].snr.total_cmp(&self.beams[usize::from(b)].snr))
            .unwrap_or(0)
    }

    pub fn source<'a>(&'a self, samples: &'a dyn Samples, beam: u8) -> Source<'a> {
        Source { samples, tuning: &self.tuning, delay_s: self.beams[usize::from(beam)].delay_s }
    }

    /// Measures the beams in `sent`, lowest bit first, and corrects the tuning.
    pub fn listen(&mut self, samples: &dyn Samples, cell: &Cell, half_frame: i64, sent: u8) -> Burst {
        let coded = self.pbch.encode(self.payload.at(half_frame));
        let strongest = self.strongest();
        self.bursts = self.bursts.wrapping_add(1);
        // While one beam is received well, those that are far from it are measured in turn.
        let is_faint = |beam: &Beam| beam.ssbs > 1 && beam.snr < WELL_SNR / 2.0 && !beam.is_well();
        let has_well = self.beams[usize::from(strongest)].is_well();
        let is_due = |beam: u8| {
            !(has_well && is_faint(&self.beams[usize::from(beam)]))
                || self.bursts % FAINT_TURNS == beam % FAINT_TURNS
        };
        let due: Vec<_> = (0..8).filter(|&beam| sent >> beam & 1 == 1 && is_due(beam)).collect();
        let measured: Vec<_> = due
            .into_iter()
            .map(|beam| (beam, self.measure(samples, cell, half_frame, beam, &coded, beam == strongest)))
            .collect();
        let loudest = measured.iter().max_by(|a, b| a.1.pilots.total_cmp(&b.1.pilots));
        // Data are three times the pilots. From this strength on, noise seldom halves that ratio.
        let is_changed = |(_, ssb): &&(u8, Measurement)| ssb.pilots > 12.0 && ssb.data < 1.5 * ssb.pilots;
        if let Some(&(beam, _)) = loudest.filter(is_changed)
            && let Some(payload) = self.decode(samples, cell, half_frame, beam)
            && payload != self.payload.at(half_frame)
        {
            return Burst::Changed(payload);
        }
        for (beam, ssb) in &measured {
            self.beams[usize::from(*beam)].add(ssb);
            self.heard |= u8::from(ssb.delay.is_some_and(|(_, peak)| peak > 2.0 * HEARD_PEAK)) << beam;
        }
        let heard: Vec<_> =
            measured.iter().filter_map(|(beam, ssb)| Some((usize::from(*beam), ssb, ssb.delay?))).collect();
        if heard.is_empty() {
            return Burst::Missed;
        }
        let total: f32 = heard.iter().map(|(_, _, (_, peak))| peak).sum();
        let delay_s: f64 =
            heard.iter().map(|(_, _, (delay_s, peak))| delay_s * f64::from(peak / total)).sum();
        for &(beam, _, (own_s, _)) in &heard {
            let beam = &mut self.beams[beam];
            beam.delay_s = (beam.delay_s + f64::from(MEMORY) * (own_s - delay_s)).clamp(-1e-5, 1e-5);
        }
        let subframe = 5 * half_frame + ssb::place_of(cell.pattern, strongest).0;
        self.tracking.rewind(subframe);
        self.tracking.correct(subframe, Some(delay_s), 0.0);
        self.tuning.timeline = self.tracking.timeline;
        self.retune(cell, heard.iter().map(|(_, ssb, _)| *ssb));
        for antenna in 0..self.dc.len() {
            // Another place each time, since a subcarrier at the centre repeats with the SSB.
            let start = self.tuning.timeline.position(5 * half_frame, -1e-4 * (half_frame % 31) as f64);
            let mean = self.mean(samples, antenna, start.sample);
            self.dc[antenna].add(mean);
            self.tuning.dc[antenna] = self.dc[antenna].value;
        }
        Burst::Heard
    }

    /// The turn between symbols follows the frequency closely. The leak between subcarriers is coarser,
    /// but tells the frequency from the cell's own phase step.
    fn retune<'a>(&mut self, cell: &Cell, ssbs: impl Iterator<Item = &'a Measurement>) {
        let (spacing, mut turn, mut error) = (cell.pattern.spacing(), Complex32::ZERO, Weighted::default());
        for ssb in ssbs {
            turn += ssb.turn;
            error.add(ssb.frequency_error);
        }
        let hz_per_radian = 1.0 / (2.0 * TAU * spacing.symbol_s());
        let variance = hz_per_radian.powi(2) / f64::from(turn.norm()).max(1e-3) + DOPPLER_VARIANCE;
        let expected = self.frequency_variance + WANDER_VARIANCE;
        let gain = expected / (expected + variance);
        self.frequency_variance = expected * (1.0 - gain);
        // At most a third, and less where one SSB errs by more than 0.02 subcarriers.
        let both_hz =
            f64::from((error.sum / (3.0 * (error.weight + 1200.0))).clamp(-0.1, 0.1)) * spacing.hz();
        let own_hz = gain * f64::from(turn.arg()) * hz_per_radian;
        if (own_hz + both_hz).is_finite() {
            self.tuning.hz += own_hz + both_hz;
            self.tuning.phase_hz += both_hz;
        }
    }

    fn read(&mut self, samples: &dyn Samples, antenna: usize, cell: &Cell, half_frame: i64, beam: u8) {
        let (subframe, symbol) = ssb::place_of(cell.pattern, beam);
        // The PSS is left out, since a third of the neighbours send the same one at the same time.
        let area = Area {
            subframe: 5 * half_frame + subframe,
            symbols: symbol + 1..symbol + ssb::SYMBOLS,
            subcarriers: 0..ssb::SUBCARRIERS,
        };
        let source = Source { samples, tuning: &self.tuning, delay_s: self.beams[usize::from(beam)].delay_s };
        self.demodulator.read(source, antenna, &area, &mut self.received);
    }

    fn measure(
        &mut self,
        samples: &dyn Samples,
        cell: &Cell,
        half_frame: i64,
        beam: u8,
        coded: &[u8],
        is_strongest: bool,
    ) -> Measurement {
        let sent = self.pbch.elements(coded, beam, pilot_index(cell, beam, half_frame));
        let (mut ssb, mut profile, antennas) = (Measurement::default(), [0.0; DELAYS], self.dc.len());
        for antenna in 0..antennas {
            self.read(samples, antenna, cell, half_frame, beam);
            self.sounder.sound(&self.received, &sent, self.beams[usize::from(beam)].width());
            let (fit, [first, _, third]) = (self.sounder.fit, self.sounder.symbols());
            if fit.noise == 0.0 {
                continue;
            }
            (ssb.power, ssb.noise) =
                (ssb.power + fit.power / antennas as f32, ssb.noise + fit.noise / antennas as f32);
            ssb.snr += fit.power / fit.noise;
            ssb.scores.iter_mut().zip(fit.scores).for_each(|(sum, score)| *sum += score);
            ssb.turn += third * first.conj() * (2.0 / (first.norm() + third.norm() + 1e-9));
            let pilots = self.sounder.pilots(&self.received, &sent, cell.pci).re;
            (ssb.pilots, ssb.data) = (ssb.pilots + pilots, ssb.data + (first + third).re - pilots);
            if is_strongest {
                ssb.frequency_error.add(self.sounder.frequency_error(&self.received, &sent));
            }
            let (mut taps, mut scratch) = ([Complex32::ZERO; DELAYS], [Complex32::ZERO; 2 * DELAYS]);
            taps.iter_mut().zip(self.sounder.tiles()).for_each(|(tap, tile)| *tap = tile.sum);
            self.inverse.process_with_scratch(&mut taps, &mut scratch);
            let scale = 1.0 / (fit.noise * self.sounder.tiles().iter().map(|tile| tile.weight).sum::<f32>());
            profile.iter_mut().zip(taps).for_each(|(power, tap)| *power += tap.norm_sqr() * scale);
        }
        // Each further antenna adds noise of mean 1, and lengthens its tail by about as much.
        let power = |bin: i32| profile[bin.rem_euclid(DELAYS as i32) as usize] - 2.5 * (antennas - 1) as f32;
        let peak = (-REACH..=REACH).map(power).fold(0.0, f32::max);
        let mut centre = Weighted::default();
        for bin in -REACH..=REACH {
            let weight = (power(bin) - ECHO_FLOOR.max(peak / 10.0)).max(0.0);
            centre.add(Weighted { sum: weight * bin as f32, weight });
        }
        let bin_s = 1.0 / ((DELAYS * TILE) as f64 * cell.pattern.spacing().hz());
        ssb.delay = (peak > HEARD_PEAK && centre.mean().is_finite())
            .then(|| (f64::from(centre.mean()) * bin_s, peak));
        ssb
    }

    fn decode(&mut self, samples: &dyn Samples, cell: &Cell, half_frame: i64, beam: u8) -> Option<Payload> {
        let (index, mut soft) = (pilot_index(cell, beam, half_frame), vec![0.0; CODED_BITS]);
        for antenna in 0..self.dc.len() {
            self.read(samples, antenna, cell, half_frame, beam);
            self.sounder.sound(
                &self.received,
                &self.pbch.known_elements(index),
                self.beams[usize::from(beam)].width(),
            );
            self.sounder.add_soft_bits(&self.received, &self.pbch, &mut soft);
        }
        let payload = mib::decode(&self.pbch, index, std::slice::from_ref(&soft))?.payload;
        let sent = self
            .pbch
            .encode(payload)
            .into_iter()
            .zip(self.pbch.scrambling(beam))
            .map(|(bit, flip)| bit ^ flip);
        // The best of 2^56 words reaches 9 deviations in noise.
        (agreement(&soft, sent).z() > 10.0).then_some(payload)
    }

    /// The measurements of these beams since the last call.
    pub fn report(&mut self, sent: u8) -> Vec<BeamSignal> {
        let beams = self.beams.iter_mut().zip(0..).filter(|(_, index)| sent >> index & 1 == 1);
        let signal = |(beam, index): (&mut Beam, u8)| {
            let [power, snr, count] = std::mem::take(&mut beam.unreported);
            let (power, snr) =
                if count > 0.0 { (power / count, snr / count) } else { (beam.power, beam.snr) };
            // Ten SSBs measure no SNR below -25 dB.
            let least = 0.003;
            let level_dbfs = decibels(power.max(least * beam.noise));
            BeamSignal {
                beam: index,
                level_dbfs,
                snr_db: decibels(snr.max(least)),
                is_received_well: snr >= WELL_SNR,
            }
        };
        beams.map(signal).collect()
    }
}

impl Beam {
    fn add(&mut self, ssb: &Measurement) {
        self.ssbs = self.ssbs.saturating_add(1);
        let weight = MEMORY.max(1.0 / self.ssbs as f32);
        let averages = [(&mut self.power, ssb.power), (&mut self.noise, ssb.noise), (&mut self.snr, ssb.snr)];
        averages.into_iter().for_each(|(average, new)| *average += weight * (new - *average));
        // The widths' scores differ by little, so they are averaged for longer.
        self.scores
            .iter_mut()
            .zip(ssb.scores)
            .for_each(|(sum, score)| *sum = *sum * (1.0 - MEMORY / 4.0) + score);
        self.latest_snr = ssb.snr;
        self.unreported.iter_mut().zip([ssb.power, ssb.snr, 1.0]).for_each(|(sum, new)| *sum += new);
    }
}
