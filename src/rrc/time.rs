//! LTE's SIB16 and NR's SIB9: the time, in units of 10 ms since 1900, without leap seconds.

use jiff::Timestamp;
use rasn::prelude::*;

use super::asn::{Bits, Int};
use super::error::{Result, RrcError};

const UNIT_MS: i64 = 10;
/// From 1900 to 1970: 70 years, 17 of them leap years.
const UNITS_BEFORE_1970: i64 = (70 * 365 + 17) * 86_400_000 / UNIT_MS;

impl TimeSib {
    pub fn new(time: Option<Timestamp>) -> Self {
        let units = |time: Timestamp| Int(time.as_millisecond().div_euclid(UNIT_MS) + UNITS_BEFORE_1970);
        Self { time: time.map(|time| TimeInfo { utc: units(time), ..TimeInfo::default() }), late: None }
    }

    pub fn time(self) -> Result<Option<Timestamp>> {
        let milliseconds = self.time.map(|time| (time.utc.0 - UNITS_BEFORE_1970) * UNIT_MS);
        milliseconds.map(|time| Timestamp::from_millisecond(time).map_err(|_| RrcError::Invalid)).transpose()
    }
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct TimeSib {
    time: Option<TimeInfo>,
    late: Option<OctetString>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct TimeInfo {
    utc: Int<0, 549_755_813_887>,
    daylight_saving: Option<Bits<2>>,
    leap_seconds: Option<Int<-127, 128>>,
    local_offset: Option<Int<-63, 64>>,
}
