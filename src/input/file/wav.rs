//! The header of an IQ recording in WAV or RF64 (EBU Tech 3306): I is the left channel, Q the right.

use anyhow::{Context, Result, bail, ensure};

use super::bytes::Bytes;
use super::description::Description;
use crate::input::datatype::{Datatype, Scalar};
use crate::units;

/// Recorders write a handful of chunks before the samples.
const MAX_CHUNKS: usize = 1000;
/// The fields read here all lie in a chunk's first bytes.
const FIELDS: usize = 40;
const PCM: u64 = 1;
const IEEE_FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;
const CUT: &str = "the WAV header is cut short";

pub fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

/// Reads up to the first sample.
pub fn read_header(bytes: &mut Bytes) -> Result<Description> {
    let mut description = Description::default();
    let riff_end = field(bytes.peek(8)?, 4, 4)? + 8;
    let mut long_length = None;
    bytes.skip(12)?;
    for _ in 0..MAX_CHUNKS {
        let chunk = bytes.peek(8 + FIELDS)?.to_vec();
        let length = field(&chunk, 4, 4).context("the WAV file has no samples")?;
        let body = &chunk[8..chunk.len().min(8usize.saturating_add(length as usize))];
        bytes.skip(8)?;
        match &chunk[..4] {
            b"fmt " => read_format(body, &mut description)?,
            b"ds64" => long_length = Some(field(body, 8, 8)?),
            // SpectraVue's chunk, which SDR# and HDSDR write too: two times, then the centre frequency.
            b"auxi" if !body.starts_with(b"<") && !body.starts_with(b"\xff\xfe") => {
                let hz = field(body, 32, 4).ok().map(|hz| hz as f64);
                description.center_hz = hz.filter(|hz| units::FREQUENCIES.contains(hz));
            }
            b"data" => {
                ensure!(
                    description.datatype.is_some(),
                    "the WAV file has no format chunk before its samples"
                );
                description.length = match long_length {
                    Some(length) => Some(length).filter(|&length| length > 0),
                    None => trusted_length(length, riff_end, bytes),
                };
                return Ok(description);
            }
            _ => {}
        }
        bytes.skip(length + length % 2)?;
    }
    bail!("the WAV file has no samples in its first {MAX_CHUNKS} chunks")
}

/// A recorder that was killed or wrote to a pipe leaves 0 or a placeholder near 2 or 4 GiB, and one
/// that ran past 4 GiB a length that wrapped. The samples then run to the end of the file.
fn trusted_length(length: u64, riff_end: u64, bytes: &Bytes) -> Option<u64> {
    let placeholder = matches!(length, 0 | 0x7fff_0000..=0x8000_0000 | 0xffff_0000..);
    let wrapped = bytes.remaining().is_some_and(|left| left + bytes.position() >= riff_end + (1 << 32));
    (!placeholder && !wrapped).then_some(length)
}

fn read_format(body: &[u8], description: &mut Description) -> Result<()> {
    let (channels, bits) = (field(body, 2, 2)?, field(body, 14, 2)?);
    let coding = match field(body, 0, 2)? {
        EXTENSIBLE => field(body, 24, 2)?,
        coding => coding,
    };
    ensure!(channels != 1, "the WAV file has one channel, so it is real-valued; record baseband I and Q");
    ensure!(
        matches!(channels, 2 | 4),
        "the WAV file has {channels} channels, not I and Q of one or two antennas"
    );
    let scalar = match (coding, bits) {
        (PCM, 8) => Scalar::U8,
        (PCM, 9..=16) => Scalar::I16,
        (PCM, 24) => Scalar::I24,
        (PCM, 32) => Scalar::I32,
        (IEEE_FLOAT, 32) => Scalar::F32,
        (IEEE_FLOAT, 64) => Scalar::F64,
        _ => bail!("the WAV file has coding {coding} with {bits} bits; only plain PCM and floats are read"),
    };
    description.datatype = Some(Datatype::little(scalar));
    description.channels = Some(channels as usize / 2);
    description.rate = Some(field(body, 4, 4)? as f64);
    Ok(())
}

/// The little-endian number of `size` bytes at `offset`.
fn field(bytes: &[u8], offset: usize, size: usize) -> Result<u64> {
    let bytes = bytes.get(offset..offset + size).context(CUT)?;
    Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
}
