//! The fields of a serial number (TS 23.041 9.4.1.2.1).
//!
//! ```text
//! | scope 2 | message code 10 | update number 4 |
//! ```

use crate::event::Scope;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Serial(pub u16);

impl Serial {
    pub fn scope(self) -> Scope {
        [Scope::CellImmediate, Scope::Plmn, Scope::TrackingArea, Scope::Cell][usize::from(self.0 >> 14)]
    }

    pub fn message_code(self) -> u16 {
        self.0 >> 4 & 0x3ff
    }

    pub fn update_number(self) -> u8 {
        (self.0 & 0xf) as u8
    }

    /// Under an ETWS identifier, the message code's first bit.
    pub fn user_alert(self) -> bool {
        self.0 & 0x2000 != 0
    }

    /// Under an ETWS identifier, the message code's second bit.
    pub fn popup(self) -> bool {
        self.0 & 0x1000 != 0
    }

    /// The serial numbers that this one would be an update of, nearest first. Update numbers
    /// wrap, so half of the sixteen count as earlier.
    pub fn predecessors(self) -> impl Iterator<Item = u16> {
        (1..=8).map(move |back| self.0 & !0xf | self.0.wrapping_sub(back) & 0xf)
    }

    /// The serial numbers that would be an update of this one, furthest first.
    pub fn successors(self) -> impl Iterator<Item = u16> {
        (1..=8).rev().map(move |on| self.0 & !0xf | self.0.wrapping_add(on) & 0xf)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fields_are_cut_out() {
        let serial = Serial(0xa123);
        assert_eq!(
            (serial.scope(), serial.message_code(), serial.update_number()),
            (Scope::TrackingArea, 0x212, 3)
        );
        assert_eq!((serial.user_alert(), serial.popup()), (true, false));
    }

    #[test]
    fn update_numbers_wrap_within_the_message_code() {
        assert_eq!(Serial(0x4121).predecessors().take(3).collect::<Vec<_>>(), [0x4120, 0x412f, 0x412e]);
    }
}
