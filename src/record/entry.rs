//! One observation, and the subject under which its later tellings replace it.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::clock::Interval;
use crate::event::{Aired, Cell, CellRef, Finding, Gap, Handsets, Kind, Summary, Warning, WarningKey};
use crate::warning::message::Id;

/// What a withdrawal takes back is minutes old at most.
pub const LOOK_BACK_US: i64 = 3_600_000_000;
/// A network's time is noted this often, and speaks for the probe's clock until the next.
pub const NETWORK_TIME_US: i64 = 600_000_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub cell: Option<CellRef>,
    /// The place in its run of the first event on its subject.
    pub ordinal: i64,
    /// The number of the part that told it last.
    pub part: u32,
    /// Its time by the sample clock.
    pub t: Interval,
    /// The same by the steady clock.
    pub time: Interval,
    pub what: Observation,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Observation {
    /// A cell under one identity, from when it is found until it is lost, with its mean SNR.
    Cell {
        facts: Box<Cell>,
        snr_db: Option<f32>,
    },
    /// The cell was received well throughout.
    Observed,
    /// It was received well in moments, which add up to this. Any instant may be one, and none is known to be.
    Intermittent {
        observed_us: i64,
    },
    Airtime(Aired),
    Sighting(Box<Sighting>),
    /// From the warning's onset to when the result was reached.
    Handsets(Box<Handsets>),
    Finding(Box<Finding>),
    /// An error that had been reported was seen again, from first to last.
    Recurrence(Box<Finding>),
    Withdrawal(Box<Warning>),
    Gap(Gap),
    NetworkTime(Timestamp),
    Summary(Box<Summary>),
    /// What a newer cellwarn wrote. It is kept and passed over.
    Unknown {
        subject: String,
        event: Value,
    },
}

/// A warning on one cell, from when it was first whole to when it was last sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sighting {
    pub warning: Warning,
    pub novelty: Novelty,
    pub repetitions: u32,
    /// Whether the cell was seen to stop sending it.
    pub ended: bool,
    /// The serial number of the warning that it updates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replaces: Option<u16>,
}

/// What the receiver knew of a warning when a cell first sent it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Novelty {
    /// Nothing. Its key may have named another warning days before.
    New,
    EarlierRun,
    #[default]
    #[serde(other)]
    Known,
}

/// Names an entry within its run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subject {
    pub topic: Topic,
    pub cell: Option<CellRef>,
    /// By the sample clock.
    pub since: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Cell,
    Observed,
    Intermittent,
    Schedule(Kind),
    Paging {
        etws: bool,
        cmas: bool,
    },
    /// Where all messages of a log have one time, a changed version begins with the one before it.
    Segments {
        id: Id,
        is_changed: bool,
    },
    Sighting(WarningKey),
    Handsets {
        id: Id,
        profile: String,
    },
    /// A digest of the finding, since several may have one time.
    Finding(u64),
    /// A digest of the finding's cause.
    Recurrence(u64),
    Withdrawal(WarningKey),
    Gap {
        is_measured: bool,
    },
    NetworkTime,
    Summary,
    Unknown(String),
}

impl Observation {
    pub fn topic(&self) -> Topic {
        match self {
            Self::Cell { .. } => Topic::Cell,
            Self::Observed => Topic::Observed,
            Self::Intermittent { .. } => Topic::Intermittent,
            &Self::Airtime(Aired::Schedule { kind, .. }) => Topic::Schedule(kind),
            &Self::Airtime(Aired::Indication { etws, cmas }) => Topic::Paging { etws, cmas },
            Self::Airtime(Aired::Segments(sent)) => {
                Topic::Segments { id: Id::sent(sent), is_changed: sent.changed }
            }
            Self::Sighting(sighting) => Topic::Sighting(sighting.warning.key.clone()),
            Self::Handsets(result) => {
                Topic::Handsets { id: Id::of(&result.key), profile: result.profile.clone() }
            }
            Self::Finding(finding) => Topic::Finding(digest(finding, &finding.message)),
            Self::Recurrence(finding) => Topic::Recurrence(digest(finding, "")),
            Self::Withdrawal(warning) => Topic::Withdrawal(warning.key.clone()),
            Self::Gap(gap) => Topic::Gap { is_measured: gap.lost_s.is_some() },
            Self::NetworkTime(_) => Topic::NetworkTime,
            Self::Summary(_) => Topic::Summary,
            Self::Unknown { subject, .. } => Topic::Unknown(subject.clone()),
        }
    }

    /// Whether it takes back something that was told before.
    pub fn withdraws(&self) -> bool {
        match self {
            Self::Finding(finding) => finding.withdraws.is_some(),
            other => matches!(other, Self::Withdrawal(_)),
        }
    }
}

/// Subjects are stored, so this must be the same in every release.
fn digest(finding: &Finding, words: &str) -> u64 {
    let [id, serial] = [finding.message_id, finding.serial_number].map(|it| it.map_or(-1, i32::from));
    let hash = Sha256::digest(format!("{} {id} {serial} {words}", finding.code));
    hash.first_chunk().copied().map_or(0, u64::from_be_bytes)
}

impl Entry {
    pub fn subject(&self) -> Subject {
        Subject { topic: self.what.topic(), cell: self.cell, since: self.t.since }
    }

    /// Joins two tellings of one subject: the first knew best when it began, and the last knows the rest.
    pub fn merge(&mut self, mut other: Self) {
        if other.part >= self.part {
            std::mem::swap(self, &mut other);
        }
        if other.ordinal < self.ordinal {
            (self.ordinal, self.time.since) = (other.ordinal, other.time.since);
        }
    }

    /// The time of the steady clock on which it bears.
    pub fn bearing(&self, is_live: bool) -> Interval {
        match &self.what {
            // A radio's labels recover from a gap of unknown length. Those of a recording never do.
            Observation::Gap(Gap { lost_s: None, .. }) if !is_live => {
                Interval { until: i64::MAX, ..self.time }
            }
            Observation::NetworkTime(_) => {
                Interval { until: self.time.until.saturating_add(NETWORK_TIME_US), ..self.time }
            }
            what if what.withdraws() => {
                Interval { since: self.time.since.saturating_sub(LOOK_BACK_US), ..self.time }
            }
            _ => self.time,
        }
    }

    /// Whether it tells of segments that this release cannot read.
    pub fn may_hide_a_warning(&self) -> bool {
        matches!(&self.what, Observation::Unknown { event, .. } if event["of"] == "segments")
    }
}

/// The form in which a subject is stored and sent.
impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let numbers = |id: &Id| format!("{}.{}.{}", id.kind as u8, id.message_id, id.serial_number);
        let name = |key: &WarningKey| {
            format!("{}.{}.{}", numbers(&Id::of(key)), key.plmn.as_deref().unwrap_or_default(), key.instance)
        };
        match &self.topic {
            Topic::Cell => write!(f, "cell"),
            Topic::Observed => write!(f, "observed"),
            Topic::Intermittent => write!(f, "intermittent"),
            Topic::Schedule(kind) => write!(f, "schedule {}", *kind as u8),
            Topic::Paging { etws, cmas } => write!(f, "paging {}{}", u8::from(*etws), u8::from(*cmas)),
            Topic::Segments { id, is_changed } => {
                write!(f, "segments {} {}", numbers(id), u8::from(*is_changed))
            }
            Topic::Sighting(key) => write!(f, "sighting {}", name(key)),
            Topic::Handsets { id, profile } => write!(f, "handsets {} {profile}", numbers(id)),
            Topic::Finding(digest) => write!(f, "finding {digest:x}"),
            Topic::Recurrence(digest) => write!(f, "recurrence {digest:x}"),
            Topic::Withdrawal(key) => write!(f, "withdrawal {}", name(key)),
            Topic::Gap { is_measured } => write!(f, "gap {}", u8::from(*is_measured)),
            Topic::NetworkTime => write!(f, "time"),
            Topic::Summary => write!(f, "summary"),
            Topic::Unknown(subject) => return f.write_str(subject),
        }?;
        if let Some(cell) = self.cell {
            write!(f, " {}/{}/{}", cell.rat.key(), cell.pci, cell.offset_hz)?;
        }
        write!(f, " {}", self.since)
    }
}
