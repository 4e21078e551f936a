//! What a probe sends on one connection to the broker, and when.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use rumqttc::{Client, QoS};

use super::link::{Link, TICK};
use super::{MAX_PAYLOAD, ProbeState, STATUS_INTERVAL_S, Snapshot, Topic};

/// Unacknowledged messages; under the 20 that Mosquitto allows a client by default.
const WINDOW: usize = 16;
/// How stale the counts and levels in `air` may get.
const AIR_INTERVAL: Duration = Duration::from_secs(30);

/// What has been sent on one connection. A message is known by its letter's number, if it has one.
pub struct Session {
    client: Client,
    topics: [String; 4],
    /// Given to the client, which has yet to choose their packet identifiers.
    queued: VecDeque<Option<u64>>,
    in_flight: HashMap<u16, Option<u64>>,
    next_letter: u64,
    /// Letters wait until then.
    pub held_until: Option<Instant>,
    status_sent: Option<(Instant, ProbeState)>,
    air_sent: Option<Instant>,
    left: bool,
}

impl Session {
    pub fn new(client: Client, prefix: &str, name: &str) -> Self {
        Self {
            client,
            topics: [Topic::Events, Topic::Status, Topic::Air, Topic::Record]
                .map(|topic| topic.path(prefix, name)),
            queued: VecDeque::new(),
            in_flight: HashMap::new(),
            next_letter: 0,
            held_until: None,
            status_sent: None,
            air_sent: None,
            left: false,
        }
    }

    pub fn on_sent(&mut self, packet_id: u16) {
        self.in_flight.insert(packet_id, self.queued.pop_front().flatten());
    }

    /// Gives the number of the letter that the broker has acknowledged, if it was one.
    pub fn on_acknowledged(&mut self, packet_id: u16) -> Option<u64> {
        self.in_flight.remove(&packet_id).flatten()
    }

    fn unacknowledged(&self) -> usize {
        self.queued.len() + self.in_flight.len()
    }

    /// Sends whatever is due. The present comes before the backlog.
    pub fn advance(&mut self, link: &Link) -> Result<()> {
        if self.status_sent.is_some_and(|(_, state)| state == ProbeState::Stopped) {
            // Only DISCONNECT withdraws the will (MQTT 3.1.1 3.14.4).
            if self.unacknowledged() == 0 && !std::mem::replace(&mut self.left, true) {
                self.client.try_disconnect()?;
            }
            return Ok(());
        }
        if self.unacknowledged() >= WINDOW {
            return Ok(());
        }
        let last = link.closing.load(Relaxed) && link.outbox().len() == 0;
        let air_age = self.air_sent.map_or(Duration::MAX, |sent| sent.elapsed());
        if last || air_age >= AIR_INTERVAL || (air_age >= TICK && link.air_changed.swap(false, Relaxed)) {
            let air = link.probe().air();
            self.publish(Topic::Air, fitted(air)?, None)?;
            self.air_sent = Some(Instant::now());
        }
        let mut status = link.probe().status(Instant::now());
        if last {
            status.state = ProbeState::Stopped;
        }
        let is_news = |(sent, state): (Instant, _)| {
            state != status.state || sent.elapsed().as_secs() >= STATUS_INTERVAL_S
        };
        if self.status_sent.is_none_or(is_news) {
            self.publish(Topic::Status, serde_json::to_vec(&status)?, None)?;
            self.status_sent = Some((Instant::now(), status.state));
        }
        if self.held_until.is_some_and(|until| Instant::now() < until) && !link.closing.load(Relaxed) {
            return Ok(());
        }
        let outbox = link.outbox();
        while self.unacknowledged() < WINDOW
            && let Some((number, outgoing)) = outbox.from(self.next_letter)
        {
            let topic = if outgoing.is_record() { Topic::Record } else { Topic::Events };
            self.publish(topic, outgoing.payload.clone().into_bytes(), Some(number))?;
            self.next_letter = number + 1;
        }
        Ok(())
    }

    fn publish(&mut self, topic: Topic, payload: Vec<u8>, outgoing: Option<u64>) -> Result<()> {
        self.client.try_publish(
            &self.topics[topic as usize],
            QoS::AtLeastOnce,
            matches!(topic, Topic::Status | Topic::Air),
            payload,
        )?;
        self.queued.push_back(outgoing);
        Ok(())
    }
}

/// Serialises `air` within the 128 KiB that hosted brokers take, leaving out what matters least.
fn fitted(mut air: Snapshot) -> Result<Vec<u8>> {
    loop {
        let payload = serde_json::to_vec(&air)?;
        if payload.len() <= MAX_PAYLOAD / 2 {
            return Ok(payload);
        }
        if !air.errors.is_empty() {
            air.errors.remove(0);
        } else if air.warnings.pop().is_some() {
            air.omitted += 1;
        } else {
            air.cells.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::fleet::Carried;
    use crate::output::history::examples::warning;

    #[test]
    fn air_that_is_too_large_says_how_much_it_leaves_out() {
        let long = |serial| Carried { warning: warning(serial, &"x".repeat(1395)), ..Carried::default() };
        let payload =
            fitted(Snapshot { warnings: (0..64).map(long).collect(), ..Snapshot::default() }).unwrap();
        let air: Snapshot = serde_json::from_slice(&payload).unwrap();
        assert!(payload.len() <= MAX_PAYLOAD / 2 && air.omitted > 0);
        assert_eq!((air.warnings[0].warning.key.serial_number, air.warnings.len() + air.omitted), (0, 64));
    }
}
