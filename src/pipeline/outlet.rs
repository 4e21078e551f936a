//! The end of the pipeline: makes events of reports, labels and counts them, and hands them to the sinks.

use std::sync::PoisonError;

use anyhow::Result;

use super::diagnosis::{Diagnosis, ReportTotals};
use super::monitor::Monitor;
use super::report::CellReport;
use super::wall_clock::WallClock;
use crate::event::{Body, Event, Finding, Severity, Start, Status, Summary};
use crate::input::{Chunk, RadioState, SharedRadioState};
use crate::output::Sink;

pub struct Outlet<'a, 'sink> {
    monitor: Monitor,
    pub clock: WallClock,
    radio: SharedRadioState,
    sinks: &'a mut [&'sink mut dyn Sink],
    events: Vec<Event>,
    summary: Summary,
    seen: ReportTotals,
}

impl<'a, 'sink> Outlet<'a, 'sink> {
    pub fn open(
        start: Start,
        monitor: Monitor,
        clock: WallClock,
        radio: SharedRadioState,
        sinks: &'a mut [&'sink mut dyn Sink],
    ) -> Result<Self> {
        let mut outlet = Self {
            monitor,
            clock,
            sinks,
            radio,
            events: Vec::new(),
            summary: Summary::default(),
            seen: ReportTotals::default(),
        };
        let Status { antenna, gain_db, .. } = outlet.radio_status();
        outlet.push(0.0, Body::Start(Start { antenna, gain_db, ..start }));
        outlet.deliver(0.0)?;
        Ok(outlet)
    }

    /// The part of a status that a radio gives.
    pub fn radio_status(&self) -> Status {
        let state = self.radio.lock().unwrap_or_else(PoisonError::into_inner).clone();
        state.map_or_else(Status::default, |RadioState { center_hz, gain_db, antenna }| Status {
            center_hz: Some(center_hz),
            antenna,
            gain_db,
            ..Status::default()
        })
    }

    pub fn report(&mut self, mut report: CellReport) {
        self.seen.add(&report);
        report.set_t(to_microseconds(report.t()));
        self.monitor.report(report, &mut self.events);
    }

    pub fn push(&mut self, t: f64, body: Body) {
        self.events.push(Event::new(t, body));
    }

    pub fn notice(&mut self, t: f64, finding: Finding) {
        self.push(t, Body::Finding(finding));
    }

    /// The events that the sinks have yet to get.
    pub fn pending(&self) -> &[Event] {
        &self.events
    }

    pub fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        self.sinks.iter_mut().try_for_each(|sink| sink.chunk(chunk))
    }

    /// Hands over the events so far, lets the sinks flush, and hands over what they complain of.
    pub fn deliver(&mut self, t: f64) -> Result<()> {
        self.hand_over()?;
        for sink in self.sinks.iter_mut() {
            self.events.extend(sink.poll()?.into_iter().map(|finding| Event::new(t, Body::Finding(finding))));
        }
        self.hand_over()
    }

    pub fn hand_over(&mut self) -> Result<()> {
        for mut event in self.events.drain(..) {
            event.t = to_microseconds(event.t);
            event.time = self.clock.label(event.t);
            let summary = &mut self.summary;
            match &event.body {
                Body::Pdu(_) => summary.blocks += 1,
                Body::Warning(_) => summary.warnings += 1,
                Body::Gap(_) => summary.gaps += 1,
                Body::Finding(finding) if finding.severity == Severity::Error => summary.errors += 1,
                Body::Finding(_) => summary.notices += 1,
                _ => {}
            }
            self.sinks.iter_mut().try_for_each(|sink| sink.event(&event))?;
        }
        Ok(())
    }

    /// Gives the last events. `diagnose` is asked only if no block was decoded.
    pub fn close(mut self, t: f64, diagnose: impl FnOnce(&ReportTotals) -> Diagnosis) -> Result<Summary> {
        self.monitor.finish(to_microseconds(t), &mut self.events);
        self.deliver(t)?;
        let mut summary = Summary {
            cells: self.seen.cells.len() as u64,
            failed_blocks: self.seen.failed_blocks,
            ..self.summary.clone()
        };
        if summary.blocks == 0 {
            let Diagnosis { stage, advice } = diagnose(&self.seen);
            (summary.failed_stage, summary.advice) = (Some(stage.to_owned()), Some(advice));
        }
        self.push(t, Body::Summary(summary.clone()));
        self.hand_over().map(|()| summary)
    }
}

fn to_microseconds(t: f64) -> f64 {
    (t * 1e6).round() / 1e6
}
