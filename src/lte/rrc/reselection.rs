//! SIB3, SIB4, SIB6 and SIB7: cell reselection. Decoded only to find the SIB that follows.

use rasn::prelude::*;

use crate::rrc::asn::{Bits, Enum, Int, List};

pub type Priority = Int<0, 7>;
pub type Threshold = Int<0, 31>;
/// `T-Reselection`.
pub type Timer = Int<0, 7>;
/// `Q-OffsetRange`.
pub type Offset = Enum<31>;
pub type Pci = Int<0, 503>;

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib3 {
    common: ReselectionCommon,
    serving: Serving,
    intra_frequency: IntraFrequency,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct ReselectionCommon {
    q_hyst: Enum<16>,
    speed: Option<SpeedState>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SpeedState {
    t_evaluation: Enum<8>,
    t_hyst_normal: Enum<8>,
    n_cell_change_medium: Int<1, 16>,
    n_cell_change_high: Int<1, 16>,
    q_hyst_factors: SpeedFactors,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SpeedFactors {
    medium: Enum<4>,
    high: Enum<4>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Serving {
    s_non_intra_search: Option<Threshold>,
    thresh_serving_low: Threshold,
    priority: Priority,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct IntraFrequency {
    q_rx_lev_min: Int<-70, -22>,
    p_max: Option<Int<-30, 33>>,
    s_intra_search: Option<Threshold>,
    allowed_meas_bandwidth: Option<Enum<6>>,
    presence_antenna_port1: bool,
    neigh_cell_config: Bits<2>,
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib4 {
    neighbours: Option<List<Neighbour, 1, 16>>,
    excluded: Option<List<PciRange, 1, 16>>,
    closed_subscriber_groups: Option<PciRange>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct Neighbour {
    pci: Pci,
    offset: Offset,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct PciRange {
    start: Pci,
    range: Option<Enum<16>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib6 {
    fdd: Option<List<UtraFdd, 1, 16>>,
    tdd: Option<List<UtraTdd, 1, 16>>,
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct UtraFdd {
    carrier: UtraCarrier,
    q_qual_min: Int<-24, 0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct UtraTdd {
    carrier: UtraCarrier,
}

/// The fields that both begin with. Its one presence bit falls where theirs would.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct UtraCarrier {
    frequency: Int<0, 16383>,
    priority: Option<Priority>,
    thresh_high: Threshold,
    thresh_low: Threshold,
    q_rx_lev_min: Int<-60, -13>,
    p_max: Int<-50, 33>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib7 {
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
    groups: Option<List<GeranGroup, 1, 16>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct GeranGroup {
    starting_arfcn: Int<0, 1023>,
    band_indicator: Enum<2>,
    following: FollowingArfcns,
    common: GeranCommon,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum FollowingArfcns {
    Explicit(List<Int<0, 1023>, 0, 31>),
    EquallySpaced(EquallySpaced),
    BitMap(List<Bits<8>, 1, 16>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct EquallySpaced {
    spacing: Int<1, 8>,
    number: Int<0, 31>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct GeranCommon {
    priority: Option<Priority>,
    ncc_permitted: Bits<8>,
    q_rx_lev_min: Int<0, 45>,
    p_max: Option<Int<0, 39>>,
    thresh_high: Threshold,
    thresh_low: Threshold,
}
