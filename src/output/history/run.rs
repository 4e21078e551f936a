//! One run of the receiver, as its records name and date it.

use jiff::{SignedDuration, Timestamp};

use crate::event::Event;

#[derive(Clone, Debug)]
pub struct Run {
    /// Random, so that it needs neither a clock nor a database to differ from every other run's.
    pub id: String,
    pub started: Timestamp,
    /// Whether the samples come from a radio.
    pub live: bool,
    /// The probe's name, and its latitude and longitude, if they were given.
    pub probe: Option<String>,
    pub position: Option<[f64; 2]>,
}

impl Run {
    pub fn begin(live: bool) -> Self {
        let id = format!("{:016x}", rand::random::<u64>());
        Self { id, started: Timestamp::now(), live, probe: None, position: None }
    }

    /// The time of day of an event. An undated recording is taken to begin with the run.
    pub fn time(&self, event: &Event) -> Timestamp {
        self.time_at(event, event.t)
    }

    /// The time of day at `t` seconds from the first sample, on the clock of `event`.
    pub fn time_at(&self, event: &Event, t: f64) -> Timestamp {
        let (known, after) = event.time.map_or((self.started, t), |time| (time, t - event.t));
        let after = SignedDuration::try_from_secs_f64(after).unwrap_or_default();
        known.checked_add(after).unwrap_or(known)
    }
}
