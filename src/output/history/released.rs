//! Makes what events it can of runs that have no record: those that a released cellwarn stored or reported.

use std::collections::HashMap;

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};

use super::parts::RunHeader;
use super::playback::{PeriodClock, RunContent, StoredRun, Stretch};
use super::query::{PLACE, json, place};
use crate::event::{Aired, Airtime, Body, Cell, Event, Observed, SentVersion, Sib1, Start, Warning};

/// The sightings (0), periods (1) and findings (2) without a record that overlap the time from ?1 to ?2.
const ROWS: &str = "(
    SELECT 0 AS sort, place, run, s.first_seen AS since, s.last_seen AS until, repetitions, json
    FROM sightings AS s JOIN warnings ON warnings.id = warning
    UNION ALL SELECT 1, place, run, since, until, 0, NULL FROM periods
    UNION ALL SELECT 2, place, run, time, time, 0, json FROM findings
    ) JOIN places ON places.id = place
    WHERE until >= ?1 AND since <= ?2 AND (run IS NULL OR run NOT IN (SELECT name FROM runs))";

/// One run for each source with such rows `during` that time, and for each probe that has only reported.
pub fn runs(db: &Connection, during: Stretch) -> Result<Vec<StoredRun>> {
    let mut statement = db.prepare(&format!(
        "SELECT source, origin, min(since), max(until) FROM (
             SELECT source, origin, since, until FROM {ROWS}
             UNION ALL SELECT name, 'fleet', since, until FROM probes
             WHERE until >= ?1 AND since <= ?2 AND name NOT IN (SELECT probe FROM runs)
         ) GROUP BY source, origin"
    ))?;
    let rows = statement.query_and_then(during, |row| {
        let (source, origin, since, until): (String, String, i64, i64) = row.try_into()?;
        let is_reported = origin == "fleet";
        let header = RunHeader {
            probe: is_reported.then(|| source.clone()),
            began: Timestamp::from_microsecond(since)?,
            dated: origin != "undated",
            // The rate was not kept. Any rate says that these were samples, which can show an absence.
            start: Start {
                source,
                live: is_reported || origin == "live",
                rate: Some(0.0),
                ..Start::default()
            },
            ..RunHeader::default()
        };
        Ok(StoredRun { header, kept: [since, until], content: RunContent::Sightings { origin } })
    })?;
    rows.collect()
}

pub fn events(db: &Connection, source: &str, origin: &str, clock: PeriodClock) -> Result<Vec<Event>> {
    let mut statement = db.prepare_cached(&format!(
        "SELECT sort, since, until, repetitions, json, {PLACE} FROM {ROWS} AND source = ?3 AND origin = ?4
         ORDER BY since, sort"
    ))?;
    let mut rows = statement.query(params![clock.0[0], clock.0[1], source, origin])?;
    let (mut events, mut identities) = (Vec::new(), HashMap::new());
    while let Some(row) = rows.next()? {
        let (site, since) = (place(row)?, clock.seconds(row.get("since")?));
        let until = clock.seconds(row.get("until")?).min(clock.end());
        if let Some((at, cell_id)) = site.cell.zip(site.cell_id) {
            let sib1 = Sib1 { plmns: site.plmns, ..Sib1::default() }.with_identity(site.tac, cell_id);
            if identities.insert(at, sib1.clone()).as_ref() != Some(&sib1) {
                events.push(clock.event(
                    since,
                    site.cell,
                    Body::Cell(Cell { sib1: Some(sib1), ..Cell::default() }),
                ));
            }
        }
        let body = match row.get::<_, u8>("sort")? {
            0 => Body::Airtime(airtime(row, since, until)?),
            1 => Body::Observed(Observed { since: since.max(0.0) }),
            _ => Body::Finding(json(row, "json")?),
        };
        events.push(clock.event(until, site.cell, body));
    }
    Ok(events)
}

/// A sighting runs from the first whole copy to the last segment, and does not tell of its pauses.
fn airtime(row: &Row, since: f64, until: f64) -> Result<Airtime> {
    let (warning, count): (Warning, u32) = (json(row, "json")?, row.get("repetitions")?);
    let sent = SentVersion {
        kind: warning.key.kind,
        message_id: warning.key.message_id,
        serial_number: warning.key.serial_number,
        received: (0..warning.segments).collect(),
        segments: Some(warning.segments),
        count,
        whole: Some([since, until]),
        longest_interval_s: (until - since) / f64::from(count.max(2) - 1),
        warning: Some(Box::new(warning)),
        ..SentVersion::default()
    };
    Ok(Airtime { since, until, of: Aired::Segments(sent) })
}
