//! `SystemInformationBlockType2`: the paging cycle, the modification period and the MBSFN subframes.

use cellwarn_dsp::{MbsfnPattern, PagingCycle, Sib2Layout};
use rasn::prelude::*;

use crate::rrc::asn::{Bits, Enum, Flag, Int, List, items};
use crate::rrc::{Result, RrcError};

const CYCLE_FRAMES: [u16; 4] = [32, 64, 128, 256];
const MODIFICATION_COEFFICIENTS: [u16; 4] = [2, 4, 8, 16];
const MBSFN_PERIOD_FRAMES: [u8; 6] = [1, 2, 4, 8, 16, 32];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sib2 {
    pub layout: Sib2Layout,
    /// The modification period (TS 36.331 5.2.1.3): 2, 4, 8 or 16 paging cycles.
    pub modification_frames: u16,
}

/// The values of nB, from 4T down to T/32.
fn occasion_counts(frames: u16) -> [u16; 8] {
    std::array::from_fn(|index| (4 * frames) >> index)
}

impl From<Sib2Root> for Sib2 {
    fn from(root: Sib2Root) -> Self {
        let frames = root.radio.default_paging_cycle.pick(CYCLE_FRAMES);
        let paging = PagingCycle { frames, occasions: root.radio.n_b.pick(occasion_counts(frames)) };
        let mbsfn = items(root.mbsfn).into_iter().map(|config| {
            let (Allocation::OneFrame(List(allocation)) | Allocation::FourFrames(List(allocation))) =
                config.allocation;
            let period_frames = config.period.pick(MBSFN_PERIOD_FRAMES);
            MbsfnPattern { period_frames, offset: config.offset.0 as u8, allocation }
        });
        Self {
            layout: Sib2Layout { paging, mbsfn: mbsfn.collect() },
            modification_frames: frames
                * root.radio.modification_period_coeff.pick(MODIFICATION_COEFFICIENTS),
        }
    }
}

impl TryFrom<&Sib2> for Sib2Root {
    type Error = RrcError;

    fn try_from(sib2: &Sib2) -> Result<Self> {
        let PagingCycle { frames, occasions } = sib2.layout.paging;
        let default_paging_cycle = Enum::of(frames, CYCLE_FRAMES)?;
        let periods = MODIFICATION_COEFFICIENTS.map(|coefficient| coefficient * frames);
        let radio = RadioResourceConfig {
            default_paging_cycle,
            modification_period_coeff: Enum::of(sib2.modification_frames, periods)?,
            n_b: Enum::of(occasions, occasion_counts(frames))?,
            ..RadioResourceConfig::default()
        };
        let mbsfn = sib2.layout.mbsfn.iter().map(|pattern| {
            Ok(MbsfnConfig {
                period: Enum::of(pattern.period_frames, MBSFN_PERIOD_FRAMES)?,
                offset: Int(pattern.offset.into()),
                allocation: match pattern.allocation.clone() {
                    bits if bits.len() == 6 => Allocation::OneFrame(List(bits)),
                    bits => Allocation::FourFrames(List(bits)),
                },
            })
        });
        let mbsfn = (mbsfn.len() > 0).then(|| mbsfn.collect::<Result<_>>()).transpose()?;
        Ok(Self { radio, mbsfn, ..Self::default() })
    }
}

// A SEQUENCE with neither optional fields nor an extension marker adds no bits in PER, so such
// members are written out in their parent.

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub(super) struct Sib2Root {
    barring: Option<Barring>,
    radio: RadioResourceConfig,
    timers: Timers,
    frequency: FrequencyInfo,
    mbsfn: Option<List<MbsfnConfig, 1, 8>>,
    time_alignment_timer: Enum<8>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Barring {
    emergency: bool,
    signalling: Option<BarringConfig>,
    data: Option<BarringConfig>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct BarringConfig {
    factor: Enum<16>,
    time: Enum<8>,
    special_classes: Bits<5>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct RadioResourceConfig {
    rach: Rach,
    modification_period_coeff: Enum<4>,
    default_paging_cycle: Enum<4>,
    n_b: Enum<8>,
    prach: Prach,
    reference_signal_power: Int<-60, 50>,
    p_b: Int<0, 3>,
    pusch: Pusch,
    pucch: Pucch,
    sounding: Sounding,
    power_control: PowerControl,
    ul_cyclic_prefix: Enum<2>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct Rach {
    preambles: Preambles,
    power_ramping_step: Enum<4>,
    initial_target_power: Enum<16>,
    preamble_trans_max: Enum<11>,
    response_window_size: Enum<8>,
    contention_resolution_timer: Enum<8>,
    max_harq_msg3_tx: Int<1, 8>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Preambles {
    number: Enum<16>,
    group_a: Option<PreambleGroupA>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct PreambleGroupA {
    size: Enum<15>,
    message_size: Enum<4>,
    power_offset_group_b: Enum<8>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Prach {
    root_sequence_index: Int<0, 837>,
    config_index: Int<0, 63>,
    high_speed: bool,
    zero_correlation_zone: Int<0, 15>,
    frequency_offset: Int<0, 94>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Pusch {
    n_sb: Int<1, 4>,
    hopping_mode: Enum<2>,
    hopping_offset: Int<0, 98>,
    enable_64qam: bool,
    group_hopping: bool,
    group_assignment: Int<0, 29>,
    sequence_hopping: bool,
    cyclic_shift: Int<0, 7>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Pucch {
    delta_shift: Enum<3>,
    n_rb_cqi: Int<0, 98>,
    n_cs_an: Int<0, 7>,
    n1_an: Int<0, 2047>,
}

/// A CHOICE of `release` and `setup`, which PER writes as it does an optional field.
#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct Sounding {
    setup: Option<SoundingSetup>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SoundingSetup {
    bandwidth: Enum<8>,
    subframes: Enum<16>,
    simultaneous_ack_nack: bool,
    max_up_pts: Option<Flag>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct PowerControl {
    p0_nominal_pusch: Int<-126, 24>,
    alpha: Enum<8>,
    p0_nominal_pucch: Int<-127, -96>,
    delta_format1: Enum<3>,
    delta_format1b: Enum<3>,
    delta_format2: Enum<4>,
    delta_format2a: Enum<3>,
    delta_format2b: Enum<3>,
    delta_preamble_msg3: Int<-1, 6>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct Timers {
    t300: Enum<8>,
    t301: Enum<8>,
    t310: Enum<7>,
    n310: Enum<8>,
    t311: Enum<7>,
    n311: Enum<8>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct FrequencyInfo {
    ul_carrier: Option<Int<0, 65535>>,
    ul_bandwidth: Option<Enum<6>>,
    additional_spectrum_emission: Int<1, 32>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct MbsfnConfig {
    period: Enum<6>,
    offset: Int<0, 7>,
    allocation: Allocation,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(choice, automatic_tags)]
enum Allocation {
    OneFrame(List<bool, 6, 6>),
    FourFrames(List<bool, 24, 24>),
}
