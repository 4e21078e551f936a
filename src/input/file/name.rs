//! What a recording's name says about it.
//!
//! | Program | Name |
//! |---|---|
//! | Gqrx | `gqrx_20260115_100000_1842500000_8000000_fc.raw` |
//! | SDR++ | `baseband_1842500000Hz_10-00-00_15-01-2026.wav` |
//! | SDR#, HDSDR | `SDRSharp_20260115_100000Z_1842500kHz_IQ.wav` |

use std::path::{Path, PathBuf};

use jiff::{Timestamp, civil, tz::Offset};

use super::bytes::COMPRESSED;
use super::description::Description;
use crate::input::datatype::{Datatype, Scalar};
use crate::units;

/// A smaller number of hertz in a name is more likely a bandwidth or a sample rate.
const LOWEST_NAMED_HZ: f64 = *units::RATES.end();

/// The path without the extension that compression added.
pub fn uncompressed(path: &Path) -> PathBuf {
    match extension(path) {
        Some(extension) if COMPRESSED.contains(&extension.as_str()) => path.with_extension(""),
        _ => path.to_owned(),
    }
}

/// The extension in lower case.
pub fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

pub fn describe(path: &Path) -> Description {
    let path = uncompressed(path);
    let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words: Vec<&str> = stem.split(['_', ' ']).collect();
    let datatype = extension(&path).and_then(|extension| extension.parse().ok());
    let gqrx = words.windows(6).find_map(|words| match *words {
        ["gqrx", date, time, center, rate, "fc"] => Some([date, time, center, rate]),
        _ => None,
    });
    if let Some([date, time, center, rate]) = gqrx {
        return Description {
            datatype: datatype.or(Some(Datatype::little(Scalar::F32))),
            rate: rate.parse().ok(),
            center_hz: units::parse_frequency(center).ok(),
            start: utc(date, time),
            ..Description::default()
        };
    }
    // Two numbers in hertz could be a frequency and a rate, in either order.
    let only = |unit: &str| {
        let mut values =
            words.iter().filter(|word| word.ends_with(unit)).filter_map(|word| units::parse_hertz(word).ok());
        values.next().filter(|_| values.next().is_none())
    };
    Description {
        datatype,
        rate: only("sps"),
        center_hz: only("hz").filter(|hz| *hz >= LOWEST_NAMED_HZ && units::FREQUENCIES.contains(hz)),
        // SDR++ writes local time, which says nothing without its zone.
        start: words.windows(2).find_map(|pair| utc(pair[0], pair[1].strip_suffix('z')?)),
        ..Description::default()
    }
}

fn utc(date: &str, time: &str) -> Option<Timestamp> {
    Offset::UTC.to_timestamp(format!("{date}T{time}").parse::<civil::DateTime>().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(name: &str) -> String {
        let Description { datatype, rate, center_hz, start, .. } = describe(Path::new(name));
        let parts = [datatype.map(|it| it.to_string()), rate.map(units::rate), center_hz.map(units::hertz)];
        parts.into_iter().chain([start.map(|it| it.to_string())]).flatten().collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn each_program_is_understood() {
        assert_eq!(
            said("x/gqrx_20260115_100000_1842500000_8000000_fc (1).raw.zst"),
            "cf32_le, 8 MS/s, 1842.5 MHz, 2026-01-15T10:00:00Z"
        );
        assert_eq!(said("baseband_1842500000Hz_10-00-00_15-01-2026.wav"), "1842.5 MHz");
        assert_eq!(said("SDRSharp_20260115_100000Z_806000kHz_IQ.wav"), "806 MHz, 2026-01-15T10:00:00Z");
        assert_eq!(said("roof_806MHz_15.36Msps.SC16.gz"), "ci16_le, 15.36 MS/s, 806 MHz");
    }

    #[test]
    fn a_doubtful_name_says_nothing() {
        for name in
            ["lte_20MHz.bin", "a_806MHz_816MHz.raw", "gqrx_20260115_100000_806000000.wav", "f806_s19.2.bin"]
        {
            assert_eq!(said(name), "", "{name}");
        }
    }
}
