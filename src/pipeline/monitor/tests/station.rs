//! A cell that follows the standard until a test breaks it, as a perfect receiver would report it.
//! Times are in milliseconds.

use std::collections::BTreeMap;
use std::ops::Range;

use cellwarn_dsp::{
    Bandwidth, Cell, CellId, CyclicPrefix, Duplex, Observation, Outcome, PagingCycle, PhichResource, Ports,
    Report, Sib2Layout, Subframe,
};

use crate::audit::air::Indication;
use crate::event::Kind;
use crate::lte::rrc::{Paging, Primary, SiMessage, Sib, Sib1, Sib2, SibSegment, SystemInformation};
use crate::warning::cb_data;

pub fn indication_of(kind: Kind) -> Indication {
    if kind == Kind::Cmas { Indication::Cmas } else { Indication::Etws }
}

#[derive(Clone)]
pub struct ScriptedWarning {
    pub kind: Kind,
    pub serial_number: u16,
    pub segments: Vec<SibSegment>,
}

pub fn alert(kind: Kind, serial_number: u16, text: &str, count: usize) -> ScriptedWarning {
    let data = cb_data::encode(text, 1, None).unwrap();
    let count = if kind == Kind::EtwsPrimary { 1 } else { count };
    let segment = |index: usize| SibSegment {
        message_id: if kind == Kind::Cmas { 4371 } else { 4352 },
        serial_number,
        number: index as u8,
        last: index + 1 == count,
        data: data[data.len() * index / count..data.len() * (index + 1) / count].to_vec(),
        dcs: (index == 0).then_some(1),
        area: None,
    };
    ScriptedWarning { kind, serial_number, segments: (0..count).map(segment).collect() }
}

impl ScriptedWarning {
    pub fn blocks(&self) -> Vec<Vec<u8>> {
        let sib = |segment: &SibSegment| match self.kind {
            Kind::EtwsPrimary => Sib::Sib10(Primary {
                message_id: 4352,
                serial_number: self.serial_number,
                warning_type: [1, 0x80],
            }),
            Kind::EtwsSecondary => Sib::Sib11(segment.clone()),
            Kind::Cmas => Sib::Sib12(segment.clone()),
        };
        self.segments.iter().map(|segment| SystemInformation::encode(&[sib(segment)]).unwrap()).collect()
    }
}

#[derive(Clone)]
pub struct ScriptedCell {
    pub pci: u16,
    pub plmns: Vec<&'static str>,
    pub cell_id: u32,
    pub barred: bool,
    pub duplex: Duplex,
    pub first_sfn: u16,
    pub paging: PagingCycle,
    pub modification_frames: u16,
    pub window_ms: u16,
    /// Of the message with SIB2, and of those with warnings.
    pub sib2_period_frames: u16,
    pub period_frames: u16,
    /// The places in each window at which its block is sent.
    pub places: Vec<u16>,
    pub sent: Vec<(ScriptedWarning, Range<u32>)>,
    pub scheduled: Vec<(Kind, Range<u32>)>,
    pub paged: Vec<(Indication, Range<u32>)>,
}

impl Default for ScriptedCell {
    fn default() -> Self {
        Self {
            pci: 1,
            plmns: vec!["00101"],
            cell_id: 1,
            barred: false,
            duplex: Duplex::Fdd,
            first_sfn: 960,
            paging: PagingCycle { frames: 32, occasions: 32 },
            modification_frames: 64,
            window_ms: 20,
            sib2_period_frames: 16,
            period_frames: 8,
            places: vec![1, 3],
            sent: Vec::new(),
            scheduled: Vec::new(),
            paged: Vec::new(),
        }
    }
}

pub fn report(pci: u16, ms: u32, observation: Observation) -> Report {
    Report { t: f64::from(ms) / 1e3, cell: CellId { offset_hz: 0, pci }, observation }
}

impl ScriptedCell {
    /// Schedules, pages and sends `alert` for that time.
    pub fn with(mut self, alert: ScriptedWarning, during: Range<u32>) -> Self {
        self.scheduled.push((alert.kind, during.clone()));
        self.paged.push((indication_of(alert.kind), during.clone()));
        self.sent.push((alert, during));
        self
    }

    pub fn found(&self) -> Observation {
        let cell = Cell {
            pci: self.pci,
            duplex: self.duplex,
            cp: CyclicPrefix::Normal,
            bandwidth: Bandwidth::Prb25,
            ports: Ports::One,
            phich_extended: false,
            phich_resource: PhichResource::One,
        };
        Observation::Found { cell, mib: [0; 3], sfn: self.first_sfn, mirrored: false }
    }

    pub fn sib1(&self, kinds: &[Kind]) -> Sib1 {
        let first = SiMessage { period_frames: self.sib2_period_frames, sibs: vec![3] };
        let warning =
            |&kind: &Kind| SiMessage { period_frames: self.period_frames, sibs: vec![10 + kind as u8] };
        Sib1 {
            plmns: self.plmns.iter().map(|&plmn| plmn.to_owned()).collect(),
            tac: 1,
            cell_id: self.cell_id,
            barred: self.barred,
            band: 3,
            si_window_ms: self.window_ms,
            schedule: [first].into_iter().chain(kinds.iter().map(warning)).collect(),
            ..Sib1::default()
        }
    }

    /// The cell is found at the start of `during`.
    pub fn reports(&self, during: Range<u32>) -> Vec<Report> {
        let layout = Sib2Layout { paging: self.paging, mbsfn: Vec::new() };
        let sib2 = Sib::Sib2(Sib2 { layout, modification_frames: self.modification_frames });
        let sib2 = SystemInformation::encode(&[sib2, Sib::Other(3)]).unwrap();
        let blocks: Vec<_> = self.sent.iter().map(|(alert, _)| alert.blocks()).collect();
        let (mut schedules, mut pages) = (BTreeMap::new(), BTreeMap::new());
        let (mut kinds, mut turns, mut block) = (Vec::new(), [0; 3], None);
        let mut reports = vec![report(self.pci, during.start, self.found())];
        for ms in 0..during.end {
            let (sfn, subframe) = (((u32::from(self.first_sfn) + ms / 10) % 1024) as u16, (ms % 10) as u8);
            let is_for_sib1 = subframe == 5 && sfn % 2 == 0;
            if is_for_sib1 {
                let is_scheduled =
                    |kind: &Kind| self.scheduled.iter().any(|(of, on)| of == kind && on.contains(&ms));
                kinds = Kind::ALL.into_iter().filter(is_scheduled).collect();
            }
            if !schedules.contains_key(&kinds) {
                let sib1 = self.sib1(&kinds);
                schedules.insert(kinds.clone(), (sib1.encode().unwrap(), sib1.layout()));
            }
            let (sib1, layout) = &schedules[&kinds];
            let window = layout.window_at(sfn, subframe);
            match window {
                Some((0, 0)) => block = Some(&sib2),
                Some((index, 0)) => {
                    let kind = kinds[index - 1];
                    let on_air = self
                        .sent
                        .iter()
                        .zip(&blocks)
                        .filter(|((alert, on), _)| alert.kind == kind && on.contains(&ms));
                    let carousel: Vec<&Vec<u8>> = on_air.flat_map(|(_, blocks)| blocks).collect();
                    block = carousel.get(turns[kind as usize] % carousel.len().max(1)).copied();
                    turns[kind as usize] += 1;
                }
                Some(_) => {}
                None => block = None,
            }
            let si = match (window, block) {
                _ if is_for_sib1 => Outcome::Decoded(sib1.clone()),
                (Some((_, place)), Some(block)) if self.places.contains(&place) => {
                    Outcome::Decoded(block.clone())
                }
                (Some(_), _) => Outcome::Empty,
                (None, _) => Outcome::Excluded,
            };
            let is_paged =
                |indication| self.paged.iter().any(|(of, on)| *of == indication && on.contains(&ms));
            let paging = match (is_paged(Indication::Etws), is_paged(Indication::Cmas)) {
                _ if !self.paging.is_occasion(self.duplex, sfn, subframe) => Outcome::Excluded,
                (false, false) => Outcome::Empty,
                (etws, cmas) => {
                    let encode = || Paging { etws, cmas, ..Paging::default() }.encode().unwrap();
                    Outcome::Decoded(pages.entry((etws, cmas)).or_insert_with(encode).clone())
                }
            };
            if during.contains(&ms) {
                let mut subframe = Subframe::new(sfn, subframe, si, paging);
                subframe.snr_db = Some(20.0);
                reports.push(report(self.pci, ms, Observation::Subframe(subframe)));
            }
        }
        reports
    }
}
