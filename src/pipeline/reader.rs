//! The thread that reads the input, ahead of the decoding by a bounded amount.

use std::panic::{self, AssertUnwindSafe};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use crate::input::Control;

/// Batches in the channel. Two let reading and decoding overlap.
const QUEUED: usize = 2;
/// How soon a stop is noticed while the input blocks.
const PATIENCE: Duration = Duration::from_millis(100);

pub enum Next<T> {
    Item(Result<T>),
    /// Nothing came for a while.
    Waiting,
    /// The input has ended, or the run was stopped.
    End,
}

pub struct InputThread<T> {
    batches: Receiver<Vec<Result<T>>>,
    batch: std::vec::IntoIter<Result<T>>,
    thread: JoinHandle<()>,
}

impl<T: Send + 'static> InputThread<T> {
    /// Hands `items` over in batches of `batch`, which saves waking a thread for each.
    pub fn spawn(items: impl Iterator<Item = Result<T>> + Send + 'static, batch: usize) -> Result<Self> {
        let (sender, batches) = bounded(QUEUED);
        let read = move || {
            let (mut items, mut has_panicked) = (items.fuse(), false);
            // A panic must not pass for the end of the input, nor take the items before it along.
            let mut items = std::iter::from_fn(|| {
                let read = (!has_panicked).then(|| panic::catch_unwind(AssertUnwindSafe(|| items.next())))?;
                has_panicked = read.is_err();
                read.unwrap_or_else(|_| {
                    Some(Err(anyhow!("the thread that reads the input failed; this is a fault of cellwarn")))
                })
            });
            loop {
                let next: Vec<_> = items.by_ref().take(batch).collect();
                if next.is_empty() || sender.send(next).is_err() {
                    break;
                }
            }
        };
        let thread =
            thread::Builder::new().name("reader".to_owned()).spawn(read).context("cannot start a thread")?;
        Ok(Self { batches, batch: Vec::new().into_iter(), thread })
    }

    pub fn next(&mut self, control: &Control) -> Next<T> {
        if control.is_stopped() {
            return Next::End;
        }
        if self.batch.len() == 0 {
            match self.batches.recv_timeout(PATIENCE) {
                Ok(batch) => self.batch = batch.into_iter(),
                Err(RecvTimeoutError::Timeout) => return Next::Waiting,
                Err(RecvTimeoutError::Disconnected) => return Next::End,
            }
        }
        self.batch.next().map_or(Next::End, Next::Item)
    }

    /// Waits until the input is closed, which for a radio must happen before it is opened again.
    pub fn close(self) {
        drop(self.batches);
        let _ = self.thread.join();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_error_after_the_items_before_it() {
        let items = (0..5).map(|number| if number < 2 { Ok(number) } else { panic!("a fault") });
        let (mut reader, mut read) = (InputThread::spawn(items, 8).unwrap(), Vec::new());
        loop {
            match reader.next(&Control::default()) {
                Next::Item(item) => read.push(item.ok()),
                Next::Waiting => {}
                Next::End => break,
            }
        }
        assert_eq!(read, [Some(0), Some(1), None]);
    }
}
