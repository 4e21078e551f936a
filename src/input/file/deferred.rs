//! Samples left in their file until the receiver asks for them. It asks for about a fifth, and
//! copying the rest would cost more than decoding.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::input::LateFailure;

pub struct Deferred {
    pub file: File,
    pub failure: LateFailure,
}

impl Deferred {
    /// Has the system fetch a stretch ahead of time, since scattered reads defeat its own guess.
    pub fn prefetch(&self, offset: u64, len: u64) {
        // Only advice, and not every system takes it.
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&self.file, offset, len.try_into().ok(), rustix::fs::Advice::WillNeed);
        let _ = (offset, len);
    }
}

impl cellwarn_dsp::Store for Deferred {
    fn read(&self, offset: u64, bytes: &mut [u8]) {
        if let Err(error) = self.file.read_exact_at(bytes, offset) {
            bytes.fill(0);
            self.failure.get_or_init(|| match error.kind() {
                std::io::ErrorKind::UnexpectedEof => "it became shorter while it was read".to_owned(),
                _ => error.to_string(),
            });
        }
    }
}
