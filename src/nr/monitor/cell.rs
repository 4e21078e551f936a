//! Follows one cell: what is known of it, and its blocks as they come.

use std::collections::BTreeMap;
use std::sync::Arc;

use cellwarn_dsp::nr::{self as dsp, CoresetZero, Observation, Occasion, Outcome, Purpose, Spacing};

use super::blocks::Block;
use super::paging;
use super::watch::Watch;
use crate::audit::air::FrameTime;
use crate::audit::rules::{self, Concern};
use crate::audit::{CellAudit, CellEvents, Identity, Reception, Versions};
use crate::event::{self, Beam, Body, Content, PagingContent, Pdu, Rat, Signal};
use crate::nr::rrc::{Paging, Sib, Sib1, WARNING_BIT};
use crate::rrc::BlockCache;
use crate::units;
use crate::warning::registry::{Origin, Registry};

pub struct Follower {
    /// The time of its latest report.
    pub heard_at: f64,
    facts: event::Cell,
    spacing: Spacing,
    blocks: BlockCache<Block>,
    warnings: Versions,
    watch: Watch,
    reception: Reception,
    /// What each beam has carried since the previous measurement.
    beams: BTreeMap<u8, Beam>,
}

impl Follower {
    pub fn new(registry: &mut Registry) -> Self {
        let origin = Arc::new(registry.unidentified_cell(Rat::Nr));
        Self {
            heard_at: 0.0,
            facts: event::Cell::default(),
            spacing: Spacing::default(),
            blocks: BlockCache::default(),
            warnings: Versions::new(origin.clone()),
            watch: Watch::new(origin),
            reception: Reception::default(),
            beams: BTreeMap::new(),
        }
    }

    pub fn origin(&self) -> &Origin {
        &self.warnings.origin
    }

    pub fn audit(&self) -> &CellAudit {
        &self.watch.audit.cell
    }

    pub fn observe(
        &mut self,
        t: f64,
        observation: Observation,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) {
        self.heard_at = t;
        if !matches!(observation, Observation::Window(_)) {
            out.audit(|output| self.watch.end_window(output));
        }
        match observation {
            Observation::Frame { sfn } => out.audit(|output| self.watch.frame(t, sfn, output)),
            Observation::Occasion(occasion) => self.occasion(t, &occasion, registry, out),
            Observation::Window(window) => out.audit(|output| self.watch.window(t, window, output)),
            Observation::Signal(signal) => self.signal(t, signal, out),
            Observation::Found { cell, coreset_zero, mib, mirrored, .. } => {
                self.found(t, cell, coreset_zero, mib, out);
                if mirrored {
                    Reception::mirrored(t, out);
                }
            }
            Observation::TooNarrow { needed_rate, needed_offset_hz } => {
                self.too_narrow(t, needed_rate, needed_offset_hz, out)
            }
            Observation::Lost => {
                out.audit(|output| self.watch.lost(t, output));
                Reception::lost(t, self.audit().warning_on_air(), out);
            }
            _ => {}
        }
    }

    pub fn finish(&mut self, t: f64, out: &mut CellEvents) {
        // Nothing is known of the cell after its last report.
        out.audit(|output| self.watch.finish(t.min(self.heard_at), output));
    }

    fn found(
        &mut self,
        t: f64,
        cell: dsp::Cell,
        zero: Option<CoresetZero>,
        mib: [u8; 3],
        out: &mut CellEvents,
    ) {
        (self.spacing, self.watch.barred, self.watch.most_beams) =
            (cell.spacing, Some(cell.is_barred), cell.most_beams);
        self.facts.sib1.iter_mut().for_each(|sib1| sib1.barred = cell.is_barred);
        self.facts.scs_khz = Some(cell.spacing.khz());
        let lacks_area = self.facts.sib1.is_some() && self.facts.standalone == Some(false);
        self.facts.standalone = Some(zero.is_some() && !lacks_area);
        self.facts.coreset_offset_hz = zero.map(|zero| zero.from_ssb_hz);
        self.facts.coreset_width_hz = zero.map(|zero| zero.width_hz);
        out.event(t, Body::Cell(event::Cell { mib: Some(mib), ..self.facts.clone() }));
        self.reception.has_no_blocks = zero.is_none();
        if zero.is_none() {
            let seen = "The cell has no SIB1, so it is not standalone".to_owned();
            let evidence = [FrameTime::at(t).evidence(format!("the MIB gives k_SSB {}", cell.k_ssb))];
            out.breach(t, rules::NOT_STANDALONE.breach(Concern::Place, seen, evidence));
        }
    }

    fn too_narrow(&mut self, t: f64, needed_rate: f64, needed_offset_hz: f64, out: &mut CellEvents) {
        let from_ssb_hz = needed_offset_hz - out.cell.offset_hz as f64;
        let tuning = match out.cell.freq_hz {
            Some(hz) => units::megahertz(hz as f64 + from_ssb_hz),
            None => format!("{:+.3} MHz from the present centre", needed_offset_hz / 1e6),
        };
        let width =
            self.facts.coreset_width_hz.map(|hz| format!("CORESET 0 is {} wide", units::megahertz(hz)));
        self.reception.too_narrow(t, needed_rate, &tuning, width, out);
    }

    fn signal(&mut self, t: f64, measured: dsp::Signal, out: &mut CellEvents) {
        self.watch.measured(&measured.beams);
        let mut carried = std::mem::take(&mut self.beams);
        let Some(best) = measured.beams.iter().max_by(|a, b| a.snr_db.total_cmp(&b.snr_db)) else { return };
        let beam = |it: &dsp::BeamSignal| Beam {
            beam: it.beam,
            level_dbfs: it.level_dbfs,
            snr_db: it.snr_db,
            received_well: it.is_received_well,
            ..carried.remove(&it.beam).unwrap_or_default()
        };
        let signal = Signal {
            level_dbfs: best.level_dbfs,
            snr_db: best.snr_db,
            frequency_error_hz: measured.frequency_error_hz,
            clock_error_ppm: measured.clock_error_ppm,
            constellation: measured.constellation.iter().map(|symbol| (symbol.re, symbol.im)).collect(),
            beams: measured.beams.iter().map(beam).collect(),
            ..Signal::default()
        };
        self.reception.signal(t, signal, out);
    }

    fn occasion(&mut self, t: f64, occasion: &Occasion, registry: &mut Registry, out: &mut CellEvents) {
        let subframe = occasion.slot / self.spacing.slots_per_subframe() as u8;
        let at = FrameTime { t, frame: Some((occasion.sfn, subframe)) };
        let is_followed = self.watch.barred.is_some();
        let (slot, beam) = (Some(occasion.slot), Some(occasion.beam).filter(|_| is_followed));
        let pdu = |content| Body::Pdu(Pdu { sfn: occasion.sfn, subframe, slot, beam, content });
        let mut block = None;
        match (&occasion.outcome, occasion.purpose) {
            (Outcome::Empty | Outcome::Unclear, _) => {}
            (_, Purpose::Paging { .. }) => {
                if let Some(content) = paging_content(occasion).filter(|it| is_followed || !it.is_unread) {
                    self.beams.entry(occasion.beam).or_default().indications += u32::from(content.etws);
                    out.event(t, pdu(Content::Paging(content)));
                }
            }
            (Outcome::Decoded(bytes), _) => {
                let block = block.insert(self.blocks.get(bytes, Block::decode));
                let mut content = block.content.clone();
                content.sib1.iter_mut().for_each(|sib1| sib1.barred = self.watch.barred == Some(true));
                let facts = content.sib1.clone();
                out.event(t, pdu(Content::Si(content)));
                let sibs = &mut self.beams.entry(occasion.beam).or_default().sibs;
                sibs.extend(&block.content.sibs);
                sibs.sort_unstable();
                sibs.dedup();
                if let Some((sib1, facts)) = block.sib1.as_ref().zip(facts) {
                    self.learn(t, sib1, facts, registry, out);
                    out.audit(|output| self.watch.sib1(at, sib1, output));
                }
                self.read(at, block, registry, out);
            }
            _ => {}
        }
        match occasion.outcome {
            Outcome::Decoded(_) => self.reception.count(true),
            Outcome::Failed => self.reception.count(false),
            _ => {}
        }
        out.audit(|output| self.watch.occasion(at, occasion, block.as_deref(), output));
    }

    /// Takes in the SIBs other than SIB1.
    fn read(&mut self, at: FrameTime, block: &Block, registry: &mut Registry, out: &mut CellEvents) {
        for sib in &block.sibs {
            if let &Sib::Sib9(Some(utc)) = sib {
                self.reception.network_time(at.t, utc, out);
            }
        }
        for segment in &block.segments {
            self.watch.assemble(segment, || self.warnings.segment(at, segment, registry, out));
        }
    }

    /// Takes in what SIB1 says of the cell itself.
    fn learn(
        &mut self,
        t: f64,
        sib1: &Sib1,
        told: event::Sib1,
        registry: &mut Registry,
        out: &mut CellEvents,
    ) {
        match self.warnings.identify(&told, registry) {
            Identity::Known => {}
            Identity::Learnt => self.watch.audit.identify(self.warnings.origin.clone()),
            Identity::Replaced => {
                self.finish(t, out);
                self.watch = self.watch.anew(self.warnings.origin.clone());
            }
        }
        let mut facts = event::Cell { sib1: Some(told), ..self.facts.clone() };
        if !sib1.is_standalone() || facts.standalone.is_some() {
            facts.standalone = Some(sib1.is_standalone());
        }
        if !sib1.is_standalone() && facts != self.facts {
            let seen = "SIB1 gives no tracking area, so the cell is not standalone".to_owned();
            out.breach(
                t,
                rules::NOT_STANDALONE.breach(Concern::Place, seen, [FrameTime::at(t).evidence("SIB1")]),
            );
        }
        if let Some(serving) = &sib1.serving {
            let layout = &serving.layout.clone().with_most_beams(self.watch.most_beams);
            self.spacing = serving.spacing;
            facts.duplex = Some(if layout.tdd.is_some() { "tdd" } else { "fdd" }.to_owned());
            facts.carrier_prb = Some(serving.carrier_blocks);
            facts.beams = layout.beams().collect();
            facts.paging_cycle_frames = Some(layout.paging.frames);
            facts.paging_occasions = Some(paging::groups(layout));
        }
        if facts != self.facts {
            self.facts = facts;
            out.event(t, Body::Cell(self.facts.clone()));
        }
    }
}

/// What a paging DCI and its block say.
fn paging_content(occasion: &Occasion) -> Option<PagingContent> {
    let paging = match &occasion.outcome {
        Outcome::Decoded(bytes) => Paging::decode(bytes).ok(),
        Outcome::NoBlock => Some(Paging::default()),
        Outcome::Failed => None,
        _ => return None,
    };
    let is_warning = occasion.short_message.is_some_and(|bits| bits & WARNING_BIT != 0);
    let sent = paging.filter(|_| occasion.outcome != Outcome::NoBlock);
    Some(PagingContent {
        records: paging.map_or(0, |paging| paging.records),
        is_unread: paging.is_none(),
        etws: is_warning,
        cmas: is_warning,
        short_message: occasion.short_message,
        anonymous: sent.and_then(|paging| paging.encode().ok()).unwrap_or_default(),
    })
}
