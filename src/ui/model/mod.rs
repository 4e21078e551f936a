//! What the dashboard knows: folds over events, each with a limit on what it keeps.

pub mod alerts;
pub mod cells;
pub mod coverage;
pub mod fleet;
pub mod health;
pub mod journal;
pub mod probe;
pub mod receiver;
pub mod warnings;

use jiff::Timestamp;

pub(crate) use crate::record::Stamp;

impl Stamp {
    /// For a column: the time of day, with the date unless it is that of `now`.
    pub fn short(self, now: Self) -> String {
        let day = |time: Timestamp| time.as_second().div_euclid(86_400);
        match self.time {
            Some(time) if now.time.map(day) == Some(day(time)) => time.strftime("%H:%M:%S").to_string(),
            Some(time) => time.strftime("%m-%d %H:%M").to_string(),
            None => format!("{:.2} s", self.t),
        }
    }

    pub fn long(self) -> String {
        match self.time {
            Some(time) => time.strftime("%Y-%m-%d %H:%M:%S%.3f UTC").to_string(),
            None => format!("{:.3} s", self.t),
        }
    }
}

/// How a state is coloured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Bad,
    Doubtful,
    Neutral,
    Good,
}
