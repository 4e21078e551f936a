//! `cellwarn generate`.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap_complete::Shell;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    what: Artifact,
}

#[derive(clap::Subcommand)]
enum Artifact {
    /// Write a man page for cellwarn and one for each command
    Man {
        /// Where to put them, such as ~/.local/share/man/man1
        folder: PathBuf,
    },
    /// Print a shell's completion script
    Completions {
        /// The shell that is to read it
        shell: Shell,
    },
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut command = super::command();
    match args.what {
        Artifact::Man { folder } => fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .with_context(|| format!("cannot write the man pages to {}", folder.display()))?,
        Artifact::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command, "cellwarn", &mut script);
            io::stdout().write_all(&script).context("cannot write the script")?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
