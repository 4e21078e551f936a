//! A drill's cells as LTE's physical layer reports them.

use cellwarn_dsp::{
    Bandwidth, Cell, CellId, CyclicPrefix, Duplex, Observation, Outcome, PagingCycle, PhichResource, Ports,
    Report, Sib2Layout, Signal, Subframe,
};

use super::channel::{FadingChannel, SearchResult};
use super::reception::{ReceivedCell, SIB1_GAIN_DB, SIGNAL_EVERY_MS, Segments};
use super::script::ScriptCell;
use super::sender::{FIRST_MESSAGE_FRAMES, Truth};
use crate::lte::rrc::{Paging, SiMessage, Sib, Sib1, Sib2, SibSegment, SystemInformation};
use crate::pipeline::CellReport;

pub struct ReceivedLte<'a> {
    script: &'a ScriptCell,
    truth: &'a Truth,
    channel: FadingChannel,
    is_followed: bool,
    /// Without the warnings' block and with it.
    sib1: [Vec<u8>; 2],
    sib2: Vec<u8>,
    /// Without the indication and with it.
    paging: [Vec<u8>; 2],
}

impl<'a> ReceivedLte<'a> {
    pub fn new(script: &'a ScriptCell, truth: &'a Truth, channel: FadingChannel) -> Self {
        let is_etws = script.warnings.iter().any(|warning| warning.is_etws);
        let message =
            |period_frames: u32, sib| SiMessage { period_frames: period_frames as u16, sibs: vec![sib] };
        let messages =
            [message(FIRST_MESSAGE_FRAMES, 3), message(script.period_frames, if is_etws { 11 } else { 12 })];
        let sib1 = |count: usize| Sib1 {
            plmns: vec![script.plmn.to_owned()],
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
            paging: [false, true].map(|has| page(has).encode().unwrap()),
        }
    }

    fn subframe(&mut self, ms: u32, segments: &mut Segments) -> Option<Observation> {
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
                Some(segment) => segments.deliver(segment, encode),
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

    fn signal(&self) -> Observation {
        let mut signal = Signal::default();
        signal.snr_db = self.channel.mean_db();
        Observation::Signal(signal)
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

impl ReceivedCell for ReceivedLte<'_> {
    fn observe(&mut self, ms: u32, first_ms: u32, segments: &mut Segments) -> Vec<CellReport> {
        let (t, cell) = (
            f64::from(ms - first_ms) / 1e3,
            CellId { offset_hz: self.script.offset_hz, pci: self.script.pci },
        );
        let subframe = self.subframe(ms, segments);
        let signal = (self.is_followed && ms % SIGNAL_EVERY_MS == SIGNAL_EVERY_MS - 1).then(|| self.signal());
        Vec::from_iter(
            subframe.into_iter().chain(signal).map(|observation| Report { t, cell, observation }.into()),
        )
    }
}

fn encode(segment: SibSegment, is_etws: bool) -> Vec<u8> {
    SystemInformation::encode(&[if is_etws { Sib::Sib11(segment) } else { Sib::Sib12(segment) }]).unwrap()
}

fn outcome(result: SearchResult, block: impl FnOnce() -> Vec<u8>) -> Outcome {
    match result {
        SearchResult::Decoded => Outcome::Decoded(block()),
        SearchResult::Failed => Outcome::Failed,
        SearchResult::Empty => Outcome::Empty,
        SearchResult::Unclear => Outcome::Unclear,
    }
}
