//! Events about a cell and its blocks.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Kind;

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
    /// What SIB1 says, once it is decoded.
    #[serde(flatten)]
    pub sib1: Option<Sib1>,
    /// The default paging cycle (SIB2).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paging_cycle_frames: Option<u16>,
    /// The number of paging occasions in that cycle (SIB2).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paging_occasions: Option<u16>,
    /// The EARFCNs of the network's other carriers (SIB5).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_carriers: Vec<u32>,
    /// The MIB as received, for packet captures.
    #[serde(skip)]
    pub(crate) mib: Option<[u8; 3]>,
}

/// A cell's identity and its schedule of system information.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sib1 {
    /// Each network's MCC and MNC, the primary one first.
    pub plmns: Vec<String>,
    /// The tracking area code.
    pub tac: u16,
    /// The 28-bit cell identity.
    pub cell_id: u32,
    /// Whether handsets may not camp on the cell.
    pub barred: bool,
    /// The frequency band.
    pub band: u16,
    /// The length of each SI window.
    pub si_window_ms: u16,
    /// The SI messages as listed, so without SIB2.
    pub schedule: Vec<SiMessage>,
}

impl Sib1 {
    /// The SI message that carries a kind of warning, if one is scheduled.
    pub(crate) fn message_for(&self, kind: Kind) -> Option<&SiMessage> {
        self.schedule.iter().find(|message| message.sibs.contains(&kind.sib()))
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
    /// Equalised symbols as I and Q, for the dashboard.
    #[serde(skip)]
    pub(crate) constellation: Vec<(f32, f32)>,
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
#[non_exhaustive]
pub struct PagingContent {
    /// The number of paging records.
    pub records: u8,
    /// Whether it has the ETWS indication.
    pub etws: bool,
    /// Whether it has the CMAS indication.
    pub cmas: bool,
    /// The message encoded afresh with every identity zero, for packet captures.
    #[serde(skip)]
    pub(crate) anonymous: Vec<u8>,
}

/// The time that a cell broadcasts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NetworkTime {
    /// The time at the end of the SI window that carried it.
    pub utc: Timestamp,
}
