//! What the audit is told of one cell's broadcast, in terms that hold for any radio technology.

use std::ops::{Index, IndexMut};

use super::silence::Silence;
use crate::event::{Evidence, Kind, Warning};
use crate::warning::assembly::Part;

/// The time of something that has not happened.
pub const NEVER: f64 = f64::NEG_INFINITY;

/// When something was on air.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FrameTime {
    pub t: f64,
    /// The frame and subframe numbers, where they are known.
    pub frame: Option<(u16, u8)>,
}

impl FrameTime {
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
    /// A paging occasion went by. Paging outside the default cycle has no group. Occasions that are
    /// left out count as not observed.
    Occasion { group: Option<usize>, heard: Heard },
    /// A segment came, for the first time in its window. `scheduled` if the schedule led to it.
    Segment { arrival: SegmentArrival, scheduled: bool },
    /// A window of this kind of warning has ended.
    Window(Kind, WindowContent),
    /// Anything may have been missed, from the last schedule until the next.
    Break,
    /// The frame numbers jumped against the sample clock, so an unknown time has gone by.
    Jump,
}

/// What a paging occasion held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    Paging(Indications),
    Nothing(Silence),
}

/// A segment, and what reassembly made of it.
#[derive(Clone, Debug, PartialEq)]
pub struct SegmentArrival {
    pub part: Part,
    /// Whether it contradicts the segments before it.
    pub changed: bool,
    /// The warning that it completed.
    pub whole: Option<Box<Warning>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WindowContent {
    Carried,
    Nothing(Silence),
}

impl WindowContent {
    /// What two parts of one window held together. The block may have been in either.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing(a), Self::Nothing(b)) => Self::Nothing(a.weaker(b)),
            _ => Self::Carried,
        }
    }
}

/// What differs between radio technologies, as far as the audit speaks of it.
#[derive(Debug)]
pub struct Technology {
    /// The block that carries each kind of warning.
    pub blocks: PerKind<&'static str>,
    /// The indications that its paging has.
    pub indications: &'static [Indication],
    /// The clauses on telling handsets of a warning, on paging occasions, on SI windows, on
    /// reassembly, on the blocks' fields, and on barred cells.
    pub notification: &'static str,
    pub occasions: &'static str,
    pub windows: &'static str,
    pub reassembly: &'static str,
    pub fields: &'static str,
    pub barring: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cycle {
    pub length_s: f64,
    /// The number of paging occasions in a cycle. Each handset listens at one.
    pub groups: usize,
    pub modification_s: f64,
}

impl Cycle {
    /// A cell needs one cycle to page every group, and may begin at any point of the one before. So
    /// this long without an indication means that it is not paging.
    pub fn silence_s(self) -> f64 {
        2.0 * self.length_s
    }

    /// How far an indication may be from the schedule that it stands for.
    pub fn patience_s(self) -> f64 {
        2.0 * self.modification_s
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Schedule {
    pub windows: PerKind<Option<Windows>>,
    pub barred: bool,
    /// NR: whether SIB1 names no search space for the grants of other SI, so that none can arrive.
    pub lacks_search_space: bool,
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
            Indication::Either => self.etws || self.cmas,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indication {
    Etws,
    Cmas,
    /// One indication for both systems.
    Either,
}

impl Indication {
    pub fn announces(self, kind: Kind) -> bool {
        self.kinds().contains(&kind)
    }

    /// The kinds of warning that it announces.
    pub fn kinds(self) -> &'static [Kind] {
        match self {
            Self::Etws => &Kind::ALL[..2],
            Self::Cmas => &Kind::ALL[2..],
            Self::Either => &Kind::ALL,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Etws => "ETWS",
            Self::Cmas => "CMAS",
            Self::Either => "ETWS or CMAS",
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
