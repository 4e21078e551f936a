//! Keeps tones out of the samples that the receiver reads, and tells of those that would have done harm.

use crate::lte::carrier::Carrier;
use crate::lte::search::plan::SHORT_TICKS;
use crate::signal::front::history::History;
use crate::signal::front::tones::ToneFinder;
use crate::{Output, Tone};

/// Tones are looked for this often, from just before the first search.
const PERIOD_TICKS: i64 = 20;
/// A tone this far from a carrier's edge leaks into it 40 dB down. Radios have many such, and removing
/// each would cost more than it gains. It also covers the search's reach for a crystal's error.
const MARGIN_HZ: f64 = 900e3;

pub struct ToneWatch {
    finder: ToneFinder,
    /// The tick at which to look again.
    next: i64,
    found: Vec<Tone>,
    removed: Vec<Tone>,
    /// For each that was found, whether it has been told.
    is_told: Vec<bool>,
}

impl ToneWatch {
    pub fn new(rate: f64) -> Self {
        let (found, removed, is_told) = Default::default();
        Self { finder: ToneFinder::new(rate), next: SHORT_TICKS, found, removed, is_told }
    }

    /// Looks again once a whole tick of samples has followed a gap that ended before `tick`.
    pub fn resume(&mut self, tick: i64) {
        self.next = self.next.max(tick + 1);
    }

    /// Looks at the samples before `end`, if that is due at this tick.
    pub fn look(&mut self, tick: i64, history: &History, end: i64) {
        if tick >= self.next {
            self.next = tick + PERIOD_TICKS;
            let found = self.finder.find(&history.until(end).raw(), end).to_vec();
            // A tone keeps the time of its first finding, and drifts by less than a subcarrier between looks.
            let is_told = |tone: &Tone| {
                let is_same = |old: &Tone| old.t == tone.t && (old.offset_hz - tone.offset_hz).abs() < 15e3;
                self.found.iter().zip(&self.is_told).any(|(old, &is_told)| is_told && is_same(old))
            };
            (self.is_told, self.found) = (found.iter().map(is_told).collect(), found);
        }
    }

    /// Has the tones near the `carriers` removed, or all if `is_everywhere`, and tells of those within one.
    pub fn apply(
        &mut self,
        carriers: &[Carrier],
        is_everywhere: bool,
        history: &mut History,
        outputs: &mut Vec<Output>,
    ) {
        let is_within = |tone: &Tone, margin_hz: f64| {
            carriers.iter().any(|carrier| {
                let sign = if carrier.lock().is_some_and(|lock| lock.mirrored) { -1.0 } else { 1.0 };
                (sign * tone.offset_hz - carrier.offset_hz as f64).abs() < carrier.half_width_hz() + margin_hz
            })
        };
        let near = self.found.iter().filter(|tone| is_everywhere || is_within(tone, MARGIN_HZ));
        if !near.clone().eq(&self.removed) {
            self.removed = near.copied().collect();
            history.remove_tones(&self.removed);
        }
        for (tone, is_told) in self.found.iter().zip(&mut self.is_told) {
            if !*is_told && is_within(tone, 0.0) {
                *is_told = true;
                outputs.push(Output::Tone(*tone));
            }
        }
    }
}
