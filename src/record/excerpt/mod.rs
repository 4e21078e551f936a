//! What a site's records hold of one period, by cell and by warning, and in seconds from its beginning. This is
//! the form in which they are judged and reported, live as afterwards.

mod carriage;
mod cell;
mod index;
mod join;
mod reading;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

pub use carriage::Carriage;
pub use cell::{CellLog, LONGEST_HOLE, Numbers, SegmentStream};

use super::track::Span;
use crate::event::{CellRef, Finding, Gap, Handsets, Start, Summary, Warning, WarningKey};
use crate::warning::HANDSET_MEMORY_S;

/// How much a warning matters to the reader. In a flood there is further room for those that do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relevance {
    Unrelated,
    Resembles,
    Fits,
}

pub type Interest = Arc<dyn Fn(&Warning) -> Relevance + Send + Sync>;

#[derive(Default)]
pub struct Excerpt {
    pub start: Start,
    /// Whether it comes from histories.
    pub is_stored: bool,
    /// The time of its beginning by the input's clock.
    pub input_start: Option<Timestamp>,
    /// The same by the first SIB16.
    pub network_start: Option<Timestamp>,
    /// When the site's first run began, and when its last ended.
    pub begin: f64,
    pub end: f64,
    /// The time that is asked about, which may reach further.
    pub asked: Span,
    pub summary: Summary,
    pub cells: Vec<CellLog>,
    pub warnings: Vec<SeenWarning>,
    pub findings: Vec<Noted>,
    pub gaps: Vec<(f64, Gap)>,
    /// From this time on the sample clock is behind by an unknown amount.
    pub clock_slips_at: Option<f64>,
    /// The largest correction of its times for a step of the computer's clock, in seconds.
    pub clock_correction: f64,
    /// The times whose record was made, and is not there.
    pub lost: Vec<Span>,
    pub omitted: Omitted,
    interest: Option<Interest>,
    cell_index: HashMap<CellRef, usize>,
    /// The places of the forms that cells give one warning.
    warning_index: HashMap<WarningKey, Vec<usize>>,
    streams: usize,
    carriages: usize,
    /// How many notices and how many errors it lists.
    listed: [usize; 2],
}

/// How many entries of each kind went past the limits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Omitted {
    pub cells: u64,
    pub warnings: u64,
    pub segments: u64,
    pub errors: u64,
    pub notices: u64,
    pub gaps: u64,
}

/// A warning in one form. Cells that leave out its area, or code it differently, have another.
#[derive(Debug)]
pub struct SeenWarning {
    pub warning: Warning,
    /// By the cell's place in the excerpt.
    pub cells: BTreeMap<usize, Carriage>,
}

#[derive(Debug)]
pub struct Noted {
    pub t: f64,
    pub cell: Option<usize>,
    pub finding: Finding,
    /// Whether a later finding took it back.
    pub is_withdrawn: bool,
}

impl SeenWarning {
    pub fn numbers(&self) -> Numbers {
        numbers(&self.warning.key)
    }
}

fn numbers(key: &WarningKey) -> Numbers {
    (key.kind, key.message_id, key.serial_number)
}

impl Excerpt {
    pub fn new(interest: Interest) -> Self {
        Self { interest: Some(interest), ..Self::default() }
    }

    pub fn whole_run(&self) -> Span {
        Span { from: 0.0, to: self.end }
    }

    /// The handset model's results for a warning on one of its cells, by profile.
    pub fn handsets(&self, seen: &SeenWarning, cell: usize) -> BTreeMap<&str, &Handsets> {
        seen.cells
            .get(&cell)
            .map_or_else(BTreeMap::new, |carriage| self.handsets_during(seen, cell, carriage.on_air))
    }

    /// The same for one of its times on air. The first result counts: a run that began later saw less.
    pub fn handsets_during(
        &self,
        seen: &SeenWarning,
        cell: usize,
        on_air: Span,
    ) -> BTreeMap<&str, &Handsets> {
        let all = self.cells[cell].streams.get(&seen.numbers()).map_or(&[][..], |stream| &stream.handsets);
        let remembered = on_air.from - HANDSET_MEMORY_S..=on_air.to;
        let results = all.iter().filter(|result| remembered.contains(&result.onset));
        results.rev().map(|result| (result.profile.as_str(), result)).collect()
    }
}
