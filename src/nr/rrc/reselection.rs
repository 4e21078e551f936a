//! SIB2 to SIB5. They carry no length, so they are read to reach the warnings that may follow them.

use rasn::prelude::*;

use super::carrier::NrMultiBandInfo;
use crate::rrc::asn::{Bits, Enum, Int, List};

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib2 {
    cell_reselection_info_common: CellReselectionInfoCommon,
    cell_reselection_serving_freq_info: CellReselectionServingFreqInfo,
    intra_freq_cell_reselection_info: IntraFreqCellReselectionInfo,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct CellReselectionInfoCommon {
    nrof_ss_blocks_to_average: Option<Int<2, 16>>,
    abs_thresh_ss_blocks_consolidation: Option<ThresholdNr>,
    range_to_best_cell: Option<Enum<31>>,
    q_hyst: Enum<16>,
    speed_state_reselection_pars: Option<SpeedStateReselectionPars>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct ThresholdNr {
    threshold_rsrp: Option<Int<0, 127>>,
    threshold_rsrq: Option<Int<0, 127>>,
    threshold_sinr: Option<Int<0, 127>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SpeedStateReselectionPars {
    mobility_state_parameters: MobilityStateParameters,
    q_hyst_sf: QHystSf,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct MobilityStateParameters {
    t_evaluation: Enum<8>,
    t_hyst_normal: Enum<8>,
    n_cell_change_medium: Int<1, 16>,
    n_cell_change_high: Int<1, 16>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct QHystSf {
    sf_medium: Enum<4>,
    sf_high: Enum<4>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct CellReselectionServingFreqInfo {
    s_non_intra_search_p: Option<Int<0, 31>>,
    s_non_intra_search_q: Option<Int<0, 31>>,
    thresh_serving_low_p: Int<0, 31>,
    thresh_serving_low_q: Option<Int<0, 31>>,
    cell_reselection_priority: Int<0, 7>,
    cell_reselection_sub_priority: Option<Enum<4>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct IntraFreqCellReselectionInfo {
    q_rx_lev_min: Int<-70, -22>,
    q_rx_lev_min_sul: Option<Int<-70, -22>>,
    q_qual_min: Option<Int<-43, -12>>,
    s_intra_search_p: Int<0, 31>,
    s_intra_search_q: Option<Int<0, 31>>,
    t_reselection_nr: Int<0, 7>,
    frequency_band_list: Option<List<NrMultiBandInfo, 1, 8>>,
    frequency_band_list_sul: Option<List<NrMultiBandInfo, 1, 8>>,
    p_max: Option<Int<-30, 33>>,
    smtc: Option<SsbMtc>,
    ss_rssi_measurement: Option<SsRssiMeasurement>,
    ssb_to_measure: Option<SsbToMeasure>,
    derive_ssb_index_from_cell: bool,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SsbMtc {
    periodicity_and_offset: PeriodicityAndOffset,
    duration: Enum<5>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum PeriodicityAndOffset {
    Sf5(Int<0, 4>),
    Sf10(Int<0, 9>),
    Sf20(Int<0, 19>),
    Sf40(Int<0, 39>),
    Sf80(Int<0, 79>),
    Sf160(Int<0, 159>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SsRssiMeasurement {
    measurement_slots: List<bool, 1, 80>,
    end_symbol: Int<0, 3>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
pub enum SsbToMeasure {
    Short(Bits<4>),
    Medium(Bits<8>),
    Long(List<bool, 64, 64>),
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib3 {
    intra_freq_neigh_cell_list: Option<List<NeighCellInfo, 1, 16>>,
    intra_freq_excluded_cell_list: Option<List<PciRange, 1, 16>>,
    late_non_critical_extension: Option<OctetString>,
}

/// The same within a frequency and between frequencies.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct NeighCellInfo {
    phys_cell_id: Int<0, 1007>,
    q_offset_cell: Enum<31>,
    q_rx_lev_min_offset_cell: Option<Int<1, 8>>,
    q_rx_lev_min_offset_cell_sul: Option<Int<1, 8>>,
    q_qual_min_offset_cell: Option<Int<1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct PciRange {
    start: Int<0, 1007>,
    range: Option<Enum<16>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib4 {
    inter_freq_carrier_freq_list: List<InterFreqCarrierFreqInfo, 1, 8>,
    late_non_critical_extension: Option<OctetString>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct InterFreqCarrierFreqInfo {
    dl_carrier_freq: Int<0, 3_279_165>,
    frequency_band_list: Option<List<NrMultiBandInfo, 1, 8>>,
    frequency_band_list_sul: Option<List<NrMultiBandInfo, 1, 8>>,
    nrof_ss_blocks_to_average: Option<Int<2, 16>>,
    abs_thresh_ss_blocks_consolidation: Option<ThresholdNr>,
    smtc: Option<SsbMtc>,
    ssb_subcarrier_spacing: Enum<8>,
    ssb_to_measure: Option<SsbToMeasure>,
    derive_ssb_index_from_cell: bool,
    ss_rssi_measurement: Option<SsRssiMeasurement>,
    q_rx_lev_min: Int<-70, -22>,
    q_rx_lev_min_sul: Option<Int<-70, -22>>,
    q_qual_min: Option<Int<-43, -12>>,
    p_max: Option<Int<-30, 33>>,
    t_reselection_nr: Int<0, 7>,
    t_reselection_nr_sf: Option<SpeedStateScaleFactors>,
    thresh_x_high_p: Int<0, 31>,
    thresh_x_low_p: Int<0, 31>,
    thresh_x_q: Option<ThreshXQ>,
    cell_reselection_priority: Option<Int<0, 7>>,
    cell_reselection_sub_priority: Option<Enum<4>>,
    q_offset_freq: Option<Enum<31>>,
    inter_freq_neigh_cell_list: Option<List<NeighCellInfo, 1, 16>>,
    inter_freq_excluded_cell_list: Option<List<PciRange, 1, 16>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct SpeedStateScaleFactors {
    sf_medium: Enum<4>,
    sf_high: Enum<4>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct ThreshXQ {
    thresh_x_high_q: Int<0, 31>,
    thresh_x_low_q: Int<0, 31>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Sib5 {
    carrier_freq_list_eutra: Option<List<CarrierFreqEutra, 1, 8>>,
    t_reselection_eutra: Int<0, 7>,
    t_reselection_eutra_sf: Option<SpeedStateScaleFactors>,
    late_non_critical_extension: Option<OctetString>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct CarrierFreqEutra {
    carrier_freq: Int<0, 262_143>,
    eutra_multi_band_info_list: Option<List<EutraMultiBandInfo, 1, 8>>,
    eutra_freq_neigh_cell_list: Option<List<EutraFreqNeighCellInfo, 1, 8>>,
    eutra_excluded_cell_list: Option<List<EutraPhysCellIdRange, 1, 16>>,
    allowed_meas_bandwidth: Enum<6>,
    presence_antenna_port1: bool,
    cell_reselection_priority: Option<Int<0, 7>>,
    cell_reselection_sub_priority: Option<Enum<4>>,
    thresh_x_high: Int<0, 31>,
    thresh_x_low: Int<0, 31>,
    q_rx_lev_min: Int<-70, -22>,
    q_qual_min: Int<-34, -3>,
    p_max_eutra: Int<-30, 33>,
    thresh_x_q: Option<ThreshXQ>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct EutraMultiBandInfo {
    eutra_freq_band_indicator: Int<1, 256>,
    eutra_ns_pmax_list: Option<List<EutraNsPmaxValue, 1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct EutraNsPmaxValue {
    additional_pmax: Option<Int<-30, 33>>,
    additional_spectrum_emission: Option<Int<1, 288>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct EutraFreqNeighCellInfo {
    phys_cell_id: Int<0, 503>,
    dummy: Enum<31>,
    q_rx_lev_min_offset_cell: Option<Int<1, 8>>,
    q_qual_min_offset_cell: Option<Int<1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct EutraPhysCellIdRange {
    start: Int<0, 503>,
    range: Option<Enum<16>>,
}
