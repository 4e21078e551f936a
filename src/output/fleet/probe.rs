//! What this probe hears, from its record, for the broker and the metrics.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::{Carried, HeardCell, Numbered, ProbeState, ProbeStatus, Snapshot};
use crate::event::{Body, CellRef, Event, WarningKey};
use crate::output::history::DUPLICATE_WINDOW;
use crate::output::history::query::Recalled;
use crate::record::{Presence, Record, RunHeader, seconds};

/// Every cell sends SIB1 each 20 ms, so this is 500 blocks missed; and twice the longest SI period.
const DEAF_AFTER: Duration = Duration::from_secs(10);
/// More than one site hears on all its carriers.
const MAX_CELLS: usize = 64;
/// Warnings kept after a clearing.
const KEPT_WARNINGS: usize = 256;
/// Warnings listed: as many as a handset has to hold.
const LISTED_WARNINGS: usize = 64;
const LISTED_ERRORS: usize = 16;

#[derive(Default)]
pub struct Probe {
    record: Record,
    /// The warnings of earlier runs.
    earlier: BTreeMap<WarningKey, Carried>,
    /// The latest level and SNR of each cell that is being received.
    signals: BTreeMap<CellRef, [Option<f32>; 2]>,
    /// When the last clearing was, and how many warnings the recent ones took.
    forgotten: Option<(Timestamp, usize)>,
    errors: VecDeque<Numbered>,
    last_block: Option<Instant>,
    gaps: u64,
}

impl Probe {
    /// A probe that knows of earlier warnings, none of them on air until it is seen again.
    pub fn new(run: RunHeader, recalled: &[Recalled]) -> Self {
        let mut probe = Self { record: Record::of(run), ..Self::default() };
        for Recalled { remembered, first_seen, last_seen } in recalled {
            let presence = Presence { first_seen: *first_seen, last_seen: *last_seen, ..Presence::default() };
            let presence = probe.with_earlier(&remembered.warning.key, presence);
            probe.earlier.insert(
                remembered.warning.key.clone(),
                Carried::new(remembered.warning.clone(), presence, Vec::new()),
            );
        }
        probe
    }

    /// Takes an event, and gives its time of day.
    pub fn event(&mut self, event: &Event) -> Timestamp {
        self.record.add(event);
        match (&event.body, event.cell) {
            (Body::Pdu(_), _) => self.last_block = Some(Instant::now()),
            (Body::Gap(_), _) => self.gaps += 1,
            (Body::Warning(warning), _) => drop(self.earlier.remove(&warning.key)),
            (Body::CellLost, Some(at)) => drop(self.signals.remove(&at)),
            (Body::Signal(signal), Some(at)) => {
                let measured =
                    [signal.level_dbfs, signal.snr_db].map(|value| value.is_finite().then_some(value));
                self.signals.insert(at, measured);
            }
            _ => {}
        }
        if self.record.is_crowded() {
            let cleared = self.record.keep_warnings(KEPT_WARNINGS);
            let recent = cleared.iter().filter(|presence| self.is_recent(presence.last_seen)).count();
            if recent > 0 {
                self.forgotten = Some((self.clock(), self.forgotten() + recent));
            }
        }
        event.time.unwrap_or_else(|| self.record.time_at(event.t))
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
        let own = self.record.warnings().into_iter();
        let own =
            own.map(|(warning, presence, cells)| (warning, self.with_earlier(&warning.key, presence), cells));
        let unseen = self.earlier.values().filter(|it| self.record.content_of(&it.warning.key).is_none());
        let mut warnings: Vec<_> =
            own.chain(unseen.map(|it| (&it.warning, it.presence(), Vec::new()))).collect();
        warnings.retain(|(_, presence, _)| self.is_recent(presence.last_seen));
        warnings.sort_by_key(|(warning, presence, _)| Reverse(presence.prominence(warning)));
        let omitted = self.forgotten() + warnings.len().saturating_sub(LISTED_WARNINGS);
        let heard = self.record.cells().take(MAX_CELLS).map(|(at, cell)| {
            let [level_dbfs, snr_db] = self.signals.get(&at).copied().unwrap_or_default();
            HeardCell { at, cell: cell.clone(), level_dbfs, snr_db }
        });
        let listed = warnings.into_iter().take(LISTED_WARNINGS).map(|(warning, presence, mut cells)| {
            cells.truncate(MAX_CELLS);
            Carried::new(warning.clone(), presence, cells)
        });
        let errors =
            self.errors.iter().filter(|error| error.event.time.is_none_or(|time| self.is_recent(time)));
        Snapshot {
            time: Timestamp::now(),
            cells: heard.collect(),
            warnings: listed.collect(),
            omitted,
            errors: errors.cloned().collect(),
            clock: Some((self.record.run.id.clone(), self.record.run.correction())),
        }
    }

    fn with_earlier(&self, key: &WarningKey, presence: Presence) -> Presence {
        self.earlier.get(key).map_or(presence, |earlier| presence.and(earlier.presence()))
    }

    /// The time of the latest event, which for a recording is not now.
    fn clock(&self) -> Timestamp {
        self.record.time_at(seconds(self.record.run.length_us))
    }

    fn is_recent(&self, time: Timestamp) -> bool {
        self.clock().duration_since(time) < DUPLICATE_WINDOW
    }

    fn forgotten(&self) -> usize {
        self.forgotten.filter(|&(time, _)| self.is_recent(time)).map_or(0, |(_, count)| count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Content, PagingContent, Pdu, Repetition, WarningEnd};
    use crate::output::history::examples::*;

    fn feed(probe: &mut Probe, t: f64, body: Body) {
        probe.event(&event(t, 1, body));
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
        assert!(probe.record.warnings().len() <= 4 * KEPT_WARNINGS + 2);
        assert_eq!(air.warnings[0].warning.key, key(0));
        assert_eq!((air.warnings.len(), air.omitted), (LISTED_WARNINGS, 5000 - LISTED_WARNINGS));
    }
}
