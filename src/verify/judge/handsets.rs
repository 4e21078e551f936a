//! Whether the handsets of a cell were alerted, and in time.

use super::{CellCopy, Judge};
use crate::event::Handsets;
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::Expected;
use crate::verify::verdict::{Check, CheckStatus};

const UNWATCHED: &str = "it was on air before the cell was watched, so its paging could not be judged";
/// Paging goes on for a cycle or more, and the longest is 2.56 s.
const LONGEST_CYCLE: f64 = 2.56;

impl Judge<'_> {
    pub(super) fn handsets(&self, entry: &Expected, copy: &CellCopy) -> Check {
        let results = self.record.handsets(&self.record.warnings[copy.warning], copy.cell);
        let (status, detail) = match results.get(Handsets::PUBLISHED) {
            Some(result) => self.reached(result, entry.alert_within, copy),
            None => self.unmodelled(entry, copy),
        };
        Check::new("handsets", status, detail).at(Some(self.record.cells[copy.cell].name()))
    }

    fn reached(&self, result: &Handsets, limit: Option<f64>, copy: &CellCopy) -> (CheckStatus, String) {
        let groups = |share: f64| {
            format!("{:.0} of {} paging groups", share * f64::from(result.groups), result.groups)
        };
        if result.unreached > 0.0 {
            let why = result.why_unreached.as_deref().unwrap_or_default();
            let never = format!("{} never alerted: {why}", groups(result.unreached));
            let period = self.plan.allowances.repetition_period.unwrap_or(0.0);
            let has_stopped = self.record.end - copy.on_air.to > LONGEST_CYCLE;
            return if limit.is_none() && has_stopped && self.record.end < copy.on_air.from + period {
                (
                    CheckStatus::Inconclusive,
                    format!("{never}; but the run ended before its repetition was due"),
                )
            } else {
                (CheckStatus::Fail, never)
            };
        }
        match (limit, result.worst_s, &result.unconfirmed) {
            (Some(_), ..) if result.already_on_air => (CheckStatus::Inconclusive, UNWATCHED.to_owned()),
            (None, ..) if result.already_on_air => (CheckStatus::Pass, UNWATCHED.to_owned()),
            (Some(limit), Some(worst), _) if worst > limit => (
                CheckStatus::Fail,
                format!("the slowest group alerted after {}; the plan allows {}", span(worst), span(limit)),
            ),
            (.., Some(doubt)) => (CheckStatus::Inconclusive, format!("it was seen to begin, and {doubt}")),
            _ => {
                let within =
                    result.alerted_by_s.map(|by| format!(" within {}", span(by))).unwrap_or_default();
                let alerted = format!("{} alerted{within}", groups(result.alerted));
                let is_in_time =
                    |limit| result.alerted == 1.0 && result.alerted_by_s.is_some_and(|by| by <= limit);
                match limit {
                    Some(limit) if !is_in_time(limit) => (
                        CheckStatus::Inconclusive,
                        format!(
                            "{alerted}; too little was received to tell if all did within {}",
                            span(limit)
                        ),
                    ),
                    _ if result.alerted < 1.0 => {
                        (CheckStatus::Pass, format!("{alerted}; the others were not observed"))
                    }
                    _ => (CheckStatus::Pass, alerted),
                }
            }
        }
    }

    /// Without SIB2, or from packets, all that can be told is whether there was an indication.
    fn unmodelled(&self, entry: &Expected, copy: &CellCopy) -> (CheckStatus, String) {
        let (log, kind) = (&self.record.cells[copy.cell], self.warning(copy.warning).key.kind);
        let listed = log.schedules.get(&kind).and_then(|schedule| {
            schedule.listed.marks.iter().map(|mark| mark.span).find(|span| span.overlaps(copy.on_air))
        });
        let began_at = listed
            .map(|span| span.from)
            .filter(|&from| log.observed.first().is_some_and(|it| it.from < from));
        let is_paged =
            |from: f64| log.paging(kind).overlaps(Span { from: from - LONGEST_CYCLE, ..copy.on_air });
        let why = match self.record.start.rate {
            Some(_) => "the cell's paging cycle was not read",
            None => "packets do not show what handsets were sent",
        };
        match began_at {
            Some(from) if !is_paged(from) => (
                CheckStatus::Inconclusive,
                "it was seen to begin, and no indication could be confirmed".to_owned(),
            ),
            _ if entry.alert_within.is_some() => (CheckStatus::Inconclusive, why.to_owned()),
            _ => (CheckStatus::Skipped, why.to_owned()),
        }
    }
}
