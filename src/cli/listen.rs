//! `cellwarn listen`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use super::input::{SignalArgs, parse_seconds};
use super::output::OutputArgs;
use super::radio::{RadioArgs, recorded_carriers};
use super::verify::expect_dir::ExpectDirArgs;
use super::watch::WatchArgs;
use crate::input::Control;
use crate::input::file::RecordedCarriers;
use crate::output::Sink;
use crate::output::evidence::{self, EvidenceRecorder};
use crate::pipeline::{Input, Opened};

#[derive(clap::Args)]
pub struct Args {
    /// Stop after this much signal, such as 90s or 1h [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Save the samples around each new warning in this directory, as SigMF
    #[arg(long, value_name = "DIR", help_heading = "Evidence")]
    evidence: Option<PathBuf>,
    /// How much signal from before a warning is complete to keep in memory and save
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, default_value = "5s", help_heading = "Evidence")]
    evidence_before: f64,
    /// Save no more once the directory holds this many gigabytes
    #[arg(long, value_name = "GB", value_parser = parse_gigabytes, default_value = "20", help_heading = "Evidence")]
    evidence_limit: u64,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    watch: WatchArgs,
    #[command(flatten)]
    radio: RadioArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    expected: ExpectDirArgs,
}

fn parse_gigabytes(text: &str) -> Result<u64> {
    let gigabytes = text.trim().parse::<f64>().ok().filter(|&gigabytes| gigabytes > 0.0);
    Ok((gigabytes.context("expected a positive number of gigabytes")? * 1e9) as u64)
}

pub fn run(args: Args) -> Result<ExitCode> {
    let Opened { input, mut options, .. } =
        args.watch.open(&args.radio, &args.signal, &Control::default())?;
    options.duration_s = args.duration;
    let mut sinks: Vec<Box<dyn Sink>> = Vec::new();
    let exports = &args.output.lines.exports;
    let expected = args.expected.start(exports.store_path(true)?, None, exports.cut_request.clone())?;
    sinks.extend(expected.map(|sink| Box::new(sink) as _));
    if let Some((folder, stream)) = args.evidence.zip(input.stream()) {
        let settings = evidence::EvidenceSettings {
            folder,
            before_s: args.evidence_before,
            limit_bytes: args.evidence_limit,
        };
        let carriers = match input {
            Input::Patrol(_) => RecordedCarriers { carrier_hz: None, all: true },
            _ => recorded_carriers(&options),
        };
        sinks.push(Box::new(EvidenceRecorder::open(settings, stream, carriers)?));
    }
    args.output.run(Opened::new(input, options), sinks)?;
    Ok(ExitCode::SUCCESS)
}
