//! The broadcast messages of TS 36.331: `rasn` types that stay private, and plain views of them.
//!
//! Every message is followed by padding up to its transport block's size, which decoding ignores.

mod bcch;
mod mib;
mod paging;
mod reselection;
mod sib1;
mod sib2;
mod sib5;
mod sib8;
#[cfg(test)]
mod tests;
mod warning;

pub use bcch::{Bcch, Sib, SystemInformation};
pub use mib::Mib;
pub use paging::Paging;
pub use sib1::{SiMessage, Sib1};
pub use sib2::Sib2;

pub use crate::rrc::{Primary, SibSegment};
