//! What the end-to-end tests share.

// Each test file is a crate of its own, and uses only part of this.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

/// How long a test waits for what must come, on the slowest machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The real binary, kept away from the user's own history and configuration.
pub fn cellwarn() -> Command {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("home-{}", std::process::id()));
    let mut command = Command::new(env!("CARGO_BIN_EXE_cellwarn"));
    for name in ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"] {
        command.env(name, &home);
    }
    command
}

/// Gives a command a time of day of its own, which follows `file`. Needs the package faketime.
pub fn with_clock<'a>(command: &'a mut Command, file: &Path) -> &'a mut Command {
    let folders = std::fs::read_dir("/usr/lib").unwrap().map(|entry| entry.unwrap().path());
    let mut libraries = folders.chain(["/usr/lib".into()]).map(|it| it.join("faketime/libfaketimeMT.so.1"));
    command.env("LD_PRELOAD", libraries.find(|it| it.exists()).expect("the tests need the package faketime"));
    command.env("FAKETIME_TIMESTAMP_FILE", file).env("FAKETIME_NO_CACHE", "1");
    command.env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
}

/// Steps that clock to an offset from the true time, such as `+1h`.
pub fn set_clock(file: &Path, offset: &str) {
    std::fs::write(file.with_extension("new"), offset).unwrap();
    std::fs::rename(file.with_extension("new"), file).unwrap();
}

/// The path of a bundled capture.
pub fn capture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("captures").join(name)
}

/// Parses JSON Lines.
pub fn parse_events(output: &[u8]) -> Vec<Value> {
    str::from_utf8(output).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Runs a command that must succeed, and gives its standard output.
#[track_caller]
pub fn bytes_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// The same, as text.
#[track_caller]
pub fn stdout_of(command: &mut Command) -> String {
    String::from_utf8(bytes_of(command)).unwrap()
}

/// The same with `--json`, as events.
#[track_caller]
pub fn events_of(command: &mut Command) -> Vec<Value> {
    parse_events(&bytes_of(command.arg("--json")))
}

/// Runs a command that must end with exit status 2, and gives its message.
pub fn error_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(2), "{message}");
    message
}

/// The events with this name.
pub fn named<'a>(events: &'a [Value], name: &str) -> Vec<&'a Value> {
    events.iter().filter(|event| event["event"] == name).collect()
}

/// One field of each event with this name.
pub fn fields(events: &[Value], name: &str, field: &str) -> Vec<Value> {
    named(events, name).into_iter().map(|event| event[field].clone()).collect()
}

/// The codes of the findings.
pub fn codes(events: &[Value]) -> Vec<&str> {
    named(events, "finding").iter().map(|finding| finding["code"].as_str().unwrap()).collect()
}

/// Waits until `check` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// A temporary folder.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}
