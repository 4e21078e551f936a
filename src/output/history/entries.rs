//! Stores the parts of runs' records, in any order and any number of times.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, params};

use super::parts::RecordPart;

/// Call it inside a transaction. `reported` says that the part came through a broker.
pub(super) fn store(db: &Connection, part: &RecordPart, reported: bool, now: Timestamp) -> Result<()> {
    let header = &part.run;
    let origin = match (header.start.live, header.dated) {
        (true, _) => "live",
        (_, true) => "recording",
        _ => "undated",
    };
    let run: i64 = db
        .prepare_cached(
            "INSERT INTO runs (name, probe, reported, origin, header, since, until, touched)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)
             ON CONFLICT DO UPDATE SET until = max(until, ?7), touched = ?8 RETURNING id",
        )?
        .query_row(
            params![
                header.id,
                header.probe.as_deref().unwrap_or_default(),
                reported,
                origin,
                serde_json::to_string(header)?,
                header.began.as_microsecond(),
                part.until,
                now.as_microsecond()
            ],
            |row| row.get(0),
        )?;
    if !admit(db, run, part)? {
        return Ok(());
    }
    // `since` stays as it was first told: the labels of a long run drift against its sample clock.
    let mut upsert = db.prepare_cached(
        "INSERT INTO entries (run, subject, ordinal, part, since, until, json) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
         ON CONFLICT DO UPDATE SET ordinal = min(ordinal, ?3), part = max(part, ?4),
             until = iif(?4 >= part, ?6, until), json = iif(?4 >= part, ?7, json)",
    )?;
    for entry in &part.entries {
        let json = entry.event.to_string();
        upsert.execute(params![
            run,
            entry.subject,
            entry.ordinal,
            part.number,
            entry.since,
            entry.until,
            json
        ])?;
    }
    Ok(())
}

/// Joins the part to the ranges beside it. False if it is in one already.
fn admit(db: &Connection, run: i64, part: &RecordPart) -> Result<bool> {
    let number = i64::from(part.number);
    let before: Option<(i64, i64, i64)> = db
        .prepare_cached(
            "SELECT first, last, since FROM parts WHERE run = ? AND first <= ? ORDER BY first DESC",
        )?
        .query_row([run, number], |row| row.try_into())
        .optional()?;
    let (first, since) = match before {
        Some((_, last, _)) if last >= number => return Ok(false),
        Some((first, last, since)) if last + 1 == number => (first, since),
        _ => (number, part.since),
    };
    let after: Option<(i64, i64)> = db
        .prepare_cached("DELETE FROM parts WHERE run = ? AND first = ? RETURNING last, until")?
        .query_row([run, number + 1], |row| row.try_into())
        .optional()?;
    let (last, until) = after.unwrap_or((number, part.until));
    db.prepare_cached("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?, ?)")?
        .execute([run, first, last, since, until])?;
    Ok(true)
}

/// Deletes the runs that were last written before `oldest`, and the beginning of those that are too long.
/// Gives the number of entries deleted before their time.
pub(super) fn prune(db: &Connection, oldest: i64, max_entries: u32) -> Result<usize> {
    db.execute("DELETE FROM runs WHERE touched < ?", [oldest])?;
    // A run's `since` moves with what is deleted, so that a period that is kept vouches for none of it.
    let trim = "DELETE FROM entries WHERE run = ?1 AND until < (SELECT since FROM runs WHERE id = ?1)";
    let ids = |sql: &str, value: i64| -> Result<Vec<i64>> {
        Ok(db.prepare(sql)?.query_map([value], |row| row.get(0))?.collect::<Result<_, _>>()?)
    };
    let aged = "UPDATE runs SET since = ?1 WHERE origin = 'live' AND since < ?1 AND until > ?1 RETURNING id";
    for run in ids(aged, oldest)? {
        db.execute(trim, [run])?;
    }
    let mut early = 0;
    for run in ids("SELECT run FROM entries GROUP BY run HAVING count(*) > ?", max_entries.into())? {
        db.execute(
            "UPDATE runs SET since = min(until, max(since, (SELECT until FROM entries WHERE run = ?1
                 ORDER BY until DESC LIMIT 1 OFFSET ?2 - 1))) WHERE id = ?1",
            [run, max_entries.into()],
        )?;
        early += db.execute(trim, [run])?;
    }
    Ok(early)
}
