//! Whether the cells of one network carry the same warnings.

use std::collections::BTreeMap;

use super::air::FrameTime;
use super::carousel::CarouselEntry;
use super::cell::CellAudit;
use super::rules::{self, Breach, Concern};
use crate::event::Kind;
use crate::warning::message::Id;

/// The cells of a network do not all start in the same instant, so one lacks a warning only if it
/// was observed without it for this long while another sent it.
const LACKING_S: f64 = 2.0;

pub struct NetworkCell<'a> {
    pub name: String,
    pub audit: &'a CellAudit,
}

/// Compares `cell` with the other cells of its network. Gives a breach for each of its warnings
/// that another was observed to be without.
pub fn compare(cell: &NetworkCell, others: &[&NetworkCell]) -> Vec<Breach> {
    let mut lacking: BTreeMap<Id, Vec<(&NetworkCell, f64)>> = BTreeMap::new();
    for (id, record) in Kind::ALL.iter().flat_map(|&kind| cell.audit.carousels[kind].on_air()) {
        for other in others.iter().filter(|_| record.key.is_some()) {
            if let Some(until) = lacks(other.audit, id, record) {
                lacking.entry(id).or_default().push((other, until));
            }
        }
    }
    lacking.into_iter().filter_map(|(id, without)| breach(cell, others, id, &without)).collect()
}

/// Until when `audit`'s cell was observed without the warning, if that was for long enough.
fn lacks(audit: &CellAudit, id: Id, record: &CarouselEntry) -> Option<f64> {
    let (since, until) = audit.timeline.observed()?;
    let carousel = &audit.carousels[id.kind];
    let overlap_s = until.min(record.last.t) - since.max(record.first.t);
    let needed_s = LACKING_S + 2.0 * carousel.turn_s(&audit.timeline);
    (overlap_s >= needed_s && carousel.record(id).is_none()).then_some(until)
}

fn breach(
    cell: &NetworkCell,
    others: &[&NetworkCell],
    id: Id,
    without: &[(&NetworkCell, f64)],
) -> Option<Breach> {
    let first = cell.audit.carousels[id.kind].record(id)?.first;
    let mut evidence = vec![first.evidence(format!("its first segment on {}", cell.name))];
    let mut alone = others.iter().all(|other| other.audit.carousels[id.kind].record(id).is_none());
    for (other, until) in without {
        let mut on_air = other.audit.carousels[id.kind].on_air();
        let instead = on_air.find(|(theirs, _)| theirs.message_id == id.message_id).map(|(theirs, _)| theirs);
        alone &= instead.is_none();
        evidence.push(FrameTime::at(*until).evidence(match instead {
            Some(theirs) => format!("{} sends serial number {} instead", other.name, theirs.serial_number),
            None => format!("{} is received well, and is without it", other.name),
        }));
    }
    let names = without.iter().map(|(other, _)| other.name.as_str()).collect::<Vec<_>>().join(", ");
    let rule = if alone { &rules::ONE_CELL_ONLY } else { &rules::CELLS_DISAGREE };
    let seen = format!("{id} is on {}, but not on {names} of the same network", cell.name);
    Some(rule.breach(Concern::Warning(id), seen, evidence))
}
