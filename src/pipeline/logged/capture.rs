//! The entries of a packet capture: its broadcast messages, and at its end what could not be read.

use std::collections::VecDeque;
use std::io::Read;

use anyhow::Result;
use cellwarn_dsp::nr::Spacing;

use super::clock::LogClock;
use super::entry::{LogEntry, Logged, Parsed};
use crate::event::Finding;
use crate::input::packets::file::{self, Packets};
use crate::input::packets::{Channel, Message, link};
use crate::{nr, rrc};

pub struct LogReader {
    /// None after the end.
    packets: Option<Packets>,
    ready: VecDeque<LogEntry>,
    pub clock: LogClock,
    count: u64,
    /// Broadcast messages that were captured only in part.
    clipped: u64,
    messages: u64,
    /// The messages that did not parse, and the packet of the first.
    failed: Option<(u64, u64)>,
    /// Whether the writer has been seen to leave its headers unpadded.
    is_unpadded: bool,
    /// That of the latest NR SIB1, for writers that log subframes and no slots.
    nr_spacing: Spacing,
}

impl LogReader {
    /// Reads up to the first broadcast message.
    pub fn new(reader: impl Read + Send + 'static) -> Result<Self> {
        let mut capture = Self {
            packets: Some(Packets::new(reader)?),
            ready: VecDeque::new(),
            clock: LogClock::default(),
            count: 0,
            clipped: 0,
            messages: 0,
            failed: None,
            is_unpadded: false,
            nr_spacing: Spacing::default(),
        };
        capture.fill();
        Ok(capture)
    }

    /// Reads on until there is an entry or the file has ended.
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
        if let Some(comment) = packet.comment {
            message = comment.complete(message);
        }
        self.drop_padding(&mut message);
        let (t, setting) = self.clock.read(packet.stamp);
        self.ready.extend(setting.map(LogEntry::Clock));
        // A MIB alone does not describe a cell.
        if message.channel == Channel::Mib {
            return;
        }
        let mut logged = Logged::new(t, message);
        // Half of all random bytes read as a message class that no release defines.
        if logged.parsed.is_of_unknown_class() {
            logged.parsed = Parsed::Failed(rrc::RrcError::Invalid);
        }
        if let Parsed::Nr(nr::rrc::Bcch::Sib1(sib1)) = &logged.parsed {
            self.nr_spacing = sib1.spacing();
        }
        let first_slot = logged.message.subframe * self.nr_spacing.slots_per_subframe() as u8;
        logged.message.slot.get_or_insert(first_slot);
        self.messages += 1;
        if matches!(logged.parsed, Parsed::Failed(_)) {
            self.failed.get_or_insert((0, self.count)).0 += 1;
        }
        self.ready.push_back(LogEntry::Message(Box::new(logged)));
    }

    /// Padding is zeros, and no SIB1 or warning starts with two octets of them. One octet could be either.
    fn drop_padding(&mut self, message: &mut Message) {
        let Some(overlap) = message.bytes.get(..message.header_overlap) else { return };
        self.is_unpadded |= overlap.iter().any(|&byte| byte != 0);
        if !self.is_unpadded && (2..message.bytes.len()).contains(&overlap.len()) {
            message.bytes.drain(..message.header_overlap);
        }
    }

    fn end(&mut self, damage: Option<file::Damage>) {
        self.packets = None;
        let Self { count, clipped, messages, .. } = *self;
        let mut notice =
            |code, text: String| self.ready.push_back(LogEntry::Notice(Finding::notice(code, text)));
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
        if let Some((failed, first)) = self.failed {
            let text = format!(
                "{failed} of {messages} broadcast messages do not parse, the first in packet {first}. They count as \
                 failed, and may have held warnings. If they are many, the log is misframed: see whether \
                 Wireshark reads it."
            );
            notice("capture-unparsed", text);
        }
        if !self.clock.has_begun() {
            let text = format!(
                "None of the capture's {count} packets is a whole broadcast message in GSMTAP, MAC-LTE or MAC-NR. \
                 Log the RRC or MAC layer while the device is on LTE or standalone NR."
            );
            notice("capture-without-lte", text);
        }
    }
}

impl Iterator for LogReader {
    type Item = LogEntry;

    fn next(&mut self) -> Option<LogEntry> {
        self.fill();
        self.ready.pop_front()
    }
}
