//! A run of indications of one kind, and which paging groups it left out.

use super::air::{FrameTime, Indication};
use super::rules::{self, Breach, Concern};
use super::silence::{PROOF, SUSPICION, strongest_case};

pub struct Burst {
    pub first: FrameTime,
    pub last: FrameTime,
    /// Whether silence was observed just before it, so that `first` is its true start.
    pub start_seen: bool,
    /// The groups that it was last found to leave out.
    pub left_out: Vec<usize>,
    /// Whether it probably leaves some out, proven or not.
    pub is_suspect: bool,
    groups: Vec<GroupTally>,
    /// The silences since the latest indication, which may be its end: each group and weight.
    trailing: Vec<(usize, f64)>,
    indications: u32,
}

#[derive(Clone, Copy, Default)]
struct GroupTally {
    told: bool,
    /// The least weight of its silences, from the cycle before the burst on.
    weakest: f64,
    silences: u32,
    silent_at: FrameTime,
    /// The number and the weight of its silences while other groups were being paged.
    passed_over: u32,
    passed_over_weight: f64,
}

impl Burst {
    /// `before` is the weight of each group's latest silence.
    pub fn new(at: FrameTime, start_seen: bool, before: &[f64]) -> Self {
        Self {
            first: at,
            last: at,
            start_seen,
            left_out: Vec::new(),
            is_suspect: false,
            groups: before.iter().map(|&weakest| GroupTally { weakest, ..GroupTally::default() }).collect(),
            trailing: Vec::new(),
            indications: 0,
        }
    }

    pub fn has_told(&self, group: usize) -> bool {
        self.groups[group].told
    }

    pub fn indicated(&mut self, group: usize) {
        self.groups[group].told = true;
        self.indications = self.indications.saturating_add(1);
        for (group, weight) in self.trailing.drain(..) {
            let tally = &mut self.groups[group];
            tally.passed_over = tally.passed_over.saturating_add(1);
            tally.passed_over_weight += weight;
        }
    }

    pub fn silent(&mut self, at: FrameTime, group: usize, weight: f64) {
        let tally = &mut self.groups[group];
        (tally.weakest, tally.silences) = (tally.weakest.min(weight), tally.silences.saturating_add(1));
        if weight > 0.0 {
            tally.silent_at = at;
            self.trailing.push((group, weight));
        }
    }

    /// Works out which groups it leaves out.
    pub fn weigh(&mut self) {
        // Groups that were told show how often one is passed over, by the cell or by the receiver.
        let told = self.groups.iter().filter(|tally| tally.told);
        let lapses = 1.0 + told.map(|tally| f64::from(tally.passed_over)).sum::<f64>();
        let most = -(lapses / (lapses + f64::from(self.indications))).ln();
        let weight = |tally: &GroupTally| {
            tally.weakest.max(tally.passed_over_weight.min(f64::from(tally.passed_over) * most))
        };
        let untold = self.groups.iter().enumerate().filter(|(_, tally)| !tally.told && tally.silences >= 2);
        let mut weights: Vec<_> =
            untold.map(|(group, tally)| (group, weight(tally))).filter(|&(_, weight)| weight > 0.0).collect();
        weights.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (count, case) = strongest_case(self.groups.len(), weights.iter().map(|&(_, weight)| weight));
        self.is_suspect = case >= SUSPICION;
        self.left_out = weights[..count].iter().filter(|_| case >= PROOF).map(|&(group, _)| group).collect();
    }

    pub fn breach(&self, indication: Indication) -> Option<Breach> {
        let (name, example) = (indication.name(), self.groups[*self.left_out.first()?]);
        let seen = format!(
            "{name} indications came, but {} of the {} paging occasions had none in {} cycles",
            self.left_out.len(),
            self.groups.len(),
            example.silences
        );
        let evidence = [
            self.first.evidence(format!("the first {name} indication")),
            self.last.evidence(format!("the latest {name} indication")),
            example.silent_at.evidence("one of the occasions that never had one"),
        ];
        Some(rules::PAGING_PARTIAL.breach(Concern::Kind(indication.kinds()[0]), seen, evidence))
    }
}
