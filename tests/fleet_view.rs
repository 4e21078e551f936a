//! `cellwarn fleet` against a real broker.

mod broker;
mod common;
mod tmux;

use std::process::Command;

use broker::{Mosquitto, Running, json_lines};
use common::{capture, cellwarn, error_of, events_of, named, wait_for};
use serde_json::{Value, json};
use tmux::Tmux;

const PROBES: usize = 500;

fn fleet(broker: &Mosquitto) -> Command {
    let mut command = cellwarn();
    command.args(["fleet", "--mqtt", &broker.url()]);
    command
}

/// Leaves the retained messages of `count` probes on two networks. Of every ten the first is deaf, the
/// second has missed the warning, and the others had it as many seconds late as their place among the ten.
fn simulate(broker: &Mosquitto, count: usize) {
    let (client, mut connection) =
        rumqttc::Client::new(rumqttc::MqttOptions::new("all", "127.0.0.1", broker.port), 2 * count);
    for number in 0..count {
        let (plmn, time) = (["00101", "00102"][number % 2], format!("2026-03-12T10:00:0{}Z", number % 10));
        let cell = json!({"pci": 1, "plmns": [plmn], "tac": 1, "cell_id": number, "barred": false, "band": 20,
            "si_window_ms": 20, "schedule": []});
        let warning = json!({"kind": "cmas", "message_id": 4371, "serial_number": 16 * (number % 2), "plmn": plmn,
            "name": "Extreme alert", "level": "extreme", "scope": "plmn", "message_code": 1, "update_number": 0,
            "text": "Flood\u{1b}[2J", "data": "00", "segments": 1, "first_seen": time, "last_seen": time,
            "repetitions": 1, "cells": [{"pci": 1}]});
        let warnings = Vec::from_iter((number % 10 > 1).then_some(warning));
        let status = json!({"state": if number % 10 == 0 { "deaf" } else { "receiving" }});
        for (kind, payload) in
            [("status", status), ("air", json!({"time": time, "cells": [cell], "warnings": warnings}))]
        {
            let topic = format!("cellwarn/v1/site-{number:03}/{kind}");
            client.publish(topic, rumqttc::QoS::AtLeastOnce, true, payload.to_string()).unwrap();
        }
    }
    let is_ack =
        |event: &rumqttc::Event| matches!(event, rumqttc::Event::Incoming(rumqttc::Packet::PubAck(_)));
    connection.iter().map(Result::unwrap).filter(is_ack).nth(2 * count - 1);
}

#[test]
fn the_dashboard_shows_five_hundred_probes_and_outlasts_bad_messages_and_the_broker() {
    let mut broker = Mosquitto::start();
    simulate(&broker, PROBES);
    let terminal = Tmux::run(&fleet(&broker));
    terminal.wait_for(&["450 of 500 probes receiving · 50 deaf", "400    50        50", "Flood\\u{1b}[2J"]);
    broker.publish("cellwarn/v1/site-001/air", b"{\"cells\": 7", false);
    terminal.wait_for(&["1 malformed"]);
    broker.stop();
    terminal.wait_for(&["NO BROKER", "400    0         100"]);
    broker.resume();
    terminal.wait_for(&["450 of 500", "400    50        50"]);
    terminal.press("2");
    terminal.wait_for(&["site-000", "1 of 500"]);
    terminal.press("q");
    terminal.wait_for_exit();
}

#[test]
fn json_gives_each_warnings_coverage_and_a_real_probes_events() {
    let broker = Mosquitto::start();
    simulate(&broker, 20);
    broker.publish("cellwarn/v1/broken/status", b"\xff", true);
    let out = tempfile::NamedTempFile::new().unwrap();
    let mut watcher = Running(fleet(&broker).arg("--json").stdout(out.reopen().unwrap()).spawn().unwrap());
    let wait = |what, is_it: &dyn Fn(&Value) -> bool| {
        wait_for(what, || json_lines(out.path()).into_iter().find(is_it))
    };

    let coverage =
        wait("coverage", &|event| event["carrying"] == 16 && event["not_seen"] == 2 && event["unknown"] == 2);
    assert_eq!((&coverage["event"], &coverage["spread_s"]), (&json!("coverage"), &json!(7.0)));
    assert_eq!(coverage["networks"][1]["not_seen"], 2);
    assert_eq!(
        coverage["sites"][1],
        json!({"probe": "site-001", "plmn": "00102", "verdict": "not_seen", "probe_state": "receiving"})
    );

    let mut probe = cellwarn();
    probe.arg("replay").arg(capture("enb-cmas.sigmf.xz")).args(["--mqtt", &broker.url(), "--probe", "roof"]);
    let text = named(&events_of(&mut probe), "warning")[0]["text"].clone();
    assert_eq!(wait("the warning", &|event| event["event"] == "warning")["probe"], "roof");
    wait("its coverage", &|event| {
        event["event"] == "coverage" && event["text"] == text && event["carrying"] == 1
    });

    assert!(watcher.terminate().success());
    let summary = json_lines(out.path()).pop().unwrap();
    assert_eq!(["probes", "warnings", "malformed"].map(|field| summary[field].clone()), [21, 2, 1]);
}

#[test]
fn plain_lines_name_the_sites_that_lack_a_warning() {
    let broker = Mosquitto::start();
    simulate(&broker, 10);
    let out = tempfile::NamedTempFile::new().unwrap();
    let _watcher = Running(fleet(&broker).stdout(out.reopen().unwrap()).spawn().unwrap());
    let line = "[EXTREME] Extreme alert (8 of 10 sites, 8 on air; spread 7.0 s; 001-01 Test network: 4 of 5; \
                001-02 Test network: 4 of 5; not seen: site-001; unknown: site-000): Flood\\u{1b}[2J\n";
    wait_for(line, || std::fs::read_to_string(&out).unwrap().contains(line).then_some(()));
}

#[test]
fn a_snapshot_without_a_broker_is_an_error() {
    let broker = Mosquitto::with("allow_anonymous false");
    assert!(error_of(fleet(&broker).args(["--duration", "1"])).contains(&broker.url()));
    assert!(error_of(cellwarn().arg("fleet")).contains("--mqtt"));
}
