//! Follows one cell from subframe to subframe, and decodes its broadcasts.

mod blocks;
mod candidates;
mod grants;
mod habits;
mod known;
mod layout;
mod presence;
mod reader;
mod shared;
pub mod site;

use crate::lte::channels::pbch::Mib;
use crate::lte::frame::{CYCLE, numbers};
use crate::lte::link::{Link, Neighbour, Source};
use crate::lte::search::plan::Lock;
use crate::lte::search::{Acquired, Located};
use crate::signal::front::Samples;
use crate::signal::front::history::View;
use crate::signal::numerology::SUBFRAME_S;
use crate::signal::ofdm::demodulator::Demodulator;
use crate::signal::tracking::Tracking;
use crate::signal::vector::decibels;
use crate::{Cell, CellId, Interpreter, Observation, Outcome, Report, Signal, Subframe};
pub use layout::CellLayout;
use presence::Presence;
use reader::{Effort, SubframeReader, Task};

/// Subframes between measurements.
const SIGNAL_PERIOD: i64 = 200;
/// Subframes to look ahead for SIB1 before starting in earnest: one period of it.
const SCOUTING: i64 = 80;
/// Two timelines of one cell agree if they differ by less than this, half the normal prefix.
const SAME_TIMING_S: f64 = 2.3e-6;
/// Cells this close in frequency can share a transform, with the leakage between subcarriers 29 dB down.
const SHARED_HZ: f64 = 300.0;
/// A cell that is set aside has its pilots read once in so many subframes, to stay in step.
const IDLE_PERIOD: i64 = 20;
/// A cell under -3 dB goes unheard in ordinary fades, and no search would find it there.
const STEADY_SNR: f32 = 0.5;
/// Last samples of a subframe that its last symbol does not need.
const UNUSED_END_S: f64 = 1.5e-6;

/// What a follower needs beside its cell.
pub struct FollowerSetup {
    pub offset_hz: i64,
    pub interpreter: Interpreter,
    /// The first sample to decode.
    pub from: i64,
    /// What was known of the cell before it was lost.
    pub cell_layout: Option<CellLayout>,
    /// A cell that the user did not ask for is only tracked, so that it can be cancelled.
    pub is_wanted: bool,
    pub is_thorough: bool,
}

pub struct Follower {
    pub id: CellId,
    cell: Cell,
    mirrored: bool,
    rate: f64,
    link: Link,
    presence: Presence,
    /// Absent if nothing past the MIB is to be decoded.
    reader: Option<SubframeReader>,
    is_wanted: bool,
    is_thorough: bool,
    /// Set aside to save time: its subframes are reported, but not read.
    pub is_suspended: bool,
    /// Its site among those of its carrier, and its rank there.
    pub place: (usize, usize),
    first_level: f32,
    /// The SNR when the cell was last heard.
    heard_snr: f32,
    next: i64,
    /// While looking ahead for SIB1, the subframe to come back to.
    scouting_from: Option<i64>,
    /// Reports wait here until the cell is next heard. If the timing has jumped meanwhile, they are
    /// dropped, and a new follower reads those samples again.
    held: Vec<Report>,
    is_announced: bool,
    /// The sample by which everything so far could be known.
    progress: i64,
    /// Reports for the receiver to collect, each with the progress at which it was released.
    pub released: Vec<(i64, Report)>,
}

impl Follower {
    pub fn new(view: View, found: &Acquired, brief: FollowerSetup) -> Self {
        let (Located { cell, timeline, hz }, view) = (found.at, view.mirrored(found.mirrored));
        let (rate, subcarriers) = (view.rate(), 12 * cell.bandwidth.prb());
        let is_whole = Demodulator::visible(rate, hz, subcarriers).len() == subcarriers;
        let decodes = is_whole && brief.is_wanted;
        let tracking = Tracking::new(timeline, hz, rate, found.clock_sigma);
        let prb = if decodes { cell.bandwidth.prb() } else { 6 };
        let first = timeline.first_from(brief.from);
        let mut follower = Self {
            id: CellId { offset_hz: brief.offset_hz, pci: cell.pci },
            cell,
            mirrored: found.mirrored,
            rate,
            link: Link::new(&view, cell.pilot_pattern(), prb, tracking),
            presence: Presence::new(found, prb, first, timeline.first_from(view.end)),
            scouting_from: (decodes && brief.cell_layout.is_none()).then_some(first),
            reader: decodes
                .then(|| SubframeReader::new(cell, brief.interpreter, brief.cell_layout.unwrap_or_default())),
            is_wanted: brief.is_wanted,
            is_thorough: brief.is_thorough,
            is_suspended: false,
            place: (0, 0),
            first_level: found.level,
            heard_snr: f32::INFINITY,
            next: first,
            held: Vec::new(),
            is_announced: false,
            progress: view.end,
            released: Vec::new(),
        };
        let sfn = numbers(timeline.index).0;
        let mib = found.mib.in_frame(sfn).bytes();
        follower.hold(first, Observation::Found { cell, mib, sfn, mirrored: found.mirrored });
        if !is_whole {
            follower.hold(first, Observation::TooNarrow { needed_rate: needed_rate(cell, brief.offset_hz) });
        }
        follower
    }

    fn start_of(&self, index: i64) -> i64 {
        self.link.tracking.timeline.position(index, 0.0).plus(0.5).sample
    }

    fn report(&self, index: i64, observation: Observation) -> Report {
        Report { t: self.start_of(index).max(0) as f64 / self.rate, cell: self.id, observation }
    }

    fn hold(&mut self, index: i64, observation: Observation) {
        if self.is_wanted {
            self.held.push(self.report(index, observation));
        }
    }

    fn release(&mut self) {
        self.is_announced = self.is_wanted;
        self.released.extend(self.held.drain(..).map(|report| (self.progress, report)));
    }

    /// The sample by which the next subframe is whole.
    pub fn next_end(&self) -> i64 {
        self.link.tracking.timeline.position(self.next, SUBFRAME_S - UNUSED_END_S).sample
    }

    /// Goes back to the first subframe once SIB1 is known, or cannot be had from the samples before `end`.
    fn end_scouting(&mut self, end: i64, is_last: bool) {
        let is_over = is_last && self.next_end() > end;
        if let Some((from, reader)) = self.scouting_from.zip(self.reader.as_mut())
            && (reader.cell_layout.has_sib1() || self.next - from >= SCOUTING || is_over)
        {
            reader.forget_soft_bits();
            (self.next, self.scouting_from) = (from, None);
        }
    }

    fn finish(&mut self) {
        if !self.presence.is_misnumbered() {
            self.release();
        }
    }

    /// Reads the next subframe, which with those of the other cells of the site is whole by sample `end`.
    /// If `is_shared`, a weaker cell reads it afterwards.
    fn read_subframe(&mut self, source: &mut Source, end: i64, is_shared: bool) {
        let (index, (sfn, subframe)) = (self.next, numbers(self.next));
        (self.next, self.progress) = (index + 1, self.progress.max(end));
        self.link.begin(source.samples, index);
        if is_shared && subframe == 0 {
            self.link.subtract(self.presence.sent_pbch(sfn));
        }
        let is_scouting = self.scouting_from.is_some();
        if self.is_suspended && self.is_announced && !is_scouting {
            if index % IDLE_PERIOD == 0 {
                self.link.observe(source, self.cell.cp.slot_symbols());
            }
            self.presence.excuse(self.next);
            self.hold(
                index,
                Observation::Subframe(Subframe::new(sfn, subframe, Outcome::Unclear, Outcome::Unclear)),
            );
            return self.release();
        }
        // Subframe 0 keeps the link in step, with the PBCH's pilots. A cell that is only tracked has
        // no blocks to add pilots that lie closer together, which a large frequency error needs.
        match (subframe, &self.reader) {
            (0, Some(_)) => self.link.observe(source, 1),
            (0 | 5, None) => self.link.observe(source, self.cell.cp.slot_symbols()),
            _ => {}
        }
        let effort = Effort::of(&self.link, self.cell, self.is_thorough, self.presence.is_wanting(index));
        let ([si, paging], is_searched) = match &mut self.reader {
            Some(reader) => {
                reader.read(&mut self.link, source, Task { index, effort, is_scouting, is_shared })
            }
            None => ([Outcome::Unclear, Outcome::Unclear], false),
        };
        if is_scouting {
            return;
        }
        let has_block = [&si, &paging].iter().any(|outcome| matches!(outcome, Outcome::Decoded(_)));
        let snr_db = is_searched.then(|| decibels(self.link.present_snr()));
        let is_heard = self.presence.observe(&mut self.link, source, index, has_block, effort.is_frugal);
        self.hold(index, Observation::Subframe(Subframe { sfn, subframe, si, paging, snr_db }));
        if index.rem_euclid(SIGNAL_PERIOD) == 0 || is_heard && !self.is_announced {
            let signal = self.signal();
            self.hold(index, Observation::Signal(signal));
        }
        if is_heard {
            self.heard_snr = self.link.snr();
            self.release();
        }
    }

    fn signal(&mut self) -> Signal {
        let Lock { hz, clock_error, .. } = self.lock();
        Signal {
            level_dbfs: decibels(self.link.level()),
            snr_db: decibels(self.link.snr()),
            frequency_error_hz: (hz - self.id.offset_hz as f64) as f32,
            clock_error_ppm: (clock_error * 1e6) as f32,
            constellation: self.reader.as_mut().map(SubframeReader::take_constellation).unwrap_or_default(),
        }
    }

    pub fn located(&self) -> Located {
        Located { cell: self.cell, timeline: self.link.tracking.timeline, hz: self.link.tracking.carrier.hz }
    }

    pub fn lock(&self) -> Lock {
        let Located { timeline, hz, .. } = self.located();
        Lock { hz, clock_error: timeline.clock_error(self.rate), mirrored: self.mirrored }
    }

    pub fn level(&self) -> f32 {
        Some(self.link.level()).filter(|&level| level > 0.0).unwrap_or(self.first_level)
    }

    pub fn mib(&self) -> Mib {
        self.presence.mib
    }

    /// Whether a silence of this cell's is more than a fade.
    pub fn is_missed(&self) -> bool {
        self.heard_snr > STEADY_SNR || self.presence.is_misnumbered()
    }

    pub fn is_announced(&self) -> bool {
        self.is_announced
    }

    /// The seconds for which the cell has not been heard, or heard only with wrong frame numbers.
    pub fn silence_s(&self) -> f64 {
        if self.scouting_from.is_some() { 0.0 } else { self.presence.silence(self.next) as f64 * SUBFRAME_S }
    }

    /// The first sample that no released report covers.
    pub fn unreported_from(&self) -> i64 {
        self.start_of(self.presence.unheard_from())
    }

    /// If the search has found this cell just where it is being followed, notes that and says so.
    pub fn accept_confirmation(&mut self, found: &Acquired) -> bool {
        let (ahead, apart_s) = self.link.tracking.timeline.offset_from(&found.at.timeline);
        let is_same = found.at.cell == self.cell
            && ahead % CYCLE == 0
            && apart_s < SAME_TIMING_S
            && (found.at.hz - self.link.tracking.carrier.hz).abs() < presence::SAME_FREQUENCY_HZ;
        if is_same {
            self.presence.confirm(found.mib, self.next);
            self.release();
        }
        is_same
    }

    /// Whether this cell's symbols can be had from the transforms of `other`.
    pub fn can_share_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.link.tracking, &other.link.tracking);
        let shape = |of: &Self| of.reader.is_some().then_some((of.cell.cp, of.cell.bandwidth, of.mirrored));
        shape(self).is_some_and(|ours| Some(ours) == shape(other))
            && ours.timeline.offset_from(&theirs.timeline).1 < SAME_TIMING_S
            && (ours.carrier.hz - theirs.carrier.hz).abs() < SHARED_HZ
    }

    /// This cell as `other` would cancel it, if their subframes start together.
    pub fn as_neighbour_of(&self, other: &Self) -> Option<Neighbour> {
        let (ahead, apart_s) = self.link.tracking.timeline.offset_from(&other.link.tracking.timeline);
        let (is_aligned, shift) = (apart_s < self.cell.cp.length_s(), ahead.rem_euclid(10) as u8);
        let is_alike = (self.cell.cp, self.cell.bandwidth) == (other.cell.cp, other.cell.bandwidth);
        (is_aligned && is_alike).then_some(Neighbour { pattern: self.cell.pilot_pattern(), shift })
    }

    pub fn set_neighbours(&mut self, neighbours: &[Neighbour]) {
        self.link.set_neighbours(neighbours);
    }

    /// Gives up the cell: what is still to be reported, and what is known of it.
    pub fn end(mut self) -> (Vec<Report>, Option<CellLayout>) {
        let lost = self.is_announced.then(|| self.report(self.presence.unheard_from(), Observation::Lost));
        let reports = self.released.drain(..).map(|(_, report)| report).chain(lost).collect();
        (reports, self.reader.map(|reader| reader.cell_layout).filter(CellLayout::has_sib1))
    }
}

/// The lowest customary rate that holds a cell at this distance from the centre.
fn needed_rate(cell: Cell, offset_hz: i64) -> f64 {
    let needed = cell.bandwidth.occupied_hz() + 2.0 * offset_hz.abs() as f64;
    // A tenth is left for the radio's filter to roll off in.
    let customary = crate::Bandwidth::ALL
        .map(crate::Bandwidth::native_rate)
        .into_iter()
        .find(|&rate| 0.9 * rate >= needed);
    customary.unwrap_or_else(|| (needed / 0.9 / 7.68e6).ceil() * 7.68e6)
}
