//! One receiver's dashboard.

use std::time::{Duration, Instant};

use insta::assert_snapshot;
use ratatui::prelude::*;

use super::scene::*;
use super::{Bench, assert_shows};
use crate::event::*;
use crate::input::Control;
use crate::output::lines::Format;
use crate::ui::model::alerts::MAX_ALERTS;
use crate::ui::model::cells::MAX_CELLS;
use crate::ui::model::journal::{MAX_FINDINGS, MAX_LOG_LINES};
use crate::ui::model::receiver::Receiver;
use crate::ui::model::warnings::MAX_ASSEMBLIES;
use crate::ui::view::DashboardSettings;

impl Bench<Receiver> {
    fn of(events: impl IntoIterator<Item = Event>) -> Self {
        let now = Instant::now();
        let settings = DashboardSettings { position: Some([50.94, 6.96]), ..DashboardSettings::default() };
        let mut bench = Self::new(Receiver::new(Format::default(), now), settings, now);
        bench.feed(events);
        if !bench.model.start.live {
            bench.view.settings.replay.insert(Control::default()).set_speed(Some(1.0));
        }
        bench
    }

    fn listening() -> Self {
        Self::of([start(true), at(0.1, Body::Cell(cell("26202")))].into_iter().chain(reception(1..6)))
    }

    fn feed(&mut self, events: impl IntoIterator<Item = Event>) -> &mut Self {
        events.into_iter().for_each(|event| self.model.fold(&event, self.view.now));
        self
    }

    fn warn(&mut self, warning: Warning) -> &mut Self {
        self.feed([at(1.0, Body::Warning(warning))])
    }

    fn wait(&mut self, seconds: u64) -> String {
        self.view.now += Duration::from_secs(seconds);
        self.screen()
    }
}

#[test]
fn every_tab_at_the_smallest_size() {
    let mut bench = Bench::of(busy_day());
    assert_snapshot!("overview", bench.screen());
    assert_snapshot!("warnings", bench.press("A2"));
    assert_snapshot!("warning_zoomed", bench.press("\n"));
    for (name, keys) in [("cells", "3"), ("signal", "4"), ("findings", "5"), ("log", "6"), ("help", "?")] {
        assert_snapshot!(name, bench.press(keys));
    }
}

#[test]
fn a_wide_terminal_shows_more() {
    let mut bench = Bench { size: (140, 40), ..Bench::of(busy_day()) };
    assert_snapshot!("overview_wide", bench.screen());
    assert_snapshot!("warnings_wide", bench.press("2"));
}

#[test]
fn no_size_and_no_text_breaks_the_screen() {
    let mut bench = Bench::of(busy_day());
    let text = "\x1b[2J\u{9b}\u{202e}\u{7} שלום 🌊‍🌊 e\u{301}\r\n津".repeat(40);
    let areas = vec![
        Area::Circle { center: [90.0, 180.0], radius_km: 1e300 },
        Area::Polygon { points: Vec::new() },
        Area::Polygon { points: vec![[1e308, -1e308], [-1e308, 1e308]] },
    ];
    bench.warn(Warning { name: text.clone(), areas, ..warning(4370, 1, Level::National, &text) });
    let signal = Signal { snr_db: f32::NAN, level_dbfs: f32::NEG_INFINITY, ..Signal::default() };
    bench.feed([at(9.0, Body::Finding(Finding::notice(&text, &text))), at(9.0, Body::Signal(signal))]);
    assert_shows(&bench.screen(), "\\u{1b}[2J\\u{9b}\\u{202e}");
    bench.survive_every_size();
    Bench::of([]).survive_every_size();
}

#[test]
fn silence_is_told_from_deafness() {
    let mut bench = Bench::listening();
    assert_shows(&bench.screen(), "RECEIVING");
    assert_shows(&bench.screen(), "No warnings received");
    assert_snapshot!("deaf", bench.wait(4));
    assert_shows(&bench.feed([status(6.0)]).screen(), "DEAF  nothing decodes");
    assert_shows(&bench.feed([at(6.0, Body::CellLost)]).screen(), "DEAF  no cell");
    let gap = Body::Gap(Gap { cause: "overflow".into(), lost_s: None });
    assert_shows(&bench.feed([at(6.5, gap), block(7.0)]).screen(), "DEGRADED  samples lost");
    assert_shows(&bench.feed([block(17.0)]).screen(), "RECEIVING  last block 0.0 s ago · 1 gap");
}

#[test]
fn a_search_that_finds_nothing_turns_to_advice() {
    let mut bench = Bench::of([start(false), status(1.0)]);
    assert_shows(&bench.screen(), "SEARCHING");
    assert_shows(&bench.feed([status(6.0)]).screen(), "Check the frequency");
    let (failed_stage, advice) = (Some("sync".to_owned()), Some("Try another rate.".to_owned()));
    let screen =
        bench.feed([at(7.0, Body::Summary(Summary { failed_stage, advice, ..Summary::default() }))]).screen();
    assert_shows(&screen, "NOTHING DECODED. Failed stage: sync");
    assert_shows(&screen, "Try another rate.");
}

#[test]
fn a_pause_is_no_stall_and_the_keys_set_the_speed() {
    let mut bench = Bench::of(busy_day());
    let replay = bench.view.settings.replay.clone().unwrap();
    bench.press(" ");
    assert!(replay.is_paused());
    assert_shows(&bench.wait(60), "PAUSED");
    assert_shows(&bench.press(" "), "RECEIVING");
    let speeds = ["+", "+++++", "---------"].map(|keys| (bench.press(keys), replay.speed()).1);
    assert_eq!(speeds, [Some(2.0), None, Some(0.125)]);
}

#[test]
fn the_banner_has_the_most_serious_warning_until_each_is_acknowledged() {
    let mut bench = Bench::listening();
    bench.warn(warning(4371, 1, Level::Extreme, "Run")).warn(warning(4380, 2, Level::Test, "Drill"));
    assert_shows(&bench.screen(), "▲ EXTREME");
    assert_shows(&bench.press("a"), "░░ TEST  Monthly test");
    assert!(!bench.press("a").contains("acknowledge"));
}

#[test]
fn a_key_acknowledges_only_what_was_on_the_screen() {
    for key in ['a', 'A'] {
        let mut bench = Bench::listening();
        bench.warn(warning(4380, 2, Level::Test, "Drill")).screen();
        bench.warn(warning(4371, 1, Level::Extreme, "Run"));
        let action = bench.view.press(ratatui::crossterm::event::KeyCode::Char(key).into());
        assert_eq!(action, Some(crate::ui::view::Action::Acknowledge(0..=0)));
    }
}

#[test]
fn without_colour_a_real_warning_is_in_reverse_and_a_test_is_not() {
    for (level, is_reversed) in [(Level::Advisory, true), (Level::Test, false)] {
        let mut bench = Bench::listening();
        bench.view.settings.no_colour = true;
        let buf = bench.warn(warning(4380, 1, level, "Text")).buffer();
        assert!(buf.content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)));
        assert_eq!(buf[(40, 2)].modifier.contains(Modifier::REVERSED), is_reversed);
    }
}

#[test]
fn right_to_left_text_is_in_reading_order_against_the_right_edge() {
    let mut bench = Bench::listening();
    bench.warn(warning(4371, 1, Level::Extreme, "אבג 104 דה"));
    assert_shows(&bench.press("a2"), "הד 104 גבא │");
    bench.view.settings.terminal_bidi = true;
    assert_shows(&bench.screen(), "אבג 104 דה │");
}

#[test]
fn the_map_tells_whether_the_probe_is_inside() {
    let mut bench = Bench::listening();
    bench.warn(flood_alert()).press("2");
    for (position, text) in
        [([50.94, 6.96], "is inside"), ([50.9, 7.05], "is outside"), ([-33.0, 151.0], "far outside")]
    {
        bench.view.settings.position = Some(position);
        assert_shows(&bench.screen(), text);
    }
}

#[test]
fn two_alerts_with_one_identifier_each_keep_their_own_translation() {
    let mut bench = Bench::listening();
    for (id, serial, text) in
        [(4371, 0x10, "Feuer"), (4371, 0x20, "Flut"), (4384, 0x10, "Fire"), (4384, 0x20, "Flood")]
    {
        bench.warn(warning(id, serial, Level::Extreme, text));
    }
    let screen = bench.press("A2\n");
    assert_eq!(
        ["Flut", "Flood", "Feuer", "Fire"].map(|text| screen.contains(text)),
        [true, true, false, false]
    );
}

#[test]
fn a_warning_is_on_air_only_while_a_cell_is_heard_to_send_it() {
    let mut bench = Bench::listening();
    assert_shows(&bench.warn(flood_alert()).screen(), "1× · on air");
    assert_shows(&bench.wait(10), "1× · seen");
    let key = flood_alert().key;
    let end = Body::WarningEnd(WarningEnd { key: key.clone(), last_seen: 1.0 });
    assert_shows(&bench.feed([block(11.0), at(11.0, end)]).screen(), "1× · ended");
    assert_shows(
        &bench.feed([at(12.0, Body::Repetition(Repetition { key, count: 2 }))]).screen(),
        "2× · on air",
    );
}

#[test]
fn a_warning_of_an_earlier_run_is_shown_with_its_text() {
    let sighting = Sighting { key: flood_alert().key, warning: Some(flood_alert().into()) };
    assert_shows(&Bench::listening().feed([at(1.0, Body::Sighting(sighting))]).screen(), "Hochwasser");
}

#[test]
fn the_filter_narrows_the_log_and_takes_every_key() {
    let mut bench = Bench::of(busy_day());
    let screen = bench.press("A/rhine WARN\n");
    assert_shows(&screen, "/rhine WARN  1 of 1");
    assert_shows(&bench.press("/q"), "No line matches");
    assert_shows(&bench.press("\x1b"), "paging-missing");
}

#[test]
fn the_selection_stays_on_its_warning_when_another_comes() {
    let mut bench = Bench::of(busy_day());
    bench.press("2G");
    assert_shows(&bench.warn(warning(4370, 9, Level::National, "New")).screen(), "This is a test.");
}

#[test]
fn a_flood_is_bounded_and_pushes_out_neither_a_real_warning_nor_an_error() {
    let mut bench = Bench::listening();
    bench.warn(flood_alert()).feed([at(1.0, missing_paging())]);
    for serial in 0..1100 {
        let test = warning(4380, serial, Level::Test, "Flood");
        let progress =
            Progress { key: WarningKey { message_id: 1, ..test.key.clone() }, ..Progress::default() };
        let other_cell =
            at(1.0, Body::Cell(Cell::default())).on(CellRef { offset_hz: serial.into(), ..CELL });
        let bodies = [Body::Progress(progress), Body::Finding(Finding::notice("x", "y"))];
        bench.warn(test).feed(bodies.map(|body| at(1.0, body))).feed([other_cell]);
    }
    let Receiver { journal, warnings, cells, .. } = &bench.model;
    assert_eq!(
        [
            journal.alerts.list.len(),
            journal.findings.len(),
            journal.log.len(),
            warnings.assemblies.len(),
            cells.len()
        ],
        [MAX_ALERTS, MAX_FINDINGS, MAX_LOG_LINES, MAX_ASSEMBLIES, MAX_CELLS]
    );
    assert_shows(&bench.screen(), "Hochwasser");
    assert_shows(&bench.screen(), "845 more dropped");
    assert_shows(&bench.press("5G"), "paging-missing");
}
