//! What the way to the receiver does to blocks: fades that last, interference that the pilots do not
//! show, an SNR that is only estimated, and outages.

use std::ops::Range;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quality {
    /// 15 to 25 dB before fading.
    Good,
    /// 2 to 10 dB, with bursts of interference.
    Fair,
    /// -6 to 2 dB, with those and with outages.
    Poor,
    /// So strong that nothing is lost.
    Clear,
}

/// What becomes of a search for a grant.
#[derive(Clone, Copy, PartialEq)]
pub enum SearchResult {
    Decoded,
    Failed,
    Empty,
    Unclear,
}

pub struct FadingChannel {
    rng: SmallRng,
    quality: Quality,
    mean_db: f64,
    /// The SNR at which half of the grants are missed.
    threshold_db: f64,
    coherence_ms: u32,
    snr_db: f64,
    /// The times until which the present fade, interference and outage last.
    until: [u32; 3],
    ms: u32,
    /// When the radio is away.
    outage: Range<u32>,
}

impl FadingChannel {
    pub fn new(quality: Quality, seed: u64, outage: Range<u32>) -> Self {
        let mut rng = SmallRng::seed_from_u64(seed);
        Self {
            quality,
            mean_db: rng
                .random_range([15.0..25.0, 2.0..10.0, -6.0..2.0, 50.0..51.0][quality as usize].clone()),
            threshold_db: rng.random_range(-8.0..-4.0),
            coherence_ms: [5, 30, 150][rng.random_range(0..3)],
            rng,
            snr_db: 0.0,
            until: [0; 3],
            ms: 0,
            outage,
        }
    }

    /// Moves on to `ms`, and gives whether the cell is being followed then.
    pub fn advance(&mut self, ms: u32) -> bool {
        self.ms = ms;
        if ms >= self.until[0] {
            // Two paths of Rayleigh fading, as two antennas give.
            let power = -(self.rng.random::<f64>() * self.rng.random::<f64>()).ln() / 2.0;
            self.snr_db = self.mean_db + 10.0 * power.log10();
            self.until[0] = ms + self.rng.random_range(1..=2 * self.coherence_ms);
        }
        if ms.is_multiple_of(100) {
            let [interference, outage] =
                [[0.002, 0.0], [0.02, 0.0], [0.04, 0.005], [0.0, 0.0]][self.quality as usize];
            for (index, chance, longest_ms) in [(1, interference, 200), (2, outage, 1500)] {
                if self.rng.random_bool(chance) {
                    self.until[index] = ms + self.rng.random_range(1..longest_ms);
                }
            }
        }
        ms >= self.until[2] && !self.outage.contains(&ms)
    }

    pub fn mean_db(&self) -> f32 {
        self.mean_db as f32
    }

    /// The SNR as the receiver estimates it.
    pub fn estimate_db(&mut self) -> f32 {
        (self.snr_db + self.rng.random_range(-2.0..2.0)) as f32
    }

    /// `gain_db` is for a block that the receiver knows, and so finds more easily.
    pub fn search(&mut self, is_sent: bool, gain_db: f64, estimate_db: f32) -> SearchResult {
        let is_interfered = self.ms < self.until[1];
        let margin_db = self.snr_db + gain_db - self.threshold_db - if is_interfered { 30.0 } else { 0.0 };
        let mut gets = |margin_db: f64| self.rng.random_bool(1.0 / (1.0 + (-margin_db / 1.2).exp()));
        match is_sent && gets(margin_db) {
            true if gets(margin_db - 1.0) => SearchResult::Decoded,
            true => SearchResult::Failed,
            false if estimate_db > 3.0 && !is_interfered => SearchResult::Empty,
            false => SearchResult::Unclear,
        }
    }

    pub fn chance(&mut self, chance: f64) -> bool {
        self.rng.random_bool(chance)
    }
}
