//! Writes the history on a thread of its own, so that the receiver never waits for a disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded, select};
use jiff::Timestamp;
use rusqlite::{Connection, TransactionBehavior};

use super::record::RunWriter;
use super::retention::{MAX_ROWS, prune};
use super::{HistoryEntry, Run, open_to_write};
use crate::event::Finding;

/// Records that may wait for the disk: a few MB. Routine ones may fill half of it.
const QUEUE: usize = 16_384;
/// Records in one transaction, so that its lock is held for well under a second.
const BATCH: usize = 1024;
/// How long routine records wait for company. It spares a flash disk, and is the most that a crash can
/// take from a count of repetitions or the end of a period.
const ROUTINE_DELAY: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// Retention goes by days, and rows may exceed their limit by a tenth.
const PRUNE_AFTER: (Duration, usize) = (Duration::from_secs(3600), MAX_ROWS as usize / 10);
/// How long a disk that does not answer may hold up the end; systemd's patience is 90 s.
const CLOSE_WAIT: Duration = Duration::from_secs(60);

/// The near end of the writing thread.
#[derive(Clone)]
pub struct Writer {
    path: PathBuf,
    live: bool,
    records: Sender<HistoryEntry>,
    notices: Receiver<Finding>,
    close: Sender<()>,
    closed: Receiver<Result<()>>,
    state: Arc<WriterState>,
}

#[derive(Default)]
struct WriterState {
    failing: AtomicBool,
    dropped: AtomicU64,
}

impl Writer {
    /// Starts writing to `db`; without one, to `path` as soon as that can be opened.
    pub fn start(path: &Path, db: Option<Connection>, run: &Run, retain_days: Option<u16>) -> Result<Self> {
        // Past a limit on file size, let the write fail instead of the process.
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        let (records, inbox) = bounded(QUEUE);
        let (notify, notices) = bounded(16);
        let (close, closing) = bounded(1);
        let (done, closed) = bounded(1);
        let state = Arc::<WriterState>::default();
        let worker = WriterThread {
            path: path.to_owned(),
            db,
            run: run.id.clone(),
            retain_days,
            notify,
            state: Arc::clone(&state),
            pruned: None,
            written_since: 0,
            reported_drops: 0,
            reported_limit: false,
        };
        thread::Builder::new()
            .name("history".into())
            .spawn(move || done.send(worker.work(&inbox, closing)))?;
        Ok(Self { path: path.to_owned(), live: run.live, records, notices, close, closed, state })
    }

    /// Queues a record. A recording waits for a disk that is only slow; a radio never waits.
    pub fn push(&self, mut record: HistoryEntry) {
        while !self.live && !self.is_failing() {
            match self.records.send_timeout(record, RETRY_DELAY) {
                Err(SendTimeoutError::Timeout(again)) => record = again,
                _ => return,
            }
        }
        let crowded = record.is_routine() && self.records.len() >= QUEUE / 2;
        if crowded || self.records.try_send(record).is_err() {
            self.state.dropped.fetch_add(1, Relaxed);
        }
    }

    pub fn is_failing(&self) -> bool {
        self.state.failing.load(Relaxed)
    }

    pub fn notices(&self) -> Vec<Finding> {
        self.notices.try_iter().collect()
    }

    /// Writes what is queued and ends the thread. Fails if anything was not written.
    pub fn close(&self) -> Result<()> {
        let _ = self.close.try_send(());
        let cause = match (self.closed.recv_timeout(CLOSE_WAIT), self.state.dropped.load(Relaxed)) {
            (Ok(Ok(())), 0) => return Ok(()),
            (Ok(Ok(())), dropped) => format!("{dropped} records were dropped while it could not be written"),
            (Ok(Err(error)), _) => cause(&error),
            (Err(_), _) => "the disk does not answer".to_owned(),
        };
        bail!("the history {} is incomplete: {cause}", self.path.display())
    }
}

struct WriterThread {
    path: PathBuf,
    db: Option<Connection>,
    run: String,
    retain_days: Option<u16>,
    notify: Sender<Finding>,
    state: Arc<WriterState>,
    pruned: Option<Instant>,
    written_since: usize,
    reported_drops: u64,
    reported_limit: bool,
}

impl WriterThread {
    fn work(mut self, inbox: &Receiver<HistoryEntry>, closing: Receiver<()>) -> Result<()> {
        let (mut batch, mut last) = (Vec::new(), false);
        loop {
            if last {
                batch.extend(inbox.try_iter());
                return if batch.is_empty() { Ok(()) } else { self.save(&batch) };
            }
            let saved = self.save(&batch);
            self.report(&saved);
            last = if saved.is_ok() {
                batch.clear();
                gather(&mut batch, inbox, &closing)
            } else {
                batch.extend(inbox.try_iter().take(BATCH.saturating_sub(batch.len())));
                closing.recv_timeout(RETRY_DELAY) != Err(RecvTimeoutError::Timeout)
            };
        }
    }

    fn save(&mut self, batch: &[HistoryEntry]) -> Result<()> {
        // Somebody has deleted the file: what is written to it now would be lost.
        if !self.path.exists() {
            self.db = None;
        }
        let db = match &mut self.db {
            Some(db) => db,
            closed => closed.insert(open_to_write(&self.path)?),
        };
        let now = Timestamp::now();
        let due =
            self.pruned.is_none_or(|at| at.elapsed() >= PRUNE_AFTER.0) || self.written_since >= PRUNE_AFTER.1;
        if due {
            // First and by itself, as it may make the room that the batch needs.
            let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let early = prune(&transaction, now, self.retain_days, MAX_ROWS)?;
            transaction.commit()?;
            (self.pruned, self.written_since) = (Some(Instant::now()), 0);
            if early > 0 && !std::mem::replace(&mut self.reported_limit, true) {
                let message = format!(
                    "the history holds its limit of {MAX_ROWS} records of a kind, so old ones are deleted early"
                );
                let _ = self.notify.try_send(Finding::notice("history-limit", message));
            }
        }
        if !batch.is_empty() {
            let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let run_writer = RunWriter { db: &transaction, run: &self.run, now };
            batch.iter().try_for_each(|record| run_writer.write(record))?;
            transaction.commit()?;
            self.written_since += batch.len();
        }
        Ok(())
    }

    fn report(&mut self, saved: &Result<()>) {
        let was_failing = self.state.failing.swap(saved.is_err(), Relaxed);
        let dropped = self.state.dropped.load(Relaxed) - self.reported_drops;
        let path = self.path.display();
        let notice = match saved {
            Err(error) if !was_failing => Finding::notice(
                "history-failed",
                format!(
                    "cannot write the history {path}: {}. Reception goes on, and records wait in memory",
                    cause(error)
                ),
            ),
            Ok(()) if dropped > 0 => {
                self.reported_drops += dropped;
                Finding::notice(
                    "history-dropped",
                    format!("{dropped} records never reached the history {path}"),
                )
            }
            Ok(()) if was_failing => Finding::notice(
                "history-restored",
                format!("the history {path} is written again; nothing was lost"),
            ),
            _ => return,
        };
        let _ = self.notify.try_send(notice);
    }
}

/// Waits until a batch is due. True if it is the last.
fn gather(batch: &mut Vec<HistoryEntry>, inbox: &Receiver<HistoryEntry>, closing: &Receiver<()>) -> bool {
    let mut due = Instant::now() + PRUNE_AFTER.0;
    while batch.len() < BATCH {
        select! {
            recv(inbox) -> record => {
                let Ok(record) = record else { return true };
                due = due.min(Instant::now() + if record.is_routine() { ROUTINE_DELAY } else { Duration::ZERO });
                batch.push(record);
            }
            recv(closing) -> _ => return true,
            default(due.saturating_duration_since(Instant::now())) => break,
        }
    }
    false
}

fn cause(error: &anyhow::Error) -> String {
    match error.downcast_ref::<rusqlite::Error>() {
        Some(error) if error.sqlite_error_code() == Some(rusqlite::ErrorCode::SystemIoFailure) => {
            "the disk is full or failing".to_owned()
        }
        Some(error) => error.to_string(),
        None => error.root_cause().to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::history::Site;
    use crate::output::history::examples::{Scratch, at, warning};

    fn record(serial: u16) -> HistoryEntry {
        HistoryEntry::Warning {
            place: Site::default(),
            time: at(0.0),
            warning: Box::new(warning(serial, "text")),
        }
    }

    fn next_notice(writer: &Writer) -> Finding {
        writer.notices.recv_timeout(Duration::from_secs(120)).unwrap()
    }

    #[test]
    fn a_locked_history_holds_nobody_up_and_keeps_warnings_before_routine() {
        let scratch = Scratch::new();
        let other = open_to_write(&scratch.path).unwrap();
        other.execute_batch("BEGIN IMMEDIATE").unwrap();
        let writer = Writer::start(&scratch.path, None, &Run::begin(true), None).unwrap();
        for _ in 0..2 * QUEUE {
            writer.push(HistoryEntry::Period { place: Site::default(), since: at(0.0), until: at(1.0) });
        }
        writer.push(record(1));
        let failed = next_notice(&writer);
        assert!(failed.code == "history-failed" && failed.message.contains("locked"), "{failed:?}");
        other.execute_batch("COMMIT").unwrap();
        assert_eq!(next_notice(&writer).code, "history-dropped");
        assert!(writer.close().unwrap_err().to_string().contains("records were dropped"));
        assert_eq!(scratch.warnings().len(), 1);
    }

    #[test]
    fn a_full_disk_is_reported_once_and_again_at_the_end() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        db.execute_batch("PRAGMA max_page_count = 1").unwrap();
        let writer = Writer::start(&scratch.path, Some(db), &Run::begin(false), None).unwrap();
        (0..2 * QUEUE as u16).for_each(|serial| writer.push(record(serial)));
        assert!(next_notice(&writer).message.contains("disk is full"));
        assert!(writer.close().unwrap_err().to_string().contains("disk is full"));
        assert_eq!(writer.notices(), []);
    }

    #[test]
    fn a_deleted_history_is_made_again() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        std::fs::remove_file(&scratch.path).unwrap();
        let writer = Writer::start(&scratch.path, Some(db), &Run::begin(true), None).unwrap();
        writer.push(record(1));
        writer.close().unwrap();
        assert_eq!(scratch.warnings().len(), 1);
    }
}
