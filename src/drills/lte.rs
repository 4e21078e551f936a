//! A drill's cells as LTE blocks, through the channel and the monitor.

use std::collections::{BTreeMap, BTreeSet};

use cellwarn_dsp::{
    Bandwidth, Cell, CellId, CyclicPrefix, Duplex, Observation, Outcome, PagingCycle, PhichResource, Ports,
    Report, Sib2Layout, Subframe,
};

use super::channel::{FadingChannel, SearchResult};
use super::script::{Drill, ScriptCell};
use super::sender::{FIRST_MESSAGE_FRAMES, SegmentIndex, Truth};
use crate::event::{Area, Body, Event, Summary};
use crate::lte::rrc::{Paging, Segment, SiMessage, Sib, Sib1, Sib2, SystemInformation};
use crate::pipeline::Monitor;
use crate::warning::area;

/// How much more easily the receiver finds SIB1, which it knows, than other blocks.
const SIB1_GAIN_DB: f64 = 3.0;

/// Adds the events of the drill, and the texts of which every segment got through twice.
pub fn receive<'a>(
    drill: &'a Drill,
    truths: &'a [Truth],
    (seed, is_reversed): (u64, bool),
    delivered: &mut BTreeSet<String>,
    events: &mut Vec<Event>,
) {
    let received = |(cell, truth): (&'a ScriptCell, &'a Truth)| {
        ReceivedCell::new(cell, truth, FadingChannel::new(drill.quality, 8 * seed + u64::from(cell.pci)))
    };
    let mut cells: Vec<_> = drill.cells.iter().zip(truths).map(received).collect();
    let mut monitor = Monitor::new(None, Vec::new());
    // In reverse, each cell is heard to its end before the one that comes before it.
    let steps: Box<dyn Iterator<Item = (usize, u32)>> = match (is_reversed, 0..cells.len()) {
        (false, all) => {
            Box::new((0..drill.length_ms).flat_map(move |ms| all.clone().map(move |index| (index, ms))))
        }
        (true, all) => Box::new(all.rev().flat_map(|index| (0..drill.length_ms).map(move |ms| (index, ms)))),
    };
    for (index, ms) in steps {
        let (t, cell) = (f64::from(ms) / 1e3, CellId { offset_hz: 0, pci: cells[index].script.pci });
        if let Some(observation) = cells[index].observe(ms) {
            let told = events.len();
            monitor.report(Report { t, cell, observation }, events);
            events.extract_if(told.., |event| matches!(event.body, Body::Pdu(_))).for_each(drop);
        }
    }
    let end = f64::from(drill.length_ms) / 1e3;
    monitor.finish(end, events);
    events.push(Event::new(end, Body::Summary(Summary::default())));
    for cell in cells {
        let warnings = cell.script.warnings.iter().zip(&cell.rounds);
        delivered
            .extend(warnings.filter(|(_, rounds)| rounds.0 >= 2).map(|(warning, _)| warning.text.clone()));
    }
}

struct ReceivedCell<'a> {
    script: &'a ScriptCell,
    truth: &'a Truth,
    channel: FadingChannel,
    is_followed: bool,
    /// Without the warnings' block and with it.
    sib1: [Vec<u8>; 2],
    sib2: Vec<u8>,
    segments: BTreeMap<SegmentIndex, Vec<u8>>,
    /// Without the indication and with it.
    paging: [Vec<u8>; 2],
    /// For each warning: how often all of its segments got through, and which have since.
    rounds: Vec<(u32, BTreeSet<usize>)>,
}

impl<'a> ReceivedCell<'a> {
    fn new(script: &'a ScriptCell, truth: &'a Truth, channel: FadingChannel) -> Self {
        let is_etws = script.warnings.iter().any(|warning| warning.is_etws);
        let message =
            |period_frames: u32, sib| SiMessage { period_frames: period_frames as u16, sibs: vec![sib] };
        let messages =
            [message(FIRST_MESSAGE_FRAMES, 3), message(script.period_frames, if is_etws { 11 } else { 12 })];
        let sib1 = |count: usize| Sib1 {
            plmns: vec!["00101".to_owned()],
            tac: 1,
            cell_id: script.pci.into(),
            band: 3,
            si_window_ms: script.window_ms as u16,
            schedule: messages[..count].to_vec(),
            ..Sib1::default()
        };
        let paging = PagingCycle { frames: script.cycle_frames as u16, occasions: script.occasions as u16 };
        let layout = Sib2Layout { paging, mbsfn: Vec::new() };
        let sib2 = Sib::Sib2(Sib2 { layout, modification_frames: script.modification_frames as u16 });
        let page = |has: bool| Paging { etws: has && is_etws, cmas: has && !is_etws, ..Paging::default() };
        Self {
            script,
            truth,
            channel,
            is_followed: false,
            sib1: [1, 2].map(|count| sib1(count).encode().unwrap()),
            sib2: SystemInformation::encode(&[sib2, Sib::Other(3)]).unwrap(),
            segments: BTreeMap::new(),
            paging: [false, true].map(|has| page(has).encode().unwrap()),
            rounds: vec![Default::default(); script.warnings.len()],
        }
    }

    fn segment(&mut self, (index, number): SegmentIndex) -> Vec<u8> {
        let (warning, parts) = (&self.script.warnings[index], &self.truth.segments[index]);
        let encode = || {
            let circle = [Area::Circle { center: [52.0, 4.4], radius_km: 5.0 }];
            let segment = Segment {
                message_id: warning.message_id,
                serial_number: warning.serial_number,
                number: number as u8,
                last: number + 1 == parts.len(),
                data: parts[number].clone(),
                dcs: (number == 0).then_some(1),
                area: (warning.has_area && number == 0).then(|| area::encode(&circle).unwrap()),
            };
            SystemInformation::encode(&[if warning.is_etws {
                Sib::Sib11(segment)
            } else {
                Sib::Sib12(segment)
            }])
        };
        self.segments.entry((index, number)).or_insert_with(|| encode().unwrap()).clone()
    }

    fn observe(&mut self, ms: u32) -> Option<Observation> {
        let clock = 10 * self.script.first_sfn + ms;
        let (sfn, now) = ((clock / 10 % 1024) as u16, self.truth.milliseconds[ms as usize]);
        let is_followed = self.channel.advance(ms);
        match (std::mem::replace(&mut self.is_followed, is_followed), is_followed) {
            (false, false) => return None,
            (true, false) => return Some(Observation::Lost),
            (false, true) => return Some(self.found(sfn)),
            (true, true) => {}
        }
        let mut subframe = Subframe::new(sfn, (clock % 10) as u8, Outcome::Excluded, Outcome::Excluded);
        if now.schedule.is_none() && now.window.is_none() && now.occasion.is_none() {
            return Some(Observation::Subframe(subframe));
        }
        let snr_db = self.channel.estimate_db();
        subframe.snr_db = Some(snr_db);
        if let Some(is_listed) = now.schedule {
            let result = self.channel.search(true, SIB1_GAIN_DB, snr_db);
            subframe.si = outcome(result, || self.sib1[usize::from(is_listed)].clone());
        } else if now.window.is_some() {
            let result = self.channel.search(now.has_paging_cycle || now.segment.is_some(), 0.0, snr_db);
            subframe.si = outcome(result, || match now.segment {
                Some(segment) => self.deliver(segment),
                None => self.sib2.clone(),
            });
        }
        if let Some((_, is_indicated)) = now.occasion {
            let is_sent = self.channel.chance(self.script.load) || is_indicated;
            let result = self.channel.search(is_sent, 0.0, snr_db);
            subframe.paging = outcome(result, || self.paging[usize::from(is_indicated)].clone());
        }
        Some(Observation::Subframe(subframe))
    }

    fn deliver(&mut self, (index, number): SegmentIndex) -> Vec<u8> {
        let (rounds, held) = &mut self.rounds[index];
        held.insert(number);
        if held.len() == self.truth.segments[index].len() {
            (*rounds, *held) = (*rounds + 1, BTreeSet::new());
        }
        self.segment((index, number))
    }

    fn found(&self, sfn: u16) -> Observation {
        let cell = Cell {
            pci: self.script.pci,
            duplex: if self.script.is_tdd { Duplex::Tdd } else { Duplex::Fdd },
            cp: CyclicPrefix::Normal,
            bandwidth: Bandwidth::Prb25,
            ports: Ports::Two,
            phich_extended: false,
            phich_resource: PhichResource::One,
        };
        Observation::Found { cell, mib: [0; 3], sfn, mirrored: false }
    }
}

fn outcome(result: SearchResult, block: impl FnOnce() -> Vec<u8>) -> Outcome {
    match result {
        SearchResult::Decoded => Outcome::Decoded(block()),
        SearchResult::Failed => Outcome::Failed,
        SearchResult::Empty => Outcome::Empty,
        SearchResult::Unclear => Outcome::Unclear,
    }
}
