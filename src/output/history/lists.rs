//! Makes the rows of the lists from a record's entries, alike in a probe's history and in a fleet's.
//!
//! A row is named by its run and subject, so an entry that is told again, or a recording that is replayed
//! again, finds its own. A row of an earlier version has no name, and gives way to its named twin.

use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, Params, params};
use sha2::{Digest, Sha256};

use super::DUPLICATE_WINDOW;
use super::place::{Place, TimeBasis};
use crate::event::{Finding, Warning, WarningKey};
use crate::record::{Entry, Interval, Observation, Record, Sighting, timestamp};
use crate::warning::same::{is_duplicate, is_same_form, may_share_network};

/// A row takes its cell's identity once SIB1 has told it, and then keeps it.
const BETTER_PLACE: &str =
    "place = iif((SELECT cell_id FROM places WHERE places.id = place) IS NULL, ?2, place)";

/// Writes the rows of one run.
pub(super) struct Lists<'a> {
    db: &'a Connection,
    record: &'a Record,
    /// The run's source, with no cell.
    source: Place,
    /// The start of the names of its rows.
    prefix: String,
    now: i64,
}

/// What the rows of all lists have.
struct NewRow {
    name: String,
    place: i64,
    time: Interval,
}

impl<'a> Lists<'a> {
    pub fn new(db: &'a Connection, record: &'a Record, is_reported: bool, now: i64) -> Self {
        let run = &record.run;
        let (source, origin, owner) = match run.probe.as_deref().filter(|_| is_reported) {
            Some(probe) => (probe, TimeBasis::Fleet, probe),
            None => (run.start.source.as_str(), TimeBasis::of(run), ""),
        };
        let source = Place { source: source.to_owned(), origin, ..Place::default() };
        Self { db, record, source, prefix: format!("{owner}/{} ", run.identity()), now }
    }

    pub fn add(&self, entry: &Entry) -> Result<()> {
        let place = || self.source.clone().with_cell(entry.cell, self.record.cell_of(entry));
        let row = || -> Result<_> {
            let Interval { since, until } = self.record.corrected(entry.time);
            let [since, until] = [since, until.max(since)].map(|time| timestamp(time).as_microsecond());
            let name = format!("{}{}", self.prefix, entry.subject());
            Ok(NewRow { name, place: place().id(self.db)?, time: Interval { since, until } })
        };
        match &entry.what {
            Observation::Sighting(sighting) => self.sighting(&row()?, sighting, &place().plmns),
            Observation::Finding(finding) => self.finding(&row()?, finding),
            Observation::Observed => self.period(&row()?, 1.0),
            &Observation::Intermittent { observed_us } => {
                let share = (observed_us as f64 / entry.t.length().max(1) as f64).clamp(0.0, 1.0);
                self.period(&row()?, (1e4 * share).round() / 1e4)
            }
            _ => Ok(()),
        }
    }

    /// Deletes the run's rows, to make them again with other times.
    pub fn clear(&self) -> Result<()> {
        let names = [self.prefix.clone(), format!("{}\u{10ffff}", self.prefix)];
        let mut delete =
            self.db.prepare("DELETE FROM sightings WHERE entry BETWEEN ? AND ? RETURNING warning")?;
        let warnings: Vec<i64> =
            delete.query_map(names.clone(), |row| row.get(0))?.collect::<Result<_, _>>()?;
        for warning in warnings {
            self.execute("DELETE FROM warnings WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM sightings WHERE warning = ?1)", [warning])?;
            self.execute(
                "UPDATE warnings SET (first_seen, last_seen) =
                 (SELECT min(first_seen), max(last_seen) FROM sightings WHERE warning = ?1) WHERE id = ?1",
                [warning],
            )?;
        }
        self.execute("DELETE FROM findings WHERE entry BETWEEN ? AND ?", names.clone())?;
        self.execute("DELETE FROM periods WHERE entry BETWEEN ? AND ?", names)
    }

    /// An undated recording keeps the times of its first reading, so a known row grows by its length alone.
    fn sighting(&self, row: &NewRow, sighting: &Sighting, plmns: &[String]) -> Result<()> {
        let (warning, run) = (&sighting.warning, &self.record.run.id);
        let (count, ended, withdrawn) = (sighting.repetitions, sighting.ended, warning.withdrawn);
        let update = format!(
            "UPDATE sightings SET {BETTER_PLACE}, run = ?3, ended = iif(first_seen + ?4 >= last_seen, ?5, ended),
                 last_seen = max(last_seen, first_seen + ?4), repetitions = max(repetitions, ?6),
                 withdrawn = max(withdrawn, ?7), touched = ?8
             WHERE entry = ?1 RETURNING id"
        );
        let values = params![row.name, row.place, run, row.time.length(), ended, count, withdrawn, self.now];
        if let Some(known) = self.id(&update, values)? {
            return follow_sighting(self.db, known, self.now);
        }
        let (id, is_alike) = self.warning(warning, plmns, row.time.since)?;
        let form = (!is_alike).then(|| serde_json::to_string(warning)).transpose()?;
        let twin =
            "DELETE FROM sightings WHERE entry IS NULL AND place = ? AND first_seen = ? AND warning = ?";
        self.execute(twin, [row.place, row.time.since, id])?;
        self.execute(
            "INSERT INTO sightings (entry, place, run, warning, key, first_seen, last_seen, ended, repetitions,
                                    withdrawn, form, touched) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                row.name,
                row.place,
                run,
                id,
                serde_json::to_string(&warning.key)?,
                row.time.since,
                row.time.until,
                ended,
                count,
                withdrawn,
                form,
                self.now
            ],
        )?;
        follow_sighting(self.db, self.db.last_insert_rowid(), self.now)
    }

    /// The warning's row, which is new unless a receiver would have taken it for a duplicate; and whether that row
    /// has it in this form. `plmns` are the networks of its cell.
    fn warning(&self, warning: &Warning, plmns: &[String], time: i64) -> Result<(i64, bool)> {
        let WarningKey { kind, message_id, serial_number, plmn, .. } = &warning.key;
        let networks =
            |plmn: &Option<String>, others: Vec<String>| Vec::from_iter(plmn.iter().cloned().chain(others));
        let own = networks(plmn, plmns.to_vec());
        let mut namesakes = self.db.prepare_cached(
            "SELECT id, json, (SELECT plmns FROM sightings JOIN places ON places.id = place WHERE warning = w.id)
             FROM warnings AS w WHERE message_id = ?1 AND serial_number = ?2 AND ?3 BETWEEN first_seen - ?4 AND last_seen + ?4",
        )?;
        let mut rows =
            namesakes.query(params![message_id, serial_number, time, DUPLICATE_WINDOW.as_micros() as i64])?;
        while let Some(row) = rows.next()? {
            let (id, json, plmns): (i64, String, Option<String>) = row.try_into()?;
            let Ok(known) = serde_json::from_str::<Warning>(&json) else { continue };
            let theirs = plmns.iter().flat_map(|plmns| plmns.split_whitespace()).map(str::to_owned).collect();
            if is_duplicate(&known, warning) && may_share_network(&networks(&known.key.plmn, theirs), &own) {
                return Ok((id, is_same_form(&known, warning)));
            }
        }
        // Exported identifiers rest on this.
        let content = (kind, message_id, serial_number, plmn, warning.dcs, &warning.data, &warning.areas);
        let fingerprint = hex::encode(Sha256::digest(serde_json::to_vec(&content)?));
        self.execute(
            "INSERT INTO warnings (fingerprint, message_id, serial_number, first_seen, last_seen, json, touched)
             VALUES (?1, ?2, ?3, ?4, ?4, ?5, 0)",
            params![fingerprint, message_id, serial_number, time, serde_json::to_string(warning)?],
        )?;
        Ok((self.db.last_insert_rowid(), true))
    }

    fn finding(&self, row: &NewRow, finding: &Finding) -> Result<()> {
        let (json, run) = (serde_json::to_string(finding)?, &self.record.run.id);
        let twin = "DELETE FROM findings INDEXED BY findings_by_time WHERE time = ? AND entry IS NULL AND place = ? AND json = ?";
        // The search is slow where all have one time, as they have in hex.
        if self.record.run.dated {
            self.execute(twin, params![row.time.since, row.place, json])?;
        }
        self.execute(
            &format!(
                "INSERT INTO findings (entry, place, run, time, json, severity, message_id, serial_number, touched)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) ON CONFLICT DO UPDATE SET {BETTER_PLACE}, run = ?3, touched = ?9"
            ),
            params![
                row.name,
                row.place,
                run,
                row.time.since,
                json,
                finding.severity.name(),
                finding.message_id,
                finding.serial_number,
                self.now
            ],
        )
    }

    fn period(&self, row: &NewRow, share: f64) -> Result<()> {
        let (Interval { since, until }, run) = (row.time, &self.record.run.id);
        self.execute(
            "DELETE FROM periods INDEXED BY earlier_periods WHERE entry IS NULL AND place = ? AND since = ?",
            [row.place, since],
        )?;
        self.execute(
            "INSERT INTO periods (entry, place, run, since, until, share, touched) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
             ON CONFLICT DO UPDATE SET run = ?3, until = max(until, since + ?5 - ?4), share = ?6, touched = ?7",
            params![row.name, row.place, run, since, until, share, self.now],
        )
    }

    fn id(&self, sql: &str, values: impl Params) -> Result<Option<i64>> {
        Ok(self.db.prepare_cached(sql)?.query_row(values, |row| row.get(0)).optional()?)
    }

    fn execute(&self, sql: &str, values: impl Params) -> Result<()> {
        self.db.prepare_cached(sql)?.execute(values)?;
        Ok(())
    }
}

/// Brings a warning's row up to date with one of its sightings. It is withdrawn while all of them are.
pub(super) fn follow_sighting(db: &Connection, sighting: i64, now: i64) -> Result<()> {
    db.prepare_cached(
        "UPDATE warnings AS w SET first_seen = min(w.first_seen, s.first_seen), last_seen = max(w.last_seen, s.last_seen),
             touched = ?2, json = iif(EXISTS (SELECT 1 FROM sightings WHERE warning = w.id AND withdrawn = 0),
                 json_remove(json, '$.withdrawn'), json_set(json, '$.withdrawn', json('true')))
         FROM sightings AS s WHERE s.id = ?1 AND w.id = s.warning",
    )?
    .execute([sighting, now])?;
    Ok(())
}
