//! The figures of docs/performance.md: `cargo bench --bench end_to_end [speed | sensitivity]`.

mod plot;
mod sensitivity;
mod speed;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

const CELLWARN: &str = env!("CARGO_BIN_EXE_cellwarn");
/// Two pages, which `steady` cuts into two segments.
const TEXT: &str =
    "TEST ONLY. This is a benchmark of the receiver. Its text fills two pages, and is sent again and again.";

/// A loaded two-port cell that repeats a warning: each segment four times in a 20 ms window, a window
/// every 80 ms, and paging in every frame.
fn steady(prb: u32, cell_keys: &str) -> String {
    format!(
        "[[cell]]\nprb = {prb}\nports = 2\nload = 0.6\npaging_occasions = 32\nsi_window_ms = 20\nsi_repeats = 4\n{cell_keys}\n\
         [[warning]]\nmessage_id = 4370\nlanguage = 'en'\ntext = '{TEXT}'\nstart_s = 0\nsegment_bytes = 84\n"
    )
}

/// The same for a loaded NR cell with four beams, 3 dB apart.
fn steady_nr(scs_khz: u32, cell_keys: &str) -> String {
    format!(
        "[[cell]]\nrat = 'nr'\nscs_khz = {scs_khz}\nbeams = [0, 1, 2, 3]\nbeam_levels_db = [0, -3, -6, -9]\nload = 0.6\n{cell_keys}\n\
         [[warning]]\nmessage_id = 4370\nlanguage = 'en'\ntext = '{TEXT}'\nstart_s = 0\nsegment_bytes = 84\n"
    )
}

/// Makes a recording with a crystal 0.5 ppm off, and gives the path of its samples.
fn synthesise(folder: &Path, keys: &str, tables: &str) -> Result<PathBuf> {
    let (scenario, recording) = (folder.join("scenario.toml"), folder.join("air.sigmf-data"));
    let hz = if tables.contains("scs_khz = 30") { 3509.76e6 } else { 1842.5e6 };
    let radio = format!("freq = {hz}\nfrequency_error_hz = {}\nclock_error_ppm = 0.5", 0.5e-6 * hz);
    std::fs::write(&scenario, format!("{radio}\n{keys}\n{tables}"))?;
    let done = Command::new(CELLWARN)
        .args(["synth", "--force"])
        .args([&scenario, &recording])
        .stdout(Stdio::null())
        .output()?;
    ensure!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    Ok(recording)
}

fn replay(recording: &Path, rat: Option<&str>) -> Command {
    let mut command = Command::new(CELLWARN);
    command.args(["replay", "--json"]).arg(recording).args(rat.iter().flat_map(|rat| ["--rat", rat]));
    command
}

/// Whether the recording gives the warning. Any other warning is an error.
fn delivers(recording: &Path, rat: Option<&str>) -> Result<bool> {
    let output = replay(recording, rat).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let events = serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .collect::<Result<Vec<serde_json::Value>, _>>()?;
    let texts: Vec<_> =
        events.iter().filter(|event| event["event"] == "warning").map(|event| &event["text"]).collect();
    ensure!(texts.is_empty() || texts == [TEXT], "wrong warnings: {texts:?}");
    Ok(!texts.is_empty())
}

fn main() -> Result<()> {
    let parts: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_wanted = |part| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    if is_wanted("speed") {
        speed::run(folder.path())?;
    }
    if is_wanted("sensitivity") {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("delivery.svg");
        std::fs::write(&path, plot::svg(&sensitivity::run(folder.path())?))?;
        println!("The plot is in {}", path.display());
    }
    Ok(())
}
