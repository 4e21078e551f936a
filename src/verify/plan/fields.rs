//! The values of a TOML plan, each read in the forms in which people write it.

use anyhow::{Result, anyhow, bail, ensure};
use serde::Deserialize;
use toml::Value;

use super::Moment;
use crate::event::Rat;
use crate::units;

/// A whole number up to `MAX`, which may stand in quotes.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(try_from = "Value")]
pub struct Number<const MAX: u64>(pub u64);

pub type PciKey = Number<1007>;
/// NR's have 36 bits, and LTE's 28.
pub type CellId = Number<0xf_ffff_ffff>;

impl<const MAX: u64> TryFrom<Value> for Number<MAX> {
    type Error = anyhow::Error;

    fn try_from(value: Value) -> Result<Self> {
        let number = match &value {
            Value::Integer(number) => u64::try_from(*number).ok(),
            Value::String(text) => match text.trim().to_ascii_lowercase().strip_prefix("0x") {
                Some(digits) => u64::from_str_radix(digits, 16).ok(),
                None => text.trim().parse().ok(),
            },
            _ => None,
        };
        number
            .filter(|&number| number <= MAX)
            .map(Self)
            .ok_or_else(|| anyhow!("{value} is no whole number from 0 to {MAX}"))
    }
}

#[derive(Clone, Deserialize)]
#[serde(try_from = "Value")]
pub struct Plmn(pub String);

impl TryFrom<Value> for Plmn {
    type Error = anyhow::Error;

    fn try_from(value: Value) -> Result<Self> {
        units::parse_plmn(&value.as_str().map_or_else(|| value.to_string(), str::to_owned)).map(Self)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub f64);

impl TryFrom<f64> for Seconds {
    type Error = anyhow::Error;

    fn try_from(seconds: f64) -> Result<Self> {
        // A year, which also catches a Unix time given by mistake.
        ensure!(
            (0.0..=366.0 * 86_400.0).contains(&seconds),
            "{seconds} is no number of seconds from 0 to a year"
        );
        Ok(Self(seconds))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
pub struct TimeKey(pub Moment);

impl TryFrom<Value> for TimeKey {
    type Error = anyhow::Error;

    fn try_from(value: Value) -> Result<Self> {
        Ok(Self(match value {
            Value::Integer(seconds) => Moment::Offset(Seconds::try_from(seconds as f64)?.0),
            Value::Float(seconds) => Moment::Offset(Seconds::try_from(seconds)?.0),
            Value::Datetime(time) => Moment::Utc(units::parse_time(&time.to_string())?),
            Value::String(text) => match text.trim().trim_end_matches('s').trim_end().parse::<f64>() {
                Ok(seconds) => Moment::Offset(Seconds::try_from(seconds)?.0),
                Err(_) => Moment::Utc(units::parse_time(&text)?),
            },
            other => bail!("{other} is neither a date and time nor a number of seconds"),
        }))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct RatKey(pub Rat);

impl TryFrom<String> for RatKey {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Rat::parse(&text).map(Self)
    }
}
