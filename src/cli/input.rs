//! The options that describe samples, choose carriers and cells in them, and open a recording.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use jiff::SignedDuration;

use crate::input::Datatype;
use crate::input::file::Given;
use crate::lte::band;
use crate::pipeline::{self, Choice, Opened};
use crate::units;

/// The options that recordings and radios share.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Signal")]
pub struct SignalArgs {
    /// The sample rate, such as 19.2M [default: what the recording says, or the cell needs]
    #[arg(long, value_name = "HZ", value_parser = units::parse_rate)]
    pub rate: Option<f64>,
    /// The frequency at the centre of the samples, such as 806M
    #[arg(long, value_name = "HZ", value_parser = units::parse_frequency)]
    pub freq: Option<f64>,
    /// The downlink channel to decode, which need not be at the centre of the samples. A radio can watch several
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = parse_earfcn)]
    pub earfcn: Vec<u32>,
    /// Find and decode every carrier inside the samples
    #[arg(long, conflicts_with = "earfcn")]
    pub all_carriers: bool,
    /// Decode only the cells with these physical identities
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(..504))]
    pub pci: Vec<u16>,
}

impl SignalArgs {
    pub fn choice(&self) -> Result<Choice> {
        ensure!(
            self.earfcn.len() < 2,
            "a recording takes one --earfcn; --all-carriers decodes all that it holds"
        );
        Ok(Choice {
            earfcn: self.earfcn.first().copied(),
            all_carriers: self.all_carriers,
            pcis: self.pci.clone(),
        })
    }
}

/// The options that only recordings have.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Recording")]
pub struct FileArgs {
    /// The sample format: cf32, cs16, cs8, cu8, or a SigMF name such as ci16_be
    #[arg(long = "format", value_name = "FORMAT")]
    datatype: Option<Datatype>,
    /// Read the samples even if they look like another format
    #[arg(long)]
    trust_format: bool,
}

impl FileArgs {
    /// Opens a recording or a packet capture; `-` is standard input.
    pub fn open(&self, path: &Path, signal: &SignalArgs) -> Result<Opened> {
        let given = Given {
            rate: signal.rate,
            center_hz: signal.freq,
            datatype: self.datatype,
            trust_datatype: self.trust_format,
        };
        pipeline::open(path, given, &signal.choice()?)
    }
}

pub fn parse_earfcn(text: &str) -> Result<u32> {
    let earfcn = text.trim().parse().context("expected a whole number; a frequency goes to --freq")?;
    match band::frequency_hz(earfcn) {
        Some(_) => Ok(earfcn),
        None if matches!(earfcn, 18000..36000 | 131072..) => {
            bail!("that is an uplink channel; give the downlink's")
        }
        None => bail!("no LTE band has this downlink channel"),
    }
}

/// Reads a time limit: seconds, or a span such as `90s`, `10m` or `1h 30m`.
pub fn parse_seconds(text: &str) -> Result<f64> {
    let span = || text.trim().parse::<SignedDuration>().ok().map(|span| span.as_secs_f64());
    let seconds = text.trim().parse::<f64>().ok().or_else(span);
    seconds
        .filter(|&seconds| seconds > 0.0 && seconds <= f64::from(u32::MAX))
        .context("expected a positive time, such as 2.5, 90s, 10m or 1h")
}
