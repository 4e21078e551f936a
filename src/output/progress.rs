//! A progress bar on standard error for a long recording.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::event::{Body, Event};
use crate::output::Sink;
use crate::units::span;

/// A wait shorter than this needs no explanation, and a bar would only flash.
const PATIENCE: Duration = Duration::from_millis(700);

/// Shows how much of a recording is decoded. Draws nothing for a radio, or unless standard error is
/// a terminal. Clones share one bar.
#[derive(Clone)]
pub struct ProgressMeter {
    bar: ProgressBar,
    due: Option<Instant>,
    /// A radio leaves the bar alone, whose lock a stalled terminal may hold.
    is_used: bool,
}

impl Default for ProgressMeter {
    fn default() -> Self {
        Self { bar: ProgressBar::hidden(), due: None, is_used: false }
    }
}

impl ProgressMeter {
    /// Takes the bar off the screen while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}

impl Sink for ProgressMeter {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        match &event.body {
            Body::Start(start) if !start.live => {
                self.bar.set_style(ProgressStyle::with_template(match start.duration_s {
                    Some(_) => "{wide_bar} {percent:>3}%  {msg} decoded, {eta} left",
                    None => "{spinner} {msg} decoded",
                })?);
                self.bar.set_length((1e3 * start.duration_s.unwrap_or(0.0)) as u64);
                (self.due, self.is_used) = (Some(Instant::now() + PATIENCE), true);
            }
            Body::Status(_) if self.is_used => {
                if self.due.take_if(|due| *due <= Instant::now()).is_some() {
                    self.bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                self.bar.set_message(span(event.t));
                self.bar.set_position((1e3 * event.t) as u64);
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        if self.is_used {
            self.bar.finish_and_clear();
        }
        Ok(())
    }
}
