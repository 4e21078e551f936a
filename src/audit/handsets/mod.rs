//! The handset model: one handset for each paging group of a cell, fed with what was on air.
//!
//! The receiver's losses are not the handsets'. Where it missed something that a handset was
//! waiting for, that group's result is unknown rather than late.

mod handset;
#[cfg(test)]
mod tests;
mod trial;

use std::sync::Arc;

use handset::Handset;
pub use handset::Profile;
use trial::{GroupAlert, Reason, Trial};

use super::air::{Cycle, Indication, NEVER, PerKind, Schedule};
use super::carousel::Onset;
use super::events::AuditOutput;
use super::occasions::Unheard;
use super::paging::PagingLog;
use super::primary;
use super::rules::{self, Concern};
use crate::event::{Body, Kind, WarningKey};
use crate::warning::assembly::Part;
use crate::warning::message::Id;
use crate::warning::registry::Origin;

/// The most warnings of a cell that are followed: twice what a handset must assemble at once.
const MAX_TRIALS: usize = 128;

struct Group {
    handset: Handset,
    /// When it may last have been woken by an indication that the receiver missed.
    unheard_at: PerKind<f64>,
    /// When the receiver last missed a schedule or a window that it was waiting for.
    missed_at: PerKind<f64>,
}

impl Group {
    /// Whether the real handset was paged for this warning when the modelled one was.
    fn is_in_step(&self, kind: Kind, onset: Onset) -> bool {
        self.unheard_at[kind] < onset.paged_from
    }

    /// Whether it also got the same windows.
    fn is_exact(&self, kind: Kind, onset: Onset) -> bool {
        self.is_in_step(kind, onset) && self.missed_at[kind] < onset.earliest.min(onset.at.t)
    }
}

/// The handsets of one cell under one profile.
pub struct Survey {
    profile: Profile,
    cycle: Cycle,
    origin: Arc<Origin>,
    groups: Vec<Group>,
    schedule: Schedule,
    /// The groups that were paged since the last schedule, unless all must read the next.
    paged: Option<Vec<usize>>,
    /// Whether observation has broken off since the last schedule.
    broken: bool,
    /// When a window was last missed.
    missed_at: PerKind<f64>,
    trials: Vec<Trial>,
}

impl Survey {
    pub fn new(profile: Profile, cycle: Cycle, origin: Arc<Origin>, t: f64) -> Self {
        let group = |_| Group {
            handset: Handset::new(profile, origin.clone()),
            unheard_at: PerKind([t; 3]),
            missed_at: PerKind([t; 3]),
        };
        Self {
            profile,
            cycle,
            groups: (0..cycle.groups).map(group).collect(),
            origin,
            schedule: Schedule::default(),
            paged: None,
            broken: false,
            missed_at: PerKind([NEVER; 3]),
            trials: Vec::new(),
        }
    }

    fn scheduled(&self) -> PerKind<bool> {
        PerKind(self.schedule.windows.0.map(|windows| windows.is_some()))
    }

    pub fn indication(&mut self, group: usize, indication: Indication) {
        self.groups[group].handset.indication(indication);
        // More than a cycle's worth, in a long break, are no cheaper than all.
        self.paged.take_if(|paged| paged.len() > self.cycle.groups);
        self.paged.iter_mut().for_each(|paged| paged.push(group));
    }

    pub fn unheard(&mut self, indication: Indication, occasions: &[Unheard]) {
        for &(group, t) in occasions {
            let Group { handset, unheard_at, .. } = &mut self.groups[group];
            let asleep = indication.kinds().iter().filter(|&&kind| !handset.is_awake(kind));
            asleep.for_each(|&kind| unheard_at[kind] = t);
        }
    }

    pub fn boundary(&mut self) {
        self.groups.iter_mut().for_each(|group| group.handset.boundary());
        self.paged = None;
    }

    pub fn schedule(&mut self, t: f64, schedule: Schedule, prompt: bool) {
        let unchanged = std::mem::replace(&mut self.schedule, schedule) == schedule;
        let broken = std::mem::take(&mut self.broken);
        let paged = self.paged.replace(Vec::new()).filter(|_| unchanged);
        let scheduled = self.scheduled();
        for index in paged.unwrap_or_else(|| (0..self.groups.len()).collect()) {
            let Group { handset, missed_at, .. } = &mut self.groups[index];
            let is_late =
                |&kind: &Kind| broken && handset.is_awake(kind) || !prompt && handset.awaits_schedule(kind);
            Kind::ALL.into_iter().filter(is_late).for_each(|kind| missed_at[kind] = t);
            handset.schedule(scheduled);
        }
        if broken {
            self.missed_at = PerKind([t; 3]);
        }
    }

    pub fn miss(&mut self, t: f64, kind: Kind) {
        self.missed_at[kind] = t;
        for group in self.groups.iter_mut().filter(|group| group.handset.is_receiving(kind)) {
            group.missed_at[kind] = t;
        }
    }

    pub fn interrupt(&mut self) {
        (self.broken, self.paged) = (true, None);
    }

    /// Begins to follow a warning, before its first segment is given.
    pub fn open(&mut self, t: f64, id: Id, onset: Onset, out: &mut AuditOutput) {
        if self.trials.len() == MAX_TRIALS {
            let done = self.trials.iter().position(|trial| trial.ended_at.is_some() || trial.is_decided());
            self.trials.remove(done.unwrap_or(0));
            let seen = format!("The cell has more than {MAX_TRIALS} warnings under way in the handset model");
            out.breaches(t, done.is_none().then(|| rules::HANDSET_LIMIT.breach(Concern::Place, seen, [])));
        }
        let mut entering = Handset::new(self.profile, self.origin.clone());
        entering.enter(self.origin.clone());
        entering.schedule(self.scheduled());
        let mut trial = Trial::new(t, id, onset, self.groups.len(), entering);
        let primary_windows = self.schedule.windows[id.kind].filter(|_| id.kind == Kind::EtwsPrimary);
        trial.longest_check_frames = primary_windows.map(primary::longest_check_frames);
        self.trials.push(trial);
    }

    /// `incomplete` if another of the warning's segments is known never to be sent.
    pub fn segment(&mut self, t: f64, part: Part, incomplete: bool) {
        let (id, broken) = (part.id, self.broken);
        for trial in self.trials.iter_mut().filter(|trial| trial.id.kind == id.kind) {
            // What else is on air matters to a newcomer only where it shares the one assembly.
            let hears = trial.id == id || id.kind == Kind::EtwsSecondary;
            if trial.entering.take_if(|handset| hears && handset.segment(t, part)).is_some() && trial.id == id
            {
                let is_exact = !broken && self.missed_at[id.kind] < trial.onset.at.t;
                trial.entering_s = is_exact.then_some(t - trial.onset.at.t);
            }
        }
        let mut trial = self.trials.iter_mut().rfind(|trial| trial.id == id);
        for (index, group) in self.groups.iter_mut().enumerate() {
            let (is_reading, alerts) = (group.handset.is_receiving(id.kind), group.handset.segment(t, part));
            let Some(trial) = trial.as_mut().filter(|_| is_reading) else { continue };
            let is_exact = !broken && group.is_exact(id.kind, trial.onset);
            let result = &mut trial.groups[index];
            result.was_reading = true;
            result.unreached.take_if(|reason| alerts || *reason != Reason::Incomplete);
            match &mut result.alerted {
                Some(alert) => alert.again |= alerts,
                none => *none = alerts.then_some(GroupAlert { t, is_exact, again: false }),
            }
        }
        let Some(trial) = trial else { return };
        if trial.ended_at.take().is_some() {
            trial.review_at = NEVER;
        }
        if incomplete && trial.key.is_none() {
            trial.key = Some(id.key(self.origin.plmn()));
            trial.groups.iter_mut().for_each(|group| group.unreached = Some(Reason::Incomplete));
        }
    }

    /// Handsets alert for the first version under a serial number, so the result stays with that.
    pub fn whole(&mut self, key: &WarningKey) {
        let Some(trial) = self.trials.iter_mut().rfind(|trial| trial.id == Id::of(key)) else { return };
        for group in &mut trial.groups {
            if group.unreached.take_if(|reason| *reason == Reason::Incomplete).is_some() {
                trial.key = None;
            }
        }
        trial.key.get_or_insert_with(|| key.clone());
    }

    /// The warning is off the air. Must come before the schedule that says so.
    pub fn ended(&mut self, t: f64, id: Id) {
        self.stop(id, !self.broken);
        if let Some(trial) = self.trials.iter_mut().rfind(|trial| trial.id == id) {
            (trial.ended_at, trial.review_at) = (Some(t), NEVER);
        }
    }

    /// The warning has stopped coming at the end of the input, and might have returned.
    pub fn paused(&mut self, id: Id) {
        self.stop(id, false);
        self.trials.iter_mut().filter(|trial| trial.id == id).for_each(|trial| trial.is_paused = true);
    }

    fn stop(&mut self, id: Id, is_certain: bool) {
        let Some(trial) = self.trials.iter_mut().rfind(|trial| trial.id == id) else { return };
        let onset = trial.onset;
        for (result, group) in trial.groups.iter_mut().zip(&self.groups) {
            if result.alerted.is_none() && group.handset.is_awake(id.kind) {
                (result.was_reading, result.may_be_cut_short) = (true, group.is_in_step(id.kind, onset));
                if is_certain && onset.is_watched && group.is_exact(id.kind, onset) {
                    result.unreached =
                        result.unreached.filter(|&it| it == Reason::Incomplete).or(Some(Reason::Ended));
                }
            }
        }
    }

    /// Tells each result that is ripe and has changed, looking at each once a paging cycle.
    pub fn review(&mut self, t: f64, paging: &[PagingLog], is_last: bool, out: &mut AuditOutput) {
        let cycle = self.cycle;
        for trial in self.trials.iter_mut().filter(|trial| is_last || t >= trial.review_at) {
            let (kind, onset) = (trial.id.kind, trial.onset);
            let Some(paging) = paging.iter().find(|paging| paging.indication.announces(kind)) else {
                continue;
            };
            // Paging may begin a modification period after the scheduling, at any point of a cycle.
            let patience_s = cycle.modification_s + if is_last { cycle.length_s } else { cycle.silence_s() };
            let is_due =
                t - onset.at.t >= patience_s || trial.ended_at.is_some_and(|end| t - end >= cycle.length_s);
            let is_unheard = |group: usize| !self.groups[group].is_in_step(kind, onset);
            let breaches = trial.judge_paging((t, is_due), (cycle, paging), is_unheard);
            if self.profile == Profile::Published {
                breaches.into_iter().for_each(|breach| out.breach(t, breach));
            }
            // By then every group that is paged at all has begun to read, even under the draft.
            let ripe_s = cycle.silence_s() + cycle.patience_s();
            let is_ripe = t - trial.opened > ripe_s;
            if !(is_last || is_ripe || trial.ended_at.is_some() || trial.is_decided()) {
                continue;
            }
            // Nothing more becomes of a warning that is over, unless it returns.
            let is_over = trial.ended_at.is_some_and(|end| t - end > ripe_s);
            trial.review_at = if is_over { f64::INFINITY } else { t + cycle.length_s };
            let has_paged_a_cycle = paging.burst.as_ref().is_none_or(|it| t - it.first.t > cycle.length_s)
                || t - onset.at.t >= patience_s + cycle.length_s;
            let result = trial.result(self.profile, has_paged_a_cycle);
            if let Some(handsets) = result.filter(|result| Some(result) != trial.told.as_ref()) {
                trial.told = Some(handsets.clone());
                out.event(t, Body::Handsets(handsets));
            }
        }
    }
}
