//! A user's program on `cellwarn-dsp`. Literals and matches have no `..` or `_` where the release needed none.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use cellwarn_dsp::{
    Bandwidth, Block, Cell, CellId, Config, ConfigError, CyclicPrefix, DciFormat, Duplex, Executor,
    Interpreter, Job, Layout, Mapping, MbsfnPattern, Observation, Outcome, Output, PagingCycle,
    PhichResource, Ports, Propagation, Receiver, Report, Rnti, SampleFormat, Sib1Layout, Sib2Layout, Signal,
    Stage, Status, Store, Subframe, Tdd, Transmission, TransmitError, Transmitter, TransmitterConfig,
};
use num_complex::Complex32;

const CELL: Cell = Cell {
    pci: 42_u16,
    duplex: Duplex::Fdd,
    cp: CyclicPrefix::Normal,
    bandwidth: Bandwidth::Prb6,
    ports: Ports::One,
    phich_extended: false,
    phich_resource: PhichResource::One,
};
const SIB1: [u8; 18] = [0x5a; 18];

fn sib1_layout() -> Sib1Layout {
    Sib1Layout { window_ms: 20_u16, period_frames: vec![8_u16], value_tag: 0_u8, tdd: None::<Tdd> }
}

fn interpret(block: &[u8]) -> Option<Layout> {
    (block == SIB1).then(|| Layout::Sib1(sib1_layout()))
}

fn in_turn(jobs: &mut [Job]) {
    jobs.iter_mut().for_each(|job: &mut Box<dyn FnMut() + Send>| job());
}

struct Memory(Vec<u8>);

impl Store for Memory {
    fn read(&self, offset: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
    }
}

fn transmit(frames: u16) -> Result<Vec<Complex32>, TransmitError> {
    let mut config = TransmitterConfig::new(CELL);
    (config.cell, config.tdd, config.propagation) = (CELL, None::<Tdd>, Propagation::Static);
    (config.rate, config.offset_hz, config.clock_error_ppm) = (1.92e6_f64, 0_f64, 0_f64);
    (config.load, config.seed) = (0_f64, 1_u64);
    let mut sib1 = Transmission::new(Rnti::Si, SIB1.to_vec());
    (sib1.rnti, sib1.bytes, sib1.code_rate) = (Rnti::Si, SIB1.to_vec(), 0.25_f32);
    (sib1.format, sib1.mapping) = (DciFormat::OneA, Mapping::Localized);
    let (mut transmitter, mut all) = (Transmitter::new(config)?, Vec::new());
    for (sfn, subframe) in (0..frames).flat_map(|sfn| (0..10_u8).map(move |subframe| (sfn, subframe))) {
        sib1.k = sfn / 2 % 4;
        let blocks = Vec::from_iter((sfn % 2 == 0 && subframe == 5).then(|| sib1.clone()));
        let mut samples = Vec::new();
        transmitter.subframe(sfn, subframe, false, &blocks, &mut samples)?;
        all.append(&mut samples);
    }
    Ok(all)
}

fn decoded(outcome: Outcome) -> Option<Vec<u8>> {
    match outcome {
        Outcome::Excluded | Outcome::Unclear | Outcome::Empty | Outcome::Failed => None,
        Outcome::Decoded(bytes) => Some(bytes),
    }
}

#[test]
fn a_program_receives_what_it_makes() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let samples = transmit(40)?;
    let bytes: Vec<u8> = samples.iter().flat_map(|it| [it.re, it.im]).flat_map(f32::to_le_bytes).collect();
    let mut config = Config::new(1.92e6_f64);
    (config.rate, config.center_hz, config.offset_hz) = (1.92e6_f64, Some(806e6_f64), Some(0_i64));
    config.pcis = vec![42_u16];
    (config.interpreter, config.executor) = (interpret as Interpreter, in_turn as Executor);
    let (mut receiver, mut outputs) = (Receiver::new(config)?, Vec::<Output>::new());
    let block = Block::stored(SampleFormat::Cf32, 1_usize, samples.len(), Arc::new(Memory(bytes)), 0_u64);
    receiver.push(block, &mut outputs);
    receiver.skip(1920_u64, &mut outputs);
    receiver.finish(&mut outputs);
    let (t, stage, is_crowded): (f64, Stage, bool) = (receiver.t(), receiver.stage(), receiver.is_crowded());
    assert_eq!(((t * 1e3).round(), stage, is_crowded), (401.0, Stage::Mib(42), false));

    let (mut cells, mut blocks) = (HashSet::<Cell>::new(), BTreeSet::<(CellId, u8, Vec<u8>)>::new());
    for output in outputs {
        match output {
            Output::Report(Report { t, cell: id, observation }) => match observation {
                Observation::Found { cell, mib, sfn, mirrored } => {
                    let _: (f64, [u8; 3], u16, bool) = (t, mib, sfn, mirrored);
                    cells.insert(cell);
                }
                Observation::TooNarrow { needed_rate } => panic!("{}", f64::abs(needed_rate)),
                Observation::Subframe(Subframe { sfn, subframe, si, paging, .. }) => {
                    let _: (u16, Outcome) = (sfn, paging);
                    blocks.extend(decoded(si).map(|bytes| (id, subframe, bytes)));
                }
                Observation::Signal(signal) => {
                    let Signal { level_dbfs, snr_db, frequency_error_hz, clock_error_ppm, .. } = signal;
                    let _: [f32; 4] = [level_dbfs, snr_db, frequency_error_hz, clock_error_ppm];
                    let _: Vec<Complex32> = signal.constellation;
                }
                Observation::Lost => {}
                _ => {}
            },
            Output::Status(Status { t, cells, level_dbfs, clipped, spectrum, .. }) => {
                let _: (f64, usize, f32, f32, Vec<f32>) = (t, cells, level_dbfs, clipped, spectrum);
            }
            _ => {}
        }
    }
    assert_eq!(cells, HashSet::from([CELL]));
    assert_eq!(blocks, BTreeSet::from([(CellId { offset_hz: 0_i64, pci: 42_u16 }, 5, SIB1.to_vec())]));
    Ok(())
}

/// Matches every variant with no wildcard, and checks the number that `as` gives each.
macro_rules! exhaustive {
    ($name:ident: $($variant:ident = $number:literal),+) => {
        for value in [$($name::$variant),+] {
            assert_eq!(value as u32, match value { $($name::$variant => $number),+ }, "{value:?}");
        }
    };
}

#[test]
fn closed_enums_have_their_variants_and_no_more() {
    exhaustive!(Duplex: Fdd = 0, Tdd = 1);
    exhaustive!(CyclicPrefix: Normal = 0, Extended = 1);
    exhaustive!(Bandwidth: Prb6 = 0, Prb15 = 1, Prb25 = 2, Prb50 = 3, Prb75 = 4, Prb100 = 5);
    exhaustive!(Ports: One = 1, Two = 2, Four = 4);
    exhaustive!(PhichResource: OneSixth = 0, Half = 1, One = 2, Two = 3);
    exhaustive!(Rnti: Si = 0xffff, Paging = 0xfffe);
    exhaustive!(Mapping: Localized = 0, FirstGap = 1, SecondGap = 2);
    exhaustive!(DciFormat: OneA = 0, OneC = 1);
}

#[test]
fn layouts_are_built_and_asked() {
    let paging = PagingCycle { frames: 32_u16, occasions: 64_u16 };
    let mbsfn = vec![MbsfnPattern { period_frames: 1_u8, offset: 0_u8, allocation: vec![true; 6] }];
    let tdd = Some(Tdd { assignment: 1_u8, special: 7_u8 });
    assert_ne!(
        Layout::Sib2(Sib2Layout { paging, mbsfn }),
        Layout::Sib1(Sib1Layout { tdd, ..Default::default() })
    );
    let subframes: &'static [u8] = paging.subframes(Duplex::Fdd);
    assert_eq!((subframes, paging.is_occasion(Duplex::Tdd, 0_u16, 5_u8)), (&[4, 9][..], true));
    assert_eq!(sib1_layout().window_at(9_u16, 2_u8).map(|(index, _): (usize, u16)| index), Some(0));
    assert_eq!(Bandwidth::ALL.map(Bandwidth::prb), [6_usize, 15, 25, 50, 75, 100]);
    assert_eq!(Bandwidth::from_prb(25_usize).map(Bandwidth::native_rate), Some(7.68e6_f64));
    assert!(Bandwidth::Prb6.occupied_hz() < 1.4e6_f64);
    assert_eq!(Ports::ALL.map(Ports::count), [1_usize, 2, 4]);
    assert_eq!(DciFormat::OneA.block_size(18_usize), Some(18_usize));
    assert_eq!(decoded(Subframe::new(0_u16, 5_u8, Outcome::Empty, Outcome::Excluded).si), None);
    assert!(
        [Stage::Silence, Stage::Noise, Stage::Pss, Stage::Identity(1_u16), Stage::Mib(1_u16)].is_sorted()
    );
    let _ = [Propagation::Epa(5_f64), Propagation::Eva(70_f64), Propagation::Etu(300_f64)];
}

#[test]
fn blocks_and_errors_are_as_they_were() {
    fn crosses_threads<T: Send>(value: T) -> T {
        value
    }
    let formats = [SampleFormat::Cf32, SampleFormat::Cs16, SampleFormat::Cs8, SampleFormat::Cu8];
    assert_eq!(formats.map(SampleFormat::size), [8_usize, 4, 2, 2]);
    let mut block = crosses_threads(Block::new(SampleFormat::Cs8, 1_usize, vec![1_u8, 2, 3, 4]));
    let whole = block.clone();
    block.truncate(1_usize);
    let bytes: Cow<'_, [u8]> = block.bytes();
    assert_eq!((&*bytes, whole.len(), block.is_empty()), (&[1, 2][..], 2_usize, false));
    assert_eq!((block.format(), block.antennas()), (SampleFormat::Cs8, 1_usize));

    let rates: RangeInclusive<f64> = Config::RATES;
    assert_eq!(
        crosses_threads(Receiver::new(Config::new(rates.start() / 2.0))).err(),
        Some(ConfigError::Rate)
    );
    let mut config = Config::new(1.92e6);
    config.offset_hz = Some(5_000_000);
    assert_eq!(Receiver::new(config).err(), Some(ConfigError::Offset));
    let refused = crosses_threads(Transmitter::new(TransmitterConfig::new(Cell { pci: 504, ..CELL })));
    assert_eq!(refused.err(), Some(TransmitError::InvalidCell));
    let _ = [TransmitError::InvalidRate, TransmitError::NoDataRegion, TransmitError::ControlRegionFull];
    let _ = [TransmitError::NoSuchMapping, TransmitError::BlockTooLarge { bytes: 1_usize }];
}
