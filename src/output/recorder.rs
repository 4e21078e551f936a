//! Saves the samples as a SigMF recording, with their gaps marked.

use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::Sink;
use crate::event::{Event, Finding};
use crate::input::file::RecordedCarriers;
use crate::input::sigmf::{DATA_EXTENSION, META_EXTENSION, MetaWriter};
use crate::input::{Chunk, StreamInfo};

/// The metadata is rewritten whole, at most this often, so that a crash leaves a usable recording.
const SAVE_INTERVAL: Duration = Duration::from_secs(2);
/// Samples hold paging messages, so they are for their owner's eyes only.
const PRIVATE: u32 = 0o600;

/// The two files of a recording.
pub struct Destination {
    data: PathBuf,
    meta: PathBuf,
    replace: bool,
}

impl Destination {
    /// `path` is their common stem, or the name of either. Files that exist are an error unless `replace`.
    pub fn new(path: &Path, replace: bool) -> Result<Self> {
        if path == Path::new("-") || path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            bail!(
                "a recording is two files; give a name for them, such as {}",
                Path::new("captures").join("site").display()
            );
        }
        let is_full_name =
            path.extension().is_some_and(|it| it == DATA_EXTENSION || it == META_EXTENSION || it == "sigmf");
        let mut dotted =
            if is_full_name { path.with_extension("") } else { path.to_owned() }.into_os_string();
        dotted.push(".x");
        let [data, meta] = [DATA_EXTENSION, META_EXTENSION].map(|it| Path::new(&dotted).with_extension(it));
        if let Some(existing) = [&data, &meta].into_iter().find(|path| !replace && path.exists()) {
            bail!("{} exists; choose another name, or replace it with --force", existing.display());
        }
        Ok(Self { data, meta, replace })
    }
}

pub struct Recorder {
    destination: Destination,
    data: BufWriter<File>,
    meta: MetaWriter,
    unsaved: bool,
    saved: Option<Instant>,
}

impl Recorder {
    pub fn create(destination: Destination, info: &StreamInfo, carriers: RecordedCarriers) -> Result<Self> {
        let mut options = File::options();
        options.write(true).create(true).truncate(true).create_new(!destination.replace).mode(PRIVATE);
        let data = options.open(&destination.data).with_context(|| cannot_write(&destination.data))?;
        // A file that is replaced keeps its mode. A device, or a disk that has no modes, is no reason to stop.
        if data.metadata().is_ok_and(|metadata| metadata.is_file()) {
            let _ = data.set_permissions(fs::Permissions::from_mode(PRIVATE));
        }
        let meta = MetaWriter::new(info, carriers);
        Ok(Self { destination, data: BufWriter::new(data), meta, unsaved: false, saved: None })
    }

    /// See [`MetaWriter::annotate`].
    pub fn annotate(&mut self, t: f64, label: String, comment: String) -> Result<()> {
        self.unsaved = true;
        self.meta.annotate(t, label, comment)
    }

    /// Replaces the metadata in one step, so that a full disk leaves the previous version.
    fn save_meta(&mut self) -> Result<()> {
        let path = &self.destination.meta;
        let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let save = || -> Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(&self.meta.to_json()?)?;
            Ok(file.persist(path).map(drop)?)
        };
        save().with_context(|| cannot_write(path))?;
        (self.unsaved, self.saved) = (false, Some(Instant::now()));
        Ok(())
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl Sink for Recorder {
    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }

    fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        self.unsaved |= self.meta.chunk(chunk).with_context(|| cannot_write(&self.destination.meta))?;
        if let Chunk::Samples(block) = chunk {
            self.data.write_all(&block.bytes()).with_context(|| cannot_write(&self.destination.data))?;
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        if self.unsaved && self.meta.has_samples() && self.saved.is_none_or(|at| at.elapsed() > SAVE_INTERVAL)
        {
            self.save_meta()?;
        }
        Ok(Vec::new())
    }

    fn finish(&mut self) -> Result<()> {
        if !self.meta.has_samples() {
            for path in [&self.destination.data, &self.destination.meta] {
                fs::remove_file(path)
                    .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
            }
            bail!("no samples arrived, so nothing was recorded");
        }
        let flushed = self.data.flush().with_context(|| cannot_write(&self.destination.data));
        if self.unsaved {
            self.save_meta()?;
        }
        flushed
    }
}
