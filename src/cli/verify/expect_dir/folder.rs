//! The plans that are in a folder.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};

use crate::input::user_file::{FileId, file_id};
use crate::library::file_name;
use crate::output::history;

/// How programs name a file that they are still writing, or a copy of it.
const UNFINISHED: [&str; 6] = ["~", ".tmp", ".part", ".partial", ".crdownload", ".swp"];

/// Changes whenever a file does, even for one of the same length that is moved there with its old date.
#[derive(Clone, Copy, PartialEq)]
pub struct FileStamp {
    pub written: SystemTime,
    id: FileId,
    length: u64,
    changed: (i64, i64),
}

/// The files that are meant as plans. The history may lie among them, and must not even be opened.
pub fn list(folder: &Path, history: &Path) -> Result<BTreeMap<PathBuf, FileStamp>> {
    let entries =
        fs::read_dir(folder).with_context(|| format!("cannot read the folder {}", folder.display()))?;
    let own = history::files(history).map(|path| file_id(&path));
    let stamped = entries.flatten().filter_map(|entry| {
        let (path, name) = (entry.path(), file_name(&entry.path()));
        let is_meant = !name.starts_with('.') && !UNFINISHED.iter().any(|end| name.ends_with(end));
        let file = fs::metadata(&path).ok().filter(|file| file.is_file() && is_meant)?;
        let (id, changed) = ((file.dev(), file.ino()), (file.ctime(), file.ctime_nsec()));
        let stamp = FileStamp { written: file.modified().ok()?, id, length: file.len(), changed };
        (!own.contains(&Some(id))).then_some((path, stamp))
    });
    Ok(stamped.collect())
}
