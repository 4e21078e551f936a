//! The one vocabulary that every output reads. Serialised, an [`Event`] is a line of `--json`.

mod airtime;
mod cell;
mod finding;
mod handsets;
pub(crate) mod plain;
mod rat;
mod run;
mod warning;
mod written;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use airtime::*;
pub use cell::*;
pub use finding::*;
pub use handsets::*;
pub use rat::Rat;
pub use run::*;
pub use warning::*;
pub(crate) use written::WrittenCell;

/// Something that happened, with when and where.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    #[serde(flatten)]
    pub body: Body,
    /// Seconds from the first sample, by the sample clock.
    pub t: f64,
    /// The time of day, when the start of the samples is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// The cell that it happened on.
    #[serde(flatten)]
    pub cell: Option<CellRef>,
}

impl Event {
    /// An event of no particular cell. The pipeline adds `time`.
    pub(crate) fn new(t: f64, body: Body) -> Self {
        Self { body, t, time: None, cell: None }
    }

    pub(crate) fn on(self, cell: CellRef) -> Self {
        Self { cell: Some(cell), ..self }
    }
}

/// Names a cell within one run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "WrittenCell")]
#[non_exhaustive]
pub struct CellRef {
    /// The physical cell identity. Hex and some packet captures do not give it: then this is 504 or
    /// more for LTE and 1008 or more for NR, and is not serialised.
    pub pci: u16,
    /// The carrier's distance from the centre of the samples. An NR cell is at its SSB.
    #[serde(default)]
    pub offset_hz: i64,
    /// The carrier's frequency, when the centre of the samples is known.
    #[serde(default)]
    pub freq_hz: Option<u64>,
    /// The radio technology. LTE is not serialised.
    #[serde(default)]
    pub rat: Rat,
}

impl CellRef {
    pub(crate) fn known_pci(self) -> Option<u16> {
        Some(self.pci).filter(|pci| *pci < self.rat.pci_count())
    }

    /// The same for one cell in every run, wherever the radio was tuned.
    pub(crate) fn across_runs(self) -> Self {
        Self { offset_hz: if self.freq_hz.is_some() { 0 } else { self.offset_hz }, ..self }
    }
}

/// The kinds of event. The variant's name in snake case is the `event` field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Body {
    /// The first event: where the samples come from.
    Start(Start),
    /// A cell's MIB is decoded, or its system information gives or changes what is known of it.
    Cell(Cell),
    /// A cell can no longer be followed. A `cell` event tells of its return.
    CellLost,
    /// Measurements of a cell, about five times a second.
    Signal(Signal),
    /// A period in which a cell was received well has ended or grown.
    Observed(Observed),
    /// A block passed its CRC.
    Pdu(Pdu),
    /// A cell told the time (LTE's SIB16, NR's SIB9).
    NetworkTime(NetworkTime),
    /// A new segment of an unfinished warning arrived.
    Progress(Progress),
    /// A warning is complete, for the first time on its network.
    Warning(Warning),
    /// A known warning is complete for the first time on another cell, or in another run.
    Sighting(Sighting),
    /// A warning is complete again on a cell that has sent it before.
    Repetition(Repetition),
    /// A warning replaces an earlier version of itself. Follows its `warning` event.
    Update(Update),
    /// A cell has stopped sending a warning.
    WarningEnd(WarningEnd),
    /// When handsets on a cell would have alerted for a warning.
    Handsets(Handsets),
    /// Something is wrong with the broadcast or its reception.
    Finding(Finding),
    /// Samples were lost.
    Gap(Gap),
    /// The receiver's pulse, about five times a second of samples, with or without a cell.
    Status(Status),
    /// The last event: totals, and advice if nothing was decoded.
    Summary(Summary),
    /// Other content under an identifier and serial number already seen, once for each version and cell.
    Conflict(Warning),
    /// A warning that was shown may have been joined from the segments of two versions.
    Withdrawal(Warning),
    /// A part of a cell's record has begun or grown.
    Airtime(Airtime),
    /// An error that has been reported is seen again. It is told once a second at most.
    Recurrence(Finding),
    /// The clock that gives `time` was set. The `time` of every earlier event was off by as much.
    ClockStep(ClockStep),
}

impl Body {
    /// The content that a `warning` or a `conflict` brings.
    pub(crate) fn new_content(&self) -> Option<&Warning> {
        match self {
            Self::Warning(warning) | Self::Conflict(warning) => Some(warning),
            _ => None,
        }
    }
}
