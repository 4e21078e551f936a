//! `--expect-dir`: judges each plan that appears in a folder from the history, on a thread of its own.

mod folder;
mod reports;
mod watcher;

use std::fs;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

use super::plans::PlanArgs;
use crate::event::{Event, Finding};
use crate::input::user_file::is_same_file;
use crate::output::Sink;
use crate::output::fleet::Broker;
use crate::output::keeper::CutRequest;
use reports::Reports;
use watcher::FolderWatcher;

const LOOK_EVERY: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
#[command(next_help_heading = "Verifying")]
pub struct ExpectDirArgs {
    /// Judge each CAP message or plan that appears in this folder from the history, once its time has passed
    #[arg(long, value_name = "DIR")]
    expect_dir: Option<PathBuf>,
    /// Write the reports on those here [default: `reports` in that folder]
    #[arg(long, value_name = "DIR", requires = "expect_dir")]
    report_dir: Option<PathBuf>,
    #[command(flatten)]
    plans: PlanArgs,
}

/// The near end of the judging thread, which ends when this is dropped.
pub struct ExpectDir {
    findings: Receiver<Finding>,
    _running: Sender<()>,
}

impl ExpectDirArgs {
    /// Verdicts also go to `broker` by a connection of their own, if it is given. `cut_request` is for
    /// this process's own record.
    pub fn start(
        &self,
        history: Option<PathBuf>,
        broker: Option<Broker>,
        cut_request: CutRequest,
    ) -> Result<Option<ExpectDir>> {
        let Some(folder) = self.expect_dir.clone() else { return Ok(None) };
        let history = history.context("--expect-dir judges from a history; name one with --store")?;
        fs::read_dir(&folder).with_context(|| format!("cannot read the folder {}", folder.display()))?;
        let reports = self.report_dir.clone().unwrap_or_else(|| folder.join("reports"));
        fs::create_dir_all(&reports)
            .with_context(|| format!("cannot make the folder {}", reports.display()))?;
        ensure!(!is_same_file(&folder, &reports), "--report-dir must be another folder than --expect-dir");
        let ((tell, findings), (running, stopped)) = (unbounded(), bounded::<()>(0));
        let mut watcher = FolderWatcher {
            reader: self.plans.reader()?,
            folder,
            reports: Reports(reports),
            history,
            broker,
            tell,
            cut_request,
            state: Default::default(),
        };
        thread::Builder::new().name("expect-dir".into()).spawn(move || {
            while stopped.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
                watcher.look();
            }
        })?;
        Ok(Some(ExpectDir { findings, _running: running }))
    }
}

impl ExpectDir {
    /// The verdicts and troubles since the last call.
    pub fn findings(&self) -> Vec<Finding> {
        self.findings.try_iter().collect()
    }
}

impl Sink for ExpectDir {
    fn event(&mut self, _: &Event) -> Result<()> {
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        Ok(self.findings())
    }
}
