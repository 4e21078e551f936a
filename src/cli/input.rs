//! The options that describe samples, choose carriers and cells in them, and open a recording.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use cellwarn_dsp::CellId;
use jiff::SignedDuration;

use crate::input::Datatype;
use crate::input::file::{Given, Recording, Unpacked};
use crate::input::packets;
use crate::lte::band;
use crate::pipeline::{Carriers, DecodedItem, Input, Options};
use crate::units;

/// An input, ready for the pipeline.
pub struct Opened {
    pub input: Input,
    pub options: Options,
    /// The files that are read, the one with the samples first.
    pub files: Vec<PathBuf>,
}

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
    /// The downlink channel to decode, which need not be at the centre of the samples
    #[arg(long, value_name = "N", value_parser = parse_earfcn)]
    pub earfcn: Option<u32>,
    /// Find and decode every carrier inside the samples
    #[arg(long, conflicts_with = "earfcn")]
    pub all_carriers: bool,
    /// Decode only the cells with these physical identities
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(..504))]
    pub pci: Vec<u16>,
}

impl SignalArgs {
    /// The frequency of `--earfcn`.
    pub fn carrier_hz(&self) -> Option<f64> {
        self.earfcn.and_then(band::frequency_hz)
    }

    /// Decodes what the user chose, or else `otherwise`.
    pub fn options(&self, otherwise: Carriers) -> Options {
        let carriers =
            if self.all_carriers { Carriers::All } else { self.carrier_hz().map_or(otherwise, Carriers::At) };
        Options { carriers, pcis: self.pci.clone(), ..Options::default() }
    }

    /// Refuses an `--earfcn` that lies outside samples centred on each of `centers_hz`.
    pub fn check_inside(&self, centers_hz: &[f64], rate: f64) -> Result<()> {
        let Some((earfcn, hz)) = self.earfcn.zip(self.carrier_hz()) else { return Ok(()) };
        let nearest = centers_hz.iter().min_by(|a, b| (*a - hz).abs().total_cmp(&(*b - hz).abs()));
        let center =
            nearest.context("--earfcn needs the centre frequency of the samples; give it with --freq")?;
        ensure!(
            (center - hz).abs() < rate / 2.0,
            "EARFCN {earfcn} is at {}, outside the samples, which reach from {} to {}",
            units::hertz(hz),
            units::hertz(center - rate / 2.0),
            units::hertz(center + rate / 2.0),
        );
        Ok(())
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
        let open = || {
            let mut file = Unpacked::open(path)?;
            if packets::has_magic(file.head()?) {
                self.open_packets(file, signal)
            } else {
                self.open_samples(file, signal)
            }
        };
        open().with_context(|| match path.to_str() {
            Some("-") => "cannot read standard input".to_owned(),
            _ => format!("cannot read {}", path.display()),
        })
    }

    fn open_packets(&self, file: Unpacked, signal: &SignalArgs) -> Result<Opened> {
        ensure!(
            signal.rate.is_none() && signal.freq.is_none() && self.datatype.is_none(),
            "it is a packet capture, so --rate, --freq and --format do not apply"
        );
        let files = file.paths.clone();
        let mut decoded = packets::read(file.name.clone(), file.into_bytes())?;
        let (pcis, carrier_hz) = (signal.pci.clone(), signal.carrier_hz());
        // In a capture a cell's offset is its whole frequency.
        let is_chosen = move |cell: CellId| {
            (pcis.is_empty() || pcis.contains(&cell.pci))
                && carrier_hz.is_none_or(|hz| hz == cell.offset_hz as f64)
        };
        let items = decoded
            .items
            .filter(move |item| !matches!(item, Ok(DecodedItem::Report(it)) if !is_chosen(it.cell)));
        decoded.items = Box::new(items);
        Ok(Opened { input: Input::Decoded(decoded), options: Options::default(), files })
    }

    fn open_samples(&self, file: Unpacked, signal: &SignalArgs) -> Result<Opened> {
        let files = file.paths.clone();
        let given = Given {
            rate: signal.rate,
            center_hz: signal.freq,
            datatype: self.datatype,
            trust_datatype: self.trust_format,
        };
        let Recording { source, centers_hz, carriers } = file.into_recording(given)?;
        signal.check_inside(&centers_hz, source.info().rate)?;
        let recorded = match carriers.carrier_hz {
            _ if carriers.all => Carriers::All,
            Some(hz) if signal.freq.is_none() && !centers_hz.is_empty() => Carriers::At(hz),
            _ => Carriers::Center,
        };
        Ok(Opened { input: Input::Samples(source), options: signal.options(recorded), files })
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
