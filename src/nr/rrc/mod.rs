//! The broadcast messages of TS 38.331: `rasn` types that stay private, and plain views of them.
//!
//! Every message is followed by padding up to its transport block's size, which decoding ignores. The MIB
//! is read by the physical layer, as the PBCH carries some of its bits outside the message.

mod bcch;
mod carrier;
mod choices;
mod fields;
mod layout;
mod paging;
mod reselection;
mod sib1;
mod skipped;
#[cfg(test)]
mod tests;
mod warning;

pub use bcch::{Bcch, Sib, SystemInformation};
pub use layout::ServingCell;
pub use paging::{Paging, WARNING_BIT};
pub use sib1::{SiMessage, Sib1};
