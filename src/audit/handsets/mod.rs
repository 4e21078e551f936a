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
pub use trial::Onset;
use trial::{Fate, Reason, Trial};

use super::air::{Cycle, Indications, PerKind, Schedule};
use super::chance::beyond_chance;
use super::paging::SILENT_CYCLES;
use super::rules::{self, Subject};
use super::{INDICATIONS, NEVER, Output, primary};
use crate::event::{Body, Kind, WarningKey};
use crate::warning::assembly::Part;
use crate::warning::message::Id;
use crate::warning::registry::Origin;

/// The most warnings of a cell that are followed: twice what a handset must assemble at once.
const MAX_TRIALS: usize = 128;

struct Group {
    handset: Handset,
    /// When the receiver last missed something that this handset was waiting for.
    doubt_at: PerKind<f64>,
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
    /// Whether the handsets that are asleep to CMAS here are known to be so in the cell.
    in_step: bool,
    trials: Vec<Trial>,
}

impl Survey {
    pub fn new(profile: Profile, cycle: Cycle, origin: Arc<Origin>, t: f64) -> Self {
        let group = |_| Group { handset: Handset::new(profile, origin.clone()), doubt_at: PerKind([t; 3]) };
        Self {
            profile,
            cycle,
            groups: (0..cycle.groups).map(group).collect(),
            origin,
            schedule: Schedule::default(),
            paged: None,
            broken: false,
            missed_at: PerKind([NEVER; 3]),
            in_step: false,
            trials: Vec::new(),
        }
    }

    fn scheduled(&self) -> PerKind<bool> {
        PerKind(self.schedule.windows.0.map(|windows| windows.is_some()))
    }

    pub fn occasion(&mut self, t: f64, group: usize, heard: Option<Indications>) {
        let Group { handset, doubt_at } = &mut self.groups[group];
        let Some(heard) = heard else {
            Kind::ALL.into_iter().filter(|&kind| !handset.is_awake(kind)).for_each(|kind| doubt_at[kind] = t);
            return;
        };
        for indication in INDICATIONS.into_iter().filter(|&indication| heard.has(indication)) {
            handset.indication(indication);
            self.paged.iter_mut().for_each(|paged| paged.push(group));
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
            let Group { handset, doubt_at } = &mut self.groups[index];
            for kind in
                Kind::ALL.into_iter().filter(|&kind| broken || !prompt && handset.awaits_schedule(kind))
            {
                doubt_at[kind] = t;
            }
            handset.schedule(scheduled);
        }
        if broken {
            self.missed_at = PerKind([t; 3]);
        }
        // Real handsets may be reading SIB12 on account of paging that was never observed.
        self.in_step |= !scheduled[Kind::Cmas];
    }

    pub fn miss(&mut self, t: f64, kind: Kind) {
        self.missed_at[kind] = t;
        for group in self.groups.iter_mut().filter(|group| group.handset.is_receiving(kind)) {
            group.doubt_at[kind] = t;
        }
    }

    pub fn interrupt(&mut self) {
        (self.broken, self.in_step, self.paged) = (true, false, None);
    }

    /// Begins to follow a warning, before its first segment is given.
    pub fn open(&mut self, t: f64, id: Id, onset: Onset, out: &mut Output) {
        if self.trials.len() == MAX_TRIALS {
            let done = self.trials.iter().position(|trial| trial.ended || trial.is_decided());
            self.trials.remove(done.unwrap_or(0));
            let seen = format!("The cell has more than {MAX_TRIALS} warnings under way in the handset model");
            out.breaches(t, done.is_none().then(|| rules::HANDSET_LIMIT.breach(Subject::Place, seen, [])));
        }
        let mut entering = Handset::new(self.profile, self.origin.clone());
        entering.enter(self.origin.clone());
        entering.schedule(self.scheduled());
        let primary_windows = self.schedule.windows[id.kind].filter(|_| id.kind == Kind::EtwsPrimary);
        self.trials.push(Trial {
            id,
            key: None,
            onset,
            opened: t,
            fates: vec![Fate::Waiting; self.groups.len()],
            entering: Some(entering),
            entering_s: None,
            longest_check_frames: primary_windows.map(primary::longest_check_frames),
            ended: false,
            review_at: NEVER,
            told: None,
        });
    }

    /// `incomplete` if another of the warning's segments is known never to be sent.
    pub fn segment(&mut self, t: f64, part: Part, incomplete: bool) {
        let (id, broken) = (part.id, self.broken);
        for trial in self.trials.iter_mut().filter(|trial| trial.id.kind == id.kind) {
            // What else is on air matters to a newcomer only where it shares the one assembly.
            let hears = trial.id == id || id.kind == Kind::EtwsSecondary;
            if trial.entering.take_if(|handset| hears && handset.segment(t, part)).is_some() && trial.id == id
            {
                let sure = !broken && self.missed_at[id.kind] < trial.onset.t;
                trial.entering_s = sure.then_some(t - trial.onset.t);
            }
        }
        let mut trial = self.trials.iter_mut().rfind(|trial| trial.id == id);
        for (index, Group { handset, doubt_at }) in self.groups.iter_mut().enumerate() {
            let (true, Some(trial)) = (handset.segment(t, part), &mut trial) else { continue };
            let sure = !broken && doubt_at[id.kind] < trial.onset.t;
            trial.fates[index] = match trial.fates[index] {
                Fate::Alerted { delay_s, .. } => Fate::Alerted { delay_s, again: true },
                _ => Fate::Alerted { delay_s: sure.then_some(t - trial.onset.t), again: false },
            };
        }
        let Some(trial) = trial else { return };
        if std::mem::take(&mut trial.ended) {
            trial.review_at = NEVER;
        }
        if incomplete && trial.key.is_none() {
            trial.key = Some(id.key(self.origin.plmn()));
            trial.fates.fill(Fate::Missed(Reason::Incomplete));
        }
    }

    pub fn whole(&mut self, key: &WarningKey) {
        if let Some(trial) = self.trials.iter_mut().rfind(|trial| trial.id == Id::of(key)) {
            trial.key = Some(key.clone());
        }
    }

    /// The warning is off the air. Must come before the schedule that says so.
    pub fn ended(&mut self, id: Id) {
        let Some(trial) = self.trials.iter_mut().rfind(|trial| trial.id == id) else { return };
        (trial.ended, trial.review_at) = (true, NEVER);
        for (fate, group) in trial.fates.iter_mut().zip(&self.groups) {
            let sure = trial.onset.observed && !self.broken && group.doubt_at[id.kind] < trial.onset.t;
            if *fate == Fate::Waiting && sure && group.handset.is_awake(id.kind) {
                *fate = Fate::Missed(Reason::Ended);
            }
        }
    }

    /// Tells each result that is ripe and has changed, looking at each once a paging cycle.
    /// `partial` tells where paging is known to leave groups out.
    pub fn review(&mut self, t: f64, partial: PerKind<bool>, is_last: bool, out: &mut Output) {
        let silence_s = SILENT_CYCLES * self.cycle.length_s;
        for trial in self.trials.iter_mut().filter(|trial| is_last || t >= trial.review_at) {
            let kind = trial.id.kind;
            let waited_s = t - trial.opened;
            if waited_s > silence_s && !self.broken && (self.in_step || kind != Kind::Cmas) {
                mark_unpaged(trial, &self.groups, partial[kind]);
            }
            // By then every group that is paged at all has begun to read, even under the draft.
            let ripe = waited_s > silence_s + 2.0 * self.cycle.modification_s;
            if !(is_last || ripe || trial.ended || trial.is_decided()) {
                continue;
            }
            // Nothing more becomes of a warning that is over, unless it returns.
            trial.review_at = if trial.ended && ripe { f64::INFINITY } else { t + self.cycle.length_s };
            let result = trial.result(self.profile);
            if let Some(handsets) = result.filter(|result| Some(result) != trial.told.as_ref()) {
                trial.told = Some(handsets.clone());
                out.event(t, Body::Handsets(handsets));
            }
        }
    }
}

/// Marks the groups that have slept through the warning, unless so few have that errors of
/// reception could explain it.
fn mark_unpaged(trial: &mut Trial, groups: &[Group], partial: bool) {
    let (kind, onset) = (trial.id.kind, trial.onset);
    let slept = |fate: &Fate, group: &Group| match fate {
        Fate::Waiting => onset.observed && !group.handset.is_awake(kind) && group.doubt_at[kind] < onset.t,
        _ => *fate == Fate::Missed(Reason::NotPaged),
    };
    let count = trial.fates.iter().zip(groups).filter(|(fate, group)| slept(fate, group)).count();
    if partial || count == groups.len() || beyond_chance(groups.len(), count, count as u32) {
        for (fate, _) in trial.fates.iter_mut().zip(groups).filter(|(fate, group)| slept(fate, group)) {
            *fate = Fate::Missed(Reason::NotPaged);
        }
    }
}
