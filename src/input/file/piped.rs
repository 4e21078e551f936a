//! Reads a pipe on a thread of its own, so that a writer that falls silent cannot hold up Ctrl-C.

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError};

use crate::input::{Chunk, IDLE_AFTER, Source, StreamInfo};

/// Enough to ride out a writer's bursts; at most 4 MiB.
const QUEUED_BLOCKS: usize = 16;

pub struct Piped {
    info: StreamInfo,
    chunks: Receiver<Result<Chunk>>,
}

impl Piped {
    pub fn spawn(mut source: impl Source + 'static) -> Result<Self> {
        let info = source.info().clone();
        let (sender, chunks) = crossbeam_channel::bounded(QUEUED_BLOCKS);
        std::thread::Builder::new().name("pipe".to_owned()).spawn(move || {
            while source.read().transpose().is_some_and(|chunk| sender.send(chunk).is_ok()) {}
        })?;
        Ok(Self { info, chunks })
    }
}

impl Source for Piped {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Chunk>> {
        match self.chunks.recv_timeout(IDLE_AFTER) {
            Ok(chunk) => chunk.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(Some(Chunk::Idle)),
            Err(RecvTimeoutError::Disconnected) => Ok(None),
        }
    }
}
