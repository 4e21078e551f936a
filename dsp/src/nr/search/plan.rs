//! What to search, and when. Every probe has an estimated cost, and the search spends a fixed share of
//! one core, so its course depends on the samples alone.

use std::ops::Range;

use crate::nr::cell::Spacing;
use crate::nr::channels::ssb;
use crate::nr::raster;

/// The receiver works in steps of one period of the SSB.
pub const TICK_S: f64 = crate::nr::frame::SSB_PERIOD_S;
/// The shares of a core: while NR may be there, while it is expected, and once a cell is followed.
const IDLE_SHARE: f64 = 0.006;
const EXPECTANT_SHARE: f64 = 0.15;
const FOLLOWING_SHARE: f64 = 0.0015;
/// Unless NR is expected, the search waits this many ticks, in which most LTE cells are found.
const PATIENT_TICKS: i64 = 5;
/// Four periods show a PSS at -12 dB nine times in ten.
const DEEP: usize = 4;
const LARGEST_CLOCK_ERROR: f64 = 100e-6;
/// The frequency at which that error is taken when the true one is unknown.
const USUAL_HZ: f64 = 4e9;
/// With no raster, a probe takes this many frequencies, half a subcarrier apart.
const RUN: i32 = 16;
const MOST_CHANNELS: usize = 8;
const SPACINGS: [Spacing; 2] = [Spacing::Khz15, Spacing::Khz30];

#[derive(Clone, Debug)]
pub struct Probe {
    pub spacing: Spacing,
    pub antenna: usize,
    pub method: Method,
}

#[derive(Clone, Debug)]
pub enum Method {
    Correlation(Target),
    Sweep { within_hz: Range<f64> },
}

#[derive(Clone, Debug)]
pub struct Target {
    /// Where the SSB's centre may be among the samples.
    pub frequencies: Vec<f64>,
    pub clock_error: f64,
    pub mirrored: bool,
    pub periods: usize,
}

impl Probe {
    /// In seconds of a core, as the benchmarks measure it.
    fn cost(&self, rate: f64) -> f64 {
        match &self.method {
            Method::Sweep { .. } => 6e-10 * rate,
            Method::Correlation(target) => {
                let each = 2.5e-4 * f64::from(self.spacing.slots_per_subframe());
                target.periods as f64 * (7e-11 * rate + each * target.frequencies.len() as f64)
            }
        }
    }
}

/// How a cell appears in the samples.
#[derive(Clone, Copy, Debug)]
pub struct SearchChannel {
    pub spacing: Spacing,
    pub hz: f64,
    pub clock_error: f64,
    pub mirrored: bool,
}

impl SearchChannel {
    /// Cells on one frequency differ by their Doppler shifts and the search's error.
    pub fn is_near(&self, hz: f64) -> bool {
        (self.hz - hz).abs() < 2.0 * self.spacing.hz()
    }
}

/// A channel that has had a cell.
struct Watched {
    channel: SearchChannel,
    /// The ticks since it was found, and since all of its cells were last heard.
    age: i64,
    missing: i64,
}

pub struct Planner {
    rate: f64,
    center_hz: Option<f64>,
    only_hz: Option<f64>,
    is_expected: bool,
    pub is_searching: bool,
    /// The part of the samples to which the search is confined.
    pub within_hz: Option<Range<f64>>,
    watched: Vec<Watched>,
    /// Seconds of a core that may be spent. It is negative after a probe.
    credit: f64,
    turn: usize,
    probes: usize,
}

impl Planner {
    pub fn new(rate: f64, center_hz: Option<f64>, only_hz: Option<f64>, is_expected: bool) -> Self {
        Self {
            rate,
            center_hz,
            only_hz,
            is_expected,
            is_searching: true,
            within_hz: None,
            watched: Vec::new(),
            credit: 0.0,
            turn: 0,
            probes: 0,
        }
    }

    pub fn covers(&self, hz: f64) -> bool {
        self.within_hz.as_ref().is_none_or(|within_hz| within_hz.contains(&hz))
    }

    /// Whether a cell has been found at this frequency.
    pub fn watches(&self, hz: f64) -> bool {
        self.watched.iter().any(|watched| watched.channel.is_near(hz))
    }

    pub fn has_seen_a_cell(&self) -> bool {
        !self.watched.is_empty()
    }

    pub fn watch(&mut self, channel: SearchChannel) {
        if !self.has_seen_a_cell() {
            (self.credit, self.turn) = (-FOLLOWING_SHARE, 0);
        }
        self.watched.retain(|watched| !watched.channel.is_near(channel.hz));
        self.watched.truncate(MOST_CHANNELS - 1);
        self.watched.insert(0, Watched { channel, age: 0, missing: 0 });
    }

    /// The probes of a tick. `followed` has each cell's channel, and whether it is still heard.
    pub fn due(&mut self, tick: i64, followed: &[(SearchChannel, bool)]) -> Vec<Probe> {
        let mut probes: Vec<_> =
            self.watched.iter_mut().filter_map(|watched| watched.due(followed, self.is_searching)).collect();
        let first = if self.is_expected { 2 } else { PATIENT_TICKS };
        if self.is_searching && tick >= first {
            let share = match (followed.is_empty(), self.is_expected) {
                (false, _) => FOLLOWING_SHARE,
                (true, true) => EXPECTANT_SHARE,
                (true, false) => IDLE_SHARE,
            };
            self.credit = (self.credit + share * TICK_S).min(0.0);
            // The first three turns are free, and the deep one waits for its periods. A confined search runs
            // beside other work, so it pays for its first two afterwards, and saves up for the third.
            let first_turns = if self.within_hz.is_some() { 2 } else { 3 };
            let is_opening = self.turn < first_turns && !self.has_seen_a_cell();
            if if is_opening { self.turn < 2 || tick > DEEP as i64 } else { self.credit >= 0.0 } {
                let wide = self.next_turn();
                let is_free = is_opening && self.within_hz.is_none();
                self.credit -=
                    if is_free { 0.0 } else { wide.iter().map(|probe| probe.cost(self.rate)).sum() };
                probes.extend(wide);
            }
        }
        for probe in &mut probes {
            // Each antenna in turn, in case one has no aerial, and out of step with the turns.
            (probe.antenna, self.probes) = (self.probes.count_ones() as usize, self.probes.wrapping_add(1));
        }
        probes
    }

    /// All that can be done in one period, for a stream that ends with no cell.
    pub fn last_resort(&self) -> Vec<Probe> {
        [self.correlations(0, false, 1), self.sweeps(true), self.sweeps(false)].concat()
    }

    fn next_turn(&mut self) -> Vec<Probe> {
        let (turn, mirrored) =
            (self.turn, self.watched.first().is_some_and(|watched| watched.channel.mirrored));
        self.turn += 1;
        match (turn, turn % 8) {
            (0, _) => self.correlations(0, mirrored, 1),
            (_, 1) => self.sweeps(true),
            (_, 2 | 6) => self.correlations(0, mirrored, DEEP),
            (_, 4) => self.sweeps(false),
            // A cell has shown the crystal's error.
            _ if self.has_seen_a_cell() && self.center_hz.is_some() => self.correlations(0, mirrored, 1),
            (_, 0) => self.correlations(turn / 8 - 1, !mirrored, 2),
            (_, place) => self.correlations(3 * (turn / 8) + place / 2, mirrored, 2),
        }
    }

    /// How far from the centre an SSB still lies within the samples.
    fn reach_hz(&self, spacing: Spacing) -> f64 {
        (self.rate - ssb::SUBCARRIERS as f64 * spacing.hz()) / 2.0
    }

    fn largest_error_hz(&self) -> f64 {
        LARGEST_CLOCK_ERROR * self.center_hz.map_or(USUAL_HZ, |hz| hz.abs().clamp(1e8, 1e10))
    }

    /// The sweeps of the spacings that the band has, or of the others, in case the frequency is not the true one.
    fn sweeps(&self, is_usual: bool) -> Vec<Probe> {
        let sweep = |spacing: Spacing| {
            let (reach_hz, error_hz) = (self.reach_hz(spacing), self.largest_error_hz() + spacing.hz());
            let has_spacing = |center_hz: f64| {
                [-reach_hz, 0.0, reach_hz].iter().any(|hz| raster::allows(spacing, center_hz + hz))
            };
            let (middle_hz, half_hz) =
                self.only_hz.map_or((0.0, reach_hz + spacing.hz()), |hz| (hz, error_hz));
            let method = Method::Sweep { within_hz: middle_hz - half_hz..middle_hz + half_hz };
            (reach_hz >= 0.0 && self.center_hz.is_none_or(has_spacing) == is_usual).then_some(Probe {
                spacing,
                antenna: 0,
                method,
            })
        };
        SPACINGS.into_iter().filter_map(sweep).collect()
    }

    /// The correlations at the `ring`th likeliest error of the crystal, or with no raster at that run of frequencies.
    fn correlations(&self, ring: usize, mirrored: bool, periods: usize) -> Vec<Probe> {
        let known_error = self.watched.first().map_or(0.0, |watched| watched.channel.clock_error);
        let correlation = |spacing: Spacing| {
            let (reach_hz, step_hz) = (self.reach_hz(spacing), spacing.hz() / 2.0);
            // Outwards on both sides in turn, and then from the middle again.
            let spiral = |limit_hz: f64, step_hz: f64| {
                let place = (ring % (2 * (limit_hz / step_hz).ceil() as usize + 1)) as i32;
                f64::from(if place % 2 == 0 { -place / 2 } else { place / 2 + 1 }) * step_hz
            };
            let is_usual =
                |hz: &f64| self.center_hz.is_none_or(|center_hz| raster::allows(spacing, center_hz + hz));
            let error_hz = spiral(self.largest_error_hz(), step_hz);
            let clock_error = known_error + self.center_hz.map_or(0.0, |hz| error_hz / hz.max(1e8));
            let shift_hz = error_hz + known_error * self.center_hz.unwrap_or(0.0);
            let mut frequencies: Vec<_> = match (self.only_hz, self.center_hz) {
                (Some(hz), _) => [hz].into_iter().filter(is_usual).map(|hz| hz + shift_hz).collect(),
                (None, Some(center_hz)) => raster::near(center_hz, self.rate / 2.0)
                    .map(|hz| hz - center_hz)
                    .filter(is_usual)
                    .map(|hz| hz + shift_hz)
                    .collect(),
                (None, None) => {
                    let middle_hz = spiral(reach_hz, f64::from(RUN) * step_hz);
                    (-RUN / 2..RUN / 2).map(|step| middle_hz + f64::from(step) * step_hz).collect()
                }
            };
            frequencies.retain(|&hz| hz.abs() <= reach_hz && self.covers(hz));
            let target = Some(Target { frequencies, clock_error, mirrored, periods })
                .filter(|target| !target.frequencies.is_empty())?;
            Some(Probe { spacing, antenna: 0, method: Method::Correlation(target) })
        };
        SPACINGS.into_iter().filter_map(correlation).collect()
    }
}

impl Watched {
    /// A channel is searched at once when a cell is missed, since samples were probably lost, and then less
    /// and less often. While all is well it is searched for neighbours, early on and then once a second.
    fn due(&mut self, followed: &[(SearchChannel, bool)], wants_neighbours: bool) -> Option<Probe> {
        let cells: Vec<_> = followed.iter().filter(|(channel, _)| self.channel.is_near(channel.hz)).collect();
        self.channel = cells.iter().find(|cell| cell.1).map_or(self.channel, |cell| cell.0);
        self.missing =
            if !cells.is_empty() && cells.iter().all(|cell| cell.1) { 0 } else { self.missing + 1 };
        self.age += 1;
        let periods = match self.missing {
            0 if !wants_neighbours => None,
            0 if self.age % 200 == 10 => Some(DEEP),
            0 => (self.age % 50 == 10).then_some(1),
            1..=5 => Some(1),
            6..=250 => (self.missing % 11 == 0).then_some(DEEP),
            _ => (self.missing % 51 == 0).then_some(DEEP),
        }?;
        let SearchChannel { spacing, hz, clock_error, mirrored } = self.channel;
        let method = Method::Correlation(Target { frequencies: vec![hz], clock_error, mirrored, periods });
        Some(Probe { spacing, antenna: 0, method })
    }
}
