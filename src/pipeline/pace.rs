//! Holds a recording to the speed that the user chose.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::input::Control;

/// How soon a change of speed, a pause's end or a stop takes effect.
const NAP: Duration = Duration::from_millis(20);
/// A longer jump of the sample clock is a gap in the recording, and is not sat through.
const LONGEST_STEP_S: f64 = 0.25;

#[derive(Default)]
pub struct Pace {
    /// The latest time on the sample clock, and when it was due.
    latest: Option<(f64, Instant)>,
}

impl Pace {
    /// Returns when the sample clock may reach `t`.
    pub fn wait(&mut self, t: f64, control: &Control) {
        while !control.is_stopped() {
            if control.is_paused() {
                self.latest = None;
                sleep(NAP);
                continue;
            }
            let Some(speed) = control.speed() else {
                self.latest = None;
                return;
            };
            let now = Instant::now();
            let (latest_t, latest_due) = *self.latest.get_or_insert((t, now));
            let step =
                Duration::try_from_secs_f64((t - latest_t).min(LONGEST_STEP_S) / speed).unwrap_or_default();
            let due = latest_due + step;
            if due <= now {
                // A machine too slow for the speed does not rush to make up for it later.
                self.latest = Some((t, if now - due > 10 * NAP { now } else { due }));
                return;
            }
            sleep(NAP.min(due - now));
        }
    }
}
