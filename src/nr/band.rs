//! NR's bands in FR1, its channel numbers, and the raster of its SSBs (TS 38.101-1 5.2, 5.4.2.1, 5.4.3.1).

use std::ops::RangeInclusive;

/// Both rasters grow coarser here.
const COARSE_FROM_HZ: f64 = 3e9;
const FIRST_COARSE_ARFCN: u32 = 600_000;
const FIRST_COARSE_GSCN: u32 = 7499;
/// The upper edge of FR1.
const HIGHEST_HZ: f64 = 7.125e9;

/// An SSB of 30 kHz. One of 15 kHz is half as wide.
pub const WIDEST_SSB_HZ: f64 = 7.2e6;
/// The period of the SSBs' raster below 3 GHz.
pub const FINEST_SSB_STEP_HZ: f64 = 1.2e6;

/// The downlink of an operating band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    pub number: u16,
    low_khz: u32,
    high_khz: u32,
}

impl Band {
    /// Every band, in order of number.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.into_iter().map(|(number, low_khz, high_khz)| Self { number, low_khz, high_khz })
    }

    pub fn numbered(number: u16) -> Option<Self> {
        Self::all().find(|band| band.number == number)
    }

    /// The narrowest band around a frequency.
    pub fn at(hz: f64) -> Option<Self> {
        Self::all()
            .filter(|band| band.span_hz().contains(&hz))
            .min_by_key(|band| band.high_khz - band.low_khz)
    }

    /// From the band's lower edge to its upper one.
    pub fn span_hz(self) -> RangeInclusive<f64> {
        f64::from(self.low_khz) * 1e3..=f64::from(self.high_khz) * 1e3
    }
}

/// Whether some band has SSBs of 30 kHz here. Below 1.4 GHz only n5 has (table 5.4.3.3-1).
pub fn may_have_wide_ssb(hz: f64) -> bool {
    hz >= 1.4e9 || Band::numbered(5).is_some_and(|band| band.span_hz().contains(&hz))
}

/// The frequency of an NR-ARFCN in FR1.
pub fn frequency_hz(arfcn: u32) -> Option<f64> {
    let hz = match arfcn.checked_sub(FIRST_COARSE_ARFCN) {
        None => f64::from(arfcn) * 5e3,
        Some(steps) => COARSE_FROM_HZ + f64::from(steps) * 15e3,
    };
    (hz > 0.0 && hz <= HIGHEST_HZ).then_some(hz)
}

/// The NR-ARFCN nearest to a frequency.
pub fn arfcn_at(hz: f64) -> u32 {
    if hz < COARSE_FROM_HZ {
        (hz / 5e3).round() as u32
    } else {
        FIRST_COARSE_ARFCN.saturating_add(((hz - COARSE_FROM_HZ) / 15e3).round() as u32)
    }
}

/// The frequency of the SSB that a GSCN names.
pub fn ssb_hz(gscn: u32) -> Option<f64> {
    let hz = match gscn.checked_sub(FIRST_COARSE_GSCN) {
        None if gscn < 2 => return None,
        None => f64::from((gscn + 1) / 3) * 1.2e6 + f64::from((gscn + 1) % 3) * 100e3 + 50e3,
        Some(steps) => COARSE_FROM_HZ + f64::from(steps) * 1.44e6,
    };
    (hz <= HIGHEST_HZ).then_some(hz)
}

/// The raster's points around a frequency.
fn raster_near(hz: f64) -> impl Iterator<Item = (u32, f64)> {
    let near = if hz < COARSE_FROM_HZ {
        3 * (hz.max(0.0) / FINEST_SSB_STEP_HZ) as u32
    } else {
        FIRST_COARSE_GSCN + ((hz.min(HIGHEST_HZ) - COARSE_FROM_HZ) / 1.44e6) as u32
    };
    (near.saturating_sub(1)..=near + 2).filter_map(|gscn| Some((gscn, ssb_hz(gscn)?)))
}

/// The GSCN of a frequency that is on the raster.
pub fn gscn_at(hz: f64) -> Option<u32> {
    raster_near(hz).find(|(_, ssb_hz)| (ssb_hz - hz).abs() < 1e3).map(|(gscn, _)| gscn)
}

pub fn nearest_ssb_hz(hz: f64) -> Option<f64> {
    raster_near(hz).map(|(_, ssb_hz)| ssb_hz).min_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()))
}

/// Table 5.2-1: the band, and the edges of its downlink in kHz.
const TABLE: [(u16, u32, u32); 53] = [
    (1, 2_110_000, 2_170_000),
    (2, 1_930_000, 1_990_000),
    (3, 1_805_000, 1_880_000),
    (5, 869_000, 894_000),
    (7, 2_620_000, 2_690_000),
    (8, 925_000, 960_000),
    (12, 729_000, 746_000),
    (13, 746_000, 756_000),
    (14, 758_000, 768_000),
    (18, 860_000, 875_000),
    (20, 791_000, 821_000),
    (24, 1_525_000, 1_559_000),
    (25, 1_930_000, 1_995_000),
    (26, 859_000, 894_000),
    (28, 758_000, 803_000),
    (29, 717_000, 728_000),
    (30, 2_350_000, 2_360_000),
    (31, 462_500, 467_500),
    (34, 2_010_000, 2_025_000),
    (38, 2_570_000, 2_620_000),
    (39, 1_880_000, 1_920_000),
    (40, 2_300_000, 2_400_000),
    (41, 2_496_000, 2_690_000),
    (46, 5_150_000, 5_925_000),
    (48, 3_550_000, 3_700_000),
    (50, 1_432_000, 1_517_000),
    (51, 1_427_000, 1_432_000),
    (53, 2_483_500, 2_495_000),
    (54, 1_670_000, 1_675_000),
    (65, 2_110_000, 2_200_000),
    (66, 2_110_000, 2_200_000),
    (67, 738_000, 758_000),
    (70, 1_995_000, 2_020_000),
    (71, 617_000, 652_000),
    (72, 461_000, 466_000),
    (74, 1_475_000, 1_518_000),
    (75, 1_432_000, 1_517_000),
    (76, 1_427_000, 1_432_000),
    (77, 3_300_000, 4_200_000),
    (78, 3_300_000, 3_800_000),
    (79, 4_400_000, 5_000_000),
    (85, 728_000, 746_000),
    (90, 2_496_000, 2_690_000),
    (91, 1_427_000, 1_432_000),
    (92, 1_432_000, 1_517_000),
    (93, 1_427_000, 1_432_000),
    (94, 1_432_000, 1_517_000),
    (96, 5_925_000, 7_125_000),
    (100, 919_400, 925_000),
    (101, 1_900_000, 1_910_000),
    (102, 5_925_000, 6_425_000),
    (104, 6_425_000, 7_125_000),
    (105, 612_000, 652_000),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn well_known_channels_have_their_frequencies() {
        for (arfcn, mhz) in [(368_500, 1842.5), (620_000, 3300.0), (632_628, 3489.42), (151_600, 758.0)] {
            assert_eq!(frequency_hz(arfcn).map(f64::round), Some((mhz * 1e6_f64).round()));
            assert_eq!(arfcn_at(mhz * 1e6), arfcn);
        }
        assert_eq!([0, 2_079_167].map(frequency_hz), [None; 2]);
        assert_eq!([2, 5279, 7711].map(ssb_hz), [1.25e6, 2112.05e6, 3305.28e6].map(Some));
        assert_eq!(Band::at(3489.42e6), Band::numbered(78));
    }

    #[test]
    fn only_a_frequency_on_the_raster_has_a_gscn() {
        for (gscn, hz) in (0..12_000).filter_map(|gscn| Some((gscn, ssb_hz(gscn)?))) {
            assert_eq!((gscn_at(hz), gscn_at(hz + 15e3)), (Some(gscn), None));
        }
    }
}
