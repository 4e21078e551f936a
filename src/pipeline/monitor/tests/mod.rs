//! The monitor on simulated cells, from reports to events.

mod faults;
mod handsets;
mod healthy;
mod life;
mod station;

use cellwarn_dsp::{Observation, Outcome, Report, Subframe};
use station::{ScriptedCell, alert, report};

use super::Monitor;
use crate::event::{Body, Event, Finding, Kind, Severity};
use crate::warning::registry::Remembered;

/// The events of a kind, as `bodies!(events, Warning)`.
macro_rules! bodies {
    ($events:expr, $variant:ident) => {
        $events
            .iter()
            .filter_map(
                |event| if let Body::$variant(body) = &event.body { Some(body.clone()) } else { None },
            )
            .collect::<Vec<_>>()
    };
}
use bodies;

fn run_with(remembered: Vec<Remembered>, reports: impl IntoIterator<Item = Report>) -> Vec<Event> {
    let (mut monitor, mut events, mut t) = (Monitor::new(None, remembered), Vec::new(), 0.0);
    for report in reports {
        t = report.t;
        monitor.report(report, &mut events);
    }
    monitor.finish(t, &mut events);
    events
}

fn run(reports: impl IntoIterator<Item = Report>) -> Vec<Event> {
    run_with(Vec::new(), reports)
}

/// Several cells at once.
fn together(cells: impl IntoIterator<Item = Vec<Report>>) -> Vec<Report> {
    let mut reports: Vec<Report> = cells.into_iter().flatten().collect();
    reports.sort_by(|a, b| a.t.total_cmp(&b.t));
    reports
}

/// Makes every subframe that `chosen` picks, by its time in milliseconds, unclear.
fn blur(mut reports: Vec<Report>, chosen: impl Fn(u32, &Subframe) -> bool) -> Vec<Report> {
    for report in &mut reports {
        if let Observation::Subframe(subframe) = &mut report.observation
            && chosen((report.t * 1e3).round() as u32, subframe)
        {
            (subframe.si, subframe.paging) = (Outcome::Unclear, Outcome::Unclear);
        }
    }
    reports
}

fn codes(events: &[Event]) -> Vec<String> {
    bodies!(events, Finding).into_iter().map(|finding| finding.code).collect()
}

fn errors(events: &[Event]) -> Vec<Finding> {
    bodies!(events, Finding).into_iter().filter(|finding| finding.severity == Severity::Error).collect()
}

/// A cell that sends one CMAS warning of three segments from 1.04 s on, and pages all the while.
fn healthy() -> ScriptedCell {
    ScriptedCell::default().with(alert(Kind::Cmas, 0x4010, "Drill", 3), 1040..u32::MAX)
}
