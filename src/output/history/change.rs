//! The changes that are made to a history. Each stands alone and can be made twice, so that a failed batch is
//! tried again as it is.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{Connection, params};

use super::reported::{self, ReportedEvent};
use super::runs;
use crate::record::Part;

pub enum Change {
    /// A part of this process's own record. Its message to the broker is stored with it, so that the fleet comes
    /// to hold what this file holds.
    OwnPart {
        part: Box<Part>,
        outgoing: Option<OutgoingMessage>,
    },
    /// A part that came through a broker.
    ReportedPart(Box<Part>),
    ReportedEvent(Box<ReportedEvent>),
    /// A probe ran at this time, and so is missed if it has nothing to show.
    Presence {
        probe: String,
        time: Timestamp,
    },
    Outgoing(OutgoingMessage),
    /// The message with this id has left the outbox.
    Settled(String),
}

/// An event or a part on its way to a broker.
#[derive(Clone, Debug, PartialEq)]
pub struct OutgoingMessage {
    /// The probe's topic of events, which tells apart the probes that share a history.
    pub topic: String,
    pub id: String,
    pub rank: Rank,
    pub payload: String,
}

/// How much a message matters. The numbers are stored.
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

    fn store(&self, db: &Connection, now: i64) -> Result<()> {
        let insert =
            "INSERT OR IGNORE INTO outbox (event_id, topic, rank, payload, touched) VALUES (?, ?, ?, ?, ?)";
        db.prepare_cached(insert)?.execute(params![
            self.id,
            self.topic,
            self.rank as u8,
            self.payload,
            now
        ])?;
        Ok(())
    }
}

impl Rank {
    pub fn of(part: &Part) -> Self {
        let others = if part.is_quiet() { Self::Routine } else { Self::Detail };
        if part.has_warning_or_error() { Self::Vital } else { others }
    }
}

impl Change {
    /// Whether it can be spared when the queue is filling up.
    pub(super) fn is_routine(&self) -> bool {
        match self {
            Self::OwnPart { part, .. } => part.is_quiet(),
            Self::Outgoing(outgoing) => outgoing.rank == Rank::Routine,
            _ => false,
        }
    }

    /// Whether it can wait for the next commit, which spares a flash disk one of its own.
    pub(super) fn can_wait(&self) -> bool {
        matches!(self, Self::Settled(_) | Self::Outgoing(OutgoingMessage { rank: Rank::Routine, .. }))
    }

    /// Call it inside a transaction. `now` is by the history's own clock.
    pub(super) fn make(&self, db: &Connection, now: i64) -> Result<()> {
        match self {
            Self::OwnPart { part, outgoing } => {
                runs::store(db, part, false, now)?;
                outgoing.iter().try_for_each(|outgoing| outgoing.store(db, now))?;
            }
            Self::ReportedPart(part) => runs::store(db, part, true, now)?,
            Self::ReportedEvent(event) => reported::store(db, event, now)?,
            Self::Presence { probe, time } => {
                db.execute(
                    "INSERT INTO probes (name, since, until, touched) VALUES (?1, ?2, ?2, ?3)
                     ON CONFLICT DO UPDATE SET since = min(since, ?2), until = max(until, ?2), touched = ?3",
                    params![probe, time.as_microsecond(), now],
                )?;
            }
            Self::Outgoing(outgoing) => outgoing.store(db, now)?,
            Self::Settled(id) => {
                db.prepare_cached("DELETE FROM outbox WHERE event_id = ?")?.execute([id])?;
            }
        }
        Ok(())
    }
}
