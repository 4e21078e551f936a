//! Holds the cells of both technologies, and the one memory of warnings that they share.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use super::report::{CellKey, CellReport};
use crate::audit::air::Technology;
use crate::audit::network::{self, NetworkCell};
use crate::audit::rules::{self, Concern};
use crate::audit::{Causes, CellAudit, CellEvents, Reach};
use crate::event::plain::cell_name;
use crate::event::{CellRef, Event, Rat};
use crate::warning::registry::{Origin, Registry, Remembered};
use crate::{lte, nr};

/// The most cells whose state is kept. A radio follows far fewer; a handset's log can pass more.
const MAX_CELLS: usize = 256;
const COMPARE_EVERY_S: f64 = 0.5;

enum AnyFollower {
    Lte(Box<lte::monitor::Follower>),
    Nr(Box<nr::monitor::Follower>),
}

impl AnyFollower {
    fn new(rat: Rat, registry: &mut Registry) -> Self {
        match rat {
            Rat::Lte => Self::Lte(Box::new(lte::monitor::Follower::new(registry))),
            Rat::Nr => Self::Nr(Box::new(nr::monitor::Follower::new(registry))),
        }
    }

    fn heard_at(&self) -> f64 {
        match self {
            Self::Lte(cell) => cell.heard_at,
            Self::Nr(cell) => cell.heard_at,
        }
    }

    fn origin(&self) -> &Origin {
        match self {
            Self::Lte(cell) => cell.origin(),
            Self::Nr(cell) => cell.origin(),
        }
    }

    fn audit(&self) -> &CellAudit {
        match self {
            Self::Lte(cell) => cell.audit(),
            Self::Nr(cell) => cell.audit(),
        }
    }

    fn finish_input(&mut self, t: f64, registry: &mut Registry, out: &mut CellEvents) {
        match self {
            Self::Lte(cell) => cell.finish_input(t, registry, out),
            Self::Nr(cell) => cell.finish(t, out),
        }
    }
}

fn events_of<'a>(cell: CellRef, causes: &'a mut Causes, events: &'a mut Vec<Event>) -> CellEvents<'a> {
    let technology: &Technology = if cell.rat == Rat::Nr { &nr::monitor::NR } else { &lte::monitor::LTE };
    CellEvents { cell, technology, causes, events }
}

/// The protocol state of all cells. Pure: time comes with the reports.
pub struct Monitor {
    center_hz: Option<f64>,
    cells: BTreeMap<CellKey, (CellRef, AnyFollower)>,
    registry: Registry,
    causes: Causes,
    compare_at: f64,
}

impl Monitor {
    /// `center_hz` is the frequency that the reports' offsets count from.
    pub fn new(center_hz: Option<f64>, mut remembered: Vec<Remembered>) -> Self {
        let mut registry = Registry::default();
        remembered.sort_by(|a, b| b.age_s.total_cmp(&a.age_s));
        for Remembered { warning, rat, plmns, tac, cell_id, age_s } in remembered {
            registry.remember(-age_s, Origin { number: None, rat, plmns, tac, cell_id }, &warning);
        }
        Self { center_hz, cells: BTreeMap::new(), registry, causes: Causes::default(), compare_at: 0.0 }
    }

    pub fn report(&mut self, report: impl Into<CellReport>, events: &mut Vec<Event>) {
        let report = report.into();
        let (t, (rat, cell)) = (report.t(), report.key());
        if self.cells.len() == MAX_CELLS && !self.cells.contains_key(&(rat, cell)) {
            self.forget_a_cell(t, events);
        }
        let (name, follower) = self.cells.entry((rat, cell)).or_insert_with(|| {
            let freq_hz = self.center_hz.map(|center| (center + cell.offset_hz as f64).round() as u64);
            // A packet capture counts from zero, and stays there if it names no carrier.
            let freq_hz = freq_hz.filter(|&hz| hz > 0);
            (
                CellRef { pci: cell.pci, offset_hz: cell.offset_hz, freq_hz, rat },
                AnyFollower::new(rat, &mut self.registry),
            )
        });
        let out = &mut events_of(*name, &mut self.causes, events);
        match (follower, report) {
            (AnyFollower::Lte(cell), CellReport::Lte(it)) => {
                cell.observe(t, it.observation, &mut self.registry, out)
            }
            (AnyFollower::Nr(cell), CellReport::Nr(it)) => {
                cell.observe(t, it.observation, &mut self.registry, out)
            }
            _ => unreachable!("a cell's key holds its technology"),
        }
        if t >= self.compare_at {
            self.compare(t, events);
        }
    }

    /// Closes what is open at the end of the input.
    pub fn finish(&mut self, t: f64, events: &mut Vec<Event>) {
        self.compare(t, events);
        for (cell, mut follower) in std::mem::take(&mut self.cells).into_values() {
            let out = &mut events_of(cell, &mut self.causes, events);
            follower.finish_input(t, &mut self.registry, out);
        }
    }

    fn forget_a_cell(&mut self, t: f64, events: &mut Vec<Event>) {
        let oldest = self.cells.iter().min_by(|(_, a), (_, b)| a.1.heard_at().total_cmp(&b.1.heard_at()));
        let Some((cell, mut follower)) = oldest.map(|(&id, _)| id).and_then(|id| self.cells.remove(&id))
        else {
            return;
        };
        let out = &mut events_of(cell, &mut self.causes, events);
        follower.finish_input(t, &mut self.registry, out);
        let seen = format!("More than {MAX_CELLS} cells have been heard");
        out.breach_within(t, Reach::Run, rules::CELL_LIMIT.breach(Concern::Place, seen, []));
    }

    /// Compares the warnings of the cells of each network.
    fn compare(&mut self, t: f64, events: &mut Vec<Event>) {
        self.compare_at = t + COMPARE_EVERY_S;
        let observed = self.cells.values().filter(|(_, follower)| follower.audit().is_observed());
        let members: Vec<_> = observed
            .map(|(cell, follower)| {
                (*cell, follower.origin(), NetworkCell { name: cell_name(cell), audit: follower.audit() })
            })
            .collect();
        for (cell, origin, member) in &members {
            let peers =
                members.iter().filter(|(other, theirs, _)| other != cell && theirs.shares_network(origin));
            let peers: Vec<&NetworkCell> = peers.map(|(.., peer)| peer).collect();
            let Some(plmn) = origin.plmn().filter(|_| !peers.is_empty()) else { continue };
            let mut out = events_of(*cell, &mut self.causes, events);
            for breach in network::compare(member, &peers) {
                out.breach_within(t, Reach::Network(plmn.to_owned()), breach);
            }
        }
    }
}
