//! One receiver's warnings: those of its record, and those that are still being assembled.

use std::collections::BTreeSet;

use super::Stamp;
use super::alerts::{Alert, Alerts};
use crate::event::{Body, CellRef, Event, Progress, Repetition, Sighting, Warning, WarningEnd, WarningKey};
use crate::record::{Received, Record};
use crate::warning::assembly::ASSEMBLY_S;
use crate::warning::message::Id;

/// Twice what a handset must be able to assemble at once.
pub const MAX_ASSEMBLIES: usize = 128;

pub struct AssemblyProgress {
    pub cell: CellRef,
    pub last: Stamp,
    pub progress: Progress,
}

#[derive(Default)]
pub struct WarningList {
    record: Record,
    /// Least recently advanced first.
    pub assemblies: Vec<AssemblyProgress>,
}

impl WarningList {
    pub fn fold(&mut self, alerts: &mut Alerts<Received>, event: &Event) {
        let (when, cell) = (Stamp::of(event), event.cell.unwrap_or_default());
        self.record.add(event);
        let new = match &event.body {
            Body::Warning(warning) => Some(warning),
            Body::Conflict(warning) => Some(warning).filter(|warning| find(alerts, &warning.key).is_none()),
            // Nobody can know whether it was acknowledged before the restart.
            Body::Sighting(sighting) => sighting.warning.as_deref(),
            _ => None,
        };
        if let Some(warning) = new {
            alerts.add(warning.clone(), when, false, Received::default());
        }
        match &event.body {
            Body::Progress(progress) => self.advance(alerts, cell, when, progress),
            Body::Warning(Warning { key, .. })
            | Body::Conflict(Warning { key, .. })
            | Body::Sighting(Sighting { key, .. })
            | Body::Repetition(Repetition { key, .. })
            | Body::WarningEnd(WarningEnd { key, .. }) => {
                self.forget(cell, key);
                self.refresh(alerts, key);
            }
            Body::Withdrawal(warning) => {
                if let Some(alert) = find(alerts, &warning.key) {
                    (alert.warning.withdrawn, alert.acknowledged) = (true, true);
                }
            }
            Body::Update(update) => {
                self.refresh(alerts, &update.key);
                self.refresh(alerts, &WarningKey { serial_number: update.replaces, ..update.key.clone() });
            }
            Body::Handsets(handsets) => self.refresh(alerts, &handsets.key),
            Body::ClockStep(_) => {
                let keys: Vec<_> = alerts.list.iter().map(|alert| alert.warning.key.clone()).collect();
                keys.iter().for_each(|key| self.refresh(alerts, key));
            }
            Body::Status(_) => self.assemblies.retain(|held| event.t - held.last.t < ASSEMBLY_S),
            _ => {}
        }
        if self.record.is_crowded() {
            let listed: BTreeSet<_> = alerts.list.iter().map(|alert| &alert.warning.key).collect();
            self.record.forget_settled(|key| listed.contains(key));
        }
    }

    fn refresh(&self, alerts: &mut Alerts<Received>, key: &WarningKey) {
        if let Some((alert, received)) = find(alerts, key).zip(self.record.received(key)) {
            (alert.first, alert.seen) = (received.first, received);
        }
    }

    fn advance(&mut self, alerts: &Alerts<Received>, cell: CellRef, last: Stamp, progress: &Progress) {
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
}

/// The latest, since a key is free again after 72 hours.
fn find<'a>(alerts: &'a mut Alerts<Received>, key: &WarningKey) -> Option<&'a mut Alert<Received>> {
    alerts.list.iter_mut().rfind(|alert| alert.warning.key == *key)
}
