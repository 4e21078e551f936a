//! Steers a running pipeline from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

#[derive(Clone, Debug, Default)]
pub struct Control {
    stop: Arc<AtomicBool>,
    paused: Arc<AtomicBool>,
    speed_bits: Arc<AtomicU64>,
}

impl Control {
    /// Ends the run as if the input had ended.
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// Holds a recording. A radio is never paused.
    pub fn set_paused(&self, paused: bool) {
        self.paused.store(paused, Relaxed);
    }

    pub fn is_paused(&self) -> bool {
        self.paused.load(Relaxed)
    }

    /// Paces a recording at this multiple of real time. `None`, the default, is as fast as possible.
    pub fn set_speed(&self, speed: Option<f64>) {
        self.speed_bits.store(speed.unwrap_or(0.0).to_bits(), Relaxed);
    }

    pub fn speed(&self) -> Option<f64> {
        Some(f64::from_bits(self.speed_bits.load(Relaxed))).filter(|&speed| speed > 0.0)
    }
}
