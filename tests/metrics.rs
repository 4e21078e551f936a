//! The metrics, the health check and the alert rules.

mod broker;
mod common;
mod probe;

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use broker::Mosquitto;
use common::{cellwarn, error_of, wait_for};
use probe::Probe;

fn promtool(words: &str, input: &str) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    let mut command = Command::new("promtool");
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(words.split(' ')).stdin(file.reopen().unwrap());
    let output = command.output().expect("the tests need promtool, from the package prometheus");
    assert!(output.status.success(), "{output:?}");
}

/// The status and the body.
fn get(address: &str, path: &str) -> (u16, String) {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
}

#[test]
fn the_alert_rules_are_valid_and_fire_when_they_should() {
    promtool("check rules --lint-fatal packaging/alerts.yml", "");
    promtool("test rules packaging/alerts.test.yml", "");
}

#[test]
fn a_probe_is_healthy_once_it_decodes_and_has_every_metric_that_the_rules_use() {
    let (broker, folder) = (Mosquitto::start(), tempfile::tempdir().unwrap());
    let words = ["decode", "--metrics", "0", "--store", "h.db", "--probe", "p", "--mqtt", &broker.url()];
    let mut probe = Probe::start(cellwarn().current_dir(&folder).args(words));
    let address =
        wait_for("the port", || Some(probe.stderr().split_once("http://")?.1.split_once('/')?.0.to_owned()));
    assert!(address.starts_with("127.0.0.1:"));
    let _silent_client = TcpStream::connect(&address).unwrap();
    assert_eq!(get(&address, "/health"), (503, "deaf: no block yet\n".to_owned()));
    assert_eq!(get(&address, "/other").0, 404);

    probe.send("Flood");
    wait_for("health", || {
        probe.send("Flood");
        (get(&address, "/health").0 == 200).then_some(())
    });
    let connected = "\ncellwarn_mqtt_connected 1\n";
    let page =
        wait_for("the broker", || Some(get(&address, "/metrics").1).filter(|page| page.contains(connected)));
    assert!(page.contains("\ncellwarn_warnings_total{level=\"extreme\"} 1\n"), "{page}");
    promtool("check metrics", &page);
    let words = include_str!("../packaging/alerts.yml").split(|c: char| !c.is_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("cellwarn_")) {
        assert!(page.contains(&format!("# TYPE {name} ")), "{name}");
    }
}

#[test]
fn a_port_in_use_is_refused_with_the_cause() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let error = error_of(cellwarn().args(["decode", "--metrics", &taken.local_addr().unwrap().to_string()]));
    assert!(error.contains("cannot serve metrics") && error.contains("in use"), "{error}");
}
