//! How much of each run has reached a history, to tell when a verdict must be reached again.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use anyhow::Result;
use jiff::Timestamp;

use super::sites::{ABSENCE_US, Selection};
use super::{open_to_read, released, runs};
use crate::record::{Interval, Record};

/// Records this near to a period may take back or explain what lies in it.
const MARGIN_US: i64 = 600_000_000;

pub struct Arrivals {
    /// Each without its entries.
    records: Vec<Record>,
    /// What probes without a record have reported, of which only the ends are known.
    listed: Vec<Interval>,
}

impl Arrivals {
    pub fn read(path: &Path) -> Result<Self> {
        let db = open_to_read(path)?;
        db.execute_batch("BEGIN")?;
        let listed =
            released::runs(&db, Interval::ALL_TIME)?.into_iter().map(|runs| runs.record.kept).collect();
        Ok(Self { records: runs::all(&db)?.into_iter().map(|row| row.record).collect(), listed })
    }

    /// Changes whenever what the history holds of the selection may have.
    pub fn digest(&self, selection: Selection) -> u64 {
        let (asked, mut hasher) = (selection.asked(), DefaultHasher::new());
        let near = Interval {
            since: asked.since.saturating_sub(MARGIN_US),
            until: asked.until.saturating_add(MARGIN_US),
        };
        let present = Interval { since: asked.since.saturating_sub(ABSENCE_US), ..near };
        for record in &self.records {
            if !record.run.dated || record.corrected(record.kept).overlaps(present) {
                let limit = if record.run.dated && record.run.start.live { near } else { Interval::ALL_TIME };
                let known: Vec<_> =
                    record.known().into_iter().filter_map(|time| time.within(limit)).collect();
                (&record.run.id, record.run.correction(), record.run.is_finished, known).hash(&mut hasher);
            }
        }
        self.listed.iter().filter(|time| time.overlaps(present)).for_each(|time| time.hash(&mut hasher));
        hasher.finish()
    }

    /// Whether a radio that was running at `since` has yet to tell of the time up to `end`.
    pub fn awaits(&self, since: Timestamp, end: Timestamp) -> bool {
        let running = self.records.iter().filter(|record| record.run.start.live && !record.run.is_finished);
        let mut reached = running.map(|record| record.corrected(record.kept).until);
        reached.any(|time| (since.as_microsecond()..end.as_microsecond()).contains(&time))
    }
}
