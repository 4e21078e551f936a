//! Keeps a probe connected to the broker, on a thread of its own, until its events are delivered.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, Sender, bounded, select, unbounded};
use rumqttc::{Connection, Event, LastWill, Outgoing, Packet, QoS};

use super::broker::explain;
use super::link::{Link, TICK};
use super::session::Session;
use super::subscriber::RETRY_DELAY as WATCHER_RETRY;
use super::{Broker, Outbox, Probe, ProbeState, ProbeStatus, Topic};
use crate::event::Finding;

/// How long the end of a run waits for a broker that acknowledges nothing.
const FAREWELL_WAIT: Duration = Duration::from_secs(5);

/// After an outage the letters wait this long for watchers, whose sessions are clean, to be back first.
/// The news is not held up, as `air` has it.
const HEAD_START: Duration = WATCHER_RETRY.saturating_mul(4);
/// A connection that ends sooner counts as a failure, so that the next one waits longer.
const STEADY: Duration = Duration::from_secs(30);

/// The near end of the publishing thread.
pub struct Publisher {
    pub link: Arc<Link>,
    pub notices: Receiver<Finding>,
    wake: Sender<()>,
    ended: Receiver<Option<String>>,
}

impl Publisher {
    pub fn start(broker: Broker, name: String, probe: Probe, outbox: Outbox) -> Result<Self> {
        let (connected, air_changed, closing) = Default::default();
        let link =
            Arc::new(Link { probe: probe.into(), outbox: outbox.into(), connected, air_changed, closing });
        let ((wake, woken), (notify, notices), (end, ended)) = (bounded(1), bounded(16), bounded(1));
        let worker = PublisherThread {
            broker,
            name,
            link: Arc::clone(&link),
            woken,
            notify,
            trouble: None,
            give_up: None,
        };
        thread::Builder::new().name("publisher".into()).spawn(move || end.send(worker.work()))?;
        Ok(Self { link, notices, wake, ended })
    }

    /// Tells of a new letter, and whether `air` should follow it.
    pub fn wake(&self, air_changed: bool) {
        self.link.air_changed.fetch_or(air_changed, Relaxed);
        let _ = self.wake.try_send(());
    }

    /// Delivers what it can, and takes leave. Gives the reason if it could not.
    pub fn close(&self) -> Option<String> {
        self.link.closing.store(true, Relaxed);
        self.wake(true);
        self.ended.recv().unwrap_or_default()
    }
}

struct PublisherThread {
    broker: Broker,
    name: String,
    link: Arc<Link>,
    woken: Receiver<()>,
    notify: Sender<Finding>,
    /// Why the last connection failed, until one succeeds.
    trouble: Option<String>,
    /// Set once the run has ended, and put off by each acknowledgement.
    give_up: Option<Instant>,
}

impl PublisherThread {
    fn work(mut self) -> Option<String> {
        let mut failures = 0;
        loop {
            let began = Instant::now();
            let mut cause = self.session().err()?.to_string();
            if self.link.connected.swap(false, Relaxed) {
                if began.elapsed() >= STEADY {
                    failures = 0;
                } else if failures > 1 {
                    cause += &format!(" (is another probe called {}?)", self.name);
                }
            }
            if self.has_given_up() {
                return self.trouble.or(Some(cause));
            }
            if self.trouble.is_none() {
                let message = format!("no connection to {}: {cause}. Events wait in the outbox", self.broker);
                let _ = self.notify.try_send(Finding::notice("mqtt-disconnected", message));
            }
            self.trouble = Some(cause);
            // Once the run has ended there is no time for patience.
            let (failed, delay) = (Instant::now(), retry_delay(failures));
            thread::sleep(delay.min(TICK));
            while failed.elapsed() < delay && !self.link.closing.load(Relaxed) {
                thread::sleep(TICK);
            }
            failures += 1;
        }
    }

    fn has_given_up(&mut self) -> bool {
        self.link.closing.load(Relaxed)
            && Instant::now() >= *self.give_up.get_or_insert_with(|| Instant::now() + FAREWELL_WAIT)
    }

    /// One connection, which ends well only with the run. Sessions are clean: the outbox is the only
    /// state, so it does not matter whether a restarted broker remembers anything.
    fn session(&mut self) -> Result<()> {
        let status_topic = Topic::Status.path(&self.broker.prefix, &self.name);
        let offline = ProbeStatus { state: ProbeState::Offline, ..ProbeStatus::default() };
        let will = LastWill::new(&status_topic, serde_json::to_vec(&offline)?, QoS::AtLeastOnce, true);
        // The same identity on every start, so that a dead predecessor's will cannot come after our status.
        let (client, connection) = self.broker.session(&status_topic, Some(will));
        let network = drive(connection)?;
        let mut session = Session::new(client, &self.broker.prefix, &self.name);
        loop {
            select! {
                recv(network) -> event => match event?? {
                    Event::Incoming(Packet::ConnAck(_)) => {
                        session.held_until = self.trouble.is_some().then(|| Instant::now() + HEAD_START);
                        self.on_connected();
                    }
                    Event::Outgoing(Outgoing::Publish(id)) => session.on_sent(id),
                    Event::Incoming(Packet::PubAck(ack)) => {
                        if let Some(number) = session.on_acknowledged(ack.pkid) {
                            self.link.outbox().settle(number);
                            self.give_up = None;
                        }
                    }
                    Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                    _ => {}
                },
                recv(self.woken) -> woken => woken?,
                default(TICK) => {}
            }
            if self.has_given_up() {
                return Err(anyhow!("it does not answer"));
            }
            if self.link.is_connected() {
                session.advance(&self.link)?;
            }
        }
    }

    fn on_connected(&mut self) {
        self.link.connected.store(true, Relaxed);
        if self.trouble.take().is_some() {
            let message =
                format!("connected to {}, with {} events to send", self.broker, self.link.outbox().len());
            let _ = self.notify.try_send(Finding::notice("mqtt-connected", message));
        }
    }
}

/// The wait after `failures` failed connections in a row: from a quarter of a second up to eight, and
/// spread so that a fleet does not return all at once.
fn retry_delay(failures: u32) -> Duration {
    Duration::from_millis(250 << failures.min(5)).mul_f64(rand::random_range(0.5..=1.0))
}

/// Runs a connection on a thread of its own until it fails: rumqttc cannot be interrupted safely while it
/// connects or writes. The window bounds what the channel holds.
fn drive(mut connection: Connection) -> Result<Receiver<Result<Event>>> {
    let (sender, events) = unbounded();
    thread::Builder::new().name("mqtt".into()).spawn(move || {
        for event in connection.iter() {
            let failed = event.is_err();
            if sender.send(event.map_err(|error| anyhow!(explain(&error)))).is_err() || failed {
                break;
            }
        }
    })?;
    Ok(events)
}
