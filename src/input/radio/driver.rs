//! What is asked of a radio's driver, and what it answers.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::SampleFormat;
use serde::{Deserialize, Serialize};

/// How a radio is set up for a whole run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RadioSettings {
    /// SoapySDR's device arguments.
    pub device: String,
    /// SoapySDR's stream arguments.
    pub stream_args: String,
    /// One receive channel, or two.
    pub channels: Vec<usize>,
    pub antenna: Option<String>,
    pub clock_source: Option<String>,
    /// How much too fast the radio's crystal runs.
    pub ppm: f64,
    pub gain: Gain,
    /// Wait for the decoder when it falls behind, in place of dropping samples.
    pub backpressure: bool,
}

impl RadioSettings {
    /// With every option at its default.
    #[cfg(any(feature = "soapy", test))]
    pub fn of(device: &str) -> Self {
        Self {
            device: device.to_owned(),
            stream_args: String::new(),
            channels: vec![0],
            antenna: None,
            clock_source: None,
            ppm: 0.0,
            gain: Gain::Auto,
            backpressure: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Gain {
    /// Set from the level of the samples, and changed seldom.
    Auto,
    /// Left to the radio's own control loop.
    Agc,
    Db(f64),
}

impl FromStr for Gain {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "agc" => Ok(Self::Agc),
            text => {
                let db: f64 = text
                    .trim_end_matches("db")
                    .trim()
                    .parse()
                    .context("expected auto, agc or a number of dB")?;
                ensure!(db.is_finite(), "expected auto, agc or a number of dB");
                Ok(Self::Db(db))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub center_hz: f64,
    pub rate: f64,
}

/// The values from `min` to `max`: all of them, or those `step` apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ValueRange {
    pub min: f64,
    pub max: f64,
    pub step: f64,
}

impl ValueRange {
    /// The nearest value inside. Unlike `f64::clamp` it survives a driver's nonsense.
    pub fn limit(self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }
}

/// A radio as its driver lists it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Listed {
    pub label: String,
    /// The arguments that name this radio and no other.
    pub device: String,
    pub driver: String,
}

/// How a driver shows that samples were lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LossSign {
    #[default]
    OverflowsAndTimestamps,
    Timestamps,
    Overflows,
    Nothing,
}

impl LossSign {
    pub fn has_timestamps(self) -> bool {
        matches!(self, Self::OverflowsAndTimestamps | Self::Timestamps)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Capabilities {
    /// Its name among the known models.
    pub model: Option<String>,
    pub loss_shown_by: LossSign,
    pub channels: usize,
    pub frequencies_hz: Vec<ValueRange>,
    /// Those that it sustains.
    pub rates: Vec<ValueRange>,
    pub gain_db: ValueRange,
    pub antennas: Vec<String>,
    pub clock_sources: Vec<String>,
}

impl Capabilities {
    /// A driver that lists no range may still tune.
    pub fn reaches(&self, hz: f64) -> bool {
        self.frequencies_hz.is_empty()
            || self.frequencies_hz.iter().any(|span| (span.min..=span.max).contains(&hz))
    }
}

/// The formats that a stream is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StreamFormat {
    Cs8,
    Cs16,
    Cf32,
}

impl StreamFormat {
    pub fn of_blocks(self) -> SampleFormat {
        match self {
            Self::Cs8 => SampleFormat::Cs8,
            Self::Cs16 => SampleFormat::Cs16,
            Self::Cf32 => SampleFormat::Cf32,
        }
    }
}

/// Whether the radio follows the chosen clock source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ClockReference {
    /// Or it runs on its own crystal.
    Locked,
    Unlocked,
    NoSensor,
}

/// How a stream is read.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cadence {
    /// The length of a block, which a warning's last sample may wait for the rest of.
    pub block_s: f64,
    /// Whether the radio is read once for each order, and not without end.
    pub lockstep: bool,
}

/// A stream that has started.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Started {
    /// As read back from the radio.
    pub tuning: Tuning,
    pub antenna: Option<String>,
    pub format: StreamFormat,
    pub loss: LossSign,
    pub reference: ClockReference,
}

/// The outcome of one read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Read {
    /// The time is that of the first sample; a driver that has none leaves it as it was.
    Samples {
        count: usize,
        time_ns: i64,
        gain_db: Option<f64>,
    },
    Timeout,
    /// Samples were dropped, and the stream goes on.
    Overflow,
    Corruption,
    /// The samples that follow are of the new frequency.
    Hopped {
        antenna: Option<String>,
    },
    Failed(String),
}
