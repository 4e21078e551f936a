//! Recordings: SigMF, WAV, `.sdriq` and raw samples, compressed or not, from a file or a pipe.

mod archive;
mod bytes;
mod deferred;
mod description;
mod name;
mod pair;
mod piped;
mod plausible;
mod portapack;
mod reader;
mod sdriq;
mod stored;
#[cfg(test)]
mod tests;
mod wav;

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub use description::{Description, Mark, Marked, RecordedCarriers};

use super::sigmf::Meta;
use super::{Chunk, Datatype, Source};
use bytes::Bytes;
use stored::Stored;

/// Lets an output be compared with a file that the shell redirected.
const STDIN_PATH: &str = "/dev/stdin";

/// What the user says about the samples. It overrules the file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Given {
    pub rate: Option<f64>,
    pub center_hz: Option<f64>,
    pub datatype: Option<Datatype>,
    /// Read the samples even if they look like another datatype.
    pub trust_datatype: bool,
}

pub struct Recording {
    pub source: Box<dyn Source>,
    /// Every centre frequency that the samples have.
    pub centers_hz: Vec<f64>,
    pub carriers: RecordedCarriers,
}

/// A file that is open and decompressed, before anything is made of its content.
pub struct Unpacked {
    pub name: String,
    /// The files that are read, the one with the content first.
    pub paths: Vec<PathBuf>,
    bytes: Bytes,
    meta: Option<Meta>,
    /// A pipe can be read only once, and can fall silent.
    pub is_pipe: bool,
}

impl Unpacked {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            let stdin = std::io::stdin();
            ensure!(!stdin.is_terminal(), "it is a terminal; pipe samples in, or name a file");
            let paths = vec![STDIN_PATH.into()];
            return Self::new("stdin".to_owned(), paths, stdin.as_fd().try_clone_to_owned()?.into(), None);
        }
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        match pair::find(path)? {
            Some(pair::SigmfPair { meta, meta_path, data_path }) => {
                let file = File::open(&data_path)?;
                Self::new(name, vec![data_path, meta_path], file, Some(meta))
            }
            None => {
                let samples = portapack::samples_of(path).unwrap_or_else(|| path.to_owned());
                let (file, text) = (File::open(&samples)?, portapack::text_of(&samples));
                Self::new(name, [samples].into_iter().chain(text).collect(), file, None)
            }
        }
    }

    fn new(name: String, paths: Vec<PathBuf>, file: File, meta: Option<Meta>) -> Result<Self> {
        let is_pipe = !file.metadata()?.is_file();
        Ok(Self { name, paths, bytes: Bytes::from_file(file)?.decompressed()?, meta, is_pipe })
    }

    /// The first bytes, to tell other content from samples; none if metadata says that it is samples.
    pub fn head(&mut self) -> Result<&[u8]> {
        self.bytes.peek(if self.meta.is_some() { 0 } else { 16 })
    }

    pub fn into_bytes(self) -> impl Read + Send + 'static {
        self.bytes
    }

    pub fn into_recording(self, given: Given) -> Result<Recording> {
        let path = self.paths.first().context("it has no path")?;
        let can_reopen = !self.is_pipe && path != Path::new(STDIN_PATH);
        let stored = match self.meta {
            Some(meta) => Stored::sigmf(meta, self.bytes, given)?,
            None => Stored::sniff(self.bytes, can_reopen.then_some(path), given)?.named(path, given)?,
        };
        let carriers = stored.description.carriers;
        let reader = stored.into_reader(self.name, given)?;
        let retunes = reader.marks.iter().filter_map(|mark| match mark.what {
            Marked::Chunk(Chunk::Retuned { center_hz }) => Some(center_hz),
            _ => None,
        });
        let centers_hz = reader.info.center_hz.into_iter().chain(retunes).collect();
        let source: Box<dyn Source> =
            if self.is_pipe { Box::new(piped::Piped::spawn(reader)?) } else { Box::new(reader) };
        Ok(Recording { source, centers_hz, carriers })
    }
}

/// Reads a recording in any container from a stream, on the calling thread.
#[cfg(any(test, feature = "fuzzing"))]
pub fn from_reader(reader: impl Read + Send + 'static, given: Given) -> Result<Box<dyn Source>> {
    let stored = Stored::sniff(Bytes::from_reader(reader).decompressed()?, None, given)?;
    Ok(Box::new(stored.into_reader("stream".to_owned(), given)?))
}
