//! What was wrong on a day, from what was sent, by the plainest means.

use std::collections::BTreeSet;
use std::ops::Range;

use super::SentDay;
use super::script::{BROADCASTS, Day, Order, Site, Story};
use crate::drills::oracle::alert_time;
use crate::drills::script::ScriptCell;
use crate::drills::sender::Truth;

/// A probe needs this long after its start, or before its end, to tell a silence from what the clocks allow.
const MARGIN_MS: u32 = 3000;

#[derive(Debug)]
pub struct Fault {
    pub what: &'static str,
    /// Whether it lies before the site's first run or after its last, so that a pass need not be false.
    pub is_outside_the_runs: bool,
}

pub fn faults(sent: &SentDay) -> Vec<Fault> {
    let mut faults = Vec::new();
    for (site, truths) in sent.day.sites.iter().zip(&sent.truths) {
        let watched = site.runs[0].start..site.runs.last().unwrap().end;
        for (cell, truth) in site.cells.iter().zip(truths).take(sent.day.networks) {
            for (what, during) in
                sent.day.orders.iter().flat_map(|order| of_order(&sent.day, site, order, cell, truth))
            {
                let is_before = watched.start > 0 && during.start < watched.start + MARGIN_MS;
                let is_after = watched.end < sent.day.length_ms && during.end + MARGIN_MS > watched.end;
                faults.push(Fault { what, is_outside_the_runs: is_before || is_after });
            }
        }
    }
    faults
}

/// Each fault, with a time that must be watched to see it.
fn of_order(
    day: &Day,
    site: &Site,
    order: &Order,
    cell: &ScriptCell,
    truth: &Truth,
) -> Vec<(&'static str, Range<u32>)> {
    let index =
        cell.warnings.iter().position(|it| (it.message_id, it.serial_number) == (4371, order.serial_number));
    let is_sent = |ms: &u32| {
        truth.milliseconds[*ms as usize].segment.is_some_and(|(warning, _)| Some(warning) == index)
    };
    let times: Vec<_> = (0..day.length_ms).filter(is_sent).collect();
    let (first, due) = (times.first().copied(), order.sent + day.grace);
    if day.story == Story::Forbidden {
        return Vec::from_iter(first.map(|_| ("it is forbidden", 0..day.length_ms)));
    }
    let mut faults = Vec::new();
    let is_owed = order.withdrawn.is_none_or(|at| at > due);
    if is_owed && !site.is_outside && first.is_none_or(|first| first > due) {
        faults.push(("it is missing or late", order.sent..due));
    }
    let (Some(index), Some(first)) = (index, first) else { return faults };
    if cell.warnings[index].text != order.text {
        faults.push(("its text is wrong", first..due));
    }
    if let Some(&after) = order.withdrawn.and_then(|at| times.iter().find(|&&ms| ms > at + day.grace)) {
        faults.push(("it does not stop", after..after + day.repetition_period.unwrap_or(0)));
    }
    let is_cut_short = order.withdrawn.is_some_and(|at| at < first + 2000);
    if !is_cut_short && (0..cell.occasions).any(|group| alert_time(truth, group, index).is_none()) {
        faults.push(("a paging group never alerts", first..first));
    }
    if let (Story::Counted, Some(period), false) = (day.story, day.repetition_period, site.is_outside) {
        let periods: BTreeSet<_> = times.iter().map(|ms| (ms - first + 400) / period).collect();
        if !(0..BROADCASTS).all(|it| periods.contains(&it)) {
            faults.push(("a broadcast is left out", first..first + BROADCASTS * period));
        }
    }
    faults
}
