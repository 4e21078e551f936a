//! `cellwarn scan`: sweeps a range in wide steps to find its carriers, then tunes to each.

mod found;

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::Bandwidth;
use indicatif::{ProgressBar, ProgressStyle};

use super::complain;
use super::input::{parse_earfcn, parse_seconds};
use super::radio::RadioArgs;
use super::signals::stop_on_signals;
use super::tuning::{self, FLAT_SHARE};
use crate::event::Rat;
use crate::input::Control;
use crate::input::radio::{Capabilities, Radio, Tuning, describe_spans};
use crate::lte::band::{self, Band, RASTER_HZ};
use crate::nr;
use crate::output::lines::Stdout;
use crate::output::progress::ProgressMeter;
use crate::pipeline::{self, Carriers, Input, Options};
use crate::units;
use found::Collector;
pub use found::ScanRow;

/// The default of `--dwell`.
pub const DWELL_S: f64 = 0.5;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("range").required(true).multiple(true))]
pub struct Args {
    /// The bands to scan, such as 20 or 3,7,n78
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = parse_band, group = "range")]
    band: Vec<Channels>,
    /// The downlink channels to scan, such as 6200-6400
    #[arg(long, value_name = "FIRST-LAST", value_delimiter = ',', value_parser = parse_earfcns, group = "range")]
    earfcn: Vec<Earfcns>,
    /// How long to listen at each step and on each carrier
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, default_value_t = DWELL_S)]
    dwell: f64,
    /// The sample rate [default: what a 20 MHz cell needs, or the radio's highest]
    #[arg(long, value_name = "HZ", value_parser = units::parse_rate)]
    rate: Option<f64>,
    /// Write one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    radio: RadioArgs,
}

/// Consecutive channels of one band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Channels {
    rat: Rat,
    band: u16,
    pub low_hz: f64,
    high_hz: f64,
}

#[derive(Clone, Copy)]
struct Earfcns(u32, u32);

pub fn parse_band(text: &str) -> Result<Channels> {
    if let Some(number) = text.trim().strip_prefix(['n', 'N']) {
        let number = number.parse().context("expected a band's number")?;
        let band = nr::band::Band::numbered(number).context("NR has no such band below 7.125 GHz")?;
        let (low_hz, high_hz) = band.span_hz().into_inner();
        return Ok(Channels { rat: Rat::Nr, band: number, low_hz, high_hz });
    }
    let number = text.trim().trim_start_matches(['b', 'B']).parse().context("expected a band's number")?;
    let earfcns =
        Band::numbered(number).context("LTE has no such band; one of NR is written as n78")?.earfcns();
    Earfcns(*earfcns.start(), *earfcns.end()).channels().next().context("LTE has no such band")
}

fn parse_earfcns(text: &str) -> Result<Earfcns> {
    let (first, last) =
        text.split_once("..").or(text.split_once(['-', ':', '\u{2013}'])).unwrap_or((text, text));
    let (first, last) = (parse_earfcn(first)?, parse_earfcn(last)?);
    ensure!(first <= last, "the first channel must come before the last");
    Ok(Earfcns(first, last))
}

impl Earfcns {
    fn channels(self) -> impl Iterator<Item = Channels> {
        Band::all().filter_map(move |band| {
            let (first, last) = (self.0.max(*band.earfcns().start()), self.1.min(*band.earfcns().end()));
            let (low_hz, high_hz) = band::frequency_hz(first).zip(band::frequency_hz(last))?;
            (first <= last).then_some(Channels { rat: Rat::Lte, band: band.number, low_hz, high_hz })
        })
    }
}

impl Channels {
    /// Centres on the raster, such that every channel's sync signals lie in the flat part of some step.
    fn steps_hz(self, rate: f64) -> impl Iterator<Item = f64> {
        let room_hz = match self.rat {
            Rat::Nr => tuning::step_hz(rate),
            Rat::Lte => FLAT_SHARE * rate - Bandwidth::Prb6.occupied_hz(),
        };
        let reach = (room_hz / 2.0 / RASTER_HZ).max(0.0) as u32;
        let channels = ((self.high_hz - self.low_hz) / RASTER_HZ).round() as u32 + 1;
        let steps = channels.div_ceil(2 * reach + 1);
        (0..steps)
            .map(move |step| self.low_hz + f64::from((2 * step + 1) * channels / (2 * steps)) * RASTER_HZ)
    }

    pub fn is_within(self, radio: &Capabilities) -> bool {
        radio.reaches(self.low_hz) && radio.reaches(self.high_hz)
    }

    fn contains(self, hz: f64) -> bool {
        (self.low_hz - RASTER_HZ / 2.0..self.high_hz + RASTER_HZ / 2.0).contains(&hz)
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let settings = args.radio.settings()?;
    let ranges: Vec<Channels> =
        args.band.iter().copied().chain(args.earfcn.iter().flat_map(|it| it.channels())).collect();
    let control = Control::default();
    let mut out = Stdout::open(control.clone(), ProgressMeter::default())?;
    let radio = Radio::open(settings)?;
    stop_on_signals(&control)?;
    let mut scan = BandSweep::new(&radio, args.rate, args.dwell, &control)?;
    let result = scan.run(radio, &ranges, |_| false).map(drop);

    scan.cells.sort_by_key(|cell| (cell.freq_hz, cell.pci));
    if args.json {
        scan.cells.iter().try_for_each(|cell| out.json(cell))?;
    } else if !scan.cells.is_empty() {
        found::table(&scan.cells).iter().for_each(|line| out.line(line));
    }
    out.close().and(result)?;
    if scan.control.is_stopped() {
        complain("the scan was stopped, so cells may be missing");
    } else if scan.cells.is_empty() {
        complain(
            "no cell was found. Check the antenna and --antenna, or try a longer --dwell or another band.",
        );
    }
    Ok(ExitCode::SUCCESS)
}

/// A scan in progress.
pub struct BandSweep {
    control: Control,
    rate: f64,
    dwell_s: f64,
    bar: ProgressBar,
    pub cells: Vec<ScanRow>,
    /// The codes of the radio's notices that were shown.
    told: Vec<String>,
}

impl BandSweep {
    pub fn new(radio: &Radio, rate: Option<f64>, dwell_s: f64, control: &Control) -> Result<Self> {
        let rate = rate.unwrap_or_else(|| radio.capabilities().rate_for(Bandwidth::Prb100, 0.0));
        let bar =
            ProgressBar::new(0).with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len}  {msg}")?);
        Ok(Self { control: control.clone(), rate, dwell_s, bar, cells: Vec::new(), told: Vec::new() })
    }

    /// Scans `ranges` to their end, or until the cells so far are enough.
    pub fn run(
        &mut self,
        mut radio: Radio,
        ranges: &[Channels],
        is_enough: impl Fn(&[ScanRow]) -> bool,
    ) -> Result<Radio> {
        // A step is short enough for the queue, so a slow computer only takes longer.
        let backpressure = radio.set_backpressure(true);
        let result = self.step_through(radio, ranges, is_enough);
        self.bar.finish_and_clear();
        radio = result?;
        radio.set_backpressure(backpressure);
        Ok(radio)
    }

    fn step_through(
        &mut self,
        mut radio: Radio,
        ranges: &[Channels],
        is_enough: impl Fn(&[ScanRow]) -> bool,
    ) -> Result<Radio> {
        let reach = radio.capabilities().clone();
        if let Some(range) = ranges.iter().find(|range| !range.is_within(&reach)) {
            anyhow::bail!(
                "band {} at {} to {} is beyond the radio, which reaches {}{}",
                found::band_name(range.rat, range.band),
                units::hertz(range.low_hz),
                units::hertz(range.high_hz),
                describe_spans(&reach.frequencies_hz, units::hertz),
                if range.rat == Rat::Lte { "; scan a part of it with --earfcn" } else { "" }
            );
        }
        // The steps depend on the rate that the radio really takes.
        let center_hz = ranges.first().context("there is nothing to scan")?.low_hz;
        let true_rate = radio.tune(Tuning { center_hz, rate: self.rate })?.rate;
        let steps: Vec<_> =
            ranges.iter().flat_map(|&range| range.steps_hz(true_rate).map(move |hz| (range, hz))).collect();
        self.bar.set_length(steps.len() as u64);
        let (mut visited_hz, mut glimpses) = (Vec::new(), Vec::new());
        for (range, step_hz) in steps {
            let (back, glimpsed) = self.listen(radio, range, step_hz, Carriers::All)?;
            radio = back;
            for glimpse in glimpsed {
                // A cell at the edge of a step shows its MIB, but its SIB1 may lie outside.
                let hz = glimpse.freq_hz as f64;
                if !visited_hz.contains(&hz) {
                    visited_hz.push(hz);
                    self.bar.inc_length(1);
                    let (back, cells) =
                        self.listen(radio, range, glimpse.carrier.center_hz, Carriers::At(hz))?;
                    radio = back;
                    cells.into_iter().for_each(|cell| self.add(cell));
                }
                glimpses.push(glimpse);
            }
            if is_enough(&self.cells) {
                break;
            }
        }
        // A strong cell just outside a step folds into it, at a frequency where a visit then finds nothing.
        let visited = self.cells.clone();
        for glimpse in glimpses {
            let mut namesakes = visited
                .iter()
                .filter(|cell| (cell.rat, cell.pci, cell.prb) == (glimpse.rat, glimpse.pci, glimpse.prb))
                .peekable();
            if namesakes.peek().is_none() || namesakes.any(|cell| cell.freq_hz == glimpse.freq_hz) {
                self.add(glimpse);
            }
        }
        Ok(radio)
    }

    fn add(&mut self, cell: ScanRow) {
        match self
            .cells
            .iter_mut()
            .find(|known| (known.rat, known.freq_hz, known.pci) == (cell.rat, cell.freq_hz, cell.pci))
        {
            Some(known) if known.plmns.is_empty() && !cell.plmns.is_empty() => *known = cell,
            Some(_) => {}
            None => self.cells.push(cell),
        }
    }

    /// The cells of `range` that are heard with the radio on `center_hz`.
    fn listen(
        &mut self,
        mut radio: Radio,
        range: Channels,
        center_hz: f64,
        carriers: Carriers,
    ) -> Result<(Radio, Vec<ScanRow>)> {
        if self.control.is_stopped() {
            return Ok((radio, Vec::new()));
        }
        self.bar.set_message(format!("{}, {} found", units::hertz(center_hz), self.cells.len()));
        radio.tune(Tuning { center_hz, rate: self.rate })?;
        radio.settle()?;
        let mut collector = Collector::default();
        let options =
            Options { carriers, rat: Some(range.rat), duration_s: Some(self.dwell_s), ..Options::default() };
        let (radio, _) = radio.lend(0, |source| {
            pipeline::run(Input::Samples(source), options, &self.control, &mut [&mut collector]).map(drop)
        })?;
        for notice in collector.radio_notices.drain(..) {
            if !self.told.contains(&notice.code) {
                self.bar.suspend(|| complain(&format!("at {}: {}", units::hertz(center_hz), notice.message)));
                self.told.push(notice.code);
            }
        }
        self.bar.inc(1);
        let mut cells = collector.cells((range.rat, range.band), radio.gain_db());
        cells.retain(|cell| range.contains(cell.freq_hz as f64));
        Ok((radio, cells))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_channel_of_every_band_lies_in_the_flat_part_of_a_step() {
        for (band, rate) in Band::all().flat_map(|band| [1.92e6, 3.2e6, 30.72e6].map(|rate| (band, rate))) {
            let steps: Vec<f64> = parse_band(&band.number.to_string()).unwrap().steps_hz(rate).collect();
            for hz in band.earfcns().filter_map(band::frequency_hz) {
                let next = steps.partition_point(|&step| step < hz);
                let near = steps[next.saturating_sub(1)..].iter().take(2);
                let distance = near.map(|step| (step - hz).abs()).fold(f64::MAX, f64::min);
                assert!(distance + 540e3 <= 0.4 * rate, "{hz} Hz of band {} at {rate}", band.number);
            }
        }
    }

    #[test]
    fn a_range_across_bands_is_split_at_their_border() {
        let parts = parse_earfcns("590-610").unwrap().channels().map(|it| (it.band, it.low_hz, it.high_hz));
        assert_eq!(parts.collect::<Vec<_>>(), [(1, 2169e6, 2169.9e6), (2, 1930e6, 1931e6)]);
    }
}
