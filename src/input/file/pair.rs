//! Finds both files of a SigMF recording from the name of either.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::bytes::{Bytes, COMPRESSED};
use super::name;
use crate::input::sigmf::{DATA_EXTENSION, META_EXTENSION, Meta};

pub struct SigmfPair {
    pub meta: Meta,
    pub meta_path: PathBuf,
    pub data_path: PathBuf,
}

/// The recording that `path` names: by its metadata, its data, or their common stem.
pub fn find(path: &Path) -> Result<Option<SigmfPair>> {
    let plain = name::uncompressed(path);
    let sibling = plain.with_extension(META_EXTENSION);
    match name::extension(&plain).as_deref() {
        Some(META_EXTENSION) => from_meta(path.to_owned()).map(Some),
        Some(DATA_EXTENSION) => existing(&sibling)
            .map(|meta_path| Ok(SigmfPair { meta: read(&meta_path)?, meta_path, data_path: path.to_owned() }))
            .transpose(),
        _ if !path.exists() => {
            // Completion in a shell stops at `name.sigmf-`.
            let found = existing(&appended(path, META_EXTENSION));
            let found = found
                .or_else(|| existing(&sibling).filter(|_| path.extension().is_some_and(|it| it == "sigmf-")));
            found.map(from_meta).transpose()
        }
        // Any other file belongs to the metadata beside it only if that names it.
        _ => Ok(existing(&sibling).and_then(|it| from_meta(it).ok()).filter(|pair| pair.data_path == path)),
    }
}

fn from_meta(meta_path: PathBuf) -> Result<SigmfPair> {
    let meta = read(&meta_path)?;
    let usual = name::uncompressed(&meta_path).with_extension(DATA_EXTENSION);
    let wanted = meta.dataset()?.map_or(usual, |name| meta_path.with_file_name(name));
    let data_path =
        existing(&wanted).with_context(|| format!("its samples, {}, are missing", wanted.display()))?;
    Ok(SigmfPair { meta, meta_path, data_path })
}

fn read(path: &Path) -> Result<Meta> {
    Bytes::open(path).and_then(Meta::parse).with_context(|| format!("metadata {}", path.display()))
}

/// The file itself, or a compressed copy.
fn existing(path: &Path) -> Option<PathBuf> {
    let compressed = COMPRESSED.iter().map(|extension| appended(path, extension));
    std::iter::once(path.to_owned()).chain(compressed).find(|path| path.exists())
}

fn appended(path: &Path, extension: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{extension}"));
    name.into()
}
