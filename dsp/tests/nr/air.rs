//! Simulated cells with a small schedule, and a check of what a receiver makes of them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use cellwarn_dsp::nr::*;
use cellwarn_dsp::{Block, SampleFormat};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rand_distr::StandardNormal;

/// The default of a type that cannot be written as a literal outside its crate, with some fields set.
macro_rules! with {
    ($type:ty { $($field:ident: $value:expr),* $(,)? }) => {{
        let mut value = <$type>::default();
        $(value.$field = $value;)*
        value
    }};
}
pub(crate) use with;

thread_local! {
    /// Stands in for RRC: a SIB1 starts with 1, and then has its layout's place here.
    static LAYOUTS: RefCell<Vec<Layout>> = const { RefCell::new(Vec::new()) };
}

fn interpret(block: &[u8]) -> Option<Layout> {
    let &[1, high, low, ..] = block else { return None };
    LAYOUTS.with_borrow(|layouts| layouts.get(usize::from(u16::from_be_bytes([high, low]))).cloned())
}

pub fn every_slot() -> SearchSpace {
    with!(SearchSpace { period_slots: 1, duration_slots: 1, symbols: 1 << 13, candidates: [0, 0, 2, 1, 1] })
}

/// What a DCI carried, by its cell, frame, slot, purpose and beam.
pub type Sent = BTreeMap<(u16, u16, u8, Purpose, u8), (Option<u8>, Vec<u8>)>;

/// A cell that sends SIB1, paging in two occasions of three, and in its second SI window one of three
/// segments. The first window stays empty.
pub struct Station {
    pub radio: TransmitterConfig,
    pub snr_db: f32,
    /// Changes each transmission before it is sent.
    pub style: fn(&mut Transmission, u16),
    /// The layout that SIB1 gives, if it is not the true one.
    pub claimed: Option<Layout>,
    /// The first frame's number. It wraps after 40 ms.
    pub first_sfn: u16,
    /// Whether a short message has a DCI of its own, beside that of the paging records.
    pub splits_paging: bool,
}

impl Station {
    /// FDD at 15 kHz with one beam, and a CORESET 0 of 24 blocks and 3 symbols.
    pub fn narrow(pci: u16) -> Self {
        let cell = with!(Cell {
            pci: pci,
            most_beams: 4,
            k_ssb: 2,
            type_a_position: 3,
            coreset_zero: 4,
            search_space_zero: 2
        });
        Self::new(cell, 782.55e6)
    }

    /// TDD at 30 kHz with four beams, and a CORESET 0 of 24 blocks and 2 symbols.
    pub fn tdd(pci: u16) -> Self {
        let cell = with!(Cell {
            pci: pci,
            pattern: SsbPattern::C,
            spacing: Spacing::Khz30,
            most_beams: 8,
            k_ssb: 6,
            type_a_position: 2,
            coreset_zero: 2,
            search_space_zero: 4
        });
        let mut station = Self::new(cell, 3509.76e6);
        let pattern = with!(TddPattern {
            period_us: 5000,
            downlink_slots: 7,
            downlink_symbols: 6,
            uplink_slots: 2,
            uplink_symbols: 4
        });
        station.radio.layout.tdd = Some(with!(Tdd { spacing: Spacing::Khz30, patterns: vec![pattern] }));
        station.radio.layout.ssb_positions = 0b1010_1100;
        station.radio.layout.paging.first_monitoring_occasions = vec![7];
        station.radio.layout.paging.frame_spacing = 2;
        station.radio.layout.paging.frame_offset = 1;
        station
    }

    pub fn new(cell: Cell, ssb_hz: f64) -> Self {
        let paging = with!(PagingCycle {
            frames: 32,
            frame_spacing: 1,
            occasions: 1,
            first_monitoring_occasions: vec![7]
        });
        let layout = with!(Layout {
            offset_to_point_a: 122,
            location_and_bandwidth: 1099,
            ssb_positions: 0x80,
            ssb_period_ms: 20,
            si_space: Monitoring::Common(every_slot()),
            paging_space: Monitoring::Common(every_slot()),
            window_slots: 20 * cell.spacing.slots_per_subframe(),
            period_frames: vec![8, 8],
            paging: paging,
        });
        let mut radio = TransmitterConfig::new(cell, layout, ssb_hz);
        (radio.load, radio.seed) = (0.3, cell.pci.into());
        Self { radio, snr_db: 15.0, style: |_, _| {}, claimed: None, first_sfn: 1020, splits_paging: false }
    }

    /// A receiver's configuration for this cell's samples, given before any error is added.
    pub fn config(&self) -> Config {
        let mut config = Config::new(self.radio.rate);
        config.center_hz = Some(self.radio.ssb_hz - self.radio.offset_hz);
        (config.interpreter, config.is_expected) = (interpret, true);
        config
    }

    /// Gives the radio a crystal that is slow by so much.
    pub fn detune(&mut self, ppm: f64) {
        self.radio.clock_error_ppm = ppm;
        self.radio.offset_hz += self.radio.ssb_hz * ppm * 1e-6;
    }
}

struct Running {
    station: Station,
    transmitter: Transmitter,
    sib1: Vec<u8>,
    slots: u64,
    served: BTreeSet<Opportunity>,
    samples: Vec<Complex32>,
}

impl Running {
    fn content(&self, opportunity: &Opportunity) -> Option<Transmission> {
        let random = |seed: u16, len: usize| {
            let mut rng =
                SmallRng::seed_from_u64(u64::from(seed) << 16 | u64::from(self.station.radio.cell.pci));
            [2].into_iter().chain((1..len).map(|_| rng.random())).collect::<Vec<u8>>()
        };
        let (bytes, short_message) = match opportunity.purpose {
            Purpose::Sib1 => ([&self.sib1[..], &random(0, 45)].concat(), None),
            Purpose::Si { message: 1 } => (random(1 + opportunity.start_sfn / 8 % 3, 50), None),
            Purpose::Paging { frame, .. } if frame % 3 == 1 => {
                (random(frame, 9), (frame % 2 == 0).then_some(0x80))
            }
            Purpose::Paging { frame, .. } if frame % 3 == 2 => (Vec::new(), Some(0x40)),
            _ => return None,
        };
        let mut transmission = Transmission::new(opportunity.purpose, opportunity.beam, bytes);
        transmission.short_message = short_message;
        (self.station.style)(&mut transmission, opportunity.start_sfn);
        Some(transmission)
    }

    /// The transmissions as they go out. Any further DCIs come last.
    fn split(&self, transmissions: &[Transmission]) -> Vec<Transmission> {
        let (mut all, mut further) = (transmissions.to_vec(), Vec::new());
        for records in all.iter_mut().filter(|it| self.station.splits_paging && !it.bytes.is_empty()) {
            if let Some(bits) = records.short_message.take() {
                let mut alone = Transmission::new(records.purpose, records.beam, Vec::new());
                alone.short_message = Some(bits);
                further.push(alone);
            }
        }
        [all, further].concat()
    }

    fn send_slot(&mut self, sent: &mut Sent) {
        let (cell, slots) =
            (self.station.radio.cell, u64::from(self.station.radio.cell.spacing.slots_per_frame()));
        let (sfn, slot) = (
            ((u64::from(self.station.first_sfn) + self.slots / slots) % 1024) as u16,
            (self.slots % slots) as u8,
        );
        self.served.retain(|served| (sfn + 1024 - served.start_sfn) % 1024 < 64);
        let open =
            self.transmitter.opportunities(sfn, slot).into_iter().filter(|open| !self.served.contains(open));
        let (open, mut transmissions): (Vec<_>, Vec<_>) =
            open.filter_map(|open| Some((open, self.content(&open)?))).unzip();
        // What has no room waits for its next opportunity.
        let sizes = loop {
            match self.transmitter.slot(sfn, slot, &self.split(&transmissions), &mut self.samples) {
                Ok(sizes) => break sizes,
                Err(TransmitError::CoresetFull | TransmitError::BlockTooLarge { .. }) => transmissions.pop(),
                Err(error) => panic!("{error}"),
            };
        };
        for ((open, mut transmission), size) in open.into_iter().zip(transmissions).zip(sizes) {
            self.served.insert(open);
            transmission.bytes.resize(size, 0);
            sent.insert(
                (cell.pci, sfn, slot, open.purpose, open.beam),
                (transmission.short_message, transmission.bytes),
            );
        }
        self.slots += 1;
    }
}

pub struct Air {
    rate: f64,
    stations: Vec<Running>,
    rng: SmallRng,
    pub sent: Sent,
}

impl Air {
    pub fn new(rate: f64, stations: Vec<Station>) -> Self {
        let start = |station: Station| {
            let place = LAYOUTS.with_borrow_mut(|layouts| {
                layouts.push(station.claimed.clone().unwrap_or_else(|| station.radio.layout.clone()));
                layouts.len() as u16 - 1
            });
            let (transmitter, sib1) =
                (Transmitter::new(station.radio.clone()).unwrap(), [&[1], &place.to_be_bytes()[..]].concat());
            Running { station, transmitter, sib1, slots: 0, served: BTreeSet::new(), samples: Vec::new() }
        };
        Self {
            rate,
            stations: stations.into_iter().map(start).collect(),
            rng: SmallRng::seed_from_u64(1),
            sent: Sent::new(),
        }
    }

    /// The next samples, in noise of variance 1.
    pub fn samples(&mut self, ms: usize) -> Vec<Complex32> {
        let len = (self.rate * ms as f64 / 1e3) as usize;
        let mut noise = || self.rng.sample::<f32, _>(StandardNormal) * 0.5f32.sqrt();
        let mut samples: Vec<_> = (0..len).map(|_| Complex32::new(noise(), noise())).collect();
        for running in &mut self.stations {
            while running.samples.len() < len {
                running.send_slot(&mut self.sent);
            }
            let gain = 10f32.powf(running.station.snr_db / 20.0);
            samples
                .iter_mut()
                .zip(running.samples.drain(..len))
                .for_each(|(sum, sample)| *sum += sample * gain);
        }
        samples
    }
}

pub fn block(samples: &[Complex32], antennas: usize) -> Block {
    Block::new(SampleFormat::Cf32, antennas, bytemuck::cast_slice(samples).to_vec())
}

#[derive(Default, Debug, PartialEq)]
pub struct Heard(pub Vec<Output>);

impl Heard {
    pub fn of(config: Config, samples: &[Complex32]) -> Self {
        let (mut receiver, mut heard) = (Receiver::new(config).unwrap(), Self::default());
        samples.chunks(50_000).for_each(|part| receiver.push(block(part, 1), &mut heard.0));
        receiver.finish(&mut heard.0);
        heard
    }

    pub fn reports(&self) -> impl Iterator<Item = &Report> {
        self.0
            .iter()
            .filter_map(|output| if let Output::Report(report) = output { Some(report) } else { None })
    }

    pub fn observations(&self) -> impl Iterator<Item = &Observation> {
        self.reports().map(|report| &report.observation)
    }

    pub fn found(&self) -> Vec<Cell> {
        self.observations()
            .filter_map(|seen| if let Observation::Found { cell, .. } = seen { Some(*cell) } else { None })
            .collect()
    }

    pub fn windows(&self) -> impl Iterator<Item = &Window> {
        self.observations()
            .filter_map(|seen| if let Observation::Window(window) = seen { Some(window) } else { None })
    }

    /// What was decoded. It panics at anything that was not sent, at an occasion that is called empty and
    /// was not, and at time that runs backwards.
    pub fn checked(&self, sent: &Sent) -> Sent {
        let (mut decoded, mut times) = (Sent::new(), BTreeMap::new());
        // A slot can have several occasions, so it is empty only if all are.
        let mut empty = BTreeMap::new();
        for Report { t, cell, observation, .. } in self.reports() {
            assert!(times.insert(cell, t).is_none_or(|before| before <= t), "{t} {observation:?}");
            let Observation::Occasion(occasion) = observation else { continue };
            let key = (cell.pci, occasion.sfn, occasion.slot, occasion.purpose, occasion.beam);
            *empty.entry(key).or_insert(true) &= occasion.outcome == Outcome::Empty;
            // Where the occasions of two beams coincide, only their levels tell them apart.
            let beams = sent.range((key.0, key.1, key.2, key.3, 0)..=(key.0, key.1, key.2, key.3, 7));
            let mut truths = beams.map(|(_, truth)| truth);
            let bytes = match &occasion.outcome {
                Outcome::Decoded(bytes) => bytes.clone(),
                Outcome::NoBlock => Vec::new(),
                outcome => {
                    assert!(
                        *outcome != Outcome::Failed || truths.any(|truth| truth.0 == occasion.short_message),
                        "{occasion:?}"
                    );
                    continue;
                }
            };
            let content = (occasion.short_message, bytes);
            assert!(truths.any(|truth| *truth == content), "{occasion:?}");
            decoded.insert(key, content);
        }
        assert_eq!(empty.iter().find(|&(key, &is_empty)| is_empty && sent.contains_key(key)), None);
        decoded
    }
}

/// The share of the SI and paging of a cell's first 300 ms that is decoded on the right beam. Its first
/// 40 ms are left for SIB1.
pub fn share_decoded(heard: &Heard, sent: &Sent, pci: u16) -> f32 {
    let decoded = heard.checked(sent);
    let due: Vec<_> =
        sent.keys().filter(|key| key.0 == pci && key.1 < 25 && key.3 != Purpose::Sib1).collect();
    assert!(
        due.iter().any(|key| matches!(key.3, Purpose::Si { .. }))
            && due.iter().any(|key| matches!(key.3, Purpose::Paging { .. }))
    );
    due.iter().filter(|key| decoded.contains_key(key)).count() as f32 / due.len() as f32
}

/// Receives 300 ms of one cell, all of which must be decoded.
pub fn assert_received(config: Config, station: Station) -> Heard {
    let (cell, mut air) = (station.radio.cell, Air::new(config.rate, vec![station]));
    let heard = Heard::of(config, &air.samples(300));
    assert_eq!(heard.found().iter().map(|found| found.pci).collect::<Vec<_>>(), [cell.pci]);
    assert_eq!(share_decoded(&heard, &air.sent, cell.pci), 1.0, "{cell:?}");
    heard
}
