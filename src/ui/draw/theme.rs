//! Colours and marks. No state is told by colour alone.

use ratatui::prelude::*;

use crate::event::Level;
use crate::event::plain::level_name;
use crate::ui::model::Tone;

/// Greys from the middle of the range, which read on dark and light terminals alike.
pub const MUTED: Style = Style::new().fg(Color::Indexed(245));
pub const FRAME: Style = Style::new().fg(Color::Indexed(241));
pub const ACCENT: Style = Style::new().fg(Color::Cyan);
pub const PLAIN: Style = Style::new();

const WHITE: Color = Color::Indexed(231);
const BLACK: Color = Color::Indexed(16);
const RED: Color = Color::Indexed(160);
const AMBER: Color = Color::Indexed(220);

pub fn ink(tone: Tone) -> Style {
    match tone {
        Tone::Bad => Style::new().light_red(),
        Tone::Doubtful => Style::new().yellow(),
        Tone::Neutral => PLAIN,
        Tone::Good => Style::new().green(),
    }
}

pub fn inked(text: impl Into<String>, tone: Tone) -> Span<'static> {
    Span::styled(text.into(), ink(tone))
}

pub fn muted(text: impl Into<String>) -> Span<'static> {
    Span::styled(text.into(), MUTED)
}

/// A word on a solid ground.
pub fn badge(text: &str, tone: Tone) -> Span<'static> {
    let (fg, bg) = match tone {
        Tone::Bad => (WHITE, RED),
        Tone::Doubtful => (BLACK, AMBER),
        Tone::Neutral => (WHITE, Color::Indexed(240)),
        Tone::Good => (BLACK, Color::Indexed(77)),
    };
    Span::styled(format!(" {text} "), Style::new().fg(fg).bg(bg).bold())
}

/// Real warnings stand on a solid ground. A test never does.
pub fn level_style(level: Level) -> Style {
    let (fg, bg) = match level {
        Level::Test => return ACCENT,
        Level::Advisory => (BLACK, AMBER),
        Level::Severe => (BLACK, Color::Indexed(208)),
        Level::Extreme => (WHITE, RED),
        Level::National => (WHITE, Color::Indexed(127)),
    };
    Style::new().fg(fg).bg(bg)
}

/// Ten columns wide.
pub fn level_badge(level: Level) -> Span<'static> {
    let text = if level == Level::Test {
        "░░ TEST ░░".to_owned()
    } else {
        format!("{:^10}", level_name(level))
    };
    Span::styled(text, level_style(level).bold())
}

/// Sets facts in a row, with dots between them.
pub fn dotted<'a>(facts: impl IntoIterator<Item = Span<'a>>) -> Vec<Span<'a>> {
    facts.into_iter().flat_map(|fact| [Span::styled(" · ", FRAME), fact]).skip(1).collect()
}

/// For NO_COLOR: what stood on a coloured ground is shown in reverse.
pub fn strip_colour(buf: &mut Buffer) {
    for cell in &mut buf.content {
        if cell.bg != Color::Reset {
            cell.modifier |= Modifier::REVERSED;
        }
        (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
    }
}
