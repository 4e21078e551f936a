//! Events and the parts of a record to an MQTT broker.

use std::io::{self, Write};

use anyhow::{Result, bail};

use crate::event::{Body, Event, Finding, Severity};
use crate::output::fleet::{Numbered, Publisher};
use crate::output::history::{OutgoingMessage, Rank};
use crate::record::Part;
use crate::text::{count, escape};

pub struct Mqtt {
    publisher: Publisher,
    run: String,
    topic: String,
    broker: String,
    posted: u64,
    reported_overflow: bool,
}

/// How much an event matters to a fleet. Those that come many times a second are not sent one by one: `air`
/// and `status` sum them up.
fn rank(body: &Body) -> Option<Rank> {
    match body {
        Body::Warning(_) | Body::Sighting(_) | Body::Update(_) | Body::WarningEnd(_) => Some(Rank::Vital),
        Body::Conflict(_) | Body::Withdrawal(_) => Some(Rank::Vital),
        Body::Finding(finding) if finding.severity == Severity::Error => Some(Rank::Vital),
        Body::Finding(_) | Body::Handsets(_) | Body::Start(_) | Body::Summary(_) => Some(Rank::Detail),
        Body::Cell(_) | Body::CellLost | Body::Gap(_) => Some(Rank::Routine),
        Body::Signal(_) | Body::Observed(_) | Body::Pdu(_) | Body::Status(_) => None,
        Body::NetworkTime(_) | Body::Progress(_) | Body::Repetition(_) | Body::Airtime(_) => None,
        // A released `fleet` would count these as malformed. The record has what they tell.
        Body::Recurrence(_) | Body::ClockStep(_) => None,
    }
}

impl Mqtt {
    /// `run` is the run's id, `topic` that of its events, and `broker` a name for messages.
    pub fn new(publisher: Publisher, run: String, topic: String, broker: String) -> Self {
        Self { publisher, run, topic, broker, posted: 0, reported_overflow: false }
    }

    pub fn message_of(&self, part: &Part) -> Result<OutgoingMessage> {
        let id = format!("{}-{}{}", self.run, part.number, OutgoingMessage::RECORD);
        Ok(OutgoingMessage {
            topic: self.topic.clone(),
            id,
            rank: Rank::of(part),
            payload: serde_json::to_string(part)?,
        })
    }

    /// Sends a message that the history has been given already.
    pub fn send_stored(&self, outgoing: OutgoingMessage) {
        self.publisher.link.outbox().hold(outgoing);
        self.publisher.wake(false);
    }

    pub fn event(&mut self, event: &Event) -> Result<()> {
        let link = &self.publisher.link;
        let time = link.probe().event(event);
        if matches!(event.body, Body::ClockStep(_)) {
            self.publisher.wake(true);
        }
        let Some(rank) = rank(&event.body) else { return Ok(()) };
        self.posted += 1;
        let id = format!("{}-{}", self.run, self.posted);
        let numbered =
            Numbered { id: id.clone(), recorded: true, event: Event { time: Some(time), ..event.clone() } };
        let (topic, payload) = (self.topic.clone(), serde_json::to_string(&numbered)?);
        link.outbox().post(OutgoingMessage { topic, id, rank, payload });
        if rank == Rank::Vital && matches!(event.body, Body::Finding(_)) {
            link.probe().note_error(numbered);
        }
        self.publisher.wake(rank == Rank::Vital || matches!(event.body, Body::Cell(_) | Body::CellLost));
        Ok(())
    }

    pub fn notices(&mut self) -> Vec<Finding> {
        let mut notices: Vec<_> = self.publisher.notices.try_iter().collect();
        if !self.reported_overflow && self.publisher.link.outbox().dropped > 0 {
            self.reported_overflow = true;
            let message = "the outbox is full, so its oldest events are dropped: warnings and errors last";
            notices.push(Finding::notice("mqtt-outbox-full", message));
        }
        notices
    }

    pub fn close(&self) -> Result<()> {
        let cause = self.publisher.close().unwrap_or_default();
        let outbox = self.publisher.link.outbox();
        if outbox.len() == 0 {
            return Ok(());
        }
        let trouble =
            format!("{} did not reach {}: {cause}", count(outbox.len() as u64, "event"), self.broker);
        if !outbox.is_durable() {
            bail!("{trouble}. A working history (--store) would keep them for the next run");
        }
        let _ =
            writeln!(io::stderr(), "cellwarn: {}. The history keeps them for the next run", escape(&trouble));
        Ok(())
    }
}
