use std::time::Duration;

use rusqlite::Connection;

use super::*;
use crate::drills::DrillRun;
use crate::event::{Aired, Airtime, Event, Gap, Observed, Rat, SentVersion, Start, Warning};
use crate::output::history::examples::{Scratch, at, cell, event, warning};
use crate::output::history::{HistoryEntry, PartCutter, RecordPart, Run, RunWriter, open_to_write};
use crate::verify::plan::CapOptions;
use crate::verify::{CheckStatus, Verdict};

const DAY: f64 = 86_400.0;
const PLAN: &str =
    "[[warning]]\nmessage_id = 4371\ntext = 'Flood'\nsubmitted = 2026-03-01T12:01:40Z\ndeadline = 10\n";

fn plan(text: &str) -> Plan {
    Plan::combine(vec![Plan::parse(text.as_bytes(), &CapOptions::default()).unwrap()], &CapOptions::default())
        .unwrap()
}

fn cut(run: Run, events: &[Event]) -> Vec<RecordPart> {
    let (mut cutter, mut parts) = (PartCutter::new(run, Duration::from_secs(1)), Vec::new());
    for event in events {
        if matches!(event.body, Body::Observed(_)) {
            parts.extend(cutter.due());
        }
        cutter.event(event);
    }
    parts.extend(cutter.cut());
    parts
}

fn write(db: &Connection, parts: impl IntoIterator<Item = RecordPart>) {
    let writer = RunWriter { db, run: "", now: at(0.0) };
    db.execute_batch("BEGIN").unwrap();
    parts.into_iter().for_each(|part| writer.write(&HistoryEntry::Part(Box::new(part))).unwrap());
    db.execute_batch("COMMIT").unwrap();
}

fn judged(plan: &Plan, parts: impl IntoIterator<Item = RecordPart>) -> FleetVerdict {
    let scratch = Scratch::new();
    let db = open_to_write(&scratch.path).unwrap();
    db.execute_batch("PRAGMA synchronous = OFF").unwrap();
    write(&db, parts);
    let selection = Selection { planned: crate::verify::period(plan), ..Selection::default() };
    judge_histories(std::slice::from_ref(&scratch.path), plan, selection, None).unwrap()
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
        let live = drill.verdict();
        if seed % 2 == 0 {
            drill.events.iter_mut().for_each(|event| event.time = Some(at(event.t)));
        }
        let mut parts = cut(Run::begin(seed % 4 == 0), &drill.events);
        // As a broker may deliver them: out of order, and twice.
        if seed % 3 == 0 {
            parts = parts.iter().rev().chain(&parts).cloned().collect();
        }
        let stored = judged(&drill.plan, parts).verdict;
        assert_eq!((stored.status(), answers(&stored)), (live.status(), answers(&live)), "seed {seed}");
        statuses.insert(live.status());
    }
    assert_eq!(statuses.len(), 3);
}

/// A live probe that hears PCI 1 well throughout, which sends `sent` from 103 s to 110 s.
fn site(name: &str, [from, to]: [f64; 2], sent: Option<Warning>, others: &[Event]) -> Vec<RecordPart> {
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
    cut(Run { probe: Some(name.to_owned()), position, ..Run::begin(true) }, &events)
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
    parts.retain(RecordPart::is_routine);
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
    let areas = plan.expected[0].content.areas.clone().unwrap();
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
