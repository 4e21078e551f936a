//! One handset in idle mode, as a state machine that is fed with what it hears.

use std::sync::Arc;

use crate::audit::air::{Indication, PerKind};
use crate::event::{Handsets, Kind, Scope};
use crate::warning::assembly::{ASSEMBLY_S, Part, SegmentSet};
use crate::warning::message::Id;
use crate::warning::registry::Origin;
use crate::warning::{HANDSET_MEMORY_S, HOUR_S};

const DRAFT_PAIRS: usize = 64;
const DRAFT_CMAS_S: f64 = 72.0 * HOUR_S;
const DRAFT_ETWS_S: f64 = 3.0 * HOUR_S;
/// The standard leaves the number of assemblies and of remembered warnings open.
const CAPACITY: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// TS 36.331, with the duplicate detection of TS 23.041.
    Published,
    /// The stricter rules proposed when the warning systems were designed.
    Ran2Draft,
}

impl Profile {
    pub const ALL: [Self; 2] = [Self::Published, Self::Ran2Draft];

    pub fn name(self) -> &'static str {
        match self {
            Self::Published => Handsets::PUBLISHED,
            Self::Ran2Draft => "ran2-draft",
        }
    }
}

/// How far a handset has got with one kind of warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum ReadingState {
    #[default]
    Asleep,
    AwaitingBoundary,
    AwaitingSchedule,
    Receiving,
}

struct HandsetAssembly {
    id: Id,
    numbers: SegmentSet,
    began: f64,
}

/// An identifier and serial number that the handset knows.
struct KnownPair {
    id: Id,
    origin: Arc<Origin>,
    since: f64,
    /// The draft notes a CMAS pair at its first segment, before it is shown.
    shown: bool,
}

pub struct Handset {
    profile: Profile,
    cell: Arc<Origin>,
    states: PerKind<ReadingState>,
    assemblies: Vec<HandsetAssembly>,
    /// Oldest first.
    pairs: Vec<KnownPair>,
}

impl Handset {
    /// A handset that has camped on `cell` since before any warning.
    pub fn new(profile: Profile, cell: Arc<Origin>) -> Self {
        Self { profile, cell, states: PerKind::default(), assemblies: Vec::new(), pairs: Vec::new() }
    }

    /// Whether it needs no further indication for this kind.
    pub fn is_awake(&self, kind: Kind) -> bool {
        self.states[kind] != ReadingState::Asleep
    }

    pub fn is_receiving(&self, kind: Kind) -> bool {
        self.states[kind] == ReadingState::Receiving
    }

    pub fn awaits_schedule(&self, kind: Kind) -> bool {
        self.states[kind] == ReadingState::AwaitingSchedule
    }

    /// In a new cell it drops its segments, and needs no paging (TS 36.331 5.2.2.4).
    pub fn enter(&mut self, cell: Arc<Origin>) {
        self.cell = cell;
        self.assemblies.clear();
        self.states = PerKind([ReadingState::AwaitingSchedule; 3]);
    }

    /// It heard an indication at its own paging occasion (TS 36.331 5.3.2.3).
    pub fn indication(&mut self, indication: Indication) {
        for &kind in indication.kinds() {
            let waits = self.profile == Profile::Ran2Draft && kind == Kind::Cmas;
            if !self.is_awake(kind) {
                self.states[kind] =
                    if waits { ReadingState::AwaitingBoundary } else { ReadingState::AwaitingSchedule };
            }
        }
    }

    /// A modification period begins.
    pub fn boundary(&mut self) {
        for state in self.states.0.iter_mut().filter(|state| **state == ReadingState::AwaitingBoundary) {
            *state = ReadingState::AwaitingSchedule;
        }
    }

    pub fn schedule(&mut self, scheduled: PerKind<bool>) {
        for (state, scheduled) in self.states.0.iter_mut().zip(scheduled.0) {
            if matches!(state, ReadingState::AwaitingSchedule | ReadingState::Receiving) {
                *state = if scheduled { ReadingState::Receiving } else { ReadingState::Asleep };
            }
        }
        if self.profile == Profile::Ran2Draft && !scheduled[Kind::Cmas] {
            let cell = self.cell.clone();
            self.forget(|pair| pair.id.kind == Kind::Cmas && pair.origin.shares(Scope::Plmn, &cell));
        }
    }

    /// Whether the segment makes it alert.
    pub fn segment(&mut self, t: f64, part: Part) -> bool {
        let id = part.id;
        if !self.is_receiving(id.kind) {
            return false;
        }
        let (profile, is_cmas) = (self.profile, id.kind == Kind::Cmas);
        self.forget(|pair| t - pair.since >= lifetime_s(profile, pair.id.kind));
        if is_cmas && self.pair(id).is_some_and(|pair| pair.shown) {
            return false;
        }
        if is_cmas && profile == Profile::Ran2Draft && self.pair(id).is_none() {
            self.note(t, id, false);
        }
        if !self.assemble(t, part) {
            return false;
        }
        // With a whole ETWS notification it stops; SIB12 it goes on reading (5.2.2.17 to 5.2.2.19).
        if !is_cmas {
            self.states[id.kind] = ReadingState::Asleep;
        }
        match self.pair(id) {
            Some(pair) => !std::mem::replace(&mut pair.shown, true),
            None => {
                self.note(t, id, true);
                true
            }
        }
    }

    /// Whether the warning is now whole. ETWS has one assembly, and CMAS one for each pair.
    fn assemble(&mut self, t: f64, part: Part) -> bool {
        let displaces =
            |other: Id| other.kind == part.id.kind && other.kind != Kind::Cmas && other != part.id;
        self.assemblies.retain(|assembly| t - assembly.began < ASSEMBLY_S && !displaces(assembly.id));
        let index = self.assemblies.iter().position(|assembly| assembly.id == part.id).unwrap_or_else(|| {
            if self.assemblies.len() == CAPACITY {
                self.assemblies.remove(0);
            }
            self.assemblies.push(HandsetAssembly { id: part.id, numbers: SegmentSet::default(), began: t });
            self.assemblies.len() - 1
        });
        self.assemblies[index].numbers.insert(part);
        let whole = self.assemblies[index].numbers.is_whole();
        if whole {
            self.assemblies.remove(index);
        }
        whole
    }

    /// What it knows under this name that holds in the present cell.
    fn pair(&mut self, id: Id) -> Option<&mut KnownPair> {
        let scope = if self.profile == Profile::Published { id.serial().scope() } else { Scope::Plmn };
        self.pairs.iter_mut().rfind(|pair| pair.id == id && pair.origin.shares(scope, &self.cell))
    }

    fn note(&mut self, t: f64, id: Id, shown: bool) {
        let cell = self.cell.clone();
        let competes = |pair: &&KnownPair| pair.id.kind == id.kind && pair.origin.shares(Scope::Plmn, &cell);
        let room = match (self.profile, id.kind) {
            (Profile::Published, _) => CAPACITY,
            (Profile::Ran2Draft, Kind::Cmas) => DRAFT_PAIRS,
            (Profile::Ran2Draft, _) => 1,
        };
        if self.pairs.iter().filter(competes).count() >= room {
            let oldest = self.pairs.iter().find(competes).map(|pair| pair.id);
            self.forget(|pair| Some(pair.id) == oldest && competes(&pair));
        }
        self.pairs.push(KnownPair { id, origin: cell, since: t, shown });
    }

    /// A pair that was not yet shown takes its segments with it.
    fn forget(&mut self, goes: impl Fn(&KnownPair) -> bool) {
        for pair in self.pairs.extract_if(.., |pair| goes(pair)).filter(|pair| !pair.shown) {
            self.assemblies.retain(|assembly| assembly.id != pair.id);
        }
    }
}

fn lifetime_s(profile: Profile, kind: Kind) -> f64 {
    match (profile, kind) {
        (Profile::Published, _) => HANDSET_MEMORY_S,
        (Profile::Ran2Draft, Kind::Cmas) => DRAFT_CMAS_S,
        (Profile::Ran2Draft, _) => DRAFT_ETWS_S,
    }
}
