//! Events and a scratch history for the tests of the history and the outputs around it.

use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};
use tempfile::TempDir;

use super::query::{self, Filter, StoredWarning};
use crate::event::*;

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

pub struct Scratch {
    _folder: TempDir,
    pub path: PathBuf,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("history.db"), _folder: folder }
    }

    pub fn read(&self) -> rusqlite::Connection {
        super::open_to_read(&self.path).unwrap()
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
