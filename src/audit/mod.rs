//! Keeps each cell's record, judges its broadcast, and tells what handsets would have made of it.
//! Pure: time is an argument.
//!
//! An error needs positive evidence. Whatever was not observed counts for the broadcast.

pub mod air;
mod announcement;
mod beams;
mod burst;
mod carousel;
mod cell;
mod content;
mod events;
mod handsets;
pub mod network;
mod occasions;
mod paging;
mod primary;
mod reception;
mod record;
mod rounds;
pub mod rules;
pub mod silence;
mod timeline;
mod versions;

pub use beams::{BeamWindow, SweepAudit};
pub use cell::CellAudit;
pub use events::{AuditOutput, Causes, CellEvents, Reach};
pub use reception::Reception;
pub use versions::{Identity, Versions};
