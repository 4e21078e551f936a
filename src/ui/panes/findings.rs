//! Findings, newest first, and the evidence for the selected one.

use ratatui::prelude::*;
use unicode_width::UnicodeWidthStr;

use super::log::MAX_PLACE_WIDTH;
use super::{filter_note, take_list, time_width};
use crate::event::Severity;
use crate::text::count;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::{column, table};
use crate::ui::draw::theme::{self, inked, muted};
use crate::ui::draw::{pane, placeholder};
use crate::ui::model::Tone;
use crate::ui::model::journal::{Journal, JournalFinding};
use crate::ui::view::View;

pub fn draw<T>(buf: &mut Buffer, mut area: Rect, journal: &Journal<T>, view: &mut View) {
    let matches = view.matcher();
    let found: Vec<&JournalFinding> =
        journal.findings.iter().rev().filter(|noted| matches(&noted.words)).collect();
    let place = view.cursor().place(&found.iter().map(|noted| noted.id).collect::<Vec<_>>());
    let mut title =
        format!("Findings: {}, {}", count(journal.errors, "error"), count(journal.notices, "notice"));
    if journal.errors + journal.notices > journal.findings.len() as u64 {
        title += &format!(", {} kept", journal.findings.len());
    }
    let Some(selected) = place.1 else {
        let inner = pane(buf, area, &title, &filter_note(view, place));
        let text = if journal.findings.is_empty() { "No findings" } else { "No finding matches" };
        return placeholder(buf, inner, text, theme::MUTED);
    };
    let inner = pane(buf, take_list(&mut area, found.len(), 50, view), &title, &filter_note(view, place));
    let widest = |of: fn(&JournalFinding) -> &str, most| {
        found.iter().map(|noted| of(noted).width()).fold(5, usize::max).min(most)
    };
    let columns = [
        column("Time", time_width(journal, found.last().map(|noted| noted.when)), 0),
        column("Where", widest(|noted| &noted.place, MAX_PLACE_WIDTH) as u16, 60),
        column("Kind", 6, 0),
        column("Code", widest(|noted| &noted.finding.code, 26) as u16, 0),
        column("Message", 0, 70),
    ];
    table(buf, inner, &columns, place, |index| {
        let JournalFinding { when, place, finding, .. } = found[index];
        let kind = match finding.severity {
            Severity::Error => inked("ERROR", Tone::Bad),
            Severity::Notice => inked("notice", Tone::Doubtful),
        };
        let when = muted(when.short(journal.now));
        [when, place.into(), kind, finding.code.as_str().into(), muted(&finding.message)].map(Line::from)
    });
    detail(buf, area, found[selected], view);
}

fn detail(
    buf: &mut Buffer,
    area: Rect,
    JournalFinding { when, place, finding, .. }: &JournalFinding,
    view: &mut View,
) {
    let inner = pane(buf, area, &finding.code, place);
    let mut sheet = Sheet::new(inner);
    sheet.text(&finding.message, theme::PLAIN);
    sheet.blank();
    sheet.field("Raised", when.long());
    if let Some(clause) = &finding.clause {
        sheet.field("Clause", clause);
    }
    if let Some(id) = finding.message_id {
        let serial = finding.serial_number.map(|serial| format!(" serial {serial:#06x}")).unwrap_or_default();
        sheet.field("Warning", format!("{id}{serial}"));
    }
    for (index, seen) in finding.evidence.iter().enumerate() {
        let subframe = seen.subframe.map(|subframe| format!(".{subframe}")).unwrap_or_default();
        let frame = seen.sfn.map(|sfn| format!(", SFN {sfn}{subframe}")).unwrap_or_default();
        sheet.field(
            if index == 0 { "Evidence" } else { "" },
            format!("{:.3} s{frame}: {}", seen.t, seen.what),
        );
        if let Some(hex) = &seen.hex {
            sheet.styled_field("", hex, theme::MUTED);
        }
    }
    sheet.draw(buf, inner, &mut view.scroll);
}
