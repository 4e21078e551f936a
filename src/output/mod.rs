//! Where events go: one file or folder for each output.

pub mod evidence;
pub mod fleet;
pub mod gsmtap;
pub mod history;
pub mod json;
pub mod keeper;
pub mod lines;
pub mod metrics;
pub mod mqtt;
pub mod pcap;
pub mod progress;
pub mod recorder;
mod spool;
pub mod verdicts;

use crate::event::{Event, Finding};
use crate::input::Chunk;
use crate::record::Record;

/// An output. All methods are called on one thread, and should return quickly.
pub trait Sink {
    /// Takes every event, `pdu`, `signal` and `status` included. An error ends the run.
    fn event(&mut self, event: &Event) -> anyhow::Result<()>;

    /// Takes every chunk, before the events that it causes.
    fn chunk(&mut self, _chunk: &Chunk) -> anyhow::Result<()> {
        Ok(())
    }

    /// Called after each chunk, `Idle` too, or for a file every 50 ms: the time to flush. The sink's own troubles that should
    /// not end the run are returned, and become events for all sinks.
    fn poll(&mut self) -> anyhow::Result<Vec<Finding>> {
        Ok(Vec::new())
    }

    /// Called once after the last event, also when the run fails.
    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}

impl Sink for Vec<Event> {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        self.push(event.clone());
        Ok(())
    }
}

impl Sink for Record {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        self.add(event);
        Ok(())
    }
}
