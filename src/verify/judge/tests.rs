use proptest::prelude::*;

use crate::event::{
    Aired, Airtime, Area, Body, Cell, Gap, Kind, Level, NetworkTime, SentVersion, Warning, WarningKey,
};
use crate::verify::CheckStatus::{self, Fail, Inconclusive, Pass};
use crate::verify::plan::CapOptions;
use crate::verify::script::{Script, TEXT, cap, cmas, flood, plan, time};
use crate::verify::{Circumstances, judge};

const OTHER: &str = "Boil drinking water until further notice.";

fn expecting(more: &str) -> String {
    format!("[[warning]]\nmessage_id = 4371\ntext = \"{TEXT}\"\n{more}")
}

/// Holds the verdict to `status`, for the reason in `words`.
#[track_caller]
fn judged_with(air: &Script, files: &[&str], options: &CapOptions, status: CheckStatus, words: &str) {
    let verdict = air.judge(&plan(files, options).unwrap());
    assert_eq!(verdict.status(), status, "{verdict:#?}");
    let mut reasons = verdict.checks(status).map(|(_, check)| format!("{}: {}", check.label(), check.detail));
    assert!(reasons.any(|reason| reason.contains(words)), "{verdict:#?}");
}

#[track_caller]
fn judged(air: &Script, plan: &str, status: CheckStatus, words: &str) {
    judged_with(air, &[plan], &CapOptions::default(), status, words);
}

fn on_air(warning: &Warning) -> Script {
    Script::quiet(5.0).sends(warning, 0.1, 5.0)
}

#[test]
fn each_field_passes_when_right_and_fails_when_wrong() {
    let circle = Area::Circle { center: [50.0, 8.0], radius_km: 2.0 };
    let air = on_air(&Warning { areas: vec![circle], ..flood() });
    for (name, right, wrong) in [
        ("serial number", "serial_number = 0x4000", "serial_number = 0x4001"),
        ("language", "language = 'EN-gb'", "language = 'de'"),
        ("area", "area = [{center = [50, 8], radius_km = 2}]", "area = [{center = [50, 8], radius_km = 3}]"),
        ("area", "area = [{center = [50.00002, 8], radius_km = 2.01}]", "area = []"),
    ] {
        judged(&air, &expecting(right), Pass, name);
        judged(&air, &expecting(wrong), Fail, name);
    }
    judged(&air, &expecting("").replace("north", "nortH"), Fail, "text: differs");
    judged(&air, &expecting("").replace("now.", "now. "), Fail, "text: differs");
    judged(&air, &expecting("").replace("4371", "4370"), Fail, "identifier: planned 4370, on air 4371");
    judged(
        &on_air(&flood()),
        &expecting("area = [{center = [50, 8], radius_km = 2}]"),
        Fail,
        "no area was sent",
    );
    judged(&on_air(&Warning { text: None, ..flood() }), &expecting(""), Fail, "no readable text");
}

#[test]
fn the_form_of_a_line_break_is_no_difference() {
    let plan = "[[warning]]\nmessage_id = 4371\ntext = '''\nGo\nnow\n'''";
    judged(&on_air(&cmas(4371, 1, "Go\r\nnow")), plan, Pass, "text");
    judged(&on_air(&cmas(4371, 1, "Go now")), plan, Fail, "text");
}

#[test]
fn an_absence_counts_only_where_it_was_observed() {
    let heard = || Script::noise(10.0).cell(1, "00101");
    let mut stopped = Script::quiet(10.0);
    stopped.circumstances.interrupted = true;
    for (air, words) in [
        (Script::noise(10.0), "no cell was heard"),
        (Script::quiet(0.6), "only 0.58 s at a stretch"),
        (heard(), "never received well"),
        (heard().observed(0.0, 4.0).observed(5.0, 10.0), "from 4.00 s to 5.00 s"),
        (heard().observed(0.0, 9.0), "from 9.00 s to 10.00 s"),
        (heard().observed(2.0, 10.0), "from 0.00 s to 2.00 s"),
        (Script::quiet(10.0).on_carrier(1).cell(2, "00101"), "was never received well"),
        (Script::quiet(10.0).sends(&flood(), 9.9, 10.0), "still in assembly"),
        (stopped, "stopped early"),
        (Script::quiet(10.0).with(5.0, Body::Gap(Gap::default())), "unknown amount of time"),
    ] {
        judged(&air, &expecting(""), Inconclusive, words);
        judged(&air, &format!("[[absent]]\ntext = '{TEXT}'"), Inconclusive, words);
    }
    for air in
        [Script::quiet(1.1), heard().observed(0.5, 4.0).observed(4.1, 10.0), on_air(&cmas(4380, 1, OTHER))]
    {
        judged(&air, &expecting(""), Fail, "not broadcast");
        judged(&air, "[[absent]]\nmessage_id = 4371", Pass, "not broadcast");
    }
}

#[test]
fn a_long_carousel_or_repetition_period_takes_a_longer_watch() {
    let long = Warning { segments: 20, ..cmas(4380, 1, OTHER) };
    judged(&Script::quiet(6.0).sends(&long, 0.0, 6.0), &expecting(""), Inconclusive, "takes 6.40 s");
    judged(&Script::quiet(7.0).sends(&long, 0.0, 7.0), &expecting(""), Fail, "not broadcast");
    let slow = format!("repetition_period_s = 30\n{}", expecting(""));
    judged(&Script::quiet(29.0), &slow, Inconclusive, "takes 30.00 s");
    judged(&Script::quiet(31.0), &slow, Fail, "not broadcast");
}

#[test]
fn another_alert_under_the_same_identifier_is_not_hastily_called_wrong() {
    let other = cmas(4371, 0x4010, OTHER);
    let brief = Script::quiet(0.5).sends(&other, 0.1, 0.5);
    judged(&brief, &expecting(""), Inconclusive, "The nearest is");
    judged(&brief, &expecting("serial_number = 0x4010"), Fail, "text");
    judged(&on_air(&other), &expecting(""), Fail, "text");
    judged(
        &on_air(&other),
        &format!("repetition_period_s = 30\n{}", expecting("")),
        Inconclusive,
        "takes 30",
    );
    judged(&on_air(&other), &expecting("deadline = 9"), Inconclusive, "too early");
    judged(&on_air(&other).sends(&flood(), 0.2, 5.0), &expecting(""), Pass, "text");

    let earlier = cmas(4371, 0x4010, &TEXT.replace("north", "south"));
    judged(&Script::quiet(0.5).sends(&earlier, 0.1, 0.5), &expecting(""), Fail, "text");
    judged(&on_air(&earlier).sends(&flood(), 4.9, 5.0), &expecting(""), Inconclusive, "still in assembly");
}

#[test]
fn one_wrong_word_in_one_language_or_on_one_network_fails() {
    let both = format!("{}[[warning]]\nmessage_id = 4371\ntext = '{OTHER}'", expecting(""));
    judged(&on_air(&flood()).sends(&cmas(4371, 7, OTHER), 0.2, 5.0), &both, Pass, "text");
    judged(
        &on_air(&flood()).sends(&cmas(4371, 7, &OTHER.replace("Boil", "Bail")), 0.2, 5.0),
        &both,
        Fail,
        "text",
    );

    let mut wrong = cmas(4371, 9, &TEXT.replace("north", "south"));
    wrong.key.plmn = Some("00102".to_owned());
    judged(&on_air(&flood()).cell(2, "00102").sends(&wrong, 0.1, 5.0), &expecting(""), Fail, "text (PCI 2)");
}

#[test]
fn each_named_cell_and_network_must_carry_it() {
    let air = on_air(&flood()).cell(2, "00102").observed(0.0, 5.0).cell(3, "00103");
    judged(
        &air,
        &expecting("cells = [1]\ncell_ids = [1001]\nplmns = ['001-01']"),
        Pass,
        "on air (PLMN 00101)",
    );
    judged(&air, &expecting("cells = [1, 2]"), Fail, "on air (PCI 2): not broadcast");
    judged(&air, &expecting("plmns = ['00101', '00102']"), Fail, "on air (PLMN 00102)");
    judged(&air, &expecting("cells = [1, 3]"), Inconclusive, "PCI 3 was never received well");
    judged(&air, &expecting("cells = [1, 4]"), Inconclusive, "PCI 4 was never heard");
}

#[test]
fn errors_of_the_broadcast_fail_and_the_receivers_do_not() {
    judged(&on_air(&flood()).error("paging-missing"), &expecting(""), Fail, "paging-missing");
    judged(
        &Script::noise(5.0).error("capture-too-narrow"),
        &expecting(""),
        Inconclusive,
        "capture-too-narrow",
    );
    let rival = on_air(&flood()).cell(2, "00102").error("scheduled-not-sent");
    judged(&rival, &expecting(""), Fail, "scheduled-not-sent (PCI 2)");
    judged(&rival, &expecting("plmns = ['00101']"), Pass, "findings");
}

#[test]
fn a_deadline_is_missed_only_if_the_time_before_it_was_watched() {
    let sends = |air: Script| air.sends(&flood(), 10.0, 20.0);
    let (air, by) = (sends(Script::quiet(20.0)), |seconds| {
        expecting(&format!("submitted = {}\ndeadline = {seconds}", time(2)))
    });
    judged(&air, &by(10), Pass, "deadline");
    judged(&air, &by(5), Fail, "3.2 s after the deadline");
    judged(&air, &by(8), Inconclusive, "tolerance");
    judged(&air, &expecting("submitted = 0\ndeadline = 10.1"), Fail, "after the deadline");
    judged(&air, &expecting(&format!("deadline = {}", time(5))), Fail, "after the deadline");
    judged(&air, &expecting(&format!("deadline = {}", time(-5))), Inconclusive, "earlier copy");
    judged(
        &air,
        &expecting(&format!("submitted = {}\ndeadline = 65", time(-60))),
        Inconclusive,
        "earlier copy",
    );
    judged(&air, &expecting("submitted = 15"), Inconclusive, "before it was submitted");
    let broken = |until| Script::noise(20.0).cell(1, "00101").observed(0.0, 4.0).observed(until, 20.0);
    judged(&sends(broken(4.4)), &by(5), Inconclusive, "earlier copy");
    judged(&sends(broken(4.1)), &by(5), Fail, "after the deadline");
    let slipped = air.clone().with(1.0, Body::Gap(Gap::default()));
    judged(&slipped, &by(10), Inconclusive, "unknown amount of time");

    judged(&Script::quiet(20.0), &by(5), Fail, "not broadcast");
    judged(&Script::quiet(20.0), &by(30), Inconclusive, "too early");
    judged(&Script::quiet(20.0), &expecting("submitted = 2"), Inconclusive, "too early");
    judged(&Script::quiet(70.0), &expecting("submitted = 2"), Fail, "not broadcast");
    judged(
        &Script::quiet(20.0),
        &expecting(&format!("submitted = {}", time(-100))),
        Inconclusive,
        "too late",
    );
}

#[test]
fn times_of_day_need_a_clock() {
    let (mut air, plan) = (on_air(&flood()).undated(), expecting(&format!("deadline = {}", time(3))));
    judged(&air, &plan, Inconclusive, "--start-time");
    judged(&air.clone().with(1.0, Body::NetworkTime(NetworkTime { utc: time(1) })), &plan, Pass, "deadline");
    air.circumstances.start = Some(time(0));
    judged(&air, &plan, Pass, "deadline");
}

#[test]
fn too_few_repetitions_fail_only_from_beginning_to_end() {
    let plan = expecting("min_repetitions = 3");
    judged(&Script::quiet(9.0).sends(&flood(), 2.0, 2.9), &plan, Pass, "3 times");
    judged(&Script::quiet(9.0).sends(&flood(), 2.0, 2.3), &plan, Fail, "1 time;");
    judged(&Script::quiet(9.0).sends(&flood(), 0.1, 0.4), &plan, Inconclusive, "beginning");
    judged(&Script::quiet(9.0).sends(&flood(), 8.4, 9.0), &plan, Inconclusive, "repetitions");
    let slow = format!("repetition_period_s = 10\n{plan}\nsubmitted = 1");
    judged(&Script::quiet(9.0).sends(&flood(), 2.0, 2.3), &slow, Inconclusive, "not known to have stopped");
}

#[test]
fn an_end_must_be_seen() {
    let air = Script::quiet(20.0).sends(&flood(), 1.0, 10.0);
    judged(&air, &expecting("ends = 12"), Pass, "end: last sent");
    judged(&air, &expecting("ends = 8"), Fail, "still on air");
    judged(&air, &expecting("ends = 30"), Inconclusive, "before the end time");
    let lost = Script::noise(20.0).cell(1, "00101").observed(0.0, 10.0).sends(&flood(), 1.0, 10.0);
    judged(&lost, &expecting("ends = 12"), Inconclusive, "not known to have stopped");
}

#[test]
fn a_forbidden_warning_fails_inside_its_time() {
    let (air, absent) = (Script::quiet(20.0).sends(&flood(), 5.0, 10.0), |more: &str| {
        format!("[[absent]]\nmessage_id = 4371\n{more}")
    });
    judged(&air, &absent(""), Fail, "was on PCI 1 from 5.00 s");
    judged(&air, &absent("from = 7\nuntil = 8"), Fail, "was on");
    judged(&air, &absent(&format!("from = {}\nuntil = {}", time(7), time(7))), Fail, "was on");
    judged(&air, &absent("from = 11"), Pass, "not broadcast");
    judged(&air, &absent("until = 4"), Pass, "not broadcast");
    judged(&air, &absent("serial_number = 5"), Pass, "not broadcast");
    judged(&air, &absent("from = 11\nuntil = 25"), Inconclusive, "too early");
    judged(&air, &absent(&format!("from = {}", time(10))), Inconclusive, "close to the forbidden time");
    judged(&air, &absent(&format!("text = '{}'", TEXT.replace("now", "nwo"))), Inconclusive, "nearly");
    judged(&Script::quiet(5.0).sends(&flood(), 4.9, 5.0), &absent(""), Fail, "sent segments");
}

#[test]
fn an_exclusive_plan_allows_nothing_else() {
    let plan = format!("exclusive = true\n{}", expecting(""));
    judged(&on_air(&flood()), &plan, Pass, "absent");
    judged(&on_air(&flood()).sends(&cmas(4380, 1, OTHER), 1.0, 2.0), &plan, Fail, "CMAS 4380");
    judged(&Script::quiet(5.0), "exclusive = true", Pass, "absent");
    judged(&Script::noise(5.0), "exclusive = true", Inconclusive, "no cell");
}

fn alert(sent: i64, more: &str) -> String {
    cap(
        "A",
        "Alert",
        sent,
        &format!("<info><headline>Flood</headline><description>{TEXT}</description>{more}</info>"),
    )
}

#[test]
fn cap_is_held_to_its_text_however_a_network_lays_it_out() {
    let (alert, sent) =
        (alert(-100, "").replace("Leave by", "Leave\n      by"), |text: &str| on_air(&cmas(4372, 1, text)));
    judged(&sent(TEXT), &alert, Pass, "equal to the description");
    judged(&sent(&format!("Flood\n{TEXT}")), &alert, Pass, "headline + description");
    judged(&sent(&TEXT.replace("main", "rain")), &alert, Fail, "differs from the description");
    judged(&sent("Flood"), &alert, Inconclusive, "--country");
    judged(&on_air(&Warning { level: Level::Test, ..flood() }), &alert, Fail, "test identifier");
    let wrapped = sent(&format!("ALERT 10:00 - {TEXT} See the web."));
    judged(&wrapped, &alert, Inconclusive, "--allow-added-text");
    judged_with(
        &wrapped,
        &[&alert],
        &CapOptions { allow_added_text: true, ..Default::default() },
        Pass,
        "more text",
    );
}

#[test]
fn cap_is_held_to_its_times_inside_the_run() {
    let until = |seconds| alert(-1000, &format!("<expires>{}</expires>", time(seconds)));
    judged(&on_air(&flood()), &until(3600), Pass, "text");
    judged(&on_air(&flood()), &until(-100), Fail, "after it expired");
    judged(&on_air(&flood()).undated(), &until(3600), Inconclusive, "--start-time");
    judged(&on_air(&flood()).undated(), &alert(0, ""), Pass, "text");
    judged(&on_air(&flood()), &alert(86_400, ""), Inconclusive, "before it was submitted");
    judged(&Script::quiet(90.0).sends(&flood(), 1.0, 9.0), &until(10), Pass, "silent after its expiry");
    judged(&Script::quiet(5.0), &until(3600), Inconclusive, "its only broadcast may have been earlier");
    let repeated = "repetition_period_s = 4\n[[absent]]\nmessage_id = 1";
    judged_with(
        &Script::quiet(5.0),
        &[&until(3600), repeated],
        &CapOptions::default(),
        Fail,
        "not broadcast",
    );
    judged(&Script::quiet(70.0), &alert(1, ""), Fail, "not broadcast");
    judged(&Script::quiet(5.0), &until(-100), Inconclusive, "expired before");
    judged(&Script::quiet(5.0), &alert(1, ""), Inconclusive, "too early");

    let onset = alert(2, &format!("<onset>{}</onset>", time(70)));
    judged(&Script::quiet(90.0).sends(&flood(), 5.0, 90.0), &onset, Pass, "onset");
    judged(&Script::quiet(90.0).sends(&flood(), 80.0, 90.0), &onset, Fail, "onset");
}

#[test]
fn a_cancelled_or_replaced_alert_must_stop() {
    let references = "<references>agency,A,2026-03-01T09:00:00Z</references>";
    let (first, none) = (alert(-3600, ""), CapOptions::default());
    let cancel = cap("B", "Cancel", -100, references);
    judged_with(&on_air(&flood()), &[&cancel, &first], &none, Fail, "was on");
    judged_with(&Script::quiet(5.0), &[&first, &cancel], &none, Pass, "not broadcast");
    judged_with(
        &on_air(&flood()),
        &[&first, &cap("B", "Cancel", 0, references)],
        &none,
        Inconclusive,
        "too early",
    );
    judged_with(
        &on_air(&flood()),
        &[&cancel],
        &CapOptions { message_ids: vec![4371], ..none.clone() },
        Fail,
        "was on",
    );

    let text = TEXT.replace("north", "south");
    let update =
        cap("B", "Update", -100, &format!("{references}<info><description>{text}</description></info>"));
    let updated = on_air(&cmas(4371, 0x4001, &text));
    judged_with(&updated, &[&first, &update], &none, Pass, "absent");
    judged_with(&updated.sends(&flood(), 1.0, 5.0), &[&first, &update], &none, Fail, "absent");
    judged_with(&on_air(&flood()), &[&first, &update.replace("south", "north")], &none, Pass, "text");
}

#[test]
fn a_flood_is_bounded_hides_no_planned_warning_and_proves_no_absence() {
    let after_flood = |text: &str, last: Option<Warning>| {
        let plan = plan(&[text], &CapOptions::default()).unwrap();
        let mut air = Script::quiet(5.0);
        let junk = (0..20_000).map(|serial| cmas(4371, serial, "x"));
        for warning in junk.chain(last) {
            let WarningKey { kind, message_id, serial_number, .. } = warning.key;
            let (whole, warning) = (Some([1.0; 2]), Some(Box::new(warning)));
            let sent = SentVersion {
                kind,
                message_id,
                serial_number,
                count: 1,
                whole,
                warning,
                ..Default::default()
            };
            let airtime = Airtime { since: 1.0, until: 1.0, of: Aired::Segments(sent) };
            air = air.with(1.0, Body::Airtime(airtime));
        }
        let record = air.record(&plan);
        assert!(record.warnings.len() < 2000 && record.cells[0].streams.len() < 5000);
        let verdict = judge(&plan, &record, Circumstances::default());
        assert!(verdict.notes.iter().any(|note| note.contains("limits")));
        verdict.status()
    };
    assert_eq!(after_flood(&expecting(""), Some(cmas(4371, 0xffff, TEXT))), Pass);
    assert_eq!(after_flood(&expecting(""), None), Inconclusive);
    assert_eq!(after_flood("[[absent]]\nmessage_id = 4370", None), Inconclusive);
}

proptest! {
    #![proptest_config(crate::warning::seeded(300))]

    /// The broadcast is on air from 3 s to 9 s, and the receiver loses what it will.
    #[test]
    fn loss_never_fails_a_right_plan_or_passes_a_wrong_one(
        length in 3.5..15.0,
        segments in 1..6u8,
        outages in prop::collection::vec((0.0..15.0, 0.01..6.0), 0..4),
    ) {
        let heard = |t: f64| !outages.iter().any(|&(from, lost): &(f64, f64)| (from..from + lost).contains(&t));
        let mut air = Script::noise(length).cell(1, "00101").sends_heard(&Warning { segments, ..flood() }, 3.0, 9.0, heard);
        let mut since = None;
        for t in (0..1500).map(|step| f64::from(step) / 100.0) {
            match since {
                Some(from) if !heard(t) || t + 0.01 > length => (air, since) = (air.observed(from, t - 0.01), None),
                None if heard(t) && t < length => since = Some(t),
                _ => {}
            }
        }
        let status = |text: &str| air.judge(&plan(&[text], &CapOptions::default()).unwrap()).status();
        prop_assert_ne!(status(&expecting("submitted = 2\ndeadline = 2\nmin_repetitions = 7\nends = 7.1")), Fail);
        prop_assert_ne!(status(&expecting("")), Fail);
        prop_assert_ne!(status("[[absent]]\nmessage_id = 4371\nfrom = 9.1"), Fail);
        for wrong in ["deadline = 2.9", "ends = 7", "min_repetitions = 39", "serial_number = 1"] {
            prop_assert_ne!(status(&expecting(wrong)), Pass, "{}", wrong);
        }
        prop_assert_ne!(status("[[absent]]\nmessage_id = 4371"), Pass);
    }
}

#[test]
fn a_weak_neighbour_spoils_nothing_and_what_it_sends_still_counts() {
    let beside = |air: Script| air.cell(2, "00101").observed(0.0, 1.0);
    judged(&beside(Script::quiet(10.0)), &expecting(""), Fail, "not broadcast");
    judged(&beside(Script::quiet(10.0)), "[[absent]]\nmessage_id = 4371", Pass, "not broadcast");
    judged(&beside(Script::quiet(10.0)), &expecting("cells = [2]"), Inconclusive, "was not received well");
    judged(
        &beside(Script::quiet(10.0)).sends(&flood(), 0.1, 1.0),
        "[[absent]]\nmessage_id = 4371",
        Fail,
        "was on PCI 2",
    );
}

#[test]
fn a_cell_that_is_not_standalone_owes_no_warning() {
    let mute = Body::Cell(Cell { standalone: Some(false), ..Cell::default() });
    let air = on_air(&flood()).on_carrier(1).of_cell(70).with(0.1, mute);
    judged(&air, &format!("exclusive = true\n{}", expecting("cells = [1, 70]")), Pass, "absent");
    judged(&air, &expecting("cells = [70]"), Inconclusive, "nothing is owed");
}

#[test]
fn every_network_of_the_country_owes_a_public_alert() {
    let air = |plmn| {
        Script::quiet(70.0).sends(&flood(), 3.0, 70.0).on_carrier(1).cell(2, plmn).observed(0.02, 70.0)
    };
    judged(&air("00102"), &alert(1, ""), Fail, "on air (PLMN 00102): not broadcast");
    for (plmn, text) in [("99970", alert(1, "")), ("00102", expecting(""))] {
        let verdict = air(plmn).judge(&plan(&[&text], &CapOptions::default()).unwrap());
        assert_eq!(verdict.status(), Pass);
        assert!(verdict.notes.iter().any(|note| note.contains(plmn)), "{:?}", verdict.notes);
    }
}

#[test]
fn outside_the_area_nothing_is_owed_and_faults_still_fail() {
    let area = vec![Area::Circle { center: [50.0, 8.0], radius_km: 2.0 }];
    let plan = expecting("area = [{center = [50, 8], radius_km = 2}]\ndeadline = 1\nends = 3");
    let far_away = |mut air: Script| {
        air.circumstances.position = Some([52.0, 13.0]);
        air
    };
    judged(&far_away(Script::quiet(5.0)), &plan, Inconclusive, "no probe is inside");
    let sent =
        |until| far_away(Script::quiet(5.0).sends(&Warning { areas: area.clone(), ..flood() }, 2.0, until));
    judged(&sent(2.9), &plan, Inconclusive, "no probe is inside");
    judged(&sent(5.0), &plan, Fail, "still on air");
}

#[test]
fn a_result_stands_only_if_the_networks_clock_leads_to_it_too() {
    let air = |behind: i64| {
        Script::quiet(30.0)
            .sends(&flood(), 12.0, 30.0)
            .with(1.0, Body::NetworkTime(NetworkTime { utc: time(1 - behind) }))
    };
    let by = |seconds| expecting(&format!("submitted = {}\ndeadline = {seconds}", time(2)));
    judged(&air(8), &by(5), Inconclusive, "8.0 s ahead of the network's");
    judged(&air(2), &by(5), Fail, "after the deadline");
    judged(&air(-9), &by(15), Inconclusive, "behind the network's");
    judged(&air(3600), &by(15), Pass, "deadline");
}

#[test]
fn a_failure_says_how_far_the_chain_got() {
    let with = |of| Script::quiet(5.0).with(5.0, Body::Airtime(Airtime { since: 1.0, until: 5.0, of }));
    for (air, words) in [
        (
            Script::quiet(5.0),
            "no paging indication; SIB1 never listed SIB12, and none was sent. Look at the CBC",
        ),
        (with(Aired::Indication { etws: false, cmas: true }), "announced a warning; SIB1 never listed SIB12"),
        (
            with(Aired::Schedule { kind: Kind::Cmas, period_s: 0.16 }),
            "SIB1 listed SIB12, but no SIB12 was sent",
        ),
        (on_air(&cmas(4380, 1, OTHER)), "SIB12 carried only other warnings"),
    ] {
        judged(&air, &expecting(""), Fail, words);
    }
}

#[test]
fn a_pattern_lets_a_part_of_the_text_vary() {
    let (plan, sent) = (
        r"[[warning]]
message_id = 4371
text_pattern = 'Test at ##:## *\?'",
        |text| on_air(&cmas(4371, 1, text)),
    );
    judged(&sent("Test at 14:05 today?"), plan, Pass, "fits the pattern");
    for wrong in ["Test at 14:0x today?", "test at 14:05 today?", "Test at 14:05 today!"] {
        judged(&sent(wrong), plan, Fail, "text: differs");
    }
    judged(
        &sent("Test at 14:05"),
        "[[warning]]\nmessage_id = 4371\ntext = 'Test at ##:##'",
        Fail,
        "text: differs",
    );
}

#[test]
fn a_draft_and_another_senders_cancel_change_nothing() {
    let (none, from) = (CapOptions::default(), |text: String, sender| {
        text.replace("<sent>", &format!("<sender>{sender}</sender><sent>"))
    });
    let first = from(alert(-3600, ""), "agency");
    let cancel =
        |sender| from(cap("B", "Cancel", -100, &format!("<references>{sender},A,x</references>")), sender);
    judged_with(&on_air(&flood()), &[&first, &cancel("agency")], &none, Fail, "was on");
    judged_with(&on_air(&flood()), &[&first, &cancel("other")], &none, Pass, "text");
    judged_with(
        &on_air(&flood()),
        &[&first, &cancel("agency").replace("Actual", "Draft")],
        &none,
        Pass,
        "text",
    );
    judged(
        &Script::quiet(70.0),
        &alert(1, "").replace("Actual", "Draft"),
        Inconclusive,
        "asks for no broadcast",
    );
}
