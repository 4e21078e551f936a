//! Takes the container off stored samples, and settles how they are to be read.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::archive::{self, Others};
use super::bytes::Bytes;
use super::description::{Description, Mark, Marked};
use super::reader::{self, MAX_ANTENNAS, SampleReader};
use super::{Given, name, plausible, portapack, sdriq, wav};
use crate::event::Finding;
use crate::input::sigmf::{DATA_EXTENSION, META_EXTENSION, Meta};
use crate::input::{Chunk, Datatype, StreamInfo};
use crate::units;

/// Compressed data has no known end, so its trailing bytes are held back in memory.
const MAX_TRAILING_BYTES: u64 = 16 << 20;

/// Samples with their container taken off.
pub struct Stored {
    bytes: Bytes,
    pub description: Description,
    others: Others,
    is_wav: bool,
}

impl Stored {
    fn new(bytes: Bytes, description: Description) -> Self {
        Self { bytes, description, others: Others::None, is_wav: false }
    }

    pub fn sigmf(meta: Meta, bytes: Bytes, given: Given) -> Result<Self> {
        Ok(Self::new(bytes, meta.describe(given.rate)?))
    }

    /// Tells the container from the first bytes. `path` can be opened again for the same bytes.
    pub fn sniff(mut bytes: Bytes, path: Option<&Path>, given: Given) -> Result<Self> {
        let head = bytes.peek(archive::TAR_BLOCK)?;
        ensure!(!head.is_empty(), "it is empty");
        if let Some(description) = sdriq::read_header(head)? {
            bytes.skip(sdriq::HEADER_BYTES as u64)?;
            return Ok(Self::new(bytes, description));
        }
        let found = if wav::is_wav(head) {
            let description = wav::read_header(&mut bytes)?;
            return Ok(Self { is_wav: true, ..Self::new(bytes, description) });
        } else if archive::is_tar(head) {
            archive::open_tar(bytes, path)?
        } else if archive::is_zip(head) {
            archive::open_zip(bytes)?
        } else {
            return Ok(Self::new(bytes, Description::default()));
        };
        let mut stored = Self { others: found.others, ..Self::sigmf(found.meta, found.bytes, given)? };
        stored.description.length = Some(found.length);
        Ok(stored)
    }

    /// Fills in what the container leaves open from a PortaPack's text file, and then from the file's name.
    pub fn named(mut self, path: &Path, given: Given) -> Result<Self> {
        let plain = name::uncompressed(path);
        match name::extension(&plain).as_deref() {
            _ if self.description.datatype.or(given.datatype).is_some() => {}
            Some(DATA_EXTENSION) => bail!(
                "its metadata, {}, is missing; restore it, or give --rate and --format",
                plain.with_extension(META_EXTENSION).display()
            ),
            Some("sigmf") => bail!("it is not a SigMF archive, or is cut short"),
            Some("wav") => bail!("it has no WAV header; if it holds raw samples, give --rate and --format"),
            Some("sdriq") => {
                bail!("its .sdriq header is damaged or missing; give --rate, and --format ci24in32 or cs16")
            }
            _ => {}
        }
        let (own, named) = (&mut self.description, name::describe(path));
        if let Some(text) = portapack::text_of(path).filter(|_| own.datatype.is_none()) {
            *own = portapack::describe(&text, given.rate.or(named.rate).is_some())?;
        }
        own.datatype = own.datatype.or(named.datatype);
        own.rate = own.rate.or(named.rate);
        // A WAV header's 32 bits cannot hold every frequency, so the name goes first there.
        own.center_hz =
            if self.is_wav { named.center_hz.or(own.center_hz) } else { own.center_hz.or(named.center_hz) };
        own.start = own.start.or(named.start);
        Ok(self)
    }

    pub fn into_reader(self, name: String, given: Given) -> Result<SampleReader> {
        let Self { mut bytes, description: mut stored, others, .. } = self;
        let (rate, datatype) = rate_and_datatype(&stored, given)?;
        let channels = stored.channels.unwrap_or(1);
        let trailing = stored.trailing_bytes;
        ensure!(
            trailing <= MAX_TRAILING_BYTES,
            "core:trailing_bytes is over the limit of {MAX_TRAILING_BYTES}"
        );
        let end = stored
            .length
            .or(bytes.remaining())
            .map(|it| bytes.position().saturating_add(it.saturating_sub(trailing)));
        if let Some(index) =
            stored.marks.iter().position(|mark| matches!(mark, Mark { at: 0, what: Marked::Header(_) }))
            && let Marked::Header(length) = stored.marks.remove(index).what
        {
            bytes.skip(length)?;
        }

        let frame = datatype.size() * channels;
        let declared = end.map(|end| end.saturating_sub(bytes.position()));
        let head = bytes.peek(declared.unwrap_or(u64::MAX).min(plausible::HEAD_BYTES as u64) as usize)?;
        ensure!(head.len() >= frame, "it holds no samples");
        if !given.trust_datatype {
            plausible::check(datatype, head)?;
        }

        let headers = stored.marks.iter().fold(0u64, |sum, mark| match mark.what {
            Marked::Header(length) => sum.saturating_add(length),
            Marked::Chunk(_) => sum,
        });
        let present = declared.map(|length| length.min(bytes.remaining().unwrap_or(length)));
        let samples = present.map(|length| length.saturating_sub(headers) / frame as u64);
        let center_hz = given.center_hz.or(stored.center_hz);
        // A converter shifts every segment alike.
        let shift_hz = given.center_hz.zip(stored.center_hz).map_or(0.0, |(given, stored)| given - stored);
        for mark in &mut stored.marks {
            if let Marked::Chunk(Chunk::Retuned { center_hz }) = &mut mark.what {
                *center_hz += shift_hz;
            }
        }
        let notices = opening_notices(&stored, given)
            .into_iter()
            .map(|it| Mark { at: 0, what: Marked::Chunk(Chunk::Notice(it)) });
        Ok(SampleReader {
            info: StreamInfo { name, live: false, rate, center_hz, start: stored.start, samples },
            bytes,
            datatype,
            channels,
            end,
            trailing_bytes: trailing as usize,
            marks: notices.chain(stored.marks).collect(),
            others,
            state: reader::ReadState::default(),
        })
    }
}

fn rate_and_datatype(stored: &Description, given: Given) -> Result<(f64, Datatype)> {
    const GIVE_RATE: &str = "--rate, such as --rate 19.2M";
    const GIVE_FORMAT: &str =
        "--format cf32 (GNU Radio), cs16 (USRP, LimeSDR), cs8 (HackRF) or cu8 (RTL-SDR)";
    match (given.rate.or(stored.rate), given.datatype.or(stored.datatype)) {
        (Some(rate), Some(datatype)) => match units::check_rate(rate) {
            Ok(rate) => Ok((rate, datatype)),
            Err(error) => bail!("{error} (if the file is mistaken, give the true rate with --rate)"),
        },
        (None, Some(_)) => bail!("nothing says its sample rate; give {GIVE_RATE}"),
        (Some(_), None) => bail!("nothing says its sample format; give {GIVE_FORMAT}"),
        (None, None) => bail!("nothing says its sample rate or format; give {GIVE_RATE}, and {GIVE_FORMAT}"),
    }
}

/// Tells where the user overrules the file, and what part of it is left out.
fn opening_notices(stored: &Description, given: Given) -> Vec<Finding> {
    let overruled = [
        ("--rate", given.rate.map(units::rate), stored.rate.map(units::rate)),
        ("--freq", given.center_hz.map(units::hertz), stored.center_hz.map(units::hertz)),
        ("--format", given.datatype.map(|it| it.to_string()), stored.datatype.map(|it| it.to_string())),
    ];
    let overruled = overruled.into_iter().filter_map(|(option, given, stored)| {
        let (given, stored) = given.zip(stored).filter(|(given, stored)| given != stored)?;
        Some(Finding::notice(
            "input-overruled",
            format!("The recording says {stored}, but {option} {given} is used."),
        ))
    });
    let skipped = stored.channels.filter(|&channels| channels > MAX_ANTENNAS).map(|channels| {
        Finding::notice(
            "input-skipped",
            format!("Only the first {MAX_ANTENNAS} of {channels} channels are decoded."),
        )
    });
    overruled.chain(skipped).collect()
}
