//! What a simulated cell can send, and why it sometimes cannot.

use crate::nr::report::Purpose;

/// A monitoring occasion, in which a beam can send one [`Transmission`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Opportunity {
    /// What it is for.
    pub purpose: Purpose,
    /// The index of the SSB.
    pub beam: u8,
    /// The frame in which its SI window, its paging frame or its 20 ms of SIB1 began. A beam can have several
    /// opportunities in one of these, and they are all equal: a cell uses the first that has room.
    pub start_sfn: u16,
    /// The slot in that frame.
    pub start_slot: u8,
}

/// One DCI on one beam, and its block.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmission {
    /// With the beam, it names one of the slot's opportunities.
    pub purpose: Purpose,
    /// The index of the SSB.
    pub beam: u8,
    /// The block, which is padded with zeros. It is empty for a short message alone.
    pub bytes: Vec<u8>,
    /// The short message, which only paging can have.
    pub short_message: Option<u8>,
    /// The DCI takes the largest free candidate of at most this many CCEs.
    pub cces: u8,
    /// The lowest MCS, up to 9. A higher one is taken if the block does not fit.
    pub mcs: u8,
    /// The redundancy version of system information.
    pub rv: u8,
    /// The scaling field of paging: 0, 1 or 2.
    pub scaling: u8,
    /// The row of the time allocations; `None` for the first that has room.
    pub time_allocation: Option<u8>,
    /// Whether the resource blocks are interleaved.
    pub is_interleaved: bool,
    /// Whether the block is laid around an SSB where its pilots allow that, and not beside it. SIB1 never is.
    pub is_around_ssb: bool,
}

impl Transmission {
    /// A block with a DCI of 4 CCEs, at MCS 2 where there is room for that.
    pub fn new(purpose: Purpose, beam: u8, bytes: Vec<u8>) -> Self {
        let (short_message, time_allocation) = (None, None);
        Self {
            purpose,
            beam,
            bytes,
            short_message,
            cces: 4,
            mcs: 2,
            rv: 0,
            scaling: 0,
            time_allocation,
            is_interleaved: false,
            is_around_ssb: false,
        }
    }
}

/// Why a cell or a slot cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransmitError {
    /// The cell's parameters contradict each other or the standard.
    #[error(
        "an NR cell needs an identity below 1008, a beam below L_max, and CORESETs that exist and lie above point A"
    )]
    InvalidCell,
    /// The SSB or a CORESET lies partly outside the samples.
    #[error(
        "the sample rate must hold the SSB and the CORESETs at their offset, be at most 250 MS/s, and err by under 1000 ppm"
    )]
    InvalidRate,
    /// The slot has no such opportunity, or the transmission has neither a block nor a short message for paging.
    #[error("this slot has no monitoring occasion for such a transmission on that beam")]
    NoOccasion,
    /// The search space has no free candidate that is small enough.
    #[error("the CORESET has no room for this many DCIs")]
    CoresetFull,
    /// The block exceeds the largest size, or the resources that are left.
    #[error("a block of {bytes} bytes does not fit in the slot")]
    BlockTooLarge {
        /// The block's length.
        bytes: usize,
    },
}
