//! Builds the metadata of a recording as its chunks go by.

use anyhow::{Result, ensure};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::{Annotation, Capture, Global, MAX_META_BYTES, Meta, NAMESPACE};
use crate::input::file::RecordedCarriers;
use crate::input::{Chunk, Datatype, StreamInfo};

const SIGMF_VERSION: &str = "1.2.0";
/// The version of the `cellwarn:` fields, which docs/recordings.md describes.
const EXTENSION_VERSION: &str = "1.0.0";
/// An entry's size in the file, without its free text.
const ENTRY_BYTES: u64 = 300;

pub struct MetaWriter {
    meta: Meta,
    rate: f64,
    start: Option<Timestamp>,
    center_hz: Option<f64>,
    /// The samples in the file, and the sample clock, which also counts those lost.
    stored: u64,
    clock: u64,
    size: u64,
}

impl MetaWriter {
    pub fn new(info: &StreamInfo, carriers: RecordedCarriers) -> Self {
        let labels = [
            ("core:version", json!(SIGMF_VERSION)),
            ("core:recorder", json!(concat!("cellwarn ", env!("CARGO_PKG_VERSION")))),
            ("core:hw", json!(info.name)),
        ];
        let global = Global {
            sample_rate: Some(info.rate),
            extensions: json!([{"name": NAMESPACE, "version": EXTENSION_VERSION, "optional": true}]),
            carrier_hz: carriers.carrier_hz,
            all_carriers: Some(carriers.all),
            labels: labels.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(),
            ..Global::default()
        };
        let meta = Meta { global, ..Meta::default() };
        let (rate, start, center_hz) = (info.rate, info.start, info.center_hz);
        let mut writer = Self { meta, rate, start, center_hz, stored: 0, clock: 0, size: 0 };
        writer.begin_segment(None);
        writer
    }

    /// Takes the next chunk, and tells whether the metadata has changed.
    pub fn chunk(&mut self, chunk: &Chunk) -> Result<bool> {
        match chunk {
            Chunk::Idle => return Ok(false),
            Chunk::Samples(block) => {
                self.stored += block.len() as u64;
                self.clock += block.len() as u64;
                if self.has_samples() {
                    return Ok(false);
                }
                self.meta.global.datatype = Some(Datatype::of(block.format()).to_string());
                self.meta.global.num_channels = Some(block.antennas() as u64);
            }
            Chunk::Gap { cause, lost } => {
                self.reserve(cause)?;
                self.clock = self.clock.saturating_add(lost.unwrap_or(0));
                self.begin_segment(Some(cause.clone()));
            }
            Chunk::Retuned { center_hz } => {
                self.reserve("")?;
                self.center_hz = Some(*center_hz);
                self.begin_segment(None);
            }
            Chunk::Notice(finding) => {
                self.reserve(&finding.message)?;
                self.meta.annotations.push(Annotation {
                    sample_start: Some(self.stored),
                    sample_count: Some(0),
                    label: finding.code.clone(),
                    comment: Some(finding.message.clone()),
                    notice: Some(finding.code.clone()),
                });
            }
        }
        Ok(true)
    }

    pub fn has_samples(&self) -> bool {
        self.meta.global.datatype.is_some()
    }

    /// Marks the subframe that starts `t` seconds into the recording, by the sample clock.
    pub fn annotate(&mut self, t: f64, label: String, comment: String) -> Result<()> {
        self.reserve(&comment)?;
        let clock = (t * self.rate).round() as u64;
        let segments = self.meta.captures.iter().filter_map(|it| it.sample_start.zip(it.global_index));
        let (start, index) = segments.take_while(|&(_, index)| index <= clock).last().unwrap_or((0, 0));
        let at = self.stored.min(start + (clock - index));
        let sample_count = Some((self.stored - at).min((self.rate / 1e3) as u64));
        let annotation =
            Annotation { sample_start: Some(at), sample_count, label, comment: Some(comment), notice: None };
        let position = self.meta.annotations.partition_point(|other| other.sample_start <= Some(at));
        self.meta.annotations.insert(position, annotation);
        Ok(())
    }

    pub fn to_json(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec_pretty(&self.meta)?)
    }

    /// Keeps the file within the size that can be read again.
    fn reserve(&mut self, text: &str) -> Result<()> {
        self.size += ENTRY_BYTES + json!(text).to_string().len() as u64;
        ensure!(self.size < MAX_META_BYTES, "it has too many gaps and notes for one SigMF file");
        Ok(())
    }

    fn begin_segment(&mut self, gap: Option<String>) {
        let elapsed = SignedDuration::try_from_secs_f64(self.clock as f64 / self.rate).ok();
        let time = self.start.zip(elapsed).and_then(|(start, elapsed)| start.checked_add(elapsed).ok());
        self.meta.captures.push(Capture {
            sample_start: Some(self.stored),
            global_index: Some(self.clock),
            frequency: self.center_hz,
            datetime: time.map(|time| format!("{time:.9}")),
            gap,
            header_bytes: None,
        });
    }
}
