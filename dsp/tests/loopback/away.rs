//! A radio that visits a carrier for a moment at a time.

use cellwarn_dsp::*;

use crate::air::{Air, Heard, Station, block, cell, config};

const RATE: f64 = 1.92e6;

/// The visits in which SIB1 was decoded. Each time away is miscounted by `error` samples.
fn visits_with_sib1(center_hz: Option<f64>, visit_ms: usize, error: u64) -> Vec<usize> {
    let mut station = Station::new(cell(77, Bandwidth::Prb6));
    (station.radio.clock_error_ppm, station.radio.offset_hz) = (23.0, 18.5e3);
    let mut air = Air::new(RATE, vec![station], 1);
    let mut config = config(RATE);
    config.center_hz = center_hz;
    let (mut receiver, mut outputs) = (Receiver::new(config).unwrap(), Vec::new());
    receiver.push(block(&air.samples(60), 1), &mut outputs);
    let has_sib1 = |visit: &usize| {
        // SIB1 starts 12 ms after the first sample, and every visit starts 4 ms before one.
        let away_ms = 308 + 20 * visit - if *visit == 0 { 0 } else { 8 + visit_ms };
        receiver.skip_away(air.samples(away_ms).len() as u64 + error, &mut outputs);
        let mut heard = Heard::default();
        receiver.push(block(&air.samples(visit_ms), 1), &mut heard.0);
        heard.checked(&air.sent).values().any(|bytes| bytes[0] == 1)
    };
    (0..8).filter(has_sib1).collect()
}

#[test]
fn a_remembered_cell_gives_sib1_in_less_time_than_a_search_takes() {
    assert_eq!(visits_with_sib1(Some(806e6), 13, 0).len(), 8);
    assert_eq!(visits_with_sib1(Some(806e6), 13, 700), [0; 0]);
}

#[test]
fn a_clock_error_that_the_frequency_does_not_tell_is_learned_from_visit_to_visit() {
    assert!(visits_with_sib1(None, 13, 0).ends_with(&[3, 4, 5, 6, 7]));
}

#[test]
fn a_cell_is_found_again_when_the_time_away_was_miscounted() {
    assert_eq!(visits_with_sib1(Some(806e6), 50, 700).len(), 8);
}
