//! A cell's record of what it had on air.

use serde::{Deserialize, Serialize};

use super::{Kind, Warning};

/// A time in which a cell did one thing without a pause. It is told again as it grows, about once a
/// second, and the later event replaces the earlier one with the same `since` and subject.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Airtime {
    /// When it was first seen, in seconds from the first sample.
    pub since: f64,
    /// When it was last seen.
    pub until: f64,
    /// What the cell did.
    #[serde(flatten)]
    pub of: Aired,
}

/// The subject of an [`Airtime`], by its field `of`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "of", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Aired {
    /// SIB1 listed the block of one kind of warning.
    #[non_exhaustive]
    Schedule {
        /// The kind of warning.
        kind: Kind,
        /// The distance between its windows, in seconds.
        period_s: f64,
    },
    /// Paging carried an indication.
    #[non_exhaustive]
    Indication {
        /// Whether it stands for ETWS.
        etws: bool,
        /// Whether it stands for CMAS.
        cmas: bool,
    },
    /// The segments of one version of a warning were sent.
    Segments(SentVersion),
}

/// One version of a warning on one cell, during one [`Airtime`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SentVersion {
    /// The kind of warning.
    pub kind: Kind,
    /// The message identifier.
    pub message_id: u16,
    /// The serial number.
    pub serial_number: u16,
    /// Whether it began with a segment that contradicts those before it.
    #[serde(default)]
    pub changed: bool,
    /// The numbers of the segments that were received.
    pub received: Vec<u8>,
    /// The number of segments, once the last one is seen.
    pub segments: Option<u8>,
    /// How often it was received whole.
    pub count: u32,
    /// When it was first and last whole.
    pub whole: Option<[f64; 2]>,
    /// The longest time from one whole copy to the next.
    pub longest_interval_s: f64,
    /// The warning as this cell sends it, once it has been whole.
    pub warning: Option<Box<Warning>>,
}
