//! Each known radio, as the test driver plays it, with the README's commands and no further option.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use std::process::Command;

use common::{codes, error_of, events_of, fields, named};
use radio::{Air, Running};
use rustix::process::Signal;
use serde_json::{Value, json};

/// A cell that sends one warning without end.
fn air(prb: u8, freq: &str) -> Air {
    // The test driver has least to do at the radio's own rate.
    let rate = if prb == 100 { "rate = '30.72M'" } else { "" };
    Air::synthesised(&format!(
        "duration_s = 0.32\nfreq = '{freq}'\n{rate}\n[[cell]]\npci = 301\nprb = {prb}\n\
         [[warning]]\nmessage_id = 4370\ntext = 'Drill'\nstart_s = 0"
    ))
}

fn command(air: &Air, behaviour: &str, arguments: &str) -> Command {
    let mut command = air.as_model(&format!("loop=1,{behaviour}"));
    command.args(arguments.split(' ')).env("XDG_DATA_HOME", air.path("data"));
    command
}

/// The events up to the warning, of which none may be a gap or an error.
fn until_warning(command: &mut Command) -> Vec<Value> {
    let running = Running::start(command);
    let mut events: Vec<Value> = Vec::new();
    while events.last().is_none_or(|last| last["event"] != "warning") {
        let event = running.next_event().unwrap();
        assert!(event["event"] != "gap" && event["severity"] != "error", "{event}");
        assert!(event["t"].as_f64() < Some(2.0), "no warning came: {events:?}");
        events.push(event);
    }
    running.stop(Signal::INT);
    events
}

fn scans_and_listens(model: &str, driver: &str, prb: u8, rate: f64, antenna: &str) -> Air {
    let (air, behaviour) = (air(prb, "806M"), format!("model={model}"));
    let cells =
        events_of(&mut command(&air, &behaviour, &format!("scan --device driver={driver} --band 20")));
    let [cell] = &cells[..] else { panic!("{cells:?}") };
    assert_eq!(json!([cell["earfcn"], cell["prb"], cell["cmas_scheduled"]]), json!([6300, prb, true]));

    // The warning is whole within the first 64 MB, which cellwarn's queue holds however slow the machine.
    let listen = format!("listen --device driver={driver} --earfcn 6300");
    let events = until_warning(&mut command(&air, &behaviour, &listen));
    assert_eq!(json!([events[0]["rate"], events[0]["antenna"]]), json!([rate, antenna]));
    assert!(events[0]["gain_db"].is_number());
    assert_eq!(fields(&events, "warning", "text"), ["Drill"]);
    air
}

#[test]
fn a_b210_takes_a_rate_that_it_does_not_list_and_deeper_buffers() {
    let air = scans_and_listens("b210", "uhd", 100, 30.72e6, "RX2");
    assert_eq!(air.calls("frames"), ["512", "512"]);

    let own = |arguments: &str| {
        let listen =
            format!("listen --device driver=uhd,{arguments} --earfcn 6300 --duration 0.1 --backpressure");
        events_of(&mut command(&air, "model=b210", &listen))
    };
    assert!(fields(&own("num_recv_frames=16"), "gap", "cause").contains(&json!("overflow")));
    assert_eq!(fields(&own("master_clock_rate=23.04e6"), "start", "rate"), [23.04e6]);
}

#[test]
fn an_n210_keeps_to_its_link() {
    scans_and_listens("n210", "uhd", 100, 25e6, "RX2");
}

#[test]
fn a_limesdr_has_its_transmitter_silenced() {
    let air = scans_and_listens("limesdr", "lime", 100, 30.72e6, "LNAL");
    assert_eq!(air.calls("tx")[..4], ["antenna 0 NONE", "gain -12", "antenna 1 NONE", "gain -12"]);
}

#[test]
fn a_limesdr_mini_works() {
    scans_and_listens("limesdr-mini", "lime", 100, 30.72e6, "LNAW");
}

#[test]
fn a_hackrf_holds_20_mhz_in_20_megasamples() {
    scans_and_listens("hackrf", "hackrf", 100, 20e6, "TX/RX");
}

#[test]
fn a_pluto_holds_5_mhz_and_gets_a_filter_that_it_does_not_list() {
    let air = scans_and_listens("pluto", "plutosdr", 25, 6e6, "A_BALANCED");
    let listen = "listen --device plutosdr --earfcn 6300 --rate 23.04M --duration 0.05";
    events_of(&mut command(&air, "model=pluto", listen));
    assert_eq!(air.calls("filter").last().unwrap(), "23040000");
    let message = error_of(&mut command(&air, "model=pluto,count=2", listen));
    assert!(message.contains("uri=usb:1.5.5") && message.contains("uri=usb:1.6.5"), "{message}");
}

#[test]
fn an_rtl_sdr_holds_the_narrowest_cell_and_says_that_a_wider_one_is_too_wide() {
    scans_and_listens("rtlsdr", "rtlsdr", 6, 1.92e6, "RX");
    let listen = "listen --device rtlsdr --earfcn 6300 --duration 0.2";
    let events = events_of(&mut command(&air(25, "806M"), "model=rtlsdr", listen));
    assert_eq!(fields(&events, "start", "rate"), [2.4e6]);
    assert!(codes(&events).contains(&"capture-too-narrow"));
}

#[test]
fn a_limesdr_changes_port_with_the_band_unless_the_user_names_one() {
    let air = air(6, "1815M");
    let listen =
        "listen --device limesuiteng --earfcn 1300 --no-store --backpressure --clock-source external";
    let events = until_warning(&mut command(&air, "model=limesuiteng", listen));
    assert_eq!(events[0]["antenna"], "LNAH");
    assert_eq!(codes(&events), ["radio-lock-unknown"]);
    assert_eq!(air.calls("set"), ["CALIBRATE_RX 2500000"]);

    let named_port = format!("{listen} --antenna LNAL --rate 1.92M --duration 0.2");
    let events = events_of(&mut command(&air, "model=limesuiteng", &named_port));
    assert_eq!((&events[0]["antenna"], named(&events, "cell").len()), (&json!("LNAL"), 0));
}

#[test]
fn devices_gives_the_widest_cell_that_each_sustains() {
    let air = air(6, "806M");
    for (model, prb) in [("b210", 100), ("n210", 100), ("hackrf", 100), ("pluto", 25), ("rtlsdr", 6)] {
        let radios = events_of(&mut command(&air, &format!("model={model}"), "devices"));
        assert_eq!(radios.iter().map(|radio| &radio["widest_prb"]).collect::<Vec<_>>(), [prb], "{model}");
    }
}

#[test]
fn monitoring_outlives_a_driver_that_aborts_or_hangs_and_a_radio_that_changes_its_address() {
    let air = air(6, "806M");
    std::thread::scope(|scope| {
        for (driver, behaviour, reason) in [
            ("uhd", "model=b210,abort=0.9", "crashed"),
            ("uhd", "model=b210,hang=0.9", "did not return"),
            ("uhd", "model=b210,remove=0.9,away=0.3", "no samples"),
            ("plutosdr", "model=pluto,remove=0.9", "no samples"),
        ] {
            let listen = format!("listen --device {driver} --earfcn 6300 --no-store --backpressure --pdus");
            let running = Running::start(&mut command(&air, behaviour, &listen));
            scope.spawn(move || {
                let lost = running.wait_for("radio-lost");
                assert!(lost["message"].as_str().unwrap().contains(reason), "{lost}");
                let gap = running.wait_for("gap");
                assert_eq!(gap["cause"], "reopened");
                while running.wait_for("pdu")["t"].as_f64() < gap["t"].as_f64() {}
                assert_eq!(running.stop(Signal::TERM)["errors"], 0);
            });
        }
    });
}

#[test]
fn a_driver_that_aborts_at_once_is_an_error_and_what_it_prints_cannot_drive_the_terminal() {
    let air = air(6, "806M");
    for (behaviour, arguments) in
        [("crash=find", "devices"), ("crash=open", "listen --device playback --freq 806M")]
    {
        assert!(error_of(&mut command(&air, behaviour, arguments)).contains("the driver crashed"));
    }
    let printed = error_of(&mut command(&air, "noisy=1", "listen --device playback --freq 9G"));
    assert!(printed.contains("\\u{1b}[2JO driver shouts open") && !printed.contains('\x1b'), "{printed}");
}

#[test]
fn a_hung_driver_does_not_outlive_a_cellwarn_that_is_killed() {
    let air = air(6, "806M");
    let running =
        Running::start(&mut command(&air, "hang=0.3", "listen --device playback --freq 806M --no-store"));
    common::wait_for("the hang", || air.calls("fault").pop());
    let id = running.child.id();
    let driver = std::fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap();
    let is_running =
        || std::fs::read(format!("/proc/{}/cmdline", driver.trim())).is_ok_and(|it| !it.is_empty());
    assert!(!driver.is_empty() && is_running());
    drop(running);
    common::wait_for("its end", || (!is_running()).then_some(()));
}
