//! The state that a probe's receiver and its publisher share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{Outbox, Probe};

/// How soon a change of state is noticed, and the least time between two `air` messages.
pub(super) const TICK: Duration = Duration::from_millis(250);

/// What the receiver's thread and the publisher's share.
pub struct Link {
    pub(super) probe: Mutex<Probe>,
    pub(super) outbox: Mutex<Outbox>,
    pub(super) connected: AtomicBool,
    pub(super) air_changed: AtomicBool,
    pub(super) closing: AtomicBool,
}

impl Link {
    pub fn probe(&self) -> MutexGuard<'_, Probe> {
        self.probe.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_connected(&self) -> bool {
        self.connected.load(Relaxed)
    }
}
