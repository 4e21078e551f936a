//! The receiver for a stream's chunks: keeps the sample clock, and passes its reports on to the outlet.

use std::collections::BTreeSet;

use anyhow::Result;
use cellwarn_dsp::Stage;

use super::continuity::Continuity;
use super::diagnosis::SearchOutcome;
use super::options::Options;
use super::outlet::Outlet;
use super::receivers::{Received, Receivers};
use super::report::{CellKey, CellReport};
use super::shedding::Shedding;
use super::tones::ToneNotices;
use crate::event::{Body, Finding, Gap, Rat, Status};
use crate::input::{Backlog, Chunk, StreamInfo};

/// The receiver for the present centre frequency. A recording that is retuned gets a new one.
pub struct Front {
    pub info: StreamInfo,
    pub options: Options,
    /// Absent while the wanted carrier is outside the samples.
    receiver: Option<Receivers>,
    /// The receiver's first sample and centre, from those of the stream.
    start_s: f64,
    shift_hz: i64,
    pub samples: u64,
    followed: BTreeSet<CellKey>,
    outputs: Vec<Received>,
    stage: (Stage, Rat),
    clipped: f32,
    is_crowded: bool,
    /// That of a radio that drops samples when it is kept waiting.
    pub backlog: Option<Backlog>,
    shedding: Shedding,
    tones: ToneNotices,
    /// Of several on one stream, only one tells of its gaps and its status.
    tells_of_stream: bool,
    /// The cells that the others follow.
    pub cells_elsewhere: usize,
    /// Present if the radio comes and goes.
    continuity: Option<Continuity>,
}

impl Front {
    pub fn new(info: &StreamInfo, options: &Options) -> Result<Self> {
        Self::centered(info, options, info.center_hz)
    }

    fn centered(info: &StreamInfo, options: &Options, center_hz: Option<f64>) -> Result<Self> {
        Ok(Self {
            receiver: Some(Receivers::new(info.rate, center_hz, options)?),
            info: info.clone(),
            options: options.clone(),
            start_s: 0.0,
            shift_hz: 0,
            samples: 0,
            followed: BTreeSet::new(),
            outputs: Vec::new(),
            stage: Default::default(),
            clipped: 0.0,
            is_crowded: false,
            backlog: None,
            shedding: Shedding::default(),
            tones: ToneNotices::default(),
            tells_of_stream: true,
            cells_elsewhere: 0,
            continuity: None,
        })
    }

    /// For one carrier of a patrol, which gets only the samples with this centre.
    pub fn on_patrol(
        info: &StreamInfo,
        options: &Options,
        center_hz: f64,
        tells_of_stream: bool,
        is_visited: bool,
    ) -> Result<Self> {
        Ok(Self {
            shift_hz: info.center_hz.map_or(0, |first| (center_hz - first).round() as i64),
            tells_of_stream,
            continuity: is_visited.then(Continuity::default),
            ..Self::centered(info, options, Some(center_hz))?
        })
    }

    /// The radio is back on this carrier, when the stream's clock is at `samples`.
    pub fn return_at(&mut self, samples: u64, outlet: &mut Outlet) {
        let away = samples.saturating_sub(std::mem::replace(&mut self.samples, samples));
        if let Some(receiver) = &mut self.receiver {
            receiver.skip_away(away, &mut self.outputs);
        }
        self.pass_on(outlet);
    }

    pub fn cells(&self) -> usize {
        self.followed.len()
    }

    pub fn t(&self) -> f64 {
        self.samples as f64 / self.info.rate
    }

    pub fn outcome(&self) -> SearchOutcome {
        let (stage, rat) = self.stage;
        SearchOutcome {
            stage,
            rat,
            center_hz: self.info.center_hz,
            seconds: self.t(),
            rate: self.info.rate,
            clipped: self.clipped,
        }
    }

    pub fn take(&mut self, chunk: Chunk, outlet: &mut Outlet) {
        match chunk {
            Chunk::Samples(block) => {
                let seconds = block.len() as f64 / self.info.rate;
                for cell in self.continuity.as_mut().map(|it| it.listen(seconds)).unwrap_or_default() {
                    self.followed.remove(&cell);
                    outlet.report(CellReport::lost(self.t(), cell));
                }
                self.samples = self.samples.saturating_add(block.len() as u64);
                if let Some(receiver) = &mut self.receiver {
                    receiver.push(block, &mut self.outputs);
                }
            }
            Chunk::Gap { cause, lost } => {
                if self.tells_of_stream {
                    let lost_s = lost.map(|lost| lost as f64 / self.info.rate);
                    outlet.push(self.t(), Body::Gap(Gap { cause, lost_s }));
                }
                self.samples = self.samples.saturating_add(lost.unwrap_or(0));
                if let Some((receiver, lost)) = self.receiver.as_mut().zip(lost) {
                    receiver.skip(lost, &mut self.outputs);
                }
            }
            Chunk::Retuned { center_hz } => self.retune(center_hz, outlet),
            Chunk::Notice(finding) => outlet.notice(self.t(), finding),
            Chunk::Idle => {}
        }
        if !self.is_crowded && self.receiver.as_ref().is_some_and(Receivers::is_crowded) {
            self.is_crowded = true;
            let message = "The samples hold more cells or carriers than the receiver follows, so some are left out. \
                           Decode one carrier at a time with --earfcn or --gscn.";
            outlet.notice(self.t(), Finding::notice("receiver-limit", message));
        }
        self.pass_on(outlet);
        self.shed(outlet);
    }

    fn shed(&mut self, outlet: &mut Outlet) {
        let t = self.t();
        if let Some((receiver, backlog)) =
            self.receiver.as_mut().and_then(Receivers::sheddable).zip(self.backlog.as_ref())
            && self.shedding.is_due(t)
        {
            if let Some(notice) = self.shedding.decide(t, backlog.share(), &receiver.cells()) {
                outlet.notice(t, notice);
            }
            receiver.shed(self.shedding.shed.search, &self.shedding.shed.cells);
        }
    }

    fn retune(&mut self, center_hz: f64, outlet: &mut Outlet) {
        self.finish(outlet);
        for cell in std::mem::take(&mut self.followed) {
            outlet.report(CellReport::lost(self.t(), cell));
        }
        self.start_s = self.t();
        self.shift_hz = self.info.center_hz.map_or(0, |first| (center_hz - first).round() as i64);
        self.receiver = Receivers::new(self.info.rate, Some(center_hz), &self.options)
            .inspect_err(|error| {
                outlet.notice(
                    self.t(),
                    Finding::notice("retuned-away", format!("After a retuning, {error:#}.")),
                )
            })
            .ok();
    }

    pub fn finish(&mut self, outlet: &mut Outlet) {
        if let Some(mut receiver) = self.receiver.take() {
            receiver.finish(&mut self.outputs);
            self.stage = self.stage.max(receiver.stage());
        }
        self.pass_on(outlet);
    }

    fn pass_on(&mut self, outlet: &mut Outlet) {
        for output in self.outputs.drain(..) {
            if let (Received::Report(CellReport::Lte(report)), Some(_)) = (&output, &self.backlog) {
                self.shedding.note(report);
            }
            match output {
                Received::Tone(tone) if self.tells_of_stream => {
                    if let Some(notice) = self.tones.notice(tone, self.info.center_hz, self.shift_hz) {
                        outlet.notice(self.start_s + tone.t, notice);
                    }
                }
                Received::Report(mut report) => {
                    report.shift(self.shift_hz);
                    report.set_t(self.start_s + report.t());
                    let (cell, found) = (report.key(), report.found());
                    if let Some(continuity) = &mut self.continuity {
                        match found {
                            Some(digest) if continuity.found(cell, digest) => {}
                            None if !report.is_lost() => continuity.heard(cell),
                            _ => continue,
                        }
                    }
                    if found.is_some() {
                        self.followed.insert(cell);
                    } else if report.is_lost() {
                        self.followed.remove(&cell);
                    }
                    outlet.report(report);
                }
                Received::Status(cellwarn_dsp::Status {
                    t, cells, level_dbfs, clipped, spectrum, ..
                }) => {
                    self.clipped = clipped;
                    if !self.tells_of_stream {
                        continue;
                    }
                    let cells = self.cells_elsewhere
                        + if self.continuity.is_some() { self.followed.len() } else { cells };
                    outlet.push(
                        self.start_s + t,
                        Body::Status(Status {
                            cells: cells as u32,
                            level_dbfs,
                            clipped,
                            spectrum,
                            ..outlet.radio_status()
                        }),
                    );
                }
                _ => {}
            }
        }
    }
}
