//! A radio for the end-to-end tests: the driver in `playback.cpp`, behind the real SoapySDR library.

// Each test file is a crate of its own, and uses only part of this.
#![allow(dead_code)]

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::Instant;

use crossbeam_channel::Receiver;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::common::{self, PATIENCE};

/// The module, built once for each version of its source.
fn module() -> &'static Path {
    static MODULE: OnceLock<PathBuf> = OnceLock::new();
    MODULE.get_or_init(|| {
        let mut hasher = DefaultHasher::new();
        [include_str!("playback.cpp"), include_str!("air.hpp"), include_str!("models.hpp")].hash(&mut hasher);
        let module =
            Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("playback-{:x}.so", hasher.finish()));
        if !module.exists() {
            let unfinished = module.with_extension(std::process::id().to_string());
            let status = Command::new("g++")
                .args(["-std=c++17", "-O3", "-fcx-limited-range", "-fassociative-math", "-fno-signed-zeros"])
                .args(["-fno-trapping-math", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"])
                .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/radio/playback.cpp"))
                .args(["-lSoapySDR", "-o"])
                .arg(&unfinished)
                .status()
                .expect("the test radio needs g++");
            assert!(status.success(), "the test radio needs libsoapysdr-dev");
            fs::rename(unfinished, &module).unwrap();
        }
        module
    })
}

/// The variables under which SoapySDR loads the test module and no other; some probe the network.
/// It searches below its root, below /usr/local if that root is /usr, and along the plugin path.
pub fn environment() -> [(&'static str, PathBuf); 2] {
    [("SOAPY_SDR_ROOT", module().with_extension("absent")), ("SOAPY_SDR_PLUGIN_PATH", module().to_owned())]
}

/// The real binary with the test module.
pub fn cellwarn() -> Command {
    let mut command = common::cellwarn();
    command.envs(environment());
    command
}

/// What is on air: a recording of ci16 samples, in a folder that tests may write to.
pub struct Air {
    pub folder: tempfile::TempDir,
    pub data: PathBuf,
    pub rate: f64,
    pub freq: f64,
}

impl Air {
    /// One of the bundled captures, such as `enb-cmas`.
    pub fn bundled(name: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let archive = fs::File::open(common::capture(&format!("{name}.sigmf.xz"))).unwrap();
        tar::Archive::new(liblzma::read::XzDecoder::new(archive)).unpack(folder.path()).unwrap();
        let data = folder.path().join(name).join(name).with_extension("sigmf-data");
        Self::new(folder, data)
    }

    /// What `cellwarn synth` makes of a scenario.
    pub fn synthesised(scenario: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let [path, data] = ["air.toml", "air.sigmf-data"].map(|name| folder.path().join(name));
        fs::write(&path, scenario).unwrap();
        common::bytes_of(common::cellwarn().arg("synth").args([&path, &data]));
        Self::new(folder, data)
    }

    pub fn new(folder: tempfile::TempDir, data: PathBuf) -> Self {
        let meta: Value =
            serde_json::from_slice(&fs::read(data.with_extension("sigmf-meta")).unwrap()).unwrap();
        assert_eq!(meta["global"]["core:datatype"], "ci16_le");
        let (rate, freq) = (&meta["global"]["core:sample_rate"], &meta["captures"][0]["core:frequency"]);
        Self { folder, data, rate: rate.as_f64().unwrap(), freq: freq.as_f64().unwrap() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The value of `--device`, with the driver's `further` arguments.
    pub fn device(&self, further: &str) -> String {
        let Self { data, rate, freq, .. } = self;
        let (data, log) = (data.display(), self.path("driver.log"));
        format!("driver=playback,file={data},rate={rate},freq={freq},log={},{further}", log.display())
    }

    /// The real binary, with a driver that is set up by the environment and not by `--device`.
    pub fn as_model(&self, further: &str) -> Command {
        let mut command = cellwarn();
        command.env("PLAYBACK", self.device(further).trim_start_matches("driver=playback,"));
        command
    }

    /// A subcommand on the radio, tuned to the recording, that loses nothing however slow the machine.
    pub fn command(&self, subcommand: &str, further: &str) -> Command {
        let mut command = cellwarn();
        command.args([subcommand, "--device", &self.device(further), "--backpressure"]);
        command.args(["--freq", &self.freq.to_string()]);
        // A warning that is in the history is not new.
        command.args((subcommand == "listen").then_some("--no-store"));
        command
    }

    /// The calls that the driver got which start with `prefix`, less that prefix.
    pub fn calls(&self, prefix: &str) -> Vec<String> {
        let log = fs::read_to_string(self.path("driver.log")).unwrap_or_default();
        log.lines().filter_map(|line| Some(line.strip_prefix(prefix)?.trim().to_owned())).collect()
    }
}

/// A command that runs with `--json`, and is killed if a test fails.
pub struct Running {
    pub child: Child,
    events: Receiver<Value>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.arg("--json").stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let (sender, events) = crossbeam_channel::unbounded();
        std::thread::spawn(move || {
            lines.map_while(Result::ok).all(|line| sender.send(serde_json::from_str(&line).unwrap()).is_ok())
        });
        Self { child, events }
    }

    /// The next event, or `None` at the end of the output.
    pub fn next_event(&self) -> Option<Value> {
        match self.events.recv_timeout(PATIENCE) {
            Err(error) if error.is_timeout() => panic!("the command has gone silent"),
            event => event.ok(),
        }
    }

    /// Passes over events until one has this name, or is a finding with this code.
    pub fn wait_for(&self, name: &str) -> Value {
        let began = Instant::now();
        let mut events = std::iter::from_fn(|| self.next_event()).take_while(|_| began.elapsed() < PATIENCE);
        let found = events.find(|it| it["event"] == name || it["code"] == name);
        found.unwrap_or_else(|| panic!("the command gave no {name}"))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Stops the command, which must then give its summary and succeed.
    pub fn stop(mut self, signal: Signal) -> Value {
        self.signal(signal);
        let summary = self.wait_for("summary");
        assert!(self.child.wait().unwrap().success());
        summary
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
