//! What a fleet's watcher knows of one probe.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::Tone;
use crate::event::{Body, Severity};
use crate::output::fleet::{HeardCell, Numbered, ProbeState, ProbeStatus};

/// Four times the largest fleet planned for.
pub const MAX_PROBES: usize = 2000;

/// More than one radio can follow.
const MAX_CELLS_OF_PROBE: usize = 32;

/// Each `air` message repeats a probe's latest errors, of which this many are read and twice as many known.
pub const REPEATED_ERRORS: usize = 32;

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
        }
    }

    /// Gives the new state, if it has changed.
    pub fn report(&mut self, status: ProbeStatus, now: Instant) -> Option<Hearing> {
        let hearing = match status.state {
            ProbeState::Receiving => Hearing::Receiving,
            ProbeState::Deaf => Hearing::Deaf,
            ProbeState::Stopped => Hearing::Stopped,
            ProbeState::Offline => Hearing::Offline,
        };
        (self.status, self.heard) = (Some(status), now);
        (std::mem::replace(&mut self.hearing, hearing) != hearing).then_some(hearing)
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
