//! The whole receiver: samples in, reports out.

use super::report::Output;
use super::schedule::Interpreter;
use crate::{Block, ConfigError, Executor, Stage};

/// What a [`Receiver`] is to decode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The sample rate, within [`crate::Config::RATES`].
    pub rate: f64,
    /// The frequency at the centre of the samples. It places the raster, which narrows the search.
    pub center_hz: Option<f64>,
    /// The distance from that centre of the only SSB frequency to search; `None` for all in the samples.
    pub ssb_offset_hz: Option<i64>,
    /// The only cells to report; all if empty.
    pub pcis: Vec<u16>,
    /// Reads SIB1. Without it only SIB1 is decoded.
    pub interpreter: Interpreter,
    /// Spreads cells over cores. The reports do not depend on it.
    pub executor: Executor,
}

impl Config {
    /// Every cell within the samples, with no interpreter, on the calling thread.
    pub fn new(rate: f64) -> Self {
        let executor: Executor = |jobs| jobs.iter_mut().for_each(|job| job());
        Self { rate, center_hz: None, ssb_offset_hz: None, pcis: Vec::new(), interpreter: |_| None, executor }
    }
}

/// Finds the NR cells in a stream of samples and decodes their broadcasts.
pub struct Receiver {
    config: Config,
    samples: u64,
    is_searching: bool,
}

impl Receiver {
    /// Checks the configuration and prepares the search.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        if !crate::Config::RATES.contains(&config.rate) {
            return Err(ConfigError::Rate);
        }
        Ok(Self { config, samples: 0, is_searching: true })
    }

    /// Takes the next samples, and appends what they complete to `outputs`.
    pub fn push(&mut self, block: Block, outputs: &mut Vec<Output>) {
        self.skip(block.len() as u64, outputs);
    }

    /// Moves the sample clock over `samples` that were lost.
    pub fn skip(&mut self, samples: u64, _outputs: &mut Vec<Output>) {
        self.samples = self.samples.saturating_add(samples);
    }

    /// Ends the stream: searches once more, and gives what was held back.
    pub fn finish(&mut self, _outputs: &mut Vec<Output>) {}

    /// Stops or resumes the search for further cells. Cells that were found are still followed, and
    /// are searched for again when they are lost.
    pub fn set_searching(&mut self, is_searching: bool) {
        self.is_searching = is_searching;
    }

    /// Whether the search is stopped and no cell was found, so that the receiver can be dropped.
    pub fn is_idle(&self) -> bool {
        !self.is_searching
    }

    /// The sample clock: seconds from the first sample to the next.
    pub fn t(&self) -> f64 {
        self.samples as f64 / self.config.rate
    }

    /// The furthest that the search has come.
    pub fn stage(&self) -> Stage {
        Stage::default()
    }

    /// Whether a cell was left out because there were too many.
    pub fn is_crowded(&self) -> bool {
        false
    }
}
