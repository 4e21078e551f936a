//! Judges the trials: for each thing that can be wrong, what was found and what to do.

use serde::Serialize;

use super::trial::{LinkTrial, ReceptionTrial};
use crate::event::plain::physical_facts;
use crate::input::radio::{CLIPPING_SHARE, Capabilities, Gain, LossSign, Model, RadioSettings};
use crate::{text, units};

/// A stream's ends are blurred by a buffer of up to 68 ms, and by the computer's other work.
const TIMING_DOUBT_S: f64 = 0.15;
/// Below this an 8-bit converter's noise is less than 8 dB down.
const WEAK_DBFS: f32 = -40.0;
/// A scan rounds to the 100 kHz raster, so at 2.6 GHz this error puts a cell on the wrong channel.
const TROUBLESOME_PPM: f64 = 19.0;
/// Networks aim at one failed block in ten (TS 36.213 7.2.3).
const POOR_ERROR_RATE: f64 = 0.1;
/// Shares of a core. A search or a second cell can double the work for a while.
const COMFORTABLE_LOAD: f64 = 0.5;
const FULL_LOAD: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Grade {
    Ok,
    Warn,
    Fail,
    /// It could not be measured.
    Skip,
}

impl Grade {
    pub fn name(self) -> &'static str {
        ["ok", "WARN", "FAIL", "-"][self as usize]
    }
}

#[derive(Debug, Serialize)]
pub struct Diagnostic {
    pub check: &'static str,
    pub result: Grade,
    pub found: String,
    pub advice: Option<String>,
}

impl Diagnostic {
    fn new(check: &'static str, found: impl Into<String>) -> Self {
        Self { check, result: Grade::Ok, found: found.into(), advice: None }
    }

    fn graded(self, result: Grade, advice: impl Into<String>) -> Self {
        Self { result, advice: Some(advice.into()), ..self }
    }
}

pub fn rate(
    link: &LinkTrial,
    reception: &ReceptionTrial,
    rate: f64,
    radio: &Capabilities,
    settings: &RadioSettings,
) -> Diagnostic {
    let found = |what: &str| Diagnostic::new("rate", format!("{} {what}", units::rate(rate)));
    let remedy = format!("{}, or lower --rate.", Model::named(radio.model.as_deref()).remedy);
    let mut causes: Vec<_> =
        link.gaps.iter().chain(&reception.gaps).filter(|it| *it != "queue-full").collect();
    let gaps = text::count(causes.len() as u64, "gap");
    causes.sort();
    causes.dedup();
    let (span, times_lost) =
        (units::span(link.signal_s + reception.signal_s), reception.best().map_or(0, |it| it.1.times_lost));
    if !causes.is_empty() {
        found(&format!("had {gaps} in {span} ({})", text::join(causes, ", "))).graded(Grade::Fail, remedy)
    } else if !settings.backpressure && link.wall_s - link.signal_s > TIMING_DOUBT_S {
        let share = 100.0 * link.signal_s / link.wall_s;
        found(&format!("was asked for, but only {share:.0}% of the samples came")).graded(Grade::Fail, remedy)
    } else if radio.loss_shown_by == LossSign::Nothing && reception.gaps.is_empty() && times_lost > 0 {
        let what =
            format!("may lose samples in silence: the cell was lost {}", text::count(times_lost, "time"));
        found(&what).graded(Grade::Warn, remedy)
    } else {
        found(&format!("for {span} with no loss"))
    }
}

pub fn level(
    reception: &ReceptionTrial,
    gain_db: Option<f64>,
    radio: &Capabilities,
    settings: &RadioSettings,
) -> Diagnostic {
    let statuses = &reception.statuses;
    let Some(dbfs) = statuses.iter().map(|status| status.level_dbfs).reduce(f32::max) else {
        return Diagnostic::new("level", "not measured").graded(Grade::Skip, "Give --trial 1s or more.");
    };
    let clipped = statuses.iter().map(|status| status.clipped).sum::<f32>() / statuses.len() as f32;
    let found = Diagnostic::new("level", format!("{dbfs:.0} dBFS, {:.1}% clipped", 100.0 * clipped));
    let can_change = |limit: f64| settings.gain != Gain::Auto && gain_db != Some(limit);
    if clipped > CLIPPING_SHARE {
        let advice = if can_change(radio.gain_db.min) {
            "Lower --gain, or use --gain auto."
        } else {
            "Add an attenuator, or move the antenna away from the transmitter."
        };
        found.graded(Grade::Fail, advice)
    } else if dbfs < WEAK_DBFS {
        let advice = if can_change(radio.gain_db.max) {
            "Raise --gain, or use --gain auto."
        } else {
            "Check that the antenna is on the port named above, or name its port with --antenna."
        };
        found.graded(Grade::Warn, advice)
    } else {
        found
    }
}

/// A cell is within 0.1 ppm of its frequency (TS 36.104 6.5.1), so the error is the radio's.
pub fn crystal(reception: &ReceptionTrial, hz: f64, settings: &RadioSettings) -> Diagnostic {
    let Some(signal) = reception.best().and_then(|(_, cell)| cell.signal.as_ref()) else {
        return Diagnostic {
            result: Grade::Skip,
            ..Diagnostic::new("crystal", "not measured, as that needs a cell")
        };
    };
    let uncorrected = -1e6 * f64::from(signal.frequency_error_hz) / hz;
    let ppm = settings.ppm + uncorrected;
    let found = Diagnostic::new("crystal", format!("{ppm:+.1} ppm"));
    let has_reference =
        settings.clock_source.as_deref().is_some_and(|it| !it.eq_ignore_ascii_case("internal"));
    if has_reference && ppm.abs() > 0.5 {
        found.graded(
            Grade::Warn,
            "That is too much for a radio that follows --clock-source: check the reference.",
        )
    } else if uncorrected.abs() > TROUBLESOME_PPM {
        found.graded(
            Grade::Warn,
            format!("Give --ppm {ppm:.1}, so that cells are found sooner and on the right EARFCN."),
        )
    } else {
        found
    }
}

pub fn cell(reception: &ReceptionTrial, radio: &Capabilities) -> Diagnostic {
    let advice = reception.summary.advice.clone().unwrap_or_default();
    let Some((at, tried)) = reception.best() else {
        let advice = format!("{advice} If you know a cell, give its --earfcn or --band.");
        return Diagnostic::new("cell", "none was found").graded(Grade::Fail, advice.trim());
    };
    let (good, failed) = (reception.summary.blocks, reception.summary.failed_blocks);
    let mut facts = vec![format!("PCI {}", at.pci)];
    facts.extend(physical_facts(&tried.cell));
    facts.extend(tried.cell.sib1.iter().map(|sib1| format!("network {}", sib1.plmns.join("+"))));
    facts.extend(tried.signal.iter().map(|signal| format!("SNR {:.0} dB", signal.snr_db)));
    facts.push(format!("{good} of {} decoded", text::count(good + failed, "block")));
    let found = Diagnostic::new("cell", facts.join(", "));
    let widest = radio.widest_cell().map(|cell| cell.prb() as u8);
    if tried.is_too_wide && widest < tried.cell.prb {
        let most =
            widest.map_or("no cell".to_owned(), |prb| format!("cells up to {}", units::bandwidth(prb)));
        found.graded(
            Grade::Fail,
            format!("This radio holds {most}, so it can never show this cell's warnings."),
        )
    } else if tried.cell.sib1.is_none() {
        found.graded(
            Grade::Fail,
            if advice.is_empty() {
                "Its SIB1 did not decode. Try a better antenna or place."
            } else {
                &advice
            },
        )
    } else if failed as f64 > POOR_ERROR_RATE * (good + failed) as f64 {
        found.graded(
            Grade::Warn,
            "Many blocks fail, so warnings will come late. Try a better antenna or place.",
        )
    } else {
        found
    }
}

pub fn processor(reception: &ReceptionTrial, cores: usize) -> Diagnostic {
    let load = |seconds: Option<f64>| Some(seconds? / reception.signal_s).filter(|load| load.is_finite());
    let (decoder, driver) = (load(reception.decoder_s), load(reception.driver_s));
    let percent = |load: Option<f64>| {
        load.map_or("an unknown share".to_owned(), |load| format!("{:.0}%", 100.0 * load))
    };
    let found = format!("decoding takes {} of a core, and the driver {}", percent(decoder), percent(driver));
    let (found, advice) =
        (Diagnostic::new("processor", found), "Stop other work, lower --rate, or use a faster computer.");
    // The decoding of one cell is one thread's work.
    let worst = decoder.map(|decoder| decoder.max((decoder + driver.unwrap_or(0.0)) / cores as f64));
    match worst {
        _ if reception.gaps.iter().any(|cause| cause == "queue-full") => {
            found.graded(Grade::Fail, format!("It fell behind, and samples were dropped. {advice}"))
        }
        None => Diagnostic { result: Grade::Skip, ..found },
        Some(FULL_LOAD..) => found.graded(Grade::Fail, advice),
        Some(COMFORTABLE_LOAD..) => found.graded(Grade::Warn, advice),
        Some(_) => found,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_processor_is_judged_by_one_core_and_by_all_of_them() {
        let grade = |decoder_s, driver_s, cores| {
            let trial =
                ReceptionTrial { signal_s: 4.0, decoder_s, driver_s: Some(driver_s), ..Default::default() };
            processor(&trial, cores).result
        };
        assert_eq!(grade(Some(0.4), 3.0, 4), Grade::Ok);
        assert_eq!(grade(Some(0.4), 3.0, 1), Grade::Warn);
        assert_eq!(grade(Some(4.4), 0.0, 8), Grade::Fail);
        assert_eq!(grade(None, 0.0, 8), Grade::Skip);
        let behind = ReceptionTrial { gaps: vec!["queue-full".to_owned()], ..Default::default() };
        assert_eq!(processor(&behind, 8).result, Grade::Fail);
    }
}
