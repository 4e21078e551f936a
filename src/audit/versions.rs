//! Turns the segments of one cell into versions of warnings, and the events of their lives.

use std::sync::Arc;

use super::air::{FrameTime, SegmentArrival};
use super::content;
use super::events::{CellEvents, Reach};
use super::rules::{self, Concern};
use crate::event::{Body, Progress, Repetition, Sib1, Sighting, Update, Warning};
use crate::warning::assembly::{self, Assembler, Receipt, Segment, Step, Whole};
use crate::warning::message::{self, Flaw, Id, WarningBytes};
use crate::warning::registry::{self, Novelty, Origin, Registry};
use crate::warning::same::is_same_version;

/// What a SIB1 told of whose cell this is.
pub enum Identity {
    Known,
    Learnt,
    /// Another cell has taken this one's place, and segments of the two are never joined.
    Replaced,
}

pub struct Versions {
    pub origin: Arc<Origin>,
    assembler: Assembler,
}

impl Versions {
    pub fn new(origin: Arc<Origin>) -> Self {
        Self { origin, assembler: Assembler::default() }
    }

    pub fn identify(&mut self, sib1: &Sib1, registry: &mut Registry) -> Identity {
        let (known, plmns) = (&self.origin, sib1.plmns.clone());
        let (tac, cell_id) = (sib1.tracking_area(), Some(sib1.cell_identity()));
        let origin = Origin { number: known.number, rat: known.rat, plmns, tac, cell_id };
        if origin == **known {
            Identity::Known
        } else if known.cell_id.is_none() || known.cell_id == cell_id && known.shares_network(&origin) {
            self.origin = Arc::new(origin);
            registry.identify(&self.origin);
            Identity::Learnt
        } else {
            *self = Self::new(Arc::new(Origin {
                number: registry.unidentified_cell(origin.rat).number,
                ..origin
            }));
            Identity::Replaced
        }
    }

    /// Gives nothing for a retransmission.
    pub fn segment(
        &mut self,
        at: FrameTime,
        segment: &Segment,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) -> Option<SegmentArrival> {
        let id = segment.part.id;
        let Receipt { step, restarted, change, splice } = self.assembler.receive(at.t, segment);
        if let Some(change) = change {
            out.breach(at.t, content::change(at, &change));
        }
        if let Some((splice, segments)) = splice {
            self.withdraw(
                at,
                message::read(id.key(self.origin.plmn()), &splice, segments),
                None,
                registry,
                out,
            );
        }
        if self.assembler.take_overflow() {
            let seen = format!(
                "The cell sends more warnings than can be assembled at once: {} heard once and {} heard again",
                assembly::MAX_HEARD_ONCE,
                assembly::MAX_HEARD_AGAIN
            );
            out.breach(at.t, rules::ASSEMBLY_LIMIT.breach(Concern::Place, seen, []));
        }
        let whole = match step {
            Step::Retransmission => return None,
            Step::Held => None,
            Step::Progress(held) => {
                let (key, received) = (id.key(self.origin.plmn()), held.iter().collect());
                out.event(at.t, Body::Progress(Progress { key, received, segments: held.total() }));
                None
            }
            Step::Whole(whole) => Some(Box::new(self.whole(at, id, &whole, registry, out))),
        };
        Some(SegmentArrival { part: segment.part, changed: restarted, whole })
    }

    /// Takes back a splice's flaws, and its text unless that is the text of `truth`.
    fn withdraw(
        &self,
        at: FrameTime,
        (splice, flaws): (Warning, Vec<Flaw>),
        truth: Option<&Warning>,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) {
        for flaw in flaws {
            let (subject, because) =
                (Concern::Warning(Id::of(&splice.key)), "the segments proved to be of two versions");
            out.breach(at.t, content::rule_of(flaw).withdrawal(subject, because));
        }
        if truth.is_none_or(|truth| !is_same_version(&splice, truth))
            && let Some(key) = registry.withdraw(&self.origin, &splice)
        {
            out.event(at.t, Body::Withdrawal(Warning { key, withdrawn: true, ..splice }));
        }
    }

    fn whole(
        &self,
        at: FrameTime,
        id: Id,
        whole: &Whole,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) -> Warning {
        let read =
            |payload: &WarningBytes| message::read(id.key(self.origin.plmn()), payload, whole.segments);
        let (mut warning, flaws) = read(&whole.payload);
        for splice in whole.splices.iter().map(read) {
            self.withdraw(at, splice, Some(&warning), registry, out);
        }
        let novelty = registry.admit(at.t, &self.origin, &mut warning);
        if registry.take_overflow() {
            let seen = format!(
                "More warnings have come than can be remembered: {} seen once and {} seen again",
                registry::MAX_SEEN_ONCE,
                registry::MAX_SEEN_AGAIN
            );
            out.breach_within(at.t, Reach::Run, rules::MEMORY_LIMIT.breach(Concern::Place, seen, []));
        }
        tell(at, &warning, novelty, out);
        // A splice of two cuts of one text is unreadable, and shows no other content.
        if let Some((before, before_at)) = whole.before.as_ref().filter(|it| !whole.splices.contains(&it.0))
            && !is_same_version(&read(before).0, &warning)
        {
            out.breach(at.t, content::conflict(at, &warning, *before_at));
        }
        for flaw in flaws {
            out.breach(at.t, content::flaw(at, id, &whole.payload, flaw));
        }
        warning
    }
}

fn tell(at: FrameTime, warning: &Warning, novelty: Novelty, out: &mut CellEvents) {
    let key = warning.key.clone();
    match novelty {
        Novelty::New { replaces, twin } => {
            out.event(at.t, Body::Warning(warning.clone()));
            if let Some(replaces) = replaces {
                out.event(at.t, Body::Update(Update { key, replaces }));
            }
            if let Some(twin) = twin {
                out.breach(at.t, content::twin(at, Id::of(&warning.key), twin));
            }
        }
        Novelty::Sighting { untold } => {
            let warning = untold.then(|| Box::new(warning.clone()));
            out.event(at.t, Body::Sighting(Sighting { key, warning }));
        }
        Novelty::Repetition(count) => out.event(at.t, Body::Repetition(Repetition { key, count })),
        Novelty::Conflict { earlier_at } => {
            out.event(at.t, Body::Conflict(warning.clone()));
            out.breach(at.t, content::conflict(at, warning, earlier_at));
        }
    }
}
