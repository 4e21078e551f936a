//! The options that say how plans are read and judged.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::input::parse_seconds;
use crate::event::Rat;
use crate::library::PlanReader;
use crate::units::parse_plmn;
use crate::verify::plan::{Allowances, CapOptions, CapPart, Country, Place};

#[derive(clap::Args)]
#[command(next_help_heading = "Allowances")]
pub struct PlanArgs {
    /// The longest time between repetitions: a shorter silence then proves no absence
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    repetition_period: Option<f64>,
    /// The time that the network has to start or stop where no deadline is set [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_allowance)]
    grace: Option<f64>,
    /// How far the input's clock may be from the plan's [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_allowance)]
    clock_tolerance: Option<f64>,
    #[command(flatten)]
    cap: CapArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "What CAP leaves open")]
struct CapArgs {
    /// Whose rule turns CAP into a broadcast: us, ca, gb, de, nl, tw or eu [default: recognised from the message]
    #[arg(long, value_name = "CODE")]
    country: Option<String>,
    /// A country's rule of your own, in TOML. Repeat it for several
    #[arg(long, value_name = "FILE")]
    country_file: Vec<PathBuf>,
    /// The message identifiers that the alert may have
    #[arg(long, value_name = "N", value_delimiter = ',')]
    message_id: Vec<u16>,
    /// The cells that must each carry the alert
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(..1008))]
    require_pci: Vec<u16>,
    /// The networks that must each carry the alert
    #[arg(long, value_name = "MCCMNC", value_delimiter = ',', value_parser = parse_plmn)]
    require_plmn: Vec<String>,
    /// The technologies on which each network must carry the alert: lte, nr
    #[arg(long, value_name = "RAT", value_delimiter = ',', value_parser = Rat::parse)]
    require_rat: Vec<Rat>,
    /// Accept a broadcast with more text before or after the alert's
    #[arg(long)]
    allow_added_text: bool,
    /// Leave these parts of the alert unchecked; the report says so
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    skip: Vec<CapPart>,
}

fn parse_allowance(text: &str) -> Result<f64> {
    if text.trim().trim_end_matches('s').parse() == Ok(0.0) { Ok(0.0) } else { parse_seconds(text) }
}

impl PlanArgs {
    /// The files that it reads itself.
    pub fn files(&self) -> &[PathBuf] {
        &self.cap.country_file
    }

    pub fn reader(&self) -> Result<PlanReader> {
        let pcis = self.cap.require_pci.iter().copied().map(Place::Pci);
        let own_countries: Vec<_> =
            self.cap.country_file.iter().map(|path| Country::load(path)).collect::<Result<_>>()?;
        let options = CapOptions {
            country: self
                .cap
                .country
                .as_ref()
                .map(|name| Country::named(name, &own_countries))
                .transpose()?,
            own_countries,
            message_ids: self.cap.message_id.clone(),
            places: pcis.chain(Place::networks(&self.cap.require_plmn, &self.cap.require_rat)).collect(),
            allow_added_text: self.cap.allow_added_text,
            skipped: self.cap.skip.clone(),
        };
        let allowances = Allowances {
            repetition_period: self.repetition_period,
            grace: self.grace,
            clock_tolerance: self.clock_tolerance,
        };
        Ok(PlanReader { options, allowances })
    }
}
