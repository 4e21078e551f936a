//! What a cell's band decides and its SSB does not tell. With the frequency unknown, each is tried in turn.

use crate::nr::cell::{Cell, Spacing, SsbPattern};
use crate::nr::channels::ssb::first_symbol;
use crate::nr::raster;
use crate::nr::search::Found;

#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub cell: Cell,
    pub has_wide_channels: bool,
}

/// The likeliest first. There is at least one.
pub fn of(found: &Found, center_hz: Option<f64>) -> Vec<Variant> {
    let radio_hz = center_hz.map(|hz| hz + found.tuning.hz).filter(|&hz| raster::allows(found.spacing, hz));
    let cell = found.payload.describe(Cell { pci: found.pci, ..Cell::default() });
    let (b, c) = (SsbPattern::B, SsbPattern::C);
    let places: &[(SsbPattern, bool)] = &match (found.spacing, radio_hz) {
        (Spacing::Khz15, _) => vec![(SsbPattern::A, false)],
        (_, Some(hz)) => vec![(raster::pattern_at_30_khz(hz).unwrap_or(c), raster::has_wide_channels(hz))],
        _ if cell.spacing == Spacing::Khz15 => vec![(b, false), (c, false), (c, true)],
        _ if first_symbol(b, found.beam) == first_symbol(c, found.beam) => vec![(c, false), (c, true)],
        _ => vec![(c, false), (b, false), (c, true)],
    };
    let variant = |&(pattern, has_wide_channels): &(SsbPattern, bool)| {
        let most_beams = found.most_beams.or(radio_hz.map(|hz| raster::most_beams(pattern, hz))).unwrap_or(8);
        Variant { cell: Cell { pattern, most_beams, ..cell }, has_wide_channels }
    };
    places.iter().map(variant).collect()
}
