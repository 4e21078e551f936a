//! The broadcast channel and the MIB in it (TS 36.211 6.6, TS 36.212 5.3.1).
//!
//! The MIB is the bandwidth (3 bits), PHICH duration (1) and resource (2), the upper 8 bits of the
//! frame number, and 10 bits for later releases.

use super::{Element, central, crs::Pattern};
use crate::coding::convolutional::{RateMatcher, with_crc};
use crate::coding::gold;
use crate::{Bandwidth, Cell, CyclicPrefix, Duplex, PhichResource, Ports};

pub const MIB_BITS: usize = 24;
pub const WORD_BITS: usize = MIB_BITS + 16;
/// Interference is judged over this many elements: a third to a half of a symbol's.
pub const RUN: usize = 24;
const SFN_SHIFT: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mib(pub u32);

impl Mib {
    pub fn of(cell: &Cell) -> Self {
        Self(
            (cell.bandwidth as u32) << 21
                | u32::from(cell.phich_extended) << 20
                | (cell.phich_resource as u32) << 18,
        )
    }

    /// The MIB as it is sent in another frame.
    pub fn in_frame(self, sfn: u16) -> Self {
        Self(self.0 & !(0xff << SFN_SHIFT) | u32::from(sfn >> 2 & 0xff) << SFN_SHIFT)
    }

    /// The first of the four frames that carry this MIB.
    pub fn first_sfn(self) -> u16 {
        (self.0 >> SFN_SHIFT & 0xff) as u16 * 4
    }

    pub fn bytes(self) -> [u8; 3] {
        let [_, bytes @ ..] = self.0.to_be_bytes();
        bytes
    }

    /// The MIB with its CRC, whose mask tells the number of ports (table 5.3.1.1-1).
    pub fn word(self, ports: Ports) -> u64 {
        with_crc(self.0.into(), crc_mask(ports))
    }

    /// The cell, unless the bandwidth is none of the six.
    pub fn cell(self, duplex: Duplex, Pattern { pci, cp, ports }: Pattern) -> Option<Cell> {
        use PhichResource::{Half, One, OneSixth, Two};
        let bandwidth = *Bandwidth::ALL.get(self.0 as usize >> 21)?;
        let phich_resource = [OneSixth, Half, One, Two][self.0 as usize >> 18 & 3];
        Some(Cell {
            pci,
            duplex,
            cp,
            bandwidth,
            ports,
            phich_extended: self.0 >> 20 & 1 == 1,
            phich_resource,
        })
    }
}

pub fn crc_mask(ports: Ports) -> u16 {
    match ports {
        Ports::One => 0,
        Ports::Two => 0xffff,
        Ports::Four => 0x5555,
    }
}

/// The PBCH of one cell.
pub struct Pbch {
    /// Its elements in subframe 0, in order.
    pub elements: Vec<Element>,
    pub matcher: RateMatcher,
    scrambling: Vec<u8>,
}

impl Pbch {
    pub fn new(pci: u16, cp: CyclicPrefix, prb: usize) -> Self {
        // It leaves room for four ports' pilots, since their number is not yet known to its reader.
        let pattern = Pattern { pci, cp, ports: Ports::Four };
        let row = |symbol| {
            central(prb)
                .filter(move |k| pattern.taken(symbol) >> (k % 6) & 1 == 0)
                .map(move |k| Element::new(symbol, k))
        };
        let elements: Vec<_> = (cp.slot_symbols()..cp.slot_symbols() + 4).flat_map(row).collect();
        let scrambling = gold::sequence(pci.into(), 8 * elements.len());
        Self { elements, matcher: RateMatcher::new(WORD_BITS), scrambling }
    }

    /// The number of bits sent in the earlier frames of the same 40 ms.
    pub fn bits_before(&self, sfn: u16) -> usize {
        usize::from(sfn % 4) * 2 * self.elements.len()
    }

    pub fn scrambling(&self, sfn: u16) -> &[u8] {
        &self.scrambling[self.bits_before(sfn)..][..2 * self.elements.len()]
    }

    /// The scrambled bits of one frame.
    pub fn bits(&self, mib: Mib, ports: Ports, sfn: u16) -> impl Iterator<Item = u8> {
        let coded =
            self.matcher.bits(mib.in_frame(sfn).word(ports)).skip(self.bits_before(sfn) % (3 * WORD_BITS));
        coded.zip(self.scrambling(sfn)).map(|(bit, scrambling)| bit ^ scrambling)
    }
}
