//! When nothing was decoded: which stage failed, and what to try.

use std::collections::BTreeSet;

use cellwarn_dsp::{CellId, Stage};

use super::{Carriers, Options};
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
    pub cells: BTreeSet<CellId>,
    pub needed_rate: Option<f64>,
    pub best_snr_db: Option<f32>,
    pub failed_blocks: u64,
}

/// What the receiver made of the samples.
pub struct SearchOutcome {
    pub stage: Stage,
    pub seconds: f64,
    pub rate: f64,
    pub clipped: f32,
}

pub fn no_messages() -> Diagnosis {
    let advice = "The input holds no LTE system information or paging message.".to_owned();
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
                "There is an LTE synchronisation signal, but no cell to go with it. Check that the rate is \
                 exactly {}, and that the recording lost no samples. {MORE_SIGNAL}",
                units::rate(reception.rate)
            ),
        ),
        Stage::Identity(pci) => ("pbch", format!("Cell {pci} is there, but too weak for its MIB to decode. {MORE_SIGNAL}")),
        Stage::Mib(pci) => past_the_mib(pci, seen, options),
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
        Carriers::Center => (
            "at the centre of the samples".to_owned(),
            " For a cell off centre, use --earfcn or --all-carriers.",
        ),
    };
    format!(
        "No LTE synchronisation signal was found {place}.{hint} Check the frequency (`cellwarn scan` lists \
         cells), that the rate is {}, the sample format, the antenna and the gain.",
        units::rate(reception.rate)
    )
}

fn past_the_mib(pci: u16, seen: &ReportTotals, options: &Options) -> (&'static str, String) {
    let snr = seen.best_snr_db.map(|db| format!(" at {db:.0} dB SNR")).unwrap_or_default();
    if seen.cells.is_empty() && !options.pcis.is_empty() && !options.pcis.contains(&pci) {
        (
            "pci",
            format!(
                "Cell {pci} is there, but none of those that --pci names. Leave --pci out to see them all."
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
        let reception = SearchOutcome { stage, seconds: 1.0, rate: 7.68e6, clipped: 0.0 };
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
