//! Lists the events of a released probe, whose record lacks its sightings or is not sent at all.

use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, params};

use super::lists::{Lists, follow_sighting};
use crate::event::{Body, Cell, Event, Sighting, Warning, WarningKey};
use crate::record::{Record, RunHeader, microseconds};

pub struct ReportedEvent {
    pub probe: String,
    pub run: String,
    pub event: Event,
    /// What is known of its cell.
    pub cell: Option<Cell>,
}

pub(super) fn store(db: &Connection, reported: &ReportedEvent, now: i64) -> Result<()> {
    let ReportedEvent { probe, run, event, cell } = reported;
    let body = match &event.body {
        Body::Sighting(Sighting { key, warning: None }) => match content(db, reported, key)? {
            Some(warning) => Body::Conflict(Warning { key: key.clone(), ..warning }),
            None => return Ok(()),
        },
        Body::WarningEnd(end) => {
            let time = event.time.unwrap_or_default().as_microsecond();
            let last_seen = time.saturating_add(microseconds(end.last_seen - event.t));
            let (pci, offset_hz) = event.cell.map(|cell| (cell.pci, cell.offset_hz)).unzip();
            let change = "ended = 1, last_seen = max(last_seen, ?6)";
            let on_cell =
                "pci IS ?4 AND offset_hz IS ?5 AND first_seen <= ?7 ORDER BY first_seen DESC LIMIT 1";
            let key = serde_json::to_string(&end.key)?;
            return update(
                db,
                change,
                on_cell,
                params![key, run, probe, pci, offset_hz, last_seen, time],
                now,
            );
        }
        Body::Withdrawal(warning) => {
            return update(
                db,
                "withdrawn = 1",
                "true",
                params![serde_json::to_string(&warning.key)?, run, probe],
                now,
            );
        }
        body => body.clone(),
    };
    let mut record =
        Record::of(RunHeader { id: run.clone(), probe: Some(probe.clone()), ..RunHeader::default() });
    for body in cell.clone().map(Body::Cell).into_iter().chain([body]) {
        record.add(&Event { body, ..event.clone() });
    }
    let lists = Lists::new(db, &record, true, now);
    record.entries().into_iter().try_for_each(|entry| lists.add(entry))
}

/// The sightings of the key ?1 in the run ?2 of the probe ?3.
const OF_KEY: &str = "sightings JOIN places ON places.id = place WHERE key = ?1 AND run = ?2 AND source = ?3";

fn content(db: &Connection, reported: &ReportedEvent, key: &WarningKey) -> Result<Option<Warning>> {
    let select = format!(
        "SELECT ifnull(form, (SELECT json FROM warnings WHERE id = warning)) FROM {OF_KEY} ORDER BY first_seen DESC"
    );
    let values = [&serde_json::to_string(key)?, &reported.run, &reported.probe];
    let json: Option<String> = db.prepare_cached(&select)?.query_row(values, |row| row.get(0)).optional()?;
    Ok(json.and_then(|json| serde_json::from_str(&json).ok()))
}

fn update(db: &Connection, change: &str, which: &str, values: impl rusqlite::Params, now: i64) -> Result<()> {
    let sql = format!(
        "UPDATE sightings SET {change} WHERE id IN (SELECT sightings.id FROM {OF_KEY} AND {which}) RETURNING id"
    );
    let changed: Vec<i64> =
        db.prepare_cached(&sql)?.query_map(values, |row| row.get(0))?.collect::<Result<_, _>>()?;
    changed.into_iter().try_for_each(|sighting| follow_sighting(db, sighting, now))
}
