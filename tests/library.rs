//! The whole job through the public interface.

mod broker;
mod common;
mod probe;

use cellwarn::event::{Body, Event, Rat};
use cellwarn::{Complex32, Message, MessageDecoder, Outcome, Plan, Receiver, ReceiverSettings, Record};
use common::{Folder, bytes_of, parse_events};
use serde_json::Value;

const DRILL: &str = "[[warning]]\nmessage_id = 4371\ntext = 'Drill'\n";

fn record_of(events: &[Event]) -> Record {
    let mut record = Record::default();
    events.iter().for_each(|event| record.add(event));
    record
}

fn has_warning(events: &[Event]) -> bool {
    events.iter().any(|event| matches!(event.body, Body::Warning(_)))
}

#[test]
fn samples_in_pieces_of_any_size_get_the_verdict_of_the_command() {
    let folder = Folder::new();
    let command = |words: &str| {
        let mut command = common::cellwarn();
        command.current_dir(folder.path("")).args(words.split(' '));
        command
    };
    let cell =
        "start_time = 2026-05-04T12:00:00Z\nduration_s = 4\n[[cell]]\nprb = 6\npaging_cycle_frames = 32\n";
    folder.write("air.toml", format!("{cell}{DRILL}start_s = 1"));
    bytes_of(&mut command("synth air.toml air"));
    let bytes = std::fs::read(folder.path("air.sigmf-data")).unwrap();
    let scaled = |bytes: &[u8]| f32::from(i16::from_le_bytes([bytes[0], bytes[1]])) / 32768.0;
    let samples = Vec::from_iter(bytes.chunks(4).map(|iq| Complex32::new(scaled(iq), scaled(&iq[2..]))));
    let path = folder.write("plan.toml", format!("{DRILL}submitted = 2026-05-04T12:00:00.5Z\ndeadline = 2"));
    let output = bytes_of(&mut command("verify air --expect plan.toml --json --store h.db"));
    let (expected, plan) =
        (common::named(&parse_events(&output), "verdict")[0].clone(), Plan::read(path).unwrap());

    for size in [997, samples.len()] {
        let mut settings = ReceiverSettings::new(1.92e6);
        settings.start = "2026-05-04T12:00:00Z".parse().ok();
        let mut receiver = Receiver::new(settings).unwrap();
        let mut events = Vec::from_iter(samples.chunks(size).flat_map(|piece| receiver.push(piece)));
        assert!(has_warning(&events), "it was kept until the end");
        events.extend(receiver.finish());
        let (verdict, mut json) = (plan.judge(&record_of(&events)), Vec::new());
        verdict.write_json(&mut json).unwrap();
        assert_eq!(verdict.outcome(), Outcome::Pass);
        assert_eq!(serde_json::from_slice::<Value>(&json).unwrap()["requirements"], expected["requirements"]);
    }
    assert_eq!(plan.judge_histories(&[folder.path("h.db")]).unwrap().outcome(), Outcome::Pass);
}

#[test]
fn messages_can_show_a_wrong_warning_but_not_a_missing_one() {
    let (mut decoder, flood) = (MessageDecoder::new(None), hex::decode(probe::hex_of("Flood")).unwrap());
    assert!(decoder.push(Message::system_information(Rat::Lte, 0.5, &[])).is_err());
    let mut events = decoder.push(Message::system_information(Rat::Lte, 1.0, &flood)).unwrap();
    assert!(has_warning(&events));
    events.extend(decoder.finish());
    let outcome = |plan: &str| Plan::parse(plan).unwrap().judge(&record_of(&events)).outcome();
    assert_eq!(outcome("[[absent]]\nmessage_id = 4371"), Outcome::Fail);
    assert_eq!(outcome("[[warning]]\nmessage_id = 4370"), Outcome::Inconclusive);
}

#[test]
fn bad_settings_and_plans_are_errors_that_name_the_cause() {
    for rate in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e5] {
        let error = Receiver::new(ReceiverSettings::new(rate)).err().unwrap().to_string();
        assert!(error.contains("rate"), "{error}");
    }
    assert!(Plan::parse("[[warning]]\nmesage_id = 1").err().unwrap().to_string().contains("mesage_id"));
    let mut receiver = Receiver::new(ReceiverSettings::new(1.92e6)).unwrap();
    receiver.push(&[Complex32::new(f32::NAN, f32::INFINITY); 200_000]);
    receiver.skip(Some(u64::MAX));
    assert!(matches!(receiver.finish().pop().unwrap().body, Body::Summary(_)));
}
