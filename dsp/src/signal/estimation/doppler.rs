//! How fast the channel changes, and how fast it turns: the Doppler spread and the frequency error.

use std::f64::consts::TAU;

use num_complex::Complex32;

/// The spreads that are told apart, each the edge of a flat spectrum. The last covers 570 Hz of
/// classical fading, and is the assumption until there are measurements.
const SPREADS_HZ: [f64; 6] = [10.0, 40.0, 90.0, 180.0, 370.0, 700.0];
/// Pilots further apart than this are neither compared nor averaged.
pub const LONGEST_LAG_S: f64 = 10.5e-3;
/// The weight that earlier periods keep at each update.
const KEPT: f32 = 0.85;

/// sin(2 pi x) / (2 pi x), the correlation that a flat spectrum gives.
pub fn sinc(x: f64) -> f32 {
    let angle = (TAU * x) as f32;
    if angle.abs() < 1e-3 { 1.0 } else { angle.sin() / angle }
}

/// Lags are rounded to this, a fourteenth of a subframe, so that the model can be a table.
const LAG_STEP_S: f64 = 1e-3 / 14.0;
const LAG_STEPS: usize = 2 * (LONGEST_LAG_S / LAG_STEP_S) as usize + 2;

static MODELS: std::sync::LazyLock<[[f32; 6]; LAG_STEPS]> = std::sync::LazyLock::new(|| {
    std::array::from_fn(|step| SPREADS_HZ.map(|hz| sinc(hz * step as f64 * LAG_STEP_S)))
});

pub struct Doppler {
    spread: usize,
    /// For each spread, the sums of a least-squares fit of its model to the correlations seen.
    fits: [(f32, f32); 6],
    /// The sums of a least-squares fit of phase to lag.
    turning: (f64, f64),
}

impl Doppler {
    pub fn new() -> Self {
        Self { spread: SPREADS_HZ.len() - 1, fits: [(0.0, 0.0); 6], turning: (0.0, 0.0) }
    }

    fn models(lag_s: f64) -> &'static [f32; 6] {
        &MODELS[((lag_s.abs() / LAG_STEP_S + 0.5) as usize).min(LAG_STEPS - 1)]
    }

    /// The channel's expected correlation with itself.
    pub fn correlation(&self, lag_s: f64) -> f32 {
        // Not from the table: rounded lags would not give a positive definite matrix.
        sinc(SPREADS_HZ[self.spread] * lag_s)
    }

    /// Wiener's weights for estimating the channel now from estimates that are `ages_s` old, and whose
    /// errors have these `variances` relative to the signal.
    #[inline(always)]
    pub fn weights<const N: usize>(&self, ages_s: &[f64], variances: &[f32; N]) -> [f32; N] {
        let count = ages_s.len().min(N);
        // The sine of each difference of two angles comes from their own sines and cosines.
        let mut angles = [(0.0, 0.0, 1.0); N];
        for (entry, age_s) in angles.iter_mut().zip(ages_s) {
            let angle = (TAU * SPREADS_HZ[self.spread] * age_s) as f32;
            *entry = (angle, angle.sin(), angle.cos());
        }
        let between = |a: (f32, f32, f32), b: (f32, f32, f32)| {
            if (a.0 - b.0).abs() < 1e-2 { 1.0 } else { (a.1 * b.2 - a.2 * b.1) / (a.0 - b.0) }
        };
        let (mut rows, mut weights) = ([[0.0; N]; N], [0.0; N]);
        for i in 0..count {
            rows[i] = angles.map(|other| between(angles[i], other));
            rows[i][i] += variances[i];
            weights[i] = self.correlation(ages_s[i]);
        }
        // Gauss and Jordan's elimination, by whole rows. A positive definite matrix needs no pivoting.
        for i in 0..count {
            let (pivot, wanted, scale) = (rows[i], weights[i], rows[i][i].max(1e-6).recip());
            for j in (0..count).filter(|&j| j != i) {
                let factor = rows[j][i] * scale;
                rows[j] = std::array::from_fn(|k| rows[j][k] - factor * pivot[k]);
                weights[j] -= factor * wanted;
            }
        }
        std::array::from_fn(|i| weights[i] / rows[i][i].max(1e-6))
    }

    /// The number of consecutive pilot symbols over which the channel stays much the same.
    pub fn coherent_symbols(&self) -> f32 {
        (1000.0 / SPREADS_HZ[self.spread]) as f32
    }

    /// Takes in the normalised correlation of two responses.
    pub fn add(&mut self, lag_s: f64, correlation: Complex32) {
        if !correlation.is_finite() {
            return;
        }
        for (fit, model) in self.fits.iter_mut().zip(Self::models(lag_s)) {
            *fit = (fit.0 + correlation.re * model, fit.1 + model * model);
        }
        // Beyond a quarter turn of the spread, the phase is the fading's and not the oscillator's.
        if SPREADS_HZ[self.spread] * lag_s.abs() < 0.25 {
            self.turning.0 += f64::from(correlation.im) * lag_s;
            self.turning.1 += f64::from(correlation.norm_sqr().sqrt()) * lag_s * lag_s;
        }
    }

    /// Closes a period: picks the spread, and gives the frequency error in hertz.
    pub fn update(&mut self) -> f64 {
        let explained = |(product, energy): (f32, f32)| product.max(0.0).powi(2) / energy.max(1e-6);
        self.spread = (0..SPREADS_HZ.len())
            .max_by(|&a, &b| explained(self.fits[a]).total_cmp(&explained(self.fits[b])))
            .unwrap_or(0);
        self.fits = self.fits.map(|(product, energy)| (KEPT * product, KEPT * energy));
        let (phase, lag) = std::mem::take(&mut self.turning);
        if lag > 0.0 { phase / lag / TAU } else { 0.0 }
    }
}
