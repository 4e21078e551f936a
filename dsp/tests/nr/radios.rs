//! What radios and recordings do to the samples.

use cellwarn_dsp::nr::*;
use cellwarn_dsp::{Propagation, Stage};
use num_complex::Complex32;

use crate::air::*;

fn on_air(station: Station, ms: usize) -> (Config, Vec<Complex32>, Sent) {
    let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
    (config, air.samples(ms), air.sent)
}

#[test]
fn any_rate_and_a_crystal_100_ppm_off_with_and_without_the_frequency() {
    let cases = [
        (Station::narrow(1), 7_142_857.0, 100.0, true),
        (Station::narrow(2), 8e6, -100.0, false),
        (Station::tdd(3), 12.5e6, -100.0, true),
        (Station::tdd(4), 15.36e6, 60.0, false),
    ];
    for (mut station, rate, ppm, is_known) in cases {
        (station.radio.rate, station.radio.offset_hz) = (rate, station.radio.offset_hz + 700e3);
        let (mut config, offset_hz) = (station.config(), station.radio.offset_hz);
        config.center_hz = config.center_hz.filter(|_| is_known);
        station.detune(ppm);
        let heard = assert_received(config, station);
        assert!(!is_known || heard.reports().all(|report| report.cell.offset_hz == offset_hz as i64));
        let errors = heard.observations().filter_map(|seen| {
            if let Observation::Signal(signal) = seen { Some(signal.clock_error_ppm) } else { None }
        });
        assert!((f64::from(errors.last().unwrap()) - ppm).abs() < 1.0);
    }
}

#[test]
fn case_b_and_the_table_of_n79_are_found_without_the_frequency() {
    for (pattern, coreset_zero, ssb_hz) in [(SsbPattern::B, 2, 2155.25e6), (SsbPattern::C, 1, 4800e6)] {
        let mut cell = Station::tdd(66).radio.cell;
        (cell.pattern, cell.coreset_zero) = (pattern, coreset_zero);
        let (mut config, samples, sent) = on_air(Station::new(cell, ssb_hz), 600);
        config.center_hz = None;
        let heard = Heard::of(config, &samples);
        assert_eq!(heard.found().last(), Some(&cell));
        assert!(heard.checked(&sent).len() > 15);
    }
}

#[test]
fn a_mirrored_spectrum_with_dc_and_a_tone() {
    let (config, mut samples, sent) = on_air(Station::narrow(7), 300);
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample = sample.conj()
            + Complex32::new(4.0, -3.0)
            + Complex32::cis((n % 1000) as f32 * 0.067 * std::f32::consts::TAU) * 3.0;
    }
    let heard = Heard::of(config, &samples);
    assert!(matches!(heard.observations().next(), Some(Observation::Found { mirrored: true, .. })));
    assert!(share_decoded(&heard, &sent, 7) > 0.9);
}

#[test]
fn fast_fading_with_long_echoes() {
    let mut station = Station::narrow(8);
    (station.radio.propagation, station.snr_db) = (Propagation::Etu(300.0), 12.0);
    assert_received(station.config(), station);
}

#[test]
fn lost_samples_are_never_taken_for_silence() {
    let (config, samples, sent) = on_air(Station::narrow(9), 500);
    let at = |ms: f64| (ms * config.rate / 1e3) as usize;
    for (lost_ms, is_marked, finds) in
        [(0.3, false, 2), (20.0, false, 2), (33.3, false, 2), (13.0, true, 1), (150.0, true, 2)]
    {
        let (mut receiver, mut heard) = (Receiver::new(config.clone()).unwrap(), Heard::default());
        receiver.push(block(&samples[..at(143.0)], 1), &mut heard.0);
        receiver.skip(if is_marked { at(lost_ms) as u64 } else { 0 }, &mut heard.0);
        receiver.push(block(&samples[at(143.0) + at(lost_ms)..], 1), &mut heard.0);
        receiver.finish(&mut heard.0);
        let late = |all: &Sent| all.keys().filter(|key| (32..44).contains(&key.1)).count();
        assert_eq!((heard.found().len(), late(&heard.checked(&sent))), (finds, late(&sent)), "{lost_ms}");
        assert_eq!(heard.observations().filter(|seen| **seen == Observation::Lost).count(), finds - 1);
    }
    let mut filled = samples.clone();
    filled[at(143.0)..at(159.0)].fill(Complex32::ZERO);
    let mut outside = Heard::of(config.clone(), &samples).checked(&sent);
    outside.retain(|key, _| !((10, 3)..(11, 9)).contains(&(key.1, key.2)));
    assert_eq!(Heard::of(config, &filled).checked(&sent), outside);
}

#[test]
fn the_reports_do_not_depend_on_the_blocks() {
    let (config, samples, _) = on_air(Station::narrow(10), 250);
    let (mut receiver, mut heard) = (Receiver::new(config.clone()).unwrap(), Heard::default());
    receiver.push(block(&samples, 1), &mut heard.0);
    receiver.finish(&mut heard.0);
    assert!(heard.0.len() > 100 && heard == Heard::of(config, &samples));
}

#[test]
fn either_antenna_alone_is_enough() {
    let (config, samples, sent) = on_air(Station::narrow(11), 400);
    let noise = Air::new(config.rate, Vec::new()).samples(400);
    for pair in [[&samples, &noise], [&noise, &samples]] {
        let both: Vec<_> =
            pair[0].iter().zip(pair[1]).flat_map(|(&first, &second)| [first, second]).collect();
        let (mut receiver, mut heard) = (Receiver::new(config.clone()).unwrap(), Heard::default());
        receiver.push(block(&both, 2), &mut heard.0);
        assert_eq!(share_decoded(&heard, &sent, 11), 1.0);
    }
}

#[test]
fn a_coreset_wider_than_the_samples_says_what_it_needs() {
    let mut cell = Station::narrow(12).radio.cell;
    cell.coreset_zero = 6;
    let mut station = Station::new(cell, 782.55e6);
    (station.radio.rate, station.radio.offset_hz) = (15.36e6, 3e6);
    let (config, mut samples, _) = on_air(station, 100);
    // Retunes by 2 MHz, so that the CORESET's top folds over the edge and the SSB does not.
    let turn = |n: usize| Complex32::cis((n % 192 * 25) as f32 / 192.0 * std::f32::consts::TAU);
    samples.iter_mut().enumerate().for_each(|(n, sample)| *sample *= turn(n));
    let mut retuned = config.clone();
    retuned.center_hz = config.center_hz.map(|hz| hz - 2e6);
    let heard = Heard::of(retuned, &samples);
    let advice = Observation::TooNarrow { needed_rate: 11.52e6, needed_offset_hz: 5.33e6 };
    assert_eq!(heard.observations().nth(1), Some(&advice));
}

#[test]
fn the_search_can_be_stopped_and_says_how_far_it_came() {
    let (config, samples, _) = on_air(Station::narrow(13), 100);
    let noise = Air::new(config.rate, Vec::new()).samples(100);
    let silence = vec![Complex32::ZERO; noise.len()];
    for (samples, is_searching, stage) in [
        (&samples, true, Stage::Mib(13)),
        (&samples, false, Stage::Silence),
        (&noise, true, Stage::Noise),
        (&silence, true, Stage::Silence),
    ] {
        let (mut receiver, mut outputs) = (Receiver::new(config.clone()).unwrap(), Vec::new());
        receiver.set_searching(is_searching);
        receiver.push(block(samples, 1), &mut outputs);
        receiver.finish(&mut outputs);
        assert_eq!((receiver.stage(), receiver.is_idle()), (stage, !is_searching));
    }
}
