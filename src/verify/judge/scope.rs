//! Which cells count, for one site as for many.
//!
//! What a cell was seen to do always counts. The rule here is about what was not seen: which cells must have been
//! watched before a silence is a fault, or a pass is given.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::assignment::Assignment;
use crate::record::excerpt::{CellLog, Excerpt};
use crate::verify::plan::{Place, Plan};

/// A cell below this SNR loses blocks in ordinary fading.
const WEAK_SNR_DB: f64 = 10.0;
/// A handset here would camp on a cell that is this much better.
const BETTER_DB: f64 = 3.0;

/// The part of a site that is judged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Share<'a> {
    All,
    /// One network, as one of many sites has it. `None` if the site read no SIB1.
    Network(Option<&'a String>),
}

/// A place that an entry asks something of.
pub struct AskedPlace {
    /// `None` if any cell will do.
    pub place: Option<Place>,
    /// The cells that are known to be in it and can send a warning. All lists of cells are in order.
    pub cells: Vec<usize>,
    /// Those that must have been watched: the ones that may be in it, less weak neighbours.
    pub counted: Vec<usize>,
    /// Whether the plan does not name it, and it is heard only as a weak neighbour of another network.
    pub is_marginal: bool,
    /// Whether it is one cell, which is not standalone.
    pub owes_nothing: bool,
}

impl AskedPlace {
    pub fn name(&self) -> Option<String> {
        self.place.as_ref().map(Place::to_string)
    }

    pub fn unheard(&self) -> String {
        self.place.as_ref().map_or("no cell was heard".to_owned(), |place| format!("{place} was never heard"))
    }
}

pub struct Scope<'a> {
    record: &'a Excerpt,
    pub share: Share<'a>,
    is_weak: Vec<bool>,
    /// The places of each expected entry, and of each forbidden one.
    pub expected: Vec<Vec<AskedPlace>>,
    pub forbidden: Vec<Vec<AskedPlace>>,
}

/// The mobile country code.
pub fn country_of(plmn: &str) -> Option<&str> {
    plmn.get(..3)
}

impl<'a> Scope<'a> {
    pub fn new(plan: &Plan, record: &'a Excerpt, assignment: &Assignment, share: Share<'a>) -> Self {
        let mut scope = Self {
            record,
            share,
            is_weak: weak_neighbours(record),
            expected: Vec::new(),
            forbidden: Vec::new(),
        };
        let carriers = |entry| {
            assignment.of(entry).iter().filter_map(|broadcast| record.cells[broadcast.cell].network())
        };
        let of_cap = (0..plan.expected.len()).filter(|&entry| plan.expected[entry].message.is_some());
        let national = scope.national_networks(of_cap.flat_map(carriers));
        for (index, entry) in plan.expected.iter().enumerate() {
            let places = match (&national, entry.message) {
                (Some(networks), Some(_)) => scope.places(&entry.places, networks, networks),
                _ => scope.places(&entry.places, &[], &carriers(index).collect_vec()),
            };
            scope.expected.push(places);
        }
        scope.forbidden = plan.forbidden.iter().map(|entry| scope.places(&entry.places, &[], &[])).collect();
        scope
    }

    /// The networks that were heard on a cell that can send a warning.
    pub fn networks(record: &Excerpt) -> impl Iterator<Item = &String> {
        record.cells.iter().filter(|log| log.can_warn()).filter_map(CellLog::network).sorted().dedup()
    }

    /// A public alert is for every network of the country. `None` where that says nothing: with one network, where
    /// the country cannot be told, and in a log, which has every cell that a phone came across.
    fn national_networks(&self, carriers: impl Iterator<Item = &'a String>) -> Option<Vec<&'a String>> {
        let mut networks = Self::networks(self.record).collect_vec();
        let countries: BTreeSet<_> = carriers.map(|plmn| country_of(plmn)).collect();
        let is_known = !countries.is_empty() || networks.iter().map(|plmn| country_of(plmn)).all_equal();
        if networks.len() < 2 || !is_known || self.record.start.rate.is_none() {
            return None;
        }
        networks.retain(|plmn| countries.is_empty() || countries.contains(&country_of(plmn)));
        Some(networks)
    }

    /// `implied` must each carry it if no place is `named`. A technology is asked of each of `on_each`.
    fn places(&self, named: &[Place], implied: &[&String], on_each: &[&String]) -> Vec<AskedPlace> {
        let of_networks = |plmns: &[&String]| match plmns {
            [] => vec![self.place(None, false)],
            _ => plmns.iter().map(|&plmn| self.place(Some(Place::Plmn(plmn.clone())), false)).collect(),
        };
        let places = match (self.share, named) {
            (Share::All, []) => return of_networks(implied),
            (Share::Network(plmn), []) => return of_networks(plmn.as_slice()),
            (Share::All, _) => Place::on_each(named, on_each.iter().copied()),
            (Share::Network(plmn), _) => {
                let is_own = |log: &&CellLog| plmn.is_none() || log.network() == plmn;
                // A probe that read no SIB1 may have been meant to hear any network.
                let is_here = |place: &&Place| {
                    self.record.cells.iter().filter(is_own).any(|log| log.is_in(place) == Some(true))
                        || plmn.is_none() && !place.is_cell()
                };
                Place::on_each(&named.iter().filter(is_here).cloned().collect_vec(), plmn.into_iter())
            }
        };
        places.into_iter().map(|place| self.place(Some(place), true)).collect()
    }

    /// Everywhere in the share.
    pub fn everywhere(&self) -> AskedPlace {
        let plmn = if let Share::Network(plmn) = self.share { plmn } else { None };
        let asked = self.place(plmn.cloned().map(Place::Plmn), false);
        AskedPlace { cells: self.perhaps_in(&asked).collect(), place: None, ..asked }
    }

    fn place(&self, place: Option<Place>, is_named: bool) -> AskedPlace {
        let logs = &self.record.cells;
        let is_in = |cell: usize| place.as_ref().map_or(Some(true), |place| logs[cell].is_in(place));
        let able = || (0..logs.len()).filter(|&cell| logs[cell].can_warn());
        let cells = able().filter(|&cell| is_in(cell) == Some(true)).collect_vec();
        let has_good = cells.iter().any(|&cell| !self.is_weak[cell]);
        let counts = |&cell: &usize| is_in(cell) != Some(false) && !(has_good && self.is_weak[cell]);
        let is_heard = (0..logs.len()).any(|cell| is_in(cell) == Some(true));
        AskedPlace {
            counted: able().filter(counts).collect(),
            is_marginal: !is_named && !has_good && !cells.is_empty(),
            owes_nothing: cells.is_empty() && is_heard && place.as_ref().is_some_and(Place::is_cell),
            cells,
            place,
        }
    }

    fn perhaps_in(&self, asked: &AskedPlace) -> impl Iterator<Item = usize> {
        let is_in = |log: &CellLog| asked.place.as_ref().is_none_or(|place| log.is_in(place) != Some(false));
        self.record.cells.iter().positions(is_in)
    }

    /// The cells that some entry of the plan may be about.
    pub fn cells(&self) -> Vec<usize> {
        if self.expected.is_empty() && self.forbidden.is_empty() {
            return self.everywhere().cells;
        }
        let places = self.expected.iter().chain(&self.forbidden).flatten();
        places.flat_map(|asked| self.perhaps_in(asked)).sorted().dedup().collect()
    }

    /// Whether a cell is received much worse than another on its carrier.
    pub fn is_weak(&self, cell: usize) -> bool {
        self.is_weak[cell]
    }
}

fn weak_neighbours(record: &Excerpt) -> Vec<bool> {
    let mut carriers = BTreeMap::<_, Vec<usize>>::new();
    for (cell, log) in record.cells.iter().enumerate() {
        let id = log.id.across_runs();
        carriers.entry((&log.site, id.rat, id.freq_hz, id.offset_hz)).or_default().push(cell);
    }
    let mut is_weak = vec![false; record.cells.len()];
    for cells in carriers.into_values().filter(|cells| cells.len() > 1) {
        let measure =
            |&cell: &usize| (cell, record.cells[cell].observed_s(), record.cells[cell].mean_snr_db());
        let measured = cells.iter().map(measure).collect_vec();
        for &(cell, observed_s, snr_db) in
            measured.iter().filter(|it| it.2.is_none_or(|snr_db| snr_db < WEAK_SNR_DB))
        {
            is_weak[cell] = measured.iter().any(|&(other, other_s, other_db)| {
                let is_stronger =
                    other_db.zip(snr_db).is_some_and(|(other_db, snr_db)| other_db - snr_db >= BETTER_DB);
                record.cells[other].can_warn()
                    && (other_s > 2.0 * observed_s || is_stronger && other_s > observed_s / 2.0)
            });
        }
    }
    is_weak
}
