//! A verdict written out for a terminal, a script, a CI system or a regulator.

mod html;
mod json;
mod junit;
mod map;
mod plot;
mod sites;
mod terminal;
#[cfg(test)]
mod tests;
mod time_to_alert;
mod timeline;

use std::io::{self, Read};

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::plan::Plan;
use super::sites::SiteVerdict;
use super::verdict::Verdict;
use crate::record::excerpt::{CellLog, Excerpt, SeenWarning};
use crate::text::{count, escape};
use crate::units::span;

const TOOL: &str = concat!("cellwarn ", env!("CARGO_PKG_VERSION"));

pub struct Report<'a> {
    pub plan: &'a Plan,
    pub record: &'a Excerpt,
    pub verdict: &'a Verdict,
    pub plans: &'a [Fingerprint],
    /// Empty for a radio or a pipe.
    pub inputs: &'a [Fingerprint],
    /// Empty unless it is from histories.
    pub sites: &'a [SiteVerdict],
}

/// Names a file beyond doubt.
#[derive(Clone, Debug, Serialize)]
pub struct Fingerprint {
    pub name: String,
    pub bytes: u64,
    pub sha256: String,
}

impl Fingerprint {
    pub fn of(name: String, mut reader: impl Read) -> io::Result<Self> {
        let (mut hasher, mut bytes, mut buffer) = (Sha256::new(), 0, vec![0; 1 << 16]);
        loop {
            match reader.read(&mut buffer) {
                Ok(0) => return Ok(Self { name, bytes, sha256: hex::encode(hasher.finalize()) }),
                Ok(length) => {
                    hasher.update(&buffer[..length]);
                    bytes += length as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

impl Report<'_> {
    /// The warnings on air that the plan does not speak of.
    fn unplanned(&self) -> impl Iterator<Item = &SeenWarning> {
        let warnings = self.record.warnings.iter().enumerate();
        warnings.filter(|(index, _)| !self.verdict.covers(*index)).map(|(_, seen)| seen)
    }

    fn cell_name(&self, cell: Option<usize>) -> Option<String> {
        cell.map(|cell| self.record.cells[cell].name())
    }

    /// `2.0 s, 1 cell, 3 warnings`.
    fn extent(&self) -> String {
        let [cells, warnings] = [self.record.cells.len(), self.record.warnings.len()].map(|n| n as u64);
        format!("{}, {}, {}", span(self.record.end), count(cells, "cell"), count(warnings, "warning"))
    }

    /// `1.9 s (97%)`.
    fn coverage(&self, log: &CellLog) -> String {
        match log.observed_s() {
            seconds if seconds > 0.0 => {
                format!("{} ({:.0}%)", span(seconds), (100.0 * seconds / self.record.end).floor())
            }
            _ if self.record.start.rate.is_none() => "unknown".to_owned(),
            _ => "never".to_owned(),
        }
    }
}

/// As [`escape`], and also writes out the two characters that XML cannot hold in any form.
fn inert(text: &str) -> String {
    escape(text).replace('\u{fffe}', "\\u{fffe}").replace('\u{ffff}', "\\u{ffff}")
}
