//! The LTE downlink's broadcast channels: samples in, transport blocks out.
//!
//! A [`Receiver`] finds the cells in a stream of samples and gives their system information and
//! paging blocks. A [`Transmitter`] makes such samples. The crate has no I/O, threads, clocks or ASN.1.

mod carrier;
mod cell;
mod channels;
mod coding;
mod estimation;
mod fft;
mod follow;
mod frame;
mod front;
#[cfg(feature = "kernels")]
#[doc(hidden)]
pub mod kernels;
mod link;
mod ofdm;
mod receiver;
mod report;
mod samples;
mod schedule;
mod search;
mod survey;
#[cfg(test)]
mod testing;
mod tracking;
mod transmit;
mod vector;

pub use cell::{Bandwidth, Cell, CyclicPrefix, Duplex, PhichResource, Ports};
pub use channels::{Rnti, allocation::Mapping, dci::DciFormat};
pub use receiver::{Config, ConfigError, Executor, Job, Receiver};
pub use report::{CellId, Observation, Outcome, Output, Report, Signal, Stage, Status, Subframe};
pub use samples::{Block, SampleFormat, Store};
pub use schedule::{Interpreter, Layout, MbsfnPattern, PagingCycle, Sib1Layout, Sib2Layout, Tdd};
pub use transmit::{Propagation, Transmission, TransmitError, Transmitter, TransmitterConfig};
