//! All that the dashboard knows of one receiver.

use std::time::Instant;

use super::Stamp;
use super::cells::{self, CellList};
use super::health::{Deafness, Health, HealthState};
use super::journal::Journal;
use super::warnings::WarningList;
use crate::event::plain;
use crate::event::{Body, CellRef, Event, Start, Status, Summary};
use crate::output::lines::Format;
use crate::record::Received;

/// With their texts, about a screenful.
const RECAPPED_WARNINGS: usize = 8;

pub struct Receiver {
    pub journal: Journal<Received>,
    pub warnings: WarningList,
    pub cells: CellList,
    pub health: Health,
    pub start: Start,
    pub status: Option<Status>,
    pub summary: Option<Summary>,
    /// Why the run broke off.
    pub error: Option<String>,
    /// The wall clock at the last frame.
    pub clock: Instant,
    paused: bool,
    /// Which events are logged.
    format: Format,
}

impl Receiver {
    pub fn new(format: Format, now: Instant) -> Self {
        Self {
            journal: Journal::default(),
            warnings: WarningList::default(),
            cells: CellList::new(),
            health: Health::new(now),
            start: Start::default(),
            status: None,
            summary: None,
            error: None,
            clock: now,
            paused: false,
            format,
        }
    }

    pub fn fold(&mut self, event: &Event, now: Instant) {
        if event.t >= self.journal.now.t {
            self.journal.now = Stamp::of(event);
        }
        self.health.fold(event, now);
        self.warnings.fold(&mut self.journal.alerts, event);
        cells::fold(&mut self.cells, event);
        match &event.body {
            Body::Start(start) => self.start = start.clone(),
            Body::Status(status) => self.status = Some(status.clone()),
            Body::Summary(summary) => self.summary = Some(summary.clone()),
            _ => {}
        }
        if self.format.shows(&event.body) {
            self.journal.record(event, &event.cell.as_ref().map(plain::cell_name).unwrap_or_default());
        }
    }

    /// Lets time pass without events.
    pub fn tick(&mut self, now: Instant, paused: bool) {
        (self.clock, self.paused) = (now, paused);
        if paused {
            self.health.hold(now);
        }
    }

    /// The middle of the samples. Only a cell tells of a recording that was retuned.
    pub fn center_hz(&self) -> Option<f64> {
        if let Some(tuned_hz) = self.status.as_ref().and_then(|status| status.center_hz) {
            return Some(tuned_hz);
        }
        let latest = self.cells.iter().max_by(|a, b| a.1.last.t.total_cmp(&b.1.last.t));
        let by_cell = latest.and_then(|(at, _)| Some(at.freq_hz? as f64 - at.offset_hz as f64));
        self.start.center_hz.map(|at_start| by_cell.unwrap_or(at_start)).filter(|_| self.start.rate.is_some())
    }

    pub fn is_hearing(&self) -> bool {
        matches!(self.state(), HealthState::Receiving | HealthState::Degraded(_) | HealthState::Paused)
    }

    /// What stays on the terminal after the dashboard: the latest warnings, the totals, and any advice.
    pub fn recap(&self) -> Vec<String> {
        let alerts = &self.journal.alerts.list;
        let warnings = alerts[alerts.len().saturating_sub(RECAPPED_WARNINGS)..].iter().map(|alert| {
            let event = Event::new(alert.first.t, Body::Warning(alert.warning.clone()));
            Event { time: alert.first.time, cell: alert.seen.cells.keys().next().copied(), ..event }
        });
        let Stamp { t, time } = self.journal.now;
        let totals =
            self.summary.clone().map(|summary| Event { time, ..Event::new(t, Body::Summary(summary)) });
        let lines = warnings.chain(totals).map(|event| plain::line(&event));
        lines.chain(self.summary.iter().flat_map(plain::failure)).collect()
    }

    pub fn has_ended(&self) -> bool {
        self.summary.is_some() || self.error.is_some()
    }

    pub fn follows(&self, cell: &CellRef) -> bool {
        self.cells.get(cell).is_some_and(|state| !state.lost)
    }

    pub fn cells_followed(&self) -> usize {
        self.cells.values().filter(|state| !state.lost).count()
    }

    pub fn state(&self) -> HealthState {
        match (&self.error, &self.summary) {
            (Some(_), _) => HealthState::Failed,
            (_, Some(summary)) if summary.failed_stage.is_some() => HealthState::Deaf(Deafness::Throughout),
            (_, Some(_)) => HealthState::Ended,
            _ if self.paused => HealthState::Paused,
            _ => self.health.state(self.clock, self.cells_followed()),
        }
    }
}
