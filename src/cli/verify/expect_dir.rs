//! `--expect-dir`: judges each plan that appears in a folder from the history, on a thread of its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use jiff::{SignedDuration, Timestamp};

use super::plans::{PlanArgs, PlanReader, file_name};
use super::stored::judge_histories;
use crate::event::{Event, Finding};
use crate::output::fleet::Broker;
use crate::output::history::{Selection, store_verdict, stored_verdict};
use crate::output::verdicts::{PLAN_TROUBLE, VerdictSummary};
use crate::output::{Sink, json};
use crate::verify::report::{Fingerprint, Report};
use crate::verify::{CheckStatus, FleetVerdict, Plan, period};

/// A file is read once it has stayed the same from one look to the next.
const LOOK_EVERY: Duration = Duration::from_millis(500);
const RETRY_DELAY: SignedDuration = SignedDuration::from_secs(5);
/// A probe sends its record every 10 s, and the last part must have arrived.
const SETTLING: SignedDuration = SignedDuration::from_secs(15);
/// What a plan without a time of day is judged on, before its file was written.
const UNTIMED_PERIOD: SignedDuration = SignedDuration::from_hours(1);
/// A probe that was cut off delivers later. A verdict with a doubt is reached again after this, and after
/// twice as long each time, for about a day and a half.
const REVIEW_DELAY: SignedDuration = SignedDuration::from_secs(15);
const REVIEWS: u32 = 13;
/// How programs name a file that they are still writing, or a copy of it.
const UNFINISHED: [&str; 6] = ["~", ".tmp", ".part", ".partial", ".crdownload", ".swp"];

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
    /// Verdicts also go to `broker` by a connection of their own, if it is given.
    pub fn start(&self, history: Option<PathBuf>, broker: Option<Broker>) -> Result<Option<ExpectDir>> {
        let Some(folder) = self.expect_dir.clone() else { return Ok(None) };
        let history = history.context("--expect-dir judges from a history; name one with --store")?;
        fs::read_dir(&folder).with_context(|| format!("cannot read the folder {}", folder.display()))?;
        let reports = self.report_dir.clone().unwrap_or_else(|| folder.join("reports"));
        fs::create_dir_all(&reports)
            .with_context(|| format!("cannot make the folder {}", reports.display()))?;
        ensure!(
            !same_file::is_same_file(&folder, &reports)?,
            "--report-dir must be another folder than --expect-dir"
        );
        let ((tell, findings), (running, stopped)) = (unbounded(), bounded::<()>(0));
        let mut watcher = FolderWatcher {
            reader: self.plans.reader()?,
            folder,
            reports,
            history,
            broker,
            tell,
            files: BTreeMap::new(),
            trouble: None,
        };
        thread::Builder::new().name("expect-dir".into()).spawn(move || {
            while stopped.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
                watcher.look(Timestamp::now());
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

struct FolderWatcher {
    reader: PlanReader,
    folder: PathBuf,
    reports: PathBuf,
    history: PathBuf,
    broker: Option<Broker>,
    tell: Sender<Finding>,
    files: BTreeMap<PathBuf, WatchedFile>,
    /// Why the folder cannot be read.
    trouble: Option<String>,
}

/// Its length and when it was written.
type FileStamp = (u64, SystemTime);

struct WatchedFile {
    stamp: FileStamp,
    content: Option<(Plan, Fingerprint)>,
    /// When it is next attended to; never, once its verdict is final.
    due: Option<Timestamp>,
    trouble: Option<String>,
    verdict: Option<VerdictSummary>,
    is_published: bool,
    reviews: u32,
}

impl FolderWatcher {
    fn look(&mut self, now: Timestamp) {
        let listed = match self.list() {
            Ok(listed) => listed,
            Err(error) => return report(&self.tell, &mut self.trouble, &error),
        };
        self.trouble = None;
        self.files.retain(|path, file| listed.get(path) == Some(&file.stamp));
        let is_due = |file: &WatchedFile| file.due.is_some_and(|due| due <= now);
        // All are read first: a cancellation is judged with the message that it cancels.
        for (path, file) in self.files.iter_mut().filter(|(_, file)| is_due(file) && file.content.is_none()) {
            match self.reader.read(path) {
                Ok(content) => file.content = Some(content),
                Err(error) => file.put_off(&self.tell, &error, now),
            }
        }
        let due: Vec<_> =
            self.files.iter().filter(|(_, file)| is_due(file)).map(|(path, _)| path.clone()).collect();
        for path in due {
            let Some(mut file) = self.files.remove(&path) else { continue };
            match self.attend(&path, &mut file, now) {
                Ok(due) => (file.due, file.trouble) = (due, None),
                Err(error) => {
                    let error = error.context(format!("no verdict on {} is complete", path.display()));
                    file.put_off(&self.tell, &error, now);
                }
            }
            self.files.insert(path, file);
        }
        for (path, stamp) in listed {
            self.files.entry(path).or_insert(WatchedFile {
                stamp,
                content: None,
                due: Some(now),
                trouble: None,
                verdict: None,
                is_published: false,
                reviews: 0,
            });
        }
    }

    fn list(&self) -> Result<BTreeMap<PathBuf, FileStamp>> {
        let entries = fs::read_dir(&self.folder);
        let entries = entries.with_context(|| format!("cannot read the folder {}", self.folder.display()))?;
        let stamped = entries.flatten().filter_map(|entry| {
            let (path, name) = (entry.path(), file_name(&entry.path()));
            let is_meant = !name.starts_with('.') && !UNFINISHED.iter().any(|end| name.ends_with(end));
            let file = fs::metadata(&path).ok().filter(|file| file.is_file() && is_meant)?;
            Some((path, (file.len(), file.modified().ok()?)))
        });
        Ok(stamped.collect())
    }

    /// Judges the file if its time has passed. Gives when to come back to it.
    fn attend(&self, path: &Path, file: &mut WatchedFile, now: Timestamp) -> Result<Option<Timestamp>> {
        let Some((own, fingerprint)) = &file.content else { return Ok(None) };
        let others = self.files.values().filter_map(|other| other.content.as_ref());
        let (parts, fingerprints): (Vec<_>, Vec<_>) = [(own.clone(), fingerprint.clone())]
            .into_iter()
            .chain(others.filter(|(other, _)| own.replaces(other)).cloned())
            .unzip();
        let plan = self.reader.combine_any(parts)?;
        let (planned, written) =
            (period(&plan), Timestamp::try_from(file.stamp.1).map_or(now, |it| it.min(now)));
        let since = planned.is_none().then(|| written.checked_sub(UNTIMED_PERIOD)).transpose()?;
        let due = planned.map_or(written, |[_, end]| end).checked_add(SETTLING).unwrap_or(Timestamp::MAX);
        if now < due {
            return Ok(Some(due));
        }
        let Fingerprint { name, sha256, .. } = fingerprint;
        if file.verdict.is_none()
            && let Some(json) = stored_verdict(&self.history, name, sha256)?
        {
            let earlier: VerdictSummary = serde_json::from_str(&json)?;
            let reviewed = now.duration_since(earlier.time) > REVIEW_DELAY * (1 << REVIEWS);
            if reviewed || !has_doubt(&earlier) {
                return Ok(None);
            }
            (file.verdict, file.is_published) = (Some(earlier), true);
        }
        let selection = Selection { planned, since, until: None };
        let judged = judge_histories(std::slice::from_ref(&self.history), &plan, selection, None)?;
        let summary = summarise(&judged, &plan, fingerprint, &self.report_path(path, "html"), now);
        let gist =
            |it: &VerdictSummary| (it.verdict.clone(), it.passed, it.failed.clone(), it.not_observed.clone());
        if file.verdict.as_ref().map(gist) != Some(gist(&summary)) {
            self.write_reports(path, &Report::of_fleet(&plan, &judged, &fingerprints))?;
            let _ = self.tell.send(summary.finding());
            (file.verdict, file.is_published) = (Some(summary.clone()), false);
        }
        if !file.is_published {
            // The history comes last, since a restart takes what it holds for done.
            let json = serde_json::to_string(&summary)?;
            self.broker.iter().try_for_each(|broker| broker.publish_verdict(&json))?;
            store_verdict(&self.history, name, sha256, &json)?;
            file.is_published = true;
        }
        file.reviews += 1;
        let is_open = has_doubt(&summary) && file.reviews <= REVIEWS;
        Ok(is_open.then(|| now + REVIEW_DELAY * (1 << (file.reviews - 1))))
    }

    fn report_path(&self, plan: &Path, extension: &str) -> PathBuf {
        self.reports.join(format!("{}.{extension}", file_name(plan)))
    }

    fn write_reports(&self, plan: &Path, report: &Report) -> Result<()> {
        let mut line = Vec::new();
        json::write_line(&mut line, &report.json())?;
        for (extension, bytes) in [("html", report.html().into_bytes()), ("json", line)] {
            // Whoever watches for it must never find half of it.
            let (path, draft) = (self.report_path(plan, extension), self.reports.join(".report.tmp"));
            let written = fs::create_dir_all(&self.reports)
                .and_then(|()| fs::write(&draft, bytes))
                .and_then(|()| fs::rename(&draft, &path));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

impl WatchedFile {
    fn put_off(&mut self, tell: &Sender<Finding>, error: &anyhow::Error, now: Timestamp) {
        self.due = Some(now + RETRY_DELAY);
        report(tell, &mut self.trouble, error);
    }
}

/// Tells of a trouble once, however often it comes again.
fn report(tell: &Sender<Finding>, last: &mut Option<String>, error: &anyhow::Error) {
    let message = format!("{error:#}. It is tried again");
    if last.replace(message.clone()).as_ref() != Some(&message) {
        let _ = tell.send(Finding::notice(PLAN_TROUBLE, message));
    }
}

fn has_doubt(summary: &VerdictSummary) -> bool {
    summary.verdict == "inconclusive" || !summary.not_observed.is_empty()
}

fn summarise(
    judged: &FleetVerdict,
    plan: &Plan,
    file: &Fingerprint,
    report: &Path,
    time: Timestamp,
) -> VerdictSummary {
    let mut worst = BTreeMap::new();
    for site in &judged.sites {
        let status = worst.entry(&site.site).or_insert(site.status);
        *status = site.status.max(*status);
    }
    let with = |status| {
        worst.iter().filter(|(_, it)| **it == status).map(|(&site, _)| site.clone()).collect::<Vec<_>>()
    };
    VerdictSummary {
        verdict: judged.verdict.status().word().to_lowercase(),
        time,
        plan: file.name.clone(),
        sha256: file.sha256.clone(),
        title: plan.title.clone(),
        passed: with(CheckStatus::Pass).len(),
        failed: with(CheckStatus::Fail),
        not_observed: with(CheckStatus::Inconclusive),
        report: report.display().to_string(),
    }
}
