//! Channel estimation: Wiener filters across frequency and then time, designed from the measured
//! delay profile and Doppler spread.

use std::collections::VecDeque;

use num_complex::Complex32;

use crate::lte::channels::crs::Pilots;
use crate::signal::estimation::delay::DelayProfile;
use crate::signal::estimation::doppler::{self, Doppler};
use crate::signal::estimation::frequency::Filter;
use crate::signal::estimation::response::Response;
use crate::signal::vector::with_vectors;

/// Pilot symbols remembered for each port: 4 ms of them, which gains up to 12 dB.
const DEPTH: usize = 16;
/// A strong signal needs no more than these, and no older than this.
const SHALLOW: (usize, f64) = (5, 2.1e-3);
/// The ages, in pilot symbols, that each new one is compared with.
const LAGS: [usize; 5] = [1, 2, 4, 8, 15];
/// The error, relative to the signal, that any one estimate is assumed to have: phase noise and the like.
const ERROR_FLOOR: f32 = 0.005;
/// The long-term averages follow with this many pilot symbols' delay.
const SETTLING: f32 = 64.0;
/// Noise that changes by 12 dB is a burst or a change of gain, not chance: the averages start afresh.
const JUMP: f32 = 16.0;
/// From this sum of its pilots' SNRs, one symbol shows the channel's statistics to a tenth.
const PLENTY: f32 = 100.0;
/// The long-term noise counts for this many pilots beside a subframe's own.
const NOISE_PRIOR: f32 = 24.0;

/// The channel as one symbol's pilots show it.
struct Snapshot {
    t: f64,
    response: Response,
    energy: f32,
    noise: f32,
}

/// What the pilots of the current subframe have shown so far.
#[derive(Clone, Copy, Default)]
pub struct Reception {
    /// The number of pilot symbols, each port's counted separately.
    pub count: f32,
    power: f32,
    noise: f32,
    /// The evidence that the cell is there: a sum of `count` terms, each of unit variance if it is not.
    pub presence: f32,
}

impl Reception {
    pub fn snr(&self) -> f32 {
        if self.noise > 0.0 { (self.power / self.noise - 1.0).max(0.0) } else { 0.0 }
    }
}

/// What the synchronisation should correct.
#[derive(Default)]
pub struct Errors {
    /// How much later than assumed the signal arrives, if it stood out.
    pub delay_s: Option<f64>,
    pub frequency_hz: f64,
}

/// The channel from each port of one cell to one antenna.
pub struct Estimator {
    filter: Filter,
    delay: DelayProfile,
    doppler: Doppler,
    /// Newest first.
    memory: [VecDeque<Snapshot>; 4],
    spare: Vec<Response>,
    raw: Vec<Complex32>,
    pub reception: Reception,
    power: f32,
    noise: f32,
    symbols_learned: f32,
    updates: u32,
    /// Whether to average as far back in time as the Doppler spread allows.
    pub deep: bool,
}

impl Estimator {
    pub fn new(prb: usize) -> Self {
        let delay = DelayProfile::new(2 * prb);
        Self {
            filter: Filter::new(2 * prb, &delay.correlation(), 10.0),
            delay,
            doppler: Doppler::new(),
            memory: Default::default(),
            spare: Vec::new(),
            raw: vec![Complex32::ZERO; 2 * prb],
            reception: Reception::default(),
            power: 0.0,
            noise: 0.0,
            symbols_learned: 0.0,
            updates: 0,
            deep: true,
        }
    }

    /// The long-term power of a pilot, without the noise.
    pub fn signal(&self) -> f32 {
        // A difference of two powers is exact when the signal is strong, and useless when it is weak.
        let difference = self.power - self.noise;
        if difference > self.noise {
            difference
        } else {
            self.power * self.delay.signal_share().clamp(0.01, 0.5)
        }
    }

    pub fn snr(&self) -> f32 {
        if self.noise > 0.0 { self.signal() / self.noise } else { 0.0 }
    }

    /// Whether the statistics of the channel need every pilot that there is.
    fn is_scarce(&self) -> bool {
        self.deep && self.snr() * (self.raw.len() as f32) < PLENTY
    }

    /// The noise and interference in the current subframe.
    pub fn noise(&self) -> f32 {
        let per_symbol = self.raw.len() as f32;
        (self.reception.noise * per_symbol + self.noise * NOISE_PRIOR)
            / (self.reception.count * per_symbol + NOISE_PRIOR)
    }

    /// Takes in the pilots of one symbol, received at time `t`.
    pub fn observe(&mut self, pilots: &Pilots, row: &[Complex32], subframe: u8, symbol: usize, t: f64) {
        let is_scarce = self.is_scarce();
        for port in pilots.pattern.ports_in(symbol) {
            let first = self.gather(pilots, row, subframe, symbol, port);
            let memory = &mut self.memory[port];
            while memory.len() >= DEPTH
                || memory.back().is_some_and(|old| (t - old.t).abs() > doppler::LONGEST_LAG_S)
            {
                self.spare.extend(memory.pop_back().map(|old| old.response));
            }
            let mut response = self.spare.pop().unwrap_or_else(|| Response::new(self.raw.len() / 2));
            let fit = self.filter.apply(&self.raw, first / 3, &mut response);
            let snapshot = Snapshot { t, energy: response.energy(), response, noise: fit.noise };
            // Ports 2 and 3 may not exist while the MIB is unknown, and add little to the statistics.
            if port < 2 && fit.power.is_normal() {
                if is_scarce || port == symbol % 2 {
                    for old in LAGS.iter().filter_map(|lag| memory.get(lag - 1)) {
                        let norm = snapshot.energy.sqrt() * old.energy.sqrt();
                        self.doppler
                            .add(t - old.t, snapshot.response.correlation(&old.response) * (1.0 / norm));
                    }
                }
                if is_scarce || symbol == 0 || self.deep && port == symbol % 2 {
                    self.delay.add(&self.raw, fit.power);
                }
                let has_jumped = !(1.0 / JUMP..JUMP).contains(&(fit.noise / self.noise));
                self.symbols_learned =
                    if has_jumped { 1.0 } else { (self.symbols_learned + 1.0).min(SETTLING) };
                self.power += (fit.power - self.power) / self.symbols_learned;
                self.noise += (fit.noise - self.noise) / self.symbols_learned;
                let now = &mut self.reception;
                (now.count, now.power, now.noise) =
                    (now.count + 1.0, now.power + fit.power, now.noise + fit.noise);
                now.presence += fit.presence;
            }
            memory.push_front(snapshot);
        }
    }

    /// Puts the channel at each of a port's pilots in `raw`, and gives the first one's subcarrier.
    fn gather(
        &mut self,
        pilots: &Pilots,
        row: &[Complex32],
        subframe: u8,
        symbol: usize,
        port: usize,
    ) -> usize {
        let first = pilots.pattern.first_subcarrier(port, symbol);
        let received = row.as_chunks::<6>().0.iter().map(|six| six[first % 6]);
        for ((raw, received), sent) in self.raw.iter_mut().zip(received).zip(pilots.values(subframe, symbol))
        {
            *raw = received * sent.conj();
        }
        first
    }

    /// Removes the pilots from `row`, which was received at time `t`. It need not have been observed.
    pub fn cancel(&mut self, pilots: &Pilots, row: &mut [Complex32], subframe: u8, symbol: usize, t: f64) {
        for port in pilots.pattern.ports_in(symbol) {
            let first = pilots.pattern.first_subcarrier(port, symbol);
            let mut fresh = self.spare.pop().unwrap_or_else(|| Response::new(self.raw.len() / 2));
            let observed = self.memory[port].iter().position(|old| old.t == t);
            if observed.is_none() {
                self.gather(pilots, row, subframe, symbol, port);
                self.filter.apply(&self.raw, first / 3, &mut fresh);
            }
            let response = observed.map_or(&fresh, |place| &self.memory[port][place].response);
            for (n, (six, sent)) in
                row.as_chunks_mut::<6>().0.iter_mut().zip(pilots.values(subframe, symbol)).enumerate()
            {
                six[first % 6] -= response.at(2 * n + first / 3) * sent;
            }
            self.spare.push(fresh);
        }
    }

    /// Estimates the channel of each port at time `t`, for the blocks of a [`Response`] in the mask.
    pub fn estimate(&mut self, t: f64, blocks: u32, ports: &mut [Response]) {
        let (depth, age) = if self.deep { (DEPTH, doppler::LONGEST_LAG_S) } else { SHALLOW };
        let noise_scale = self.filter.noise_gain / self.signal().max(f32::MIN_POSITIVE);
        // The two ports of a pair have their pilots in the same symbols, so they share their weights.
        for (pair, responses) in self.memory.chunks(2).zip(ports.chunks_mut(2)) {
            let used = pair[0].iter().take(depth).take_while(|old| (t - old.t).abs() < age).count();
            let (mut ages_s, mut variances) = ([0.0; DEPTH], [0.0; DEPTH]);
            for (i, old) in pair[0].iter().take(used).enumerate() {
                // A symbol of zeros is missing, not free of noise.
                let noise = if old.noise == 0.0 { f32::MAX } else { old.noise.max(self.noise / 2.0) };
                (ages_s[i], variances[i]) = (t - old.t, (ERROR_FLOOR + noise * noise_scale).min(1e6));
            }
            let weights = with_vectors(
                #[inline(always)]
                || self.doppler.weights(&ages_s[..used], &variances),
            );
            for (response, memory) in responses.iter_mut().zip(pair) {
                let mut terms = [(&[][..], 0.0); DEPTH];
                for (term, (old, weight)) in terms.iter_mut().zip(memory.iter().zip(weights)) {
                    *term = (&old.response.blocks, weight);
                }
                response.combine(blocks, &terms[..used]);
            }
        }
    }

    /// Closes a period of measurement, and from time to time designs the filter afresh: every 160 ms for a
    /// weak signal, and seldom for a strong one, whose filter is wide enough for new echoes.
    pub fn update(&mut self) -> Errors {
        let errors = Errors { delay_s: self.delay.update(), frequency_hz: self.doppler.update() };
        self.updates = self.updates.wrapping_add(1);
        if self.updates.is_power_of_two()
            || self.updates.is_multiple_of(if self.is_scarce() { 8 } else { 32 })
        {
            // The time filter will remove noise too, so this one should shrink the signal that much less.
            let time_gain =
                if self.deep { self.doppler.coherent_symbols().min(DEPTH as f32 / 2.0) } else { 1.0 };
            self.filter = Filter::new(self.raw.len(), &self.delay.correlation(), self.snr() * time_gain);
        }
        errors
    }

    /// Keeps the memory true when the timing moves later by `seconds`.
    pub fn retime(&mut self, seconds: f64) {
        let prb = self.raw.len() / 2;
        let mut ramp = self.spare.pop().unwrap_or_else(|| Response::new(prb));
        ramp.set_delay(prb, -seconds);
        self.memory.iter_mut().flatten().for_each(|old| old.response.multiply(&ramp));
        self.spare.push(ramp);
    }

    pub fn forget(&mut self) {
        self.spare.extend(self.memory.iter_mut().flat_map(|memory| memory.drain(..)).map(|old| old.response));
    }
}
