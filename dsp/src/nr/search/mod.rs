//! Finds cells: a PSS, then the SSS and the MIB that go with it.

pub mod mib;
mod peak;
pub mod plan;
mod pss;
mod sss;
mod sweep;

use num_complex::Complex32;

use super::cell::Spacing;
use super::channels::pbch::{Payload, Pbch};
use super::channels::ssb;
use super::demodulator::{ANTENNAS, Demodulator, Tuning};
use super::frame::SSB_PERIOD_S;
use super::raster;
use crate::Stage;
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::ofdm::clock::Timeline;
use crate::signal::vector::mean;
pub use peak::FIRST_SYMBOL;
use peak::{Peak, SsbReader};
use plan::{Method, Probe};

/// The peaks of a probe that are followed up: a cell's eight beams, their ghosts, and other cells.
const MOST_PEAKS: usize = 24;
/// The identities whose MIB a probe may fail to decode before it gives up.
const MOST_FAILURES: usize = 6;
/// The periods over which a weak SSS and PBCH are summed. The clock may drift too far in more.
const MOST_PERIODS: usize = 8;
/// Noise reaches this once in 10^13 tries. An SSB that does is read from its own period alone.
const CLEAR_STRENGTH: f32 = 30.0;
/// Within this the nearest frequency of the raster is the right one, and gives the clock's error.
const RASTER_PPM: f64 = 20.0;

/// An SSB whose MIB was decoded.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub pci: u16,
    pub spacing: Spacing,
    pub mirrored: bool,
    /// The SSB starts at [`FIRST_SYMBOL`] of subframe 0.
    pub tuning: Tuning,
    /// Whether several periods were summed, which shows that the clock's error is known.
    pub is_summed: bool,
    pub payload: Payload,
    pub beam: u8,
    /// L_max, if the pilots showed it.
    pub most_beams: Option<u8>,
}

#[derive(Default)]
pub struct Findings {
    pub stage: Stage,
    pub cells: Vec<Found>,
}

/// The searches of one spacing, each prepared when it is first needed.
struct Searches {
    correlator: Option<pss::Correlator>,
    sweeper: Option<sweep::Sweeper>,
    demodulator: Demodulator,
}

pub struct Scanner {
    center_hz: Option<f64>,
    searches: [Option<Searches>; 2],
}

impl Scanner {
    pub fn new(center_hz: Option<f64>) -> Self {
        Self { center_hz, searches: [None, None] }
    }

    /// Searches the latest samples of `view`, back to `earliest` at most. `is_wanted` takes an identity
    /// and a frequency.
    pub fn scan(
        &mut self,
        view: View,
        earliest: i64,
        probe: &Probe,
        is_wanted: &dyn Fn(u16, f64) -> bool,
    ) -> Findings {
        let (rate, spacing) = (view.rate(), probe.spacing);
        let searches = self.searches[spacing as usize].get_or_insert_with(|| Searches {
            correlator: None,
            sweeper: None,
            demodulator: Demodulator::new(rate, spacing, ssb::SUBCARRIERS, 0.0),
        });
        let end = view.end - (ssb::SYMBOLS as f64 * spacing.symbol_s() * rate) as i64;
        let period = SSB_PERIOD_S * rate;
        let (span, antenna) = (earliest.max(end - period as i64)..end, probe.antenna % view.antennas());
        let held = (((end - earliest) as f64 / period).round() as usize).max(1);
        let mut peaks = Vec::new();
        let (periods, clock_error) = match &probe.method {
            Method::Sweep { within_hz } => {
                let sweeper = searches.sweeper.get_or_insert_with(|| sweep::Sweeper::new(rate, spacing));
                sweeper.search(view, antenna, span.clone(), &mut peaks);
                peaks.retain(|peak| within_hz.contains(&peak.hz));
                (1, None)
            }
            Method::Correlation(target) => {
                let correlator =
                    searches.correlator.get_or_insert_with(|| pss::Correlator::new(rate, spacing));
                correlator.search(view, antenna, span.clone(), target, target.periods.min(held), &mut peaks);
                (if target.periods == 1 { 1 } else { held.min(MOST_PERIODS) }, Some(target.clock_error))
            }
        };
        let peaks = strongest(peaks, rate / spacing.hz(), spacing);
        let mut findings = Findings { stage: first_stage(view, antenna, &span, &peaks), cells: Vec::new() };
        let mut failures = 0;
        for peak in &peaks {
            let samples = &view.mirrored(peak.mirrored);
            let tuning = first_tuning(samples, peak, spacing, clock_error, self.center_hz);
            let mut reader =
                SsbReader { samples, antenna, spacing, demodulator: &mut searches.demodulator, tuning };
            for identity in sss::identify(&mut reader, peak, periods) {
                let (pci, is_clear) = (identity.pci, identity.best.1 >= CLEAR_STRENGTH);
                let is_same =
                    |cell: &Found| cell.pci == pci && (cell.tuning.hz - peak.hz).abs() < 2.0 * spacing.hz();
                if failures == MOST_FAILURES || findings.cells.iter().any(is_same) || !is_wanted(pci, peak.hz)
                {
                    continue;
                }
                let (pbch, all): (_, Vec<_>) = (Pbch::new(pci), (0..periods).collect());
                let alone = (is_clear || periods == 1).then_some(std::slice::from_ref(&identity.best.0));
                let mut tries = alone.into_iter().chain((periods > 1).then_some(&all[..]));
                match tries.find_map(|periods| mib::acquire(&mut reader, &pbch, periods)) {
                    Some((tuning, is_summed, mib::Decoded { payload, beam, most_beams })) => {
                        let mirrored = peak.mirrored;
                        findings.cells.push(Found {
                            pci,
                            spacing,
                            mirrored,
                            tuning,
                            is_summed,
                            payload,
                            beam,
                            most_beams,
                        });
                        findings.stage = findings.stage.max(Stage::Mib(pci));
                    }
                    None if is_clear => {
                        (failures, findings.stage) = (failures + 1, findings.stage.max(Stage::Identity(pci)))
                    }
                    None => failures += 1,
                }
            }
        }
        findings
    }
}

fn first_stage(view: View, antenna: usize, span: &std::ops::Range<i64>, peaks: &[Peak]) -> Stage {
    let mut samples = [Complex32::ZERO; 256];
    view.read(antenna, span.start.midpoint(span.end), &mut samples);
    match peaks.first() {
        Some(peak) if peak.strength >= CLEAR_STRENGTH => Stage::Pss,
        None if samples.iter().all(|sample| *sample == samples[0]) => Stage::Silence,
        _ => Stage::Noise,
    }
}

/// The strongest peaks, less those that are a stronger one seen again.
fn strongest(mut peaks: Vec<Peak>, symbol_samples: f64, spacing: Spacing) -> Vec<Peak> {
    peaks.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    let mut kept: Vec<Peak> = Vec::new();
    for peak in peaks {
        let is_same = |other: &Peak| {
            (other.sector, other.mirrored) == (peak.sector, peak.mirrored)
                && other.body.since(peak.body).abs() < peak.doubt * symbol_samples
                && (other.hz - peak.hz).abs() < 0.6 * spacing.hz()
        };
        if kept.len() < MOST_PEAKS && !kept.iter().any(is_same) {
            kept.push(peak);
        }
    }
    kept
}

fn first_tuning(
    samples: &dyn Samples,
    peak: &Peak,
    spacing: Spacing,
    clock_error: Option<f64>,
    center_hz: Option<f64>,
) -> Tuning {
    let radio_hz = center_hz.map(|center_hz| center_hz + peak.hz);
    let from_raster = |hz: f64| Some(hz / raster::nearest(hz, RASTER_PPM * 1e-6 * hz.abs().min(1e10))? - 1.0);
    let clock_error = clock_error.or_else(|| from_raster(radio_hz?)).unwrap_or(0.0);
    let rate = samples.rate() / (1.0 + clock_error);
    let timeline =
        Timeline { index: 0, start: peak.body.plus(-spacing.body_start_s(FIRST_SYMBOL) * rate), rate };
    // The mean over the SSB holds a quarter of one subcarrier's power.
    let mut stretch = vec![Complex32::ZERO; (ssb::SYMBOLS as f64 * spacing.symbol_s() * rate) as usize];
    let mut dc = [Complex32::ZERO; ANTENNAS];
    for (antenna, dc) in dc.iter_mut().enumerate().take(samples.antennas()) {
        samples.read(antenna, peak.body.sample, &mut stretch);
        *dc = mean(&stretch);
    }
    Tuning { timeline, hz: peak.hz, phase_hz: radio_hz.map_or(0.0, |hz| hz / (1.0 + clock_error)), dc }
}
