//! Judges a CAP Update that has the text of the message that it replaces. On air only the serial number
//! tells the two apart, and CAP does not say which is whose.

use itertools::Itertools;

use super::Judge;
use super::assignment::Broadcast;
use super::lifetime::Undated;
use crate::record::track::Span;
use crate::verify::verdict::{Check, CheckKind, CheckStatus, Doubt};

impl Judge<'_> {
    /// The sign, if there is one, that the replaced message went on after the grace on one of `cells`.
    pub(super) fn update(&self, index: usize, cells: &[usize]) -> Option<Check> {
        let (entry, submitted) = (&self.plan.expected[index], self.lifetimes[index].submitted);
        entry.continues?;
        let is_whole = |it: &&Broadcast| {
            cells.contains(&it.cell) && entry.content.claim(self.warning(it.warning)).is_some()
        };
        let broadcasts = self.assignment.of(index).iter().filter(is_whole).collect_vec();
        let (sent, due) =
            submitted.map_or((f64::MIN, f64::MIN), |at| (at.earliest(), at.latest() + self.clock.grace));
        let key = |broadcast: &Broadcast| &self.warning(broadcast.warning).key;
        let is_late = |broadcast: &Broadcast| broadcast.is_on_air(Span { from: due, to: f64::MAX });
        broadcasts.iter().filter(|it| is_late(it)).find_map(|old| {
            // One after the other, both after the Update, is a network that numbers its repetitions anew.
            let is_beside = |new: &&&Broadcast| {
                new.cell == old.cell
                    && key(new).message_id == key(old).message_id
                    && key(new).serial_number != key(old).serial_number
                    && ((is_late(new) && new.on_air.overlaps(old.on_air))
                        || (old.on_air.from < sent && new.on_air.from >= sent))
            };
            // Entries with one text that cannot be told apart by time may each have a broadcast.
            let shares_it = |&&other: &&usize| {
                self.plan.expected[other].supersession.is_none()
                    && self.assignment.of(other).iter().any(|it| it.warning == old.warning)
            };
            let owners = self.assignment.entries_for(old.warning).iter().filter(shares_it).count();
            let new = broadcasts.iter().filter(is_beside).nth(owners.saturating_sub(1))?;
            let seen = format!(
                "the text is on air under serial numbers {:#06x} and {:#06x}",
                key(old).serial_number,
                key(new).serial_number
            );
            let answer = match submitted.is_some() || entry.validity.is_none() {
                true => Ok((CheckStatus::Fail, format!("{seen}, so the replaced message has not stopped"))),
                false => Err(format!("{seen}, but {}", Doubt::from(Undated))),
            };
            Some(Check::answered(CheckKind::Update, answer).at(Some(self.record.cells[old.cell].name())))
        })
    }
}
