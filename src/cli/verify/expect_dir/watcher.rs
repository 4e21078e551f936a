//! Judges each plan of a folder once its time has passed, and again whenever it or the records of its time change.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::folder::{self, FileStamp};
use super::reports::Reports;
use crate::event::Finding;
use crate::library::{Plan, PlanReader, Verdict, file_name};
use crate::output::fleet::Broker;
use crate::output::history::{Arrivals, CellChoice, Selection, latest_verdict, retention, store_verdict};
use crate::output::keeper::{CutRequest, QUIET_INTERVAL};
use crate::output::verdicts::VerdictSummary;
use crate::verify::{CheckStatus, Circumstances};

const RETRY_DELAY: Duration = Duration::from_secs(5);
/// The time that a part is given to come through the broker.
const SETTLING: SignedDuration = SignedDuration::from_secs(15);
/// What a plan without a time of day is judged on, before its file was written.
const UNTIMED_PERIOD: SignedDuration = SignedDuration::from_hours(1);
/// Such a plan's period stays open this long while there is a doubt.
const LONGEST_UNTIMED_WAIT: SignedDuration = SignedDuration::from_hours(36);
/// Verdicts are reviewed this often at most, and for no more than a tenth of the time.
const REVIEW_EVERY: Duration = Duration::from_secs(2);
const REVIEW_SHARE: u32 = 10;

pub struct FolderWatcher {
    pub reader: PlanReader,
    pub folder: PathBuf,
    pub reports: Reports,
    pub history: PathBuf,
    pub broker: Option<Broker>,
    pub cut_request: CutRequest,
    pub tell: Sender<Finding>,
    pub state: FolderState,
}

#[derive(Default)]
pub struct FolderState {
    files: BTreeMap<PathBuf, WatchedFile>,
    /// Why the folder cannot be read.
    trouble: Option<String>,
    next_review: Option<Instant>,
}

struct WatchedFile {
    stamp: FileStamp,
    /// The file by itself, and together with the messages that it refers to.
    own: Option<Plan>,
    plan: Option<Plan>,
    /// Why it cannot be judged, and when that is tried again.
    trouble: Option<String>,
    retry: Option<Instant>,
    has_asked_for_cut: bool,
    /// The checksums of the plan's files and the digest of the records, when it was last judged.
    judged: Option<(Vec<String>, u64)>,
    verdict: Option<StoredVerdict>,
    is_published: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredVerdict {
    #[serde(flatten)]
    summary: VerdictSummary,
    /// The end of the period of a plan without a time of day, once that is settled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    until: Option<Timestamp>,
}

impl FolderWatcher {
    pub fn look(&mut self) {
        let listed = match folder::list(&self.folder, &self.history) {
            Ok(listed) => listed,
            Err(error) => return report(&self.tell, &mut self.state.trouble, &error),
        };
        self.state.trouble = None;
        let mut files = std::mem::take(&mut self.state.files);
        let count = files.len();
        // A file is read once it has stayed the same from one look to the next.
        files.retain(|path, file| listed.get(path) == Some(&file.stamp));
        // All are read first: a cancellation is judged with the message that it cancels.
        if self.read_new(&mut files) || files.len() < count {
            files.values_mut().for_each(|file| file.plan = None);
        }
        let (began, mut arrivals) = (Instant::now(), None);
        let is_review = self.state.next_review.is_none_or(|at| at <= began);
        let is_due =
            |file: &WatchedFile| file.own.is_some() && file.may_try() && (is_review || file.plan.is_none());
        let due: Vec<_> =
            files.iter().filter(|(_, file)| is_due(file)).map(|(path, _)| path.clone()).collect();
        for path in due {
            let Some(mut file) = files.remove(&path) else { continue };
            match self.combine(&mut file, &files).and_then(|()| self.attend(&path, &mut file, &mut arrivals))
            {
                Ok(()) => file.trouble = None,
                Err(error) => file.put_off(
                    &self.tell,
                    &error.context(format!("no verdict on {} is complete", path.display())),
                ),
            }
            files.insert(path, file);
        }
        if is_review {
            self.state.next_review = Some(Instant::now() + REVIEW_EVERY.max(began.elapsed() * REVIEW_SHARE));
        }
        for (path, stamp) in listed {
            files.entry(path).or_insert_with(|| WatchedFile::new(stamp));
        }
        self.state.files = files;
    }

    /// Tells whether any could be read.
    fn read_new(&self, files: &mut BTreeMap<PathBuf, WatchedFile>) -> bool {
        let mut has_read = false;
        for (path, file) in files.iter_mut().filter(|(_, file)| file.own.is_none() && file.may_try()) {
            let own = self.reader.read_part(path);
            let sha256 = own.as_ref().ok().and_then(|own| Some(own.files.first()?.sha256.as_str()));
            match self.reports.retire_others(&file_name(path), sha256).and(own) {
                Ok(own) => (file.own, has_read) = (Some(own), true),
                Err(error) => file.put_off(&self.tell, &error),
            }
        }
        has_read
    }

    fn combine(&self, file: &mut WatchedFile, others: &BTreeMap<PathBuf, WatchedFile>) -> Result<()> {
        if let (Some(own), None) = (&file.own, &file.plan) {
            // An alert is judged with its whole chain: what it replaces, and what has replaced it since.
            let (mut parts, mut others) =
                (vec![own], Vec::from_iter(others.values().filter_map(|it| it.own.as_ref())));
            while let Some(next) = others
                .iter()
                .position(|other| parts.iter().any(|it| it.entries.is_related_to(&other.entries)))
            {
                parts.push(others.remove(next));
            }
            file.plan = Some(self.reader.combine_any(parts.into_iter().cloned().collect())?);
        }
        Ok(())
    }

    /// Judges the file if its time has passed, and what it rests on has changed.
    fn attend(&self, path: &Path, file: &mut WatchedFile, arrivals: &mut Option<Arrivals>) -> Result<()> {
        let (Some(plan), now, name) = (&file.plan, Timestamp::now(), file_name(path)) else { return Ok(()) };
        let (mut selection, written) =
            (plan.selection(), Timestamp::try_from(file.stamp.written).map_or(now, |it| it.min(now)));
        let end = selection.planned.map_or(written, |[_, end]| end);
        if now.duration_since(end) >= SETTLING / 2 && !std::mem::replace(&mut file.has_asked_for_cut, true) {
            self.cut_request.ask();
        }
        if now.duration_since(end) < SETTLING {
            return Ok(());
        }
        let checksums: Vec<_> = plan.files.iter().map(|it| it.sha256.clone()).collect();
        if file.judged.is_none() && file.verdict.is_none() {
            let stored =
                latest_verdict(&self.history, &name)?.and_then(|json| serde_json::from_str(&json).ok());
            file.verdict = stored.filter(|it: &StoredVerdict| Some(&it.summary.sha256) == checksums.first());
            file.is_published = file.verdict.is_some();
        }
        if selection.planned.is_none() {
            let until = file.verdict.as_ref().and_then(|verdict| verdict.until);
            selection = Selection {
                since: Some(written.checked_sub(UNTIMED_PERIOD)?),
                until,
                is_rough: true,
                ..selection
            };
        }
        let arrivals = match arrivals {
            Some(read) => read,
            unread => unread.insert(Arrivals::read(&self.history)?),
        };
        // A probe whose cells are quiet sends its record only now and then.
        let longest_wait = SignedDuration::try_from(QUIET_INTERVAL)? + SETTLING;
        if now.duration_since(end) < longest_wait && arrivals.awaits(end.saturating_sub(longest_wait)?, end) {
            return Ok(());
        }
        let basis = (checksums, arrivals.digest(selection));
        if file.judged.as_ref() != Some(&basis) && !self.outlives_its_records(&name, file, now)? {
            let verdict = plan.judge_selection(
                std::slice::from_ref(&self.history),
                selection,
                CellChoice::default(),
                Circumstances::default(),
            )?;
            self.reports.write(&name, &verdict)?;
            let summary = summarise(&verdict, plan, &self.reports.path(&name, "html"), now);
            let is_settled = !summary.has_doubt() || now.duration_since(end) > LONGEST_UNTIMED_WAIT;
            let until = selection.until.or((selection.planned.is_none() && is_settled).then_some(now));
            let is_news = file.verdict.as_ref().is_none_or(|before| !before.summary.says_the_same(&summary));
            if is_news {
                let _ = self.tell.send(summary.finding());
            }
            if is_news || until != selection.until {
                (file.verdict, file.is_published) = (Some(StoredVerdict { summary, until }), false);
            }
        }
        file.judged = Some(basis);
        if let Some(verdict) = file.verdict.as_ref().filter(|_| !file.is_published) {
            // The history comes last, since a restart takes what it holds for announced.
            let json = serde_json::to_string(&verdict.summary)?;
            self.broker.iter().try_for_each(|broker| broker.publish_verdict(&json))?;
            store_verdict(&self.history, &name, &verdict.summary.sha256, &serde_json::to_string(verdict)?)?;
            file.is_published = true;
        }
        Ok(())
    }

    /// Whether its records are about to be deleted for their age, so that its report is all that will be left.
    fn outlives_its_records(&self, name: &str, file: &WatchedFile, now: Timestamp) -> Result<bool> {
        let Some(verdict) = &file.verdict else { return Ok(false) };
        let age = now.duration_since(verdict.summary.time) + SignedDuration::from_hours(24);
        Ok(age > retention(&self.history)? && self.reports.path(name, "json").exists())
    }
}

impl WatchedFile {
    fn new(stamp: FileStamp) -> Self {
        let (own, plan, trouble, retry, judged, verdict) = Default::default();
        Self {
            stamp,
            own,
            plan,
            trouble,
            retry,
            has_asked_for_cut: false,
            judged,
            verdict,
            is_published: false,
        }
    }

    fn may_try(&self) -> bool {
        self.retry.is_none_or(|at| at <= Instant::now())
    }

    fn put_off(&mut self, tell: &Sender<Finding>, error: &anyhow::Error) {
        self.retry = Some(Instant::now() + RETRY_DELAY);
        report(tell, &mut self.trouble, error);
    }
}

/// Tells of a trouble once, however often it comes again.
fn report(tell: &Sender<Finding>, last: &mut Option<String>, error: &anyhow::Error) {
    let message = format!("{error:#}. It is tried again");
    if last.replace(message.clone()).as_ref() != Some(&message) {
        let _ = tell.send(Finding::notice(Finding::PLAN_TROUBLE, message));
    }
}

fn summarise(verdict: &Verdict, plan: &Plan, report: &Path, time: Timestamp) -> VerdictSummary {
    let mut worst = BTreeMap::new();
    for site in &verdict.judged.sites {
        let status = worst.entry(&site.site).or_insert(site.status);
        *status = site.status.max(*status);
    }
    let with = |status| {
        worst.iter().filter(|(_, it)| **it == status).map(|(&site, _)| site.clone()).collect::<Vec<_>>()
    };
    let (name, sha256) =
        plan.files.first().map(|file| (file.name.clone(), file.sha256.clone())).unwrap_or_default();
    VerdictSummary {
        verdict: verdict.judged.verdict.status().word().to_lowercase(),
        time,
        plan: name,
        sha256,
        title: plan.entries.title.clone(),
        passed: with(CheckStatus::Pass).len(),
        failed: with(CheckStatus::Fail),
        not_observed: with(CheckStatus::Inconclusive),
        report: report.display().to_string(),
    }
}
