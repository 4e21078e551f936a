//! What a recording's name says about it.
//!
//! | Program | Name |
//! |---|---|
//! | Gqrx | `gqrx_20260115_100000_1842500000_8000000_fc.raw` |
//! | SDR++ | `baseband_1842500000Hz_10-00-00_15-01-2026.wav` |
//! | SDR#, HDSDR | `SDRSharp_20260115_100000Z_1842500kHz_IQ.wav` |
//! | `hackrf_transfer` | `HackRF_20260115_110000Z_1842500kHz_IQ.wav` |
//! | URH | `RTL-SDR-20260115_110000-806MHz-1_92MSps-1_5MHz.complex16s` |

use std::path::{Path, PathBuf};

use jiff::{Timestamp, civil, tz::Offset};

use super::bytes::COMPRESSED;
use super::description::Description;
use crate::input::datatype::{Datatype, Scalar};
use crate::units;

/// A smaller number of hertz in a name is more likely a bandwidth or a sample rate.
const LOWEST_NAMED_HZ: f64 = *units::RATES.end();
/// These write local time, and put a Z behind it all the same.
const FALSE_UTC: [&str; 2] = ["hackrf", "airspy"];
/// The rates of LTE are multiples of this.
const LTE_RATE_STEP: f64 = 1.92e6;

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
    let is_center = |hz: &f64| *hz >= LOWEST_NAMED_HZ && units::FREQUENCIES.contains(hz);
    if let Some((center_hz, rate)) = urh(&stem) {
        let center_hz = Some(center_hz).filter(is_center);
        return Description { datatype, rate: Some(rate), center_hz, ..Description::default() };
    }
    let parts = || stem.split(['_', ' ', '-']);
    let rates = [""].into_iter().chain(parts()).zip(parts()).filter_map(|(before, word)| rate(before, word));
    // SDR++ writes local time, which says nothing without its zone.
    let start = words.windows(2).find_map(|pair| utc(pair[0], pair[1].strip_suffix('z')?));
    Description {
        datatype,
        rate: only(rates),
        center_hz: only(parts().filter_map(|word| quantity(word, "hz")).filter(is_center)),
        start: start.filter(|_| !words.windows(2).any(|pair| is_false_utc(pair[0], pair[1]))),
        ..Description::default()
    }
}

fn is_false_utc(program: &str, date: &str) -> bool {
    FALSE_UTC.iter().any(|name| program.ends_with(name)) && date.parse::<civil::Date>().is_ok()
}

/// URH writes the frequency and then the rate, with `_` for a decimal point.
fn urh(stem: &str) -> Option<(f64, f64)> {
    let number = |field: &str, unit| {
        // A rate that was renamed may have words behind it.
        let field = &field[..field.find(unit)? + str::len(unit)];
        let whole_digits = field.bytes().take_while(u8::is_ascii_digit).count();
        (1..=3).contains(&whole_digits).then(|| quantity(&field.replacen('_', ".", 1), unit))?
    };
    let fields: Vec<&str> = stem.split(['-', ' ']).collect();
    fields.windows(2).find_map(|pair| number(pair[0], "hz").zip(number(pair[1], "sps")))
}

/// The number before a rate is its whole part, as in `1_92MSps`, if only that makes it one of LTE.
fn rate(before: &str, word: &str) -> Option<f64> {
    let is_lte = |rate: &f64| rate % LTE_RATE_STEP == 0.0;
    let alone = quantity(word, "sps")?;
    let joined = quantity(&format!("{before}.{word}"), "sps").filter(|_| (1..=3).contains(&before.len()));
    Some(joined.filter(|joined| is_lte(joined) && !is_lte(&alone)).unwrap_or(alone))
}

fn quantity(word: &str, unit: &str) -> Option<f64> {
    word.ends_with(unit).then(|| units::parse_hertz(word).ok())?
}

/// Of two numbers, neither is known to be the right one.
fn only(mut values: impl Iterator<Item = f64>) -> Option<f64> {
    values.next().filter(|_| values.next().is_none())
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
    fn local_time_is_not_taken_for_utc() {
        for name in
            ["HackRF_20260115_110000Z_806000kHz_IQ.wav", "roof-AirSpy_20260115_110000Z_806000kHz_IQ.wav"]
        {
            assert_eq!(said(name), "806 MHz");
        }
        assert_eq!(said("hackrf_SDRSharp_20260115_100000Z_IQ.wav"), "2026-01-15T10:00:00Z");
    }

    #[test]
    fn an_underscore_is_a_decimal_point_only_where_urh_put_it() {
        for (name, wanted) in [
            ("RTL-SDR-20260504_140200-806MHz-1_92MSps.complex16s", "ci8, 1.92 MS/s, 806 MHz"),
            ("HackRF-20260504_140200-1_815GHz-19_2MSps-17_5MHz.complex16u", "cu8, 19.2 MS/s, 1815 MHz"),
            ("USRP-751_5MHz-12_5MSps-10MHz (2).complex32s", "ci16_le, 12.5 MS/s, 751.5 MHz"),
            ("LimeSDR 796MHz 23_04MSps 20MHz.complex", "cf32_le, 23.04 MS/s, 796 MHz"),
            ("roof_15_36MSps.bin", "15.36 MS/s"),
            ("site_2_20Msps.bin", "20 MS/s"),
            ("run-2_806MHz_7.68Msps.bin", "7.68 MS/s, 806 MHz"),
        ] {
            assert_eq!(said(name), wanted, "{name}");
        }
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
