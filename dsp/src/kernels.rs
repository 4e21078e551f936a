//! Typical calls of the inner loops, for the benchmarks. No part of the crate's interface.

use std::hint::black_box;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::coding::convolutional::RateMatcher;
use crate::coding::{osd::Subcode, turbo, viterbi, with_sign};
use crate::lte::channels::crs::{Pattern, Pilots};
use crate::lte::estimator::Estimator;
use crate::lte::search::{Clock, Scanner, plan};
use crate::signal::front::convert::convert;
use crate::signal::front::history::History;
use crate::signal::ofdm::clock::{Oscillator, Position};
use crate::signal::ofdm::demodulator::{Demodulator, Feed};
use crate::{Block, CyclicPrefix, Ports, SampleFormat};

type Call = Box<dyn FnMut()>;

/// Each kernel's name, and one call of it.
pub fn all() -> Vec<(&'static str, Call)> {
    vec![
        ("convert 2048 cs16 samples", conversion()),
        ("20 MHz symbol at 30.72 MS/s", symbol(30.72e6)),
        ("20 MHz symbol at 23.04 MS/s", symbol(23.04e6)),
        ("20 MHz symbol at 20 MS/s", symbol(20e6)),
        ("20 MHz pilot symbol of two ports", pilots()),
        ("Viterbi, 12 candidates", candidates()),
        ("ordered statistics, one candidate", guess()),
        ("turbo, 800 clean bits", turbo_block(1.0)),
        ("turbo, 800 bits, all iterations", turbo_block(0.0)),
        ("search of 20 ms over 248 kHz at 30.72 MS/s", search()),
    ]
}

fn noise(len: usize) -> Vec<f32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    (0..len).map(|_| rng.random::<f32>() - 0.5).collect()
}

fn block(samples: usize) -> Block {
    Block::new(
        SampleFormat::Cs16,
        1,
        noise(4 * samples).into_iter().map(|x| (x * 255.0) as i8 as u8).collect(),
    )
}

fn history(rate: f64, samples: usize) -> History {
    let mut history = History::new(rate);
    history.push(block(samples));
    history
}

fn conversion() -> Call {
    let (block, mut out) = (block(2048), vec![Complex32::ZERO; 2048]);
    Box::new(move || convert(&block, 0, 0, black_box(&mut out)))
}

fn symbol(rate: f64) -> Call {
    let (history, carrier) = (history(rate, 4096), Oscillator::new(900.0, rate, 0));
    let (mut demodulator, mut out) =
        (Demodulator::new(rate, CyclicPrefix::Normal.length_s(), 1200), vec![Complex32::ZERO; 1200]);
    Box::new(move || {
        let feed = Feed { samples: &history.until(4096), antenna: 0, dc: Complex32::ZERO };
        demodulator.symbol(feed, Position::new(500, 0.3), &carrier, black_box(&mut out));
    })
}

fn pilots() -> Call {
    let pilots = Pilots::new(Pattern { pci: 1, cp: CyclicPrefix::Normal, ports: Ports::Two }, 100);
    let row: Vec<_> = noise(2400).chunks(2).map(|pair| Complex32::new(pair[0], pair[1])).collect();
    let (mut estimator, mut t) = (Estimator::new(100), 0.0);
    Box::new(move || {
        t += 1e-3;
        estimator.observe(&pilots, &row, 0, 0, t);
    })
}

fn candidates() -> Call {
    let inputs: Vec<_> =
        noise(12 * 288).chunks(288).map(|soft| RateMatcher::new(44).collect(soft, 0)).collect();
    let (mut decoder, mut words) = (viterbi::Decoder::new(), Vec::new());
    Box::new(move || {
        words.clear();
        decoder.decode(&inputs, black_box(&mut words));
    })
}

fn guess() -> Call {
    let (subcode, soft) = (Subcode::new(25, 0x0ff_fe1a), RateMatcher::new(41).collect(&noise(576), 0));
    Box::new(move || {
        black_box(subcode.decode(&soft, 0, 0xffff, &|_| true));
    })
}

fn turbo_block(amplitude: f32) -> Call {
    let (code, mut codeword) = (turbo::Code::new(97).expect("776 bits is a block size"), Vec::new());
    code.encode(&[0x5a; 97], &mut codeword);
    let soft: Vec<_> = noise(codeword.len())
        .iter()
        .zip(codeword)
        .map(|(noise, bit)| noise + with_sign(amplitude, bit))
        .collect();
    let mut decoder = turbo::Decoder::new();
    Box::new(move || {
        black_box(decoder.decode(&code, &soft));
    })
}

fn search() -> Call {
    let (history, scanner) = (history(30.72e6, 614_400), Scanner::new(30.72e6));
    let probe = plan::slice(0.0, plan::SHORT_TICKS, false, Clock::Unknown);
    Box::new(move || {
        black_box(scanner.scan(history.until(614_400), 0, probe, &[]));
    })
}
