//! Events into the history.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

use anyhow::Result;

use super::Sink;
use crate::event::{Body, Cell, CellRef, Event, Finding, Sib1};
use crate::output::history::{HistoryEntry, PartCutter, RecordPart, Run, Site, TimeBasis, Writer};
use crate::text::escape;

/// Every PCI on eight carriers.
const MAX_CELLS: usize = 8 * 504;

/// The most that a crash can take from a run's record.
const PART_INTERVAL: Duration = Duration::from_secs(1);

pub struct Store {
    writer: Writer,
    entries: EntryMaker,
    parts: PartCutter,
}

/// Makes the rows of the history's lists from one source's events.
pub struct EntryMaker {
    run: Run,
    source: String,
    is_reported: bool,
    identities: BTreeMap<CellRef, Sib1>,
}

impl Store {
    pub fn new(writer: Writer, run: Run) -> Self {
        let parts = PartCutter::new(run.clone(), PART_INTERVAL);
        let entries =
            EntryMaker { run, source: String::new(), is_reported: false, identities: BTreeMap::new() };
        Self { writer, entries, parts }
    }

    fn push(&self, parts: Vec<RecordPart>) {
        parts.into_iter().for_each(|part| self.writer.push(HistoryEntry::Part(Box::new(part))));
    }
}

impl EntryMaker {
    /// For the events that `probe` reports to a fleet.
    pub fn reported(probe: &str) -> Self {
        Self {
            run: Run::begin(true),
            source: probe.to_owned(),
            is_reported: true,
            identities: BTreeMap::new(),
        }
    }

    /// A cell without SIB1 keeps the identity that it had, for what ends as the cell returns.
    pub fn identify(&mut self, at: CellRef, cell: &Cell) {
        let Some(sib1) = &cell.sib1 else { return };
        if self.identities.len() >= MAX_CELLS {
            self.identities.pop_first();
        }
        self.identities.insert(at, sib1.clone());
    }

    fn place(&self, event: &Event) -> Site {
        let identity = event.cell.and_then(|cell| self.identities.get(&cell));
        Site {
            source: self.source.clone(),
            origin: match event.time {
                _ if self.is_reported => TimeBasis::Fleet,
                _ if self.run.live => TimeBasis::Live,
                Some(_) => TimeBasis::Recording,
                None => TimeBasis::Undated,
            },
            cell: event.cell,
            plmns: identity.map(|sib1| sib1.plmns.clone()).unwrap_or_default(),
            tac: identity.and_then(Sib1::tracking_area),
            cell_id: identity.map(Sib1::cell_identity),
        }
    }

    pub fn entry(&mut self, event: &Event) -> Option<HistoryEntry> {
        match (&event.body, event.cell) {
            (Body::Start(start), _) if !self.is_reported => self.source.clone_from(&start.source),
            (Body::Cell(cell), Some(at)) => self.identify(at, cell),
            _ => {}
        }
        let (place, time) = (|| self.place(event), self.run.time(event));
        Some(match &event.body {
            Body::Withdrawal(warning) => HistoryEntry::Withdrawal(Box::new(warning.clone())),
            Body::Warning(warning) | Body::Conflict(warning) => {
                HistoryEntry::Warning { place: place(), time, warning: Box::new(warning.clone()) }
            }
            Body::Sighting(seen) => HistoryEntry::Sighting { place: place(), time, key: seen.key.clone() },
            Body::Repetition(again) => HistoryEntry::LastSeen {
                place: place(),
                time,
                key: again.key.clone(),
                count: Some(again.count),
            },
            Body::WarningEnd(end) => {
                let time = self.run.time_at(event, end.last_seen);
                HistoryEntry::LastSeen { place: place(), time, key: end.key.clone(), count: None }
            }
            Body::Finding(finding) => {
                HistoryEntry::Finding { place: place(), time, finding: finding.clone() }
            }
            Body::Observed(period) => HistoryEntry::Period {
                place: place(),
                since: self.run.time_at(event, period.since),
                until: time,
            },
            _ => return None,
        })
    }
}

impl Sink for Store {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.parts.event(event);
        if let Some(record) = self.entries.entry(event) {
            self.writer.push(record);
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        let parts = self.parts.due();
        self.push(parts);
        Ok(self.writer.notices())
    }

    fn finish(&mut self) -> Result<()> {
        let parts = self.parts.cut();
        self.push(parts);
        match self.writer.close() {
            // The radio was monitored to the end, which was the job.
            Err(error) if self.entries.run.live => {
                drop(writeln!(io::stderr(), "cellwarn: {}", escape(&error.to_string())))
            }
            closed => closed?,
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Observed, Repetition, Sighting, Warning, WarningEnd};
    use crate::output::history::examples::*;
    use crate::output::history::query::{self, Filter};

    const DAY: f64 = 86_400.0;

    fn store(scratch: &Scratch, live: bool, events: &[Event]) {
        let run = Run::begin(live);
        let mut sink = Store::new(Writer::start(&scratch.path, None, &run, None).unwrap(), run);
        events.iter().for_each(|event| sink.event(event).unwrap());
        sink.writer.close().unwrap();
    }

    fn broadcast() -> Vec<Event> {
        vec![
            event(0.0, 1, cell(100)),
            event(0.0, 2, cell(200)),
            event(1.0, 1, Body::Warning(warning(5, "Flood"))),
            event(2.0, 2, Body::Sighting(Sighting { key: key(5), ..Sighting::default() })),
            event(3.0, 1, Body::Repetition(Repetition { key: key(5), count: 2 })),
            event(4.0, 1, Body::Observed(Observed { since: 0.1 })),
            event(5.0, 1, Body::Finding(Finding::notice("code", "message"))),
            event(6.0, 1, Body::Observed(Observed { since: 0.1 })),
            event(8.0, 1, Body::Observed(Observed { since: 7.0 })),
            event(9.0, 1, Body::WarningEnd(WarningEnd { key: key(5), last_seen: 3.5 })),
        ]
    }

    fn rows(scratch: &Scratch) -> [i64; 4] {
        let count =
            |table| scratch.read().query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0));
        ["warnings", "sightings", "findings", "periods"].map(|table| count(table).unwrap())
    }

    #[test]
    fn a_warnings_life_is_kept_cell_by_cell() {
        let scratch = Scratch::new();
        store(&scratch, true, &broadcast());
        let [stored] = &scratch.warnings()[..] else { panic!() };
        assert_eq!(
            (&stored.warning, stored.first_seen, stored.last_seen),
            (&warning(5, "Flood"), at(1.0), at(3.5))
        );
        let seen = stored.sightings.iter().map(|s| (s.place.cell_id, s.last_seen, s.repetitions, s.ended));
        assert_eq!(seen.collect::<Vec<_>>(), [(Some(100), at(3.5), 2, true), (Some(200), at(2.0), 1, false)]);
        let mut periods = Vec::new();
        query::periods(&scratch.read(), &Filter::default(), |period| {
            periods.push((period.since, period.until));
            Ok(())
        })
        .unwrap();
        assert_eq!(periods, [(at(0.1), at(6.0)), (at(7.0), at(8.0))]);
    }

    #[test]
    fn a_dated_recording_adds_nothing_the_second_time_and_is_never_recalled() {
        let scratch = Scratch::new();
        for _ in 0..2 {
            store(&scratch, false, &broadcast());
            assert_eq!(rows(&scratch), [1, 2, 1, 2]);
        }
        assert!(query::recall(&scratch.read(), at(10.0)).unwrap().is_empty());
    }

    #[test]
    fn a_live_warning_is_recalled_for_72_hours_from_its_last_sighting() {
        let scratch = Scratch::new();
        store(&scratch, true, &broadcast());
        let recall = |t| {
            let recalled = query::recall(&scratch.read(), at(t)).unwrap();
            recalled
                .iter()
                .map(|r| (r.remembered.cell_id, r.remembered.age_s, r.first_seen))
                .collect::<Vec<_>>()
        };
        assert_eq!(recall(10.0), [(Some(200), 8.0, at(2.0)), (Some(100), 6.5, at(1.0))]);
        let again = Body::Sighting(Sighting { key: key(5), ..Sighting::default() });
        store(&scratch, true, &[event(2.0 * DAY, 1, cell(100)), event(2.0 * DAY, 1, again)]);
        assert_eq!(rows(&scratch)[..2], [1, 3]);
        assert_eq!(recall(4.0 * DAY), [(Some(100), 2.0 * DAY, at(1.0))]);
        assert_eq!(recall(5.1 * DAY), []);
    }

    #[test]
    fn other_content_another_network_or_a_later_week_is_another_warning() {
        let scratch = Scratch::new();
        let mut abroad: Warning = warning(5, "Flood");
        abroad.key.plmn = Some("99970".into());
        for (t, warning) in [
            (0.0, warning(5, "Flood")),
            (1.0, warning(5, "Fire")),
            (2.0, abroad),
            (7.0 * DAY, warning(5, "Flood")),
        ] {
            store(&scratch, false, &[event(t, 1, Body::Warning(warning))]);
        }
        assert_eq!(rows(&scratch)[0], 4);
    }
}
