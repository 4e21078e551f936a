//! `synth`, judged by what `replay` makes of its recordings.

mod common;

use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use common::{bytes_of, cellwarn, error_of, events_of, fields, named, parse_events, stdout_of};
use serde_json::{Value, json};
use tempfile::TempDir;

const TEXT: &str = "TEST. Stay indoors.";

fn synth(folder: &TempDir, scenario: &str) -> Command {
    fs::write(folder.path().join("scenario.toml"), scenario).unwrap();
    let mut command = cellwarn();
    command.current_dir(folder).args(["synth", "scenario.toml"]);
    command
}

fn replayed(scenario: &str) -> Vec<Value> {
    let folder = TempDir::new().unwrap();
    bytes_of(synth(&folder, scenario).arg("out"));
    events_of(cellwarn().current_dir(&folder).args(["replay", "out"]))
}

fn example(name: &str) -> Vec<Value> {
    replayed(
        &fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/scenarios").join(name))
            .unwrap(),
    )
}

fn errors(events: &[Value]) -> Vec<&str> {
    let findings = named(events, "finding").into_iter().filter(|finding| finding["severity"] == "error");
    findings.map(|finding| finding["code"].as_str().unwrap()).collect()
}

#[test]
fn the_demo_needs_no_file_and_is_healthy() {
    let folder = TempDir::new().unwrap();
    bytes_of(cellwarn().current_dir(&folder).args(["synth", "demo"]));
    let events = events_of(cellwarn().current_dir(&folder).args(["replay", "demo"]));
    assert_eq!(fields(&events, "warning", "kind"), ["etws_primary", "etws_secondary", "cmas", "cmas"]);
    assert_eq!(
        named(&events, "warning")[3]["text"],
        "TEST. Crue éclair dans la vallée. Gagnez les hauteurs."
    );
    assert_eq!(named(&events, "finding"), [] as [&Value; 0]);
    bytes_of(
        Command::new("python3").args(["-m", "sigmf.validate"]).arg(folder.path().join("demo.sigmf-meta")),
    );
}

/// A fault's finding and no other error, with this many warnings.
fn check_fault(fault: &str, duration_s: f64, content: &str, warnings: usize) {
    let events = replayed(&format!("duration_s = {duration_s}\n[[warning]]\nfault = {fault:?}\n{content}"));
    assert_eq!(errors(&events), [fault]);
    assert_eq!(named(&events, "warning").len(), warnings);
}

macro_rules! cmas_faults {
    ($($name:ident: $duration_s:literal, $warnings:literal;)*) => {$(
        #[test]
        fn $name() {
            let content = format!("message_id = 4370\ntext = {TEXT:?}");
            check_fault(&stringify!($name).replace('_', "-"), $duration_s, &content, $warnings);
        }
    )*};
}

cmas_faults! {
    paging_missing: 3.0, 1;
    paging_partial: 3.0, 1;
    indication_without_warning: 3.0, 0;
    scheduled_not_sent: 3.0, 0;
    segment_missing: 3.0, 0;
    content_conflict: 3.0, 1;
    dcs_missing: 2.0, 1;
    content_malformed: 2.0, 1;
}

#[test]
fn primary_late() {
    check_fault("primary-late", 6.0, "message_id = 4352\nwarning_type = 'earthquake'", 1);
}

#[test]
fn a_rate_below_the_cells_width_is_too_narrow() {
    let events = replayed("duration_s = 0.2\nrate = '1.92M'\n[[cell]]\nprb = 15");
    assert_eq!(errors(&events), ["capture-too-narrow"]);
}

#[test]
fn every_kind_of_cell_delivers_its_warning() {
    for (recording, cell) in [
        ("format = 'cf32'", "cp = 'extended'\nports = 4\nphich_extended = true\nfirst_sfn = 1001"),
        ("format = 'cu8'", "dci = '1C'\nmbsfn_subframes = [1, 2, 6]\nsi_window_ms = 40\nload = 1"),
        ("format = 'cs8'\nrate = 2.4e6", "tdd_config = 0\nports = 2\ndci = '1C'"),
        (
            "frequency_error_hz = -40e3",
            "prb = 15\npaging_occasions = 128\nsi_repeats = 4\nmapping = 'first_gap'",
        ),
    ] {
        let warning = format!("message_id = 4370\ntext = {TEXT:?}\nstart_s = 0");
        let events =
            replayed(&format!("duration_s = 0.8\n{recording}\n[[cell]]\n{cell}\n[[warning]]\n{warning}"));
        assert_eq!(fields(&events, "warning", "text"), [TEXT], "{cell}");
        assert!(errors(&events).is_empty(), "{cell}");
    }
}

#[test]
fn the_example_of_faults_blames_the_right_cells() {
    let events = example("faults.toml");
    let findings = named(&events, "finding").into_iter().filter(|finding| finding["severity"] == "error");
    let mut blamed: Vec<_> =
        findings.map(|finding| format!("{} {}", finding["pci"], finding["code"])).collect();
    blamed.sort();
    assert_eq!(blamed, [r#"2 "paging-missing""#, r#"3 "segment-missing""#]);
    assert_eq!(named(&events, "warning").len(), 1);
}

#[test]
fn the_example_of_areas_has_its_update_trigger_time_and_carriers() {
    let events = example("geo-fenced.toml");
    let warnings = named(&events, "warning");
    assert_eq!(fields(&events, "warning", "message_id"), [4373, 4373, 4400]);
    assert_eq!(warnings[0]["areas"][1]["radius_km"], 4.5);
    assert_eq!(warnings[2]["references"], json!([{"message_id": 4373, "serial_number": 0x4201}]));
    assert_eq!(named(&events, "update").len(), 1);
    assert!(fields(&events, "cell", "other_carriers").contains(&json!([1300, 66786])));
    assert!(named(&events, "network_time")[0]["utc"].as_str().unwrap().starts_with("2026-03-01T12:00:00"));
    assert!(errors(&events).is_empty());
}

#[test]
fn the_example_of_a_weak_cell_is_decoded() {
    let events = example("weak-tdd.toml");
    assert_eq!(fields(&events, "warning", "language"), [json!(null), json!("ja")]);
    assert!(errors(&events).is_empty());
}

#[test]
fn samples_follow_the_seed_and_can_be_piped() {
    let folder = TempDir::new().unwrap();
    let scenario = format!("duration_s = 0.5\n[[warning]]\nmessage_id = 4370\ntext = {TEXT:?}\nstart_s = 0");
    let [first, again, other] =
        ["1", "1", "2"].map(|seed| bytes_of(synth(&folder, &scenario).args(["-", "--seed", seed])));
    assert_eq!(first.len(), 960_000 * 4);
    assert!(first == again && first != other);

    let mut writer = synth(&folder, &scenario).arg("-").stdout(Stdio::piped()).spawn().unwrap();
    let mut replay = cellwarn();
    replay
        .args(["replay", "-", "--rate", "1.92M", "--format", "cs16", "--json"])
        .stdin(writer.stdout.take().unwrap());
    assert_eq!(fields(&parse_events(&bytes_of(&mut replay)), "warning", "text"), [TEXT]);
    assert!(writer.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = cellwarn()
        .args(["synth", "-", "--duration", "1h"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn mistakes_are_named_with_their_line_and_write_nothing() {
    let folder = TempDir::new().unwrap();
    for (scenario, expected) in [
        ("seed = 1\n[[cell]]\nprbs = 6", "line 3: unknown key `prbs`"),
        (
            "\n[[cell]]\nplmns = ['26201']",
            "line 2: `plmns` has \"26201\", but synth makes test networks only",
        ),
        ("\nsnr_db = nan", "line 2: NaN is not from"),
        ("\nrate = 1.92", "line 2: "),
        ("\n", "it is empty"),
        ("version = 2\nnew = 1", "version 2"),
        ("[[cell]]\npci = 7\n[[cell]]\npci = 7", "line 3: another cell"),
        ("[[warning]]\nmessage_id = 4370", "line 1: a warning needs"),
        ("[[warning]]\nmessage_id = 4370\ntext = 'a'\ncells = [9]", "`cells` has 9"),
        ("[[warning]]\nmessage_id = 4370\ntext = '水'\ndcs = 1", "has no character '水'"),
        ("[[warning]]\nmessage_id = 4370\ntext = 'a'\nfault = 'primary-late'", "needs a `warning_type`"),
        ("[[warning]]\nmessage_id = 4370\ntext = 'a'\nsegment_bytes = 0", "`segment_bytes` is from 2"),
    ] {
        let message = error_of(synth(&folder, scenario).arg("out"));
        assert!(message.contains(expected), "{message}");
    }
    assert!(error_of(&mut synth(&folder, "")).contains("the last argument names the recording"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_block_that_cannot_fit_is_an_error() {
    let warning =
        format!("message_id = 4370\nstart_s = 0\nsegment_bytes = 260\ntext = {:?}", "a".repeat(270));
    let folder = TempDir::new().unwrap();
    let message = error_of(synth(&folder, &format!("[[warning]]\n{warning}")).arg("out"));
    assert!(message.contains("lower `segment_bytes`"), "{message}");
}

#[test]
fn a_recording_is_replaced_only_when_asked() {
    let folder = TempDir::new().unwrap();
    let noise = "duration_s = 0.01\ncell = []";
    bytes_of(synth(&folder, noise).arg("out"));
    assert!(error_of(synth(&folder, noise).arg("out")).contains("--force"));
    bytes_of(synth(&folder, noise).args(["out", "--force"]));
}

#[test]
fn the_printed_example_saved_on_windows_is_the_demo() {
    let folder = TempDir::new().unwrap();
    let example = stdout_of(cellwarn().args(["synth", "--example"]));
    let saved: Vec<u8> = format!("\u{feff}{}", example.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    fs::write(folder.path().join("saved.toml"), saved).unwrap();
    let samples = |scenario: &[&str]| {
        bytes_of(cellwarn().current_dir(&folder).arg("synth").args(scenario).args(["-", "--duration", "0.1"]))
    };
    assert!(samples(&["saved.toml"]) == samples(&[]));
}
