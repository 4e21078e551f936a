//! The record's laws, on drills with steps of the clock and gaps.

use std::sync::Arc;

use jiff::SignedDuration;
use proptest::prelude::*;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::excerpt::{Excerpt, Relevance};
use super::*;
use crate::drills::DrillRun;
use crate::event::{Body, ClockStep, Event, Rat};
use crate::output::history::examples::{at, cell, event, parts, run, warning};

/// A drill's events, labelled by a clock that is wrong until it is stepped, perhaps twice.
pub fn drill_events(seed: u64) -> Vec<Event> {
    let rng = &mut SmallRng::seed_from_u64(seed);
    let mut events =
        DrillRun::new(if seed.is_multiple_of(3) { Rat::Nr } else { Rat::Lte }, seed, false).events;
    for _ in 0..rng.random_range(0..3) {
        let (place, step_s) = (rng.random_range(1..events.len()), rng.random_range(-1e8f64..1e8).round());
        events.insert(place, Event::new(events[place - 1].t, Body::ClockStep(ClockStep { step_s })));
    }
    let step = |event: &Event| if let Body::ClockStep(step) = &event.body { step.step_s } else { 0.0 };
    let mut error: f64 = -events.iter().map(step).sum::<f64>();
    for event in &mut events {
        error += step(event);
        event.t = seconds(microseconds(event.t));
        event.time = Some(at(error) + SignedDuration::from_micros(microseconds(event.t)));
    }
    events
}

/// A drill's whole record, and the parts of another that was cut, and made to forget, at random.
pub fn drill_in_parts(seed: u64) -> (Record, Vec<Part>) {
    let (rng, header) = (&mut SmallRng::seed_from_u64(seed), run(false));
    let (mut whole, mut cut, mut parts) = (Record::of(header.clone()), Record::of(header), Vec::new());
    for event in drill_events(seed) {
        whole.add(&event);
        cut.add(&event);
        if rng.random_ratio(1, 40) {
            parts.extend(cut.cut());
            cut.forget_settled(|_| true);
        }
    }
    parts.extend(cut.cut());
    parts.extend_from_within(..rng.random_range(0..parts.len()));
    parts.shuffle(rng);
    (whole, parts)
}

fn merged<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Record {
    let mut parts = parts.into_iter().peekable();
    let mut record = Record::of(parts.peek().unwrap().run.clone());
    parts.for_each(|part| _ = record.merge(part));
    record
}

#[track_caller]
pub fn assert_same(a: &Record, b: &Record, seed: u64) {
    assert_eq!((&a.run, a.known(), a.size()), (&b.run, b.known(), b.size()), "seed {seed}");
    for (a, b) in a.entries().into_iter().zip(b.entries()) {
        assert_eq!(Entry { part: 0, ..a.clone() }, Entry { part: 0, ..b.clone() }, "seed {seed}");
    }
}

fn excerpt(record: &Record) -> Excerpt {
    let period = Interval { since: at(0.0).as_microsecond(), until: at(1000.0).as_microsecond() };
    Excerpt::of_period(std::slice::from_ref(record), period, Arc::new(|_| Relevance::Fits))
}

proptest! {
    #![proptest_config(crate::warning::seeded(24))]

    #[test]
    fn parts_in_any_order_and_twice_give_the_whole_record(seed in 0..1u64 << 32) {
        let (whole, parts) = drill_in_parts(seed);
        assert_same(&merged(&parts), &whole, seed);
    }

    #[test]
    fn so_do_parts_that_went_through_a_broker(seed in 0..1u64 << 32) {
        let (whole, parts) = drill_in_parts(seed);
        let sent = parts.iter().map(|part| serde_json::from_slice(&serde_json::to_vec(part).unwrap()).unwrap());
        assert_same(&merged(&sent.collect::<Vec<Part>>()), &whole, seed);
    }

    #[test]
    fn steps_of_the_clock_correct_the_whole_run(seed in 0..1u64 << 32) {
        let (record, _) = drill_in_parts(seed);
        for entry in record.entries() {
            prop_assert_eq!(record.corrected(entry.time), entry.t.shifted(at(0.0).as_microsecond()));
        }
    }

    #[test]
    fn a_missing_part_is_time_that_was_not_observed(seed in 0..1u64 << 32, lost in any::<prop::sample::Index>()) {
        let (whole, parts) = drill_in_parts(seed);
        let lost = lost.get(&parts);
        let rest: Vec<_> = parts.iter().filter(|part| part.number != lost.number).collect();
        prop_assume!(!rest.is_empty());
        let rest = merged(rest);
        let since_start = lost.time.shifted(-whole.run.began.as_microsecond());
        let everything = Interval { since: rest.corrected(rest.kept).since, until: i64::MAX };
        let excerpt = Excerpt::of_period(&[rest], everything, Arc::new(|_| Relevance::Fits));
        for span in excerpt.cells.iter().flat_map(|log| &log.observed) {
            let observed = Interval { since: microseconds(span.from), until: microseconds(span.to) };
            prop_assert_eq!(observed.within(since_start), None);
        }
    }
}

#[test]
fn a_released_reader_is_sent_only_the_kinds_that_it_knows() {
    let known = [
        "cell",
        "observed",
        "airtime",
        "handsets",
        "finding",
        "withdrawal",
        "gap",
        "network_time",
        "summary",
    ];
    let mut further = 0;
    for part in (0..10).flat_map(|seed| drill_in_parts(seed).1) {
        let sent = json!(part);
        for entry in sent["entries"].as_array().unwrap() {
            assert!(known.contains(&entry["event"]["event"].as_str().unwrap()), "{entry}");
            serde_json::from_value::<Event>(entry["event"].clone()).unwrap();
        }
        further += sent["further_entries"].as_array().map_or(0, Vec::len);
    }
    assert!(further > 0);
}

#[test]
fn an_entry_of_a_newer_probe_is_kept_and_passed_over_unless_it_may_hide_a_warning() {
    let observed = Body::Observed(crate::event::Observed { since: 0.0 });
    let part = parts(true, &[event(0.0, 1, cell(1)), event(9.0, 1, observed)]).remove(0);
    let observed_with = |event: Value| {
        let mut sent = json!(part);
        let [since, until] = [2.0, 5.0].map(|t| at(t).as_microsecond());
        sent["further_entries"] =
            json!([{"subject": "x", "ordinal": 9, "since": since, "until": until, "event": event}]);
        let record = merged([&serde_json::from_value(sent).unwrap()]);
        assert_eq!(record.entries()[2].written(true).event, event);
        excerpt(&record).cells[0].observed_s()
    };
    assert_eq!(observed_with(json!({"event": "invented-later", "t": 1.0})), 9.0);
    assert_eq!(observed_with(json!({"event": "airtime", "of": "segments", "kind": "invented-later"})), 6.0);
}

#[test]
fn a_large_cut_is_several_parts_that_each_name_their_cell_and_all_answer_for_its_time() {
    let flood = (0..200).map(|serial| event(1.0, 1, Body::Warning(warning(serial, &"x".repeat(1000)))));
    let parts = parts(true, &Vec::from_iter([event(0.0, 1, cell(1))].into_iter().chain(flood)));
    assert!(parts.len() > 2 && !merged(&parts).known().is_empty());
    for part in &parts {
        assert!(serde_json::to_vec(part).unwrap().len() < 128 << 10);
        let alone = merged([part]);
        assert!(
            alone.entries().iter().all(|entry| alone.cell_of(entry).is_some_and(|cell| cell.sib1.is_some()))
        );
        assert_eq!(merged(parts.iter().filter(|other| other.number != part.number)).known(), []);
    }
}
