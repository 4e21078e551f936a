//! Reads the history.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::DUPLICATE_WINDOW;
use super::change::{OutgoingMessage, Rank};
use super::place::{PLACE, Place};
use crate::event::{Finding, Rat, Warning, WarningKey};
use crate::warning::registry::Remembered;

/// The most sightings that a run is told of at its start: far more than three days of any real network.
const MAX_RECALLED: u32 = 10_000;
/// The conditions of a [`Filter`] on a place and on a message.
const ON_CELL: &str = "(?3 IS NULL OR pci = ?3) AND (?4 IS NULL OR cell_id = ?4) AND (?5 IS NULL OR tac = ?5)
    AND (?6 IS NULL OR instr(' ' || plmns || ' ', ' ' || ?6 || ' '))
    AND (?10 IS NULL OR (pci IS NOT NULL AND coalesce(rat, 'lte') = ?10))";
const ON_MESSAGE: &str = "(?7 IS NULL OR message_id = ?7) AND (?8 IS NULL OR serial_number = ?8)";

/// What to list. A record must meet every condition that is set.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub rat: Option<Rat>,
    pub pci: Option<u16>,
    pub cell_id: Option<u64>,
    pub tac: Option<u32>,
    pub plmn: Option<String>,
    pub message_id: Option<u16>,
    pub serial_number: Option<u16>,
    /// Only this many, the latest.
    pub last: Option<u32>,
}

#[derive(Clone, Debug, Serialize)]
pub struct StoredWarning {
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    #[serde(flatten)]
    pub warning: Warning,
    /// All of them, also those that the filter does not ask for.
    pub sightings: Vec<StoredStay>,
    /// Equal for warnings of the same network, identifiers and content.
    #[serde(skip)]
    pub fingerprint: String,
}

/// A warning's time on one cell in one run.
#[derive(Clone, Debug, Serialize)]
pub struct StoredStay {
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    /// Whether the cell was seen to stop sending it.
    pub ended: bool,
    pub repetitions: u32,
    #[serde(flatten)]
    pub place: Place,
}

#[derive(Clone, Debug, Serialize)]
pub struct StoredSighting {
    #[serde(flatten)]
    pub key: WarningKey,
    #[serde(flatten)]
    pub seen: StoredStay,
}

#[derive(Clone, Debug, Serialize)]
pub struct StoredFinding {
    pub time: Timestamp,
    #[serde(flatten)]
    pub finding: Finding,
    #[serde(flatten)]
    pub place: Place,
}

#[derive(Clone, Debug, Serialize)]
pub struct StoredPeriod {
    pub since: Timestamp,
    pub until: Timestamp,
    /// The share of that time in which the cell was received well. It is less than 1 if that was only for moments.
    pub share: f64,
    #[serde(flatten)]
    pub place: Place,
}

/// A warning that a radio received lately, on one cell.
pub struct Recalled {
    pub remembered: Remembered,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
}

/// Gives each warning to `visit`, oldest first, and returns their number. So do the other listings.
pub fn warnings(
    db: &Connection,
    filter: &Filter,
    mut visit: impl FnMut(StoredWarning) -> Result<()>,
) -> Result<usize> {
    let select = format!(
        "SELECT id, first_seen AS start, last_seen, json, fingerprint FROM warnings AS w WHERE {ON_MESSAGE}
         AND EXISTS (SELECT 1 FROM sightings AS s JOIN places ON places.id = place WHERE warning = w.id
                     AND s.last_seen >= ?1 AND s.first_seen <= ?2 AND {ON_CELL})"
    );
    let mut sightings = db.prepare(&format!(
        "SELECT first_seen AS start, last_seen, ended, repetitions, {PLACE}
         FROM sightings JOIN places ON places.id = place WHERE warning = ? ORDER BY first_seen, sightings.id"
    ))?;
    each(db, &select, filter, |row| {
        visit(StoredWarning {
            first_seen: time(row, "start")?,
            last_seen: time(row, "last_seen")?,
            warning: json(row, "json")?,
            sightings: sightings.query_and_then([row.get::<_, i64>("id")?], seen)?.collect::<Result<_>>()?,
            fingerprint: row.get("fingerprint")?,
        })
    })
}

pub fn sightings(
    db: &Connection,
    filter: &Filter,
    mut visit: impl FnMut(StoredSighting) -> Result<()>,
) -> Result<usize> {
    let select = format!(
        "SELECT s.id, s.first_seen AS start, s.last_seen, ended, repetitions, key, {PLACE}
         FROM sightings AS s JOIN places ON places.id = place JOIN warnings ON warnings.id = warning
         WHERE s.last_seen >= ?1 AND s.first_seen <= ?2 AND {ON_CELL} AND {ON_MESSAGE}"
    );
    each(db, &select, filter, |row| visit(StoredSighting { key: json(row, "key")?, seen: seen(row)? }))
}

pub fn findings(
    db: &Connection,
    filter: &Filter,
    mut visit: impl FnMut(StoredFinding) -> Result<()>,
) -> Result<usize> {
    let select = format!(
        "SELECT findings.id, time AS start, json, {PLACE} FROM findings JOIN places ON places.id = place
         WHERE time BETWEEN ?1 AND ?2 AND {ON_CELL} AND {ON_MESSAGE}"
    );
    each(db, &select, filter, |row| {
        visit(StoredFinding {
            time: time(row, "start")?,
            finding: json(row, "json")?,
            place: Place::read(row)?,
        })
    })
}

pub fn periods(
    db: &Connection,
    filter: &Filter,
    mut visit: impl FnMut(StoredPeriod) -> Result<()>,
) -> Result<usize> {
    let select = format!(
        "SELECT periods.id, since AS start, until, share, {PLACE} FROM periods JOIN places ON places.id = place
         WHERE until >= ?1 AND since <= ?2 AND {ON_CELL}"
    );
    each(db, &select, filter, |row| {
        let (since, until) = (time(row, "start")?, time(row, "until")?);
        visit(StoredPeriod { since, until, share: row.get("share")?, place: Place::read(row)? })
    })
}

/// The warnings that are still duplicates at `now`, oldest first. Only those from a radio: having replayed
/// a warning must not keep it from being announced when it is really sent.
pub fn recall(db: &Connection, now: Timestamp) -> Result<Vec<Recalled>> {
    let mut statement = db.prepare(&format!(
        "SELECT min(s.first_seen) AS start, max(s.last_seen) AS end, json, key, {PLACE}
         FROM sightings AS s JOIN places ON places.id = place JOIN warnings ON warnings.id = warning
         WHERE origin = 'live' GROUP BY warning, key, place HAVING end BETWEEN ? AND ? ORDER BY end DESC LIMIT ?"
    ))?;
    // A warning that a wrong clock dated years ahead must not count as known until then.
    let [oldest, newest] = [now - DUPLICATE_WINDOW, now + DUPLICATE_WINDOW].map(Timestamp::as_microsecond);
    let rows = statement.query_and_then(params![oldest, newest, MAX_RECALLED], |row| {
        let (Place { cell, plmns, tac, cell_id, .. }, last_seen) = (Place::read(row)?, time(row, "end")?);
        let warning = Warning { key: json(row, "key")?, ..json(row, "json")? };
        let age_s = now.duration_since(last_seen).as_secs_f64().max(0.0);
        let remembered =
            Remembered { warning, rat: cell.unwrap_or_default().rat, plmns, tac, cell_id, age_s };
        Ok(Recalled { remembered, first_seen: time(row, "start")?, last_seen })
    })?;
    let mut recalled = rows.collect::<Result<Vec<_>>>()?;
    recalled.reverse();
    Ok(recalled)
}

/// The messages that earlier runs could not deliver to `topic`, oldest first.
pub fn outbox(db: &Connection, topic: &str) -> Result<Vec<OutgoingMessage>> {
    let mut statement =
        db.prepare("SELECT event_id, rank, payload FROM outbox WHERE topic = ? ORDER BY id")?;
    let rows = statement.query_and_then([topic], |row| {
        let stored: u8 = row.get(1)?;
        let rank = [Rank::Routine, Rank::Detail].into_iter().find(|&rank| rank as u8 == stored);
        Ok(OutgoingMessage {
            topic: topic.to_owned(),
            id: row.get(0)?,
            rank: rank.unwrap_or(Rank::Vital),
            payload: row.get(2)?,
        })
    })?;
    rows.collect()
}

/// Runs a selection that has the columns `start` and `id`.
fn each(
    db: &Connection,
    select: &str,
    filter: &Filter,
    mut visit: impl FnMut(&Row) -> Result<()>,
) -> Result<usize> {
    let mut statement = db.prepare(&format!(
        "SELECT * FROM (SELECT * FROM ({select}) ORDER BY start DESC, id DESC LIMIT ?9) ORDER BY start, id"
    ))?;
    let mut rows = statement.query(params![
        filter.since.map_or(i64::MIN, Timestamp::as_microsecond),
        filter.until.map_or(i64::MAX, Timestamp::as_microsecond),
        filter.pci,
        filter.cell_id.map(u64::cast_signed),
        filter.tac,
        filter.plmn,
        filter.message_id,
        filter.serial_number,
        filter.last.map_or(-1, i64::from),
        filter.rat.map(Rat::key),
    ])?;
    let mut visited = 0;
    while let Some(row) = rows.next()? {
        visit(row)?;
        visited += 1;
    }
    Ok(visited)
}

fn seen(row: &Row) -> Result<StoredStay> {
    Ok(StoredStay {
        first_seen: time(row, "start")?,
        last_seen: time(row, "last_seen")?,
        ended: row.get("ended")?,
        repetitions: row.get("repetitions")?,
        place: Place::read(row)?,
    })
}

fn time(row: &Row, column: &str) -> Result<Timestamp> {
    Ok(Timestamp::from_microsecond(row.get(column)?)?)
}

pub(super) fn json<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T> {
    Ok(serde_json::from_str(&row.get::<_, String>(column)?)?)
}
