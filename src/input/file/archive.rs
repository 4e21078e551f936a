//! Finds the recording in a SigMF archive: tar, or zip.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use zip::CompressionMethod;

use super::bytes::{Bytes, spool};
use crate::input::sigmf::{DATA_EXTENSION, META_EXTENSION, Meta};

pub const TAR_BLOCK: usize = 512;
/// Room for a member's header with any real long name and extended attributes.
const MAX_HEADER_BYTES: u64 = 1 << 20;
/// A recording has two members; this leaves room for a whole campaign before it.
const MAX_MEMBERS: usize = 10_000;
const NO_RECORDING: &str = "the archive holds no pair of .sigmf-meta and .sigmf-data files";

/// The first recording of an archive.
pub struct ArchivedRecording {
    pub meta: Meta,
    /// Stands at the first byte of the data.
    pub bytes: Bytes,
    pub length: u64,
    pub others: Others,
}

/// What is known of further recordings in the same archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Others {
    None,
    Some,
    /// Tar members may follow the data, which is only found out after it.
    Unread,
}

struct ArchiveMember {
    name: String,
    position: u64,
    length: u64,
}

pub fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

pub fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04")
}

/// With `path`, data that precedes its metadata is reached by opening the archive again. Without,
/// it is copied to a temporary file.
pub fn open_tar(mut bytes: Bytes, path: Option<&Path>) -> Result<ArchivedRecording> {
    let mut meta: Option<(String, Meta)> = None;
    let mut passed = Vec::new();
    for _ in 0..MAX_MEMBERS {
        let Some(member) = next_member(&mut bytes)? else { break };
        if let Some((_, meta)) = meta.take_if(|(name, meta)| is_data_of(&member.name, name, meta)) {
            return Ok(ArchivedRecording { meta, bytes, length: member.length, others: Others::Unread });
        }
        let mut copy = None;
        if meta.is_none() && has_extension(&member.name, META_EXTENSION) {
            let parsed =
                Meta::parse(bytes.by_ref().take(member.length)).with_context(|| member.name.clone())?;
            meta = Some((member.name.clone(), parsed));
        } else if path.is_none() && passed.is_empty() && has_extension(&member.name, DATA_EXTENSION) {
            copy = Some(spool(&mut bytes.by_ref().take(member.length))?);
        }
        skip_to_next(&mut bytes, member.position.saturating_add(member.length))?;
        if path.is_some() || copy.is_some() {
            passed.push((member, copy));
        }
        let earlier = meta.as_ref().and_then(|(name, meta)| {
            passed.iter().position(|(member, _)| is_data_of(&member.name, name, meta))
        });
        if let Some((index, (_, meta))) = earlier.and_then(|index| Some((index, meta.take()?))) {
            let (data, copy) = passed.swap_remove(index);
            let others =
                if tar_holds_more(&mut bytes).unwrap_or(false) { Others::Some } else { Others::None };
            let bytes = match (copy, path) {
                (Some(file), _) => Bytes::from_file(file)?,
                (None, path) => {
                    let mut again = Bytes::open(path.context(NO_RECORDING)?)?;
                    again.skip(data.position)?;
                    again
                }
            };
            return Ok(ArchivedRecording { meta, bytes, length: data.length, others });
        }
    }
    bail!(NO_RECORDING)
}

/// Looks for another recording, from the end of a member's content on.
pub fn tar_holds_more(bytes: &mut Bytes) -> Result<bool> {
    skip_to_next(bytes, bytes.position())?;
    for _ in 0..MAX_MEMBERS {
        match next_member(bytes)? {
            Some(member) if has_extension(&member.name, DATA_EXTENSION) => return Ok(true),
            Some(member) => skip_to_next(bytes, member.position.saturating_add(member.length))?,
            None => break,
        }
    }
    Ok(false)
}

/// Reads one member's headers. A fresh parser for each leaves the content to the caller, who can
/// seek over it or keep the stream, and bounds what a header can make it hold in memory.
fn next_member(bytes: &mut Bytes) -> Result<Option<ArchiveMember>> {
    let mut archive = tar::Archive::new(bytes.by_ref().take(MAX_HEADER_BYTES));
    let Some(entry) = archive.entries()?.next() else { return Ok(None) };
    let entry = entry.context("the archive is cut short or damaged")?;
    ensure!(!entry.header().entry_type().is_gnu_sparse(), "the archive has a sparse member; unpack it first");
    let name = String::from_utf8_lossy(&entry.path_bytes()).chars().take(1024).collect();
    let length = entry.size();
    drop(entry);
    Ok(Some(ArchiveMember { name, position: bytes.position(), length }))
}

fn skip_to_next(bytes: &mut Bytes, content_end: u64) -> Result<()> {
    let next = content_end.checked_next_multiple_of(TAR_BLOCK as u64).unwrap_or(u64::MAX);
    bytes.skip(next.saturating_sub(bytes.position())).context("the archive is cut short or damaged")
}

pub fn open_zip(bytes: Bytes) -> Result<ArchivedRecording> {
    let mut archive =
        zip::ZipArchive::new(bytes.into_file()?).context("the archive is cut short or damaged")?;
    let names: Vec<String> = (0..archive.len().min(MAX_MEMBERS))
        .map(|index| Ok(String::from_utf8_lossy(archive.by_index_raw(index)?.name_raw()).into_owned()))
        .collect::<Result<_>>()?;
    let mut metas = names.iter().enumerate().filter(|(_, name)| has_extension(name, META_EXTENSION));
    let (index, name) = metas.next().context(NO_RECORDING)?;
    let meta = Meta::parse(archive.by_index(index)?).with_context(|| name.clone())?;
    let index = names.iter().position(|data| is_data_of(data, name, &meta)).context(NO_RECORDING)?;
    // The crate's own reader borrows the archive, so the member is read from the file directly.
    let data = archive.by_index(index)?;
    let (start, length, method) = (data.data_start().context(NO_RECORDING)?, data.size(), data.compression());
    drop(data);
    let mut file = archive.into_inner();
    file.seek(SeekFrom::Start(start))?;
    let bytes = match method {
        CompressionMethod::Stored => Bytes::from_file(file)?,
        _ => Bytes::from_reader(flate2::read::DeflateDecoder::new(file)),
    };
    Ok(ArchivedRecording { meta, bytes, length, others: metas.next().map_or(Others::None, |_| Others::Some) })
}

/// macOS adds a `._` twin of each file, which holds its attributes.
fn has_extension(name: &str, extension: &str) -> bool {
    let path = Path::new(name);
    path.extension().is_some_and(|found| found == extension)
        && !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}

fn is_data_of(name: &str, meta_name: &str, meta: &Meta) -> bool {
    let (name, meta_name) = (Path::new(name), Path::new(meta_name));
    name == meta_name.with_extension(DATA_EXTENSION)
        || meta.dataset().is_ok_and(|dataset| dataset.is_some_and(|it| name == meta_name.with_file_name(it)))
}
