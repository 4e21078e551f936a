//! What each beam of an NR cell sends in each slot: SIB1, the SI messages in their windows, and paging.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::nr::{Opportunity, Purpose, Transmission, TransmitError, Transmitter, TransmitterConfig};
use jiff::{SignedDuration, Timestamp};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::cell::Station;
use super::nr_cell::NrCell;
use super::queue::{SIB1_FRAMES, WarningQueue};
use crate::event::{Kind, Rat};
use crate::nr::rrc::{Paging, SiMessage, Sib, SystemInformation, WARNING_BIT};

const TIME_SIB: u8 = 9;
/// No SI window or paging occasion lasts this many frames.
const LONGEST_FRAMES: u16 = 64;

/// The SI message of the present window.
struct Due {
    /// The frame and slot in which the window began.
    start: (u16, u8),
    bytes: Vec<u8>,
    /// The beams that have yet to send it.
    beams: Vec<u8>,
}

pub struct NrBroadcast {
    station: Station,
    cell: NrCell,
    warnings: WarningQueue,
    transmitter: Transmitter,
    start: Option<Timestamp>,
    rng: Xoshiro256PlusPlus,
    /// Every SI message that the cell ever schedules.
    messages: Vec<SiMessage>,
    sib1_bytes: Vec<u8>,
    due: Option<Due>,
    served: BTreeSet<Opportunity>,
    subframes: u64,
}

impl NrBroadcast {
    /// `place` sets how the cell appears in the samples.
    pub fn new(
        station: Station,
        mut cell: NrCell,
        warnings: WarningQueue,
        start: Option<Timestamp>,
        place: impl FnOnce(&mut TransmitterConfig),
    ) -> Result<Self> {
        let window_ms = cell.sib1.window_slots / cell.cell.spacing.slots_per_subframe();
        let others = Vec::from_iter(start.map(|_| (vec![TIME_SIB], 32)));
        let message = |(sibs, period_frames)| SiMessage { period_frames, sibs, on_demand: false };
        let messages = warnings.messages(Rat::Nr, others, window_ms)?.into_iter().map(message).collect();
        let serving = cell.sib1.serving.as_mut().context("it has no layout")?;
        serving.modification_cycles = warnings.modification_cycles();
        let mut config =
            TransmitterConfig::new(cell.cell, cell.sib1.layout().unwrap_or_default(), cell.ssb_hz);
        config.gains_db = cell.gains_db;
        place(&mut config);
        Ok(Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(!config.seed),
            transmitter: Transmitter::new(config)?,
            station,
            cell,
            warnings,
            start,
            messages,
            sib1_bytes: Vec::new(),
            due: None,
            served: BTreeSet::new(),
            subframes: 0,
        })
    }

    pub fn send_subframe(&mut self, samples: &mut Vec<Complex32>) -> Result<()> {
        let (frame, subframe) =
            (u64::from(self.station.first_sfn) + self.subframes / 10, (self.subframes % 10) as u8);
        if self.subframes == 0 || (subframe == 0 && frame.is_multiple_of(SIB1_FRAMES)) {
            self.reschedule(frame)?;
        }
        let slots = self.cell.cell.spacing.slots_per_subframe() as u8;
        (subframe * slots..(subframe + 1) * slots)
            .try_for_each(|slot| self.send_slot(frame, slot, samples))?;
        self.subframes += 1;
        Ok(())
    }

    fn reschedule(&mut self, frame: u64) -> Result<()> {
        self.warnings.advance(frame);
        let is_needed = |message: &&SiMessage| {
            Kind::carried_by(Rat::Nr, message.sibs[0])
                .is_none_or(|kind| self.warnings.is_scheduled(kind, frame))
        };
        let sib1 = &mut self.cell.sib1;
        sib1.schedule = self.messages.iter().filter(is_needed).cloned().collect();
        self.sib1_bytes = sib1.encode()?;
        Ok(self.transmitter.set_layout(sib1.layout().unwrap_or_default())?)
    }

    fn send_slot(&mut self, frame: u64, slot: u8, samples: &mut Vec<Complex32>) -> Result<()> {
        let sfn = (frame % 1024) as u16;
        self.served.retain(|served| (sfn + 1024 - served.start_sfn) % 1024 < LONGEST_FRAMES);
        let (mut open, mut transmissions) = (self.transmitter.opportunities(sfn, slot), Vec::new());
        // What comes last is left out first, and paging has no other slot.
        open.sort_by_key(|open| !matches!(open.purpose, Purpose::Paging { .. }));
        let mut chosen = Vec::new();
        for open in open {
            if !self.served.contains(&open)
                && let Some(transmission) = self.content(open, frame)?
            {
                chosen.push(open);
                transmissions.push(transmission);
            }
        }
        while let Err(error) = self.transmitter.slot(sfn, slot, &transmissions, samples) {
            let lacks_room =
                matches!(error, TransmitError::CoresetFull | TransmitError::BlockTooLarge { .. });
            transmissions.pop().filter(|_| lacks_room).ok_or(error)?;
        }
        for sent in chosen.into_iter().take(transmissions.len()) {
            if let (Purpose::Si { .. }, Some(due)) = (sent.purpose, &mut self.due) {
                due.beams.retain(|&beam| beam != sent.beam);
            }
            self.served.insert(sent);
        }
        Ok(())
    }

    fn content(&mut self, open: Opportunity, frame: u64) -> Result<Option<Transmission>> {
        let block = |bytes| Transmission::new(open.purpose, open.beam, bytes);
        Ok(match open.purpose {
            Purpose::Si { message } => {
                let start = (open.start_sfn, open.start_slot);
                if self.due.as_ref().is_none_or(|due| due.start != start) {
                    ensure!(
                        self.due.take().is_none_or(|due| due.beams.is_empty()),
                        "an SI message fitted in no slot of its window; lower `segment_bytes`, or raise `si_window_ms`"
                    );
                    self.due = Some(self.message(message.into(), start, frame)?);
                }
                self.due
                    .as_ref()
                    .filter(|due| due.beams.contains(&open.beam))
                    .map(|due| block(due.bytes.clone()))
            }
            Purpose::Paging { frame: sfn, .. } => {
                let paging_frame = frame.saturating_sub((frame + 1024 - u64::from(sfn)) % 1024);
                if self.warnings.indications(paging_frame) != [false; 2] {
                    let mut transmission = block(Vec::new());
                    transmission.short_message = Some(WARNING_BIT);
                    Some(transmission)
                } else {
                    self.rng
                        .random_bool(self.station.load)
                        .then(|| Paging { records: 1 }.encode())
                        .transpose()?
                        .map(block)
                }
            }
            _ => Some(block(self.sib1_bytes.clone())),
        })
    }

    /// What the window of the schedule's entry `index` carries, and on which beams.
    fn message(&mut self, index: usize, start: (u16, u8), frame: u64) -> Result<Due> {
        let kind = Kind::carried_by(Rat::Nr, self.cell.sib1.schedule[index].sibs[0]);
        let sib = match kind {
            Some(Kind::EtwsPrimary) => self.warnings.primary(frame).map(Sib::Sib6),
            Some(kind @ Kind::EtwsSecondary) => self.warnings.next_segment(kind, frame).map(Sib::Sib7),
            Some(kind) => self.warnings.next_segment(kind, frame).map(Sib::Sib8),
            None => Some(Sib::Sib9(self.time_after_window())),
        };
        let Some(sib) = sib else { return Ok(Due { start, bytes: Vec::new(), beams: Vec::new() }) };
        let mut beams = self.cell.beams.clone();
        if kind.is_some_and(|kind| self.warnings.skips_a_beam(kind, frame)) {
            beams.pop();
        }
        Ok(Due { start, bytes: SystemInformation::encode(&[sib])?, beams })
    }

    /// The time of the frame boundary at or after the end of the window that begins now (TS 38.331 6.3.1).
    fn time_after_window(&self) -> Option<Timestamp> {
        let window_ms = self.cell.sib1.window_slots / self.cell.cell.spacing.slots_per_subframe();
        let elapsed_ms = (self.subframes + u64::from(window_ms)).next_multiple_of(10);
        self.start?.checked_add(SignedDuration::from_millis(elapsed_ms as i64)).ok()
    }
}
