//! What `listen` writes to disk while one cell is quiet: `cargo bench --features soapy --bench wear`. Linux only.

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "../tests/radio/mod.rs"]
mod radio;

use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// The start writes the schema and the cell.
const SETTLING: Duration = Duration::from_secs(20);
/// Five of the intervals at which quiet observation is written.
const MEASURED: Duration = Duration::from_secs(275);

/// The bytes that a process has had sent to the disk, in whole pages.
fn written(pid: u32) -> Result<u64> {
    let counts = std::fs::read_to_string(format!("/proc/{pid}/io"))?;
    Ok(counts.lines().find_map(|line| line.strip_prefix("write_bytes: ")).context("no count")?.parse()?)
}

fn main() -> Result<()> {
    // A whole cycle of frame numbers, so that the cell is not lost when the recording starts again.
    let air = radio::Air::synthesised("duration_s = 10.24\nfreq = '806M'");
    // The usual temporary folder may be in memory, where nothing is counted.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let mut listen = radio::cellwarn();
    listen.args(["listen", "--json", "--freq", "806M", "--device"]);
    listen.arg(air.device("loop=1,speed=1"));
    let mut probe = listen.arg("--store").arg(folder.path().join("h.db")).stdout(Stdio::null()).spawn()?;
    sleep(SETTLING);
    let before = written(probe.id())?;
    sleep(MEASURED);
    let bytes = written(probe.id())? - before;
    ensure!(probe.try_wait()?.is_none() && bytes > 0, "nothing was written");
    probe.kill()?;
    probe.wait()?;
    println!("{:.2} kB/s", bytes as f64 / 1e3 / MEASURED.as_secs_f64());
    Ok(())
}
