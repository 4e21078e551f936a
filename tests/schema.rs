//! Holds the JSON output to docs/events.schema.json, with Python's `jsonschema` as the judge.

mod common;

use std::io::Write;
use std::process::{Command, Stdio};

use common::{capture, cellwarn, events_of, parse_events};
use serde_json::{Value, json};

/// Prints each violation. The published schema allows further fields; here they are violations too.
const VALIDATE: &str = "
import json, sys, jsonschema
schema = json.load(open(sys.argv[1])) | {'unevaluatedProperties': False}
jsonschema.Draft202012Validator.check_schema(schema)
validator = jsonschema.Draft202012Validator(schema)
for event in json.load(sys.stdin):
    for error in validator.iter_errors(event):
        print(event['event'], error.json_path, error.message)
";
const SCHEMA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/events.schema.json");

/// Two cells, of which one goes off air, with every kind of warning, an update and a fault.
const SCENARIO: &str = r#"
duration_s = 4
freq = "806M"
start_time = "2026-01-15T10:00:00Z"
[[cell]]
load = 0.2
other_carriers = [1598]
[[cell]]
pci = 2
level_db = -3
delay_us = 2300
end_s = 2.4
[[warning]]
message_id = 4371
serial_number = 0x4010
text = "TEST one"
language = "en"
area = [{ polygon = [[1, 1], [1, 2], [2, 2]] }, { center = [1, 1], radius_km = 5 }]
start_s = 0.3
end_s = 2.6
[[warning]]
message_id = 4371
serial_number = 0x4011
text = "TEST two"
start_s = 2.9
fault = "dcs-missing"
[[warning]]
message_id = 4400
references = [{ message_id = 4371, serial_number = 0x4010 }]
start_s = 0.3
end_s = 2.6
[[warning]]
message_id = 4352
warning_type = "earthquake"
text = "TEST three"
start_s = 0.3
"#;

fn violations(events: &[Value]) -> String {
    let mut python = Command::new("python3")
        .args(["-c", VALIDATE, SCHEMA])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    python.stdin.take().unwrap().write_all(json!(events).to_string().as_bytes()).unwrap();
    let output = python.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

/// A classic pcap file whose first packet is stamped a year after the rest.
fn log_with_a_clock_step(folder: &std::path::Path) -> std::path::PathBuf {
    let mut log = std::fs::read("tests/segments/stale-segments.pcap").unwrap();
    let (mut at, mut stamp) = (24, 1_831_536_000u32);
    while at < log.len() {
        log[at..at + 4].copy_from_slice(&std::mem::replace(&mut stamp, 1_800_000_000).to_le_bytes());
        at += 16 + u32::from_le_bytes(log[at + 8..at + 12].try_into().unwrap()) as usize;
    }
    std::fs::write(folder.join("step.pcap"), log).unwrap();
    folder.join("step.pcap")
}

#[test]
fn every_kind_of_event_has_the_form_that_the_schema_gives_it() {
    let folder = tempfile::tempdir().unwrap();
    let [scenario, recording, meta] =
        ["air.toml", "air", "air.sigmf-meta"].map(|name| folder.path().join(name));
    std::fs::write(&scenario, SCENARIO).unwrap();
    assert!(cellwarn().arg("synth").args([&scenario, &recording]).output().unwrap().status.success());
    let mut description: Value = serde_json::from_slice(&std::fs::read(&meta).unwrap()).unwrap();
    let gap = json!({"core:sample_start": 7_600_000, "core:global_index": 7_700_000});
    description["captures"].as_array_mut().unwrap().push(gap);
    std::fs::write(&meta, description.to_string()).unwrap();

    let mut events = events_of(cellwarn().arg("replay").arg(recording).args(["--pdus", "--verbose"]));
    events.extend(events_of(cellwarn().args(["decode", "--channel", "pcch", "0b00"])));
    events.extend(events_of(cellwarn().arg("replay").arg(capture("enb-cmas.sigmf.xz")).args(["--pci", "1"])));
    events.extend(events_of(cellwarn().args(["replay", "tests/segments/stale-segments.pcap"])));
    std::fs::write(
        &scenario,
        "duration_s = 3\n[[warning]]\nmessage_id = 4371\ntext = 'TEST'\nfault = 'content-conflict'\n\
         [[warning]]\nmessage_id = 4372\ntext = 'TEST too'\nfault = 'dcs-missing'",
    )
    .unwrap();
    let conflicting = folder.path().join("conflict");
    assert!(cellwarn().arg("synth").args([&scenario, &conflicting]).output().unwrap().status.success());
    events.extend(events_of(cellwarn().arg("replay").arg(conflicting)));
    events.extend(events_of(
        cellwarn().args(["replay", "--pdus", "--verbose"]).arg(capture("gnb-tdd.sigmf.xz")),
    ));
    events.extend(events_of(cellwarn().arg("replay").arg(log_with_a_clock_step(folder.path()))));
    let mut verify = cellwarn();
    verify
        .args(["verify", "--json"])
        .arg(capture("enb-cmas.sigmf.xz"))
        .arg("--expect")
        .arg(capture("enb-cmas.plan.toml"));
    events.extend(parse_events(&verify.output().unwrap().stdout));
    assert_eq!(violations(&events), "");

    let schema: Value = serde_json::from_slice(&std::fs::read(SCHEMA).unwrap()).unwrap();
    for name in
        schema["allOf"].as_array().unwrap().iter().map(|rule| &rule["if"]["properties"]["event"]["const"])
    {
        assert!(events.iter().any(|event| &event["event"] == name), "no {name} event was checked");
    }
}

#[test]
fn the_schema_refuses_what_must_not_be() {
    let paging = json!({"event": "pdu", "t": 0, "sfn": 0, "subframe": 9, "channel": "pcch", "records": 1, "etws": false, "cmas": false});
    assert_eq!(violations(std::slice::from_ref(&paging)), "");
    for (field, value) in [("hex", json!("00")), ("records", json!("1")), ("imsi", json!(1))] {
        let mut wrong = paging.clone();
        wrong[field] = value;
        assert_ne!(violations(&[wrong]), "", "{field}");
    }
}
