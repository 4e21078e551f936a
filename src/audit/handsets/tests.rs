//! Each rule of each profile, on a simulated clock.

use super::handset::Profile::{Published, Ran2Draft};
use super::*;
use crate::audit::air::Indication;
use crate::event::Kind;
use crate::warning::HOUR_S;

const ALL: PerKind<bool> = PerKind([true; 3]);
const NONE: PerKind<bool> = PerKind([false; 3]);
const NETWORK_WIDE: u16 = 0x4010;
const PERIODS_S: [f64; 6] = [2.0, 60.0, 1800.0, HOUR_S, 12.0 * HOUR_S, 24.0 * HOUR_S];

fn cell(plmn: &str, tac: u32, cell_id: u64) -> Arc<Origin> {
    Arc::new(Origin {
        plmns: vec![plmn.to_owned()],
        tac: Some(tac),
        cell_id: Some(cell_id),
        ..Origin::default()
    })
}

fn home() -> Arc<Origin> {
    cell("00101", 1, 1)
}

fn part(kind: Kind, serial_number: u16, number: u8, last: bool) -> Part {
    Part { id: Id { kind, message_id: 4370, serial_number }, number, last }
}

fn single(kind: Kind, serial_number: u16) -> Part {
    part(kind, serial_number, 0, true)
}

fn wake(handset: &mut Handset) {
    [Indication::Etws, Indication::Cmas].into_iter().for_each(|indication| handset.indication(indication));
    handset.boundary();
    handset.schedule(ALL);
}

fn awake(profile: Profile) -> Handset {
    let mut handset = Handset::new(profile, home());
    wake(&mut handset);
    handset
}

fn arrive(handset: &mut Handset, cell: Arc<Origin>) {
    handset.enter(cell);
    handset.schedule(ALL);
}

/// The hours at which a warning alerts when it is paged and sent every `period_s` for 80 hours.
fn alert_hours(profile: Profile, kind: Kind, period_s: f64) -> Vec<f64> {
    let mut handset = Handset::new(profile, home());
    let times = (0..).map(|count| f64::from(count) * period_s).take_while(|&t| t < 80.0 * HOUR_S);
    let alerts = times.filter(|&t| {
        wake(&mut handset);
        handset.segment(t, single(kind, NETWORK_WIDE))
    });
    alerts.map(|t| t / HOUR_S).collect()
}

#[test]
fn a_camped_handset_needs_the_matching_indication_and_then_the_schedule() {
    for profile in Profile::ALL {
        let (mut handset, primary) = (Handset::new(profile, home()), single(Kind::EtwsPrimary, 1));
        handset.indication(Indication::Cmas);
        handset.schedule(ALL);
        assert!(!handset.segment(0.0, primary));
        handset.indication(Indication::Etws);
        assert!(!handset.segment(1.0, primary));
        handset.schedule(ALL);
        assert!(handset.segment(2.0, primary));
    }
}

#[test]
fn an_indication_before_the_schedule_is_wasted() {
    let mut handset = Handset::new(Published, home());
    handset.indication(Indication::Cmas);
    handset.schedule(NONE);
    handset.schedule(ALL);
    assert!(!handset.segment(1.0, single(Kind::Cmas, 1)));
}

#[test]
fn a_handset_that_enters_needs_no_paging() {
    for profile in Profile::ALL {
        let mut handset = Handset::new(profile, home());
        arrive(&mut handset, home());
        assert_eq!(Kind::ALL.map(|kind| handset.segment(0.0, single(kind, 1))), [true; 3]);
    }
}

#[test]
fn etws_reception_stops_with_a_whole_notification_and_cmas_goes_on() {
    for profile in Profile::ALL {
        let mut handset = awake(profile);
        assert_eq!(Kind::ALL.map(|kind| handset.segment(0.0, single(kind, 1))), [true; 3]);
        assert_eq!(Kind::ALL.map(|kind| handset.segment(1.0, single(kind, 2))), [false, false, true]);
    }
}

#[test]
fn etws_has_one_assembly_and_cmas_one_for_each_pair() {
    for (profile, kind) in
        Profile::ALL.into_iter().flat_map(|profile| [(profile, Kind::EtwsSecondary), (profile, Kind::Cmas)])
    {
        let other_serial = part(kind, 2, 0, false);
        let other_identifier = Part { id: Id { message_id: 1, serial_number: 1, kind }, ..other_serial };
        for other in [other_serial, other_identifier] {
            let mut handset = awake(profile);
            let alerts = [part(kind, 1, 0, false), other, part(kind, 1, 1, true)]
                .map(|part| handset.segment(0.0, part));
            assert_eq!(alerts, [false, false, kind == Kind::Cmas]);
        }
    }
}

#[test]
fn segments_are_kept_for_three_hours() {
    for (profile, period_s) in
        Profile::ALL.into_iter().flat_map(|profile| PERIODS_S.map(|period| (profile, period)))
    {
        let mut handset = awake(profile);
        handset.segment(0.0, part(Kind::Cmas, 1, 0, false));
        assert_eq!(handset.segment(period_s, part(Kind::Cmas, 1, 1, true)), period_s < 3.0 * HOUR_S);
    }
}

#[test]
fn a_cell_change_drops_segments_and_keeps_the_memory() {
    for profile in Profile::ALL {
        let mut handset = awake(profile);
        assert!(handset.segment(0.0, single(Kind::Cmas, NETWORK_WIDE)));
        handset.segment(0.0, part(Kind::Cmas, 0x4020, 0, false));
        arrive(&mut handset, cell("00101", 2, 2));
        assert!(!handset.segment(1.0, single(Kind::Cmas, NETWORK_WIDE)));
        assert!(!handset.segment(1.0, part(Kind::Cmas, 0x4020, 1, true)));
        assert!(handset.segment(1.0, part(Kind::Cmas, 0x4020, 0, false)));
    }
}

#[test]
fn published_duplicates_go_by_scope_and_draft_ones_by_network() {
    let places = [home(), cell("00101", 1, 2), cell("00101", 2, 3), cell("99970", 1, 1)];
    for (serial, reach) in [(0x0010, 1), (0xc010, 1), (0x8010, 2), (NETWORK_WIDE, 3)] {
        for ((profile, reach), kind) in [(Published, reach), (Ran2Draft, 3)]
            .into_iter()
            .flat_map(|case| Kind::ALL.map(|kind| (case, kind)))
        {
            for (index, place) in places.iter().enumerate() {
                let mut handset = awake(profile);
                assert!(handset.segment(0.0, single(kind, serial)));
                arrive(&mut handset, place.clone());
                assert_eq!(
                    handset.segment(1.0, single(kind, serial)),
                    index >= reach,
                    "{profile:?} {serial:#x}"
                );
            }
        }
    }
}

#[test]
fn published_memory_lasts_24_hours() {
    for (period_s, kind) in PERIODS_S.into_iter().zip(Kind::ALL.into_iter().cycle()) {
        assert_eq!(alert_hours(Published, kind, period_s), [0.0, 24.0, 48.0, 72.0]);
    }
}

#[test]
fn a_draft_cmas_pair_lasts_72_hours() {
    for period_s in PERIODS_S {
        assert_eq!(alert_hours(Ran2Draft, Kind::Cmas, period_s), [0.0, 72.0]);
    }
}

#[test]
fn the_draft_etws_pair_lasts_three_hours() {
    for (period_s, kind) in PERIODS_S.into_iter().zip(Kind::ALL[..2].iter().cycle()) {
        let step = (period_s / HOUR_S).max(3.0) as usize;
        let expected: Vec<f64> = (0..80).step_by(step).map(f64::from).collect();
        assert_eq!(alert_hours(Ran2Draft, *kind, period_s), expected);
    }
}

#[test]
fn the_draft_knows_only_the_latest_etws_pair() {
    for profile in Profile::ALL {
        let mut handset = Handset::new(profile, home());
        let alerts = [1, 2, 1].map(|serial| {
            wake(&mut handset);
            handset.segment(0.0, single(Kind::EtwsPrimary, serial))
        });
        assert_eq!(alerts, [true, true, profile == Ran2Draft]);
    }
}

#[test]
fn the_draft_starts_on_cmas_at_the_next_modification_period() {
    for profile in Profile::ALL {
        let mut handset = Handset::new(profile, home());
        handset.indication(Indication::Cmas);
        handset.schedule(ALL);
        assert_eq!(handset.segment(0.0, single(Kind::Cmas, 1)), profile == Published);
        handset.boundary();
        handset.schedule(ALL);
        assert_eq!(handset.segment(1.0, single(Kind::Cmas, 1)), profile == Ran2Draft);
    }
}

#[test]
fn the_draft_forgets_cmas_pairs_when_sib12_is_no_longer_scheduled() {
    for (profile, period_s) in
        Profile::ALL.into_iter().flat_map(|profile| PERIODS_S.map(|period| (profile, period)))
    {
        let mut handset = awake(profile);
        assert!(handset.segment(0.0, single(Kind::Cmas, 1)));
        handset.schedule(NONE);
        wake(&mut handset);
        let forgotten = profile == Ran2Draft || period_s >= 24.0 * HOUR_S;
        assert_eq!(handset.segment(period_s, single(Kind::Cmas, 1)), forgotten);
    }
}

#[test]
fn the_draft_keeps_64_pairs_and_evicts_the_oldest_with_its_segments() {
    for (profile, others, kept) in [(Ran2Draft, 63, true), (Ran2Draft, 64, false), (Published, 64, true)] {
        for first_is_whole in [false, true] {
            let mut handset = awake(profile);
            handset.segment(0.0, part(Kind::Cmas, 0, 0, first_is_whole));
            (1..=others).for_each(|serial| assert!(handset.segment(1.0, single(Kind::Cmas, serial))));
            let next = if first_is_whole { single(Kind::Cmas, 0) } else { part(Kind::Cmas, 0, 1, true) };
            assert_eq!(handset.segment(2.0, next), kept != first_is_whole);
        }
    }
}

#[test]
fn the_draft_counts_pairs_for_each_network() {
    let mut handset = awake(Ran2Draft);
    handset.segment(0.0, single(Kind::Cmas, 0));
    arrive(&mut handset, cell("99970", 1, 1));
    (1..=70).for_each(|serial| assert!(handset.segment(1.0, single(Kind::Cmas, serial))));
    arrive(&mut handset, home());
    assert!(!handset.segment(2.0, single(Kind::Cmas, 0)));
}
