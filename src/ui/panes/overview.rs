//! A receiver at a glance: its cells, the warnings with their text, assembly and the log.

use ratatui::prelude::*;

use super::warning::{list_note, listed, name_in_list};
use super::{area, cells, log, networks, signal, warnings};
use crate::event::plain::{cell_name, failure, warning_content};
use crate::ui::draw::sheet::{paragraphs, wrap};
use crate::ui::draw::theme::{self, dotted, level_badge, muted};
use crate::ui::draw::{pane, put, put_right, take_bottom, take_right, take_top};
use crate::ui::model::Tone;
use crate::ui::model::health::HealthState;
use crate::ui::model::receiver::Receiver;
use crate::ui::view::View;

/// From this width the warnings keep a readable line beside the signal's graphs.
const WIDE: u16 = 110;
/// From this height two graphs fit one above the other.
const TALL: u16 = 14;
/// The cursor and a gap.
const INDENT: u16 = 2;

pub fn draw(buf: &mut Buffer, mut area: Rect, model: &Receiver, view: &mut View) {
    let height = usize::from(area.height);
    trouble(buf, &mut area, model);
    // The cells have a tab of their own, so on a small screen they give way to their networks.
    let has_networks = networks::draw(buf, &mut area, model);
    if !model.cells.is_empty() && (!has_networks || area.height >= 2 * TALL) {
        cells::list(buf, take_top(&mut area, 3 + model.cells.len().min(height / 6).max(1)), model, None);
    }
    let log_rows = (usize::from(area.height) / 4).max(4);
    // The log has a tab of its own, so it gives way to the first few warnings.
    let assembling = if model.warnings.assemblies.is_empty() { 0 } else { 3 };
    let wanted = 2 + 2 * model.journal.alerts.list.len().clamp(2, 4) + assembling;
    if usize::from(area.height) >= log_rows + wanted {
        log::latest(buf, take_bottom(&mut area, log_rows), &model.journal);
    }
    if area.width >= WIDE && model.status.is_some() {
        let columns = (area.width / 3).min(64);
        beside(buf, take_right(&mut area, columns), model, view);
    }
    warnings::assemblies(buf, &mut area, model);
    cards(buf, area, model, view);
}

/// The spectrum, and if there is room the selected warning's area, or else the best cell's constellation.
fn beside(buf: &mut Buffer, mut column: Rect, model: &Receiver, view: &mut View) {
    let (list, (_, selected)) = listed(&model.journal.alerts, view);
    let areas = selected.map_or(&[][..], |index| &list[index].warning.areas);
    let followed = model.cells.iter().filter(|(_, state)| !state.lost);
    let measured = followed.filter_map(|(at, state)| Some((state.signal.as_ref()?.snr_db, at, state)));
    let rows = if column.height >= TALL { usize::from(column.height) * 3 / 5 } else { 0 };
    if !areas.is_empty() {
        area::draw(buf, take_bottom(&mut column, rows), areas, view.settings.position);
    } else if let Some((_, at, state)) = measured.max_by(|a, b| a.0.total_cmp(&b.0)) {
        signal::constellation(buf, take_bottom(&mut column, rows), state, &cell_name(at));
    }
    signal::spectrum(buf, column, model);
}

/// Takes rows off the top to say why nothing is decoded, and what to try.
fn trouble(buf: &mut Buffer, area: &mut Rect, model: &Receiver) {
    let text = match (model.state(), &model.error, &model.summary) {
        (_, Some(error), _) => format!("The run broke off.\n{error}"),
        (HealthState::Deaf(_), _, Some(summary)) => failure(summary).join("\n"),
        (HealthState::Deaf(why), ..) => why.advice().to_owned(),
        _ => return,
    };
    let lines = wrap(&text, area.width.saturating_sub(4).into());
    let inner = pane(buf, take_top(area, lines.len() + 2), "Not receiving", "");
    for (index, (row, line)) in inner.rows().zip(lines).enumerate() {
        put(
            buf,
            row,
            Span::styled(line, if index == 0 { theme::ink(Tone::Bad).bold() } else { theme::PLAIN }),
        );
    }
}

/// Each warning with as much of its text as leaves room for the others.
fn cards(buf: &mut Buffer, area: Rect, model: &Receiver, view: &mut View) {
    let (list, place) = listed(&model.journal.alerts, view);
    let mut inner = pane(buf, area, "Warnings", &list_note(&model.journal.alerts, place));
    let Some(selected) = place.1 else { return warnings::explain_none(buf, inner, model) };
    let room = usize::from(inner.height);
    let shown = (room / 2).clamp(1, list.len());
    let first = selected.saturating_sub(shown / 2).min(list.len() - shown);
    let width = inner.width.saturating_sub(INDENT).into();
    let text_of = |index: usize| paragraphs(&warning_content(&list[index].warning), width);
    let mut texts: Vec<Vec<String>> = (first..first + shown).map(text_of).collect();
    let rows =
        |texts: &[Vec<String>], most: usize| texts.iter().map(|text| 1 + text.len().min(most)).sum::<usize>();
    let spacing = usize::from(rows(&texts, room) + shown - 1 <= room);
    if rows(&texts, room) > room {
        texts.iter_mut().for_each(|text| text.retain(|line| !line.is_empty()));
    }
    let most = (1..=room).rfind(|&most| rows(&texts, most) <= room).unwrap_or(1);
    let indented = |row: Rect| Rect { x: row.x + INDENT, width: row.width.saturating_sub(INDENT), ..row };
    for (index, text) in (first..).zip(texts) {
        let (alert, row) = (list[index], take_top(&mut inner, 1));
        let facts = [
            muted(alert.first.short(model.journal.now)),
            muted(format!("{}×", alert.seen.times_sent())),
            warnings::state(model, &alert.seen),
        ];
        let mut heading = name_in_list(&list, index).bold();
        heading.spans.splice(0..0, [level_badge(alert.warning.level), " ".into()]);
        let rest = put_right(buf, indented(row), dotted(facts));
        put(buf, rest, heading);
        if index == selected {
            put(buf, row, Span::styled("▶", theme::ACCENT));
        }
        for (number, line) in text.iter().enumerate().take(most) {
            let cut = if number + 1 == most && text.len() > most { " …" } else { "" };
            put(buf, indented(take_top(&mut inner, 1)), vec![line.as_str().into(), muted(cut)]);
        }
        take_top(&mut inner, spacing);
    }
}
