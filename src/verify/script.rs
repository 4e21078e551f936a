//! Scripts the events of a run, for tests.

use jiff::{SignedDuration, Timestamp};

use super::plan::CapOptions;
use super::verdict::Verdict;
use super::{Circumstances, Plan, judge};
use crate::event::*;
use crate::record::Record;
use crate::record::excerpt::Excerpt;

pub const TEXT: &str = "Flooding in the north valley. Leave by the main road now.";
pub const START: &str = "2026-03-01T10:00:00Z";
/// The distance between SIB12's windows.
const PERIOD: f64 = 0.16;

pub fn cmas(message_id: u16, serial_number: u16, text: &str) -> Warning {
    let key = WarningKey { message_id, serial_number, plmn: Some("00101".to_owned()), ..Default::default() };
    Warning {
        key,
        text: Some(text.to_owned()),
        language: Some("en".to_owned()),
        segments: 2,
        ..Default::default()
    }
}

pub fn flood() -> Warning {
    cmas(4371, 0x4000, TEXT)
}

pub fn plan(files: &[&str], options: &CapOptions) -> anyhow::Result<Plan> {
    let parts = files.iter().map(|text| Plan::parse(text.as_bytes(), options));
    Plan::combine(parts.collect::<anyhow::Result<_>>()?, options)
}

#[derive(Clone)]
pub struct Script {
    length: f64,
    start: Option<Timestamp>,
    events: Vec<Event>,
    /// The cell that further calls are about.
    pci: u16,
    offset_hz: i64,
    pub circumstances: Circumstances,
}

impl Script {
    pub fn noise(length: f64) -> Self {
        let start = Body::Start(Start { source: "air".to_owned(), rate: Some(1.92e6), ..Default::default() });
        let events = vec![Event::new(0.0, start), Event::new(length, Body::Summary(Summary::default()))];
        Self {
            length,
            start: START.parse().ok(),
            events,
            pci: 0,
            offset_hz: 0,
            circumstances: Circumstances::default(),
        }
    }

    /// PCI 1 of PLMN 00101, received well throughout.
    pub fn quiet(length: f64) -> Self {
        Self::noise(length).cell(1, "00101").observed(0.02, length)
    }

    pub fn undated(self) -> Self {
        Self { start: None, ..self }
    }

    pub fn with(mut self, t: f64, body: Body) -> Self {
        self.events.push(Event::new(t, body).on(CellRef {
            pci: self.pci,
            offset_hz: self.offset_hz,
            ..Default::default()
        }));
        self
    }

    /// Puts the further cells on another carrier.
    pub fn on_carrier(self, number: i64) -> Self {
        Self { offset_hz: 5_000_000 * number, ..self }
    }

    pub fn of_cell(self, pci: u16) -> Self {
        Self { pci, ..self }
    }

    pub fn cell(self, pci: u16, plmn: &str) -> Self {
        let sib1 =
            Sib1 { plmns: vec![plmn.to_owned()], cell_id: 1000 + u32::from(pci), ..Default::default() };
        self.of_cell(pci).with(0.01, Body::Cell(Cell { sib1: Some(sib1), ..Default::default() }))
    }

    pub fn observed(self, since: f64, until: f64) -> Self {
        self.with(until, Body::Observed(Observed { since }))
    }

    pub fn error(self, code: &str) -> Self {
        let finding = Finding { severity: Severity::Error, ..Finding::notice(code, "what was seen") };
        self.with(0.5, Body::Finding(finding))
    }

    /// Sends a warning's segments in turn from `from` until `until`.
    pub fn sends(self, warning: &Warning, from: f64, until: f64) -> Self {
        self.sends_heard(warning, from, until, |_| true)
    }

    pub fn sends_heard(
        mut self,
        warning: &Warning,
        from: f64,
        until: f64,
        heard: impl Fn(f64) -> bool,
    ) -> Self {
        let (WarningKey { kind, message_id, serial_number, .. }, total) =
            (warning.key.clone(), warning.segments);
        let mut sent = SentVersion { kind, message_id, serial_number, ..Default::default() };
        let (mut held, mut since) = (0u64, None);
        let windows = (0u32..).map(|n| ((n % u32::from(total)) as u8, from + f64::from(n) * PERIOD));
        for (number, t) in windows.take_while(|&(_, t)| t < until).filter(|&(_, t)| heard(t)) {
            let last = number + 1 == total;
            sent.received.push(number);
            sent.segments = sent.segments.or(last.then_some(total));
            held |= 1 << number;
            if held.count_ones() == u32::from(total) {
                let [first, before] = sent.whole.unwrap_or([t; 2]);
                (held, sent.count, sent.whole) = (0, sent.count + 1, Some([first, t]));
                sent.longest_interval_s = sent.longest_interval_s.max(t - before);
                sent.warning = Some(Box::new(warning.clone()));
            }
            let schedule = Aired::Schedule { kind, period_s: PERIOD };
            let airtimes = [(from, schedule), (from, Aired::Indication { etws: false, cmas: true })];
            for (since, of) in
                airtimes.into_iter().chain([(*since.get_or_insert(t), Aired::Segments(sent.clone()))])
            {
                self = self.with(t, Body::Airtime(Airtime { since, until: t, of }));
            }
        }
        self
    }

    pub fn record(&self, plan: &Plan) -> Excerpt {
        let mut events = self.events.clone();
        events.sort_by(|a, b| a.t.total_cmp(&b.t));
        let mut record = Record::default();
        for event in events.iter_mut().filter(|event| event.t <= self.length) {
            event.time = self.start.map(|start| start + SignedDuration::from_secs_f64(event.t));
            record.add(event);
        }
        Excerpt::of_run(&record, plan.interest())
    }

    pub fn judge(&self, plan: &Plan) -> Verdict {
        judge(plan, &self.record(plan), self.circumstances)
    }
}

/// A CAP message sent at `sent` seconds past [`START`], with these elements after its header.
pub fn cap(identifier: &str, kind: &str, sent: i64, rest: &str) -> String {
    format!(
        "<alert xmlns=\"urn:oasis:names:tc:emergency:cap:1.2\">\n<identifier>{identifier}</identifier>\
         <sent>{}</sent><status>Actual</status>\n<msgType>{kind}</msgType>\n{rest}</alert>",
        time(sent)
    )
}

pub fn time(seconds: i64) -> Timestamp {
    START.parse::<Timestamp>().unwrap() + SignedDuration::from_secs(seconds)
}
