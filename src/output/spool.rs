//! Bytes on their way to a file, a pipe or a terminal, by a thread of their own.

use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

/// What may wait for a slow reader: a day of ordinary events, or minutes of every block.
const ROOM: usize = 16 << 20;
/// What a batch takes in the queue beyond its bytes.
const OVERHEAD: usize = 64;
/// A batch is handed over at this size at the latest.
const BATCH_BYTES: usize = 4096;
const NAP: Duration = Duration::from_millis(5);

/// Write to it as to a buffer. A flush hands the bytes over, and never waits.
pub struct Spool {
    batch: Vec<u8>,
    batches: Option<Sender<Vec<u8>>>,
    state: Arc<SpoolState>,
    ended: Receiver<()>,
}

#[derive(Default)]
struct SpoolState {
    waiting: AtomicUsize,
    failure: OnceLock<io::Error>,
}

impl Spool {
    /// `write` gets each batch in turn, until it fails.
    pub fn start(
        name: &str,
        mut write: impl FnMut(&[u8]) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        let ((batches, inbox), (running, ended)) = (unbounded::<Vec<u8>>(), bounded(0));
        let state = Arc::<SpoolState>::default();
        let shared = Arc::clone(&state);
        thread::Builder::new().name(name.to_owned()).spawn(move || {
            let _running: Sender<()> = running;
            for batch in inbox {
                if let Err(error) = write(&batch) {
                    return drop(shared.failure.set(error));
                }
                shared.waiting.fetch_sub(batch.len() + OVERHEAD, Relaxed);
            }
        })?;
        Ok(Self { batch: Vec::new(), batches: Some(batches), state, ended })
    }

    pub fn failure(&self) -> Option<&io::Error> {
        self.state.failure.get()
    }

    /// How full it is, where 1 is all that should wait. Nothing waits for a writer that has failed.
    pub fn fill(&self) -> f64 {
        if self.failure().is_some() { 0.0 } else { self.state.waiting.load(Relaxed) as f64 / ROOM as f64 }
    }

    /// For an input that can wait, so that none of its output is lost.
    pub fn wait_for_room(&self) {
        while self.fill() >= 1.0 {
            thread::sleep(NAP);
        }
    }

    pub fn hand_over(&mut self) {
        if let Some(batches) = self.batches.as_ref().filter(|_| !self.batch.is_empty()) {
            self.batch.shrink_to_fit();
            self.state.waiting.fetch_add(self.batch.len() + OVERHEAD, Relaxed);
            // A writer that has failed tells why at the end.
            let _ = batches.send(std::mem::take(&mut self.batch));
        }
    }

    /// Call it between two lines or packets, so that a reader never waits with half of one.
    pub fn hand_over_if_full(&mut self) {
        if self.batch.len() >= BATCH_BYTES {
            self.hand_over();
        }
    }

    /// Waits until all is written, or until the reader has taken nothing for as long as `patience`.
    pub fn close(&mut self, patience: Duration) -> io::Result<()> {
        self.hand_over();
        self.batches = None;
        let mut progress = (self.fill(), Instant::now());
        while self.ended.recv_timeout(20 * NAP) == Err(RecvTimeoutError::Timeout) {
            if self.fill() < progress.0 {
                progress = (self.fill(), Instant::now());
            } else if progress.1.elapsed() >= patience {
                return Err(io::Error::new(io::ErrorKind::TimedOut, "nobody reads it"));
            }
        }
        self.failure().map_or(Ok(()), |error| Err(io::Error::new(error.kind(), error.to_string())))
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.batch.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.hand_over();
        Ok(())
    }
}

/// Counts what a radio's output leaves out while its reader is stalled, since a radio cannot wait.
#[derive(Default)]
pub struct Overflow {
    dropped: u64,
    is_told: bool,
}

/// What is to be said of an [`Overflow`].
pub enum OverflowNews {
    Began,
    /// The reader is back, and this many were left out.
    Ended(u64),
}

impl Overflow {
    /// Whether one more fits into `spool`. What is vital has as much room again.
    pub fn admits(&mut self, spool: &Spool, is_vital: bool) -> bool {
        let fits = spool.fill() < if is_vital { 2.0 } else { 1.0 };
        self.dropped += u64::from(!fits);
        fits
    }

    pub fn news(&mut self, spool: &Spool) -> Option<OverflowNews> {
        match (self.dropped, self.is_told) {
            (1.., false) => {
                self.is_told = true;
                Some(OverflowNews::Began)
            }
            (dropped, true) if spool.fill() < 0.5 => {
                *self = Self::default();
                Some(OverflowNews::Ended(dropped))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stalled_reader_costs_routine_output_first_and_holds_nobody_up() {
        let (resume, stalled) = bounded::<()>(0);
        let mut spool = Spool::start("test", move |_| stalled.recv().or(Ok(()))).unwrap();
        let mut overflow = Overflow::default();
        let mut admitted = |is_vital| {
            let mut offer = |_: &u32| {
                let fits = overflow.admits(&spool, is_vital);
                if fits {
                    spool.write_all(&vec![0; ROOM / 4]).and_then(|()| spool.flush()).unwrap();
                }
                fits
            };
            (0..10).filter(&mut offer).count()
        };
        assert_eq!([admitted(false), admitted(true)], [4, 4]);
        assert!(
            matches!(overflow.news(&spool), Some(OverflowNews::Began)) && overflow.news(&spool).is_none()
        );
        assert_eq!(spool.close(NAP).unwrap_err().kind(), io::ErrorKind::TimedOut);
        drop(resume);
        spool.close(Duration::MAX).unwrap();
        assert!(matches!(overflow.news(&spool), Some(OverflowNews::Ended(12))));
    }
}
