//! A fleet's warnings, and for the selected one the operators and sites that carry it or do not.

use std::cmp::Reverse;

use itertools::Itertools;
use ratatui::prelude::*;

use super::warning::{content_fields, list_note, listed, name_in_list, on_one_line, texts};
use super::{area, take_list, time_width};
use crate::event::plain::warning_content;
use crate::text::{count, join};
use crate::ui::draw::graph::spark;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::{column, table};
use crate::ui::draw::theme::{self, inked, level_badge, muted};
use crate::ui::draw::{pane, placeholder, take_right, take_top};
use crate::ui::model::alerts::Alert;
use crate::ui::model::coverage::{SiteCounts, SiteResult, SiteSightings, SiteStatus};
use crate::ui::model::fleet::Fleet;
use crate::ui::model::probe::Hearing;
use crate::ui::model::{Stamp, Tone};
use crate::ui::operators;
use crate::ui::view::View;
use crate::units::span;

const BAR_COLUMNS: usize = 10;
const HISTOGRAM_COLUMNS: usize = 24;
/// From this width the sites get a pane of their own.
const WIDE: u16 = 120;

pub fn draw(buf: &mut Buffer, mut area: Rect, fleet: &Fleet, view: &mut View) {
    let (journal, alerts) = (&fleet.journal, &fleet.journal.alerts);
    let (list, place) = listed(alerts, view);
    let Some(selected) = place.1 else {
        let inner = pane(buf, area, "Warnings", "");
        return match fleet.count(Hearing::Receiving) {
            0 => {
                placeholder(buf, inner, "No probe is heard: a warning would be missed", theme::ink(Tone::Bad))
            }
            _ => placeholder(buf, inner, "No probe has received a warning", theme::ink(Tone::Good)),
        };
    };
    let inner = pane(buf, take_list(&mut area, list.len(), 70, view), "Warnings", &list_note(alerts, place));
    let columns = [
        column("Level", 10, 0),
        column("First", time_width(journal, alerts.list.first().map(|alert| alert.first)), 90),
        column("Warning", 0, 0),
        column("Sites", BAR_COLUMNS as u16, 100),
        column("Carry", 5, 0),
        column("Not seen", 8, 60),
        column("Unknown", 7, 70),
        column("State", 6, 70),
        column("Text", 0, 130),
    ];
    table(buf, inner, &columns, place, |index| {
        let Alert { warning, first, .. } = list[index];
        let tally = SiteCounts::of(&fleet.results(list[index]));
        let [carrying, not_seen, unknown] = numbers(&tally);
        let state = if tally.on_air > 0 { inked("on air", Tone::Good) } else { muted("seen") };
        let (level, first) = (level_badge(warning.level).into(), first.short(journal.now).into());
        let text = muted(on_one_line(&warning_content(warning))).into();
        [
            level,
            first,
            name_in_list(&list, index),
            bar(&tally),
            carrying,
            not_seen,
            unknown,
            state.into(),
            text,
        ]
    });
    let alert = list[selected];
    let mut results = fleet.results(alert);
    results.sort_by_key(|result| {
        (result.verdict, Reverse(result.sighting.map(|sighting| sighting.presence.first_seen)))
    });
    if !view.zoomed {
        networks(buf, &mut area, alert, &results);
    }
    if area.width >= WIDE && !view.zoomed {
        let columns = area.width / 3;
        sites(buf, take_right(&mut area, columns), alert, &results);
    }
    if view.zoomed || area.height >= 10 {
        area::draw_beside(buf, &mut area, &alert.warning.areas, None);
    }
    detail(buf, area, fleet, alert, &results, view);
}

fn numbers(tally: &SiteCounts) -> [Line<'static>; 3] {
    [(tally.carrying, Tone::Good), (tally.not_seen, Tone::Bad), (tally.unknown, Tone::Doubtful)]
        .map(|(number, tone)| if number > 0 { inked(number.to_string(), tone) } else { muted("0") }.into())
}

/// The three shares, of which none that has a site is rounded away.
fn bar(tally: &SiteCounts) -> Line<'static> {
    let counts = [tally.carrying, tally.not_seen, tally.unknown];
    let all = counts.iter().sum::<usize>().max(1);
    let mut widths = counts.map(|count| if count == 0 { 0 } else { (count * BAR_COLUMNS / all).max(1) });
    let largest = (0..3).max_by_key(|&index| counts[index]).unwrap_or(0);
    widths[largest] = widths[largest] + BAR_COLUMNS - widths.iter().sum::<usize>();
    let marks = [("■", Tone::Good), ("×", Tone::Bad), ("?", Tone::Doubtful)];
    marks.into_iter().zip(widths).map(|((mark, tone), width)| inked(mark.repeat(width), tone)).collect()
}

/// How long after the fleet's first sight of `alert`.
pub fn delay(alert: &Alert<SiteSightings>, time: jiff::Timestamp) -> String {
    format!("+{}", span(Stamp::at(time).since(alert.first)))
}

pub fn verdict(result: &SiteResult) -> Span<'static> {
    match result.verdict {
        SiteStatus::NotSeen => inked("not seen", Tone::Bad),
        SiteStatus::Unknown if result.probe_state == Hearing::Receiving => inked("unknown", Tone::Doubtful),
        SiteStatus::Unknown => inked(result.probe_state.name().0, Tone::Doubtful),
        SiteStatus::OnAir => inked("on air", Tone::Good),
        SiteStatus::Seen => muted("seen"),
    }
}

/// Takes rows off the top of `area` for the operators, those with the most sites missing first.
fn networks(buf: &mut Buffer, area: &mut Rect, alert: &Alert<SiteSightings>, results: &[SiteResult]) {
    let mut networks = SiteCounts::by_network(results);
    networks.sort_by_key(|(_, tally)| Reverse(tally.not_seen));
    let rows = networks.len().min(usize::from(area.height / 3).max(1));
    let note = if rows < networks.len() {
        format!("{rows} of {}; all are below", networks.len())
    } else {
        String::new()
    };
    let inner = pane(buf, take_top(area, rows + 3), "Operators", &note);
    let columns = [
        column("Network", if inner.width >= WIDE { 44 } else { 0 }, 0),
        column("Sites", BAR_COLUMNS as u16, 90),
        column("Carry", 5, 0),
        column("Not seen", 8, 0),
        column("Unknown", 7, 60),
        column("First", 9, 70),
        column("Spread", 9, 70),
    ];
    table(buf, inner, &columns, (networks.len(), None), |index| {
        let (plmn, tally) = &networks[index];
        let [carrying, not_seen, unknown] = numbers(tally);
        let first = tally.earliest.map(|time| delay(alert, time)).unwrap_or_default().into();
        let spread = tally.spread_s().map(span).unwrap_or_default().into();
        [operators::network(plmn).into(), bar(tally), carrying, not_seen, unknown, first, spread]
    });
}

fn sites(buf: &mut Buffer, area: Rect, alert: &Alert<SiteSightings>, results: &[SiteResult]) {
    let inner = pane(buf, area, "Sites", "worst first");
    let columns = [column("", 0, 0), column("", 7, 44), column("", 8, 0), column("", 9, 0)];
    table(buf, inner, &columns, (results.len(), None), |index| {
        let result = &results[index];
        let delay =
            result.sighting.map(|sighting| delay(alert, sighting.presence.first_seen)).unwrap_or_default();
        let network = muted(operators::code(&result.site.plmn));
        [(&*result.site.probe).into(), network, verdict(result), delay.into()].map(Line::from)
    });
}

fn detail(
    buf: &mut Buffer,
    area: Rect,
    fleet: &Fleet,
    alert: &Alert<SiteSightings>,
    results: &[SiteResult],
    view: &mut View,
) {
    let inner = pane(buf, area, &alert.warning.name, "");
    let mut sheet = Sheet::new(inner);
    texts(&mut sheet, &fleet.journal.alerts, alert);
    sheet.field("First seen", alert.first.long());
    spread(&mut sheet, alert, results);
    for other in fleet.journal.alerts.rivals(alert) {
        let lacking = results.iter().filter(|result| result.sighting.is_none());
        let instead = lacking.filter(|result| other.seen.includes(&result.site)).count();
        if instead > 0 {
            let what =
                if other.warning.areas == alert.warning.areas { "other content" } else { "another area" };
            let text = format!("{} had this identifier with {what} instead", count(instead as u64, "site"));
            sheet.styled_field("Differs", text, theme::ink(Tone::Doubtful));
        }
    }
    content_fields(&mut sheet, &alert.warning);
    for (plmn, _) in SiteCounts::by_network(results) {
        sheet.blank();
        sheet.line(operators::network(plmn).bold());
        let own = || results.iter().filter(|result| *result.site.plmn == *plmn);
        let serials = own().filter_map(|of| Some(of.sighting?.serial_number)).sorted().dedup().collect_vec();
        if !serials.is_empty() {
            sheet.field("Serial number", join(serials.iter().map(|serial| format!("{serial:#06x}")), ", "));
        }
        for (kind, label) in [
            (SiteStatus::NotSeen, "Not seen"),
            (SiteStatus::Unknown, "Unknown"),
            (SiteStatus::OnAir, "On air"),
            (SiteStatus::Seen, "Seen"),
        ] {
            let group: Vec<&SiteResult> = own().filter(|result| result.verdict == kind).collect();
            if let Some(first) = group.first() {
                let names = join(group.iter().map(|result| &result.site.probe), " ");
                sheet.styled_field(&format!("{label} {}", group.len()), names, verdict(first).style);
            }
        }
    }
    sheet.draw(buf, inner, &mut view.scroll);
}

/// How the first sightings are spread in time.
fn spread(sheet: &mut Sheet, alert: &Alert<SiteSightings>, results: &[SiteResult]) {
    let sights = results.iter().filter_map(|result| result.sighting);
    let mut delays: Vec<f64> =
        sights.map(|sighting| Stamp::at(sighting.presence.first_seen).since(alert.first)).collect();
    delays.sort_by(f64::total_cmp);
    let Some(&last) = delays.last().filter(|&&last| last > 0.0) else { return };
    let rank = |percent: usize| span(delays[(delays.len() * percent).div_ceil(100) - 1]);
    sheet.field("Spread", format!("half in {}, 90% in {}, all in {}", rank(50), rank(90), span(last)));
    let mut histogram = [0.0; HISTOGRAM_COLUMNS];
    for delay in &delays {
        histogram[((delay / last * HISTOGRAM_COLUMNS as f64) as usize).min(HISTOGRAM_COLUMNS - 1)] += 1.0;
    }
    let highest = histogram.into_iter().fold(1.0, f32::max);
    let bars = spark(histogram.into_iter(), 0.0..=highest);
    let bars: String =
        bars.chars().zip(histogram).map(|(bar, count)| if count > 0.0 { bar } else { '·' }).collect();
    sheet.styled_field("", format!("0 {bars} {}", span(last)), theme::ACCENT);
}
