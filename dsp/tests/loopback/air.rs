//! Simulated cells with a small schedule, and a check of what a receiver makes of them.

use std::collections::BTreeMap;

use cellwarn_dsp::*;
use num_complex::Complex32;
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rand_distr::StandardNormal;

pub fn cell(pci: u16, bandwidth: Bandwidth) -> Cell {
    let (duplex, cp, ports) = (Duplex::Fdd, CyclicPrefix::Normal, Ports::Two);
    Cell { pci, duplex, cp, bandwidth, ports, phich_extended: false, phich_resource: PhichResource::OneSixth }
}

/// Stands in for RRC: a block that starts with 1 is SIB1, and goes on with the TDD pattern.
fn interpret(block: &[u8]) -> Option<Layout> {
    let &[1, assignment, special, ..] = block else { return None };
    Some(Layout::Sib1(layout((assignment < 7).then_some(Tdd { assignment, special }))))
}

fn layout(tdd: Option<Tdd>) -> Sib1Layout {
    Sib1Layout { window_ms: 20, period_frames: vec![8, 8], value_tag: 0, tdd }
}

pub fn config(rate: f64) -> Config {
    let mut config = Config::new(rate);
    config.interpreter = interpret;
    config
}

/// A block by its cell, frame, subframe, and whether it is paging.
pub type Blocks = BTreeMap<(u16, u16, u8, bool), Vec<u8>>;

/// A cell that sends SIB1, paging in every frame, and in its second SI window one of three segments
/// that differ only in their last byte.
pub struct Station {
    pub radio: TransmitterConfig,
    pub format: DciFormat,
    pub mapping: Mapping,
    pub snr_db: f32,
    /// The subframes in which it is on air.
    pub on_air: std::ops::Range<usize>,
    /// Ten times the first frame's number, plus the first subframe's.
    pub first: usize,
    /// From this subframe on, its SIB1 and its segments have one other bit.
    pub changes_at: usize,
}

impl Station {
    pub fn new(cell: Cell) -> Self {
        let mut radio = TransmitterConfig::new(cell);
        (radio.load, radio.seed) = (0.3, cell.pci.into());
        // The frame number wraps after 47 ms.
        Self {
            radio,
            format: DciFormat::OneA,
            mapping: Mapping::Localized,
            snr_db: 15.0,
            on_air: 0..usize::MAX,
            first: 10193,
            changes_at: usize::MAX,
        }
    }

    fn blocks(&self, ms: usize) -> Vec<Transmission> {
        let (cell, tdd, now) = (self.radio.cell, self.radio.tdd, self.first + ms);
        let (sfn, subframe) = ((now / 10 % 1024) as u16, (now % 10) as u8);
        let block = |rnti, mut bytes: Vec<u8>, k| {
            if rnti == Rnti::Si {
                bytes[12] ^= u8::from(ms >= self.changes_at);
            }
            bytes.resize(self.format.block_size(bytes.len()).unwrap(), 0);
            let mut block = Transmission::new(rnti, bytes);
            (block.format, block.mapping, block.k) = (self.format, self.mapping, k);
            block
        };
        if tdd.is_some_and(|tdd| !tdd.carries_data(cell.cp, subframe)) {
            Vec::new()
        } else if subframe == 5 && sfn % 2 == 0 {
            let pattern = tdd.map_or([7, 0], |tdd| [tdd.assignment, tdd.special]);
            vec![block(Rnti::Si, [&[1][..], &pattern, b"system block one"].concat(), sfn / 2)]
        } else if subframe == if tdd.is_some() { 0 } else { 9 } {
            vec![block(Rnti::Paging, vec![2, sfn as u8, 3, 4], 0)]
        } else if let Some((1, place)) =
            layout(tdd).window_at(sfn, subframe).filter(|_| [1, 5, 6].contains(&subframe))
        {
            vec![block(
                Rnti::Si,
                [&b"a segment of a warning, no. "[..], &[(now / 80 % 3) as u8]].concat(),
                place,
            )]
        } else {
            Vec::new()
        }
    }
}

/// Stations in white noise, made a millisecond at a time.
pub struct Air {
    stations: Vec<(Station, Transmitter, Vec<Complex32>)>,
    rate: f64,
    rng: SmallRng,
    ms: usize,
    pub sent: Blocks,
}

impl Air {
    pub fn new(rate: f64, stations: Vec<Station>, seed: u64) -> Self {
        let on_air = |mut station: Station| {
            station.radio.rate = rate;
            let transmitter = Transmitter::new(station.radio.clone()).unwrap();
            (station, transmitter, Vec::new())
        };
        Self {
            stations: stations.into_iter().map(on_air).collect(),
            rate,
            rng: SmallRng::seed_from_u64(seed),
            ms: 0,
            sent: Blocks::new(),
        }
    }

    pub fn samples(&mut self, ms: usize) -> Vec<Complex32> {
        let span = self.ms..self.ms + ms;
        self.ms = span.end;
        for (station, transmitter, pending) in &mut self.stations {
            for ms in span.clone() {
                let (now, blocks, written) = (station.first + ms, station.blocks(ms), pending.len());
                let (sfn, subframe) = ((now / 10 % 1024) as u16, (now % 10) as u8);
                transmitter.subframe(sfn, subframe, false, &blocks, pending).unwrap();
                let is_on = station.on_air.contains(&ms);
                let gain = if is_on { 10f32.powf(station.snr_db / 20.0) } else { 0.0 };
                pending[written..].iter_mut().for_each(|sample| *sample *= gain);
                let key = |block: &Transmission| {
                    (station.radio.cell.pci, sfn, subframe, block.rnti == Rnti::Paging)
                };
                self.sent
                    .extend(blocks.into_iter().filter(|_| is_on).map(|block| (key(&block), block.bytes)));
            }
        }
        let len = self
            .stations
            .iter()
            .map(|(.., pending)| pending.len())
            .min()
            .unwrap_or(ms * self.rate as usize / 1000);
        let mut noise = || self.rng.sample::<f32, _>(StandardNormal) * std::f32::consts::FRAC_1_SQRT_2;
        let mut samples: Vec<_> = (0..len).map(|_| Complex32::new(noise(), noise())).collect();
        for (.., pending) in &mut self.stations {
            samples.iter_mut().zip(pending.drain(..len)).for_each(|(sum, sample)| *sum += sample);
        }
        samples
    }
}

pub fn block(samples: &[Complex32], antennas: usize) -> Block {
    let bytes =
        samples.iter().map(|sample| [sample.re.to_le_bytes(), sample.im.to_le_bytes()]).collect::<Vec<_>>();
    Block::new(SampleFormat::Cf32, antennas, bytes.into_flattened().into_flattened())
}

/// What a receiver gave.
#[derive(Default, PartialEq)]
pub struct Heard(pub Vec<Output>);

impl Heard {
    pub fn of(config: Config, samples: &[Complex32]) -> Self {
        Self::of_blocks(config, samples.chunks(20_000).map(|samples| block(samples, 1)))
    }

    pub fn of_blocks(config: Config, blocks: impl Iterator<Item = Block>) -> Self {
        let (mut receiver, mut outputs) = (Receiver::new(config).unwrap(), Vec::new());
        blocks.for_each(|block| receiver.push(block, &mut outputs));
        receiver.finish(&mut outputs);
        Self(outputs)
    }

    pub fn reports(&self) -> impl Iterator<Item = &Report> {
        self.0
            .iter()
            .filter_map(|output| if let Output::Report(report) = output { Some(report) } else { None })
    }

    /// Each cell as often as it was found.
    pub fn found(&self) -> Vec<Cell> {
        self.reports()
            .filter_map(|report| {
                if let Observation::Found { cell, .. } = report.observation { Some(cell) } else { None }
            })
            .collect()
    }

    pub fn outcomes(&self) -> impl Iterator<Item = ((u16, u16, u8, bool), &Outcome)> {
        let subframes = self.reports().filter_map(|report| match &report.observation {
            Observation::Subframe(subframe) => Some((report.cell.pci, subframe)),
            _ => None,
        });
        subframes.flat_map(|(pci, at)| {
            [((pci, at.sfn, at.subframe, false), &at.si), ((pci, at.sfn, at.subframe, true), &at.paging)]
        })
    }

    /// The blocks that were decoded. None may be wrong, and no subframe with a block may be called empty.
    pub fn checked(&self, sent: &Blocks) -> Blocks {
        let mut decoded = Blocks::new();
        for (key, outcome) in self.outcomes() {
            match outcome {
                Outcome::Decoded(bytes) => {
                    assert_eq!(sent.get(&key), Some(bytes), "a wrong block at {key:?}");
                    assert!(decoded.insert(key, bytes.clone()).is_none(), "a block twice at {key:?}");
                }
                Outcome::Empty => assert!(!sent.contains_key(&key), "{key:?} was not empty"),
                _ => {}
            }
        }
        decoded
    }

    pub fn missed(&self, sent: &Blocks) -> Vec<(u16, u16, u8, bool)> {
        let decoded = self.checked(sent);
        sent.keys().filter(|key| !decoded.contains_key(key)).copied().collect()
    }
}

/// 80 ms of a station must give its cell once, and every block.
#[track_caller]
pub fn assert_whole(station: Station, config: Config) {
    let (cell, tdd) = (station.radio.cell, station.radio.tdd);
    let mut air = Air::new(config.rate, vec![station], 1);
    let heard = Heard::of(config.clone(), &air.samples(80));
    assert_eq!(heard.found(), [cell], "{config:?}");
    assert!(air.sent.len() >= 13);
    assert_eq!(heard.missed(&air.sent), [], "{cell:?} {tdd:?} {config:?}");
}
