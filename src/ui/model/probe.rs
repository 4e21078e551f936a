//! What a fleet's watcher knows of one probe.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use serde::Serialize;

use super::Tone;
use crate::event::{Body, Severity};
use crate::output::fleet::{HeardCell, Numbered, ProbeState, ProbeStatus, STATUS_INTERVAL_S};

/// Four times the largest fleet planned for.
pub const MAX_PROBES: usize = 2000;

/// More than one radio can follow.
const MAX_CELLS_OF_PROBE: usize = 32;

/// Each `air` message repeats a probe's latest errors, of which this many are read and twice as many known.
pub const REPEATED_ERRORS: usize = 32;

/// Three statuses missed, and half an interval for the network.
pub const SILENCE: Duration = Duration::from_secs(STATUS_INTERVAL_S * 7 / 2);

/// Worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Hearing {
    Offline,
    /// Its statuses have stopped, though the broker has not declared it lost.
    Silent,
    Deaf,
    Stopped,
    /// No status has come since the broker was reached.
    Unknown,
    Receiving,
}

pub struct WatchedProbe {
    pub hearing: Hearing,
    pub status: Option<ProbeStatus>,
    pub heard: Instant,
    pub cells: Vec<HeardCell>,
    /// The networks of its cells, or of the last that it had.
    pub networks: BTreeSet<Arc<str>>,
    /// Whether it has listed all its warnings.
    pub lists_all: bool,
    known_errors: VecDeque<u64>,
    /// Its run, and the correction of that run's times.
    clock: Option<(String, i64)>,
}

impl Hearing {
    pub fn name(self) -> (&'static str, Tone) {
        match self {
            Self::Offline => ("offline", Tone::Bad),
            Self::Silent => ("silent", Tone::Bad),
            Self::Deaf => ("deaf", Tone::Bad),
            Self::Stopped => ("stopped", Tone::Doubtful),
            Self::Unknown => ("unknown", Tone::Doubtful),
            Self::Receiving => ("receiving", Tone::Good),
        }
    }
}

impl WatchedProbe {
    pub fn new(heard: Instant) -> Self {
        let (cells, networks, known_errors) = Default::default();
        Self {
            hearing: Hearing::Unknown,
            status: None,
            heard,
            cells,
            networks,
            lists_all: false,
            known_errors,
            clock: None,
        }
    }

    /// Gives the new state, if it has changed. `age` is how long the broker has kept the status.
    pub fn report(&mut self, status: ProbeStatus, now: Instant, age: Duration) -> Option<Hearing> {
        let hearing = match status.state {
            ProbeState::Receiving if age > SILENCE => Hearing::Silent,
            ProbeState::Receiving => Hearing::Receiving,
            ProbeState::Deaf => Hearing::Deaf,
            ProbeState::Stopped => Hearing::Stopped,
            ProbeState::Offline => Hearing::Offline,
        };
        (self.status, self.heard) = (Some(status), now.checked_sub(age.min(SILENCE / 2)).unwrap_or(now));
        (std::mem::replace(&mut self.hearing, hearing) != hearing).then_some(hearing)
    }

    /// Takes the `clock` of an `air`, and gives the step since the last.
    pub fn clock_step(&mut self, clock: Option<(String, i64)>) -> Option<SignedDuration> {
        let (run, before) = std::mem::replace(&mut self.clock, clock)?;
        let (_, now) = self.clock.as_ref().filter(|(same, now)| *same == run && *now != before)?;
        Some(SignedDuration::from_micros(now.saturating_sub(before)))
    }

    pub fn hear(&mut self, mut cells: Vec<HeardCell>) {
        cells.truncate(MAX_CELLS_OF_PROBE);
        cells.shrink_to_fit();
        let networks: BTreeSet<Arc<str>> = cells.iter().filter_map(network_of).map(Arc::from).collect();
        if !networks.is_empty() {
            self.networks = networks;
        }
        self.cells = cells;
    }

    /// False for an error that has come before, as an event or in `air`.
    pub fn is_new(&mut self, numbered: &Numbered) -> bool {
        if !matches!(&numbered.event.body, Body::Finding(finding) if finding.severity == Severity::Error) {
            return true;
        }
        let mut hasher = DefaultHasher::new();
        numbered.id.hash(&mut hasher);
        let is_new = !self.known_errors.contains(&hasher.finish());
        if is_new {
            self.known_errors.push_front(hasher.finish());
            self.known_errors.truncate(2 * REPEATED_ERRORS);
        }
        is_new
    }
}

/// A cell's primary network.
pub fn network_of(heard: &HeardCell) -> Option<&str> {
    Some(heard.cell.sib1.as_ref()?.plmns.first()?)
}
