//! What the user has chosen to look at, and the keys that change it.

use std::ops::RangeInclusive;
use std::time::Instant;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::input::Control;

/// Multiples of real time; the last is as fast as possible.
const SPEEDS: [Option<f64>; 8] =
    [Some(0.125), Some(0.25), Some(0.5), Some(1.0), Some(2.0), Some(4.0), Some(8.0), None];
/// The lines that a page key scrolls: what the smallest pane shows.
const PAGE: usize = 4;
const MAX_FILTER_CHARS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tab {
    Overview,
    Warnings,
    Cells,
    Signal,
    Probes,
    Findings,
    Log,
}

impl Tab {
    pub fn can_filter(self) -> bool {
        matches!(self, Self::Probes | Self::Findings | Self::Log)
    }
}

/// A selection that stays on its item while the list changes around it.
#[derive(Default)]
pub struct Cursor {
    /// None follows the top of the list.
    chosen: Option<u64>,
    steps: isize,
}

impl Cursor {
    /// Applies the keys pressed since the last frame. Gives the length of the list and the selected index.
    pub fn place(&mut self, ids: &[u64]) -> (usize, Option<usize>) {
        let steps = std::mem::take(&mut self.steps);
        let Some(last) = ids.len().checked_sub(1) else { return (0, None) };
        let from = ids.iter().position(|&id| Some(id) == self.chosen).unwrap_or(0);
        let index = from.saturating_add_signed(steps).min(last);
        if steps != 0 {
            self.chosen = (index > 0).then_some(ids[index]);
        }
        (ids.len(), Some(index))
    }
}

/// The options of a dashboard.
#[derive(Clone, Debug, Default)]
pub struct DashboardSettings {
    pub bell: bool,
    pub no_colour: bool,
    /// Whether the terminal puts right-to-left text in order itself.
    pub terminal_bidi: bool,
    /// The probe's latitude and longitude.
    pub position: Option<[f64; 2]>,
    /// Steers a replay; a radio and a fleet have none.
    pub replay: Option<Control>,
}

pub struct View {
    pub settings: DashboardSettings,
    pub now: Instant,
    pub tabs: &'static [Tab],
    pub tab: Tab,
    pub help: bool,
    /// Whether the detail pane has the whole screen.
    pub zoomed: bool,
    pub scroll: usize,
    pub filter: String,
    pub typing: bool,
    /// The alert on the banner in the last frame: the one that the user means to acknowledge.
    pub on_banner: Option<u64>,
    /// The newest alert in the last frame.
    pub newest_shown: Option<u64>,
    cursors: [Cursor; 5],
}

/// What a key asks of the dashboard beyond a change of view.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// The alerts with these ids.
    Acknowledge(RangeInclusive<u64>),
    Repaint,
    Interrupt,
    Quit,
}

impl View {
    pub fn new(settings: DashboardSettings, tabs: &'static [Tab], now: Instant) -> Self {
        Self {
            settings,
            now,
            tabs,
            tab: tabs[0],
            help: false,
            zoomed: false,
            scroll: 0,
            filter: String::new(),
            typing: false,
            on_banner: None,
            newest_shown: None,
            cursors: Default::default(),
        }
    }

    pub fn cursor(&mut self) -> &mut Cursor {
        &mut self.cursors[match self.tab {
            Tab::Overview | Tab::Warnings => 0,
            Tab::Cells | Tab::Signal => 1,
            Tab::Probes => 2,
            Tab::Findings => 3,
            Tab::Log => 4,
        }]
    }

    pub fn is_paused(&self) -> bool {
        self.settings.replay.as_ref().is_some_and(Control::is_paused)
    }

    /// Tells whether text in lower case has every word of the filter.
    pub fn matcher(&self) -> impl Fn(&str) -> bool + use<> {
        let words: Vec<String> = self.filter.split_whitespace().map(str::to_lowercase).collect();
        move |text| words.iter().all(|word| text.contains(word))
    }

    pub fn press(&mut self, key: KeyEvent) -> Option<Action> {
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            return match key.code {
                KeyCode::Char('c') => Some(Action::Interrupt),
                KeyCode::Char('l') => Some(Action::Repaint),
                _ => None,
            };
        }
        if self.typing {
            self.edit_filter(key.code);
            return None;
        }
        if std::mem::take(&mut self.help) {
            return None;
        }
        match key.code {
            KeyCode::Char('q') => return Some(Action::Quit),
            KeyCode::Char('a') => return self.on_banner.map(|id| Action::Acknowledge(id..=id)),
            KeyCode::Char('A') => return self.newest_shown.map(|id| Action::Acknowledge(0..=id)),
            KeyCode::Char('?') | KeyCode::F(1) => self.help = true,
            KeyCode::Char(digit @ '1'..='9') => self.open(digit as usize - '1' as usize),
            KeyCode::Tab | KeyCode::Right | KeyCode::Char('l') => self.turn(1),
            KeyCode::BackTab | KeyCode::Left | KeyCode::Char('h') => self.turn(self.tabs.len() - 1),
            KeyCode::Down | KeyCode::Char('j') => self.step(1),
            KeyCode::Up | KeyCode::Char('k') => self.step(-1),
            KeyCode::Home | KeyCode::Char('g') => self.step(isize::MIN),
            KeyCode::End | KeyCode::Char('G') => self.step(isize::MAX),
            KeyCode::PageDown | KeyCode::Char('J') => self.scroll += PAGE,
            KeyCode::PageUp | KeyCode::Char('K') => self.scroll = self.scroll.saturating_sub(PAGE),
            KeyCode::Enter if self.tab == Tab::Overview => (self.tab, self.zoomed) = (Tab::Warnings, false),
            KeyCode::Enter => self.zoomed = !self.zoomed,
            KeyCode::Esc if self.zoomed => self.zoomed = false,
            KeyCode::Esc => self.filter.clear(),
            KeyCode::Char('/') => {
                self.tab = if self.tab.can_filter() { self.tab } else { Tab::Log };
                (self.typing, self.zoomed) = (true, false);
            }
            KeyCode::Char(key) => self.steer(key),
            _ => {}
        }
        None
    }

    fn edit_filter(&mut self, key: KeyCode) {
        match key {
            KeyCode::Char(c) if self.filter.chars().count() < MAX_FILTER_CHARS => self.filter.push(c),
            KeyCode::Backspace => drop(self.filter.pop()),
            KeyCode::Enter => self.typing = false,
            KeyCode::Esc => (self.typing, self.filter) = (false, String::new()),
            _ => {}
        }
    }

    /// A filter left behind would hide rows of the next tab.
    fn open(&mut self, index: usize) {
        if let Some(&tab) = self.tabs.get(index).filter(|&&tab| tab != self.tab) {
            (self.tab, self.zoomed, self.scroll, self.filter) = (tab, false, 0, String::new());
        }
    }

    fn turn(&mut self, by: usize) {
        let index = self.tabs.iter().position(|&tab| tab == self.tab).unwrap_or(0);
        self.open((index + by) % self.tabs.len());
    }

    fn step(&mut self, by: isize) {
        self.scroll = 0;
        let cursor = self.cursor();
        cursor.steps = cursor.steps.saturating_add(by);
    }

    fn steer(&self, key: char) {
        let Some(replay) = &self.settings.replay else { return };
        let index = SPEEDS.iter().position(|&speed| speed == replay.speed()).unwrap_or(0);
        match key {
            ' ' | 'p' => replay.set_paused(!replay.is_paused()),
            '+' | '=' => replay.set_speed(SPEEDS[(index + 1).min(SPEEDS.len() - 1)]),
            '-' => replay.set_speed(SPEEDS[index.saturating_sub(1)]),
            _ => {}
        }
    }
}
