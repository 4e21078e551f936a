//! The dashboard of the real binary, in a real terminal.

mod common;
#[cfg(feature = "soapy")]
mod radio;
mod tmux;

use std::fs::{self, File};
use std::process::Command;

use common::{capture, cellwarn, events_of, named, wait_for};
use rustix::process::Signal;
use tmux::Tmux;

const CAPTURE: &str = "enb-all.sigmf.xz";

#[test]
fn a_replay_shows_its_warnings_stays_open_and_gives_the_terminal_back() {
    let events = events_of(cellwarn().arg("replay").arg(capture(CAPTURE)));
    let texts = named(&events, "warning").into_iter().filter_map(|warning| warning["text"].as_str());
    let mut openings: Vec<&str> = texts.map(|text| &text[..text.char_indices().nth(20).unwrap().0]).collect();
    assert_eq!(openings.len(), 2);
    openings.push("ENDED");

    let terminal = Tmux::run(cellwarn().arg("replay").arg(capture(CAPTURE)).arg("--bell"));
    terminal.wait_for(&["ENDED", "Warnings (3)", "001-01 Test network", "+2 more"]);
    terminal.wait_for(&openings);
    assert_eq!(terminal.ask(&["display", "-p", "#{window_bell_flag}"]), "1");
    terminal.press("a");
    terminal.wait_for(&["+1 more"]);
    terminal.press("4");
    terminal.wait_for(&["Spectrum", "Constellation", "█"]);
    terminal.ask(&["resize-window", "-x", "140", "-y", "40"]);
    terminal.press("2");
    terminal.wait_for(&["To alert", "Serial number"]);
    terminal.press("q");
    assert!(terminal.wait_for_exit().contains("3 warnings, 0 errors"));
}

#[test]
fn an_nr_cell_shows_its_technology_and_what_its_beam_carried() {
    let terminal = Tmux::run(cellwarn().arg("replay").arg(capture("gnb-tdd.sigmf.xz")));
    terminal.wait_for(&["ENDED", "NR 58"]);
    terminal.ask(&["resize-window", "-x", "140", "-y", "40"]);
    terminal.press("3");
    terminal.wait_for(&["band n78", "Beam 0", "SIB1+2+8"]);
}

/// Replays a pipe that is open and has nothing in it.
fn waiting_for_samples() -> (Tmux, File) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("samples");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let mut replay = cellwarn();
    replay.args(["replay", "-", "--rate", "1.92M", "--format", "cs16"]).env("NO_COLOR", "1");
    let terminal = Tmux::run_reading(&replay, &path);
    let mut pipe = File::options().write(true).open(&path).unwrap();
    std::io::Write::write_all(&mut pipe, &vec![0; 1 << 20]).unwrap();
    (terminal, pipe)
}

#[test]
fn samples_that_stop_on_standard_input_make_it_deaf_and_keys_still_work() {
    let (terminal, _pipe) = waiting_for_samples();
    terminal.wait_for(&["DEAF", "No samples arrive"]);
    let styled = terminal.ask(&["capture-pane", "-p", "-e"]);
    assert!(styled.contains("7m") && !styled.contains("8;5;"), "{styled:?}");
    terminal.press("Space");
    terminal.wait_for(&["PAUSED"]);
    terminal.press("C-c");
    assert!(terminal.wait_for_exit().contains("NOTHING DECODED"));
}

#[test]
fn sigterm_gives_the_terminal_back() {
    let (terminal, _pipe) = waiting_for_samples();
    terminal.wait_for(&["Overview"]);
    terminal.signal(Signal::TERM);
    terminal.wait_for_exit();
}

#[test]
fn a_stalled_terminal_neither_holds_up_the_receiver_nor_loses_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let [whole, stalled] = ["whole.pcapng", "stalled.pcapng"].map(|name| folder.path().join(name));
    events_of(cellwarn().arg("replay").arg(capture(CAPTURE)).arg("--pcap").arg(&whole));
    let length = |path| fs::metadata(path).map_or(0, |file| file.len());

    let terminal = Tmux::run(cellwarn().arg("replay").arg(capture(CAPTURE)).arg("--pcap").arg(&stalled));
    terminal.wait_for(&["Overview"]);
    let flow = |action: &str| {
        let script = "import os, sys, termios as t; t.tcflow(os.open(sys.argv[1], os.O_NOCTTY), getattr(t, sys.argv[2]))";
        let tty = terminal.ask(&["display", "-p", "#{pane_tty}"]);
        assert!(Command::new("python3").args(["-c", script, &tty, action]).status().unwrap().success());
    };
    flow("TCOOFF");
    wait_for("the whole capture", || (length(&stalled) == length(&whole)).then_some(()));
    flow("TCOON");
    terminal.wait_for(&["ENDED", "Warnings (3)"]);
}

#[cfg(feature = "soapy")]
#[test]
fn what_a_driver_prints_goes_to_the_log() {
    let air = radio::Air::bundled("enb-cmas");
    let terminal = Tmux::run(&air.command("listen", "noisy=1,loop=1,speed=1,overflow=1.5"));
    terminal.wait_for(&["Warnings (1)"]);
    terminal.ask(&["send-keys", "/", "driver", "Enter"]);
    terminal.wait_for(&["driver says", "\\u{1b}[2JO driver shouts", "Warnings (1)"]);
    terminal.press("C-c");
    assert!(terminal.wait_for_exit().contains("1 warning"));
}
