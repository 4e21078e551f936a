//! A cell's record: when it scheduled, paged and sent each version of each warning. It is told in
//! `airtime` events, and whatever judges or stores a broadcast reads those.

use std::collections::BTreeSet;

use super::air::{Indication, Indications, NEVER, PerKind, Schedule, SegmentArrival};
use super::events::AuditOutput;
use crate::event::{Aired, Airtime, Body, Kind, SentVersion};
use crate::warning::assembly::{MAX_HEARD_AGAIN, MAX_HEARD_ONCE};
use crate::warning::bounded::Bounded;
use crate::warning::message::Id;

const TELL_EVERY_S: f64 = 1.0;
/// A flood is told in batches of this size, long before any of it is forgotten.
const MAX_UNTOLD: usize = 256;

/// An airtime that may still grow.
struct OpenAirtime {
    airtime: Airtime,
    is_told: bool,
}

impl OpenAirtime {
    fn new(t: f64, of: Aired) -> Self {
        Self { airtime: Airtime { since: t, until: t, of }, is_told: false }
    }

    fn extend(&mut self, t: f64) {
        (self.airtime.until, self.is_told) = (t, false);
    }

    fn tell(&mut self, t: f64, out: &mut AuditOutput) {
        if !std::mem::replace(&mut self.is_told, true) {
            out.event(t, Body::Airtime(self.airtime.clone()));
        }
    }
}

pub struct CellRecord {
    schedules: PerKind<Option<OpenAirtime>>,
    indications: Vec<(Indication, Option<OpenAirtime>)>,
    versions: Bounded<Id, OpenAirtime>,
    untold: BTreeSet<Id>,
    told_at: f64,
}

impl CellRecord {
    pub fn new(indications: &[Indication]) -> Self {
        Self {
            schedules: PerKind::default(),
            indications: indications.iter().map(|&indication| (indication, None)).collect(),
            versions: Bounded::new(MAX_HEARD_ONCE, MAX_HEARD_AGAIN),
            untold: BTreeSet::new(),
            told_at: NEVER,
        }
    }

    pub fn schedule(&mut self, t: f64, schedule: Schedule, out: &mut AuditOutput) {
        for kind in Kind::ALL {
            let of =
                schedule.windows[kind].map(|windows| Aired::Schedule { kind, period_s: windows.period_s });
            let open = &mut self.schedules[kind];
            if let Some(mut ended) = open.take_if(|open| Some(&open.airtime.of) != of.as_ref()) {
                ended.tell(t, out);
            }
            if let Some(of) = of {
                open.get_or_insert_with(|| OpenAirtime::new(t, of)).extend(t);
            }
        }
    }

    /// Indications further apart than `pause_s` are of two airtimes.
    pub fn paging(&mut self, t: f64, heard: Indications, pause_s: f64, out: &mut AuditOutput) {
        for (indication, open) in self.indications.iter_mut().filter(|(it, _)| heard.has(*it)) {
            if let Some(mut ended) = open.take_if(|open| t - open.airtime.until > pause_s) {
                ended.tell(t, out);
            }
            let [etws, cmas] = [Kind::EtwsPrimary, Kind::Cmas].map(|kind| indication.announces(kind));
            open.get_or_insert_with(|| OpenAirtime::new(t, Aired::Indication { etws, cmas })).extend(t);
        }
    }

    /// Segments further apart than `pause_s` are of two airtimes.
    pub fn segment(&mut self, t: f64, arrival: &SegmentArrival, pause_s: f64, out: &mut AuditOutput) {
        let (part, changed) = (arrival.part, arrival.changed);
        let Id { kind, message_id, serial_number } = part.id;
        let begin = |warning| {
            let sent =
                SentVersion { kind, message_id, serial_number, changed, warning, ..Default::default() };
            OpenAirtime::new(t, Aired::Segments(sent))
        };
        let open = self.versions.touch(&part.id, || begin(None));
        if changed || t - open.airtime.until > pause_s {
            open.tell(t, out);
            let Aired::Segments(before) = &mut open.airtime.of else { return };
            *open = begin(before.warning.take().filter(|_| !changed));
        }
        open.extend(t);
        let Aired::Segments(sent) = &mut open.airtime.of else { return };
        if let Err(place) = sent.received.binary_search(&part.number) {
            sent.received.insert(place, part.number);
        }
        sent.segments = sent.segments.or(part.last.then_some(part.number.saturating_add(1)));
        if let Some(warning) = &arrival.whole {
            let [first, last] = sent.whole.unwrap_or([t; 2]);
            (sent.whole, sent.count) = (Some([first, t]), sent.count.saturating_add(1));
            sent.longest_interval_s = sent.longest_interval_s.max(t - last);
            if sent.warning.replace(warning.clone()).is_none() {
                open.tell(t, out);
            }
        }
        self.untold.insert(part.id);
    }

    /// Whether it has not been told for a while.
    pub fn is_due(&self, t: f64) -> bool {
        t - self.told_at >= TELL_EVERY_S
    }

    pub fn is_full(&self) -> bool {
        self.untold.len() >= MAX_UNTOLD
    }

    /// Tells all that has grown.
    pub fn tell(&mut self, t: f64, out: &mut AuditOutput) {
        self.told_at = t;
        let indications = self.indications.iter_mut().map(|(_, open)| open);
        self.schedules.0.iter_mut().chain(indications).flatten().for_each(|open| open.tell(t, out));
        for id in std::mem::take(&mut self.untold) {
            self.versions.get_mut(&id).into_iter().for_each(|open| open.tell(t, out));
        }
    }
}
