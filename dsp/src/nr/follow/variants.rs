//! What a cell's band decides and its SSB does not tell. With the frequency unknown, each is tried in turn.

use crate::nr::cell::{Cell, Spacing, SsbPattern};
use crate::nr::channels::ssb::first_symbol;
use crate::nr::raster;
use crate::nr::search::Found;

#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub cell: Cell,
    pub has_wide_channels: bool,
    /// What is added to the frequency that the SSB's phase step gave.
    pub phase_hz: f64,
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
    // A step between symbols of 15 kHz leaves that between symbols of 30 kHz open by half a turn.
    let steps = if found.spacing < cell.spacing { 2 } else { 1 };
    let variants = places.iter().flat_map(|&(pattern, has_wide_channels)| {
        let most_beams = found.most_beams.or(radio_hz.map(|hz| raster::most_beams(pattern, hz))).unwrap_or(8);
        let cell = Cell { pattern, most_beams, ..cell };
        (0..steps).map(move |step| Variant {
            cell,
            has_wide_channels,
            phase_hz: f64::from(step) / found.spacing.symbol_s(),
        })
    });
    variants.collect()
}
