//! What SIB1 tells the physical layer: the only thing that flows back from RRC.

use super::cell::Spacing;

/// Reads a decoded system information block, and gives nothing unless it is SIB1.
/// The receiver calls it between two slots, so the result does not depend on threads.
pub type Interpreter = fn(&[u8]) -> Option<Layout>;

/// The part of SIB1 that decides where other blocks can be. Start from the default and set the fields.
/// The receiver takes any values: it leaves out whatever they make impossible.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// `offsetToPointA`, in resource blocks of 15 kHz.
    pub offset_to_point_a: u16,
    /// `offsetToCarrier` of the carrier that has the initial bandwidth part's spacing.
    pub offset_to_carrier: u16,
    /// `locationAndBandwidth` of the initial downlink bandwidth part.
    pub location_and_bandwidth: u16,
    /// `inOneGroup` of `ssb-PositionsInBurst`. The highest bit is beam 0.
    pub ssb_positions: u8,
    /// `ssb-PeriodicityServingCell`.
    pub ssb_period_ms: u16,
    /// `tdd-UL-DL-ConfigurationCommon`.
    pub tdd: Option<Tdd>,
    /// `commonControlResourceSet`.
    pub coreset: Option<Coreset>,
    /// The search space that `searchSpaceOtherSystemInformation` names.
    pub si_space: Monitoring,
    /// The search space that `pagingSearchSpace` names.
    pub paging_space: Monitoring,
    /// `pdsch-TimeDomainAllocationList` of `pdsch-ConfigCommon`; empty for the default table.
    pub time_allocations: Vec<TimeAllocation>,
    /// `si-WindowLength`.
    pub window_slots: u16,
    /// `si-Periodicity` of each SI message, in the order of `schedulingInfoList`.
    pub period_frames: Vec<u16>,
    /// `pcch-Config`, with `firstPDCCH-MonitoringOccasionOfPO`.
    pub paging: PagingCycle,
}

impl Layout {
    /// The indices of the beams that the cell sends, in order.
    pub fn beams(&self) -> impl Iterator<Item = u8> + use<> {
        let positions = self.ssb_positions;
        (0..8).filter(move |beam| positions << beam & 0x80 != 0)
    }

    /// Without the bits of `inOneGroup` that a cell with this many places for beams does not use. A handset ignores
    /// them (TS 38.331 6.3.2, `ServingCellConfigCommonSIB`).
    #[must_use]
    pub fn with_most_beams(self, most_beams: u8) -> Self {
        Self { ssb_positions: self.ssb_positions & !u8::MAX.unbounded_shr(most_beams.into()), ..self }
    }

    /// The SI messages whose windows hold a slot, each with its window's first slot. Slots count from frame 0.
    /// In a full schedule, a later message's window falls on an earlier one's.
    pub fn windows_at(&self, spacing: Spacing, slot: i64) -> impl Iterator<Item = (u8, i64)> {
        let (window, frame) = (i64::from(self.window_slots), i64::from(spacing.slots_per_frame()));
        self.period_frames.iter().zip(0..=u8::MAX).filter_map(move |(&frames, message)| {
            let place =
                slot.wrapping_sub(i64::from(message) * window).rem_euclid(i64::from(frames.max(1)) * frame);
            (place < window).then(|| (message, slot.wrapping_sub(place)))
        })
    }
}

/// Where the grants of one kind are sent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Monitoring {
    /// SIB1 names no search space, or one that it does not define.
    #[default]
    Absent,
    /// Search space 0, in the occasions of SIB1.
    Zero,
    /// An entry of `commonSearchSpaceList`.
    Common(SearchSpace),
}

/// A `SearchSpace` (TS 38.213 10.1).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchSpace {
    /// `controlResourceSetId`: 0, or else the `commonControlResourceSet`.
    pub coreset_id: u8,
    /// The period of `monitoringSlotPeriodicityAndOffset`.
    pub period_slots: u16,
    /// Its offset.
    pub offset_slots: u16,
    /// `duration`; 1 if that is absent.
    pub duration_slots: u16,
    /// `monitoringSymbolsWithinSlot`. Bit 13 is symbol 0.
    pub symbols: u16,
    /// `nrofCandidates` for 1, 2, 4, 8 and 16 CCEs.
    pub candidates: [u8; 5],
}

/// A `ControlResourceSet` (TS 38.211 7.3.2.2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coreset {
    /// `frequencyDomainResources`. Bit 44 is the lowest group of six blocks.
    pub groups: u64,
    /// `duration`.
    pub symbols: u8,
    /// `cce-REG-MappingType`, if it is interleaved.
    pub interleaving: Option<Interleaving>,
    /// `pdcch-DMRS-ScramblingID`.
    pub scrambling_id: Option<u16>,
}

/// The interleaving of a CORESET.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interleaving {
    /// `reg-BundleSize`: 2, 3 or 6.
    pub bundle_size: u8,
    /// `interleaverSize`: 2, 3 or 6.
    pub rows: u8,
    /// `shiftIndex`; without it the cell's identity serves.
    pub shift: Option<u16>,
}

/// A `PDSCH-TimeDomainResourceAllocation`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeAllocation {
    /// `k0`, the slots from the grant to its block; 0 if that is absent.
    pub k0: u8,
    /// Whether `mappingType` is `typeB`.
    pub is_type_b: bool,
    /// `startSymbolAndLength`.
    pub start_and_length: u8,
}

/// The default paging cycle (TS 38.304 7.1).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PagingCycle {
    /// T, the length of the cycle: 32, 64, 128 or 256.
    pub frames: u16,
    /// T / N, the frames from one paging frame to the next: 1 for `oneT`, 2 for `halfT`, up to 16.
    pub frame_spacing: u16,
    /// PF_offset.
    pub frame_offset: u16,
    /// Ns, the paging occasions of a paging frame: 1, 2 or 4.
    pub occasions: u8,
    /// `firstPDCCH-MonitoringOccasionOfPO`; empty if that is absent.
    pub first_monitoring_occasions: Vec<u16>,
}

impl PagingCycle {
    /// Whether some handset's paging occasion belongs to this frame.
    pub fn is_paging_frame(&self, sfn: u16) -> bool {
        (u32::from(sfn) + u32::from(self.frame_offset)).is_multiple_of(self.frame_spacing.max(1).into())
    }
}

/// The division of time between downlink and uplink (TS 38.213 11.1).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tdd {
    /// `referenceSubcarrierSpacing`.
    pub spacing: Spacing,
    /// `pattern1`, and `pattern2` if there is one.
    pub patterns: Vec<TddPattern>,
}

/// A `TDD-UL-DL-Pattern`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TddPattern {
    /// `dl-UL-TransmissionPeriodicity` in microseconds, or its `-v1530` form if that is there.
    pub period_us: u16,
    /// `nrofDownlinkSlots`.
    pub downlink_slots: u16,
    /// `nrofDownlinkSymbols`.
    pub downlink_symbols: u8,
    /// `nrofUplinkSlots`.
    pub uplink_slots: u16,
    /// `nrofUplinkSymbols`.
    pub uplink_symbols: u8,
}
