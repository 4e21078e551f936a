//! Keeps a cell's broadcast for LTE-M apart from its own.
//!
//! SIB1-BR has a schedule of its own, and its warnings are cut into other segments (TS 36.331 5.2.1.2a).
//! Mixed, the two would end each other's warnings and spoil each other's texts.

use std::collections::HashMap;

use super::ahead::Ahead;
use super::cells::MAX_CELLS;
use super::entry::{Logged, LoggedSender};
use crate::input::packets::Channel;
use crate::lte::rrc::Sib1;

/// A log of both broadcasts has a SIB1 every 80 ms, and at most one message a subframe in between.
const NEAR_MESSAGES: usize = 80;
/// SIB1 is sent in this subframe of even frames (TS 36.331 5.2.1.2).
const SIB1_SUBFRAME: u8 = 5;

#[derive(Default)]
pub struct Separator {
    cells: HashMap<LoggedSender, Broadcasts>,
}

#[derive(Default)]
struct Broadcasts {
    has_own: bool,
    /// The cell's own latest SIB1, and whether it was logged at the time that it is due.
    sib1: Option<(Sib1, bool)>,
    /// Whether a SIB1-BR came that the log did not mark, so that its SI messages are not marked either.
    has_unmarked: bool,
    /// The broadcast for LTE-M is given from its first warning on. Until then its latest SIB1 waits here.
    is_given: bool,
    waiting: Option<Logged>,
}

impl Separator {
    /// The messages to give for this one, and whether they are apart from the cell's own. In a log that has
    /// nothing else, the broadcast for LTE-M stands for the cell.
    pub fn take(&mut self, logged: Logged, ahead: &Ahead) -> (Vec<Logged>, bool) {
        if self.cells.len() >= MAX_CELLS {
            self.cells.clear();
        }
        let cell = self.cells.entry(logged.sender()).or_default();
        let is_marked = logged.message.is_lte_m == Some(true);
        if !is_marked && !cell.recognises(&logged) {
            cell.learn(&logged);
            return (vec![logged], false);
        }
        cell.has_unmarked |= !is_marked;
        let is_own = |other: &Logged| {
            other.sender() == logged.sender()
                && other.message.channel == Channel::Si
                && other.message.is_lte_m != Some(true)
        };
        if !cell.has_own && !ahead.messages().take(NEAR_MESSAGES).any(is_own) {
            return (vec![logged], false);
        }
        cell.is_given |= logged.warnings().next().is_some();
        if cell.is_given {
            return (cell.waiting.take().into_iter().chain([logged]).collect(), true);
        }
        if logged.sib1().is_some() {
            cell.waiting = Some(logged);
        }
        (Vec::new(), true)
    }
}

impl Broadcasts {
    /// Whether a message that the log does not mark is for LTE-M all the same.
    fn recognises(&self, logged: &Logged) -> bool {
        let Some((own, is_timed)) = &self.sib1 else { return false };
        let message = &logged.message;
        let goes_by_time = *is_timed && message.is_lte_m.is_none();
        match logged.sib1() {
            Some(sib1) if sib1 == own || !is_same_cell(sib1, own) => false,
            Some(sib1) => {
                sib1.bandwidth_reduced && !own.bandwidth_reduced
                    || goes_by_time && !is_when_sib1_is_due(logged)
            }
            None if goes_by_time && self.has_unmarked && !logged.sibs().is_empty() => {
                let window = own.layout().window_at(message.sfn, message.subframe);
                let due =
                    window.and_then(|(index, _)| own.schedule.iter().chain(&own.late_schedule).nth(index));
                // SIB2 is in no list.
                let mut numbers = logged.sibs().iter().map(|sib| sib.number()).filter(|&number| number != 2);
                due.is_none_or(|due| numbers.any(|number| !due.sibs.contains(&number)))
            }
            None => false,
        }
    }

    fn learn(&mut self, logged: &Logged) {
        if let Some(sib1) = logged.sib1() {
            if self.sib1.as_ref().is_some_and(|(own, _)| !is_same_cell(sib1, own)) {
                *self = Self::default();
            }
            self.sib1 = Some((sib1.clone(), is_when_sib1_is_due(logged)));
        }
        self.has_own |= logged.message.channel == Channel::Si;
    }
}

fn is_same_cell(one: &Sib1, other: &Sib1) -> bool {
    one.cell_id == other.cell_id && one.plmns.first() == other.plmns.first()
}

fn is_when_sib1_is_due(logged: &Logged) -> bool {
    logged.message.subframe == SIB1_SUBFRAME && logged.message.sfn.is_multiple_of(2)
}
