//! The search for carriers anywhere within the samples.

use crate::lte::carrier::{Carrier, LEAST_HALF_WIDTH_HZ, Tick};
use crate::lte::search::plan::{self, LONG_TICKS, SHORT_TICKS, SLICE_HZ};
use crate::lte::search::{Clock, Probe};
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::front::meter::Meter;

/// Carriers lie on a raster of 100 kHz (TS 36.101 5.7.2).
const RASTER_HZ: f64 = 100e3;
/// Ticks between slices once the first sweep is done, which costs about a fifth of a core.
const PACE: i64 = 16;

/// A first sweep that finds nothing is repeated this often: a gap or a radio's settling may have spoilt it.
const RETRIES: u32 = 2;
/// A slice is tried out of turn when its power exceeds its peak by 3 dB, six times the meter's scatter.
const RISE: f32 = 2.0;
/// What a peak keeps from turn to turn: it falls 1 dB a second, too slowly for bursts to keep us busy.
const PEAK_KEPT: f32 = 0.964;

pub struct Survey {
    slices: Vec<f64>,
    /// The number of single slices tried since the first sweep, if that is done.
    turn: Option<usize>,
    next: i64,
    retries: u32,
    /// The most power that each slice has had, slowly forgotten.
    peaks: Vec<f32>,
    /// The slices whose power had risen at the previous turn, so that a whole window of it is now at hand.
    risen: Vec<f64>,
}

impl Survey {
    pub fn new(rate: f64) -> Self {
        let reach = ((rate / 2.0 - LEAST_HALF_WIDTH_HZ) / SLICE_HZ).round().max(0.0) as i32;
        Self {
            slices: (-reach..=reach).map(|n| f64::from(n) * SLICE_HZ).collect(),
            turn: None,
            next: SHORT_TICKS,
            retries: RETRIES,
            peaks: Vec::new(),
            risen: Vec::new(),
        }
    }

    /// The probes that are due, in batches. A batch is needed only if there is still no carrier.
    pub fn due(&mut self, tick: &Tick, carriers: &[Carrier]) -> Vec<Vec<Probe>> {
        let is_due = tick.number >= self.next || tick.is_last && self.turn.is_none();
        if !is_due || tick.is_pressed && !carriers.is_empty() {
            return Vec::new();
        }
        self.next = tick.number + PACE;
        let lock = carriers.iter().find_map(Carrier::lock);
        let mut risen =
            self.note_powers(tick.view.mirrored(lock.is_some_and(|lock| lock.mirrored)), tick.meter);
        if self.turn.is_some() && carriers.is_empty() && self.retries > 0 {
            (self.turn, self.retries) = (None, self.retries - 1);
        }
        if carriers.is_empty() && self.retries > 0 {
            self.next = tick.number + LONG_TICKS - SHORT_TICKS;
        }
        let Some(turn) = self.turn.replace(self.turn.map_or(0, |turn| turn + 1)) else {
            let sweep = |mirrored| {
                self.slices.iter().map(|&hz| plan::slice(hz, SHORT_TICKS, mirrored, Clock::Unknown)).collect()
            };
            // A mirror is rare, so only the first try pays for it.
            return if self.retries == RETRIES {
                vec![sweep(false), sweep(true)]
            } else {
                vec![sweep(false)]
            };
        };
        let is_free = |hz: &f64| !carriers.iter().any(|carrier| covers(carrier, *hz));
        risen.retain(is_free);
        let free: Vec<_> = self.slices.iter().copied().filter(is_free).collect();
        let Some(&hz) = free.get(turn % free.len().max(1)) else { return Vec::new() };
        let sweep = turn / free.len();
        let clock = lock.map_or(Clock::Unknown, |lock| Clock::Known(lock.clock_error));
        let probe = |hz, ticks, mirrored| Probe {
            antenna: sweep,
            ..plan::slice(hz, ticks, lock.map_or(mirrored, |lock| lock.mirrored), clock)
        };
        // Until a cell shows what the radio does, the sweeps take turns at an untied clock and a mirror.
        let in_turn = probe(
            hz,
            if lock.is_some() || sweep % 3 == 0 { LONG_TICKS } else { SHORT_TICKS },
            sweep % 3 == 2,
        );
        vec![risen.into_iter().map(|hz| probe(hz, SHORT_TICKS, false)).chain([in_turn]).collect()]
    }

    /// Measures the power around each slice, and gives the slices that had risen the time before.
    fn note_powers(&mut self, view: View, meter: &Meter) -> Vec<f64> {
        let status = meter.measure(view, 0);
        self.peaks.resize(self.slices.len(), 0.0);
        let before = std::mem::take(&mut self.risen);
        for (hz, peak) in self.slices.iter().zip(&mut self.peaks) {
            let power = status.power_around(*hz, LEAST_HALF_WIDTH_HZ, view.rate());
            if power > RISE * *peak && self.turn.is_some() {
                self.risen.push(*hz);
            }
            *peak = power.max(PEAK_KEPT * *peak);
        }
        before
    }
}

/// Whether a cell at `hz` would overlap this carrier's.
pub fn covers(carrier: &Carrier, hz: f64) -> bool {
    (hz - carrier.offset_hz as f64).abs() < carrier.half_width_hz()
}

/// The nominal offset of a carrier found at `hz`. A tied clock's error tells the tuner's, which may
/// exceed the raster, but only roughly: it is trusted when it is more than half a raster step.
pub fn nominal_offset(hz: f64, clock_error: f64, center_hz: Option<f64>) -> i64 {
    let center = center_hz.unwrap_or(0.0);
    let tuner_error = Some(center * clock_error).filter(|error| error.abs() > RASTER_HZ / 2.0).unwrap_or(0.0);
    (((center + hz - tuner_error) / RASTER_HZ).round() * RASTER_HZ - center).round() as i64
}
