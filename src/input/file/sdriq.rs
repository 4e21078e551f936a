//! The header of SDRangel's `.sdriq`, little-endian and unaligned.
//!
//! ```text
//! rate (4), centre frequency (8), start time (8), bits a value (4), filler (4), CRC-32 of all those (4)
//! ```

use anyhow::{Result, bail};
use jiff::Timestamp;

use super::description::Description;
use crate::input::datatype::{Datatype, Scalar};
use crate::units;

pub const HEADER_BYTES: usize = 32;
/// The time was in seconds, and is now in milliseconds. This is 1973 in those, and the year 5138 in seconds.
const LEAST_MILLISECONDS: i64 = 100_000_000_000;

/// Nothing unless `head` starts with such a header. It has no signature but its CRC.
pub fn read_header(head: &[u8]) -> Result<Option<Description>> {
    let Some(header) = head.first_chunk::<HEADER_BYTES>() else { return Ok(None) };
    let field = |at: usize, size: usize| {
        header[at..at + size].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    };
    let mut crc = flate2::Crc::new();
    crc.update(&header[..28]);
    if u64::from(crc.sum()) != field(28, 4) {
        return Ok(None);
    }
    let scalar = match field(20, 4) {
        16 => Scalar::I16,
        24 => Scalar::I24In32,
        bits => bail!("its .sdriq header gives {bits} bits a value, and SDRangel writes 16 or 24"),
    };
    let start = match field(12, 8) as i64 {
        ..=0 => None,
        seconds @ ..LEAST_MILLISECONDS => Timestamp::from_second(seconds).ok(),
        milliseconds => Timestamp::from_millisecond(milliseconds).ok(),
    };
    Ok(Some(Description {
        datatype: Some(Datatype::little(scalar)),
        rate: Some(field(0, 4) as f64),
        center_hz: Some(field(4, 8) as f64).filter(|hz| units::FREQUENCIES.contains(hz)),
        start,
        ..Description::default()
    }))
}
