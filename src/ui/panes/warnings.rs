//! A receiver's warnings: the list, the selected one in full, and those still in assembly.

use ratatui::prelude::*;

use super::warning::{content_fields, list_note, listed, name_in_list, on_one_line, serial, texts};
use super::{area, take_list, time_width};
use crate::event::plain::{cell_name, key_name, time_to_alert, warning_content};
use crate::record::Received;
use crate::text::count;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::{column, table};
use crate::ui::draw::theme::{self, inked, level_badge, muted};
use crate::ui::draw::{pane, placeholder, take_bottom};
use crate::ui::model::Tone;
use crate::ui::model::alerts::Alert;
use crate::ui::model::health::HealthState;
use crate::ui::model::receiver::Receiver;
use crate::ui::operators;
use crate::ui::view::View;

pub fn draw(buf: &mut Buffer, mut area: Rect, model: &Receiver, view: &mut View) {
    let (journal, alerts) = (&model.journal, &model.journal.alerts);
    if !view.zoomed {
        assemblies(buf, &mut area, model);
    }
    let (list, place) = listed(alerts, view);
    let Some(selected) = place.1 else {
        let inner = pane(buf, area, "Warnings", "");
        return explain_none(buf, inner, model);
    };
    let inner = pane(buf, take_list(&mut area, list.len(), 60, view), "Warnings", &list_note(alerts, place));
    let columns = [
        column("Level", 10, 0),
        column("First", time_width(journal, alerts.list.first().map(|alert| alert.first)), 60),
        column("Warning", 0, 0),
        column("Id", 5, 90),
        column("Network", 7, 100),
        column("Sent", 5, 70),
        column("To alert", 8, 110),
        column("State", 8, 50),
        column("Text", 0, 130),
    ];
    table(buf, inner, &columns, place, |index| {
        let Alert { warning, first, seen, .. } = list[index];
        [
            level_badge(warning.level).into(),
            first.short(journal.now).into(),
            name_in_list(&list, index),
            warning.key.message_id.to_string().into(),
            warning.key.plmn.as_deref().map(operators::code).unwrap_or_default().into(),
            format!("{}×", seen.times_sent()).into(),
            worst_delay(seen).into(),
            state(model, seen).into(),
            muted(on_one_line(&warning_content(warning))).into(),
        ]
    });
    area::draw_beside(buf, &mut area, &list[selected].warning.areas, view.settings.position);
    detail(buf, area, model, list[selected], view);
}

/// Keeps "no warnings" from being mistaken for "deaf", and the reverse.
pub fn explain_none(buf: &mut Buffer, area: Rect, model: &Receiver) {
    let (text, style) = match model.state() {
        HealthState::Receiving | HealthState::Degraded(_) => ("No warnings received", theme::ink(Tone::Good)),
        HealthState::Searching => ("Searching for a cell", theme::MUTED),
        HealthState::Deaf(_) | HealthState::Failed => {
            ("Not receiving: a warning on air would be missed", theme::ink(Tone::Bad))
        }
        HealthState::Paused => ("No warnings so far", theme::MUTED),
        HealthState::Ended => ("No warnings were received", theme::MUTED),
    };
    placeholder(buf, area, text, style);
}

/// Whether it is still sent. A warning whose cells are not heard may or may not be.
pub fn state(model: &Receiver, seen: &Received) -> Span<'static> {
    let mut sending = seen.cells.iter().filter(|(_, on)| !on.ended).peekable();
    if sending.peek().is_none() {
        muted(if seen.replaced_by.is_some() { "replaced" } else { "ended" })
    } else if model.is_hearing() && sending.any(|(cell, _)| model.follows(cell)) {
        inked("on air", Tone::Good)
    } else {
        muted("seen")
    }
}

fn worst_delay(seen: &Received) -> Span<'static> {
    match seen.worst_handsets() {
        Some(handsets) if handsets.unreached > 0.0 => inked("never", Tone::Bad),
        handsets => {
            handsets.and_then(|of| of.worst_s).map(|s| format!("{s:.2} s")).unwrap_or_default().into()
        }
    }
}

fn detail(buf: &mut Buffer, area: Rect, model: &Receiver, alert: &Alert<Received>, view: &mut View) {
    let Alert { warning, seen, .. } = alert;
    let inner = pane(buf, area, &warning.name, &key_name(&warning.key));
    let mut sheet = Sheet::new(inner);
    texts(&mut sheet, &model.journal.alerts, alert);
    sheet.field(
        "First seen",
        alert.first.long() + if seen.known_before { ", and in an earlier run" } else { "" },
    );
    sheet.field(
        "Last seen",
        format!("{}, sent {}", seen.last.long(), count(seen.times_sent().into(), "time")),
    );
    if let Some(worst) = seen.worst_handsets() {
        let tone = if worst.unreached > 0.0 { Tone::Bad } else { Tone::Neutral };
        sheet.styled_field("Time to alert", time_to_alert(worst), theme::ink(tone));
    }
    let map = "■".repeat(warning.segments.into());
    sheet.styled_field("Segments", format!("{map} {0} of {0}", warning.segments), theme::ink(Tone::Good));
    content_fields(&mut sheet, warning);
    sheet.field("Serial number", serial(warning));
    for (label, other) in [("Replaces", seen.replaces), ("Replaced by", seen.replaced_by)] {
        if let Some(serial_number) = other {
            sheet.field(label, format!("serial {serial_number:#06x}"));
        }
    }
    if let Some(plmn) = &warning.key.plmn {
        sheet.field("Network", operators::network(plmn));
    }
    let concerns = (Some(warning.key.message_id), Some(warning.key.serial_number));
    for noted in &model.journal.findings {
        if (noted.finding.message_id, noted.finding.serial_number) == concerns {
            sheet.styled_field(
                "Finding",
                format!("{} {}", noted.finding.code, noted.place),
                theme::ink(Tone::Doubtful),
            );
        }
    }
    for (cell, on) in &seen.cells {
        let (since, sent) = (on.first.short(model.journal.now), count(on.count.into(), "time"));
        let ended = if on.ended { ", ended" } else { "" };
        sheet.field("Cell", format!("{}: from {since}, sent {sent}{ended}", cell_name(cell)));
        for (profile, handsets) in &on.handsets {
            sheet.styled_field("", format!("{profile}: {}", time_to_alert(handsets)), theme::MUTED);
        }
    }
    sheet.draw(buf, inner, &mut view.scroll);
}

/// Takes rows off the bottom of `area` for the unfinished warnings, if there are any.
pub fn assemblies(buf: &mut Buffer, area: &mut Rect, model: &Receiver) {
    let mut held: Vec<_> = model.warnings.assemblies.iter().collect();
    if held.is_empty() {
        return;
    }
    let rows = held.len().min(usize::from(area.height / 6).max(1));
    let note = if held.len() > rows { format!("latest {rows} of {}", held.len()) } else { String::new() };
    held.drain(..held.len() - rows);
    held.sort_by_key(|held| (held.cell, &held.progress.key));
    let inner = pane(buf, take_bottom(area, rows + 2), "Assembling", &note);
    let columns = [column("", 33, 0), column("", 7, 70), column("", 5, 0), column("", 0, 0)];
    table(buf, inner, &columns, (rows, None), |index| {
        let (cell, progress) = (&held[index].cell, &held[index].progress);
        let known = progress
            .segments
            .unwrap_or_else(|| progress.received.iter().max().map_or(0, |n| n.saturating_add(1)));
        let slot = |number| {
            if progress.received.contains(&number) { inked("■", Tone::Good) } else { muted("□") }
        };
        let map = (0..known).map(slot).chain(progress.segments.is_none().then(|| muted("…")));
        let all = progress.segments.map_or("?".to_owned(), |all| all.to_string());
        let share = format!("{}/{all}", progress.received.len());
        [key_name(&progress.key).into(), muted(cell_name(cell)).into(), share.into(), map.collect()]
    });
}
