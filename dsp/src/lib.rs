//! The LTE downlink's broadcast channels: samples in, transport blocks out.
//!
//! A [`Receiver`] finds the cells in a stream of samples and gives their system information and
//! paging blocks. A [`Transmitter`] makes such samples. The crate has no I/O, threads, clocks or ASN.1.

mod coding;
#[cfg(feature = "kernels")]
#[doc(hidden)]
pub mod kernels;
mod lte;
pub mod nr;
mod signal;
#[cfg(test)]
mod testing;

pub use lte::cell::{Bandwidth, Cell, CyclicPrefix, Duplex, PhichResource, Ports};
pub use lte::channels::{Rnti, allocation::Mapping, dci::DciFormat};
pub use lte::receiver::{Config, ConfigError, Executor, Job, Receiver};
pub use lte::report::{CellId, Observation, Outcome, Output, Report, Signal, Stage, Subframe};
pub use lte::schedule::{Interpreter, Layout, MbsfnPattern, PagingCycle, Sib1Layout, Sib2Layout, Tdd};
pub use lte::transmit::{Transmission, TransmitError, Transmitter, TransmitterConfig};
pub use signal::fading::Propagation;
pub use signal::front::meter::Status;
pub use signal::front::tones::Tone;
pub use signal::samples::{Block, SampleFormat, Store};
