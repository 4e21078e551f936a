//! All that the dashboard knows of a fleet of probes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde::Serialize;

use super::coverage::{self, Carriers};
use super::journal::Journal;
use super::{Stamp, Tone};
use crate::event::plain;
use crate::event::{Body, Severity};
use crate::output::fleet::{
    Air, Carried, HeardCell, Incoming, Message, Numbered, Payload, ProbeState, ProbeStatus, STATUS_INTERVAL_S,
};
use crate::output::lines::Format;
use crate::text::escape;

/// Four times the largest fleet planned for.
pub const MAX_PROBES: usize = 2000;
/// More than one radio can follow.
const MAX_CELLS_OF_PROBE: usize = 32;
/// Each `air` message repeats a probe's latest errors, of which this many are read and twice as many known.
const REPEATED_ERRORS: usize = 32;
/// Three statuses missed, and half an interval for the network.
const SILENCE: Duration = Duration::from_secs(STATUS_INTERVAL_S * 7 / 2);

pub struct Fleet {
    pub journal: Journal<Carriers>,
    pub probes: BTreeMap<Arc<str>, Probe>,
    pub broker: String,
    pub link: Link,
    pub malformed: u64,
    /// Messages of probes beyond the limit.
    pub refused: u64,
    started: Timestamp,
    format: Format,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Link {
    Connecting,
    Up,
    Down(String),
}

/// Worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Hearing {
    Offline,
    /// Its statuses have stopped, though the broker has not declared it lost.
    Silent,
    Deaf,
    Stopped,
    /// No status has come since the broker was reached.
    Unknown,
    Receiving,
}

pub struct Probe {
    pub hearing: Hearing,
    pub status: Option<ProbeStatus>,
    pub heard: Instant,
    pub cells: Vec<HeardCell>,
    /// The networks of its cells, or of the last that it had.
    pub networks: BTreeSet<Arc<str>>,
    /// Whether it has listed all its warnings.
    pub lists_all: bool,
    known_errors: VecDeque<u64>,
}

/// What changed, for the log and for lines on standard output.
#[derive(Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum News {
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

impl Hearing {
    pub fn name(self) -> (&'static str, Tone) {
        match self {
            Self::Offline => ("offline", Tone::Bad),
            Self::Silent => ("silent", Tone::Bad),
            Self::Deaf => ("deaf", Tone::Bad),
            Self::Stopped => ("stopped", Tone::Doubtful),
            Self::Unknown => ("unknown", Tone::Doubtful),
            Self::Receiving => ("receiving", Tone::Good),
        }
    }
}

impl News {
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
    pub fn new(broker: String, format: Format, started: Timestamp) -> Self {
        let mut journal = Journal { now: Stamp::at(started), ..Journal::default() };
        journal.alerts.spans_networks = true;
        let probes = BTreeMap::new();
        Self { journal, probes, broker, link: Link::Connecting, malformed: 0, refused: 0, started, format }
    }

    pub fn count(&self, hearing: Hearing) -> usize {
        self.probes.values().filter(|probe| probe.hearing == hearing).count()
    }

    /// Takes what came from the broker. Without anything it lets time pass, in which probes may fall silent.
    pub fn fold(&mut self, incoming: Option<Incoming>, now: Instant, time: Timestamp) -> Vec<News> {
        self.journal.now = Stamp::at(time);
        let mut news = Vec::new();
        match incoming {
            Some(Incoming::Connected) => self.set_link(Link::Up, &mut news),
            Some(Incoming::Disconnected(why)) => self.set_link(Link::Down(why), &mut news),
            Some(Incoming::Malformed { topic, reason }) => {
                self.malformed += 1;
                news.push(News::Malformed { topic, reason });
            }
            Some(Incoming::Message(message)) => self.take(message, now, &mut news),
            None => self.notice_silence(now, &mut news),
        }
        self.log(news)
    }

    fn notice_silence(&mut self, now: Instant, news: &mut Vec<News>) {
        for (name, probe) in &mut self.probes {
            let is_due = matches!(probe.hearing, Hearing::Receiving | Hearing::Deaf);
            if is_due && now.saturating_duration_since(probe.heard) > SILENCE {
                probe.hearing = Hearing::Silent;
                news.push(News::Probe { probe: name.to_string(), state: probe.hearing });
            }
        }
    }

    fn log(&mut self, mut news: Vec<News>) -> Vec<News> {
        news.retain(
            |item| !matches!(item, News::Event { numbered, .. } if !self.format.shows(&numbered.event.body)),
        );
        for item in &news {
            if let News::Event { probe, numbered } = item {
                self.journal.record(&numbered.event, probe);
            } else {
                let (probe, label, tone, text) = item.describe();
                self.journal.write(self.journal.now, probe, label, tone, &text);
            }
        }
        news
    }

    fn set_link(&mut self, link: Link, news: &mut Vec<News>) {
        if link == self.link {
            return;
        }
        let reason = if let Link::Down(why) = &link { Some(why.clone()) } else { None };
        if reason.is_some() {
            // The watcher's own deafness says nothing about the probes.
            for probe in self.probes.values_mut() {
                (probe.hearing, probe.lists_all) = (Hearing::Unknown, false);
            }
        }
        news.push(News::Broker { connected: reason.is_none(), reason });
        self.link = link;
    }

    fn take(&mut self, Message { probe: name, content }: Message, now: Instant, news: &mut Vec<News>) {
        if content == Payload::Removed {
            if self.probes.remove(&*name).is_some() {
                coverage::forget(&mut self.journal.alerts, &name);
                news.push(News::ProbeRemoved { probe: name });
            }
            return;
        }
        if self.probes.len() >= MAX_PROBES && !self.probes.contains_key(&*name) {
            self.refused += 1;
            news.extend((self.refused == 1).then_some(News::ProbeRefused { probe: name, limit: MAX_PROBES }));
            return;
        }
        let entry = self.probes.entry(name.as_str().into());
        let site = Arc::clone(entry.key());
        let probe = entry.or_insert_with(|| Probe::new(now));
        let alerts = &mut self.journal.alerts;
        match content {
            Payload::Status(status) => {
                news.extend(probe.report(status, now).map(|state| News::Probe { probe: name, state }));
            }
            Payload::Air(Air { cells, warnings, omitted, errors, .. }) => {
                probe.hear(cells);
                probe.lists_all = omitted == 0;
                coverage::replace(alerts, &site, probe, warnings, self.started);
                let skipped = errors.len().saturating_sub(REPEATED_ERRORS);
                let unknown = errors.into_iter().skip(skipped).filter(|error| probe.is_new(error));
                news.extend(unknown.map(|error| News::Event { probe: name.clone(), numbered: error.into() }));
            }
            Payload::Event(numbered) => {
                // Unlike `air`, an event is delivered at least once, however many warnings are on air.
                if let (Body::Warning(warning), Some(time)) = (&numbered.event.body, numbered.event.time) {
                    let cells = numbered.event.cell.into_iter().collect();
                    let (warning, first_seen, last_seen) = (warning.clone(), time, time);
                    let carried = Carried { warning, first_seen, last_seen, repetitions: 1, cells };
                    coverage::announce(alerts, &site, probe, carried);
                }
                if probe.is_new(&numbered) {
                    news.push(News::Event { probe: name, numbered });
                }
            }
            Payload::Removed => {}
        }
    }
}

impl Probe {
    fn new(heard: Instant) -> Self {
        let (cells, networks, known_errors) = Default::default();
        Self {
            hearing: Hearing::Unknown,
            status: None,
            heard,
            cells,
            networks,
            lists_all: false,
            known_errors,
        }
    }

    /// Gives the new state, if it has changed.
    fn report(&mut self, status: ProbeStatus, now: Instant) -> Option<Hearing> {
        let hearing = match status.state {
            ProbeState::Receiving => Hearing::Receiving,
            ProbeState::Deaf => Hearing::Deaf,
            ProbeState::Stopped => Hearing::Stopped,
            ProbeState::Offline => Hearing::Offline,
        };
        (self.status, self.heard) = (Some(status), now);
        (std::mem::replace(&mut self.hearing, hearing) != hearing).then_some(hearing)
    }

    fn hear(&mut self, mut cells: Vec<HeardCell>) {
        cells.truncate(MAX_CELLS_OF_PROBE);
        cells.shrink_to_fit();
        let networks: BTreeSet<Arc<str>> = cells.iter().filter_map(network_of).map(Arc::from).collect();
        if !networks.is_empty() {
            self.networks = networks;
        }
        self.cells = cells;
    }

    /// False for an error that has come before, as an event or in `air`.
    fn is_new(&mut self, numbered: &Numbered) -> bool {
        if !matches!(&numbered.event.body, Body::Finding(finding) if finding.severity == Severity::Error) {
            return true;
        }
        let mut hasher = DefaultHasher::new();
        numbered.id.hash(&mut hasher);
        let is_new = !self.known_errors.contains(&hasher.finish());
        if is_new {
            self.known_errors.push_front(hasher.finish());
            self.known_errors.truncate(2 * REPEATED_ERRORS);
        }
        is_new
    }
}

/// A cell's primary network.
pub fn network_of(heard: &HeardCell) -> Option<&str> {
    Some(heard.cell.sib1.as_ref()?.plmns.first()?)
}
