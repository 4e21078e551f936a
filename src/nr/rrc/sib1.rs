//! `SIB1`: a cell's identity, its schedule of system information, and the layout of its broadcasts.

use cellwarn_dsp::nr::{Layout, Spacing};
use rasn::prelude::*;

use super::fields::{
    CellAccessRelatedInfo, PlmnIdentityInfo, SchedulingInfo, ServingCellConfigCommonSib, SiSchedulingInfo,
    SibTypeInfo,
};
use super::layout::ServingCell;
use super::skipped::ConnEstFailureControl;
use crate::rrc::asn::{Bits, Enum, Flag, Int, List, OpenEnum};
use crate::rrc::{PlmnIdentity, Result, RrcError};

const WINDOW_SLOTS: [u16; 11] = [5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 5120];
const PERIOD_FRAMES: [u16; 7] = [8, 16, 32, 64, 128, 256, 512];
/// The values of a `SIB-TypeInfo`, of which the last three are spare.
const LISTED_SIBS: [u8; 16] = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 0, 0, 0];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sib1 {
    /// The networks of all entries, in order.
    pub plmns: Vec<String>,
    /// The first entry's tracking area.
    pub tac: Option<u32>,
    /// Whether a later entry has one. This is not encoded.
    pub has_later_tac: bool,
    /// The first entry's cell identity.
    pub cell_id: u64,
    pub window_slots: u16,
    pub schedule: Vec<SiMessage>,
    pub serving: Option<ServingCell>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SiMessage {
    pub period_frames: u16,
    pub sibs: Vec<u8>,
    /// Whether `si-BroadcastStatus` says that it is sent only when a handset asks.
    pub on_demand: bool,
}

impl Sib1 {
    /// A cell with no tracking area serves only as a secondary cell: handsets take it for barred (TS 38.331 5.2.2.4.2).
    pub fn is_standalone(&self) -> bool {
        self.tac.is_some() || self.has_later_tac
    }

    /// What the physical layer needs.
    pub fn layout(&self) -> Option<Layout> {
        let mut layout = self.serving.as_ref()?.layout.clone();
        layout.window_slots = self.window_slots;
        layout.period_frames = self.schedule.iter().map(|message| message.period_frames).collect();
        Some(layout)
    }

    /// The spacing in which slots are counted.
    pub fn spacing(&self) -> Spacing {
        self.serving.as_ref().map(|serving| serving.spacing).unwrap_or_default()
    }

    pub(super) fn read(root: Sib1Root) -> Result<Self> {
        let networks = root.access.plmn_identity_info_list.0;
        let first = networks.first().ok_or(RrcError::Invalid)?;
        let scheduling = root.scheduling.as_ref();
        let messages = scheduling.iter().flat_map(|info| &info.scheduling_info_list.0);
        Ok(Self {
            plmns: PlmnIdentity::names(networks.iter().flat_map(|network| &network.plmn_identity_list.0))?,
            tac: first.tracking_area_code.map(|tac| tac.0 as u32),
            has_later_tac: networks.iter().skip(1).any(|network| network.tracking_area_code.is_some()),
            cell_id: first.cell_identity.0,
            window_slots: scheduling.map_or(0, |info| info.si_window_length.pick(WINDOW_SLOTS)),
            schedule: messages.map(SiMessage::from).collect(),
            serving: root.serving.map(ServingCell::read).transpose()?,
        })
    }

    pub(super) fn to_asn(&self) -> Result<Sib1Root> {
        let network = PlmnIdentityInfo {
            plmn_identity_list: self
                .plmns
                .iter()
                .map(|name| PlmnIdentity::named(name))
                .collect::<Result<_>>()?,
            tracking_area_code: self.tac.map(|tac| Bits(tac.into())),
            ranac: None,
            cell_identity: Bits(self.cell_id),
            cell_reserved_for_operator_use: Enum(1),
        };
        let scheduling = || -> Result<_> {
            Ok(SiSchedulingInfo {
                scheduling_info_list: self.schedule.iter().map(SiMessage::to_asn).collect::<Result<_>>()?,
                si_window_length: Enum::of(self.window_slots, WINDOW_SLOTS)?,
                si_request_config: None,
                si_request_config_sul: None,
                system_information_area_id: None,
            })
        };
        Ok(Sib1Root {
            selection: Some(CellSelection::default()),
            access: CellAccessRelatedInfo {
                plmn_identity_info_list: List(vec![network]),
                cell_reserved_for_other_use: None,
            },
            failure_control: None,
            scheduling: (!self.schedule.is_empty()).then(scheduling).transpose()?,
            serving: self.serving.as_ref().map(ServingCell::to_asn).transpose()?,
            ims_emergency: None,
            ecall: None,
            timers: None,
            barring: None,
            full_resume_id: None,
            late: None,
            extension: None,
        })
    }
}

impl From<&SchedulingInfo> for SiMessage {
    fn from(info: &SchedulingInfo) -> Self {
        let sibs = info.sib_mapping_info.0.iter().filter_map(|sib| match sib.kind {
            OpenEnum::Root(index) => Some(index.pick(LISTED_SIBS)).filter(|&number| number != 0),
            OpenEnum::Extension(_) => None,
        });
        Self {
            period_frames: info.si_periodicity.pick(PERIOD_FRAMES),
            sibs: sibs.collect(),
            on_demand: info.si_broadcast_status.pick([false, true]),
        }
    }
}

impl SiMessage {
    fn to_asn(&self) -> Result<SchedulingInfo> {
        let listed = |&number: &u8| {
            // The warnings alone have no value tag.
            let value_tag = (!(6..=8).contains(&number)).then_some(Int(0));
            Ok(SibTypeInfo {
                kind: OpenEnum::Root(Enum::of(number, LISTED_SIBS)?),
                value_tag,
                area_scope: None,
            })
        };
        Ok(SchedulingInfo {
            si_broadcast_status: Enum(self.on_demand.into()),
            si_periodicity: Enum::of(self.period_frames, PERIOD_FRAMES)?,
            sib_mapping_info: self.sibs.iter().map(listed).collect::<Result<_>>()?,
        })
    }
}

/// Nothing behind the serving cell's configuration is read.
#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct Sib1Root {
    selection: Option<CellSelection>,
    access: CellAccessRelatedInfo,
    failure_control: Option<ConnEstFailureControl>,
    scheduling: Option<SiSchedulingInfo>,
    serving: Option<ServingCellConfigCommonSib>,
    ims_emergency: Option<Flag>,
    ecall: Option<Flag>,
    timers: Option<Flag>,
    barring: Option<Flag>,
    full_resume_id: Option<Flag>,
    late: Option<Flag>,
    extension: Option<Flag>,
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
struct CellSelection {
    q_rx_lev_min: Int<-70, -22>,
    q_rx_lev_min_offset: Option<Int<1, 8>>,
    q_rx_lev_min_sul: Option<Int<-70, -22>>,
    q_qual_min: Option<Int<-43, -12>>,
    q_qual_min_offset: Option<Int<1, 8>>,
}
