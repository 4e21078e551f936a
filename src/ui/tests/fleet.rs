//! A fleet's dashboard.

use std::time::{Duration, Instant};

use insta::assert_snapshot;

use super::scene::*;
use super::{Bench, assert_shows};
use crate::event::{Body, Warning};
use crate::output::fleet::*;
use crate::output::lines::Format;
use crate::ui::model::coverage::{SiteCounts, SiteStatus};
use crate::ui::model::fleet::{Fleet, FleetNews};
use crate::ui::model::probe::{Hearing, MAX_PROBES};
use crate::ui::view::DashboardSettings;

/// The flood alert as `plmn` sends it from second `t`.
fn carried(plmn: &str, serial_number: u16, t: f64) -> Carried {
    let mut warning = flood_alert();
    (warning.key.plmn, warning.key.serial_number) = (Some(plmn.to_owned()), serial_number);
    Carried { warning, first_seen: time(t), last_seen: time(t + 5.0), repetitions: 2, cells: vec![CELL] }
}

fn air(plmn: &str, warnings: impl IntoIterator<Item = Carried>) -> Snapshot {
    let cells = vec![HeardCell { at: CELL, cell: cell(plmn), snr_db: Some(17.0), ..HeardCell::default() }];
    Snapshot { cells, warnings: warnings.into_iter().collect(), ..Snapshot::default() }
}

impl Bench<Fleet> {
    fn connected() -> Self {
        let fleet = Fleet::new("mqtt://localhost:1883".to_owned(), Format::default(), time(0.0));
        let mut bench = Self::new(fleet, DashboardSettings::default(), Instant::now());
        bench.fold(Some(Incoming::Connected));
        bench
    }

    fn fold(&mut self, incoming: Option<Incoming>) -> Vec<FleetNews> {
        self.model.fold(incoming, self.view.now, time(60.0))
    }

    fn send(&mut self, probe: &str, content: Payload) -> Vec<FleetNews> {
        self.fold(Some(Incoming::Message(FleetMessage { probe: probe.to_owned(), content })))
    }

    fn report(&mut self, probe: &str, state: ProbeState, air: Snapshot) {
        self.send(probe, Payload::Status(ProbeStatus { state, ..ProbeStatus::default() }));
        self.send(probe, Payload::Air(air));
    }

    fn verdicts(&self) -> Vec<SiteStatus> {
        self.model.results(&self.model.journal.alerts.list[0]).iter().map(|result| result.verdict).collect()
    }

    /// Three operators, of which one never sends the alert.
    fn country(probes: u16) -> Self {
        let mut bench = Self::connected();
        for number in 0..probes {
            let plmn = ["26201", "26202", "26207"][usize::from(number % 3)];
            let state = match number % 50 {
                7 => ProbeState::Deaf,
                9 => ProbeState::Offline,
                _ => ProbeState::Receiving,
            };
            let t = 10.0 + f64::from(number % 3 * 4) + f64::from(number * 37 % 23) / 10.0;
            let has_it = state == ProbeState::Receiving && number % 3 != 2;
            bench.report(
                &format!("site-{number:03}"),
                state,
                air(plmn, has_it.then(|| carried(plmn, number % 3, t))),
            );
        }
        bench
    }
}

#[test]
fn five_hundred_probes_on_a_small_and_a_wide_terminal() {
    let mut bench = Bench::country(500);
    assert_snapshot!("warnings", bench.press("a"));
    assert_snapshot!("probes", bench.press("2"));
    assert_shows(&bench.press("/vodafone deaf\n"), "1 of 4");
    bench.size = (140, 40);
    assert_snapshot!("warnings_wide", bench.press("1"));
}

#[test]
fn no_size_and_no_text_breaks_the_screen() {
    let mut bench = Bench::country(12);
    let text = "\x1b[2J\u{9b}\u{202e}";
    bench.report("x", ProbeState::Receiving, air(text, [carried(text, 1, 11.0)]));
    bench.fold(Some(Incoming::Malformed { topic: text.into(), reason: text.into() }));
    assert_shows(&bench.screen(), "1 malformed");
    bench.survive_every_size();
    Bench::connected().survive_every_size();
}

#[test]
fn only_a_probe_that_could_have_heard_it_counts_against_a_warning() {
    let mut bench = Bench::connected();
    bench.report("a", ProbeState::Receiving, air("26201", [carried("26201", 1, 10.0)]));
    bench.report("b", ProbeState::Receiving, air("26202", []));
    bench.report("c", ProbeState::Deaf, air("26202", []));
    bench.report("d", ProbeState::Receiving, Snapshot { omitted: 1, ..air("26202", []) });
    bench.report("e", ProbeState::Receiving, air("26202", []));
    bench.report("e", ProbeState::Receiving, Snapshot::default());
    let [on_air, not_seen, unknown] = [SiteStatus::OnAir, SiteStatus::NotSeen, SiteStatus::Unknown];
    assert_eq!(bench.verdicts(), [on_air, not_seen, unknown, unknown, unknown]);
    bench.fold(Some(Incoming::Disconnected("gone".into())));
    assert_eq!(bench.verdicts(), [SiteStatus::Seen, unknown, unknown, unknown, unknown]);
    assert_shows(&bench.screen(), "NO BROKER");
}

#[test]
fn a_probe_that_stops_reporting_falls_silent_by_the_clock() {
    let mut bench = Bench::country(1);
    bench.view.now += Duration::from_secs(30);
    assert_eq!(bench.fold(None), []);
    bench.view.now += Duration::from_secs(6);
    assert_eq!(bench.fold(None), [FleetNews::Probe { probe: "site-000".into(), state: Hearing::Silent }]);
    assert_shows(&bench.screen(), "DEAF");
}

#[test]
fn an_old_retained_status_is_not_taken_for_a_probe_that_is_receiving() {
    let mut bench = Bench::connected();
    let status = |probe: &str, sent| {
        let status =
            ProbeStatus { state: ProbeState::Receiving, time: Some(time(sent)), ..ProbeStatus::default() };
        FleetMessage { probe: probe.to_owned(), content: Payload::Status(status) }
    };
    bench.fold(Some(Incoming::Retained(status("fresh", 55.0))));
    bench.fold(Some(Incoming::Retained(status("old", -9000.0))));
    bench.fold(Some(Incoming::Message(status("wrong-clock", -9000.0))));
    let states: Vec<_> = bench.model.probes.values().map(|probe| probe.hearing).collect();
    assert_eq!(states, [Hearing::Receiving, Hearing::Silent, Hearing::Receiving]);
}

#[test]
fn neither_a_missing_area_nor_a_step_of_a_clock_makes_another_alert() {
    let mut bench = Bench::connected();
    let mut bare = carried("26201", 1, 10.0);
    assert!(!std::mem::take(&mut bare.warning.areas).is_empty());
    bench.report("a", ProbeState::Receiving, air("26201", [bare]));
    for late in [0.0, 9e6] {
        let clock = Some(("run".to_owned(), (late * 1e6) as i64));
        bench.report(
            "b",
            ProbeState::Receiving,
            Snapshot { clock, ..air("26201", [carried("26201", 1, 11.0 + late)]) },
        );
        assert_eq!(
            (bench.model.journal.alerts.list.len(), bench.verdicts()),
            (1, vec![SiteStatus::OnAir; 2])
        );
    }
}

#[test]
fn an_alert_is_one_across_operators_but_not_across_texts_or_months() {
    let mut bench = Bench::connected();
    bench.report("a", ProbeState::Receiving, air("26201", [carried("26201", 1, 12.5)]));
    bench.report("b", ProbeState::Receiving, air("26202", [carried("26202", 9, 10.0)]));
    let alerts = &bench.model.journal.alerts.list;
    assert_eq!((alerts.len(), SiteCounts::of(&bench.model.results(&alerts[0])).spread_s()), (1, Some(2.5)));

    let altered = carried("26207", 1, 11.0);
    let altered = Carried { warning: Warning { text: Some("Other".into()), ..altered.warning }, ..altered };
    bench.report("c", ProbeState::Receiving, air("26207", [altered]));
    assert_shows(&bench.press("A\n"), "Differs       2 sites had this identifier");
    bench.report("b", ProbeState::Receiving, air("26202", [carried("26202", 9, 30.0 * 86_400.0)]));
    assert_eq!(bench.model.journal.alerts.list.len(), 3);
}

#[test]
fn repeats_of_the_same_words_are_paired_by_time() {
    let mut bench = Bench::connected();
    for (probe, plmn, late) in [("a", "26201", 0.0), ("b", "26202", 1.0)] {
        let both = [carried(plmn, 2, 300.0 + late), carried(plmn, 1, 10.0 + late)];
        bench.report(probe, ProbeState::Receiving, air(plmn, both));
    }
    let spreads = bench
        .model
        .journal
        .alerts
        .list
        .iter()
        .map(|alert| SiteCounts::of(&bench.model.results(alert)).spread_s());
    assert_eq!(spreads.collect::<Vec<_>>(), [Some(1.0); 2]);
}

#[test]
fn a_warning_from_before_sib1_counts_for_the_network_of_its_cell() {
    let mut bench = Bench::connected();
    let mut early = carried("26201", 1, 10.0);
    early.warning.key.plmn = None;
    let event = at(10.0, Body::Warning(early.warning.clone()));
    bench.send("a", Payload::Event(Numbered { id: "1".into(), recorded: true, event }.into()));
    bench.report("a", ProbeState::Receiving, air("26201", [early.clone()]));
    assert_eq!(bench.verdicts(), [SiteStatus::OnAir]);
    bench.report("a", ProbeState::Receiving, air("26201", [Carried { cells: Vec::new(), ..early }]));
    assert_eq!((bench.verdicts(), bench.model.journal.alerts.list.len()), (vec![SiteStatus::Seen], 1));
}

#[test]
fn what_ended_before_the_watch_began_is_listed_without_a_banner() {
    let mut bench = Bench::connected();
    let ended = |serial, t| Carried { cells: Vec::new(), ..carried("26201", serial, t) };
    bench.report("a", ProbeState::Receiving, air("26201", [ended(1, -9000.0), ended(2, 10.0)]));
    let acknowledged: Vec<bool> =
        bench.model.journal.alerts.list.iter().map(|alert| alert.acknowledged).collect();
    assert_eq!(acknowledged, [true, false]);
}

#[test]
fn an_event_raises_a_warning_before_any_list_and_an_error_counts_once() {
    let mut bench = Bench::connected();
    let numbered = |id: &str, body| Numbered { id: id.to_owned(), recorded: true, event: at(10.0, body) };
    bench.send("a", Payload::Event(numbered("1", Body::Warning(flood_alert())).into()));
    assert_shows(&bench.screen(), "▲ EXTREME");
    bench.send("a", Payload::Event(numbered("2", missing_paging()).into()));
    for _ in 0..2 {
        let errors = vec![numbered("0", missing_paging()), numbered("2", missing_paging())];
        bench.report(
            "a",
            ProbeState::Receiving,
            Snapshot { errors, ..air("26202", [carried("26202", 0x4010, 10.0)]) },
        );
    }
    assert_eq!((bench.model.journal.errors, bench.verdicts()), (2, vec![SiteStatus::OnAir]));
}

#[test]
fn probes_beyond_the_limit_are_refused_until_one_is_removed() {
    let mut bench = Bench::connected();
    for number in 0..=MAX_PROBES {
        bench.send(&number.to_string(), Payload::Status(ProbeStatus::default()));
    }
    assert_shows(&bench.screen(), "1 refused");
    bench.send("0", Payload::Removed);
    bench.send("new", Payload::Status(ProbeStatus::default()));
    assert_eq!((bench.model.probes.len(), bench.model.refused), (MAX_PROBES, 1));
}
