//! One receiver as the dashboard's subject: its title, its health and its tabs.

use ratatui::prelude::*;

use super::{Viewable, cells, overview, signal, warnings};
use crate::record::Received;
use crate::text::count;
use crate::ui::draw::theme::{self, badge, dotted, inked, muted};
use crate::ui::model::Tone;
use crate::ui::model::health::HealthState;
use crate::ui::model::journal::Journal;
use crate::ui::model::receiver::Receiver;
use crate::ui::view::{Tab, View};
use crate::units::{self, megahertz, span};

const PROGRESS_COLUMNS: usize = 10;

impl Viewable for Receiver {
    type Seen = Received;
    const TABS: &[Tab] = &[Tab::Overview, Tab::Warnings, Tab::Cells, Tab::Signal, Tab::Findings, Tab::Log];

    fn journal(&self) -> &Journal<Received> {
        &self.journal
    }

    fn journal_mut(&mut self) -> &mut Journal<Received> {
        &mut self.journal
    }

    fn advance(&mut self, view: &View) {
        self.tick(view.now, view.is_paused());
    }

    fn title(&self, view: &View) -> [Line<'static>; 2] {
        let (start, now) = (&self.start, self.journal.now);
        let name = start.source.rsplit('/').next().filter(|_| !start.live).unwrap_or(&start.source);
        let (antenna, gain_db) = self
            .status
            .as_ref()
            .map_or((&start.antenna, start.gain_db), |status| (&status.antenna, status.gain_db));
        let gain = gain_db.map(|db| format!("{db} dB"));
        let facts = [self.center_hz().map(megahertz), start.rate.map(units::rate), antenna.clone(), gain];
        let left = dotted([name.to_owned().into()].into_iter().chain(facts.into_iter().flatten().map(muted)));
        let mut right = Vec::new();
        if let Some(replay) = &view.settings.replay {
            let speed = replay.speed().map_or("max".to_owned(), |speed| format!("{speed}×"));
            right.extend((!self.has_ended()).then(|| Span::styled(format!("{speed} "), theme::ACCENT)));
            if let Some(duration) = start.duration_s {
                let done =
                    ((now.t / duration * PROGRESS_COLUMNS as f64).round() as usize).min(PROGRESS_COLUMNS);
                right.push(Span::styled("━".repeat(done), theme::ACCENT));
                right.push(Span::styled("─".repeat(PROGRESS_COLUMNS - done), theme::FRAME));
            }
            right.push(format!(" {}", span(now.t)).into());
            right.extend(start.duration_s.map(|duration| muted(format!(" of {}", span(duration)))));
        } else {
            let since = self.health.standstill(self.clock);
            right.push(muted(format!("up {}", span(now.t + since.as_secs_f64()))));
            let time = now.time.and_then(|time| time.checked_add(since).ok());
            right.extend(time.map(|time| time.strftime("  %H:%M:%S UTC").to_string().into()));
        }
        right.push(" ".into());
        [left.into(), right.into()]
    }

    fn health(&self) -> Line<'static> {
        let state = self.state();
        let (name, tone) = state.name();
        let why = match state {
            HealthState::Deaf(why) => Some(why.name()),
            HealthState::Degraded(why) => Some(why),
            _ => None,
        };
        let block = match self.health.block_age_s(self.clock) {
            None => "no block yet".to_owned(),
            Some(_) if self.has_ended() => count(self.cells.values().map(|cell| cell.blocks).sum(), "block"),
            Some(age) if age < 60.0 => format!("last block {age:.1} s ago"),
            Some(age) => format!("last block {} ago", span(age)),
        };
        let tally =
            |number, noun, tone| inked(count(number, noun), if number > 0 { tone } else { Tone::Neutral });
        let facts = [
            block.into(),
            tally(self.health.gaps, "gap", Tone::Doubtful),
            count(self.cells_followed() as u64, "cell").into(),
            tally(self.journal.errors, "error", Tone::Bad),
        ];
        let notices =
            (self.journal.notices > 0).then(|| tally(self.journal.notices, "notice", Tone::Doubtful));
        let facts = dotted(why.map(|why| inked(why, tone).bold()).into_iter().chain(facts).chain(notices));
        [badge(name, tone), " ".into()].into_iter().chain(facts).collect()
    }

    fn members(&self) -> usize {
        self.cells.len()
    }

    fn draw(&self, buf: &mut Buffer, area: Rect, view: &mut View) {
        match view.tab {
            Tab::Warnings => warnings::draw(buf, area, self, view),
            Tab::Cells => cells::draw(buf, area, self, view),
            Tab::Signal => signal::draw(buf, area, self, view),
            _ => overview::draw(buf, area, self, view),
        }
    }
}
