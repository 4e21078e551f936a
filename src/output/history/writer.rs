//! Writes the history on a thread of its own, so that the receiver never waits for a disk.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded, select};

use super::change::Change;
use super::file::HistoryFile;
use super::schema::cause;
use crate::event::Finding;

/// Changes that may wait for the disk. Routine ones may fill half of it.
const QUEUE: usize = 16_384;
/// Changes in one transaction, so that its lock is held for well under a second.
const BATCH: usize = 1024;
/// How long a change that can wait does so. A running probe cuts a part sooner.
const LONGEST_DELAY: Duration = Duration::from_secs(65);
/// How often a history that nothing is written to is pruned.
const IDLE_DELAY: Duration = Duration::from_secs(3600);
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// How long a disk that does not answer may hold up the end; systemd's patience is 90 s.
const CLOSE_WAIT: Duration = Duration::from_secs(60);

/// The near end of the writing thread.
#[derive(Clone)]
pub struct Writer {
    path: PathBuf,
    live: bool,
    changes: Sender<Change>,
    notices: Receiver<Finding>,
    close: Sender<()>,
    closed: Receiver<Result<()>>,
    state: Arc<WriterState>,
}

#[derive(Default)]
struct WriterState {
    failing: AtomicBool,
    dropped: AtomicU64,
    /// The number after that of the last part that was stored.
    next_part: AtomicU64,
}

impl Writer {
    /// `live` says that the changes come from a radio, which never waits.
    pub fn start(file: HistoryFile, live: bool) -> Result<Self> {
        let (changes, inbox) = bounded(QUEUE);
        let (notify, notices) = bounded(16);
        let (close, closing) = bounded(1);
        let (done, closed) = bounded(1);
        let (path, state) = (file.path.clone(), Arc::<WriterState>::default());
        let worker = WriterThread { file, notify, state: Arc::clone(&state), reported_drops: 0 };
        thread::Builder::new()
            .name("history".into())
            .spawn(move || done.send(worker.work(&inbox, closing)))?;
        Ok(Self { path, live, changes, notices, close, closed, state })
    }

    /// Queues a change, and tells whether there was room. A recording waits for a disk that is only slow.
    pub fn push(&self, mut change: Change) -> bool {
        while !self.live && !self.is_failing() {
            match self.changes.send_timeout(change, RETRY_DELAY) {
                Err(SendTimeoutError::Timeout(again)) => change = again,
                sent => return sent.is_ok(),
            }
        }
        let crowded = change.is_routine() && self.changes.len() >= QUEUE / 2;
        let is_queued = !crowded && self.changes.try_send(change).is_ok();
        self.state.dropped.fetch_add((!is_queued).into(), Relaxed);
        is_queued
    }

    /// Whether the part with this number is on the disk.
    pub fn has_stored(&self, number: u32) -> bool {
        self.state.next_part.load(Relaxed) > u64::from(number)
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
    file: HistoryFile,
    notify: Sender<Finding>,
    state: Arc<WriterState>,
    reported_drops: u64,
}

impl WriterThread {
    fn work(mut self, inbox: &Receiver<Change>, closing: Receiver<()>) -> Result<()> {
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

    fn save(&mut self, batch: &[Change]) -> Result<()> {
        let saved = self.file.write(batch.iter());
        self.file.notices().into_iter().for_each(|notice| drop(self.notify.try_send(notice)));
        for change in batch.iter().filter(|_| saved.is_ok()) {
            if let Change::OwnPart { part, .. } = change {
                self.state.next_part.store(u64::from(part.number) + 1, Relaxed);
            }
        }
        saved
    }

    fn report(&mut self, saved: &Result<()>) {
        let was_failing = self.state.failing.swap(saved.is_err(), Relaxed);
        let dropped = self.state.dropped.load(Relaxed) - self.reported_drops;
        let path = self.file.path.display();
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
fn gather(batch: &mut Vec<Change>, inbox: &Receiver<Change>, closing: &Receiver<()>) -> bool {
    let mut due = Instant::now() + IDLE_DELAY;
    while batch.len() < BATCH {
        select! {
            recv(inbox) -> change => {
                let Ok(change) = change else { return true };
                due = due.min(Instant::now() + if change.can_wait() { LONGEST_DELAY } else { Duration::ZERO });
                batch.push(change);
            }
            recv(closing) -> _ => return true,
            default(due.saturating_duration_since(Instant::now())) => break,
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Body;
    use crate::output::history::examples::{Scratch, cell, event, parts, warning};
    use crate::output::history::open_to_write;

    fn part_with(body: Body) -> Change {
        Change::OwnPart { part: parts(true, &[event(0.0, 1, body)]).remove(0).into(), outgoing: None }
    }

    fn record(serial: u16) -> Change {
        part_with(Body::Warning(warning(serial, "text")))
    }

    fn file(scratch: &Scratch) -> HistoryFile {
        HistoryFile::new(&scratch.path, None).unwrap()
    }

    fn next_notice(writer: &Writer) -> Finding {
        writer.notices.recv_timeout(Duration::from_secs(120)).unwrap()
    }

    #[test]
    fn a_locked_history_holds_nobody_up_and_keeps_warnings_before_routine() {
        let scratch = Scratch::new();
        let other = open_to_write(&scratch.path).unwrap();
        other.execute_batch("BEGIN IMMEDIATE").unwrap();
        let writer = Writer::start(file(&scratch), true).unwrap();
        for _ in 0..2 * QUEUE {
            writer.push(part_with(cell(1)));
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
        let mut file = file(&scratch);
        file.read(|db| Ok(db.execute_batch("PRAGMA max_page_count = 1")?)).unwrap();
        let writer = Writer::start(file, false).unwrap();
        (0..2 * QUEUE as u16).for_each(|serial| _ = writer.push(record(serial)));
        assert!(next_notice(&writer).message.contains("disk is full"));
        assert!(writer.close().unwrap_err().to_string().contains("disk is full"));
        assert_eq!(writer.notices(), []);
    }

    #[test]
    fn a_deleted_history_is_made_again() {
        let scratch = Scratch::new();
        let mut open = file(&scratch);
        let identity = open.identity().unwrap();
        std::fs::remove_file(&scratch.path).unwrap();
        let writer = Writer::start(open, true).unwrap();
        writer.push(record(1));
        writer.close().unwrap();
        assert_eq!((scratch.warnings().len(), file(&scratch).identity().unwrap()), (1, identity));
    }
}
