//! RRC messages in, events out.

use jiff::Timestamp;

use super::Error;
use crate::event::{Event, Rat};
use crate::input::packets::{self, Channel};
use crate::pipeline::logged::Feed;
use crate::pipeline::{DecodedItem, LogReceiver};

/// A broadcast RRC message, as a modem or a base station's log has it. It has no `Debug`, since paging names
/// subscribers.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The radio technology.
    pub rat: Rat,
    /// Its UPER encoding, with or without padding.
    pub bytes: &'a [u8],
    /// Seconds from the start. A time before that of the last message counts as that time.
    pub t: f64,
    /// The physical identity of its cell, if several send.
    pub pci: Option<u16>,
    /// The EARFCN or NR-ARFCN of its cell.
    pub channel_number: Option<u32>,
    is_paging: bool,
}

impl<'a> Message<'a> {
    /// A BCCH-DL-SCH message: SIB1, or other system information, such as a warning.
    pub fn system_information(rat: Rat, t: f64, bytes: &'a [u8]) -> Self {
        Self { rat, bytes, t, pci: None, channel_number: None, is_paging: false }
    }

    /// A PCCH message. The identities in it go no further.
    pub fn paging(rat: Rat, t: f64, bytes: &'a [u8]) -> Self {
        Self { is_paging: true, ..Self::system_information(rat, t, bytes) }
    }
}

/// Finds the warnings in RRC messages that something else has received.
///
/// Messages show what was sent, and never that something was not. A verdict on them can therefore fail for a
/// wrong warning, but is inconclusive for a missing one.
pub struct MessageDecoder {
    feed: Feed,
    receiver: LogReceiver,
}

impl MessageDecoder {
    /// `start` is the time of day from which the messages' times count.
    pub fn new(start: Option<Timestamp>) -> Self {
        let receiver = LogReceiver::open("messages".to_owned(), start, Some(0.0), Vec::new());
        Self { feed: Feed::default(), receiver }
    }

    /// Gives the events that the message brings. One that does not parse is refused, and counts as a failed block.
    pub fn push(&mut self, message: Message) -> Result<Vec<Event>, Error> {
        let Message { rat, bytes, t, pci, channel_number: earfcn, is_paging } = message;
        let channel = if is_paging { Channel::Paging } else { Channel::Si };
        let pci = pci.filter(|&pci| pci < rat.pci_count());
        let message = packets::Message { pci, earfcn, ..packets::Message::new(channel, bytes).of(rat) };
        let t = if t.is_finite() { t.max(self.receiver.t) } else { self.receiver.t };
        let (items, refusal) = self.feed.take(t, message);
        items.into_iter().for_each(|item: DecodedItem| self.receiver.take(item));
        refusal.map_or_else(|| Ok(self.receiver.outlet.events()), |error| Err(Error(error)))
    }

    /// Gives the last events, which end with the `summary`.
    pub fn finish(self) -> Vec<Event> {
        let mut events = Vec::new();
        // A list takes every event.
        let _ = self.receiver.close(&mut [&mut events]);
        events
    }
}
