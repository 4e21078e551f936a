//! `cellwarn verify`.

mod console;
pub mod expect_dir;
mod files;
mod plans;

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
use crate::library::{Plan, Verdict, file_name};
use crate::output::Sink;
use crate::output::history::{self, CellChoice, Selection};
use crate::pipeline;
use crate::record::Record;
use crate::units::parse_time;
use crate::verify::Circumstances;
use crate::verify::report::Fingerprint;
use console::Console;
use files::{ReportArgs, ReportFile};
use plans::PlanArgs;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 too little was observed to tell."
)]
pub struct Args {
    /// A recording or a packet capture; - is standard input
    #[arg(required_unless_present_any = ["device", "history"])]
    file: Option<PathBuf>,
    /// What should have gone out: a TOML plan or a CAP message. Repeat it for several
    #[arg(long, value_name = "PLAN", required = true)]
    expect: Vec<PathBuf>,
    /// Judge what this history holds, in place of a recording or a radio. Repeat it for several
    #[arg(long, value_name = "DB", conflicts_with_all = ["file", "device", "duration", "store", "pcap", "gsmtap", "metrics", "mqtt"])]
    history: Vec<PathBuf>,
    /// Judge the history from this time, or from this long ago [default: by the plan's times]
    #[arg(long, value_name = "TIME", conflicts_with_all = ["file", "device"], value_parser = |text: &str| super::history::parse_time(text, Timestamp::now(), false))]
    since: Option<Timestamp>,
    /// Judge the history up to this time, or to the end of this day [default: by the plan's times]
    #[arg(long, value_name = "TIME", conflicts_with_all = ["file", "device"], value_parser = |text: &str| super::history::parse_time(text, Timestamp::now(), true))]
    until: Option<Timestamp>,
    /// Stop after this much signal, such as 90s or 10m. A radio needs it
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// The time of the first sample, such as 2026-03-01T11:00:00Z [default: what the input says]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start_time: Option<Timestamp>,
    #[command(flatten)]
    plans: PlanArgs,
    #[command(flatten)]
    reports: ReportArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    watch: WatchArgs,
    #[command(flatten)]
    recording: FileArgs,
    #[command(flatten)]
    radio: RadioArgs,
    #[command(flatten)]
    exports: ExportArgs,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let plan = args.plans.reader()?.read(&args.expect)?;
    if !args.history.is_empty() {
        return run_on_histories(&args, &plan);
    }
    let live = args.radio.device.is_some();
    ensure!(!live || args.file.is_none(), "give either a recording or --device, not both");
    ensure!(!live || args.duration.is_some(), "verifying live needs a time limit, such as --duration 2m");
    let recording = args.file.as_ref().map(|path| args.recording.open(path, &args.signal)).transpose()?;
    let files = recording.as_ref().map(|opened| opened.files.clone()).unwrap_or_default();
    let mut taken = [files.as_slice(), &args.expect, args.plans.files()].concat();
    let outputs = args.reports.reserve(&mut taken)?;

    let control = Control::default();
    stop_on_signals(&control)?;
    let mut console = Console::open(args.reports.json, live)?;
    let mut opened = recording.map_or_else(|| args.watch.open(&args.radio, &args.signal, &control), Ok)?;
    opened.options.duration_s = args.duration;
    // What a history remembers is left out: each warning must be seen whole in this run.
    let mut exports = args.exports.open(&opened, &taken)?.sinks;
    let hashing = thread::Builder::new().name("sha-256".to_owned()).spawn(move || fingerprints(&files))?;
    let mut record = Record::default();
    let mut sinks: Vec<&mut dyn Sink> = vec![&mut record, &mut console];
    sinks.extend(exports.iter_mut().map(|sink| sink.as_mut() as &mut dyn Sink));
    pipeline::run(opened.input, opened.options, &control, &mut sinks)?;

    let (start, position) = (args.start_time, args.exports.position);
    let mut verdict =
        plan.judge_under(&record, Circumstances { start, interrupted: control.is_stopped(), position });
    verdict.inputs = hashing.join().map_err(|_| anyhow!("computing the checksum failed"))??;
    publish(&verdict, outputs, console)
}

fn run_on_histories(args: &Args, plan: &Plan) -> Result<ExitCode> {
    let (since, until) = (args.since, args.until);
    ensure!(since.zip(until).is_none_or(|(since, until)| since <= until), "--since is later than --until");
    let histories: Vec<_> = args.history.iter().flat_map(|path| history::files(path)).collect();
    let outputs =
        args.reports.reserve(&mut [histories.as_slice(), &args.expect, args.plans.files()].concat())?;
    let carriers = args.signal.carriers()?.iter().map(|carrier| (carrier.rat, carrier.hz)).collect();
    let cells = CellChoice { rat: args.signal.rat, pcis: args.signal.pci.clone(), carriers };
    let verdict = plan.judge_selection(
        &args.history,
        Selection { since, until, ..plan.selection() },
        cells,
        Circumstances { start: args.start_time, interrupted: false, position: args.exports.position },
    )?;
    let mut console = Console::open(args.reports.json, false)?;
    console.finish()?;
    publish(&verdict, outputs, console)
}

fn publish(verdict: &Verdict, outputs: Vec<ReportFile>, console: Console) -> Result<ExitCode> {
    // One output that fails must not cost the others.
    let mut results: Vec<_> = outputs.into_iter().map(|output| output.write(verdict)).collect();
    results.push(console.close(verdict));
    results.into_iter().collect::<Result<()>>()?;
    Ok(ExitCode::from(verdict.judged.verdict.status().exit_code()))
}

/// Pipes and standard input cannot be read a second time, so they have none.
fn fingerprints(files: &[PathBuf]) -> Result<Vec<Fingerprint>> {
    let of = |path: &PathBuf| Fingerprint::of(file_name(path), File::open(path)?);
    let regular = files.iter().filter(|path| path.is_file() && *path != Path::new("/dev/stdin"));
    regular.map(|path| of(path).with_context(|| format!("cannot read {}", path.display()))).collect()
}
