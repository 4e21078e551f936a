//! Judges a broadcast against what should have gone out.
//!
//! A [`Record`] folds a run's events, [`judge`] holds it against a [`Plan`], and [`report`] writes the
//! result. All of it is pure.

mod area;
mod content;
mod diff;
mod judge;
pub mod plan;
mod record;
pub mod report;
#[cfg(test)]
mod script;
mod sightings;
mod sites;
mod verdict;
mod wording;

pub use judge::{Circumstances, judge, period};
pub use plan::Plan;
pub use record::Record;
pub use sites::{FleetJudge, FleetVerdict, SiteRecord};
pub use verdict::CheckStatus;
#[cfg(test)]
pub use verdict::Verdict;
