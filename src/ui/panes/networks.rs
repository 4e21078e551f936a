//! A line for each network that a receiver watches: when it was last heard, and what it is sending.

use std::collections::BTreeMap;

use ratatui::prelude::*;

use super::cells::scheduled;
use crate::event::CellRef;
use crate::text::join;
use crate::ui::draw::table::{column, table};
use crate::ui::draw::theme::{inked, muted};
use crate::ui::draw::{pane, take_top};
use crate::ui::model::Tone;
use crate::ui::model::cells::CellState;
use crate::ui::model::receiver::Receiver;
use crate::ui::operators;
use crate::units::{megahertz, span};

/// Even a radio that retunes slowly has come round by now, so what was heard may no longer hold.
const STALE_S: f64 = 5.0;

type Cells<'a> = Vec<(&'a CellRef, &'a CellState)>;

/// Takes rows off the top if several carriers are watched or several networks heard, and tells whether it did.
pub fn draw(buf: &mut Buffer, area: &mut Rect, model: &Receiver) -> bool {
    let mut networks: BTreeMap<&str, Cells> = BTreeMap::new();
    for (at, state) in &model.cells {
        for plmn in state.cell.sib1.iter().flat_map(|sib1| &sib1.plmns) {
            networks.entry(plmn).or_default().push((at, state));
        }
    }
    if networks.len() < 2 && model.start.carriers_hz.len() < 2 {
        return false;
    }
    let is_silent =
        |hz: &&f64| networks.values().flatten().all(|(at, _)| at.freq_hz != Some(hz.round() as u64));
    let silent = model.start.carriers_hz.iter().filter(is_silent).map(|&hz| {
        [muted("no network yet"), megahertz(hz).into(), inked("never", Tone::Bad), muted("unknown")]
    });
    let rows: Vec<_> = networks.iter().map(|(plmn, cells)| row(plmn, cells, model)).chain(silent).collect();
    let shown = rows.len().min(usize::from(area.height / 2).max(1));
    let note = if shown < rows.len() { format!("{shown} of {}", rows.len()) } else { String::new() };
    let inner = pane(buf, take_top(area, 3 + shown), "Networks", &note);
    let columns = [
        column("Network", 0, 0),
        column("Carrier", 12, 70),
        column("Last heard", 12, 0),
        column("Sending", 0, 0),
    ];
    table(buf, inner, &columns, (rows.len(), None), |index| rows[index].clone().map(Line::from));
    true
}

fn row(plmn: &str, cells: &Cells, model: &Receiver) -> [Span<'static>; 4] {
    let mut carriers: Vec<_> = cells.iter().filter_map(|(at, _)| at.freq_hz).collect();
    carriers.sort_unstable();
    carriers.dedup();
    let carrier = match carriers[..] {
        [] => String::new(),
        [only] => megahertz(only as f64),
        _ => format!("{} carriers", carriers.len()),
    };
    let standstill_s =
        if model.start.live { model.health.standstill(model.clock).as_secs_f64() } else { 0.0 };
    let age_s = |state: &CellState| (model.journal.now.t - state.last.t).max(0.0) + standstill_s;
    let heard_s = cells.iter().map(|(_, state)| age_s(state)).fold(f64::INFINITY, f64::min);
    let current: Cells =
        cells.iter().copied().filter(|(_, state)| !state.lost && age_s(state) < STALE_S).collect();
    let heard = if heard_s < 60.0 { format!("{heard_s:.1} s ago") } else { format!("{} ago", span(heard_s)) };
    let tone = if current.is_empty() { Tone::Bad } else { Tone::Neutral };
    [operators::network(plmn).into(), carrier.into(), inked(heard, tone), sending(&current, model)]
}

fn sending(cells: &Cells, model: &Receiver) -> Span<'static> {
    let schedules = |state: &CellState| {
        state.cell.sib1.as_ref().is_some_and(|it| it.scheduled_systems() != (false, false))
    };
    let scheduling: Cells = cells.iter().copied().filter(|(_, state)| schedules(state)).collect();
    let on_air = model.journal.alerts.list.iter().rev().filter(|alert| {
        scheduling.iter().any(|(at, _)| alert.seen.cells.get(at).is_some_and(|on| !on.ended))
    });
    let names: Vec<_> =
        on_air.map(|it| format!("{} {}", it.warning.key.message_id, it.warning.name)).collect();
    match scheduling.first() {
        _ if cells.is_empty() => muted("unknown"),
        None => muted("no warnings"),
        Some((_, state)) if names.is_empty() => {
            inked(format!("{} scheduled", scheduled(state.cell.sib1.as_ref()).content), Tone::Doubtful)
        }
        Some(_) => inked(join(names, ", "), Tone::Doubtful).bold(),
    }
}
