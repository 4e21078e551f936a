//! Events in the life of a warning.

use serde::{Deserialize, Serialize};

use super::Rat;

/// The three kinds of warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// The first, textless notice of an earthquake or tsunami (LTE's SIB10, NR's SIB6).
    EtwsPrimary,
    /// The text that follows it (SIB11, SIB7).
    EtwsSecondary,
    /// CMAS and the systems built on it: WEA, EU-Alert, KPAS (SIB12, SIB8).
    #[default]
    Cmas,
}

impl Kind {
    pub(crate) const ALL: [Self; 3] = [Self::EtwsPrimary, Self::EtwsSecondary, Self::Cmas];

    pub(crate) fn name(self) -> &'static str {
        ["ETWS primary", "ETWS secondary", "CMAS"][self as usize]
    }

    /// The number of the SIB that carries it.
    pub(crate) fn sib(self, rat: Rat) -> u8 {
        [10, 6][rat as usize] + self as u8
    }

    pub(crate) fn carried_by(rat: Rat, sib: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.sib(rat) == sib)
    }

    pub(crate) fn sib_name(self, rat: Rat) -> String {
        format!("SIB{}", self.sib(rat))
    }
}

/// Names a warning. Every event about one warning has the same key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WarningKey {
    /// The kind of warning.
    pub kind: Kind,
    /// The message identifier.
    pub message_id: u16,
    /// The serial number.
    pub serial_number: u16,
    /// The primary network of the cell that it was first seen on, if that is known.
    #[serde(default)]
    pub plmn: Option<String>,
    /// Tells apart warnings that share all of the above, as they may in different cells or
    /// tracking areas, and versions that conflict. 0 for the first.
    #[serde(default)]
    pub instance: u32,
}

/// A complete warning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// The meaning of the message identifier in the network's country.
    pub name: String,
    /// How serious that identifier is.
    pub level: Level,
    /// The CAP severity that the identifier stands for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub severity: Option<String>,
    /// The CAP urgency that the identifier stands for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub urgency: Option<String>,
    /// The CAP certainty that the identifier stands for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certainty: Option<String>,
    /// The serial number's geographical scope.
    pub scope: Scope,
    /// The serial number's message code.
    pub message_code: u16,
    /// The serial number's update number.
    pub update_number: u8,
    /// ETWS primary: `earthquake`, `tsunami`, `earthquake_and_tsunami`, `test` or `other`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning_type: Option<String>,
    /// ETWS: whether the handset sounds an alarm.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user_alert: Option<bool>,
    /// ETWS: whether the handset shows a pop-up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub popup: Option<bool>,
    /// The pages joined, less language prefixes and padding. Untrusted: escape it before showing it.
    pub text: Option<String>,
    /// The ISO 639 code of the text's language.
    pub language: Option<String>,
    /// The data coding scheme.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dcs: Option<u8>,
    /// The joined segments; for an ETWS primary, the two octets of its warning type.
    #[serde(with = "hex::serde")]
    pub data: Vec<u8>,
    /// The number of segments.
    pub segments: u8,
    /// The area in which handsets should alert.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub areas: Vec<Area>,
    /// Message 4400: the warnings to check against their areas.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub references: Vec<Reference>,
    /// Message 4400: whether each of those warnings applies in the union of their areas.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shared_area: Option<bool>,
    /// How long a handset may wait for its position before it alerts anyway; 255 for its default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position_wait_s: Option<u8>,
    /// Whether other content had its identifier and serial number first, so that handsets may drop it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub conflict: bool,
    /// Whether later segments showed that it may be two versions spliced, and so was never sent.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub withdrawn: bool,
}

impl Warning {
    /// What a reader must be told beside its text.
    pub(crate) fn caveat(&self) -> Option<&'static str> {
        match (self.withdrawn, self.conflict) {
            (true, _) => Some("withdrawn: it may be two versions spliced"),
            (_, true) => Some("conflict: handsets may drop it as a duplicate"),
            _ => None,
        }
    }
}

/// How serious a message identifier is, least first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Level {
    /// A test or an exercise.
    Test,
    /// Advice, a missing child, or an identifier with no set meaning.
    #[default]
    Advisory,
    /// A severe threat.
    Severe,
    /// An extreme threat, an earthquake or a tsunami.
    Extreme,
    /// An alert that handsets cannot opt out of.
    National,
}

/// The area within which a serial number names one message (TS 23.041 9.4.1.2.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// One cell, shown at once.
    CellImmediate,
    /// The whole network.
    #[default]
    Plmn,
    /// One tracking area.
    TrackingArea,
    /// One cell.
    Cell,
}

/// A shape on the ground. Points are latitude and longitude in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "shape", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Area {
    /// A ring, which may or may not repeat its first point.
    Polygon {
        /// The corners as sent.
        points: Vec<[f64; 2]>,
    },
    /// A circle.
    Circle {
        /// Its centre.
        center: [f64; 2],
        /// Its radius.
        radius_km: f64,
    },
}

/// A warning that a geo-fencing trigger names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reference {
    /// The message identifier.
    pub message_id: u16,
    /// The serial number.
    pub serial_number: u16,
}

/// The state of an unfinished warning on one cell. Its key's `instance` is always 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// The numbers of the segments held.
    pub received: Vec<u8>,
    /// The number of segments, once the last one is seen.
    pub segments: Option<u8>,
}

/// A known warning on a cell that had not sent it in this run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sighting {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// The warning itself, if an earlier run gave its `warning` event and this is its first sighting since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning: Option<Box<Warning>>,
}

/// A warning sent whole once more on one cell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Repetition {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// How often this cell has sent it whole, the first time included. Retransmissions inside one
    /// SI window count once.
    pub count: u32,
}

/// A warning whose serial number differs from an earlier one's in the update number alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Update {
    /// The new warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// The serial number of the one that it replaces.
    pub replaces: u16,
}

/// A cell no longer sends a warning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WarningEnd {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// When the cell last sent a part of it, in seconds from the first sample.
    pub last_seen: f64,
}
