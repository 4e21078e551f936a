//! Lines on standard output: their choice, closed and full outputs, and signals.

mod broker;
mod common;

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use broker::{Running, json_lines};
use common::{capture, cellwarn, error_of, events_of, named, wait_for};
use rustix::process::{Pid, Signal, kill_process};

fn replay() -> Command {
    let mut command = cellwarn();
    command.arg("replay").arg(capture("enb-cmas.sigmf.xz"));
    command
}

fn replay_silence() -> Command {
    let mut command = cellwarn();
    command.args(["replay", "-", "--rate", "1.92M", "--format", "cs16"]).stdin(Stdio::piped());
    command
}

#[test]
fn blocks_and_measurements_come_only_when_asked_for() {
    let has = |flags: &[&str]| {
        let events = events_of(replay().args(flags));
        ["warning", "pdu", "signal", "status"].map(|name| !named(&events, name).is_empty())
    };
    assert_eq!(has(&[]), [true, false, false, false]);
    assert_eq!(has(&["--pdus"]), [true, true, false, false]);
    assert_eq!(has(&["--verbose"]), [true, false, true, true]);
}

#[test]
fn a_pipe_gets_plain_lines_and_nothing_goes_to_standard_error() {
    let output = replay().output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(text.lines().filter(|line| line.contains("  WARNING  ")).count(), 1, "{text}");
    assert!(text.lines().last().unwrap().contains("1 warning, 0 errors"), "{text}");
    assert_eq!((text.contains('\x1b'), output.stderr), (false, Vec::new()));
}

#[test]
fn a_closed_pipe_ends_an_endless_run_quietly() {
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let mut command = replay_silence();
    let output = command.arg("-v").stdin(File::open("/dev/zero").unwrap()).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), String::from_utf8(output.stderr).unwrap()), (Some(0), String::new()));
}

#[test]
fn a_full_disk_is_an_error() {
    let message = error_of(replay().stdout(File::create("/dev/full").unwrap()));
    assert!(message.contains("cannot write the output"), "{message}");
}

#[test]
fn events_are_prompt_and_a_signal_ends_with_the_summary_and_its_advice() {
    for signal in [Signal::INT, Signal::TERM] {
        let out = tempfile::NamedTempFile::new().unwrap();
        let mut command = replay_silence();
        command.arg("--json").stdout(out.reopen().unwrap()).stderr(Stdio::piped());
        let mut run = Running(command.spawn().unwrap());
        run.0.stdin.as_mut().unwrap().write_all(&vec![0; 1 << 20]).unwrap();
        wait_for("the first event", || json_lines(out.path()).pop());
        kill_process(Pid::from_child(&run.0), signal).unwrap();
        assert!(wait_for("the end", || run.0.try_wait().unwrap()).success());
        let summary = json_lines(out.path()).pop().unwrap();
        let stderr = io::read_to_string(run.0.stderr.take().unwrap()).unwrap();
        assert!(stderr.contains("NOTHING DECODED") && stderr.contains(summary["advice"].as_str().unwrap()));
    }
}

#[test]
fn a_second_signal_ends_a_run_whose_output_is_stuck() {
    let (mut reader, mut writer) = io::pipe().unwrap();
    let mut command = replay_silence();
    let mut run = Running(command.stdout(writer.try_clone().unwrap()).spawn().unwrap());
    run.0.stdin.as_mut().unwrap().write_all(&vec![0; 1 << 20]).unwrap();
    reader.read_exact(&mut [0]).unwrap();
    // A pipe's last page takes short writes until it is full to the byte.
    let size = rustix::pipe::fcntl_getpipe_size(&reader).unwrap();
    let filler = std::thread::spawn(move || (0..=size).try_for_each(|_| writer.write_all(&[0])));
    let is_full = || rustix::io::ioctl_fionread(&reader).unwrap() + 1 >= size as u64;
    wait_for("a full pipe", || is_full().then_some(()));
    let status = wait_for("the end", || {
        kill_process(Pid::from_child(&run.0), Signal::TERM).unwrap();
        run.0.try_wait().unwrap()
    });
    assert_eq!(status.signal(), Some(Signal::TERM.as_raw()));
    drop(reader);
    filler.join().unwrap().unwrap_err();
}
