//! One kind of indication in one cell: when it came, to which groups, and whether a schedule followed.

use super::air::{Cycle, FrameTime, Heard, Indication, NEVER};
use super::burst::Burst;
use super::events::AuditOutput;
use super::occasions::{SilentRun, Unheard};
use super::rules::{self, Concern};
use super::silence::Silence;
use super::timeline::Timeline;

pub struct PagingLog {
    pub indication: Indication,
    cycle: Cycle,
    /// The time and the group of the latest occasion.
    previous: Option<(f64, usize)>,
    /// The weight of each group's latest silence.
    weights: Vec<f64>,
    run: SilentRun,
    /// The present burst, or the latest.
    pub burst: Option<Burst>,
    is_paging: bool,
    weigh_at: f64,
    pub indicated_at: f64,
    /// The latest indication that was seen to end a pause.
    pub started: FrameTime,
    /// The first indication that no schedule has answered.
    unanswered: Option<FrameTime>,
}

impl PagingLog {
    pub fn new(indication: Indication, cycle: Cycle) -> Self {
        Self {
            indication,
            cycle,
            previous: None,
            weights: vec![0.0; cycle.groups],
            run: SilentRun::new(cycle),
            burst: None,
            is_paging: false,
            weigh_at: NEVER,
            indicated_at: NEVER,
            started: FrameTime::at(NEVER),
            unanswered: None,
        }
    }

    /// Whether it is proven that there has been no paging from `t` on.
    pub fn is_silent_since(&self, t: f64) -> bool {
        self.indicated_at.max(self.run.unheard_at) < t
    }

    /// Gives the occasions, up to a cycle back, that may have had an indication that was not heard.
    pub fn occasion(
        &mut self,
        at: FrameTime,
        group: Option<usize>,
        heard: Heard,
        timeline: &Timeline,
    ) -> Vec<Unheard> {
        let mut unheard = Vec::new();
        let apart_s = self.previous.map_or(f64::INFINITY, |(t, _)| at.t - t);
        for skipped in group.into_iter().flat_map(|group| self.skipped(at.t, group)).collect::<Vec<_>>() {
            self.silent(at, skipped, 0.0, &mut unheard);
        }
        if at.t - self.indicated_at > self.cycle.silence_s() {
            self.end_burst();
        }
        let silence = match heard {
            Heard::Paging(indications) if indications.has(self.indication) => None,
            Heard::Paging(_) => Some(Silence::CERTAIN),
            Heard::Nothing(silence) => Some(silence),
        };
        match (silence, group) {
            (None, _) => self.indicated(at, group, timeline, &mut unheard),
            (Some(silence), Some(group)) => {
                self.silent(at, group, silence.weight_after(apart_s), &mut unheard)
            }
            (Some(_), None) => {}
        }
        self.previous = group.map(|group| (at.t, group)).or(self.previous);
        if let Some(burst) = self.burst.as_mut().filter(|_| self.is_paging && at.t >= self.weigh_at) {
            self.weigh_at = at.t + self.cycle.length_s;
            burst.weigh();
        }
        unheard
    }

    /// The groups whose occasions were not reported since the latest that was, once each.
    fn skipped(&self, t: f64, group: usize) -> impl Iterator<Item = usize> + use<> {
        let Cycle { groups, length_s, .. } = self.cycle;
        let count = match self.previous {
            Some((before, _)) if t - before > length_s * (1.0 + 0.5 / groups as f64) => groups,
            Some((_, previous)) => (group + groups - previous - 1) % groups,
            None => 0,
        };
        (1..=count).rev().map(move |back| (group + groups - back) % groups)
    }

    fn silent(&mut self, at: FrameTime, group: usize, weight: f64, unheard: &mut Vec<Unheard>) {
        self.weights[group] = weight;
        self.run.extend(group, at.t, weight, unheard);
        if let Some(burst) = self.burst.as_mut().filter(|_| self.is_paging) {
            burst.silent(at, group, weight);
        }
    }

    fn indicated(
        &mut self,
        at: FrameTime,
        group: Option<usize>,
        timeline: &Timeline,
        unheard: &mut Vec<Unheard>,
    ) {
        self.indicated_at = at.t;
        let is_new = !std::mem::replace(&mut self.is_paging, true);
        if is_new {
            self.weigh_at = at.t + self.cycle.silence_s() + self.cycle.length_s;
            self.burst = Some(Burst::new(at, self.run.is_proven(), &self.weights));
        }
        let Some(burst) = &mut self.burst else { return };
        // Groups that are always left out make no pause.
        if self.run.is_proven() && (is_new || self.run.groups().any(|group| burst.has_told(group))) {
            self.started = at;
        }
        burst.last = at;
        if let Some(group) = group {
            burst.indicated(group);
            self.run.end(unheard);
        }
        // Paging may trail a warning that has ended, perhaps just before observation began.
        let patience_s = self.cycle.patience_s();
        let may_trail = at.t - timeline.ended_at(self.indication) < patience_s
            || timeline.steady_since.is_none_or(|since| at.t - since < patience_s && !burst.start_seen);
        if !timeline.schedules(self.indication) && !may_trail {
            self.unanswered.get_or_insert(at);
        }
    }

    /// An unknown time has gone by, in which any group may have been paged.
    pub fn jump(&mut self) {
        self.previous = self.previous.map(|(_, group)| (NEVER, group));
        self.unanswered = None;
    }

    pub fn end_burst(&mut self) {
        if let Some(burst) = self.burst.as_mut().filter(|_| std::mem::take(&mut self.is_paging)) {
            burst.weigh();
        }
    }

    /// Takes in the schedule that `timeline` has just read.
    pub fn schedule(&mut self, at: FrameTime, timeline: &Timeline, out: &mut AuditOutput) {
        if timeline.schedules(self.indication) {
            self.unanswered = None;
        }
        let patience_s = self.cycle.patience_s();
        if let Some(first) = self.unanswered.take_if(|first| at.t - first.t > patience_s) {
            let name = self.indication.name();
            let seen = format!(
                "Paging indicates {name}, but SIB1 schedules no such warning within two modification periods ({patience_s:.2} s)"
            );
            let evidence =
                [first.evidence(format!("the {name} indication")), at.evidence("SIB1, still without it")];
            let subject = Concern::Kind(self.indication.kinds()[0]);
            out.breach(at.t, rules::INDICATION_WITHOUT_WARNING.breach(subject, seen, evidence));
        }
    }

    /// SIB1 was missed for `length_s`. A warning that handsets can get lasts a cycle, and may have
    /// come and gone in a longer break.
    pub fn missed_schedules(&mut self, length_s: f64) {
        self.unanswered.take_if(|_| length_s >= self.cycle.length_s);
    }
}
