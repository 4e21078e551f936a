//! The information elements of SIB1, under their names in TS 38.331 6.3.2.

use rasn::prelude::*;

use super::carrier::{Bwp, NrMultiBandInfo, ScsSpecificCarrier};
use super::choices::{FirstOccasions, MonitoredSlots, PagingFrames, SetupRelease};
use super::skipped::{SiRequestConfig, UplinkConfigCommonSib};
use crate::rrc::PlmnIdentity;
use crate::rrc::asn::{Bits, Enum, Flag, Int, List, OpenEnum, OpenSequence};

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct CellAccessRelatedInfo {
    pub plmn_identity_info_list: List<PlmnIdentityInfo, 1, 12>,
    pub cell_reserved_for_other_use: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PlmnIdentityInfo {
    pub plmn_identity_list: List<PlmnIdentity, 1, 12>,
    pub tracking_area_code: Option<Bits<24>>,
    pub ranac: Option<Int<0, 255>>,
    pub cell_identity: Bits<36>,
    pub cell_reserved_for_operator_use: Enum<2>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct SiSchedulingInfo {
    pub scheduling_info_list: List<SchedulingInfo, 1, 32>,
    pub si_window_length: Enum<11>,
    pub si_request_config: Option<SiRequestConfig>,
    pub si_request_config_sul: Option<SiRequestConfig>,
    pub system_information_area_id: Option<Bits<24>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SchedulingInfo {
    pub si_broadcast_status: Enum<2>,
    pub si_periodicity: Enum<7>,
    pub sib_mapping_info: List<SibTypeInfo, 1, 32>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SibTypeInfo {
    pub kind: OpenEnum<Enum<16>>,
    pub value_tag: Option<Int<0, 31>>,
    pub area_scope: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct ServingCellConfigCommonSib {
    pub downlink_config_common: DownlinkConfigCommonSib,
    pub uplink_config_common: Option<UplinkConfigCommonSib>,
    pub supplementary_uplink: Option<UplinkConfigCommonSib>,
    pub n_timing_advance_offset: Option<Enum<3>>,
    pub ssb_positions_in_burst: SsbPositionsInBurst,
    pub ssb_periodicity_serving_cell: Enum<6>,
    pub tdd_ul_dl_configuration_common: Option<TddUlDlConfigCommon>,
    pub ss_pbch_block_power: Int<-60, 50>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct DownlinkConfigCommonSib {
    pub frequency_info_dl: FrequencyInfoDlSib,
    pub initial_downlink_bwp: BwpDownlinkCommon,
    pub bcch_config: BcchConfig,
    pub pcch_config: PcchConfig,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct FrequencyInfoDlSib {
    pub frequency_band_list: List<NrMultiBandInfo, 1, 8>,
    pub offset_to_point_a: Int<0, 2199>,
    pub scs_specific_carrier_list: List<ScsSpecificCarrier, 1, 5>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct BwpDownlinkCommon {
    pub generic_parameters: Bwp,
    pub pdcch_config_common: Option<SetupRelease<PdcchConfigCommon>>,
    pub pdsch_config_common: Option<SetupRelease<PdschConfigCommon>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PdcchConfigCommon {
    pub control_resource_set_zero: Option<Int<0, 15>>,
    pub common_control_resource_set: Option<ControlResourceSet>,
    pub search_space_zero: Option<Int<0, 15>>,
    pub common_search_space_list: Option<List<SearchSpace, 1, 4>>,
    pub search_space_sib1: Option<Int<0, 39>>,
    pub search_space_other_system_information: Option<Int<0, 39>>,
    pub paging_search_space: Option<Int<0, 39>>,
    pub ra_search_space: Option<Int<0, 39>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct ControlResourceSet {
    pub control_resource_set_id: Int<0, 11>,
    pub frequency_domain_resources: Bits<45>,
    pub duration: Int<1, 3>,
    pub cce_reg_mapping_type: CceRegMappingType,
    pub precoder_granularity: Enum<2>,
    pub tci_states_pdcch_to_add_list: Option<List<Int<0, 127>, 1, 64>>,
    pub tci_states_pdcch_to_release_list: Option<List<Int<0, 127>, 1, 64>>,
    pub tci_present_in_dci: Option<Flag>,
    pub pdcch_dmrs_scrambling_id: Option<Int<0, 65535>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum CceRegMappingType {
    Interleaved(Interleaved),
    NonInterleaved(()),
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct Interleaved {
    pub reg_bundle_size: Enum<3>,
    pub interleaver_size: Enum<3>,
    pub shift_index: Option<Int<0, 274>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct SearchSpace {
    pub search_space_id: Int<0, 39>,
    pub control_resource_set_id: Option<Int<0, 11>>,
    pub monitoring_slot_periodicity_and_offset: Option<MonitoredSlots>,
    pub duration: Option<Int<2, 2559>>,
    pub monitoring_symbols_within_slot: Option<Bits<14>>,
    pub nrof_candidates: Option<NrofCandidates>,
    pub search_space_type: Option<SearchSpaceType>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct NrofCandidates {
    pub aggregation_level1: Enum<8>,
    pub aggregation_level2: Enum<8>,
    pub aggregation_level4: Enum<8>,
    pub aggregation_level8: Enum<8>,
    pub aggregation_level16: Enum<8>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum SearchSpaceType {
    Common(Common),
    UeSpecific(UeSpecific),
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct Common {
    pub dci_format0_0_and_format1_0: Option<OpenSequence<Flag>>,
    pub dci_format2_0: Option<DciFormat20>,
    pub dci_format2_1: Option<OpenSequence<Flag>>,
    pub dci_format2_2: Option<OpenSequence<Flag>>,
    pub dci_format2_3: Option<DciFormat23>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct DciFormat20 {
    pub nrof_candidates_sfi: NrofCandidatesSfi,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct NrofCandidatesSfi {
    pub aggregation_level1: Option<Enum<2>>,
    pub aggregation_level2: Option<Enum<2>>,
    pub aggregation_level4: Option<Enum<2>>,
    pub aggregation_level8: Option<Enum<2>>,
    pub aggregation_level16: Option<Enum<2>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct DciFormat23 {
    pub dummy1: Option<Enum<8>>,
    pub dummy2: Enum<2>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct UeSpecific {
    pub dci_formats: Enum<2>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PdschConfigCommon {
    pub pdsch_time_domain_allocation_list: Option<List<PdschTimeDomainResourceAllocation, 1, 16>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct PdschTimeDomainResourceAllocation {
    pub k0: Option<Int<0, 32>>,
    pub mapping_type: Enum<2>,
    pub start_symbol_and_length: Int<0, 127>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct BcchConfig {
    pub modification_period_coeff: Enum<4>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct PcchConfig {
    pub default_paging_cycle: Enum<4>,
    pub n_and_paging_frame_offset: PagingFrames,
    pub ns: Enum<3>,
    pub first_pdcch_monitoring_occasion_of_po: Option<FirstOccasions>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct SsbPositionsInBurst {
    pub in_one_group: Bits<8>,
    pub group_presence: Option<Bits<8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct TddUlDlConfigCommon {
    pub reference_subcarrier_spacing: Enum<8>,
    pub pattern1: OpenSequence<TddUlDlPattern>,
    pub pattern2: Option<OpenSequence<TddUlDlPattern>>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
pub struct TddUlDlPattern {
    pub dl_ul_transmission_periodicity: Enum<8>,
    pub nrof_downlink_slots: Int<0, 320>,
    pub nrof_downlink_symbols: Int<0, 13>,
    pub nrof_uplink_slots: Int<0, 320>,
    pub nrof_uplink_symbols: Int<0, 13>,
}
