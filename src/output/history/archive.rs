//! A history that is written at once, for those who must know that it was before they go on.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};

use super::parts::RecordPart;
use super::record::RunWriter;
use super::retention::{MAX_ROWS, prune};
use super::{HistoryEntry, entries, open_to_write};

const PRUNE_EVERY: Duration = Duration::from_secs(3600);

pub struct Archive {
    path: PathBuf,
    db: Option<Connection>,
    retain_days: Option<u16>,
    pruned: Option<Instant>,
}

impl Archive {
    pub fn open(path: &Path, retain_days: Option<u16>) -> Result<Self> {
        // Past a limit on file size, let the write fail instead of the process.
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default())?;
        Ok(Self { path: path.to_owned(), db: Some(open_to_write(path)?), retain_days, pruned: None })
    }

    /// The same for this file on every run, and for no other file.
    pub fn identity(&mut self) -> Result<String> {
        Ok(self.db()?.query_row("SELECT identity FROM settings", [], |row| row.get(0))?)
    }

    pub fn add_part(&mut self, part: &RecordPart) -> Result<()> {
        self.write(|db, now| entries::store(db, part, true, now))
    }

    /// Stores what a probe's event adds, unless that event has been stored before.
    pub fn add_event(&mut self, probe: &str, id: &str, run: &str, entry: &HistoryEntry) -> Result<()> {
        self.write(|db, now| {
            let note = "INSERT OR IGNORE INTO deliveries (probe, event_id, touched) VALUES (?, ?, ?)";
            let is_new = db.prepare_cached(note)?.execute(params![probe, id, now.as_microsecond()])? > 0;
            if is_new { RunWriter { db, run, now }.write(entry) } else { Ok(()) }
        })
    }

    /// Notes that a probe ran at `time`, so that it is missed if it has nothing to show.
    pub fn add_probe(&mut self, probe: &str, time: Timestamp) -> Result<()> {
        self.write(|db, now| {
            db.execute(
                "INSERT INTO probes (name, since, until, touched) VALUES (?1, ?2, ?2, ?3)
                 ON CONFLICT DO UPDATE SET since = min(since, ?2), until = max(until, ?2), touched = ?3",
                params![probe, time.as_microsecond(), now.as_microsecond()],
            )?;
            Ok(())
        })
    }

    /// Ends the use of the file, which then holds everything by itself.
    pub fn close(&mut self) {
        self.db = None;
    }

    fn db(&mut self) -> Result<&mut Connection> {
        // Somebody has deleted the file: what is written to it now would be lost.
        if !self.path.exists() {
            self.db = None;
        }
        Ok(match &mut self.db {
            Some(db) => db,
            closed => closed.insert(open_to_write(&self.path)?),
        })
    }

    fn write(&mut self, change: impl FnOnce(&Connection, Timestamp) -> Result<()>) -> Result<()> {
        let (now, retain_days) = (Timestamp::now(), self.retain_days);
        if self.pruned.is_none_or(|at| at.elapsed() >= PRUNE_EVERY) {
            let transaction = self.db()?.transaction_with_behavior(TransactionBehavior::Immediate)?;
            prune(&transaction, now, retain_days, MAX_ROWS)?;
            transaction.commit()?;
            self.pruned = Some(Instant::now());
        }
        let transaction = self.db()?.transaction_with_behavior(TransactionBehavior::Immediate)?;
        change(&transaction, now)?;
        Ok(transaction.commit()?)
    }
}

/// The JSON of the latest verdict on this content of a plan's file.
pub fn stored_verdict(path: &Path, plan: &str, sha256: &str) -> Result<Option<String>> {
    let select = "SELECT json FROM verdicts WHERE plan = ? AND sha256 = ?";
    Ok(open_to_write(path)?.query_row(select, [plan, sha256], |row| row.get(0)).optional()?)
}

pub fn store_verdict(path: &Path, plan: &str, sha256: &str, json: &str) -> Result<()> {
    open_to_write(path)?.execute(
        "INSERT OR REPLACE INTO verdicts (plan, sha256, json, touched) VALUES (?, ?, ?, ?)",
        params![plan, sha256, json, Timestamp::now().as_microsecond()],
    )?;
    Ok(())
}
