//! The handset model's results, against times worked out from the schedule.

use super::*;
use crate::audit::air::Indication;
use crate::event::Handsets;

fn latest(events: &[Event], profile: &str) -> Handsets {
    bodies!(events, Handsets).into_iter().rfind(|result| result.profile == profile).unwrap()
}

#[test]
fn each_group_alerts_three_windows_after_it_is_paged() {
    let events = run(healthy().reports(0..4000));
    // The onset is the SIB1 at 1045 ms, and segments come at 1061 ms and every 80 ms after. The
    // first group is paged at 1049 ms and reads SIB1 at 1065 ms; the last at 1359 and 1365 ms.
    let published = latest(&events, "published");
    assert_eq!((published.onset, published.already_on_air, published.delays_s.len()), (1.045, false, 32));
    let delays = [
        published.best_s,
        published.median_s,
        published.worst_s,
        published.entering_s,
        published.connected_s,
    ];
    assert_eq!(delays, [0.256, 0.416, 0.496, 0.176, 0.496].map(Some));
    // Modification periods begin at 1280 and 1920 ms.
    let draft = latest(&events, "ran2-draft");
    assert_eq!([draft.best_s, draft.worst_s], [0.416, 1.056].map(Some));
    let told: Vec<f64> =
        events.iter().filter(|event| matches!(event.body, Body::Handsets(_))).map(|event| event.t).collect();
    assert_eq!(told, [1.545, 2.105]);
}

#[test]
fn a_primary_has_its_longest_check_interval() {
    let station = ScriptedCell { period_frames: 16, ..ScriptedCell::default() }
        .with(alert(Kind::EtwsPrimary, 1, "", 1), 1040..3000);
    assert_eq!(latest(&run(station.reports(0..3000)), "published").longest_check_frames, Some(400 - 16 - 2));
}

#[test]
fn groups_that_are_not_paged_are_never_reached() {
    for (paged, unreached) in [(0..0, 1.0), (1040..1280, 0.25)] {
        let events =
            run(ScriptedCell { paged: vec![(Indication::Cmas, paged)], ..healthy() }.reports(0..4000));
        let result = latest(&events, "published");
        assert_eq!((result.unreached, result.unknown, result.connected_s), (unreached, 0.0, None));
        assert!(result.why_unreached.unwrap().contains("no indication") && result.entering_s.is_some());
    }
}

#[test]
fn a_short_or_incomplete_warning_says_why() {
    let events =
        run(ScriptedCell::default().with(alert(Kind::Cmas, 1, "Drill", 3), 1040..1440).reports(0..4000));
    let result = latest(&events, "published");
    assert_eq!((result.delays_s.len(), result.unreached), (16, 0.5));
    assert!(result.why_unreached.unwrap().contains("ended"));
    let mut station = healthy();
    station.sent[0].0.segments.remove(1);
    let result = latest(&run(station.reports(0..4000)), "published");
    assert_eq!((result.unreached, result.why_unreached.as_deref()), (1.0, Some("a segment is never sent")));
}

#[test]
fn what_the_receiver_missed_is_unknown_and_not_late() {
    let mut station = healthy();
    station.paged[0].1.end = 1360;
    let result = latest(&run(blur(station.reports(0..4000), |ms, _| ms == 1099)), "published");
    assert_eq!((result.unknown, result.unreached, result.worst_s), (1.0 / 32.0, 0.0, Some(0.496)));
    let result = latest(&run(station.reports(2000..6000)), "published");
    assert_eq!((result.already_on_air, result.unknown, result.unreached), (true, 1.0, 0.0));
}

#[test]
fn draft_handsets_alert_again_after_a_pause() {
    let drill = alert(Kind::Cmas, 0x4010, "Drill", 3);
    let events =
        run(ScriptedCell::default().with(drill.clone(), 1040..3040).with(drill, 4000..6000).reports(0..7000));
    assert_eq!(["published", "ran2-draft"].map(|profile| latest(&events, profile).alerted_again), [0.0, 1.0]);
}

#[test]
fn a_second_warning_counts_from_its_own_paging() {
    let mut station = healthy().with(alert(Kind::Cmas, 0x4020, "More", 2), 2000..u32::MAX);
    station.paged[0].1.end = 1680;
    let second = latest(&run(station.reports(0..5000)), "published");
    assert_eq!((second.key.serial_number, second.onset), (0x4020, 2.009));
}
