//! Decodes and verifies the public warnings that LTE and 5G NR cells broadcast.
//!
//! There are three steps, and each can be used alone:
//!
//! 1. A [`Receiver`] turns samples into [`event`]s, and a [`MessageDecoder`] does so for RRC messages. [`replay`]
//!    reads either from a file. The same types read the lines of `cellwarn --json`.
//! 2. A [`Record`] keeps what the events tell of the air.
//! 3. A [`Plan`] judges that record, or histories, and gives a [`Verdict`] with its reports.
//!
//! ```
//! # let samples = vec![cellwarn::Complex32::default(); 19_200];
//! let plan = cellwarn::Plan::parse("[[warning]]\nmessage_id = 4371\ntext = 'Drill'")?;
//! let mut receiver = cellwarn::Receiver::new(cellwarn::ReceiverSettings::new(1.92e6))?;
//! let mut record = cellwarn::Record::default();
//! receiver.push(&samples).iter().for_each(|event| record.add(event));
//! receiver.finish().iter().for_each(|event| record.add(event));
//! // These samples hold no cell, which proves nothing.
//! assert_eq!(plan.judge(&record).outcome(), cellwarn::Outcome::Inconclusive);
//! # Ok::<(), cellwarn::Error>(())
//! ```

pub mod event;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;

mod audit;
mod cli;
#[cfg(test)]
mod drills;
mod input;
mod library;
mod lte;
mod nr;
mod output;
mod pipeline;
mod record;
mod rrc;
mod synth;
mod text;
mod ui;
mod units;
mod verify;
mod warning;

#[doc(hidden)]
pub use cli::main;
pub use library::{
    Check, Error, Message, MessageDecoder, Outcome, Plan, PlanReader, ReceiverSettings, Verdict, replay,
};
pub use num_complex::Complex32;
pub use pipeline::Receiver;
pub use record::Record;
pub use text::escape;
