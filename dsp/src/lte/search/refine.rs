//! Sharpens a guessed cell's timing, clock error and frequency, and checks that its pilots are there.

use num_complex::Complex32;

use super::Clock;
use super::sss::{Guess, SyncReader, place_s};
use crate::lte::channels::crs::{Pattern, Pilots};
use crate::lte::channels::sync::{self, LEN};
use crate::lte::frame::numbers;
use crate::signal::front::Samples;
use crate::signal::front::narrow::Narrow;
use crate::signal::numerology::{SUBCARRIER_HZ, SUBFRAME_S};
use crate::signal::ofdm::clock::Timeline;
use crate::signal::tracking::Tracking;
use crate::signal::vector::turns;
use crate::{Duplex, Ports};

/// The largest clock error looked for: a 100 ppm crystal and some margin.
pub const WORST_CLOCK: f64 = 120e-6;
/// Delays are tried at a quarter of what the signals' 0.93 MHz resolves, this many to each side.
const DELAY_STEP_S: f64 = 0.25e-6;
const DELAY_STEPS: i32 = 24;
/// The expected clock error stands unless another gathers this much more power. Fading alone moves
/// the peak by up to a step, which costs a tenth.
const OVERRULING_GAIN: f32 = 1.12;
/// The standard deviations of a clock error that another cell has shown, and of any other.
const CLOCK_SIGMAS: (f64, f64) = (2e-6, 15e-6);
/// The PSS leaves up to 3.75 kHz of error, and noise may pick the second nearest trial.
const FREQUENCY_SPAN_HZ: f64 = 6e3;
const FREQUENCY_STEP_HZ: f64 = 25.0;
/// Without pilots, the best of the dozen independent frequencies passes this once in 300 times.
const LEAST_Z: f32 = 3.5;

/// The tunings to try the MIB with, likeliest first; none if the cell is not there.
pub fn refine(narrow: &Narrow, guess: &Guess, clock: Clock) -> Vec<Tracking> {
    let pilots = Pilots::new(Pattern { ports: Ports::Two, ..guess.pattern }, 6);
    let coarse = PhaseDrift::measure(narrow, guess, &pilots, guess.timeline, guess.hz);
    let mut peaks = coarse.peaks(FREQUENCY_SPAN_HZ);
    if peaks.first().is_none_or(|&(_, power)| power < LEAST_Z * coarse.sigma) {
        return Vec::new();
    }
    let timeline = timing(narrow, guess, guess.hz + peaks[0].0, clock);

    // Pilot symbols are nearly 250 microseconds apart, so errors 4 kHz apart look alike. At the true
    // one, no power leaks between the subcarriers.
    peaks.truncate(3);
    let retuned = |&(error, _): &(f64, f32)| {
        let fine = PhaseDrift::measure(narrow, guess, &pilots, timeline, guess.hz + error);
        fine.peaks(500.0).first().map(|&(rest, power)| (guess.hz + error + rest, power))
    };
    let mut tunings: Vec<_> = peaks.iter().filter_map(retuned).collect();
    tunings.sort_by(|a, b| b.1.total_cmp(&a.1));
    let best = tunings.first().map_or(0.0, |tuning| tuning.1);
    let sigma = if matches!(clock, Clock::Known(_)) { CLOCK_SIGMAS.0 } else { CLOCK_SIGMAS.1 };
    let close = tunings.into_iter().filter(|&(_, power)| power > 0.85 * best);
    close.map(|(hz, _)| Tracking::new(timeline, hz, narrow.rate(), sigma)).collect()
}

/// The subframes that lie wholly within the narrow samples.
pub fn subframes(narrow: &Narrow, timeline: &Timeline) -> std::ops::Range<i64> {
    timeline.first_from(0)..timeline.first_from(narrow.samples.len() as i64 + 20) - 1
}

/// The line through time along which the synchronisation signals are strongest.
fn timing(narrow: &Narrow, guess: &Guess, hz: f64, clock: Clock) -> Timeline {
    let (Pattern { pci, cp, .. }, timeline) = (guess.pattern, guess.timeline);
    let mut reader = SyncReader::new(narrow, hz, LEN);
    let steps: Vec<_> = (-DELAY_STEPS..=DELAY_STEPS)
        .map(|delay| turns(-f64::from(delay) * DELAY_STEP_S * SUBCARRIER_HZ))
        .collect();
    let mut profiles = Vec::new();
    for index in subframes(narrow, &timeline).filter(|index| index % 5 == 0) {
        let sss = sync::sss(pci, usize::from(index % 10 != 0)).map(Complex32::from);
        let mut powers = vec![0.0; steps.len()];
        for (place, sent) in
            [(guess.duplex.pss_place(cp), sync::pss(pci)), (guess.duplex.sss_place(cp), &sss)]
        {
            let channel = reader.channel(timeline.position(index, place_s(place, cp)), sent);
            let mut taps = vec![Complex32::ZERO; steps.len()];
            for value in channel[..LEN / 2].iter().chain(&[Complex32::ZERO]).chain(&channel[LEN / 2..]) {
                taps.iter_mut().zip(&steps).for_each(|(tap, step)| *tap = *tap * step + value);
            }
            powers.iter_mut().zip(taps).for_each(|(power, tap)| *power += tap.norm_sqr());
        }
        profiles.push(((index - timeline.index) as f64 * SUBFRAME_S, powers));
    }

    // For a clock error: the most power on a line of that slope, the line's delay, and its slope.
    let line = |error: f64| {
        let slope = narrow.rate() / (1.0 + error) / timeline.rate - 1.0;
        let power = |delay: i32| {
            let at = |(t, powers): &(f64, Vec<f32>)| {
                powers
                    .get((delay + DELAY_STEPS + (slope * t / DELAY_STEP_S).round() as i32) as usize)
                    .copied()
            };
            (profiles.iter().filter_map(at).sum::<f32>(), f64::from(delay) * DELAY_STEP_S, slope)
        };
        (-DELAY_STEPS / 2..=DELAY_STEPS / 2).map(power).fold((0.0, 0.0, slope), stronger)
    };
    let expected = line(clock.error_at(narrow.center_hz + hz));
    let (_, delay_s, slope) = match clock {
        Clock::Known(_) => expected,
        _ => {
            let best =
                (-30..=30).map(|step| line(f64::from(step) / 30.0 * WORST_CLOCK)).fold(expected, stronger);
            if best.0 > OVERRULING_GAIN * expected.0 { best } else { expected }
        }
    };
    Timeline {
        start: timeline.position(timeline.index, delay_s),
        rate: timeline.rate * (1.0 + slope),
        ..timeline
    }
}

fn stronger(a: (f32, f64, f64), b: (f32, f64, f64)) -> (f32, f64, f64) {
    if b.0 > a.0 { b } else { a }
}

/// How the pilots' phase turns between the symbols of a subframe.
struct PhaseDrift {
    /// For each two of the four pilot symbols, the time between them and their summed product.
    products: Vec<(f64, Complex32)>,
    /// The standard deviation of a peak's power if there are no pilots.
    sigma: f32,
}

impl PhaseDrift {
    fn measure(narrow: &Narrow, guess: &Guess, pilots: &Pilots, timeline: Timeline, hz: f64) -> Self {
        const PAIRS: [(usize, usize); 6] = [(1, 0), (2, 0), (3, 0), (2, 1), (3, 1), (3, 2)];
        let (cp, slot) = (pilots.pattern.cp, pilots.pattern.cp.slot_symbols());
        let symbols = [0, slot - 3, slot, 2 * slot - 3];
        let mut reader = SyncReader::new(narrow, hz, 72);
        let (mut sums, mut variance) = ([Complex32::ZERO; 6], 0.0);
        for index in
            subframes(narrow, &timeline).filter(|index| guess.duplex == Duplex::Fdd || index % 5 == 0)
        {
            let means = symbols.map(|symbol| {
                let row: [_; 72] = reader.symbol(timeline.position(index, cp.body_start_s(symbol)));
                [0, 1].map(|port| {
                    let received = row[pilots.pattern.first_subcarrier(port, symbol)..].iter().step_by(6);
                    received
                        .zip(pilots.values(numbers(index).1, symbol))
                        .map(|(r, sent)| r * sent.conj())
                        .sum::<Complex32>()
                })
            });
            for (sum, (later, earlier)) in sums.iter_mut().zip(PAIRS) {
                for product in [0, 1].map(|port| means[later][port] * means[earlier][port].conj()) {
                    *sum += product;
                    variance += f64::from(product.norm()).powi(2) / 2.0;
                }
            }
        }
        let lags =
            PAIRS.map(|(later, earlier)| cp.body_start_s(symbols[later]) - cp.body_start_s(symbols[earlier]));
        Self { products: lags.into_iter().zip(sums).collect(), sigma: variance.sqrt() as f32 }
    }

    /// The frequency errors within `span_hz` at which the products line up, with their power, best first.
    fn peaks(&self, span_hz: f64) -> Vec<(f64, f32)> {
        let steps = (span_hz / FREQUENCY_STEP_HZ) as i32;
        let power =
            |hz: f64| (hz, self.products.iter().map(|(lag, sum)| (sum * turns(-hz * lag)).re).sum::<f32>());
        let curve: Vec<_> = (-steps..=steps).map(|step| power(f64::from(step) * FREQUENCY_STEP_HZ)).collect();
        let mut peaks: Vec<_> =
            curve.windows(3).filter(|w| w[1].1 > w[0].1 && w[1].1 >= w[2].1).map(|w| w[1]).collect();
        peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
        peaks
    }
}
