//! What a run decodes.

use super::logged::Decoded;
use crate::input::Source;
use crate::warning::registry::Remembered;

pub enum Input {
    Samples(Box<dyn Source>),
    /// Blocks that something else has decoded: a packet capture, or hex.
    Decoded(Decoded),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Carriers {
    /// The carrier at the centre of the samples.
    #[default]
    Center,
    /// The carrier on this frequency. The source must know its centre frequency.
    At(f64),
    /// Every carrier inside the samples.
    All,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub carriers: Carriers,
    /// The only cells to follow; all if empty.
    pub pcis: Vec<u16>,
    /// Ends the run after this much signal. The time for which a radio has stalled counts too.
    pub duration_s: Option<f64>,
    /// Spends more CPU time on weak cells, for a few more of their blocks.
    pub thorough: bool,
    pub remembered: Vec<Remembered>,
}
