//! Makes what record it can of runs that have none: those that the first release stored or reported.

use anyhow::Result;
use rusqlite::{Connection, Row, params};

use super::place::{PLACE, Place};
use super::query::json;
use crate::event::{Aired, SentVersion, Start, Warning};
use crate::record::{Entry, Interval, Observation, Record, RunHeader, seconds, timestamp};

/// The sightings (0), periods (1) and findings (2) without a record that overlap the time from ?1 to ?2.
const ROWS: &str = "(
    SELECT 0 AS sort, place, run, s.first_seen AS since, s.last_seen AS until, repetitions, ifnull(form, json) AS json
    FROM sightings AS s JOIN warnings ON warnings.id = warning
    UNION ALL SELECT 1, place, run, since, until, 0, NULL FROM periods WHERE entry IS NULL
    UNION ALL SELECT 2, place, run, time, time, 0, json FROM findings
    ) JOIN places ON places.id = place
    WHERE until >= ?1 AND since <= ?2 AND (run IS NULL OR run NOT IN (SELECT name FROM runs))";

/// All such runs of one source, as one.
#[derive(Clone)]
pub(super) struct ListedRuns {
    origin: String,
    /// Without entries.
    pub record: Record,
}

/// One for each source with such rows `during` that time, and for each probe that has only reported.
pub(super) fn runs(db: &Connection, during: Interval) -> Result<Vec<ListedRuns>> {
    let mut statement = db.prepare(&format!(
        "SELECT source, origin, min(since), max(until) FROM (
             SELECT source, origin, since, until FROM {ROWS}
             UNION ALL SELECT name, 'fleet', since, until FROM probes
             WHERE until >= ?1 AND since <= ?2 AND name NOT IN (SELECT probe FROM runs)
         ) GROUP BY source, origin"
    ))?;
    let rows = statement.query_and_then([during.since, during.until], |row| {
        let (source, origin, since, until): (String, String, i64, i64) = row.try_into()?;
        let is_reported = origin == "fleet";
        let mut record = Record::of(RunHeader {
            probe: is_reported.then(|| source.clone()),
            began: timestamp(since),
            dated: origin != "undated",
            // The rate was not kept. Any rate says that these were samples, which can show an absence.
            start: Start {
                source,
                live: is_reported || origin == "live",
                rate: Some(0.0),
                ..Start::default()
            },
            ..RunHeader::default()
        });
        record.kept.until = until;
        Ok(ListedRuns { origin, record })
    })?;
    rows.collect()
}

impl ListedRuns {
    pub fn is_reported(&self) -> bool {
        self.origin == "fleet"
    }

    /// The record, whose sample clock counts from its first row.
    pub fn load(&self, db: &Connection, during: Interval) -> Result<Record> {
        let mut statement = db.prepare_cached(&format!(
            "SELECT sort, since, until, repetitions, json, {PLACE} FROM {ROWS} AND source = ?3 AND origin = ?4
             ORDER BY since, sort"
        ))?;
        let mut record = self.record.clone();
        let mut rows =
            statement.query(params![during.since, during.until, record.run.start.source, self.origin])?;
        let mut ordinal = 0;
        while let Some(row) = rows.next()? {
            let (place, time) =
                (Place::read(row)?, Interval { since: row.get("since")?, until: row.get("until")? });
            let t = time.shifted(record.run.began.as_microsecond().saturating_neg());
            let what = match row.get::<_, u8>("sort")? {
                0 => airtime(row, t)?,
                1 => Observation::Observed,
                _ => Observation::Finding(json(row, "json")?),
            };
            let stay = place.cell.map(|_| Observation::Cell { facts: Box::new(place.facts()), snr_db: None });
            for what in stay.into_iter().chain([what]) {
                ordinal += 1;
                record.insert(Entry { cell: place.cell, ordinal, part: 0, t, time, what });
            }
        }
        Ok(record)
    }
}

/// A sighting runs from the first whole copy to the last segment, and does not tell of its pauses.
fn airtime(row: &Row, t: Interval) -> Result<Observation> {
    let (warning, count): (Warning, u32) = (json(row, "json")?, row.get("repetitions")?);
    Ok(Observation::Airtime(Aired::Segments(SentVersion {
        kind: warning.key.kind,
        message_id: warning.key.message_id,
        serial_number: warning.key.serial_number,
        // It keeps apart versions that have one time, as those read from hex do.
        changed: warning.conflict,
        received: (0..warning.segments).collect(),
        segments: Some(warning.segments),
        count,
        whole: Some([t.since, t.until].map(seconds)),
        longest_interval_s: seconds(t.length()) / f64::from(count.max(2) - 1),
        warning: Some(Box::new(warning)),
    })))
}
