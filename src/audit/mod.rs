//! Judges a broadcast, and tells what handsets would have made of it. Pure: time is an argument.
//!
//! An error needs positive evidence. Whatever was not observed counts for the broadcast.

pub mod air;
mod burst;
mod carousel;
mod chance;
pub mod content;
mod handsets;
pub mod network;
mod paging;
mod primary;
mod rounds;
pub mod rules;
mod timeline;

use std::sync::Arc;

use crate::event::{Body, Kind};
use crate::warning::assembly::Part;
use crate::warning::message::Id;
use crate::warning::registry::Origin;
use air::{Air, Cycle, Indication, Indications, Moment, PerKind, Schedule, Window};
use carousel::{Arrival, Carousel};
use handsets::{Onset, Profile, Survey};
use paging::Paging;
use primary::Stopwatch;
use rules::{Breach, Subject};
use timeline::Timeline;

/// The time of something that has not happened.
const NEVER: f64 = f64::NEG_INFINITY;
const INDICATIONS: [Indication; 2] = [Indication::Etws, Indication::Cmas];

/// What the audit has to say, each item with its time.
#[derive(Default)]
pub struct Output {
    pub events: Vec<(f64, Body)>,
    /// A lasting fault is here again and again.
    pub breaches: Vec<(f64, Breach)>,
}

impl Output {
    fn event(&mut self, t: f64, body: Body) {
        self.events.push((t, body));
    }

    fn breach(&mut self, t: f64, breach: Breach) {
        self.breaches.push((t, breach));
    }

    fn breaches(&mut self, t: f64, breach: Option<Breach>) {
        self.breaches.extend(breach.map(|breach| (t, breach)));
    }
}

/// The audit of one cell.
pub struct CellAudit {
    origin: Arc<Origin>,
    timeline: Timeline,
    carousels: PerKind<Carousel>,
    stopwatch: Stopwatch,
    cycle: Option<Cycle>,
    /// By indication and by profile. Both are empty until the paging cycle is known.
    paging: Vec<Paging>,
    surveys: Vec<Survey>,
}

impl CellAudit {
    pub fn new(origin: Arc<Origin>) -> Self {
        Self {
            origin,
            timeline: Timeline::default(),
            carousels: PerKind(Kind::ALL.map(Carousel::new)),
            stopwatch: Stopwatch::default(),
            cycle: None,
            paging: Vec::new(),
            surveys: Vec::new(),
        }
    }

    pub fn identify(&mut self, origin: Arc<Origin>) {
        self.origin = origin;
    }

    /// Whether the cell is being received well.
    pub fn is_observed(&self) -> bool {
        self.timeline.steady_since.is_some()
    }

    /// One of the warnings that the cell is sending.
    pub fn warning_on_air(&self) -> Option<Id> {
        self.carousels.0.iter().find_map(|carousel| carousel.on_air().next()).map(|(id, _)| id)
    }

    pub fn hear(&mut self, at: Moment, air: Air, out: &mut Output) {
        match air {
            Air::Cycle(cycle) => self.configure(at.t, cycle, out),
            Air::Schedule { schedule, prompt } => self.schedule(at, schedule, prompt, out),
            Air::Boundary => self.surveys.iter_mut().for_each(Survey::boundary),
            Air::Occasion { group, heard } => self.occasion(at, group, heard, out),
            Air::Segment { part, scheduled } => self.segment(at, part, scheduled, out),
            Air::Whole(key) => {
                self.carousels[key.kind].whole(&key);
                self.surveys.iter_mut().for_each(|survey| survey.whole(&key));
            }
            Air::Window(kind, window) => self.window(at, kind, window, out),
            Air::Break => self.interrupt(at.t, out),
        }
    }

    /// Tells what is still open.
    pub fn finish(&mut self, t: f64, out: &mut Output) {
        self.review(t, true, out);
        self.interrupt(t, out);
    }

    fn configure(&mut self, t: f64, cycle: Cycle, out: &mut Output) {
        if self.cycle.replace(cycle) != Some(cycle) {
            self.review(t, true, out);
            self.paging = INDICATIONS.map(|indication| Paging::new(indication, cycle)).into();
            self.surveys =
                Profile::ALL.map(|profile| Survey::new(profile, cycle, self.origin.clone(), t)).into();
        }
    }

    fn schedule(&mut self, at: Moment, schedule: Schedule, prompt: bool, out: &mut Output) {
        let before = self.timeline.schedule;
        let passed_s = self.timeline.steady_since.map(|_| at.t - self.timeline.read_at);
        let changed = Kind::ALL.map(|kind| schedule.windows[kind] != before.windows[kind]);
        // A schedule that was read late may have had its first windows already.
        for kind in Kind::ALL.into_iter().filter(|&kind| PerKind(changed)[kind] && !prompt) {
            self.miss(self.timeline.read_at, at.t, kind, out);
        }
        self.timeline.read(at, schedule, out);
        for kind in Kind::ALL.into_iter().filter(|&kind| schedule.windows[kind].is_none()) {
            let carousel = &mut self.carousels[kind];
            let ended = match passed_s {
                _ if PerKind(changed)[kind] => carousel.stop(at.t, out),
                Some(passed_s) => carousel.pass(at.t, passed_s, &self.timeline, out),
                None => continue,
            };
            self.ended(&ended);
        }
        for paging in &mut self.paging {
            paging.schedule(at, &self.timeline, out);
        }
        if let Some(etws) = self.paging.get(Indication::Etws as usize) {
            self.stopwatch.schedule(at.t, etws.indicated_at(), &self.timeline);
        }
        if schedule != before {
            self.judge_schedule(at, schedule, out);
        }
        for survey in &mut self.surveys {
            survey.schedule(at.t, schedule, prompt);
        }
        self.review(at.t, false, out);
    }

    fn judge_schedule(&self, at: Moment, schedule: Schedule, out: &mut Output) {
        if let Some(windows) = schedule.windows[Kind::EtwsPrimary] {
            out.breaches(at.t, primary::judge_period(at, windows, self.cycle));
        }
        if let (true, Some(kind)) =
            (schedule.barred, Kind::ALL.into_iter().find(|&kind| schedule.windows[kind].is_some()))
        {
            let seen = format!("The cell is barred while it schedules {}", kind.sib_name());
            out.breach(at.t, rules::CELL_BARRED.breach(Subject::Place, seen, [at.evidence("SIB1")]));
        }
    }

    fn occasion(&mut self, at: Moment, group: Option<usize>, heard: Option<Indications>, out: &mut Output) {
        let Some(cycle) = self.cycle else { return };
        for (paging, indication) in self.paging.iter_mut().zip(INDICATIONS) {
            paging.occasion(at, group, heard.map(|heard| heard.has(indication)), &self.timeline, out);
            if indication == Indication::Etws && paging.started_at() == at.t {
                self.stopwatch.paging_began(at, cycle, &self.timeline);
            }
        }
        if let Some(group) = group {
            self.surveys.iter_mut().for_each(|survey| survey.occasion(at.t, group, heard));
        }
    }

    fn segment(&mut self, at: Moment, part: Part, scheduled: bool, out: &mut Output) {
        let id = part.id;
        let heard = self.carousels[id.kind].segment(at, part, self.cycle, &self.timeline, out);
        let is_stray = !scheduled && self.timeline.steady_since.is_some();
        if is_stray {
            self.carousels[id.kind].stray(at, id, out);
        }
        self.stopwatch.segment(at, id, heard.arrival.is_some(), &self.timeline, out);
        if let Some(paging) = self.paging.get_mut(Indication::of(id.kind) as usize) {
            paging.segment(at, id, heard.arrival);
        }
        let onset = heard.arrival.map(|arrival| self.onset(at.t, id.kind, arrival));
        for survey in &mut self.surveys {
            if let Some(onset) = onset {
                survey.open(at.t, id, onset, out);
            }
            if !is_stray {
                survey.segment(at.t, part, heard.incomplete);
            }
        }
    }

    /// The first sign of a warning whose first segment came at `t`.
    fn onset(&self, t: f64, kind: Kind, arrival: Arrival) -> Onset {
        let spell = self.timeline.spells[kind];
        let (sign, lead_s) = match (arrival, self.cycle) {
            (Arrival::WithSchedule, Some(cycle)) => (spell.since.t, 2.0 * cycle.modification_s),
            (Arrival::Later { not_before, .. }, Some(cycle)) => (t, t - not_before + cycle.length_s),
            _ => return Onset { t, observed: false },
        };
        let paged_at = self.paging[Indication::of(kind) as usize].started_at();
        Onset { t: if paged_at >= sign - lead_s { sign.min(paged_at) } else { sign }, observed: true }
    }

    fn window(&mut self, at: Moment, kind: Kind, window: Window, out: &mut Output) {
        if window == Window::Unobserved {
            let length_s = self.timeline.windows(kind).map_or(0.0, |windows| windows.length_s);
            self.miss(at.t - length_s, at.t, kind, out);
        } else {
            let ended =
                self.carousels[kind].window(at, window == Window::Carried, self.cycle, &self.timeline, out);
            self.ended(&ended);
        }
    }

    fn ended(&mut self, ended: &[Id]) {
        for survey in &mut self.surveys {
            ended.iter().for_each(|&id| survey.ended(id));
        }
    }

    /// A segment of this kind may have been missed between the two times.
    fn miss(&mut self, from: f64, to: f64, kind: Kind, out: &mut Output) {
        self.timeline.miss(from, out);
        self.carousels[kind].miss();
        if kind == Kind::EtwsPrimary {
            self.stopwatch.miss(from);
        }
        self.surveys.iter_mut().for_each(|survey| survey.miss(to, kind));
    }

    fn interrupt(&mut self, t: f64, out: &mut Output) {
        self.timeline.interrupt(out);
        self.stopwatch.miss(self.timeline.read_at);
        self.carousels.0.iter_mut().for_each(Carousel::miss);
        self.paging.iter_mut().for_each(|paging| paging.interrupt(t, out));
        self.surveys.iter_mut().for_each(Survey::interrupt);
    }

    fn review(&mut self, t: f64, is_last: bool, out: &mut Output) {
        for survey in &mut self.surveys {
            let partial =
                PerKind(Kind::ALL.map(|kind| self.paging[Indication::of(kind) as usize].is_partial()));
            survey.review(t, partial, is_last, out);
        }
    }
}
