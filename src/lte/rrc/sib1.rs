//! `SystemInformationBlockType1`: the cell's identity and the schedule of all other SIBs.

use cellwarn_dsp::{Sib1Layout, Tdd};
use rasn::prelude::*;

use crate::rrc::asn::{self, Bits, Enum, Flag, Index, Int, List, OpenEnum, Reader, items};
use crate::rrc::{PlmnIdentity, Result, RrcError};

const PERIOD_FRAMES: [u16; 7] = [8, 16, 32, 64, 128, 256, 512];
const WINDOW_MS: [u16; 7] = [1, 2, 5, 10, 15, 20, 40];
/// SIB3 is the first value of `SIB-Type`, and SIB18 the last of its root.
const FIRST_LISTED_SIB: u8 = 3;
/// The extensions of `SIB-Type` and the root of `SIB-Type-v12j0`. The second 26 is SIB26a.
const LATE_SIBS: [u8; 14] = [19, 20, 21, 24, 25, 26, 26, 27, 28, 29, 30, 31, 32, 33];
/// `maxFBI`: the root's value for a band whose number is in the extension.
const MAX_ROOT_BAND: u16 = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sib1 {
    /// Each network's MCC and MNC, the primary one first.
    pub plmns: Vec<String>,
    pub tac: u16,
    pub cell_id: u32,
    pub barred: bool,
    pub band: u16,
    pub si_window_ms: u16,
    /// `schedulingInfoList` as listed, so without SIB2, which rides in the first message.
    pub schedule: Vec<SiMessage>,
    /// `schedulingInfoListExt`: messages of SIB19 and later, whose windows follow those of `schedule`.
    pub late_schedule: Vec<SiMessage>,
    pub value_tag: u8,
    pub tdd: Option<Tdd>,
    /// Whether it has `bandwidthReducedAccessRelatedInfo`, as only LTE-M's SIB1-BR does. Never encoded.
    pub bandwidth_reduced: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SiMessage {
    pub period_frames: u16,
    /// The SIBs that it carries, less those newer than Release 18.
    pub sibs: Vec<u8>,
}

impl Sib1 {
    pub fn layout(&self) -> Sib1Layout {
        let messages = self.schedule.iter().chain(&self.late_schedule);
        Sib1Layout {
            window_ms: self.si_window_ms,
            period_frames: messages.map(|message| message.period_frames).collect(),
            value_tag: self.value_tag,
            tdd: self.tdd,
        }
    }

    /// `reader` stands after `root`. No warning depends on an extension, so damage there is passed over.
    pub(super) fn read(root: Sib1Root, reader: &mut Reader) -> Result<Self> {
        let access = root.cell_access;
        let mut sib1 = Self {
            plmns: PlmnIdentity::names(access.plmns.0.iter().map(|plmn| &plmn.identity))?,
            tac: access.tracking_area_code.0 as u16,
            cell_id: access.cell_identity.0 as u32,
            barred: access.cell_barred.pick([true, false]),
            band: root.band.0 as u16,
            si_window_ms: root.si_window_length.pick(WINDOW_MS),
            schedule: root.scheduling.0.iter().map(SiMessage::from).collect(),
            value_tag: root.value_tag.0 as u8,
            tdd: root.tdd.map(|tdd| Tdd { assignment: tdd.assignment.0 as u8, special: tdd.special.0 as u8 }),
            ..Self::default()
        };
        if let Some(v890) = root.extension.and_then(|()| reader.read::<Sib1V890>().ok()) {
            if let Some(v8h0) = v890.late.and_then(|late| asn::decode(&late).ok()) {
                sib1.add_late(v8h0);
            }
            let v1130 = v890.v920.and_then(|v920| v920.v1130);
            let v1250 =
                v1130.as_ref().and_then(|v1130| v1130.v1250.and_then(|()| reader.read::<Sib1V1250>().ok()));
            sib1.bandwidth_reduced = v1250.and_then(|v1250| v1250.v1310?.bandwidth_reduced).is_some();
            let special = v1130.and_then(|v1130| v1130.special_subframes);
            if let (Some(tdd), Some(special)) = (&mut sib1.tdd, special) {
                tdd.special = special.pick([7, 9]);
            }
        }
        Ok(sib1)
    }

    fn add_late(&mut self, v8h0: Sib1V8h0) {
        let Some(v9e0) = v8h0.v9e0 else { return };
        self.band = v9e0.band.map_or(self.band, |band| band.0 as u16);
        let Some(v12j0) = v9e0.v10j0.and_then(|v10j0| v10j0.v10l0?.v10x0?.v12j0) else { return };
        for (message, more) in self.schedule.iter_mut().zip(items(v12j0.scheduling)) {
            message.sibs.extend(late_sibs(&items(more.sibs)));
        }
        self.late_schedule = (items(v12j0.scheduling_ext).iter())
            .map(|info| SiMessage {
                period_frames: info.periodicity.pick(PERIOD_FRAMES),
                sibs: late_sibs(&info.sibs.0).collect(),
            })
            .collect();
    }

    /// Refuses `late_schedule`, which no simulated cell has.
    pub(super) fn to_asn(&self) -> Result<(Sib1Root, Option<Sib1V890>)> {
        if !self.late_schedule.is_empty() {
            return Err(RrcError::Invalid);
        }
        let high_band = (self.band > MAX_ROOT_BAND).then(|| Sib1V8h0 {
            bands: None,
            v9e0: Some(Sib1V9e0 { band: Some(Int(self.band.into())), bands: None, v10j0: None }),
        });
        // Pattern 9 is sent as an extension of pattern 5 (TS 36.331 6.3.2, `TDD-Config`).
        let pattern_9 = self.tdd.is_some_and(|tdd| tdd.special == 9);
        let v1130 = V1130 { special_subframes: Some(Enum(1)), q_qual_min_wb: None, v1250: None };
        let extension = Sib1V890 {
            late: high_band.map(|late| asn::encode(&late)).transpose()?.map(OctetString::from),
            v920: pattern_9.then_some(Sib1V920 { ims_emergency: None, selection: None, v1130: Some(v1130) }),
        };
        let extension = (extension.late.is_some() || pattern_9).then_some(extension);
        let root = Sib1Root {
            cell_access: CellAccess {
                plmns: self.plmns.iter().map(|name| plmn_info(name)).collect::<Result<_>>()?,
                tracking_area_code: Bits(self.tac.into()),
                cell_identity: Bits(self.cell_id.into()),
                cell_barred: Enum::of(self.barred, [true, false])?,
                intra_freq_reselection: Enum(0),
                csg_indication: false,
                csg_identity: None,
            },
            cell_selection: CellSelection::default(),
            p_max: None,
            band: Int(self.band.min(MAX_ROOT_BAND).into()),
            scheduling: self.schedule.iter().map(SchedulingInfo::try_from).collect::<Result<_>>()?,
            tdd: self.tdd.map(|tdd| TddConfig {
                assignment: Enum(tdd.assignment.into()),
                special: Enum(if pattern_9 { 5 } else { tdd.special.into() }),
            }),
            si_window_length: Enum::of(self.si_window_ms, WINDOW_MS)?,
            value_tag: Int(self.value_tag.into()),
            extension: extension.as_ref().map(drop),
        };
        Ok((root, extension))
    }
}

fn plmn_info(name: &str) -> Result<PlmnInfo> {
    Ok(PlmnInfo { identity: PlmnIdentity::named(name)?, not_reserved: true })
}

fn late_sibs(types: &[SibType]) -> impl Iterator<Item = u8> {
    types.iter().filter_map(|sib| match sib {
        SibType::Root(index) => LATE_SIBS.get(index.0).copied(),
        SibType::Extension(_) => None,
    })
}

impl From<&SchedulingInfo> for SiMessage {
    fn from(info: &SchedulingInfo) -> Self {
        let sibs = info.sibs.0.iter().filter_map(|sib| match sib {
            SibType::Root(index) => Some(FIRST_LISTED_SIB + index.0 as u8),
            SibType::Extension(index) => index.pick(&LATE_SIBS),
        });
        Self { period_frames: info.periodicity.pick(PERIOD_FRAMES), sibs: sibs.collect() }
    }
}

impl TryFrom<&SiMessage> for SchedulingInfo {
    type Error = RrcError;

    fn try_from(message: &SiMessage) -> Result<Self> {
        let sibs = message.sibs.iter().map(|sib| match LATE_SIBS.iter().position(|late| late == sib) {
            Some(index) => Ok(SibType::Extension(Index::new(index))),
            None => {
                Ok(SibType::Root(Enum(sib.checked_sub(FIRST_LISTED_SIB).ok_or(RrcError::Invalid)?.into())))
            }
        });
        Ok(Self {
            periodicity: Enum::of(message.period_frames, PERIOD_FRAMES)?,
            sibs: sibs.collect::<Result<_>>()?,
        })
    }
}

type SibType = OpenEnum<Enum<16>>;

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub(super) struct Sib1Root {
    cell_access: CellAccess,
    cell_selection: CellSelection,
    p_max: Option<Int<-30, 33>>,
    band: Int<1, 64>,
    scheduling: List<SchedulingInfo, 1, 32>,
    tdd: Option<TddConfig>,
    si_window_length: Enum<7>,
    value_tag: Int<0, 31>,
    /// [`Sib1V890`] follows.
    extension: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CellAccess {
    plmns: List<PlmnInfo, 1, 6>,
    tracking_area_code: Bits<16>,
    cell_identity: Bits<28>,
    cell_barred: Enum<2>,
    intra_freq_reselection: Enum<2>,
    csg_indication: bool,
    csg_identity: Option<Bits<27>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PlmnInfo {
    identity: PlmnIdentity,
    not_reserved: bool,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct CellSelection {
    q_rx_lev_min: Int<-70, -22>,
    q_rx_lev_min_offset: Option<Int<1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SchedulingInfo {
    periodicity: Enum<7>,
    sibs: List<SibType, 0, 31>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct TddConfig {
    assignment: Enum<7>,
    special: Enum<9>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub(super) struct Sib1V890 {
    /// Holds [`Sib1V8h0`].
    late: Option<OctetString>,
    v920: Option<Sib1V920>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib1V920 {
    ims_emergency: Option<Flag>,
    selection: Option<CellSelectionV920>,
    v1130: Option<V1130>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CellSelectionV920 {
    q_qual_min: Int<-34, -3>,
    q_qual_min_offset: Option<Int<1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V1130 {
    special_subframes: Option<Enum<2>>,
    q_qual_min_wb: Option<Int<-34, -3>>,
    v1250: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib1V1250 {
    has_category_0: bool,
    q_qual_min: Option<Int<-34, -3>>,
    band_priority: Option<Flag>,
    v1310: Option<V1310>,
}

/// Only which fields are present is read.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V1310 {
    hyper_sfn: Option<Flag>,
    edrx: Option<Flag>,
    selection: Option<Flag>,
    bandwidth_reduced: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib1V8h0 {
    bands: Option<List<Int<1, 64>, 1, 8>>,
    v9e0: Option<Sib1V9e0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib1V9e0 {
    band: Option<Int<65, 256>>,
    bands: Option<List<HighBand, 1, 8>>,
    v10j0: Option<V10j0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub(super) struct HighBand {
    band: Option<Int<65, 256>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V10j0 {
    limits: Option<List<PowerLimit, 1, 8>>,
    limits_of_other_bands: Option<List<List<PowerLimit, 1, 8>, 1, 8>>,
    v10l0: Option<V10l0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PowerLimit {
    additional_p_max: Option<Int<-30, 33>>,
    additional_spectrum_emission: Int<1, 32>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V10l0 {
    limits: Option<List<PowerLimitV10l0, 1, 8>>,
    limits_of_other_bands: Option<List<List<PowerLimitV10l0, 1, 8>, 1, 8>>,
    v10x0: Option<V10x0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct PowerLimitV10l0 {
    additional_spectrum_emission: Option<Int<33, 288>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V10x0 {
    late: Option<OctetString>,
    v12j0: Option<V12j0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct V12j0 {
    scheduling: Option<List<SchedulingInfoV12j0, 1, 32>>,
    scheduling_ext: Option<List<SchedulingInfoExt, 1, 32>>,
    v15g0: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SchedulingInfoV12j0 {
    sibs: Option<List<SibType, 1, 31>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct SchedulingInfoExt {
    periodicity: Enum<7>,
    sibs: List<SibType, 1, 31>,
}
