//! What the receiver tells the layers above it.

use num_complex::Complex32;

use super::cell::{Cell, CoresetZero};
use crate::{CellId, Status, Tone};

/// What a [`Receiver`](super::Receiver) gives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// News of a cell.
    Report(Report),
    /// News of the samples, five times a second.
    Status(Status),
    /// A steady tone has appeared, and is removed from the samples.
    Tone(Tone),
}

/// One observation of one cell. A cell's reports come in order of time; a newly found cell
/// starts in the past, with the samples that were kept during the search.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Seconds from the first sample: to the start of a frame or of an occasion's slot, and to the end
    /// of a window.
    pub t: f64,
    /// The cell. Its offset is the nominal distance of its SSB's centre from that of the samples.
    pub cell: CellId,
    /// What was observed.
    pub observation: Observation,
}

impl Report {
    /// A report with these fields.
    pub fn new(t: f64, cell: CellId, observation: Observation) -> Self {
        Self { t, cell, observation }
    }
}

/// The kinds of [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Observation {
    /// The MIB was decoded: for the first time, after [`Observation::Lost`], or with other parameters.
    Found {
        /// The cell's parameters.
        cell: Cell,
        /// Absent if the cell has no SIB1. It is then not standalone, and only its signal is reported.
        coreset_zero: Option<CoresetZero>,
        /// The bytes of the `BCCH-BCH-Message`.
        mib: [u8; 3],
        /// The number of the frame that carried it.
        sfn: u16,
        /// Whether the spectrum is mirrored, as when I and Q are swapped.
        mirrored: bool,
    },
    /// CORESET 0 is not within the samples, so nothing beyond the MIB can be decoded.
    TooNarrow {
        /// The customary sample rate that would hold it and the SSB, at the right tuning.
        needed_rate: f64,
        /// That tuning's distance from the present centre of the samples.
        needed_offset_hz: f64,
    },
    /// A frame starts. Every frame of a followed cell has one report.
    Frame {
        /// The system frame number, below 1024.
        sfn: u16,
    },
    /// A PDCCH monitoring occasion was searched. Once SIB1 is known, every occasion of every SI window
    /// and paging occasion has one report, and one more for each further SI block in it.
    /// SIB1's own occasions are left out on all but the strongest beam, from when that beam has given SIB1 until the end of the 160 ms.
    Occasion(Occasion),
    /// An SI window or a period of SIB1 ended. There is one report for each beam that the cell sends.
    Window(Window),
    /// Measurements, about five times a second.
    Signal(Signal),
    /// The cell can no longer be followed. Its frame numbers need not continue if it returns.
    Lost,
}

/// What a monitoring occasion is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Purpose {
    /// SIB1.
    #[default]
    Sib1,
    /// Another SI message.
    Si {
        /// Its place in `schedulingInfoList`, from 0. Of messages that share a window, this is the first;
        /// [`Layout::windows_at`](super::Layout::windows_at) gives them all.
        message: u8,
    },
    /// Paging.
    Paging {
        /// The number of the paging frame. The occasion itself can lie in a later frame.
        frame: u16,
        /// i_s, which of that frame's paging occasions this is.
        index: u8,
    },
}

/// What one beam sent for one purpose in one monitoring occasion.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Occasion {
    /// The system frame number, below 1024.
    pub sfn: u16,
    /// The slot within the frame.
    pub slot: u8,
    /// The index of the SSB to which the occasion belongs.
    pub beam: u8,
    /// What the occasion is for.
    pub purpose: Purpose,
    /// The short message of a paging DCI that has one. 0x40 is `etwsAndCmasIndication`, and 0x80
    /// `systemInfoModification`.
    pub short_message: Option<u8>,
    /// What became of the block. A paging block's bytes hold subscriber identities.
    pub outcome: Outcome,
}

/// What a monitoring occasion held. Only `Empty` is evidence that nothing was sent.
#[derive(Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// No DCI was found, but the beam was received too poorly to be sure that there was none.
    #[default]
    Unclear,
    /// The beam was received well and there was no DCI.
    Empty,
    /// There was a paging DCI with a short message alone.
    NoBlock,
    /// There was a grant, but its block did not pass the CRC.
    Failed,
    /// A transport block passed its CRC.
    Decoded(Vec<u8>),
}

// Written out so that no log line can show a paging record.
impl std::fmt::Debug for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Unclear => f.write_str("Unclear"),
            Self::Empty => f.write_str("Empty"),
            Self::NoBlock => f.write_str("NoBlock"),
            Self::Failed => f.write_str("Failed"),
            Self::Decoded(bytes) => write!(f, "Decoded({} bytes)", bytes.len()),
        }
    }
}

/// One beam's part in an SI window, or in one of SIB1's periods of 160 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Window {
    /// [`Purpose::Sib1`] or [`Purpose::Si`].
    pub purpose: Purpose,
    /// The index of the SSB.
    pub beam: u8,
    /// Seconds from the first sample to the window's start.
    pub start_t: f64,
    /// The sum of the beam's occasions.
    pub coverage: Coverage,
}

/// The sum of a beam's occasions in a window. Only `Empty` is evidence that nothing was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Coverage {
    /// Every occasion of the window was searched, and was [`Outcome::Empty`].
    Empty,
    /// No grant was found, but an occasion was unclear or not searched.
    #[default]
    Unclear,
    /// There was a grant, but no block passed the CRC.
    Failed,
    /// A block passed its CRC.
    Decoded,
}

/// Measurements of a cell since its previous [`Signal`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// Each beam that SIB1 lists, or until then each that is heard, in order of index.
    pub beams: Vec<BeamSignal>,
    /// The carrier's distance from where it should be.
    pub frequency_error_hz: f32,
    /// How much faster the cell's clock runs than the sample clock.
    pub clock_error_ppm: f32,
    /// Equalised symbols of a recent system information block.
    pub constellation: Vec<Complex32>,
}

/// Measurements of one beam's SSB.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BeamSignal {
    /// The index of the SSB.
    pub beam: u8,
    /// Power of one element, in dB below a full-scale tone.
    pub level_dbfs: f32,
    /// That power over noise and interference.
    pub snr_db: f32,
    /// Whether the beam is so strong that a grant on it would have been found.
    pub is_received_well: bool,
}
