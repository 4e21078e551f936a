//! `cellwarn record`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;

use super::complain;
use super::input::{SignalArgs, parse_seconds};
use super::output::FormatArgs;
use super::radio::{RadioArgs, recorded_carriers};
use super::signals::stop_on_signals;
use crate::input::Control;
use crate::input::radio::Radio;
use crate::input::{Chunk, Source};
use crate::output::Sink;
use crate::output::lines::Lines;
use crate::output::recorder::{Destination, Recorder};
use crate::pipeline::{self, Input};

#[derive(clap::Args)]
pub struct Args {
    /// The recording's name, to which .sigmf-data and .sigmf-meta are added
    name: PathBuf,
    /// Stop after this much signal, such as 90s or 1h [default: at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Replace a recording of the same name
    #[arg(long)]
    force: bool,
    /// Only save the samples, for a computer too slow to decode them as well
    #[arg(long, conflicts_with_all = ["json", "pdus"])]
    no_decode: bool,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    radio: RadioArgs,
    #[command(flatten)]
    format: FormatArgs,
    /// Add a `pdu` event for each decoded block
    #[arg(long)]
    pdus: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let destination = Destination::new(&args.name, args.force)?;
    let (radio, mut options) = args.radio.start(&args.signal)?;
    (options.duration_s, options.thorough) = (args.duration, args.pdus);
    let control = Control::default();
    let format = args.format.lines(args.pdus);
    let mut lines = Lines::open(format, &control)?;
    stop_on_signals(&control)?;
    let mut recorder = Recorder::create(destination, radio.info(), recorded_carriers(&options))?;
    if args.no_decode {
        copy(radio, &mut recorder, args.duration, &control).and(recorder.finish())?;
    } else {
        pipeline::run(Input::Samples(Box::new(radio)), options, &control, &mut [&mut lines, &mut recorder])?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Saves the samples with no receiver, and tells of trouble on standard error.
fn copy(mut radio: Radio, recorder: &mut Recorder, duration_s: Option<f64>, control: &Control) -> Result<()> {
    let (began, rate, limit_s) = (Instant::now(), radio.info().rate, duration_s.unwrap_or(f64::INFINITY));
    let mut clock = 0;
    while !control.is_stopped()
        && (clock as f64) < limit_s * rate
        && let Some(chunk) = radio.read()?
    {
        match &chunk {
            Chunk::Samples(block) => clock += block.len() as u64,
            Chunk::Gap { cause, lost } => {
                complain(&format!("samples were lost at {:.3} s ({cause})", clock as f64 / rate));
                clock += lost.unwrap_or(0);
            }
            Chunk::Notice(finding) => complain(&finding.message),
            Chunk::Idle if began.elapsed().as_secs_f64() > limit_s => break,
            _ => {}
        }
        recorder.chunk(&chunk)?;
        recorder.poll()?;
    }
    Ok(())
}
