//! Events and a scratch history for the tests of the history and the outputs around it.

use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::query::{self, Filter, StoredWarning};
use super::{Change, HistoryFile};
use crate::event::*;
use crate::record::{Part, Record, RunHeader};

/// `seconds` after noon on 1 March 2026.
pub fn at(seconds: f64) -> Timestamp {
    "2026-03-01T12:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_secs_f64(seconds)
}

pub fn key(serial_number: u16) -> WarningKey {
    WarningKey { message_id: 4371, serial_number, plmn: Some("00101".into()), ..WarningKey::default() }
}

pub fn warning(serial_number: u16, text: &str) -> Warning {
    Warning {
        key: key(serial_number),
        name: "Extreme alert".into(),
        level: Level::Extreme,
        text: Some(text.into()),
        data: text.into(),
        ..Warning::default()
    }
}

/// A cell of network 00101 whose identity is `cell_id`.
pub fn cell(cell_id: u32) -> Body {
    let sib1 = Sib1 { plmns: vec!["00101".into(), "99970".into()], tac: 7, cell_id, ..Sib1::default() };
    Body::Cell(Cell { sib1: Some(sib1), ..Cell::default() })
}

/// A dated event.
pub fn event(t: f64, pci: u16, body: Body) -> Event {
    Event { time: Some(at(t)), ..Event::new(t, body).on(CellRef { pci, ..CellRef::default() }) }
}

/// A run of its own, whose first sample is at the time of the first event less its `t`.
pub fn run(live: bool) -> RunHeader {
    RunHeader {
        start: Start { live, ..Start::default() },
        ..RunHeader::begin(rand::random::<u64>().to_string(), at(0.0))
    }
}

/// The events as one run, cut once.
pub fn parts(live: bool, events: &[Event]) -> Vec<Part> {
    let mut record = Record::of(run(live));
    events.iter().for_each(|event| record.add(event));
    record.cut()
}

/// The events as one run, cut before each `observed` event that comes a second or more after the last cut.
pub fn cut_often(run: RunHeader, events: &[Event]) -> Vec<Part> {
    let (mut record, mut parts, mut cut_at) = (Record::of(run), Vec::new(), f64::MIN);
    for event in events {
        if matches!(event.body, Body::Observed(_)) && event.t - cut_at >= 1.0 {
            parts.extend(record.cut());
            cut_at = event.t;
        }
        record.add(event);
    }
    parts.extend(record.cut());
    parts
}

pub struct Scratch {
    _folder: TempDir,
    pub path: PathBuf,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("history.db"), _folder: folder }
    }

    pub fn write(&self, changes: &[Change]) {
        HistoryFile::new(&self.path, None).unwrap().write(changes.iter()).unwrap();
    }

    /// Stores parts as their own probe does.
    pub fn store(&self, parts: impl IntoIterator<Item = Part>) {
        self.write(&Vec::from_iter(
            parts.into_iter().map(|part| Change::OwnPart { part: part.into(), outgoing: None }),
        ));
    }

    pub fn read(&self) -> rusqlite::Connection {
        super::open_to_read(&self.path).unwrap()
    }

    /// The warnings, sightings, findings and periods.
    pub fn lists(&self) -> [Vec<Value>; 4] {
        let (db, all, mut lists) = (self.read(), Filter::default(), <[Vec<Value>; 4]>::default());
        let mut add = |list: usize, row: Value| {
            lists[list].push(row);
            Ok(())
        };
        query::warnings(&db, &all, |row| add(0, json!(row))).unwrap();
        query::sightings(&db, &all, |row| add(1, json!(row))).unwrap();
        query::findings(&db, &all, |row| add(2, json!(row))).unwrap();
        query::periods(&db, &all, |row| add(3, json!(row))).unwrap();
        lists
    }

    pub fn warnings(&self) -> Vec<StoredWarning> {
        let mut found = Vec::new();
        query::warnings(&self.read(), &Filter::default(), |warning| {
            found.push(warning);
            Ok(())
        })
        .unwrap();
        found
    }
}
