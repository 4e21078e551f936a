//! The right verdict, from what was sent, by the plainest means.

use std::collections::BTreeSet;

use super::script::{Drill, PlanOrder, ScriptCell};
use super::sender::Truth;

/// What is wrong on the cells that the plan names, if anything is.
pub fn fault(drill: &Drill, truths: &[Truth]) -> Option<&'static str> {
    let mut named = drill.cells.iter().zip(truths).filter(|(cell, _)| drill.order.pcis.contains(&cell.pci));
    named.find_map(|(cell, truth)| fault_of_cell(&drill.order, cell, truth))
}

fn fault_of_cell(order: &PlanOrder, cell: &ScriptCell, truth: &Truth) -> Option<&'static str> {
    let times = |warning: usize| {
        let all = (0u32..).zip(&truth.milliseconds);
        all.filter_map(move |(ms, now)| {
            now.segment.filter(|it| it.0 == warning).map(|(_, number)| (ms, number))
        })
    };
    let with_text = |text: &str| cell.warnings.iter().position(|warning| warning.text == text);
    let Some(planned) = with_text(&order.text) else { return Some("its text is not on air") };
    let whole_from = |from: u32| {
        let mut held = BTreeSet::new();
        let mut later = times(planned).filter(|&(ms, _)| ms >= from);
        later
            .find(|&(_, number)| held.insert(number) && held.len() == truth.segments[planned].len())
            .map(|it| it.0)
    };
    let Some(whole) = whole_from(0) else { return Some("it is never whole") };
    if cell.lacks_last_beam {
        return Some("a beam lacks it");
    }
    let name = |index: usize| (cell.warnings[index].message_id, cell.warnings[index].serial_number);
    if (0..cell.warnings.len()).any(|other| other != planned && name(other) == name(planned)) {
        return Some("its serial number is used again");
    }
    if order.deadline.is_some_and(|deadline| whole > order.submitted + deadline) {
        return Some("it is late");
    }
    if let Some((period, least)) = order.broadcasts
        && times(planned).map(|(ms, _)| (ms - order.submitted) / period).collect::<BTreeSet<_>>().len()
            < least as usize
    {
        return Some("it is broadcast too seldom");
    }
    if let Some((text, from)) = &order.withdrawn
        && with_text(text).is_some_and(|old| times(old).any(|(ms, _)| ms >= *from))
    {
        return Some("a withdrawn text stays on air");
    }
    let begins = cell.warnings[planned].sent[0].start;
    (0..cell.occasions).find_map(|group| match alert_time(truth, group, planned) {
        None => Some("a paging group never alerts"),
        Some(ms) if order.alert_within.is_some_and(|limit| ms > begins + limit) => {
            Some("a paging group alerts late")
        }
        Some(_) => None,
    })
}

/// A handset wakes for an indication, reads the next schedule, and collects segments while they are listed.
pub fn alert_time(truth: &Truth, group: u32, warning: usize) -> Option<u32> {
    let (mut is_awake, mut is_reading, mut held) = (false, false, BTreeSet::new());
    let alerts_at = truth.milliseconds.iter().position(|now| {
        if let Some(is_listed) = now.schedule {
            is_awake &= is_listed;
            is_reading = is_awake;
        }
        is_awake |= now.occasion == Some((group, true));
        held.extend(now.segment.filter(|it| is_reading && it.0 == warning));
        held.len() == truth.segments[warning].len()
    });
    alerts_at.map(|ms| ms as u32)
}
