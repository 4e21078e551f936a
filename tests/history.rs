//! The history: keeping it, listing it and exporting it.

mod broker;
mod common;
mod probe;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use common::{capture, cellwarn, error_of, events_of, named, stdout_of, wait_for};
use probe::{Probe, hex_of, texts};
use rusqlite::Connection;
use serde_json::{Value, json};
use tempfile::TempDir;

const FLOOD: &str = "Flood: leave \"Low Town\", now";
const HOSTILE: &str = "=1+1\r\n<b>&\x1b[2J\u{202e}津波";

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history.db");
    (folder, path)
}

/// A copy of a history that schema version 1 wrote.
fn version_1() -> (TempDir, PathBuf) {
    let (folder, path) = scratch();
    fs::write(&path, include_bytes!("history/v1.db")).unwrap();
    (folder, path)
}

fn with_store(words: &str, store: &Path) -> Command {
    let mut command = cellwarn();
    command.args(words.split_whitespace()).arg("--store").arg(store);
    command
}

fn list(store: &Path, words: &str) -> Vec<Value> {
    events_of(&mut with_store(&format!("history {words}"), store))
}

#[test]
fn version_1_is_read_and_added_to() {
    let (_folder, store) = version_1();
    let warnings = list(&store, "");
    assert_eq!(texts(&warnings), [FLOOD, HOSTILE]);
    assert_eq!(
        warnings[0]["sightings"][0],
        json!({
            "first_seen": "2026-03-01T12:00:01Z", "last_seen": "2026-03-01T12:01:00Z", "ended": true,
            "repetitions": 12, "source": "test radio", "origin": "live", "pci": 1, "offset_hz": 0,
            "freq_hz": 806_000_000, "plmns": ["00101", "99970"], "tac": 7, "cell_id": 100,
        })
    );
    events_of(with_store("decode", &store).arg(hex_of("Fire")));
    let mut all = texts(&list(&store, "")).into_iter().map(str::to_owned).collect::<Vec<_>>();
    all.sort();
    assert_eq!(all, [HOSTILE, "Fire", FLOOD]);
}

#[test]
fn filters_choose_by_time_cell_and_identifier() {
    let (_folder, store) = version_1();
    for (words, expected) in [
        ("", vec![4371, 4380, 4352]),
        ("--since 2026-03-02", vec![4380, 4352]),
        ("--until 2026-03-02", vec![4371, 4380]),
        ("--since 2026-03-01T13:00:30+01:00 --until 2026-03-01T12:00:40", vec![4371]),
        ("--since 2026-03-01T12:00:30 --pci 2", vec![4380]),
        ("--cell-id 0x64", vec![4371]),
        ("--plmn 999-70 --tac 7 --last 2", vec![4380, 4352]),
        ("--tac 8", vec![]),
        ("--plmn 00102", vec![]),
        ("--message-id 4352", vec![4352]),
        ("sightings --serial-number 0x4010", vec![4371, 4371]),
        ("findings --pci 2", vec![4371]),
        ("findings --message-id 4380", vec![]),
    ] {
        let found: Vec<_> =
            list(&store, words).iter().map(|row| row["message_id"].as_i64().unwrap()).collect();
        assert_eq!(found, expected, "{words}");
    }
    assert_eq!(list(&store, "periods --pci 1 --since 2026-03-02")[0]["until"], "2026-03-02T12:01:00Z");
    assert!(list(&store, "periods --since 2026-03-03").is_empty());
    assert!(error_of(&mut with_store("history --since 01/02/2026", &store)).contains("such as 2026-03-01"));
}

#[test]
fn no_list_or_format_can_drive_a_terminal() {
    let (_folder, store) = version_1();
    for format in ["table", "json", "csv", "cap"] {
        let shown = stdout_of(&mut with_store(&format!("history --format {format}"), &store));
        assert!(shown.contains("津波") && !shown.contains(['\x1b', '\u{202e}']), "{shown}");
    }
    for (what, word) in [("sightings", "cell 300"), ("findings", "paging-missing"), ("periods", "1 d 0 h")] {
        assert!(stdout_of(&mut with_store(&format!("history {what}"), &store)).contains(word));
    }
}

#[test]
fn csv_reads_back_in_python_with_formulas_as_text() {
    let (folder, store) = version_1();
    let read = |what: &str| -> Vec<Value> {
        let path = folder.path().join("out.CSV");
        stdout_of(with_store(&format!("history {what}"), &store).arg("--output").arg(&path));
        let script = "import csv, json, sys\n\
            json.dump(list(csv.DictReader(open(sys.argv[1], newline='', encoding='utf-8'), strict=True)), sys.stdout)";
        serde_json::from_str(&stdout_of(Command::new("python3").args(["-c", script]).arg(path))).unwrap()
    };
    assert_eq!(texts(&read("warnings")), [FLOOD, "'=1+1\n<b>&\\u{1b}[2J\\u{202e}津波", ""]);
    for what in ["sightings", "periods"] {
        assert!(read(what)[0].as_object().unwrap().values().all(|field| field != ""), "{what}");
    }
    assert_eq!(read("findings")[0]["code"], "paging-missing");
}

#[test]
fn cap_is_one_alert_a_feed_or_a_folder() {
    let (folder, store) = version_1();
    let shape = |xml: &str| {
        let document = roxmltree::Document::parse(xml).unwrap();
        let is_alert =
            |node: &roxmltree::Node| node.has_tag_name(("urn:oasis:names:tc:emergency:cap:1.2", "alert"));
        (
            document.root_element().tag_name().name().to_owned(),
            document.descendants().filter(is_alert).count(),
        )
    };
    let cap = |words: &str| with_store(&format!("history --format cap {words}"), &store);
    assert_eq!(shape(&stdout_of(&mut cap("--message-id 4371"))), ("alert".into(), 1));
    assert_eq!(shape(&stdout_of(&mut cap(""))), ("feed".into(), 3));
    stdout_of(cap("--output alerts/").current_dir(&folder));
    let files = fs::read_dir(folder.path().join("alerts")).unwrap();
    let shapes: Vec<_> =
        files.map(|file| shape(&fs::read_to_string(file.unwrap().path()).unwrap())).collect();
    assert_eq!(shapes, vec![("alert".to_owned(), 1); 3]);
}

#[test]
fn a_replay_always_shows_its_warnings_and_the_history_has_each_once() {
    let (_folder, store) = scratch();
    let runs = [(); 2].map(|()| events_of(with_store("replay", &store).arg(capture("enb-all.sigmf.xz"))));
    assert_eq!(runs[0], runs[1]);
    let (announced, stored) = (named(&runs[0], "warning"), list(&store, ""));
    assert_eq!((announced.len(), stored.len()), (3, 3));
    for (event, row) in announced.iter().zip(&stored) {
        assert!(["message_id", "text", "data"].iter().all(|field| event[field] == row[field]), "{row}");
        assert_eq!(row["sightings"][0]["pci"], event["pci"]);
    }
    assert!(!list(&store, "periods").is_empty());
}

#[test]
fn a_broadcast_never_fails_verify_against_its_own_cap_export() {
    let (folder, store) = scratch();
    events_of(with_store("replay", &store).arg(capture("enb-all.sigmf.xz")));
    stdout_of(with_store("history --format cap --output alerts/", &store).current_dir(&folder));
    let alerts: Vec<_> = fs::read_dir(folder.path().join("alerts")).unwrap().map(Result::unwrap).collect();
    assert_eq!(alerts.len(), 3);
    for alert in alerts {
        let mut verify = cellwarn();
        verify.arg("verify").arg(capture("enb-all.sigmf.xz")).arg("--expect").arg(alert.path());
        // `verify` takes only CAP that has a text to compare.
        if fs::read_to_string(alert.path()).unwrap().contains("ETWS primary") {
            assert!(error_of(&mut verify).contains("has no description"));
        } else {
            stdout_of(&mut verify);
        }
    }
}

#[test]
fn a_newer_or_foreign_file_is_refused_and_left_as_it_is() {
    let (folder, newer) = version_1();
    Connection::open(&newer).unwrap().execute_batch("PRAGMA user_version = 1000").unwrap();
    let [foreign, text] = ["foreign.db", "notes.txt"].map(|name| folder.path().join(name));
    Connection::open(&foreign).unwrap().execute_batch("CREATE TABLE warnings (a)").unwrap();
    fs::write(&text, "notes").unwrap();
    for (path, cause) in [(newer, "newer cellwarn"), (foreign, "another program"), (text, "not a database")] {
        let before = fs::read(&path).unwrap();
        for words in ["history".to_owned(), format!("decode {}", hex_of("Fire"))] {
            let error = error_of(&mut with_store(&words, &path));
            assert!(error.contains(cause), "{error}");
        }
        assert!(fs::read(&path).unwrap() == before);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

#[test]
fn version_2_is_read_and_tells_nr_from_lte() {
    let (_folder, store) = scratch();
    fs::write(&store, include_bytes!("history/v2.db")).unwrap();
    let cells = |words| -> Vec<_> {
        let cell = |it: &Value| json!([it["message_id"], it["rat"], it["pci"]]);
        list(&store, words).iter().map(cell).collect()
    };
    assert_eq!(cells("sightings --rat nr"), [json!([4380, "nr", 58])]);
    assert_eq!(cells("sightings --rat lte"), [json!([4370, null, 42])]);
}

#[test]
fn a_damaged_or_missing_history_is_an_error_that_names_it() {
    let (folder, store) = version_1();
    for length in [20, 100, 3000] {
        fs::write(&store, &include_bytes!("history/v1.db")[..length]).unwrap();
        assert!(error_of(&mut with_store("history", &store)).contains("history.db"));
    }
    let missing = folder.path().join("missing.db");
    assert!(error_of(&mut with_store("history", &missing)).contains("there is no history"));
    assert!(!missing.exists());
}

#[test]
fn an_unwritable_output_is_refused_before_anything_is_decoded() {
    let (folder, _) = scratch();
    for (words, cause) in [
        ("--store no/such.db", "No such file"),
        ("--store .", "not a regular file"),
        ("--pcap no/such.pcapng", "No such file"),
        ("--store same --pcap ./same", "would overwrite the history"),
    ] {
        let mut command = cellwarn();
        command.current_dir(&folder).args(["decode", &hex_of("Fire")]).args(words.split(' '));
        assert!(error_of(&mut command).contains(cause), "{words}");
        assert!(command.output().unwrap().stdout.is_empty());
    }
}

#[test]
fn no_output_overwrites_an_input() {
    let (folder, store) = version_1();
    let recording = folder.path().join("a.sigmf.xz");
    fs::copy(capture("enb-cmas.sigmf.xz"), &recording).unwrap();
    for option in ["--store", "--pcap"] {
        let error = error_of(cellwarn().arg("replay").arg(&recording).arg(option).arg(&recording));
        assert!(error.contains("would overwrite the input"), "{error}");
    }
    assert!(error_of(with_store("history", &store).arg("--output").arg(&store)).contains("would overwrite"));
    assert!(fs::read(recording).unwrap() == fs::read(capture("enb-cmas.sigmf.xz")).unwrap());
    assert_eq!(list(&store, "").len(), 3);
}

#[test]
fn a_closed_pipe_ends_a_list_quietly_and_an_error_without_a_panic() {
    let (_folder, store) = version_1();
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    for format in ["table", "json", "csv", "cap"] {
        let output =
            with_store(&format!("history --format {format}"), &store).stdout(closed()).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
    let status = with_store("history", &store.join("none")).stderr(closed()).status().unwrap();
    assert_eq!(status.code(), Some(2));
}

#[test]
fn a_full_disk_is_a_notice_and_nothing_is_lost_once_there_is_room() {
    use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
    let (_folder, store) = scratch();
    let mut probe = Probe::start(&mut with_store("decode", &store));
    probe.send("Flood");
    wait_for("the first warning", || (list(&store, "").len() == 1).then_some(()));
    // No file may grow past the log's present size, which the probe's own output is far below.
    let (pid, before) = (Some(Pid::from_child(&probe.process.0)), getrlimit(Resource::Fsize));
    let size = fs::metadata(store.with_extension("db-wal")).unwrap().len();
    prlimit(pid, Resource::Fsize, Rlimit { current: Some(size), ..before }).unwrap();
    probe.send("Fire");
    assert!(probe.event("code", "history-failed")["message"].as_str().unwrap().contains("full"));
    probe.send("Storm");
    prlimit(pid, Resource::Fsize, before).unwrap();
    probe.event("code", "history-restored");
    assert!(probe.end().success());
    assert_eq!(texts(&list(&store, "")), ["Flood", "Fire", "Storm"]);
}

#[test]
fn a_history_that_stays_locked_stops_no_decoding_and_fails_the_run() {
    let (_folder, store) = version_1();
    let other = Connection::open(&store).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let mut probe = Probe::start(&mut with_store("decode", &store));
    probe.send("Flood");
    assert_eq!(probe.end().code(), Some(2));
    assert!(probe.stderr().contains("is incomplete: database is locked"), "{}", probe.stderr());
}
