//! `listen` through SoapySDR, with each way in which drivers fail.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use common::{error_of, events_of, fields, named, wait_for};
use radio::{Air, Running};
use rustix::process::Signal;
use serde_json::{Value, json};

const LOST_S: f64 = 0.0137;

fn air() -> Air {
    Air::bundled("enb-cmas")
}

/// Listens to a driver that behaves in this way. Whatever it does, the one warning is given once and
/// the broadcast is not blamed.
fn listen(air: &Air, behaviour: &str, options: &[&str]) -> Vec<Value> {
    let events =
        events_of(air.command("listen", behaviour).args(["--duration", "1", "--pdus"]).args(options));
    assert_eq!(fields(&events, "warning", "message_id"), [4370], "{behaviour}");
    assert!(!fields(&events, "finding", "severity").contains(&json!("error")), "{behaviour}");
    events
}

fn blocks(events: &[Value]) -> Vec<[Value; 3]> {
    let early = named(events, "pdu").into_iter().filter(|pdu| pdu["t"].as_f64() < Some(0.99));
    early.map(|pdu| ["sfn", "subframe", "hex"].map(|field| pdu[field].clone())).collect()
}

fn replayed_blocks(air: &Air) -> Vec<[Value; 3]> {
    blocks(&events_of(common::cellwarn().args(["replay", "--pdus"]).arg(&air.data)))
}

#[test]
fn harmless_habits_of_drivers_lose_no_block_and_give_no_gap() {
    let air = air();
    let wanted = replayed_blocks(&air);
    for behaviour in
        ["", "short=1", "timeout=0.1", "stamps=none", "stamps=double,key=RTLSDR", "format=CF32", "format=CS8"]
    {
        let events = listen(&air, behaviour, &[]);
        assert_eq!(blocks(&events), wanted, "{behaviour}");
        assert_eq!(named(&events, "gap").len(), 0, "{behaviour}");
    }
    assert_eq!(air.calls("tune").iter().filter(|call| call.ends_with("CORR=IGNORE")).count(), 1);
}

#[test]
fn lost_samples_are_a_gap_and_decoding_resumes_within_100_ms() {
    let air = air();
    let whole = replayed_blocks(&air);
    let millisecond = |block: &[Value; 3]| 10 * block[0].as_i64().unwrap() + block[1].as_i64().unwrap();
    for (behaviour, cause, lost_s) in [
        ("overflow=0.35", "overflow", json!(LOST_S)),
        ("corrupt=0.35", "corruption", json!(LOST_S)),
        ("silent=0.35,short=1", "timestamp", json!(LOST_S)),
        ("overflow=0.35,stamps=none", "overflow", Value::Null),
        ("overflow=0.35,stamps=double,key=RTLSDR", "overflow", Value::Null),
    ] {
        let events = listen(&air, behaviour, &[]);
        assert_eq!(fields(&events, "gap", "cause"), [cause; 2], "{behaviour}");
        assert_eq!(fields(&events, "gap", "lost_s"), [lost_s.clone(), lost_s], "{behaviour}");
        assert_eq!(fields(&events, "summary", "gaps"), [2]);
        let first = named(&events, "pdu")[0];
        let origin = millisecond(&blocks(&events)[0]) - (1e3 * first["t"].as_f64().unwrap()).round() as i64;
        let decoded = blocks(&events);
        for missed in whole.iter().filter(|block| !decoded.contains(block)) {
            let at = (millisecond(missed) - origin).rem_euclid(10_240);
            assert!(at >= 349 && (at + 1) % 350 < 115, "{behaviour}: the block at {at} ms is missing");
        }
    }
}

#[test]
fn a_stalled_or_unplugged_radio_is_brought_back() {
    for (behaviour, cause, openings) in
        [("stall=0.9", "restarted", 1), ("freeze=0.9", "reopened", 2), ("remove=0.9,away=0.6", "reopened", 2)]
    {
        let air = air();
        let running =
            Running::start(air.command("listen", &format!("{behaviour},loop=1,speed=1")).arg("--pdus"));
        running.wait_for("radio-lost");
        running.wait_for("radio-back");
        let gap = running.wait_for("gap");
        assert_eq!(gap["cause"], cause);
        assert!(gap["lost_s"].as_f64() >= Some(0.6), "{gap}");
        while running.wait_for("pdu")["t"].as_f64() < gap["t"].as_f64() {}
        assert_eq!(running.stop(Signal::TERM)["errors"], 0);
        assert!(air.calls("open").len() >= openings, "{behaviour}");
        assert!(air.calls("open").iter().all(|serial| serial == "P1"));
        assert_eq!(air.calls("open").len(), air.calls("close").len(), "{behaviour}");
    }
}

#[test]
fn ctrl_c_and_the_time_limit_work_while_the_radio_is_away_or_its_driver_hangs() {
    let air = air();
    for behaviour in ["remove=0.3,away=1000", "hang=0.3"] {
        let running = Running::start(&mut air.command("listen", behaviour));
        running.wait_for("radio-lost");
        assert_eq!(running.stop(Signal::INT)["cells"], 1);
    }
    let events = events_of(air.command("listen", "remove=0.3,away=1000").args(["--duration", "1"]));
    assert_eq!(fields(&events, "summary", "cells"), [1]);
}

#[test]
fn a_decoder_that_falls_behind_gives_a_gap_of_known_length() {
    let air = air();
    // Recording to a pipe that nobody reads holds the decoder up, as a stalled disk would.
    let pipe = air.path("held.sigmf-data");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut command = radio::cellwarn();
    command.args([
        "record",
        "--force",
        "--freq",
        "2680M",
        "--device",
        &air.device("loop=1,speed=1,timeout=1"),
    ]);
    let running = Running::start(command.arg(&pipe));
    let mut pipe = std::fs::File::open(pipe).unwrap();
    // The queue holds 4 s.
    wait_for("five seconds", || (air.calls("fault").len() >= 5).then_some(()));
    std::thread::spawn(move || std::io::copy(&mut pipe, &mut std::io::sink()));
    let gap = running.wait_for("gap");
    assert_eq!(gap["cause"], "queue-full");
    assert!(gap["lost_s"].as_f64() > Some(0.0));
}

#[test]
fn the_rate_is_the_lowest_that_holds_the_cell() {
    let air = Air::bundled("enb-all");
    let events = events_of(air.command("listen", "rates=3,loop=1").args(["--duration", "0.3"]));
    assert_eq!(air.calls("rate"), ["1920000", "7680000"]);
    assert_eq!(fields(&events, "start", "rate"), [7.68e6]);
    assert!(fields(&events, "cell", "plmns").contains(&json!(["00101"])));
}

#[test]
fn a_coerced_rate_is_read_back_and_the_probe_loses_nothing() {
    let air = air();
    let events = listen(&air, "coerce=1", &[]);
    assert_eq!(air.calls("rate"), ["1920000"]);
    assert_eq!(fields(&events, "start", "rate"), [3.84e6]);
    assert_eq!(blocks(&events), replayed_blocks(&air));
    assert_eq!(fields(&listen(&air, "coerce=1", &["--rate", "5M"]), "start", "rate"), [3.84e6]);
}

#[test]
fn settings_reach_the_driver() {
    let air = air();
    let options =
        "--channel 0,1 --antenna lnaw --clock-source external --gain 12dB --ppm -2.5 --stream-args WIRE=sc8";
    let events = listen(&air, "", &options.split(' ').collect::<Vec<_>>());
    assert_eq!(air.calls("antenna"), ["0 LNAW", "1 LNAW"]);
    assert_eq!(air.calls("clock"), ["external"]);
    assert_eq!(air.calls("gain"), ["12", "12"]);
    assert_eq!(air.calls("tune"), ["2680006700", "2680006700"]);
    assert_eq!(air.calls("stream"), ["CS16 WIRE=sc8"]);
    assert!(fields(&events, "finding", "code").contains(&json!("radio-unlocked")));
}

#[test]
fn an_earfcn_is_found_at_the_centre_and_beside_it() {
    let air = air();
    for options in [&["--earfcn", "3350"][..], &["--earfcn", "3350", "--freq", "2680.3M"]] {
        let mut command = radio::cellwarn();
        command.args([
            "record",
            "--force",
            "--backpressure",
            "--duration",
            "0.3",
            "--device",
            &air.device(""),
        ]);
        let events = events_of(command.args(options).arg(air.path("saved")));
        let replayed = events_of(common::cellwarn().arg("replay").arg(air.path("saved")));
        for events in [events, replayed] {
            assert_eq!(named(&events, "cell").last().unwrap()["freq_hz"], 2_680_000_000u64);
        }
    }
}

#[test]
fn automatic_gain_cures_clipping_and_a_fixed_gain_is_warned_of() {
    let clipping = |events: &[Value]| {
        fields(events, "finding", "code").iter().filter(|&it| it == "radio-clipping").count()
    };
    let air = air();
    let fixed = events_of(air.command("listen", "gain_at=-30").args(["--gain", "40", "--duration", "0.5"]));
    assert_eq!(clipping(&fixed), 1);

    let running = Running::start(&mut air.command("listen", "gain_at=-30,loop=1,speed=1"));
    running.wait_for("warning");
    wait_for("a low gain", || air.calls("gain").pop().filter(|gain| gain.parse::<u32>().unwrap() <= 15));
}

#[test]
fn what_a_driver_prints_stays_out_of_the_results() {
    // Any stray line would fail to parse as JSON.
    listen(&air(), "noisy=1,overflow=0.35", &[]);
}

#[test]
fn no_radio_is_opened_by_chance_and_mistakes_name_their_fix() {
    let air = air();
    for (options, wanted) in [
        ("--earfcn 3350", "--device"),
        ("--earfcn 3350 --device=", "must name a driver"),
        ("--earfcn 3350 --device label=x", "must name a driver"),
        ("--earfcn 3350 --device driver=absent", "no radio matches"),
        ("--earfcn 3350 --device playback,serial=P9", "no radio matches"),
        ("--earfcn 3350 --device playback,count=2", "serial=P2"),
        ("--earfcn 3350 --device playback,oops", "`oops`"),
        ("--device playback", "--earfcn or --freq"),
        ("--device playback --earfcn 21350", "uplink"),
        ("--device playback --freq 806", "did you mean 806M"),
        ("--device playback --freq 3500M", "it reaches 70 MHz to 3000 MHz"),
        ("--device playback --freq 806M --earfcn 3350", "outside the samples"),
        ("--device playback --freq 806M --antenna LNAX", "it offers RX2, LNAW"),
        ("--device playback --freq 806M --clock-source gpsdo", "it offers internal, external"),
        ("--device playback --freq 806M --gain 99", "from 0 to 60 dB"),
        ("--device playback --freq 806M --gain agc", "--gain auto"),
        ("--device playback --freq 806M --channel 2", "no receive channel 2"),
        ("--device playback --freq 806M --channel 1,1", "two different"),
        ("--device playback --freq 806M --rate 5M", "cannot set the radio to 5 MS/s"),
        ("--device playback --freq 806M --evidence /dev/null/x", "cannot write evidence"),
    ] {
        let message =
            error_of(radio::cellwarn().current_dir(&air.folder).arg("listen").args(options.split(' ')));
        assert!(message.contains(wanted), "{options}: {message}");
    }
}
