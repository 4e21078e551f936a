//! `cellwarn doctor`: tries a radio, and says what works and what to change.

mod checks;
mod trial;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cellwarn_dsp::Bandwidth;
use serde::Serialize;

use super::EXIT_TROUBLE;
use super::input::{parse_earfcn, parse_seconds};
use super::radio::RadioArgs;
use super::scan::{self, BandSweep, Channels, ScanRow};
use super::signals::stop_on_signals;
use crate::input::Control;
use crate::input::radio::{Radio, Tuning};
use crate::lte::band;
use crate::output::lines::Stdout;
use crate::output::progress::ProgressMeter;
use crate::{text, units};
use checks::{Diagnostic, Grade};

/// The bands that most of the world's networks use for coverage, which even an RTL-SDR reaches, and
/// then those that they use for capacity.
const LIKELY_BANDS: [&str; 12] = ["20", "12", "13", "5", "8", "28", "71", "3", "2", "1", "7", "40"];
/// Leaves time within the minute to open a USRP, and for the trials.
const SEARCH_PATIENCE: Duration = Duration::from_secs(30);
/// One SIB1 period and the search before it, which is enough for any cell that is fit for a trial.
const DWELL_S: f64 = 0.12;

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 the radio works, 2 a check failed.")]
pub struct Args {
    /// A downlink channel that is known to have a cell [default: search for one]
    #[arg(long, value_name = "N", value_parser = parse_earfcn)]
    earfcn: Option<u32>,
    /// The bands to search for a cell [default: the most common]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = scan::parse_band, conflicts_with = "earfcn")]
    band: Vec<Channels>,
    /// The sample rate to try [default: what a 20 MHz cell needs, or the radio's highest]
    #[arg(long, value_name = "HZ", value_parser = units::parse_rate)]
    rate: Option<f64>,
    /// How long each of the two trials lasts
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, default_value = "4s")]
    trial: f64,
    /// Write the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    radio: RadioArgs,
}

/// It holds no serial number and no cell identity, so that it can be made public.
#[derive(Serialize)]
struct DoctorReport {
    version: &'static str,
    system: String,
    cores: usize,
    driver: String,
    model: Option<String>,
    rate: f64,
    center_hz: f64,
    antenna: Option<String>,
    gain_db: Option<f64>,
    checks: Vec<Diagnostic>,
    works: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let (settings, control) = (args.radio.settings()?, Control::default());
    let mut out = Stdout::open(control.clone(), ProgressMeter::default())?;
    let radio = Radio::open(settings.clone())?;
    stop_on_signals(&control)?;
    let rate = args.rate.unwrap_or_else(|| radio.capabilities().rate_for(Bandwidth::Prb100, 0.0));
    let (mut radio, center_hz) = args.find_carrier(radio, rate, settings.backpressure, &control)?;
    let tuning = radio.tune(Tuning { center_hz, rate })?;
    radio.settle()?;
    let link = trial::of_link(&mut radio, args.trial, &control)?;
    let (radio, reception) = trial::of_reception(radio, center_hz, args.trial, &control)?;
    anyhow::ensure!(!control.is_stopped(), "the check was stopped");

    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (state, offer) = (radio.state(), radio.capabilities());
    let checks = vec![
        checks::rate(&link, &reception, tuning.rate, offer, &settings),
        checks::level(&reception, state.gain_db, offer, &settings),
        checks::crystal(&reception, center_hz, &settings),
        checks::cell(&reception, offer),
        checks::processor(&reception, cores),
    ];
    let report = DoctorReport {
        version: env!("CARGO_PKG_VERSION"),
        system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
        cores,
        driver: radio.driver().to_owned(),
        model: offer.model.clone(),
        rate: tuning.rate,
        center_hz,
        antenna: state.antenna,
        gain_db: state.gain_db,
        works: checks.iter().all(|check| check.result != Grade::Fail),
        checks,
    };
    drop(radio);
    if args.json {
        out.json(&report)?;
    } else {
        report.lines().iter().for_each(|line| out.line(&text::escape(line)));
    }
    out.close()?;
    Ok(if report.works { ExitCode::SUCCESS } else { ExitCode::from(EXIT_TROUBLE) })
}

impl Args {
    /// The first carrier that shows a cell, or else any frequency to try the radio on.
    fn find_carrier(
        &self,
        radio: Radio,
        rate: f64,
        is_file: bool,
        control: &Control,
    ) -> Result<(Radio, f64)> {
        if let Some(hz) = self.earfcn.and_then(band::frequency_hz) {
            return Ok((radio, hz));
        }
        let likely = LIKELY_BANDS.iter().filter_map(|band| scan::parse_band(band).ok());
        let bands = match &self.band[..] {
            [] => likely.filter(|band| band.is_within(radio.capabilities())).collect(),
            given => given.to_vec(),
        };
        let otherwise_hz =
            bands.first().context("the radio reaches none of the common bands; give --band")?.low_hz;
        let began = Instant::now();
        let is_enough = |cells: &[ScanRow]| {
            cells.iter().any(|cell| !cell.plmns.is_empty() || cell.too_narrow)
                || !is_file && began.elapsed() > SEARCH_PATIENCE
        };
        let mut sweep = BandSweep::new(&radio, Some(rate), DWELL_S, control)?;
        let radio = sweep.run(radio, &bands, is_enough)?;
        let merit = |cell: &&ScanRow| (!cell.plmns.is_empty(), cell.snr_db.map(|db| db as i32));
        Ok((radio, sweep.cells.iter().max_by_key(merit).map_or(otherwise_hz, |cell| cell.freq_hz as f64)))
    }
}

impl DoctorReport {
    fn lines(&self) -> Vec<String> {
        let radio = [
            Some(format!(
                "{}, driver {}",
                self.model.as_deref().unwrap_or("A radio of unknown model"),
                self.driver
            )),
            Some(format!("{} at {}", units::rate(self.rate), units::megahertz(self.center_hz))),
            self.antenna.as_ref().map(|antenna| format!("antenna {antenna}")),
            self.gain_db.map(|db| format!("gain {db} dB")),
        ];
        let mut lines = vec![
            format!(
                "cellwarn {} on {}, {}",
                self.version,
                self.system,
                text::count(self.cores as u64, "core")
            ),
            text::join(radio.into_iter().flatten(), ", "),
            String::new(),
        ];
        for check in &self.checks {
            lines.push(format!("{:<6}{:<11}{}", check.result.name(), check.check, check.found));
            lines.extend(check.advice.iter().map(|advice| format!("{:17}{advice}", "")));
        }
        let verdict = if self.works {
            "The radio works."
        } else {
            "The radio is not ready: mend the first failure, and try again."
        };
        lines.extend([String::new(), verdict.to_owned()]);
        lines
    }
}
