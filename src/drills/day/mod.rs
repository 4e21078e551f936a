//! An operator's whole days: chains of CAP messages, several sites and networks, restarts, outages and wrong clocks,
//! judged live or from a history.

mod oracle;
mod plans;
mod script;
mod tests;

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::SignedDuration;

use super::reception::{Listening, receive};
use super::sender::{self, Truth};
use crate::event::{Body, Event, NetworkTime, Start};
use crate::library::Plan;
use crate::output::history::examples::{Scratch, at, cut_often, run};
use crate::record::{Part, Record, RunHeader};
use crate::verify::{Circumstances, Verdict};
use script::{Day, Site};

/// A day, and what was sent at each of its sites.
struct SentDay {
    day: Day,
    truths: Vec<Vec<Truth>>,
}

/// The events of each run at each site.
type Runs = Vec<Vec<Vec<Event>>>;

impl SentDay {
    fn new(day: Day) -> Self {
        let of_site = |site: &Site| site.cells.iter().map(|cell| sender::send(cell, day.length_ms)).collect();
        Self { truths: day.sites.iter().map(of_site).collect(), day }
    }

    fn receive(&self) -> Runs {
        let runs = |index: usize| {
            self.day.sites[index].runs.iter().map(|times| self.run(index, times.clone())).collect()
        };
        (0..self.truths.len()).map(runs).collect()
    }

    fn run(&self, index: usize, times: Range<u32>) -> Vec<Event> {
        let (day, site) = (&self.day, &self.day.sites[index]);
        let first_sample = at(f64::from(times.start) / 1e3);
        let start = Start {
            rate: Some(1.92e6),
            live: day.is_live,
            source: format!("site {index}"),
            ..Start::default()
        };
        let mut events = vec![Event::new(0.0, Body::Start(start))];
        events.extend(
            site.has_network_time
                .then(|| Event::new(0.0, Body::NetworkTime(NetworkTime { utc: first_sample }))),
        );
        let seed = 4 * day.seed + index as u64;
        let listening =
            Listening { rat: day.rat, seed, times, outage: site.outage.clone(), is_reversed: false };
        receive(&site.cells, &self.truths[index], &listening, &mut BTreeSet::new(), &mut events);
        let stated = first_sample + SignedDuration::from_millis(site.clock_error_ms.into());
        events
            .iter_mut()
            .for_each(|event| event.time = Some(stated + SignedDuration::from_secs_f64(event.t)));
        events
    }

    fn plan(&self) -> Plan {
        self.day.reader().parse(&self.day.plan_texts()).unwrap()
    }

    fn verdict(&self, runs: &Runs) -> Verdict {
        let ([only], false) = (&runs.concat()[..], self.day.is_stored) else {
            return judge_history(&self.plan(), self.parts(runs, cut_often));
        };
        let mut record = Record::default();
        only.iter().for_each(|event| record.add(event));
        self.plan().judge_under(&record, Circumstances::default()).judged.verdict
    }

    fn parts(&self, runs: &Runs, cut: fn(RunHeader, &[Event]) -> Vec<Part>) -> Vec<Part> {
        let mut parts = Vec::new();
        for (index, (site, runs)) in self.day.sites.iter().zip(runs).enumerate() {
            let position = Some(if site.is_outside { [48.0, 11.0] } else { [52.0, 4.4] });
            let header =
                || RunHeader { probe: Some(format!("site-{index}")), position, ..run(self.day.is_live) };
            parts.extend(runs.iter().flat_map(|events| cut(header(), events)));
        }
        parts
    }
}

fn judge_history(plan: &Plan, parts: Vec<Part>) -> Verdict {
    let scratch = Scratch::new();
    scratch.store(parts);
    plan.judge_histories(&[&scratch.path]).unwrap().judged.verdict
}
