//! Keeps the history bounded, in age and in size.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::Connection;

use super::runs;

/// The most rows of each table: some 250 warnings a day for the default 400 days, and about 1 GB in all
/// if every warning is as long as one can be.
pub(super) const MAX_ROWS: u32 = 100_000;
/// A fleet has this many for each probe instead, if that is more: a break an hour on three cells, for a year.
const ROWS_A_PROBE: u32 = 25_000;
const DAY_US: i64 = 86_400_000_000;
/// A clock that is further ahead of the history's last use is as likely to be wrong as right.
const LONGEST_LEAP_DAYS: i64 = 90;

/// The tables, and which of their rows go first when there are too many. A flood is of warnings that are
/// sent once, and must not push out those that a network repeated.
const TABLES: [(&str, &str); 7] = [
    ("warnings", "last_seen > first_seen, touched"),
    ("sightings", "repetitions > 1, touched"),
    ("findings", "severity = 'error', touched"),
    ("periods", "touched"),
    ("probes", "touched"),
    ("verdicts", "touched"),
    // Its size is the publisher's to bound. Rows age out here if their probe never runs again.
    ("outbox", ""),
];

/// Gives the history's own time, by which records age, and the days of a leap that it did not follow.
///
/// It follows the computer's clock, but for long leaps forward, and it waits for a clock that is behind.
pub(super) fn advance_clock(db: &Connection, now: Timestamp) -> Result<(i64, Option<i64>)> {
    let (clock, skew): (Option<i64>, i64) =
        db.query_row("SELECT clock, skew FROM settings", [], |row| row.try_into())?;
    let now = now.as_microsecond();
    let clock = clock.unwrap_or(now);
    let ahead = now.saturating_sub(skew).saturating_sub(clock);
    let is_leap = ahead > LONGEST_LEAP_DAYS * DAY_US;
    let (clock, skew) =
        if is_leap || ahead < 0 { (clock, skew.saturating_add(ahead).max(0)) } else { (clock + ahead, skew) };
    db.execute("UPDATE settings SET clock = ?, skew = ?", [clock, skew])?;
    Ok((clock, is_leap.then_some(ahead / DAY_US)))
}

pub(super) fn row_limit(db: &Connection) -> Result<u32> {
    let probes: u32 =
        db.query_row("SELECT count(DISTINCT probe) FROM runs WHERE reported", [], |row| row.get(0))?;
    Ok(MAX_ROWS.max(probes.saturating_mul(ROWS_A_PROBE)))
}

/// Deletes what is too old, and then what is too much. Gives the number of rows deleted before their time.
/// `retain_days` is kept in the history, so that a later run without it does not apply the default.
pub(super) fn prune(db: &Connection, now: i64, retain_days: Option<u16>, max_rows: u32) -> Result<usize> {
    if let Some(days) = retain_days {
        db.execute("UPDATE settings SET retain_days = ?1 WHERE retain_days != ?1", [days])?;
    }
    let days: u16 = db.query_row("SELECT retain_days FROM settings", [], |row| row.get(0))?;
    let retention = i64::from(days) * DAY_US;
    let oldest = now.saturating_sub(retention);
    // A run that loses a cell every minute stays within its limit for two years.
    let mut early = runs::prune(db, oldest, retention, 10 * MAX_ROWS)?;
    for (table, order) in TABLES {
        // A verdict outlasts the records that it rests on, so that its report is not made again without them.
        if table != "verdicts" {
            db.execute(&format!("DELETE FROM {table} WHERE touched < ?"), [oldest])?;
        }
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
    use super::*;
    use crate::event::{Body, Repetition};
    use crate::output::history::examples::{Scratch, at, event, key, parts, warning};
    use crate::output::history::open_to_write;

    fn store(db: &Connection, serial: u16, repeated: bool) {
        let mut events = vec![event(0.0, 1, Body::Warning(warning(serial, "text")))];
        events.extend(
            repeated.then(|| event(1.0, 1, Body::Repetition(Repetition { key: key(serial), count: 2 }))),
        );
        for part in parts(true, &events) {
            runs::store(db, &part, false, day(0) + i64::from(serial)).unwrap();
        }
    }

    fn day(days: i64) -> i64 {
        at(0.0).as_microsecond() + days * DAY_US
    }

    fn column(db: &Connection, sql: &str) -> Vec<i64> {
        db.prepare(sql).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    #[test]
    fn age_counts_from_storing_and_the_chosen_time_is_kept() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        store(&db, 1, false);
        prune(&db, day(1), Some(1000), MAX_ROWS).unwrap();
        prune(&db, day(999), None, MAX_ROWS).unwrap();
        assert_eq!(column(&db, "SELECT serial_number FROM warnings"), [1]);
        assert_eq!(prune(&db, day(1001), None, MAX_ROWS).unwrap(), 0);
        let left = "SELECT id FROM warnings UNION SELECT id FROM sightings UNION SELECT id FROM places";
        assert!(column(&db, left).is_empty());
    }

    #[test]
    fn a_wrong_clock_ages_nothing_and_a_right_one_goes_on_from_where_it_was() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        let days = [0, 30, 760, 761, 32, -20_000, 33, 28, 34, 28, 35];
        let own = days.map(|days| {
            let (now, leap) = advance_clock(&db, Timestamp::from_microsecond(day(days)).unwrap()).unwrap();
            assert_eq!(leap, (days == 760).then_some(730));
            (now - day(0)) / DAY_US
        });
        assert_eq!(own, [0, 30, 30, 31, 31, 31, 33, 33, 34, 34, 35]);
    }

    #[test]
    fn a_flood_does_not_push_out_a_repeated_warning() {
        let scratch = Scratch::new();
        let db = open_to_write(&scratch.path).unwrap();
        db.execute_batch("BEGIN").unwrap();
        (0..10).for_each(|serial| store(&db, serial, serial == 0));
        assert_eq!(prune(&db, day(1), None, 3).unwrap(), 7);
        assert_eq!(column(&db, "SELECT serial_number FROM warnings ORDER BY id"), [0, 8, 9]);
        assert_eq!(column(&db, "SELECT count(*) FROM sightings"), [3]);
    }
}
