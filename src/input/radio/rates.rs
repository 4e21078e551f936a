//! Chooses a sample rate among those that a radio offers.

use cellwarn_dsp::Bandwidth;

use super::driver::{Capabilities, ValueRange};
use crate::units::RATES;

/// A cell's own guard bands are a tenth of its width, which leaves a radio's filter room to roll off.
pub const GUARD: f64 = 1.1;
/// Beyond this multiple of the customary rate, a tighter fit is the better use of bus and processor.
const GENEROUS: f64 = 1.5;

impl Capabilities {
    /// The rate for a cell `offset_hz` from the centre of the samples; the radio's highest if none holds it.
    pub fn rate_for(&self, cell: Bandwidth, offset_hz: f64) -> f64 {
        let least = cell.occupied_hz() * GUARD + 2.0 * offset_hz.abs();
        let mut customary = Bandwidth::ALL.into_iter().map(Bandwidth::native_rate);
        let customary = customary.find(|&rate| rate >= least.max(cell.native_rate())).unwrap_or(least);
        self.rate_near(customary, least)
    }

    /// The rate for carriers whose subcarriers span this much.
    pub fn rate_for_span(&self, span_hz: f64) -> f64 {
        let (least, step) = (span_hz * GUARD, Bandwidth::Prb25.native_rate());
        let customary = Bandwidth::ALL.into_iter().map(Bandwidth::native_rate).find(|&rate| rate >= least);
        self.rate_near(customary.unwrap_or((least / step).ceil() * step), least)
    }

    fn rate_near(&self, customary: f64, least: f64) -> f64 {
        self.rate_from(customary)
            .filter(|&rate| rate <= GENEROUS * customary)
            .or_else(|| self.highest_rate().filter(|&rate| rate < customary))
            .or_else(|| self.rate_from(least))
            .unwrap_or(customary)
    }

    /// The widest cell whose warnings the radio can receive.
    pub fn widest_cell(&self) -> Option<Bandwidth> {
        let highest = self.highest_rate()?;
        Bandwidth::ALL.into_iter().rev().find(|cell| cell.occupied_hz() < highest)
    }

    fn usable_rates(&self) -> impl Iterator<Item = &ValueRange> {
        self.rates.iter().filter(|span| span.max >= *RATES.start() && span.min <= *RATES.end())
    }

    pub fn highest_rate(&self) -> Option<f64> {
        self.usable_rates().map(|span| span.max.min(*RATES.end())).max_by(f64::total_cmp)
    }

    /// The lowest rate on offer that is at least `least`.
    fn rate_from(&self, least: f64) -> Option<f64> {
        let lowest = |span: &ValueRange| match span.step {
            step if step > 0.0 => span.limit(span.min + ((least - span.min) / step).ceil() * step),
            _ => span.limit(least),
        };
        self.usable_rates().map(lowest).filter(|&rate| rate >= least).min_by(f64::total_cmp)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn radio(spans: &[(f64, f64, f64)]) -> Capabilities {
        let rates = spans.iter().map(|&(min, max, step)| ValueRange {
            min: min * 1e6,
            max: max * 1e6,
            step: step * 1e6,
        });
        Capabilities { rates: rates.collect(), ..Capabilities::default() }
    }

    fn rates(radio: &Capabilities) -> [f64; 6] {
        Bandwidth::ALL.map(|cell| radio.rate_for(cell, 0.0) / 1e6)
    }

    #[test]
    fn a_free_choice_and_a_silent_driver_get_the_customary_rates() {
        for radio in [radio(&[(0.2, 61.44, 0.0)]), radio(&[])] {
            assert_eq!(rates(&radio), [1.92, 3.84, 7.68, 15.36, 23.04, 30.72]);
            assert_eq!(radio.rate_for(Bandwidth::Prb25, -2.3e6), 15.36e6);
        }
    }

    #[test]
    fn a_hackrf_gets_whole_megasamples_and_holds_20_mhz() {
        let hackrf = radio(&[(1.0, 20.0, 1.0)]);
        assert_eq!(rates(&hackrf), [2.0, 4.0, 8.0, 16.0, 20.0, 20.0]);
        assert_eq!(hackrf.widest_cell(), Some(Bandwidth::Prb100));
    }

    #[test]
    fn an_rtl_sdr_stops_at_3_mhz_and_a_sound_card_has_nothing() {
        let rtl = radio(&[(0.225, 0.3, 0.0), (0.9, 3.2, 0.0)]);
        assert_eq!(rates(&rtl)[..3], [1.92, 3.2, 3.2]);
        assert_eq!(rtl.widest_cell(), Some(Bandwidth::Prb15));
        assert_eq!(radio(&[(0.048, 0.048, 0.0)]).widest_cell(), None);
    }
}
