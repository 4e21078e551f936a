//! Gives events their cell, and lets each finding through once per cause.

use super::air::{NEVER, Technology};
use super::rules::{Breach, Concern};
use crate::event::{Body, CellRef, Event, Severity};
use crate::warning::HOUR_S;
use crate::warning::bounded::Bounded;
use crate::warning::registry::{MAX_SEEN_AGAIN, MAX_SEEN_ONCE, MEMORY_S};

/// A fault of a cell that returns after this long is a new one. That of a warning is not, for as
/// long as the warning is remembered.
const RELAPSE_S: f64 = HOUR_S;
/// Until then an error that is seen again is told this often as a recurrence, so that the record has its span.
const RECURRENCE_EVERY_S: f64 = 1.0;

/// What the audit has to say, each item with its time.
#[derive(Default)]
pub struct AuditOutput {
    pub events: Vec<(f64, Body)>,
    /// A lasting fault is here again and again.
    pub breaches: Vec<(f64, Breach)>,
}

impl AuditOutput {
    pub fn event(&mut self, t: f64, body: Body) {
        self.events.push((t, body));
    }

    pub fn breach(&mut self, t: f64, breach: Breach) {
        self.breaches.push((t, breach));
    }

    pub fn breaches(&mut self, t: f64, breach: Option<Breach>) {
        self.breaches.extend(breach.map(|breach| (t, breach)));
    }
}

/// Where a finding counts as the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Run,
    Network(String),
    Cell(CellRef),
}

pub struct Causes(Bounded<(&'static str, Concern, Reach), Cause>);

struct Cause {
    seen_at: f64,
    told_at: f64,
}

impl Default for Causes {
    fn default() -> Self {
        Self(Bounded::new(MAX_SEEN_ONCE, MAX_SEEN_AGAIN))
    }
}

pub struct CellEvents<'a> {
    pub cell: CellRef,
    pub technology: &'static Technology,
    pub causes: &'a mut Causes,
    pub events: &'a mut Vec<Event>,
}

impl CellEvents<'_> {
    pub fn event(&mut self, t: f64, body: Body) {
        self.events.push(Event::new(t, body).on(self.cell));
    }

    pub fn breach(&mut self, t: f64, breach: Breach) {
        self.breach_within(t, Reach::Cell(self.cell), breach);
    }

    pub fn breach_within(&mut self, t: f64, reach: Reach, breach: Breach) {
        let memory_s = if matches!(breach.subject, Concern::Warning(_)) { MEMORY_S } else { RELAPSE_S };
        let finding = |breach: Breach| breach.into_finding(self.technology);
        let body = match breach.withdraws {
            // Only what was told is taken back, and it may then be told again.
            Some(code) => (self.causes.0.get_mut(&(code, breach.subject, reach)))
                .is_some_and(|cause| std::mem::replace(&mut cause.seen_at, NEVER) > NEVER)
                .then(|| Body::Finding(finding(breach))),
            None => {
                let new = || Cause { seen_at: NEVER, told_at: NEVER };
                let cause = self.causes.0.touch(&(breach.rule.code, breach.subject, reach), new);
                let is_news = t - std::mem::replace(&mut cause.seen_at, t) >= memory_s;
                let recurs =
                    breach.rule.severity == Severity::Error && t - cause.told_at >= RECURRENCE_EVERY_S;
                (is_news || recurs).then(|| {
                    cause.told_at = t;
                    if is_news { Body::Finding(finding(breach)) } else { Body::Recurrence(finding(breach)) }
                })
            }
        };
        body.into_iter().for_each(|body| self.event(t, body));
    }

    /// Passes on what `judge` has to say.
    pub fn audit(&mut self, judge: impl FnOnce(&mut AuditOutput)) {
        let mut output = AuditOutput::default();
        judge(&mut output);
        output.breaches.into_iter().for_each(|(t, breach)| self.breach(t, breach));
        output.events.into_iter().for_each(|(t, body)| self.event(t, body));
    }
}
