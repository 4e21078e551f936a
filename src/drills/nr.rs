//! A drill's cells as NR's physical layer reports them. At 30 kHz, each millisecond of the script has a
//! monitoring occasion for each of up to four beams, and each beam fades by itself.

use cellwarn_dsp::CellId;
use cellwarn_dsp::nr::{
    BeamSignal, Cell, CoresetZero, Coverage, Layout, Monitoring, Observation, Occasion, Outcome, Purpose,
    Report, SearchSpace, Signal, Spacing, Window,
};

use super::channel::{FadingChannel, SearchResult};
use super::reception::{ReceivedCell, SIB1_GAIN_DB, SIGNAL_EVERY_MS, Segments};
use super::script::ScriptCell;
use super::sender::{FIRST_MESSAGE_FRAMES, Millisecond, Truth};
use crate::nr::rrc::{Paging, ServingCell, SiMessage, Sib, Sib1, SystemInformation, WARNING_BIT};
use crate::pipeline::CellReport;
use crate::rrc::SibSegment;

const SIB1_PERIOD_MS: u32 = 160;
const SSB_PERIOD_MS: u32 = 20;

struct ReceivedBeam {
    channel: FadingChannel,
    /// The estimates of its SSBs since the latest measurement.
    snrs_db: Vec<f32>,
    /// Of the present period of SIB1, and of the present SI window.
    coverage: [Coverage; 2],
}

pub struct ReceivedNr<'a> {
    script: &'a ScriptCell,
    truth: &'a Truth,
    beams: Vec<ReceivedBeam>,
    is_followed: bool,
    /// The SI message whose window is open, and since when.
    window: Option<(usize, u32)>,
    /// Without the warnings' block and with it.
    sib1: [Vec<u8>; 2],
    sib9: Vec<u8>,
    paging: Vec<u8>,
}

impl<'a> ReceivedNr<'a> {
    pub fn new(
        script: &'a ScriptCell,
        truth: &'a Truth,
        channels: impl Iterator<Item = FadingChannel>,
    ) -> Self {
        let is_etws = script.warnings.iter().any(|warning| warning.is_etws);
        let message =
            |frames: u32, sib| SiMessage { period_frames: frames as u16, sibs: vec![sib], on_demand: false };
        let messages =
            [message(FIRST_MESSAGE_FRAMES, 9), message(script.period_frames, if is_etws { 7 } else { 8 })];
        let sib1 = |count: usize| Sib1 {
            plmns: vec![script.plmn.to_owned()],
            tac: Some(0x10_0001),
            has_later_tac: false,
            cell_id: (1 << 35) + u64::from(script.pci),
            window_slots: 2 * script.window_ms as u16,
            schedule: messages[..count].to_vec(),
            serving: Some(serving(script)),
        };
        let beam = |channel| ReceivedBeam { channel, snrs_db: Vec::new(), coverage: Default::default() };
        Self {
            script,
            truth,
            beams: channels.map(beam).collect(),
            is_followed: false,
            window: None,
            sib1: [1, 2].map(|count| sib1(count).encode().unwrap()),
            sib9: SystemInformation::encode(&[Sib::Sib9(None)]).unwrap(),
            paging: Paging { records: 1 }.encode().unwrap(),
        }
    }

    fn found(&mut self, sfn: u16) -> Observation {
        self.window = None;
        self.beams.iter_mut().for_each(|beam| beam.coverage = Default::default());
        let mut cell = Cell::default();
        (cell.pci, cell.spacing, cell.most_beams) = (self.script.pci, Spacing::Khz30, 8);
        Observation::Found {
            cell,
            coreset_zero: Some(CoresetZero::default()),
            mib: [0; 3],
            sfn,
            mirrored: false,
        }
    }

    fn end_window(&mut self, purpose: Purpose, start_ms: u32, out: &mut Vec<Observation>) {
        for (beam, index) in self.beams.iter_mut().zip(0..) {
            let mut window = Window::default();
            (window.purpose, window.beam, window.start_t) = (purpose, index, f64::from(start_ms) / 1e3);
            window.coverage =
                std::mem::replace(&mut beam.coverage[usize::from(purpose != Purpose::Sib1)], Coverage::Empty);
            out.push(Observation::Window(window));
        }
    }

    fn measure(&mut self) -> Observation {
        let mut signal = Signal::default();
        for (beam, index) in self.beams.iter_mut().zip(0..).filter(|(beam, _)| !beam.snrs_db.is_empty()) {
            let count = beam.snrs_db.len() as f32;
            let power: f32 = beam.snrs_db.drain(..).map(|db| 10f32.powf(db / 10.0)).sum();
            let mut measured = BeamSignal::default();
            (measured.beam, measured.snr_db) = (index, 10.0 * (power / count).log10());
            measured.is_received_well = measured.snr_db > 3.0;
            signal.beams.push(measured);
        }
        Observation::Signal(signal)
    }

    /// The occasions of one beam in one millisecond, without their time.
    fn search(&mut self, index: usize, sfn: u16, now: Millisecond, segments: &mut Segments) -> Vec<Occasion> {
        let is_lacking = self.script.lacks_last_beam && index + 1 == self.beams.len();
        let (beam, mut occasions) = (&mut self.beams[index], Vec::new());
        let snr_db = beam.channel.estimate_db();
        let mut add = |purpose, result, short_message, block: &mut dyn FnMut() -> Vec<u8>| {
            let mut occasion = Occasion::default();
            let coverage;
            (occasion.outcome, coverage) = match result {
                SearchResult::Decoded => (Outcome::Decoded(block()), Coverage::Decoded),
                SearchResult::Failed => (Outcome::Failed, Coverage::Failed),
                SearchResult::Empty => (Outcome::Empty, Coverage::Empty),
                SearchResult::Unclear => (Outcome::Unclear, Coverage::Unclear),
            };
            occasion.purpose = purpose;
            if coverage >= Coverage::Failed {
                occasion.short_message = short_message;
            }
            occasions.push(occasion);
            coverage
        };
        if let Some(is_listed) = now.schedule {
            // Once SIB1 has come in a period, only one beam is searched for it.
            if index == 0 || beam.coverage[0] != Coverage::Decoded {
                let result = beam.channel.search(true, SIB1_GAIN_DB, snr_db);
                let coverage =
                    add(Purpose::Sib1, result, None, &mut || self.sib1[usize::from(is_listed)].clone());
                beam.coverage[0] = beam.coverage[0].max(coverage);
            }
        } else if let Some(message) = now.window {
            let segment = now.segment.filter(|_| !is_lacking);
            let result = beam.channel.search(now.has_paging_cycle || segment.is_some(), 0.0, snr_db);
            let mut block = || segment.map_or_else(|| self.sib9.clone(), |it| segments.deliver(it, encode));
            let coverage = add(Purpose::Si { message: message as u8 }, result, None, &mut block);
            beam.coverage[1] = beam.coverage[1].max(coverage);
        }
        if let Some((group, is_indicated)) = now.occasion {
            let is_sent = beam.channel.chance(self.script.load) || is_indicated;
            let index = if self.script.occasions > self.script.cycle_frames { group as u8 % 2 } else { 0 };
            let result = beam.channel.search(is_sent, 0.0, snr_db);
            let purpose = Purpose::Paging { frame: sfn, index };
            add(purpose, result, is_indicated.then_some(WARNING_BIT), &mut || self.paging.clone());
        }
        occasions
    }

    fn follow(&mut self, ms: u32, segments: &mut Segments, out: &mut Vec<Observation>) {
        let clock = 10 * self.script.first_sfn + ms;
        let (sfn, now) = ((clock / 10 % 1024) as u16, self.truth.milliseconds[ms as usize]);
        let mut is_followed = false;
        self.beams.iter_mut().rev().for_each(|beam| is_followed = beam.channel.advance(ms));
        match (std::mem::replace(&mut self.is_followed, is_followed), is_followed) {
            (false, false) => return,
            (true, false) => return out.push(Observation::Lost),
            (false, true) => return out.push(self.found(sfn)),
            (true, true) => {}
        }
        if let Some((message, since)) = self.window.take_if(|(message, _)| now.window != Some(*message)) {
            self.end_window(Purpose::Si { message: message as u8 }, since, out);
        }
        self.window = self.window.or(now.window.map(|message| (message, ms)));
        if clock.is_multiple_of(SIB1_PERIOD_MS) {
            self.end_window(Purpose::Sib1, ms.saturating_sub(SIB1_PERIOD_MS), out);
        }
        out.extend(clock.is_multiple_of(10).then_some(Observation::Frame { sfn }));
        if clock.is_multiple_of(SSB_PERIOD_MS) {
            self.beams.iter_mut().for_each(|beam| beam.snrs_db.push(beam.channel.estimate_db()));
        }
        out.extend(ms.is_multiple_of(SIGNAL_EVERY_MS).then(|| self.measure()));
        for beam in 0..self.script.beams {
            for mut occasion in self.search(beam.into(), sfn, now, segments) {
                (occasion.sfn, occasion.slot, occasion.beam) = (sfn, 2 * (clock % 10) as u8 + beam / 2, beam);
                out.push(Observation::Occasion(occasion));
            }
        }
    }
}

impl ReceivedCell for ReceivedNr<'_> {
    fn observe(&mut self, ms: u32, first_ms: u32, segments: &mut Segments) -> Vec<CellReport> {
        let (t, cell, mut all) = (
            f64::from(ms - first_ms) / 1e3,
            CellId { offset_hz: self.script.offset_hz, pci: self.script.pci },
            Vec::new(),
        );
        self.follow(ms, segments, &mut all);
        for observation in &mut all {
            if let Observation::Window(window) = observation {
                window.start_t = (window.start_t - f64::from(first_ms) / 1e3).max(0.0);
            }
        }
        all.into_iter().map(|observation| Report::new(t, cell, observation).into()).collect()
    }
}

fn serving(script: &ScriptCell) -> ServingCell {
    let mut space = SearchSpace::default();
    (space.period_slots, space.duration_slots, space.symbols) = (1, 1, 1 << 13 | 1 << 6);
    let mut layout = Layout::default();
    (layout.ssb_positions, layout.ssb_period_ms) = (!(0xff >> script.beams), SSB_PERIOD_MS as u16);
    (layout.si_space, layout.paging_space) = (Monitoring::Common(space.clone()), Monitoring::Common(space));
    layout.paging.frames = script.cycle_frames as u16;
    layout.paging.frame_spacing = (script.cycle_frames / script.occasions).max(1) as u16;
    layout.paging.occasions = (script.occasions / script.cycle_frames).max(1) as u8;
    let modification_cycles = (script.modification_frames / script.cycle_frames) as u16;
    ServingCell { band: 78, spacing: Spacing::Khz30, carrier_blocks: 51, modification_cycles, layout }
}

fn encode(segment: SibSegment, is_etws: bool) -> Vec<u8> {
    SystemInformation::encode(&[if is_etws { Sib::Sib7(segment) } else { Sib::Sib8(segment) }]).unwrap()
}
