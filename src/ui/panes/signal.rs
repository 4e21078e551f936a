//! The spectrum, a cell's constellation, and its recent measurements.

use ratatui::prelude::*;
use ratatui::widgets::canvas::{self, Canvas, Points};

use super::cells;
use crate::event::plain::cell_name;
use crate::ui::draw::graph::{SCALE_WIDTH, bars, range_of};
use crate::ui::draw::theme::{self, muted};
use crate::ui::draw::{pane, placeholder, put, put_right, take_bottom, take_right, take_top};
use crate::ui::model::cells::{CellState, Reading};
use crate::ui::model::receiver::Receiver;
use crate::ui::view::View;
use crate::units::{megahertz, span};

/// Deeper than this below the peak lies only the rounding of a noiseless file.
const DYNAMIC_RANGE_DB: f32 = 70.0;
/// QPSK points lie at 0.71; twice that leaves room for noise.
const CONSTELLATION_REACH: f64 = 1.5;

pub fn draw(buf: &mut Buffer, mut area: Rect, model: &Receiver, view: &mut View) {
    if let Some((_, at, state)) = cells::selected(model, view).filter(|(.., state)| !state.history.is_empty())
    {
        let rows = usize::from(area.height) * 11 / 20;
        let mut lower = take_bottom(&mut area, rows);
        let columns = (2 * lower.height).max(26).min(lower.width / 2);
        constellation(buf, take_right(&mut lower, columns), state, &cell_name(at));
        let half = usize::from(lower.height / 2);
        snr(buf, take_top(&mut lower, half), state);
        level(buf, lower, state);
    }
    spectrum(buf, area, model);
}

/// SNR, level and paging over time, one above the other.
pub fn histories(buf: &mut Buffer, mut area: Rect, state: &CellState) {
    let third = usize::from(area.height + 1) / 3;
    snr(buf, take_top(&mut area, third), state);
    level(buf, take_top(&mut area, third), state);
    history(buf, area, state, "Paging", None, |reading| reading.pages as f32);
}

fn snr(buf: &mut Buffer, area: Rect, state: &CellState) {
    history(buf, area, state, "SNR", Some("dB"), |reading| reading.snr_db);
}

fn level(buf: &mut Buffer, area: Rect, state: &CellState) {
    history(buf, area, state, "Level", Some("dBFS"), |reading| reading.level_dbfs);
}

/// Without a unit the values are counts.
fn history(
    buf: &mut Buffer,
    area: Rect,
    state: &CellState,
    name: &str,
    unit: Option<&str>,
    of: fn(&Reading) -> f32,
) {
    let columns = usize::from(area.width.saturating_sub(4 + SCALE_WIDTH)).max(1);
    let readings: Vec<&Reading> =
        state.history.iter().skip(state.history.len().saturating_sub(columns)).collect();
    let (Some(first), Some(last)) = (readings.first(), readings.last()) else { return };
    let values: Vec<f32> = readings.iter().map(|reading| of(reading)).collect();
    let (title, range) = match unit {
        Some(unit) => (format!("{name} {:.1} {unit}", of(last)), range_of(&values, 10.0)),
        None => (name.to_owned(), 0.0..=values.iter().copied().fold(1.0, f32::max)),
    };
    let inner = pane(buf, area, &title, &span(last.t - first.t));
    bars(buf, inner, &values, range);
}

pub fn spectrum(buf: &mut Buffer, area: Rect, model: &Receiver) {
    let Some(status) = model.status.as_ref().filter(|status| !status.spectrum.is_empty()) else {
        let inner = pane(buf, area, "Spectrum", "");
        return placeholder(buf, inner, "No samples", theme::MUTED);
    };
    let clipped = if status.clipped > 0.0 {
        format!(", {:.2}% clipped", 100.0 * status.clipped)
    } else {
        String::new()
    };
    let mut inner = pane(buf, area, "Spectrum", &format!("{:.1} dBFS{clipped}", status.level_dbfs));
    let axis = take_bottom(&mut inner, 1);
    let (bins, columns) = (status.spectrum.len(), usize::from(inner.width.saturating_sub(SCALE_WIDTH)));
    // The peak of each column's bins, so that a narrow interferer stays in sight.
    let peak = |column: usize| {
        let from = column * bins / columns;
        let to = ((column + 1) * bins / columns).max(from + 1);
        status.spectrum[from..to].iter().copied().fold(f32::NEG_INFINITY, f32::max)
    };
    let values: Vec<f32> = (0..columns).map(peak).collect();
    let (low, high) = range_of(&values, 10.0).into_inner();
    let plot = bars(buf, inner, &values, low.max(high - DYNAMIC_RANGE_DB)..=high);
    let Some(rate) = model.start.rate else { return };
    let axis = Rect { x: plot.x, width: plot.width, ..axis };
    let middle = model.center_hz().map_or("0".to_owned(), megahertz);
    put(buf, axis, muted(format!("{:+.2}", -rate / 2e6)));
    put_right(buf, axis, muted(format!("{:+.2}", rate / 2e6)));
    put(buf, axis.centered_horizontally(Constraint::Length(middle.len() as u16)), muted(middle));
}

pub fn constellation(buf: &mut Buffer, area: Rect, state: &CellState, name: &str) {
    let inner = pane(buf, area, "Constellation", name);
    if state.constellation.is_empty() || inner.is_empty() {
        return placeholder(buf, inner, "No block yet", theme::MUTED);
    }
    // An odd number of rows and columns puts the axes through the middle.
    let height = (inner.height.min(inner.width / 2).max(1) - 1) | 1;
    let width = (2 * height + 1).min(inner.width);
    let square = inner.centered(Constraint::Length(width), Constraint::Length(height));
    let (x, y) = (square.x + square.width / 2, square.y + square.height / 2);
    for at in square.positions().filter(|at| at.x == x || at.y == y) {
        let mark = if at.x != x {
            '╌'
        } else if at.y != y {
            '╎'
        } else {
            '┼'
        };
        buf[at].set_char(mark).set_style(theme::FRAME);
    }
    let points = state.constellation.iter().map(|&(i, q)| (f64::from(i), f64::from(q)));
    let coords: Vec<(f64, f64)> = points.filter(|(i, q)| i.is_finite() && q.is_finite()).collect();
    let reach = [-CONSTELLATION_REACH, CONSTELLATION_REACH];
    let dots =
        |context: &mut canvas::Context| context.draw(&Points { coords: &coords, color: Color::Indexed(79) });
    Canvas::default().x_bounds(reach).y_bounds(reach).paint(dots).render(square, buf);
}
