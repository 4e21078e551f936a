//! Keeps misframed bytes from becoming warnings.
//!
//! Any 48 bits behind the right 14 are a SIB10 (in NR, a SIB6), and a log has no CRC to tell them from one. Misframing shows
//! in the messages around it, most of which fail to parse.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use cellwarn_dsp::CellId;

use super::ahead::Ahead;
use super::cells::MAX_CELLS;
use super::entry::Logged;
use crate::event::Finding;
use crate::input::packets::Channel;
use crate::warning::identifier::is_etws;

/// System information this far before and after a message speaks for its framing. If only half of misframed
/// messages failed, all on one side would still pass just once in 65 536 times.
const NEIGHBOURS: usize = 16;
/// The identifiers of public warnings (TS 23.041 9.4.1.2.2).
const WARNING_IDS: RangeInclusive<u16> = 4352..=6399;
/// More identifiers than this are not worth a notice each.
const MAX_NOTICES: usize = 8;

#[derive(Default)]
pub struct Doubts {
    /// Whether the user chose each message, and so may mean a SIB10 with any identifier.
    is_pasted: bool,
    /// How many more messages are neighbours of one that did not parse.
    tainted: usize,
    /// The SIBs that each cell's latest SIB1 schedules.
    scheduled: HashMap<CellId, Vec<u8>>,
    told: BTreeSet<u16>,
}

impl Doubts {
    pub fn new(is_pasted: bool) -> Self {
        Self { is_pasted, ..Self::default() }
    }

    /// The SIB number and identifier of a warning in `logged` that is not to be believed.
    pub fn stray(&mut self, logged: &Logged, cell: CellId, ahead: &Ahead) -> Option<(u8, u16)> {
        if logged.message.channel != Channel::Si {
            return None;
        }
        if let Some(listed) = logged.listed() {
            if self.scheduled.len() >= MAX_CELLS {
                self.scheduled.clear();
            }
            self.scheduled.insert(cell, listed);
        }
        let stray = logged.warnings().find(|&warning| !self.believes(logged, warning, cell, ahead));
        self.tainted = if logged.parsed.is_whole() { self.tainted.saturating_sub(1) } else { NEIGHBOURS };
        stray
    }

    fn believes(&self, logged: &Logged, (sib, id): (u8, u16), cell: CellId, ahead: &Ahead) -> bool {
        // A segment must also have a length that fits, and its fellows.
        if logged.message.has_passed_crc || sib != logged.primary_sib() && WARNING_IDS.contains(&id) {
            return true;
        }
        let next = || ahead.messages().filter(|next| next.message.channel == Channel::Si).take(NEIGHBOURS);
        let is_clean = self.tainted == 0 && next().chain([logged]).all(|near| near.parsed.is_whole());
        let is_scheduled = self.scheduled.get(&cell).is_some_and(|sibs| sibs.contains(&sib))
            || (next().filter(|next| next.sender() == logged.sender()).filter_map(Logged::listed))
                .any(|listed| listed.contains(&sib));
        if sib != logged.primary_sib() || is_etws(id) {
            is_scheduled || is_clean
        } else {
            is_clean && (is_scheduled || self.is_pasted && logged.is_only_padded())
        }
    }

    /// Tells of a [`stray`](Self::stray) once. Only the identifier is named: the bytes may be anything.
    pub fn notice(&mut self, (sib, id): (u8, u16)) -> Option<Finding> {
        (self.told.len() < MAX_NOTICES && self.told.insert(id)).then(|| {
            let text = format!(
                "A message reads as SIB{sib} with identifier {id}, but is not announced as a warning. It has no \
                 CRC, and its identifier or the messages around it suggest that the input is misframed. To \
                 read it all the same, give its hex alone to `cellwarn decode`."
            );
            Finding::notice("warning-unconfirmed", text)
        })
    }
}
