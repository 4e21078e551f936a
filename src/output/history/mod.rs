//! What was received, kept in SQLite.

mod arrivals;
pub mod cap;
mod change;
pub mod export;
mod file;
mod lists;
mod place;
pub mod query;
mod released;
mod reported;
mod retention;
mod runs;
mod schema;
mod sites;
mod stored_run;
#[cfg(test)]
mod tests;
mod verdicts;
mod writer;

#[cfg(test)]
pub mod examples;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::SignedDuration;

pub use arrivals::Arrivals;
pub use change::{Change, OutgoingMessage, Rank};
pub use file::HistoryFile;
pub use place::{Place, TimeBasis};
pub use reported::ReportedEvent;
pub use schema::{cause, files, is_passing_trouble, is_unstorable, open_to_read, open_to_write};
pub use sites::{CellChoice, Selection, StoredSites};
pub use verdicts::{latest_verdict, retention, store_verdict};
pub use writer::Writer;

/// How long after it was last seen a warning is still the same warning.
pub const DUPLICATE_WINDOW: SignedDuration =
    SignedDuration::from_secs(crate::warning::registry::MEMORY_S as i64);

/// Where `listen` keeps its history, by the XDG Base Directory Specification.
pub fn default_path() -> Result<PathBuf> {
    let folder = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let data = folder("XDG_DATA_HOME").or_else(|| Some(folder("HOME")?.join(Path::new(".local/share"))));
    Ok(data
        .context("there is no home folder for the history; name a file with --store")?
        .join("cellwarn/history.db"))
}
