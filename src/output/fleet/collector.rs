//! Stores a lasting subscription's messages on a thread of its own, and acknowledges each only once it is stored.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, select, unbounded};
use rumqttc::{Client, Publish, QoS};

use super::FleetMessage;
use super::changes::ChangeMaker;
use crate::event::Finding;
use crate::output::history::{Change, HistoryFile, cause, is_unstorable};

const RETRY_DELAY: Duration = Duration::from_secs(1);
/// Messages in one transaction.
const BATCH: usize = 256;
/// A broker sends only so many that need an acknowledgement: Mosquitto 20, and none more than 65,535. The others
/// are repeated anyway, and are passed over while this many wait.
const MAX_WAITING: usize = 4096;
/// How long an acknowledgement waits for room in the client's queue. Without it, the message comes again.
const ACK_TRIES: u32 = 200;

/// The near end of the storing thread. Dropping it stores what has come, and closes the history.
pub struct Collector {
    pub inbox: Inbox,
    pub notices: Receiver<Finding>,
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

/// Where a subscription puts its messages.
#[derive(Clone)]
pub struct Inbox {
    /// Names the session at the broker.
    pub(super) identity: String,
    deliveries: Sender<Delivery>,
}

struct Delivery {
    /// `None` if the packet cannot be read.
    message: Option<FleetMessage>,
    packet: Publish,
    /// That of the connection on which it came.
    client: Client,
}

impl Collector {
    pub fn start(mut file: HistoryFile) -> Result<Self> {
        let identity = file.identity()?;
        let ((deliveries, delivered), (notify, notices), (running, stopped)) =
            (unbounded(), bounded(64), bounded(0));
        let worker = CollectorThread { file, changes: ChangeMaker::default(), notify, is_failing: false };
        let thread = thread::Builder::new()
            .name("collector".into())
            .spawn(move || worker.work(&delivered, &stopped))?;
        Ok(Self { inbox: Inbox { identity, deliveries }, notices, running: Some((running, thread)) })
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.running.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

impl Inbox {
    pub(super) fn take(&self, message: Option<FleetMessage>, packet: &Publish, client: &Client) {
        if packet.qos != QoS::AtMostOnce || self.deliveries.len() < MAX_WAITING {
            let packet = Publish { payload: Default::default(), ..packet.clone() };
            let _ = self.deliveries.send(Delivery { message, packet, client: client.clone() });
        }
    }
}

struct CollectorThread {
    file: HistoryFile,
    changes: ChangeMaker,
    notify: Sender<Finding>,
    is_failing: bool,
}

impl CollectorThread {
    fn work(mut self, delivered: &Receiver<Delivery>, stopped: &Receiver<()>) {
        // The first round has nothing to store, and prunes.
        let (mut batch, mut is_last) = (Vec::new(), false);
        loop {
            let messages = batch.iter_mut().filter_map(|delivery: &mut Delivery| delivery.message.take());
            let changes: Vec<_> = messages.flat_map(|message| self.changes.of(message)).collect();
            while !self.store(&changes) {
                if stopped.recv_timeout(RETRY_DELAY) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
            }
            let mut is_connected = true;
            for delivery in batch.drain(..) {
                is_connected = acknowledge(&delivery, is_connected);
            }
            if is_last {
                return;
            }
            select! {
                recv(delivered) -> first => batch.extend(first),
                recv(stopped) -> _ => is_last = true,
            }
            batch.extend(delivered.try_iter().take(if is_last { MAX_WAITING } else { BATCH }));
        }
    }

    /// False if it must be tried again. Only a message that no history could hold is given up.
    fn store(&mut self, changes: &[Change]) -> bool {
        let stored = self.file.write(changes.iter()).or_else(|error| {
            if !is_unstorable(&error) {
                return Err(error);
            }
            changes.iter().try_for_each(|change| match self.file.write([change].into_iter()) {
                Err(error) if is_unstorable(&error) => {
                    self.tell("history-dropped", format!("a message cannot be stored: {}", cause(&error)));
                    Ok(())
                }
                written => written,
            })
        });
        self.file.notices().into_iter().for_each(|notice| drop(self.notify.try_send(notice)));
        let path = self.file.path.display();
        match (&stored, std::mem::replace(&mut self.is_failing, stored.is_err())) {
            (Err(error), false) => {
                let message =
                    format!("cannot write the history {path}: {}. Records wait at the broker", cause(error));
                self.tell("history-failed", message);
            }
            (Ok(()), true) => self.tell("history-restored", format!("the history {path} is written again")),
            _ => {}
        }
        stored.is_ok()
    }

    fn tell(&self, code: &str, message: String) {
        let _ = self.notify.try_send(Finding::notice(code, message));
    }
}

/// Tells whether the connection still takes acknowledgements. If the last did not, this one does not wait.
fn acknowledge(delivery: &Delivery, may_wait: bool) -> bool {
    let is_taken = |tries| {
        if tries > 0 {
            thread::sleep(Duration::from_millis(5));
        }
        delivery.client.try_ack(&delivery.packet).is_ok()
    };
    (0..if may_wait { ACK_TRIES } else { 1 }).any(is_taken)
}
