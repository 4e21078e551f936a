//! Turns the messages of a packet capture, or of hex, into the reports that a receiver would have given.
//!
//! Such a log holds what its writer chose to keep, so it is never evidence that something was not
//! sent. Its reports therefore have decoded blocks only.

mod cells;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result};
use cellwarn_dsp::{CellId, Observation, Outcome, Report, Subframe};
use jiff::Timestamp;

use crate::event::Finding;
use crate::input::packets::file::{self, Packets};
use crate::input::packets::{Channel, Message, link};
use crate::lte::rrc::{Bcch, Paging};
use cells::Senders;

pub struct Decoded {
    pub name: String,
    pub start: Option<Timestamp>,
    /// The frequency that the reports' offsets count from.
    pub center_hz: Option<f64>,
    pub items: Box<dyn Iterator<Item = Result<DecodedItem>> + Send>,
}

pub enum DecodedItem {
    Report(Report),
    /// Trouble that does not end the input.
    Notice(Finding),
}

/// The year 2000. Earlier stamps come from a clock that was never set, or count from a recording's start.
const EARLIEST_REAL_TIME: Duration = Duration::from_secs(946_684_800);

/// Reads an uncompressed pcap or pcapng. Damage after its header ends it with a notice.
pub fn read(name: String, reader: impl Read + Send + 'static) -> Result<Decoded> {
    let mut capture = LogReader {
        packets: Some(Packets::new(reader)?),
        cells: Senders::default(),
        ready: VecDeque::new(),
        origin: None,
        t: 0.0,
        count: 0,
        clipped: 0,
    };
    capture.fill();
    let start = capture.origin.filter(|&origin| origin >= EARLIEST_REAL_TIME);
    let start = start.and_then(|origin| Timestamp::UNIX_EPOCH.checked_add(origin).ok());
    // A centre of zero makes each cell's offset its frequency.
    Ok(Decoded { name, start, center_hz: Some(0.0), items: Box::new(capture) })
}

struct LogReader {
    /// None after the end.
    packets: Option<Packets>,
    cells: Senders,
    ready: VecDeque<DecodedItem>,
    /// The stamp of the first broadcast message.
    origin: Option<Duration>,
    t: f64,
    count: u64,
    /// Broadcast messages that were captured only in part.
    clipped: u64,
}

impl LogReader {
    /// Reads on until there is an item or the file has ended.
    fn fill(&mut self) {
        while let (true, Some(packets)) = (self.ready.is_empty(), &mut self.packets) {
            match packets.next() {
                Some(Ok(packet)) => self.take(packet),
                end => self.end(end.and_then(Result::err)),
            }
        }
    }

    fn take(&mut self, packet: file::Packet) {
        self.count += 1;
        let Some(mut message) = link::message(packet.link_type, &packet.data) else { return };
        if packet.clipped {
            self.clipped += 1;
            return;
        }
        if let Some((pci, freq_hz)) = packet.cell {
            (message.pci, message.freq_hz) = (Some(pci), freq_hz);
        }
        let since = packet.stamp.saturating_sub(*self.origin.get_or_insert(packet.stamp));
        // Reports come in order of time, and a phone's clock can step back.
        self.t = self.t.max(since.as_secs_f64());
        let cell = self.cells.sender_of(&message);
        self.ready.extend(report(message, self.t, cell));
    }

    fn end(&mut self, damage: Option<file::Damage>) {
        self.packets = None;
        let Self { count, clipped, .. } = *self;
        let mut notice =
            |code, text: String| self.ready.push_back(DecodedItem::Notice(Finding::notice(code, text)));
        if let Some(damage) = damage {
            let text =
                format!("The capture {damage} after packet {count}. Whatever followed was not observed.");
            notice("capture-damaged", text);
        }
        if clipped > 0 {
            let text = format!(
                "{clipped} broadcast messages were captured only in part, and skipped. Capture with a larger snapshot length."
            );
            notice("capture-clipped", text);
        }
        if self.origin.is_none() {
            let text = format!(
                "None of the capture's {count} packets is a whole LTE broadcast message in GSMTAP or MAC-LTE. \
                 Log the RRC or MAC layer while the device is on LTE."
            );
            notice("capture-without-lte", text);
        }
    }
}

impl Iterator for LogReader {
    type Item = Result<DecodedItem>;

    fn next(&mut self) -> Option<Self::Item> {
        self.fill();
        self.ready.pop_front().map(Ok)
    }
}

/// The report of a message whose cell and time are unknown. Bytes that are no such message are
/// refused, also so that paging given as system information is not printed.
pub fn hex_report(channel: Channel, bytes: &[u8]) -> Result<Option<DecodedItem>> {
    match channel {
        Channel::Paging => Paging::decode(bytes).map(drop).context("it is no PCCH message")?,
        _ => Bcch::decode(bytes)
            .map(drop)
            .context("it is no BCCH-DL-SCH message (for paging, add --channel pcch)")?,
    }
    Ok(report(Message::new(channel, bytes), 0.0, CellId { offset_hz: 0, pci: u16::MAX }))
}

/// Nothing for a MIB, which alone does not describe a cell.
fn report(message: Message, t: f64, cell: CellId) -> Option<DecodedItem> {
    let (si, paging) = match message.channel {
        Channel::Mib => return None,
        Channel::Si => (Outcome::Decoded(message.bytes), Outcome::Excluded),
        Channel::Paging => (Outcome::Excluded, Outcome::Decoded(message.bytes)),
    };
    let observation = Observation::Subframe(Subframe::new(message.sfn, message.subframe, si, paging));
    Some(DecodedItem::Report(Report { t, cell, observation }))
}
