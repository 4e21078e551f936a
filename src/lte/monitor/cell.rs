//! Follows one cell: what is known of it, and its blocks as they come.

use std::sync::Arc;

use cellwarn_dsp::{self as dsp, CyclicPrefix, Duplex, Observation, Outcome, Subframe};

use super::blocks::{self, Block, Decoder};
use super::watch::{Held, SIB1_STALE_S, Tick, Watch};
use crate::audit::air::FrameTime;
use crate::audit::{CellAudit, CellEvents, Identity, Reception, Versions};
use crate::event::{self, Body, Content, Pdu, Rat, Signal};
use crate::lte::rrc::Sib;
use crate::warning::registry::{Origin, Registry};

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
}

impl Follower {
    pub fn new(registry: &mut Registry) -> Self {
        let origin = Arc::new(registry.unidentified_cell(Rat::Lte));
        Self {
            heard_at: 0.0,
            facts: event::Cell::default(),
            duplex: None,
            decoder: Decoder::default(),
            early: None,
            warnings: Versions::new(origin.clone()),
            watch: Watch::new(origin, None),
            reception: Reception::default(),
        }
    }

    pub fn origin(&self) -> &Origin {
        &self.warnings.origin
    }

    pub fn audit(&self) -> &CellAudit {
        &self.watch.audit
    }

    pub fn observe(
        &mut self,
        t: f64,
        observation: Observation,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) {
        self.heard_at = t;
        match observation {
            Observation::Subframe(subframe) if self.early.is_some() => self.hold(t, subframe, registry, out),
            Observation::Subframe(subframe) => self.subframe(t, subframe, registry, out),
            Observation::Signal(signal) => self.reception.signal(t, measurement(signal), out),
            Observation::Found { cell, mib, mirrored, .. } => {
                self.release(registry, out);
                self.found(t, cell, mib, out);
                if mirrored {
                    Reception::mirrored(t, out);
                }
            }
            Observation::TooNarrow { needed_rate } => {
                let width = self.facts.prb.map(|prb| format!("the MIB gives {prb} resource blocks"));
                self.reception.too_narrow(t, needed_rate, "its centre", width, out)
            }
            Observation::Lost => {
                self.release(registry, out);
                self.lost(t, out);
            }
            _ => {}
        }
    }

    /// Works off the subframes that are still held back.
    fn release(&mut self, registry: &mut Registry, out: &mut CellEvents) {
        for (t, subframe) in self.early.take().into_iter().flatten() {
            self.subframe(t, subframe, registry, out);
        }
    }

    pub fn finish_input(&mut self, t: f64, registry: &mut Registry, out: &mut CellEvents) {
        self.release(registry, out);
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
        Reception::lost(t, self.audit().warning_on_air(), out);
    }

    fn hold(&mut self, t: f64, subframe: Subframe, registry: &mut Registry, out: &mut CellEvents) {
        let block =
            if let Outcome::Decoded(bytes) = &subframe.si { Some(self.decoder.si(bytes)) } else { None };
        let sib1 = block.as_ref().and_then(|block| block.content.sib1.as_ref());
        let early = self.early.get_or_insert_default();
        early.push((t, subframe));
        let given_up = t - early[0].0 > SIB1_STALE_S || early.len() as f64 > 1e3 * SIB1_STALE_S;
        if let Some(sib1) = sib1 {
            self.identify(t, sib1, registry, out);
        }
        if sib1.is_some() || given_up {
            self.release(registry, out);
        }
    }

    fn identify(&mut self, t: f64, sib1: &event::Sib1, registry: &mut Registry, out: &mut CellEvents) {
        match self.warnings.identify(sib1, registry) {
            Identity::Known => return,
            Identity::Learnt => return self.watch.audit.identify(self.warnings.origin.clone()),
            Identity::Replaced => self.finish(t, out),
        }
        self.watch = Watch::new(self.warnings.origin.clone(), self.duplex);
        (self.facts.paging_cycle_frames, self.facts.paging_occasions) = (None, None);
        self.facts.other_carriers.clear();
    }

    fn subframe(&mut self, t: f64, subframe: Subframe, registry: &mut Registry, out: &mut CellEvents) {
        let Subframe { sfn, subframe, si, paging, snr_db, .. } = subframe;
        for outcome in
            [&si, &paging].into_iter().filter(|it| matches!(it, Outcome::Decoded(_) | Outcome::Failed))
        {
            self.reception.count(*outcome != Outcome::Failed);
        }
        let pdu = |content| Body::Pdu(Pdu { sfn, subframe, slot: None, beam: None, content });
        let si = held(si, |bytes| Some(self.decoder.si(bytes)));
        let mut segments = Vec::new();
        if let Held::Decoded(block) = &si {
            out.event(t, pdu(Content::Si(block.content.clone())));
            self.learn(t, block, registry, out);
            let at = FrameTime { t, frame: Some((sfn, subframe)) };
            segments.extend(
                block.segments.iter().filter_map(|segment| self.warnings.segment(at, segment, registry, out)),
            );
        }
        let paging = held(paging, |bytes| {
            let content = self.decoder.paging(bytes)?;
            let indications = blocks::indications(&content);
            out.event(t, pdu(Content::Paging(content)));
            Some(indications)
        });
        out.audit(|output| {
            self.watch.subframe(Tick { t, sfn, subframe, snr_db, si, paging, segments }, output)
        });
    }

    /// Takes in what a block says of the cell itself.
    fn learn(&mut self, t: f64, block: &Block, registry: &mut Registry, out: &mut CellEvents) {
        let mut changed = false;
        if let Some(sib1) = block.content.sib1.as_ref().filter(|&sib1| Some(sib1) != self.facts.sib1.as_ref())
        {
            self.identify(t, sib1, registry, out);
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
                &Sib::Sib16(Some(utc)) => self.reception.network_time(t, utc, out),
                _ => {}
            }
        }
        if changed {
            out.event(t, Body::Cell(self.facts.clone()));
        }
    }
}

fn measurement(measured: dsp::Signal) -> Signal {
    Signal {
        level_dbfs: measured.level_dbfs,
        snr_db: measured.snr_db,
        frequency_error_hz: measured.frequency_error_hz,
        clock_error_ppm: measured.clock_error_ppm,
        constellation: measured.constellation.iter().map(|symbol| (symbol.re, symbol.im)).collect(),
        ..Signal::default()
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
