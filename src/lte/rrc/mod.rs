//! The broadcast messages of TS 36.331: `rasn` types that stay private, and plain views of them.
//!
//! Every message is followed by padding up to its transport block's size, which decoding ignores.

mod asn;
mod bcch;
mod mib;
mod paging;
mod reselection;
mod sib1;
mod sib16;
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
pub use warning::{Primary, Segment};

/// Why a message could not be decoded or encoded. It never quotes a paging message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the message ends too early")]
    Short,
    #[error("a field has a value that TS 36.331 does not allow")]
    Invalid,
}

type Result<T> = std::result::Result<T, Error>;
