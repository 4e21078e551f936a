//! What probes publish: JSON under `PREFIX/v1/PROBE/{events,status,air,record}`.

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};

use crate::event::{Body, Cell, CellRef, Event, Warning, WrittenCell};
use crate::record::{Part, Presence};

/// The level of the topic that names the format. Fields may be added within a version.
const VERSION: &str = "v1";
/// The largest payload read: twice what a probe sends at most.
pub const MAX_PAYLOAD: usize = 256 * 1024;
/// A DNS label's 63 characters, so that any host's name will do.
const MAX_PROBE_NAME: usize = 63;
/// Seconds between a probe's statuses when nothing changes.
pub const STATUS_INTERVAL_S: u64 = 10;

/// A message and its sender.
#[derive(Clone, Debug, PartialEq)]
pub struct FleetMessage {
    pub probe: String,
    pub content: Payload,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Payload {
    Event(Box<Numbered>),
    Status(ProbeStatus),
    Air(Snapshot),
    Record(Box<Part>),
    /// Somebody has cleared the probe's retained messages: it is no longer one of the fleet.
    Removed,
    /// An event of a kind that a later release has added.
    Unknown,
}

/// The last level of a topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Events,
    Status,
    Air,
    /// Apart from the events, so that a watcher that stores nothing is spared it.
    Record,
}

/// An event as `--json` writes it, always with `time`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbered {
    /// The same on every delivery of this event, and on no other event.
    pub id: String,
    /// Whether the run's record has all that the event tells, so that a history is made from that alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recorded: bool,
    #[serde(flatten)]
    pub event: Event,
}

/// Whether a probe can hear. Retained, and also its last will.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProbeStatus {
    pub state: ProbeState,
    /// When it was sent. A last will cannot know.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// Seconds since a block last passed its CRC, if one ever has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_block_s: Option<f64>,
    /// Gaps in the samples since the probe started.
    #[serde(default)]
    pub gaps: u64,
    /// The probe's version of cellwarn.
    #[serde(default)]
    pub software: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProbeState {
    /// It decodes a cell.
    Receiving,
    /// It runs, and decodes nothing.
    #[default]
    Deaf,
    /// It was stopped, or its recording ended.
    Stopped,
    /// The broker lost it without a farewell: the last will.
    Offline,
}

/// All that a watcher who starts late needs to know of a probe. Retained; each replaces the last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// When it was sent.
    pub time: Timestamp,
    /// The cells being received.
    pub cells: Vec<HeardCell>,
    /// The warnings on air, most serious first, and then those of the last 72 hours.
    pub warnings: Vec<Carried>,
    /// How many more warnings there are than fit. If any, absence from the list proves nothing.
    #[serde(default)]
    pub omitted: usize,
    /// The latest findings of severity `error`, oldest first.
    #[serde(default)]
    pub errors: Vec<Numbered>,
    /// The run's id, and what steps of the probe's clock have added to its times, in microseconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<(String, i64)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeardCell {
    #[serde(flatten, deserialize_with = "cell")]
    pub at: CellRef,
    #[serde(flatten)]
    pub cell: Cell,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level_dbfs: Option<f32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<f32>,
}

/// A warning that a probe has received.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Carried {
    #[serde(flatten)]
    pub warning: Warning,
    /// When this probe first had it whole, also before a restart.
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    /// How often it came whole in this run, on the cell that sent it most.
    pub repetitions: u32,
    /// The cells that are sending it. Empty once it has ended or they are lost.
    #[serde(deserialize_with = "cells")]
    pub cells: Vec<CellRef>,
}

impl Carried {
    pub fn new(warning: Warning, presence: Presence, cells: Vec<CellRef>) -> Self {
        let Presence { first_seen, last_seen, repetitions, .. } = presence;
        Self { warning, first_seen, last_seen, repetitions, cells }
    }

    pub fn presence(&self) -> Presence {
        let Self { first_seen, last_seen, repetitions, .. } = *self;
        Presence { first_seen, last_seen, repetitions, is_on_air: !self.cells.is_empty() }
    }
}

fn is_of_unknown_kind(payload: &[u8]) -> bool {
    #[derive(Deserialize, Serialize)]
    struct Named {
        event: String,
    }
    let name = serde_json::from_slice::<Named>(payload).and_then(serde_json::to_value);
    name.is_ok_and(|name| {
        Body::deserialize(name).is_err_and(|error| error.to_string().starts_with("unknown variant"))
    })
}

fn cell<'de, D: Deserializer<'de>>(reader: D) -> Result<CellRef, D::Error> {
    WrittenCell::deserialize(reader).map(CellRef::from)
}

fn cells<'de, D: Deserializer<'de>>(reader: D) -> Result<Vec<CellRef>, D::Error> {
    Ok(Vec::<WrittenCell>::deserialize(reader)?.into_iter().map(CellRef::from).collect())
}

impl Topic {
    fn name(self) -> &'static str {
        match self {
            Self::Events => "events",
            Self::Status => "status",
            Self::Air => "air",
            Self::Record => "record",
        }
    }

    /// The whole topic; with `+` for `probe`, the filter for every probe's.
    pub fn path(self, prefix: &str, probe: &str) -> String {
        format!("{prefix}/{VERSION}/{probe}/{}", self.name())
    }
}

/// The topic of a fleet's latest verdict. It has a level less than a probe's topics, so it is none of them.
pub fn verdict_topic(prefix: &str) -> String {
    format!("{prefix}/{VERSION}/verdicts")
}

/// Accepts a name that can stand in a topic, a terminal and a file name as it is.
pub fn probe_name(name: &str) -> Result<String> {
    let allowed = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
    ensure!(
        (1..=MAX_PROBE_NAME).contains(&name.chars().count()) && name.chars().all(allowed),
        "a probe's name is 1 to {MAX_PROBE_NAME} letters, digits, dots, hyphens and underscores"
    );
    Ok(name.to_owned())
}

impl FleetMessage {
    /// Reads what came from the broker. The topic alone names the probe, since that is what a broker's
    /// access list can hold a sender to.
    pub fn decode(prefix: &str, topic: &str, payload: &[u8]) -> Result<Self> {
        let levels = topic.strip_prefix(prefix).context("the topic is not under the prefix")?;
        let ["", VERSION, probe, last] = levels.split('/').collect::<Vec<_>>()[..] else {
            bail!("the topic is not PREFIX/{VERSION}/PROBE/KIND");
        };
        let probe = probe_name(probe)?;
        ensure!(payload.len() <= MAX_PAYLOAD, "it is larger than the limit of {} KiB", MAX_PAYLOAD / 1024);
        let kind = [Topic::Events, Topic::Status, Topic::Air, Topic::Record]
            .into_iter()
            .find(|kind| kind.name() == last);
        let content = match kind.context("the topic ends in none of events, status, air and record")? {
            // An empty payload deletes a retained message (MQTT 3.1.1 3.3.1.3).
            Topic::Status | Topic::Air if payload.is_empty() => Payload::Removed,
            Topic::Events => match serde_json::from_slice(payload) {
                Err(error) if error.is_data() && is_of_unknown_kind(payload) => Payload::Unknown,
                event => Payload::Event(event?),
            },
            Topic::Status => Payload::Status(serde_json::from_slice(payload)?),
            Topic::Air => Payload::Air(serde_json::from_slice(payload)?),
            Topic::Record => Payload::Record(serde_json::from_slice(payload)?),
        };
        Ok(Self { probe, content })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::event::{Area, Sib1};

    fn decode(kind: Topic, payload: &[u8]) -> Result<Payload> {
        Ok(FleetMessage::decode("a/b", &kind.path("a/b", "köln-1"), payload)?.content)
    }

    fn air() -> Snapshot {
        let at = CellRef { pci: 7, offset_hz: -5, freq_hz: Some(806_000_000), ..CellRef::default() };
        let sib1 = Sib1 { plmns: vec!["00101".into()], tac: 3, ..Sib1::default() };
        let cell = Cell { prb: Some(25), sib1: Some(sib1), ..Cell::default() };
        let areas = vec![Area::Circle { center: [50.1, 7.2], radius_km: 2.5 }];
        let warning = Warning { text: Some("Flut 🌊".into()), data: vec![1], areas, ..Warning::default() };
        Snapshot {
            cells: vec![HeardCell { at, cell, level_dbfs: Some(-30.5), snr_db: Some(12.25) }],
            warnings: vec![Carried { warning, cells: vec![at], ..Carried::default() }],
            ..Snapshot::default()
        }
    }

    #[test]
    fn what_is_sent_is_what_is_read() {
        let air = air();
        assert_eq!(
            decode(Topic::Air, &serde_json::to_vec(&air).unwrap()).unwrap(),
            Payload::Air(air.clone())
        );
        let event = Event::new(1.5, Body::Warning(air.warnings[0].warning.clone())).on(air.cells[0].at);
        let sent = Box::new(Numbered { id: "r-1".into(), recorded: true, event });
        assert_eq!(decode(Topic::Events, &serde_json::to_vec(&sent).unwrap()).unwrap(), Payload::Event(sent));
    }

    #[test]
    fn a_cell_of_unknown_pci_is_read_as_one() {
        let mut air = air();
        (air.cells[0].at.pci, air.warnings[0].cells[0].pci) = (u16::MAX, u16::MAX);
        assert_eq!(decode(Topic::Air, &serde_json::to_vec(&air).unwrap()).unwrap(), Payload::Air(air));
    }

    #[test]
    fn fields_of_a_later_release_are_ignored() {
        let status = ProbeStatus { state: ProbeState::Offline, ..ProbeStatus::default() };
        assert_eq!(
            decode(Topic::Status, br#"{"state":"offline","new":1}"#).unwrap(),
            Payload::Status(status)
        );
    }

    #[test]
    fn an_event_of_a_later_release_is_passed_over_and_a_broken_one_is_refused() {
        assert_eq!(
            decode(Topic::Events, br#"{"id":"r-1","event":"later","t":1}"#).unwrap(),
            Payload::Unknown
        );
        assert!(decode(Topic::Events, br#"{"id":"r-1","event":"warning","t":1}"#).is_err());
    }

    #[test]
    fn a_cleared_topic_removes_the_probe() {
        assert_eq!(decode(Topic::Status, b"").unwrap(), Payload::Removed);
        assert!(decode(Topic::Events, b"").is_err());
    }

    #[test]
    fn other_topics_and_oversized_or_deep_payloads_are_refused() {
        let status = br#"{"state":"deaf"}"#;
        assert!(FleetMessage::decode("p", "p/v1/x/status", status).is_ok());
        for topic in ["q/v1/x/status", "pp/v1/x/status", "p/v2/x/status", "p/v1//status", "p/v1/\x1b/status"]
        {
            assert!(FleetMessage::decode("p", topic, status).is_err(), "{topic}");
        }
        assert!(decode(Topic::Status, &[&status[..], &vec![b' '; MAX_PAYLOAD]].concat()).is_err());
        assert!(decode(Topic::Events, format!(r#"{{"a":{}"#, "[".repeat(100_000)).as_bytes()).is_err());
    }

    proptest! {
        #![proptest_config(crate::warning::seeded(256))]

        #[test]
        fn a_damaged_message_is_refused_or_reads_stably(at: prop::sample::Index, byte: u8) {
            let mut payload = serde_json::to_vec(&air()).unwrap();
            *at.get_mut(&mut payload) = byte;
            if let Ok(Payload::Air(read)) = decode(Topic::Air, &payload) {
                let written = serde_json::to_vec(&read).unwrap();
                let Ok(Payload::Air(again)) = decode(Topic::Air, &written) else { panic!("{read:?}") };
                prop_assert_eq!(serde_json::to_vec(&again).unwrap(), written);
            }
        }
    }
}
