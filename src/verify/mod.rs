//! Judges a broadcast against what should have gone out.
//!
//! [`judge`] holds an excerpt of a record against a [`Plan`], and [`report`] writes the result.
//! All of it is pure.

mod area;
mod content;
mod diff;
mod judge;
pub mod plan;
pub mod report;
#[cfg(test)]
mod script;
mod sightings;
mod sites;
mod verdict;
mod wording;

pub use judge::{Circumstances, judge, period};
pub use plan::Plan;
pub use sites::{FleetJudge, FleetVerdict, SiteExcerpt};
pub use verdict::CheckStatus;
#[cfg(test)]
pub use verdict::Verdict;
