//! Sample rates, frequencies, times and network codes, as people type and read them.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail, ensure};
use jiff::Timestamp;

/// What the receiver takes, in samples a second.
pub const RATES: RangeInclusive<f64> = cellwarn_dsp::Config::RATES;
/// Wide enough for any band behind any converter, and still exposes a forgotten `M`.
pub const FREQUENCIES: RangeInclusive<f64> = 1e6..=100e9;

/// Reads `1920000`, `1.92M`, `1.92e6` or `1.92 MS/s`.
pub fn parse_rate(text: &str) -> Result<f64> {
    check_rate(parse_hertz(text)?)
}

/// Reads `806000000`, `806M`, `0.806e9` or `806 MHz`.
pub fn parse_frequency(text: &str) -> Result<f64> {
    let hz = parse_hertz(text)?;
    if !FREQUENCIES.contains(&hz) {
        bail!("{} is not between 1 MHz and 100 GHz{}", hertz(hz), forgotten_prefix(hz, 400e6..=6e9));
    }
    Ok(hz)
}

pub fn check_rate(rate: f64) -> Result<f64> {
    if !RATES.contains(&rate) {
        let hint = forgotten_prefix(rate, RATES);
        bail!("a sample rate of {} is outside the 1 to 250 MS/s that can hold LTE{hint}", self::rate(rate));
    }
    Ok(rate)
}

fn forgotten_prefix(value: f64, likely: RangeInclusive<f64>) -> String {
    [(1e6, 'M'), (1e9, 'G'), (1e3, 'k')]
        .into_iter()
        // 48000 is a sound card's rate, not 48 MS/s in kS/s.
        .find(|(scale, _)| value < 40e3 && likely.contains(&(value * scale)))
        .map_or_else(String::new, |(_, prefix)| format!("; did you mean {value}{prefix}?"))
}

/// Reads a number with an optional SI prefix and unit.
pub fn parse_hertz(text: &str) -> Result<f64> {
    let compact = text.to_lowercase().replace(|c: char| c.is_whitespace() || c == '_', "");
    if compact.contains(',') {
        bail!("a comma is ambiguous; write decimals with a point and no thousands separator, as in 1.92M");
    }
    let bare = ["hz", "sps", "s/s"].iter().find_map(|unit| compact.strip_suffix(unit)).unwrap_or(&compact);
    let (number, scale) = [('k', 1e3), ('m', 1e6), ('g', 1e9)]
        .into_iter()
        .find_map(|(prefix, scale)| Some((bare.strip_suffix(prefix)?, scale)))
        .unwrap_or((bare, 1.0));
    match number.parse::<f64>() {
        // Rounding to a millihertz makes 1.92M exactly 1920000.
        Ok(value) if (value * scale * 1e3).is_finite() => Ok((value * scale * 1e3).round() / 1e3),
        _ => bail!("expected a number such as 1920000, 1.92M, 1.92e6 or 806MHz"),
    }
}

/// A frequency with its unit.
pub fn hertz(hz: f64) -> String {
    with_prefix(hz, "Hz")
}

/// A sample rate with its unit.
pub fn rate(rate: f64) -> String {
    with_prefix(rate, "S/s")
}

fn with_prefix(value: f64, unit: &str) -> String {
    match value.abs() {
        ..1e5 => format!("{value} {unit}"),
        ..1e12 => format!("{} M{unit}", value.round() / 1e6),
        _ => format!("{value:e} {unit}"),
    }
}

/// `806 MHz`, to the nearest kilohertz.
pub fn megahertz(hz: f64) -> String {
    format!("{} MHz", (hz / 1e3).round() / 1e3)
}

/// The channel bandwidth of a cell (TS 36.101 table 5.6-1).
pub fn bandwidth(prb: u8) -> String {
    megahertz(if prb == 6 { 1.4e6 } else { f64::from(prb) * 200e3 })
}

/// A length of time in the unit that suits it.
pub fn span(seconds: f64) -> String {
    // Half a millisecond keeps "1000 ms" from being written.
    let whole = (seconds + 5e-4) as u64;
    match whole {
        0 => format!("{:.0} ms", 1e3 * seconds.max(0.0)),
        1..60 => format!("{seconds:.1} s"),
        60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        3600..86_400 => format!("{} h {} min", whole / 3600, whole / 60 % 60),
        _ => format!("{} d {} h", whole / 86_400, whole / 3600 % 24),
    }
}

/// A time of day with its zone. Without one it could be off by hours, so it is not guessed.
pub fn parse_time(text: &str) -> Result<Timestamp> {
    let text = text.trim();
    text.parse().map_err(|_| {
        anyhow!("`{text}` is no date and time with a zone; write it as 2026-03-01T11:00:00Z or 2026-03-01T12:00:00+01:00")
    })
}

/// MCC and MNC, with or without a separator.
pub fn parse_plmn(text: &str) -> Result<String> {
    let digits = text.replace([' ', '-', '/'], "");
    let valid = matches!(digits.len(), 5 | 6) && digits.bytes().all(|byte| byte.is_ascii_digit());
    ensure!(valid, "`{text}` is no PLMN; write its five or six digits in quotes, as \"00101\"");
    Ok(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_exactly_the_same_rate() {
        for text in ["1920000", "1.92M", "1.92e6", "1.92E+06", " 1.92 MS/s", "1920k", "1.92msps", "1_920_000"]
        {
            assert_eq!(parse_rate(text).unwrap(), 1_920_000.0, "{text}");
        }
        assert_eq!(parse_frequency("1.8153GHz").unwrap(), 1_815_300_000.0);
    }

    #[test]
    fn a_forgotten_prefix_is_suggested() {
        assert!(parse_rate("1.92").unwrap_err().to_string().ends_with("did you mean 1.92M?"));
        assert!(parse_frequency("806").unwrap_err().to_string().ends_with("did you mean 806M?"));
        assert!(parse_frequency("1.8").unwrap_err().to_string().ends_with("did you mean 1.8G?"));
    }

    #[test]
    fn nonsense_and_the_first_values_past_the_limits_are_refused() {
        for text in ["", "M", "nan", "inf", "-2M", "1,92M", "1e400", "999999", "250000001"] {
            assert!(parse_rate(text).is_err(), "{text}");
        }
        assert!(parse_rate("1M").is_ok() && parse_rate("250M").is_ok());
    }

    #[test]
    fn spans_take_the_unit_that_suits_them() {
        let spans = [0.0123, 1.26, 61.0, 7260.0, 90_000.0].map(span);
        assert_eq!(spans, ["12 ms", "1.3 s", "1 min 1 s", "2 h 1 min", "1 d 1 h"]);
    }
}
