//! What cellwarn reads. Radios and recordings stand behind one trait: timed blocks of samples, and gaps.

pub mod file;
pub mod packets;
pub mod radio;
pub mod sigmf;
pub mod user_file;

mod control;
mod datatype;

use cellwarn_dsp::Block;
use jiff::Timestamp;

pub use control::Control;
pub use datatype::Datatype;

use crate::event::Finding;

/// How long a source waits for samples before it gives [`Chunk::Idle`].
const IDLE_AFTER: std::time::Duration = std::time::Duration::from_millis(100);

/// What is known of a stream before its first sample.
#[derive(Clone, Debug, Default)]
pub struct StreamInfo {
    /// The file's name or the radio's label.
    pub name: String,
    pub live: bool,
    pub rate: f64,
    pub center_hz: Option<f64>,
    pub start: Option<Timestamp>,
    /// The length in samples of one antenna.
    pub samples: Option<u64>,
}

#[derive(Clone, Debug)]
pub enum Chunk {
    /// The next samples: 40 ms or less from a file, about 1 ms from a radio.
    Samples(Block),
    /// Samples are missing here. The sample clock skips `lost` of them, if their number is known.
    Gap { cause: String, lost: Option<u64> },
    /// The samples that follow have another centre frequency.
    Retuned { center_hz: f64 },
    /// Trouble that does not end the stream.
    Notice(Finding),
    /// Nothing arrived for about 100 ms; lets the reader notice that it should stop.
    Idle,
}

/// Why a block's samples could not be read after the block was given, once that has happened.
pub type LateFailure = std::sync::Arc<std::sync::OnceLock<String>>;

/// How full a radio's queue is. The radio keeps it up to date, and any thread may read it.
#[derive(Clone, Default)]
pub struct Backlog(std::sync::Arc<std::sync::atomic::AtomicU32>);

impl Backlog {
    pub fn set(&self, waiting: usize, capacity: usize) {
        let share = waiting as f32 / capacity.max(1) as f32;
        self.0.store(share.to_bits(), std::sync::atomic::Ordering::Relaxed);
    }

    /// From 0 to 1, at which samples are dropped.
    pub fn share(&self) -> f32 {
        f32::from_bits(self.0.load(std::sync::atomic::Ordering::Relaxed))
    }
}

/// What a radio receives with.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RadioState {
    pub center_hz: f64,
    /// Unknown if the radio sets it itself.
    pub gain_db: Option<f64>,
    pub antenna: Option<String>,
}

/// That of the latest samples read. A recording has none.
pub type SharedRadioState = std::sync::Arc<std::sync::Mutex<Option<RadioState>>>;

pub trait Source: Send {
    fn info(&self) -> &StreamInfo;

    fn late_failure(&self) -> LateFailure {
        LateFailure::default()
    }

    /// Nothing for a source that waits for its reader.
    fn backlog(&self) -> Option<Backlog> {
        None
    }

    fn radio_state(&self) -> SharedRadioState {
        SharedRadioState::default()
    }

    /// The next chunk, or `None` at the end.
    fn read(&mut self) -> anyhow::Result<Option<Chunk>>;
}
