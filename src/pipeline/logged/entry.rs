//! What a log holds, with each message parsed once for all that must be decided about it.

use super::clock::ClockSetting;
use crate::event::{Finding, Kind, Rat};
use crate::input::packets::{Channel, Message};
use crate::lte::rrc::{Bcch, Paging, Sib, Sib1, SystemInformation};
use crate::nr::rrc as nr;
use crate::rrc;

pub enum LogEntry {
    Message(Box<Logged>),
    Notice(Finding),
    Clock(ClockSetting),
}

pub struct Logged {
    pub t: f64,
    pub message: Message,
    pub parsed: Parsed,
}

pub enum Parsed {
    Sib1(Sib1),
    Si(SystemInformation),
    Nr(nr::Bcch),
    Paging,
    Failed(rrc::RrcError),
}

/// The technology, the channel number as it is logged, the carrier's index and the PCI: all that a log says of a sender.
pub type LoggedSender = (Rat, Option<u32>, u8, Option<u16>);

impl Parsed {
    pub fn of(message: &Message) -> Self {
        let parsed = match (message.rat, message.channel) {
            (Rat::Nr, Channel::Paging) => nr::Paging::decode(&message.bytes).map(|_| Self::Paging),
            (Rat::Nr, _) => nr::Bcch::decode(&message.bytes).map(Self::Nr),
            (_, Channel::Paging) => Paging::decode(&message.bytes).map(|_| Self::Paging),
            _ => Bcch::decode(&message.bytes).map(|bcch| match bcch {
                Bcch::Sib1(sib1) => Self::Sib1(sib1),
                Bcch::Si(si) => Self::Si(si),
            }),
        };
        parsed.unwrap_or_else(Self::Failed)
    }

    pub fn is_whole(&self) -> bool {
        match self {
            Self::Si(si) => si.whole,
            Self::Nr(nr::Bcch::Si(si)) => si.whole,
            other => !matches!(other, Self::Failed(_)),
        }
    }

    /// Whether it is system information of a class that no release defines.
    pub fn is_of_unknown_class(&self) -> bool {
        match self {
            Self::Si(si) => si.sibs.is_empty() && !si.whole,
            Self::Nr(nr::Bcch::Si(si)) => si.sibs.is_empty() && !si.whole,
            _ => false,
        }
    }
}

impl Logged {
    pub fn new(t: f64, message: Message) -> Self {
        Self { t, parsed: Parsed::of(&message), message }
    }

    pub fn sender(&self) -> LoggedSender {
        (self.message.rat, self.message.earfcn, self.message.carrier_index, self.message.pci)
    }

    pub fn sib1(&self) -> Option<&Sib1> {
        if let Parsed::Sib1(sib1) = &self.parsed { Some(sib1) } else { None }
    }

    pub fn sibs(&self) -> &[Sib] {
        if let Parsed::Si(si) = &self.parsed { &si.sibs } else { &[] }
    }

    fn nr_sibs(&self) -> &[nr::Sib] {
        if let Parsed::Nr(nr::Bcch::Si(si)) = &self.parsed { &si.sibs } else { &[] }
    }

    /// The primary network and the cell identity, if it is a SIB1.
    pub fn identity(&self) -> Option<(String, u64)> {
        match &self.parsed {
            Parsed::Sib1(sib1) => Some((sib1.plmns.first()?.clone(), sib1.cell_id.into())),
            Parsed::Nr(nr::Bcch::Sib1(sib1)) => Some((sib1.plmns.first()?.clone(), sib1.cell_id)),
            _ => None,
        }
    }

    /// The SIBs that it schedules, if it is a SIB1.
    pub fn listed(&self) -> Option<Vec<u8>> {
        match &self.parsed {
            Parsed::Sib1(sib1) => Some(sib1.schedule.iter().flat_map(|it| it.sibs.clone()).collect()),
            Parsed::Nr(nr::Bcch::Sib1(sib1)) => {
                Some(sib1.schedule.iter().flat_map(|it| it.sibs.clone()).collect())
            }
            _ => None,
        }
    }

    /// The SIB number and the message identifier of each warning in it.
    pub fn warnings(&self) -> impl Iterator<Item = (u8, u16)> {
        let of_lte = self.sibs().iter().filter_map(|sib| match sib {
            Sib::Sib10(primary) => Some((sib.number(), primary.message_id)),
            Sib::Sib11(segment) | Sib::Sib12(segment) => Some((sib.number(), segment.message_id)),
            _ => None,
        });
        of_lte.chain(self.nr_sibs().iter().filter_map(|sib| match sib {
            nr::Sib::Sib6(primary) => Some((sib.number(), primary.message_id)),
            nr::Sib::Sib7(segment) | nr::Sib::Sib8(segment) => Some((sib.number(), segment.message_id)),
            _ => None,
        }))
    }

    pub fn primary_sib(&self) -> u8 {
        Kind::EtwsPrimary.sib(self.message.rat)
    }

    /// Whether nothing but zeros follows the SIBs (TS 36.331 8.5, TS 38.331 8.5).
    pub fn is_only_padded(&self) -> bool {
        let encoded = match self.message.rat {
            Rat::Lte => SystemInformation::encode(self.sibs()),
            Rat::Nr => nr::SystemInformation::encode(self.nr_sibs()),
        };
        let padding = encoded.ok().and_then(|encoded| self.message.bytes.strip_prefix(&encoded[..]));
        padding.is_some_and(|padding| padding.iter().all(|&byte| byte == 0))
    }
}
