//! Decodes and verifies the public warnings that LTE cells broadcast.
//!
//! [`replay`] turns a recording into [`event`]s. The same types read the lines of `cellwarn --json`.

pub mod event;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;

mod audit;
mod band;
mod cli;
mod fleet;
mod history;
mod json;
mod library;
mod monitor;
mod packets;
mod pipeline;
mod plain;
mod rrc;
mod sink;
mod source;
mod synth;
mod text;
mod ui;
mod units;
mod user_file;
mod verify;
mod warning;

#[doc(hidden)]
pub use cli::main;
pub use library::{Error, replay};
pub use text::escape;
