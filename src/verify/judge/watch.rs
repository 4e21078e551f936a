//! What the receiver can vouch for: when it would have seen a warning, had there been one.

use itertools::Itertools;

use super::Judge;
use super::assignment::Broadcast;
use super::lifetime::Instant;
use crate::event::Kind;
use crate::record::excerpt::{CellLog, LONGEST_HOLE};
use crate::record::track::Span;
use crate::units::span;
use crate::verify::plan::PlannedContent;
use crate::verify::verdict::Doubt;

/// Repetition periods are whole seconds (TS 36.413), so even at the shortest a cell may be silent for
/// this long between two repetitions.
pub const SHORTEST_WATCH: f64 = 1.0 - LONGEST_HOLE;
/// The time allowed for finding a cell and reading its SIB1 and SIB2 at the start of a run.
pub const LEAD_IN: f64 = 1.0;

/// A part of the run. An open side reaches as far as the time that is asked about.
#[derive(Clone, Copy, Debug, Default)]
pub struct Period {
    pub from: Option<f64>,
    pub to: Option<f64>,
    /// Whether the first broadcast is due in it, so that no repetition has to be waited for.
    pub holds_start: bool,
    /// Whether it begins with the run, as an open side does too.
    pub has_lead_in: bool,
}

impl Judge<'_> {
    pub(super) fn bounds(&self, window: Period) -> Span {
        let (asked, end) = (self.record.asked, self.record.end);
        let last = if asked.to > end + LONGEST_HOLE { asked.to } else { end };
        Span { from: window.from.unwrap_or(asked.from), to: window.to.unwrap_or(last) }
    }

    /// After a gap of unknown length, things happened later than the sample clock says.
    pub(super) fn clock_holds_until(&self, t: f64) -> Result<(), Doubt> {
        match self.record.clock_slips_at {
            Some(gap) if gap <= t => Err(format!("an unknown amount of time was lost at {gap:.2} s")),
            _ => Ok(()),
        }
    }

    /// Shows that the silence from `from` on is more than a pause between repetitions.
    pub(super) fn has_stopped(
        &self,
        broadcast: &Broadcast,
        content: &PlannedContent,
        from: f64,
    ) -> Result<(), Doubt> {
        self.has_outlasted_its_pauses(broadcast)?;
        let from = Some(from.max(broadcast.on_air.to + 1e-3).min(self.record.end));
        let watched = self.would_have_seen(&[broadcast.cell], content, Period { from, ..Period::default() });
        watched.map(drop).map_err(|doubt| format!("it is not known to have stopped: {doubt}"))
    }

    /// Shows that the run went on for longer after a broadcast than it ever was seen to pause.
    pub(super) fn has_outlasted_its_pauses(&self, broadcast: &Broadcast) -> Result<(), Doubt> {
        let (log, sent) = (&self.record.cells[broadcast.cell], &broadcast.transmissions);
        let pauses = sent
            .iter()
            .tuple_windows()
            .map(|(before, next)| Span { from: before.span.to, to: next.span.from });
        // The receiver's own outage is no pause.
        let is_seen = |pause: &Span| {
            log.observed.iter().filter_map(|it| it.within(*pause)).any(|it| it.length() >= SHORTEST_WATCH)
        };
        let lengths =
            pauses.filter(is_seen).map(Span::length).chain(sent.iter().map(|it| it.longest_interval));
        // A stated repetition period is waited for in any case, and no pause is longer.
        let longest =
            lengths.fold(0.0, f64::max).min(self.plan.allowances.repetition_period.unwrap_or(f64::INFINITY));
        // Networks time their repetitions loosely.
        let lateness = (longest / 4.0).max(longest.min(1.0));
        match self.record.end - broadcast.on_air.to > longest + lateness {
            true => Ok(()),
            false => Err("it may still have been on air when the run ended".to_owned()),
        }
    }

    /// Shows that each of `cells` was watched so well in `window` that a warning like `content` would
    /// be in the record. Gives the shortest unbroken watch.
    pub(super) fn would_have_seen(
        &self,
        cells: &[usize],
        content: &PlannedContent,
        window: Period,
    ) -> Result<f64, Doubt> {
        let bounds = self.bounds(window);
        let earliest = if window.from.is_some() { -LONGEST_HOLE } else { -LEAD_IN };
        if bounds.from < earliest || bounds.to < 0.0 {
            return Err(format!("the run began {} too late", span(-bounds.from.min(bounds.to))));
        }
        if bounds.to.max(bounds.from) > self.record.end {
            return Err(format!(
                "the run ended {} too early",
                span(bounds.to.max(bounds.from) - self.record.end)
            ));
        }
        if window.to.is_none() && self.circumstances.interrupted {
            return Err("the run was stopped early".to_owned());
        }
        if self.record.omitted.cells > 0 {
            return Err("there were more cells than the record holds".to_owned());
        }
        self.clock_holds_until(bounds.to)?;
        self.nothing_in_assembly(cells, content, bounds)?;
        let on_cell = |&cell: &usize| {
            let log = &self.record.cells[cell];
            self.watched(log, content, window).map_err(|doubt| format!("{} {doubt}", log.name()))
        };
        let watches = cells.iter().map(on_cell).collect::<Result<Vec<_>, _>>()?;
        watches.into_iter().reduce(f64::min).ok_or_else(|| "no cell was heard".to_owned())
    }

    pub(super) fn nothing_in_assembly(
        &self,
        cells: &[usize],
        content: &PlannedContent,
        during: Span,
    ) -> Result<(), Doubt> {
        for log in cells.iter().map(|&cell| &self.record.cells[cell]) {
            if log.overflowed {
                return Err(format!("{} sent more warnings than the record holds", log.name()));
            }
            let mut open = log.streams.iter().filter(|(_, stream)| {
                stream.unfinished_since.is_some_and(|from| Span { from, ..stream.seen }.overlaps(during))
            });
            if let Some((&(kind, id, serial), stream)) = open.find(|(numbers, _)| content.allows(**numbers)) {
                let total = stream.total.map_or("an unknown number of".to_owned(), |total| total.to_string());
                let (kind, held, cell) = (kind.name(), stream.received.count_ones(), log.name());
                return Err(format!(
                    "{kind} {id} serial {serial:#06x} was still in assembly on {cell}, with {held} of {total} segments"
                ));
            }
        }
        Ok(())
    }

    fn watched(&self, log: &CellLog, content: &PlannedContent, window: Period) -> Result<f64, Doubt> {
        if log.cell.sib1.is_none() {
            return Err("gave no SIB1".to_owned());
        }
        if log.observed.is_empty() {
            return Err(match self.record.start.rate {
                Some(_) if log.is_intermittent => "was received well only for moments at a time".to_owned(),
                Some(_) => "was never received well".to_owned(),
                None => "is known from packets alone, which do not show what was not sent".to_owned(),
            });
        }
        let bounds = self.bounds(window);
        let is_lead_in =
            |hole: &Span| (window.from.is_none() || window.has_lead_in) && hole.to <= bounds.from + LEAD_IN;
        let watches = log.watches();
        let mut holes = bounds.without(&watches).into_iter();
        let hole = holes.find(|hole| hole.length() > LONGEST_HOLE && !is_lead_in(hole));
        if let Some(hole) = hole.or_else(|| unread_listing(log, content, bounds)) {
            return Err(format!(
                "was not received well from {:.2} s to {:.2} s",
                hole.from.max(0.0),
                hole.to
            ));
        }
        let onwards = Span { from: bounds.from, to: self.record.end };
        let unbroken = |stretch| SHORTEST_WATCH.max(2.0 * longest_round(log, content, stretch));
        let length = longest_stretch(&log.observed, onwards, unbroken)?;
        if window.holds_start {
            return Ok(length);
        }
        longest_stretch(&watches, onwards, |stretch| self.watch_needed(log, content, stretch))
    }

    /// Long enough for a repetition, and for all that the cell sends in those SIBs to come round twice.
    pub(super) fn watch_needed(&self, log: &CellLog, content: &PlannedContent, during: Span) -> f64 {
        let round = longest_round(log, content, during);
        let repetition = self.plan.allowances.repetition_period.map_or(0.0, |period| period + round);
        SHORTEST_WATCH.max(2.0 * round).max(repetition)
    }

    /// The watch in which a warning, first seen at `first`, is known to have begun.
    pub(super) fn saw_begin(
        &self,
        log: &CellLog,
        content: &PlannedContent,
        first: f64,
        submitted: Option<Instant>,
    ) -> Option<Span> {
        // The clocks' tolerance is no reason to ask for more than the run has.
        let submitted = submitted.map(|at| at.earliest().max(at.t.min(self.record.begin)));
        log.watches().into_iter().filter(|_| !log.overflowed).find(|&watch| {
            let before = Span { from: watch.from, to: first };
            let quiet = before.length();
            let is_in_time = match submitted {
                Some(submitted) if watch.from <= submitted => true,
                Some(submitted) => {
                    watch.from <= submitted + LONGEST_HOLE
                        && quiet > longest_round(log, content, watch).max(LONGEST_HOLE)
                }
                None => {
                    watch.from <= LEAD_IN
                        && quiet >= self.watch_needed(log, content, Span { to: first - 1e-3, ..before })
                }
            };
            is_in_time && first <= watch.to
        })
    }
}

/// The length of the one of `spans` that has the most to spare, inside `bounds`, over what is `needed` of it.
fn longest_stretch(spans: &[Span], bounds: Span, needed: impl Fn(Span) -> f64) -> Result<f64, Doubt> {
    let stretches = spans.iter().filter_map(|stretch| stretch.within(bounds));
    let best = stretches
        .map(|stretch| (stretch.length(), needed(stretch)))
        .max_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)));
    match best.unwrap_or((0.0, SHORTEST_WATCH)) {
        (length, needed) if length >= needed => Ok(length),
        (length, needed) => Err(format!(
            "was received well for only {length:.2} s at a stretch, and it takes {needed:.2} s to tell"
        )),
    }
}

/// A hole in a listing that was paged, and of which no segment was received. It may have had the warning.
fn unread_listing(log: &CellLog, content: &PlannedContent, bounds: Span) -> Option<Span> {
    content.kinds().into_iter().find_map(|kind| {
        let listings =
            log.schedules.get(&kind)?.listed.marks.iter().filter_map(|mark| mark.span.within(bounds));
        let is_read = |listing: &Span| {
            log.streams.iter().any(|(it, stream)| it.0 == kind && stream.seen.overlaps(*listing))
        };
        let mut unread = listings.filter(|listing| log.paging(kind).overlaps(*listing) && !is_read(listing));
        unread.find_map(|listing| log.holes(listing).into_iter().find(|hole| hole.to < listing.to))
    })
}

/// The time that the cell takes to send every segment once, one to an SI window. Nothing for a SIB
/// that is not in use.
pub fn longest_round(log: &CellLog, content: &PlannedContent, during: Span) -> f64 {
    let round = |kind: Kind| {
        let schedule = log.schedules.get(&kind)?;
        let streams =
            log.streams.iter().filter(|(numbers, stream)| numbers.0 == kind && stream.seen.overlaps(during));
        let segments: u32 = streams.map(|(_, stream)| stream.least_segments()).sum();
        Some(schedule.period * f64::from(segments.max(schedule.listed.overlaps(during).into())))
    };
    content.kinds().into_iter().filter_map(round).fold(0.0, f64::max)
}
