//! Follows one cell, subframe by subframe: its SSBs, and the monitoring occasions of its broadcasts.

mod beams;
mod blocks;
mod candidates;
mod equalizer;
mod grid;
mod guess;
mod outbox;
mod reader;
mod variants;

use std::ops::Range;

use super::carrier::Carrier;
use super::cell::Cell;
use super::channels::dci::Kind;
use super::channels::pbch::Payload;
use super::channels::{control, pdsch::LARGEST_K0, ssb};
use super::frame::FRAMES;
use super::occasions::{Planned, SIB1_FRAMES};
use super::raster;
use super::report::{Observation, Outcome, Purpose, Report, Signal};
use super::schedule::{Interpreter, Layout};
use super::search::plan::SearchChannel;
use super::search::{FIRST_SYMBOL, Found};
use crate::CellId;
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::numerology::{NORMAL_PREFIX_S, SUBFRAME_S};
use beams::{Beams, Burst};
use grid::Grid;
use outbox::{Opening, Outbox};
use reader::{Context, Reader};
use variants::Variant;

/// A cell is lost after this many subframes with no SSB: four of the longest periods.
const LOST_SUBFRAMES: i64 = 640;
/// An SSB of this SNR is never missed by chance. A weaker cell is in doubt after this many subframes.
const UNMISSABLE_SNR: f32 = 0.25;
const DOUBT_SUBFRAMES: i64 = 160;
const SIGNAL_SUBFRAMES: i64 = 200;
/// A variant gets one period of SIB1, and one sweep of the beams more.
const TRIAL_SUBFRAMES: i64 = 180;
/// How far a measured frequency can be from the raster's, once the clock's error is taken out.
const RASTER_REACH_HZ: f64 = 50e3;

/// What all followers are given.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub view: View<'a>,
    /// The samples that are known to be missing.
    pub gaps: &'a [Range<i64>],
    pub center_hz: Option<f64>,
    pub interpreter: Interpreter,
}

pub struct Follower {
    pub id: CellId,
    mirrored: bool,
    rate: f64,
    /// The one in use first, and the subframe at which it was taken up.
    variants: Vec<Variant>,
    tried_from: i64,
    beams: Beams,
    /// Absent if the cell has no SIB1, or is not within the samples.
    reader: Option<Reader>,
    sib1: Vec<u8>,
    /// The next subframe, and its frame's occasions.
    next: i64,
    planned: Vec<Planned>,
    /// The open period of SIB1 and the open SI window.
    openings: [Option<Opening>; 2],
    /// The latest half frame with SSBs, the distance from the one before, and that which is expected.
    heard_at: i64,
    heard_after: i64,
    period: i64,
    is_doubtful: bool,
    pub is_lost: bool,
    signal_at: i64,
    outbox: Outbox,
}

impl Follower {
    /// Starts at the earliest SSB from `earliest` on that belongs with the one found. Walking back to it
    /// also measures the beams and the clock. `offset_hz` is that of an earlier cell on its frequency.
    pub fn new(
        setting: Setting,
        found: &Found,
        earliest: i64,
        layout: Option<Layout>,
        offset_hz: Option<i64>,
    ) -> Self {
        let (samples, variants) =
            (&setting.view.mirrored(found.mirrored), variants::of(found, setting.center_hz));
        let (cell, latest) = (variants[0].cell, found.payload.half_frame());
        let (mut beams, mut first, mut misses) = (Beams::new(samples, found, &variants[0].cell), latest, 0);
        for half_frame in (0..).map(|periods| latest - 4 * periods) {
            if half_frame != latest && 5 * half_frame < beams.tuning.timeline.first_from(earliest) {
                break;
            }
            let is_strong = beams.beams[usize::from(beams.strongest())].snr > UNMISSABLE_SNR;
            match beams.listen(samples, &cell, half_frame, u8::MAX >> (8 - cell.most_beams)) {
                Burst::Heard => first = half_frame,
                Burst::Missed if !is_strong && misses < 2 => misses += 1,
                _ => break,
            }
        }
        let (tuning, rate) = (beams.tuning, samples.rate());
        let offset_hz = offset_hz.unwrap_or_else(|| {
            nominal_offset(tuning.hz, tuning.timeline.clock_error(rate), setting.center_hz)
        });
        let next = (5 * first).max(tuning.timeline.first_from(earliest));
        let mut follower = Self {
            id: CellId { offset_hz, pci: found.pci },
            mirrored: found.mirrored,
            rate,
            variants,
            tried_from: next,
            beams,
            reader: None,
            sib1: Vec::new(),
            next,
            planned: Vec::new(),
            openings: [None; 2],
            heard_at: first,
            heard_after: 0,
            period: 4,
            is_doubtful: false,
            is_lost: false,
            signal_at: next,
            outbox: Outbox::default(),
        };
        follower.outbox.t = earliest as f64 / rate;
        follower.announce(layout);
        follower
    }

    fn cell(&self) -> Cell {
        self.beams.payload.describe(self.variants[0].cell)
    }

    fn t(&self, subframe: i64, offset_s: f64) -> f64 {
        let position = self.beams.tuning.timeline.position(subframe, offset_s);
        (position.sample as f64 + position.fraction) / self.rate
    }

    /// Reports the cell as its MIB describes it, and prepares to read its broadcasts.
    fn announce(&mut self, layout: Option<Layout>) {
        let (cell, t, payload) = (self.cell(), self.t(self.next, 0.0), self.beams.payload.at(self.heard_at));
        let carrier = Carrier::new(cell, self.variants[0].has_wide_channels);
        let (coreset_zero, sfn) =
            (carrier.as_ref().map(|carrier| carrier.zero), (payload.half_frame() / 2) as u16);
        self.outbox.push(
            t,
            Observation::Found { cell, coreset_zero, mib: payload.mib(), sfn, mirrored: self.mirrored },
        );
        self.reader = carrier
            .and_then(|carrier| Some((Grid::new(&carrier, self.rate, self.beams.tuning.hz)?, carrier)))
            .map(|(grid, carrier)| Reader::new(carrier, grid));
        if let (None, Some(zero)) = (&self.reader, coreset_zero) {
            let (needed_rate, from_ssb_hz) = control::capture_of(&cell, &zero);
            let needed_offset_hz = self.id.offset_hz as f64 + from_ssb_hz;
            self.outbox.push(t, Observation::TooNarrow { needed_rate, needed_offset_hz });
        }
        self.sib1.clear();
        layout.into_iter().for_each(|layout| self.set_layout(layout));
        self.plan();
    }

    fn set_layout(&mut self, layout: Layout) {
        let layout = layout.with_most_beams(self.cell().most_beams);
        let Some(reader) =
            self.reader.as_mut().filter(|reader| reader.carrier.layout.as_ref() != Some(&layout))
        else {
            return;
        };
        let span = reader.carrier.span();
        reader.carrier.set_layout(layout);
        self.period = reader.carrier.ssb_period().max(4);
        if reader.carrier.span() != span
            && let Some(grid) = Grid::new(&reader.carrier, self.rate, self.beams.tuning.hz)
        {
            reader.grid = grid;
        }
        self.plan();
    }

    /// The beams that SIB1 lists, unless it leaves out all that are heard.
    fn listed(&self) -> Option<u8> {
        let layout = self.reader.as_ref()?.carrier.layout.as_ref()?;
        Some(layout.ssb_positions.reverse_bits()).filter(|listed| listed & self.beams.heard != 0)
    }

    fn sent(&self) -> u8 {
        self.listed().unwrap_or(self.beams.heard)
    }

    fn plan(&mut self) {
        let sent = self.sent();
        self.planned = self.reader.as_mut().map_or_else(Vec::new, |reader| {
            (reader.carrier.beams, reader.carrier.ssb_half_frame) = (sent, self.heard_at);
            reader.carrier.occasions(self.next.div_euclid(10))
        });
    }

    /// Reads every subframe that the samples hold, with the later slots that its grants can point to.
    pub fn advance(&mut self, setting: Setting, is_last: bool) {
        let setting = Setting { view: setting.view.mirrored(self.mirrored), ..setting };
        while !self.is_lost {
            let times = self.reader.iter().flat_map(|reader| reader.carrier.time_allocations(Kind::Si));
            let ahead = times.map(|time| time.k0.min(LARGEST_K0)).max().filter(|_| !is_last).unwrap_or(0);
            let margin_s = if is_last { -NORMAL_PREFIX_S } else { 3.0 * NORMAL_PREFIX_S };
            if self.beams.tuning.timeline.position(self.next + 1 + i64::from(ahead), margin_s).sample
                > setting.view.end
            {
                break;
            }
            self.read_subframe(setting);
            self.next += 1;
        }
        if is_last {
            self.outbox.release(&Default::default());
        }
    }

    fn read_subframe(&mut self, setting: Setting) {
        let (cell, half_frame) = (self.cell(), self.next.div_euclid(5));
        let measured = self.listed().unwrap_or(u8::MAX >> (8 - cell.most_beams));
        let last_subframe = ssb::place_of(cell.pattern, measured.ilog2() as u8).0;
        if (half_frame - self.heard_at) % self.period == 0 && self.next.rem_euclid(5) == last_subframe {
            self.listen(&setting.view, half_frame, measured);
        }
        if self.is_lost {
            return;
        }
        if self.next % 10 == 0 {
            self.outbox.push(
                self.t(self.next, 0.0),
                Observation::Frame { sfn: self.next.div_euclid(10).rem_euclid(FRAMES) as u16 },
            );
            self.plan();
        }
        let slots = i64::from(cell.spacing.slots_per_subframe());
        for slot in self.next * slots..(self.next + 1) * slots {
            self.read_slot(setting, slot, SUBFRAME_S / slots as f64);
        }
    }

    fn listen(&mut self, samples: &dyn Samples, half_frame: i64, measured: u8) {
        let is_strong = self.beams.beams[usize::from(self.beams.strongest())].snr > UNMISSABLE_SNR;
        match self.beams.listen(samples, &self.cell(), half_frame, measured) {
            Burst::Heard => {
                let after = half_frame - self.heard_at;
                // With no SIB1 to say so, a longer period shows as the same distance twice.
                if self.listed().is_none()
                    && is_strong
                    && after == self.heard_after
                    && [8, 16, 32].contains(&after)
                {
                    self.period = after;
                }
                (self.heard_at, self.heard_after, self.is_doubtful) = (half_frame, after, false);
            }
            Burst::Missed => {
                self.is_doubtful |= is_strong || self.next - 5 * self.heard_at >= DOUBT_SUBFRAMES
            }
            Burst::Changed(payload) => return self.change(payload, half_frame),
        }
        if self.next >= self.signal_at {
            self.signal_at = self.next + SIGNAL_SUBFRAMES;
            let signal = Signal {
                beams: self.beams.report(self.sent()),
                frequency_error_hz: (self.beams.tuning.hz - self.id.offset_hz as f64) as f32,
                clock_error_ppm: (1e6 * self.beams.tuning.timeline.clock_error(self.rate)) as f32,
                constellation: self
                    .reader
                    .as_mut()
                    .map(|reader| std::mem::take(&mut reader.equalizer.constellation))
                    .unwrap_or_default(),
            };
            self.outbox.push(self.t(self.next, 0.0), Observation::Signal(signal));
        }
        self.outbox.release(&self.beams.beams);
        if self.next - 5 * self.heard_at > LOST_SUBFRAMES {
            self.lose();
        } else if self.variants.len() > 1
            && self.next - self.tried_from >= TRIAL_SUBFRAMES
            && !self.is_doubtful
        {
            self.try_next_variant();
        }
    }

    /// Another MIB at the right time is the cell's doing. Another frame number means that samples were lost.
    fn change(&mut self, payload: Payload, half_frame: i64) {
        if payload.half_frame() != half_frame.rem_euclid(2 * FRAMES) {
            return self.lose();
        }
        let (before, layout) = (self.cell(), self.layout());
        (self.beams.payload, self.heard_at) = (payload, half_frame);
        if self.cell() != before {
            self.announce(layout.filter(|_| Cell { is_barred: before.is_barred, ..self.cell() } == before));
        }
    }

    fn try_next_variant(&mut self) {
        if !self.sib1.is_empty() || self.cell().k_ssb >= 24 {
            return self.variants.truncate(1);
        }
        let (before, beam) = (self.variants[0], self.beams.strongest());
        self.variants.rotate_left(1);
        let start_s = |variant: &Variant| {
            variant.cell.pattern.spacing().body_start_s(ssb::place_of(variant.cell.pattern, beam).1)
        };
        self.beams.shift(start_s(&before) - start_s(&self.variants[0]));
        self.tried_from = self.next;
        self.announce(None);
    }

    fn read_slot(&mut self, setting: Setting, slot: i64, slot_s: f64) {
        let Some(reader) = &self.reader else { return };
        let (spacing, sent) = (reader.carrier.cell.spacing, self.sent());
        let t = self.t(self.next, (slot % i64::from(spacing.slots_per_subframe())).abs() as f64 * slot_s);
        let sib1_start = slot - slot.rem_euclid(SIB1_FRAMES * i64::from(spacing.slots_per_frame()));
        for (opening, now) in
            self.openings.iter_mut().zip([Some((Purpose::Sib1, sib1_start)), reader.carrier.window_at(slot)])
        {
            if opening.map(|opening| (opening.purpose, opening.first_slot)) != now {
                opening.iter().for_each(|&ended| self.outbox.end_window(t, ended, sent));
                *opening = now.map(|(purpose, first_slot)| {
                    let start_t = (t - (slot - first_slot) as f64 * slot_s).max(0.0);
                    Opening { purpose, first_slot, start_t, is_whole: slot == first_slot }
                });
            }
        }
        let [first, end] =
            [slot, slot + 1].map(|slot| self.planned.partition_point(|planned| planned.slot < slot));
        let (Some(reader), mut occasions) = (&mut self.reader, Vec::new()) else { return };
        reader.read(
            Context { samples: &setting.view, beams: &self.beams },
            &self.planned[first..end],
            &mut occasions,
        );
        let samples = (t * self.rate) as i64..((t + slot_s) * self.rate) as i64;
        let has_gap = setting.gaps.iter().any(|gap| gap.start <= samples.end && samples.start <= gap.end);
        for mut occasion in occasions {
            match &occasion.outcome {
                Outcome::Empty if has_gap => occasion.outcome = Outcome::Unclear,
                Outcome::Decoded(block) if occasion.purpose == Purpose::Sib1 && *block != self.sib1 => {
                    self.sib1.clone_from(block);
                    (setting.interpreter)(block).into_iter().for_each(|layout| self.set_layout(layout));
                }
                _ => {}
            }
            self.outbox.push(t, Observation::Occasion(occasion));
        }
    }

    /// Gives up the cell, with all that was read since its last SSBs.
    pub fn lose(&mut self) {
        self.outbox.discard();
        self.end();
    }

    /// Gives up the cell, but not the blocks that were read since.
    pub fn end(&mut self) {
        self.outbox.push(self.outbox.t, Observation::Lost);
        self.outbox.release(&Default::default());
        self.is_lost = true;
    }

    pub fn reports(&mut self) -> impl Iterator<Item = Report> {
        self.outbox.released.drain(..).map(|(t, observation)| Report { t, cell: self.id, observation })
    }

    /// The sample up to which it has reported.
    pub fn progress(&self) -> i64 {
        (self.outbox.t * self.rate).ceil() as i64
    }

    pub fn layout(&self) -> Option<Layout> {
        self.reader.as_ref()?.carrier.layout.clone()
    }

    pub fn channel(&self) -> SearchChannel {
        let (tuning, spacing) = (self.beams.tuning, self.variants[0].cell.pattern.spacing());
        SearchChannel {
            spacing,
            hz: tuning.hz,
            clock_error: tuning.timeline.clock_error(self.rate),
            mirrored: self.mirrored,
        }
    }

    /// Whether the cell has a CORESET 0, and the samples hold it.
    pub fn is_readable(&self) -> bool {
        self.reader.is_some()
    }

    pub fn is_heard(&self) -> bool {
        !self.is_doubtful
    }

    /// Whether an SSB that the search found is where this follower expects it, within a tenth of a subcarrier.
    pub fn expects(&self, found: &Found) -> bool {
        let (tuning, spacing) = (self.beams.tuning, found.spacing);
        let theirs = found.tuning.timeline.position(0, spacing.body_start_s(FIRST_SYMBOL));
        let (subframe, symbol) = ssb::place_of(self.cell().pattern, found.beam);
        let ahead = (found.payload.half_frame() - self.heard_at + FRAMES).rem_euclid(2 * FRAMES) - FRAMES;
        let ours =
            tuning.timeline.position(5 * (self.heard_at + ahead) + subframe, spacing.body_start_s(symbol));
        (theirs.since(ours) / self.rate).abs() < spacing.prefix_s()
            && (found.tuning.hz - tuning.hz).abs() < 0.1 * spacing.hz()
    }
}

/// The raster's frequency that a measured one stands for, or else a multiple of 5 kHz as all carriers are.
fn nominal_offset(hz: f64, clock_error: f64, center_hz: Option<f64>) -> i64 {
    let on_raster = |center_hz: f64| {
        let radio_hz = center_hz + hz;
        let nearest = |hz| raster::nearest(hz, RASTER_REACH_HZ);
        Some(nearest(radio_hz / (1.0 + clock_error)).or_else(|| nearest(radio_hz))? - center_hz)
    };
    center_hz.and_then(on_raster).unwrap_or((hz / 5e3).round() * 5e3).round() as i64
}
