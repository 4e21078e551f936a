//! Several carriers from one radio. Every time here is the test radio's, so a slow machine changes none.

#![cfg(feature = "soapy")]

mod common;
mod radio;
mod tmux;

use std::process::Command;
use std::sync::LazyLock;

use common::{codes, error_of, events_of, fields, named, parse_events};
use radio::Air;
use serde_json::{Value, json};

/// Six networks on bands 20, 8, 3 and 7, by EARFCN and MHz.
const CARRIERS: [(u32, f64); 6] =
    [(6200, 796.0), (6220, 798.0), (3625, 942.5), (1300, 1815.0), (1320, 1817.0), (3050, 2650.0)];
const ALL: &str = "6200,6220,3625,1300,1320,3050";
const TEXT: &str = "Drill. Go to high ground, and stay there until you are told that it is safe.";
/// When networks 2 and 5 begin to send it, on the first frame of a SIB1 period.
const STARTS_S: [(usize, f64); 2] = [(2, 1.6), (5, 2.0)];

/// Each cell has a timing of its own.
fn air(number: usize, duration_s: f64, start_s: Option<f64>, further: &str) -> Air {
    let warning = start_s
        .map(|start_s| format!("[[warning]]\nmessage_id = 4370\ntext = '{TEXT}'\nstart_s = {start_s}"));
    Air::synthesised(&format!(
        "duration_s = {duration_s}\nfreq = '{}M'\n[[cell]]\npci = {}\nplmns = ['0010{}']\ndelay_us = {}\n{further}\n{}",
        CARRIERS[number].1,
        10 + number,
        number + 1,
        1700 * number,
        warning.unwrap_or_default()
    ))
}

/// The test driver's arguments for all but the first of `airs`.
fn others(airs: &[Air]) -> String {
    let station = |(n, air): (usize, &Air)| format!("file{n}={},freq{n}={},", air.data.display(), air.freq);
    (2..).zip(&airs[1..]).map(station).collect()
}

fn on_radio(airs: &[Air], behaviour: &str, arguments: &str) -> Command {
    let mut command = airs[0].as_model(&format!("{}retune=0.02,{behaviour}", others(airs)));
    command.args(arguments.split(' ')).arg("--backpressure");
    command
}

fn time(event: &Value) -> f64 {
    event["t"].as_f64().unwrap()
}

fn sib1s(events: &[Value], number: usize) -> Vec<&Value> {
    named(events, "pdu")
        .into_iter()
        .filter(|pdu| pdu["pci"] == 10 + number && pdu["sibs"] == json!([1]))
        .collect()
}

#[track_caller]
fn assert_untroubled(events: &[Value]) {
    assert_eq!(codes(events), [""; 0]);
    assert_eq!((named(events, "gap").len(), named(events, "cell_lost").len()), (0, 0));
}

#[test]
fn six_carriers_on_four_bands_are_each_read_every_second_and_a_warning_is_followed_until_whole() {
    let start_s = |number| STARTS_S.iter().find(|(sender, _)| *sender == number).map(|(_, start_s)| *start_s);
    let airs: Vec<_> = (0..6).map(|number| air(number, 4.4, start_s(number), "")).collect();
    for (behaviour, options, stops) in
        [("model=b210,ppm=-7", " --rate 1.92M", 6), ("model=limesdr,ppm=2", "", 4)]
    {
        let driver = if stops == 6 { "uhd" } else { "lime" };
        let listen =
            format!("listen --device {driver} --earfcn {ALL} --no-store --pdus --duration 4.2{options}");
        let _ = std::fs::remove_file(airs[0].path("driver.log"));
        let events = events_of(&mut on_radio(&airs, &format!("{behaviour},rewind=1"), &listen));
        assert_untroubled(&events);

        let hops: Vec<(f64, String)> = airs[0]
            .calls("hop")
            .iter()
            .map(|call| call.split_once(' ').map(|(t, hz)| (t.parse().unwrap(), hz.to_owned())).unwrap())
            .collect();
        assert_eq!(hops.iter().map(|(_, hz)| hz).collect::<std::collections::BTreeSet<_>>().len(), stops);
        let routine: Vec<_> = hops.iter().map(|hop| hop.0).filter(|t| (0.8..1.6).contains(t)).collect();
        let visit_s = 0.8 / routine.len() as f64 - 0.02;
        assert!(visit_s < 0.035, "a visit takes {visit_s} s");

        for (number, (_, mhz)) in CARRIERS.into_iter().enumerate() {
            let read = sib1s(&events, number);
            assert!(read.iter().all(|pdu| pdu["freq_hz"] == (mhz * 1e6) as u64));
            let times: Vec<_> =
                [0.0].into_iter().chain(read.iter().map(|pdu| time(pdu))).chain([4.2]).collect();
            assert!(times.windows(2).all(|pair| pair[1] - pair[0] < 1.0), "{number}: {times:?}");
            let cells = named(&events, "cell").into_iter().filter(|cell| cell["pci"] == 10 + number);
            assert!(cells.count() <= 4, "a return to a cell is no news");
        }
        for (number, start_s) in STARTS_S {
            let schedules =
                |pdu: &&Value| pdu["schedule"].as_array().unwrap().iter().any(|it| it["sibs"] == json!([12]));
            let noticed_s = time(sib1s(&events, number).into_iter().find(schedules).unwrap()) - start_s;
            assert!((0.0..1.0).contains(&noticed_s), "{noticed_s}");
            println!(
                "{stops} stops: a visit takes {visit_s:.3} s, and a warning is noticed in {noticed_s:.3} s"
            );
        }
        assert_eq!(fields(&events, "warning", "plmn"), ["00103", "00106"]);
        assert_eq!(fields(&events, "warning", "text"), [TEXT; 2]);
    }
}

/// Two networks in band 20 and one in band 8. The first is silent, and the others send the warning throughout.
static THREE: LazyLock<[(Vec<u8>, Vec<u8>); 3]> = LazyLock::new(|| {
    [0, 1, 2].map(|number| {
        let air = air(number, 2.56, (number > 0).then_some(0.0), "");
        (std::fs::read(&air.data).unwrap(), std::fs::read(air.data.with_extension("sigmf-meta")).unwrap())
    })
});

fn three() -> [Air; 3] {
    THREE.each_ref().map(|(samples, meta)| {
        let folder = tempfile::tempdir().unwrap();
        let data = folder.path().join("air.sigmf-data");
        std::fs::write(&data, samples).unwrap();
        std::fs::write(data.with_extension("sigmf-meta"), meta).unwrap();
        Air::new(folder, data)
    })
}

#[test]
fn carriers_that_fit_in_one_tuning_are_watched_together() {
    let airs = three();
    let listen = "listen --device uhd --earfcn 6200 --earfcn 6220 --no-store --pdus --duration 0.8";
    let events = events_of(&mut on_radio(&airs, "model=b210,rewind=1", listen));
    assert_untroubled(&events);
    assert_eq!(
        json!([events[0]["center_hz"], events[0]["rate"], events[0]["carriers_hz"]]),
        json!([797e6, 3.84e6, [796e6, 798e6]])
    );
    assert_eq!((airs[0].calls("hop").len(), sib1s(&events, 0).len(), sib1s(&events, 1).len()), (0, 40, 40));
}

#[test]
fn radios_without_timestamps_patrol_too_and_a_silent_carrier_does_not_stop_them() {
    let airs = three();
    for (model, driver) in [("hackrf", "hackrf"), ("pluto", "plutosdr"), ("rtlsdr", "rtlsdr")] {
        let listen =
            format!("listen --device {driver} --earfcn 6200,6400,3625 --rate 2M --no-store --duration 2.5");
        let events = events_of(&mut on_radio(&airs, &format!("model={model},rewind=1"), &listen));
        assert_untroubled(&events);
        // What was still in the driver's buffers is never taken for the next carrier.
        let is_in_place = |cell: &&Value| {
            [json!([10, 796_000_000]), json!([12, 942_500_000])]
                .contains(&json!([cell["pci"], cell["freq_hz"]]))
        };
        assert!(named(&events, "cell").iter().all(is_in_place), "{model}");
        assert_eq!(fields(&events, "summary", "cells"), [2], "{model}");
    }
}

#[test]
fn a_retuning_so_slow_that_the_driver_overflows_is_no_loss_whether_or_not_its_length_is_told() {
    let airs = three();
    for (model, driver) in [("b210", "uhd"), ("limesdr", "lime"), ("hackrf", "hackrf"), ("pluto", "plutosdr")]
    {
        let listen = format!("listen --device {driver} --earfcn 6200,3625 --rate 2M --no-store");
        let mut command =
            airs[0].as_model(&format!("{}model={model},rewind=1,retune=0.1043,holds=0.03", others(&airs)));
        // Where the overflow is not counted, the sample clock runs slower than the recording.
        let events = events_of(command.args(listen.split(' ')).args(["--backpressure", "--duration", "1.8"]));
        assert_untroubled(&events);
        assert_eq!(fields(&events, "warning", "text"), [TEXT], "{model}");
    }
}

#[test]
fn a_radio_that_does_not_wait_for_the_decoder_patrols_too() {
    let airs = three();
    let mut command = airs[0].as_model(&format!("{}model=b210,loop=1,speed=1,retune=0.02", others(&airs)));
    let listen = "listen --device uhd --earfcn 6200,6220,3625 --rate 1.92M --no-store";
    let running = radio::Running::start(command.args(listen.split(' ')));
    let mut networks = [0, 1].map(|_| running.wait_for("warning")["plmn"].to_string());
    networks.sort();
    assert_eq!(networks, ["\"00102\"", "\"00103\""]);
    assert_eq!(running.stop(rustix::process::Signal::INT)["errors"], 0);
}

#[test]
fn a_cell_that_goes_off_air_is_lost_and_a_driver_that_aborts_does_not_end_the_patrol() {
    let [first, ..] = three();
    let airs = [first, air(2, 0.6, None, "")];
    let listen = "listen --device uhd --earfcn 6200,3625 --no-store --duration 2.5";
    let events = events_of(&mut on_radio(&airs, "model=b210,rewind=1", listen));
    assert_eq!(fields(&events, "cell_lost", "pci"), [12]);

    let listen = "listen --device uhd --earfcn 6200,3625 --no-store --pdus";
    let running = radio::Running::start(&mut on_radio(&airs, "model=b210,loop=1,abort=6", listen));
    let back_s = time(&running.wait_for("radio-back"));
    for pci in [10, 12] {
        while Some(running.wait_for("pdu")).is_none_or(|pdu| pdu["pci"] != pci || time(&pdu) < back_s) {}
    }
}

#[test]
fn a_band_is_scanned_for_the_best_carrier_of_each_network() {
    // Band 31 is 5 MHz wide. Network 1 has two carriers in it, and network 2 one.
    let airs = [(463.3, 1, 0), (465.0, 1, -12), (466.7, 2, -6)].map(|(mhz, network, level_db)| {
        Air::synthesised(&format!(
            "duration_s = 0.32\nfreq = '{mhz}M'\nsnr_db = {}\n[[cell]]\npci = {}\nplmns = ['0010{network}']",
            20 + level_db,
            100 - level_db
        ))
    });
    let listen = "listen --device plutosdr --band 31 --no-store --duration 0.2";
    let events = events_of(&mut on_radio(&airs, "model=pluto,loop=1", listen));
    assert_eq!(events[0]["carriers_hz"], json!([463.3e6, 466.7e6]));
    assert_eq!(fields(&events, "summary", "cells"), [2]);
    let message = error_of(&mut on_radio(
        &airs,
        "model=pluto",
        "listen --device plutosdr --band 87 --no-store --duration 0.1",
    ));
    assert!(message.contains("no network"), "{message}");
}

#[test]
fn verify_tells_which_networks_sent_the_warning_and_evidence_replays() {
    let airs = three();
    let plan = airs[0].path("plan.toml");
    let verdict = |plmns: &str| {
        std::fs::write(&plan, format!("[[warning]]\nmessage_id = 4370\ntext = '{TEXT}'\nplmns = [{plmns}]"))
            .unwrap();
        let verify =
            "verify --device uhd --earfcn 6200,6220,3625 --rate 1.92M --duration 2.5 --json --expect";
        let mut command = airs[0].as_model(&format!("{}retune=0.02,model=b210,rewind=1", others(&airs)));
        let output = command.args(verify.split(' ')).arg(&plan).arg("--backpressure").output().unwrap();
        assert!(!parse_events(&output.stdout).is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
        output.status.code()
    };
    assert_eq!(verdict("'00102', '00103'"), Some(0));
    // A network that was only visited is not accused.
    assert_eq!(verdict("'00101', '00102'"), Some(3));

    let folder = airs[0].path("evidence");
    let listen = "listen --device uhd --earfcn 6200,3625 --no-store --duration 1.5";
    events_of(on_radio(&airs, "model=b210,rewind=1", listen).arg("--evidence").arg(&folder));
    let clip = std::fs::read_dir(folder).unwrap().next().unwrap().unwrap().path();
    let replayed = events_of(common::cellwarn().arg("replay").arg(clip));
    assert_eq!(named(&replayed, "cell").last().unwrap()["freq_hz"], 942_500_000);
}

#[test]
fn the_dashboard_has_a_line_for_each_network() {
    let airs = three();
    let listen = "listen --device uhd --earfcn 6200,3625,3050 --rate 1.92M --no-store";
    let terminal = tmux::Tmux::run(&on_radio(&airs, "model=b210,loop=1,speed=1", listen));
    terminal.wait_for(&[
        "Networks",
        "001-01 Test",
        "no warnings",
        "001-03 Test",
        "4370 ",
        "s ago",
        "2650 MHz",
        "never",
    ]);
}

#[test]
fn several_carriers_are_refused_where_they_cannot_work() {
    for (arguments, wanted) in [
        ("listen --device playback --earfcn 6200,6300 --freq 800M", "leave --freq out"),
        ("listen --device playback --earfcn 6200,42000", "cannot tune to 3441 MHz"),
        ("listen --device playback --earfcn 6200 --band 20", "cannot be used with"),
        ("record x --device playback --earfcn 6200,6300", "--all-carriers"),
        ("replay x --earfcn 6200,6300", "--all-carriers"),
    ] {
        let message = error_of(radio::cellwarn().args(arguments.split(' ')));
        assert!(message.contains(wanted), "{arguments}: {message}");
    }
}
