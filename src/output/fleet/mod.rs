//! Many probes and their watchers, joined by an MQTT 3.1.1 broker.

mod broker;
mod changes;
mod collector;
mod link;
mod message;
mod outbox;
mod probe;
mod publisher;
mod session;
mod subscriber;
mod tls;

pub use broker::{Broker, BrokerArgs};
pub use collector::Collector;
pub use link::Link;
pub use message::*;
pub use outbox::Outbox;
pub use probe::Probe;
pub use publisher::Publisher;
pub use subscriber::{Incoming, Subscriber};
