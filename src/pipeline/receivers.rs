//! The LTE and the NR receiver on the same samples, as one.

use std::ops::Range;

use anyhow::{Context, Result};
use cellwarn_dsp::{self as lte, Block, Executor, Stage, Status, Tone, nr};
use rayon::prelude::*;

use super::options::{Carriers, Options};
use super::report::CellReport;
use crate::event::Rat;
use crate::units;

/// Samples that cannot hold an SSB are not searched for NR unasked.
const NARROWEST_SSB_HZ: f64 = crate::nr::band::WIDEST_SSB_HZ / 2.0;
/// A crystal that is 100 ppm off, at the top of the bands that LTE and NR share.
const TUNING_ERROR_HZ: f64 = 270e3;
const EXECUTOR: Executor = |jobs| jobs.par_iter_mut().for_each(|job| job());

pub enum Received {
    Report(CellReport),
    Status(Status),
    Tone(Tone),
}

pub struct Receivers {
    lte: Option<lte::Receiver>,
    nr: Option<nr::Receiver>,
    /// Whether an LTE cell confines the search for NR to its own carrier.
    is_one_carrier: bool,
    nr_cells: usize,
}

impl Receivers {
    pub fn new(rate: f64, center_hz: Option<f64>, options: &Options) -> Result<Self> {
        let (carrier_hz, is_all) = match options.carriers {
            Carriers::At(hz) => (Some(hz), false),
            carriers => (None, carriers == Carriers::All),
        };
        let offset = |hz: f64| -> Result<_> {
            Ok((hz - center_hz.context("the centre frequency is not known; give --freq")?).round() as i64)
        };
        let mut for_lte = lte::Config::new(rate);
        for_lte.center_hz = center_hz;
        for_lte.offset_hz = carrier_hz.map(offset).transpose()?.or((!is_all).then_some(0));
        for_lte.pcis.clone_from(&options.pcis);
        for_lte.thorough = options.thorough;
        for_lte.interpreter = crate::lte::monitor::layout;
        for_lte.executor = EXECUTOR;

        let mut for_nr = nr::Config::new(rate);
        for_nr.center_hz = center_hz;
        // A frequency off the raster is a carrier's centre, and its SSB can be anywhere.
        let is_ssb = carrier_hz.and_then(crate::nr::band::gscn_at).is_some();
        for_nr.ssb_offset_hz = for_lte.offset_hz.filter(|_| is_ssb);
        for_nr.all_carriers = is_all;
        for_nr.is_expected = options.rat == Some(Rat::Nr) || is_ssb;
        for_nr.pcis.clone_from(&options.pcis);
        for_nr.interpreter = crate::nr::monitor::layout;
        for_nr.executor = EXECUTOR;

        let wants_nr = options.rat.map_or(rate >= NARROWEST_SSB_HZ, |rat| rat == Rat::Nr);
        let context = || format!("cannot decode samples at {}", units::rate(rate));
        Ok(Self {
            lte: (options.rat != Some(Rat::Nr))
                .then(|| lte::Receiver::new(for_lte))
                .transpose()
                .with_context(context)?,
            nr: wants_nr.then(|| nr::Receiver::new(for_nr)).transpose().with_context(context)?,
            is_one_carrier: !is_all,
            nr_cells: 0,
        })
    }

    pub fn push(&mut self, block: Block, received: &mut Vec<Received>) {
        self.run(received, |lte, out| lte.push(block.clone(), out), |nr, out| nr.push(block.clone(), out));
    }

    pub fn skip(&mut self, samples: u64, received: &mut Vec<Received>) {
        self.run(received, |lte, out| lte.skip(samples, out), |nr, out| nr.skip(samples, out));
    }

    /// As [`Self::skip`], for time that a radio spent on another frequency.
    pub fn skip_away(&mut self, samples: u64, received: &mut Vec<Received>) {
        self.run(received, |lte, out| lte.skip_away(samples, out), |nr, out| nr.skip(samples, out));
    }

    /// The receiver that can leave out work.
    pub fn sheddable(&mut self) -> Option<&mut lte::Receiver> {
        self.lte.as_mut()
    }

    pub fn finish(&mut self, received: &mut Vec<Received>) {
        self.run(received, lte::Receiver::finish, nr::Receiver::finish);
    }

    /// The furthest that either search has come. Noise passes for a PSS now and then, so an NR search
    /// that was not asked for counts only once it has an identity.
    pub fn stage(&self) -> (Stage, Rat) {
        let nr = self.nr.as_ref().map(nr::Receiver::stage);
        match (self.lte.as_ref().map(lte::Receiver::stage), nr) {
            (Some(lte), Some(nr)) if nr > lte && nr > Stage::Pss => (nr, Rat::Nr),
            (Some(lte), _) => (lte, Rat::Lte),
            (None, nr) => (nr.unwrap_or_default(), Rat::Nr),
        }
    }

    pub fn is_crowded(&self) -> bool {
        self.lte.as_ref().is_some_and(lte::Receiver::is_crowded)
            || self.nr.as_ref().is_some_and(nr::Receiver::is_crowded)
    }

    fn run(
        &mut self,
        received: &mut Vec<Received>,
        on_lte: impl FnOnce(&mut lte::Receiver, &mut Vec<lte::Output>),
        on_nr: impl FnOnce(&mut nr::Receiver, &mut Vec<nr::Output>),
    ) {
        let (mut of_lte, mut of_nr) = (Vec::new(), Vec::new());
        if let Some(receiver) = &mut self.lte {
            on_lte(receiver, &mut of_lte);
        }
        if let Some(receiver) = &mut self.nr {
            // NR may share the LTE cell's carrier, if an SSB fits into it.
            if let Some(carrier) = of_lte.iter().filter(|_| self.is_one_carrier).find_map(carrier_of) {
                let margin_hz = NARROWEST_SSB_HZ / 2.0;
                receiver.set_searching(carrier.end - carrier.start >= NARROWEST_SSB_HZ);
                receiver.confine_search(
                    carrier.start + margin_hz - TUNING_ERROR_HZ..carrier.end - margin_hz + TUNING_ERROR_HZ,
                );
            }
            if receiver.is_idle() {
                self.nr = None;
            } else {
                on_nr(receiver, &mut of_nr);
            }
        }
        for output in of_nr {
            match output {
                nr::Output::Report(report) => received.push(Received::Report(report.into())),
                nr::Output::Status(status) if self.lte.is_none() => received.push(Received::Status(status)),
                nr::Output::Status(status) => self.nr_cells = status.cells,
                nr::Output::Tone(tone) if self.lte.is_none() => received.push(Received::Tone(tone)),
                _ => {}
            }
        }
        for output in of_lte {
            match output {
                lte::Output::Report(report) => received.push(Received::Report(report.into())),
                lte::Output::Tone(tone) => received.push(Received::Tone(tone)),
                lte::Output::Status(mut status) => {
                    status.cells += self.nr_cells;
                    received.push(Received::Status(status));
                }
                _ => {}
            }
        }
    }
}

/// The place in the samples of the carrier of an LTE cell that has been found.
fn carrier_of(output: &lte::Output) -> Option<Range<f64>> {
    let lte::Output::Report(lte::Report {
        cell: id, observation: lte::Observation::Found { cell, .. }, ..
    }) = output
    else {
        return None;
    };
    let half_hz = cell.bandwidth.occupied_hz() / 2.0;
    Some(id.offset_hz as f64 - half_hz..id.offset_hz as f64 + half_hz)
}
