//! A fleet as the dashboard's subject: its title, its health and its tabs.

use ratatui::prelude::*;

use super::{Viewable, coverage, probes};
use crate::text::count;
use crate::ui::draw::theme::{badge, dotted, inked, muted};
use crate::ui::model::Tone;
use crate::ui::model::coverage::SiteSightings;
use crate::ui::model::fleet::{BrokerLink, Fleet};
use crate::ui::model::journal::Journal;
use crate::ui::model::probe::Hearing;
use crate::ui::view::{Tab, View};

impl Viewable for Fleet {
    type Seen = SiteSightings;
    const TABS: &[Tab] = &[Tab::Warnings, Tab::Probes, Tab::Findings, Tab::Log];

    fn journal(&self) -> &Journal<SiteSightings> {
        &self.journal
    }

    fn journal_mut(&mut self) -> &mut Journal<SiteSightings> {
        &mut self.journal
    }

    fn title(&self, _view: &View) -> [Line<'static>; 2] {
        let time = self.journal.now.time.map(|time| time.strftime("%H:%M:%S UTC ").to_string());
        [dotted(["fleet".into(), muted(&self.broker)]).into(), time.unwrap_or_default().into()]
    }

    fn health(&self) -> Line<'static> {
        let (receiving, all) = (self.count(Hearing::Receiving), self.probes.len());
        let (name, tone) = match self.link {
            BrokerLink::Connecting => ("CONNECTING", Tone::Doubtful),
            BrokerLink::Down(_) => ("NO BROKER", Tone::Bad),
            BrokerLink::Up if all == 0 => ("NO PROBES", Tone::Doubtful),
            BrokerLink::Up if receiving == 0 => ("DEAF", Tone::Bad),
            BrokerLink::Up if receiving < all => ("DEGRADED", Tone::Doubtful),
            BrokerLink::Up => ("RECEIVING", Tone::Good),
        };
        let mut facts = vec![match &self.link {
            BrokerLink::Down(why) => inked(why, Tone::Bad),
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
