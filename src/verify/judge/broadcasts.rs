//! Counts broadcasts as the network was ordered to make them: one in each repetition period, however
//! many rounds of its segments that holds.

use crate::record::excerpt::Carriage;
use crate::record::track::Span;

/// A broadcast after a pause may come this share of a period early. Networks time them loosely, and
/// the first may have been received late.
const EARLY: f64 = 0.25;

/// The number of periods in which it was received whole.
pub fn received(carriage: &Carriage, period: f64) -> u32 {
    let wholes = carriage.transmissions.iter().filter_map(|it| Some((it.whole?, it.count)));
    periods(wholes, carriage.complete, period)
}

/// The number of periods in which any of it was on air.
pub fn possible(carriage: &Carriage, period: f64) -> u32 {
    let spans = carriage.transmissions.iter().map(|it| (it.span, u32::MAX));
    periods(spans, carriage.on_air.from, period).max(received(carriage, period))
}

/// The periods from `start` on that these spans touch, each span at most as many as its number.
fn periods(spans: impl Iterator<Item = (Span, u32)>, start: f64, period: f64) -> u32 {
    let (mut count, mut next) = (0u32, 0.0f64);
    for (span, most) in spans {
        let first = ((span.from - start) / period + EARLY).floor();
        let last = ((span.to - start) / period).floor().max(first);
        count = count.saturating_add(((last + 1.0 - first.max(next)) as u32).min(most));
        next = next.max(last + 1.0);
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_in_one_period_are_one_broadcast() {
        let count =
            |spans: &[(f64, f64)]| periods(spans.iter().map(|&(from, to)| (Span { from, to }, 9)), 1.0, 5.0);
        assert_eq!(count(&[(1.0, 5.9)]), 1);
        assert_eq!(count(&[(1.0, 2.0), (3.0, 4.0)]), 1);
        assert_eq!(count(&[(1.0, 1.0), (5.9, 5.9), (16.0, 17.0)]), 3);
        assert_eq!(count(&[(1.0, 12.0)]), 3);
    }
}
