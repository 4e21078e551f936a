//! A run of paging occasions without an indication, and which of them may have had one unheard.
//!
//! A cell pages for at least one cycle at a stretch. So paging can hide only at either end of a run,
//! next to paging that was heard, or in a whole cycle that was received badly. A weak or lost occasion
//! anywhere else proves as much as its neighbours do.

use std::collections::VecDeque;

use super::air::{Cycle, NEVER};
use super::silence::PROOF;

/// An occasion that may have had an indication: its group and its time.
pub type Unheard = (usize, f64);

struct SilentOccasion {
    group: usize,
    t: f64,
    /// The run's weight up to the occasion before.
    weight_before: f64,
}

pub struct SilentRun {
    groups: usize,
    /// Its latest cycle.
    recent: VecDeque<SilentOccasion>,
    /// How many of those, from the oldest, have been given as unheard.
    doubted: usize,
    weight: f64,
    /// The time of the latest occasion that was given as unheard.
    pub unheard_at: f64,
}

impl SilentRun {
    pub fn new(cycle: Cycle) -> Self {
        Self { groups: cycle.groups, recent: VecDeque::new(), doubted: 0, weight: 0.0, unheard_at: NEVER }
    }

    /// Whether paging is known to have paused.
    pub fn is_proven(&self) -> bool {
        self.weight >= PROOF
    }

    /// The groups of its latest cycle.
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.recent.iter().map(|occasion| occasion.group)
    }

    pub fn extend(&mut self, group: usize, t: f64, weight: f64, unheard: &mut Vec<Unheard>) {
        if self.recent.len() == self.groups {
            self.recent.pop_front();
            self.doubted = self.doubted.saturating_sub(1);
        }
        self.recent.push_back(SilentOccasion { group, t, weight_before: self.weight });
        self.weight += weight;
        // While the run is shorter than a cycle, this is its whole weight.
        if self.weight - self.recent[0].weight_before < PROOF {
            self.doubt(self.doubted, unheard);
        }
    }

    /// An indication was heard, and paging may have begun a little before it.
    pub fn end(&mut self, unheard: &mut Vec<Unheard>) {
        let from = self.recent.partition_point(|occasion| self.weight - occasion.weight_before >= PROOF);
        self.doubt(from.max(self.doubted), unheard);
        self.recent.clear();
        (self.doubted, self.weight) = (0, 0.0);
    }

    fn doubt(&mut self, from: usize, unheard: &mut Vec<Unheard>) {
        for occasion in self.recent.range(from..) {
            unheard.push((occasion.group, occasion.t));
            self.unheard_at = occasion.t;
        }
        self.doubted = self.recent.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The occasions of a run of these weights that may have had an indication, of four groups.
    fn unheard(weights: &[f64]) -> Vec<usize> {
        let mut run = SilentRun::new(Cycle { length_s: 0.32, groups: 4, modification_s: 0.64 });
        let mut unheard = Vec::new();
        for (index, &weight) in weights.iter().enumerate() {
            run.extend(index % 4, index as f64, weight, &mut unheard);
        }
        run.end(&mut unheard);
        unheard.iter().map(|&(_, t)| t as usize).collect()
    }

    #[test]
    fn paging_hides_at_the_ends_of_a_run_and_in_a_lost_cycle_only() {
        assert_eq!(unheard(&[0.0, 10.0, 0.0, 0.0, 10.0, 5.0]), [0, 5]);
        assert_eq!(unheard(&[10.0, 0.0, 0.0, 0.0, 0.0, 10.0]), [1, 2, 3, 4]);
        assert_eq!(unheard(&[4.0; 8]), [0, 1, 6, 7]);
    }
}
