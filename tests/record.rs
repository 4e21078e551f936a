//! `record` and `listen --evidence` through SoapySDR.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::{error_of, events_of, named, stdout_of};
use radio::{Air, Running};
use rustix::process::Signal;
use serde_json::Value;

/// The metadata of a recording that the `sigmf` package accepts.
fn validated(stem: &Path) -> Value {
    let script = "import sigmf, sys; recording = sigmf.fromfile(sys.argv[1]); recording.validate(); \
                  assert len(recording.read_samples(0, 10)) == 10";
    let meta = PathBuf::from(format!("{}.sigmf-meta", stem.display()));
    stdout_of(Command::new("python3").args(["-W", "error::UserWarning", "-c", script]).arg(&meta));
    serde_json::from_slice(&fs::read(meta).unwrap()).unwrap()
}

fn replay(stem: &Path) -> Vec<Value> {
    events_of(common::cellwarn().args(["replay", "--pdus"]).arg(stem))
}

/// The events less `start`, which names the source, and less the time of day, which is a label.
fn comparable(mut events: Vec<Value>) -> Vec<Value> {
    events.iter_mut().for_each(|event| drop(event.as_object_mut().unwrap().remove("time")));
    events.split_off(1)
}

#[test]
fn a_recording_validates_and_replays_to_the_events_that_it_gave_live() {
    let air = Air::bundled("enb-cmas");
    for (index, (behaviour, options, gaps)) in [
        ("short=1,overflow=0.35,silent=0.6", "--duration 1", 3),
        ("overflow=0.35,stamps=none,format=CS8", "--duration 1", 2),
        ("remove=0.6,loop=1", "--duration 1.2 --channel 0,1", 0),
    ]
    .into_iter()
    .enumerate()
    {
        let stem = air.path(&format!("site.{index}"));
        let live =
            events_of(air.command("record", behaviour).arg(&stem).arg("--pdus").args(options.split(' ')));
        assert_eq!(named(&live, "warning").len(), 1, "{behaviour}");
        assert!(named(&live, "gap").len() >= gaps, "{behaviour}");
        assert_eq!(validated(&stem)["captures"].as_array().unwrap().len(), 1 + named(&live, "gap").len());
        assert_eq!(comparable(replay(&stem)), comparable(live), "{behaviour}");
    }
}

#[test]
fn without_decoding_the_samples_are_saved_bit_for_bit() {
    let air = Air::bundled("enb-cmas");
    let mut command = air.command("record", "short=1");
    command.arg(air.path("raw.sigmf-data")).args(["--no-decode", "--duration", "0.5"]);
    assert!(command.status().unwrap().success());
    let saved = fs::read(air.path("raw.sigmf-data")).unwrap();
    assert!(saved.len() as f64 >= 0.5 * 4.0 * air.rate && fs::read(&air.data).unwrap().starts_with(&saved));

    assert!(error_of(&mut command).contains("--force"));
    assert!(fs::read(air.path("raw.sigmf-data")).unwrap() == saved);
    let samples = air.path("raw.sigmf-data");
    fs::set_permissions(&samples, fs::Permissions::from_mode(0o644)).unwrap();
    assert!(command.arg("--force").status().unwrap().success());
    assert_eq!(fs::metadata(&samples).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(error_of(air.command("record", "").arg(air.path("absent/x"))).contains("cannot write"));
}

#[test]
fn a_recording_survives_ctrl_c_sigterm_and_a_kill() {
    let air = Air::bundled("enb-cmas");
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let stem = air.path(&format!("stopped-{}", signal.as_raw()));
        let running = Running::start(air.command("record", "speed=1").arg(&stem));
        running.wait_for("warning");
        if signal == Signal::KILL {
            drop(running);
        } else {
            running.stop(signal);
            validated(&stem);
        }
        assert!(!named(&replay(&stem), "cell").is_empty());
    }
}

fn clips(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().unwrap() == "sigmf-meta")
        .map(|path| path.with_extension(""))
        .collect()
}

#[test]
fn evidence_holds_each_warning_where_its_annotation_says() {
    let air = Air::bundled("enb-all");
    let folder = air.path("evidence");
    let live =
        events_of(air.command("listen", "silent=0.17").args(["--duration", "2", "--evidence"]).arg(&folder));
    let mut saved = Vec::new();
    for clip in clips(&folder) {
        let (meta, events) = (validated(&clip), replay(&clip));
        for annotation in meta["annotations"].as_array().unwrap() {
            let start = annotation["core:sample_start"].as_f64().unwrap();
            let captures = meta["captures"].as_array().unwrap();
            let segment =
                captures.iter().rfind(|it| it["core:sample_start"].as_f64() <= Some(start)).unwrap();
            let lost = segment["core:global_index"].as_f64().unwrap()
                - segment["core:sample_start"].as_f64().unwrap();
            let is_here =
                |event: &&Value| (event["t"].as_f64().unwrap() - (start + lost) / air.rate).abs() < 1e-4;
            saved.extend(
                named(&events, "warning").into_iter().filter(is_here).map(|it| it["data"].to_string()),
            );
        }
    }
    let mut given: Vec<_> = named(&live, "warning").iter().map(|it| it["data"].to_string()).collect();
    given.sort();
    saved.sort();
    saved.dedup();
    assert_eq!((given.len(), saved), (3, given));
}

#[test]
fn evidence_keeps_to_its_length_and_its_limit() {
    let air = Air::bundled("enb-cmas");
    let listen = |folder: &str, limit: &str| {
        let mut command = air.command("listen", "");
        command
            .args(["--evidence-before", "0.02", "--evidence-limit", limit, "--evidence"])
            .arg(air.path(folder));
        Running::start(&mut command)
    };
    listen("roomy", "1").wait_for("evidence-saved");
    let data = format!("{}.sigmf-data", clips(&air.path("roomy"))[0].display());
    let seconds = fs::metadata(data).unwrap().len() as f64 / 4.0 / air.rate;
    assert!((1.01..1.03).contains(&seconds), "{seconds}");

    let full = listen("full", "0.001");
    assert!(full.wait_for("evidence-failed")["message"].as_str().unwrap().contains("--evidence-limit"));
    assert_eq!(full.stop(Signal::TERM)["warnings"], 1);
    assert_eq!(clips(&air.path("full")).len(), 0);
}
