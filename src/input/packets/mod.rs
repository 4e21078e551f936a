//! Packet captures and hex: broadcast messages that something else has already received.
//!
//! Such a log holds what its writer chose to keep, so it is never evidence that something was not
//! sent. Its reports therefore have decoded blocks only.

mod cells;
mod file;
pub mod gsmtap;
pub mod hex;
mod link;
mod mac_lte;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::Read;

use std::time::Duration;

use anyhow::Result;
use cellwarn_dsp::{CellId, Observation, Outcome, Report, Subframe};
use jiff::Timestamp;

pub use file::has_magic;

use crate::event::Finding;
use crate::pipeline::{Decoded, DecodedItem};
use cells::Cells;
use file::Packets;

/// The year 2000. Earlier stamps come from a clock that was never set, or count from a recording's start.
const EARLIEST_REAL_TIME: Duration = Duration::from_secs(946_684_800);

/// The logical channel of an RRC message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Mib,
    Si,
    Paging,
}

/// One broadcast message, with what its capture says of it. No `Debug`: it may be paging.
#[derive(Clone)]
pub struct Message {
    pub channel: Channel,
    pub bytes: Vec<u8>,
    pub sfn: u16,
    pub subframe: u8,
    pub earfcn: Option<u32>,
    pub freq_hz: Option<u64>,
    pub pci: Option<u16>,
    /// Tells apart the carriers of a capture that has no EARFCNs.
    pub carrier_index: u8,
}

impl Message {
    pub fn new(channel: Channel, bytes: &[u8]) -> Self {
        Self {
            channel,
            bytes: bytes.to_vec(),
            sfn: 0,
            subframe: 0,
            earfcn: None,
            freq_hz: None,
            pci: None,
            carrier_index: 0,
        }
    }

    /// Sets the frame and subframe, unless they are out of range.
    fn at(self, sfn: u32, subframe: u32) -> Self {
        match (sfn, subframe) {
            (..1024, ..10) => Self { sfn: sfn as u16, subframe: subframe as u8, ..self },
            _ => self,
        }
    }

    /// Nothing for a MIB, which alone does not describe a cell.
    fn into_report(self, t: f64, cell: CellId) -> Option<DecodedItem> {
        let (si, paging) = match self.channel {
            Channel::Mib => return None,
            Channel::Si => (Outcome::Decoded(self.bytes), Outcome::Excluded),
            Channel::Paging => (Outcome::Excluded, Outcome::Decoded(self.bytes)),
        };
        let observation = Observation::Subframe(Subframe::new(self.sfn, self.subframe, si, paging));
        Some(DecodedItem::Report(Report { t, cell, observation }))
    }
}

/// Reads an uncompressed pcap or pcapng. Damage after its header ends it with a notice.
pub fn read(name: String, reader: impl Read + Send + 'static) -> Result<Decoded> {
    let mut capture = Capture {
        packets: Some(Packets::new(reader)?),
        cells: Cells::default(),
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

struct Capture {
    /// None after the end.
    packets: Option<Packets>,
    cells: Cells,
    ready: VecDeque<DecodedItem>,
    /// The stamp of the first broadcast message.
    origin: Option<Duration>,
    t: f64,
    count: u64,
    /// Broadcast messages that were captured only in part.
    clipped: u64,
}

impl Capture {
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
        self.ready.extend(message.into_report(self.t, cell));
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

impl Iterator for Capture {
    type Item = Result<DecodedItem>;

    fn next(&mut self) -> Option<Self::Item> {
        self.fill();
        self.ready.pop_front().map(Ok)
    }
}
