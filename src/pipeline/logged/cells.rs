//! Works out which cell sent each message of a capture, most of which name none.
//!
//! A handset reads a cell's SIB1 before its other messages, so a message belongs to the cell whose
//! SIB1 came last on its carrier. That keeps the segments of different cells apart.

use std::collections::HashMap;

use cellwarn_dsp::CellId;

use super::ahead::Ahead;
use super::entry::{Logged, LoggedSender};
use crate::event::Rat;
use crate::input::packets::gsmtap;
use crate::lte::band::{self, Band};
use crate::nr;

/// Far more than a day's drive passes. Beyond it all are forgotten, and count as new when they return.
pub const MAX_CELLS: usize = 16_384;

/// The last part tells a cell's broadcast for LTE-M from its own.
type LoggedCarrier = (Rat, Option<u32>, u8, bool);
/// The primary network and the cell identity.
type GlobalCellId = (String, u64);

#[derive(Default)]
pub struct Senders {
    /// The stand-in PCI of each carrier's present cell, and whether a SIB1 has named that cell.
    present: HashMap<LoggedCarrier, (u16, bool)>,
    named: HashMap<(LoggedCarrier, GlobalCellId), u16>,
    issued: u16,
    /// The band in each sender's latest SIB1, or before that in its first.
    bands: HashMap<LoggedSender, Option<u16>>,
}

impl Senders {
    /// A broadcast for LTE-M that `is_apart` counts as a cell of its own, without a PCI.
    pub fn sender_of(&mut self, logged: &Logged, is_apart: bool, ahead: &Ahead) -> CellId {
        if self.present.len().max(self.named.len()).max(self.bands.len()) >= MAX_CELLS {
            *self = Self { issued: self.issued, ..Self::default() };
        }
        let message = &logged.message;
        let frequency_hz = if message.rat == Rat::Nr { nr::band::frequency_hz } else { band::frequency_hz };
        let of_earfcn = self.earfcn(logged, ahead).and_then(frequency_hz).map(|hz| hz.round() as i64);
        let offset_hz = message.freq_hz.and_then(|hz| hz.try_into().ok()).or(of_earfcn).unwrap_or(0);
        let pci = message.pci.filter(|&pci| pci < message.rat.pci_count() && !is_apart);
        CellId { offset_hz, pci: pci.unwrap_or_else(|| self.stand_in(logged, is_apart)) }
    }

    fn earfcn(&mut self, logged: &Logged, ahead: &Ahead) -> Option<u32> {
        let earfcn = logged.message.earfcn?;
        if !logged.message.is_earfcn_cut {
            return Some(earfcn);
        }
        let band_of = |other: &Logged| Some(other.sib1().filter(|_| other.sender() == logged.sender())?.band);
        let band = self.bands.entry(logged.sender()).or_insert_with(|| ahead.messages().find_map(band_of));
        *band = band_of(logged).or(*band);
        Some(band.and_then(Band::numbered).and_then(|band| restore(earfcn, band)).unwrap_or(earfcn))
    }

    fn stand_in(&mut self, logged: &Logged, is_apart: bool) -> u16 {
        let mut issue = || {
            let pci = u16::MAX - self.issued;
            self.issued = if pci == Rat::Nr.pci_count() { 0 } else { self.issued + 1 };
            pci
        };
        let carrier = (logged.message.rat, logged.message.earfcn, logged.message.carrier_index, is_apart);
        let (pci, is_named) = self.present.entry(carrier).or_insert_with(|| (issue(), false));
        if let Some(identity) = logged.identity() {
            *pci = *self
                .named
                .entry((carrier, identity))
                .or_insert_with(|| if *is_named { issue() } else { *pci });
            *is_named = true;
        }
        *pci
    }
}

/// The channel with these low bits that lies in `band`. It may be numbered in another band that overlaps
/// this one, if the cell lists that too (`multiBandInfoList`).
fn restore(low_bits: u32, band: Band) -> Option<u32> {
    let last = Band::all().map(|band| *band.earfcns().end()).max()?;
    let candidates = || (low_bits..=last).step_by(usize::from(gsmtap::ARFCN_MASK) + 1);
    let overlaps = |&earfcn: &u32| band::frequency_hz(earfcn).is_some_and(|hz| band.span_hz().contains(&hz));
    candidates().find(|earfcn| band.earfcns().contains(earfcn)).or_else(|| candidates().find(overlaps))
}
