//! `SystemInformationBlockType16`: the time, in units of 10 ms since 1900, without leap seconds.

use jiff::Timestamp;
use rasn::prelude::*;

use super::asn::{self, Bits, Int};
use super::{Error, Result};

const UNIT_MS: i64 = 10;
/// From 1900 to 1970: 70 years, 17 of them leap years.
const UNITS_BEFORE_1970: i64 = (70 * 365 + 17) * 86_400_000 / UNIT_MS;

pub fn decode(content: &[u8]) -> Result<Option<Timestamp>> {
    let milliseconds = |time: TimeInfo| (time.utc.0 - UNITS_BEFORE_1970) * UNIT_MS;
    let time = asn::decode::<Sib16>(content)?.time.map(milliseconds);
    time.map(|time| Timestamp::from_millisecond(time).map_err(|_| Error::Invalid)).transpose()
}

pub fn encode(time: Option<Timestamp>) -> Result<Vec<u8>> {
    let units = |time: Timestamp| Int(time.as_millisecond().div_euclid(UNIT_MS) + UNITS_BEFORE_1970);
    let time = time.map(|time| TimeInfo { utc: units(time), ..TimeInfo::default() });
    asn::encode(&Sib16 { time, late: None })
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct Sib16 {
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
