//! The life of each warning on one receiver's cells.

use std::collections::BTreeMap;

use super::Stamp;
use super::alerts::Alerts;
use super::cells::MAX_CELLS;
use crate::event::{Body, CellRef, Event, Handsets, Progress, WarningKey};
use crate::warning::assembly::ASSEMBLY_S;
use crate::warning::message::Id;

/// Twice what a handset must be able to assemble at once.
pub const MAX_ASSEMBLIES: usize = 128;

#[derive(Default)]
pub struct OnAir {
    pub cells: BTreeMap<CellRef, OnCell>,
    pub last: Stamp,
    /// The serial numbers of the versions before and after this one.
    pub replaces: Option<u16>,
    pub replaced_by: Option<u16>,
    /// Whether an earlier run had it.
    pub known_before: bool,
}

#[derive(Default)]
pub struct OnCell {
    pub first: Stamp,
    pub count: u32,
    pub ended: bool,
    /// By profile.
    pub handsets: BTreeMap<String, Handsets>,
}

pub struct AssemblyProgress {
    pub cell: CellRef,
    pub last: Stamp,
    pub progress: Progress,
}

#[derive(Default)]
pub struct WarningList {
    /// Least recently advanced first.
    pub assemblies: Vec<AssemblyProgress>,
}

impl OnAir {
    pub fn times_sent(&self) -> u32 {
        self.cells.values().map(|on| on.count).max().unwrap_or(0)
    }

    /// What real handsets would have done on the cell where they fared worst.
    pub fn worst_handsets(&self) -> Option<&Handsets> {
        let harm = |handsets: &Handsets| [handsets.unreached, handsets.worst_s.unwrap_or(0.0)];
        let published = self.cells.values().filter_map(|on| on.handsets.get(Handsets::PUBLISHED));
        published.reduce(|worst, next| if harm(next) > harm(worst) { next } else { worst })
    }
}

impl WarningList {
    pub fn fold(&mut self, alerts: &mut Alerts<OnAir>, event: &Event) {
        let (when, cell) = (Stamp::of(event), event.cell.unwrap_or_default());
        match &event.body {
            Body::Progress(progress) => self.advance(alerts, cell, when, progress),
            Body::Warning(warning) => {
                alerts.add(warning.clone(), when, false, OnAir::default());
                self.sent(alerts, &warning.key, cell, when, 1);
            }
            Body::Conflict(warning) => {
                if find(alerts, &warning.key).is_none() {
                    alerts.add(warning.clone(), when, false, OnAir::default());
                }
                self.sent(alerts, &warning.key, cell, when, 1);
            }
            Body::Withdrawal(warning) => {
                if let Some(alert) = alerts.list.iter_mut().rfind(|alert| alert.warning.key == warning.key) {
                    (alert.warning.withdrawn, alert.acknowledged) = (true, true);
                }
            }
            Body::Sighting(sighting) => {
                if let Some(warning) = &sighting.warning {
                    // Nobody can know whether it was acknowledged before the restart.
                    let seen = OnAir { known_before: true, ..OnAir::default() };
                    alerts.add((**warning).clone(), when, false, seen);
                }
                self.sent(alerts, &sighting.key, cell, when, 1);
            }
            Body::Repetition(again) => self.sent(alerts, &again.key, cell, when, again.count),
            Body::Update(update) => {
                if let Some(new) = find(alerts, &update.key) {
                    new.replaces = Some(update.replaces);
                }
                if let Some(old) =
                    find(alerts, &WarningKey { serial_number: update.replaces, ..update.key.clone() })
                {
                    old.replaced_by = Some(update.key.serial_number);
                }
            }
            Body::WarningEnd(end) => {
                self.forget(cell, &end.key);
                if let Some(on) = find(alerts, &end.key).and_then(|seen| seen.cells.get_mut(&cell)) {
                    on.ended = true;
                }
            }
            Body::Handsets(handsets) => {
                if let Some(on) = find(alerts, &handsets.key).and_then(|seen| seen.cells.get_mut(&cell)) {
                    on.handsets.insert(handsets.profile.clone(), handsets.clone());
                }
            }
            Body::Status(_) => self.assemblies.retain(|held| event.t - held.last.t < ASSEMBLY_S),
            _ => {}
        }
    }

    fn advance(&mut self, alerts: &Alerts<OnAir>, cell: CellRef, last: Stamp, progress: &Progress) {
        self.forget(cell, &progress.key);
        let is_repeat = alerts.list.iter().any(|alert| {
            Id::of(&alert.warning.key) == Id::of(&progress.key)
                && alert.seen.cells.get(&cell).is_some_and(|on| !on.ended)
        });
        if !is_repeat {
            if self.assemblies.len() == MAX_ASSEMBLIES {
                self.assemblies.remove(0);
            }
            self.assemblies.push(AssemblyProgress { cell, last, progress: progress.clone() });
        }
    }

    fn forget(&mut self, cell: CellRef, key: &WarningKey) {
        self.assemblies.retain(|held| held.cell != cell || Id::of(&held.progress.key) != Id::of(key));
    }

    fn sent(&mut self, alerts: &mut Alerts<OnAir>, key: &WarningKey, cell: CellRef, when: Stamp, count: u32) {
        self.forget(cell, key);
        let Some(seen) = find(alerts, key) else { return };
        if when.t >= seen.last.t {
            seen.last = when;
        }
        if seen.cells.len() < MAX_CELLS || seen.cells.contains_key(&cell) {
            let on = seen.cells.entry(cell).or_insert_with(|| OnCell { first: when, ..OnCell::default() });
            (on.count, on.ended) = (count.max(on.count), false);
        }
    }
}

/// The latest, since a key is free again after 72 hours.
fn find<'a>(alerts: &'a mut Alerts<OnAir>, key: &WarningKey) -> Option<&'a mut OnAir> {
    alerts.list.iter_mut().rev().find(|alert| alert.warning.key == *key).map(|alert| &mut alert.seen)
}
