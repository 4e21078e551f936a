//! The shared channel's elements and scrambling (TS 36.211 6.3, 6.4).

use std::ops::Range;

use super::dci::Grant;
use super::{Element, Rnti, central};
use crate::Cell;

pub fn scrambling_seed(cell: &Cell, rnti: Rnti, subframe: u8) -> u32 {
    (rnti as u32) << 14 | u32::from(subframe) << 9 | u32::from(cell.pci)
}

/// The physical resource blocks of a grant in each slot, as bit masks.
pub fn blocks(cell: &Cell, grant: &Grant) -> [u128; 2] {
    [0, 1].map(|slot| grant.mapping.blocks_in_slot(cell.bandwidth.prb(), grant.blocks.clone(), slot))
}

/// Lists the elements of `blocks` within `symbols`, in the order in which they are filled.
pub fn elements(
    cell: &Cell,
    subframe: u8,
    blocks: [u128; 2],
    symbols: Range<usize>,
    elements: &mut Vec<Element>,
) {
    let slot_symbols = cell.cp.slot_symbols();
    elements.clear();
    for symbol in symbols {
        let taken = cell.pilot_pattern().taken(symbol);
        let is_sync = [cell.duplex.pss_place(cell.cp), cell.duplex.sss_place(cell.cp)]
            .contains(&(subframe % 5, symbol));
        let is_pbch = subframe == 0 && (slot_symbols..slot_symbols + 4).contains(&symbol);
        let blocked = if is_sync || is_pbch { central(cell.bandwidth.prb()) } else { 0..0 };
        let (mut free, mut count) = ([0; 6], 0);
        for k in (0..6).filter(|k| taken >> k & 1 == 0) {
            (free[count], count) = (k, count + 1);
        }
        let mut left = blocks[symbol / slot_symbols];
        while left != 0 {
            let first = 12 * left.trailing_zeros() as usize;
            for half in [first, first + 6].into_iter().filter(|half| !blocked.contains(half)) {
                // A fixed length copies faster than the true one.
                elements.extend_from_slice(&free.map(|k| Element::new(symbol, half + k)));
                elements.truncate(elements.len() - 6 + count);
            }
            left &= left - 1;
        }
    }
}
