//! The verdicts of `--expect-dir`, as the history keeps them.

use std::path::Path;

use anyhow::Result;
use jiff::{SignedDuration, Timestamp};
use rusqlite::{OptionalExtension, params};

use super::open_to_write;

/// The JSON of the latest verdict on a file of this name, whatever its content was.
pub fn latest_verdict(path: &Path, plan: &str) -> Result<Option<String>> {
    let select = "SELECT json FROM verdicts WHERE plan = ? ORDER BY id DESC";
    Ok(open_to_write(path)?.query_row(select, [plan], |row| row.get(0)).optional()?)
}

pub fn store_verdict(path: &Path, plan: &str, sha256: &str, json: &str) -> Result<()> {
    open_to_write(path)?.execute(
        "INSERT OR REPLACE INTO verdicts (id, plan, sha256, json, touched)
         VALUES ((SELECT max(id) + 1 FROM verdicts), ?, ?, ?, ?)",
        params![plan, sha256, json, Timestamp::now().as_microsecond()],
    )?;
    Ok(())
}

/// How long the history keeps its records.
pub fn retention(path: &Path) -> Result<SignedDuration> {
    let days: i64 =
        open_to_write(path)?.query_row("SELECT retain_days FROM settings", [], |row| row.get(0))?;
    Ok(SignedDuration::from_hours(24 * days.clamp(0, 36_500)))
}
