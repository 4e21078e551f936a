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

/// The ticks within which a new cell is to be noticed. A short look so often takes 0.3 % of a core.
pub fn notice_ticks(rate: f64) -> i64 {
    (55.0 + rate / 450e3) as i64
}

/// A weak cell needs a long look, and is noticed within this many times that.
const WEAK_FACTOR: i64 = 8;

/// The search of a carrier on which no cell is followed.
pub struct InitialSearch {
    offset_hz: f64,
    clock: Clock,
    /// The middles of the slices that the crystal's error may put the carrier in, nearest first.
    slices: Vec<f64>,
    round: usize,
    /// The ticks to wait after a fruitless round.
    wait: i64,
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
        Self { offset_hz, clock, slices: slices.collect(), round: 0, wait: LONG_TICKS, hint: None }
    }

    /// The probes to try now, until one finds a cell, and the ticks to wait after them. With a `lock`,
    /// a cell was here before. `has_risen` says that the power on the carrier has just doubled.
    pub fn next(&mut self, lock: Option<Lock>, rate: f64, has_risen: bool) -> (Vec<Probe>, i64) {
        let round = self.round;
        self.round += 1;
        let look = |ticks, (hz, mirrored), steps| Probe { steps, ..slice(hz, ticks, mirrored, self.clock) };
        let near = |ticks| match (lock, self.hint) {
            (Some(lock), _) => lock.probe(ticks),
            (None, Some(hint)) => look(ticks, hint, 0),
            (None, None) => look(ticks, (self.offset_hz, false), 1),
        };
        let everywhere = |mirrored| self.slices.iter().map(move |&hz| (hz, mirrored));
        let sweep = |ticks, mirrored| everywhere(mirrored).map(move |place| look(ticks, place, SLICE_STEPS));
        let mut probes = vec![near(if round == 0 || has_risen { SHORT_TICKS } else { LONG_TICKS })];
        if has_risen || lock.is_none() && round == 0 {
            probes.extend(sweep(SHORT_TICKS, false).chain(sweep(SHORT_TICKS, true)));
        } else if lock.is_none() && round == 1 {
            // A recording may end after 80 ms, so by then everything has been tried.
            probes.extend(sweep(LONG_TICKS, false));
        } else if round > 1 {
            // Then the middle slice, where all but the worst crystals put the carrier, and every second
            // time one of the rest. Short windows find a cell whose clock is not tied.
            let (turn, count) = (round - 2, self.slices.len());
            let others = sweep(SHORT_TICKS, false).skip(1).chain(sweep(SHORT_TICKS, true));
            let mut rest = others.chain(sweep(LONG_TICKS, false).skip(1)).chain(sweep(LONG_TICKS, true));
            let is_deep = turn % WEAK_FACTOR as usize == WEAK_FACTOR as usize - 1;
            // The first rounds come close upon a sweep of everything, and on each other.
            if lock.is_some() || turn >= 2 {
                probes.extend(sweep(if is_deep { LONG_TICKS } else { SHORT_TICKS }, false).next());
                probes.extend(rest.nth(turn / 2 % (4 * count - 2)).filter(|_| turn % 2 == 0));
            }
        }
        // Each round tries the next antenna, in case one is dead.
        probes.iter_mut().for_each(|probe| probe.antenna = round + round / 2);
        // A cell that has been glimpsed is worth more than the hope of one.
        let longest = if self.hint.is_some() { 3 * LONG_TICKS } else { notice_ticks(rate) };
        self.wait = if round < 2 || has_risen { LONG_TICKS } else { longest.min(2 * self.wait) };
        (probes, if round == 0 { LONG_TICKS - SHORT_TICKS } else { self.wait })
    }

    pub fn restart(&mut self) {
        (self.round, self.hint) = (0, None);
    }
}

/// The search for further cells beside those that are followed.
pub struct NeighbourSearch {
    round: usize,
    /// The tick of the next long look, and the ticks from that to the one after, if they are to be few.
    next_long: i64,
    wait: Option<i64>,
}

impl NeighbourSearch {
    /// Where there are two cells there are likely to be more, which fade in and out of sight.
    const FIRST_WAIT: i64 = LONG_TICKS;

    pub fn new() -> Self {
        Self { round: 0, next_long: 0, wait: None }
    }

    /// Notes that a cell has come or gone beside another, and gives the tick at which to look again.
    pub fn stir(&mut self, tick: i64) -> i64 {
        (self.next_long, self.wait) =
            (self.next_long.min(tick + Self::FIRST_WAIT), Some(2 * Self::FIRST_WAIT));
        self.next_long.max(tick + LONG_TICKS - SHORT_TICKS)
    }

    pub fn antenna(&self) -> usize {
        self.round + self.round / WEAK_FACTOR as usize
    }

    /// The probe to try now, and the tick of the next.
    pub fn next(&mut self, lock: Lock, tick: i64, rate: f64, is_last: bool) -> (Probe, i64) {
        let (is_long, longest) =
            (tick >= self.next_long || is_last && self.wait.is_some(), WEAK_FACTOR * notice_ticks(rate));
        let probe =
            Probe { antenna: self.antenna(), ..lock.probe(if is_long { LONG_TICKS } else { SHORT_TICKS }) };
        self.round += 1;
        if is_long {
            self.next_long = tick + self.wait.unwrap_or(longest);
            self.wait = self.wait.map(|wait| 2 * wait).filter(|&wait| wait < longest);
        }
        (probe, self.next_long.min(tick + notice_ticks(rate)))
    }
}
