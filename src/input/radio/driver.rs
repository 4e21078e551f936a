//! What is asked of a radio's driver, and what it answers.

// Without SoapySDR nothing gives these answers.
#![cfg_attr(not(feature = "soapy"), expect(dead_code))]

use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::SampleFormat;
use serde::Serialize;

/// How a radio is set up for a whole run.
#[derive(Clone, Debug)]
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

#[derive(Clone, Copy, Debug, PartialEq)]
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    pub center_hz: f64,
    pub rate: f64,
}

/// The values from `min` to `max`: all of them, or those `step` apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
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
#[derive(Clone, Debug, Default, Serialize)]
pub struct Listed {
    pub label: String,
    /// The arguments that name this radio and no other.
    pub device: String,
    pub driver: String,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Capabilities {
    pub channels: usize,
    pub frequencies_hz: Vec<ValueRange>,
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

/// A stream that has started.
#[derive(Clone, Debug)]
pub struct Started {
    /// As read back from the radio.
    pub tuning: Tuning,
    pub format: SampleFormat,
    /// Whether its timestamps can reveal lost samples.
    pub timestamps_usable: bool,
    /// False if the radio says that it is not locked to the chosen clock source.
    pub locked: bool,
}

/// The outcome of one read.
#[derive(Clone, Debug)]
pub enum Read {
    /// The time is that of the first sample; a driver that has none leaves it as it was.
    Samples {
        count: usize,
        time_ns: i64,
    },
    Timeout,
    /// Samples were dropped, for this cause, and the stream goes on.
    Dropped(&'static str),
    Failed(String),
}
