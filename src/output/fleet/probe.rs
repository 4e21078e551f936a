//! What this probe hears, folded from its events, for the broker and the metrics.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::{Carried, HeardCell, Numbered, ProbeState, ProbeStatus, Snapshot};
use crate::event::{Body, CellRef, Event, Warning, WarningKey};
use crate::output::history::DUPLICATE_WINDOW;
use crate::output::history::query::Recalled;

/// Every cell sends SIB1 each 20 ms, so this is 500 blocks missed; and twice the longest SI period.
const DEAF_AFTER: Duration = Duration::from_secs(10);
/// More than one site hears on all its carriers.
const MAX_CELLS: usize = 64;
/// Warnings kept after a clearing, which comes at twice as many.
const KEPT_WARNINGS: usize = 256;
/// Warnings listed: as many as a handset has to hold.
const LISTED_WARNINGS: usize = 64;
const LISTED_ERRORS: usize = 16;

#[derive(Default)]
pub struct Probe {
    cells: BTreeMap<CellRef, HeardCell>,
    warnings: BTreeMap<WarningKey, Carried>,
    /// When the last clearing was, and how many warnings the recent ones took.
    forgotten: Option<(Timestamp, usize)>,
    errors: VecDeque<Numbered>,
    last_block: Option<Instant>,
    gaps: u64,
    /// The time of the latest event, which for a recording is not now.
    clock: Timestamp,
}

impl Probe {
    /// A probe that knows of earlier warnings, none of them on air until it is seen again.
    pub fn new(recalled: &[Recalled]) -> Self {
        let mut probe = Self::default();
        for earlier in recalled {
            let carried = probe.carried(&earlier.remembered.warning, earlier.first_seen);
            carried.first_seen = carried.first_seen.min(earlier.first_seen);
            carried.last_seen = carried.last_seen.max(earlier.last_seen);
            probe.clock = earlier.last_seen;
        }
        probe
    }

    /// Takes an event and its time of day.
    pub fn event(&mut self, event: &Event, time: Timestamp) {
        self.clock = time;
        match (&event.body, event.cell) {
            (Body::Pdu(_), _) => self.last_block = Some(Instant::now()),
            (Body::Gap(_), _) => self.gaps += 1,
            (Body::Cell(cell), Some(at)) if self.cells.len() < MAX_CELLS || self.cells.contains_key(&at) => {
                let heard = self.cells.entry(at).or_default();
                (heard.at, heard.cell) = (at, cell.clone());
            }
            (Body::CellLost, Some(at)) => drop(self.cells.remove(&at)),
            (Body::Signal(signal), Some(at)) => {
                if let Some(heard) = self.cells.get_mut(&at) {
                    heard.level_dbfs = Some(signal.level_dbfs).filter(|value| value.is_finite());
                    heard.snr_db = Some(signal.snr_db).filter(|value| value.is_finite());
                }
            }
            (Body::Warning(warning), at) => {
                self.warnings.remove(&warning.key);
                self.carried(warning, time);
                self.seen(&warning.key, at, 1);
            }
            (Body::Conflict(warning), at) => {
                self.carried(warning, time);
                self.seen(&warning.key, at, 1);
            }
            (Body::Withdrawal(warning), _) => {
                let carried = self.carried(warning, time);
                (carried.warning.withdrawn, carried.cells) = (true, Vec::new());
            }
            (Body::Sighting(sighting), at) => self.seen(&sighting.key, at, 1),
            (Body::Repetition(again), at) => self.seen(&again.key, at, again.count),
            (Body::WarningEnd(end), at) => {
                if let Some(carried) = self.warnings.get_mut(&end.key) {
                    carried.cells.retain(|cell| Some(*cell) != at);
                }
            }
            _ => {}
        }
    }

    pub fn note_error(&mut self, finding: Numbered) {
        if self.errors.len() == LISTED_ERRORS {
            self.errors.pop_front();
        }
        self.errors.push_back(finding);
    }

    pub fn status(&self, now: Instant) -> ProbeStatus {
        let silence = self.last_block.map(|last| now.saturating_duration_since(last));
        let hears = silence.is_some_and(|silence| silence < DEAF_AFTER);
        ProbeStatus {
            state: if hears { ProbeState::Receiving } else { ProbeState::Deaf },
            time: Some(Timestamp::now()),
            last_block_s: silence.map(|silence| silence.as_millis() as f64 / 1e3),
            gaps: self.gaps,
            software: env!("CARGO_PKG_VERSION").to_owned(),
        }
    }

    pub fn air(&self) -> Snapshot {
        let is_recent = |time| self.clock.duration_since(time) < DUPLICATE_WINDOW;
        let mut warnings: Vec<_> =
            self.warnings.values().filter(|carried| is_recent(carried.last_seen)).collect();
        warnings.sort_by_key(|carried| Reverse(self.weight(carried)));
        let forgotten = self.forgotten.filter(|&(time, _)| is_recent(time)).map_or(0, |(_, count)| count);
        // A lost cell stays with its warnings, for when it returns, but nothing is claimed of it.
        let listed = warnings.iter().take(LISTED_WARNINGS).map(|&carried| {
            let cells = carried.cells.iter().filter(|cell| self.cells.contains_key(cell)).copied().collect();
            Carried { cells, ..carried.clone() }
        });
        Snapshot {
            time: Timestamp::now(),
            cells: self.cells.values().cloned().collect(),
            warnings: listed.collect(),
            omitted: forgotten + warnings.len().saturating_sub(LISTED_WARNINGS),
            errors: self
                .errors
                .iter()
                .filter(|error| error.event.time.is_none_or(is_recent))
                .cloned()
                .collect(),
        }
    }

    /// Networks repeat their warnings, and a flood does not.
    fn weight(&self, carried: &Carried) -> impl Ord + use<> {
        let on_air = carried.cells.iter().any(|cell| self.cells.contains_key(cell));
        (on_air, carried.repetitions > 1, carried.warning.level, carried.last_seen)
    }

    fn carried(&mut self, warning: &Warning, time: Timestamp) -> &mut Carried {
        if self.warnings.len() >= 2 * KEPT_WARNINGS {
            self.clear_out();
        }
        self.warnings.entry(warning.key.clone()).or_insert_with(|| Carried {
            warning: warning.clone(),
            first_seen: time,
            last_seen: time,
            ..Carried::default()
        })
    }

    fn clear_out(&mut self) {
        let is_recent = |time| self.clock.duration_since(time) < DUPLICATE_WINDOW;
        let mut all: Vec<_> = std::mem::take(&mut self.warnings).into_values().collect();
        all.retain(|carried| is_recent(carried.last_seen));
        all.sort_by_cached_key(|carried| Reverse(self.weight(carried)));
        if all.len() > KEPT_WARNINGS {
            let before = self.forgotten.filter(|&(time, _)| is_recent(time)).map_or(0, |(_, count)| count);
            self.forgotten = Some((self.clock, before + all.len() - KEPT_WARNINGS));
        }
        self.warnings =
            all.into_iter().take(KEPT_WARNINGS).map(|kept| (kept.warning.key.clone(), kept)).collect();
    }

    fn seen(&mut self, key: &WarningKey, at: Option<CellRef>, count: u32) {
        let Some(carried) = self.warnings.get_mut(key) else { return };
        carried.last_seen = self.clock;
        carried.repetitions = carried.repetitions.max(count);
        if let Some(at) = at.filter(|at| !carried.cells.contains(at)) {
            if carried.cells.len() == MAX_CELLS {
                carried.cells.remove(0);
            }
            carried.cells.push(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Content, PagingContent, Pdu, Repetition, WarningEnd};
    use crate::output::history::examples::*;

    fn feed(probe: &mut Probe, t: f64, body: Body) {
        probe.event(&event(t, 1, body), at(t));
    }

    #[test]
    fn it_is_deaf_before_its_first_block_and_ten_seconds_after_its_last() {
        let mut probe = Probe::default();
        assert_eq!(probe.status(Instant::now()).state, ProbeState::Deaf);
        let content = Content::Paging(PagingContent::default());
        feed(&mut probe, 0.0, Body::Pdu(Pdu { sfn: 0, subframe: 9, slot: None, beam: None, content }));
        let after = |seconds| probe.status(probe.last_block.unwrap() + Duration::from_secs(seconds)).state;
        assert_eq!([after(9), after(10)], [ProbeState::Receiving, ProbeState::Deaf]);
    }

    #[test]
    fn a_warning_is_on_air_while_its_cell_is_heard_and_listed_for_three_days() {
        let mut probe = Probe::default();
        let mut on_air_after = |t, body| {
            feed(&mut probe, t, body);
            probe.air().warnings.first().map(|carried| !carried.cells.is_empty())
        };
        assert_eq!(on_air_after(0.0, cell(1)), None);
        assert_eq!(on_air_after(1.0, Body::Warning(warning(5, "Flood"))), Some(true));
        assert_eq!(on_air_after(2.0, Body::CellLost), Some(false));
        assert_eq!(on_air_after(3.0, cell(1)), Some(true));
        assert_eq!(
            on_air_after(4.0, Body::WarningEnd(WarningEnd { key: key(5), last_seen: 3.0 })),
            Some(false)
        );
        assert_eq!(on_air_after(73.0 * 3600.0, cell(1)), None);
    }

    #[test]
    fn a_flood_is_bounded_and_counted_and_hides_no_repeated_warning() {
        let mut probe = Probe::default();
        feed(&mut probe, 0.0, cell(1));
        feed(&mut probe, 0.0, Body::Warning(warning(0, "Real")));
        feed(&mut probe, 0.5, Body::Repetition(Repetition { key: key(0), count: 2 }));
        (1..5000).for_each(|serial| feed(&mut probe, serial.into(), Body::Warning(warning(serial, "Noise"))));
        let air = probe.air();
        assert!(probe.warnings.len() <= 2 * KEPT_WARNINGS);
        assert_eq!(air.warnings[0].warning.key, key(0));
        assert_eq!((air.warnings.len(), air.omitted), (LISTED_WARNINGS, 5000 - LISTED_WARNINGS));
    }
}
