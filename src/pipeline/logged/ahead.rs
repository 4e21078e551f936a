//! The entries that follow the present one, which may tell how it is to be read.

use std::collections::VecDeque;

use super::entry::{LogEntry, Logged};

/// A phone reads SIB1 when it changes cell, and then logs paging every 1.28 s: this is over an hour of that.
const MAX_ENTRIES: usize = 4096;
/// Room for as many of the longest SI messages (2216 bits, TS 36.331 5.2.1.1).
const MAX_BYTES: usize = MAX_ENTRIES * 277;

/// Whether what follows a message can be read without waiting for its writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    Stored,
    /// A pipe or a terminal. Nothing is read ahead, so that no warning is held up.
    Live,
}

impl Supply {
    /// How many messages cross to the decoding thread at a time. Waking it costs more than a message.
    pub fn batch(self) -> usize {
        if self == Self::Stored { 256 } else { 1 }
    }
}

pub struct Ahead {
    entries: Box<dyn Iterator<Item = LogEntry> + Send>,
    supply: Supply,
    queue: VecDeque<LogEntry>,
    bytes: usize,
}

impl Ahead {
    pub fn new(entries: impl Iterator<Item = LogEntry> + Send + 'static, supply: Supply) -> Self {
        Self { entries: Box::new(entries.fuse()), supply, queue: VecDeque::new(), bytes: 0 }
    }

    pub fn pop(&mut self) -> Option<LogEntry> {
        let size = |entry: &LogEntry| match entry {
            LogEntry::Message(logged) => logged.message.bytes.len(),
            _ => 0,
        };
        let wanted = if self.supply == Supply::Stored { MAX_ENTRIES } else { 1 };
        while self.queue.len() < wanted && self.bytes < MAX_BYTES {
            let Some(entry) = self.entries.next() else { break };
            self.bytes += size(&entry);
            self.queue.push_back(entry);
        }
        self.queue.pop_front().inspect(|entry| self.bytes -= size(entry))
    }

    pub fn messages(&self) -> impl Iterator<Item = &Logged> {
        self.queue.iter().filter_map(|entry| match entry {
            LogEntry::Message(logged) => Some(&**logged),
            _ => None,
        })
    }
}
