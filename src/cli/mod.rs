//! The command line: one file a subcommand.

mod config;
mod decode;
mod devices;
mod doctor;
mod exports;
mod fleet;
mod generate;
mod help;
mod history;
pub mod input;
mod listen;
mod output;
mod radio;
mod record;
mod replay;
mod scan;
mod signals;
mod stdio;
mod synth;
mod tuning;
mod verify;
mod watch;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Bad usage, input or device.
const EXIT_TROUBLE: u8 = 2;

const AFTER_HELP: &str = "Exit status: 0 done, whatever was or was not found; 1 `verify` failed; \
    2 bad usage, input or device; 3 `verify` could not tell.";

#[derive(Parser)]
#[command(name = "cellwarn", version, about, after_help = AFTER_HELP)]
struct Cli {
    /// Take options from this TOML file; those on the command line win
    #[arg(id = config::OPTION, long = config::OPTION, value_name = "FILE", global = true)]
    _config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Decode a recording or a packet capture
    Replay(replay::Args),
    /// Decode a radio live
    Listen(Box<listen::Args>),
    /// Decode RRC messages given as hex
    Decode(decode::Args),
    /// Judge a broadcast against what should have gone out
    Verify(Box<verify::Args>),
    /// List the cells in a band
    Scan(scan::Args),
    /// List radios and what each can monitor
    Devices(devices::Args),
    /// Try a radio, and say what works and what to change
    Doctor(doctor::Args),
    /// Save a radio's samples as SigMF
    Record(record::Args),
    /// Search and export stored warnings
    History(history::Args),
    /// Watch many probes through an MQTT broker
    Fleet(fleet::Args),
    /// Write a recording of a simulated test cell
    Synth(synth::Args),
    /// Write man pages or shell completions
    Generate(generate::Args),
}

/// Runs the `cellwarn` command with the process's arguments.
pub fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        complain(&causes(&error));
        ExitCode::from(EXIT_TROUBLE)
    })
}

fn command() -> clap::Command {
    help::arrange(Cli::command())
}

fn run() -> Result<ExitCode> {
    if std::env::args_os().nth(1).is_some_and(|first| first == crate::input::radio::HOST_ARGUMENT) {
        return crate::input::radio::serve().map(|()| ExitCode::SUCCESS);
    }
    let arguments = config::expand(&command(), std::env::args_os().collect())?;
    let matches = command().get_matches_from(arguments);
    config::protect(&matches)?;
    match Cli::from_arg_matches(&matches)?.command {
        Command::Replay(args) => replay::run(args),
        Command::Listen(args) => listen::run(*args),
        Command::Decode(args) => decode::run(args),
        Command::Verify(args) => verify::run(*args),
        Command::Scan(args) => scan::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Record(args) => record::run(args),
        Command::History(args) => history::run(args).or_else(forgive_closed_pipe),
        Command::Fleet(args) => fleet::run(args),
        Command::Synth(args) => synth::run(args).or_else(forgive_closed_pipe),
        Command::Generate(args) => generate::run(args).or_else(forgive_closed_pipe),
    }
}

/// The chain of causes, less those that only repeat the one before, as SQLite's do.
fn causes(error: &anyhow::Error) -> String {
    let mut causes: Vec<_> = error.chain().map(ToString::to_string).collect();
    causes.dedup_by(|cause, before| {
        cause.ends_with(&format!(": {before}")) || before.ends_with(cause.as_str())
    });
    causes.join(": ")
}

/// For commands that judge nothing: whoever read the output has seen enough.
fn forgive_closed_pipe(error: anyhow::Error) -> Result<ExitCode> {
    match error.downcast_ref::<io::Error>() {
        Some(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(ExitCode::SUCCESS),
        _ => Err(error),
    }
}

/// Writes to standard error. Unlike `eprintln!` it does not panic if that is closed.
fn complain(message: &str) {
    for line in crate::text::escaped_lines(&format!("cellwarn: {message}")) {
        let _ = writeln!(io::stderr(), "{line}");
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_options_of_every_command_agree() {
        super::command().debug_assert();
    }
}
