//! What lies where in the resource grid (TS 36.211 clause 6). Receiver and transmitter share these maps.

pub mod allocation;
pub mod control;
pub mod crs;
pub mod dci;
pub mod pbch;
pub mod pdsch;
pub mod sync;

/// One subcarrier of one symbol of a subframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub symbol: u16,
    pub k: u16,
}

impl Element {
    pub fn new(symbol: usize, k: usize) -> Self {
        Self { symbol: symbol as u16, k: k as u16 }
    }
}

/// The two identities that broadcasts are sent to (TS 36.321 table 7.1-1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rnti {
    /// System information.
    Si = 0xffff,
    /// Paging.
    Paging = 0xfffe,
}

impl Rnti {
    pub(crate) const ALL: [Self; 2] = [Self::Si, Self::Paging];

    pub(crate) fn index(self) -> usize {
        usize::from(self == Self::Paging)
    }
}

/// The 72 subcarriers in the middle, which hold the synchronisation signals and the PBCH.
pub fn central(prb: usize) -> std::ops::Range<usize> {
    6 * prb - 36..6 * prb + 36
}

/// The QPSK symbol of two bits (7.1.2).
pub fn qpsk(first: u8, second: u8) -> num_complex::Complex32 {
    let level = |bit| crate::coding::with_sign(std::f32::consts::FRAC_1_SQRT_2, bit);
    num_complex::Complex32::new(level(first), level(second))
}
