//! `MasterInformationBlock`: bandwidth 3 bits, PHICH 3, frame number 8, and 10 for other handsets.

use cellwarn_dsp::{Bandwidth, PhichResource};
use rasn::prelude::*;

use crate::rrc::Result;
use crate::rrc::asn::{self, Bits, Enum};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mib {
    pub bandwidth: Bandwidth,
    pub phich_extended: bool,
    pub phich_resource: PhichResource,
    /// The first of the four frames that carry it.
    pub sfn: u16,
}

impl Mib {
    pub fn decode(block: &[u8]) -> Result<Self> {
        use PhichResource::{Half, One, OneSixth, Two};
        let mib: MasterInformationBlock = asn::decode(block)?;
        Ok(Self {
            bandwidth: mib.dl_bandwidth.pick(Bandwidth::ALL),
            phich_extended: mib.phich_duration.pick([false, true]),
            phich_resource: mib.phich_resource.pick([OneSixth, Half, One, Two]),
            sfn: 4 * mib.system_frame_number.0 as u16,
        })
    }
}

#[derive(AsnType, Decode)]
#[rasn(automatic_tags)]
struct MasterInformationBlock {
    dl_bandwidth: Enum<6>,
    phich_duration: Enum<2>,
    phich_resource: Enum<4>,
    system_frame_number: Bits<8>,
    _bandwidth_reduced_and_spare: Bits<10>,
}
