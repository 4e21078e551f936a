//! Leaves out work when decoding falls behind a radio, so that no samples need be dropped.

use std::collections::{BTreeMap, BTreeSet};

use cellwarn_dsp::{CellId, Observation, Outcome, Report};

use crate::event::Finding;
use crate::lte::rrc::Bcch;

/// The signal between two decisions: enough for the effect of one to show in the backlog.
const STEP_S: f64 = 0.04;
/// Shares of the radio's queue. A busy computer's pauses stay under the first. Past it, one thing after
/// another is shed while the backlog grows, and past the second everything that can be.
const BEHIND: f32 = 0.2;
const FAR_BEHIND: f32 = 0.5;
const CAUGHT_UP: f32 = 0.05;
/// One thing is taken up again after this long without a backlog. The wait doubles each time that
/// proves too much, so that a computer that is simply too slow seldom tries.
const PATIENCE_S: (f64, f64) = (0.5, 16.0);
/// A cell that is shed must be this much the stronger to change places with one that is not.
const HANDICAP_DB: f32 = 3.0;

/// What is left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shed {
    /// The search for further cells.
    pub search: bool,
    pub cells: Vec<CellId>,
}

#[derive(Default)]
pub struct Shedding {
    pub shed: Shed,
    /// The number of things that are shed. The search is the first.
    depth: usize,
    /// The time and the backlog of the latest decision.
    decided: (f64, f32),
    /// Since when there has been no backlog and no change, and when something was last taken up.
    calm_since: f64,
    taken_up_at: Option<f64>,
    failures: i32,
    /// The cells that have been named since the overload began, if it has.
    told: Option<BTreeSet<CellId>>,
    /// Each cell's latest SIB1, and the networks in it.
    networks: BTreeMap<CellId, (Vec<u8>, Vec<String>)>,
}

impl Shedding {
    /// Learns the cells' networks.
    pub fn note(&mut self, report: &Report) {
        match &report.observation {
            Observation::Lost => drop(self.networks.remove(&report.cell)),
            Observation::Subframe(at) if at.subframe == 5 && at.sfn.is_multiple_of(2) => {
                if let Outcome::Decoded(block) = &at.si
                    && self.networks.get(&report.cell).is_none_or(|(known, _)| known != block)
                    && let Ok(Bcch::Sib1(sib1)) = Bcch::decode(block)
                {
                    self.networks.insert(report.cell, (block.clone(), sib1.plmns));
                }
            }
            _ => {}
        }
    }

    pub fn is_due(&self, t: f64) -> bool {
        t - self.decided.0 >= STEP_S
    }

    /// Decides what to shed at second `t`, from the share of the radio's queue that is full and the
    /// followed `cells` with their levels in dB. Gives a notice if there is news.
    pub fn decide(&mut self, t: f64, backlog: f32, cells: &[(CellId, f32)]) -> Option<Finding> {
        let is_growing = backlog >= std::mem::replace(&mut self.decided, (t, backlog)).1;
        let expendable = self.expendable(cells);
        let patience_s = (PATIENCE_S.0 * 2f64.powi(self.failures)).min(PATIENCE_S.1);
        let mut has_ended = false;
        if backlog > CAUGHT_UP {
            self.calm_since = t;
        }
        if backlog > FAR_BEHIND || backlog > BEHIND && is_growing {
            self.depth = if backlog > FAR_BEHIND { usize::MAX } else { self.depth + 1 };
            if self.taken_up_at.take().is_some() && patience_s < PATIENCE_S.1 {
                self.failures += 1;
            }
        } else if t - self.calm_since >= patience_s {
            has_ended = self.depth == 0 && self.told.take().is_some();
            self.taken_up_at = (self.depth > 0).then_some(t);
            self.failures = if self.depth > 0 { self.failures } else { 0 };
            (self.depth, self.calm_since) = (self.depth.saturating_sub(1), t);
        }
        // With no cell there is nothing but the search to live for.
        self.depth = self.depth.min(expendable.len() + usize::from(!cells.is_empty()));
        self.shed =
            Shed { search: self.depth > 0, cells: expendable[..self.depth.saturating_sub(1)].to_vec() };
        if has_ended {
            let message = "Decoding keeps up with the radio again, and everything that was left out is back.";
            return Some(Finding::notice("overload-ended", message));
        }
        self.notice()
    }

    /// The cells that may be shed, in that order: the weakest first, but those whose network is not
    /// known last, since each may be the only one of it. The best cell of each network stays.
    fn expendable(&self, cells: &[(CellId, f32)]) -> Vec<CellId> {
        let merit =
            |&(id, db): &(CellId, f32)| if self.shed.cells.contains(&id) { db - HANDICAP_DB } else { db };
        let mut ranked = cells.to_vec();
        ranked.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        let (mut served, mut expendable) = (BTreeSet::new(), Vec::new());
        for (rank, (id, _)) in ranked.into_iter().enumerate() {
            let networks = self.networks.get(&id).map_or(&[][..], |(_, networks)| networks);
            let count = served.len();
            served.extend(networks);
            if rank > 0 && served.len() == count {
                expendable.push(id);
            }
        }
        expendable.reverse();
        expendable.sort_by_key(|id| !self.networks.contains_key(id));
        expendable
    }

    fn notice(&mut self) -> Option<Finding> {
        let is_told =
            self.told.as_ref().is_some_and(|told| self.shed.cells.iter().all(|id| told.contains(id)));
        if !self.shed.search || is_told {
            return None;
        }
        self.told.get_or_insert_default().extend(&self.shed.cells);
        let pcis: Vec<_> = self.shed.cells.iter().map(|id| id.pci.to_string()).collect();
        let cells = if pcis.is_empty() {
            String::new()
        } else {
            format!(", and PCI {} is not observed", pcis.join(", "))
        };
        let message = format!(
            "Decoding is falling behind the radio. So that no samples are lost, no further cells are looked \
             for{cells}, until there is time again. A faster computer, a lower --rate or --pci avoids this."
        );
        Some(Finding::notice("overload", message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(pci: u16) -> CellId {
        CellId { offset_hz: 0, pci }
    }

    /// Cells 1 to 5, each 4 dB below the one before. The fourth has a network of its own, and that of
    /// the fifth is not known.
    fn town() -> (Shedding, Vec<(CellId, f32)>) {
        let mut shedding = Shedding::default();
        for (pci, plmn) in [(1, "00101"), (2, "00101"), (3, "00101"), (4, "00102")] {
            shedding.networks.insert(id(pci), (Vec::new(), vec![plmn.to_owned()]));
        }
        (shedding, (1..=5).map(|pci| (id(pci), -4.0 * f32::from(pci))).collect())
    }

    #[test]
    fn the_search_goes_first_and_then_the_weakest_cells_but_never_a_network_s_best() {
        let (mut shedding, cells) = town();
        assert!(shedding.decide(0.04, 0.15, &cells).is_none());
        assert_eq!(shedding.shed, Shed::default());
        for (step, pcis) in [(2u8, &[][..]), (3, &[3]), (4, &[3, 2]), (5, &[3, 2, 5])] {
            let notice =
                shedding.decide(0.04 * f64::from(step), 0.2 + 0.01 * f32::from(step), &cells).unwrap();
            assert_eq!(shedding.shed, Shed { search: true, cells: pcis.iter().copied().map(id).collect() });
            assert_eq!(notice.message.contains("PCI 3"), !pcis.is_empty());
        }
        assert!(shedding.decide(0.24, 1.0, &cells).is_none());
        assert_eq!(shedding.shed.cells.len(), 3);
    }

    #[test]
    fn a_shed_cell_that_becomes_its_network_s_best_is_taken_up() {
        let (mut shedding, cells) = town();
        shedding.decide(0.04, 0.9, &cells);
        shedding.decide(0.08, 0.9, &cells[1..]);
        assert_eq!(shedding.shed.cells, [id(3), id(5)]);
    }

    /// Runs a computer on which each thing costs `cost(t)` of real time, with a queue of 0.5 s. Gives
    /// the fullest that the queue became, and the notices.
    fn run(
        shedding: &mut Shedding,
        cells: &[(CellId, f32)],
        cost: impl Fn(f64) -> f32,
    ) -> (f32, Vec<String>) {
        let (mut backlog, mut fullest, mut notices) = (0f32, 0f32, Vec::new());
        for t in (1..5000).map(|step| f64::from(step) * STEP_S) {
            let things = 6 - shedding.shed.cells.len() - usize::from(shedding.shed.search);
            backlog = (backlog + (things as f32 * cost(t) - 1.0) * STEP_S as f32 / 0.5).max(0.0);
            fullest = fullest.max(backlog);
            notices.extend(shedding.decide(t, backlog, cells).map(|notice| notice.code));
        }
        (fullest, notices)
    }

    #[test]
    fn a_computer_of_half_the_speed_loses_no_samples_and_takes_everything_up_when_it_can() {
        let (mut shedding, cells) = town();
        let (fullest, notices) = run(&mut shedding, &cells, |t| if t < 60.0 { 0.34 } else { 0.1 });
        assert!(fullest < 0.7, "{fullest}");
        assert!(
            notices.len() <= 5 && notices.last().is_some_and(|code| code == "overload-ended"),
            "{notices:?}"
        );
        assert_eq!(shedding.shed, Shed::default());
    }
}
