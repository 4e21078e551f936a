//! Works out which cell sent each message of a capture, most of which name none.
//!
//! A handset reads a cell's SIB1 before its other messages, so a message belongs to the cell whose
//! SIB1 came last on its carrier. That keeps the segments of different cells apart.

use std::collections::HashMap;

use cellwarn_dsp::CellId;

use crate::event::PCI_COUNT;
use crate::input::packets::{Channel, Message};
use crate::lte::band;
use crate::lte::rrc::Bcch;

/// Far more than a day's drive passes. Beyond it all are forgotten, and count as new when they return.
const MAX_CELLS: usize = 16_384;

type LoggedCarrier = (Option<u32>, u8);
/// The primary network and the cell identity.
type GlobalCellId = (String, u32);

#[derive(Default)]
pub struct Senders {
    /// The stand-in PCI of each carrier's present cell, and whether a SIB1 has named that cell.
    present: HashMap<LoggedCarrier, (u16, bool)>,
    named: HashMap<(LoggedCarrier, GlobalCellId), u16>,
    issued: u16,
}

impl Senders {
    pub fn sender_of(&mut self, message: &Message) -> CellId {
        let of_earfcn = || message.earfcn.and_then(band::frequency_hz).map(|hz| hz.round() as i64);
        let offset_hz = message.freq_hz.and_then(|hz| hz.try_into().ok()).or_else(of_earfcn).unwrap_or(0);
        let pci = message.pci.filter(|&pci| pci < PCI_COUNT).unwrap_or_else(|| self.stand_in(message));
        CellId { offset_hz, pci }
    }

    fn stand_in(&mut self, message: &Message) -> u16 {
        if self.present.len().max(self.named.len()) >= MAX_CELLS {
            self.present.clear();
            self.named.clear();
        }
        let mut issue = || {
            let pci = u16::MAX - self.issued;
            self.issued = if pci == PCI_COUNT { 0 } else { self.issued + 1 };
            pci
        };
        let carrier = (message.earfcn, message.carrier_index);
        let (pci, is_named) = self.present.entry(carrier).or_insert_with(|| (issue(), false));
        if let Some(identity) = identity(message) {
            *pci = *self
                .named
                .entry((carrier, identity))
                .or_insert_with(|| if *is_named { issue() } else { *pci });
            *is_named = true;
        }
        *pci
    }
}

fn identity(message: &Message) -> Option<GlobalCellId> {
    match (message.channel == Channel::Si).then(|| Bcch::decode(&message.bytes))? {
        Ok(Bcch::Sib1(sib1)) => Some((sib1.plmns.into_iter().next()?, sib1.cell_id)),
        _ => None,
    }
}
