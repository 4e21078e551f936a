//! The events that the broker has yet to acknowledge.

use std::collections::{BTreeMap, BTreeSet};

use crate::output::history::{Change, OutgoingMessage, Rank, Writer};

/// A quiet probe sends a few events an hour, and one that loses samples every second fills this in a day.
const MAX_MESSAGES: usize = 100_000;
const MAX_BYTES: usize = 32 << 20;

/// Messages are sent from memory, so a full disk delays none of them. The history, if there is one, keeps
/// a copy for the next run.
pub struct Outbox {
    history: Option<Writer>,
    messages: BTreeMap<u64, OutgoingMessage>,
    by_rank: BTreeSet<(Rank, u64)>,
    next: u64,
    bytes: usize,
    /// Messages dropped for want of room.
    pub dropped: u64,
}

impl Outbox {
    /// `backlog` is what `history` holds for this probe.
    pub fn new(history: Option<Writer>, backlog: Vec<OutgoingMessage>) -> Self {
        let (messages, by_rank) = Default::default();
        let mut outbox = Self { history, messages, by_rank, next: 0, bytes: 0, dropped: 0 };
        backlog.into_iter().for_each(|outgoing| outbox.hold(outgoing));
        outbox
    }

    pub fn post(&mut self, outgoing: OutgoingMessage) {
        if let Some(history) = &self.history {
            history.push(Change::Outgoing(outgoing.clone()));
        }
        self.hold(outgoing);
    }

    pub fn len(&self) -> usize {
        self.messages.len()
    }

    /// Whether what is left here outlasts the process.
    pub fn is_durable(&self) -> bool {
        self.history.as_ref().is_some_and(|history| !history.is_failing())
    }

    /// The oldest message whose number is `first` or more, and that number.
    pub(super) fn from(&self, first: u64) -> Option<(u64, &OutgoingMessage)> {
        self.messages.range(first..).next().map(|(&number, outgoing)| (number, outgoing))
    }

    pub(super) fn settle(&mut self, number: u64) {
        let Some(outgoing) = self.messages.remove(&number) else { return };
        self.by_rank.remove(&(outgoing.rank, number));
        self.bytes -= outgoing.payload.len();
        if let Some(history) = &self.history {
            history.push(Change::Settled(outgoing.id));
        }
    }

    /// Takes a message without giving it to the history.
    pub fn hold(&mut self, outgoing: OutgoingMessage) {
        self.bytes += outgoing.payload.len();
        self.by_rank.insert((outgoing.rank, self.next));
        self.messages.insert(self.next, outgoing);
        self.next += 1;
        while (self.messages.len() > MAX_MESSAGES || self.bytes > MAX_BYTES)
            && let Some(&(_, least)) = self.by_rank.first()
        {
            self.settle(least);
            self.dropped += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_outbox_drops_its_oldest_routine_messages_and_keeps_the_order() {
        let mut outbox = Outbox::new(None, Vec::new());
        for id in 0..6 {
            let rank = if id == 0 { Rank::Vital } else { Rank::Routine };
            outbox.post(OutgoingMessage {
                topic: String::new(),
                id: id.to_string(),
                rank,
                payload: " ".repeat(MAX_BYTES / 4),
            });
        }
        assert_eq!(
            outbox.messages.values().map(|outgoing| &outgoing.id).collect::<Vec<_>>(),
            ["0", "3", "4", "5"]
        );
        assert_eq!(outbox.dropped, 2);
    }
}
