//! `cellwarn verify` on recordings, packet captures and the test radio.

mod common;
#[cfg(feature = "soapy")]
mod radio;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use common::{Folder, capture, cellwarn, error_of, named, parse_events};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::Value;
use sha2::{Digest, Sha256};

impl Folder {
    /// A bundled plan with one change.
    fn altered(&self, name: &str, old: &str, new: &str) -> PathBuf {
        let text = fs::read_to_string(capture(name)).unwrap();
        assert!(text.contains(old));
        self.write(name, text.replace(old, new))
    }
}

fn verify(input: &Path, plan: &Path) -> Command {
    let mut command = cellwarn();
    command.arg("verify").arg(input).arg("--expect").arg(plan);
    command
}

fn small(plan: &Path) -> Command {
    verify(&capture("enb-cmas.sigmf.xz"), plan)
}

/// Runs a command that must end with `status` and say `words`, and gives its output.
#[track_caller]
fn ends(command: &mut Command, status: i32, words: &str) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}{}", String::from_utf8_lossy(&output.stderr));
    assert!(text.contains(words), "{text}");
    text
}

#[test]
fn the_bundled_capture_passes_its_plan_in_every_report() {
    let (folder, input) = (Folder::new(), capture("enb-all.sigmf.xz"));
    let mut command = verify(&input, &capture("enb-all.plan.toml"));
    command.arg("--html").arg(folder.write("r.html", "x".repeat(1 << 20)));
    command.arg("--junit").arg(folder.path("r.xml")).arg("--json-report").arg(folder.path("r.json"));
    let events = parse_events(ends(command.arg("--json"), 0, "").as_bytes());
    let [.., verdict, summary] = events.as_slice() else { panic!("{events:?}") };
    assert_eq!([&verdict["verdict"], &summary["event"]], ["pass", "summary"]);
    assert_eq!(named(&events, "warning").len(), 3);

    let [html, junit, json] =
        ["r.html", "r.xml", "r.json"].map(|name| fs::read_to_string(folder.path(name)).unwrap());
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap(), *verdict);
    let sha256 = hex::encode(Sha256::digest(fs::read(input).unwrap()));
    assert!([&html, &junit, &json].iter().all(|report| report.contains(&sha256)));
    assert!(html.ends_with("</html>") && html.contains("地震の試験放送") && html.contains("Time to alert"));
    let suites = roxmltree::Document::parse(&junit).unwrap();
    assert_eq!(["failures", "errors"].map(|name| suites.root_element().attribute(name)), [Some("0"); 2]);
}

#[test]
fn one_changed_letter_fails_and_is_shown() {
    let folder = Folder::new();
    let plan = folder.altered("enb-all.plan.toml", "ridge", "ridgo");
    let text = ends(&mut verify(&capture("enb-all.sigmf.xz"), &plan), 1, "ridg[o] track");
    assert!(text.contains("ridg[e] track") && text.lines().last().unwrap().starts_with("FAIL"), "{text}");
}

#[test]
fn noise_and_too_short_a_recording_cannot_tell() {
    let (folder, mut random) = (Folder::new(), StdRng::seed_from_u64(4));
    let mut sample = || (0..4).map(|_| random.random_range(-10..=10i8)).sum::<i8>() as u8;
    let noise = folder.write("noise.cs8", (0..2_000_000).map(|_| sample()).collect::<Vec<_>>());
    let absent = folder.write("absent.toml", "[[absent]]\nmessage_id = 4371");
    for plan in [capture("enb-cmas.plan.toml"), absent] {
        ends(verify(&noise, &plan).args(["--rate", "1.92M"]), 3, "no cell was heard");
        ends(small(&plan).args(["--duration", "0.05"]), 3, "INCONCLUSIVE");
    }
}

#[test]
fn a_warning_that_a_well_received_cell_does_not_send_fails() {
    let folder = Folder::new();
    ends(
        &mut small(&folder.write("p.toml", "[[warning]]\nmessage_id = 4372\ntext = 'Go'")),
        1,
        "not broadcast",
    );
    ends(
        &mut small(&folder.write("p.toml", "[[warning]]\nmessage_id = 4370\ncells = [42, 43]")),
        3,
        "PCI 43 was never heard",
    );
}

#[test]
fn cap_is_judged_and_its_expiry_needs_the_time() {
    let folder = Folder::new();
    ends(&mut small(&capture("enb-cmas.cap.xml")), 0, "equal to CMAMlongtext");
    let expiring = folder.altered(
        "enb-cmas.cap.xml",
        "</certainty>",
        "</certainty><expires>2026-03-01T11:00:00Z</expires>",
    );
    ends(&mut small(&expiring), 3, "--start-time");
    ends(small(&expiring).args(["--start-time", "2026-03-01T10:30:00Z"]), 0, "valid while it was watched");
    ends(small(&expiring).args(["--start-time", "2026-03-01T11:30:00Z"]), 1, "after it expired");
}

#[test]
fn a_packet_capture_shows_a_text_but_no_absence() {
    let (folder, plan) = (Folder::new(), capture("enb-cmas.plan.toml"));
    let packets = folder.path("air.pcapng");
    ends(small(&plan).arg("--pcap").arg(&packets), 0, "PASS");
    ends(&mut verify(&packets, &plan), 0, "PASS");
    ends(&mut verify(&packets, &folder.altered("enb-cmas.plan.toml", "drill", "drall")), 1, "dr[a]ll");
    ends(&mut verify(&packets, &folder.write("p.toml", "[[absent]]\nmessage_id = 4371")), 3, "packets alone");
}

#[test]
fn a_closed_pipe_does_not_change_the_verdict() {
    let mut child =
        small(&capture("enb-cmas.plan.toml")).arg("--json").stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn bad_report_paths_are_refused_and_harm_nothing() {
    let folder = Folder::new();
    let originals = ["enb-cmas.sigmf.xz", "enb-cmas.plan.toml"].map(|name| fs::read(capture(name)).unwrap());
    let (input, plan) =
        (folder.write("in.sigmf.xz", &originals[0]), folder.write("plan.toml", &originals[1]));
    let (old, new) = (folder.write("old.html", "earlier"), folder.path("new.html"));
    for (html, option, path, words) in [
        (&old, "--junit", &input, "overwrite the input"),
        (&new, "--json-report", &plan, "overwrite the input"),
        (&new, "--pcap", &plan, "overwrite the input"),
        (&new, "--junit", &new, "two reports"),
        (&old, "--pcap", &old, "overwrite"),
        (&old, "--junit", &folder.path("no/such.xml"), "cannot write"),
        (&new, "--junit", &folder.path(""), "cannot write"),
    ] {
        let message = error_of(verify(&input, &plan).arg("--html").arg(html).arg(option).arg(path));
        assert!(message.contains(words), "{message}");
    }
    assert_eq!([&input, &plan].map(|path| fs::read(path).unwrap()), originals);
    assert!(fs::read(old).unwrap() == b"earlier" && !new.exists());
}

#[test]
fn a_bad_plan_names_its_file_and_line() {
    let folder = Folder::new();
    let message = error_of(&mut small(&folder.altered("enb-cmas.plan.toml", "text =", "txet =")));
    assert!(message.contains("enb-cmas.plan.toml: line 3: unknown key `txet`"), "{message}");
    assert!(error_of(&mut small(&folder.write("empty.toml", ""))).contains("checks nothing"));
    assert!(error_of(&mut small(&folder.path("missing.toml"))).contains("missing.toml"));
}

/// Simulates `scenario`, and gives the recording.
fn simulated(folder: &Folder, scenario: &str) -> PathBuf {
    ends(
        cellwarn()
            .arg("synth")
            .arg(folder.write("scenario.toml", scenario))
            .arg(folder.path("air"))
            .arg("--force"),
        0,
        "",
    );
    folder.path("air.sigmf-meta")
}

const FLOOD: &str = "[[warning]]\nmessage_id = 4371\ntext = 'Überflutung im Tal.'\nlanguage = 'de'\n";

#[test]
fn area_times_and_repetitions_are_judged_from_the_air() {
    let folder = Folder::new();
    let area = "area = [{ polygon = [[-33.91, 151.1], [-33.8, 151.23456], [-33.85, 150.9]] }, { center = [-34, 151], radius_km = 3.3 }]";
    let air = simulated(
        &folder,
        &format!(
            "duration_s = 5.5\nstart_time = 2026-03-01T10:00:00Z\n{FLOOD}{area}\nstart_s = 1\nend_s = 3"
        ),
    );
    let times = "submitted = 2026-03-01T11:00:00.5+01:00\ndeadline = 1.5\nends = 3\nmin_repetitions = 2";
    let right = format!("clock_tolerance_s = 0.1\n{FLOOD}{area}\n{times}");
    ends(&mut verify(&air, &folder.write("p.toml", &right)), 0, "time to alert on PCI 1: best");

    let strict = right
        .replace("deadline = 1.5", "deadline = 0.3")
        .replace("ends = 3", "ends = 1")
        .replace("ions = 2", "ions = 50");
    let text = ends(&mut verify(&air, &folder.write("p.toml", strict)), 1, "FAIL  deadline");
    assert!(text.contains("FAIL  end") && text.contains("FAIL  repetitions"), "{text}");
    ends(
        &mut verify(&air, &folder.write("p.toml", right.replace("151.23456", "151.2349"))),
        1,
        "at the corner -33.8, 151.2349",
    );
}

#[test]
fn a_fault_fails_the_right_text_and_poor_reception_fails_nothing() {
    let folder = Folder::new();
    let plan = folder.write("p.toml", FLOOD);
    for (scenario, status, words) in [
        (format!("duration_s = 3.5\n{FLOOD}fault = 'paging-missing'"), 1, "FAIL  paging-missing"),
        (format!("duration_s = 4\n{FLOOD}fault = 'segment-missing'"), 1, "FAIL  segment-missing"),
        (format!("duration_s = 1.15\n{FLOOD}"), 3, "still in assembly"),
        (
            format!("duration_s = 0.5\nrate = '1.92M'\n[[cell]]\nprb = 25\n{FLOOD}start_s = 0"),
            3,
            "capture-too-narrow",
        ),
        (format!("duration_s = 3\n[[cell]]\nend_s = 1.5\n{FLOOD}start_s = 2"), 3, "not received well"),
    ] {
        ends(&mut verify(&simulated(&folder, &scenario), &plan), status, words);
    }
}

#[cfg(feature = "soapy")]
mod live {
    use rustix::process::Signal;

    use super::*;

    fn listening(air: &radio::Air, plan: &Path) -> Command {
        let mut command = air.command("verify", "loop=1");
        command.arg("--expect").arg(plan).arg("--store").arg(air.path("history.db"));
        command
    }

    #[test]
    fn a_warning_in_the_history_is_judged_afresh() {
        let (air, folder) = (radio::Air::bundled("enb-cmas"), Folder::new());
        let right = capture("enb-cmas.plan.toml");
        assert!(error_of(&mut listening(&air, &right)).contains("--duration"));
        ends(listening(&air, &right).args(["--duration", "1.5"]), 0, "PASS");
        let wrong = folder.altered("enb-cmas.plan.toml", "drill", "drall");
        let text = ends(listening(&air, &wrong).args(["--duration", "1.5", "--json"]), 1, "");
        assert_eq!(named(&parse_events(text.as_bytes()), "warning").len(), 1);
    }

    #[test]
    fn ctrl_c_writes_the_reports_and_proves_no_absence() {
        let (air, folder) = (radio::Air::bundled("enb-cmas"), Folder::new());
        let mut command = listening(&air, &folder.write("p.toml", "[[warning]]\nmessage_id = 4372"));
        let mut running =
            radio::Running::start(command.args(["--duration", "1h", "--html"]).arg(folder.path("r.html")));
        running.wait_for("repetition");
        running.signal(Signal::INT);
        assert_eq!(running.wait_for("verdict")["verdict"], "inconclusive");
        assert_eq!(running.child.wait().unwrap().code(), Some(3));
        assert!(fs::read_to_string(folder.path("r.html")).unwrap().contains("stopped early"));
    }
}
