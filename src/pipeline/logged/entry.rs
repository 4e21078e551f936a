//! What a log holds, with each message parsed once for all that must be decided about it.

use crate::event::Finding;
use crate::input::packets::{Channel, Message};
use crate::lte::rrc::{self, Bcch, Paging, Sib, Sib1, SystemInformation};

pub enum LogEntry {
    Message(Box<Logged>),
    Notice(Finding),
}

pub struct Logged {
    pub t: f64,
    pub message: Message,
    pub parsed: Parsed,
}

pub enum Parsed {
    Sib1(Sib1),
    Si(SystemInformation),
    Paging,
    Failed(rrc::Error),
}

/// The EARFCN as it is logged, the carrier's index and the PCI: all that a log says of a sender.
pub type LoggedSender = (Option<u32>, u8, Option<u16>);

impl Parsed {
    pub fn of(message: &Message) -> Self {
        let parsed = match message.channel {
            Channel::Paging => Paging::decode(&message.bytes).map(|_| Self::Paging),
            _ => Bcch::decode(&message.bytes).map(|bcch| match bcch {
                Bcch::Sib1(sib1) => Self::Sib1(sib1),
                Bcch::Si(si) => Self::Si(si),
            }),
        };
        parsed.unwrap_or_else(Self::Failed)
    }

    pub fn is_whole(&self) -> bool {
        !matches!(self, Self::Failed(_) | Self::Si(SystemInformation { whole: false, .. }))
    }
}

impl Logged {
    pub fn new(t: f64, message: Message) -> Self {
        Self { t, parsed: Parsed::of(&message), message }
    }

    pub fn sender(&self) -> LoggedSender {
        (self.message.earfcn, self.message.carrier_index, self.message.pci)
    }

    pub fn sib1(&self) -> Option<&Sib1> {
        if let Parsed::Sib1(sib1) = &self.parsed { Some(sib1) } else { None }
    }

    pub fn sibs(&self) -> &[Sib] {
        if let Parsed::Si(si) = &self.parsed { &si.sibs } else { &[] }
    }

    /// The SIB number and the message identifier of each warning in it.
    pub fn warnings(&self) -> impl Iterator<Item = (u8, u16)> {
        self.sibs().iter().filter_map(|sib| match sib {
            Sib::Sib10(primary) => Some((sib.number(), primary.message_id)),
            Sib::Sib11(segment) | Sib::Sib12(segment) => Some((sib.number(), segment.message_id)),
            _ => None,
        })
    }
}
