//! The SS/PBCH block's sequences and places (TS 38.211 7.4.1.4, 7.4.2, 7.4.3).

use std::ops::Range;

use crate::nr::cell::SsbPattern;

pub const SUBCARRIERS: usize = 240;
pub const SYMBOLS: usize = 4;
/// The length of the PSS and the SSS, and their subcarriers.
pub const SYNC_LEN: usize = 127;
pub const SYNC: Range<usize> = 56..56 + SYNC_LEN;
/// The elements of the three symbols after the PSS, which are indexed as one run.
pub const ELEMENTS: usize = 3 * SUBCARRIERS;
/// The cell identities that share a PSS.
pub const GROUPS: usize = 336;

const fn m_sequence(start: u8, tap: usize) -> [f32; SYNC_LEN] {
    let (mut register, mut values, mut n) = (start, [0.0; SYNC_LEN], 0);
    while n < SYNC_LEN {
        values[n] = if register & 1 == 0 { 1.0 } else { -1.0 };
        register = register >> 1 | ((register ^ register >> tap) & 1) << 6;
        n += 1;
    }
    values
}

const PSS: [f32; SYNC_LEN] = m_sequence(0b111_0110, 4);
/// The SSS is the product of a shift of each of these.
pub const SSS_FACTORS: [[f32; SYNC_LEN]; 2] = [m_sequence(1, 4), m_sequence(1, 1)];
/// How far the PSS of each sector is shifted from the one before.
pub const PSS_SHIFT: usize = 43;

/// `sector` is N_ID^(2), the cell identity modulo 3.
pub fn pss(sector: usize) -> [f32; SYNC_LEN] {
    std::array::from_fn(|n| PSS[(n + PSS_SHIFT * sector) % SYNC_LEN])
}

pub fn sss_shifts(pci: u16) -> [usize; 2] {
    let (group, sector) = (usize::from(pci / 3), usize::from(pci % 3));
    [15 * (group / 112) + 5 * sector, group % 112]
}

pub fn sss(pci: u16) -> [f32; SYNC_LEN] {
    let [first, second] = sss_shifts(pci);
    std::array::from_fn(|n| SSS_FACTORS[0][(n + first) % SYNC_LEN] * SSS_FACTORS[1][(n + second) % SYNC_LEN])
}

/// The PBCH's pilots and its data among the [`ELEMENTS`], in the order of mapping.
pub fn pbch_places(pci: u16) -> (Vec<usize>, Vec<usize>) {
    let beside_sss = SUBCARRIERS + 48..SUBCARRIERS + 192;
    (0..ELEMENTS)
        .filter(|place| !beside_sss.contains(place))
        .partition(|place| place % 4 == usize::from(pci % 4))
}

/// A beam's first symbol in the half frame (TS 38.213 4.1).
pub fn first_symbol(pattern: SsbPattern, beam: u8) -> usize {
    let beam = usize::from(beam);
    match pattern {
        SsbPattern::B => [4, 8, 16, 20][beam % 4] + 28 * (beam / 4),
        SsbPattern::A | SsbPattern::C => [2, 8][beam % 2] + 14 * (beam / 2),
    }
}

/// A beam's subframe in the half frame, and its first symbol there.
pub fn place_of(pattern: SsbPattern, beam: u8) -> (i64, usize) {
    let (symbol, per_subframe) = (first_symbol(pattern, beam), pattern.spacing().symbols_per_subframe());
    ((symbol / per_subframe) as i64, symbol % per_subframe)
}
