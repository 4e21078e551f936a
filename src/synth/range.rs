//! Numbers and times of a scenario, each checked against its range.

use anyhow::{Result, ensure};
use serde::Deserialize;

/// A week.
const MAX_SECONDS: i64 = 7 * 86_400;

/// A number from `LOW` to `HIGH`.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Within<const LOW: i64, const HIGH: i64>(pub f64);

impl<const LOW: i64, const HIGH: i64> TryFrom<f64> for Within<LOW, HIGH> {
    type Error = anyhow::Error;

    fn try_from(number: f64) -> Result<Self> {
        ensure!((LOW as f64..=HIGH as f64).contains(&number), "{number} is not from {LOW} to {HIGH}");
        Ok(Self(number))
    }
}

pub type ScenarioSeconds = Within<0, MAX_SECONDS>;

/// From `start_s` until `end_s`, if there is an end.
#[derive(Clone, Copy)]
pub struct Interval {
    pub start_s: f64,
    pub end_s: Option<f64>,
}

impl Interval {
    pub fn new(start_s: f64, end: Option<ScenarioSeconds>) -> Result<Self> {
        let end_s = end.map(|end| end.0);
        ensure!(
            end_s.is_none_or(|end_s| end_s > start_s),
            "`end_s` must be after `start_s`, which is {start_s}"
        );
        Ok(Self { start_s, end_s })
    }

    pub fn contains(self, t: f64) -> bool {
        t >= self.start_s && self.end_s.is_none_or(|end_s| t < end_s)
    }
}
