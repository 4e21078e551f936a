//! Follows one cell: what is known of it, and its blocks as they come.

use std::sync::Arc;

use cellwarn_dsp::{self as dsp, CyclicPrefix, Duplex, Observation, Outcome, Subframe};

use super::Network;
use super::blocks::{self, Block, Decoder};
use super::reception::Reception;
use super::watch::{Held, SIB1_STALE_S, Tick, Watch};
use crate::audit::air::FrameTime;
use crate::audit::rules::{self, Concern};
use crate::audit::{CellAudit, CellEvents, Reach, Versions};
use crate::event::{self, Body, Content, NetworkTime, Pdu};
use crate::lte::rrc::Sib;
use crate::warning::registry::Origin;

/// SIB16 may come every 80 ms, and is told this often.
const NETWORK_TIME_EVERY_S: f64 = 10.0;

pub struct Follower {
    /// The time of its latest report.
    pub heard_at: f64,
    facts: event::Cell,
    /// Known only for a cell that the receiver itself has found.
    duplex: Option<Duplex>,
    decoder: Decoder,
    /// The subframes of a cell that has just been found, until SIB1 tells whose warnings they hold.
    early: Option<Vec<(f64, Subframe)>>,
    warnings: Versions,
    watch: Watch,
    reception: Reception,
    time_told_at: Option<f64>,
}

impl Follower {
    pub fn new(network: &mut Network) -> Self {
        let origin = Arc::new(network.unidentified_cell());
        Self {
            heard_at: 0.0,
            facts: event::Cell::default(),
            duplex: None,
            decoder: Decoder::default(),
            early: None,
            warnings: Versions::new(origin.clone()),
            watch: Watch::new(origin, None),
            reception: Reception::default(),
            time_told_at: None,
        }
    }

    pub fn origin(&self) -> &Origin {
        &self.warnings.origin
    }

    pub fn audit(&self) -> &CellAudit {
        &self.watch.audit
    }

    pub fn observe(&mut self, t: f64, observation: Observation, network: &mut Network, out: &mut CellEvents) {
        self.heard_at = t;
        match observation {
            Observation::Subframe(subframe) if self.early.is_some() => self.hold(t, subframe, network, out),
            Observation::Subframe(subframe) => self.subframe(t, subframe, network, out),
            Observation::Signal(signal) => self.reception.signal(t, signal, out),
            Observation::Found { cell, mib, mirrored, .. } => {
                self.release(network, out);
                self.found(t, cell, mib, out);
                if mirrored {
                    let seen = "The spectrum is mirrored, as when I and Q are swapped".to_owned();
                    out.breach_within(
                        t,
                        Reach::Run,
                        rules::SPECTRUM_MIRRORED.breach(Concern::Place, seen, []),
                    );
                }
            }
            Observation::TooNarrow { needed_rate } => {
                self.reception.too_narrow(t, self.facts.prb, needed_rate, out)
            }
            Observation::Lost => {
                self.release(network, out);
                self.lost(t, out);
            }
            _ => {}
        }
    }

    /// Works off the subframes that are still held back.
    fn release(&mut self, network: &mut Network, out: &mut CellEvents) {
        for (t, subframe) in self.early.take().into_iter().flatten() {
            self.subframe(t, subframe, network, out);
        }
    }

    pub fn finish_input(&mut self, t: f64, network: &mut Network, out: &mut CellEvents) {
        self.release(network, out);
        self.finish(t, out);
    }

    fn finish(&mut self, t: f64, out: &mut CellEvents) {
        // Nothing is known of the cell after its last report.
        out.audit(|output| self.watch.finish(t.min(self.heard_at), output));
    }

    fn found(&mut self, t: f64, cell: dsp::Cell, mib: [u8; 3], out: &mut CellEvents) {
        if self.duplex.replace(cell.duplex) != Some(cell.duplex) {
            self.finish(t, out);
            self.watch = Watch::new(self.warnings.origin.clone(), self.duplex);
        }
        self.facts.duplex = Some(if cell.duplex == Duplex::Fdd { "fdd" } else { "tdd" }.to_owned());
        self.facts.cp = Some(if cell.cp == CyclicPrefix::Normal { "normal" } else { "extended" }.to_owned());
        self.facts.prb = Some(cell.bandwidth.prb() as u8);
        self.facts.ports = Some(cell.ports.count() as u8);
        self.facts.mib = Some(mib);
        out.event(t, Body::Cell(self.facts.clone()));
        self.facts.mib = None;
        self.early = Some(Vec::new());
    }

    fn lost(&mut self, t: f64, out: &mut CellEvents) {
        out.audit(|output| self.watch.lost(t, output));
        out.event(t, Body::CellLost);
        let (subject, seen) = match self.audit().warning_on_air() {
            Some(id) => (Concern::Warning(id), format!("The cell was lost while it was sending {id}")),
            None => (Concern::Place, "The cell was lost".to_owned()),
        };
        out.breach(
            t,
            rules::CELL_LOST.breach(subject, seen, [FrameTime::at(t).evidence("the end of reception")]),
        );
    }

    fn hold(&mut self, t: f64, subframe: Subframe, network: &mut Network, out: &mut CellEvents) {
        let block =
            if let Outcome::Decoded(bytes) = &subframe.si { Some(self.decoder.si(bytes)) } else { None };
        let sib1 = block.as_ref().and_then(|block| block.content.sib1.as_ref());
        let early = self.early.get_or_insert_default();
        early.push((t, subframe));
        let given_up = t - early[0].0 > SIB1_STALE_S || early.len() as f64 > 1e3 * SIB1_STALE_S;
        if let Some(sib1) = sib1 {
            self.identify(t, sib1, network, out);
        }
        if sib1.is_some() || given_up {
            self.release(network, out);
        }
    }

    fn identify(&mut self, t: f64, sib1: &event::Sib1, network: &mut Network, out: &mut CellEvents) {
        let known = self.origin();
        let (plmns, tac, cell_id) = (sib1.plmns.clone(), Some(sib1.tac), Some(sib1.cell_id));
        let mut origin = Origin { number: known.number, plmns, tac, cell_id };
        if origin == *known {
            return;
        }
        if known.cell_id.is_none() || known.cell_id == cell_id && known.shares_network(&origin) {
            let origin = Arc::new(origin);
            network.registry.identify(&origin);
            self.watch.audit.identify(origin.clone());
            self.warnings.origin = origin;
            return;
        }
        // Another cell has taken this one's place, and segments of the two are never joined.
        self.finish(t, out);
        origin.number = network.unidentified_cell().number;
        self.warnings = Versions::new(Arc::new(origin));
        self.watch = Watch::new(self.warnings.origin.clone(), self.duplex);
        (self.facts.paging_cycle_frames, self.facts.paging_occasions) = (None, None);
        self.facts.other_carriers.clear();
    }

    fn subframe(&mut self, t: f64, subframe: Subframe, network: &mut Network, out: &mut CellEvents) {
        let Subframe { sfn, subframe, si, paging, snr_db, .. } = subframe;
        self.reception.count(&si);
        self.reception.count(&paging);
        let si = held(si, |bytes| Some(self.decoder.si(bytes)));
        let mut segments = Vec::new();
        if let Held::Decoded(block) = &si {
            out.event(t, Body::Pdu(Pdu { sfn, subframe, content: Content::Si(block.content.clone()) }));
            self.learn(t, block, network, out);
            let at = FrameTime { t, frame: Some((sfn, subframe)) };
            let registry = &mut network.registry;
            segments.extend(
                block.segments.iter().filter_map(|segment| self.warnings.segment(at, segment, registry, out)),
            );
        }
        let paging = held(paging, |bytes| {
            let content = self.decoder.paging(bytes)?;
            let indications = blocks::indications(&content);
            out.event(t, Body::Pdu(Pdu { sfn, subframe, content: Content::Paging(content) }));
            Some(indications)
        });
        out.audit(|output| {
            self.watch.subframe(Tick { t, sfn, subframe, snr_db, si, paging, segments }, output)
        });
    }

    /// Takes in what a block says of the cell itself.
    fn learn(&mut self, t: f64, block: &Block, network: &mut Network, out: &mut CellEvents) {
        let mut changed = false;
        if let Some(sib1) = block.content.sib1.as_ref().filter(|&sib1| Some(sib1) != self.facts.sib1.as_ref())
        {
            self.identify(t, sib1, network, out);
            (self.facts.sib1, changed) = (Some(sib1.clone()), true);
        }
        for sib in &block.sibs {
            match sib {
                Sib::Sib2(sib2) => {
                    let paging = sib2.layout.paging;
                    changed |= self.facts.paging_cycle_frames.replace(paging.frames) != Some(paging.frames);
                    changed |=
                        self.facts.paging_occasions.replace(paging.occasions) != Some(paging.occasions);
                    out.audit(|output| self.watch.sib2(t, sib2, output));
                }
                Sib::Sib5(carriers) if *carriers != self.facts.other_carriers => {
                    (self.facts.other_carriers, changed) = (carriers.clone(), true);
                }
                &Sib::Sib16(Some(utc)) if self.time_is_due(t) => {
                    self.time_told_at = Some(t);
                    out.event(t, Body::NetworkTime(NetworkTime { utc }));
                }
                _ => {}
            }
        }
        if changed {
            out.event(t, Body::Cell(self.facts.clone()));
        }
    }

    /// Hex has no times, so there each one is told.
    fn time_is_due(&self, t: f64) -> bool {
        self.time_told_at.is_none_or(|at| t == at || t - at >= NETWORK_TIME_EVERY_S)
    }
}

fn held<T>(outcome: Outcome, decode: impl FnOnce(&[u8]) -> Option<T>) -> Held<T> {
    match outcome {
        Outcome::Excluded => Held::Excluded,
        Outcome::Empty => Held::Empty,
        Outcome::Unclear => Held::Unclear,
        Outcome::Failed => Held::Unreadable,
        Outcome::Decoded(bytes) => decode(&bytes).map_or(Held::Unreadable, Held::Decoded),
    }
}
