//! Blocks of samples as a radio or a file gives them.

use std::borrow::Cow;
use std::sync::Arc;

/// How one complex sample is stored: I then Q, little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleFormat {
    /// 32-bit floats. Values that are not finite are read as zero.
    Cf32,
    /// 16-bit signed integers.
    Cs16,
    /// 8-bit signed integers.
    Cs8,
    /// 8-bit unsigned integers with zero at 127.5.
    Cu8,
}

impl SampleFormat {
    /// The size of one complex sample in bytes.
    pub fn size(self) -> usize {
        match self {
            Self::Cf32 => 8,
            Self::Cs16 => 4,
            Self::Cs8 | Self::Cu8 => 2,
        }
    }
}

/// Holds samples for a [`Block`] outside memory, such as in a file.
pub trait Store: Send + Sync {
    /// Fills `bytes` from `offset` on. A store that fails gives zeros, and tells its owner itself.
    fn read(&self, offset: u64, bytes: &mut [u8]);
}

#[derive(Clone)]
enum Storage {
    Held(Arc<Vec<u8>>),
    Stored { store: Arc<dyn Store>, offset: u64 },
}

/// Consecutive samples, left in their stored format because the receiver reads few of them.
#[derive(Clone)]
pub struct Block {
    format: SampleFormat,
    antennas: usize,
    len: usize,
    content: Storage,
}

impl Block {
    /// Takes `bytes` with one sample of each antenna in turn. A trailing part of a sample is ignored.
    pub fn new(format: SampleFormat, antennas: usize, bytes: Vec<u8>) -> Self {
        let antennas = antennas.max(1);
        Self {
            format,
            antennas,
            len: bytes.len() / format.size() / antennas,
            content: Storage::Held(Arc::new(bytes)),
        }
    }

    /// `len` samples of each antenna that lie in `store` from `offset` on. Only those needed are read.
    pub fn stored(
        format: SampleFormat,
        antennas: usize,
        len: usize,
        store: Arc<dyn Store>,
        offset: u64,
    ) -> Self {
        Self { format, antennas: antennas.max(1), len, content: Storage::Stored { store, offset } }
    }

    /// The format of the samples.
    pub fn format(&self) -> SampleFormat {
        self.format
    }

    /// The number of interleaved antennas.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// The number of samples of each antenna.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the block holds no whole sample.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Keeps at most the first `len` samples of each antenna.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// All the samples' bytes.
    pub fn bytes(&self) -> Cow<'_, [u8]> {
        match &self.content {
            Storage::Held(bytes) => Cow::Borrowed(&bytes[..self.len * self.antennas * self.format.size()]),
            Storage::Stored { .. } => Cow::Owned(self.part(0..self.len, &mut Vec::new()).to_vec()),
        }
    }

    /// The bytes of some samples, fetched into `buffer` if they are not in memory.
    pub(crate) fn part<'a>(&'a self, samples: std::ops::Range<usize>, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        let size = self.antennas * self.format.size();
        let (start, len) = (samples.start * size, samples.len() * size);
        match &self.content {
            Storage::Held(bytes) => &bytes[start..][..len],
            Storage::Stored { store, offset } => {
                buffer.resize(buffer.len().max(len), 0);
                store.read(offset + start as u64, &mut buffer[..len]);
                &buffer[..len]
            }
        }
    }
}

impl std::fmt::Debug for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Block({} x {} {:?})", self.antennas, self.len, self.format)
    }
}
