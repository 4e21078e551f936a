//! `cellwarn replay`.

use std::path::PathBuf;
use std::process::ExitCode;

use super::input::{FileArgs, SignalArgs};
use super::output::OutputArgs;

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
    args.output.run(args.recording.open(&args.file, &args.signal)?, Vec::new())?;
    Ok(ExitCode::SUCCESS)
}
