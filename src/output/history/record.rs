//! The changes that a run makes to the history. Each stands alone, so that a failed batch can be tried
//! again as it is.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Params, params};
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::parts::RecordPart;
use super::query::PLACE;
use super::{DUPLICATE_WINDOW, entries};
use crate::event::{CellRef, Finding, Warning, WarningKey};

/// Periods this close are one: their ends are rounded, and no shorter hole could hide a subframe.
const PERIOD_SLACK_US: i64 = 500;

pub enum HistoryEntry {
    Part(Box<RecordPart>),
    /// A stored warning, now marked as withdrawn.
    Withdrawal(Box<Warning>),
    Warning {
        place: Site,
        time: Timestamp,
        warning: Box<Warning>,
    },
    Sighting {
        place: Site,
        time: Timestamp,
        key: WarningKey,
    },
    /// More of a sighting: a repetition with its count, or else the end.
    LastSeen {
        place: Site,
        time: Timestamp,
        key: WarningKey,
        count: Option<u32>,
    },
    Finding {
        place: Site,
        time: Timestamp,
        finding: Finding,
    },
    Period {
        place: Site,
        since: Timestamp,
        until: Timestamp,
    },
    Outgoing {
        topic: String,
        outgoing: OutgoingMessage,
    },
    /// The letter with this id has left the outbox.
    Settled(String),
}

/// Where something was received.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Site {
    pub source: String,
    pub origin: TimeBasis,
    #[serde(flatten)]
    pub cell: Option<CellRef>,
    pub plmns: Vec<String>,
    pub tac: Option<u32>,
    pub cell_id: Option<u64>,
}

/// What a record's times rest on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeBasis {
    Live,
    /// A recording that says when it was made.
    Recording,
    /// The clock of the probe that reported it to a fleet.
    Fleet,
    /// Any other input. Its times count from when it was read.
    #[default]
    Undated,
}

/// An event on its way to a broker.
#[derive(Clone, Debug, PartialEq)]
pub struct OutgoingMessage {
    pub id: String,
    pub rank: Rank,
    pub payload: String,
}

/// How much a letter matters. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Routine = 0,
    Detail = 1,
    Vital = 2,
}

impl OutgoingMessage {
    /// Ends the id of a part of a record, which has a topic of its own.
    pub const RECORD: &str = "/record";

    pub fn is_record(&self) -> bool {
        self.id.ends_with(Self::RECORD)
    }
}

impl TimeBasis {
    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Recording => "recording",
            Self::Fleet => "fleet",
            Self::Undated => "undated",
        }
    }
}

impl HistoryEntry {
    /// Whether a later record of its kind will say all that this one does.
    pub(super) fn is_routine(&self) -> bool {
        match self {
            Self::Part(part) => part.is_routine(),
            Self::Outgoing { outgoing, .. } => outgoing.is_record() && outgoing.rank == Rank::Routine,
            _ => matches!(self, Self::LastSeen { count: Some(_), .. } | Self::Period { .. }),
        }
    }
}

/// Writes the records of one run.
pub struct RunWriter<'a> {
    pub db: &'a Connection,
    pub run: &'a str,
    pub now: Timestamp,
}

impl RunWriter<'_> {
    pub fn write(&self, record: &HistoryEntry) -> Result<()> {
        match record {
            HistoryEntry::Part(part) => entries::store(self.db, part, false, self.now),
            HistoryEntry::Warning { place, time, warning } => {
                self.sighting(self.warning(warning, *time)?, &warning.key, place, *time)
            }
            HistoryEntry::Sighting { place, time, key } => match self.warning_named(key)? {
                Some(warning) => self.sighting(warning, key, place, *time),
                None => Ok(()),
            },
            HistoryEntry::Withdrawal(warning) => self.execute(
                "UPDATE warnings SET json = ? WHERE id = ?",
                params![serde_json::to_string(warning)?, self.warning_named(&warning.key)?],
            ),
            HistoryEntry::LastSeen { place, time, key, count } => self.last_seen(key, place, *time, *count),
            HistoryEntry::Finding { place, time, finding } => self.finding(finding, place, *time),
            HistoryEntry::Period { place, since, until } => self.period(place, *since, *until),
            HistoryEntry::Outgoing { topic, outgoing } => self.execute(
                "INSERT OR IGNORE INTO outbox (event_id, topic, rank, payload, touched) VALUES (?, ?, ?, ?, ?)",
                params![outgoing.id, topic, outgoing.rank as u8, outgoing.payload, self.now.as_microsecond()],
            ),
            HistoryEntry::Settled(id) => self.execute("DELETE FROM outbox WHERE event_id = ?", [id]),
        }
    }

    /// The warning's row: a new one, unless it duplicates one that was seen around the same time.
    fn warning(&self, warning: &Warning, time: Timestamp) -> Result<i64> {
        let WarningKey { kind, message_id, serial_number, plmn, .. } = &warning.key;
        let content = (kind, message_id, serial_number, plmn, warning.dcs, &warning.data, &warning.areas);
        let fingerprint = hex::encode(Sha256::digest(serde_json::to_vec(&content)?));
        let time = time.as_microsecond();
        let known = self.id(
            "SELECT id FROM warnings WHERE fingerprint = ?1 AND ?2 BETWEEN first_seen - ?3 AND last_seen + ?3",
            params![fingerprint, time, DUPLICATE_WINDOW.as_micros() as i64],
        )?;
        self.found_or_insert(
            known,
            "INSERT INTO warnings (fingerprint, message_id, serial_number, first_seen, last_seen, json, touched)
             VALUES (?1, ?2, ?3, ?4, ?4, ?5, 0)",
            params![fingerprint, message_id, serial_number, time, serde_json::to_string(warning)?],
        )
    }

    /// The warning that this run means by `key`: its own, or one that it was told of at its start.
    fn warning_named(&self, key: &WarningKey) -> Result<Option<i64>> {
        self.id(
            "SELECT warning FROM sightings JOIN places ON places.id = place
             WHERE key = ?1 AND (run = ?2 OR origin = 'live') ORDER BY run = ?2 DESC, last_seen DESC",
            params![serde_json::to_string(key)?, self.run],
        )
    }

    fn sighting(&self, warning: i64, key: &WarningKey, place: &Site, time: Timestamp) -> Result<()> {
        // The conflict is a dated recording that is replayed again.
        self.execute(
            "INSERT INTO sightings (warning, place, run, key, first_seen, last_seen, ended, repetitions, touched)
             VALUES (?1, ?2, ?3, ?4, ?5, ?5, 0, 1, ?6)
             ON CONFLICT DO UPDATE SET run = ?3, key = ?4, touched = ?6",
            params![
                warning,
                self.place(place)?,
                self.run,
                serde_json::to_string(key)?,
                time.as_microsecond(),
                self.now.as_microsecond()
            ],
        )?;
        self.widen(warning, time)
    }

    fn last_seen(&self, key: &WarningKey, place: &Site, time: Timestamp, count: Option<u32>) -> Result<()> {
        // Not by the whole place: the cell may have changed its identity since.
        let warning = self.id(
            "UPDATE sightings SET last_seen = max(last_seen, ?5), ended = ?6 IS NULL,
                 repetitions = max(repetitions, ifnull(?6, 0)), touched = ?7
             WHERE id = (SELECT sightings.id FROM sightings JOIN places ON places.id = place
                         WHERE key = ?1 AND run = ?2 AND pci IS ?3 AND offset_hz IS ?4
                         ORDER BY sightings.id DESC)
             RETURNING warning",
            params![
                serde_json::to_string(key)?,
                self.run,
                place.cell.map(|cell| cell.pci),
                place.cell.map(|cell| cell.offset_hz),
                time.as_microsecond(),
                count,
                self.now.as_microsecond()
            ],
        )?;
        warning.map_or(Ok(()), |warning| self.widen(warning, time))
    }

    fn widen(&self, warning: i64, time: Timestamp) -> Result<()> {
        self.execute(
            "UPDATE warnings SET first_seen = min(first_seen, ?2), last_seen = max(last_seen, ?2), touched = ?3
             WHERE id = ?1",
            [warning, time.as_microsecond(), self.now.as_microsecond()],
        )
    }

    fn finding(&self, finding: &Finding, place: &Site, time: Timestamp) -> Result<()> {
        self.execute(
            "INSERT INTO findings (place, time, json, severity, message_id, serial_number, touched, run)
             SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?9
             WHERE NOT (?8 AND EXISTS (SELECT 1 FROM findings WHERE place = ?1 AND time = ?2 AND json = ?3))",
            params![
                self.place(place)?,
                time.as_microsecond(),
                serde_json::to_string(finding)?,
                finding.severity.name(),
                finding.message_id,
                finding.serial_number,
                self.now.as_microsecond(),
                // Only a dated recording can give a finding twice. The search is slow where all have one time.
                place.origin == TimeBasis::Recording,
                self.run
            ],
        )
    }

    /// Grows the period that this one overlaps, or starts one.
    fn period(&self, place: &Site, since: Timestamp, until: Timestamp) -> Result<()> {
        let [since, until, now] = [since, until, self.now].map(Timestamp::as_microsecond);
        let place = self.place(place)?;
        let grown = self.id(
            "UPDATE periods SET since = min(since, ?2), until = max(until, ?3), touched = ?4, run = ?6
             WHERE id = (SELECT id FROM periods WHERE place = ?1 AND until >= ?2 - ?5 AND since <= ?3 + ?5)
             RETURNING id",
            params![place, since, until, now, PERIOD_SLACK_US, self.run],
        )?;
        let insert = "INSERT INTO periods (place, since, until, touched, run) VALUES (?, ?, ?, ?, ?)";
        self.found_or_insert(grown, insert, params![place, since, until, now, self.run]).map(drop)
    }

    fn place(&self, place: &Site) -> Result<i64> {
        let values = params![
            place.source,
            place.origin.name(),
            place.cell.map(|cell| cell.pci),
            place.cell.map(|cell| cell.offset_hz),
            place.cell.and_then(|cell| i64::try_from(cell.freq_hz?).ok()),
            place.plmns.join(" "),
            place.tac,
            place.cell_id.map(u64::cast_signed),
            place.cell.filter(|cell| !cell.rat.is_lte()).map(|cell| cell.rat.key())
        ];
        let known = self
            .id(&format!("SELECT id FROM places WHERE ({PLACE}) IS (?, ?, ?, ?, ?, ?, ?, ?, ?)"), values)?;
        self.found_or_insert(
            known,
            &format!("INSERT INTO places ({PLACE}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"),
            values,
        )
    }

    fn found_or_insert(&self, found: Option<i64>, insert: &str, values: impl Params) -> Result<i64> {
        found.map_or_else(|| self.execute(insert, values).map(|()| self.db.last_insert_rowid()), Ok)
    }

    fn id(&self, sql: &str, values: impl Params) -> Result<Option<i64>> {
        Ok(self.db.prepare_cached(sql)?.query_row(values, |row| row.get(0)).optional()?)
    }

    fn execute(&self, sql: &str, values: impl Params) -> Result<()> {
        self.db.prepare_cached(sql)?.execute(values)?;
        Ok(())
    }
}
