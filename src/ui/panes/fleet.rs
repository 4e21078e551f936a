//! A fleet as the dashboard's subject: its title, its health and its tabs.

use ratatui::prelude::*;

use super::{Subject, coverage, probes};
use crate::text::count;
use crate::ui::draw::theme::{badge, dotted, inked, muted};
use crate::ui::model::Tone;
use crate::ui::model::coverage::Carriers;
use crate::ui::model::fleet::{Fleet, Link};
use crate::ui::model::probe::{Hearing};
use crate::ui::model::journal::Journal;
use crate::ui::view::{Tab, View};

impl Subject for Fleet {
    type Seen = Carriers;
    const TABS: &[Tab] = &[Tab::Warnings, Tab::Probes, Tab::Findings, Tab::Log];

    fn journal(&self) -> &Journal<Carriers> {
        &self.journal
    }

    fn journal_mut(&mut self) -> &mut Journal<Carriers> {
        &mut self.journal
    }

    fn title(&self, _view: &View) -> [Line<'static>; 2] {
        let time = self.journal.now.time.map(|time| time.strftime("%H:%M:%S UTC ").to_string());
        [dotted(["fleet".into(), muted(&self.broker)]).into(), time.unwrap_or_default().into()]
    }

    fn health(&self) -> Line<'static> {
        let (receiving, all) = (self.count(Hearing::Receiving), self.probes.len());
        let (name, tone) = match self.link {
            Link::Connecting => ("CONNECTING", Tone::Doubtful),
            Link::Down(_) => ("NO BROKER", Tone::Bad),
            Link::Up if all == 0 => ("NO PROBES", Tone::Doubtful),
            Link::Up if receiving == 0 => ("DEAF", Tone::Bad),
            Link::Up if receiving < all => ("DEGRADED", Tone::Doubtful),
            Link::Up => ("RECEIVING", Tone::Good),
        };
        let mut facts = vec![match &self.link {
            Link::Down(why) => inked(why, Tone::Bad),
            _ => format!("{receiving} of {} receiving", count(all as u64, "probe")).into(),
        }];
        let states = [Hearing::Deaf, Hearing::Silent, Hearing::Offline, Hearing::Stopped, Hearing::Unknown];
        let states = states.map(|hearing| (self.count(hearing) as u64, hearing.name()));
        let skipped =
            [(self.malformed, ("malformed", Tone::Doubtful)), (self.refused, ("refused", Tone::Bad))];
        let tallies = states.into_iter().chain(skipped).filter(|(number, _)| *number > 0);
        facts.extend(tallies.map(|(number, (name, tone))| inked(format!("{number} {name}"), tone)));
        [badge(name, tone), " ".into()].into_iter().chain(dotted(facts)).collect()
    }

    fn members(&self) -> usize {
        self.probes.len()
    }

    fn draw(&self, buf: &mut Buffer, area: Rect, view: &mut View) {
        match view.tab {
            Tab::Probes => probes::draw(buf, area, self, view),
            _ => coverage::draw(buf, area, self, view),
        }
    }
}
