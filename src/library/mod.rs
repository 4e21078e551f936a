//! What other programs can call. The command line stands on the same types.

mod messages;
mod plan;
mod receiver;
#[cfg(test)]
mod tests;
mod verdict;

use std::ops::ControlFlow;
use std::path::Path;

pub use messages::{Message, MessageDecoder};
pub(crate) use plan::file_name;
pub use plan::{Plan, PlanReader};
pub use receiver::ReceiverSettings;
pub use verdict::{Check, Outcome, Verdict};

use crate::event::{Event, Summary};
use crate::input::Control;
use crate::input::file::Given;
use crate::output::Sink;
use crate::pipeline::{self, Choice};

/// Why a recording, a plan or a history could not be read, or a setting is refused. The message names the
/// cause, and may quote the file: [`escape`](crate::escape) it before showing it on a terminal.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct Error(anyhow::Error);

/// Decodes a recording that states its own rate and format (SigMF, WAV, or a name as Gqrx gives it) or
/// a packet capture, as fast as it can. `on_event` gets every event, and may end the run early; the
/// closing events then still follow.
///
/// For raw samples, or samples in memory, use a [`Receiver`](crate::Receiver).
///
/// ```no_run
/// use std::ops::ControlFlow;
///
/// cellwarn::replay("drill.sigmf-data", |event| {
///     if let cellwarn::event::Body::Warning(warning) = &event.body {
///         println!("{}", cellwarn::escape(warning.text.as_deref().unwrap_or(&warning.name)));
///     }
///     ControlFlow::Continue(())
/// })?;
/// # Ok::<(), cellwarn::Error>(())
/// ```
pub fn replay(
    path: impl AsRef<Path>,
    on_event: impl FnMut(&Event) -> ControlFlow<()>,
) -> Result<Summary, Error> {
    let opened = pipeline::open(path.as_ref(), Given::default(), &Choice::default()).map_err(Error)?;
    let control = Control::default();
    pipeline::run(opened.input, opened.options, &control, &mut [&mut Callback(on_event, &control)])
        .map_err(Error)
}

struct Callback<'a, F>(F, &'a Control);

impl<F: FnMut(&Event) -> ControlFlow<()>> Sink for Callback<'_, F> {
    fn event(&mut self, event: &Event) -> anyhow::Result<()> {
        if self.0(event).is_break() {
            self.1.stop();
        }
        Ok(())
    }
}
