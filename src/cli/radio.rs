//! The options that choose a radio and set it up, and finding the rate that its cell needs.

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::Bandwidth;

use super::input::SignalArgs;
use super::tuning::{self, FLAT_SHARE, PROBE_BYTES};
use crate::event::{Body, Event, Rat};
use crate::input::Control;
use crate::input::Source;
use crate::input::file::RecordedCarriers;
use crate::input::radio::{self, Gain, Radio, RadioSettings, Tuning};
use crate::output::Sink;
use crate::pipeline::{self, Carriers, Choice, Input, Options, WatchedCarrier};

/// Time for the gain to settle and a weak cell's MIB to be combined. A good cell takes 50 ms.
pub const PROBE_S: f64 = 1.0;
/// A look for NR that nobody asked for. Its samples can all be kept, so that it loses none.
const GLANCE_S: f64 = 0.25;

#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub struct RadioArgs {
    /// The radio, as `cellwarn devices` lists it, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    pub device: Option<String>,
    /// The gain in dB; auto sets it from the level, and agc leaves it to the radio
    #[arg(long, value_name = "DB", default_value = "auto", allow_negative_numbers = true)]
    gain: Gain,
    /// The antenna port, such as RX2 or LNAW
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The receive channel; 0,1 combines two antennas
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "0")]
    channel: Vec<usize>,
    /// The frequency reference, such as external or gpsdo
    #[arg(long, value_name = "NAME")]
    clock_source: Option<String>,
    /// How many parts per million the radio's crystal runs fast
    #[arg(long, default_value = "0", allow_negative_numbers = true, value_parser = parse_ppm)]
    ppm: f64,
    /// SoapySDR stream arguments, such as WIRE=sc8
    #[arg(long, value_name = "ARGS")]
    stream_args: Option<String>,
    /// Make the driver wait when decoding falls behind, for one that plays a file
    #[arg(long)]
    backpressure: bool,
}

fn parse_ppm(text: &str) -> Result<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|ppm: &f64| ppm.abs() <= 1000.0)
        .context("expected a number from -1000 to 1000")
}

impl RadioArgs {
    pub fn settings(&self) -> Result<RadioSettings> {
        radio::require()?;
        let device =
            self.device.clone().context("name the radio with --device; `cellwarn devices` lists them")?;
        let channels = self.channel.clone();
        ensure!(
            matches!(channels[..], [_]) || matches!(channels[..], [first, second] if first != second),
            "--channel takes one receive channel, or two different ones"
        );
        Ok(RadioSettings {
            device,
            stream_args: self.stream_args.clone().unwrap_or_default(),
            channels,
            antenna: self.antenna.clone(),
            clock_source: self.clock_source.clone(),
            ppm: self.ppm,
            gain: self.gain,
            backpressure: self.backpressure,
        })
    }

    /// Opens the radio and starts to receive one carrier, or all around one frequency.
    pub fn start(&self, signal: &SignalArgs) -> Result<(Radio, Options)> {
        let (settings, choice) = (self.settings()?, signal.choice()?);
        let center_hz = signal
            .freq
            .or(choice.carrier_hz())
            .context("name the channel with --earfcn or --freq, or for NR with --nr-arfcn or --gscn")?;
        let carrier_hz = choice.carrier_hz().unwrap_or(center_hz);
        let mut radio = Radio::open(settings)?;
        let tune = |radio: &mut Radio, rate| -> Result<Options> {
            let got = radio.tune(Tuning { center_hz, rate })?;
            choice.check_inside(&[got.center_hz], got.rate)?;
            Ok(choice.options(if got.center_hz == center_hz {
                Carriers::Center
            } else {
                Carriers::At(center_hz)
            }))
        };
        if choice.rat == Some(Rat::Nr) && !signal.all_carriers && signal.freq.zip(signal.rate).is_none() {
            let rate = signal.rate.unwrap_or_else(|| tuning::search_rate(&radio));
            let (found, rewound);
            (radio, found, rewound) = match signal.freq {
                Some(_) => {
                    let options = tune(&mut radio, rate)?;
                    tuning::probe(radio, &options, PROBE_S)?
                }
                None => tuning::find(radio, carrier_hz, rate, &choice.pcis, PROBE_S)?,
            };
            let options = match found {
                Some(cell) => hold(&mut radio, cell, (signal, &choice), rewound)?,
                None => tune(&mut radio, rate)?,
            };
            return Ok((radio, options));
        }
        let rate_for = |radio: &Radio, cell| radio.capabilities().rate_for(cell, carrier_hz - center_hz);
        let (lowest, highest) = (rate_for(&radio, Bandwidth::Prb6), rate_for(&radio, Bandwidth::Prb100));
        if let Some(rate) = signal.rate.or((signal.all_carriers || lowest == highest).then_some(highest)) {
            let options = tune(&mut radio, rate)?;
            return Ok((radio, options));
        }

        // The MIB tells a cell's width, and is received at the lowest rate whatever that is.
        let mut options = tune(&mut radio, lowest)?;
        let (mut radio, width, rewound) = find_width(radio, &options)?;
        let needed = rate_for(&radio, width.unwrap_or(Bandwidth::Prb100));
        if !rewound || needed > radio.info().rate.max(lowest) {
            options = tune(&mut radio, needed)?;
        }
        if width.is_none() && choice.rat.is_none() {
            let (found, rewound);
            (radio, found, rewound) = tuning::probe(radio, &options, GLANCE_S)?;
            match found {
                // An LTE cell may yet come, so the tuning changes only for a cell that does not fit.
                Some(cell) if !fits(cell, radio.info().center_hz.unwrap_or(center_hz), radio.info().rate) => {
                    options = hold(&mut radio, cell, (signal, &choice), rewound)?
                }
                _ if !rewound => options = tune(&mut radio, needed)?,
                _ => {}
            }
        }
        Ok((radio, options))
    }
}

fn span_around(cell: WatchedCarrier, center_hz: f64) -> f64 {
    cell.width_hz + 2.0 * (cell.center_hz - center_hz).abs()
}

fn fits(cell: WatchedCarrier, center_hz: f64, rate: f64) -> bool {
    span_around(cell, center_hz) <= FLAT_SHARE * rate
}

/// Tunes to an NR cell that a probe has found. The user's centre stays if the cell fits around it.
fn hold(
    radio: &mut Radio,
    cell: WatchedCarrier,
    (signal, choice): (&SignalArgs, &Choice),
    rewound: bool,
) -> Result<Options> {
    let (present_hz, present_rate) = (radio.info().center_hz, radio.info().rate);
    let center_hz = signal.freq.filter(|&hz| fits(cell, hz, present_rate)).unwrap_or(cell.center_hz);
    let rate =
        signal.rate.unwrap_or_else(|| radio.capabilities().rate_for_span(span_around(cell, center_hz)));
    if !rewound || rate != present_rate || present_hz.is_none_or(|hz| !fits(cell, hz, rate)) {
        radio.tune(Tuning { center_hz, rate })?;
    }
    Ok(Options { carriers: Carriers::At(cell.hz), rat: Some(Rat::Nr), ..choice.options(Carriers::Center) })
}

/// Listens until a cell tells its width. Also tells whether the radio will give those samples again.
pub fn find_width(radio: Radio, options: &Options) -> Result<(Radio, Option<Bandwidth>, bool)> {
    let mut probe = WidthFinder::default();
    let (radio, rewound) = radio.lend(PROBE_BYTES, |source| {
        let options = Options { rat: Some(Rat::Lte), duration_s: Some(PROBE_S), ..options.clone() };
        pipeline::run(Input::Samples(source), options, &probe.control.clone(), &mut [&mut probe]).map(drop)
    })?;
    Ok((radio, probe.widest, rewound))
}

/// What a recording of this run should remember, so that it replays alike.
pub fn recorded_carriers(options: &Options) -> RecordedCarriers {
    match options.carriers {
        Carriers::Center => RecordedCarriers::default(),
        Carriers::At(hz) => RecordedCarriers { carrier_hz: Some(hz), all: false },
        Carriers::All => RecordedCarriers { carrier_hz: None, all: true },
    }
}

/// Stops at the first cell, and notes its width.
#[derive(Default)]
struct WidthFinder {
    control: Control,
    widest: Option<Bandwidth>,
}

impl Sink for WidthFinder {
    fn event(&mut self, event: &Event) -> Result<()> {
        if let Body::Cell(cell) = &event.body {
            self.widest = self.widest.max(cell.prb.and_then(|prb| Bandwidth::from_prb(prb.into())));
            self.control.stop();
        }
        Ok(())
    }
}
