//! A day's orders as the authority or the tester writes them.

use std::time::Duration;

use jiff::Timestamp;

use super::script::{BROADCASTS, Day, Order, PLMNS, Story};
use crate::library::PlanReader;
use crate::output::history::examples::at;

fn time(ms: u32) -> Timestamp {
    at(f64::from(ms) / 1e3)
}

impl Day {
    pub fn reader(&self) -> PlanReader {
        let reader =
            PlanReader::default().country("eu").unwrap().grace(Duration::from_millis(self.grace.into()));
        match self.repetition_period.filter(|_| self.is_period_stated) {
            Some(period) => reader.repetition_period(Duration::from_millis(period.into())),
            None => reader,
        }
    }

    pub fn plan_texts(&self) -> Vec<String> {
        if !self.story.is_cap() {
            return self.orders.iter().map(|order| self.toml(order)).collect();
        }
        let (last, in_an_hour) = (self.orders.last().unwrap(), 3_600_000);
        let expires = last.withdrawn.filter(|_| self.story == Story::Expires).unwrap_or(in_an_hour);
        let mut messages = Vec::new();
        for order in &self.orders {
            let expires =
                if self.story == Story::ExpiryMoved { order.sent + self.grace + 3000 } else { expires };
            messages.push(self.cap(messages.len(), order.sent, Some((order, expires))));
        }
        if self.story == Story::ExpiryMoved {
            messages.push(self.cap(1, last.sent + self.grace + 1000, Some((last, in_an_hour))));
        }
        let cancelled = last.withdrawn.filter(|_| self.story != Story::Expires);
        messages.extend(cancelled.map(|sent| self.cap(messages.len(), sent, None)));
        messages
    }

    /// The message with this place in its chain. A Cancel has no order and expiry.
    fn cap(&self, index: usize, sent: u32, info: Option<(&Order, u32)>) -> String {
        let kind = if info.is_none() { "Cancel" } else { ["Alert", "Update"][index.min(1)] };
        let references: String =
            (0..index).map(|earlier| format!("a@example.org,m{earlier},{} ", time(0))).collect();
        let area = if self.has_area { "<area><circle>52.0,4.4 5</circle></area>" } else { "" };
        let info = info.map(|(order, expires)| {
            format!(
                "<info><expires>{}</expires><description>{}</description>{area}</info>",
                time(expires),
                order.text
            )
        });
        format!(
            "<alert><identifier>m{index}</identifier><sender>a@example.org</sender><sent>{}</sent><status>Actual</status>\
             <msgType>{kind}</msgType><references>{references}</references>{}</alert>",
            time(sent),
            info.unwrap_or_default()
        )
    }

    fn toml(&self, order: &Order) -> String {
        let (sent, plmns) = (time(order.sent), &PLMNS[..self.networks]);
        let content = format!("message_id = 4371\ntext = '{}'\nplmns = {plmns:?}", order.text);
        if self.story == Story::Forbidden {
            return format!(
                "[[absent]]\n{content}\nfrom = {}\nuntil = {}",
                time(2000),
                time(self.length_ms - 2000)
            );
        }
        let keys = [
            (self.story != Story::TestWithGrace)
                .then(|| format!("deadline = {}", (self.grace + 1000) / 1000)),
            order.withdrawn.map(|at| format!("ends = {}", time(at + self.grace))),
            (self.story == Story::Counted).then(|| format!("min_broadcasts = {BROADCASTS}")),
            self.has_area.then(|| "area = [{ center = [52.0, 4.4], radius_km = 5 }]".to_owned()),
        ];
        format!(
            "[[warning]]\n{content}\nsubmitted = {sent}\n{}",
            Vec::from_iter(keys.into_iter().flatten()).join("\n")
        )
    }
}
