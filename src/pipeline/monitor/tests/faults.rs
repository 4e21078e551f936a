//! Each finding on a broadcast that deserves it, and not where the evidence is lacking.

use cellwarn_dsp::{PagingCycle, Signal};

use super::*;
use crate::audit::air::Indication;

const ALWAYS: u32 = u32::MAX;
const NONE: [&str; 0] = [];

/// The one finding of the first seconds of `station`.
fn only_finding(station: &ScriptedCell, until_ms: u32) -> Finding {
    let events = run(station.reports(0..until_ms));
    let [finding] = &bodies!(events, Finding)[..] else { panic!("{:?}", codes(&events)) };
    assert!(finding.clause.is_some() && !finding.evidence.is_empty(), "{finding:?}");
    finding.clone()
}

fn only_error(station: &ScriptedCell, until_ms: u32) -> (String, String) {
    let finding = only_finding(station, until_ms);
    assert_eq!(finding.severity, Severity::Error);
    (finding.code, finding.message)
}

#[test]
fn a_warning_that_begins_unpaged_is_an_error_and_one_already_on_air_is_not() {
    let station = ScriptedCell { paged: Vec::new(), ..healthy() };
    let finding = only_finding(&station, 4000);
    assert_eq!((finding.code.as_str(), finding.serial_number), ("paging-missing", Some(0x4010)));
    assert_eq!((finding.evidence[0].t, finding.evidence[0].sfn), (1.045, Some(40)));
    assert_eq!(codes(&run(station.reports(1100..4000))), NONE);
    assert_eq!(codes(&run(station.reports(0..1500))), NONE);
    // Paging lasts a cycle, so it can hide in a fade of that length and not in a shorter one.
    let faded = |until| codes(&run(blur(station.reports(0..4000), |ms, _| (1100..until).contains(&ms))));
    assert_eq!((faded(1250), faded(1430)), (vec!["paging-missing".to_owned()], Vec::new()));
}

#[test]
fn paging_may_begin_a_modification_period_late_and_later_paging_withdraws_the_error() {
    let paged_from = |ms| ScriptedCell { paged: vec![(Indication::Cmas, ms..ms + 640)], ..healthy() };
    assert_eq!(codes(&run(paged_from(1900).reports(0..5000))), NONE);
    let findings = bodies!(run(paged_from(3000).reports(0..5000)), Finding);
    let told: Vec<_> = findings.iter().map(|it| (it.code.as_str(), it.withdraws.as_deref())).collect();
    assert_eq!(told, [("paging-missing", None), ("error-withdrawn", Some("paging-missing"))]);
}

#[test]
fn paging_is_judged_even_if_sib2_comes_late() {
    let station = ScriptedCell { paged: Vec::new(), sib2_period_frames: 512, first_sfn: 128, ..healthy() };
    assert_eq!(only_error(&station, 4500).0, "paging-missing");
}

#[test]
fn the_other_kind_of_indication_does_not_count() {
    let station = ScriptedCell { paged: vec![(Indication::Etws, 1040..1400)], ..healthy() };
    assert_eq!(codes(&run(station.reports(0..4000))), ["paging-missing", "indication-without-warning"]);
}

#[test]
fn an_unpaged_successor_is_an_error_unless_handsets_are_still_reading() {
    for (kind, serial, code) in [
        (Kind::EtwsSecondary, 0x4011, "paging-missing"),
        (Kind::Cmas, 0x4011, "paging-not-seen"),
        (Kind::Cmas, 0x4020, "paging-not-seen"),
    ] {
        let first = ScriptedCell::default().with(alert(kind, 0x4010, "Drill", 3), 1040..4000);
        let mut station = first.with(alert(kind, serial, "More", 2), 4000..ALWAYS);
        station.paged = vec![(station::indication_of(kind), 1040..1400)];
        assert_eq!(only_finding(&station, 6000).code, code);
    }
}

#[test]
fn a_repetition_needs_no_paging() {
    let mut station = ScriptedCell::default();
    for during in [1040..2000, 4000..6000] {
        station = station.with(alert(Kind::Cmas, 0x4010, "Drill", 3), during);
    }
    station.paged.pop();
    assert_eq!(codes(&run(station.reports(0..7000))), NONE);
}

#[test]
fn occasions_left_out_are_found_in_any_cycle() {
    let cases = [(32, 32, 310, "1 of the 32"), (32, 128, 160, "64 of the 128"), (32, 2, 160, "1 of the 2")];
    for (frames, occasions, paged_ms, words) in cases {
        let paged =
            (0..20).map(|cycle| (Indication::Cmas, 1280 + 320 * cycle..1280 + 320 * cycle + paged_ms));
        let station =
            ScriptedCell { paging: PagingCycle { frames, occasions }, paged: paged.collect(), ..healthy() };
        let (code, message) = only_error(&station, 6000);
        assert!(code == "paging-partial" && message.contains(words), "{message}");
    }
}

#[test]
fn paging_that_stops_in_mid_cycle_is_partial_unless_its_start_was_missed() {
    let station = ScriptedCell { paged: vec![(Indication::Cmas, 1040..1200)], ..healthy() };
    assert_eq!(only_error(&station, 3000).0, "paging-partial");
    assert_eq!(codes(&run(station.reports(1041..3000))), NONE);
}

#[test]
fn an_indication_has_two_modification_periods_to_lead_to_a_warning() {
    let station = ScriptedCell { paged: vec![(Indication::Cmas, 400..ALWAYS)], ..ScriptedCell::default() };
    assert_eq!(only_error(&station, 9000).0, "indication-without-warning");
    assert_eq!(codes(&run(station.reports(0..1600))), NONE);
    let answered = station.with(alert(Kind::Cmas, 0x4010, "Drill", 1), 1600..ALWAYS);
    assert_eq!(codes(&run(answered.reports(0..5000))), NONE);
}

#[test]
fn empty_windows_count_only_when_they_are_known_to_be_empty() {
    let station = ScriptedCell { sent: Vec::new(), ..healthy() };
    assert_eq!(only_error(&station, 9000).0, "scheduled-not-sent");
    let lost_every = |period| codes(&run(blur(station.reports(0..9000), |ms, _| ms % period == 30)));
    assert_eq!((lost_every(640), lost_every(160)), (vec!["scheduled-not-sent".to_owned()], Vec::new()));
}

#[test]
fn a_block_may_be_listed_before_and_after_its_warning() {
    let mut station = ScriptedCell::default().with(alert(Kind::Cmas, 0x4010, "Drill", 3), 3040..4000);
    station.scheduled[0].1 = 0..ALWAYS;
    let events = run(station.reports(0..9000));
    assert_eq!((codes(&events).len(), bodies!(events, Handsets)[0].onset), (0, 3.049));
    station.paged.push((Indication::Cmas, 7000..7400));
    assert_eq!(only_error(&station, 9000).0, "scheduled-not-sent");
}

#[test]
fn a_segment_that_is_never_sent_is_named() {
    let cases =
        [(3, 1, "without segment 1."), (3, 2, "without a last segment."), (2, 0, "without segment 0.")];
    for (count, gone, words) in cases {
        let mut broken = alert(Kind::Cmas, 0x4010, "Drill", count);
        broken.segments.remove(gone);
        let (code, message) = only_error(&ScriptedCell::default().with(broken, 1040..ALWAYS), 6000);
        assert!(code == "segment-missing" && message.contains(words), "{message}");
    }
}

#[test]
fn a_segment_that_is_never_received_is_not_missing() {
    let events = run(blur(healthy().reports(0..9000), |ms, _| (100..104).contains(&(ms % 240))));
    assert_eq!((codes(&events).len(), bodies!(events, Warning).len()), (0, 0));
}

#[test]
fn other_text_under_one_serial_number_is_one_conflict_and_no_second_warning() {
    let mut station = healthy().with(alert(Kind::Cmas, 0x4010, "Other", 3), 2080..ALWAYS);
    station.sent[0].1.end = 2080;
    let finding = only_finding(&station, 6000);
    assert_eq!(finding.code, "content-conflict");
    assert_ne!(finding.evidence[0].hex, finding.evidence[1].hex);
    let texts: Vec<_> =
        bodies!(run(station.reports(0..6000)), Warning).into_iter().map(|warning| warning.text).collect();
    assert_eq!(texts, [Some("Drill".to_owned())]);
    let [conflict] = &bodies!(run(station.reports(0..6000)), Conflict)[..] else { panic!() };
    assert_eq!(
        (conflict.text.as_deref(), conflict.conflict, conflict.key.instance),
        (Some("Other"), true, 1)
    );
}

#[test]
fn the_same_text_cut_anew_or_under_a_new_serial_number_is_a_notice() {
    for (serial, count, code) in [(0x4010, 2, "segment-size-changed"), (0x4020, 3, "text-repeated")] {
        let mut station = healthy().with(alert(Kind::Cmas, serial, "Drill", count), 2080..ALWAYS);
        station.sent[0].1.end = 2080;
        let finding = only_finding(&station, 6000);
        assert_eq!((finding.code.as_str(), finding.severity), (code, Severity::Notice));
    }
}

#[test]
fn a_flawed_warning_is_still_given() {
    let mut stations = [healthy(), healthy(), healthy()];
    stations[0].sent[0].0.segments[0].dcs = None;
    stations[1].sent[0].0.segments[0].data[0] = 2;
    stations[2].sent[0].0.segments[1].area = Some(vec![0x20, 0xff]);
    for (station, code) in stations.iter().zip(["dcs-missing", "content-malformed", "area-malformed"]) {
        assert_eq!(only_finding(station, 3000).code, code);
        assert_eq!(bodies!(run(station.reports(0..3000)), Warning).len(), 1);
    }
}

#[test]
fn a_primary_notification_has_four_seconds() {
    let paged_at = |ms| {
        let station = ScriptedCell { period_frames: 512, first_sfn: 0, ..ScriptedCell::default() };
        station.with(alert(Kind::EtwsPrimary, 0x3010, "", 1), ms..ALWAYS)
    };
    let events = run(paged_at(1040).reports(0..6000));
    assert_eq!(codes(&events), ["primary-period-long", "primary-late"]);
    assert!(errors(&events)[0].message.contains("4.09 s after"));
    assert_eq!(codes(&run(paged_at(1200).reports(0..6000))), ["primary-period-long"]);
    assert_eq!(codes(&run(paged_at(1040).reports(1060..6000))), ["primary-period-long"]);
}

#[test]
fn a_primary_notification_that_was_missed_is_not_late() {
    let station = ScriptedCell::default().with(alert(Kind::EtwsPrimary, 0x3010, "", 1), 1040..ALWAYS);
    let events = run(blur(station.reports(0..7000), |ms, _| ms < 6000 && (21..24).contains(&(ms % 80))));
    assert_eq!((codes(&events).len(), bodies!(events, Warning).len()), (0, 1));
}

#[test]
fn a_barred_cell_matters_only_with_a_warning() {
    assert_eq!(only_finding(&ScriptedCell { barred: true, ..healthy() }, 3000).code, "cell-barred");
    assert_eq!(codes(&run(ScriptedCell { barred: true, ..ScriptedCell::default() }.reports(0..1000))), NONE);
}

#[test]
fn a_segment_that_sib1_does_not_schedule_is_a_notice() {
    let mut reports = ScriptedCell::default().reports(0..2000);
    let block = &alert(Kind::Cmas, 0x4010, "Drill", 1).blocks()[0];
    for report in reports.iter_mut().skip(52).step_by(160) {
        let Observation::Subframe(subframe) = &mut report.observation else { continue };
        subframe.si = Outcome::Decoded(block.clone());
    }
    assert_eq!(codes(&run(reports)), ["sent-unscheduled"]);
}

#[test]
fn cells_of_one_network_are_compared() {
    let other = |pci, station| ScriptedCell { pci, cell_id: pci.into(), ..station };
    let codes_beside = |others: Vec<ScriptedCell>| {
        codes(&run(together([healthy()].iter().chain(&others).map(|station| station.reports(0..6000)))))
    };
    assert_eq!(codes_beside(vec![other(2, ScriptedCell::default())]), ["one-cell-only"]);
    assert_eq!(
        codes_beside(vec![other(2, ScriptedCell::default()), other(3, healthy())]),
        ["cells-disagree"]
    );
    let conflicting = ScriptedCell::default().with(alert(Kind::Cmas, 0x4010, "Other", 3), 1040..ALWAYS);
    assert_eq!(
        codes_beside(vec![other(2, conflicting.clone()), other(3, conflicting)]),
        ["content-conflict"; 2]
    );
    assert_eq!(
        codes_beside(vec![ScriptedCell { plmns: vec!["99970"], ..other(2, ScriptedCell::default()) }]),
        NONE
    );
}

#[test]
fn the_receivers_own_troubles_are_told_once() {
    let mut reports = healthy().reports(0..2000);
    reports.push(report(1, 2000, Observation::Lost));
    let Observation::Found { cell, mib, sfn, .. } = healthy().found() else { unreachable!() };
    for ms in (3000..6000).step_by(200) {
        reports.push(report(2, ms, Observation::Signal(Signal::default())));
        reports.push(report(3, ms, Observation::Found { cell, mib, sfn, mirrored: true }));
        reports.push(report(3, ms, Observation::TooNarrow { needed_rate: 7.68e6 }));
        reports.push(report(3, ms, Observation::Signal(Signal::default())));
    }
    let events = run(reports);
    assert_eq!(codes(&events), ["cell-lost", "spectrum-mirrored", "capture-too-narrow", "weak-signal"]);
    assert_eq!(bodies!(events, Finding)[0].serial_number, Some(0x4010));
    assert!(matches!(&errors(&events)[..], [narrow] if narrow.message.contains("7.68 MS/s")));
}
