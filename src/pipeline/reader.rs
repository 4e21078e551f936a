//! The thread that reads the input, ahead of the decoding by a bounded amount.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use crate::input::Control;

/// Batches in the channel. Two let reading and decoding overlap.
const QUEUED: usize = 2;
/// How soon a stop is noticed while the input blocks.
const PATIENCE: Duration = Duration::from_millis(100);

pub enum Next<T> {
    Item(T),
    /// Nothing came for a while.
    Waiting,
    /// The input has ended, or the run was stopped.
    End,
}

pub struct InputThread<T> {
    batches: Receiver<Vec<T>>,
    batch: std::vec::IntoIter<T>,
    thread: JoinHandle<()>,
}

impl<T: Send + 'static> InputThread<T> {
    /// Hands `items` over in batches of `batch`, which saves waking a thread for each.
    pub fn spawn(items: impl Iterator<Item = T> + Send + 'static, batch: usize) -> Result<Self> {
        let (sender, batches) = bounded(QUEUED);
        let read = move || {
            let mut items = items.fuse();
            loop {
                let next: Vec<T> = items.by_ref().take(batch).collect();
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
    pub fn close(self) -> Result<()> {
        drop(self.batches);
        self.thread.join().map_err(|_| anyhow::anyhow!("the thread that reads the input failed"))
    }
}
