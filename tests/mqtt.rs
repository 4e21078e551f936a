//! A probe's messages, through a real broker.

mod broker;
mod common;
mod probe;

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use broker::{Collector, Mosquitto};
use common::{capture, cellwarn, error_of, events_of, named, stdout_of, wait_for};
use probe::{Probe, hex_of, texts};
use serde_json::Value;

const EVENTS: &str = "cellwarn/v1/+/events";

fn publishing(command: &str, url: &str) -> Command {
    let mut probe = cellwarn();
    probe.args([command, "--probe", "site-1", "--mqtt", url]);
    probe.env_remove("CELLWARN_MQTT_USER").env_remove("CELLWARN_MQTT_PASSWORD");
    probe
}

/// The events up to a run's summary, each once.
fn whole_run(collector: &Collector) -> Vec<Value> {
    let mut events = wait_for("the summary", || {
        Some(collector.messages()).filter(|all| !named(all, "summary").is_empty())
    });
    let mut ids = HashSet::new();
    events.retain(|event| ids.insert(event["id"].as_str().unwrap().to_owned()));
    events
}

fn wait_for_state(broker: &Mosquitto, state: &str) {
    wait_for(state, || {
        broker.retained("cellwarn/v1/site-1/status").filter(|status| status["state"] == state)
    });
}

#[test]
fn a_replay_is_published_and_leaves_what_it_heard_for_late_watchers() {
    let broker = Mosquitto::start();
    let collector = broker.collect(EVENTS);
    let local = events_of(publishing("replay", &broker.url()).arg(capture("enb-all.sigmf.xz")));
    let published = whole_run(&collector);
    let (local, sent) = (named(&local, "warning"), named(&published, "warning"));
    assert_eq!((local.len(), sent.len()), (3, 3));
    for (local, sent) in local.iter().zip(sent) {
        assert!(local.as_object().unwrap().iter().all(|(field, value)| sent[field] == *value), "{sent}");
        assert!(sent["time"].is_string());
    }
    // Stopped, not offline: the will was withdrawn.
    wait_for_state(&broker, "stopped");
    let air = broker.retained("cellwarn/v1/site-1/air").unwrap();
    let carried = air["warnings"].as_array().unwrap();
    assert!(
        local.iter().all(|event| carried.iter().any(|warning| warning["data"] == event["data"])),
        "{air}"
    );
}

#[test]
fn a_restart_of_the_broker_loses_nothing() {
    let mut broker = Mosquitto::start();
    let collector = broker.collect(EVENTS);
    let mut probe = Probe::start(&mut publishing("decode", &broker.url()));
    probe.send("Flood");
    wait_for("the first warning", || (texts(&collector.messages()) == ["Flood"]).then_some(()));
    broker.stop();
    probe.send("Fire");
    probe.event("code", "mqtt-disconnected");
    broker.resume();
    probe.event("code", "mqtt-connected");
    probe.send("Storm");
    assert!(probe.end().success());
    let events = whole_run(&collector);
    assert_eq!(texts(&events), ["Flood", "Fire", "Storm"]);
    let numbers =
        events.iter().map(|event| event["id"].as_str().unwrap().split_once('-').unwrap().1.parse().ok());
    assert!(numbers.eq((1..=events.len()).map(Some)), "{events:?}");
}

#[test]
fn a_killed_probe_leaves_its_will_and_its_outbox_goes_out_with_the_next_run() {
    let (mut broker, folder) = (Mosquitto::start(), tempfile::tempdir().unwrap());
    let (collector, store) = (broker.collect(EVENTS), folder.path().join("history.db"));
    let url = broker.url();
    let decode = || {
        let mut command = publishing("decode", &url);
        command.arg("--store").arg(&store);
        command
    };
    let waiting = || -> Vec<(String, String)> {
        let db = rusqlite::Connection::open(&store).unwrap();
        let mut rows = db.prepare("SELECT event_id, payload FROM outbox").unwrap();
        rows.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap).collect()
    };
    let probe = Probe::start(&mut decode());
    wait_for_state(&broker, "deaf");
    drop(probe);
    wait_for_state(&broker, "offline");

    broker.stop();
    let mut probe = Probe::start(&mut decode());
    probe.send("Flood");
    let (id, _) =
        wait_for("the outbox", || waiting().into_iter().find(|(_, payload)| payload.contains("Flood")));
    drop(probe);
    broker.resume();
    events_of(decode().arg(hex_of("Fire")));
    let events = whole_run(&collector);
    assert_eq!(texts(&events), ["Flood", "Fire"]);
    assert_eq!(named(&events, "warning")[0]["id"], id);
    assert_eq!(waiting(), []);
}

#[test]
fn events_that_can_be_neither_sent_nor_kept_fail_the_run() {
    let broker = Mosquitto::with("allow_anonymous false");
    let error = error_of(publishing("decode", &broker.url()).arg(hex_of("Fire")));
    assert!(error.contains("did not reach") && error.contains("--store"), "{error}");
}

fn run_in(folder: &Path, line: &str) {
    let (program, arguments) = line.split_once(' ').unwrap();
    stdout_of(Command::new(program).args(arguments.split(' ')).current_dir(folder));
}

/// Why the probe cannot connect, and all that it wrote.
fn refusal(command: &mut Command) -> (String, String) {
    let mut probe = Probe::start(command);
    let cause = probe.event("code", "mqtt-disconnected")["message"].as_str().unwrap().to_owned();
    (cause, format!("{:?}{}", probe.events(), probe.stderr()))
}

#[test]
fn a_password_comes_from_a_file_or_the_environment_and_is_never_shown() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "mosquitto_passwd -c -b users me hunter2");
    let broker = Mosquitto::with(&format!("password_file {}/users", folder.path().display()));
    let as_me = || {
        let mut command = publishing("decode", &broker.url());
        command.current_dir(&folder).args(["--mqtt-user", "me"]);
        command
    };
    fs::write(folder.path().join("secret"), "\u{feff}hunter2\r\n").unwrap();
    events_of(as_me().args(["--mqtt-password-file", "secret", &hex_of("Fire")]));
    events_of(as_me().env("CELLWARN_MQTT_PASSWORD", "hunter2").arg(hex_of("Fire")));
    assert_eq!(broker.log().matches("u'me'").count(), 2, "{}", broker.log());

    let (cause, output) = refusal(as_me().env("CELLWARN_MQTT_PASSWORD", "hunter3"));
    assert!(cause.contains("refused the user name") && !output.contains("hunter"), "{output}");
    let error = error_of(&mut publishing("decode", &broker.url().replace("://", "://me:hunter2@")));
    assert!(error.contains("--mqtt-password-file") && !error.contains("hunter"), "{error}");
    assert!(
        error_of(as_me().args(["--mqtt-password-file", "secret", "--pcap", "secret"])).contains("overwrite")
    );
}

#[test]
fn tls_checks_the_broker_and_presents_a_client_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let signed =
        " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, more) in [("ca", ""), ("stranger", ""), ("broker", signed), ("probe", signed)] {
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key");
        run_in(folder.path(), &format!("openssl req -x509 {key} -out {name}.pem -subj /CN={name}{more}"));
    }
    let broker = Mosquitto::with(&format!(
        "cafile {0}/ca.pem\ncertfile {0}/broker.pem\nkeyfile {0}/broker.key\n\
         require_certificate true\nuse_identity_as_username true",
        folder.path().display()
    ));
    let secure = |host: &str, words: &str| {
        let mut command = publishing("decode", &format!("mqtts://{host}:{}", broker.port));
        command.current_dir(&folder).args(words.split(' '));
        command
    };
    let whole = "--mqtt-ca ca.pem --mqtt-cert probe.pem --mqtt-key probe.key";
    events_of(secure("127.0.0.1", whole).arg(hex_of("Fire")));

    let (cause, _) = refusal(&mut secure("127.0.0.1", &whole.replace("ca.pem", "stranger.pem")));
    assert!(cause.contains("UnknownIssuer"), "{cause}");
    let (cause, _) = refusal(&mut secure("localhost", whole));
    assert!(cause.contains("not valid for name"), "{cause}");
    refusal(&mut secure("127.0.0.1", "--mqtt-ca ca.pem"));
    assert_eq!(broker.log().matches("New client connected").count(), 1, "{}", broker.log());
    assert!(error_of(&mut secure("127.0.0.1", &whole.replace("probe.key", "ca.key"))).contains("cannot use"));
    assert!(error_of(&mut secure("127.0.0.1", "--mqtt-ca ca.key")).contains("no certificate"));
    assert!(error_of(publishing("decode", &broker.url()).args(["--mqtt-ca", "ca.pem"])).contains("mqtts://"));
}
