//! Turns the segments of one cell into the events of a warning's life.

use std::sync::Arc;

use super::outbox::{Outbox, Reach};
use crate::audit::air::Moment;
use crate::audit::content;
use crate::audit::rules::{self, Subject};
use crate::event::{Body, Progress, Repetition, Scope, Sighting, Update, WarningKey};
use crate::warning::assembly::{self, Assembler, Part, Segment, Step};
use crate::warning::message::{self, Id, WarningBytes};
use crate::warning::registry::{self, Origin, Registry, Verdict};

pub struct Warnings {
    pub origin: Arc<Origin>,
    assembler: Assembler,
}

impl Warnings {
    pub fn new(origin: Arc<Origin>) -> Self {
        Self { origin, assembler: Assembler::default() }
    }

    /// Gives the segment's name and the warning that it completed, unless it is a retransmission.
    pub fn segment(
        &mut self,
        at: Moment,
        segment: &Segment,
        registry: &mut Registry,
        out: &mut Outbox,
    ) -> Option<(Part, Option<WarningKey>)> {
        let id = segment.part.id;
        let (step, change) = self.assembler.receive(at.t, segment);
        if let Some(change) = change {
            out.breach_within(at.t, self.reach(id, out), content::change(at, segment, &change));
        }
        if self.assembler.take_overflow() {
            let seen = format!(
                "The cell sends more warnings than can be assembled at once: {} heard once and {} heard again",
                assembly::MAX_HEARD_ONCE,
                assembly::MAX_HEARD_AGAIN
            );
            out.breach(at.t, rules::ASSEMBLY_LIMIT.breach(Subject::Place, seen, []));
        }
        let whole = match step {
            Step::Retransmission => return None,
            Step::Held => None,
            Step::Progress(held) => {
                let (key, received) = (id.key(self.origin.plmn()), held.iter().collect());
                out.event(at.t, Body::Progress(Progress { key, received, segments: held.total() }));
                None
            }
            Step::Whole { payload, segments } => self.whole(at, id, &payload, segments, registry, out),
        };
        Some((segment.part, whole))
    }

    /// Gives the warning's key, unless its content belongs to no warning.
    fn whole(
        &self,
        at: Moment,
        id: Id,
        payload: &WarningBytes,
        segments: u8,
        registry: &mut Registry,
        out: &mut Outbox,
    ) -> Option<WarningKey> {
        let (mut warning, flaws) = message::read(id.key(self.origin.plmn()), payload, segments);
        let verdict = registry.admit(at.t, &self.origin, &mut warning);
        if registry.take_overflow() {
            let seen = format!(
                "More warnings have come than can be remembered: {} seen once and {} seen again",
                registry::MAX_SEEN_ONCE,
                registry::MAX_SEEN_AGAIN
            );
            out.breach_within(at.t, Reach::Run, rules::MEMORY_LIMIT.breach(Subject::Place, seen, []));
        }
        let key = warning.key.clone();
        match verdict {
            Verdict::New { replaces, twin } => {
                out.event(at.t, Body::Warning(warning));
                if let Some(replaces) = replaces {
                    out.event(at.t, Body::Update(Update { key: key.clone(), replaces }));
                }
                let flaws = flaws.into_iter().map(|flaw| content::flaw(at, id, payload, flaw));
                flaws
                    .chain(twin.map(|twin| content::twin(at, id, twin)))
                    .for_each(|breach| out.breach(at.t, breach));
            }
            Verdict::Sighting { untold } => {
                let warning = untold.then(|| Box::new(warning));
                out.event(at.t, Body::Sighting(Sighting { key: key.clone(), warning }));
            }
            Verdict::Repetition(count) => {
                out.event(at.t, Body::Repetition(Repetition { key: key.clone(), count }))
            }
            Verdict::Conflict { earlier_at } => {
                out.breach_within(at.t, self.reach(id, out), content::conflict(at, &warning, earlier_at));
                return None;
            }
        }
        Some(key)
    }

    /// The content of a warning for the whole network is one cause on all its cells.
    fn reach(&self, id: Id, out: &Outbox) -> Reach {
        match self.origin.plmn() {
            Some(plmn) if id.serial().scope() == Scope::Plmn => Reach::Network(plmn.to_owned()),
            _ => Reach::Cell(out.cell),
        }
    }
}
