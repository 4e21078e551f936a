//! `ServingCellConfigCommonSIB`: where in time and frequency a cell's broadcasts lie.

use cellwarn_dsp::nr::{self as dsp, Layout, Monitoring, Spacing};
use rasn::prelude::*;

use super::carrier::{Bwp, NrMultiBandInfo, ScsSpecificCarrier};
use super::choices::{FirstOccasions, MonitoredSlots, PagingFrames, SetupRelease};
use super::fields::*;
use crate::rrc::asn::{Bits, Enum, Int, List, OpenSequence, items};
use crate::rrc::{Result, RrcError};

const SSB_PERIOD_MS: [u16; 6] = [5, 10, 20, 40, 80, 160];
const CYCLE_FRAMES: [u16; 4] = [32, 64, 128, 256];
const MODIFICATION_CYCLES: [u16; 4] = [2, 4, 8, 16];
const PAGING_OCCASIONS: [u8; 3] = [4, 2, 1];
const CANDIDATES: [u8; 8] = [0, 1, 2, 3, 4, 5, 6, 8];
const INTERLEAVER_SIZES: [u8; 3] = [2, 3, 6];
const TDD_PERIOD_US: [u16; 8] = [500, 625, 1000, 1250, 2000, 2500, 5000, 10_000];
const LATE_TDD_PERIOD_US: [u16; 2] = [3000, 4000];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ServingCell {
    pub band: u16,
    /// That of the initial bandwidth part. Those above 30 kHz count as that, as no such cell is followed.
    pub spacing: Spacing,
    /// The carrier's width in resource blocks of that spacing.
    pub carrier_blocks: u16,
    /// The modification period, in paging cycles.
    pub modification_cycles: u16,
    /// All but the SI windows, which are given elsewhere in SIB1.
    pub layout: Layout,
}

impl ServingCell {
    pub(super) fn read(config: ServingCellConfigCommonSib) -> Result<Self> {
        let DownlinkConfigCommonSib {
            frequency_info_dl: frequency,
            initial_downlink_bwp: bwp,
            bcch_config,
            pcch_config,
        } = config.downlink_config_common;
        let part = bwp.generic_parameters;
        let mut carriers = frequency.scs_specific_carrier_list.0.iter();
        let carrier = carriers.find(|carrier| carrier.subcarrier_spacing.0 == part.subcarrier_spacing.0);
        let control = bwp.pdcch_config_common.and_then(SetupRelease::setup).unwrap_or_default();
        let shared = bwp.pdsch_config_common.and_then(SetupRelease::setup).unwrap_or_default();
        let spaces = items(control.common_search_space_list);

        let mut layout = Layout::default();
        layout.offset_to_point_a = frequency.offset_to_point_a.0 as u16;
        layout.offset_to_carrier = carrier.map_or(0, |carrier| carrier.offset_to_carrier.0 as u16);
        layout.location_and_bandwidth = part.location_and_bandwidth.0 as u16;
        layout.ssb_positions = config.ssb_positions_in_burst.in_one_group.0 as u8;
        layout.ssb_period_ms = config.ssb_periodicity_serving_cell.pick(SSB_PERIOD_MS);
        layout.tdd = config.tdd_ul_dl_configuration_common.map(tdd).transpose()?;
        layout.coreset = control.common_control_resource_set.map(coreset);
        layout.si_space = monitoring(control.search_space_other_system_information, &spaces);
        layout.paging_space = monitoring(control.paging_search_space, &spaces);
        layout.time_allocations =
            items(shared.pdsch_time_domain_allocation_list).iter().map(allocation).collect();
        let paging = &mut layout.paging;
        paging.frames = pcch_config.default_paging_cycle.pick(CYCLE_FRAMES);
        PagingFrames(paging.frame_spacing, paging.frame_offset) = pcch_config.n_and_paging_frame_offset;
        paging.occasions = pcch_config.ns.pick(PAGING_OCCASIONS);
        paging.first_monitoring_occasions =
            pcch_config.first_pdcch_monitoring_occasion_of_po.map(|first| first.0).unwrap_or_default();
        let band = frequency.frequency_band_list.0.iter().find_map(|band| band.freq_band_indicator_nr);
        Ok(Self {
            band: band.map_or(0, |band| band.0 as u16),
            spacing: spacing(part.subcarrier_spacing),
            carrier_blocks: carrier.map_or(0, |carrier| carrier.carrier_bandwidth.0 as u16),
            modification_cycles: bcch_config.modification_period_coeff.pick(MODIFICATION_CYCLES),
            layout,
        })
    }

    /// A `commonControlResourceSet` and a list of time allocations cannot be encoded.
    pub(super) fn to_asn(&self) -> Result<ServingCellConfigCommonSib> {
        let (layout, paging, subcarrier_spacing) =
            (&self.layout, &self.layout.paging, spacing_to_asn(self.spacing));
        if layout.coreset.is_some() || !layout.time_allocations.is_empty() {
            return Err(RrcError::Invalid);
        }
        let mut spaces = Vec::new();
        let control = PdcchConfigCommon {
            search_space_sib1: Some(Int(0)),
            search_space_other_system_information: space_to_asn(&layout.si_space, &mut spaces)?,
            paging_search_space: space_to_asn(&layout.paging_space, &mut spaces)?,
            common_search_space_list: (!spaces.is_empty()).then_some(List(spaces)),
            ..PdcchConfigCommon::default()
        };
        let first = &paging.first_monitoring_occasions;
        let band =
            NrMultiBandInfo { freq_band_indicator_nr: Some(Int(self.band.into())), nr_ns_pmax_list: None };
        let downlink_config_common = DownlinkConfigCommonSib {
            frequency_info_dl: FrequencyInfoDlSib {
                frequency_band_list: List(vec![band]),
                offset_to_point_a: Int(layout.offset_to_point_a.into()),
                scs_specific_carrier_list: List(vec![ScsSpecificCarrier {
                    offset_to_carrier: Int(layout.offset_to_carrier.into()),
                    subcarrier_spacing,
                    carrier_bandwidth: Int(self.carrier_blocks.into()),
                }]),
            },
            initial_downlink_bwp: BwpDownlinkCommon {
                generic_parameters: Bwp {
                    location_and_bandwidth: Int(layout.location_and_bandwidth.into()),
                    subcarrier_spacing,
                    cyclic_prefix: None,
                },
                pdcch_config_common: Some(SetupRelease::Setup(control)),
                pdsch_config_common: None,
            },
            bcch_config: BcchConfig {
                modification_period_coeff: Enum::of(self.modification_cycles, MODIFICATION_CYCLES)?,
            },
            pcch_config: PcchConfig {
                default_paging_cycle: Enum::of(paging.frames, CYCLE_FRAMES)?,
                n_and_paging_frame_offset: PagingFrames(paging.frame_spacing, paging.frame_offset),
                ns: Enum::of(paging.occasions, PAGING_OCCASIONS)?,
                first_pdcch_monitoring_occasion_of_po: (!first.is_empty())
                    .then(|| FirstOccasions(first.clone())),
            },
        };
        Ok(ServingCellConfigCommonSib {
            downlink_config_common,
            uplink_config_common: None,
            supplementary_uplink: None,
            n_timing_advance_offset: None,
            ssb_positions_in_burst: SsbPositionsInBurst {
                in_one_group: Bits(layout.ssb_positions.into()),
                group_presence: None,
            },
            ssb_periodicity_serving_cell: Enum::of(layout.ssb_period_ms, SSB_PERIOD_MS)?,
            tdd_ul_dl_configuration_common: layout.tdd.as_ref().map(tdd_to_asn).transpose()?,
            ss_pbch_block_power: Int(0),
        })
    }
}

fn spacing(index: Enum<8>) -> Spacing {
    if index.0 == 0 { Spacing::Khz15 } else { Spacing::Khz30 }
}

fn spacing_to_asn(spacing: Spacing) -> Enum<8> {
    Enum(usize::from(spacing != Spacing::Khz15))
}

fn monitoring(id: Option<Int<0, 39>>, spaces: &[SearchSpace]) -> Monitoring {
    let defined = |id| {
        let sent = spaces.iter().find(|space| space.search_space_id.0 == id)?;
        let (slots, counts) =
            (sent.monitoring_slot_periodicity_and_offset.as_ref()?, sent.nrof_candidates.as_ref()?);
        let mut space = dsp::SearchSpace::default();
        space.coreset_id = sent.control_resource_set_id?.0 as u8;
        (space.period_slots, space.offset_slots) = (slots.0, slots.1);
        space.duration_slots = sent.duration.map_or(1, |slots| slots.0 as u16);
        space.symbols = sent.monitoring_symbols_within_slot?.0 as u16;
        space.candidates = [
            counts.aggregation_level1,
            counts.aggregation_level2,
            counts.aggregation_level4,
            counts.aggregation_level8,
            counts.aggregation_level16,
        ]
        .map(|count| count.pick(CANDIDATES));
        Some(space)
    };
    match id {
        None => Monitoring::Absent,
        Some(Int(0)) => Monitoring::Zero,
        Some(Int(id)) => defined(id).map_or(Monitoring::Absent, Monitoring::Common),
    }
}

/// Gives the search space's number, and adds it to `spaces` if it must be listed.
fn space_to_asn(monitoring: &Monitoring, spaces: &mut Vec<SearchSpace>) -> Result<Option<Int<0, 39>>> {
    let Monitoring::Common(space) = monitoring else {
        return Ok((*monitoring == Monitoring::Zero).then_some(Int(0)));
    };
    let (id, count) =
        (Int(spaces.len() as i64 + 1), |level: usize| Enum::of(space.candidates[level], CANDIDATES));
    let formats = Common { dci_format0_0_and_format1_0: Some(OpenSequence::Plain(())), ..Common::default() };
    spaces.push(SearchSpace {
        search_space_id: id,
        control_resource_set_id: Some(Int(space.coreset_id.into())),
        monitoring_slot_periodicity_and_offset: Some(MonitoredSlots(space.period_slots, space.offset_slots)),
        duration: (space.duration_slots > 1).then_some(Int(space.duration_slots.into())),
        monitoring_symbols_within_slot: Some(Bits(space.symbols.into())),
        nrof_candidates: Some(NrofCandidates {
            aggregation_level1: count(0)?,
            aggregation_level2: count(1)?,
            aggregation_level4: count(2)?,
            aggregation_level8: count(3)?,
            aggregation_level16: count(4)?,
        }),
        search_space_type: Some(SearchSpaceType::Common(formats)),
    });
    Ok(Some(id))
}

fn coreset(sent: ControlResourceSet) -> dsp::Coreset {
    let mut coreset = dsp::Coreset::default();
    coreset.groups = sent.frequency_domain_resources.0;
    coreset.symbols = sent.duration.0 as u8;
    coreset.scrambling_id = sent.pdcch_dmrs_scrambling_id.map(|id| id.0 as u16);
    if let CceRegMappingType::Interleaved(sent) = sent.cce_reg_mapping_type {
        let interleaving = coreset.interleaving.insert(dsp::Interleaving::default());
        interleaving.bundle_size = sent.reg_bundle_size.pick(INTERLEAVER_SIZES);
        interleaving.rows = sent.interleaver_size.pick(INTERLEAVER_SIZES);
        interleaving.shift = sent.shift_index.map(|shift| shift.0 as u16);
    }
    coreset
}

fn allocation(sent: &PdschTimeDomainResourceAllocation) -> dsp::TimeAllocation {
    let mut allocation = dsp::TimeAllocation::default();
    allocation.k0 = sent.k0.map_or(0, |slots| slots.0 as u8);
    allocation.is_type_b = sent.mapping_type.pick([false, true]);
    allocation.start_and_length = sent.start_symbol_and_length.0 as u8;
    allocation
}

fn tdd(sent: TddUlDlConfigCommon) -> Result<dsp::Tdd> {
    let mut tdd = dsp::Tdd::default();
    tdd.spacing = spacing(sent.reference_subcarrier_spacing);
    for (sent, additions) in [sent.pattern1].into_iter().chain(sent.pattern2).map(OpenSequence::into_parts) {
        let late = additions.get::<LatePeriod>(0)?.and_then(|group| group.period);
        let mut pattern = dsp::TddPattern::default();
        pattern.period_us = late.map_or(sent.dl_ul_transmission_periodicity.pick(TDD_PERIOD_US), |it| {
            it.pick(LATE_TDD_PERIOD_US)
        });
        pattern.downlink_slots = sent.nrof_downlink_slots.0 as u16;
        pattern.downlink_symbols = sent.nrof_downlink_symbols.0 as u8;
        pattern.uplink_slots = sent.nrof_uplink_slots.0 as u16;
        pattern.uplink_symbols = sent.nrof_uplink_symbols.0 as u8;
        tdd.patterns.push(pattern);
    }
    Ok(tdd)
}

fn tdd_to_asn(tdd: &dsp::Tdd) -> Result<TddUlDlConfigCommon> {
    let mut patterns = tdd.patterns.iter().map(|pattern| {
        Ok(OpenSequence::Plain(TddUlDlPattern {
            dl_ul_transmission_periodicity: Enum::of(pattern.period_us, TDD_PERIOD_US)?,
            nrof_downlink_slots: Int(pattern.downlink_slots.into()),
            nrof_downlink_symbols: Int(pattern.downlink_symbols.into()),
            nrof_uplink_slots: Int(pattern.uplink_slots.into()),
            nrof_uplink_symbols: Int(pattern.uplink_symbols.into()),
        }))
    });
    Ok(TddUlDlConfigCommon {
        reference_subcarrier_spacing: spacing_to_asn(tdd.spacing),
        pattern1: patterns.next().ok_or(RrcError::Invalid)??,
        pattern2: patterns.next().transpose()?,
    })
}

/// The first extension group of a TDD pattern.
#[derive(AsnType, Decode)]
#[rasn(automatic_tags)]
struct LatePeriod {
    period: Option<Enum<2>>,
}
