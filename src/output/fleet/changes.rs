//! What a fleet's messages change in its history.

use std::collections::{BTreeMap, HashMap};

use jiff::{SignedDuration, Timestamp};

use super::{FleetMessage, Numbered, Payload};
use crate::event::{Body, Cell, CellRef};
use crate::output::history::{Change, ReportedEvent};

/// Past this many probes, or cells of one, what is known of all is forgotten and learnt again.
const MAX_PROBES: usize = 16_384;
const MAX_CELLS: usize = 256;
/// How often a probe's presence is written down.
const PRESENCE_EVERY: SignedDuration = SignedDuration::from_hours(1);

#[derive(Default)]
pub struct ChangeMaker {
    probes: HashMap<String, ReportingProbe>,
}

#[derive(Default)]
struct ReportingProbe {
    /// The cells of a released probe, whose events are listed.
    cells: BTreeMap<CellRef, Cell>,
    noted: Option<Timestamp>,
}

impl ChangeMaker {
    pub fn of(&mut self, FleetMessage { probe: name, content }: FleetMessage) -> Vec<Change> {
        if self.probes.len() >= MAX_PROBES && !self.probes.contains_key(&name) {
            self.probes.clear();
        }
        let probe = self.probes.entry(name.clone()).or_default();
        let mut changes = Vec::new();
        let present = match content {
            Payload::Record(mut part) => {
                // The topic alone names the probe.
                part.run.probe = Some(name);
                return vec![Change::ReportedPart(part)];
            }
            Payload::Event(numbered) => {
                let time = numbered.event.time;
                changes.extend(probe.list(&name, *numbered));
                time
            }
            // It tells the identities of cells that were found before this process began.
            Payload::Air(air) => {
                air.cells.iter().for_each(|heard| probe.identify(heard.at, &heard.cell));
                None
            }
            Payload::Status(status) => status.time,
            Payload::Removed | Payload::Unknown => None,
        };
        let is_due = |&time: &Timestamp| {
            probe.noted.is_none_or(|noted| time.duration_since(noted).abs() >= PRESENCE_EVERY)
        };
        if let Some(time) = present.filter(is_due) {
            probe.noted = Some(time);
            changes.push(Change::Presence { probe: name, time });
        }
        changes
    }
}

impl ReportingProbe {
    fn identify(&mut self, at: CellRef, cell: &Cell) {
        if self.cells.len() >= MAX_CELLS {
            self.cells.clear();
        }
        self.cells.entry(at).or_default().learn(cell);
    }

    fn list(&mut self, probe: &str, Numbered { id, recorded, event }: Numbered) -> Option<Change> {
        match (&event.body, event.cell) {
            _ if recorded => None,
            (Body::Cell(cell), Some(at)) => {
                self.identify(at, cell);
                None
            }
            _ => {
                let run = id.rsplit_once('-').map_or(id.as_str(), |(run, _)| run).to_owned();
                let cell = event.cell.and_then(|at| self.cells.get(&at)).cloned();
                Some(Change::ReportedEvent(Box::new(ReportedEvent {
                    probe: probe.to_owned(),
                    run,
                    event,
                    cell,
                })))
            }
        }
    }
}
