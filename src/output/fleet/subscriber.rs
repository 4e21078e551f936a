//! Receives every probe's messages.

use std::collections::{HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender, bounded};
use rumqttc::{Event, Packet, QoS, SubscribeFilter, SubscribeReasonCode};

use super::broker::explain;
use super::collector::Inbox;
use super::{Broker, FleetMessage, Payload, Topic};
use crate::event::Finding;

/// Holds the retained messages of 2,000 probes. Beyond it the broker is made to wait.
const QUEUE: usize = 4096;
/// How many event ids are remembered. Only the events in flight are sent twice: 16 a probe at most.
const REMEMBERED_IDS: usize = 65_536;
/// Watchers are few, and should be back before the probes are.
pub(super) const RETRY_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, PartialEq)]
pub enum Incoming {
    /// Subscribed. Every probe's retained status and air follow.
    Connected,
    /// Why the broker cannot be reached. It is tried again without end.
    Disconnected(String),
    /// An event is given once, however often it is delivered.
    Message(FleetMessage),
    /// A status or `air` that the broker had kept, and that may be of any age.
    Retained(FleetMessage),
    /// Skipped. Both fields are untrusted text.
    Malformed { topic: String, reason: String },
    /// What the watcher itself has found.
    Own(Finding),
}

/// A subscription, kept up by a thread of its own until this is dropped.
pub struct Subscriber {
    pub incoming: Receiver<Incoming>,
}

impl Subscriber {
    /// With an `inbox` the session lasts, and records are subscribed to as well.
    pub fn start(broker: Broker, inbox: Option<Inbox>) -> Result<Self> {
        let (sender, incoming) = bounded(QUEUE);
        thread::Builder::new().name("subscriber".into()).spawn(move || subscribe(&broker, inbox, &sender))?;
        Ok(Self { incoming })
    }
}

/// Runs until nobody receives from `sender`.
fn subscribe(broker: &Broker, inbox: Option<Inbox>, sender: &Sender<Incoming>) -> Option<()> {
    let identity = format!("watcher {}", rand::random::<u64>());
    let mut seen = RecentIds::default();
    loop {
        let (client, mut connection) = match &inbox {
            Some(inbox) => broker.lasting_session(&format!("store {} {}", inbox.identity, broker.prefix)),
            None => broker.session(&identity, None),
        };
        // Status and air are repeated anyway, and at QoS 1 a large fleet's would overflow the broker's queue.
        let filters = [
            (Topic::Events, QoS::AtLeastOnce),
            (Topic::Status, QoS::AtMostOnce),
            (Topic::Air, QoS::AtMostOnce),
        ]
        .into_iter()
        .chain(inbox.is_some().then_some((Topic::Record, QoS::AtLeastOnce)))
        .map(|(topic, qos)| SubscribeFilter::new(topic.path(&broker.prefix, "+"), qos));
        let mut trouble = client.subscribe_many(filters).err().map(|error| error.to_string());
        while trouble.is_none() {
            match connection.recv().unwrap_or(Err(rumqttc::ConnectionError::RequestsDone)) {
                Ok(Event::Incoming(Packet::SubAck(ack))) => {
                    if ack.return_codes.contains(&SubscribeReasonCode::Failure) {
                        trouble = Some("it refused the subscription".to_owned());
                    } else {
                        sender.send(Incoming::Connected).ok()?;
                    }
                }
                Ok(Event::Incoming(Packet::Publish(publish))) => {
                    let decoded = FleetMessage::decode(&broker.prefix, &publish.topic, &publish.payload);
                    if let Some(inbox) = &inbox {
                        inbox.take(decoded.as_ref().ok().cloned(), &publish, &client);
                    }
                    match decoded {
                        Ok(FleetMessage { content: Payload::Record(_) | Payload::Unknown, .. }) => {}
                        Ok(message) if seen.is_repeat(&message) => {}
                        Ok(message) if publish.retain => sender.send(Incoming::Retained(message)).ok()?,
                        Ok(message) => sender.send(Incoming::Message(message)).ok()?,
                        Err(error) => {
                            sender
                                .send(Incoming::Malformed { topic: publish.topic, reason: error.to_string() })
                                .ok()?;
                        }
                    }
                }
                Ok(_) => {}
                Err(error) => trouble = Some(explain(&error)),
            }
        }
        drop(connection);
        sender.send(Incoming::Disconnected(trouble.unwrap_or_default())).ok()?;
        thread::sleep(RETRY_DELAY);
    }
}

/// The latest events, by hash, so that a long id costs no memory.
#[derive(Default)]
struct RecentIds {
    hasher: RandomState,
    set: HashSet<u64>,
    order: VecDeque<u64>,
}

impl RecentIds {
    fn is_repeat(&mut self, message: &FleetMessage) -> bool {
        let Payload::Event(numbered) = &message.content else { return false };
        let hash = self.hasher.hash_one((&message.probe, &numbered.id));
        if !self.set.insert(hash) {
            return true;
        }
        self.order.push_back(hash);
        if self.order.len() > REMEMBERED_IDS
            && let Some(oldest) = self.order.pop_front()
        {
            self.set.remove(&oldest);
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Body, Event};
    use crate::output::fleet::Numbered;

    #[test]
    fn an_event_is_known_by_its_probe_and_id_for_a_bounded_time() {
        let message = |probe: &str, id: usize| FleetMessage {
            probe: probe.into(),
            content: Payload::Event(Box::new(Numbered {
                id: id.to_string(),
                recorded: true,
                event: Event::new(0.0, Body::CellLost),
            })),
        };
        let mut seen = RecentIds::default();
        assert!(!seen.is_repeat(&message("a", 0)));
        assert!(seen.is_repeat(&message("a", 0)));
        assert!((0..REMEMBERED_IDS).all(|id| !seen.is_repeat(&message("b", id))));
        assert_eq!(seen.set.len(), REMEMBERED_IDS);
    }
}
