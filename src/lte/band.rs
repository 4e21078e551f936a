//! E-UTRA bands and their downlink channel numbers (TS 36.101 5.7.3).

use std::ops::RangeInclusive;

/// The distance between neighbouring channel numbers.
pub const RASTER_HZ: f64 = 100e3;

/// The downlink of an operating band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    pub number: u16,
    low_khz: u32,
    first_earfcn: u32,
    last_earfcn: u32,
}

impl Band {
    /// Every band, in order of number.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.into_iter().map(|(number, low_khz, first_earfcn, last_earfcn)| Self {
            number,
            low_khz,
            first_earfcn,
            last_earfcn,
        })
    }

    pub fn numbered(number: u16) -> Option<Self> {
        Self::all().find(|band| band.number == number)
    }

    pub fn of_earfcn(earfcn: u32) -> Option<Self> {
        Self::all().find(|band| band.earfcns().contains(&earfcn))
    }

    pub fn earfcns(self) -> RangeInclusive<u32> {
        self.first_earfcn..=self.last_earfcn
    }

    /// From the band's lower edge to its upper one.
    pub fn span_hz(self) -> RangeInclusive<f64> {
        self.frequency_hz(self.first_earfcn)..=self.frequency_hz(self.last_earfcn + 1)
    }

    /// The band's channel nearest to a frequency, if it has one there.
    pub fn earfcn_at(self, hz: f64) -> Option<u32> {
        let steps = ((hz - self.frequency_hz(self.first_earfcn)) / RASTER_HZ).round();
        let last = f64::from(self.last_earfcn - self.first_earfcn);
        (0.0..=last).contains(&steps).then(|| self.first_earfcn + steps as u32)
    }

    fn frequency_hz(self, earfcn: u32) -> f64 {
        f64::from(self.low_khz) * 1e3 + f64::from(earfcn - self.first_earfcn) * RASTER_HZ
    }
}

/// The carrier frequency of a downlink channel number.
pub fn frequency_hz(earfcn: u32) -> Option<f64> {
    Band::of_earfcn(earfcn).map(|band| band.frequency_hz(earfcn))
}

/// Table 5.7.3-1: the band, F_DL_low in kHz, and the range of N_DL, which starts at N_Offs-DL.
const TABLE: [(u16, u32, u32, u32); 72] = [
    (1, 2_110_000, 0, 599),
    (2, 1_930_000, 600, 1199),
    (3, 1_805_000, 1200, 1949),
    (4, 2_110_000, 1950, 2399),
    (5, 869_000, 2400, 2649),
    (6, 875_000, 2650, 2749),
    (7, 2_620_000, 2750, 3449),
    (8, 925_000, 3450, 3799),
    (9, 1_844_900, 3800, 4149),
    (10, 2_110_000, 4150, 4749),
    (11, 1_475_900, 4750, 4949),
    (12, 729_000, 5010, 5179),
    (13, 746_000, 5180, 5279),
    (14, 758_000, 5280, 5379),
    (17, 734_000, 5730, 5849),
    (18, 860_000, 5850, 5999),
    (19, 875_000, 6000, 6149),
    (20, 791_000, 6150, 6449),
    (21, 1_495_900, 6450, 6599),
    (22, 3_510_000, 6600, 7399),
    (23, 2_180_000, 7500, 7699),
    (24, 1_525_000, 7700, 8039),
    (25, 1_930_000, 8040, 8689),
    (26, 859_000, 8690, 9039),
    (27, 852_000, 9040, 9209),
    (28, 758_000, 9210, 9659),
    (29, 717_000, 9660, 9769),
    (30, 2_350_000, 9770, 9869),
    (31, 462_500, 9870, 9919),
    (32, 1_452_000, 9920, 10359),
    (33, 1_900_000, 36000, 36199),
    (34, 2_010_000, 36200, 36349),
    (35, 1_850_000, 36350, 36949),
    (36, 1_930_000, 36950, 37549),
    (37, 1_910_000, 37550, 37749),
    (38, 2_570_000, 37750, 38249),
    (39, 1_880_000, 38250, 38649),
    (40, 2_300_000, 38650, 39649),
    (41, 2_496_000, 39650, 41589),
    (42, 3_400_000, 41590, 43589),
    (43, 3_600_000, 43590, 45589),
    (44, 703_000, 45590, 46589),
    (45, 1_447_000, 46590, 46789),
    (46, 5_150_000, 46790, 54539),
    (47, 5_855_000, 54540, 55239),
    (48, 3_550_000, 55240, 56739),
    (49, 3_550_000, 56740, 58239),
    (50, 1_432_000, 58240, 59089),
    (51, 1_427_000, 59090, 59139),
    (52, 3_300_000, 59140, 60139),
    (53, 2_483_500, 60140, 60254),
    (54, 1_670_000, 60255, 60304),
    (65, 2_110_000, 65536, 66435),
    (66, 2_110_000, 66436, 67335),
    (67, 738_000, 67336, 67535),
    (68, 753_000, 67536, 67835),
    (69, 2_570_000, 67836, 68335),
    (70, 1_995_000, 68336, 68585),
    (71, 617_000, 68586, 68935),
    (72, 461_000, 68936, 68985),
    (73, 460_000, 68986, 69035),
    (74, 1_475_000, 69036, 69465),
    (75, 1_432_000, 69466, 70315),
    (76, 1_427_000, 70316, 70365),
    (85, 728_000, 70366, 70545),
    (87, 420_000, 70546, 70595),
    (88, 422_000, 70596, 70645),
    (103, 757_000, 70646, 70655),
    (106, 935_000, 70656, 70705),
    (107, 612_000, 70706, 71105),
    (108, 470_000, 71106, 73385),
    (111, 1_820_000, 73386, 73485),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn well_known_channels_have_their_frequencies() {
        for (earfcn, mhz) in [(0, 2110.0), (1598, 1844.8), (6300, 806.0), (38950, 2330.0), (68661, 624.5)] {
            assert_eq!(frequency_hz(earfcn), Some(mhz * 1e6));
        }
    }

    #[test]
    fn uplink_and_unassigned_numbers_have_none() {
        assert_eq!([5000, 18300, 65535, u32::MAX].map(frequency_hz), [None; 4]);
    }

    #[test]
    fn ranges_ascend_without_overlap() {
        assert!(TABLE.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].3 < pair[1].2));
    }

    #[test]
    fn a_frequency_gives_its_channel_back_and_the_upper_edge_none() {
        for band in Band::all() {
            for earfcn in [band.first_earfcn, band.last_earfcn] {
                assert_eq!(band.earfcn_at(frequency_hz(earfcn).unwrap() + 20e3), Some(earfcn));
            }
            assert_eq!(band.earfcn_at(*band.span_hz().end()), None);
        }
    }
}
