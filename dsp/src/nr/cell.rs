//! What the SSB and its MIB tell of a cell.

/// A subcarrier spacing of FR1's broadcast channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Spacing {
    /// 15 kHz.
    #[default]
    Khz15,
    /// 30 kHz.
    Khz30,
}

impl Spacing {
    /// The spacing in kilohertz.
    pub fn khz(self) -> u16 {
        15 * self.slots_per_subframe()
    }

    /// The spacing in hertz.
    pub fn hz(self) -> f64 {
        1e3 * f64::from(self.khz())
    }

    /// The slots in a millisecond.
    pub fn slots_per_subframe(self) -> u16 {
        match self {
            Self::Khz15 => 1,
            Self::Khz30 => 2,
        }
    }

    /// The slots in a frame.
    pub fn slots_per_frame(self) -> u16 {
        10 * self.slots_per_subframe()
    }
}

/// Where the SSBs lie in a half frame (TS 38.213 4.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SsbPattern {
    /// Case A, at 15 kHz.
    #[default]
    A,
    /// Case B, at 30 kHz, which leaves room for LTE's pilots.
    B,
    /// Case C, at 30 kHz.
    C,
}

impl SsbPattern {
    /// The SSB's subcarrier spacing.
    pub fn spacing(self) -> Spacing {
        if self == Self::A { Spacing::Khz15 } else { Spacing::Khz30 }
    }
}

/// A cell's physical parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The physical cell identity, below 1008.
    pub pci: u16,
    /// The SSBs' places and spacing.
    pub pattern: SsbPattern,
    /// L_max, the number of places for SSBs in a half frame: 4 or 8.
    pub most_beams: u8,
    /// `subCarrierSpacingCommon`: the spacing of CORESET 0 and of every block. Slots are counted in it.
    pub spacing: Spacing,
    /// k_SSB, in steps of 15 kHz. From 24 up the cell has no SIB1.
    pub k_ssb: u8,
    /// `dmrs-TypeA-Position`: 2 or 3.
    pub type_a_position: u8,
    /// `controlResourceSetZero`, below 16.
    pub coreset_zero: u8,
    /// `searchSpaceZero`, below 16.
    pub search_space_zero: u8,
    /// `cellBarred`.
    pub is_barred: bool,
}

/// The place of CORESET 0. All of a cell's broadcasts lie within its width.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CoresetZero {
    /// Its width in resource blocks: 24, 48 or 96.
    pub blocks: u16,
    /// Its length in symbols.
    pub symbols: u8,
    /// How far its centre lies above the SSB's.
    pub from_ssb_hz: f64,
    /// Its width in hertz.
    pub width_hz: f64,
}
