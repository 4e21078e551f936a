//! Watches several carriers with one radio: together if one tuning holds them, and otherwise in turn.
//!
//! Each carrier has a receiver of its own, and all share one sample clock and one monitor. The calling
//! thread reads the radio itself, since what it decodes decides where the radio goes.

mod news;
mod rota;
mod stops;
mod wanted;

use std::time::Instant;

use anyhow::{Context, Result};

pub use stops::WatchedCarrier;

use super::diagnosis;
use super::front::Front;
use super::monitor::Monitor;
use super::options::{Carriers, Options};
use super::outlet::{Outlet, Sinks};
use crate::event::{Rat, Start, Summary};
use crate::input::radio::{Radio, Tuning};
use crate::input::{Chunk, Control, Source, StreamInfo};
use rota::Rota;
use stops::Stop;

/// Holds a band of 35 MHz. In 16 bits it is 154 MB/s, and beyond that few computers' USB keeps up.
const HIGHEST_RATE: f64 = 38.4e6;

pub struct Patrol {
    radio: Radio,
    stops: Vec<Stop>,
}

impl Patrol {
    /// Tunes to the first stop. All have one rate, as a change of rate takes far longer than a visit.
    pub fn start(mut radio: Radio, carriers: &[WatchedCarrier], rate: Option<f64>) -> Result<Self> {
        carriers.iter().try_for_each(|carrier| radio.check_reaches(carrier.hz))?;
        let offer = radio.capabilities();
        let rate = rate.unwrap_or_else(|| {
            let stops =
                stops::group(carriers, offer.highest_rate().unwrap_or(HIGHEST_RATE).min(HIGHEST_RATE));
            offer.rate_for_span(stops.iter().map(Stop::span_hz).fold(0.0, f64::max))
        });
        let mut tune = |stops: &[Stop]| {
            let tuning = Tuning {
                center_hz: stops.first().context("there is no carrier to watch")?.center_hz(),
                rate,
            };
            if stops.len() > 1 { radio.tune_to_hop(tuning) } else { radio.tune(tuning) }
        };
        let planned = stops::group(carriers, rate);
        let stops = stops::group(carriers, tune(&planned)?.rate);
        if stops != planned {
            tune(&stops)?;
        }
        Ok(Self { radio, stops })
    }

    pub fn info(&self) -> &StreamInfo {
        self.radio.info()
    }
}

pub fn run(patrol: Patrol, mut options: Options, control: &Control, sinks: Sinks) -> Result<Summary> {
    let Patrol { mut radio, stops } = patrol;
    let info = radio.info().clone();
    let monitor = Monitor::new(info.center_hz, std::mem::take(&mut options.remembered));
    let options_at =
        |it: &WatchedCarrier| Options { carriers: Carriers::At(it.hz), rat: Some(it.rat), ..options.clone() };
    let each: Vec<Vec<Options>> =
        stops.iter().map(|stop| stop.carriers.iter().map(options_at).collect()).collect();
    let mut fronts = Vec::new();
    for (stop, options) in stops.iter().zip(&each) {
        // A radio that is never retuned may be a little beside the frequency that it was asked for.
        let center_hz = info.center_hz.filter(|_| stops.len() == 1).unwrap_or(stop.center_hz());
        let front =
            |(place, options)| Front::on_patrol(&info, options, center_hz, place == 0, stops.len() > 1);
        fronts.push(options.iter().enumerate().map(front).collect::<Result<Vec<_>>>()?);
    }
    // A patrol that falls behind only takes longer over its rounds, and need shed nothing.
    if let [together] = &mut fronts[..] {
        together.iter_mut().for_each(|front| front.backlog = radio.backlog());
    }
    let start = Start {
        source: info.name.clone(),
        live: true,
        rate: Some(info.rate),
        center_hz: info.center_hz,
        carriers_hz: stops.iter().flat_map(|stop| &stop.carriers).map(|carrier| carrier.hz).collect(),
        ..Start::default()
    };
    let mut outlet = Outlet::open(start, monitor, info.start, radio.radio_state());
    outlet.deliver(0.0, sinks)?;
    let mut rota = Rota::new(stops.iter().map(|stop| stop.carriers.len()));
    for (index, stop) in stops.iter().enumerate() {
        if stop.carriers.iter().any(|carrier| carrier.rat == Rat::Nr) {
            rota.allow(index, news::NR_ARRIVAL_S);
        }
    }
    let mut round =
        PatrolRun { stops: &stops, fronts, rota, here: 0, is_hopping: false, rate: info.rate, samples: 0 };
    let ended =
        round.pump(&mut radio, options.duration_s.unwrap_or(f64::INFINITY), control, &mut outlet, sinks);
    drop(radio);
    round.fronts.iter_mut().flatten().for_each(|front| front.finish(&mut outlet));
    let outcomes = round.fronts.iter().flatten().map(|front| (front.outcome(), &front.options));
    let (furthest, options) =
        outcomes.max_by_key(|(outcome, _)| outcome.stage).context("there is no carrier")?;
    ended.and(outlet.close(round.t(), sinks, |seen| diagnosis::of_samples(&furthest, seen, options)))
}

struct PatrolRun<'a> {
    stops: &'a [Stop],
    /// By stop, then carrier.
    fronts: Vec<Vec<Front>>,
    rota: Rota,
    /// The stop that the radio is at, or on its way to.
    here: usize,
    is_hopping: bool,
    rate: f64,
    samples: u64,
}

impl PatrolRun<'_> {
    fn t(&self) -> f64 {
        self.samples as f64 / self.rate
    }

    fn pump(
        &mut self,
        radio: &mut Radio,
        duration_s: f64,
        control: &Control,
        outlet: &mut Outlet,
        sinks: Sinks,
    ) -> Result<()> {
        let (limit, mut last_samples) = ((duration_s * self.rate).round() as u64, Instant::now());
        while self.samples < limit
            && !control.is_stopped()
            && let Some(mut chunk) = radio.read()?
        {
            match &mut chunk {
                Chunk::Samples(block) => {
                    block.truncate((limit - self.samples).try_into().unwrap_or(usize::MAX))
                }
                Chunk::Idle if self.t() + last_samples.elapsed().as_secs_f64() >= duration_s => break,
                _ => {}
            }
            sinks.iter_mut().try_for_each(|sink| sink.chunk(&chunk))?;
            let has_samples = matches!(chunk, Chunk::Samples(_));
            self.take(chunk, outlet);
            if has_samples {
                last_samples = Instant::now();
                outlet.arrived(self.t());
                // Before the sinks, so that the radio retunes while they work.
                if let Some(next) = self.rota.next(self.t()) {
                    (self.here, self.is_hopping) = (next, true);
                    radio.hop(self.stops[next].center_hz());
                }
            }
            outlet.deliver(self.t(), sinks)?;
        }
        Ok(())
    }

    fn take(&mut self, chunk: Chunk, outlet: &mut Outlet) {
        self.samples = self.samples.saturating_add(match &chunk {
            Chunk::Samples(block) => block.len() as u64,
            Chunk::Gap { lost, .. } => lost.unwrap_or(0),
            _ => 0,
        });
        let cells: usize = self.fronts.iter().flatten().map(Front::cells).sum();
        let (t, fronts) = (self.t(), &mut self.fronts[self.here]);
        match chunk {
            Chunk::Notice(finding) => outlet.notice(t, finding),
            Chunk::Retuned { .. } => {
                self.is_hopping = false;
                fronts.iter_mut().for_each(|front| front.return_at(self.samples, outlet));
                self.rota.arrive(t, self.here);
            }
            // The time on the way is no loss.
            _ if self.is_hopping => {}
            chunk => {
                for front in fronts {
                    front.cells_elsewhere = cells - front.cells();
                    front.take(chunk.clone(), outlet);
                }
            }
        }
        for event in outlet.pending() {
            let Some(cell) = event.cell else { continue };
            news::of(event).into_iter().for_each(|news| self.rota.note(event.t, cell, news));
        }
    }
}
