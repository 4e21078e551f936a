//! What became of each paging group under one warning.

use super::handset::{Handset, Profile};
use crate::audit::air::{Cycle, FrameTime, NEVER};
use crate::audit::carousel::Onset;
use crate::audit::paging::PagingLog;
use crate::audit::rules::{self, Breach, Concern, Rule};
use crate::event::{Handsets, WarningKey};
use crate::warning::message::Id;

/// A few groups always go unheard in a fading channel. With more than this share, a cell that leaves
/// groups out could hide among them.
const MOST_UNCONFIRMED: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default)]
pub struct GroupResult {
    /// Whether it was reading this kind of warning while this one was on air.
    pub was_reading: bool,
    pub alerted: Option<GroupAlert>,
    /// Why it has not alerted, if that was observed. A repetition may still reach it.
    pub unreached: Option<Reason>,
    /// It was paged when the model says, and lacked only windows that the receiver may have missed.
    pub may_be_cut_short: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct GroupAlert {
    pub t: f64,
    /// False if the receiver missed something that might have alerted it sooner.
    pub is_exact: bool,
    pub again: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Incomplete,
    NotPaged,
    Ended,
}

impl Reason {
    fn words(self) -> &'static str {
        match self {
            Self::Incomplete => "a segment is never sent",
            Self::NotPaged => "no indication came at their paging occasion while the warning was scheduled",
            Self::Ended => "the warning ended before they had all of it",
        }
    }
}

pub struct Trial {
    pub id: Id,
    /// Known once the warning is whole, or is known never to be.
    pub key: Option<WarningKey>,
    pub onset: Onset,
    /// When its first segment came.
    pub opened: f64,
    pub groups: Vec<GroupResult>,
    /// The handset that entered the cell at the onset, until it alerts.
    pub entering: Option<Handset>,
    pub entering_s: Option<f64>,
    pub longest_check_frames: Option<i32>,
    /// When it was found to be off the air.
    pub ended_at: Option<f64>,
    /// Whether its segments had stopped coming when the input ended.
    pub is_paused: bool,
    pub review_at: f64,
    pub told: Option<Handsets>,
    /// When it was proven that no paging at all came with it.
    unpaged_at: f64,
    /// The error that was raised for it, and the groups which that left silent.
    accusation: Option<(&'static Rule, Concern, Vec<usize>)>,
    /// Whether its paging probably leaves groups out.
    is_suspect: bool,
}

impl Trial {
    pub fn new(t: f64, id: Id, onset: Onset, groups: usize, entering: Handset) -> Self {
        Self {
            id,
            key: None,
            onset,
            opened: t,
            groups: vec![GroupResult::default(); groups],
            entering: Some(entering),
            entering_s: None,
            longest_check_frames: None,
            ended_at: None,
            is_paused: false,
            review_at: NEVER,
            told: None,
            unpaged_at: NEVER,
            accusation: None,
            is_suspect: false,
        }
    }

    pub fn is_decided(&self) -> bool {
        self.groups.iter().all(|group| group.alerted.is_some() || group.unreached.is_some())
    }

    /// Decides which groups slept through it, and gives what that shows of the cell's paging.
    /// `is_due` once paging has had all the time that it may take. `is_unheard` tells whether a
    /// group may have had an indication that the receiver missed.
    pub fn judge_paging(
        &mut self,
        (t, is_due): (f64, bool),
        (cycle, paging): (Cycle, &PagingLog),
        is_unheard: impl Fn(usize) -> bool,
    ) -> Vec<Breach> {
        let (onset, until) = (self.onset, self.ended_at.unwrap_or(t));
        let burst = paging.burst.as_ref().filter(|it| it.last.t >= onset.earliest && it.first.t <= until);
        let has_slept = |group: &GroupResult| !group.was_reading && group.alerted.is_none();
        let mut left_out = burst.map(|burst| burst.left_out.clone()).unwrap_or_default();
        // If earlier paging woke some of them, it may have woken those whose occasions were not heard.
        let was_paged_before = left_out.iter().any(|&group| !has_slept(&self.groups[group]));
        left_out.retain(|&group| has_slept(&self.groups[group]) && !(was_paged_before && is_unheard(group)));
        left_out.sort_unstable();
        self.is_suspect = burst.map_or(self.is_suspect, |burst| burst.is_suspect);
        // What was proven stands until paging comes, however reception goes on.
        let stands = self.unpaged_at > paging.indicated_at || self.ended_at.is_some() && burst.is_none();
        let can_tell = onset.is_watched && !onset.may_need_no_paging;
        for (index, group) in self.groups.iter_mut().enumerate() {
            let was_unpaged = group.unreached.take_if(|reason| *reason == Reason::NotPaged).is_some();
            let is_unpaged = was_unpaged && stands
                || is_due && !is_unheard(index)
                || left_out.binary_search(&index).is_ok();
            if can_tell && has_slept(group) && is_unpaged {
                group.unreached.get_or_insert(Reason::NotPaged);
            }
        }
        let is_unannounced = paging.indicated_at < onset.earliest - cycle.silence_s();
        let mut breaches = Vec::from_iter(self.withdrawal());
        if self.groups.iter().all(|group| group.unreached == Some(Reason::NotPaged)) && is_unannounced {
            self.unpaged_at = t;
            breaches.push(
                self.accuse(self.unpaged(&rules::PAGING_MISSING, t, paging), (0..cycle.groups).collect()),
            );
        } else if let Some(partial) =
            burst.filter(|_| !left_out.is_empty()).and_then(|it| it.breach(paging.indication))
        {
            breaches.push(self.accuse(partial, left_out));
        } else if onset.is_watched && is_due && is_unannounced && paging.is_silent_since(onset.earliest) {
            breaches.push(self.unpaged(&rules::PAGING_NOT_SEEN, t, paging));
        }
        breaches
    }

    fn unpaged(&self, rule: &'static Rule, t: f64, paging: &PagingLog) -> Breach {
        let (name, waited_s) = (paging.indication.name(), t - self.onset.at.t);
        let seen =
            format!("{} began, and no {name} indication came in the {waited_s:.2} s that followed", self.id);
        let evidence = [
            self.onset.at.evidence("the first sign of the warning"),
            FrameTime::at(t).evidence("still no indication"),
        ];
        rule.breach(Concern::Warning(self.id), seen, evidence)
    }

    fn accuse(&mut self, breach: Breach, groups: Vec<usize>) -> Breach {
        self.accusation = Some((breach.rule, breach.subject, groups));
        breach
    }

    /// An error that said that handsets stay silent is taken back when the model alerts them.
    fn withdrawal(&mut self) -> Option<Breach> {
        let is_unpaged = self.groups.iter().any(|group| group.unreached == Some(Reason::NotPaged));
        let (rule, subject, _) = self.accusation.take_if(|(.., accused)| {
            let alerted = accused.iter().filter(|&&group| self.groups[group].alerted.is_some()).count();
            !is_unpaged && 2 * alerted > accused.len()
        })?;
        Some(rule.withdrawal(subject, "paging came late, and handsets alerted"))
    }

    /// Why it is not confirmed that handsets were reached.
    fn unconfirmed(&self, has_paged_a_cycle: bool) -> Option<String> {
        let share = |is: fn(&GroupResult) -> bool| {
            let open =
                self.groups.iter().filter(|group| group.alerted.is_none() && group.unreached.is_none());
            open.filter(|group| is(group)).count() as f64 / self.groups.len() as f64
        };
        let (asleep, is_over) =
            (share(|group| !group.was_reading), self.ended_at.is_some() || self.is_paused);
        if !self.onset.is_watched {
            None
        } else if asleep == 1.0 {
            Some("no indication could be confirmed".to_owned())
        } else if (has_paged_a_cycle || is_over)
            && (asleep > MOST_UNCONFIRMED || asleep > 0.0 && self.is_suspect)
        {
            Some(format!(
                "no indication could be confirmed for {:.0}% of the paging groups",
                (100.0 * asleep).ceil()
            ))
        } else if is_over
            && (share(|group| group.may_be_cut_short) > 0.0 || share(|_| true) > MOST_UNCONFIRMED)
        {
            Some("it stopped before every paging group was seen to have all of it".to_owned())
        } else {
            None
        }
    }

    /// `has_paged_a_cycle` if every group's occasion has come since paging began.
    pub fn result(&self, profile: Profile, has_paged_a_cycle: bool) -> Option<Handsets> {
        let alerts = || self.groups.iter().filter_map(|group| group.alerted);
        let exact = alerts().filter(|alert| alert.is_exact);
        let mut delays_s: Vec<f64> = exact.map(|alert| to_millisecond(alert.t - self.onset.at.t)).collect();
        delays_s.sort_by(f64::total_cmp);
        let mut reasons: Vec<Reason> = self.groups.iter().filter_map(|group| group.unreached).collect();
        let (groups, reached, unreached) = (self.groups.len(), delays_s.len(), reasons.len());
        let share = |count: usize| count as f64 / groups as f64;
        reasons.sort();
        reasons.dedup();
        let why = reasons.iter().map(|reason| reason.words()).collect::<Vec<_>>().join("; ");
        let longest_s =
            |alert: GroupAlert| alert.t - if alert.is_exact { self.onset.at.t } else { self.onset.earliest };
        Some(Handsets {
            beam: None,
            key: self.key.clone()?,
            profile: profile.name().to_owned(),
            onset: self.onset.at.t,
            already_on_air: !self.onset.is_watched,
            groups: groups as u16,
            best_s: delays_s.first().copied(),
            median_s: delays_s.get(reached / 2).copied(),
            worst_s: delays_s.last().copied(),
            unreached: share(unreached),
            unknown: share(groups - reached - unreached),
            why_unreached: (unreached > 0).then_some(why),
            alerted_again: share(alerts().filter(|alert| alert.again).count()),
            entering_s: self.entering_s.map(to_millisecond),
            // It picks one occasion of each cycle, and at worst that of the slowest group.
            connected_s: delays_s.last().copied().filter(|_| reached == groups),
            longest_check_frames: self.longest_check_frames,
            alerted: share(alerts().count()),
            alerted_by_s: alerts().map(longest_s).reduce(f64::max).map(to_millisecond),
            unconfirmed: self.unconfirmed(has_paged_a_cycle),
            delays_s,
        })
    }
}

/// Everything on air happens on a grid of subframes.
fn to_millisecond(seconds: f64) -> f64 {
    (seconds * 1e3).round() / 1e3
}
