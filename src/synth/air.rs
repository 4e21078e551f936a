//! The samples of a scenario: its cells added together, with noise, a millisecond at a time.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cellwarn_dsp::{Bandwidth, Block, SampleFormat, Transmitter, TransmitterConfig};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

use super::Scenario;
use super::alert::ScenarioWarning;
use super::broadcast::{Blocks, Broadcast};
use super::cell::{CellOf, Station};
use super::filter::Decimator;
use super::nr_broadcast::NrBroadcast;
use super::queue::WarningQueue;
use crate::event::Rat;
use crate::input::StreamInfo;
use crate::units;

/// The RMS level with every cell fully loaded: 18 dB of room for OFDM's peaks and for fading.
const FULL_LOAD_RMS: f64 = 0.125;

enum CellSender {
    Lte(Box<(Broadcast, Transmitter)>),
    Nr(Box<NrBroadcast>),
}

/// One cell and the samples of it that are not yet mixed.
struct CellSignal {
    station: Station,
    sender: CellSender,
    gain: f32,
    samples: Vec<Complex32>,
    subframes: u64,
}

pub struct Mixer {
    info: StreamInfo,
    format: SampleFormat,
    signals: Vec<CellSignal>,
    /// The length of a millisecond at the voices' rate.
    step: usize,
    decimator: Option<Decimator>,
    /// Gaussian values, drawn from at random: many times faster than making each afresh.
    noise: Vec<Complex32>,
    rng: Xoshiro256PlusPlus,
    mixed: Vec<Complex32>,
    left: u64,
}

impl Mixer {
    pub fn new(mut scenario: Scenario) -> Result<Self> {
        let span = |station: &Station| {
            station.occupied_hz() + 2.0 * (station.offset_hz + scenario.frequency_error_hz).abs()
        };
        let needed = scenario.stations.iter().map(span).fold(0.0, f64::max);
        let rate = scenario.rate.unwrap_or_else(|| customary_rate(needed));
        let factor = (needed / rate).ceil().max(1.0);
        let inner_rate = rate * factor;
        ensure!(
            units::RATES.contains(&inner_rate),
            "the cells span {}, which is too wide",
            units::hertz(needed)
        );

        // The transmitter's scale makes noise of variance 1 at its own rate 0 dB.
        let noise_power = 10f64.powf(-scenario.snr_db / 10.0) / factor;
        let power = |it: &Station| 10f64.powf(it.level_db / 10.0) * it.occupied_hz().min(rate) / inner_rate;
        let scale = FULL_LOAD_RMS / (noise_power + scenario.stations.iter().map(power).sum::<f64>()).sqrt();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(scenario.seed);
        let noise = noise_table((scale * noise_power.sqrt()) as f32, &mut rng);

        let alerts: Vec<_> = scenario.alerts.drain(..).map(Arc::new).collect();
        let signals = scenario.stations.iter().map(|station| {
            CellSignal::new(station, &scenario, &alerts, inner_rate, scale, rng.random())
                .with_context(|| format!("cell {}", station.pci))
        });
        let signals = signals.collect::<Result<_>>()?;
        let left = (scenario.duration_s * rate).round() as u64;
        ensure!(left > 0, "the duration is shorter than one sample");
        let Scenario { center_hz, start, format, .. } = scenario;
        Ok(Self {
            info: StreamInfo {
                name: "synth".to_owned(),
                rate,
                center_hz,
                start,
                samples: Some(left),
                ..StreamInfo::default()
            },
            format,
            signals,
            step: (inner_rate / 1e3) as usize,
            decimator: (factor > 1.0).then(|| Decimator::new(factor as usize)),
            noise,
            rng,
            mixed: Vec::new(),
            left,
        })
    }

    pub fn info(&self) -> &StreamInfo {
        &self.info
    }

    /// Whether some cell is off the centre, so that a receiver has to look for it.
    pub fn has_other_carriers(&self) -> bool {
        let carriers = || self.signals.iter().map(|signal| (signal.station.rat(), signal.station.offset_hz));
        // An SSB is looked for anywhere, but only one NR carrier is followed unasked.
        let usual = carriers().next().filter(|first| first.0 == Rat::Nr).unwrap_or((Rat::Lte, 0.0));
        carriers().any(|carrier| carrier != usual)
    }

    /// About a millisecond more, or none at the end.
    pub fn next_block(&mut self) -> Result<Option<Block>> {
        if self.left == 0 {
            return Ok(None);
        }
        self.mixed.clear();
        self.mixed.resize(self.step, Complex32::ZERO);
        for signal in &mut self.signals {
            signal.add_to(&mut self.mixed)?;
        }
        if let Some(decimator) = &mut self.decimator {
            decimator.apply(&mut self.mixed);
        }
        self.mixed.truncate(self.left.try_into().unwrap_or(usize::MAX));
        self.left -= self.mixed.len() as u64;
        for four in self.mixed.chunks_mut(4) {
            let mut bits: u64 = self.rng.random();
            for sample in four {
                *sample += self.noise[usize::from(bits as u16)];
                bits >>= 16;
            }
        }
        Ok(Some(Block::new(self.format, 1, quantise(&self.mixed, self.format))))
    }
}

impl CellSignal {
    fn new(
        station: &Station,
        scenario: &Scenario,
        alerts: &[Arc<ScenarioWarning>],
        rate: f64,
        scale: f64,
        seed: u64,
    ) -> Result<Self> {
        let (offset_hz, warnings) =
            (station.offset_hz + scenario.frequency_error_hz, WarningQueue::new(station, alerts));
        let sender = match &station.cell {
            CellOf::Lte(lte) => {
                let mut config = TransmitterConfig::new(lte.cell);
                config.tdd = lte.sib1.tdd;
                (config.rate, config.offset_hz, config.clock_error_ppm) =
                    (rate, offset_hz, scenario.clock_error_ppm);
                (config.propagation, config.load, config.seed) = (station.propagation, station.load, seed);
                let broadcast =
                    Broadcast::new(station.clone(), (**lte).clone(), warnings, scenario.start, !seed)?;
                CellSender::Lte(Box::new((broadcast, Transmitter::new(config)?)))
            }
            CellOf::Nr(nr) => {
                let broadcast =
                    NrBroadcast::new(station.clone(), (**nr).clone(), warnings, scenario.start, |config| {
                        (config.rate, config.offset_hz, config.clock_error_ppm) =
                            (rate, offset_hz, scenario.clock_error_ppm);
                        (config.propagation, config.load, config.seed) =
                            (station.propagation, station.load, seed);
                    });
                CellSender::Nr(Box::new(broadcast?))
            }
        };
        Ok(Self {
            station: station.clone(),
            sender,
            gain: (scale * 10f64.powf(station.level_db / 20.0)) as f32,
            samples: vec![Complex32::ZERO; (station.delay_s * rate).round() as usize],
            subframes: 0,
        })
    }

    fn add_to(&mut self, mixed: &mut [Complex32]) -> Result<()> {
        while self.samples.len() < mixed.len() {
            let (t, held) = (self.subframes as f64 / 1e3, self.samples.len());
            self.send_subframe().with_context(|| format!("cell {} at {t} s", self.station.pci))?;
            if !self.station.on_air.contains(t) {
                self.samples[held..].fill(Complex32::ZERO);
            }
            self.subframes += 1;
        }
        for (sum, sample) in mixed.iter_mut().zip(&self.samples) {
            *sum += sample * self.gain;
        }
        self.samples.drain(..mixed.len());
        Ok(())
    }

    fn send_subframe(&mut self) -> Result<()> {
        let (broadcast, transmitter) = match &mut self.sender {
            CellSender::Lte(lte) => &mut **lte,
            CellSender::Nr(nr) => return nr.send_subframe(&mut self.samples),
        };
        let Blocks { sfn, subframe, mbsfn, mut fixed, movable } = broadcast.next_subframe()?;
        let mut send = |blocks: &[_]| transmitter.subframe(sfn, subframe, mbsfn, blocks, &mut self.samples);
        if let Some(movable) = movable {
            fixed.push(movable);
            if send(&fixed).is_ok() {
                broadcast.sent_movable();
                return Ok(());
            }
            fixed.pop();
        }
        send(&fixed).with_context(|| {
            format!(
                "subframe {subframe} cannot hold its SIB1 or paging; lower `paging_occasions`, or raise `prb`"
            )
        })
    }
}

/// The lowest of 1.92 to 30.72 MS/s, or of the multiples of 30.72, whose middle nine tenths hold `span_hz`.
fn customary_rate(span_hz: f64) -> f64 {
    let (least, widest) = (span_hz / 0.9, Bandwidth::Prb100.native_rate());
    let fitting = Bandwidth::ALL.into_iter().map(Bandwidth::native_rate).find(|&rate| rate >= least);
    fitting.unwrap_or((least / widest).ceil() * widest)
}

/// One value for each 16-bit number. Each has its negative beside it, so that there is no DC.
fn noise_table(rms: f32, rng: &mut Xoshiro256PlusPlus) -> Vec<Complex32> {
    let mut part = || rng.sample::<f32, _>(StandardNormal) * rms * std::f32::consts::FRAC_1_SQRT_2;
    (0..1 << 15).map(|_| Complex32::new(part(), part())).flat_map(|value| [value, -value]).collect()
}

fn quantise(samples: &[Complex32], format: SampleFormat) -> Vec<u8> {
    let mut bytes = vec![0; samples.len() * format.size()];
    // Offset to be positive, a cast rounds down and saturates; `round` would be a library call.
    match format {
        SampleFormat::Cs16 => {
            fill(&mut bytes, samples, |x| ((x * 32768.0 + 32768.5) as u16 ^ 0x8000).to_le_bytes())
        }
        SampleFormat::Cs8 => fill(&mut bytes, samples, |x| [(x * 128.0 + 128.5) as u8 ^ 0x80]),
        SampleFormat::Cu8 => fill(&mut bytes, samples, |x| [(x * 128.0 + 128.0) as u8]),
        _ => fill(&mut bytes, samples, f32::to_le_bytes),
    }
    bytes
}

fn fill<const N: usize>(bytes: &mut [u8], samples: &[Complex32], store: impl Fn(f32) -> [u8; N]) {
    let (pairs, _) = bytes.as_chunks_mut::<N>().0.as_chunks_mut();
    for (pair, sample) in pairs.iter_mut().zip(samples) {
        *pair = [store(sample.re), store(sample.im)];
    }
}
