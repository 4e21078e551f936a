//! Keeps the history bounded, in age and in size.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::Connection;

use super::entries;

/// The most rows of each table: some 250 warnings a day for the default 400 days, and about 1 GB in all
/// if every warning is as long as one can be.
pub(super) const MAX_ROWS: u32 = 100_000;
const DAY_US: i64 = 86_400_000_000;

/// The tables, and which of their rows go first when there are too many. A flood is of warnings that are
/// sent once, and must not push out those that a network repeated.
const TABLES: [(&str, &str); 8] = [
    ("warnings", "last_seen > first_seen, touched"),
    ("sightings", "repetitions > 1, touched"),
    ("findings", "severity = 'error', touched"),
    ("periods", "touched"),
    ("probes", "touched"),
    ("deliveries", "touched"),
    ("verdicts", "touched"),
    // Its size is the publisher's to bound. Rows age out here if their probe never runs again.
    ("outbox", ""),
];

/// Deletes what is too old, and then what is too much. Gives the number of rows deleted before their time.
/// `retain_days` is kept in the history, so that a later run without it does not apply the default.
pub(super) fn prune(
    db: &Connection,
    now: Timestamp,
    retain_days: Option<u16>,
    max_rows: u32,
) -> Result<usize> {
    if let Some(days) = retain_days {
        db.execute("UPDATE settings SET retain_days = ?1 WHERE retain_days != ?1", [days])?;
    }
    let days: u16 = db.query_row("SELECT retain_days FROM settings", [], |row| row.get(0))?;
    let oldest = now.as_microsecond() - i64::from(days) * DAY_US;
    // A run that loses a cell every minute stays within its limit for two years.
    let mut early = entries::prune(db, oldest, 10 * max_rows)?;
    for (table, order) in TABLES {
        db.execute(&format!("DELETE FROM {table} WHERE touched < ?"), [oldest])?;
        if !order.is_empty() {
            let excess = format!("max(0, (SELECT count(*) FROM {table}) - ?)");
            let first = format!("SELECT id FROM {table} ORDER BY {order}, id LIMIT {excess}");
            early += db.execute(&format!("DELETE FROM {table} WHERE id IN ({first})"), [max_rows])?;
        }
    }
    db.execute_batch(
        "DELETE FROM places WHERE id NOT IN
         (SELECT place FROM sightings UNION SELECT place FROM findings UNION SELECT place FROM periods)",
    )?;
    Ok(early)
}

#[cfg(test)]
mod tests {
    use jiff::SignedDuration;

    use super::*;
    use crate::output::history::examples::{Scratch, at, warning};
    use crate::output::history::record::RunWriter;
    use crate::output::history::{HistoryEntry, Site, open_to_write};

    fn store(db: &Connection, serial: u16, repeated: bool) {
        let run_writer = RunWriter { db, run: "run", now: at(serial.into()) };
        let (place, warning) = (Site::default(), Box::new(warning(serial, "text")));
        let (key, time) = (warning.key.clone(), Timestamp::UNIX_EPOCH);
        run_writer.write(&HistoryEntry::Warning { place: place.clone(), time, warning }).unwrap();
        if repeated {
            run_writer.write(&HistoryEntry::LastSeen { place, time: at(0.0), key, count: Some(2) }).unwrap();
        }
    }

    fn column(db: &Connection, sql: &str) -> Vec<i64> {
        db.prepare(sql).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    #[test]
    fn age_counts_from_storing_and_the_chosen_time_is_kept() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        let day = |days: i64| at(0.0) + SignedDuration::from_hours(24 * days);
        store(&db, 1, false);
        prune(&db, day(1), Some(1000), MAX_ROWS).unwrap();
        prune(&db, day(999), None, MAX_ROWS).unwrap();
        assert_eq!(column(&db, "SELECT serial_number FROM warnings"), [1]);
        assert_eq!(prune(&db, day(1001), None, MAX_ROWS).unwrap(), 0);
        let left = "SELECT id FROM warnings UNION SELECT id FROM sightings UNION SELECT id FROM places";
        assert!(column(&db, left).is_empty());
    }

    #[test]
    fn a_flood_does_not_push_out_a_repeated_warning() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        db.execute_batch("BEGIN").unwrap();
        (0..10).for_each(|serial| store(&db, serial, serial == 0));
        assert_eq!(prune(&db, at(10.0), None, 3).unwrap(), 7);
        assert_eq!(column(&db, "SELECT serial_number FROM warnings ORDER BY id"), [0, 8, 9]);
        assert_eq!(column(&db, "SELECT count(*) FROM sightings"), [3]);
    }
}
