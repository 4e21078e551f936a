//! The lists, as records make them.

use std::fs;

use super::examples::*;
use super::query::{self, Filter};
use super::*;
use crate::event::*;
use crate::record::{Interval, Part, RunHeader};

const DAY: f64 = 86_400.0;

/// Whatever is not `live` is one recording.
fn store(scratch: &Scratch, live: bool, events: &[Event]) {
    scratch.store(cut_often(
        RunHeader { recording: (!live).then(|| format!("{:?}", events[0].t)), ..run(live) },
        events,
    ));
}

fn broadcast() -> Vec<Event> {
    vec![
        event(0.0, 1, cell(100)),
        event(0.0, 2, cell(200)),
        event(1.0, 1, Body::Warning(warning(5, "Flood"))),
        event(2.0, 2, Body::Sighting(Sighting { key: key(5), ..Sighting::default() })),
        event(3.0, 1, Body::Repetition(Repetition { key: key(5), count: 2 })),
        event(4.0, 1, Body::Observed(Observed { since: 0.1 })),
        event(5.0, 1, Body::Finding(Finding::notice("code", "message"))),
        event(6.0, 1, Body::Observed(Observed { since: 0.1 })),
        event(8.0, 1, Body::Observed(Observed { since: 7.0 })),
        event(9.0, 1, Body::WarningEnd(WarningEnd { key: key(5), last_seen: 3.5 })),
    ]
}

fn rows(scratch: &Scratch) -> [i64; 4] {
    let count =
        |table| scratch.read().query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0));
    ["warnings", "sightings", "findings", "periods"].map(|table| count(table).unwrap())
}

#[test]
fn a_warnings_life_is_kept_cell_by_cell() {
    let scratch = Scratch::new();
    store(&scratch, true, &broadcast());
    let [stored] = &scratch.warnings()[..] else { panic!() };
    assert_eq!(
        (&stored.warning, stored.first_seen, stored.last_seen),
        (&warning(5, "Flood"), at(1.0), at(3.5))
    );
    let seen = stored.sightings.iter().map(|s| (s.place.cell_id, s.last_seen, s.repetitions, s.ended));
    assert_eq!(seen.collect::<Vec<_>>(), [(Some(100), at(3.5), 2, true), (Some(200), at(2.0), 1, false)]);
    let mut periods = Vec::new();
    query::periods(&scratch.read(), &Filter::default(), |period| {
        periods.push((period.since, period.until));
        Ok(())
    })
    .unwrap();
    assert_eq!(periods, [(at(0.1), at(6.0)), (at(7.0), at(8.0))]);
}

#[test]
fn a_dated_recording_adds_nothing_the_second_time_and_is_never_recalled() {
    let scratch = Scratch::new();
    for _ in 0..2 {
        store(&scratch, false, &broadcast());
        assert_eq!(rows(&scratch), [1, 2, 1, 2]);
    }
    assert!(query::recall(&scratch.read(), at(10.0)).unwrap().is_empty());
}

#[test]
fn a_live_warning_is_recalled_for_72_hours_from_its_last_sighting() {
    let scratch = Scratch::new();
    store(&scratch, true, &broadcast());
    let recall = |t| {
        let recalled = query::recall(&scratch.read(), at(t)).unwrap();
        recalled.iter().map(|r| (r.remembered.cell_id, r.remembered.age_s, r.first_seen)).collect::<Vec<_>>()
    };
    assert_eq!(recall(10.0), [(Some(200), 8.0, at(2.0)), (Some(100), 6.5, at(1.0))]);
    let again = Body::Sighting(Sighting { key: key(5), warning: Some(warning(5, "Flood").into()) });
    store(&scratch, true, &[event(2.0 * DAY, 1, cell(100)), event(2.0 * DAY, 1, again)]);
    assert_eq!(rows(&scratch)[..2], [1, 3]);
    assert_eq!(recall(4.0 * DAY), [(Some(100), 2.0 * DAY, at(1.0))]);
    assert_eq!(recall(5.1 * DAY), []);
}

#[test]
fn other_content_another_network_or_a_later_week_is_another_warning() {
    let scratch = Scratch::new();
    let mut abroad: Warning = warning(5, "Flood");
    abroad.key.plmn = Some("99970".into());
    for (t, warning) in [
        (0.0, warning(5, "Flood")),
        (1.0, warning(5, "Fire")),
        (2.0, abroad),
        (7.0 * DAY, warning(5, "Flood")),
    ] {
        store(&scratch, false, &[event(t, 1, Body::Warning(warning))]);
    }
    assert_eq!(rows(&scratch)[0], 4);
}

#[test]
fn an_undated_recording_is_one_run_however_often_it_is_read_and_its_namesake_is_another() {
    let scratch = Scratch::new();
    let events: Vec<_> = broadcast().into_iter().map(|event| Event { time: None, ..event }).collect();
    for (recording, read_at, expected) in
        [("a", 0.0, [1, 2, 1, 2]), ("a", 500.0, [1, 2, 1, 2]), ("b", 900.0, [1, 4, 2, 4])]
    {
        scratch.store(cut_often(
            RunHeader { recording: Some(recording.into()), began: at(read_at), ..run(false) },
            &events,
        ));
        assert_eq!(rows(&scratch), expected);
    }
    assert_eq!(scratch.warnings()[0].sightings[0].last_seen, at(3.5));
}

fn reported(probe: &str, parts: Vec<Part>) -> Vec<Change> {
    let named = |part: Part| Part { run: RunHeader { probe: Some(probe.into()), ..part.run }, ..part };
    parts.into_iter().map(|part| Change::ReportedPart(named(part).into())).collect()
}

#[test]
fn a_fleet_counts_warnings_as_one_receiver_would() {
    let (scratch, flood) = (Scratch::new(), warning(5, "Flood"));
    let nameless = WarningKey { plmn: None, ..key(5) };
    for (probe, warning) in [
        ("before-sib1", Warning { key: nameless, ..flood.clone() }),
        ("ucs-2", Warning { dcs: Some(0x48), data: vec![0, 70], ..flood.clone() }),
        (
            "with-area",
            Warning { areas: vec![Area::Circle { center: [50.0, 7.0], radius_km: 1.0 }], ..flood.clone() },
        ),
        ("shared-cell", Warning { key: WarningKey { plmn: Some("99970".into()), ..key(5) }, ..flood }),
    ] {
        scratch.write(&reported(
            probe,
            parts(true, &[event(0.0, 1, cell(1)), event(1.0, 1, Body::Warning(warning))]),
        ));
    }
    assert_eq!(rows(&scratch)[..2], [1, 4]);
}

#[test]
fn a_warning_is_withdrawn_only_while_no_probe_has_really_had_it() {
    let (scratch, flood) = (Scratch::new(), warning(5, "Flood"));
    let withdrawal = Body::Withdrawal(Warning { withdrawn: true, ..flood.clone() });
    let events = [event(1.0, 1, Body::Warning(flood)), event(2.0, 1, withdrawal)];
    for (probe, events, is_withdrawn) in [("a", &events[..], true), ("b", &events[..1], false)] {
        scratch.write(&reported(probe, parts(true, events)));
        assert_eq!(Vec::from_iter(scratch.warnings().iter().map(|it| it.warning.withdrawn)), [is_withdrawn]);
    }
}

#[test]
fn a_step_of_the_clock_moves_every_row_of_its_run() {
    for step_s in [-3600.0, 3.0 * 365.0 * DAY] {
        let (mut events, scratch) = (broadcast(), Scratch::new());
        events.iter_mut().take(8).for_each(|event| event.time = Some(at(event.t - step_s)));
        events.insert(8, Event { cell: None, ..event(7.0, 1, Body::ClockStep(ClockStep { step_s })) });
        store(&scratch, true, &events);
        let right = Scratch::new();
        store(&right, true, &broadcast());
        assert_eq!(scratch.lists(), right.lists());
    }
}

#[test]
fn a_patrols_moments_are_one_row_with_their_share() {
    let (scratch, start) =
        (Scratch::new(), Start { rate: Some(1.92e6), carriers_hz: vec![8e8, 9e8], ..Start::default() });
    let visits = (0..500)
        .map(|n| 2.0 * f64::from(n))
        .map(|t| event(t + 0.2, 1, Body::Observed(Observed { since: t })));
    store(&scratch, true, &Vec::from_iter([event(0.0, 1, Body::Start(start))].into_iter().chain(visits)));
    let [.., periods] = scratch.lists();
    assert_eq!(Vec::from_iter(periods.iter().map(|period| &period["share"])), [0.1002]);
}

#[test]
fn a_record_comes_back_from_the_file_as_it_went_in() {
    for seed in 0..20 {
        let (whole, parts) = crate::record::tests::drill_in_parts(seed);
        let scratch = Scratch::new();
        scratch.store(parts);
        let db = scratch.read();
        let read = runs::all(&db).unwrap()[0].load(&db, Interval::ALL_TIME).unwrap();
        crate::record::tests::assert_same(&read, &whole, seed);
    }
}

#[test]
fn a_damaged_history_is_put_aside_for_a_radio_and_waited_for_otherwise() {
    for table in ["sqlite_schema", "entries"] {
        let scratch = Scratch::new();
        store(&scratch, true, &broadcast());
        let root = "SELECT ifnull((SELECT rootpage FROM sqlite_schema WHERE name = ?), 1)";
        let page: u32 = scratch.read().query_row(root, [table], |row| row.get(0)).unwrap();
        let mut bytes = fs::read(&scratch.path).unwrap();
        bytes[4096 * (page as usize - 1)..][..4096].fill(0xff);
        let path = scratch.path.with_file_name("damaged.db");
        fs::write(&path, &bytes).unwrap();
        let mut file = HistoryFile::new(&path, None).unwrap();
        let changes = reported("a", parts(true, &broadcast()));
        assert!(!is_unstorable(&file.write(changes.iter()).unwrap_err()));
        file.replaces_damaged = true;
        file.write(changes.iter()).unwrap();
        let [notice] = &file.notices()[..] else { panic!() };
        let kept = notice.message.split_once("kept as ").unwrap().1.split_once(',').unwrap().0;
        assert_eq!((notice.code.as_str(), fs::read(kept).unwrap().len()), ("history-damaged", bytes.len()));
    }
}

#[test]
fn rows_that_go_before_their_time_are_told_of() {
    let scratch = Scratch::new();
    let flood = "WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 100001)
                 INSERT INTO periods (place, since, until, touched) SELECT 1, i, i, 1 << 60 FROM n";
    open_to_write(&scratch.path).unwrap().execute(flood, []).unwrap();
    let mut file = HistoryFile::new(&scratch.path, None).unwrap();
    file.write([].iter()).unwrap();
    assert_eq!(Vec::from_iter(file.notices().into_iter().map(|notice| notice.code)), ["history-limit"]);
}
