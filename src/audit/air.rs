//! What the audit is told of one cell's broadcast, in terms that hold for any radio technology.

use std::ops::{Index, IndexMut};

use crate::event::{Evidence, Kind, WarningKey};
use crate::warning::assembly::Part;

/// When something was on air.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub t: f64,
    /// The frame and subframe numbers, where they are known.
    pub frame: Option<(u16, u8)>,
}

impl Moment {
    pub fn at(t: f64) -> Self {
        Self { t, frame: None }
    }

    pub fn evidence(self, what: impl Into<String>) -> Evidence {
        let (sfn, subframe) = self.frame.unzip();
        Evidence { what: what.into(), t: self.t, sfn, subframe, ..Evidence::default() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Air {
    /// The paging cycle has become known, or has changed.
    Cycle(Cycle),
    /// The cell's schedule was read. `prompt` unless its transmission before this one was missed.
    Schedule { schedule: Schedule, prompt: bool },
    /// A modification period begins.
    Boundary,
    /// A paging occasion went by, with nothing heard if it was not observed. Paging outside the
    /// default cycle has no group.
    Occasion { group: Option<usize>, heard: Option<Indications> },
    /// A segment came, for the first time in its window. `scheduled` if the schedule led to it.
    Segment { part: Part, scheduled: bool },
    /// That segment completed this warning.
    Whole(WarningKey),
    /// A window of this kind of warning has ended.
    Window(Kind, Window),
    /// Anything may have been missed, from the last schedule until the next.
    Break,
}

/// What a window held: the greatest of what its parts did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Window {
    /// All of it was observed, and the warning was not in it.
    Empty,
    Unobserved,
    Carried,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cycle {
    pub length_s: f64,
    /// The number of paging occasions in a cycle. Each handset listens at one.
    pub groups: usize,
    pub modification_s: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Schedule {
    pub windows: PerKind<Option<Windows>>,
    pub barred: bool,
}

/// When one kind of warning is due.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Windows {
    pub period_s: f64,
    pub length_s: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Indications {
    pub etws: bool,
    pub cmas: bool,
}

impl Indications {
    pub fn has(self, indication: Indication) -> bool {
        match indication {
            Indication::Etws => self.etws,
            Indication::Cmas => self.cmas,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indication {
    Etws,
    Cmas,
}

impl Indication {
    pub fn of(kind: Kind) -> Self {
        if kind == Kind::Cmas { Self::Cmas } else { Self::Etws }
    }

    /// The kinds of warning that it announces.
    pub fn kinds(self) -> &'static [Kind] {
        match self {
            Self::Etws => &Kind::ALL[..2],
            Self::Cmas => &Kind::ALL[2..],
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Etws => "ETWS",
            Self::Cmas => "CMAS",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PerKind<T>(pub [T; 3]);

impl<T> Index<Kind> for PerKind<T> {
    type Output = T;

    fn index(&self, kind: Kind) -> &T {
        &self.0[kind as usize]
    }
}

impl<T> IndexMut<Kind> for PerKind<T> {
    fn index_mut(&mut self, kind: Kind) -> &mut T {
        &mut self.0[kind as usize]
    }
}
