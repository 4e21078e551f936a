//! All that the dashboard knows of a fleet of probes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde::Serialize;

use super::alerts::Alert;
use super::coverage::{self, SiteResult, SiteSightings};
use super::journal::Journal;
use super::probe::{Hearing, MAX_PROBES, REPEATED_ERRORS, SILENCE, WatchedProbe};
use super::{Stamp, Tone};
use crate::event::{Body, Event, plain};
use crate::output::fleet::{Carried, FleetMessage, Incoming, Numbered, Payload, Snapshot};
use crate::output::lines::Format;
use crate::text::escape;

pub struct Fleet {
    pub journal: Journal<SiteSightings>,
    pub probes: BTreeMap<Arc<str>, WatchedProbe>,
    pub broker: String,
    pub link: BrokerLink,
    pub malformed: u64,
    /// Messages of probes beyond the limit.
    pub refused: u64,
    started: Timestamp,
    format: Format,
}

#[derive(Clone, Debug, PartialEq)]
pub enum BrokerLink {
    Connecting,
    Up,
    Down(String),
}

/// What changed, for the log and for lines on standard output.
#[derive(Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum FleetNews {
    Broker {
        connected: bool,
        reason: Option<String>,
    },
    Probe {
        probe: String,
        state: Hearing,
    },
    ProbeRemoved {
        probe: String,
    },
    ProbeRefused {
        probe: String,
        limit: usize,
    },
    Malformed {
        topic: String,
        reason: String,
    },
    #[serde(untagged)]
    Event {
        probe: String,
        #[serde(flatten)]
        numbered: Box<Numbered>,
    },
}

impl FleetNews {
    /// The probe concerned, a label, a tone and escaped words.
    pub fn describe(&self) -> (&str, &'static str, Tone, String) {
        let (probe, label, tone, text) = match self {
            Self::Broker { reason: None, .. } => ("", "broker", Tone::Good, "connected".to_owned()),
            Self::Broker { reason: Some(why), .. } => {
                ("", "broker", Tone::Bad, format!("not connected: {why}"))
            }
            Self::Probe { probe, state } => (&**probe, "probe", state.name().1, state.name().0.to_owned()),
            Self::ProbeRemoved { probe } => (&**probe, "probe", Tone::Neutral, "removed".to_owned()),
            Self::ProbeRefused { probe, limit } => {
                (&**probe, "probe", Tone::Bad, format!("left out, as is every probe beyond {limit}"))
            }
            Self::Malformed { topic, reason } => {
                ("", "skipped", Tone::Doubtful, format!("{topic}: {reason}"))
            }
            Self::Event { probe, numbered } => {
                let body = &numbered.event.body;
                (&**probe, plain::label(body), Tone::Neutral, plain::describe(body))
            }
        };
        (probe, label, tone, escape(&text))
    }
}

impl Fleet {
    /// What every post says of `alert`, by probe.
    pub fn results(&self, alert: &Alert<SiteSightings>) -> Vec<SiteResult> {
        let mut results = Vec::with_capacity(self.probes.len());
        for (name, probe) in &self.probes {
            coverage::add_results(name, probe, alert, &mut results);
        }
        results
    }

    pub fn new(broker: String, format: Format, started: Timestamp) -> Self {
        let mut journal = Journal { now: Stamp::at(started), ..Journal::default() };
        journal.alerts.spans_networks = true;
        let probes = BTreeMap::new();
        Self {
            journal,
            probes,
            broker,
            link: BrokerLink::Connecting,
            malformed: 0,
            refused: 0,
            started,
            format,
        }
    }

    pub fn count(&self, hearing: Hearing) -> usize {
        self.probes.values().filter(|probe| probe.hearing == hearing).count()
    }

    /// Takes what came from the broker. Without anything it lets time pass, in which probes may fall silent.
    pub fn fold(&mut self, incoming: Option<Incoming>, now: Instant, time: Timestamp) -> Vec<FleetNews> {
        self.journal.now = Stamp::at(time);
        let mut news = Vec::new();
        match incoming {
            Some(Incoming::Connected) => self.set_link(BrokerLink::Up, &mut news),
            Some(Incoming::Disconnected(why)) => self.set_link(BrokerLink::Down(why), &mut news),
            Some(Incoming::Malformed { topic, reason }) => {
                self.malformed += 1;
                news.push(FleetNews::Malformed { topic, reason });
            }
            Some(Incoming::Own(finding)) => {
                let event = Event { time: Some(time), ..Event::new(0.0, Body::Finding(finding)) };
                let numbered =
                    Box::new(Numbered { id: time.as_nanosecond().to_string(), recorded: false, event });
                news.push(FleetNews::Event { probe: String::new(), numbered });
            }
            Some(Incoming::Message(message)) => self.take(message, now, None, &mut news),
            Some(Incoming::Retained(message)) => self.take(message, now, Some(time), &mut news),
            None => self.notice_silence(now, &mut news),
        }
        self.log(news)
    }

    fn notice_silence(&mut self, now: Instant, news: &mut Vec<FleetNews>) {
        for (name, probe) in &mut self.probes {
            let is_due = matches!(probe.hearing, Hearing::Receiving | Hearing::Deaf);
            if is_due && now.saturating_duration_since(probe.heard) > SILENCE {
                probe.hearing = Hearing::Silent;
                news.push(FleetNews::Probe { probe: name.to_string(), state: probe.hearing });
            }
        }
    }

    fn log(&mut self, mut news: Vec<FleetNews>) -> Vec<FleetNews> {
        news.retain(
            |item| !matches!(item, FleetNews::Event { numbered, .. } if !self.format.shows(&numbered.event.body)),
        );
        for item in &news {
            if let FleetNews::Event { probe, numbered } = item {
                self.journal.record(&numbered.event, probe);
            } else {
                let (probe, label, tone, text) = item.describe();
                self.journal.write(self.journal.now, probe, label, tone, &text);
            }
        }
        news
    }

    fn set_link(&mut self, link: BrokerLink, news: &mut Vec<FleetNews>) {
        if link == self.link {
            return;
        }
        let reason = if let BrokerLink::Down(why) = &link { Some(why.clone()) } else { None };
        if reason.is_some() {
            // The watcher's own deafness says nothing about the probes.
            for probe in self.probes.values_mut() {
                (probe.hearing, probe.lists_all) = (Hearing::Unknown, false);
            }
        }
        news.push(FleetNews::Broker { connected: reason.is_none(), reason });
        self.link = link;
    }

    /// `retained_until` is the time at which a message came that the broker had kept.
    fn take(
        &mut self,
        FleetMessage { probe: name, content }: FleetMessage,
        now: Instant,
        retained_until: Option<Timestamp>,
        news: &mut Vec<FleetNews>,
    ) {
        if content == Payload::Removed {
            if self.probes.remove(&*name).is_some() {
                coverage::forget(&mut self.journal.alerts, &name);
                news.push(FleetNews::ProbeRemoved { probe: name });
            }
            return;
        }
        if self.probes.len() >= MAX_PROBES && !self.probes.contains_key(&*name) {
            self.refused += 1;
            news.extend(
                (self.refused == 1).then_some(FleetNews::ProbeRefused { probe: name, limit: MAX_PROBES }),
            );
            return;
        }
        let entry = self.probes.entry(name.as_str().into());
        let site = Arc::clone(entry.key());
        let probe = entry.or_insert_with(|| WatchedProbe::new(now));
        let alerts = &mut self.journal.alerts;
        match content {
            Payload::Status(status) => {
                // One that is from the future is as little to be trusted. A running probe soon sends another.
                let age = retained_until
                    .zip(status.time)
                    .map(|(now, sent)| now.duration_since(sent).unsigned_abs());
                news.extend(
                    probe
                        .report(status, now, age.unwrap_or_default())
                        .map(|state| FleetNews::Probe { probe: name, state }),
                );
            }
            Payload::Air(Snapshot { cells, warnings, omitted, errors, clock, .. }) => {
                if let Some(step) = probe.clock_step(clock) {
                    coverage::shift(alerts, &name, step);
                }
                probe.hear(cells);
                probe.lists_all = omitted == 0;
                coverage::replace(alerts, &site, probe, warnings, self.started);
                let skipped = errors.len().saturating_sub(REPEATED_ERRORS);
                let unknown = errors.into_iter().skip(skipped).filter(|error| probe.is_new(error));
                news.extend(
                    unknown.map(|error| FleetNews::Event { probe: name.clone(), numbered: error.into() }),
                );
            }
            Payload::Event(numbered) => {
                // Unlike `air`, an event is delivered at least once, however many warnings are on air.
                if let (Some(warning), Some(time)) = (numbered.event.body.new_content(), numbered.event.time)
                {
                    let cells = numbered.event.cell.into_iter().collect();
                    let (warning, first_seen, last_seen) = (warning.clone(), time, time);
                    let carried = Carried { warning, first_seen, last_seen, repetitions: 1, cells };
                    coverage::announce(alerts, &site, probe, carried);
                }
                if probe.is_new(&numbered) {
                    news.push(FleetNews::Event { probe: name, numbered });
                }
            }
            Payload::Removed | Payload::Record(_) | Payload::Unknown => {}
        }
    }
}
