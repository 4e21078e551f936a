//! The plot of one cell's paging and segments over time.

use maud::{Markup, html};

use super::plot::{AXIS_HEIGHT, Axis, LEFT, RIGHT, frame, legend, px, row_label};
use super::{Report, inert};
use crate::event::Kind;
use crate::record::excerpt::{Numbers, SegmentStream};
use crate::record::track::{Span, Track, TrackMark};

const ROW: f64 = 24.0;
/// Warnings of one cell that get a row each, those of the plan first.
const MAX_STREAM_ROWS: usize = 16;
/// The width of a segment's box, if there is room for its number.
const BOX: f64 = 13.0;
const LONGEST_WINDOW: f64 = 0.04;

impl Report<'_> {
    pub(super) fn timeline(&self, cell: usize) -> Markup {
        let (log, axis) = (&self.record.cells[cell], Axis::new(self.record.end));
        let mut streams: Vec<_> = log.streams.iter().collect();
        streams.sort_by_cached_key(|(numbers, _)| {
            !self.carried(cell, **numbers).is_some_and(|(index, _)| self.verdict.covers(index))
        });
        let hidden = streams.split_off(streams.len().min(MAX_STREAM_ROWS)).len();
        streams.sort_by_key(|(numbers, _)| **numbers);

        let mut rows = vec![("Received well".to_owned(), self.reception_row(cell, axis))];
        for (system, kinds, paging) in [
            ("ETWS", &[Kind::EtwsPrimary, Kind::EtwsSecondary][..], &log.etws_paging),
            ("CMAS", &[Kind::Cmas], &log.cmas_paging),
        ] {
            let listed = |kind: &Kind| {
                log.schedules
                    .get(kind)
                    .map(|schedule| &schedule.listed)
                    .filter(|track| !track.marks.is_empty())
            };
            let mut sibs = Vec::new();
            for kind in kinds {
                let backdrop = html! { @for mark in listed(kind).iter().flat_map(|track| &track.marks) { (bar(axis, mark.span, "listed", 20.0)) } };
                let before = sibs.len();
                for &(&numbers, stream) in streams.iter().filter(|(numbers, _)| numbers.0 == *kind) {
                    let label = format!("{} · {} · {:#06x}", kind.sib_name(log.id.rat), numbers.1, numbers.2);
                    sibs.push((label, html! { (backdrop) (self.stream_row(cell, numbers, stream, axis)) }));
                }
                if sibs.len() == before && listed(kind).is_some() {
                    sibs.push((kind.sib_name(log.id.rat), backdrop));
                }
            }
            if !sibs.is_empty() || !paging.marks.is_empty() {
                rows.push((format!("Paging · {system}"), paging_row(paging, axis)));
                rows.extend(sibs);
            }
        }
        let findings: Vec<_> = self.record.findings.iter().filter(|noted| noted.cell == Some(cell)).collect();
        if !findings.is_empty() {
            rows.push(("Findings".to_owned(), html! {
                @for noted in findings {
                    @let class = noted.finding.severity.name();
                    path class=(class) d=(format!("M{} -7l7 7l-7 7l-7 -7z", px(axis.x(noted.t)))) { title { (inert(&noted.finding.code)) } }
                }
            }));
        }

        let bottom = 6.0 + ROW * rows.len() as f64;
        let plot = html! {
            (axis.draw(0.0, bottom, "seconds from the first sample"))
            @for (index, (label, row)) in rows.iter().enumerate() {
                g transform=(format!("translate(0 {})", 3.0 + ROW * (index as f64 + 0.5))) {
                    line.grid x1=(LEFT) x2=(RIGHT) {}
                    (row_label(0.0, label))
                    (row)
                }
            }
        };
        html! {
            figure {
                figcaption { (log.name()) @if hidden > 0 { " (" (hidden) " more warnings are not drawn)" } }
                (frame(bottom + AXIS_HEIGHT, "Paging and segments over time", plot))
            }
        }
    }

    /// The warning with these numbers on `cell`, and when it was first whole there.
    fn carried(&self, cell: usize, numbers: Numbers) -> Option<(usize, f64)> {
        let mut named = self.record.warnings.iter().enumerate().filter(|(_, seen)| seen.numbers() == numbers);
        named.find_map(|(index, seen)| Some((index, seen.cells.get(&cell)?.complete)))
    }

    fn reception_row(&self, cell: usize, axis: Axis) -> Markup {
        let log = &self.record.cells[cell];
        html! {
            (bar(axis, self.record.whole_run(), "observed", 10.0))
            @for hole in log.holes(self.record.whole_run()) { (bar(axis, hole, "hole", 16.0)) }
        }
    }

    fn stream_row(&self, cell: usize, numbers: Numbers, stream: &SegmentStream, axis: Axis) -> Markup {
        let marks = if stream.segments.marks.is_empty() { &stream.airtimes } else { &stream.segments };
        let marks = &marks.marks;
        // Retransmissions inside one SI window would be drawn on top of each other.
        let mut boxes: Vec<_> = marks.iter().collect();
        boxes.dedup_by(|next, last| {
            next.number == last.number && next.span.to - last.span.from < LONGEST_WINDOW
        });
        let has_room = boxes
            .iter()
            .all(|mark| mark.number.is_some() && axis.x(mark.span.to) - axis.x(mark.span.from) < BOX)
            && boxes.windows(2).all(|pair| axis.x(pair[1].span.from) - axis.x(pair[0].span.from) >= BOX);
        html! {
            @if has_room {
                @for mark in boxes {
                    @let x = axis.x(mark.span.from);
                    rect.segment x=(px(x - BOX / 2.0)) y="-7" width=(BOX) height="14" rx="2" {}
                    text.number x=(px(x)) y="3.5" { (mark.number.unwrap_or_default()) }
                }
            } @else {
                @for mark in marks { (tick(axis, mark, stream.least_segments())) }
            }
            @if let Some((_, complete)) = self.carried(cell, numbers) {
                path.whole d=(format!("M{} -6l5 -7h-10z", px(axis.x(complete)))) {}
            }
        }
    }
}

pub fn timeline_legend() -> Markup {
    legend(&[
        ("observed", "received well"),
        ("hole", "not observed"),
        ("paging", "indication"),
        ("listed", "scheduled"),
        ("segment", "segment (stepped by number)"),
        ("whole", "first whole"),
        ("error", "error"),
        ("notice", "notice"),
    ])
}

fn paging_row(track: &Track, axis: Axis) -> Markup {
    html! {
        @for mark in &track.marks { (bar(axis, mark.span, "paging", 14.0)) }
        @if track.marks.is_empty() { text.aside x=(px(LEFT + 6.0)) y="-3" { "no indication received" } }
    }
}

/// Higher for a later segment, so that the cycle shows as stairs and a missing segment as a lost step.
fn tick(axis: Axis, mark: &TrackMark, segments: u32) -> Markup {
    let Some(number) = mark.number.filter(|_| segments > 1) else {
        return bar(axis, mark.span, "segment", 14.0);
    };
    let rise = 11.0 * (f64::from(number) / f64::from(segments - 1)).min(1.0) - 5.5;
    html! { g transform=(format!("translate(0 {})", px(-rise))) { (bar(axis, mark.span, "segment", 6.0)) } }
}

fn bar(axis: Axis, span: Span, class: &str, height: f64) -> Markup {
    let (left, right) = (axis.x(span.from), axis.x(span.to));
    html! { rect class=(class) x=(px(left)) y=(px(-height / 2.0)) width=(px((right - left).max(if class == "segment" { 3.0 } else { 1.2 }))) height=(height) {} }
}
