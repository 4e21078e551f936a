//! The audit of a cell that sends everything once on each of its beams.
//!
//! The cell is judged by the best of its beams. A beam that is received well and lacks what another has
//! is `beam-missing`, and the handset model is run on each beam as well as on the whole.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::air::{Air, FrameTime, Heard, Indication, SegmentArrival, Technology, WindowContent};
use super::cell::CellAudit;
use super::events::AuditOutput;
use super::rules::{self, Concern};
use super::silence::{PROOF, Silence};
use crate::event::{Body, Handsets, Kind, WarningKey};
use crate::warning::message::Id;
use crate::warning::registry::Origin;

/// A warning or its paging may begin or end within one sweep of the beams. Neither explains three.
const SWEEPS_IN_A_ROW: u32 = 3;
/// The most absences and results that are kept: eight beams with 64 warnings each.
const MAX_KEPT: usize = 512;

/// What one beam held in an SI window.
pub struct BeamWindow {
    pub beam: u8,
    pub carried: Vec<Id>,
    /// How much it proves that the beam carried nothing else.
    pub silence: Silence,
}

/// The latest sweeps in which one beam lacked what another had.
struct Absence {
    first: FrameTime,
    count: u32,
    weight: f64,
}

pub struct SweepAudit {
    pub cell: CellAudit,
    technology: &'static Technology,
    origin: Arc<Origin>,
    /// Empty for a cell with one beam.
    beams: BTreeMap<u8, CellAudit>,
    absences: BTreeMap<(u8, Concern), Absence>,
    /// For each warning and profile, the latest result of the whole cell and of each beam.
    results: BTreeMap<(WarningKey, String), BTreeMap<Option<u8>, Handsets>>,
}

impl SweepAudit {
    pub fn new(technology: &'static Technology, origin: Arc<Origin>) -> Self {
        let (beams, absences, results) = Default::default();
        Self {
            cell: CellAudit::new(technology, origin.clone()),
            technology,
            origin,
            beams,
            absences,
            results,
        }
    }

    pub fn identify(&mut self, origin: Arc<Origin>) {
        self.beams.values_mut().chain([&mut self.cell]).for_each(|audit| audit.identify(origin.clone()));
        self.origin = origin;
    }

    pub fn set_beams(&mut self, beams: &[u8]) {
        let beams = if beams.len() > 1 { beams } else { &[] };
        self.beams.retain(|beam, _| beams.contains(beam));
        for &beam in beams {
            self.beams.entry(beam).or_insert_with(|| CellAudit::new(self.technology, self.origin.clone()));
        }
    }

    /// What holds for all beams.
    pub fn hear(&mut self, at: FrameTime, air: Air, out: &mut AuditOutput) {
        self.on_each(out, |audit, out| audit.hear(at, air.clone(), out));
    }

    pub fn finish(&mut self, t: f64, out: &mut AuditOutput) {
        self.on_each(out, |audit, out| audit.finish(t, out));
    }

    /// A segment came on a beam or, with none, on the cell, for the first time in its window.
    pub fn segment(
        &mut self,
        at: FrameTime,
        beam: Option<u8>,
        (arrival, scheduled): (SegmentArrival, bool),
        out: &mut AuditOutput,
    ) {
        self.on(beam, out, |audit, out| audit.hear(at, Air::Segment { arrival, scheduled }, out));
    }

    pub fn window(&mut self, at: FrameTime, kind: Kind, beams: &[BeamWindow], out: &mut AuditOutput) {
        let carried =
            |window: &BeamWindow| Vec::from_iter(window.carried.iter().copied().filter(|id| id.kind == kind));
        let mut senders = BTreeMap::new();
        for window in beams {
            let ids = carried(window);
            let content =
                if ids.is_empty() { WindowContent::Nothing(window.silence) } else { WindowContent::Carried };
            self.on(Some(window.beam), out, |audit, out| audit.hear(at, Air::Window(kind, content), out));
            senders.extend(ids.into_iter().map(|id| (id, window.beam)));
        }
        let content = match senders.is_empty() {
            true => WindowContent::Nothing(best(beams.iter().map(|window| window.silence))),
            false => WindowContent::Carried,
        };
        self.on(None, out, |audit, out| audit.hear(at, Air::Window(kind, content), out));
        for (&id, &sender) in &senders {
            for window in beams {
                let silence = (!window.carried.contains(&id)).then_some(window.silence);
                self.compare(at, Concern::Warning(id), [sender, window.beam], silence, out);
            }
        }
    }

    pub fn occasion(
        &mut self,
        at: FrameTime,
        group: Option<usize>,
        beams: &[(u8, Heard)],
        out: &mut AuditOutput,
    ) {
        let silence = |heard: Heard| match heard {
            Heard::Paging(indications) => (!indications.has(Indication::Either)).then_some(Silence::CERTAIN),
            Heard::Nothing(silence) => Some(silence),
        };
        let sender = beams.iter().find(|(_, heard)| silence(*heard).is_none());
        let heard = match sender.or(beams.iter().find(|(_, heard)| matches!(heard, Heard::Paging(_)))) {
            Some(&(_, heard)) => heard,
            None => Heard::Nothing(best(beams.iter().filter_map(|&(_, heard)| silence(heard)))),
        };
        self.on(None, out, |audit, out| audit.hear(at, Air::Occasion { group, heard }, out));
        for &(beam, heard) in beams {
            self.on(Some(beam), out, |audit, out| audit.hear(at, Air::Occasion { group, heard }, out));
            if let Some(&(sender, _)) = sender {
                self.compare(at, Concern::Place, [sender, beam], silence(heard), out);
            }
        }
    }

    /// `sender` had a warning, or else the indication. `beam` had it too unless there is a silence.
    fn compare(
        &mut self,
        at: FrameTime,
        subject: Concern,
        [sender, beam]: [u8; 2],
        silence: Option<Silence>,
        out: &mut AuditOutput,
    ) {
        let Some(silence) = silence.filter(|silence| silence.is_observed()) else {
            self.absences.remove(&(beam, subject));
            return;
        };
        if self.absences.len() > MAX_KEPT {
            self.absences.clear();
        }
        let absence =
            self.absences.entry((beam, subject)).or_insert(Absence { first: at, count: 0, weight: 0.0 });
        (absence.count, absence.weight) =
            (absence.count.saturating_add(1), absence.weight + silence.weight());
        if absence.count >= SWEEPS_IN_A_ROW && absence.weight >= PROOF {
            let (what, rule) = match subject {
                Concern::Warning(id) => (id.to_string(), &rules::BEAM_MISSING),
                _ => ("The warning indication".to_owned(), &rules::BEAM_MISSING_PAGING),
            };
            let seen = format!("{what} is on beam {sender}, but not on beam {beam}, which is received well");
            let evidence = [
                absence.first.evidence(format!("the first sweep in which beam {beam} was without it")),
                at.evidence(format!("the last of {} in a row", absence.count)),
            ];
            out.breach(at.t, rule.breach(subject, seen, evidence));
        }
    }

    fn on_each(&mut self, out: &mut AuditOutput, act: impl Fn(&mut CellAudit, &mut AuditOutput)) {
        let beams: Vec<_> = self.beams.keys().copied().map(Some).collect();
        for beam in [None].into_iter().chain(beams) {
            self.on(beam, out, &act);
        }
    }

    /// Of a beam's audit only the handset model's results count.
    fn on(
        &mut self,
        beam: Option<u8>,
        out: &mut AuditOutput,
        act: impl FnOnce(&mut CellAudit, &mut AuditOutput),
    ) {
        let audit = match beam {
            None => Some(&mut self.cell),
            Some(beam) => self.beams.get_mut(&beam),
        };
        let (Some(audit), mut output) = (audit, AuditOutput::default()) else { return };
        act(audit, &mut output);
        if beam.is_none() {
            out.breaches.append(&mut output.breaches);
        }
        for (t, body) in output.events {
            match body {
                Body::Handsets(result) => self.result(t, Handsets { beam, ..result }, out),
                body if beam.is_none() => out.event(t, body),
                _ => {}
            }
        }
    }

    /// Tells the result of the well-received beam on which handsets fare worst, whenever that changes.
    fn result(&mut self, t: f64, result: Handsets, out: &mut AuditOutput) {
        if self.results.len() > MAX_KEPT {
            self.results.clear();
        }
        let results = self.results.entry((result.key.clone(), result.profile.clone())).or_default();
        let worst = |results: &BTreeMap<Option<u8>, Handsets>| {
            let harm = |result: &Handsets| [result.unreached, result.worst_s.unwrap_or(0.0)];
            let observed =
                results.values().filter(|it| it.beam.is_some() && (it.unknown == 0.0 || it.unreached > 0.0));
            let whole = results.get(&None)?;
            Some(observed.fold(whole, |worst, it| if harm(it) > harm(worst) { it } else { worst }).clone())
        };
        let before = worst(results);
        results.insert(result.beam, result);
        if let Some(result) = worst(results).filter(|result| Some(result) != before.as_ref()) {
            out.event(t, Body::Handsets(result));
        }
    }
}

fn best(silences: impl Iterator<Item = Silence>) -> Silence {
    silences.fold(Silence::UNOBSERVED, |best, silence| if silence > best { silence } else { best })
}
