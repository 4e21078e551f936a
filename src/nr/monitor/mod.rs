//! Turns the physical layer's reports of one cell into events, through RRC, reassembly and the audit.

mod blocks;
mod cell;
mod paging;
#[cfg(test)]
mod tests;
mod watch;

pub use cell::Follower;
use cellwarn_dsp::nr::Layout;
pub use watch::NR;

/// What the physical layer needs to know of a system information block. It asks only when SIB1 changes.
pub fn layout(block: &[u8]) -> Option<Layout> {
    blocks::Block::decode(block).sib1?.layout()
}
