//! The frame structure: where symbols lie, and which subframes are downlink (TS 36.211 clause 4).

use crate::{CyclicPrefix, Duplex, MbsfnPattern, Tdd};

/// The number of subframes before the frame number wraps.
pub const CYCLE: i64 = 10240;
pub const MAX_SYMBOLS: usize = 14;
/// Ts, the standard's unit of time.
const UNIT_S: f64 = 1.0 / 30.72e6;

/// The frame and subframe number of the subframe with this running index.
pub fn numbers(index: i64) -> (u16, u8) {
    let index = index.rem_euclid(CYCLE);
    ((index / 10) as u16, (index % 10) as u8)
}

/// Whether SIB1 is sent in this subframe (TS 36.331 5.2.1.2).
pub fn carries_sib1(sfn: u16, subframe: u8) -> bool {
    subframe == 5 && sfn.is_multiple_of(2)
}

impl CyclicPrefix {
    pub(crate) const ALL: [Self; 2] = [Self::Normal, Self::Extended];

    pub(crate) fn slot_symbols(self) -> usize {
        match self {
            Self::Normal => 7,
            Self::Extended => 6,
        }
    }

    pub(crate) fn symbols(self) -> usize {
        2 * self.slot_symbols()
    }

    /// The length of the prefix; that of a slot's first symbol may be a little more.
    pub(crate) fn length_s(self) -> f64 {
        UNIT_S * if self == Self::Normal { 144.0 } else { 512.0 }
    }

    /// From the start of a subframe to the end of a symbol's prefix.
    pub(crate) fn body_start_s(self, symbol: usize) -> f64 {
        let (first, spacing) = if self == Self::Normal { (160, 2192) } else { (512, 2560) };
        UNIT_S
            * (symbol / self.slot_symbols() * 15360 + first + symbol % self.slot_symbols() * spacing) as f64
    }
}

impl Duplex {
    pub(crate) const ALL: [Self; 2] = [Self::Fdd, Self::Tdd];

    /// The subframe within a half frame, and the symbol, of the PSS (6.11.1.2).
    pub(crate) fn pss_place(self, cp: CyclicPrefix) -> (u8, usize) {
        if self == Self::Fdd { (0, cp.slot_symbols() - 1) } else { (1, 2) }
    }

    /// The same for the SSS (6.11.2.2).
    pub(crate) fn sss_place(self, cp: CyclicPrefix) -> (u8, usize) {
        (0, if self == Self::Fdd { cp.slot_symbols() - 2 } else { cp.symbols() - 1 })
    }

    /// The subframes that can hold paging. They are never uplink and never MBSFN (TS 36.304 7.2).
    pub(crate) fn paging_subframes(self) -> &'static [u8] {
        crate::PagingCycle { frames: 1, occasions: 4 }.subframes(self)
    }

    /// Whether a subframe has pilots throughout, whatever the cell's configuration.
    pub(crate) fn has_all_pilots(self, subframe: u8) -> bool {
        self.paging_subframes().contains(&subframe) && !self.has_short_control(subframe)
    }

    /// Whether the control region is at most two symbols, because the PSS follows it (table 6.7-1).
    pub(crate) fn has_short_control(self, subframe: u8) -> bool {
        self == Self::Tdd && subframe % 5 == 1
    }
}

impl Tdd {
    fn row(self, table: [&'static [u8; 10]; 7], subframe: u8) -> u8 {
        table[usize::from(self.assignment).min(6)][usize::from(subframe % 10)]
    }

    /// The number of downlink symbols in a subframe: none in an uplink one, DwPTS in a special one.
    pub fn downlink_symbols(self, cp: CyclicPrefix, subframe: u8) -> usize {
        const KINDS: [&[u8; 10]; 7] = [
            b"DSUUUDSUUU",
            b"DSUUDDSUUD",
            b"DSUDDDSUDD",
            b"DSUUUDDDDD",
            b"DSUUDDDDDD",
            b"DSUDDDDDDD",
            b"DSUUUDSUUD",
        ];
        let dwpts: &[usize] = match cp {
            CyclicPrefix::Normal => &[3, 9, 10, 11, 12, 3, 9, 10, 11, 6, 6],
            CyclicPrefix::Extended => &[3, 8, 9, 10, 3, 8, 9, 5],
        };
        match self.row(KINDS, subframe) {
            b'D' => cp.symbols(),
            b'S' => dwpts.get(usize::from(self.special)).copied().unwrap_or(3),
            _ => 0,
        }
    }

    /// Whether a subframe can carry a PDSCH: the shortest DwPTS cannot (TS 36.213 7.1.7).
    pub fn carries_data(self, cp: CyclicPrefix, subframe: u8) -> bool {
        self.downlink_symbols(cp, subframe) > 3
    }

    /// m_i, the factor on the number of PHICH groups (table 6.9-1).
    pub(crate) fn phich_factor(self, subframe: u8) -> u8 {
        const FACTORS: [&[u8; 10]; 7] = [
            b"2100021000",
            b"0100101001",
            b"0001000010",
            b"1000000011",
            b"0000000011",
            b"0000000010",
            b"1100011001",
        ];
        self.row(FACTORS, subframe) - b'0'
    }
}

impl MbsfnPattern {
    /// Whether this pattern reserves a subframe, which then has nothing for us past its control region.
    pub fn reserves(&self, duplex: Duplex, sfn: u16, subframe: u8) -> bool {
        let eligible: &[u8] = if duplex == Duplex::Fdd { &[1, 2, 3, 6, 7, 8] } else { &[3, 4, 7, 8, 9] };
        let period = usize::from(self.period_frames.max(1));
        let frame = (usize::from(sfn) + period - usize::from(self.offset) % period) % period;
        let place = eligible.iter().position(|&candidate| candidate == subframe);
        // TDD leaves the sixth bit of one frame, or the last four of four frames, unused.
        frame < self.allocation.len() / 6
            && place.is_some_and(|place| self.allocation[frame * eligible.len() + place])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::numerology::{SUBCARRIER_HZ, SUBFRAME_S};

    #[test]
    fn four_frame_mbsfn_patterns_count_five_bits_a_frame_in_tdd() {
        let pattern =
            MbsfnPattern { period_frames: 8, offset: 2, allocation: (0..24).map(|bit| bit == 7).collect() };
        let reserved = |duplex| {
            (0..160).map(numbers).filter(|&(sfn, sf)| pattern.reserves(duplex, sfn, sf)).collect::<Vec<_>>()
        };
        assert_eq!(reserved(Duplex::Fdd), [(3, 2), (11, 2)]);
        assert_eq!(reserved(Duplex::Tdd), [(3, 7), (11, 7)]);
    }

    #[test]
    fn the_last_symbol_ends_with_the_subframe() {
        for cp in CyclicPrefix::ALL {
            assert!((cp.body_start_s(cp.symbols() - 1) + 1.0 / SUBCARRIER_HZ - SUBFRAME_S).abs() < 1e-12);
        }
    }
}
