//! Tells how well one cell is received.

use jiff::Timestamp;

use super::air::FrameTime;
use super::events::{CellEvents, Reach};
use super::rules::{self, Concern};
use crate::event::{Body, NetworkTime, Signal};
use crate::warning::message::Id;

/// The network's time may come every 80 ms, and is told this often.
const NETWORK_TIME_EVERY_S: f64 = 10.0;
/// Reception is called weak when fewer blocks have passed than failed for this long: many fades.
const WEAK_S: f64 = 2.0;

#[derive(Default)]
pub struct Reception {
    /// Counted since the previous measurement.
    blocks: u32,
    failed_blocks: u32,
    weak_since: Option<f64>,
    /// Whether no signal, however strong, would give a block.
    pub has_no_blocks: bool,
    time_told_at: Option<f64>,
}

impl Reception {
    pub fn count(&mut self, has_passed: bool) {
        let count = if has_passed { &mut self.blocks } else { &mut self.failed_blocks };
        *count = count.saturating_add(1);
    }

    /// Tells a measurement, with the blocks since the one before.
    pub fn signal(&mut self, t: f64, measured: Signal, out: &mut CellEvents) {
        let (blocks, failed_blocks) =
            (std::mem::take(&mut self.blocks), std::mem::take(&mut self.failed_blocks));
        let snr_db = measured.snr_db;
        out.event(t, Body::Signal(Signal { blocks, failed_blocks, ..measured }));
        self.weak_since =
            (blocks <= failed_blocks && !self.has_no_blocks).then(|| self.weak_since.unwrap_or(t));
        if let Some(since) = self.weak_since.filter(|since| t - since >= WEAK_S) {
            let seen = format!("Few of the cell's blocks can be decoded, at an SNR of {snr_db:.0} dB");
            let evidence = [FrameTime::at(since).evidence("no more blocks passed than failed from here on")];
            out.breach(t, rules::WEAK_SIGNAL.breach(Concern::Place, seen, evidence));
        }
    }

    pub fn too_narrow(
        &mut self,
        t: f64,
        rate: f64,
        tuning: &str,
        width: Option<String>,
        out: &mut CellEvents,
    ) {
        self.has_no_blocks = true;
        let seen = format!(
            "The cell is wider than the samples: record it at {} MS/s or more, tuned to {tuning}",
            rate / 1e6
        );
        let evidence = Vec::from_iter(width.map(|width| FrameTime::at(t).evidence(width)));
        out.breach(t, rules::CAPTURE_TOO_NARROW.breach(Concern::Place, seen, evidence));
    }

    /// Hex has no times, so there each one is told.
    pub fn network_time(&mut self, t: f64, utc: Timestamp, out: &mut CellEvents) {
        if self.time_told_at.is_none_or(|at| t == at || t - at >= NETWORK_TIME_EVERY_S) {
            self.time_told_at = Some(t);
            out.event(t, Body::NetworkTime(NetworkTime { utc }));
        }
    }

    pub fn mirrored(t: f64, out: &mut CellEvents) {
        let seen = "The spectrum is mirrored, as when I and Q are swapped".to_owned();
        out.breach_within(t, Reach::Run, rules::SPECTRUM_MIRRORED.breach(Concern::Place, seen, []));
    }

    pub fn lost(t: f64, on_air: Option<Id>, out: &mut CellEvents) {
        out.event(t, Body::CellLost);
        let (subject, seen) = match on_air {
            Some(id) => (Concern::Warning(id), format!("The cell was lost while it was sending {id}")),
            None => (Concern::Place, "The cell was lost".to_owned()),
        };
        out.breach(
            t,
            rules::CELL_LOST.breach(subject, seen, [FrameTime::at(t).evidence("the end of reception")]),
        );
    }
}
