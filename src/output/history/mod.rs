//! What was received, kept in SQLite.

mod archive;
pub mod cap;
mod entries;
pub mod export;
mod parts;
mod playback;
pub mod query;
mod record;
mod released;
mod retention;
mod run;
mod schema;
mod sites;
mod writer;

#[cfg(test)]
pub mod examples;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::SignedDuration;

pub use archive::{Archive, store_verdict, stored_verdict};
pub use parts::{PartCutter, RecordPart};
#[cfg(test)]
pub use record::RunWriter;
pub use record::{HistoryEntry, OutgoingMessage, Rank, Site, TimeBasis};
pub use run::Run;
pub use schema::{files, is_passing_trouble, open_to_read, open_to_write};
pub use sites::{Selection, SitePlayback, StoredSites};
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
