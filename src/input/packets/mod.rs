//! Packet captures and hex: broadcast messages that something else has already received.

mod caption;
mod comment;
mod dump;
pub mod exported;
pub mod file;
pub mod gsmtap;
pub mod hex;
pub mod link;
mod mac;
mod mac_lte;
mod mac_nr;
mod message;
pub mod pasted;

pub use comment::Comment;
pub use file::has_magic;
pub use message::{Channel, Message};

const UDP_PROTOCOL: u8 = 17;
const UDP_HEADER_BYTES: usize = 8;
