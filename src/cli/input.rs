//! The options that describe samples, choose carriers and cells in them, and open a recording.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use jiff::SignedDuration;

use crate::event::Rat;
use crate::input::Datatype;
use crate::input::file::Given;
use crate::lte::band;
use crate::nr;
use crate::pipeline::{self, Choice, NumberedCarrier, Opened};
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
    /// The LTE channel to decode, which need not be at the centre of the samples. A radio can watch several
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = parse_earfcn)]
    pub earfcn: Vec<u32>,
    /// The NR channel to decode, by the NR-ARFCN of its SSB or of its centre
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = parse_nr_arfcn, alias = "nrarfcn")]
    pub nr_arfcn: Vec<u32>,
    /// The NR channel to decode, by the GSCN of its SSB
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = parse_gscn)]
    pub gscn: Vec<u32>,
    /// Only this radio technology [default: both; beside an LTE cell, NR only on its carrier]
    #[arg(long, value_name = "lte|nr", value_parser = Rat::parse)]
    pub rat: Option<Rat>,
    /// Find and decode every carrier inside the samples
    #[arg(long, conflicts_with_all = ["earfcn", "nr_arfcn", "gscn"])]
    pub all_carriers: bool,
    /// Decode only the cells with these physical identities
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(..1008))]
    pub pci: Vec<u16>,
}

impl SignalArgs {
    /// The carriers that were named by number, lowest first, each once.
    pub fn carriers(&self) -> Result<Vec<NumberedCarrier>> {
        let numbered = |rat, numbering, numbers: &[u32], hz: fn(u32) -> Option<f64>| -> Vec<_> {
            numbers
                .iter()
                .filter_map(|&number| Some(NumberedCarrier { rat, numbering, number, hz: hz(number)? }))
                .collect()
        };
        let mut carriers = numbered(Rat::Lte, "EARFCN", &self.earfcn, band::frequency_hz);
        carriers.extend(numbered(Rat::Nr, "NR-ARFCN", &self.nr_arfcn, nr::band::frequency_hz));
        carriers.extend(numbered(Rat::Nr, "GSCN", &self.gscn, nr::band::ssb_hz));
        if let Some(other) = carriers.iter().find(|carrier| self.rat.is_some_and(|rat| rat != carrier.rat)) {
            bail!(
                "{} {} is a channel of {}, which --rat leaves out",
                other.numbering,
                other.number,
                other.rat.name()
            );
        }
        carriers.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        carriers.dedup_by_key(|carrier| (carrier.rat, carrier.hz));
        Ok(carriers)
    }

    pub fn choice(&self) -> Result<Choice> {
        let carriers = self.carriers()?;
        ensure!(
            carriers.len() < 2,
            "a recording takes one --earfcn, --nr-arfcn or --gscn; --all-carriers decodes all that it holds"
        );
        let carrier = carriers.first().copied();
        let rat = self.rat.or(carrier.map(|carrier| carrier.rat));
        if let Some(pci) = self.pci.iter().find(|&&pci| rat.is_some_and(|rat| pci >= rat.pci_count())) {
            bail!("--pci {pci} is beyond LTE's, which end at 503");
        }
        Ok(Choice { carrier, rat, all_carriers: self.all_carriers, pcis: self.pci.clone() })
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

fn parse_nr_arfcn(text: &str) -> Result<u32> {
    parse_nr_channel(text, nr::band::frequency_hz)
}

fn parse_gscn(text: &str) -> Result<u32> {
    parse_nr_channel(text, nr::band::ssb_hz)
}

fn parse_nr_channel(text: &str, hz: fn(u32) -> Option<f64>) -> Result<u32> {
    let number = text.trim().parse().context("expected a whole number; a frequency goes to --freq")?;
    hz(number)
        .and_then(nr::band::Band::at)
        .context("no NR band below 7.125 GHz has this downlink channel")?;
    Ok(number)
}

/// Reads a time limit: seconds, or a span such as `90s`, `10m` or `1h 30m`.
pub fn parse_seconds(text: &str) -> Result<f64> {
    let span = || text.trim().parse::<SignedDuration>().ok().map(|span| span.as_secs_f64());
    let seconds = text.trim().parse::<f64>().ok().or_else(span);
    seconds
        .filter(|&seconds| seconds > 0.0 && seconds <= f64::from(u32::MAX))
        .context("expected a positive time, such as 2.5, 90s, 10m or 1h")
}
