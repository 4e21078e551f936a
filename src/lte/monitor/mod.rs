//! Turns the physical layer's reports into events, through RRC, reassembly and the audit.

mod blocks;
mod cell;
mod reception;
#[cfg(test)]
mod tests;
mod watch;

use std::cell::RefCell;
use std::collections::BTreeMap;

use cell::Follower;
use cellwarn_dsp::{CellId, Layout, Report};
use watch::LTE;

use crate::audit::network::{self, NetworkCell};
use crate::audit::rules::{self, Concern};
use crate::audit::{Causes, CellEvents, Reach};
use crate::event::plain::cell_name;
use crate::event::{CellRef, Event};
use crate::warning::registry::{Origin, Registry, Remembered};

/// The most cells whose state is kept. A radio follows far fewer; a handset's log can pass more.
const MAX_CELLS: usize = 256;
const COMPARE_EVERY_S: f64 = 0.5;

/// What the physical layer needs to know of a system information block.
pub fn layout(block: &[u8]) -> Option<Layout> {
    thread_local! {
        static DECODER: RefCell<blocks::Decoder> = RefCell::default();
    }
    DECODER.with_borrow_mut(|decoder| decoder.si(block).layout())
}

/// What all cells share.
#[derive(Default)]
struct Network {
    registry: Registry,
    cells_seen: u64,
}

impl Network {
    fn unidentified_cell(&mut self) -> Origin {
        self.cells_seen += 1;
        Origin { number: Some(self.cells_seen), ..Origin::default() }
    }
}

/// The protocol state of all cells. Pure: time comes with the reports.
pub struct Monitor {
    center_hz: Option<f64>,
    cells: BTreeMap<CellId, (CellRef, Follower)>,
    network: Network,
    causes: Causes,
    compare_at: f64,
}

impl Monitor {
    /// `center_hz` is the frequency that the reports' offsets count from.
    pub fn new(center_hz: Option<f64>, mut remembered: Vec<Remembered>) -> Self {
        let mut network = Network::default();
        remembered.sort_by(|a, b| b.age_s.total_cmp(&a.age_s));
        for Remembered { warning, plmns, tac, cell_id, age_s } in remembered {
            network.registry.remember(-age_s, Origin { number: None, plmns, tac, cell_id }, &warning);
        }
        Self { center_hz, cells: BTreeMap::new(), network, causes: Causes::default(), compare_at: 0.0 }
    }

    pub fn report(&mut self, Report { t, cell, observation }: Report, events: &mut Vec<Event>) {
        if self.cells.len() == MAX_CELLS && !self.cells.contains_key(&cell) {
            self.forget_a_cell(t, events);
        }
        let (name, follower) = self.cells.entry(cell).or_insert_with(|| {
            let freq_hz = self.center_hz.map(|center| (center + cell.offset_hz as f64).round() as u64);
            // A packet capture counts from zero, and stays there if it names no carrier.
            let freq_hz = freq_hz.filter(|&hz| hz > 0);
            (CellRef { pci: cell.pci, offset_hz: cell.offset_hz, freq_hz }, Follower::new(&mut self.network))
        });
        let out = &mut CellEvents { cell: *name, technology: &LTE, causes: &mut self.causes, events };
        follower.observe(t, observation, &mut self.network, out);
        if t >= self.compare_at {
            self.compare(t, events);
        }
    }

    /// Closes what is open at the end of the input.
    pub fn finish(&mut self, t: f64, events: &mut Vec<Event>) {
        self.compare(t, events);
        for (cell, mut follower) in std::mem::take(&mut self.cells).into_values() {
            let out = &mut CellEvents { cell, technology: &LTE, causes: &mut self.causes, events };
            follower.finish_input(t, &mut self.network, out);
        }
    }

    fn forget_a_cell(&mut self, t: f64, events: &mut Vec<Event>) {
        let oldest = self.cells.iter().min_by(|(_, a), (_, b)| a.1.heard_at.total_cmp(&b.1.heard_at));
        let Some((cell, mut follower)) = oldest.map(|(&id, _)| id).and_then(|id| self.cells.remove(&id))
        else {
            return;
        };
        let out = &mut CellEvents { cell, technology: &LTE, causes: &mut self.causes, events };
        follower.finish_input(t, &mut self.network, out);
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
            let mut out = CellEvents { cell: *cell, technology: &LTE, causes: &mut self.causes, events };
            for breach in network::compare(member, &peers) {
                out.breach_within(t, Reach::Network(plmn.to_owned()), breach);
            }
        }
    }
}
