//! What the receiver tells the layers above it.

use num_complex::Complex32;

use crate::{Cell, Status, Tone};

/// What a [`Receiver`](crate::Receiver) gives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// News of a cell.
    Report(Report),
    /// News of the samples, five times a second.
    Status(Status),
    /// A tone has appeared within a carrier, and is being removed.
    Tone(Tone),
}

/// The furthest that the search has come, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// The samples on the carrier have all been equal.
    #[default]
    Silence,
    /// There is noise or some other signal, but no PSS.
    Noise,
    /// There is a PSS, but no SSS and reference signals to go with it.
    Pss,
    /// The cell with this identity is there, but its MIB has not passed the CRC.
    Identity(u16),
    /// The MIB of the cell with this identity was decoded.
    Mib(u16),
}

/// Names a cell within one stream of samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CellId {
    /// The carrier's nominal distance from the centre of the samples.
    pub offset_hz: i64,
    /// The physical cell identity.
    pub pci: u16,
}

/// One observation of one cell. A cell's reports come in order of time; a newly found cell
/// starts in the past, with the samples that were kept during the search.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// Seconds from the first sample; for a subframe, to its start.
    pub t: f64,
    /// The cell.
    pub cell: CellId,
    /// What was observed.
    pub observation: Observation,
}

/// The kinds of [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Observation {
    /// The MIB was decoded: for the first time, or after [`Observation::Lost`].
    Found {
        /// The cell's parameters.
        cell: Cell,
        /// The MIB's bytes.
        mib: [u8; 3],
        /// The number of the frame that carried it.
        sfn: u16,
        /// Whether the spectrum is mirrored, as when I and Q are swapped.
        mirrored: bool,
    },
    /// The cell is wider than the samples, so nothing beyond the MIB can be decoded.
    TooNarrow {
        /// The customary sample rate that would hold it.
        needed_rate: f64,
    },
    /// A subframe went by. Every subframe of a followed cell has one report.
    Subframe(Subframe),
    /// Measurements, about five times a second.
    Signal(Signal),
    /// The cell can no longer be followed. Its frame numbers need not continue if it returns.
    Lost,
}

/// The broadcast content of one subframe.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Subframe {
    /// The system frame number, below 1024.
    pub sfn: u16,
    /// The subframe number, below 10.
    pub subframe: u8,
    /// The block for SI-RNTI.
    pub si: Outcome,
    /// The block for P-RNTI. Its bytes hold subscriber identities.
    pub paging: Outcome,
    /// The SNR of this subframe's own pilots, if it was searched for grants. It tells how likely
    /// a grant was to be missed.
    pub snr_db: Option<f32>,
}

impl Subframe {
    /// A subframe with these outcomes.
    pub fn new(sfn: u16, subframe: u8, si: Outcome, paging: Outcome) -> Self {
        Self { sfn, subframe, si, paging, snr_db: None }
    }
}

/// What a subframe held for one RNTI. Only `Empty` is evidence that nothing was sent.
#[derive(Clone, PartialEq)]
pub enum Outcome {
    /// Not searched, because the cell's configuration allows no such block here.
    Excluded,
    /// No grant was found, but reception was too poor to be sure that there was none, or the subframe
    /// was left out to save time.
    Unclear,
    /// Reception was good and there was no grant.
    Empty,
    /// There was a grant, but its block did not pass the CRC.
    Failed,
    /// A transport block passed its CRC, or is beyond doubt one that has passed it before.
    Decoded(Vec<u8>),
}

// Written out so that no log line can show a paging record.
impl std::fmt::Debug for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Excluded => f.write_str("Excluded"),
            Self::Unclear => f.write_str("Unclear"),
            Self::Empty => f.write_str("Empty"),
            Self::Failed => f.write_str("Failed"),
            Self::Decoded(bytes) => write!(f, "Decoded({} bytes)", bytes.len()),
        }
    }
}

/// Measurements of a cell since its previous [`Signal`].
#[derive(Clone, Debug, Default, PartialEq)]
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
    /// Equalised symbols of a recent system information block.
    pub constellation: Vec<Complex32>,
}
