//! Finds cells: PSS, then SSS, then the pilots, then the MIB. Each step confirms the one before, so
//! the early ones can be generous.

mod cancel;
mod mib;
pub mod plan;
mod pss;
mod refine;
mod sss;

use crate::lte::channels::pbch::Mib;
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::front::narrow::Narrower;
use crate::signal::ofdm::clock::Timeline;
use crate::{Cell, Stage};

pub use pss::STEP_HZ;

/// One look at the latest samples.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// The middle of the frequencies to try, from the centre of the samples, and the steps to each side.
    pub center_hz: f64,
    pub steps: i32,
    pub window_s: f64,
    pub mirrored: bool,
    pub antenna: usize,
    pub clock: Clock,
}

/// What is known of the sample clock's error.
#[derive(Clone, Copy, Debug)]
pub enum Clock {
    Unknown,
    /// In most radios one crystal drives tuner and converter, so the frequency error gives it.
    Tied {
        offset_hz: f64,
        carrier_hz: f64,
    },
    /// Measured on another cell.
    Known(f64),
}

impl Clock {
    /// The likeliest error if a cell is found at `hz` from the centre of the samples.
    fn error_at(self, hz: f64) -> f64 {
        match self {
            Self::Unknown => 0.0,
            Self::Tied { offset_hz, carrier_hz } => {
                ((hz - offset_hz) / carrier_hz).clamp(-refine::WORST_CLOCK, refine::WORST_CLOCK)
            }
            Self::Known(error) => error,
        }
    }
}

/// A cell, and where it is in time and frequency.
#[derive(Clone, Copy, Debug)]
pub struct Located {
    pub cell: Cell,
    pub timeline: Timeline,
    pub hz: f64,
}

/// A cell whose MIB was decoded.
#[derive(Clone, Copy, Debug)]
pub struct Acquired {
    pub at: Located,
    pub mib: Mib,
    /// Whether the MIB fits far better than any that passes its CRC by chance.
    pub certain: bool,
    pub mirrored: bool,
    /// The power of a pilot.
    pub level: f32,
    /// The standard deviation of the timeline's relative rate.
    pub clock_sigma: f64,
}

#[derive(Default)]
pub struct Findings {
    pub cells: Vec<Acquired>,
    pub stage: Stage,
    /// The frequency of a cell whose MIB did not decode.
    pub hint_hz: Option<f64>,
}

/// Each round removes the cells of the round before, which may uncover weaker ones.
const ROUNDS: usize = 3;

pub struct Scanner {
    narrower: Narrower,
    correlator: pss::Correlator,
}

impl Scanner {
    pub fn new(rate: f64) -> Self {
        Self { narrower: Narrower::new(rate), correlator: pss::Correlator::new() }
    }

    /// Looks for cells other than the `known` ones, in the samples from `earliest` on.
    pub fn scan(&self, view: View, earliest: i64, mut probe: Probe, known: &[Located]) -> Findings {
        let span = earliest.max(view.end - (probe.window_s * view.rate()).round() as i64)..view.end;
        let mut findings = Findings::default();
        if span.is_empty() {
            return findings;
        }
        let antenna = probe.antenna % view.antennas();
        let mut narrow = self.narrower.narrow(&view.mirrored(probe.mirrored), antenna, span, probe.center_hz);
        let mut seen = known.to_vec();
        let mut removed = 0;
        for _ in 0..ROUNDS {
            seen[removed..].iter().for_each(|cell| cancel::remove_sync(&mut narrow, cell));
            removed = seen.len();
            let (peaks, stage) = self.correlator.peaks(&narrow, &probe);
            findings.stage = findings.stage.max(stage);
            let mut guesses: Vec<_> = peaks.iter().flat_map(|peak| sss::identify(&narrow, peak)).collect();
            guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
            let mut tried: Vec<_> = seen.iter().map(|known| known.cell.pci).collect();
            for guess in guesses.iter().take(sss::MOST_GUESSES) {
                // Two cells of one carrier differ by less than a step; further off lie a cell's own ghosts.
                let is_elsewhere = seen
                    .first()
                    .is_some_and(|known| (known.hz - narrow.center_hz - guess.hz).abs() > STEP_HZ);
                if is_elsewhere || tried.contains(&guess.pattern.pci) {
                    continue;
                }
                let tunings = refine::refine(&narrow, guess, probe.clock);
                let Some(likeliest) = tunings.first() else { continue };
                match tunings.iter().find_map(|&tracking| mib::decode(&narrow, guess, tracking)) {
                    Some(acquired) => {
                        findings.stage = findings.stage.max(Stage::Mib(acquired.at.cell.pci));
                        findings.cells.push(Acquired { mirrored: probe.mirrored, ..acquired });
                        seen.push(acquired.at);
                        tried.push(guess.pattern.pci);
                    }
                    None if guess.is_convincing() => {
                        findings.stage = findings.stage.max(Stage::Identity(guess.pattern.pci));
                        findings.hint_hz.get_or_insert(narrow.center_hz + likeliest.carrier.hz);
                    }
                    None => {}
                }
            }
            let Some(new) = seen.get(removed) else { break };
            probe = Probe {
                center_hz: new.hz,
                steps: 0,
                clock: Clock::Known(new.timeline.clock_error(view.rate())),
                ..probe
            };
        }
        findings
    }
}
