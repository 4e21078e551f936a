//! Carries a carrier's cells over time that the radio spends on other frequencies, so that each is
//! taken up again with no search. A cell that is not where it should be is searched for as ever.

use crate::lte::carrier::{Carrier, Tick};
use crate::lte::search::plan::{SHORT_TICKS, TICK_S};
use crate::lte::search::{Acquired, Located};
use crate::signal::numerology::SUBFRAME_S;
use crate::signal::ofdm::clock::Timeline;

/// A follower measures the DC offset over 31 symbols, from the start of a subframe.
const NEEDED_S: f64 = 3.3 * SUBFRAME_S;
/// A fade may cover a visit or two. After more the timing is no longer to be trusted.
const MOST_MISSES: u8 = 3;
/// A visit measures timing to 0.3 microseconds and its own clock error to about 1.5 ppm, so two visits
/// this far apart tell the clock error as well as one does.
const EVEN_BASELINE_S: f64 = 0.2;
/// Twice the doubt of a search. A larger change means that the time away was not counted exactly.
const PLAUSIBLE_CHANGE: f64 = 30e-6;
/// The standard deviation of a remembered clock error.
const CLOCK_SIGMA: f64 = 2e-6;

struct Remembered {
    offset_hz: i64,
    found: Acquired,
    /// The visits since it was heard.
    misses: u8,
}

#[derive(Default)]
pub struct CellMemory {
    cells: Vec<Remembered>,
    /// Whether they are still to be taken up.
    is_waiting: bool,
}

impl CellMemory {
    /// Notes the cells that are being heard as the radio leaves.
    pub fn leave(&mut self, carriers: &[Carrier]) {
        self.is_waiting = true;
        self.cells.iter_mut().for_each(|cell| cell.misses += 1);
        for follower in carriers.iter().flat_map(|carrier| &carrier.followers) {
            if !follower.is_announced() || follower.silence_s() >= SHORT_TICKS as f64 * TICK_S {
                continue;
            }
            let (offset_hz, mut at) = (follower.id.offset_hz, follower.located());
            let is_same =
                |cell: &Remembered| (cell.offset_hz, cell.found.at.cell.pci) == (offset_hz, at.cell.pci);
            if let Some(place) = self.cells.iter().position(is_same) {
                at.timeline.rate = rate_since(&self.cells.remove(place).found.at.timeline, &at.timeline);
            }
            let found = Acquired {
                at,
                mib: follower.mib(),
                certain: true,
                mirrored: follower.lock().mirrored,
                level: follower.level(),
                clock_sigma: CLOCK_SIGMA,
            };
            self.cells.push(Remembered { offset_hz, found, misses: 0 });
        }
        self.cells.retain(|cell| cell.misses <= MOST_MISSES);
    }

    /// Follows the remembered cells again, once there are samples enough.
    pub fn take_up(&mut self, tick: &Tick, carriers: &mut [Carrier]) {
        if !self.is_waiting || ((tick.view.end - tick.earliest) as f64) < NEEDED_S * tick.config.rate {
            return;
        }
        self.is_waiting = false;
        for Remembered { offset_hz, found, .. } in &self.cells {
            let index = found.at.timeline.first_from(tick.earliest);
            let timeline =
                Timeline { index, start: found.at.timeline.position(index, 0.0), ..found.at.timeline };
            if let Some(carrier) = carriers.iter_mut().find(|carrier| carrier.offset_hz == *offset_hz) {
                carrier.adopt(tick, &Acquired { at: Located { timeline, ..found.at }, ..*found });
            }
        }
    }
}

/// The samples in a second of the cell's clock, by its timing at two visits.
fn rate_since(earlier: &Timeline, later: &Timeline) -> f64 {
    let samples = later.start.since(earlier.start);
    let baseline_s = (samples / later.rate / SUBFRAME_S).round() * SUBFRAME_S;
    let change = samples / baseline_s / later.rate - 1.0;
    let weight = baseline_s / (baseline_s + EVEN_BASELINE_S);
    if change.abs() < PLAUSIBLE_CHANGE { later.rate * (1.0 + weight * change) } else { later.rate }
}
