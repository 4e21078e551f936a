//! Judges a warning that must not be on air.

use super::watch::{Doubt, Period};
use super::{CellCopy, Judge};
use crate::event::plain::key_name;
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::{Forbidden, Moment, Place, PlannedContent};
use crate::verify::verdict::{Check, CheckStatus, Requirement};

const ABSENT: &str = "absent";

/// The time in which a warning is forbidden, and how far the clocks may have moved it.
#[derive(Clone, Copy, Default)]
struct ForbiddenTime {
    window: Period,
    slack: f64,
}

impl ForbiddenTime {
    /// The time that is forbidden however the clocks differ.
    fn surely(self) -> Span {
        self.grown(-self.slack)
    }

    /// The time that may be forbidden.
    fn possibly(self) -> Span {
        self.grown(self.slack)
    }

    fn grown(self, by: f64) -> Span {
        Span {
            from: self.window.from.map_or(f64::MIN, |t| t - by),
            to: self.window.to.map_or(f64::MAX, |t| t + by),
        }
    }
}

impl Judge<'_> {
    pub(super) fn forbidden(&self, entry: &Forbidden) -> Requirement {
        let mut warnings = Vec::new();
        let mut look_in = |place: Option<&Place>| {
            let answer = self.absent_in(entry, place, &mut warnings);
            answer
                .unwrap_or_else(|doubt| Check::new(ABSENT, CheckStatus::Inconclusive, doubt))
                .at(place.map(Place::to_string))
        };
        let checks = Self::each_place(&entry.places).map(&mut look_in).collect();
        Requirement::new(&entry.title, checks, warnings)
    }

    /// Nothing may be on air but the warnings in `explained`.
    pub(super) fn nothing_else(&self, explained: &[usize]) -> Requirement {
        let cells = self.cells_perhaps_in(None);
        let others = self.copies(&cells, |index| !self.is_planned[index] && !explained.contains(&index));
        let check = match others.first() {
            Some(copy) => Check::new(ABSENT, CheckStatus::Fail, self.seen_in_words(copy)),
            None => self.quiet(&cells, &PlannedContent::default(), Period::default()),
        };
        Requirement::new("No other warning", vec![check], others.iter().map(|copy| copy.warning).collect())
    }

    fn forbidden_time(&self, entry: &Forbidden) -> Result<ForbiddenTime, Doubt> {
        if let Some(withdrawn) = entry.withdrawn {
            let withdrawn = self.instant(Moment::Utc(withdrawn))?;
            let from = withdrawn.t + self.grace();
            let from = (from + withdrawn.slack > 0.0).then_some(from.max(0.0));
            return Ok(ForbiddenTime {
                window: Period { from, ..Period::default() },
                slack: withdrawn.slack,
            });
        }
        let [from, until] =
            [entry.from, entry.until].map(|moment| moment.map(|moment| self.instant(moment)).transpose());
        let (from, until) = (from?, until?);
        let slack = from.iter().chain(&until).map(|instant| instant.slack).fold(0.0, f64::max);
        Ok(ForbiddenTime {
            window: Period { from: from.map(|at| at.t), to: until.map(|at| at.t), holds_start: false },
            slack,
        })
    }

    fn absent_in(
        &self,
        entry: &Forbidden,
        place: Option<&Place>,
        warnings: &mut Vec<usize>,
    ) -> Result<Check, Doubt> {
        let (cells, forbidden_time, content) =
            (self.cells_in(place)?, self.forbidden_time(entry)?, &entry.content);
        let is_surely_in_time = |seen: Span| {
            forbidden_time
                .window
                .to
                .map_or(Ok(()), |_| self.clock_holds_until(seen.from.max(forbidden_time.grown(0.0).from)))
        };
        let sent_in = |copy: &CellCopy, during: Span| {
            self.carriage(copy).transmissions.iter().any(|transmission| transmission.span.overlaps(during))
        };
        let near = self.copies(&cells, |index| {
            let warning = self.warning(index);
            match content.fit(warning) {
                CheckStatus::Pass => true,
                _ if self.is_planned[index] => false,
                fit => {
                    fit != CheckStatus::Fail
                        || (content.allows(self.record.warnings[index].numbers())
                            && content.resembles(warning))
                }
            }
        });
        let near: Vec<_> =
            near.into_iter().filter(|copy| self.may_be_in(copy, forbidden_time.possibly())).collect();
        warnings.extend(near.iter().map(|copy| copy.warning));
        let is_it = |copy: &CellCopy| content.fit(self.warning(copy.warning)) != CheckStatus::Fail;
        if let Some(copy) = near.iter().find(|copy| is_it(copy) && sent_in(copy, forbidden_time.surely())) {
            is_surely_in_time(copy.on_air)?;
            return Ok(Check::new(ABSENT, CheckStatus::Fail, self.seen_in_words(copy)));
        }
        // Without a text to compare, one segment under the forbidden numbers is proof enough.
        for log in cells.iter().map(|&cell| &self.record.cells[cell]).filter(|_| content.texts.is_empty()) {
            for (&(kind, id, serial), stream) in
                log.streams.iter().filter(|(numbers, _)| content.allows(**numbers))
            {
                if stream.airtimes.overlaps(forbidden_time.surely()) {
                    is_surely_in_time(stream.seen)?;
                    let detail =
                        format!("{} sent segments of {} {id} serial {serial:#06x}", log.name(), kind.name());
                    return Ok(Check::new(ABSENT, CheckStatus::Fail, detail));
                }
            }
        }
        if let Some(copy) = near.first() {
            let how =
                if is_it(copy) { "close to the forbidden time" } else { "with nearly the forbidden text" };
            return Err(format!("{}, {how}", self.seen_in_words(copy)));
        }
        Ok(self.quiet(&self.cells_perhaps_in(place), content, forbidden_time.window))
    }

    /// Whether it was on air `during` that time, or had begun before it was first whole.
    fn may_be_in(&self, copy: &CellCopy, during: Span) -> bool {
        Span { to: copy.complete, ..copy.on_air }.overlaps(during)
            || self.carriage(copy).transmissions.iter().any(|transmission| transmission.span.overlaps(during))
    }

    fn quiet(&self, cells: &[usize], content: &PlannedContent, window: Period) -> Check {
        match self.would_have_seen(cells, content, window) {
            Ok(watched) => Check::new(
                ABSENT,
                CheckStatus::Pass,
                format!("not broadcast: reception was good, for {} without a break", span(watched)),
            ),
            Err(doubt) => Check::new(ABSENT, CheckStatus::Inconclusive, format!("not seen, but {doubt}")),
        }
    }

    fn seen_in_words(&self, copy: &CellCopy) -> String {
        let (name, cell) = (key_name(&self.warning(copy.warning).key), self.record.cells[copy.cell].name());
        format!("{name} was on {cell} from {:.2} s to {:.2} s", copy.on_air.from, copy.on_air.to)
    }
}
