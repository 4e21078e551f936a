//! What the release a2f79a9 promised: programs written against it compile, and its files open.
//!
//! The files in `a2f79a9/` were written or accepted by that release, as was `../history/v1.db`. Never renew
//! them, and never edit `dsp.rs` or `events.rs` to make them compile: users cannot do either.

#[path = "../broker/mod.rs"]
mod broker;
#[path = "../common/mod.rs"]
mod common;

mod dsp;
mod events;
mod files;
