//! When nothing was decoded: which stage failed, and what to try.

use std::collections::BTreeSet;

use cellwarn_dsp::{Observation, Outcome, Stage, nr};

use super::report::{CellKey, CellReport};
use super::{Carriers, Options};
use crate::event::Rat;
use crate::nr::band::WIDEST_SSB_HZ;
use crate::units;

/// The shortest recording that is sure to hold a whole PBCH and SIB1.
const SHORTEST_USEFUL_S: f64 = 0.03;
/// Clipping more than this share of samples begins to cost sensitivity.
const HEAVY_CLIPPING: f32 = 0.2;
const MORE_SIGNAL: &str = "Try a better antenna or place, more gain, or a longer recording.";

pub struct Diagnosis {
    pub stage: &'static str,
    pub advice: String,
}

/// What the reports have shown beyond the summary's totals.
#[derive(Default)]
pub struct ReportTotals {
    pub cells: BTreeSet<CellKey>,
    pub needed_rate: Option<f64>,
    pub best_snr_db: Option<f32>,
    pub failed_blocks: u64,
    /// NR: how far from the centre of the samples the tuning that a cell needs is.
    needed_offset_hz: Option<f64>,
    /// NR: whether any of the cells that were found has a SIB1.
    is_standalone: Option<bool>,
}

impl ReportTotals {
    pub fn add(&mut self, report: &CellReport) {
        self.cells.insert(report.key());
        match report {
            CellReport::Lte(report) => match &report.observation {
                Observation::Subframe(subframe) => {
                    let outcomes = [&subframe.si, &subframe.paging];
                    self.failed_blocks +=
                        outcomes.iter().filter(|&&outcome| *outcome == Outcome::Failed).count() as u64;
                }
                Observation::TooNarrow { needed_rate } => self.needed_rate = Some(*needed_rate),
                Observation::Signal(signal) => self.measured(signal.snr_db),
                _ => {}
            },
            CellReport::Nr(report) => match &report.observation {
                nr::Observation::Occasion(it) => {
                    self.failed_blocks += u64::from(it.outcome == nr::Outcome::Failed)
                }
                &nr::Observation::TooNarrow { needed_rate, needed_offset_hz } => {
                    (self.needed_rate, self.needed_offset_hz) = (Some(needed_rate), Some(needed_offset_hz))
                }
                nr::Observation::Signal(signal) => {
                    signal.beams.iter().for_each(|beam| self.measured(beam.snr_db))
                }
                nr::Observation::Found { coreset_zero, .. } => {
                    self.is_standalone = self.is_standalone.max(Some(coreset_zero.is_some()))
                }
                _ => {}
            },
        }
    }

    fn measured(&mut self, snr_db: f32) {
        self.best_snr_db = Some(snr_db.max(self.best_snr_db.unwrap_or(f32::MIN)));
    }
}

/// What the receiver made of the samples.
pub struct SearchOutcome {
    pub stage: Stage,
    /// The technology whose search came that far.
    pub rat: Rat,
    pub seconds: f64,
    pub rate: f64,
    pub center_hz: Option<f64>,
    pub clipped: f32,
}

pub fn no_messages() -> Diagnosis {
    let advice = "The input holds no LTE or NR system information or paging message.".to_owned();
    Diagnosis { stage: "input", advice }
}

pub fn of_samples(reception: &SearchOutcome, seen: &ReportTotals, options: &Options) -> Diagnosis {
    let (stage, mut advice) = match reception.stage {
        _ if reception.seconds == 0.0 => ("input", "No samples arrived.".to_owned()),
        _ if reception.seconds < SHORTEST_USEFUL_S => {
            ("input", format!("There are only {:.1} ms of samples. Record 80 ms or more.", reception.seconds * 1e3))
        }
        Stage::Pss => (
            "sss",
            format!(
                "There is an {} synchronisation signal, but no cell to go with it. Check that the rate is \
                 exactly {}, and that the recording lost no samples. {MORE_SIGNAL}",
                reception.rat.name(),
                units::rate(reception.rate)
            ),
        ),
        Stage::Identity(pci) => ("pbch", format!("Cell {pci} is there, but too weak for its MIB to decode. {MORE_SIGNAL}")),
        Stage::Mib(pci) => past_the_mib(pci, reception.center_hz, seen, options),
        Stage::Silence => (
            "input",
            "The samples hold no signal at all, not even noise. Check the recording's format, or the radio's \
             gain and connection."
                .to_owned(),
        ),
        _ => ("pss", no_cell(reception, options)),
    };
    if reception.clipped > HEAVY_CLIPPING {
        advice +=
            &format!(" {:.0} % of the samples are clipped: lower the gain first.", 100.0 * reception.clipped);
    }
    Diagnosis { stage, advice }
}

fn no_cell(reception: &SearchOutcome, options: &Options) -> String {
    let (place, hint) = match options.carriers {
        Carriers::All => ("anywhere in the samples".to_owned(), ""),
        Carriers::At(hz) => {
            (format!("at {}", units::hertz(hz)), " --all-carriers searches all of the samples.")
        }
        Carriers::Center if options.rat == Some(Rat::Nr) => ("anywhere in the samples".to_owned(), ""),
        Carriers::Center => (
            "at the centre of the samples".to_owned(),
            " For a cell off centre, use --earfcn or --all-carriers.",
        ),
    };
    let nr = match options.rat {
        None => " Nor was a strong NR one; --rat nr searches harder.",
        Some(Rat::Nr) if reception.rate < WIDEST_SSB_HZ => {
            " An SSB is 3.6 or 7.2 MHz wide, and must fit in them."
        }
        _ => "",
    };
    format!(
        "No {} synchronisation signal was found {place}.{hint}{nr} Check the frequency (`cellwarn scan` lists \
         cells), that the rate is {}, the sample format, the antenna and the gain.",
        options.rat.unwrap_or_default().name(),
        units::rate(reception.rate)
    )
}

fn past_the_mib(
    pci: u16,
    center_hz: Option<f64>,
    seen: &ReportTotals,
    options: &Options,
) -> (&'static str, String) {
    let snr = seen.best_snr_db.map(|db| format!(" at {db:.0} dB SNR")).unwrap_or_default();
    if seen.cells.is_empty() && !options.pcis.is_empty() && !options.pcis.contains(&pci) {
        (
            "pci",
            format!(
                "Cell {pci} is there, but none of those that --pci names. Leave --pci out to see them all."
            ),
        )
    } else if seen.is_standalone == Some(false) {
        let advice = format!(
            "Cell {pci} has no SIB1: it is not standalone, and sends no warnings. Its handsets get theirs from the \
             cell that it assists, which is usually LTE."
        );
        ("not-standalone", advice)
    } else if let Some((rate, offset_hz)) = seen.needed_rate.zip(seen.needed_offset_hz) {
        let tuning = match center_hz {
            Some(hz) => units::megahertz(hz + offset_hz),
            None => format!("{:+.3} MHz from the present centre", offset_hz / 1e6),
        };
        let rate = units::rate(rate);
        (
            "bandwidth",
            format!(
                "The MIB decodes, but CORESET 0 is not within the samples. Record at {rate} or more, tuned to {tuning}."
            ),
        )
    } else if let Some(rate) = seen.needed_rate {
        (
            "bandwidth",
            format!(
                "The MIB decodes, but the cell is wider than the samples. Record at {} or more.",
                units::rate(rate)
            ),
        )
    } else if seen.failed_blocks > 0 {
        ("pdsch", format!("Grants were found{snr}, but no block passed its CRC. {MORE_SIGNAL}"))
    } else {
        let filter = "If the signal is strong, check that the radio's filter is as wide as the cell.";
        (
            "pdcch",
            format!("The MIB of cell {pci} decodes{snr}, but no grant was found. {MORE_SIGNAL} {filter}"),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diagnose(stage: Stage, seen: &ReportTotals) -> Diagnosis {
        let reception =
            SearchOutcome { stage, rat: Rat::Lte, center_hz: None, seconds: 1.0, rate: 7.68e6, clipped: 0.0 };
        of_samples(&reception, seen, &Options::default())
    }

    #[test]
    fn a_signal_that_is_too_weak_is_told_by_the_stage_that_failed() {
        let grants = ReportTotals { failed_blocks: 3, best_snr_db: Some(-11.2), ..ReportTotals::default() };
        for (reached, seen, failed, words) in [
            (Stage::Pss, &ReportTotals::default(), "sss", "exactly 7.68 MS/s"),
            (Stage::Identity(301), &ReportTotals::default(), "pbch", "Cell 301"),
            (Stage::Mib(301), &ReportTotals::default(), "pdcch", "cell 301"),
            (Stage::Mib(301), &grants, "pdsch", "at -11 dB SNR"),
        ] {
            let Diagnosis { stage, advice } = diagnose(reached, seen);
            assert_eq!(stage, failed);
            assert!(advice.contains(words) && advice.contains(MORE_SIGNAL), "{advice}");
        }
    }
}
