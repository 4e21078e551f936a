//! Stores a lasting subscription's messages, and acknowledges each only once it is stored.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;
use rumqttc::{Client, Publish, QoS};

use super::FleetMessage;
use crate::event::Finding;
use crate::output::history::is_passing_trouble;

const RETRY_DELAY: Duration = Duration::from_secs(1);
/// A broker sends only so many without an acknowledgement: Mosquitto 20, and others some hundred. Later
/// ones stay with the broker until the next connection.
const MAX_WAITING: usize = 1024;

type Keep = Box<dyn FnMut(&FleetMessage) -> Result<()> + Send>;

pub struct Keeper {
    /// Names the session at the broker.
    pub(super) identity: String,
    keep: Keep,
    /// Each with the packet to acknowledge, while its connection lasts.
    waiting: VecDeque<(Option<FleetMessage>, Option<Publish>)>,
    failed_at: Option<Instant>,
}

impl Keeper {
    pub fn new(identity: String, keep: Keep) -> Self {
        Self { identity, keep, waiting: VecDeque::new(), failed_at: None }
    }

    /// `message` is `None` if the packet cannot be read.
    pub(super) fn take(&mut self, message: Option<FleetMessage>, packet: Publish) {
        let is_repeated_anyway = packet.qos == QoS::AtMostOnce;
        if self.waiting.len() < MAX_WAITING && !(is_repeated_anyway && self.failed_at.is_some()) {
            self.waiting.push_back((message, Some(packet)));
        }
    }

    pub(super) fn disconnected(&mut self) {
        self.waiting.iter_mut().for_each(|(_, packet)| *packet = None);
    }

    /// Stores and acknowledges what waits, in order. Gives what the user should know.
    pub(super) fn advance(&mut self, client: &Client) -> Vec<Finding> {
        let mut notices = Vec::new();
        while self.failed_at.is_none_or(|at| at.elapsed() >= RETRY_DELAY)
            && let Some((message, packet)) = self.waiting.front_mut()
        {
            match message.as_ref().map_or(Ok(()), &mut self.keep) {
                Err(error) if is_passing_trouble(&error) => {
                    if self.failed_at.replace(Instant::now()).is_none() {
                        let text = format!("cannot write the history: {error:#}. Records wait at the broker");
                        notices.push(Finding::notice("history-failed", text));
                    }
                    break;
                }
                Err(error) => {
                    let text = format!("a message could not be stored: {error:#}");
                    notices.push(Finding::notice("history-dropped", text));
                }
                Ok(()) if self.failed_at.take().is_some() => {
                    notices.push(Finding::notice("history-restored", "the history is written again"));
                }
                Ok(()) => {}
            }
            *message = None;
            // The client's queue is full. It drains as the connection is driven.
            if packet.as_ref().is_some_and(|packet| client.try_ack(packet).is_err()) {
                break;
            }
            self.waiting.pop_front();
        }
        notices
    }
}
