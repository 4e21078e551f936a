//! Events to an MQTT broker.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Result, bail};

use super::Sink;
use crate::event::{Body, Event, Finding, Severity};
use crate::output::fleet::{Numbered, Publisher, STATUS_INTERVAL_S};
use crate::output::history::{OutgoingMessage, PartCutter, Rank, RecordPart, Run};
use crate::text::{count, escape};

/// As often as a status is sent, so that the record at most doubles a quiet probe's messages.
const PART_INTERVAL: Duration = Duration::from_secs(STATUS_INTERVAL_S);

pub struct Mqtt {
    parts: PartCutter,
    publisher: Publisher,
    run: Run,
    broker: String,
    posted: u64,
    reported_overflow: bool,
}

impl Mqtt {
    /// `broker` is its name, for messages.
    pub fn new(publisher: Publisher, run: Run, broker: String) -> Self {
        let parts = PartCutter::new(run.clone(), PART_INTERVAL);
        Self { parts, publisher, run, broker, posted: 0, reported_overflow: false }
    }

    fn post(&self, parts: Vec<RecordPart>) -> Result<()> {
        for part in parts {
            let id = format!("{}-{}{}", self.run.id, part.number, OutgoingMessage::RECORD);
            let rank = if part.is_routine() { Rank::Routine } else { Rank::Detail };
            self.publisher.link.outbox().post(OutgoingMessage {
                id,
                rank,
                payload: serde_json::to_string(&part)?,
            });
            self.publisher.wake(false);
        }
        Ok(())
    }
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
    }
}

impl Sink for Mqtt {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.parts.event(event);
        let (link, time) = (&self.publisher.link, self.run.time(event));
        link.probe().event(event, time);
        let Some(rank) = rank(&event.body) else { return Ok(()) };
        self.posted += 1;
        let id = format!("{}-{}", self.run.id, self.posted);
        let numbered = Numbered { id: id.clone(), event: Event { time: Some(time), ..event.clone() } };
        link.outbox().post(OutgoingMessage { id, rank, payload: serde_json::to_string(&numbered)? });
        if rank == Rank::Vital && matches!(event.body, Body::Finding(_)) {
            link.probe().note_error(numbered);
        }
        self.publisher.wake(rank == Rank::Vital || matches!(event.body, Body::Cell(_) | Body::CellLost));
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        let parts = self.parts.due();
        self.post(parts)?;
        let mut notices: Vec<_> = self.publisher.notices.try_iter().collect();
        if !self.reported_overflow && self.publisher.link.outbox().dropped > 0 {
            self.reported_overflow = true;
            let message = "the outbox is full, so its oldest events are dropped: warnings and errors last";
            notices.push(Finding::notice("mqtt-outbox-full", message));
        }
        Ok(notices)
    }

    fn finish(&mut self) -> Result<()> {
        let parts = self.parts.cut();
        self.post(parts)?;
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
