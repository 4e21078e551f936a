//! Samples in, events out.

use cellwarn_dsp::{Block, SampleFormat};
use jiff::Timestamp;
use num_complex::Complex32;

use super::Error;
use crate::event::{Event, Rat};
use crate::input::{Chunk, StreamInfo};
use crate::pipeline::{Carriers, Options, Receiver};

/// The receiver keeps only the last tenths of a second, so it takes samples in pieces no longer than this.
const LONGEST_PIECE_S: f64 = 0.04;

/// What a [`Receiver`] must know of its samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReceiverSettings {
    /// What events and reports call the source.
    pub name: String,
    /// Samples a second.
    pub rate: f64,
    /// The frequency at the centre of the samples.
    pub center_hz: Option<f64>,
    /// The time of the first sample. Without it, no time of day in a plan can be judged.
    pub start: Option<Timestamp>,
    /// The only technology to search for.
    pub rat: Option<Rat>,
    /// Whether to decode every carrier inside the samples, and not only the one at their centre.
    pub all_carriers: bool,
}

impl ReceiverSettings {
    /// For samples at this rate, with the cell at their centre.
    pub fn new(rate: f64) -> Self {
        Self {
            name: "samples".to_owned(),
            rate,
            center_hz: None,
            start: None,
            rat: None,
            all_carriers: false,
        }
    }
}

impl Receiver {
    /// Fails if no cell could be decoded with these settings.
    pub fn new(settings: ReceiverSettings) -> Result<Self, Error> {
        let ReceiverSettings { name, rate, center_hz, start, rat, all_carriers } = settings;
        let info = StreamInfo { name, live: false, rate, center_hz, start, samples: None };
        let carriers = if all_carriers { Carriers::All } else { Carriers::Center };
        Self::open(info, Options { carriers, rat, ..Options::default() }, Default::default()).map_err(Error)
    }

    /// Decodes the next samples, of any number, and gives the events that they bring. Full scale is 1.
    pub fn push(&mut self, samples: &[Complex32]) -> Vec<Event> {
        for piece in samples.chunks(((LONGEST_PIECE_S * self.rate()) as usize).max(1)) {
            let bytes = piece.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes);
            self.take(Chunk::Samples(Block::new(SampleFormat::Cf32, 1, bytes.collect())));
        }
        self.events()
    }

    /// Notes that samples were lost, and how many if that is known. Their time is not observed.
    pub fn skip(&mut self, lost: Option<u64>) -> Vec<Event> {
        self.take(Chunk::Gap { cause: "overflow".to_owned(), lost });
        self.events()
    }

    /// Gives the last events, which end with the `summary`.
    pub fn finish(self) -> Vec<Event> {
        let mut events = Vec::new();
        // A list takes every event.
        let _ = self.close(&mut [&mut events]);
        events
    }
}
