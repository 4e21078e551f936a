//! Events about a cell and its blocks.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::written::{WrittenPaging, WrittenSib1};
use super::{Kind, Rat};

/// The code that is reserved for "no valid tracking area" (TS 23.003 19.4.2.3).
const NO_TAC: u16 = 0xfffe;

/// What is known of a cell so far. Each event repeats all of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Cell {
    /// `fdd` or `tdd`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duplex: Option<String>,
    /// `normal` or `extended`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cp: Option<String>,
    /// The bandwidth in resource blocks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prb: Option<u8>,
    /// The number of antenna ports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ports: Option<u8>,
    /// NR: the subcarrier spacing of CORESET 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scs_khz: Option<u16>,
    /// NR: whether the cell has a SIB1 with a tracking area. One without only adds capacity to another, and sends no warnings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standalone: Option<bool>,
    /// NR: how far the centre of CORESET 0 lies above that of the SSB.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coreset_offset_hz: Option<f64>,
    /// NR: the width of CORESET 0, within which all broadcasts lie.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coreset_width_hz: Option<f64>,
    /// NR: the carrier's width in resource blocks (SIB1).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub carrier_prb: Option<u16>,
    /// NR: the beams that the cell sends (SIB1).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub beams: Vec<u8>,
    /// What SIB1 says, once it is decoded.
    #[serde(flatten)]
    pub sib1: Option<Sib1>,
    /// The default paging cycle (LTE's SIB2, NR's SIB1).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paging_cycle_frames: Option<u16>,
    /// The number of paging occasions in that cycle (LTE's SIB2, NR's SIB1).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paging_occasions: Option<u16>,
    /// The EARFCNs of the network's other carriers (SIB5).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_carriers: Vec<u32>,
    /// The MIB as received, for packet captures.
    #[serde(skip)]
    pub(crate) mib: Option<[u8; 3]>,
}

impl Cell {
    /// Its primary network and its cell identity, once SIB1 is read.
    pub(crate) fn identity(&self) -> Option<(Option<String>, u64)> {
        self.sib1.as_ref().map(|sib1| (sib1.plmns.first().cloned(), sib1.cell_identity()))
    }

    /// Takes what is `told` later, unless that is less: a cell that returns is known by its MIB alone at first.
    pub(crate) fn learn(&mut self, told: &Self) {
        if told.sib1.is_some() || self.sib1.is_none() {
            *self = Self { mib: None, ..told.clone() };
        }
    }
}

/// A cell's identity and its schedule of system information.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "WrittenSib1", into = "WrittenSib1")]
#[non_exhaustive]
pub struct Sib1 {
    /// Each network's MCC and MNC, the primary one first.
    pub plmns: Vec<String>,
    /// The tracking area code if it has 16 bits, as in LTE, or else 0xfffe. See [`Self::tracking_area`].
    pub tac: u16,
    /// The cell identity if it fits, as LTE's 28 bits do, or else `u32::MAX`. See [`Self::cell_identity`].
    pub cell_id: u32,
    /// Whether handsets may not camp on the cell.
    pub barred: bool,
    /// The frequency band.
    pub band: u16,
    /// The length of each SI window.
    pub si_window_ms: u16,
    /// NR: that length in slots.
    pub si_window_slots: Option<u16>,
    /// The SI messages as listed, so in LTE without SIB2.
    pub schedule: Vec<SiMessage>,
    /// NR: the SIBs of that list which are sent only when a handset asks.
    pub on_demand: Vec<u8>,
    /// The tracking area code and the cell identity, if either does not fit its field.
    pub(crate) wide: Option<(Option<u32>, u64)>,
}

impl Sib1 {
    /// The tracking area code, which has 24 bits in NR. An NR cell that only adds capacity may have none.
    pub fn tracking_area(&self) -> Option<u32> {
        self.wide.map_or(Some(self.tac.into()), |(tac, _)| tac)
    }

    /// The cell identity, which has 36 bits in NR.
    pub fn cell_identity(&self) -> u64 {
        self.wide.map_or(self.cell_id.into(), |(_, cell_id)| cell_id)
    }

    pub(crate) fn with_identity(self, tac: Option<u32>, cell_id: u64) -> Self {
        let narrow = (tac.and_then(|tac| tac.try_into().ok()), cell_id.try_into().ok());
        let wide = (narrow.0.is_none() || narrow.1.is_none()).then_some((tac, cell_id));
        Self { tac: narrow.0.unwrap_or(NO_TAC), cell_id: narrow.1.unwrap_or(u32::MAX), wide, ..self }
    }

    pub(crate) fn rat(&self) -> Rat {
        if self.si_window_slots.is_some() { Rat::Nr } else { Rat::Lte }
    }

    /// The SI message that carries a kind of warning, if one is scheduled.
    pub(crate) fn message_for(&self, kind: Kind) -> Option<&SiMessage> {
        self.schedule.iter().find(|message| message.sibs.contains(&kind.sib(self.rat())))
    }

    /// Whether it schedules ETWS, and whether CMAS.
    pub(crate) fn scheduled_systems(&self) -> (bool, bool) {
        let [primary, secondary, cmas] = Kind::ALL.map(|kind| self.message_for(kind).is_some());
        (primary || secondary, cmas)
    }
}

/// One entry of SIB1's schedule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiMessage {
    /// The distance between its windows.
    pub period_frames: u16,
    /// The numbers of the SIBs that it carries.
    pub sibs: Vec<u8>,
}

/// Measurements of a cell since its previous `signal` event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signal {
    /// Power of one reference signal element, in dB below a full-scale tone.
    pub level_dbfs: f32,
    /// Reference signal power over noise and interference.
    pub snr_db: f32,
    /// The carrier's distance from where it should be.
    pub frequency_error_hz: f32,
    /// How much faster the cell's clock runs than the sample clock.
    pub clock_error_ppm: f32,
    /// Blocks that passed their CRC.
    pub blocks: u32,
    /// Grants whose block did not.
    pub failed_blocks: u32,
    /// NR: each beam. The level and the SNR above are those of the best.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub beams: Vec<Beam>,
    /// Equalised symbols as I and Q, for the dashboard.
    #[serde(skip)]
    pub(crate) constellation: Vec<(f32, f32)>,
}

/// Measurements of one beam of an NR cell, and what it carried, since the previous `signal` event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Beam {
    /// The index of its SSB.
    pub beam: u8,
    /// Power of one element of its SSB, in dB below a full-scale tone.
    pub level_dbfs: f32,
    /// That power over noise and interference.
    pub snr_db: f32,
    /// Whether it is so strong that a grant on it would have been found.
    pub received_well: bool,
    /// The numbers of the SIBs that were decoded on it.
    pub sibs: Vec<u8>,
    /// The warning indications that were decoded on it.
    pub indications: u32,
}

/// The cell was received well from `since` to the event's `t`. A long period is reported again,
/// with the same `since`, as it grows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observed {
    /// The start of the period, in seconds from the first sample.
    pub since: f64,
}

/// A block that passed its CRC.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pdu {
    /// The frame of the transmission that completed it.
    pub sfn: u16,
    /// The subframe of that transmission.
    pub subframe: u8,
    /// NR: its slot within the frame.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slot: Option<u8>,
    /// NR: its beam.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beam: Option<u8>,
    /// The channel and what it carried.
    #[serde(flatten)]
    pub content: Content,
}

/// The content of a [`Pdu`], by its `channel`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "channel")]
#[non_exhaustive]
pub enum Content {
    /// System information.
    #[serde(rename = "bcch-dl-sch")]
    Si(SiContent),
    /// Paging.
    #[serde(rename = "pcch")]
    Paging(PagingContent),
}

/// A block of system information.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiContent {
    /// The whole block, padding too.
    #[serde(rename = "hex", with = "hex::serde")]
    pub bytes: Vec<u8>,
    /// The numbers of the SIBs in it.
    pub sibs: Vec<u8>,
    /// What SIB1 says, if this is SIB1.
    #[serde(flatten)]
    pub sib1: Option<Sib1>,
    /// The parts of warnings in it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub segments: Vec<SegmentRef>,
}

/// Names one segment of a warning. An ETWS primary notification is its own last segment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SegmentRef {
    /// The kind of warning.
    pub kind: Kind,
    /// The message identifier.
    pub message_id: u16,
    /// The serial number.
    pub serial_number: u16,
    /// The segment's number, from 0.
    pub number: u8,
    /// Whether it is marked as the last.
    pub last: bool,
}

/// A paging message, without the identities in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "WrittenPaging", into = "WrittenPaging")]
#[non_exhaustive]
pub struct PagingContent {
    /// The number of paging records.
    pub records: u8,
    /// NR: whether its block failed, so that only its DCI is known. `records` is then serialised as null.
    pub is_unread: bool,
    /// NR: the short message of its DCI, which has one indication for both systems.
    pub short_message: Option<u8>,
    /// Whether it has the ETWS indication.
    pub etws: bool,
    /// Whether it has the CMAS indication.
    pub cmas: bool,
    /// The message encoded afresh with every identity zero, for packet captures.
    pub(crate) anonymous: Vec<u8>,
}

/// The time that a cell broadcasts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NetworkTime {
    /// The time at the end of the SI window that carried it.
    pub utc: Timestamp,
}
