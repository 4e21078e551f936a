//! The audit of one cell: hands what was on air to the record, the checks and the handset model.

use std::sync::Arc;

use super::air::{
    Air, Cycle, FrameTime, Heard, Indication, PerKind, Schedule, SegmentArrival, Technology, WindowContent,
};
use super::announcement::Announcement;
use super::carousel::Carousel;
use super::events::AuditOutput;
use super::handsets::{Profile, Survey};
use super::paging::PagingLog;
use super::primary::{self, PrimaryTimer};
use super::record::CellRecord;
use super::rules::{self, Concern};
use super::timeline::{LONGEST_BREAK_S, Timeline};
use crate::event::{Body, Kind};
use crate::warning::message::Id;
use crate::warning::registry::Origin;

/// Repetition periods are whole seconds, so a shorter gap between segments is no pause.
const SHORTEST_PAUSE_S: f64 = 1.0;
/// Without SIB2, paging has paused when the shortest cycle has had none.
const SHORTEST_CYCLE_S: f64 = 0.32;

pub struct CellAudit {
    technology: &'static Technology,
    origin: Arc<Origin>,
    pub(super) timeline: Timeline,
    pub(super) carousels: PerKind<Carousel>,
    record: CellRecord,
    primary: PrimaryTimer,
    cycle: Option<Cycle>,
    /// By indication, twice, and by profile. All are empty until the paging cycle is known.
    paging: Vec<PagingLog>,
    announcements: Vec<Announcement>,
    surveys: Vec<Survey>,
}

impl CellAudit {
    pub fn new(technology: &'static Technology, origin: Arc<Origin>) -> Self {
        Self {
            technology,
            origin,
            timeline: Timeline::default(),
            carousels: PerKind(Kind::ALL.map(Carousel::new)),
            record: CellRecord::new(technology.indications),
            primary: PrimaryTimer::default(),
            cycle: None,
            paging: Vec::new(),
            announcements: Vec::new(),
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

    pub fn hear(&mut self, at: FrameTime, air: Air, out: &mut AuditOutput) {
        let told = out.events.len();
        match air {
            Air::Cycle(cycle) => self.configure(at.t, cycle, out),
            Air::Schedule { schedule, prompt } => self.schedule(at, schedule, prompt, out),
            Air::Boundary => self.surveys.iter_mut().for_each(Survey::boundary),
            Air::Occasion { group, heard } => self.occasion(at, group, heard, out),
            Air::Segment { arrival, scheduled } => self.segment(at, &arrival, scheduled, out),
            Air::Window(kind, content) => self.window(at, kind, content, out),
            Air::Break => self.interrupt(at.t, out),
            Air::Jump => {
                self.paging.iter_mut().for_each(PagingLog::jump);
                self.announcements
                    .iter_mut()
                    .for_each(|announcement| announcement.missed(at.t, f64::INFINITY));
                self.primary.cancel();
            }
        }
        // The record never lags behind the time that is called observed.
        let has_observed = out.events[told..].iter().any(|(_, body)| matches!(body, Body::Observed(_)));
        if has_observed
            || self.timeline.observed().is_none() && self.record.is_due(at.t)
            || self.record.is_full()
        {
            self.record.tell(at.t, out);
        }
    }

    /// Tells what is still open.
    pub fn finish(&mut self, t: f64, out: &mut AuditOutput) {
        self.close_surveys(t, out);
        self.interrupt(t, out);
        self.record.tell(t, out);
    }

    fn close_surveys(&mut self, t: f64, out: &mut AuditOutput) {
        self.paging.iter_mut().for_each(PagingLog::end_burst);
        for id in self.carousels.0.iter().flat_map(|carousel| carousel.paused(&self.timeline)) {
            self.surveys.iter_mut().for_each(|survey| survey.paused(id));
        }
        self.surveys.iter_mut().for_each(|survey| survey.review(t, &self.paging, true, out));
    }

    fn configure(&mut self, t: f64, cycle: Cycle, out: &mut AuditOutput) {
        if self.cycle.replace(cycle) != Some(cycle) {
            self.close_surveys(t, out);
            let indications = self.technology.indications.iter();
            self.paging = indications.clone().map(|&indication| PagingLog::new(indication, cycle)).collect();
            self.announcements = indications.map(|_| Announcement::new(cycle)).collect();
            self.surveys =
                Profile::ALL.map(|profile| Survey::new(profile, cycle, self.origin.clone(), t)).into();
        }
    }

    /// The place in `paging` of the indication that announces `kind`.
    fn paging_of(&self, kind: Kind) -> Option<usize> {
        self.paging.iter().position(|paging| paging.indication.announces(kind))
    }

    fn schedule(&mut self, at: FrameTime, schedule: Schedule, prompt: bool, out: &mut AuditOutput) {
        let (before, read_at) = (self.timeline.schedule, self.timeline.read_at);
        let is_steady = self.timeline.steady_since.is_some();
        if !is_steady {
            self.resume(read_at, at.t);
        }
        let changed = PerKind(Kind::ALL.map(|kind| schedule.windows[kind] != before.windows[kind]));
        // A schedule that was read late may have had its first windows already.
        for kind in Kind::ALL.into_iter().filter(|&kind| changed[kind] && !prompt) {
            self.miss(read_at, at.t, kind, out);
        }
        self.timeline.read(at, schedule, out);
        self.record.schedule(at.t, schedule, out);
        for kind in Kind::ALL.into_iter().filter(|&kind| schedule.windows[kind].is_none()) {
            let carousel = &mut self.carousels[kind];
            let ended = match (changed[kind], is_steady) {
                (true, _) => carousel.stop(at.t, out),
                (false, true) => carousel.pass(at.t, at.t - read_at, &self.timeline, out),
                (false, false) => continue,
            };
            self.ended(at.t, &ended);
        }
        for paging in &mut self.paging {
            paging.schedule(at, &self.timeline, out);
        }
        if let Some(etws) = self.paging_of(Kind::EtwsPrimary) {
            self.primary.schedule(at.t, self.paging[etws].indicated_at, &self.timeline);
        }
        if schedule != before {
            self.judge_schedule(at, schedule, out);
        }
        for survey in &mut self.surveys {
            survey.schedule(at.t, schedule, prompt);
            survey.review(at.t, &self.paging, false, out);
        }
    }

    /// No schedule was read between the two times.
    fn resume(&mut self, from: f64, to: f64) {
        self.primary.miss(from, to, &self.timeline);
        self.paging.iter_mut().for_each(|paging| paging.missed_schedules(to - from));
        if from.is_finite() {
            self.announcements.iter_mut().for_each(|announcement| announcement.missed(to, to - from));
        }
        for carousel in &mut self.carousels.0 {
            carousel.miss(to);
            if to - from >= LONGEST_BREAK_S {
                carousel.watch_anew();
            }
        }
    }

    fn judge_schedule(&self, at: FrameTime, schedule: Schedule, out: &mut AuditOutput) {
        let blocks = self.technology.blocks;
        if let Some(windows) = schedule.windows[Kind::EtwsPrimary] {
            out.breaches(at.t, primary::judge_period(at, blocks[Kind::EtwsPrimary], windows, self.cycle));
        }
        if let (true, Some(kind)) =
            (schedule.barred, Kind::ALL.into_iter().find(|&kind| schedule.windows[kind].is_some()))
        {
            let seen = format!("The cell is barred while it schedules {}", blocks[kind]);
            out.breach(at.t, rules::CELL_BARRED.breach(Concern::Place, seen, [at.evidence("SIB1")]));
        }
    }

    fn occasion(&mut self, at: FrameTime, group: Option<usize>, heard: Heard, out: &mut AuditOutput) {
        if let Heard::Paging(indications) = heard {
            // A quarter of a cycle shows a half that is left out, and bridges a few lost occasions.
            let pause_s = |cycle: Cycle| cycle.length_s * (2.5 / cycle.groups as f64).max(0.25);
            self.record.paging(at.t, indications, self.cycle.map_or(SHORTEST_CYCLE_S, pause_s), out);
        }
        let Some(cycle) = self.cycle else { return };
        let group = group.filter(|&group| group < cycle.groups);
        for (paging, announcement) in self.paging.iter_mut().zip(&mut self.announcements) {
            let (indication, unheard) =
                (paging.indication, paging.occasion(at, group, heard, &self.timeline));
            self.surveys.iter_mut().for_each(|survey| survey.unheard(indication, &unheard));
            if !matches!(heard, Heard::Paging(indications) if indications.has(indication)) {
                continue;
            }
            announcement.indicated(at, paging);
            if indication.announces(Kind::EtwsPrimary) && paging.started == at {
                self.primary.paging_began(at, cycle, &self.timeline);
            }
            if let Some(group) = group {
                self.surveys.iter_mut().for_each(|survey| survey.indication(group, indication));
            }
        }
    }

    fn segment(&mut self, at: FrameTime, arrival: &SegmentArrival, scheduled: bool, out: &mut AuditOutput) {
        let (part, id) = (arrival.part, arrival.part.id);
        let paging = self.paging_of(id.kind);
        let carousel = &mut self.carousels[id.kind];
        if arrival.changed {
            carousel.change(id);
        }
        let started = self.cycle.zip(paging.map(|index| self.paging[index].started));
        let news = carousel.segment(at, part, started, &self.timeline, out);
        let is_stray = !scheduled && self.timeline.steady_since.is_some();
        if is_stray {
            carousel.stray(at, id, self.technology.blocks[id.kind], out);
        }
        self.record.segment(at.t, arrival, carousel.pause_s(&self.timeline).max(SHORTEST_PAUSE_S), out);
        self.primary.segment(at, id, news.onset.is_some(), &self.timeline, out);
        if let Some(index) = paging {
            self.announcements[index].segment(at.t, out);
            if id.kind == Kind::Cmas && self.paging[index].indication == Indication::Either {
                self.primary.cancel();
            }
        }
        for survey in &mut self.surveys {
            if let Some(onset) = news.onset {
                survey.open(at.t, id, onset, out);
            }
            if !is_stray {
                survey.segment(at.t, part, news.incomplete);
            }
        }
        if let Some(warning) = &arrival.whole {
            carousel.whole(at.t, &warning.key, out);
            self.surveys.iter_mut().for_each(|survey| survey.whole(&warning.key));
        }
    }

    fn window(&mut self, at: FrameTime, kind: Kind, content: WindowContent, out: &mut AuditOutput) {
        if let WindowContent::Nothing(silence) = content {
            if let Some(index) = self.paging_of(kind) {
                let cell = (&self.paging[index], &self.timeline);
                self.announcements[index].window(at, (kind, silence), cell, self.technology, out);
            }
            if !silence.is_observed() {
                let length_s = self.timeline.windows(kind).map_or(0.0, |windows| windows.length_s);
                return self.miss(at.t - length_s, at.t, kind, out);
            }
        }
        let ended = self.carousels[kind].window(at.t, content == WindowContent::Carried, &self.timeline, out);
        self.ended(at.t, &ended);
    }

    fn ended(&mut self, t: f64, ended: &[Id]) {
        for survey in &mut self.surveys {
            ended.iter().for_each(|&id| survey.ended(t, id));
        }
    }

    /// A segment of this kind may have been missed between the two times.
    fn miss(&mut self, from: f64, to: f64, kind: Kind, out: &mut AuditOutput) {
        self.timeline.miss(from, out);
        self.carousels[kind].miss(to);
        if kind == Kind::EtwsPrimary {
            self.primary.miss(from, to, &self.timeline);
        }
        self.surveys.iter_mut().for_each(|survey| survey.miss(to, kind));
    }

    fn interrupt(&mut self, t: f64, out: &mut AuditOutput) {
        self.timeline.interrupt(out);
        self.primary.miss(self.timeline.read_at, t, &self.timeline);
        self.carousels.0.iter_mut().for_each(|carousel| carousel.miss(t));
        self.surveys.iter_mut().for_each(Survey::interrupt);
    }
}
