//! When to search, and where. The cheap and likely probes come first, and a long search is paced so
//! that it leaves most of a core free.

use super::{Clock, Probe, STEP_HZ};

/// Searches start on a grid of ticks, so that they do not depend on the sizes of blocks.
pub const TICK_S: f64 = 0.01;
/// Four PSS find a cell down to -5 dB, and tolerate any clock error. Sixteen reach -14 dB.
pub const SHORT_TICKS: i64 = 2;
pub const LONG_TICKS: i64 = 8;
/// The steps to each side of a slice's middle. A slice spans 248 kHz.
const SLICE_STEPS: i32 = 16;
pub const SLICE_HZ: f64 = (2 * SLICE_STEPS + 1) as f64 * STEP_HZ;
/// The frequency error allowed for, and the carrier assumed when its frequency is not known.
const WORST_CRYSTAL: f64 = 100e-6;
const ASSUMED_CARRIER_HZ: f64 = 3.6e9;

/// A probe of `ticks` over one slice.
pub fn slice(center_hz: f64, ticks: i64, mirrored: bool, clock: Clock) -> Probe {
    Probe { center_hz, steps: SLICE_STEPS, window_s: ticks as f64 * TICK_S, mirrored, antenna: 0, clock }
}

/// What has been learned of the radio from a cell.
#[derive(Clone, Copy)]
pub struct Lock {
    pub hz: f64,
    pub clock_error: f64,
    pub mirrored: bool,
}

impl Lock {
    /// Cells of one carrier lie within a kilohertz of each other, so one frequency is enough.
    pub fn probe(self, ticks: i64) -> Probe {
        Probe { steps: 0, ..slice(self.hz, ticks, self.mirrored, Clock::Known(self.clock_error)) }
    }
}

/// The search of a carrier on which no cell is followed.
pub struct InitialSearch {
    offset_hz: f64,
    clock: Clock,
    /// The middles of the slices that the crystal's error may put the carrier in, nearest first.
    slices: Vec<f64>,
    round: usize,
    /// Where a cell was seen whose MIB did not decode, and whether mirrored.
    pub hint: Option<(f64, bool)>,
}

impl InitialSearch {
    pub fn new(offset_hz: f64, carrier_hz: Option<f64>) -> Self {
        let carrier_hz = carrier_hz.filter(|&hz| hz > 0.0);
        let reach =
            (WORST_CRYSTAL * carrier_hz.unwrap_or(ASSUMED_CARRIER_HZ) / SLICE_HZ).round().min(3.0) as i32;
        let slices = [0]
            .into_iter()
            .chain((1..=reach).flat_map(|n| [n, -n]))
            .map(|n| offset_hz + f64::from(n) * SLICE_HZ);
        let clock = carrier_hz.map_or(Clock::Unknown, |carrier_hz| Clock::Tied { offset_hz, carrier_hz });
        Self { offset_hz, clock, slices: slices.collect(), round: 0, hint: None }
    }

    /// The probes to try now, until one finds a cell, and the ticks to wait after them. With a `lock`,
    /// a cell was here before.
    pub fn next(&mut self, lock: Option<Lock>) -> (Vec<Probe>, i64) {
        let round = self.round;
        self.round += 1;
        let ticks = if round == 0 { SHORT_TICKS } else { LONG_TICKS };
        let near = |(hz, mirrored), steps| Probe { steps, ..slice(hz, ticks, mirrored, self.clock) };
        let mut probes = vec![match (lock, self.hint) {
            (Some(lock), _) => lock.probe(ticks),
            (None, Some(hint)) => near(hint, 0),
            (None, None) => near((self.offset_hz, false), 1),
        }];
        let everywhere = |mirrored| self.slices.iter().map(move |&hz| (hz, mirrored));
        if lock.is_none() && round < 2 {
            // A recording may end after 80 ms, so by then everything has been tried.
            let places = everywhere(false).chain(everywhere(true).filter(|_| round == 0));
            probes.extend(places.map(|place| near(place, SLICE_STEPS)));
        } else if round % 2 == 1 {
            // Then one slice at a time. Short windows take their turn, for a clock that is not tied.
            let (turn, places) = (round / 2, 2 * self.slices.len());
            let (hz, mirrored) =
                everywhere(false).chain(everywhere(true)).nth(turn % places).unwrap_or_default();
            probes.push(slice(
                hz,
                if turn / places % 2 == 0 { LONG_TICKS } else { SHORT_TICKS },
                mirrored,
                self.clock,
            ));
        }
        // Each round tries the next antenna, in case one is dead.
        probes.iter_mut().for_each(|probe| probe.antenna = round + round / 2);
        (probes, if round == 0 { LONG_TICKS - SHORT_TICKS } else { LONG_TICKS })
    }

    pub fn restart(&mut self) {
        (self.round, self.hint) = (0, None);
    }
}

/// The window of the `round`th search for further cells, and the ticks until the next. Mostly short
/// windows keep the cost near 0.3 % of a core.
pub fn neighbour_round(round: u32, rate: f64) -> (i64, i64) {
    (if round.is_multiple_of(8) { LONG_TICKS } else { SHORT_TICKS }, (55.0 + rate / 450e3) as i64)
}
