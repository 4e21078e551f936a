//! Sensitivity, and that nothing is invented at its edge.

use cellwarn_dsp::Propagation;
use cellwarn_dsp::nr::*;

use crate::air::*;

fn weak(snr_db: f32, propagation: Propagation) -> Station {
    let mut station = Station::narrow(321);
    (station.snr_db, station.radio.propagation) = (snr_db, propagation);
    station.style = |transmission, sfn| {
        (transmission.cces, transmission.mcs, transmission.rv) = (8, 0, (sfn / 2 % 4) as u8)
    };
    station
}

/// What is decoded in some seconds, each of which is checked.
fn right_blocks(station: Option<Station>, seconds: usize) -> Vec<Purpose> {
    let (cell, config) = (station.as_ref().map(|station| station.radio.cell), Station::narrow(0).config());
    let (mut air, mut right) = (Air::new(config.rate, station.into_iter().collect()), Vec::new());
    let mut receiver = Receiver::new(config).unwrap();
    for _ in 0..seconds {
        let mut heard = Heard::default();
        receiver.push(block(&air.samples(1000), 1), &mut heard.0);
        assert!(heard.found().iter().all(|&found| Some(found) == cell), "{:?}", heard.found());
        right.extend(heard.checked(&air.sent).into_keys().map(|key| key.3));
        // Frame numbers come round again, so what is older than the latest report is forgotten.
        let frames = heard
            .observations()
            .filter_map(|seen| if let Observation::Frame { sfn } = seen { Some(*sfn) } else { None });
        if let Some(latest) = frames.last() {
            air.sent.retain(|key, _| (key.1 + 1024 + 2 - latest) % 1024 < 512);
        }
    }
    right
}

#[test]
fn system_information_is_combined_far_below_what_one_transmission_needs() {
    for (snr_db, propagation) in [(-11.0, Propagation::Static), (-9.0, Propagation::Eva(70.0))] {
        let right = right_blocks(Some(weak(snr_db, propagation)), 3);
        let segments = right.iter().filter(|purpose| matches!(purpose, Purpose::Si { .. })).count();
        assert!(segments >= 3, "{propagation:?} {segments}");
    }
}

/// From where most blocks decode to where hardly any does.
fn edge_of_reception(seconds: usize) -> usize {
    let channels =
        [Propagation::Static, Propagation::Epa(5.0), Propagation::Eva(70.0), Propagation::Etu(300.0)];
    let stations =
        [-5.0, -8.0, -11.0].into_iter().flat_map(|snr_db| channels.map(|channel| weak(snr_db, channel)));
    stations.map(|station| right_blocks(Some(station), seconds).len()).sum()
}

#[test]
fn noise_and_weak_signals_give_nothing_wrong() {
    assert_eq!(right_blocks(None, 3), []);
    assert!(edge_of_reception(1) > 300);
}

#[test]
#[ignore = "takes half an hour"]
fn an_hour_of_noise_gives_nothing() {
    assert_eq!(right_blocks(None, 3600), []);
}

#[test]
#[ignore = "takes half an hour"]
fn an_hour_of_weak_signal_gives_nothing_wrong() {
    let right = edge_of_reception(300);
    println!("{right} right blocks and short messages");
    assert!(right > 90_000);
}
