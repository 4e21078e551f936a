//! Tells how well one cell is received.

use cellwarn_dsp::Outcome;

use crate::audit::CellEvents;
use crate::audit::air::FrameTime;
use crate::audit::rules::{self, Concern};
use crate::event::{Body, Signal};

/// Reception is called weak when fewer blocks have passed than failed for this long: many fades.
const WEAK_S: f64 = 2.0;

#[derive(Default)]
pub struct Reception {
    /// Counted since the previous measurement.
    blocks: u32,
    failed_blocks: u32,
    weak_since: Option<f64>,
    too_narrow: bool,
}

impl Reception {
    pub fn count(&mut self, outcome: &Outcome) {
        match outcome {
            Outcome::Decoded(_) => self.blocks = self.blocks.saturating_add(1),
            Outcome::Failed => self.failed_blocks = self.failed_blocks.saturating_add(1),
            _ => {}
        }
    }

    pub fn signal(&mut self, t: f64, measured: cellwarn_dsp::Signal, out: &mut CellEvents) {
        let (blocks, failed_blocks) =
            (std::mem::take(&mut self.blocks), std::mem::take(&mut self.failed_blocks));
        let signal = Signal {
            level_dbfs: measured.level_dbfs,
            snr_db: measured.snr_db,
            frequency_error_hz: measured.frequency_error_hz,
            clock_error_ppm: measured.clock_error_ppm,
            blocks,
            failed_blocks,
            constellation: measured.constellation.iter().map(|symbol| (symbol.re, symbol.im)).collect(),
        };
        out.event(t, Body::Signal(signal));
        self.weak_since = (blocks <= failed_blocks && !self.too_narrow).then(|| self.weak_since.unwrap_or(t));
        if let Some(since) = self.weak_since.filter(|since| t - since >= WEAK_S) {
            let seen =
                format!("Few of the cell's blocks can be decoded, at an SNR of {:.0} dB", measured.snr_db);
            let evidence = [FrameTime::at(since).evidence("no more blocks passed than failed from here on")];
            out.breach(t, rules::WEAK_SIGNAL.breach(Concern::Place, seen, evidence));
        }
    }

    pub fn too_narrow(&mut self, t: f64, prb: Option<u8>, needed_rate: f64, out: &mut CellEvents) {
        self.too_narrow = true;
        let seen = format!(
            "The cell is wider than the samples: record it at {} MS/s or more, tuned to its centre",
            needed_rate / 1e6
        );
        let evidence =
            prb.map(|prb| FrameTime::at(t).evidence(format!("the MIB gives {prb} resource blocks")));
        out.breach(t, rules::CAPTURE_TOO_NARROW.breach(Concern::Place, seen, Vec::from_iter(evidence)));
    }
}
