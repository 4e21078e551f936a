//! Judges a CAP Update that has the text of the message that it replaces. On air only the serial number
//! tells the two apart, and CAP does not say which is whose.

use super::watch::Doubt;
use super::{CellCopy, Judge};
use crate::record::track::Span;
use crate::verify::plan::{Expected, Moment};
use crate::verify::verdict::{Check, CheckStatus};

const UPDATE: &str = "update";

impl Judge<'_> {
    /// The sign, if there is one, that the replaced message went on after the grace on one of `cells`.
    pub(super) fn update(&self, entry: &Expected, cells: &[usize]) -> Option<Check> {
        if !entry.keeps_text {
            return None;
        }
        let copies = self.copies(cells, |index| entry.content.is_carried_by(self.warning(index)));
        let times = self.update_times(entry);
        let (sent, due) = times.clone().unwrap_or((f64::MIN, f64::MIN));
        let key = |copy: &CellCopy| &self.warning(copy.warning).key;
        let is_late = |copy: &CellCopy| {
            let after_grace = Span { from: due, to: f64::MAX };
            self.carriage(copy)
                .transmissions
                .iter()
                .any(|transmission| transmission.span.overlaps(after_grace))
        };
        copies.iter().filter(|copy| is_late(copy)).find_map(|old| {
            // One after the other, both after the Update, is a network that numbers its repetitions anew.
            let is_beside = |new: &&CellCopy| {
                new.cell == old.cell
                    && key(new).message_id == key(old).message_id
                    && key(new).serial_number != key(old).serial_number
                    && ((is_late(new) && new.on_air.overlaps(old.on_air))
                        || (old.on_air.from < sent && new.on_air.from >= sent))
            };
            // Several entries with one text may each have a broadcast.
            let owners =
                self.plan.expected.iter().filter(|it| it.content.is_carried_by(self.warning(old.warning)));
            let new = copies.iter().filter(is_beside).nth(owners.count().saturating_sub(1))?;
            let seen = format!(
                "the text is on air under serial numbers {:#06x} and {:#06x}",
                key(old).serial_number,
                key(new).serial_number
            );
            let check = match &times {
                Ok(_) => Check::new(
                    UPDATE,
                    CheckStatus::Fail,
                    format!("{seen}, so the replaced message has not stopped"),
                ),
                Err(doubt) => Check::new(UPDATE, CheckStatus::Inconclusive, format!("{seen}, but {doubt}")),
            };
            Some(check.at(Some(self.record.cells[old.cell].name())))
        })
    }

    /// The earliest that the Update was sent, and the latest that its grace ends.
    fn update_times(&self, entry: &Expected) -> Result<(f64, f64), Doubt> {
        let Some(validity) = entry.validity else { return Ok((f64::MIN, f64::MIN)) };
        let sent = self.instant(Moment::Utc(validity.sent))?;
        Ok((sent.earliest(), sent.latest() + self.grace()))
    }
}
