//! Reads text as people save it, and keeps outputs from overwriting inputs.

mod lines;

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

pub use lines::{line_of, located, pasting_hint, read_toml};

/// Reads a text file of at most `limit` bytes. See [`decode`].
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    File::open(path)
        .map_err(anyhow::Error::from)
        .and_then(|file| read_text_from(file, limit))
        .with_context(|| format!("cannot read {}", path.display()))
}

/// Reads at most `limit` bytes of text. See [`decode`].
pub fn read_text_from(reader: impl Read, limit: u64) -> Result<String> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        bail!("it is larger than the limit of {} KiB", limit / 1024);
    }
    decode(&bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns CRLF and CR into LF.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest)?,
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // Every format read here starts with an ASCII character, which gives unmarked UTF-16 away.
        [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String> {
    str::from_utf8(bytes).map(str::to_owned).or_else(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
        bail!("line {line} is neither UTF-8 nor UTF-16; save the file as UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect() {
        Ok(text) if rest.is_empty() => Ok(text),
        _ => bail!("it starts as UTF-16 but is damaged; save the file as UTF-8"),
    }
}

/// Refuses an `output` that is one of `inputs`, under any name.
pub fn refuse_overwrite(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    match inputs.iter().find(|input| is_same_file(input, output)) {
        Some(input) => bail!("writing {} would overwrite the input {}", output.display(), input.display()),
        None => Ok(()),
    }
}

/// A file's device and inode.
pub type FileId = (u64, u64);

/// The file is not opened: that would wait for a pipe's other end, and drop this process's locks on a history.
pub fn file_id(path: &Path) -> Option<FileId> {
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    file_id(a).is_some_and(|id| Some(id) == file_id(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_reads_alike() {
        let saved = "a = \"é🌊\"\r\nb\r";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = |mark: &[u8], rest: &[u8]| [mark, rest].concat();
        for bytes in [
            marked(b"", saved.as_bytes()),
            marked(b"\xef\xbb\xbf", saved.as_bytes()),
            marked(b"\xff\xfe", &little),
            marked(b"\xfe\xff", &big),
            little,
            big,
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = \"é🌊\"\nb\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert!(decode(b"a\nb\xe9").unwrap_err().to_string().starts_with("line 2 "));
    }

    #[test]
    fn the_limit_is_inclusive() {
        assert!(read_text_from(&b"abcd"[..], 4).is_ok());
        assert!(read_text_from(&b"abcde"[..], 4).is_err());
    }

    #[test]
    fn a_link_to_an_input_is_refused_as_output() {
        let folder = tempfile::tempdir().unwrap();
        let [input, link, other] = ["input", "link", "other"].map(|name| folder.path().join(name));
        std::fs::write(&input, "x").unwrap();
        std::fs::hard_link(&input, &link).unwrap();
        let inputs = [input];
        assert!(refuse_overwrite(&link, &inputs).is_err());
        assert!(refuse_overwrite(&other, &inputs).is_ok());
    }
}
