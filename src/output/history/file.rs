//! A history that is open for writing: kept within its limits, and found again when its file is moved or lost.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use jiff::Timestamp;
use rusqlite::{Connection, TransactionBehavior};

use super::change::Change;
use super::retention::{self, MAX_ROWS};
use super::schema::{cause, files, is_damage, open_to_write};
use crate::event::Finding;
use crate::input::user_file::{FileId, file_id};

/// Retention goes by days. A flood is pruned sooner, so that rows exceed their limit by a tenth at most.
const PRUNE_AFTER: Duration = Duration::from_secs(3600);

pub struct HistoryFile {
    pub path: PathBuf,
    /// Whether a damaged file is put aside and begun anew. A radio must go on; a broker can wait.
    pub replaces_damaged: bool,
    retain_days: Option<u16>,
    db: Option<(Connection, Option<FileId>)>,
    identity: Option<String>,
    /// When it was last pruned, and the history's own time then.
    pruned: Option<(Instant, i64)>,
    rows_since: u64,
    limit: u32,
    reported_limit: bool,
    notices: Vec<Finding>,
}

impl HistoryFile {
    /// The file is opened when it is first used.
    pub fn new(path: &Path, retain_days: Option<u16>) -> Result<Self> {
        // Past a limit on file size, let the write fail instead of the process.
        static IS_HANDLED: AtomicBool = AtomicBool::new(false);
        if !IS_HANDLED.swap(true, Relaxed) {
            signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default())?;
        }
        Ok(Self {
            path: path.to_owned(),
            replaces_damaged: false,
            retain_days,
            db: None,
            identity: None,
            pruned: None,
            rows_since: 0,
            limit: MAX_ROWS,
            reported_limit: false,
            notices: Vec::new(),
        })
    }

    /// The same for this history on every run, and for no other.
    pub fn identity(&mut self) -> Result<String> {
        self.read(|db| Ok(db.query_row("SELECT identity FROM settings", [], |row| row.get(0))?))
    }

    pub fn read<T>(&mut self, read: impl Fn(&Connection) -> Result<T>) -> Result<T> {
        self.outlasting_damage(|file| read(file.db()?))
    }

    /// Once this succeeds, all of the changes are on the disk.
    pub fn write<'a>(&mut self, changes: impl Iterator<Item = &'a Change> + Clone) -> Result<()> {
        self.outlasting_damage(|file| {
            // First and by itself, as it may make the room that the changes need.
            let now = file.prune_if_due()?;
            if changes.clone().next().is_none() {
                return Ok(());
            }
            let db = file.db()?;
            let before = db.total_changes();
            let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            changes.clone().try_for_each(|change| change.make(&transaction, now))?;
            transaction.commit()?;
            let rows = db.total_changes() - before;
            file.rows_since += rows;
            Ok(())
        })
    }

    /// What the user should know since this was last asked.
    pub fn notices(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.notices)
    }

    fn db(&mut self) -> Result<&mut Connection> {
        // Somebody has deleted or replaced the file: what is written to it now would be lost.
        self.db.take_if(|(_, id)| *id != file_id(&self.path));
        let (db, _) = match &mut self.db {
            Some(open) => open,
            closed => {
                let is_new = !self.path.exists();
                let db = open_to_write(&self.path)?;
                if let Some(identity) = self.identity.as_ref().filter(|_| is_new) {
                    db.execute("UPDATE settings SET identity = ?", [identity])?;
                }
                self.identity = Some(db.query_row("SELECT identity FROM settings", [], |row| row.get(0))?);
                self.pruned = None;
                closed.insert((db, file_id(&self.path)))
            }
        };
        Ok(db)
    }

    /// Gives the history's own time, to the hour.
    fn prune_if_due(&mut self) -> Result<i64> {
        self.db()?;
        if let Some((at, now)) = self.pruned
            && at.elapsed() < PRUNE_AFTER
            && self.rows_since < u64::from(self.limit / 10)
        {
            return Ok(now);
        }
        let retain_days = self.retain_days;
        let transaction = self.db()?.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let (now, leap) = retention::advance_clock(&transaction, Timestamp::now())?;
        let limit = retention::row_limit(&transaction)?;
        let early = retention::prune(&transaction, now, retain_days, limit)?;
        transaction.commit()?;
        (self.pruned, self.rows_since, self.limit) = (Some((Instant::now(), now)), 0, limit);
        self.notices.extend(leap.map(|days| {
            let message = format!(
                "the clock is {days} days ahead of the history's last use. In case it is wrong, that time does not \
                 count towards the age of any record"
            );
            Finding::notice("history-clock", message)
        }));
        if early > 0 && !std::mem::replace(&mut self.reported_limit, true) {
            let message = format!(
                "the history holds its limit of {limit} records of a kind, so old ones are deleted early"
            );
            self.notices.push(Finding::notice("history-limit", message));
        }
        Ok(now)
    }

    fn outlasting_damage<T>(&mut self, act: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        match act(self) {
            Err(error) if is_damage(&error) => {
                // Whoever mends it will put another file in its place.
                self.db = None;
                if !self.replaces_damaged {
                    return Err(error);
                }
                let kept =
                    self.put_aside().with_context(|| format!("{error:#}, and it cannot be put aside"))?;
                let message = format!(
                    "the history {} is damaged ({}). It is kept as {}, and a new one is begun. Reception goes on",
                    self.path.display(),
                    cause(&error),
                    kept.display()
                );
                self.notices.push(Finding::notice("history-damaged", message));
                act(self)
            }
            result => result,
        }
    }

    /// Gives the file's new name. Its log moves with it, since that may hold the latest records.
    fn put_aside(&self) -> Result<PathBuf> {
        let [file, log, index] = files(&self.path);
        let time = Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let name = |number| PathBuf::from(format!("{}.damaged-{time}-{number}", file.display()));
        let kept = (1..=u16::MAX).map(name).find(|name| !name.exists()).context("there are too many")?;
        fs::rename(&file, &kept)?;
        let [_, kept_log, _] = files(&kept);
        if log.exists() {
            fs::rename(log, kept_log)?;
        }
        let _ = fs::remove_file(index);
        Ok(kept)
    }
}
