//! The parts of SIB1 that only a transmitting handset needs. They carry no length, so they are read to
//! reach what follows.

use rasn::prelude::*;

use super::carrier::{Bwp, NrMultiBandInfo, ScsSpecificCarrier};
use super::choices::SetupRelease;
use crate::rrc::asn::{Enum, Flag, Int, List};

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct UplinkConfigCommonSib {
    frequency_info_ul: FrequencyInfoUlSib,
    initial_uplink_bwp: BwpUplinkCommon,
    time_alignment_timer_common: Enum<8>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct FrequencyInfoUlSib {
    frequency_band_list: Option<List<NrMultiBandInfo, 1, 8>>,
    absolute_frequency_point_a: Option<Int<0, 3_279_165>>,
    scs_specific_carrier_list: List<ScsSpecificCarrier, 1, 5>,
    p_max: Option<Int<-30, 33>>,
    frequency_shift7_p5_khz: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct BwpUplinkCommon {
    generic_parameters: Bwp,
    rach_config_common: Option<SetupRelease<RachConfigCommon>>,
    pusch_config_common: Option<SetupRelease<PuschConfigCommon>>,
    pucch_config_common: Option<SetupRelease<PucchConfigCommon>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct RachConfigCommon {
    rach_config_generic: RachConfigGeneric,
    total_number_of_ra_preambles: Option<Int<1, 63>>,
    ssb_per_rach_occasion_and_cb_preambles_per_ssb: Option<SsbPerRachOccasionAndCbPreamblesPerSsb>,
    group_bconfigured: Option<GroupBconfigured>,
    ra_contention_resolution_timer: Enum<8>,
    rsrp_threshold_ssb: Option<Int<0, 127>>,
    rsrp_threshold_ssb_sul: Option<Int<0, 127>>,
    prach_root_sequence_index: PrachRootSequenceIndex,
    msg1_subcarrier_spacing: Option<Enum<8>>,
    restricted_set_config: Enum<3>,
    msg3_transform_precoder: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct RachConfigGeneric {
    prach_configuration_index: Int<0, 255>,
    msg1_fdm: Enum<4>,
    msg1_frequency_start: Int<0, 274>,
    zero_correlation_zone_config: Int<0, 15>,
    preamble_received_target_power: Int<-202, -60>,
    preamble_trans_max: Enum<11>,
    power_ramping_step: Enum<4>,
    ra_response_window: Enum<8>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum SsbPerRachOccasionAndCbPreamblesPerSsb {
    OneEighth(Enum<16>),
    OneFourth(Enum<16>),
    OneHalf(Enum<16>),
    One(Enum<16>),
    Two(Enum<8>),
    Four(Int<1, 16>),
    Eight(Int<1, 8>),
    Sixteen(Int<1, 4>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct GroupBconfigured {
    ra_msg3_size_group_a: Enum<16>,
    message_power_offset_group_b: Enum<8>,
    number_of_ra_preambles_group_a: Int<1, 64>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum PrachRootSequenceIndex {
    L839(Int<0, 837>),
    L139(Int<0, 137>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PuschConfigCommon {
    group_hopping_enabled_transform_precoding: Option<Flag>,
    pusch_time_domain_allocation_list: Option<List<PuschTimeDomainResourceAllocation, 1, 16>>,
    msg3_delta_preamble: Option<Int<-1, 6>>,
    p0_nominal_with_grant: Option<Int<-202, 24>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct PuschTimeDomainResourceAllocation {
    k2: Option<Int<0, 32>>,
    mapping_type: Enum<2>,
    start_symbol_and_length: Int<0, 127>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PucchConfigCommon {
    pucch_resource_common: Option<Int<0, 15>>,
    pucch_group_hopping: Enum<3>,
    hopping_id: Option<Int<0, 1023>>,
    p0_nominal: Option<Int<-202, 24>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SiRequestConfig {
    rach_occasions_si: Option<RachOccasionsSi>,
    si_request_period: Option<Enum<8>>,
    si_request_resources: List<SiRequestResources, 1, 32>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct RachOccasionsSi {
    rach_config_si: RachConfigGeneric,
    ssb_per_rach_occasion: Enum<8>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SiRequestResources {
    ra_preamble_start_index: Int<0, 63>,
    ra_association_period_index: Option<Int<0, 15>>,
    ra_ssb_occasion_mask_index: Option<Int<0, 15>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct ConnEstFailureControl {
    conn_est_fail_count: Enum<4>,
    conn_est_fail_offset_validity: Enum<8>,
    conn_est_fail_offset: Option<Int<0, 15>>,
}
