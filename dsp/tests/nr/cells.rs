//! The layouts that a cell can have.

use cellwarn_dsp::nr::*;
use rand::{RngExt, SeedableRng, rngs::SmallRng};

use crate::air::*;

fn received(station: Station) -> Heard {
    let cell = station.radio.cell;
    let heard = assert_received(station.config(), station);
    assert_eq!(heard.found(), [cell]);
    heard
}

fn changed(station: Station, ssb_hz: f64, change: impl Fn(&mut Cell)) -> Station {
    let mut cell = station.radio.cell;
    change(&mut cell);
    Station::new(cell, ssb_hz)
}

#[test]
fn windows_tell_an_empty_beam_from_one_that_is_not_heard() {
    let mut station = Station::tdd(1007);
    station.radio.gains_db = [0.0, 0.0, -4.0, 0.0, -40.0, -3.0, 0.0, 0.0];
    let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
    let heard = Heard::of(config, &air.samples(400));
    heard.checked(&air.sent);
    let settled: Vec<_> = heard.windows().filter(|window| (0.03..0.36).contains(&window.start_t)).collect();
    assert_eq!(settled.len(), 4 * (2 + 4 + 4));
    for window in settled {
        let expected = match (window.beam, window.purpose) {
            (4, _) => Coverage::Unclear,
            (_, Purpose::Si { message: 0 }) => Coverage::Empty,
            _ => Coverage::Decoded,
        };
        assert_eq!(window.coverage, expected, "{window:?}");
    }
    let signals = heard
        .observations()
        .filter_map(|seen| if let Observation::Signal(signal) = seen { Some(signal) } else { None });
    let beams = &signals.last().unwrap().beams;
    assert_eq!(
        beams.iter().map(|beam| (beam.beam, beam.is_received_well)).collect::<Vec<_>>(),
        [(0, true), (2, true), (4, false), (5, true)]
    );
    assert!(
        (beams[0].snr_db - 15.0).abs() < 0.5 && (beams[0].level_dbfs - beams[1].level_dbfs - 4.0).abs() < 0.3,
        "{beams:?}"
    );
}

#[test]
fn every_pair_of_spacings() {
    received(Station::tdd(0));
    let mut case_b = changed(Station::narrow(77), 2155.25e6, |cell| {
        (cell.pattern, cell.coreset_zero) = (SsbPattern::B, 2)
    });
    case_b.radio.layout.ssb_positions = 0b1001_0000;
    case_b.radio.layout.paging.first_monitoring_occasions = vec![5];
    received(case_b);
    received(changed(Station::narrow(500), 1842.05e6, |cell| {
        (cell.spacing, cell.coreset_zero) = (Spacing::Khz30, 1)
    }));
    // n79 has its own table.
    received(changed(Station::tdd(9), 4800e6, |cell| cell.coreset_zero = 1));
}

#[test]
fn si_and_paging_in_search_space_zero() {
    for index in [2, 3, 9] {
        let mut station = changed(Station::narrow(300), 782.55e6, |cell| {
            (cell.search_space_zero, cell.coreset_zero) = (index, 6)
        });
        station.radio.gains_db[1] = -7.0;
        let layout = &mut station.radio.layout;
        (layout.si_space, layout.paging_space, layout.ssb_positions) =
            (Monitoring::Zero, Monitoring::Zero, 0xc0);
        layout.paging = with!(PagingCycle { frames: 32, frame_spacing: 2, occasions: 1 });
        received(station);
    }
}

#[test]
fn a_coreset_of_its_own_with_several_occasions_in_a_slot() {
    let mut station = changed(Station::narrow(41), 782.55e6, |cell| cell.coreset_zero = 6);
    let interleaving = Some(with!(Interleaving { bundle_size: 2, rows: 3, shift: Some(7) }));
    let layout = &mut station.radio.layout;
    layout.coreset = Some(with!(Coreset {
        groups: 0b11011 << 21,
        symbols: 2,
        interleaving: interleaving,
        scrambling_id: Some(40_000)
    }));
    let mut space = every_slot();
    (space.coreset_id, space.symbols) = (1, 1 << 13 | 1 << 6);
    (layout.si_space, layout.paging_space) = (Monitoring::Common(space.clone()), Monitoring::Common(space));
    layout.paging.first_monitoring_occasions = vec![13];
    station.style = |transmission, sfn| transmission.is_interleaved = sfn % 2 == 0;
    received(station);
}

#[test]
fn every_default_time_allocation_scaling_and_redundancy_version() {
    for position in [2, 3] {
        let mut station = changed(Station::narrow(12), 782.55e6, |cell| {
            (cell.coreset_zero, cell.type_a_position) = (6, position)
        });
        station.radio.layout.paging.occasions = 2;
        station.radio.layout.paging.first_monitoring_occasions = vec![6, 8];
        station.style = |transmission, sfn| {
            (transmission.rv, transmission.scaling, transmission.is_interleaved) =
                ((sfn / 8 % 4) as u8, (sfn % 2) as u8, sfn % 5 < 2);
            transmission.mcs = 0;
            if let Purpose::Paging { index, .. } = transmission.purpose {
                (transmission.bytes, transmission.time_allocation) =
                    (vec![sfn as u8 + 1; 5], Some((2 * sfn as u8 % 16) + index));
            }
        };
        station.first_sfn = 0;
        let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
        let decoded = Heard::of(config, &air.samples(260)).checked(&air.sent);
        let pages = |all: &Sent| {
            all.keys().filter(|key| key.1 < 25 && matches!(key.3, Purpose::Paging { .. })).count()
        };
        assert_eq!((pages(&decoded), pages(&air.sent)), (32, 32));
    }
}

#[test]
fn blocks_around_the_ssb_their_own_dci_and_in_a_later_slot() {
    let mut station =
        changed(Station::narrow(5), 782.55e6, |cell| (cell.coreset_zero, cell.type_a_position) = (1, 2));
    let time = |k0, is_type_b, start_and_length| {
        with!(TimeAllocation { k0: k0, is_type_b: is_type_b, start_and_length: start_and_length })
    };
    // Symbols 0 to 6, which hold the CORESET, and symbols 6 to 9 three slots on, where beam 1 has its SSB in 8 to 11.
    station.radio.layout.time_allocations = vec![time(0, false, 84), time(3, true, 48)];
    station.radio.layout.ssb_positions = 0x40;
    station.style = |transmission, _| match transmission.purpose {
        Purpose::Sib1 => {}
        Purpose::Si { .. } => transmission.time_allocation = Some(0),
        _ => {
            (transmission.time_allocation, transmission.is_around_ssb, transmission.mcs) = (Some(1), true, 0)
        }
    };
    received(station);
}

#[test]
fn ssbs_every_5_and_every_80_ms() {
    for period_ms in [5, 80] {
        let mut station = Station::narrow(222);
        station.radio.layout.ssb_period_ms = period_ms;
        let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
        let heard = Heard::of(config, &air.samples(900));
        assert_eq!(heard.found().len(), 1);
        let late = |all: &Sent| all.keys().filter(|key| (60..75).contains(&key.1)).count();
        assert_eq!(late(&heard.checked(&air.sent)), late(&air.sent));
    }
}

#[test]
fn a_cell_with_no_sib1_is_found_and_no_more() {
    let station = changed(Station::tdd(88), 3509.76e6, |cell| cell.k_ssb = 31);
    let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
    let heard = Heard::of(config, &air.samples(100));
    assert!(
        matches!(heard.observations().next(), Some(Observation::Found { coreset_zero: None, cell, .. }) if cell.k_ssb == 31)
    );
    assert!(
        heard
            .observations()
            .skip(1)
            .all(|seen| matches!(seen, Observation::Frame { .. } | Observation::Signal(_)))
    );
}

#[test]
fn two_cells_whose_ssbs_coincide() {
    // The second pair also shares a PSS.
    for pcis in [[100, 200], [100, 202]] {
        let mut stations = pcis.map(Station::narrow);
        (stations[1].snr_db, stations[1].radio.cell.search_space_zero) = (11.0, 4);
        stations[1].radio.layout.paging.first_monitoring_occasions = vec![9];
        stations.iter_mut().for_each(|station| {
            station.radio.load = 0.1;
            station.style = |sent, _| (sent.cces, sent.mcs) = (8, 0);
        });
        let (config, mut air) = (stations[0].config(), Air::new(stations[0].radio.rate, stations.into()));
        let heard = Heard::of(config, &air.samples(300));
        assert_eq!(heard.found().len(), 2);
        assert!(pcis.iter().all(|&pci| share_decoded(&heard, &air.sent, pci) > 0.75), "{pcis:?}");
    }
}

#[test]
fn no_sib1_can_upset_the_receiver() {
    let mut rng = SmallRng::seed_from_u64(1);
    for _ in 0..60 {
        // Mostly small numbers, which are the ones that mean something.
        let mut any =
            || -> u16 { rng.random::<u16>() >> u8::max(rng.random_range(0..16), rng.random_range(0..16)) };
        let mut space = || {
            let candidates = [0; 5].map(|_| any() as u8);
            Monitoring::Common(with!(SearchSpace {
                coreset_id: any() as u8 % 2,
                period_slots: any(),
                offset_slots: any(),
                duration_slots: any(),
                symbols: any() << (any() % 14),
                candidates: candidates
            }))
        };
        let (si_space, paging_space) = (space(), space());
        let interleaving = (any() % 2 == 0).then(|| {
            with!(Interleaving { bundle_size: any() as u8 % 7, rows: any() as u8 % 7, shift: Some(any()) })
        });
        let pattern =
            with!(TddPattern { period_us: any(), uplink_slots: any(), uplink_symbols: any() as u8 });
        let mut station = Station::narrow(3);
        station.claimed = Some(with!(Layout {
            offset_to_point_a: any(),
            offset_to_carrier: any(),
            location_and_bandwidth: any(),
            ssb_positions: any() as u8 | (any() as u8) << 7,
            ssb_period_ms: any(),
            tdd: Some(with!(Tdd { patterns: vec![pattern; usize::from(any() % 3)] })),
            coreset: Some(with!(Coreset {
                groups: u64::from(any()) << (any() % 49),
                symbols: any() as u8 % 5,
                interleaving: interleaving
            })),
            si_space: si_space,
            paging_space: paging_space,
            time_allocations: (0..any() % 4)
                .map(|_| with!(TimeAllocation {
                    k0: any() as u8,
                    is_type_b: any() % 2 == 0,
                    start_and_length: any() as u8
                }))
                .collect(),
            window_slots: any(),
            period_frames: vec![any(), any()],
            paging: with!(PagingCycle {
                frame_spacing: any(),
                frame_offset: any(),
                occasions: any() as u8,
                first_monitoring_occasions: vec![any()]
            }),
        }));
        let (config, mut air) = (station.config(), Air::new(station.radio.rate, vec![station]));
        assert_eq!(Heard::of(config, &air.samples(70)).found().len(), 1);
    }
}

#[test]
fn a_short_message_in_a_dci_of_its_own_is_joined_to_the_records() {
    let heard = received(Station { splits_paging: true, ..Station::narrow(21) });
    let is_joined = |it: &Observation| matches!(it, Observation::Occasion(it) if it.short_message == Some(0x80) && matches!(it.outcome, Outcome::Decoded(_)));
    assert!(heard.observations().any(is_joined));
}
