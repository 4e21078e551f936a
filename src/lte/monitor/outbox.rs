//! Gives events their cell, and lets each finding through once per cause.

use crate::audit::Output;
use crate::audit::rules::{Breach, Subject};
use crate::event::{Body, CellRef, Event};
use crate::warning::HOUR_S;
use crate::warning::bounded::Bounded;
use crate::warning::registry::{MAX_SEEN_AGAIN, MAX_SEEN_ONCE, MEMORY_S};

/// A fault of a cell that returns after this long is a new one. That of a warning is not, for as
/// long as the warning is remembered.
const RELAPSE_S: f64 = HOUR_S;

/// Where a finding counts as the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Run,
    Network(String),
    Cell(CellRef),
}

/// When each cause was last seen.
pub struct Causes(Bounded<(&'static str, Subject, Reach), f64>);

impl Default for Causes {
    fn default() -> Self {
        Self(Bounded::new(MAX_SEEN_ONCE, MAX_SEEN_AGAIN))
    }
}

pub struct Outbox<'a> {
    pub cell: CellRef,
    pub causes: &'a mut Causes,
    pub events: &'a mut Vec<Event>,
}

impl Outbox<'_> {
    pub fn event(&mut self, t: f64, body: Body) {
        self.events.push(Event::new(t, body).on(self.cell));
    }

    pub fn breach(&mut self, t: f64, breach: Breach) {
        self.breach_within(t, Reach::Cell(self.cell), breach);
    }

    pub fn breach_within(&mut self, t: f64, reach: Reach, breach: Breach) {
        let memory_s = if matches!(breach.subject, Subject::Warning(_)) { MEMORY_S } else { RELAPSE_S };
        let seen_at = self.causes.0.touch(&(breach.rule.code, breach.subject, reach), || f64::NEG_INFINITY);
        if t - std::mem::replace(seen_at, t) >= memory_s {
            self.event(t, Body::Finding(breach.into()));
        }
    }

    /// Passes on what `judge` has to say.
    pub fn audit(&mut self, judge: impl FnOnce(&mut Output)) {
        let mut output = Output::default();
        judge(&mut output);
        output.breaches.into_iter().for_each(|(t, breach)| self.breach(t, breach));
        output.events.into_iter().for_each(|(t, body)| self.event(t, body));
    }
}
