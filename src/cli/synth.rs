//! `cellwarn synth`: a recording of simulated test cells.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use super::input::parse_seconds;
use super::signals::stop_on_signals;
use crate::event::{Body, Event, Start, Status};
use crate::input::Chunk;
use crate::input::Control;
use crate::input::file::RecordedCarriers;
use crate::input::sigmf::{DATA_EXTENSION, META_EXTENSION};
use crate::input::user_file;
use crate::output::Sink;
use crate::output::progress::ProgressMeter;
use crate::output::recorder::{Destination, Recorder};
use crate::synth::{DEMO, MAX_SCENARIO_BYTES, MAX_SNR_DB, Mixer, Scenario};
use crate::text;
use crate::units;

#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "A first warning, with no radio and no file:\n  cellwarn synth demo\n  cellwarn replay demo"
)]
pub struct Args {
    /// A TOML scenario, or `-` for standard input [default: the one that --example prints]
    scenario: Option<PathBuf>,
    /// The name of the SigMF recording, or `-` for raw samples on standard output
    #[arg(required = true)]
    output: Option<PathBuf>,
    /// Print the built-in scenario, as a start for your own
    #[arg(long, exclusive = true)]
    example: bool,
    /// Replace a recording of that name
    #[arg(long)]
    force: bool,
    /// The length, such as 2.5, 90s or 1h, in place of the scenario's
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// The sample rate, in place of the scenario's
    #[arg(long, value_parser = units::parse_rate)]
    rate: Option<f64>,
    /// The reference signals' SNR, in place of the scenario's
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = parse_snr)]
    snr: Option<f64>,
    /// The seed of noise, fading and traffic, in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

fn parse_snr(text: &str) -> Result<f64> {
    let snr = text.trim().parse().ok().filter(|snr: &f64| snr.abs() <= MAX_SNR_DB as f64);
    snr.with_context(|| format!("expected decibels from -{MAX_SNR_DB} to {MAX_SNR_DB}"))
}

pub fn run(args: Args) -> Result<ExitCode> {
    let Some(output) = &args.output else {
        io::stdout().write_all(DEMO.as_bytes())?;
        return Ok(ExitCode::SUCCESS);
    };
    ensure!(
        output.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("toml")),
        "the last argument names the recording to write, as in `cellwarn synth {} drill`",
        output.display()
    );
    let mut scenario = read_scenario(args.scenario.as_deref())?;
    scenario.duration_s = args.duration.unwrap_or(scenario.duration_s);
    scenario.rate = args.rate.or(scenario.rate);
    scenario.snr_db = args.snr.unwrap_or(scenario.snr_db);
    scenario.seed = args.seed.unwrap_or(scenario.seed);
    if let late @ 1.. = scenario.late_warnings() {
        super::complain(&format!("the recording ends before {late} of the scenario's warnings begin"));
    }
    let air = Mixer::new(scenario)?;
    if output == Path::new("-") {
        return stream(air).map(|()| ExitCode::SUCCESS);
    }
    for extension in [DATA_EXTENSION, META_EXTENSION] {
        user_file::refuse_overwrite(&output.with_extension(extension), args.scenario.as_slice())?;
    }
    record(air, output, args.force).map(|()| ExitCode::SUCCESS)
}

fn read_scenario(path: Option<&Path>) -> Result<Scenario> {
    let Some(path) = path else { return Scenario::parse(DEMO) };
    let text = if path == Path::new("-") {
        user_file::read_text_from(io::stdin(), MAX_SCENARIO_BYTES).context("cannot read standard input")?
    } else {
        user_file::read_text(path, MAX_SCENARIO_BYTES)?
    };
    Scenario::parse(&text).with_context(|| format!("scenario {}", path.display()))
}

fn stream(mut air: Mixer) -> Result<()> {
    ensure!(!io::stdout().is_terminal(), "samples are not for a terminal; pipe them on, or name a recording");
    // Standard output's own buffer would search every sample for a line break.
    let stdout = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?;
    let mut stdout = BufWriter::with_capacity(1 << 16, std::fs::File::from(stdout));
    while let Some(block) = air.next_block()? {
        stdout.write_all(&block.bytes()).context("cannot write the samples")?;
    }
    stdout.flush().context("cannot write the samples")
}

/// After Ctrl-C or an error, what was made until then is a valid recording.
fn record(mut air: Mixer, output: &Path, replace: bool) -> Result<()> {
    let (info, control) = (air.info().clone(), Control::default());
    let carriers = RecordedCarriers { all: air.has_other_carriers(), ..RecordedCarriers::default() };
    let mut recorder = Recorder::create(Destination::new(output, replace)?, &info, carriers)?;
    stop_on_signals(&control)?;
    let (mut progress, mut written) = (ProgressMeter::default(), 0);
    let duration_s = info.samples.map(|samples| samples as f64 / info.rate);
    progress.event(&Event::new(0.0, Body::Start(Start { duration_s, ..Start::default() })))?;
    let mut write = || -> Result<()> {
        while let Some(block) = air.next_block()?.filter(|_| !control.is_stopped()) {
            written += block.len();
            recorder.chunk(&Chunk::Samples(block))?;
            recorder.poll()?;
            progress.event(&Event::new(written as f64 / info.rate, Body::Status(Status::default())))?;
        }
        Ok(())
    };
    write().and(recorder.finish()).and(progress.finish())?;
    let (seconds, name) = (written as f64 / info.rate, text::escape(&output.to_string_lossy()));
    let _ = writeln!(
        io::stderr(),
        "Wrote {seconds:.2} s at {}. To decode it: cellwarn replay {name}",
        units::rate(info.rate)
    );
    Ok(())
}
