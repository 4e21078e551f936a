//! What an LTE cell sends in each subframe: SIB1, the SI messages in their windows, and paging.

use anyhow::{Result, ensure};
use cellwarn_dsp::{DciFormat, Rnti, Sib1Layout, Transmission};
use jiff::{SignedDuration, Timestamp};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::cell::{LteCell, Station};
use super::queue::{SIB1_FRAMES, WarningQueue};
use crate::event::{Kind, Rat};
use crate::lte::rrc::{Paging, SiMessage, Sib, Sib1, Sib2, SystemInformation};

/// The SI message of the present window.
struct Due {
    bytes: Vec<u8>,
    sent: u8,
}

/// The blocks of one subframe.
pub struct Blocks {
    pub sfn: u16,
    pub subframe: u8,
    pub mbsfn: bool,
    /// SIB1 and paging, which have no other subframe.
    pub fixed: Vec<Transmission>,
    /// An SI message, which can wait for a later subframe of its window.
    pub movable: Option<Transmission>,
}

pub struct Broadcast {
    station: Station,
    lte: LteCell,
    warnings: WarningQueue,
    start: Option<Timestamp>,
    rng: Xoshiro256PlusPlus,
    /// Every SI message that the cell ever schedules.
    messages: Vec<SiMessage>,
    sib1: Sib1,
    sib1_bytes: Vec<u8>,
    layout: Sib1Layout,
    due: Option<Due>,
    subframes: u64,
}

impl Broadcast {
    pub fn new(
        station: Station,
        cell: LteCell,
        warnings: WarningQueue,
        start: Option<Timestamp>,
        seed: u64,
    ) -> Result<Self> {
        let others = [(5, !cell.other_carriers.is_empty()), (16, start.is_some())];
        let others: Vec<u8> = others.into_iter().filter_map(|(sib, wanted)| wanted.then_some(sib)).collect();
        let others =
            [(vec![3], 16)].into_iter().chain((!others.is_empty()).then_some((others, 32))).collect();
        let messages = warnings.messages(Rat::Lte, others, cell.sib1.si_window_ms)?;
        Ok(Self {
            messages: messages
                .into_iter()
                .map(|(sibs, period_frames)| SiMessage { period_frames, sibs })
                .collect(),
            sib1: cell.sib1.clone(),
            station,
            lte: cell,
            warnings,
            start,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            sib1_bytes: Vec::new(),
            layout: Sib1Layout::default(),
            due: None,
            subframes: 0,
        })
    }

    /// The next subframe. If its movable block goes out, [`Self::sent_movable`] must follow.
    pub fn next_subframe(&mut self) -> Result<Blocks> {
        let frame = u64::from(self.station.first_sfn) + self.subframes / 10;
        let (sfn, subframe) = ((frame % 1024) as u16, (self.subframes % 10) as u8);
        if self.subframes == 0 || (subframe == 0 && frame.is_multiple_of(SIB1_FRAMES)) {
            self.reschedule(frame)?;
        }
        let window = self.layout.window_at(sfn, subframe);
        if window.is_none_or(|(_, place)| place == 0) {
            ensure!(
                self.due.take().is_none_or(|due| due.sent > 0),
                "an SI message fitted in no subframe of its window; lower `segment_bytes`, or raise `si_window_ms` or `prb`"
            );
            if let Some((index, _)) = window {
                self.due = self.message(index, frame)?.map(|bytes| Due { bytes, sent: 0 });
            }
        }
        self.subframes += 1;

        let has_sib1 = subframe == 5 && sfn.is_multiple_of(2);
        let sib1 = has_sib1.then(|| self.transmission(Rnti::Si, self.sib1_bytes.clone(), sfn / 2));
        let paging = self.paging(frame, subframe)?.map(|bytes| self.transmission(Rnti::Paging, bytes, 0));
        let movable = window.filter(|_| !has_sib1).and_then(|(_, place)| self.movable(place));
        let duplex = self.lte.cell.duplex;
        let mbsfn = self.lte.layout.mbsfn.iter().any(|pattern| pattern.reserves(duplex, sfn, subframe));
        Ok(Blocks { sfn, subframe, mbsfn, fixed: paging.into_iter().chain(sib1).collect(), movable })
    }

    pub fn sent_movable(&mut self) {
        if let Some(due) = &mut self.due {
            due.sent += 1;
        }
    }

    fn transmission(&self, rnti: Rnti, bytes: Vec<u8>, k: u16) -> Transmission {
        let mut transmission = Transmission::new(rnti, bytes);
        (transmission.format, transmission.mapping, transmission.k) = (self.lte.format, self.lte.mapping, k);
        transmission.code_rate = self.lte.code_rate;
        transmission
    }

    /// The first transmission has redundancy version 0, the only one that is sure to decode by itself.
    /// Format 1A states the version, but 1C implies it from the place in the window, of which TDD has
    /// too few to choose from.
    fn movable(&self, place: u16) -> Option<Transmission> {
        let due = self.due.as_ref().filter(|due| due.sent < self.lte.si_repeats)?;
        let k = if self.lte.format == DciFormat::OneA { due.sent.into() } else { place };
        (due.sent > 0 || k.is_multiple_of(4) || self.sib1.tdd.is_some())
            .then(|| self.transmission(Rnti::Si, due.bytes.clone(), k))
    }

    fn reschedule(&mut self, frame: u64) -> Result<()> {
        self.warnings.advance(frame);
        let is_needed = |message: &&SiMessage| {
            Kind::carried_by(Rat::Lte, message.sibs[0])
                .is_none_or(|kind| self.warnings.is_scheduled(kind, frame))
        };
        self.sib1.schedule = self.messages.iter().filter(is_needed).cloned().collect();
        self.sib1_bytes = self.sib1.encode()?;
        self.layout = self.sib1.layout();
        Ok(())
    }

    /// What the window of the schedule's entry `index` carries, if anything.
    fn message(&mut self, index: usize, frame: u64) -> Result<Option<Vec<u8>>> {
        let mut sibs = Vec::from_iter((index == 0).then(|| self.sib2()));
        for number in self.sib1.schedule[index].sibs.clone() {
            sibs.extend(match number {
                5 => Some(Sib::Sib5(self.lte.other_carriers.clone())),
                10 => self.warnings.primary(frame).map(Sib::Sib10),
                11 => self.warnings.next_segment(Kind::EtwsSecondary, frame).map(Sib::Sib11),
                12 => self.warnings.next_segment(Kind::Cmas, frame).map(Sib::Sib12),
                16 => Some(Sib::Sib16(self.time_after_window())),
                other => Some(Sib::Other(other)),
            });
        }
        Ok((!sibs.is_empty()).then(|| SystemInformation::encode(&sibs)).transpose()?)
    }

    fn sib2(&self) -> Sib {
        let modification_frames = self.station.paging.frames * self.warnings.modification_cycles();
        Sib::Sib2(Sib2 { layout: self.lte.layout.clone(), modification_frames })
    }

    /// The time of the frame boundary at or after the end of the window that begins now (TS 36.331 6.3.1).
    fn time_after_window(&self) -> Option<Timestamp> {
        let elapsed_ms = (self.subframes + u64::from(self.sib1.si_window_ms)).next_multiple_of(10);
        self.start?.checked_add(SignedDuration::from_millis(elapsed_ms as i64)).ok()
    }

    fn paging(&mut self, frame: u64, subframe: u8) -> Result<Option<Vec<u8>>> {
        let (cycle, duplex, sfn) = (self.lte.layout.paging, self.lte.cell.duplex, (frame % 1024) as u16);
        if !cycle.is_occasion(duplex, sfn, subframe) {
            return Ok(None);
        }
        let (records, [etws, cmas]) =
            (self.rng.random_bool(self.station.load).into(), self.warnings.indications(frame));
        let paging = Paging { records, etws, cmas, ..Paging::default() };
        Ok((paging != Paging::default()).then(|| paging.encode()).transpose()?)
    }
}
