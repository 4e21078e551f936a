//! `cellwarn verify`.

mod console;
mod files;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::Timestamp;

use super::signals::stop_on_signals;
use crate::cli::exports::ExportArgs;
use crate::cli::input::{FileArgs, SignalArgs, parse_seconds};
use crate::cli::radio::RadioArgs;
use crate::cli::watch::WatchArgs;
use crate::input::Control;
use crate::output::Sink;
use crate::pipeline;
use crate::pipeline::Opened;
use crate::units::{parse_plmn, parse_time};
use crate::verify::plan::{Allowances, CapOptions, CapPart, Country, Place};
use crate::verify::report::{Fingerprint, Report};
use crate::verify::{Circumstances, Plan, Record, judge};
use console::Console;
use files::ReportArgs;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 too little was observed to tell."
)]
pub struct Args {
    /// A recording or a packet capture; - is standard input
    #[arg(required_unless_present = "device")]
    file: Option<PathBuf>,
    /// What should have gone out: a TOML plan or a CAP message. Repeat it for several
    #[arg(long, value_name = "PLAN", required = true)]
    expect: Vec<PathBuf>,
    /// Stop after this much signal, such as 90s or 10m. A radio needs it
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// The time of the first sample, such as 2026-03-01T11:00:00Z [default: what the input says]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start_time: Option<Timestamp>,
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
    cap: Box<CapArgs>,
    #[command(flatten)]
    reports: ReportArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    watch: Box<WatchArgs>,
    #[command(flatten)]
    recording: FileArgs,
    #[command(flatten)]
    radio: Box<RadioArgs>,
    #[command(flatten)]
    exports: Box<ExportArgs>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "What CAP leaves open")]
struct CapArgs {
    /// Whose rule turns CAP into a broadcast: us, ca, gb, de, nl or eu [default: recognised from the message]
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

pub fn run(args: Args) -> Result<ExitCode> {
    let (plan, plans) = args.read_plan()?;
    let live = args.radio.device.is_some();
    ensure!(!live || args.file.is_none(), "give either a recording or --device, not both");
    ensure!(!live || args.duration.is_some(), "verifying live needs a time limit, such as --duration 2m");
    let recording = args.file.as_ref().map(|path| args.recording.open(path, &args.signal)).transpose()?;
    let files = recording.as_ref().map(|opened| opened.files.clone()).unwrap_or_default();
    let mut taken = [files.as_slice(), &args.expect, &args.cap.country_file].concat();
    let outputs = args.reports.reserve(&mut taken)?;

    let control = Control::default();
    stop_on_signals(&control)?;
    let mut console = Console::open(args.reports.json, live)?;
    let Opened { input, mut options, .. } =
        recording.map_or_else(|| args.watch.open(&args.radio, &args.signal, &control), Ok)?;
    options.duration_s = args.duration;
    // What a history remembers is left out: each warning must be seen whole in this run.
    let mut exports = args.exports.open(live, &taken)?.sinks;
    let hashing = thread::Builder::new().name("sha-256".to_owned()).spawn(move || fingerprints(&files))?;
    let mut record = Record::new(&plan);
    let mut sinks: Vec<&mut dyn Sink> = vec![&mut record, &mut console];
    sinks.extend(exports.iter_mut().map(|sink| sink.as_mut() as &mut dyn Sink));
    pipeline::run(input, options, &control, &mut sinks)?;

    let verdict =
        judge(&plan, &record, Circumstances { start: args.start_time, interrupted: control.is_stopped() });
    let inputs = hashing.join().map_err(|_| anyhow!("computing the checksum failed"))??;
    let report = Report { plan: &plan, record: &record, verdict: &verdict, plans: &plans, inputs: &inputs };
    // One output that fails must not cost the others.
    let mut results: Vec<_> = outputs.into_iter().map(|output| output.write(&report)).collect();
    results.push(console.close(&report));
    results.into_iter().collect::<Result<()>>()?;
    Ok(ExitCode::from(verdict.status().exit_code()))
}

impl Args {
    fn read_plan(&self) -> Result<(Plan, Vec<Fingerprint>)> {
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
            places: pcis.chain(self.cap.require_plmn.iter().cloned().map(Place::Plmn)).collect(),
            allow_added_text: self.cap.allow_added_text,
            skipped: self.cap.skip.clone(),
        };
        let read = |path: &PathBuf| -> Result<_> {
            let bytes = Plan::load(File::open(path)?)?;
            Ok((Plan::parse(&bytes, &options)?, Fingerprint::of(file_name(path), bytes.as_slice())?))
        };
        let parts = self
            .expect
            .iter()
            .map(|path| read(path).with_context(|| format!("cannot read the plan {}", path.display())));
        let (parts, fingerprints) = parts.collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let mut plan = Plan::combine(parts, &options)?;
        let given = Allowances {
            repetition_period: self.repetition_period,
            grace: self.grace,
            clock_tolerance: self.clock_tolerance,
        };
        plan.allowances = given.or(plan.allowances);
        ensure!(
            plan.allowances.repetition_period.is_some_and(|period| period > 0.0)
                || plan.expected.iter().all(|entry| entry.min_broadcasts.is_none()),
            "`min_broadcasts` counts one broadcast in each repetition period; state `repetition_period_s` in the plan"
        );
        Ok((plan, fingerprints))
    }
}

/// A report is handed to others, who need not learn the folder.
fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// Pipes and standard input cannot be read a second time, so they have none.
fn fingerprints(files: &[PathBuf]) -> Result<Vec<Fingerprint>> {
    let of = |path: &PathBuf| Fingerprint::of(file_name(path), File::open(path)?);
    let regular = files.iter().filter(|path| path.is_file() && *path != Path::new("/dev/stdin"));
    regular.map(|path| of(path).with_context(|| format!("cannot read {}", path.display()))).collect()
}

impl Sink for Record {
    fn event(&mut self, event: &crate::event::Event) -> anyhow::Result<()> {
        self.fold(event);
        Ok(())
    }
}
