//! The elements that describe a band, a carrier and a bandwidth part (TS 38.331 6.3.2).

use rasn::prelude::*;

use crate::rrc::asn::{Enum, Flag, Int, List};

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct NrMultiBandInfo {
    pub freq_band_indicator_nr: Option<Int<1, 1024>>,
    pub nr_ns_pmax_list: Option<List<NrNsPmaxValue, 1, 8>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct NrNsPmaxValue {
    pub additional_pmax: Option<Int<-30, 33>>,
    pub additional_spectrum_emission: Int<0, 7>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct ScsSpecificCarrier {
    pub offset_to_carrier: Int<0, 2199>,
    pub subcarrier_spacing: Enum<8>,
    pub carrier_bandwidth: Int<1, 275>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct Bwp {
    pub location_and_bandwidth: Int<0, 37949>,
    pub subcarrier_spacing: Enum<8>,
    pub cyclic_prefix: Option<Flag>,
}
