//! Tells the user of tones that the receiver has removed, each only once.

use cellwarn_dsp::Tone;

use crate::event::Finding;
use crate::units;

/// Tones within two subcarriers are one that has drifted, or has come back.
const SAME_HZ: f64 = 30e3;
/// A sweeping interferer would otherwise fill the log.
const MOST_TOLD: usize = 16;

#[derive(Default)]
pub struct ToneNotices {
    /// Distances from the stream's first centre.
    told_hz: Vec<f64>,
}

impl ToneNotices {
    /// `center_hz` is the stream's first centre, and `shift_hz` how far the radio has been tuned from it.
    pub fn notice(&mut self, tone: Tone, center_hz: Option<f64>, shift_hz: i64) -> Option<Finding> {
        let hz = tone.offset_hz + shift_hz as f64;
        if self.told_hz.len() == MOST_TOLD || self.told_hz.iter().any(|told| (told - hz).abs() < SAME_HZ) {
            return None;
        }
        self.told_hz.push(hz);
        let side = if tone.offset_hz < 0.0 { "below" } else { "above" };
        let at = center_hz.map(|center| format!(" at {}", units::megahertz(center + hz))).unwrap_or_default();
        let message = format!(
            "A steady tone{at}, {} {side} the centre, stands {:.0} dB above the spectrum beside it, and is \
             removed before decoding. If it stays with the antenna off, the radio or its computer makes it.",
            units::megahertz(tone.offset_hz.abs()),
            tone.prominence_db,
        );
        Some(Finding::notice("tone", message))
    }
}
