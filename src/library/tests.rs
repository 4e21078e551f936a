//! Verdicts from histories.

use super::Plan;
use crate::drills::DrillRun;
use crate::event::*;
use crate::output::history::Selection;
use crate::output::history::examples::{Scratch, at, cell, cut_often, event, run, warning};
use crate::record::{Part, RunHeader};
use crate::verify::{CheckStatus, FleetVerdict, Verdict};

const DAY: f64 = 86_400.0;
const PLAN: &str =
    "[[warning]]\nmessage_id = 4371\ntext = 'Flood'\nsubmitted = 2026-03-01T12:01:40Z\ndeadline = 10\n";

fn plan(text: &str) -> Plan {
    Plan::parse(text).unwrap()
}

fn judged(plan: &Plan, parts: impl IntoIterator<Item = Part>) -> FleetVerdict {
    judged_from(plan, parts, None)
}

fn judged_from(plan: &Plan, parts: impl IntoIterator<Item = Part>, since: Option<f64>) -> FleetVerdict {
    let scratch = Scratch::new();
    scratch.store(parts);
    let selection = Selection { since: since.map(at), ..plan.selection() };
    plan.judge_selection(
        std::slice::from_ref(&scratch.path),
        selection,
        Default::default(),
        Default::default(),
    )
    .unwrap()
    .judged
}

fn answers(verdict: &Verdict) -> Vec<(CheckStatus, String, String)> {
    let checks = verdict.requirements.iter().flat_map(|requirement| &requirement.checks);
    let mut answers: Vec<_> =
        checks.map(|check| (check.status, check.label(), check.detail.clone())).collect();
    answers.sort();
    answers
}

#[test]
fn a_drill_gets_from_its_history_the_verdict_that_it_got_live() {
    let mut statuses = std::collections::BTreeSet::new();
    for seed in 0..60 {
        let mut drill = DrillRun::new(if seed % 3 == 0 { Rat::Nr } else { Rat::Lte }, seed, false);
        let end = drill.events.iter().map(|event| event.t).fold(0.0, f64::max);
        drill.events.push(Event::new(end, Body::Summary(Summary::default())));
        let live = drill.verdict();
        if seed % 2 == 0 {
            drill.events.iter_mut().for_each(|event| event.time = Some(at(event.t)));
        }
        let mut parts = cut_often(run(false), &drill.events);
        // As a broker may deliver them: out of order, and twice.
        if seed % 3 == 0 {
            parts = parts.iter().rev().chain(&parts).cloned().collect();
        }
        let stored = judged(&Plan { entries: drill.plan, files: Vec::new() }, parts).verdict;
        assert_eq!((stored.status(), answers(&stored)), (live.status(), answers(&live)), "seed {seed}");
        statuses.insert(live.status());
    }
    assert_eq!(statuses.len(), 3);
}

/// A live probe that hears PCI 1 well throughout, which sends `sent` from 103 s to 110 s.
fn site(name: &str, [from, to]: [f64; 2], sent: Option<Warning>, others: &[Event]) -> Vec<Part> {
    let start = Start { live: true, rate: Some(1.92e6), ..Start::default() };
    let mut events =
        vec![Event { cell: None, ..event(from, 1, Body::Start(start)) }, event(from, 1, cell(7))];
    let step = ((to - from) / 100.0).max(1.0);
    let times = (1..).map(|n| from + f64::from(n) * step).take_while(|&t| t < to).chain([to]);
    events.extend(times.map(|t| event(t, 1, Body::Observed(Observed { since: 0.0 }))));
    events.extend(sent.map(|warning| {
        let version = SentVersion {
            message_id: warning.key.message_id,
            serial_number: warning.key.serial_number,
            count: 8,
            whole: Some([103.0 - from, 110.0 - from]),
            warning: Some(Box::new(warning)),
            ..SentVersion::default()
        };
        event(
            110.0,
            1,
            Body::Airtime(Airtime { since: 103.0 - from, until: 110.0 - from, of: Aired::Segments(version) }),
        )
    }));
    events.extend_from_slice(others);
    events.sort_by(|a, b| a.t.total_cmp(&b.t));
    events.iter_mut().for_each(|event| event.t -= from);
    let position = name.split_once('@').map(|(_, latitude)| [latitude.parse().unwrap(), 7.0]);
    cut_often(RunHeader { probe: Some(name.to_owned()), position, ..run(true) }, &events)
}

fn flood() -> Option<Warning> {
    Some(warning(0x4000, "Flood"))
}

fn statuses(judged: &FleetVerdict) -> Vec<(&str, CheckStatus)> {
    judged.sites.iter().map(|site| (site.site.as_str(), site.status)).collect()
}

#[test]
fn each_site_answers_for_itself() {
    let gap = event(50.0, 1, Body::Gap(Gap { cause: "reopened".into(), lost_s: None }));
    let sites = [
        site("carries", [-20.0 * DAY, 9.0 * DAY], flood(), &[]),
        site("died", [-DAY, -3600.0], None, &[]),
        site("late", [105.0, 300.0], None, &[]),
        site("retired", [-20.0 * DAY, -9.0 * DAY], None, &[]),
        site("silent", [-7.5, 300.0], None, &[]),
        site("slipped", [0.0, 300.0], None, &[gap]),
    ];
    let judged = judged(&plan(PLAN), sites.concat());
    use CheckStatus::{Fail, Inconclusive as Unknown, Pass};
    assert_eq!(
        statuses(&judged),
        [("carries", Pass), ("died", Unknown), ("late", Unknown), ("silent", Fail), ("slipped", Unknown)]
    );
    assert_eq!((judged.verdict.start.unwrap().0, judged.sites[0].first_seen), (at(40.0), Some(63.0)));
    assert_eq!(judged.sites[1].plmn.as_deref(), Some("00101"));
}

#[test]
fn a_lost_part_is_not_observed_and_accuses_nobody() {
    let mut parts = site("a", [0.0, 200.0], flood(), &[]);
    parts.retain(Part::is_quiet);
    let verdict = judged(&plan(PLAN), parts).verdict;
    assert_eq!(verdict.status(), CheckStatus::Inconclusive);
    assert!(verdict.notes.iter().any(|note| note.contains("never arrived")), "{:?}", verdict.notes);
}

#[test]
fn a_probes_runs_are_one_site() {
    let runs = [site("a", [0.0, 80.0], None, &[]), site("a", [85.0, 200.0], None, &[])];
    let judged = judged(&plan(PLAN), runs.concat());
    assert_eq!((statuses(&judged), judged.record.cells.len()), (vec![("a", CheckStatus::Fail)], 1));
}

#[test]
fn only_sites_inside_the_area_must_carry_it() {
    let plan = plan(&format!("{PLAN}area = [{{ center = [50.0, 7.0], radius_km = 20 }}]"));
    let areas = plan.entries.expected[0].content.areas.clone().unwrap();
    let sent = flood().map(|warning| Warning { areas, ..warning });
    let mut sites = vec![
        site("a@50.1", [0.0, 200.0], sent.clone(), &[]),
        site("b@51", [0.0, 200.0], None, &[]),
        site("c@51", [0.0, 200.0], sent, &[]),
    ];
    let verdict = judged(&plan, sites.concat()).verdict;
    assert_eq!(verdict.status(), CheckStatus::Pass);
    let of_the_area: Vec<_> = verdict.notes.iter().filter(|note| note.contains("area")).collect();
    assert_eq!(of_the_area, ["The warning was also carried outside its area. At c@51."]);
    sites.push(site("d@49.9", [0.0, 200.0], None, &[]));
    let failed: Vec<_> =
        judged(&plan, sites.concat()).sites.iter().map(|it| it.status == CheckStatus::Fail).collect();
    assert_eq!(failed, [false, false, false, true]);
}

#[test]
fn two_versions_of_another_warning_at_two_sites_conflict() {
    let sites = [("a", "Fire"), ("b", "Fire!")]
        .map(|(name, text)| site(name, [0.0, 200.0], Some(warning(0x4010, text)), &[]));
    let judged = judged(&plan("[[absent]]\nmessage_id = 4370"), sites.concat());
    assert_eq!(statuses(&judged), [("a", CheckStatus::Fail), ("b", CheckStatus::Fail)]);
    assert!(judged.sites[0].reason.as_ref().unwrap().starts_with("content-conflict"));
}

#[test]
fn a_named_cell_needs_only_one_probe_that_saw_it() {
    let sites = [site("a", [0.0, 200.0], flood(), &[]), site("b", [0.0, 90.0], None, &[])].concat();
    let status = |places| judged(&plan(&format!("{PLAN}{places}")), sites.clone()).verdict.status();
    assert_eq!(status("cell_ids = [7]"), CheckStatus::Pass);
    assert_eq!([status("cell_ids = [7, 8]"), status("plmns = ['00101']")], [CheckStatus::Inconclusive; 2]);
}

/// A live run of PCI 1, received well throughout, which lists and sends the flood warning during `sent`. Its
/// events have the times of the day.
fn broadcast([from, to]: [f64; 2], sent: [f64; 2], others: &[Event]) -> Vec<Part> {
    let [since, until] = [sent[0].max(from), sent[1].min(to)].map(|t| t - from);
    let (whole, warning) = (Some([since, until]), flood().map(Box::new));
    let version = SentVersion {
        message_id: 4371,
        serial_number: 0x4000,
        count: 8,
        whole,
        warning,
        ..Default::default()
    };
    let airtimes = [Aired::Schedule { kind: Kind::Cmas, period_s: 0.16 }, Aired::Segments(version)];
    let airtimes = airtimes.map(|of| event(until + from, 1, Body::Airtime(Airtime { since, until, of })));
    site("a", [from, to], None, &[&airtimes, others].concat())
}

fn error(code: &str, names_the_warning: bool) -> Finding {
    let (message_id, serial_number) = names_the_warning.then_some((4371, 0x4000)).unzip();
    Finding { severity: Severity::Error, message_id, serial_number, ..Finding::notice(code, "seen") }
}

fn failures(judged: &FleetVerdict) -> Vec<&str> {
    judged.verdict.checks(CheckStatus::Fail).map(|(_, check)| check.kind.name()).collect()
}

const ANY_TIME: &str = "[[warning]]\nmessage_id = 4371\ntext = 'Flood'\n";

#[test]
fn a_fault_from_before_the_period_counts_while_its_broadcast_goes_on() {
    for (code, names_it) in [("paging-missing", true), ("paging-partial", false)] {
        let fault = [event(105.0, 1, Body::Finding(error(code, names_it)))];
        let from_200 = |parts: &[Vec<Part>]| judged_from(&plan(ANY_TIME), parts.concat(), Some(200.0));
        assert_eq!(failures(&from_200(&[broadcast([0.0, 300.0], [100.0, 250.0], &fault)])), [code]);
        let before = broadcast([0.0, 150.0], [100.0, 250.0], &fault);
        assert_eq!(
            failures(&from_200(&[before.clone(), broadcast([170.0, 300.0], [100.0, 250.0], &[])])),
            [code]
        );
        // Another broadcast under the same number was seen to begin, and answers for itself.
        assert_eq!(failures(&from_200(&[before, broadcast([170.0, 300.0], [190.0, 250.0], &[])])), [""; 0]);
    }
}

#[test]
fn a_fault_that_is_seen_again_counts_in_its_own_period_and_only_once_in_all() {
    let faults = [(20.0, Body::Finding as fn(_) -> _), (210.0, Body::Recurrence), (211.0, Body::Recurrence)];
    let faults = faults.map(|(t, body)| event(t, 1, body(error("paging-missing", true))));
    for since in [None, Some(190.0)] {
        let judged = judged_from(&plan(ANY_TIME), broadcast([0.0, 300.0], [200.0, 250.0], &faults), since);
        assert_eq!(failures(&judged), ["paging-missing"]);
    }
}

#[test]
fn a_restart_does_not_overwrite_that_handsets_were_not_reached() {
    let result = |t, onset, unreached| {
        let (key, profile) = (flood().unwrap().key, Handsets::PUBLISHED.to_owned());
        let already_on_air = unreached == 0.0;
        event(
            t,
            1,
            Body::Handsets(Handsets {
                key,
                profile,
                onset,
                groups: 4,
                unreached,
                already_on_air,
                ..Default::default()
            }),
        )
    };
    let sent = [100.0, 250.0];
    let runs = [
        broadcast([0.0, 150.0], sent, &[result(110.0, 100.0, 1.0)]),
        broadcast([160.0, 300.0], sent, &[result(170.0, 0.0, 0.0)]),
    ];
    assert_eq!(failures(&judged(&plan(ANY_TIME), runs.concat())), ["handsets"]);
}

#[test]
fn a_similar_warning_is_not_blamed_for_one_that_may_be_in_a_lost_part() {
    let text = |town| format!("Flood warning for {town}. Go to high ground now.");
    let plan = plan(&format!("[[warning]]\nmessage_id = 4371\ntext = '{}'", text("Unkel")));
    let mut parts = site("a", [0.0, 200.0], Some(warning(16, &text("Bonn"))), &[]);
    assert_eq!(judged(&plan, parts.clone()).verdict.status(), CheckStatus::Fail);
    parts.remove(parts.len() - 10);
    assert_eq!(judged(&plan, parts).verdict.status(), CheckStatus::Inconclusive);
}

#[test]
fn a_probe_that_is_given_a_name_stays_one_site_and_one_beside_it_does_not_join() {
    let named = |probe: Option<&str>, is_host_name, times| {
        let rename = |part: Part| Part {
            run: RunHeader { probe: probe.map(str::to_owned), is_host_name, ..part.run },
            ..part
        };
        site("", times, flood().filter(|_| times[1] > 110.0), &[]).into_iter().map(rename).collect::<Vec<_>>()
    };
    let runs = [
        named(None, false, [0.0, 50.0]),
        named(Some("pi"), true, [51.0, 80.0]),
        named(Some("roof"), false, [85.0, 200.0]),
    ];
    assert_eq!(statuses(&judged(&plan(PLAN), runs.concat())), [("roof", CheckStatus::Pass)]);
    let beside = [named(None, false, [0.0, 200.0]), named(Some("roof"), false, [85.0, 200.0])];
    assert_eq!(judged(&plan(PLAN), beside.concat()).sites.len(), 2);
}

/// The parts of a released probe, whose clock jumps by `step` at 150 s.
#[test]
fn a_released_probes_step_of_the_clock_fails_nobody() {
    for step in [-3600.0, 3600.0] {
        let early = |time: &mut i64| {
            *time -= if *time < at(150.0).as_microsecond() { (step * 1e6) as i64 } else { 0 }
        };
        let mut parts = site("a", [0.0, 200.0], flood(), &[]);
        for part in &mut parts {
            (part.run.correction_us, part.run.began) = (None, at(-step));
            let entries = part.entries.iter_mut().map(|entry| &mut entry.time);
            entries
                .chain([&mut part.time])
                .for_each(|time| [&mut time.since, &mut time.until].into_iter().for_each(early));
        }
        let status = judged(&plan(PLAN), parts).verdict.status();
        assert_eq!(status, if step > 0.0 { CheckStatus::Pass } else { CheckStatus::Inconclusive });
    }
}
