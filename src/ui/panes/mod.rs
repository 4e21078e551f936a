//! The dashboard's panes: one file each.

mod area;
mod cells;
mod chrome;
mod coverage;
mod findings;
mod fleet;
mod help;
mod log;
mod networks;
mod overview;
mod probes;
mod receiver;
mod signal;
mod warning;
mod warnings;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use ratatui::prelude::*;

use super::draw::{bidi, placeholder, put, table, take_bottom, take_top, theme};
use super::model::Stamp;
use super::model::journal::Journal;
use super::view::{Tab, View};

/// Below this not even health, a banner and one row of a pane fit. The layout is made for 80 by 24.
const SMALLEST: Size = Size::new(40, 12);

/// What a dashboard can show: one receiver, or a fleet.
pub trait Viewable: Send + 'static {
    /// What it knows of each warning.
    type Seen;
    const TABS: &'static [Tab];

    fn journal(&self) -> &Journal<Self::Seen>;

    fn journal_mut(&mut self) -> &mut Journal<Self::Seen>;

    /// Lets the time since the last frame pass.
    fn advance(&mut self, _view: &View) {}

    /// What is watched, and for the right edge how far it has come.
    fn title(&self, view: &View) -> [Line<'static>; 2];

    fn health(&self) -> Line<'static>;

    /// The number of cells or probes.
    fn members(&self) -> usize;

    /// Draws the open tab, if it is neither the findings nor the log.
    fn draw(&self, buf: &mut Buffer, area: Rect, view: &mut View);
}

/// Draws the whole screen.
pub fn screen(buf: &mut Buffer, subject: &mut impl Viewable, view: &mut View) {
    subject.advance(view);
    let (mut area, journal) = (buf.area, subject.journal());
    let is_cramped = area.width < SMALLEST.width || area.height < SMALLEST.height;
    if !is_cramped {
        chrome::title(buf, take_top(&mut area, 1), subject.title(view));
    }
    put(buf, take_top(&mut area, 1), subject.health());
    chrome::banner(buf, &mut area, journal, view);
    if is_cramped {
        placeholder(buf, area, "Enlarge the terminal", theme::MUTED);
    } else {
        chrome::verdict(buf, &mut area, journal);
        chrome::tabs(buf, take_top(&mut area, 1), subject, view);
        chrome::footer(buf, take_bottom(&mut area, 1), view);
        match view.tab {
            _ if view.help => help::draw(buf, area, view),
            Tab::Findings => findings::draw(buf, area, journal, view),
            Tab::Log => log::draw(buf, area, journal, view),
            _ => subject.draw(buf, area, view),
        }
    }
    if !view.settings.terminal_bidi {
        bidi::reorder(buf);
    }
    if view.settings.no_colour {
        theme::strip_colour(buf);
    }
}

/// Cuts the area for a list of `rows` off the top of `area`, leaving the detail at least `percent`
/// of it, or all when it is zoomed.
fn take_list(area: &mut Rect, rows: usize, percent: usize, view: &View) -> Rect {
    /// The frame and the heading.
    const TRIM: usize = 3;
    let most = (usize::from(area.height) * (100 - percent) / 100).max(TRIM + 1);
    take_top(area, if view.zoomed { 0 } else { (rows + TRIM).min(most) })
}

/// The width of a column of times.
fn time_width<T>(journal: &Journal<T>, oldest: Option<Stamp>) -> u16 {
    let width = |when: Stamp| when.short(journal.now).len() as u16;
    oldest.map_or(0, width).max(width(journal.now))
}

/// An id for a cursor.
fn id_of(item: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(item)
}

/// What a filtered pane says at its top right.
fn filter_note(view: &View, place: (usize, Option<usize>)) -> String {
    let position = table::position(place);
    if view.filter.is_empty() {
        position
    } else {
        format!("/{}  {position}", view.filter).trim_end().to_owned()
    }
}
