//! A live probe over its life: killed, restarted, and watched from afar.

#![cfg(feature = "soapy")]

mod broker;
mod common;
mod probe;
mod radio;

use std::process::Command;

use broker::Mosquitto;
use common::{events_of, named, wait_for};
use probe::Probe;
use radio::Air;
use serde_json::Value;

/// Makes the default history the same for all commands of a test.
fn at_home<'a>(command: &'a mut Command, air: &Air) -> &'a mut Command {
    command.env("XDG_DATA_HOME", air.path("data"))
}

fn stored(air: &Air, what: &str) -> Vec<Value> {
    events_of(at_home(common::cellwarn().args(["history", what]), air))
}

fn listen(air: &Air) -> Command {
    let mut command = radio::cellwarn();
    command.args(["listen", "--backpressure", "--device", &air.device(""), "--freq", &air.freq.to_string()]);
    at_home(&mut command, air);
    command
}

/// Ends within the capture, which is a second long, so the cell is still there.
fn listen_briefly(air: &Air, options: &[&str]) -> Vec<Value> {
    events_of(listen(air).args(["--duration", "0.9"]).args(options))
}

#[test]
fn a_warning_outlasts_kill_9_and_is_then_known_to_the_probe_and_its_watchers() {
    let (air, broker) = (Air::bundled("enb-cmas"), Mosquitto::start());
    let mut first = Probe::start(&mut listen(&air));
    let warning = first.event("event", "warning");
    for what in ["warnings", "periods"] {
        wait_for(what, || stored(&air, what).pop());
    }
    drop(first);
    let before = stored(&air, "warnings").remove(0);
    assert_eq!(before["text"], warning["text"]);

    let events = listen_briefly(&air, &["--mqtt", &broker.url(), "--probe", "p"]);
    assert_eq!((named(&events, "warning").len(), named(&events, "sighting").len()), (0, 1));
    let after = stored(&air, "warnings");
    assert_eq!((after.len(), after[0]["sightings"].as_array().unwrap().len()), (1, 2));
    let carried = &wait_for("the air", || broker.retained("cellwarn/v1/p/air"))["warnings"][0];
    assert_eq!([&carried["text"], &carried["first_seen"]], [&before["text"], &before["first_seen"]]);
    assert_eq!(carried["cells"][0]["pci"], warning["pci"]);
}

#[test]
fn neither_a_replay_nor_a_run_without_history_keeps_a_live_warning_from_being_announced() {
    let air = Air::bundled("enb-cmas");
    assert_eq!(named(&listen_briefly(&air, &["--no-store"]), "warning").len(), 1);
    assert!(!air.path("data").exists());
    let store = air.path("history.db");
    events_of(common::cellwarn().arg("replay").arg(&air.data).arg("--store").arg(&store));
    assert_eq!(named(&listen_briefly(&air, &["--store", store.to_str().unwrap()]), "warning").len(), 1);
}

#[test]
fn a_configuration_alone_runs_a_probe_and_sigterm_ends_it_tidily() {
    let (air, broker) = (Air::bundled("enb-cmas"), Mosquitto::start());
    let (device, url) = (air.device(""), broker.url());
    let config = format!(
        "store = 'h.db'\nmqtt = '{url}'\nprobe = 'p'\n[listen]\ndevice = '{device}'\nfreq = {}\nbackpressure = true",
        air.freq
    );
    std::fs::write(air.path("probe.toml"), config).unwrap();
    let mut probe = Probe::start(radio::cellwarn().args(["listen", "--config"]).arg(air.path("probe.toml")));
    probe.event("event", "warning");
    let state_is = |state| broker.retained("cellwarn/v1/p/status").filter(|status| status["state"] == state);
    wait_for("receiving", || state_is("receiving"));
    assert!(probe.process.terminate().success());
    wait_for("stopped", || state_is("stopped"));
    assert_eq!(
        events_of(common::cellwarn().args(["history", "--config"]).arg(air.path("probe.toml"))).len(),
        1
    );
}

#[test]
fn a_damaged_history_is_kept_and_the_radio_goes_on() {
    let air = Air::bundled("enb-cmas");
    listen_briefly(&air, &[]);
    let path = air.path("data/cellwarn/history.db");
    let mut damaged = std::fs::read(&path).unwrap();
    damaged[4096..].fill(0xa5);
    std::fs::write(&path, &damaged).unwrap();
    let events = listen_briefly(&air, &[]);
    assert!(common::codes(&events).contains(&"history-damaged"));
    assert_eq!((named(&events, "warning").len(), stored(&air, "warnings").len()), (1, 1));
    let mut files = std::fs::read_dir(path.parent().unwrap()).unwrap();
    assert!(files.any(|file| std::fs::read(file.unwrap().path()).unwrap()[4096..] == damaged[4096..]));
}
