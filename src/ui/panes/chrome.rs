//! What surrounds every tab: the title, the banner, the tabs and the key hints.

use ratatui::prelude::*;

use super::Viewable;
use crate::event::Level;
use crate::event::plain::{level_name, warning_content};
use crate::text::escape;
use crate::ui::draw::theme::{self, inked, muted};
use crate::ui::draw::{put, put_right, take_top};
use crate::ui::model::Tone;
use crate::ui::model::journal::Journal;
use crate::ui::view::{Tab, View};

pub fn title(buf: &mut Buffer, area: Rect, [mut left, right]: [Line; 2]) {
    let rest = put_right(buf, area, right);
    left.spans.insert(0, Span::styled(" cellwarn  ", theme::ACCENT.bold()));
    // A fact and its dot go whole, down to the program and the source.
    while left.width() > rest.width.into() && left.spans.len() > 3 {
        left.spans.truncate(left.spans.len() - 2);
    }
    put(buf, rest, left);
}

/// Takes two rows off `area` while a warning is unacknowledged.
pub fn banner<T>(buf: &mut Buffer, area: &mut Rect, journal: &Journal<T>, view: &mut View) {
    let urgent = journal.alerts.most_urgent();
    view.on_banner = urgent.map(|alert| alert.id);
    view.newest_shown = journal.alerts.list.last().map(|alert| alert.id);
    let Some(alert) = urgent else { return };
    let (warning, whole) = (&alert.warning, take_top(area, 2));
    buf.set_style(whole, theme::level_style(warning.level));
    let edge = if warning.level == Level::Test { "░░" } else { " ▲" };
    for row in whole.rows().take(if warning.level == Level::Test { 2 } else { 1 }) {
        put(buf, row, edge);
    }
    let mut inside =
        Rect { x: whole.x + 3, width: whole.width.saturating_sub(4), ..whole }.intersection(whole);
    let mut top = take_top(&mut inside, 1);
    let hint = match journal.alerts.unacknowledged().count() - 1 {
        0 => "[a] acknowledge".to_owned(),
        others => format!("+{others} more  [a] acknowledge"),
    };
    if usize::from(top.width) > 2 * hint.len() {
        top = put_right(buf, top, hint);
    }
    let heading = format!("{}  {}", level_name(warning.level), warning.name);
    put(buf, top, vec![heading.bold(), format!("  {}", alert.first.short(journal.now)).into()]);
    put(buf, inside, super::warning::on_one_line(&warning_content(warning)));
}

/// Takes a row off `area` once a plan has been judged.
pub fn verdict<T>(buf: &mut Buffer, area: &mut Rect, journal: &Journal<T>) {
    let Some((finding, word)) = journal.verdict.as_ref().and_then(|it| Some((it, it.verdict()?))) else {
        return;
    };
    let tone = match word {
        "pass" => Tone::Good,
        "fail" => Tone::Bad,
        _ => Tone::Doubtful,
    };
    let word = inked(escape(&format!(" {}  ", word.to_uppercase())), tone).bold();
    put(buf, take_top(area, 1), vec![muted(" Verdict".to_owned()), word, escape(&finding.message).into()]);
}

pub fn tabs(buf: &mut Buffer, area: Rect, subject: &impl Viewable, view: &View) {
    let journal = subject.journal();
    let mut spans = Vec::new();
    for (index, &tab) in view.tabs.iter().enumerate() {
        let (name, count, tone) = match tab {
            Tab::Overview => ("Overview", 0, Tone::Neutral),
            Tab::Warnings => ("Warnings", journal.alerts.list.len(), Tone::Neutral),
            Tab::Cells => ("Cells", subject.members(), Tone::Neutral),
            Tab::Signal => ("Signal", 0, Tone::Neutral),
            Tab::Probes => ("Probes", subject.members(), Tone::Neutral),
            Tab::Findings if journal.errors > 0 => ("Findings", journal.findings.len(), Tone::Bad),
            Tab::Findings => ("Findings", journal.findings.len(), Tone::Neutral),
            Tab::Log => ("Log", 0, Tone::Neutral),
        };
        let label = if count > 0 { format!("{name} ({count})") } else { name.to_owned() };
        if tab == view.tab {
            spans.push(Span::styled(format!(" {} {label} ", index + 1), theme::ACCENT.reversed().bold()));
        } else {
            spans.extend([muted(format!(" {} ", index + 1)), inked(label + " ", tone)]);
        }
    }
    put(buf, area, spans);
}

/// Hints at the keys, the most useful first, as far as there is room.
pub fn footer(buf: &mut Buffer, area: Rect, view: &View) {
    let hint = |(key, what): (&'static str, &str)| {
        [Span::styled(key, theme::ACCENT.bold()), muted(format!(" {what}  "))]
    };
    let area = Rect { x: area.x + 1, width: area.width - 1, ..area };
    if view.typing {
        let rest = put_right(buf, area, [("Enter", "keep"), ("Esc", "clear")].map(hint).concat());
        put(buf, rest, vec![Span::styled("/", theme::ACCENT), view.filter.clone().into(), " ".reversed()]);
        return;
    }
    let rest = put_right(buf, area, [("?", "help"), ("q", "quit")].map(hint).concat());
    let replays = view.settings.replay.is_some();
    let hints = [
        (view.on_banner.is_some(), "a", "acknowledge"),
        (replays, "Space", if view.is_paused() { "resume" } else { "pause" }),
        (replays, "+-", "speed"),
        (view.tab.can_filter(), "/", "filter"),
        (!view.filter.is_empty() && !view.zoomed, "Esc", "clear"),
        (true, "↑↓", "select"),
        (view.tab == Tab::Overview, "Enter", "details"),
        (
            !matches!(view.tab, Tab::Overview | Tab::Signal),
            "Enter",
            if view.zoomed { "back" } else { "zoom" },
        ),
        (true, "←→", "tabs"),
    ];
    let mut line = Line::default();
    for spans in hints.into_iter().filter(|(applies, ..)| *applies).map(|(_, key, what)| hint((key, what))) {
        if line.width() + spans.iter().map(Span::width).sum::<usize>() <= usize::from(rest.width) + 2 {
            line.spans.extend(spans);
        }
    }
    put(buf, Rect { width: rest.width + 2, ..rest }, line);
}
