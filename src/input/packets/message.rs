//! A broadcast message as a capture holds it.

use crate::event::Rat;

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
    pub rat: Rat,
    pub channel: Channel,
    pub bytes: Vec<u8>,
    pub sfn: u16,
    pub subframe: u8,
    /// NR: the slot within the frame, if the capture has more than the subframe.
    pub slot: Option<u8>,
    /// The EARFCN, or for NR the NR-ARFCN.
    pub earfcn: Option<u32>,
    pub freq_hz: Option<u64>,
    pub pci: Option<u16>,
    /// Tells apart the carriers of a capture that has no EARFCNs.
    pub carrier_index: u8,
    /// Whether `earfcn` is only the low 14 bits of the channel's number.
    pub is_earfcn_cut: bool,
    /// Whether it was sent for LTE-M (BCCH-DL-SCH-BR), if the capture says.
    pub is_lte_m: Option<bool>,
    /// Whether the capture says that the block passed its CRC.
    pub has_passed_crc: bool,
    /// How many of the first bytes the header's length also covers. They are padding, if its writer pads.
    pub header_overlap: usize,
}

impl Message {
    pub fn new(channel: Channel, bytes: &[u8]) -> Self {
        Self {
            rat: Rat::Lte,
            channel,
            bytes: bytes.to_vec(),
            sfn: 0,
            subframe: 0,
            slot: None,
            earfcn: None,
            freq_hz: None,
            pci: None,
            carrier_index: 0,
            is_earfcn_cut: false,
            is_lte_m: None,
            has_passed_crc: false,
            header_overlap: 0,
        }
    }

    pub fn of(self, rat: Rat) -> Self {
        Self { rat, ..self }
    }

    /// Sets the frame and subframe, unless they are out of range.
    pub fn at(self, sfn: u32, subframe: u32) -> Self {
        match (sfn, subframe) {
            (..1024, ..10) => Self { sfn: sfn as u16, subframe: subframe as u8, ..self },
            _ => self,
        }
    }

    /// The same for an NR frame, which has up to 40 slots below 7 GHz.
    pub fn in_slot(self, sfn: u32, slot: u32) -> Self {
        match (sfn, slot) {
            (..1024, ..40) => Self { sfn: sfn as u16, slot: Some(slot as u8), ..self },
            _ => self,
        }
    }
}
