//! Reads the SSS beside a PSS: the cell's identity, duplex mode, prefix and half frame.

use std::sync::LazyLock;

use num_complex::Complex32;

use super::pss::Peak;
use crate::lte::channels::crs::Pattern;
use crate::lte::channels::sync::{self, GROUPS, LEN};
use crate::signal::front::Samples;
use crate::signal::front::narrow::Narrow;
use crate::signal::numerology::SUBFRAME_S;
use crate::signal::ofdm::clock::{Oscillator, Position, Timeline};
use crate::signal::ofdm::demodulator::{Demodulator, Feed};
use crate::signal::vector::with_vectors;
use crate::{CyclicPrefix, Duplex, Ports};

const HALF_FRAME_S: f64 = 5e-3;
/// In noise a score is exponential with mean 1, so one of a peak's 1344 guesses passes this one
/// time in fifty, and the second practically never.
const LEAST_SCORE: f32 = 11.0;
const CONVINCING_SCORE: f32 = 24.0;
/// Sequences that share half their subcarriers with a strong cell's score a quarter of its own.
const GUESSES_PER_PEAK: usize = 3;
pub const MOST_GUESSES: usize = 8;

pub struct Guess {
    /// With four ports, since their number is not yet known.
    pub pattern: Pattern,
    pub duplex: Duplex,
    /// Within the narrow samples. The frame number is not yet known.
    pub timeline: Timeline,
    pub hz: f64,
    pub score: f32,
}

impl Guess {
    pub fn is_convincing(&self) -> bool {
        self.score > CONVINCING_SCORE
    }
}

/// Reads the synchronisation signals' subcarriers out of narrow samples.
pub struct SyncReader<'a> {
    narrow: &'a Narrow,
    demodulator: Demodulator,
    pub carrier: Oscillator,
}

impl<'a> SyncReader<'a> {
    pub fn new(narrow: &'a Narrow, hz: f64, subcarriers: usize) -> Self {
        let demodulator = Demodulator::new(narrow.rate(), CyclicPrefix::Normal.length_s(), subcarriers);
        Self { narrow, demodulator, carrier: Oscillator::new(hz, narrow.rate(), 0) }
    }

    pub fn symbol<const N: usize>(&mut self, body: Position) -> [Complex32; N] {
        let mut values = [Complex32::ZERO; N];
        let feed = Feed { samples: self.narrow, antenna: 0, dc: Complex32::ZERO };
        self.demodulator.symbol(feed, body, &self.carrier, &mut values);
        values
    }

    /// The channel on each subcarrier, if the symbol is `sent`.
    pub fn channel(&mut self, body: Position, sent: &[Complex32; LEN]) -> [Complex32; LEN] {
        let received: [_; LEN] = self.symbol(body);
        std::array::from_fn(|k| received[k] * sent[k].conj())
    }
}

/// The mean of each subcarrier and `reach` to each side.
pub fn smoothed(channel: &[Complex32; LEN], reach: usize) -> [Complex32; LEN] {
    std::array::from_fn(|k| {
        crate::signal::vector::mean(&channel[k.saturating_sub(reach)..LEN.min(k + reach + 1)])
    })
}

/// From the start of a half frame to the body of a symbol in it.
pub fn place_s((subframe, symbol): (u8, usize), cp: CyclicPrefix) -> f64 {
    f64::from(subframe) * SUBFRAME_S + cp.body_start_s(symbol)
}

/// A value for each cell of a sector.
type Groups = [f32; GROUPS as usize];

/// By sector: each subcarrier of the first half frame's SSS, and then of the second's.
static SEQUENCES: LazyLock<[Vec<Groups>; 3]> = LazyLock::new(|| {
    [0, 1, 2].map(|sector| {
        let sent: Vec<_> =
            (0..GROUPS).map(|group| [0, 1].map(|half| sync::sss(3 * group + sector, half))).collect();
        (0..2 * LEN).map(|n| std::array::from_fn(|group| sent[group][n / LEN][n % LEN])).collect()
    })
});

/// The power of the correlation of both half frames' `values` with the SSS of each cell of a sector.
fn correlate(values: &[Complex32], sector: u16) -> Groups {
    let sequences = &SEQUENCES[usize::from(sector)];
    with_vectors(
        #[inline(always)]
        || {
            let [mut re, mut im] = [[0.0; GROUPS as usize]; 2];
            for (value, signs) in values.iter().zip(sequences) {
                for ((re, im), sign) in re.iter_mut().zip(&mut im).zip(signs) {
                    (*re, *im) = (*re + value.re * sign, *im + value.im * sign);
                }
            }
            std::array::from_fn(|group| re[group] * re[group] + im[group] * im[group])
        },
    )
}

pub fn identify(narrow: &Narrow, peak: &Peak) -> Vec<Guess> {
    let mut reader = SyncReader::new(narrow, peak.hz, LEN);
    let spacing = HALF_FRAME_S * peak.rate;
    let position = |n: i64| Position::new(0, peak.position + n as f64 * spacing);
    let instances = (-peak.position / spacing).ceil() as i64
        ..((narrow.samples.len() as f64 - peak.position) / spacing).ceil() as i64;
    // Thirteen subcarriers span 195 kHz, over which all but the longest echoes keep their phase.
    let channels: Vec<_> = instances
        .clone()
        .map(|n| smoothed(&reader.channel(position(n), sync::pss(peak.sector)), 6))
        .collect();

    let mut guesses = Vec::new();
    for (duplex, cp) in Duplex::ALL.into_iter().flat_map(|duplex| CyclicPrefix::ALL.map(|cp| (duplex, cp))) {
        let pss_s = place_s(duplex.pss_place(cp), cp);
        let distance = (place_s(duplex.sss_place(cp), cp) - pss_s) * peak.rate;
        // A frequency error turns every SSS by the same angle from its PSS, so they add coherently.
        let mut halves = [[Complex32::ZERO; LEN]; 2];
        for (n, channel) in instances.clone().zip(&channels) {
            let received: [_; LEN] = reader.symbol(position(n).plus(distance));
            for ((sum, received), channel) in halves[(n & 1) as usize].iter_mut().zip(received).zip(channel) {
                *sum += received * channel.conj();
            }
        }
        // Scaled first, since the squares of these products could overflow.
        let largest =
            halves.as_flattened().iter().fold(f32::MIN_POSITIVE, |most, value| most.max(value.l1_norm()));
        halves.as_flattened_mut().iter_mut().for_each(|value| *value /= largest);
        let energy: f32 = halves.as_flattened().iter().map(Complex32::norm_sqr).sum();
        for half in 0..2 {
            for (group, power) in (0..).zip(correlate(halves.as_flattened(), peak.sector)) {
                let (pci, score) = (3 * group + peak.sector, power / energy);
                if score > LEAST_SCORE {
                    let timeline = Timeline {
                        index: 5 * half,
                        start: position(0).plus(-pss_s * peak.rate),
                        rate: peak.rate,
                    };
                    guesses.push(Guess {
                        pattern: Pattern { pci, cp, ports: Ports::Four },
                        duplex,
                        timeline,
                        hz: peak.hz,
                        score,
                    });
                }
            }
            halves.swap(0, 1);
        }
    }
    guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
    guesses.truncate(GUESSES_PER_PEAK);
    guesses
}
