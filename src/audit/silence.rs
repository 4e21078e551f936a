//! How much it proves that nothing was heard.
//!
//! A silence is weighed by the chance that the receiver would have missed a grant in its place. The
//! weight is the negative logarithm of that chance, so the weights of separate observations add.

/// The weight that an accusation needs: a false-alarm rate of one in 10 000.
pub const PROOF: f64 = 9.21;
/// The weight from which a pass is withheld: one in 20.
pub const SUSPICION: f64 = 3.0;
/// Weak observations closer than this may share a fade, and count as one. It is the coherence time
/// at 2 GHz and 11 km/h; slower fades also show in the SNR of each observation.
const FADE_S: f64 = 0.02;

/// The chance of missing a broadcast grant, by SNR in dB. Up to 3 dB it is that of the smallest
/// common aggregation level, 4, with 1.5 dB to spare. Above, it falls as slowly as in two-path fading.
const MISS_BY_SNR: [(f64, f64); 6] =
    [(-5.0, 1.0), (-3.0, 0.5), (0.0, 0.1), (3.0, 0.02), (9.0, 1e-3), (15.0, 5e-5)];
/// The receiver calls a subframe clear from this SNR on, if its control region is clean.
const CLEAR_SNR_DB: f32 = 3.0;
/// From here on noise does not explain an unclear control region, so something else is in it.
const INTERFERED_SNR_DB: f32 = 9.0;
/// The cell's own misses are counted in bands of SNR this wide, from this SNR up.
const BAND_DB: f32 = 3.0;
const LOWEST_BAND_DB: f32 = -6.0;
const BANDS: usize = 8;
/// Each count forgets this much with every SIB1, and so spans about five seconds.
const FORGETTING: f64 = 1.0 / 256.0;
/// A grant that the receiver has seen before is easier to find than a new one.
const NEW_GRANT_FACTOR: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Silence(f64);

impl Silence {
    /// Anything may have been sent.
    pub const UNOBSERVED: Self = Self(0.0);
    /// A block was decoded, and it was something else.
    pub const CERTAIN: Self = Self(2.0 * PROOF);

    fn with_miss_chance(chance: f64) -> Self {
        Self(-chance.min(1.0).ln())
    }

    pub fn weight(self) -> f64 {
        self.0
    }

    /// Whether something would have been received nine times in ten.
    pub fn is_observed(self) -> bool {
        self >= Self::with_miss_chance(0.1)
    }

    /// The weight that it adds to an observation `apart_s` before it.
    pub fn weight_after(self, apart_s: f64) -> f64 {
        if self.0 > SUSPICION { self.0 } else { self.0 * (apart_s / FADE_S).clamp(0.0, 1.0) }
    }

    pub fn weaker(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }
}

/// A search that found no grant.
#[derive(Clone, Copy, Debug)]
pub struct EmptySearch {
    pub snr_db: Option<f32>,
    /// Whether the physical layer found reception good.
    pub is_clear: bool,
}

impl EmptySearch {
    fn miss_chance(self) -> f64 {
        match (self.snr_db.filter(|snr_db| snr_db.is_finite()), self.is_clear) {
            (snr_db, true) => miss_by_snr(snr_db.unwrap_or(CLEAR_SNR_DB).max(CLEAR_SNR_DB)),
            (Some(snr_db), false) if snr_db < INTERFERED_SNR_DB => {
                miss_by_snr(snr_db.min(CLEAR_SNR_DB / 2.0))
            }
            _ => 1.0,
        }
    }
}

fn miss_by_snr(snr_db: f32) -> f64 {
    let snr_db = f64::from(snr_db).clamp(MISS_BY_SNR[0].0, MISS_BY_SNR[MISS_BY_SNR.len() - 1].0);
    let upper = MISS_BY_SNR.iter().position(|point| point.0 >= snr_db).unwrap_or(0).max(1);
    let [(from, high), (to, low)] = [MISS_BY_SNR[upper - 1], MISS_BY_SNR[upper]];
    high * (low / high).powf((snr_db - from) / (to - from))
}

/// How well one cell's grants are received, learnt from SIB1, which is known to be sent.
#[derive(Default)]
pub struct MissRate {
    /// For each band of SNR, and for an unknown one: the grants missed, and all.
    bands: [(f64, f64); BANDS + 1],
    /// SIB1 was missed where that was unlikely, so the SNR means nothing until it is found again.
    is_misleading: bool,
}

impl MissRate {
    /// The grant of SIB1 was found.
    pub fn found(&mut self, snr_db: Option<f32>) {
        self.count(snr_db, 0.0);
        self.is_misleading = false;
    }

    /// The grant of SIB1 was not found.
    pub fn missed(&mut self, search: EmptySearch) {
        self.count(search.snr_db, 1.0);
        // Interference that hid it at a good SNR may go on, and show less clearly in the next subframes.
        let by_snr = search.snr_db.filter(|snr_db| snr_db.is_finite()).map_or(1.0, miss_by_snr);
        self.is_misleading |= Silence::with_miss_chance(search.miss_chance().min(by_snr)).is_observed();
    }

    pub fn silence(&self, search: EmptySearch) -> Silence {
        let (missed, all) = self.bands[band(search.snr_db)];
        let own = if self.is_misleading { 1.0 } else { NEW_GRANT_FACTOR * missed / all.max(1.0) };
        Silence::with_miss_chance(search.miss_chance().max(own))
    }

    fn count(&mut self, snr_db: Option<f32>, missed: f64) {
        let band = &mut self.bands[band(snr_db)];
        *band = (band.0 * (1.0 - FORGETTING) + missed, band.1 * (1.0 - FORGETTING) + 1.0);
    }
}

fn band(snr_db: Option<f32>) -> usize {
    snr_db.map_or(BANDS, |snr_db| (((snr_db - LOWEST_BAND_DB) / BAND_DB) as usize).min(BANDS - 1))
}

/// Of `groups` paging groups some were found silent with these weights, greatest first. Gives how
/// many of them make the strongest case, and its weight less what choosing them could explain.
pub fn strongest_case(groups: usize, weights: impl Iterator<Item = f64>) -> (usize, f64) {
    let (mut sum, mut best) = (0.0, (0, 0.0));
    for (chosen, weight) in weights.enumerate() {
        sum += weight - ((groups - chosen) as f64 / (chosen + 1) as f64).ln();
        if sum > best.1 {
            best = (chosen + 1, sum);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unclear(snr_db: f32) -> EmptySearch {
        EmptySearch { snr_db: Some(snr_db), is_clear: false }
    }

    #[test]
    fn one_group_needs_many_cycles_and_many_groups_need_one() {
        let case = |groups, silent, weight| strongest_case(groups, std::iter::repeat_n(weight, silent)).1;
        assert!(case(32, 1, 3.0 * 3.9) < PROOF && case(32, 1, 4.0 * 3.9) > PROOF);
        assert!(case(32, 5, 3.9) < PROOF && case(32, 6, 3.9) > PROOF);
        assert!(case(1024, 20, 3.9) < SUSPICION);
    }

    #[test]
    fn a_weak_signal_counts_for_as_much_as_its_own_blocks_allow() {
        let mut rate = MissRate::default();
        (0..100).for_each(|_| rate.found(Some(0.5)));
        assert!(rate.silence(unclear(0.5)).is_observed());
        assert_eq!(rate.silence(unclear(-6.0)).weight(), 0.0);
        assert_eq!(rate.silence(unclear(20.0)).weight(), 0.0);
        rate.missed(unclear(0.5));
        assert_eq!(rate.silence(unclear(0.5)).weight(), 0.0);
        for _ in 0..200 {
            rate.missed(unclear(0.5));
            (0..9).for_each(|_| rate.found(Some(0.5)));
        }
        assert!((rate.silence(unclear(0.5)).weight() + 0.2f64.ln()).abs() < 0.05);
    }
}
