//! The files that `verify` writes its reports to.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::input::user_file::refuse_overwrite;
use crate::output::json;
use crate::verify::report::Report;

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct ReportArgs {
    /// Write the events and a `verdict` as JSON Lines, in place of the report for a terminal
    #[arg(long)]
    pub json: bool,
    /// Also write a report as one HTML file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write a report as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Also write a report as JSON
    #[arg(long, value_name = "FILE")]
    json_report: Option<PathBuf>,
}

type Render = fn(&Report) -> io::Result<Vec<u8>>;

impl ReportArgs {
    /// Opens the report files, none of which may be among `taken`, and adds them to it.
    pub fn reserve(&self, taken: &mut Vec<PathBuf>) -> Result<Vec<ReportFile>> {
        let formats: [(_, Render); 3] = [
            (&self.html, |report| Ok(report.html().into_bytes())),
            (&self.junit, |report| report.junit()),
            (&self.json_report, |report| {
                let mut line = Vec::new();
                json::write_line(&mut line, &report.json()).map(|()| line)
            }),
        ];
        let mut files: Vec<ReportFile> = Vec::new();
        for (path, render) in formats.into_iter().filter_map(|(path, render)| Some((path.as_ref()?, render)))
        {
            refuse_overwrite(path, taken)?;
            let is_shared =
                files.iter().any(|other| same_file::is_same_file(&other.path, path).unwrap_or(false));
            ensure!(!is_shared, "two reports cannot both be written to {}", path.display());
            files.push(
                ReportFile::reserve(path, render)
                    .with_context(|| format!("cannot write {}", path.display()))?,
            );
        }
        taken.extend(files.iter().map(|file| file.path.clone()));
        Ok(files)
    }
}

/// Opened before the run, so that a bad path costs no observation, but not changed until the end.
pub struct ReportFile {
    path: PathBuf,
    file: File,
    render: Render,
    is_placeholder: bool,
}

impl ReportFile {
    fn reserve(path: &Path, render: Render) -> io::Result<Self> {
        let is_placeholder = path.symlink_metadata().is_err();
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
        Ok(Self { path: path.to_owned(), file, render, is_placeholder })
    }

    pub fn write(mut self, report: &Report) -> Result<()> {
        let written = (self.render)(report).and_then(|bytes| {
            if self.file.metadata()?.is_file() {
                self.file.set_len(0)?;
            }
            self.file.write_all(&bytes)
        });
        self.is_placeholder &= written.is_err();
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

impl Drop for ReportFile {
    fn drop(&mut self) {
        if self.is_placeholder {
            let _ = fs::remove_file(&self.path);
        }
    }
}
