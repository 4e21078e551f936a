//! The end of the pipeline: makes events of reports, labels and counts them, and hands them to the sinks.

use std::sync::PoisonError;

use anyhow::Result;
use jiff::Timestamp;

use super::diagnosis::{Diagnosis, ReportTotals};
use super::logged::ClockSetting;
use super::monitor::Monitor;
use super::report::CellReport;
use super::wall_clock::{Now, WallClock};
use crate::event::{Body, ClockStep, Event, Finding, Gap, Severity, Start, Status, Summary};
use crate::input::{RadioState, SharedRadioState};
use crate::output::Sink;

pub type Sinks<'a, 'sink> = &'a mut [&'sink mut dyn Sink];

pub struct Outlet {
    monitor: Monitor,
    clock: WallClock,
    radio: SharedRadioState,
    events: Vec<Event>,
    summary: Summary,
    seen: ReportTotals,
}

impl Outlet {
    /// Its first event is `start`. `origin` is the time of the first sample.
    pub fn open(start: Start, monitor: Monitor, origin: Option<Timestamp>, radio: SharedRadioState) -> Self {
        let clock = if start.live { WallClock::live(origin, Now::read()) } else { WallClock::new(origin) };
        let (events, summary, seen) = Default::default();
        let mut outlet = Self { monitor, clock, radio, events, summary, seen };
        let Status { antenna, gain_db, .. } = outlet.radio_status();
        outlet.push(0.0, Body::Start(Start { antenna, gain_db, ..start }));
        outlet
    }

    /// Notes that a radio's samples up to `t` have arrived. Hand the events over after each call.
    pub fn arrived(&mut self, t: f64) {
        if let Some(step) = self.clock.arrived(t, Now::read()) {
            self.tell_step(t, step.as_secs_f64());
        }
    }

    /// Notes that a log's clock was set.
    pub fn set_clock(&mut self, t: f64, ClockSetting { origin, step_s }: ClockSetting) {
        self.clock = WallClock::new(Some(origin));
        self.tell_step(t, step_s);
    }

    /// The step comes before the events that wait, as they get their labels from the clock as it is now.
    fn tell_step(&mut self, t: f64, step_s: f64) {
        self.events.insert(0, Event::new(t, Body::ClockStep(ClockStep { step_s })));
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
        if matches!(body, Body::Gap(Gap { lost_s: None, .. })) {
            self.clock.slip();
        }
        self.events.push(Event::new(t, body));
    }

    pub fn notice(&mut self, t: f64, finding: Finding) {
        self.push(t, Body::Finding(finding));
    }

    /// The events that the sinks have yet to get.
    pub fn pending(&self) -> &[Event] {
        &self.events
    }

    /// Hands over the events so far, lets the sinks flush, and hands over what they complain of.
    pub fn deliver(&mut self, t: f64, sinks: Sinks) -> Result<()> {
        self.hand_over(sinks)?;
        for sink in sinks.iter_mut() {
            self.events.extend(sink.poll()?.into_iter().map(|finding| Event::new(t, Body::Finding(finding))));
        }
        self.hand_over(sinks)
    }

    pub fn hand_over(&mut self, sinks: Sinks) -> Result<()> {
        self.label();
        self.events.drain(..).try_for_each(|event| sinks.iter_mut().try_for_each(|sink| sink.event(&event)))
    }

    /// The events so far, for a caller that has no sinks.
    pub fn events(&mut self) -> Vec<Event> {
        self.label();
        std::mem::take(&mut self.events)
    }

    fn label(&mut self) {
        for event in &mut self.events {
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
        }
    }

    /// Gives the last events. `diagnose` is asked only if no block was decoded.
    pub fn close(
        mut self,
        t: f64,
        sinks: Sinks,
        diagnose: impl FnOnce(&ReportTotals) -> Diagnosis,
    ) -> Result<Summary> {
        self.monitor.finish(to_microseconds(t), &mut self.events);
        self.deliver(t, sinks)?;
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
        self.hand_over(sinks).map(|()| summary)
    }
}

fn to_microseconds(t: f64) -> f64 {
    (t * 1e6).round() / 1e6
}
