//! Cells and warnings from their first event to their last.

use super::*;
use crate::lte::rrc::{Sib, SystemInformation};

/// Blocks as `decode` gives them: no cell found, and no time.
fn blocks(pci: u16, blocks: impl IntoIterator<Item = Vec<u8>>) -> impl Iterator<Item = Report> {
    let subframe = |block| Subframe::new(0, 0, Outcome::Decoded(block), Outcome::Excluded);
    blocks.into_iter().map(move |block| report(pci, 0, Observation::Subframe(subframe(block))))
}

fn story(events: &[Event]) -> Vec<String> {
    let lines = events.iter().filter_map(|event| match &event.body {
        Body::Progress(progress) => Some(format!("progress {:?}", progress.received)),
        Body::Warning(warning) => Some(format!("warning {:x}", warning.key.serial_number)),
        Body::Sighting(sighting) => Some(format!("sighting {:x}", sighting.key.serial_number)),
        Body::Repetition(again) => Some(format!("repetition {:x} {}", again.key.serial_number, again.count)),
        Body::Update(update) => Some(format!("update of {:x}", update.replaces)),
        Body::WarningEnd(end) => Some(format!("end {:x} {}", end.key.serial_number, end.last_seen)),
        _ => None,
    });
    lines.collect()
}

#[test]
fn a_warning_is_assembled_repeated_updated_and_ended() {
    let first = ScriptedCell::default().with(alert(Kind::Cmas, 0x4010, "Drill", 2), 800..1120);
    let events = run(first.with(alert(Kind::Cmas, 0x4011, "Over", 1), 1120..1280).reports(0..2000));
    let expected = [
        "progress [0]",
        "warning 4010",
        "repetition 4010 2",
        "warning 4011",
        "update of 4010",
        "repetition 4011 2",
        "end 4010 1.061",
        "end 4011 1.221",
    ];
    assert_eq!(story(&events), expected);
    let carries_a_segment =
        |pdu: &crate::event::Pdu| matches!(&pdu.content, crate::event::Content::Si(si) if si.sibs == [12]);
    assert_eq!(bodies!(events, Pdu).into_iter().filter(carries_a_segment).count(), 12);
}

#[test]
fn a_warning_ends_beside_another_but_not_while_the_cell_is_unobserved() {
    let station = healthy().with(alert(Kind::Cmas, 0x4020, "Short", 1), 1040..2000);
    let ends = |reports| {
        bodies!(run(reports), WarningEnd).iter().map(|end| end.key.serial_number).collect::<Vec<_>>()
    };
    assert_eq!(ends(station.reports(0..13_000)), [0x4020]);
    assert!(ends(blur(station.reports(0..16_000), |ms, _| (2000..15_000).contains(&ms))).is_empty());
}

#[test]
fn a_segment_before_sib1_gives_one_warning_with_its_network() {
    let station = ScriptedCell::default().with(alert(Kind::Cmas, 0x4010, "Drill", 1), 0..u32::MAX);
    let is_for_sib1 = |subframe: &Subframe| subframe.subframe == 5;
    for (sib1_from, plmn) in [(0, Some("00101")), (600, None), (u32::MAX, None)] {
        let events =
            run(blur(station.reports(100..1000), |ms, subframe| ms < sib1_from && is_for_sib1(subframe)));
        let plmns: Vec<_> = bodies!(events, Warning).into_iter().map(|warning| warning.key.plmn).collect();
        assert_eq!(plmns, [plmn.map(str::to_owned)]);
        assert_eq!((codes(&events).len(), bodies!(events, Repetition).len()), (0, 11));
    }
    assert_eq!(story(&run(station.reports(100..103))), ["warning 4010"]);
}

#[test]
fn segments_outlast_a_loss_of_the_cell_but_not_a_change_of_it() {
    for (cell_id, pci, warnings) in [(1, 1, 1), (2, 1, 0), (1, 2, 0)] {
        let mut reports = healthy().reports(0..1200);
        reports.push(report(1, 1200, Observation::Lost));
        reports.extend(ScriptedCell { cell_id, pci, ..healthy() }.reports(1220..1290));
        assert_eq!(bodies!(run(reports), Warning).len(), warnings);
    }
}

#[test]
fn each_network_has_its_own_warning_and_a_shared_cell_adds_none() {
    let cell = |pci, plmns| ScriptedCell { pci, cell_id: pci.into(), plmns, ..healthy() }.reports(0..1300);
    let events =
        run(together([cell(1, vec!["00101"]), cell(2, vec!["99970"]), cell(3, vec!["00102", "99970"])]));
    let plmns: Vec<_> = bodies!(events, Warning).into_iter().filter_map(|warning| warning.key.plmn).collect();
    assert_eq!(plmns, ["00101", "99970"]);
    assert_eq!(bodies!(events, Sighting)[0].key, bodies!(events, Warning)[1].key);
}

#[test]
fn a_remembered_warning_is_a_sighting_with_its_content() {
    let warning = bodies!(run(healthy().reports(0..1300)), Warning).remove(0);
    let stored = serde_json::from_str(&serde_json::to_string(&warning).unwrap()).unwrap();
    let remembered = Remembered {
        warning: stored,
        rat: crate::event::Rat::Lte,
        plmns: vec!["00101".into()],
        tac: Some(1),
        cell_id: Some(1),
        age_s: 60.0,
    };
    let events = run_with(vec![remembered.clone()], healthy().reports(0..1300));
    assert!(bodies!(events, Warning).is_empty());
    assert_eq!(bodies!(events, Sighting)[0].warning.as_deref(), Some(&warning));
    let expired = Remembered { age_s: 72.0 * 3600.0, ..remembered };
    assert_eq!(bodies!(run_with(vec![expired], healthy().reports(0..1300)), Warning), [warning]);
}

#[test]
fn observed_periods_leave_out_whatever_was_missed() {
    let periods = |reports| {
        let mut periods: Vec<(f64, f64)> = Vec::new();
        for event in run(reports) {
            let Body::Observed(observed) = event.body else { continue };
            periods.pop_if(|period| period.0 == observed.since);
            periods.push((observed.since, event.t));
        }
        periods
    };
    assert_eq!(periods(healthy().reports(0..3000)), [(0.005, 2.985)]);
    let window_lost = blur(healthy().reports(0..3000), |ms, _| (2020..2024).contains(&ms));
    assert!(
        matches!(periods(window_lost)[..], [(0.005, until), (2.045, 2.985)] if (2.0..=2.02).contains(&until))
    );
    let cell_faded = blur(ScriptedCell::default().reports(0..3000), |ms, _| (1000..2000).contains(&ms));
    assert_eq!(periods(cell_faded), [(0.005, 0.985), (2.005, 2.985)]);
    let mut frames_jump = ScriptedCell::default().reports(0..1000);
    frames_jump
        .extend(ScriptedCell { first_sfn: 8, ..ScriptedCell::default() }.reports(1000..2000).split_off(1));
    assert_eq!(periods(frames_jump), [(0.005, 0.985), (1.005, 1.985)]);
}

#[test]
fn blocks_alone_give_warnings_and_nothing_that_rests_on_time() {
    let sib1 = |kinds| ScriptedCell::default().sib1(kinds).encode().unwrap();
    let mut broken = alert(Kind::Cmas, 0x4020, "Broken", 3).blocks();
    broken.remove(1);
    let utc = "2026-01-02T03:04:05Z".parse().unwrap();
    let mut sent = vec![
        sib1(&[]),
        sib1(&[Kind::Cmas]),
        vec![0xff],
        SystemInformation::encode(&[Sib::Sib16(Some(utc))]).unwrap(),
    ];
    sent.extend(broken.iter().cycle().take(40).cloned());
    sent.extend(alert(Kind::Cmas, 0x4010, "Drill", 1).blocks().into_iter().chain([sib1(&[])]));
    let events = run(blocks(0xffff, sent.clone()));
    assert_eq!(story(&events), ["progress [0]", "progress [0, 2]", "warning 4010", "end 4010 0"]);
    assert_eq!((bodies!(events, Pdu).len(), bodies!(events, NetworkTime)[0].utc), (sent.len(), utc));
    assert!(
        codes(&events).is_empty()
            && bodies!(events, Observed).is_empty()
            && bodies!(events, Handsets).is_empty()
    );
}

#[test]
fn each_limit_is_told_once_and_the_real_warning_is_delivered() {
    let real = alert(Kind::Cmas, 0xffff, "Real", 3).blocks();
    let mut noise = alert(Kind::Cmas, 0, "Noise", 1);
    let flood = (0..9000).flat_map(|serial| {
        noise.segments[0].serial_number = serial;
        noise.segments[0].data[1..3].copy_from_slice(&serial.to_be_bytes());
        noise
            .blocks()
            .into_iter()
            .chain(real.get(usize::from(serial / 4000)).filter(|_| serial % 4000 == 900).cloned())
    });
    let others = (1..300).flat_map(|pci| blocks(pci, [vec![0]]));
    let events = run(blocks(0, flood).chain(others));
    assert_eq!(codes(&events), ["memory-limit", "assembly-limit", "cell-limit"]);
    assert_eq!(
        bodies!(events, Warning).iter().filter(|warning| warning.text.as_deref() == Some("Real")).count(),
        1
    );
}
