//! A fleet's messages into one history.

use std::collections::HashMap;

use anyhow::Result;
use jiff::{SignedDuration, Timestamp};

use super::store::EntryMaker;
use crate::event::{Body, Event, Sighting};
use crate::output::fleet::{FleetMessage, Numbered, Payload};
use crate::output::history::{Archive, RecordPart};

/// Twice the probes that a fleet shows. Past it, what is known of all is forgotten and learnt again.
const MAX_PROBES: usize = 4096;
/// How often a probe's presence is written down.
const PRESENCE_EVERY: SignedDuration = SignedDuration::from_hours(1);

pub struct FleetStore {
    pub archive: Archive,
    probes: HashMap<String, ReportingProbe>,
}

struct ReportingProbe {
    entries: EntryMaker,
    noted: Option<Timestamp>,
}

impl FleetStore {
    pub fn new(archive: Archive) -> Self {
        Self { archive, probes: HashMap::new() }
    }

    /// Once this succeeds the message is on the disk. A second delivery changes nothing.
    pub fn keep(&mut self, FleetMessage { probe: name, content }: &FleetMessage) -> Result<()> {
        if self.probes.len() >= MAX_PROBES && !self.probes.contains_key(name) {
            self.probes.clear();
        }
        let new = || ReportingProbe { entries: EntryMaker::reported(name), noted: None };
        let probe = self.probes.entry(name.clone()).or_insert_with(new);
        let present = match content {
            Payload::Record(part) => {
                // The topic alone names the probe.
                let mut part = RecordPart::clone(part);
                part.run.probe = Some(name.clone());
                return self.archive.add_part(&part);
            }
            Payload::Event(numbered) => {
                let Numbered { id, event } = &**numbered;
                // A warning that an earlier run announced comes whole with its first sighting.
                let body = match &event.body {
                    Body::Sighting(Sighting { warning: Some(warning), .. }) => {
                        Body::Warning((**warning).clone())
                    }
                    body => body.clone(),
                };
                if let Some(entry) = probe.entries.entry(&Event { body, ..event.clone() }) {
                    let run = id.rsplit_once('-').map_or(id.as_str(), |(run, _)| run);
                    self.archive.add_event(name, id, run, &entry)?;
                }
                event.time
            }
            // It tells the identities of cells that were found before this process began.
            Payload::Air(air) => {
                air.cells.iter().for_each(|heard| probe.entries.identify(heard.at, &heard.cell));
                None
            }
            Payload::Status(status) => status.time,
            Payload::Removed => None,
        };
        let is_due = |&time: &Timestamp| {
            probe.noted.is_none_or(|noted| time.duration_since(noted).abs() >= PRESENCE_EVERY)
        };
        if let Some(time) = present.filter(is_due) {
            self.archive.add_probe(name, time)?;
            probe.noted = Some(time);
        }
        Ok(())
    }
}
