//! `SystemInformationBlockType5`: the network's other LTE carriers.

use rasn::prelude::*;

use super::reselection::{Offset, Pci, PciRange, Priority, SpeedFactors, Threshold, Timer};
use super::sib1::HighBand;
use crate::rrc::Result;
use crate::rrc::asn::{self, Additions, Bits, Enum, Flag, Int, List, OpenSequence, items};

/// `maxEARFCN`: the root's value for a carrier whose number is in the extension.
const MAX_ROOT_EARFCN: u32 = 65535;

pub type Sib5 = OpenSequence<List<InterFreqCarrier, 1, 8>>;

/// The EARFCNs, each once. A damaged extension loses only the carriers that it names.
pub fn carriers(sib5: Sib5) -> Vec<u32> {
    let (root, additions) = sib5.into_parts();
    let high = high_carriers(&additions).unwrap_or_default();
    let first = root.0.iter().enumerate().map(|(index, carrier)| {
        high.get(index).and_then(|high| high.earfcn).map_or(carrier.earfcn.0, |earfcn| earfcn.0)
    });
    let more = items(additions.get::<Sib5V1250>(1).ok().flatten().and_then(|group| group.more));
    let mut earfcns = Vec::new();
    for earfcn in first.chain(more.iter().map(|carrier| carrier.earfcn.0)).map(|earfcn| earfcn as u32) {
        if earfcn != MAX_ROOT_EARFCN && !earfcns.contains(&earfcn) {
            earfcns.push(earfcn);
        }
    }
    earfcns
}

fn high_carriers(additions: &Additions) -> Option<Vec<CarrierV9e0>> {
    let late: OctetString = additions.get(0).ok()??;
    Some(asn::decode::<Sib5V8h0>(&late).ok()?.v9e0?.carriers?.0)
}

/// A SIB5 with one to eight carriers.
pub fn announcing(earfcns: &[u32]) -> Result<Sib5> {
    let is_high = |earfcn: u32| earfcn > MAX_ROOT_EARFCN;
    let root = (earfcns.iter()).map(|&earfcn| InterFreqCarrier {
        earfcn: Int(earfcn.min(MAX_ROOT_EARFCN).into()),
        ..InterFreqCarrier::default()
    });
    let high = (earfcns.iter())
        .map(|&earfcn| CarrierV9e0 { earfcn: is_high(earfcn).then_some(Int(earfcn.into())), bands: None });
    let late = earfcns.iter().copied().any(is_high).then(|| {
        let v9e0 = Sib5V9e0 { carriers: Some(high.collect()), v10j0: None };
        asn::encode(&OctetString::from(asn::encode(&Sib5V8h0 { carriers: None, v9e0: Some(v9e0) })?))
    });
    Ok(OpenSequence::new(root.collect(), late.transpose()?))
}

#[derive(AsnType, Decode, Encode, Default)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct InterFreqCarrier {
    earfcn: Int<0, 65535>,
    q_rx_lev_min: Int<-70, -22>,
    p_max: Option<Int<-30, 33>>,
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
    thresh_high: Threshold,
    thresh_low: Threshold,
    allowed_meas_bandwidth: Enum<6>,
    presence_antenna_port1: bool,
    priority: Option<Priority>,
    neigh_cell_config: Bits<2>,
    offset: Option<Offset>,
    neighbours: Option<List<InterFreqNeighbour, 1, 16>>,
    excluded: Option<List<PciRange, 1, 16>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct InterFreqNeighbour {
    pci: Pci,
    offset: Offset,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib5V8h0 {
    carriers: Option<List<CarrierV8h0, 1, 8>>,
    v9e0: Option<Sib5V9e0>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CarrierV8h0 {
    bands: Option<List<Int<1, 64>, 1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib5V9e0 {
    carriers: Option<List<CarrierV9e0, 1, 8>>,
    v10j0: Option<Flag>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CarrierV9e0 {
    earfcn: Option<Int<65536, 262143>>,
    bands: Option<List<HighBand, 1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct Sib5V1250 {
    carriers: Option<List<CarrierV1250, 1, 8>>,
    more: Option<List<CarrierR12, 1, 8>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
struct CarrierV1250 {
    reduced_meas_performance: Option<Flag>,
    q_qual_min_on_all_symbols: Option<Int<-34, -3>>,
}

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
#[non_exhaustive]
struct CarrierR12 {
    earfcn: Int<0, 262143>,
    q_rx_lev_min: Int<-70, -22>,
    p_max: Option<Int<-30, 33>>,
    timer: Timer,
    timer_factors: Option<SpeedFactors>,
    thresh_high: Threshold,
    thresh_low: Threshold,
    allowed_meas_bandwidth: Enum<6>,
    presence_antenna_port1: bool,
    priority: Option<Priority>,
    neigh_cell_config: Bits<2>,
    offset: Option<Offset>,
    neighbours: Option<List<InterFreqNeighbour, 1, 16>>,
    excluded: Option<List<PciRange, 1, 16>>,
    q_qual_min: Option<Int<-34, -3>>,
    quality_thresholds: Option<List<Threshold, 2, 2>>,
    q_qual_min_wb: Option<Int<-34, -3>>,
    bands: Option<List<Int<1, 256>, 1, 8>>,
    reduced_meas_performance: Option<Flag>,
    q_qual_min_on_all_symbols: Option<Int<-34, -3>>,
}
