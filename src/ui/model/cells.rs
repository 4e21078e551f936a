//! What one receiver knows of its cells.

use std::collections::{BTreeMap, VecDeque};

use itertools::Itertools;

use super::Stamp;
use crate::event::{Beam, Body, Cell, CellRef, Content, Event, Pdu, Signal};

/// Several times what one wide capture holds. Beyond it the longest silent cell is forgotten.
pub const MAX_CELLS: usize = 128;
/// Measurements kept: one a column of the widest terminal, which at five a second is a minute.
const HISTORY: usize = 300;
/// The measurements behind the block error rate: 10 s, in which SIB1 alone gives 125 blocks.
const RECENT: usize = 50;
/// The most that a cell has in FR1 (TS 38.213 4.1).
const MAX_BEAMS: usize = 8;

/// By carrier and PCI. A retuned recording brings other cells.
pub type CellList = BTreeMap<CellRef, CellState>;

#[derive(Default)]
pub struct CellState {
    pub cell: Cell,
    pub lost: bool,
    pub last: Stamp,
    pub signal: Option<Signal>,
    /// The latest symbols; not every measurement has any.
    pub constellation: Vec<(f32, f32)>,
    /// Oldest first.
    pub history: VecDeque<Reading>,
    pub blocks: u64,
    pub failed_blocks: u64,
    /// How often each SIB was decoded.
    pub sibs: BTreeMap<u8, u64>,
    pub paging: PagingCounts,
    /// NR: each beam's latest measurement, with all that it has carried.
    pub beams: BTreeMap<u8, Beam>,
    /// How far the cell's clock (SIB16) is ahead of the recording's, if that has one, and what it said.
    pub network_time: Option<(Stamp, Option<f64>)>,
    /// Paging messages since the last measurement.
    unmeasured_pages: u32,
}

#[derive(Clone, Copy)]
pub struct Reading {
    pub t: f64,
    pub level_dbfs: f32,
    pub snr_db: f32,
    pub pages: u32,
    blocks: u32,
    failed_blocks: u32,
}

#[derive(Default)]
pub struct PagingCounts {
    pub messages: u64,
    pub records: u64,
    pub etws: u64,
    pub cmas: u64,
    pub last_indication: Option<Stamp>,
}

pub fn fold(cells: &mut CellList, event: &Event) {
    let Some(at) = event.cell else { return };
    if matches!(event.body, Body::Cell(_) | Body::Pdu(_)) && !cells.contains_key(&at) {
        if cells.len() == MAX_CELLS {
            let stalest = cells.iter().min_by(|a, b| a.1.last.t.total_cmp(&b.1.last.t)).map(|(at, _)| *at);
            cells.retain(|at, _| Some(*at) != stalest);
        }
        cells.insert(at, CellState::default());
    }
    let Some(state) = cells.get_mut(&at) else { return };
    let when = Stamp::of(event);
    match &event.body {
        Body::Cell(cell) => (state.cell, state.lost) = (cell.clone(), false),
        Body::CellLost => state.lost = true,
        Body::Signal(signal) => state.measure(event.t, signal),
        Body::Pdu(pdu) => state.count(when, pdu),
        Body::NetworkTime(told) => {
            let told = Stamp::at(told.utc);
            state.network_time = Some((told, event.time.map(|_| told.since(when))));
        }
        _ => return,
    }
    state.last = when;
}

impl CellState {
    pub fn plmn(&self) -> Option<&str> {
        Some(self.cell.sib1.as_ref()?.plmns.first()?)
    }

    /// The share of recent grants whose block failed.
    pub fn error_rate(&self) -> Option<f64> {
        let sum = |of: fn(&Reading) -> u32| -> f64 {
            self.history.iter().rev().take(RECENT).map(|reading| f64::from(of(reading))).sum()
        };
        let (good, failed) = (sum(|reading| reading.blocks), sum(|reading| reading.failed_blocks));
        (good + failed > 0.0).then(|| failed / (good + failed))
    }

    fn measure(&mut self, t: f64, signal: &Signal) {
        if self.history.len() == HISTORY {
            self.history.pop_front();
        }
        let Signal { level_dbfs, snr_db, blocks, failed_blocks, .. } = *signal;
        let pages = std::mem::take(&mut self.unmeasured_pages);
        self.history.push_back(Reading { t, level_dbfs, snr_db, pages, blocks, failed_blocks });
        self.failed_blocks += u64::from(failed_blocks);
        if !signal.constellation.is_empty() {
            self.constellation.clone_from(&signal.constellation);
        }
        let mut before = std::mem::take(&mut self.beams);
        for mut beam in signal.beams.iter().take(MAX_BEAMS).cloned() {
            let earlier = before.remove(&beam.beam).unwrap_or_default();
            beam.sibs = beam.sibs.into_iter().chain(earlier.sibs).sorted().dedup().collect_vec();
            beam.indications = beam.indications.saturating_add(earlier.indications);
            self.beams.insert(beam.beam, beam);
        }
        self.signal = Some(signal.clone());
    }

    fn count(&mut self, when: Stamp, pdu: &Pdu) {
        self.blocks += 1;
        match &pdu.content {
            Content::Si(si) => si.sibs.iter().for_each(|&sib| *self.sibs.entry(sib).or_default() += 1),
            Content::Paging(page) => {
                self.unmeasured_pages = self.unmeasured_pages.saturating_add(1);
                self.paging.messages += 1;
                self.paging.records += u64::from(page.records);
                self.paging.etws += u64::from(page.etws);
                self.paging.cmas += u64::from(page.cmas);
                if page.etws || page.cmas {
                    self.paging.last_indication = Some(when);
                }
            }
        }
    }
}
