//! The bytes of a file or a pipe, decompressed, with a look ahead.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, bail};
use rustix::buffer::spare_capacity;
use rustix::io::retry_on_intr;

/// The extensions that compression adds to a name.
pub const COMPRESSED: [&str; 4] = ["gz", "xz", "zst", "zstd"];
/// `xz -9` needs 65 MiB to unpack.
const XZ_MEMORY_LIMIT: u64 = 256 << 20;

enum ByteSource {
    /// An uncompressed regular file and its length.
    File(File, u64),
    Stream(Box<dyn Read + Send>),
}

pub struct Bytes {
    origin: ByteSource,
    ahead: Vec<u8>,
    /// An error met while looking ahead, held back until the bytes before it are read.
    error: Option<io::Error>,
    position: u64,
}

impl Bytes {
    pub fn from_reader(reader: impl Read + Send + 'static) -> Self {
        Self::new(ByteSource::Stream(Box::new(reader)))
    }

    pub fn from_file(mut file: File) -> Result<Self> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            bail!("it is a directory; name a recording inside it");
        }
        if !metadata.is_file() {
            return Ok(Self::from_reader(file));
        }
        let position = file.stream_position()?;
        Ok(Self { position, ..Self::new(ByteSource::File(file, metadata.len())) })
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::from_file(File::open(path)?)?.decompressed()
    }

    fn new(origin: ByteSource) -> Self {
        Self { origin, ahead: Vec::new(), error: None, position: 0 }
    }

    /// Unpacks gzip, xz or zstd, known by their first bytes; anything else passes as it is.
    pub fn decompressed(mut self) -> Result<Self> {
        use liblzma::stream::{CONCATENATED, Stream};
        Ok(match self.peek(10)? {
            [0x1f, 0x8b, 8, 0..0x20, ..] => Self::from_reader(flate2::read::MultiGzDecoder::new(self)),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY_LIMIT, CONCATENATED)?;
                Self::from_reader(liblzma::read::XzDecoder::new_stream(self, stream))
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => {
                Self::from_reader(zstd::Decoder::new(self)?)
            }
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => {
                bail!("only gzip, xz and zstd compression is read; unpack it first")
            }
            _ => self,
        })
    }

    /// The next `count` bytes, or all that are left, without consuming them.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        if self.error.is_none() {
            let missing = count.saturating_sub(self.ahead.len()) as u64;
            self.error = self.origin.reader().take(missing).read_to_end(&mut self.ahead).err();
        }
        if let Some(error) = self.error.take_if(|_| count > 0 && self.ahead.is_empty()) {
            return Err(error).context("it is cut short or damaged");
        }
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// Appends the next `count` bytes, or all that are left. After an error, those before it are there.
    pub fn append_to(&mut self, buffer: &mut Vec<u8>, count: usize) -> io::Result<()> {
        let (before, early) = (buffer.len(), count.min(self.ahead.len()));
        buffer.extend_from_slice(&self.ahead[..early]);
        self.ahead.drain(..early);
        let result = match self.error.take_if(|_| early < count) {
            Some(error) => Err(error),
            None => self.origin.append_to(buffer, count - early),
        };
        self.position += (buffer.len() - before) as u64;
        result
    }

    /// Passes over `count` bytes, or all that are left.
    pub fn skip(&mut self, count: u64) -> io::Result<()> {
        if let ByteSource::File(file, length) = &mut self.origin {
            self.ahead.clear();
            self.position =
                file.seek(io::SeekFrom::Start(self.position.saturating_add(count).min(*length)))?;
            return Ok(());
        }
        io::copy(&mut self.take(count), &mut io::sink()).map(drop)
    }

    /// The number of bytes consumed.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The number of bytes left, if that can be known without reading them.
    pub fn remaining(&self) -> Option<u64> {
        match self.origin {
            ByteSource::File(_, length) => Some(length.saturating_sub(self.position)),
            ByteSource::Stream(_) => None,
        }
    }

    /// The file itself, if it is uncompressed and can be read in any order.
    pub fn file(&self) -> Option<File> {
        match &self.origin {
            ByteSource::File(file, _) => file.try_clone().ok(),
            ByteSource::Stream(_) => None,
        }
    }

    /// The rest as a file that can be read in any order; a stream is copied to a temporary one.
    pub fn into_file(mut self) -> Result<File> {
        match self.origin {
            ByteSource::File(file, _) => Ok(file),
            ByteSource::Stream(_) => spool(&mut self),
        }
    }
}

/// Copies a stream to a temporary file, for containers that cannot be read front to back.
pub fn spool(stream: &mut impl Read) -> Result<File> {
    let mut copy = || -> io::Result<File> {
        let mut file = tempfile::tempfile()?;
        io::copy(stream, &mut file)?;
        file.rewind()?;
        Ok(file)
    };
    copy().context("cannot copy it to a temporary file")
}

impl ByteSource {
    fn append_to(&mut self, buffer: &mut Vec<u8>, count: usize) -> io::Result<()> {
        match self {
            // One system call copies straight into memory that is not cleared first; `read_to_end` takes six.
            Self::File(file, _) if buffer.capacity() - buffer.len() == count => {
                while buffer.len() < buffer.capacity()
                    && retry_on_intr(|| rustix::io::read(&*file, spare_capacity(buffer)))? > 0
                {
                }
                Ok(())
            }
            _ => self.reader().take(count as u64).read_to_end(buffer).map(drop),
        }
    }

    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::File(file, _) => file,
            Self::Stream(stream) => stream,
        }
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if !self.ahead.is_empty() {
            let count = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..count);
            count
        } else if let Some(error) = self.error.take() {
            return Err(error);
        } else {
            self.origin.reader().read(buffer)?
        };
        self.position += count as u64;
        Ok(count)
    }
}
