//! Makes one stay of a patrol's many visits to a carrier. The receiver finds and loses each cell at
//! every visit, but a cell is news only once, and is lost only by silence while it is listened to.

use std::collections::BTreeMap;

use super::report::CellKey;

/// Twice what the receiver itself allows, as each visit starts afresh. It takes ten visits or more.
const LOST_AFTER_S: f64 = 1.0;

#[derive(Default)]
pub struct Continuity {
    /// The time spent on the carrier.
    listened_s: f64,
    /// A digest of each cell's parameters, and that time when it was last heard.
    cells: BTreeMap<CellKey, (u64, f64)>,
}

impl Continuity {
    /// Notes that a cell was found, and tells whether that is news.
    pub fn found(&mut self, cell: CellKey, digest: u64) -> bool {
        self.cells.insert(cell, (digest, self.listened_s)).is_none_or(|(known, _)| known != digest)
    }

    pub fn heard(&mut self, cell: CellKey) {
        self.cells.entry(cell).and_modify(|(_, heard_s)| *heard_s = self.listened_s);
    }

    /// Counts time on the carrier, and gives the cells that are lost by now.
    pub fn listen(&mut self, seconds: f64) -> Vec<CellKey> {
        self.listened_s += seconds;
        let lost = self.cells.extract_if(.., |_, (_, heard_s)| self.listened_s - *heard_s > LOST_AFTER_S);
        lost.map(|(cell, _)| cell).collect()
    }
}
