//! What the RRC of LTE (TS 36.331) and that of NR (TS 38.331) have in common.

pub mod asn;
mod cache;
mod error;
mod plmn;
#[cfg(test)]
pub mod pycrate;
mod time;
mod warning;

pub use cache::BlockCache;
pub use error::{Result, RrcError};
pub use plmn::PlmnIdentity;
pub use time::TimeSib;
pub use warning::{Primary, SegmentFields, SibSegment};
