//! The files that `verify` writes its reports to.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::input::user_file::{is_same_file, refuse_overwrite};
use crate::library::Verdict;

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

type Render = fn(&Verdict, &mut dyn Write) -> io::Result<()>;

impl ReportArgs {
    /// Opens the report files, none of which may be among `taken`, and adds them to it.
    pub fn reserve(&self, taken: &mut Vec<PathBuf>) -> Result<Vec<ReportFile>> {
        let formats: [(_, Render); 3] = [
            (&self.html, |verdict, out| verdict.write_html(out)),
            (&self.junit, |verdict, out| verdict.write_junit(out)),
            (&self.json_report, |verdict, out| verdict.write_json(out)),
        ];
        let mut files: Vec<ReportFile> = Vec::new();
        for (path, render) in formats.into_iter().filter_map(|(path, render)| Some((path.as_ref()?, render)))
        {
            refuse_overwrite(path, taken)?;
            let is_shared = files.iter().any(|other| is_same_file(&other.path, path));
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

    pub fn write(mut self, verdict: &Verdict) -> Result<()> {
        let write = || {
            if self.file.metadata()?.is_file() {
                self.file.set_len(0)?;
            }
            let mut out = BufWriter::new(&self.file);
            (self.render)(verdict, &mut out).and_then(|()| out.flush())
        };
        let written = write();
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
