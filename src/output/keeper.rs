//! Keeps a run's record, and gives its parts to the history and the broker. Both get the same parts.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Sink;
use super::history::{Change, OutgoingMessage, Writer};
use super::mqtt::Mqtt;
use crate::event::{Event, Finding};
use crate::record::{Record, RunHeader, Urgency};
use crate::text::escape;

/// How long quiet observation waits. Each write wears a flash disk, and this is the most that a crash can take.
pub const QUIET_INTERVAL: Duration = Duration::from_secs(55);
/// The same while a warning is on air, and for a probe that has no disk to spare.
const ACTIVE_INTERVAL: Duration = Duration::from_secs(10);
/// What follows news explains it: whether a warning came again, or stayed away.
const FOLLOW_UP: Duration = Duration::from_secs(3);
/// How long a part waits for a slow disk before it goes to the broker all the same.
const DISK_PATIENCE: Duration = Duration::from_secs(5);
/// The warnings whose sightings can still grow: sixteen times the 64 that a network may have on air.
const OPEN_WARNINGS: usize = 1024;

/// Lets another thread ask for a part now.
#[derive(Clone, Debug, Default)]
pub struct CutRequest(Arc<AtomicBool>);

impl CutRequest {
    pub fn ask(&self) {
        self.0.store(true, Relaxed);
    }
}

pub struct RecordKeeper {
    record: Record,
    history: Option<Writer>,
    mqtt: Option<Mqtt>,
    request: CutRequest,
    /// When the last part was cut, by the sample clock and by the computer's, and whether it had news.
    last_cut: (i64, Instant, bool),
    /// Parts that are on their way to the disk. The fleet must not get what a crash takes from the probe.
    unstored: VecDeque<(u32, Instant, OutgoingMessage)>,
}

impl RecordKeeper {
    pub fn new(run: RunHeader, history: Option<Writer>, mqtt: Option<Mqtt>, request: CutRequest) -> Self {
        let (record, last_cut) = (Record::of(run), (0, Instant::now(), false));
        Self { record, history, mqtt, request, last_cut, unstored: VecDeque::new() }
    }

    fn is_due(&self) -> bool {
        let (t, at, had_news) = self.last_cut;
        let passed = Duration::from_micros(self.record.run.length_us.abs_diff(t)).max(at.elapsed());
        let interval = match self.record.urgency() {
            Some(Urgency::News) => Duration::ZERO,
            Some(_) if had_news => FOLLOW_UP,
            Some(urgency) if urgency == Urgency::Active || self.history.is_none() => ACTIVE_INTERVAL,
            _ => QUIET_INTERVAL,
        };
        self.request.0.swap(false, Relaxed) || passed >= interval
    }

    fn cut(&mut self) -> Result<()> {
        self.last_cut =
            (self.record.run.length_us, Instant::now(), self.record.urgency() == Some(Urgency::News));
        for part in self.record.cut() {
            let (number, outgoing) =
                (part.number, self.mqtt.as_ref().map(|mqtt| mqtt.message_of(&part)).transpose()?);
            if let Some(history) = &self.history {
                history.push(Change::OwnPart { part: Box::new(part), outgoing: outgoing.clone() });
            }
            self.unstored.extend(outgoing.map(|outgoing| (number, Instant::now(), outgoing)));
        }
        if self.record.is_crowded() {
            self.record.keep_warnings(OPEN_WARNINGS);
        }
        Ok(())
    }

    fn publish_stored(&mut self) {
        let is_free = |(number, since, _): &mut (u32, Instant, _)| {
            let is_settled = |history: &Writer| history.has_stored(*number) || history.is_failing();
            self.history.as_ref().is_none_or(is_settled) || since.elapsed() >= DISK_PATIENCE
        };
        while let Some(((.., outgoing), mqtt)) = self.unstored.pop_front_if(is_free).zip(self.mqtt.as_ref()) {
            mqtt.send_stored(outgoing);
        }
    }
}

impl Sink for RecordKeeper {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.record.add(event);
        self.mqtt.iter_mut().try_for_each(|mqtt| mqtt.event(event))
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        if self.is_due() {
            self.cut()?;
        }
        self.publish_stored();
        let of_broker = self.mqtt.iter_mut().flat_map(Mqtt::notices);
        Ok(of_broker.chain(self.history.iter().flat_map(Writer::notices)).collect())
    }

    fn finish(&mut self) -> Result<()> {
        self.cut()?;
        self.publish_stored();
        while !self.unstored.is_empty() {
            thread::sleep(Duration::from_millis(5));
            self.publish_stored();
        }
        let published = self.mqtt.iter().try_for_each(Mqtt::close);
        match self.history.iter().try_for_each(Writer::close) {
            // The radio was monitored to the end, which was the job.
            Err(error) if self.record.run.start.live => {
                let _ = writeln!(io::stderr(), "cellwarn: {}", escape(&error.to_string()));
                published
            }
            stored => published.and(stored),
        }
    }
}
