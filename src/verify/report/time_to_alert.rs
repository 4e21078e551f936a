//! The handset model's results: the share of handsets that have alerted, over time.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::inert;
use super::plot::{AXIS_HEIGHT, Axis, LEFT, RIGHT, frame, legend, px, row_label};
use crate::event::{Handsets, Kind};
use crate::warning::PRIMARY_LIMIT_S;

const TOP: f64 = 18.0;
const BOTTOM: f64 = 118.0;

/// A plot and a table of one warning on one cell.
pub fn figure(caption: &str, profiles: &BTreeMap<&str, &Handsets>) -> Markup {
    // The published rules first.
    let mut profiles: Vec<_> = profiles.values().copied().collect();
    profiles.sort_by_key(|handsets| handsets.profile != Handsets::PUBLISHED);
    let seconds = |delay: Option<f64>| delay.map_or("–".to_owned(), |delay| format!("{delay:.2} s"));
    let share = |share: f64| format!("{:.0}%", if share > 0.0 { (100.0 * share).max(1.0) } else { 0.0 });
    html! {
        figure {
            figcaption { (caption) }
            @if profiles.iter().any(|handsets| !handsets.delays_s.is_empty() || handsets.unreached > 0.0) { (plot(&profiles)) }
            table.numbers {
                thead { tr {
                    th { "Rules" } th { "Best" } th { "Median" } th { "Worst" } th { "Never" } th { "Not observed" }
                    th { "Twice" } th { "Connected" } th { "Entering" }
                } }
                @for handsets in &profiles { tr {
                    td { (inert(&handsets.profile)) }
                    @for delay in [handsets.best_s, handsets.median_s, handsets.worst_s] { td { (seconds(delay)) } }
                    td.bad[handsets.unreached > 0.0] { (share(handsets.unreached)) }
                    td { (share(handsets.unknown)) }
                    td.bad[handsets.alerted_again > 0.0] { (share(handsets.alerted_again)) }
                    td { (seconds(handsets.connected_s)) } td { (seconds(handsets.entering_s)) }
                } }
            }
            @if let Some(handsets) = profiles.first() { (remarks(handsets)) }
        }
    }
}

fn remarks(handsets: &Handsets) -> Markup {
    html! {
        p.small {
            @if handsets.already_on_air {
                "It was already on air, so delays count from the first sign of it at "
            } @else {
                "Delays count from its first sign on air at "
            }
            (format!("{:.2} s. ", handsets.onset))
            @if let Some(why) = &handsets.why_unreached { "Never alerted: " (inert(why.trim_end_matches('.'))) ". " }
            @if let Some(frames) = handsets.longest_check_frames {
                "The longest paging check interval that meets 4 s is " (frames) " frames."
            }
        }
    }
}

fn plot(profiles: &[&Handsets]) -> Markup {
    let is_primary = profiles.iter().any(|handsets| handsets.key.kind == Kind::EtwsPrimary);
    let delays = profiles.iter().flat_map(|handsets| handsets.delays_s.iter().copied());
    let axis = Axis::new(1.1 * delays.fold(if is_primary { PRIMARY_LIMIT_S } else { 1.0 }, f64::max));
    let y = |share: f64| BOTTOM - (BOTTOM - TOP) * share.min(1.0);
    let curve = |handsets: &Handsets| {
        let reached = |index: usize| (index + 1) as f64 / f64::from(handsets.groups.max(1));
        let steps = handsets
            .delays_s
            .iter()
            .enumerate()
            .map(|(index, &delay)| format!("H{}V{}", px(axis.x(delay)), px(y(reached(index)))));
        format!("M{LEFT} {BOTTOM}{}H{RIGHT}", steps.collect::<String>())
    };
    let classes = ["first", "second"];
    let names: Vec<_> = profiles.iter().map(|handsets| inert(&handsets.profile)).collect();
    let content = html! {
        (axis.draw(TOP, BOTTOM, "seconds to alert"))
        @for (share, label) in [(0.0, "0%"), (0.5, "50%"), (1.0, "idle handsets alerted: 100%")] {
            line.grid x1=(LEFT) x2=(RIGHT) y1=(px(y(share))) y2=(px(y(share))) {}
            (row_label(y(share), label))
        }
        @if is_primary {
            @let x = px(axis.x(PRIMARY_LIMIT_S));
            line.limit x1=(x) x2=(x) y1=(TOP - 4.0) y2=(BOTTOM) {}
            text.tick x=(x) y=(TOP - 7.0) { "limit" }
        }
        @for (handsets, class) in profiles.iter().zip(classes) { path class={ "curve " (class) } d=(curve(handsets)) {} }
    };
    html! {
        (frame(BOTTOM + AXIS_HEIGHT, "The share of idle handsets that have alerted, over time", content))
        (legend(&classes.into_iter().zip(names.iter().map(String::as_str)).collect::<Vec<_>>()))
    }
}
