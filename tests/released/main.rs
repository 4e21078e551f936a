//! What the releases promised: programs written against them compile, and their files open.
//!
//! The files in each folder were written or accepted by the release of that commit. Never renew
//! them, and never edit `dsp.rs` or `events.rs` to make them compile: users cannot do either.

#[path = "../broker/mod.rs"]
mod broker;
#[path = "../common/mod.rs"]
mod common;

mod dsp;
mod events;
mod files;
