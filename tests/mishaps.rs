//! What befalls a history and its outputs in months of use: backups, locks, wrong clocks and late records.

#![cfg(target_os = "linux")]

mod broker;
mod common;
mod probe;

use std::fs;
use std::process::Command;

use broker::Mosquitto;
use common::{Folder, bytes_of, capture, cellwarn, codes, events_of, named, set_clock, wait_for, with_clock};
use probe::{Probe, hex_of, texts};
use rusqlite::Connection;
use serde_json::{Value, json};

fn command(folder: &Folder, words: &str) -> Command {
    let mut command = cellwarn();
    command.current_dir(folder.path("")).args(words.split_whitespace());
    command
}

fn fleet(folder: &Folder, broker: &Mosquitto, words: &str) -> Probe {
    let words = format!("fleet --store fleet.db --mqtt {} {words}", broker.url());
    let fleet = Probe::start(&mut command(folder, &words));
    wait_for("the subscription", || fleet.events().iter().find(|it| it["connected"] == true).cloned());
    fleet
}

fn report(folder: &Folder, broker: &Mosquitto, text: &str) {
    bytes_of(command(folder, &format!("decode --probe p --mqtt {}", broker.url())).arg(hex_of(text)));
}

fn warnings(folder: &Folder, store: &str) -> Vec<Value> {
    events_of(&mut command(folder, &format!("history warnings --store {store}")))
}

/// Makes the recording `path`, of five seconds, with these further lines of a scenario.
fn synthesise(folder: &Folder, path: &str, further: &str) {
    let cell =
        "start_time = 2026-05-04T12:00:00Z\nduration_s = 5\n[[cell]]\nprb = 6\npaging_cycle_frames = 32";
    folder.write("scenario.toml", format!("{cell}\n{further}"));
    fs::create_dir_all(folder.path(path).parent().unwrap()).unwrap();
    bytes_of(&mut command(folder, &format!("synth scenario.toml {path}")));
}

const DRILL: &str = "[[warning]]\nmessage_id = 4371\ntext = 'Drill'\n";
const TIMES: &str = "submitted = 2026-05-04T12:00:00.5Z\ndeadline = 3\n";

/// Closing any descriptor of a file drops all of a process's locks on it. The last connection that SQLite knows
/// of then deletes the log, into which the collector goes on writing.
#[test]
fn another_reader_of_the_history_takes_nothing_from_a_collector_that_has_judged() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    fs::create_dir(folder.path("plans")).unwrap();
    folder.write("plans/old.toml", format!("{DRILL}{TIMES}"));
    let mut collector = fleet(&folder, &broker, "--expect-dir plans");
    collector.event("code", "verdict-inconclusive");
    Connection::open(folder.path("fleet.db")).unwrap().execute_batch("VACUUM INTO ':memory:'").unwrap();
    assert!(folder.path("fleet.db-wal").exists());
    report(&folder, &broker, "Flood");
    wait_for("the warning", || warnings(&folder, "fleet.db").pop());
    drop(collector);
    assert_eq!(texts(&warnings(&folder, "fleet.db")), ["Flood"]);
}

#[test]
fn what_a_collector_could_not_store_comes_again() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    let mut collector = fleet(&folder, &broker, "");
    let lock = Connection::open(folder.path("fleet.db")).unwrap();
    lock.busy_timeout(common::PATIENCE).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    report(&folder, &broker, "Flood");
    collector.event("code", "history-failed");
    drop((collector, lock));
    assert!(warnings(&folder, "fleet.db").is_empty());
    let _collector = fleet(&folder, &broker, "");
    assert_eq!(wait_for("the warning", || warnings(&folder, "fleet.db").pop())["text"], "Flood");
}

#[test]
fn a_start_with_the_clock_years_ahead_deletes_nothing() {
    let folder = Folder::new();
    let decode = |text| command(&folder, &format!("decode --store h.db {}", hex_of(text)));
    bytes_of(&mut decode("Flood"));
    set_clock(&folder.path("clock"), "+3000d");
    assert!(
        codes(&events_of(with_clock(&mut decode("Fire"), &folder.path("clock")))).contains(&"history-clock")
    );
    bytes_of(&mut decode("Storm"));
    assert_eq!(warnings(&folder, "h.db").len(), 3);
}

#[test]
fn what_a_newer_probe_adds_leaves_the_history_readable() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    synthesise(&folder, "air", DRILL);
    let sent = broker.collect("cellwarn/v1/p/record");
    bytes_of(&mut command(&folder, &format!("replay air --probe p --mqtt {}", broker.url())));
    let parts = wait_for("the last part", || {
        Some(sent.messages()).filter(|parts| parts.iter().any(|part| part["run"]["is_finished"] == true))
    });
    let _collector = fleet(&folder, &broker, "");
    for mut part in parts {
        let novel =
            json!({"subject": "x", "ordinal": 0, "since": 0, "until": 0, "event": {"event": "x", "t": 0}});
        part["entries"].as_array_mut().unwrap().push(novel);
        broker.publish("cellwarn/v1/p/record", part.to_string().as_bytes(), false);
    }
    folder.write("plan.toml", format!("{DRILL}{TIMES}"));
    wait_for("a pass", || {
        let output = command(&folder, "verify --history fleet.db --expect plan.toml").output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
        output.status.success().then_some(())
    });
}

#[test]
fn a_capture_goes_through_a_pipe() {
    let folder = Folder::new();
    assert!(Command::new("mkfifo").arg(folder.path("pipe")).status().unwrap().success());
    let mut writer = Probe::start(command(&folder, "replay --pcap pipe").arg(capture("enb-cmas.sigmf.xz")));
    // Reception does not wait for a reader.
    writer.event("event", "warning");
    folder.write("got.pcap", fs::read(folder.path("pipe")).unwrap());
    assert!(writer.end().success());
    assert_eq!(named(&events_of(&mut command(&folder, "replay got.pcap")), "warning").len(), 1);
}

#[test]
fn two_recordings_of_one_name_are_two_sites() {
    let folder = Folder::new();
    for (path, warning) in [("a/air", DRILL), ("b/air", "")] {
        synthesise(&folder, path, warning);
        bytes_of(&mut command(&folder, &format!("replay {path} --store h.db")));
    }
    folder.write("plan.toml", format!("{DRILL}{TIMES}"));
    let output = command(&folder, "verify --history h.db --expect plan.toml").output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
}

#[test]
fn a_report_follows_its_file_and_late_records() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    fs::create_dir(folder.path("plans")).unwrap();
    let collector = fleet(&folder, &broker, "--expect-dir plans");
    let replay = |name, warning| {
        synthesise(&folder, name, warning);
        bytes_of(&mut command(&folder, &format!("replay {name} --probe {name} --mqtt {}", broker.url())));
    };
    let becomes = |verdict: &str| {
        let written =
            || serde_json::from_slice(&fs::read(folder.path("plans/reports/p.toml.json")).ok()?).ok();
        wait_for(verdict, || written().filter(|report: &Value| report["verdict"] == verdict));
        wait_for(verdict, || broker.retained("cellwarn/v1/verdicts").filter(|it| it["verdict"] == verdict));
    };
    replay("north", DRILL);
    for (text, verdict) in [("Drill", "pass"), ("Wrong", "fail"), ("Drill", "pass")] {
        folder.write("plans/p.toml", format!("{}{TIMES}", DRILL.replace("Drill", text)));
        becomes(verdict);
    }
    replay("south", "");
    becomes("fail");
    drop(collector);
}

#[test]
fn an_alert_in_a_folder_is_judged_with_its_later_cancel() {
    let (folder, broker) = (Folder::new(), Mosquitto::start());
    synthesise(&folder, "air", "");
    bytes_of(&mut command(&folder, "replay air --store fleet.db"));
    fs::create_dir(folder.path("plans")).unwrap();
    let message = |name, second, rest| {
        let head = format!(
            "<identifier>{name}</identifier><sender>s</sender><sent>2026-05-04T12:00:0{second}Z</sent>"
        );
        folder.write(&format!("plans/{name}.xml"), format!("<alert>{head}{rest}</alert>"))
    };
    message("a", 0, "<msgType>Alert</msgType><info><description>Drill</description></info>");
    let mut collector = fleet(&folder, &broker, "--expect-dir plans --grace 2");
    collector.event("code", "verdict-fail");
    message("b", 1, "<msgType>Cancel</msgType><references>s,a,2026-05-04T12:00:00Z</references>");
    let written = || serde_json::from_slice(&fs::read(folder.path("plans/reports/a.xml.json")).ok()?).ok();
    wait_for("a pass", || written().filter(|report: &Value| report["verdict"] == "pass"));
}
