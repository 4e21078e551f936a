//! The event that tells what handsets would have done.

use serde::{Deserialize, Serialize};

use super::WarningKey;

/// The handset model's result for one warning on one cell under one profile. A later event for the
/// same three replaces an earlier one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Handsets {
    /// Which warning.
    #[serde(flatten)]
    pub key: WarningKey,
    /// `published` or `ran2-draft`.
    pub profile: String,
    /// NR: the beam, if handsets fare worse on one that is received well than on all beams together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beam: Option<u8>,
    /// The first sign of the warning on air, in seconds from the first sample. Delays count from it.
    pub onset: f64,
    /// Whether the warning may have begun before `onset`, so that real delays may differ.
    #[serde(default)]
    pub already_on_air: bool,
    /// The number of paging groups in the cell.
    pub groups: u16,
    /// The delay of each group that alerted, shortest first.
    pub delays_s: Vec<f64>,
    /// The shortest delay.
    pub best_s: Option<f64>,
    /// The median delay.
    pub median_s: Option<f64>,
    /// The longest delay.
    pub worst_s: Option<f64>,
    /// The share of groups, from 0 to 1, that were observed never to alert.
    pub unreached: f64,
    /// The share of groups of which too little was observed to tell.
    pub unknown: f64,
    /// Why groups never alerted.
    pub why_unreached: Option<String>,
    /// The share of groups that had forgotten the warning when it was repeated, and alerted again.
    #[serde(default)]
    pub alerted_again: f64,
    /// The delay of a handset that entered the cell at the onset, and so needs no paging.
    pub entering_s: Option<f64>,
    /// The longest delay of a connected handset, which checks paging once per default cycle.
    pub connected_s: Option<f64>,
    /// ETWS primary: the longest paging check interval, in frames, that still meets 4 s.
    pub longest_check_frames: Option<i32>,
    /// The share of groups that alerted, whether or not their delay is known.
    #[serde(default)]
    pub alerted: f64,
    /// The delay that none of those exceeded, whatever the receiver missed.
    #[serde(default)]
    pub alerted_by_s: Option<f64>,
    /// Why it cannot be confirmed that handsets were reached, although the warning was seen to begin.
    #[serde(default)]
    pub unconfirmed: Option<String>,
}

impl Handsets {
    /// The profile that real handsets follow.
    pub(crate) const PUBLISHED: &str = "published";

    pub(crate) fn is_worse_than(&self, other: &Self) -> bool {
        let harm = |it: &Self| [it.unreached, it.worst_s.unwrap_or(0.0)];
        harm(self) > harm(other)
    }
}
