//! Events about the run itself.

use serde::{Deserialize, Serialize};

/// Where the samples come from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Start {
    /// The file's name or the radio's label.
    pub source: String,
    /// Whether it is a radio.
    pub live: bool,
    /// The sample rate. Packet captures and hex have none.
    pub rate: Option<f64>,
    /// The frequency at the centre of the samples.
    pub center_hz: Option<f64>,
    /// The length of the recording.
    pub duration_s: Option<f64>,
    /// The carriers that a radio watches, if they were chosen by `--band` or several `--earfcn`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub carriers_hz: Vec<f64>,
    /// A radio's antenna port.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub antenna: Option<String>,
    /// A radio's gain, unless it sets that itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gain_db: Option<f64>,
}

/// Samples were lost at the event's `t`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gap {
    /// Why, in a word or two: `overflow`, `timestamp`, `queue-full`, `reopened`, `segment`.
    pub cause: String,
    /// How much signal is missing, if that is known. The sample clock then skips as much.
    pub lost_s: Option<f64>,
}

/// A step of the computer's clock, or of the clock that stamped a packet log.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClockStep {
    /// How far it was set forward. A step back is negative.
    pub step_s: f64,
}

/// The receiver's state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The number of cells being followed.
    pub cells: u32,
    /// The power of the samples.
    pub level_dbfs: f32,
    /// The share of samples at full scale.
    pub clipped: f32,
    /// The frequency that a radio is tuned to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub center_hz: Option<f64>,
    /// A radio's antenna port.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub antenna: Option<String>,
    /// A radio's gain, unless it sets that itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gain_db: Option<f64>,
    /// Power in dBFS across the whole sample rate, lowest frequency first, for the dashboard.
    #[serde(skip)]
    pub(crate) spectrum: Vec<f32>,
}

/// The totals of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Cells found.
    pub cells: u64,
    /// Blocks that passed their CRC.
    pub blocks: u64,
    /// Grants whose block did not.
    pub failed_blocks: u64,
    /// `warning` events.
    pub warnings: u64,
    /// Findings of severity `error`.
    pub errors: u64,
    /// Findings of severity `notice`.
    pub notices: u64,
    /// `gap` events.
    pub gaps: u64,
    /// When no block was decoded, the stage that failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_stage: Option<String>,
    /// What to try then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
}
