//! A receiver's cells: the list, and the selected one's identity, schedule and history.

use ratatui::prelude::*;

use super::{id_of, signal, take_list};
use crate::event::plain::{self, cell_name, physical_facts, sib_names};
use crate::event::{Cell, CellRef, Kind, Rat, Sib1, Signal};
use crate::lte::band;
use crate::text::{count, join};
use crate::ui::draw::graph::spark;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::{column, position, table};
use crate::ui::draw::theme::{self, inked, muted};
use crate::ui::draw::{pane, placeholder, take_right};
use crate::ui::model::Tone;
use crate::ui::model::cells::CellState;
use crate::ui::model::health::{Deafness, HealthState};
use crate::ui::model::receiver::Receiver;
use crate::ui::operators;
use crate::ui::view::View;
use crate::units::{bandwidth, megahertz, span};

/// From where SIB1 stops decoding to as good as a real signal gets.
const SNR_RANGE: std::ops::RangeInclusive<f32> = -10.0..=30.0;
/// Networks aim at one failed block in ten (TS 36.213 7.2.3); more is a poor signal.
const POOR_ERROR_RATE: f64 = 0.1;
const TREND_COLUMNS: usize = 12;

pub fn draw(buf: &mut Buffer, mut area: Rect, model: &Receiver, view: &mut View) {
    let Some((index, at, state)) = selected(model, view) else {
        let inner = pane(buf, area, "Cells", "");
        return placeholder(buf, inner, "No cell found", theme::MUTED);
    };
    list(buf, take_list(&mut area, model.cells.len(), 65, view), model, Some(index));
    if !state.history.is_empty() {
        let columns = area.width / 3;
        signal::histories(buf, take_right(&mut area, columns), state);
    }
    let inner = pane(buf, area, &cell_name(at), if state.lost { "lost" } else { "" });
    let mut sheet = Sheet::new(inner);
    identity(&mut sheet, at, state);
    reception(&mut sheet, state, model);
    beams(&mut sheet, state);
    if let Some(sib1) = &state.cell.sib1 {
        schedule(&mut sheet, sib1, state);
    }
    sheet.draw(buf, inner, &mut view.scroll);
}

pub fn selected<'a>(model: &'a Receiver, view: &mut View) -> Option<(usize, &'a CellRef, &'a CellState)> {
    let index = view.cursor().place(&model.cells.keys().map(id_of).collect::<Vec<_>>()).1?;
    model.cells.iter().nth(index).map(|(at, state)| (index, at, state))
}

/// Without a selection, the cells that are followed come first.
pub fn list(buf: &mut Buffer, area: Rect, model: &Receiver, selected: Option<usize>) {
    let mut cells: Vec<_> = model.cells.iter().collect();
    let place = (cells.len(), selected);
    let mut note = position(place);
    if selected.is_none() {
        cells.sort_by_key(|(_, state)| state.lost);
        let room = usize::from(area.height.saturating_sub(3));
        note = if cells.len() > room { format!("{room} of {}", cells.len()) } else { note };
    }
    let inner = pane(buf, area, "Cells", &note);
    let has_carriers = cells.iter().any(|(at, _)| at.freq_hz.is_some() || at.offset_hz != 0);
    let columns = [
        column("PCI", if cells.iter().all(|(at, _)| at.rat.is_lte()) { 3 } else { 7 }, 0),
        column("Carrier", 10, if has_carriers { 70 } else { u16::MAX }),
        column("Network", 0, 0),
        column("Width", 7, 84),
        column("Level", 8, 96),
        column("SNR", 6, 0),
        column("", TREND_COLUMNS as u16, 110),
        column("Offset", 9, 124),
        column("BLER", 4, 60),
        column("Scheduled", 14, 50),
    ];
    table(buf, inner, &columns, place, |index| {
        let (at, state) = cells[index];
        let is_current = !state.lost && model.state() != HealthState::Deaf(Deafness::NoSamples);
        let signal = state.signal.as_ref().filter(|_| is_current);
        let recent = state.history.iter().skip(state.history.len().saturating_sub(TREND_COLUMNS));
        let carrier =
            at.freq_hz.map_or(format!("{:+} MHz", at.offset_hz as f64 / 1e6), |hz| megahertz(hz as f64));
        let rate = state.error_rate().filter(|_| is_current);
        [
            pci(at),
            carrier.into(),
            state.plmn().map_or(muted("waiting for SIB1"), |plmn| operators::network(plmn).into()),
            width(&state.cell).unwrap_or_default().into(),
            signal.map(|signal| format!("{:.0} dBFS", signal.level_dbfs)).unwrap_or_default().into(),
            signal.map(|signal| format!("{:.0} dB", signal.snr_db)).unwrap_or_default().into(),
            Span::styled(spark(recent.map(|reading| reading.snr_db), SNR_RANGE), theme::ACCENT),
            signal.map(frequency_error).unwrap_or_default().into(),
            rate.map_or("".into(), |rate| inked(format!("{:.0}%", 100.0 * rate), error_tone(rate))),
            if state.lost { inked("cell lost", Tone::Bad) } else { scheduled(state.cell.sib1.as_ref()) },
        ]
        .map(Line::from)
    });
}

fn pci(at: &CellRef) -> Span<'static> {
    let technology = if at.rat.is_lte() { String::new() } else { format!("{} ", at.rat.name()) };
    at.known_pci().map_or(muted(format!("{technology}?")), |pci| format!("{technology}{pci}").into())
}

fn width(cell: &Cell) -> Option<String> {
    cell.prb.map(bandwidth).or(cell.carrier_prb.map(|prb| format!("{prb} PRB")))
}

/// The kinds of warning that a cell has on its schedule.
pub fn scheduled(sib1: Option<&Sib1>) -> Span<'static> {
    let Some(sib1) = sib1 else { return "".into() };
    match sib1.scheduled_systems() {
        (false, false) => muted("no warnings"),
        (true, false) => inked("ETWS", Tone::Doubtful),
        (false, true) => inked("CMAS", Tone::Doubtful),
        (true, true) => inked("ETWS and CMAS", Tone::Doubtful),
    }
}

/// Adding zero turns -0 into 0.
fn frequency_error(signal: &Signal) -> String {
    format!("{:+} Hz", signal.frequency_error_hz.round() + 0.0)
}

fn error_tone(rate: f64) -> Tone {
    if rate > POOR_ERROR_RATE { Tone::Doubtful } else { Tone::Neutral }
}

fn identity(sheet: &mut Sheet, at: &CellRef, state: &CellState) {
    let cell = &state.cell;
    if let Some(sib1) = &cell.sib1 {
        sheet.field("Network", join(sib1.plmns.iter().map(|plmn| operators::network(plmn)), "\n"));
        // A macro eNodeB's identity is the upper 20 of the 28 bits (TS 36.413 9.2.1.37).
        let node = at.rat.is_lte().then(|| format!(" (eNB {}/{})", sib1.cell_id >> 8, sib1.cell_id & 0xff));
        sheet.field("Identity", plain::identity(sib1) + &node.unwrap_or_default());
        if sib1.barred {
            sheet.styled_field("", "barred: handsets do not camp here", theme::ink(Tone::Bad));
        }
    }
    let carrier = [
        at.freq_hz.map(|hz| megahertz(hz as f64)),
        cell.sib1
            .as_ref()
            .map(|sib1| format!("band {}{}", if at.rat.is_lte() { "" } else { "n" }, sib1.band)),
    ];
    sheet.field("Carrier", join(carrier.into_iter().flatten().chain(physical_facts(cell)), ", "));
    if !cell.other_carriers.is_empty() {
        let named = |&earfcn: &u32| match band::frequency_hz(earfcn) {
            Some(hz) => format!("{earfcn} ({})", megahertz(hz)),
            None => earfcn.to_string(),
        };
        sheet.field("Other EARFCNs", join(cell.other_carriers.iter().map(named), ", "));
    }
}

fn reception(sheet: &mut Sheet, state: &CellState, model: &Receiver) {
    if let Some(signal) = &state.signal {
        sheet.field("Signal", format!("{:.1} dBFS, SNR {:.1} dB", signal.level_dbfs, signal.snr_db));
        let (hz, ppm) = (frequency_error(signal), (10.0 * signal.clock_error_ppm).round() / 10.0 + 0.0);
        sheet.field("Freq. error", format!("{hz}, clock {ppm:+.1} ppm"));
    }
    let rate = state.error_rate().map(|rate| format!(", BLER {:.1}%", 100.0 * rate)).unwrap_or_default();
    let blocks = format!("{} good, {} failed{rate}", state.blocks, state.failed_blocks);
    sheet.styled_field("Blocks", blocks, theme::ink(error_tone(state.error_rate().unwrap_or(0.0))));
    let paging = &state.paging;
    sheet.field(
        "Paging",
        format!("{}, {}", count(paging.messages, "message"), count(paging.records, "record")),
    );
    if let Some((frames, occasions)) = state.cell.paging_cycle_frames.zip(state.cell.paging_occasions) {
        sheet.field("", format!("{} every {}", count(occasions.into(), "occasion"), period(frames)));
    }
    if let Some(last) = paging.last_indication {
        let last = last.short(model.journal.now);
        // NR has one indication for both systems.
        let counts = match state.cell.scs_khz {
            Some(_) => paging.cmas.to_string(),
            None => format!("{} ETWS, {} CMAS", paging.etws, paging.cmas),
        };
        sheet.field("Indications", format!("{counts}, last {last}"));
    }
    if let Some((told, ahead)) = state.network_time {
        let ahead =
            ahead.map(|by| format!(", {} {}", span(by.abs()), if by < 0.0 { "behind" } else { "ahead" }));
        sheet.field("Network time", told.long() + &ahead.unwrap_or_default());
    }
}

fn beams(sheet: &mut Sheet, state: &CellState) {
    for beam in state.beams.values() {
        let facts = [
            Some(format!("{:.0} dBFS, SNR {:.0} dB", beam.level_dbfs, beam.snr_db)),
            (!beam.received_well).then(|| "too weak to judge".to_owned()),
            (!beam.sibs.is_empty()).then(|| sib_names(&beam.sibs)),
            (beam.indications > 0).then(|| count(beam.indications.into(), "indication")),
        ];
        let style = theme::ink(sibs_tone(Rat::Nr, &beam.sibs));
        sheet.styled_field(&format!("Beam {}", beam.beam), join(facts.into_iter().flatten(), ", "), style);
    }
}

fn sibs_tone(rat: Rat, sibs: &[u8]) -> Tone {
    if sibs.iter().any(|&sib| Kind::carried_by(rat, sib).is_some()) { Tone::Doubtful } else { Tone::Neutral }
}

fn schedule(sheet: &mut Sheet, sib1: &Sib1, state: &CellState) {
    sheet.field("SI schedule", format!("windows of {} ms", sib1.si_window_ms));
    for (index, message) in sib1.schedule.iter().enumerate() {
        // SIB2 is never listed, and rides in the first message (TS 36.331 5.2.1.2).
        let implied = (index == 0 && sib1.rat().is_lte()).then_some(2);
        let sibs: Vec<u8> = implied.into_iter().chain(message.sibs.iter().copied()).collect();
        let decoded = sibs.iter().filter_map(|sib| state.sibs.get(sib)).max().unwrap_or(&0);
        let text = format!("{:8} every {}, read {decoded}×", sib_names(&sibs), period(message.period_frames));
        sheet.styled_field("", text, theme::ink(sibs_tone(sib1.rat(), &sibs)));
    }
}

fn period(frames: u16) -> String {
    format!("{} ms", 10 * u32::from(frames))
}
