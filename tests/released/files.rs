//! Today's program on the release's files and messages.

use std::fs;
use std::path::{Path, PathBuf};

use cellwarn::event::{Cell, Event, Finding, Handsets, Start, Warning};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::broker::{Mosquitto, Running, json_lines};
use crate::common::{
    Folder, cellwarn, error_of, events_of, fields, named, parse_events, stdout_of, wait_for,
};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/a2f79a9").join(name)
}

fn json_of(path: PathBuf) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// Whether `new` has all that `old` has, with leaves that `agree`. Fields may have been added.
fn covers(new: &Value, old: &Value, agree: fn(&Value, &Value) -> bool) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| covers(new, old, agree)))
        }
        (Value::Array(new), Value::Array(old)) => {
            old.iter().all(|old| new.iter().any(|new| covers(new, old, agree)))
        }
        _ => agree(new, old),
    }
}

/// Numbers are compared as `f32`, which some fields are.
fn same_value(new: &Value, old: &Value) -> bool {
    new == old || new.as_f64().zip(old.as_f64()).is_some_and(|(new, old)| new as f32 == old as f32)
}

fn same_type(new: &Value, old: &Value) -> bool {
    old.is_null() || std::mem::discriminant(new) == std::mem::discriminant(old)
}

fn without(value: &Value, keys: &[&str]) -> Value {
    let mut value = value.clone();
    value.as_object_mut().unwrap().retain(|key, _| !keys.contains(&key.as_str()));
    value
}

#[track_caller]
fn assert_read_whole<T: Serialize + DeserializeOwned>(old: &Value) {
    let new = json!(T::deserialize(old).unwrap());
    assert!(covers(&new, old, same_value), "{old}\nwas read as\n{new}");
}

#[test]
fn events_and_the_parts_of_a_verdict_are_read_whole() {
    json_lines(&fixture("events.jsonl")).iter().for_each(assert_read_whole::<Event>);
    let verdict = json_of(fixture("verdict.json"));
    assert_read_whole::<Start>(&verdict["source"]);
    assert_read_whole::<Cell>(&without(&verdict["cells"][0], &["pci", "offset_hz", "freq_hz", "observed"]));
    assert_read_whole::<Finding>(&without(&verdict["findings"][0], &["t", "cell"]));
    for warning in items(&verdict["warnings"]) {
        assert_read_whole::<Warning>(&without(warning, &["cells"]));
        items(&warning["cells"][0]["handsets"]).iter().for_each(assert_read_whole::<Handsets>);
    }
}

#[test]
fn the_scenario_the_configuration_and_the_plan_give_the_released_verdict() {
    let folder = Folder::new();
    let (drill, config) = (folder.path("drill"), fixture("config.toml"));
    stdout_of(cellwarn().arg("synth").arg(fixture("scenario.toml")).arg(&drill));
    let [new, old] = [folder.path("drill.sigmf-meta"), fixture("synthesized.sigmf-meta")].map(json_of);
    assert!(covers(&new, &old, same_type) && new["captures"] == old["captures"], "{new}");

    // The configuration asks for JSON and for blocks.
    fs::copy(fixture("synthesized.sigmf-meta"), folder.path("drill.sigmf-meta")).unwrap();
    let new =
        parse_events(stdout_of(cellwarn().arg("replay").arg(&drill).arg("--config").arg(&config)).as_bytes());
    let old = json_lines(&fixture("events.jsonl"));
    for old in ["warning", "pdu"].iter().flat_map(|name| named(&old, name)) {
        let agree = if old["event"] == "warning" { same_value } else { same_type };
        let old = without(old, &["t", "time"]);
        assert!(new.iter().any(|new| covers(new, &old, agree)), "nothing like {old}");
    }

    let mut verify = cellwarn();
    verify.arg("verify").arg(&drill).arg("--config").arg(&config).arg("--json-report").arg(folder.path("v"));
    let output = verify.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", String::from_utf8_lossy(&output.stderr));
    let [new, old] = [folder.path("v"), fixture("verdict.json")].map(json_of);
    for (key, old) in old.as_object().unwrap() {
        assert!(
            new.get(key).is_some_and(|new| covers(new, old, same_type)),
            "{key}: {}\nwas {old}",
            new[key]
        );
    }
    for key in
        ["version", "verdict", "title", "start_time", "repetition_period_s", "grace_s", "clock_tolerance_s"]
    {
        assert_eq!(new[key], old[key], "{key}");
    }
    // Each key of the plan has its check. What a check concludes is for the tests of `verify`.
    let checks = |verdict: &Value| -> Value {
        let of = |entry: &Value| Vec::from_iter(items(&entry["checks"]).iter().map(|it| it["name"].clone()));
        items(&verdict["requirements"])
            .iter()
            .map(|it| json!({"title": it["title"], "checks": of(it)}))
            .collect()
    };
    assert!(covers(&checks(&new), &checks(&old), same_value), "{}", checks(&new));
}

#[test]
fn the_configuration_of_a_probe_is_accepted() {
    let folder = Folder::new();
    let error = |text: &str| {
        let mut listen = cellwarn();
        listen.env("SOAPY_SDR_ROOT", folder.path("none")).env_remove("SOAPY_SDR_PLUGIN_PATH");
        error_of(listen.args(["listen", "--config"]).arg(folder.write("config.toml", text)))
    };
    // It gets as far as the radio and the password's file, of which neither is there.
    let text = fs::read_to_string(fixture("config.toml")).unwrap();
    let (good, bad) = (error(&text), error(&text.replace("bell = true", "bell = 7")));
    assert!(!good.contains("config.toml") && bad.contains("config.toml, line 38"), "{good}{bad}");
    assert!(
        ["mqtt.secret", "uhd", "soapy"].iter().any(|cause| good.to_lowercase().contains(cause)),
        "{good}"
    );
}

#[test]
fn a_recording_keeps_its_time_frequency_and_gaps() {
    let folder = Folder::new();
    let meta = folder.write("site.sigmf-meta", fs::read(fixture("recorded.sigmf-meta")).unwrap());
    fs::File::create(folder.path("site.sigmf-data")).unwrap().set_len(11_099_136).unwrap();
    let events = events_of(cellwarn().arg("replay").arg(meta));
    let start = json!({"rate": 1.92e6, "center_hz": 806e6, "time": "2026-12-21T09:46:08.869884801Z"});
    assert!(covers(&events[0], &start, same_value), "{}", events[0]);
    assert_eq!(fields(&events, "gap", "t"), [0.35, 0.7, 1.05, 1.4]);
    assert_eq!(fields(&events, "gap", "lost_s"), [0.0137; 4]);
    assert_eq!(fields(&events, "gap", "cause"), ["overflow"; 4]);
    assert!(named(&events, "finding").is_empty());
}

#[test]
fn a_released_probe_is_understood_by_the_fleet() {
    let (broker, folder) = (Mosquitto::start(), Folder::new());
    let out = folder.write("out", "");
    let mut fleet = cellwarn();
    fleet.args(["fleet", "--json", "--verbose", "--mqtt", &broker.url()]);
    let mut fleet = Running(fleet.stdout(fs::File::create(&out).unwrap()).spawn().unwrap());
    let wait = |wanted: &Value| {
        let has_come = || json_lines(&out).iter().any(|new| covers(new, wanted, same_value));
        wait_for(&wanted.to_string(), || has_come().then_some(()));
    };
    let text = fs::read_to_string(fixture("mqtt.txt")).unwrap();
    let messages = Vec::from_iter(text.lines().map(|line| line.split_once(' ').unwrap()));
    for (index, (topic, payload)) in messages.iter().enumerate() {
        broker.publish(topic, payload.as_bytes(), !topic.ends_with("events"));
        if index == 1 {
            // The retained status shows that the subscription stands.
            wait(&json!({"event": "probe", "state": "deaf"}));
        }
    }
    wait(&json!({"event": "probe", "probe": "site-1", "state": "stopped"}));
    for (_, payload) in messages.iter().filter(|(topic, _)| topic.ends_with("events")) {
        let old: Value = serde_json::from_str(payload).unwrap();
        assert_read_whole::<Event>(&without(&old, &["id"]));
        if old["event"] == "warning" || old["event"] == "finding" {
            wait(&old);
        }
    }
    assert!(fleet.terminate().success());
    let counts = json!({"event": "fleet_summary", "probes": 1, "warnings": 4, "errors": 1, "malformed": 0});
    wait(&counts);

    // A watcher who starts late has only the retained messages.
    let mut late = cellwarn();
    late.args(["fleet", "--json", "--mqtt", &broker.url()]);
    let mut late = Running(late.stdout(fs::File::create(&out).unwrap()).spawn().unwrap());
    wait(&json!({"event": "coverage", "message_id": 4371, "text": "Flood drill", "carrying": 1}));
    assert!(late.terminate().success());
    wait(&counts);
}

fn of_second_release(name: &str) -> PathBuf {
    fixture("../35533d5").join(name)
}

/// Holds `fleet.db` in `folder` to the lists and the verdict that the second release made from its own.
fn assert_as_second_release(folder: &Folder) {
    let run = |words: &[&str]| events_of(cellwarn().current_dir(folder.path("")).args(words));
    let lists = ["warnings", "sightings"].map(|list| run(&["history", list, "--store", "fleet.db"])).concat();
    let old = json_lines(&of_second_release("lists.jsonl"));
    assert!(lists.len() == 2 && covers(&json!(lists), &json!(old), same_value), "{lists:?}");
    let plan = of_second_release("plan.toml");
    let new = run(&["verify", "--history", "fleet.db", "--expect", plan.to_str().unwrap()]).remove(0);
    let old = json_of(of_second_release("verdict.json"));
    for field in ["verdict", "requirements", "warnings", "cells", "sites"] {
        assert!(covers(&new[field], &old[field], same_value), "{field}: {}", new[field]);
    }
}

#[test]
fn a_fleets_history_of_version_2_is_the_same_before_and_after_its_migration() {
    let (broker, folder) = (Mosquitto::start(), Folder::new());
    let path = folder.write("fleet.db", fs::read(of_second_release("fleet.db")).unwrap());
    assert_as_second_release(&folder);
    events_of(cellwarn().args(["fleet", "--duration", "0.5", "--mqtt", &broker.url(), "--store"]).arg(&path));
    assert_eq!(fs::read(&path).unwrap()[60..64], 3u32.to_be_bytes());
    assert_as_second_release(&folder);
}

#[test]
fn a_released_probes_record_gives_what_it_gave_its_own_collector() {
    let (broker, folder) = (Mosquitto::start(), Folder::new());
    let (out, mut fleet) = (folder.write("out", ""), cellwarn());
    fleet.args(["fleet", "--json", "--mqtt", &broker.url(), "--store"]).arg(folder.path("fleet.db"));
    let mut fleet = Running(fleet.stdout(fs::File::create(&out).unwrap()).spawn().unwrap());
    let wait =
        |key: &str, value: Value| wait_for(key, || json_lines(&out).into_iter().find(|it| it[key] == value));
    wait("connected", json!(true));
    for line in fs::read_to_string(of_second_release("mqtt.txt")).unwrap().lines() {
        let (topic, payload) = line.split_once(' ').unwrap();
        broker.publish(topic, payload.as_bytes(), false);
    }
    wait("state", json!("stopped"));
    assert!(fleet.terminate().success());
    assert_as_second_release(&folder);
}
