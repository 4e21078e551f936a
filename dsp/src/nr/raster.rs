//! Where SSBs can be, and what their frequency says of them (TS 38.101-1 5.4.3, TS 38.213 4.1 and 13).

use std::ops::Range;

use super::cell::{Spacing, SsbPattern};

const COARSE_FROM_HZ: f64 = 3e9;
/// Below 3 GHz, in megahertz: n5, n24 and n66.
const CASE_B: [Range<f64>; 3] = [869.0..894.0, 1525.0..1559.0, 2110.0..2200.0];
/// n50, n39, n34, n40, and n53 with n38, n41 and n90.
const CASE_C: [Range<f64>; 5] =
    [1432.0..1517.0, 1880.0..1920.0, 2010.0..2025.0, 2300.0..2400.0, 2483.5..2690.0];
/// n79 and n104.
const WIDE_CHANNELS: [Range<f64>; 2] = [4400.0..5000.0, 6425.0..7125.0];

fn is_within(bands: &[Range<f64>], hz: f64) -> bool {
    bands.iter().any(|band| band.contains(&(hz / 1e6)))
}

/// The raster's frequencies within `reach_hz` of `center_hz`.
pub fn near(center_hz: f64, reach_hz: f64) -> impl Iterator<Item = f64> {
    let steps = move |from: f64, step: f64| {
        let (first, count) =
            (((center_hz - reach_hz - from) / step).floor(), (2.0 * reach_hz / step) as i32 + 2);
        (0..count).map(move |n| from + (first + f64::from(n)) * step)
    };
    let fine = steps(0.0, 1.2e6).flat_map(|hz| [hz + 50e3, hz + 150e3, hz + 250e3]);
    let coarse = steps(COARSE_FROM_HZ, 1.44e6).filter(|&hz| hz >= COARSE_FROM_HZ);
    fine.filter(|&hz| hz < COARSE_FROM_HZ).chain(coarse).filter(move |hz| (hz - center_hz).abs() <= reach_hz)
}

pub fn nearest(hz: f64, reach_hz: f64) -> Option<f64> {
    near(hz, reach_hz).min_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()))
}

/// Whether some band has SSBs of this spacing at this frequency.
pub fn allows(spacing: Spacing, hz: f64) -> bool {
    match spacing {
        Spacing::Khz15 => hz < COARSE_FROM_HZ,
        Spacing::Khz30 => hz >= COARSE_FROM_HZ || is_within(&CASE_B, hz) || is_within(&CASE_C, hz),
    }
}

/// The pattern of SSBs of 30 kHz, if some band has them at this frequency.
pub fn pattern_at_30_khz(hz: f64) -> Option<SsbPattern> {
    allows(Spacing::Khz30, hz).then(|| if is_within(&CASE_B, hz) { SsbPattern::B } else { SsbPattern::C })
}

/// L_max.
pub fn most_beams(pattern: SsbPattern, hz: f64) -> u8 {
    if hz >= COARSE_FROM_HZ || pattern == SsbPattern::C && hz >= 1.88e9 { 8 } else { 4 }
}

/// Whether CORESET 0 is read from the tables for channels of 40 MHz and more.
pub fn has_wide_channels(hz: f64) -> bool {
    is_within(&WIDE_CHANNELS, hz)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_raster_changes_at_three_gigahertz() {
        let megahertz: Vec<_> = near(3e9, 1.5e6).map(|hz| hz / 1e6).collect();
        assert_eq!(megahertz, [2998.85, 2998.95, 2999.05, 3000.0, 3001.44]);
        assert_eq!(nearest(1842.08e6, 50e3), Some(1842.05e6));
        assert_eq!(near(f64::NAN, 1e6).count(), 0);
    }
}
