//! Finds an NR cell with a radio, and the tuning that holds its SSB and its CORESET 0.

use anyhow::Result;

use crate::event::{Body, Cell, CellRef, Event, Rat};
use crate::input::Control;
use crate::input::radio::{Radio, Tuning};
use crate::nr::band::{self, WIDEST_SSB_HZ};
use crate::output::Sink;
use crate::pipeline::{self, Carriers, Input, Options, WatchedCarrier};

/// The samples of a probe are kept up to this size, to be decoded again if the tuning stays.
pub const PROBE_BYTES: usize = 32 << 20;
/// The share of the sample rate that a radio's filters leave flat.
pub const FLAT_SHARE: f64 = 0.8;
/// CORESET 0 at its widest: 48 blocks of 30 kHz, or 96 of 15.
const WIDEST_CORESET_HZ: f64 = 17.28e6;
/// Carriers are up to 100 MHz wide from band n40 up, and up to 50 MHz below (TS 38.101-1 5.3.5).
const WIDE_CARRIERS_FROM_HZ: f64 = 2.3e9;

/// What must be received of a cell. It is known from the MIB.
pub fn watched(name: &CellRef, cell: &Cell) -> Option<WatchedCarrier> {
    let hz = name.freq_hz? as f64;
    let (from_ssb_hz, half_hz) =
        (cell.coreset_offset_hz.unwrap_or(0.0), cell.coreset_width_hz.unwrap_or(0.0) / 2.0);
    // The SSB's own spacing can be the wider one.
    let half_ssb_hz = WIDEST_SSB_HZ / if band::may_have_wide_ssb(hz) { 2.0 } else { 4.0 };
    let (low_hz, high_hz) =
        ((from_ssb_hz - half_hz).min(-half_ssb_hz), (from_ssb_hz + half_hz).max(half_ssb_hz));
    Some(WatchedCarrier {
        rat: Rat::Nr,
        hz,
        center_hz: hz + low_hz.midpoint(high_hz),
        width_hz: high_hz - low_hz,
    })
}

/// A cell that has not been heard gets room for the widest CORESET 0.
pub fn unheard(hz: f64) -> WatchedCarrier {
    WatchedCarrier { rat: Rat::Nr, hz, center_hz: hz, width_hz: WIDEST_CORESET_HZ }
}

pub fn search_rate(radio: &Radio) -> f64 {
    radio.capabilities().rate_for_span(WIDEST_CORESET_HZ)
}

/// How far apart tunings may be, so that every SSB lies in the flat part of one.
pub fn step_hz(rate: f64) -> f64 {
    (FLAT_SHARE * rate - WIDEST_SSB_HZ).max(band::FINEST_SSB_STEP_HZ)
}

/// Listens until a standalone cell is heard. Also tells whether the radio will give those samples again.
pub fn probe(radio: Radio, options: &Options, seconds: f64) -> Result<(Radio, Option<WatchedCarrier>, bool)> {
    let mut finder = CellFinder::default();
    let (radio, rewound) = radio.lend(PROBE_BYTES, |source| {
        let options = Options { rat: Some(Rat::Nr), duration_s: Some(seconds), ..options.clone() };
        pipeline::run(Input::Samples(source), options, &finder.control.clone(), &mut [&mut finder]).map(drop)
    })?;
    Ok((radio, finder.found, rewound))
}

/// Looks for the SSB of the channel at `hz`: just there if that is on the raster, and otherwise outwards
/// from it, as it is then a carrier's centre. Gives what [`probe`] gives for the last tuning.
pub fn find(
    mut radio: Radio,
    hz: f64,
    rate: f64,
    pcis: &[u16],
    seconds: f64,
) -> Result<(Radio, Option<WatchedCarrier>, bool)> {
    let options = Options { carriers: Carriers::At(hz), pcis: pcis.to_vec(), ..Options::default() };
    let got = radio.tune(Tuning { center_hz: hz, rate })?;
    let (mut radio, mut found, mut rewound) = probe(radio, &options, seconds)?;
    let reach_hz = match band::gscn_at(hz) {
        Some(_) => 0.0,
        None if hz >= WIDE_CARRIERS_FROM_HZ => 50e6,
        None => 25e6,
    };
    let options = Options { carriers: Carriers::Center, ..options };
    let steps = (1..=(reach_hz / step_hz(got.rate)) as u32).map(|step| f64::from(step) * step_hz(got.rate));
    for center_hz in steps.flat_map(|away_hz| [hz - away_hz, hz + away_hz]) {
        if found.is_none() && radio.capabilities().reaches(center_hz) {
            radio.tune(Tuning { center_hz, rate })?;
            (radio, found, rewound) = probe(radio, &options, seconds)?;
        }
    }
    Ok((radio, found, rewound))
}

/// Stops at the first standalone cell. One that is not standalone serves if there is no other.
#[derive(Default)]
struct CellFinder {
    control: Control,
    found: Option<WatchedCarrier>,
}

impl Sink for CellFinder {
    fn event(&mut self, event: &Event) -> Result<()> {
        if let (Body::Cell(cell), Some(name), false) = (&event.body, &event.cell, self.control.is_stopped()) {
            self.found = watched(name, cell);
            if cell.standalone == Some(true) {
                self.control.stop();
            }
        }
        Ok(())
    }
}
