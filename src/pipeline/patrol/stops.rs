//! Groups carriers into as few tunings as hold them.

use cellwarn_dsp::Bandwidth;

use crate::event::Rat;
use crate::input::radio::GUARD;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WatchedCarrier {
    pub rat: Rat,
    /// For NR, that of its SSB.
    pub hz: f64,
    /// The middle and the span of the subcarriers that must be received.
    pub center_hz: f64,
    pub width_hz: f64,
}

impl WatchedCarrier {
    /// A carrier whose width is not known gets room for the widest.
    pub fn of_lte(hz: f64, width: Option<Bandwidth>) -> Self {
        Self { rat: Rat::Lte, hz, center_hz: hz, width_hz: width.unwrap_or(Bandwidth::Prb100).occupied_hz() }
    }
}

/// One tuning of a patrol.
#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub carriers: Vec<WatchedCarrier>,
    low_hz: f64,
    high_hz: f64,
}

impl Stop {
    pub fn center_hz(&self) -> f64 {
        self.low_hz.midpoint(self.high_hz).round()
    }

    pub fn span_hz(&self) -> f64 {
        self.high_hz - self.low_hz
    }
}

/// The stops at this sample rate, lowest first. A carrier that is too wide for it has one to itself.
pub fn group(carriers: &[WatchedCarrier], rate: f64) -> Vec<Stop> {
    let mut carriers = carriers.to_vec();
    carriers.sort_by(|a, b| a.hz.total_cmp(&b.hz));
    let mut stops: Vec<Stop> = Vec::new();
    for carrier @ WatchedCarrier { center_hz: hz, width_hz, .. } in carriers {
        let (low_hz, high_hz) = (hz - width_hz / 2.0, hz + width_hz / 2.0);
        match stops.last_mut() {
            Some(stop) if GUARD * (high_hz.max(stop.high_hz) - low_hz.min(stop.low_hz)) <= rate => {
                stop.carriers.push(carrier);
                (stop.low_hz, stop.high_hz) = (low_hz.min(stop.low_hz), high_hz.max(stop.high_hz));
            }
            _ => stops.push(Stop { carriers: vec![carrier], low_hz, high_hz }),
        }
    }
    stops
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_carriers_of_band_20_take_as_many_stops_as_the_rate_forces() {
        let carriers = [816e6, 796e6, 1815e6, 806e6].map(|hz| WatchedCarrier {
            rat: Rat::Lte,
            hz,
            center_hz: hz,
            width_hz: 9e6,
        });
        let centers =
            |rate| group(&carriers, rate).iter().map(|stop| stop.center_hz() / 1e6).collect::<Vec<_>>();
        assert_eq!(centers(38.4e6), [806.0, 1815.0]);
        assert_eq!(centers(25e6), [801.0, 816.0, 1815.0]);
        assert_eq!(centers(2.4e6), [796.0, 806.0, 816.0, 1815.0]);
    }
}
