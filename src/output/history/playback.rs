//! Gives a stored run's events again, for a period, on a clock that starts with that period.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use rusqlite::Connection;
use serde::Deserialize;
use serde_json::Value;

use super::parts::{RunHeader, microseconds};
use crate::event::{Aired, Airtime, Body, CellRef, Event, Observed, Signal, WarningKey};

/// Observed time and airtimes are told about once a second, so a part may speak of this much before it.
const PART_LAG_US: i64 = 2_000_000;
/// Labels that move further against the sample clock than a second and this share of the time between
/// them have been stepped: it is twice the drift of a poor crystal.
const MAX_DRIFT: f64 = 2e-4;

/// From and to, in microseconds since 1970 UTC.
pub type Stretch = [i64; 2];

#[derive(Clone, Debug)]
pub struct StoredRun {
    pub header: RunHeader,
    /// What is kept of it.
    pub kept: Stretch,
    pub content: RunContent,
}

#[derive(Clone, Debug, PartialEq)]
pub enum RunContent {
    /// A record: the run's row, and the times that its lost parts would have told of.
    Record { id: i64, lost: Vec<Stretch> },
    /// What a released cellwarn kept of all runs of one source with this `origin`.
    Sightings { origin: String },
}

/// The runs with a record that overlap `during`.
pub fn runs(db: &Connection, [from, to]: Stretch) -> Result<Vec<StoredRun>> {
    let mut statement =
        db.prepare("SELECT id, header, since, until FROM runs WHERE until >= ? AND since <= ? ORDER BY id")?;
    let rows = statement.query_and_then([from, to], |row| {
        let (id, header, since, until): (i64, String, i64, i64) = row.try_into()?;
        let header = serde_json::from_str(&header).context("a run's header is damaged")?;
        Ok(StoredRun {
            header,
            kept: [since, until],
            content: RunContent::Record { id, lost: lost(db, id)? },
        })
    })?;
    rows.collect()
}

fn lost(db: &Connection, run: i64) -> Result<Vec<Stretch>> {
    let mut statement =
        db.prepare_cached("SELECT first, since, until FROM parts WHERE run = ? ORDER BY first")?;
    let (mut lost, mut from) = (Vec::new(), i64::MIN);
    for range in statement.query_map([run], |row| <(i64, i64, i64)>::try_from(row))? {
        let (first, since, until) = range?;
        if first > 0 {
            lost.push([from.saturating_sub(PART_LAG_US), since]);
        }
        from = until;
    }
    Ok(lost)
}

/// Gives events the clock of a period.
#[derive(Clone, Copy)]
pub struct PeriodClock(pub Stretch);

impl PeriodClock {
    pub fn seconds(self, time: i64) -> f64 {
        time.saturating_sub(self.0[0]) as f64 / 1e6
    }

    pub fn end(self) -> f64 {
        self.seconds(self.0[1]).max(0.0)
    }

    pub fn event(self, t: f64, cell: Option<CellRef>, body: Body) -> Event {
        Event { cell, ..Event::new(t.min(self.end()).max(0.0), body) }
    }

    /// What is to be added to the run's times, if its `t` was `time`.
    fn shift(self, time: i64, t: f64) -> f64 {
        self.seconds(time.saturating_sub(microseconds(t)))
    }
}

/// The events of the record `id` in the period of `clock`, in order. Only what is `known` counts as observed.
pub fn events(db: &Connection, id: i64, clock: PeriodClock, known: &[Stretch]) -> Result<Vec<Event>> {
    let mut statement = db.prepare_cached(
        "SELECT since, until, json FROM entries INDEXED BY entries_by_end
         WHERE run = ? AND until >= ? AND since <= ? ORDER BY ordinal",
    )?;
    let mut rows = statement.query([id, clock.0[0], clock.0[1]])?;
    let (mut events, mut cells) = (Vec::new(), HashSet::new());
    // A handset result waits for its warning's airtime, which may have been told after it.
    let mut results: Vec<Event> = Vec::new();
    while let Some(row) = rows.next()? {
        let (since, until, json): (i64, i64, String) = row.try_into()?;
        let (Event { mut body, t, cell, .. }, snr_db) = read(&json)?;
        let shift = clock.shift(until, t);
        let mut at = clock.seconds(until);
        match &mut body {
            Body::Cell(_) => {
                cells.extend(cell);
                events.extend(results.extract_if(.., |result| result.cell == cell));
                at = clock.seconds(since);
            }
            Body::Observed(observed) => {
                let length = t - observed.since;
                let is_stepped =
                    (shift - clock.shift(since, observed.since)).abs() > 1.0 + MAX_DRIFT * length;
                let since = if is_stepped { until.saturating_sub(microseconds(length)) } else { since };
                let pieces = known.iter().map(|&[from, to]| [from.max(since), to.min(until)]);
                events.extend(pieces.filter(|[from, to]| from < to).map(|[from, to]| {
                    let observed = Observed { since: clock.seconds(from) };
                    clock.event(clock.seconds(to), cell, Body::Observed(observed))
                }));
                continue;
            }
            Body::Airtime(airtime) => {
                let shifts = [clock.shift(since, airtime.since), clock.shift(until, airtime.until)];
                move_airtime(airtime, shifts, clock.end());
            }
            Body::Handsets(result) => {
                result.onset = clock.seconds(since);
                results.push(clock.event(at, cell, body));
                continue;
            }
            Body::Finding(_) if cell.is_some_and(|cell| !cells.contains(&cell)) => continue,
            Body::Finding(finding) => finding.evidence.iter_mut().for_each(|evidence| evidence.t += shift),
            Body::Gap(_) => at = clock.seconds(since),
            _ => {}
        }
        let cell = cell.filter(|_| !matches!(body, Body::Withdrawal(_)));
        events.push(clock.event(at, cell, body));
        events.extend(
            snr_db.map(|snr_db| clock.event(at, cell, Body::Signal(Signal { snr_db, ..Signal::default() }))),
        );
    }
    events.append(&mut results);
    set_apart_withdrawn(&mut events, id);
    Ok(events)
}

/// The cells that the record `id` last heard before `time`, for a site that heard none in a period.
pub fn last_cells(db: &Connection, id: i64, time: i64) -> Result<Vec<Event>> {
    // Entries that end together are those of one part, and it has a few for each cell.
    let mut statement = db.prepare_cached(
        "SELECT json FROM entries INDEXED BY entries_by_end WHERE run = ? AND until < ? ORDER BY until DESC LIMIT 64",
    )?;
    let mut cells = HashMap::new();
    for json in statement.query_map([id, time], |row| row.get::<_, String>(0))? {
        if let (event @ Event { body: Body::Cell(_), cell: Some(at), .. }, _) = read(&json?)? {
            cells.entry(at).or_insert(Event { t: 0.0, time: None, ..event });
        }
    }
    let mut cells: Vec<_> = cells.into_values().collect();
    cells.sort_by_key(|event| event.cell);
    Ok(cells)
}

fn read(json: &str) -> Result<(Event, Option<f32>)> {
    let fields: Value = serde_json::from_str(json).context("an entry is damaged")?;
    let event = Event::deserialize(&fields).context("an entry is damaged, or from a newer cellwarn")?;
    Ok((event, fields["snr_db"].as_f64().map(|snr| snr as f32)))
}

/// What began before the period keeps its true times. What came after `end` did not happen.
fn move_airtime(airtime: &mut Airtime, [at_start, at_end]: [f64; 2], end: f64) {
    airtime.since += at_start;
    airtime.until = (airtime.until + at_end).min(end).max(airtime.since);
    if let Aired::Segments(sent) = &mut airtime.of
        && let Some([first, last]) = sent.whole
    {
        let (first, last) = (first + at_start, last + at_end);
        if first > end {
            (sent.whole, sent.count, sent.warning) = (None, 0, None);
        } else if last > end {
            let share = (end - first) / (last - first);
            sent.count = 1 + (f64::from(sent.count.saturating_sub(1)) * share) as u32;
            sent.whole = Some([first, end]);
        } else {
            sent.whole = Some([first, last.max(first)]);
        }
    }
}

/// Keys name warnings within one run, so what this run withdrew must not be taken for another run's.
fn set_apart_withdrawn(events: &mut [Event], run: i64) {
    let key =
        |event: &Event| if let Body::Withdrawal(it) = &event.body { Some(it.key.clone()) } else { None };
    let withdrawn: HashSet<WarningKey> = events.iter().filter_map(key).collect();
    for event in events {
        let warning = match &mut event.body {
            Body::Withdrawal(warning) => Some(warning),
            Body::Airtime(Airtime { of: Aired::Segments(sent), .. }) => sent.warning.as_deref_mut(),
            _ => None,
        };
        if let Some(warning) = warning.filter(|warning| withdrawn.contains(&warning.key)) {
            warning.key.instance = warning.key.instance.wrapping_add((run as u32) << 16);
        }
    }
}
