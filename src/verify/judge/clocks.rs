//! Judges by both clocks where the network's own time contradicts the input's. Either may be the wrong one.

use super::Judge;
use crate::units::span;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Verdict};

pub struct Contradiction {
    /// How far the input's clock is ahead of the network's, in seconds.
    ahead: f64,
}

impl Judge<'_> {
    /// A time that the user gives is not doubted.
    pub(super) fn contradiction(&self) -> Option<Contradiction> {
        let ahead = self.record.input_start?.duration_since(self.record.network_start?).as_secs_f64();
        let matters = self.circumstances.start.is_none() && self.plan.period(0.0).is_some();
        (matters && ahead.abs() > self.clock.tolerance).then_some(Contradiction { ahead })
    }
}

impl Contradiction {
    /// Lets those of `verdict`'s results stand that the network's clock leads to as well.
    pub fn weigh(&self, verdict: &mut Verdict, by_network: &Verdict) {
        let side = if self.ahead > 0.0 { "ahead of" } else { "behind" };
        let fact = format!("the input's clock is {} {side} the network's", span(self.ahead.abs()));
        verdict.notes.push(format!("Both clocks were tried, as the input's is {side} the network's. --start-time settles which is right."));
        for (own, other) in verdict.requirements.iter_mut().zip(&by_network.requirements) {
            // That a warning seems to come before its submission only shows that this clock is the wrong one.
            let others = other.checks.iter().filter(|check| check.kind != CheckKind::Submission);
            let worst =
                others.max_by_key(|check| check.status).filter(|check| check.status > CheckStatus::Pass);
            if own.status == CheckStatus::Fail && other.status != CheckStatus::Fail {
                own.checks
                    .iter_mut()
                    .filter(|check| check.status == CheckStatus::Fail)
                    .for_each(|check| check.doubt(&fact));
            } else if let Some(check) =
                worst.filter(|_| own.status == CheckStatus::Pass || own.asks_nothing())
            {
                let detail = format!("{fact}, by which {}: {}", check.label(), check.detail);
                own.checks.push(Check::new(CheckKind::Clock, CheckStatus::Inconclusive, detail));
            }
            own.sum_up();
        }
    }
}
