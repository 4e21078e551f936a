//! `SystemInformationBlockType8`: CDMA2000 neighbours. Decoded only to find the SIB that follows.

use rasn::prelude::*;

use super::reselection::{Priority, SpeedFactors, Timer};
use crate::rrc::asn::{Bits, Enum, Int, List, OpenEnum};

type BandClass = OpenEnum<Enum<32>>;

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib8 {
    system_time: Option<SystemTime>,
    search_window_size: Option<Int<0, 15>>,
    hrpd: Option<Hrpd>,
    one_x_rtt: Option<OneXRtt>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SystemTime {
    synchronised_with_lte: bool,
    time: Time,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Time {
    Synchronous(Bits<39>),
    Asynchronous(Bits<49>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Hrpd {
    pre_registration: PreRegistration,
    reselection: Option<Reselection>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PreRegistration {
    allowed: bool,
    zone: Option<Int<0, 255>>,
    secondary_zones: Option<List<Int<0, 255>, 1, 2>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct OneXRtt {
    registration: Option<Registration>,
    long_code_state: Option<Bits<42>>,
    reselection: Option<Reselection>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Registration {
    sid: Bits<15>,
    nid: Bits<16>,
    /// Seven booleans, from `multipleSID` to `powerUpReg`.
    switches: Bits<7>,
    period: Bits<7>,
    zone: Bits<12>,
    total_zones: Bits<3>,
    zone_timer: Bits<3>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Reselection {
    band_classes: List<BandClassInfo, 1, 32>,
    neighbours: List<Neighbours, 1, 16>,
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct BandClassInfo {
    band_class: BandClass,
    priority: Option<Priority>,
    thresh_high: Int<0, 63>,
    thresh_low: Int<0, 63>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Neighbours {
    band_class: BandClass,
    carriers: List<CdmaCarrier, 1, 16>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CdmaCarrier {
    arfcn: Int<0, 2047>,
    cells: List<Int<0, 511>, 1, 16>,
}
