//! Judges a warning that must not be on air.

use super::watch::{Doubt, Window};
use super::{Carried, Judge};
use crate::event::plain::key_name;
use crate::units::span;
use crate::verify::plan::{Content, Forbidden, Moment, Place};
use crate::verify::record::{Span, Track};
use crate::verify::verdict::{Check, Requirement, Status};

const ABSENT: &str = "absent";

/// The time in which a warning is forbidden, and how far the clocks may have moved it.
#[derive(Clone, Copy, Default)]
struct Ban {
    window: Window,
    slack: f64,
}

impl Ban {
    /// Its span, grown by `slacks` times the slack on either side.
    fn span(self, slacks: f64) -> Span {
        let by = slacks * self.slack;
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
                .unwrap_or_else(|doubt| Check::new(ABSENT, Status::Inconclusive, doubt))
                .at(place.map(Place::to_string))
        };
        let checks = Self::each_place(&entry.places).map(&mut look_in).collect();
        Requirement::new(&entry.title, checks, warnings)
    }

    /// Nothing may be on air but the warnings in `explained`.
    pub(super) fn nothing_else(&self, explained: &[usize]) -> Requirement {
        let cells = self.cells_in_scope();
        let others = self.copies(&cells, |index| !self.is_planned[index] && !explained.contains(&index));
        let check = match others.first() {
            Some(copy) => Check::new(ABSENT, Status::Fail, self.seen_in_words(copy)),
            None => self.quiet(&cells, &Content::default(), Window::default()),
        };
        Requirement::new("No other warning", vec![check], others.iter().map(|copy| copy.warning).collect())
    }

    fn ban(&self, entry: &Forbidden) -> Result<Ban, Doubt> {
        if let Some(withdrawn) = entry.withdrawn {
            let withdrawn = self.instant(Moment::Utc(withdrawn))?;
            let from = withdrawn.t + self.grace();
            let from = (from + withdrawn.slack > 0.0).then_some(from.max(0.0));
            return Ok(Ban { window: Window { from, to: None }, slack: withdrawn.slack });
        }
        let [from, until] =
            [entry.from, entry.until].map(|moment| moment.map(|moment| self.instant(moment)).transpose());
        let (from, until) = (from?, until?);
        let slack = from.iter().chain(&until).map(|instant| instant.slack).fold(0.0, f64::max);
        Ok(Ban { window: Window { from: from.map(|at| at.t), to: until.map(|at| at.t) }, slack })
    }

    fn absent_in(
        &self,
        entry: &Forbidden,
        place: Option<&Place>,
        warnings: &mut Vec<usize>,
    ) -> Result<Check, Doubt> {
        let (cells, ban, content) = (self.cells_in(place)?, self.ban(entry)?, &entry.content);
        let sent_in = |segments: Option<&Track>, seen: Span, during: Span| {
            let is_inside = |t: f64| (during.from..=during.to).contains(&t);
            is_inside(seen.from)
                || is_inside(seen.to)
                || (seen.overlaps(during) && segments.is_none_or(|track| track.overlaps(during)))
        };
        let is_surely_in_time = |seen: Span| {
            ban.window.to.map_or(Ok(()), |_| self.clock_holds_until(seen.from.max(ban.span(0.0).from)))
        };
        let segments = |copy: &Carried| {
            let stream =
                self.record.cells[copy.cell].streams.get(&self.record.warnings[copy.warning].numbers());
            stream.map(|stream| &stream.segments)
        };
        let near = self.copies(&cells, |index| {
            let warning = self.warning(index);
            match content.fit(warning) {
                Status::Pass => true,
                _ if self.is_planned[index] => false,
                fit => {
                    fit != Status::Fail
                        || (content.allows(self.record.warnings[index].numbers())
                            && content.resembles(warning))
                }
            }
        });
        let near: Vec<_> = near.into_iter().filter(|copy| copy.on_air.overlaps(ban.span(1.0))).collect();
        warnings.extend(near.iter().map(|copy| copy.warning));
        let is_it = |copy: &Carried| content.fit(self.warning(copy.warning)) != Status::Fail;
        if let Some(copy) =
            near.iter().find(|copy| is_it(copy) && sent_in(segments(copy), copy.on_air, ban.span(-1.0)))
        {
            is_surely_in_time(copy.on_air)?;
            return Ok(Check::new(ABSENT, Status::Fail, self.seen_in_words(copy)));
        }
        // Without a text to compare, one segment under the forbidden numbers is proof enough.
        for log in cells.iter().map(|&cell| &self.record.cells[cell]).filter(|_| content.texts.is_empty()) {
            for (&(kind, id, serial), stream) in
                log.streams.iter().filter(|(numbers, _)| content.allows(**numbers))
            {
                if sent_in(Some(&stream.segments), stream.seen, ban.span(-1.0)) {
                    is_surely_in_time(stream.seen)?;
                    let detail =
                        format!("{} sent segments of {} {id} serial {serial:#06x}", log.name(), kind.name());
                    return Ok(Check::new(ABSENT, Status::Fail, detail));
                }
            }
        }
        if let Some(copy) = near.first() {
            let how =
                if is_it(copy) { "close to the forbidden time" } else { "with nearly the forbidden text" };
            return Err(format!("{}, {how}", self.seen_in_words(copy)));
        }
        Ok(self.quiet(&self.cells_perhaps_in(place), content, ban.window))
    }

    fn quiet(&self, cells: &[usize], content: &Content, window: Window) -> Check {
        match self.would_have_seen(cells, content, window) {
            Ok(watched) => Check::new(
                ABSENT,
                Status::Pass,
                format!("not broadcast: reception was good, for {} without a break", span(watched)),
            ),
            Err(doubt) => Check::new(ABSENT, Status::Inconclusive, format!("not seen, but {doubt}")),
        }
    }

    fn seen_in_words(&self, copy: &Carried) -> String {
        let (name, cell) = (key_name(&self.warning(copy.warning).key), self.record.cells[copy.cell].name());
        format!("{name} was on {cell} from {:.2} s to {:.2} s", copy.on_air.from, copy.on_air.to)
    }
}
