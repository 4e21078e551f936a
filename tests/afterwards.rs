//! Verdicts from histories, and from a fleet's through a real broker.

mod broker;
mod common;
mod probe;

use std::fs;
use std::process::Command;

use broker::Mosquitto;
use common::{Folder, bytes_of, cellwarn, error_of, events_of, named, parse_events, wait_for};
use probe::{Probe, texts};
use serde_json::{Value, json};

const TEXT: &str = "TEST. Flood. Leave the valley.";
const CAP: &str = r#"<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>flood-1</identifier><sender>drills@example.org</sender><sent>2026-05-04T12:00:00+00:00</sent>
  <status>Exercise</status><msgType>Alert</msgType><scope>Public</scope>
  <info><event>Flood</event><description>TEST. Flood. Leave the valley.</description></info>
</alert>"#;

fn command(folder: &Folder, words: &str) -> Command {
    let mut command = cellwarn();
    command.current_dir(folder.path("")).args(words.split_whitespace());
    command.env_remove("CELLWARN_MQTT_USER").env_remove("CELLWARN_MQTT_PASSWORD");
    command
}

/// Writes the recordings `loud` and `silent`, of two cells with one PCI.
fn record(folder: &Folder) {
    let cell =
        "start_time = 2026-05-04T12:00:00Z\nduration_s = 5\n[[cell]]\nprb = 6\npaging_cycle_frames = 32\n";
    let warning = format!("[[warning]]\nmessage_id = 4371\ntext = '{TEXT}'\nstart_s = 2\n");
    for (name, scenario) in [("loud", format!("{cell}{warning}")), ("silent", format!("{cell}cell_id = 99"))]
    {
        folder.write("scenario.toml", scenario);
        bytes_of(&mut command(folder, &format!("synth scenario.toml {name}")));
    }
}

fn verdict(folder: &Folder, words: &str) -> (Option<i32>, Value) {
    let output = command(folder, &format!("verify --json {words}")).output().unwrap();
    let events = parse_events(&output.stdout);
    let verdict = named(&events, "verdict").pop().unwrap_or_else(|| panic!("{output:?}")).clone();
    (output.status.code(), verdict)
}

fn statuses(report: &Value) -> Value {
    report["sites"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["site"].as_str().unwrap(), it["status"].clone()))
        .collect()
}

fn fleet(folder: &Folder, broker: &Mosquitto, words: &str) -> Probe {
    let mut fleet = Probe::start(&mut command(folder, &format!("fleet --mqtt {} {words}", broker.url())));
    wait_for("the subscription", || fleet.events().iter().find(|it| it["connected"] == true).cloned());
    assert!(fleet.process.0.try_wait().unwrap().is_none());
    fleet
}

#[test]
fn a_history_gives_the_verdict_of_its_recording() {
    let folder = Folder::new();
    record(&folder);
    let times = "submitted = 2026-05-04T12:00:01Z\ndeadline = 2.9";
    folder.write("plan.toml", format!("[[warning]]\nmessage_id = 4371\ntext = '{TEXT}'\n{times}"));
    for (name, code) in [("loud", 0), ("silent", 1)] {
        let live = verdict(&folder, &format!("{name} --expect plan.toml --store {name}.db"));
        // A second replay doubles nothing.
        bytes_of(&mut command(&folder, &format!("replay {name} --json --store {name}.db")));
        let stored = verdict(&folder, &format!("--history {name}.db --expect plan.toml"));
        assert_eq!((live.0, stored.0), (Some(code), Some(code)));
        for field in ["requirements", "warnings", "cells", "start_time", "t"] {
            assert_eq!(live.1[field], stored.1[field], "{field}");
        }
    }
    let on_loud =
        |options: &str| verdict(&folder, &format!("--history loud.db --expect plan.toml {options}")).0;
    let options = ["--rat lte --pci 1", "--rat nr", "--pci 2", "--start-time 2026-05-04T11:00:00Z"];
    assert_eq!(options.map(on_loud), [0, 3, 3, 3].map(Some));
    folder.write("early.toml", fs::read_to_string(folder.path("plan.toml")).unwrap().replace("T12:", "T11:"));
    assert_eq!(
        verdict(&folder, "--history loud.db --expect early.toml --start-time 2026-05-04T11:00:00Z").0,
        Some(0)
    );
    let both = "--history loud.db --history silent.db --expect plan.toml";
    let (code, report) = verdict(&folder, &format!("{both} --html report.html"));
    assert_eq!((code, statuses(&report)), (Some(1), json!({"loud": "pass", "silent": "fail"})));
    assert!(fs::read_to_string(folder.path("report.html")).unwrap().contains("How the warning spread"));
    assert_eq!(verdict(&folder, &format!("{both} --until 2026-05-04T12:00:01.5Z")).0, Some(3));
    assert_eq!(verdict(&folder, &format!("{both} --since 2026-05-05")).0, Some(3));
    assert!(error_of(&mut command(&folder, &format!("verify {both} --html loud.db"))).contains("overwrite"));
    assert!(
        error_of(&mut command(&folder, "verify --history none.db --expect plan.toml")).contains("none.db")
    );
}

#[test]
fn a_released_history_is_judged_before_and_after_its_migration() {
    let folder = Folder::new();
    let released = include_bytes!("history/v1.db");
    let path = folder.write("old.db", released);
    let lists = || {
        ["warnings", "sightings", "findings", "periods"].map(|list| {
            events_of(&mut command(&folder, &format!("history {list} --store old.db --until 2026-04-01")))
        })
    };
    let before = lists();
    let (id, text) = (&before[0][0]["message_id"], &before[0][0]["text"]);
    folder.write("plan.toml", format!("[[warning]]\nmessage_id = {id}\ntext = {text}\nalert_within = 4"));
    let judge = || verdict(&folder, "--history old.db --expect plan.toml --until 2026-04-01").1;
    let report = judge();
    let checks = report["requirements"][0]["checks"].as_array().unwrap();
    let check = |name| checks.iter().find(|check| check["name"] == name).unwrap();
    assert_eq!([&check("on air")["status"], &check("handsets")["status"]], ["pass", "inconclusive"]);
    assert!(check("handsets")["detail"].as_str().unwrap().contains("not recorded"));
    assert!(fs::read(&path).unwrap() == released, "reading changed it");

    bytes_of(command(&folder, "decode --store old.db --retain-days 36500").arg(probe::hex_of("Fire")));
    assert_eq!(fs::read(&path).unwrap()[60..64], 3u32.to_be_bytes());
    assert_eq!((lists(), &judge()["requirements"]), (before, &report["requirements"]));
}

#[test]
fn a_cap_file_after_the_broadcast_fails_exactly_the_silent_site() {
    let (folder, mut broker) = (Folder::new(), Mosquitto::start());
    record(&folder);
    fs::create_dir(folder.path("cap")).unwrap();
    let words = "--store fleet.db --expect-dir cap --grace 2 --message-id 4371 --skip language --metrics 0";
    let url = broker.url();
    let replay = |name: &str, recording: &str| {
        Probe::start(&mut command(
            &folder,
            &format!("replay {recording} --probe {name} --mqtt {url} --store {name}.db"),
        ))
    };
    // The fleet is killed and misses one probe, and the broker is restarted under another.
    let first = fleet(&folder, &broker, words);
    assert!(replay("north", "loud").end().success());
    drop(first);
    assert!(replay("south", "silent").end().success());
    broker.stop();
    let mut west = replay("west", "loud");
    west.event("code", "mqtt-disconnected");
    broker.resume();
    assert!(west.end().success());
    let mut second = fleet(&folder, &broker, words);
    wait_for("the last summary", || {
        named(&second.events(), "summary").iter().any(|it| it["probe"] == "west").then_some(())
    });

    folder.write("cap/flood.xml", &CAP[..150]);
    assert!(second.event("code", "plan-trouble")["message"].as_str().unwrap().contains("flood.xml"));
    folder.write("cap/flood.xml", CAP);
    assert!(second.event("code", "verdict-fail")["message"].as_str().unwrap().contains("failed: south;"));
    let report: Value =
        serde_json::from_slice(&fs::read(folder.path("cap/reports/flood.xml.json")).unwrap()).unwrap();
    assert_eq!(statuses(&report), json!({"north": "pass", "south": "fail", "west": "pass"}));
    assert!(folder.path("cap/reports/flood.xml.html").exists());
    let published = wait_for("the verdict", || broker.retained("cellwarn/v1/verdicts"));
    assert_eq!((&published["verdict"], &published["failed"]), (&json!("fail"), &json!(["south"])));
    assert!(metrics(&second).contains("cellwarn_verdicts_total{verdict=\"fail\"} 1\n"));
    assert!(second.process.terminate().success());

    // Nothing was lost and nothing doubled.
    let sightings = events_of(&mut command(&folder, "history sightings --store fleet.db"));
    assert_eq!(sightings.iter().map(|it| &it["source"]).collect::<Vec<_>>(), ["north", "west"]);
    let own = "--history north.db --history south.db --history west.db";
    let own = verdict(
        &folder,
        &format!("{own} --expect cap/flood.xml --grace 2 --message-id 4371 --skip language"),
    )
    .1;
    assert_eq!((&own["warnings"], &own["cells"]), (&report["warnings"], &report["cells"]));
}

fn metrics(fleet: &Probe) -> String {
    use std::io::{Read, Write};
    let said = fleet.stderr();
    let address = said.split_once("http://").unwrap().1.split_once('/').unwrap().0;
    let (mut stream, mut page) = (std::net::TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    page
}

#[test]
fn a_released_probes_messages_are_stored_once() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    let messages = include_str!("released/a2f79a9/mqtt.txt").lines().filter_map(|line| line.split_once(' '));
    let mut lists = Vec::new();
    // The second fleet has forgotten the first one's events, as after a crash before their acknowledgement.
    for _ in 0..2 {
        let mut fleet = fleet(&folder, &broker, "--store fleet.db");
        messages.clone().for_each(|(topic, payload)| broker.publish(topic, payload.as_bytes(), false));
        fleet.event("event", "summary");
        assert!(fleet.process.terminate().success());
        let list = |what| events_of(&mut command(&folder, &format!("history {what} --store fleet.db")));
        lists.push(["warnings", "sightings", "findings"].map(list));
    }
    assert_eq!(lists[0], lists[1]);
    let warning = lists[0][0].iter().find(|it| it["text"].is_string()).unwrap();
    assert!(!texts(&lists[0][0]).is_empty() && warning["sightings"][0]["origin"] == "fleet");
    folder.write(
        "plan.toml",
        format!("[[warning]]\nmessage_id = {}\ntext = {}", warning["message_id"], warning["text"]),
    );
    let report = verdict(&folder, "--history fleet.db --expect plan.toml").1;
    assert_eq!(report["requirements"][0]["status"], "pass", "{report}");
    assert!(report["notes"].to_string().contains("not recorded"));
}
