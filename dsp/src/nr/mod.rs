//! The 5G NR downlink's broadcast channels in FR1: samples in, transport blocks and short messages out.
//!
//! A [`Receiver`] finds the cells in a stream of samples, and reports what each beam sent in each
//! monitoring occasion. It learns where those are from a [`Layout`], which the caller reads from SIB1.
//! A [`Transmitter`] makes such samples.

mod carrier;
mod cell;
mod channels;
mod demodulator;
mod follow;
mod frame;
mod occasions;
mod raster;
mod receiver;
mod report;
mod schedule;
mod search;
mod sounding;
mod transmit;

pub use cell::{Cell, CoresetZero, Spacing, SsbPattern};
pub use receiver::{Config, Receiver};
pub use report::{
    BeamSignal, Coverage, Observation, Occasion, Outcome, Output, Purpose, Report, Signal, Window,
};
pub use schedule::{
    Coreset, Interleaving, Interpreter, Layout, Monitoring, PagingCycle, SearchSpace, Tdd, TddPattern,
    TimeAllocation,
};
pub use transmit::{Opportunity, Transmission, TransmitError, Transmitter, TransmitterConfig};
