//! Cell-specific reference signals, the pilots (TS 36.211 6.10.1).

use std::ops::Range;

use num_complex::Complex32;

use crate::coding::gold;
use crate::{CyclicPrefix, Ports};

/// Where one cell's pilots lie.
#[derive(Clone, Copy, PartialEq)]
pub struct Pattern {
    pub pci: u16,
    pub cp: CyclicPrefix,
    pub ports: Ports,
}

impl Pattern {
    /// The ports that have pilots in a symbol of the subframe.
    pub fn ports_in(self, symbol: usize) -> Range<usize> {
        match symbol % self.cp.slot_symbols() {
            l if l == 0 || l == self.cp.slot_symbols() - 3 => 0..self.ports.count().min(2),
            1 if self.ports == Ports::Four => 2..4,
            _ => 0..0,
        }
    }

    /// The first subcarrier of a port's pilots; the rest follow at every sixth.
    pub fn first_subcarrier(self, port: usize, symbol: usize) -> usize {
        let (slot, l) = (symbol / self.cp.slot_symbols(), symbol % self.cp.slot_symbols());
        let staggered = if port < 2 { usize::from(l != 0) } else { slot };
        (3 * (port + staggered) + usize::from(self.pci)) % 6
    }

    /// Which of each six subcarriers hold pilots in a symbol, as a mask.
    pub fn taken(self, symbol: usize) -> u8 {
        self.ports_in(symbol).fold(0, |mask, port| mask | 1 << self.first_subcarrier(port, symbol))
    }
}

/// The pilot values of a whole frame, which all ports share.
pub struct Pilots {
    pub pattern: Pattern,
    symbols: Vec<Vec<Complex32>>,
}

impl Pilots {
    /// The pilots of the central `prb` resource blocks, which do not depend on the cell's width.
    pub fn new(pattern: Pattern, prb: usize) -> Self {
        let (pci, cp) = (u32::from(pattern.pci), pattern.cp);
        let values = |index: usize| {
            if pattern.ports_in(index % cp.symbols()).is_empty() {
                return Vec::new();
            }
            let (slot, l) = ((index / cp.slot_symbols()) as u32, (index % cp.slot_symbols()) as u32);
            let c_init = 1024 * (7 * (slot + 1) + l + 1) * (2 * pci + 1)
                + 2 * pci
                + u32::from(cp == CyclicPrefix::Normal);
            let bits = gold::sequence(c_init, 2 * (110 + prb));
            bits[2 * (110 - prb)..].chunks(2).map(|pair| super::qpsk(pair[0], pair[1])).collect()
        };
        Self { pattern, symbols: (0..10 * cp.symbols()).map(values).collect() }
    }

    pub fn values(&self, subframe: u8, symbol: usize) -> &[Complex32] {
        &self.symbols[usize::from(subframe) * self.pattern.cp.symbols() + symbol]
    }
}

impl crate::Cell {
    pub(crate) fn pilot_pattern(&self) -> Pattern {
        Pattern { pci: self.pci, cp: self.cp, ports: self.ports }
    }
}
