//! What a container, a file name or the user says about stored samples.

use jiff::Timestamp;

use crate::input::{Chunk, Datatype};

#[derive(Clone, Debug, Default)]
pub struct Description {
    pub datatype: Option<Datatype>,
    pub rate: Option<f64>,
    pub center_hz: Option<f64>,
    pub start: Option<Timestamp>,
    /// The number of interleaved receive channels, if more than one.
    pub channels: Option<usize>,
    /// The length of the data in bytes, if the container gives it.
    pub length: Option<u64>,
    /// The bytes at the end of the data that are not samples.
    pub trailing_bytes: u64,
    /// In order of position.
    pub marks: Vec<Mark>,
    pub carriers: RecordedCarriers,
}

/// Something that comes before the sample numbered `at`.
#[derive(Clone, Debug)]
pub struct Mark {
    pub at: u64,
    pub what: Marked,
}

#[derive(Clone, Debug)]
pub enum Marked {
    /// This many bytes that are not samples.
    Header(u64),
    Chunk(Chunk),
}

/// The carriers that were being decoded when a recording was made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RecordedCarriers {
    pub carrier_hz: Option<f64>,
    pub all: bool,
}
