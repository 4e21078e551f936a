//! `cellwarn devices`.

use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

use super::complain;
use crate::input::Control;
use crate::input::radio::{self, Capabilities, Listed, describe_spans};
use crate::lte::band::Band;
use crate::output::lines::Stdout;
use crate::output::progress::ProgressMeter;
use crate::text;
use crate::units;

#[derive(clap::Args)]
pub struct Args {
    /// List only the radios that match, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
    /// Write one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct DeviceRow {
    #[serde(flatten)]
    listed: Listed,
    #[serde(flatten)]
    capabilities: Option<Capabilities>,
    /// The widest cell whose warnings it can receive.
    widest_prb: Option<u8>,
    /// The bands whose whole downlink it reaches.
    bands: Vec<u16>,
    /// Why it could not be opened.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut out = Stdout::open(Control::default(), ProgressMeter::default())?;
    let radios = radio::list(args.device.as_deref().unwrap_or_default())?;
    if radios.is_empty() {
        complain(
            "no radio was found. Check its cable and your permission to use it, and install its SoapySDR \
             module, such as soapysdr-module-uhd or soapysdr-module-lms7.",
        );
    }
    for entry in radios.into_iter().map(DeviceRow::inspect) {
        if args.json {
            out.json(&entry)?;
        } else {
            out.line(&text::escape(&entry.listed.label));
            for (name, value) in entry.facts().into_iter().filter(|(_, value)| !value.is_empty()) {
                out.line(&format!("  {name:<14}{}", text::escape(&value)));
            }
        }
        out.flush();
    }
    out.close().map(|()| ExitCode::SUCCESS)
}

impl DeviceRow {
    fn inspect(listed: Listed) -> Self {
        let (capabilities, error) = match radio::inspect(&listed.device) {
            Ok(capabilities) => (Some(capabilities), None),
            Err(error) => (None, Some(format!("{error:#}"))),
        };
        let usable = capabilities.as_ref().filter(|it| it.channels > 0);
        let widest = usable.and_then(Capabilities::widest_cell);
        let reached = |band: &Band| {
            let reaches =
                |hz: &f64| usable.is_some_and(|it| !it.frequencies_hz.is_empty() && it.reaches(*hz));
            widest.is_some() && reaches(band.span_hz().start()) && reaches(band.span_hz().end())
        };
        let bands = Band::all().filter(reached).map(|band| band.number).collect();
        Self { listed, widest_prb: widest.map(|cell| cell.prb() as u8), bands, capabilities, error }
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = vec![("Use with", format!("--device {}", self.listed.device))];
        facts.extend(self.error.clone().map(|error| ("Cannot open", error)));
        let Some(radio) = &self.capabilities else { return facts };
        let monitors = match self.widest_prb {
            None => "nothing: it lists no receiver fast enough for LTE".to_owned(),
            Some(100) => "cells of every bandwidth".to_owned(),
            Some(prb) => {
                format!("cells up to {}; wider ones are found, but not their warnings", units::bandwidth(prb))
            }
        };
        let bands = if self.bands.len() == Band::all().count() {
            "all".to_owned()
        } else {
            text::join(&self.bands, " ")
        };
        facts.extend([
            ("Model", radio.model.clone().unwrap_or_default()),
            ("Monitors", monitors),
            ("Bands", bands),
            ("Frequencies", describe_spans(&radio.frequencies_hz, units::hertz)),
            ("Sample rates", describe_spans(&radio.rates, units::rate)),
            ("Gain", describe_spans(&[radio.gain_db], |db| format!("{db} dB"))),
            ("Channels", radio.channels.to_string()),
            ("Antennas", radio.antennas.join(", ")),
            ("Clock sources", radio.clock_sources.join(", ")),
        ]);
        facts
    }
}
