//! The dashboard as a whole: events and keys in, screens out.

mod fleet;
mod receiver;
mod scene;

use std::time::Instant;

use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::prelude::*;
use unicode_width::UnicodeWidthStr;

use super::panes::{self, Viewable};
use super::view::{DashboardSettings, View};

/// A dashboard without a terminal, on a clock that stands still until it is moved.
struct Bench<S> {
    model: S,
    view: View,
    size: (u16, u16),
}

impl<S: Viewable> Bench<S> {
    fn new(model: S, settings: DashboardSettings, now: Instant) -> Self {
        Self { model, view: View::new(settings, S::TABS, now), size: (80, 24) }
    }

    fn buffer(&mut self) -> Buffer {
        let mut buf = Buffer::empty(Rect::new(0, 0, self.size.0, self.size.1));
        panes::screen(&mut buf, &mut self.model, &mut self.view);
        buf
    }

    fn screen(&mut self) -> String {
        let buf = self.buffer();
        let mut text = String::new();
        for y in 0..self.size.1 {
            let (mut row, mut x) = (String::new(), 0);
            while x < self.size.0 {
                row += buf[(x, y)].symbol();
                x += buf[(x, y)].symbol().width().max(1) as u16;
            }
            text = text + row.trim_end() + "\n";
        }
        text
    }

    /// Presses each key on a fresh frame, as a user would. Gives the last screen.
    fn press(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            self.buffer();
            let code = match key {
                '\n' => KeyCode::Enter,
                '\x1b' => KeyCode::Esc,
                _ => KeyCode::Char(key),
            };
            if let Some(super::view::Action::Acknowledge(ids)) = self.view.press(KeyEvent::from(code)) {
                self.model.journal_mut().alerts.acknowledge(ids);
            }
        }
        self.screen()
    }

    /// Draws every tab, zoomed and not, at sizes down to nothing, and finds no control character.
    fn survive_every_size(&mut self) {
        let sizes = [(0, 0), (1, 1), (3, 40), (39, 11), (40, 12), (41, 13), (57, 17), (200, 12), (121, 33)];
        for size in sizes {
            self.size = size;
            for tab in 1..=S::TABS.len() {
                for keys in [tab.to_string(), "G".to_owned(), "\n".to_owned()] {
                    let screen = self.press(&keys).replace('\n', "");
                    assert!(!screen.contains(crate::text::is_unsafe), "{screen:?}");
                }
            }
        }
    }
}

#[track_caller]
fn assert_shows(screen: &str, text: &str) {
    assert!(screen.contains(text), "{text:?} is not on\n{screen}");
}
