//! Cuts stored samples into blocks, with the marks between them.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Context, Result};
use cellwarn_dsp::{Block, SampleFormat};

use super::archive::{self, Others};
use super::bytes::Bytes;
use super::deferred::Deferred;
use super::description::{Mark, Marked};
use crate::event::Finding;
use crate::input::{Chunk, Datatype, LateFailure, Source, StreamInfo};

const BLOCK_S: f64 = 0.01;
/// A block that stays in its file takes no memory, so it is as long as still replays smoothly.
const DEFERRED_BLOCK_S: f64 = 0.04;
/// Stays in a core's cache between the copy and the receiver.
const BLOCK_BYTES: usize = 256 << 10;
/// The receiver combines this many antennas.
pub const MAX_ANTENNAS: usize = 2;
/// One float in this many is tested for being finite: 1% of the memory traffic of testing all. It is
/// odd, so that I and Q take turns.
const PROBE_STRIDE: usize = 251;
/// More than the padding and notes that follow the samples in any container.
const TAIL_BYTES: u64 = 1 << 20;

pub struct SampleReader {
    pub info: StreamInfo,
    pub bytes: Bytes,
    pub datatype: Datatype,
    pub channels: usize,
    /// Where the samples end in `bytes`, if that is known.
    pub end: Option<u64>,
    /// Without an `end`, this many bytes before the end of `bytes` are not samples.
    pub trailing_bytes: usize,
    pub marks: VecDeque<Mark>,
    pub others: Others,
    pub state: ReadState,
}

#[derive(Default)]
pub struct ReadState {
    samples: u64,
    ended: bool,
    saw_non_finite: bool,
    notices: VecDeque<Finding>,
    deferred: Option<Arc<Deferred>>,
    failure: LateFailure,
}

impl Source for SampleReader {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn late_failure(&self) -> LateFailure {
        Arc::clone(&self.state.failure)
    }

    fn read(&mut self) -> Result<Option<Chunk>> {
        loop {
            if let Some(notice) = self.state.notices.pop_front() {
                return Ok(Some(Chunk::Notice(notice)));
            }
            if self.state.ended || self.state.failure.get().is_some() {
                return Ok(None);
            }
            let due = self.marks.front().is_some_and(|mark| mark.at <= self.state.samples);
            match due.then(|| self.marks.pop_front()).flatten().map(|mark| mark.what) {
                Some(Marked::Chunk(chunk)) => return Ok(Some(chunk)),
                Some(Marked::Header(length)) => {
                    if let Err(error) = self.bytes.skip(length) {
                        self.fail(error)?;
                    }
                }
                None => {
                    if let Some(block) =
                        self.defer_block()?.map_or_else(|| self.read_block(), |block| Ok(Some(block)))?
                    {
                        return Ok(Some(Chunk::Samples(block)));
                    }
                }
            }
        }
    }
}

impl SampleReader {
    /// The next block, left in its file, if that needs no conversion and is whole. Floats are always
    /// read, because they are probed.
    fn defer_block(&mut self) -> Result<Option<Block>> {
        let format = self
            .datatype
            .native()
            .filter(|&format| format != SampleFormat::Cf32 && self.channels <= MAX_ANTENNAS);
        let (Some(format), Some(remaining)) = (format, self.bytes.remaining()) else { return Ok(None) };
        let (offset, len) =
            (self.bytes.position(), self.block_len((self.info.rate * DEFERRED_BLOCK_S) as u64));
        let size = (len * self.channels * format.size()) as u64;
        if size + self.trailing_bytes as u64 > remaining || self.end.is_some_and(|end| offset + size > end) {
            return Ok(None);
        }
        if self.state.deferred.is_none() {
            self.state.deferred =
                self.bytes.file().map(|file| Arc::new(Deferred { file, failure: self.late_failure() }));
        }
        let Some(store) = self.state.deferred.clone() else { return Ok(None) };
        store.prefetch(offset, size);
        self.bytes.skip(size).with_context(|| format!("cannot read {}", self.info.name))?;
        self.state.samples += len as u64;
        Ok(Some(Block::stored(format, self.channels, len, store, offset)))
    }

    /// `most` samples, or fewer if a mark comes first.
    fn block_len(&self, most: u64) -> usize {
        self.marks.front().map_or(most, |mark| most.min(mark.at - self.state.samples)) as usize
    }

    fn read_block(&mut self) -> Result<Option<Block>> {
        let frame = self.datatype.size() * self.channels;
        let most = ((self.info.rate * BLOCK_S) as usize).min(BLOCK_BYTES / frame) as u64;
        let wanted = self.block_len(most) * frame;
        let allowed = match self.end {
            Some(end) => end.saturating_sub(self.bytes.position()).min(wanted as u64) as usize,
            None if self.trailing_bytes == 0 => wanted,
            None => self.bytes.peek(wanted + self.trailing_bytes)?.len().saturating_sub(self.trailing_bytes),
        };
        let mut stored = Vec::with_capacity(allowed);
        let result = self.bytes.append_to(&mut stored, allowed);
        self.state.samples += (stored.len() / frame) as u64;
        match result {
            Err(error) => self.fail(error)?,
            Ok(()) if stored.len() < wanted => self.finish(stored.len() % frame),
            Ok(()) => {}
        }
        stored.truncate(stored.len() / frame * frame);
        if self.channels > MAX_ANTENNAS {
            let kept = self.datatype.size() * MAX_ANTENNAS;
            stored = stored.chunks_exact(frame).flat_map(|frame| &frame[..kept]).copied().collect();
        }
        let (format, bytes) = self.datatype.convert(stored);
        if format == SampleFormat::Cf32 {
            self.probe_floats(&bytes);
        }
        Ok((!bytes.is_empty()).then(|| Block::new(format, self.channels.min(MAX_ANTENNAS), bytes)))
    }

    fn probe_floats(&mut self, bytes: &[u8]) {
        let mut probes = bytes.as_chunks().0.iter().step_by(PROBE_STRIDE);
        if !self.state.saw_non_finite && probes.any(|&value| !f32::from_le_bytes(value).is_finite()) {
            self.state.saw_non_finite = true;
            let message = format!(
                "The recording has NaN or infinite samples, first seen before {}. They are read as zero.",
                self.time()
            );
            self.state.notices.push_back(Finding::notice("input-not-finite", message));
        }
    }

    /// Damaged compression ends the samples early. A failing disk ends the run.
    fn fail(&mut self, error: std::io::Error) -> Result<()> {
        self.state.ended = true;
        if error.raw_os_error().is_some() {
            return Err(error).with_context(|| format!("cannot read {}", self.info.name));
        }
        self.cut(format!("The recording is cut short or damaged after {} ({error}).", self.time()));
        Ok(())
    }

    fn finish(&mut self, stray_bytes: usize) {
        self.state.ended = true;
        let missing = self.end.map_or(0, |end| end.saturating_sub(self.bytes.position()));
        if missing > 0 {
            self.cut(format!(
                "The recording is cut short after {}: {missing} bytes are missing.",
                self.time()
            ));
        } else if self.marks.back().is_some_and(|mark| mark.at > self.state.samples) {
            self.cut(format!(
                "The recording is cut short after {}: its metadata describes more.",
                self.time()
            ));
        } else if stray_bytes > 0 {
            self.cut(format!(
                "The recording ends inside a sample; its last {stray_bytes} bytes are skipped."
            ));
        }
        if missing == 0 && self.end.is_some() {
            self.read_past_the_samples();
        }
        if self.others == Others::Some {
            let message = "The archive holds more recordings than the one decoded. Unpack it to replay them.";
            self.state.notices.push_back(Finding::notice("input-skipped", message));
        }
    }

    /// What follows may be further recordings, and the checksum of a compressed stream.
    fn read_past_the_samples(&mut self) {
        if self.others == Others::Unread
            && self.bytes.skip(self.trailing_bytes as u64).is_ok()
            && archive::tar_holds_more(&mut self.bytes).unwrap_or(false)
        {
            self.others = Others::Some;
        }
        if let Err(error) = self.bytes.skip(TAIL_BYTES) {
            self.cut(format!("The recording is damaged, so its samples may be wrong ({error})."));
        }
    }

    fn cut(&mut self, message: String) {
        self.state.notices.push_back(Finding::notice("input-cut", message));
    }

    fn time(&self) -> String {
        format!("{:.3} s", self.state.samples as f64 / self.info.rate)
    }
}
