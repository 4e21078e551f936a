//! Tones, and cells that send in the same resource blocks.

use cellwarn_dsp::*;
use num_complex::Complex32;

use crate::air::{Air, Blocks, Heard, Station, cell, config};

/// Adds a tone whose frequency at second `t` is `hz + drift * t`, `db` above the samples' own power.
fn add_tone(samples: &mut [Complex32], rate: f64, (hz, drift): (f64, f64), db: f32) {
    let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
    let amplitude = (power * 10f32.powf(db / 10.0)).sqrt();
    for (n, sample) in samples.iter_mut().enumerate() {
        let t = n as f64 / rate;
        let turns = (hz * t + drift * t * t / 2.0).fract();
        *sample += Complex32::from_polar(amplitude, (std::f64::consts::TAU * turns) as f32);
    }
}

fn tones(heard: &Heard) -> Vec<Tone> {
    heard
        .0
        .iter()
        .filter_map(|output| if let Output::Tone(tone) = output { Some(*tone) } else { None })
        .collect()
}

#[test]
fn a_tone_far_above_the_cell_is_told_once_and_costs_no_block() {
    // Among the synchronisation signals, beside the DC offset, drifting, and at a rate that fits no FFT.
    for (bandwidth, rate, tone, db) in [
        (Bandwidth::Prb6, 1.92e6, (153_700.0, 0.0), 25.0),
        (Bandwidth::Prb6, 2.048e6, (-4_000.0, 0.0), 15.0),
        (Bandwidth::Prb15, 3.84e6, (-300_000.0, 200.0), 12.0),
    ] {
        let mut air = Air::new(rate, vec![Station::new(cell(57, bandwidth))], 1);
        let mut samples = air.samples(450);
        add_tone(&mut samples, rate, tone, db);
        let heard = Heard::of(config(rate), &samples);
        assert_eq!(heard.missed(&air.sent), [], "{tone:?}");
        assert!(
            matches!(tones(&heard)[..], [told] if (told.offset_hz - tone.0).abs() < 50.0),
            "{:?}",
            tones(&heard)
        );
    }
}

#[test]
fn a_tone_that_begins_later_is_removed_before_the_cell_is_lost() {
    let mut air = Air::new(1.92e6, vec![Station::new(cell(57, Bandwidth::Prb6))], 1);
    let mut samples = air.samples(700);
    add_tone(&mut samples[1920 * 250..], 1.92e6, (90_000.0, 0.0), 20.0);
    let heard = Heard::of(config(1.92e6), &samples);
    let missed = heard.missed(&air.sent);
    assert!(missed.iter().all(|&(_, sfn, ..)| (20..38).contains(&sfn)), "{missed:?}");
    assert_eq!((heard.found().len(), tones(&heard).len()), (1, 1));
}

#[test]
fn an_idle_cell_without_noise_is_no_tone() {
    let mut station = Station { snr_db: 80.0, ..Station::new(cell(57, Bandwidth::Prb15)) };
    station.radio.load = 0.0;
    let heard = Heard::of(config(3.84e6), &Air::new(3.84e6, vec![station], 1).samples(900));
    assert_eq!(tones(&heard), []);
}

#[test]
fn sectors_that_send_in_the_same_blocks_are_read_one_beneath_the_other() {
    for ports in Ports::ALL {
        let sector = |pci, snr_db, offset_hz| {
            let mut station =
                Station { snr_db, ..Station::new(Cell { ports, ..cell(pci, Bandwidth::Prb25) }) };
            (station.radio.load, station.radio.offset_hz) = (0.0, offset_hz);
            station
        };
        let stations = vec![sector(30, 30.0, 0.0), sector(31, 24.0, 40.0), sector(32, 18.0, -25.0)];
        let mut air = Air::new(4.8e6, stations, 1);
        let decoded = Heard::of(config(4.8e6), &air.samples(700)).checked(&air.sent);
        // Once all three have been found.
        let late = |blocks: &Blocks, pci| {
            blocks.keys().filter(|key| key.0 == pci && (30..64).contains(&key.1)).count()
        };
        for (pci, tenths) in [(30, 10), (31, 9), (32, 6)] {
            let (got, sent) = (late(&decoded, pci), late(&air.sent, pci));
            assert!(10 * got >= tenths * sent, "{ports:?}, cell {pci}: {got} of {sent}");
        }
    }
}
