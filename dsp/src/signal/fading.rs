//! The radio channel between a simulated cell and the receiver (TS 36.101 annex B.2).

use num_complex::Complex32;
use rand::{RngExt, rngs::Xoshiro256PlusPlus};

use crate::signal::numerology::{SUBCARRIER_HZ, subcarrier_offset};
use crate::signal::vector::turns;

/// A channel model. The fading ones hold their largest Doppler shift in hertz.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Propagation {
    /// One fixed path from each port.
    #[default]
    Static,
    /// Extended Pedestrian A: 0.41 microseconds of delay.
    Epa(f64),
    /// Extended Vehicular A: 2.51 microseconds.
    Eva(f64),
    /// Extended Typical Urban: 5 microseconds.
    Etu(f64),
}

/// Enough rays from random directions for a tap to be nearly Rayleigh.
const RAYS: usize = 16;

struct Tap {
    response: Vec<Complex32>,
    /// Each ray's Doppler shift and starting phase.
    rays: Vec<(f64, f64)>,
}

/// The path from one antenna port.
pub struct Path {
    taps: Vec<Tap>,
}

impl Path {
    pub fn new(propagation: Propagation, subcarriers: usize, rng: &mut Xoshiro256PlusPlus) -> Self {
        let (delays_ns, powers_db, doppler_hz, rays): (&[u16], &[f32], _, _) = match propagation {
            Propagation::Static => (&[0], &[0.0], 0.0, 1),
            Propagation::Epa(hz) => {
                (&[0, 30, 70, 90, 110, 190, 410], &[0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8], hz, RAYS)
            }
            Propagation::Eva(hz) => (
                &[0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
                &[0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9],
                hz,
                RAYS,
            ),
            Propagation::Etu(hz) => (
                &[0, 50, 120, 200, 230, 500, 1600, 2300, 5000],
                &[-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0],
                hz,
                RAYS,
            ),
        };
        let linear = |db: &f32| 10f32.powf(db / 10.0);
        let total = powers_db.iter().map(linear).sum::<f32>() * rays as f32;
        let tap = |(&delay_ns, power_db)| {
            let slope = -f64::from(delay_ns) * 1e-9 * SUBCARRIER_HZ;
            let at = |k| {
                turns(slope * f64::from(subcarrier_offset(k, subcarriers)))
                    * (linear(power_db) / total).sqrt()
            };
            let ray = |_| (doppler_hz * f64::from(turns(rng.random()).re), rng.random());
            Tap { response: (0..subcarriers).map(at).collect(), rays: (0..rays).map(ray).collect() }
        };
        Self { taps: delays_ns.iter().zip(powers_db).map(tap).collect() }
    }

    /// Adds what arrives of the symbol `sent` at time `t` to `received`.
    pub fn carry(&self, t: f64, sent: &[Complex32], received: &mut [Complex32]) {
        for tap in &self.taps {
            let gain: Complex32 = tap.rays.iter().map(|(hz, phase)| turns(hz * t + phase)).sum();
            for ((received, sent), response) in received.iter_mut().zip(sent).zip(&tap.response) {
                *received += sent * response * gain;
            }
        }
    }
}
