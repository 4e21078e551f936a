//! The layout and coding of each channel, which the receiver and the transmitter share. Resource blocks
//! are counted from the lowest of CORESET 0.

pub mod control;
pub mod dci;
pub mod pbch;
pub mod pdsch;
pub mod ssb;

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use crate::coding::{gold, with_sign};
use crate::nr::frame::SYMBOLS;

/// The subcarriers of a resource block.
pub const BLOCK: usize = 12;

#[inline(always)]
pub fn qpsk([first, second]: [u8; 2]) -> Complex32 {
    Complex32::new(with_sign(FRAC_1_SQRT_2, first), with_sign(FRAC_1_SQRT_2, second))
}

/// The sequence of PDCCH's and PDSCH's pilots (TS 38.211 7.4.1.1.1, 7.4.1.3.1), kept for each symbol
/// of a frame that has needed it.
pub struct Pilots {
    id: u16,
    symbols: Vec<Vec<u8>>,
}

impl Pilots {
    pub fn new(id: u16) -> Self {
        Self { id, symbols: vec![Vec::new(); 20 * SYMBOLS] }
    }

    /// The bits of at least the first `count` pilots of a symbol.
    pub fn of(&mut self, slot: u8, symbol: usize, count: usize) -> &[[u8; 2]] {
        let (index, id) = (SYMBOLS * usize::from(slot) + symbol, u32::from(self.id));
        let bits = &mut self.symbols[index];
        if bits.len() < 2 * count {
            let seed = ((index as u32 + 1).wrapping_mul(2 * id + 1) << 17).wrapping_add(2 * id);
            *bits = gold::sequence(seed, (2 * count).next_multiple_of(1024));
        }
        bits.as_chunks().0
    }
}
