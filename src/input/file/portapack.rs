//! A PortaPack's capture: samples in `NAME.C16` or `NAME.C8`, and `key=value` lines in `NAME.TXT`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::description::{Description, Mark, Marked};
use super::name;
use crate::event::Finding;
use crate::input::{Chunk, user_file};
use crate::units;

/// A card's file system ignores case, so a copy may have either.
const SAMPLES: [&str; 4] = ["C16", "c16", "C8", "c8"];
const TEXT: [&str; 2] = ["TXT", "txt"];
/// The file has a handful of lines.
const MAX_BYTES: u64 = 64 << 10;

/// The samples that `path` describes, if it is a capture's text file.
pub fn samples_of(path: &Path) -> Option<PathBuf> {
    sibling(path, &TEXT, &SAMPLES)
}

/// The text file of the samples in `path`.
pub fn text_of(path: &Path) -> Option<PathBuf> {
    sibling(&name::uncompressed(path), &SAMPLES, &TEXT)
}

fn sibling(path: &Path, own: &[&str], wanted: &[&str]) -> Option<PathBuf> {
    name::extension(path).filter(|extension| own.contains(&extension.as_str()))?;
    wanted.iter().map(|extension| path.with_extension(extension)).find(|path| path.is_file())
}

/// What cannot be read is a notice, unless it leaves the rate unknown.
pub fn describe(path: &Path, is_rate_known: bool) -> Result<Description> {
    let (mut description, mut faults) = (Description::default(), Vec::new());
    let text = user_file::read_text(path, MAX_BYTES).map_err(|error| faults.push(error)).unwrap_or_default();
    for (line, number) in text.lines().zip(1..) {
        let Some((key, value)) = line.split_once('=') else { continue };
        let (field, value) = match key.trim().to_ascii_lowercase().as_str() {
            "sample_rate" => (&mut description.rate, units::parse_hertz(value)),
            "center_frequency" => (&mut description.center_hz, units::parse_frequency(value)),
            _ => continue,
        };
        match value.with_context(|| format!("{}, line {number}", path.display())) {
            Ok(value) => *field = Some(value),
            Err(error) => faults.push(error),
        }
    }
    match (faults.first(), description.rate.is_some() || is_rate_known) {
        (Some(fault), false) => bail!("{fault:#}; mend it, or give --rate"),
        (None, false) => bail!("{} has no line `sample_rate=`; give --rate", path.display()),
        (Some(fault), true) => {
            let notice = Finding::notice("input-metadata", format!("Ignored: {fault:#}."));
            description.marks.push(Mark { at: 0, what: Marked::Chunk(Chunk::Notice(notice)) });
        }
        (None, true) => {}
    }
    Ok(description)
}
