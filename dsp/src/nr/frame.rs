//! The times of symbols (TS 38.211 5.3.1). Subframes, half frames, frames and slots have running
//! indices, whose remainders are their numbers.

use super::cell::Spacing;
use crate::signal::numerology::NORMAL_PREFIX_S;

pub const SYMBOLS: usize = 14;
pub const FRAMES: i64 = 1024;
/// The period of the SSB that a handset assumes until SIB1 gives another, and that of SIB1's occasions.
pub const SSB_PERIOD_S: f64 = 0.02;
/// What the first prefix of each half subframe has more.
const LONG_PREFIX_EXTRA_S: f64 = 16.0 / 30.72e6;

impl Spacing {
    pub(super) fn prefix_s(self) -> f64 {
        NORMAL_PREFIX_S / f64::from(self.slots_per_subframe())
    }

    /// From one symbol to the next.
    pub(super) fn symbol_s(self) -> f64 {
        1.0 / self.hz() + self.prefix_s()
    }

    pub(super) fn symbols_per_subframe(self) -> usize {
        SYMBOLS * usize::from(self.slots_per_subframe())
    }

    /// From a subframe's start to the body of one of its symbols.
    pub(super) fn body_start_s(self, symbol: usize) -> f64 {
        let long_prefixes = 1 + 2 * symbol / self.symbols_per_subframe();
        symbol as f64 * self.symbol_s() + self.prefix_s() + long_prefixes as f64 * LONG_PREFIX_EXTRA_S
    }

    /// A slot's subframe, and its first symbol there.
    pub(super) fn place_of(self, slot: i64) -> (i64, usize) {
        let slots = i64::from(self.slots_per_subframe());
        (slot.div_euclid(slots), slot.rem_euclid(slots) as usize * SYMBOLS)
    }

    /// A slot's frame number, and its number within that frame.
    pub(super) fn numbers_of(self, slot: i64) -> (u16, u8) {
        let slots = i64::from(self.slots_per_frame());
        (slot.div_euclid(slots).rem_euclid(FRAMES) as u16, slot.rem_euclid(slots) as u8)
    }
}
