//! `cellwarn replay`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::input::{FileArgs, SignalArgs};
use super::output::OutputArgs;
use crate::pipeline::Opened;

#[derive(clap::Args)]
pub struct Args {
    /// A SigMF, WAV or raw recording, compressed or not, or a packet capture; - is standard input
    file: PathBuf,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    recording: FileArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Opened { input, options, files } = args.recording.open(&args.file, &args.signal)?;
    args.output.run(input, options, &files, Vec::new())?;
    Ok(ExitCode::SUCCESS)
}
