//! What a run decodes.

use crate::event::Rat;
use crate::warning::registry::Remembered;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Carriers {
    /// The carrier at the centre of the samples.
    #[default]
    Center,
    /// The carrier on this frequency; for NR, its SSB or its centre. The source must know its centre frequency.
    At(f64),
    /// Every carrier inside the samples.
    All,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub carriers: Carriers,
    /// The only technology. Without it NR is searched until an LTE cell is found, or for all carriers always.
    pub rat: Option<Rat>,
    /// The only cells to follow; all if empty.
    pub pcis: Vec<u16>,
    /// Ends the run after this much signal. The time for which a radio has stalled counts too.
    pub duration_s: Option<f64>,
    /// Spends more CPU time on weak cells, for a few more of their blocks.
    pub thorough: bool,
    pub remembered: Vec<Remembered>,
}
