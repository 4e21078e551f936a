//! A real Mosquitto on loopback.

// Each test file is a crate of its own, and uses only part of this.
#![allow(dead_code)]

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::common::wait_for;

/// A child process that is killed, as by `kill -9`, when it is dropped.
pub struct Running(pub Child);

impl Running {
    /// Sends SIGTERM and waits for the end.
    pub fn terminate(&mut self) -> std::process::ExitStatus {
        let pid = rustix::process::Pid::from_child(&self.0);
        rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
        wait_for("a process to end", || self.0.try_wait().unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Mosquitto {
    process: Option<Running>,
    folder: TempDir,
    pub port: u16,
}

impl Mosquitto {
    /// A broker that lets anyone in, and keeps sessions and retained messages when it is stopped.
    pub fn start() -> Self {
        Self::with("allow_anonymous true")
    }

    /// A broker with these lines of configuration after its `listener`.
    pub fn with(settings: &str) -> Self {
        let mut broker = Self { process: None, folder: tempfile::tempdir().unwrap(), port: 0 };
        // Another test may take a free port before the broker does.
        for _ in 0..5 {
            broker.port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            // `user root` has no effect but on root, whom it leaves able to use the folder.
            let config = format!(
                "user root\npersistence true\npersistence_location {}/\nlistener {} 127.0.0.1\n{settings}\n",
                broker.folder.path().display(),
                broker.port
            );
            fs::write(broker.file("mosquitto.conf"), config).unwrap();
            if broker.launch() {
                return broker;
            }
        }
        panic!("mosquitto did not start: {}", broker.log());
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().terminate();
    }

    /// Starts a stopped broker again, on the same port.
    pub fn resume(&mut self) {
        wait_for("the broker's port", || self.launch().then_some(()));
    }

    pub fn publish(&self, topic: &str, payload: &[u8], retain: bool) {
        let mut command = self.client("mosquitto_pub");
        command
            .args(["-t", topic, if payload.is_empty() { "-n" } else { "-s" }])
            .args(retain.then_some("-r"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(payload).unwrap();
        assert!(child.wait().unwrap().success());
    }

    /// The retained message of a topic, if it has one.
    pub fn retained(&self, topic: &str) -> Option<serde_json::Value> {
        let mut command = self.client("mosquitto_sub");
        let output = command.args(["-t", topic, "--retained-only", "-C", "1", "-W", "1"]).output().unwrap();
        serde_json::from_slice(&output.stdout).ok()
    }

    /// Subscribes with a session that outlasts a restart of the broker, as a collector would.
    pub fn collect(&self, filter: &str) -> Collector {
        let session = ["-c", "-i", "collector", "-t", filter];
        assert!(self.client("mosquitto_sub").args(session).arg("-E").status().unwrap().success());
        let path = self.file("collected");
        let output = fs::File::create(&path).unwrap();
        let process = Running(self.client("mosquitto_sub").args(session).stdout(output).spawn().unwrap());
        Collector { _process: process, path }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.file("log")).unwrap()
    }

    fn client(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-q", "1"]);
        command
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn launch(&mut self) -> bool {
        // Debian puts it where only root's PATH looks.
        let program = Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists());
        let child = Command::new(program.unwrap_or("mosquitto"))
            .arg("-c")
            .arg(self.file("mosquitto.conf"))
            .stderr(fs::File::create(self.file("log")).unwrap())
            .spawn();
        let mut process = Running(child.expect("the tests need the package mosquitto"));
        let started = wait_for("mosquitto", || match process.0.try_wait().unwrap() {
            Some(_) => Some(false),
            None => self.log().contains(" running").then_some(true),
        });
        self.process = started.then_some(process);
        started
    }
}

pub struct Collector {
    _process: Running,
    path: PathBuf,
}

impl Collector {
    /// The messages so far.
    pub fn messages(&self) -> Vec<serde_json::Value> {
        json_lines(&self.path)
    }
}

/// The whole lines of a file that is still being written.
pub fn json_lines(path: &Path) -> Vec<serde_json::Value> {
    let lines = BufReader::new(fs::File::open(path).unwrap()).lines();
    lines.map_while(|line| serde_json::from_str(&line.ok()?).ok()).collect()
}
