//! Whether the receiver could hear a warning now.

use std::time::{Duration, Instant};

use super::Tone;
use crate::event::{Body, Event};

/// The receiver's pulse comes five times a second, and every 1.6 s in the slowest replay.
const NO_PULSE: Duration = Duration::from_secs(3);
/// SIB1 comes every 80 ms, so this is 25 in a row, and half the time that ETWS allows.
const NO_BLOCK_S: f64 = 2.0;
/// A cell is found within a second or two if it can be found at all.
const SEARCH_S: f64 = 5.0;
/// How long a gap stays in view: time enough to look up from something else.
const RECENT_GAP_S: f64 = 10.0;
/// Beyond this share of samples at full scale, distortion starts to cost blocks.
const CLIPPING: f32 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HealthState {
    Searching,
    Receiving,
    Degraded(&'static str),
    Deaf(Deafness),
    Paused,
    Ended,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deafness {
    NoSamples,
    NoCell,
    NoBlocks,
    /// The run has ended without a block, and its summary says why.
    Throughout,
}

impl Deafness {
    pub fn name(self) -> &'static str {
        match self {
            Self::NoSamples => "no samples",
            Self::NoCell => "no cell",
            Self::NoBlocks => "nothing decodes",
            Self::Throughout => "nothing was decoded",
        }
    }

    /// The stage that fails, and on a second line what to try.
    pub fn advice(self) -> &'static str {
        match self {
            Self::NoSamples => {
                "No samples arrive.\nCheck the radio and its cable, or the program that supplies them."
            }
            Self::NoCell => {
                "Samples arrive, but no LTE cell is found in them.\n\
                 Check the frequency, the antenna and the gain. The Signal tab shows the spectrum."
            }
            Self::NoBlocks | Self::Throughout => {
                "A cell is found, but none of its blocks decode.\n\
                 It may be too weak, or wider than the sample rate. See the Signal and Findings tabs."
            }
        }
    }
}

impl HealthState {
    pub fn name(self) -> (&'static str, Tone) {
        match self {
            Self::Searching => ("SEARCHING", Tone::Doubtful),
            Self::Receiving => ("RECEIVING", Tone::Good),
            Self::Degraded(_) => ("DEGRADED", Tone::Doubtful),
            Self::Deaf(_) => ("DEAF", Tone::Bad),
            Self::Paused => ("PAUSED", Tone::Doubtful),
            Self::Ended => ("ENDED", Tone::Neutral),
            Self::Failed => ("FAILED", Tone::Bad),
        }
    }
}

pub struct Health {
    pub gaps: u64,
    /// The sample clock, and when it last moved by the wall clock.
    t: f64,
    pulse: Instant,
    /// When the last block came, by both clocks.
    last_block: Option<(f64, Instant)>,
    last_gap: Option<f64>,
    clipped: f32,
    live: bool,
    /// A packet capture has no pulse, and may hold nothing for minutes.
    packets: bool,
}

impl Health {
    pub fn new(now: Instant) -> Self {
        let (last_block, last_gap) = (None, None);
        Self { gaps: 0, t: 0.0, pulse: now, last_block, last_gap, clipped: 0.0, live: false, packets: false }
    }

    pub fn fold(&mut self, event: &Event, now: Instant) {
        if event.t > self.t {
            (self.t, self.pulse) = (event.t, now);
        }
        match &event.body {
            Body::Start(start) => {
                (self.live, self.packets, self.pulse) = (start.live, start.rate.is_none(), now)
            }
            Body::Pdu(_) => {
                self.last_block = Some((self.last_block.map_or(event.t, |(t, _)| event.t.max(t)), now))
            }
            Body::Gap(_) => (self.gaps, self.last_gap) = (self.gaps + 1, Some(event.t)),
            Body::Status(status) => self.clipped = status.clipped,
            _ => {}
        }
    }

    /// Keeps a pause from counting as a stall.
    pub fn hold(&mut self, now: Instant) {
        self.pulse = now;
    }

    /// Seconds since a block last passed its CRC. The wall clock counts when samples stop.
    pub fn block_age_s(&self, now: Instant) -> Option<f64> {
        let (t, at) = self.last_block?;
        let by_wall = now.saturating_duration_since(at).as_secs_f64();
        Some(if self.live || self.is_stalled(now) { by_wall.max(self.t - t) } else { self.t - t })
    }

    /// How long the sample clock has stood still.
    pub fn standstill(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.pulse)
    }

    fn is_stalled(&self, now: Instant) -> bool {
        !self.packets && self.standstill(now) > NO_PULSE
    }

    /// The state of a running receiver that follows `cells` cells.
    pub fn state(&self, now: Instant, cells: usize) -> HealthState {
        match self.block_age_s(now) {
            _ if self.is_stalled(now) => HealthState::Deaf(Deafness::NoSamples),
            None if self.packets || self.t < SEARCH_S => HealthState::Searching,
            Some(age) if self.packets || age <= NO_BLOCK_S => {
                if self.last_gap.is_some_and(|at| self.t - at < RECENT_GAP_S) {
                    HealthState::Degraded("samples lost")
                } else if self.clipped > CLIPPING {
                    HealthState::Degraded("clipping")
                } else {
                    HealthState::Receiving
                }
            }
            _ if cells == 0 => HealthState::Deaf(Deafness::NoCell),
            _ => HealthState::Deaf(Deafness::NoBlocks),
        }
    }
}
