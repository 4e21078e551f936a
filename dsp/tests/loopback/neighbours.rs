//! Several cells, and several carriers.

use std::collections::BTreeSet;

use cellwarn_dsp::*;

use crate::air::{Air, Heard, Station, block, cell, config};

fn pcis(heard: &Heard) -> BTreeSet<u16> {
    heard.found().iter().map(|cell| cell.pci).collect()
}

/// A cell 9 dB below an idle one whose frames start with its own.
fn overshadowed(pci: u16) -> Vec<Station> {
    let mut strong = Station { snr_db: 29.0, first: 7003, ..Station::new(cell(100, Bandwidth::Prb25)) };
    strong.radio.load = 0.0;
    vec![strong, Station { snr_db: 20.0, ..Station::new(cell(pci, Bandwidth::Prb25)) }]
}

#[test]
fn a_synchronous_neighbour_is_read_beneath_a_stronger_cell() {
    // The first has the strong cell's PSS and pilot positions; the second has its pilots among the data.
    for pci in [106, 101] {
        let mut air = Air::new(7.68e6, overshadowed(pci), 1);
        let heard = Heard::of(config(7.68e6), &air.samples(400));
        assert_eq!(pcis(&heard), [100, pci].into());
        // Its other blocks collide with the strong cell's, which are scheduled alike.
        let decoded = heard.checked(&air.sent);
        let share = |pci| {
            decoded.keys().filter(|key| key.0 == pci).count() as f32
                / air.sent.keys().filter(|key| key.0 == pci).count() as f32
        };
        assert!(share(100) == 1.0 && share(pci) > 0.3, "{pci}: {} and {}", share(100), share(pci));
    }
}

#[test]
fn cells_that_were_not_asked_for_are_not_reported() {
    let mut config = config(7.68e6);
    config.pcis = vec![101];
    let heard = Heard::of(config, &Air::new(7.68e6, overshadowed(101), 1).samples(160));
    assert_eq!(heard.reports().map(|report| report.cell.pci).collect::<BTreeSet<_>>(), [101].into());
}

#[test]
fn cells_come_and_go_while_another_is_followed() {
    let passing = Station { on_air: 500..1200, first: 6, ..Station::new(cell(77, Bandwidth::Prb6)) };
    let heard = Heard::of(
        config(1.92e6),
        &Air::new(1.92e6, vec![Station::new(cell(3, Bandwidth::Prb6)), passing], 1).samples(1900),
    );
    let lost: Vec<_> = heard.reports().filter(|report| report.observation == Observation::Lost).collect();
    assert_eq!(pcis(&heard), [3, 77].into());
    assert!(
        matches!(lost[..], [Report { t, cell: CellId { pci: 77, .. }, .. }] if (t - 1.2).abs() < 0.02),
        "{lost:?}"
    );
}

#[test]
fn every_carrier_is_found_on_its_raster_point_despite_the_crystal() {
    let at = |pci, bandwidth, offset_hz: f64, snr_db| {
        let mut station = Station { snr_db, ..Station::new(cell(pci, bandwidth)) };
        (station.radio.offset_hz, station.radio.clock_error_ppm) = (offset_hz + 18e3, 20.0);
        station
    };
    let stations = vec![
        at(1, Bandwidth::Prb25, -2.4e6, 30.0),
        at(2, Bandwidth::Prb15, 1.6e6, 10.0),
        at(1, Bandwidth::Prb6, 3.9e6, 10.0),
    ];
    let (mut air, mut config) = (Air::new(10e6, stations, 1), config(10e6));
    (config.offset_hz, config.center_hz) = (None, Some(900e6));
    let heard = Heard::of(config, &air.samples(80));
    let has_block = |report: &&Report| matches!(&report.observation, Observation::Subframe(at) if matches!(at.si, Outcome::Decoded(_)));
    let cells: BTreeSet<_> =
        heard.reports().filter(has_block).map(|report| (report.cell.offset_hz, report.cell.pci)).collect();
    assert_eq!(cells, [(-2_400_000, 1), (1_600_000, 2), (3_900_000, 1)].into());
}

/// A search of all carriers, in which cell 4 comes on air off centre at `start_ms`.
fn late_carrier(start_ms: usize, length_ms: usize) -> Heard {
    let mut station = Station { on_air: start_ms..usize::MAX, ..Station::new(cell(4, Bandwidth::Prb6)) };
    station.radio.offset_hz = 1.5e6;
    let mut config = config(4.8e6);
    config.offset_hz = None;
    Heard::of(config, &Air::new(4.8e6, vec![station], 1).samples(length_ms))
}

#[test]
fn a_carrier_that_comes_on_air_later_is_found_out_of_turn() {
    assert_eq!(pcis(&late_carrier(250, 560)), [4].into());
}

#[test]
fn a_seventeenth_carrier_is_left_out_and_told() {
    let station = |n: u16| {
        let mut station = Station::new(cell(n, Bandwidth::Prb6));
        station.radio.offset_hz = (f64::from(n) - 8.0) * 1.3e6;
        station
    };
    let mut config = config(23.04e6);
    config.offset_hz = None;
    let (mut receiver, mut heard) = (Receiver::new(config).unwrap(), Heard::default());
    receiver.push(block(&Air::new(23.04e6, (0..17).map(station).collect(), 1).samples(30), 1), &mut heard.0);
    assert!(receiver.is_crowded());
    assert_eq!(pcis(&heard).len(), 16);
}

#[test]
fn a_carrier_is_found_although_the_first_samples_are_spoilt() {
    assert_eq!(pcis(&late_carrier(25, 80)), [4].into());
}
