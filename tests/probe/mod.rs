//! A running cellwarn whose events a test can wait for. Needs `mod broker;` and `mod common;`.

// Each test file is a crate of its own, and uses only part of this.
#![allow(dead_code)]

use std::io::Write;
use std::process::{Command, ExitStatus, Stdio};

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::broker::{Running, json_lines};
use crate::common::wait_for;

/// One-segment warnings in SIB12, encoded by pycrate: the text, and the message's first and last octets.
const MESSAGES: [(&str, &str, &str); 3] = [
    ("Flood", "00402e21113401080a802008c00d800de00de00c80", "01490000"),
    ("Fire", "00402e21113402080a802008c00d200e400ca0", "01090000"),
    ("Storm", "00402e21113403080a80200a600e800de00e400da0", "01490000"),
];

/// The hex of a warning that says "Flood", "Fire" or "Storm".
pub fn hex_of(text: &str) -> String {
    let (_, head, tail) = MESSAGES.iter().find(|message| message.0 == text).unwrap();
    format!("{head:0<184}{tail}")
}

/// The texts of those of `values` that have one.
pub fn texts(values: &[Value]) -> Vec<&str> {
    values.iter().filter_map(|value| value["text"].as_str()).collect()
}

pub struct Probe {
    pub process: Running,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Probe {
    pub fn start(command: &mut Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command
            .arg("--json")
            .stdin(Stdio::piped())
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap());
        Self { process: Running(command.spawn().unwrap()), stdout, stderr }
    }

    /// Gives `decode` a warning, and waits until it has been announced.
    pub fn send(&mut self, text: &str) {
        writeln!(self.process.0.stdin.as_ref().unwrap(), "{}", hex_of(text)).unwrap();
        self.event("text", text);
    }

    /// Waits for an event with this value of a field.
    pub fn event(&mut self, field: &str, value: &str) -> Value {
        wait_for(value, || {
            let ended = self.process.0.try_wait().unwrap().is_some();
            let found = self.events().into_iter().find(|event| event[field] == value);
            assert!(found.is_some() || !ended, "it ended without {value}: {}", self.stderr());
            found
        })
    }

    pub fn events(&self) -> Vec<Value> {
        json_lines(self.stdout.path())
    }

    pub fn stderr(&self) -> String {
        std::fs::read_to_string(self.stderr.path()).unwrap()
    }

    /// Closes standard input and waits for the end.
    pub fn end(&mut self) -> ExitStatus {
        self.process.0.stdin = None;
        wait_for("the end of the run", || self.process.0.try_wait().unwrap())
    }
}
