//! Turns the physical layer's reports of one cell into events, through RRC, reassembly and the audit.

mod blocks;
mod cell;
mod watch;

use std::cell::RefCell;

pub use cell::Follower;
use cellwarn_dsp::Layout;
pub use watch::LTE;

/// What the physical layer needs to know of a system information block.
pub fn layout(block: &[u8]) -> Option<Layout> {
    thread_local! {
        static DECODER: RefCell<blocks::Decoder> = RefCell::default();
    }
    DECODER.with_borrow_mut(|decoder| decoder.si(block).layout())
}
