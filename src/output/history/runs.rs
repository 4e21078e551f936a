//! Stores the parts of runs' records, in any order and any number of times, and reads them back.

use anyhow::{Context, Result};
use rusqlite::{Connection, OptionalExtension, Params, params};

use super::lists::Lists;
use super::place::TimeBasis;
use crate::record::{Coverage, Interval, Part, PartRange, Record, WrittenEntry};

/// A run's row, and its record without the entries.
#[derive(Clone)]
pub(super) struct RunRow {
    pub id: i64,
    /// Whether it came through a broker.
    pub is_reported: bool,
    pub record: Record,
}

/// Merges a part with as much of the stored record as it touches. Call it inside a transaction.
pub(super) fn store(db: &Connection, part: &Part, is_reported: bool, now: i64) -> Result<()> {
    let known: Option<(i64, String)> = db
        .prepare_cached("SELECT id, header FROM runs WHERE name = ? AND probe = ? AND reported = ?")?
        .query_row(params![part.run.id, part.run.probe.as_deref().unwrap_or_default(), is_reported], |row| {
            row.try_into()
        })
        .optional()?;
    let header = known.as_ref().and_then(|(_, json)| serde_json::from_str(json).ok());
    let mut record = Record::of(header.unwrap_or_else(|| part.run.clone()));
    if let Some((run, _)) = known {
        record.coverage = coverage(db, run, part.number)?;
        for subject in part.entries.iter().map(|entry| entry.subject().to_string()) {
            read_entries(db, &mut record, "WHERE run = ? AND subject = ?", params![run, subject])?;
        }
    }
    let (clock_before, ranges_before) =
        ((record.run.correction(), record.run.dated), record.coverage.clone());
    if !record.merge(part) {
        return Ok(());
    }

    let run = write_header(db, &record, is_reported, now)?;
    write_coverage(db, run, &ranges_before, &record.coverage)?;
    for entry in record.entries() {
        let WrittenEntry { subject, ordinal, since, until, event } = entry.written(record.run.start.live);
        db.prepare_cached(
            "INSERT INTO entries (run, subject, ordinal, part, since, until, json) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
             ON CONFLICT DO UPDATE SET ordinal = ?3, part = ?4, since = ?5, until = ?6, json = ?7",
        )?
        .execute(params![run, subject, ordinal, entry.part, since, until, event.to_string()])?;
    }
    // A step of the clock moves every row of the run.
    let has_stepped = clock_before != (record.run.correction(), record.run.dated);
    if has_stepped {
        read_entries(db, &mut record, "WHERE run = ?", [run])?;
        Lists::new(db, &record, is_reported, now).clear()?;
    }
    let lists = Lists::new(db, &record, is_reported, now);
    let mut changed = record.entries().into_iter().filter(|entry| has_stepped || entry.part == part.number);
    changed.try_for_each(|entry| lists.add(entry))
}

/// Gives the run's row.
fn write_header(db: &Connection, record: &Record, is_reported: bool, now: i64) -> Result<i64> {
    let header = &record.run;
    let mut upsert = db.prepare_cached(
        "INSERT INTO runs (name, probe, reported, origin, header, since, until, touched)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)
         ON CONFLICT DO UPDATE SET origin = ?4, header = ?5, until = max(until, ?7), touched = ?8 RETURNING id",
    )?;
    let values = params![
        header.id,
        header.probe.as_deref().unwrap_or_default(),
        is_reported,
        TimeBasis::of(header).name(),
        serde_json::to_string(header)?,
        record.kept.since,
        record.kept.until,
        now
    ];
    Ok(upsert.query_row(values, |row| row.get(0))?)
}

/// The ranges of a run's parts that reach up to part `number` or beyond it.
fn coverage(db: &Connection, run: i64, number: u32) -> Result<Coverage> {
    let select = "SELECT first, last, since, until FROM parts WHERE run = ? AND last + 1 >= ? ORDER BY first";
    let mut select = db.prepare_cached(select)?;
    let ranges = select.query_map([run, number.into()], |row| {
        let (first, last, since, until) = row.try_into()?;
        Ok(PartRange { first, last, time: Interval { since, until } })
    })?;
    Ok(Coverage(ranges.collect::<Result<_, _>>()?))
}

fn write_coverage(db: &Connection, run: i64, before: &Coverage, after: &Coverage) -> Result<()> {
    for gone in
        before.0.iter().filter(|old| after.0.binary_search_by_key(&old.first, |new| new.first).is_err())
    {
        db.prepare_cached("DELETE FROM parts WHERE run = ? AND first = ?")?
            .execute([run, gone.first.into()])?;
    }
    let is_stored = |new: &&PartRange| {
        before.0.binary_search_by_key(&(new.first, new.last), |old| (old.first, old.last)).is_ok()
    };
    for PartRange { first, last, time } in after.0.iter().filter(|new| !is_stored(new)) {
        db.prepare_cached("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?, ?)")?
            .execute(params![run, first, last, time.since, time.until])?;
    }
    Ok(())
}

fn read_entries(db: &Connection, record: &mut Record, which: &str, values: impl Params) -> Result<()> {
    let mut select = db
        .prepare_cached(&format!("SELECT subject, ordinal, part, since, until, json FROM entries {which}"))?;
    let mut rows = select.query(values)?;
    while let Some(row) = rows.next()? {
        let (subject, ordinal, part, since, until, json): (String, i64, u32, i64, i64, String) =
            row.try_into()?;
        let event = serde_json::from_str(&json).context("an entry is damaged")?;
        record.insert(WrittenEntry { subject, ordinal, since, until, event }.read(part));
    }
    Ok(())
}

/// Every run that has a record, in the order in which they were first stored.
pub(super) fn all(db: &Connection) -> Result<Vec<RunRow>> {
    let mut runs = db.prepare("SELECT id, reported, header, since, until FROM runs ORDER BY id")?;
    let rows = runs.query_and_then([], |row| {
        let (id, is_reported, header, since, until): (i64, bool, String, i64, i64) = row.try_into()?;
        let mut record = Record::of(serde_json::from_str(&header).context("a run's header is damaged")?);
        record.kept = Interval { since, until };
        record.coverage = coverage(db, id, 0)?;
        Ok(RunRow { id, is_reported, record })
    })?;
    rows.collect()
}

impl RunRow {
    /// Its record, with the entries that bear on these times of day.
    pub fn load(&self, db: &Connection, during: Interval) -> Result<Record> {
        let mut record = self.record.clone();
        let Interval { since, until } = during.shifted(record.run.correction().saturating_neg());
        let which = "INDEXED BY entries_by_end WHERE run = ? AND until >= ? AND since <= ?";
        read_entries(db, &mut record, which, [self.id, since, until])?;
        if record.has_untold_step() {
            read_entries(db, &mut record, "WHERE run = ?", [self.id])?;
            record.correct_untold_steps();
        }
        Ok(record)
    }

    /// Its record, with the last entries before a time of day. A part has a few for each cell.
    pub fn load_last(&self, db: &Connection, before: i64) -> Result<Record> {
        let mut record = self.record.clone();
        let before = before.saturating_sub(record.run.correction());
        let which = "INDEXED BY entries_by_end WHERE run = ? AND until < ? ORDER BY until DESC LIMIT 64";
        read_entries(db, &mut record, which, [self.id, before])?;
        Ok(record)
    }
}

/// Deletes the runs that were last written before `oldest`, and the beginning of those that are longer than
/// `longest` or have too many entries. Gives the number of entries deleted before their time.
pub(super) fn prune(db: &Connection, oldest: i64, longest: i64, max_entries: u32) -> Result<usize> {
    db.execute("DELETE FROM runs WHERE touched < ?", [oldest])?;
    // A run's `since` moves with what is deleted, so that a period that is kept vouches for none of it.
    let trim = "DELETE FROM entries WHERE run = ?1 AND until < (SELECT since FROM runs WHERE id = ?1)";
    let ids = |sql: &str, value: i64| -> Result<Vec<i64>> {
        Ok(db.prepare(sql)?.query_map([value], |row| row.get(0))?.collect::<Result<_, _>>()?)
    };
    // A released probe's run is as long as the steps of its clock, and is left whole.
    let aged = "UPDATE runs SET since = until - ?1 WHERE origin = 'live' AND since < until - ?1
                AND instr(header, '\"correction_us\"') RETURNING id";
    for run in ids(aged, longest)? {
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
