//! `doctor` on sound and on faulty radios.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use radio::Air;
use serde_json::Value;

fn air(prb: u8) -> Air {
    Air::synthesised(&format!(
        "duration_s = 0.64\nfreq = '806M'\n[[cell]]\npci = 301\ncell_id = 987654\nprb = {prb}"
    ))
}

fn doctor(air: &Air, behaviour: &str, arguments: &str) -> (Option<i32>, String) {
    let mut command = air.as_model(&format!("loop=1,{behaviour}"));
    let output = command.arg("doctor").args(arguments.split(' ')).output().unwrap();
    assert!(!output.stdout.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn a_sound_radio_finds_a_cell_by_itself_and_its_report_can_be_made_public() {
    let (status, report) =
        doctor(&air(25), "model=pluto,ppm=-4.2", "--device plutosdr --trial 0.4 --backpressure");
    for wanted in [
        "PlutoSDR, driver plutosdr, 6 MS/s at 806 MHz, antenna A_BALANCED, gain ",
        "      rate       6 MS/s ",
        "ok    level ",
        "ok    crystal    -4.2 ppm",
        "ok    cell       PCI 301, FDD, 5 MHz, 1 port, network 00101",
        "processor  decoding takes ",
    ] {
        assert!(report.contains(wanted.trim_start()), "{wanted}\n{report}");
    }
    assert!(
        !report.contains("usb:") && !report.contains("987654") && !report.contains("unknown"),
        "{report}"
    );
    // Only the processor's check depends on the machine.
    let works = !report.contains("FAIL  processor");
    assert_eq!((status == Some(0), report.ends_with("The radio works.\n")), (works, works), "{report}");
}

#[test]
fn each_fault_is_named_with_its_remedy() {
    let (narrow, wide) = (air(6), air(15));
    for (air, behaviour, options, check, result, words) in [
        (&narrow, "model=b210", "uhd", "rate", "ok", "with no loss"),
        (&narrow, "model=b210,overflow=0.3", "uhd", "rate", "fail", "USB 3"),
        (&narrow, "model=limesdr,silent=0.3", "lime", "rate", "fail", "(timestamp)"),
        (&narrow, "model=pluto,silent=0.21", "plutosdr", "rate", "warn", "in silence"),
        (&narrow, "model=b210,gain_at=10", "uhd --gain 60", "level", "fail", "Lower --gain"),
        (&narrow, "model=b210,gain_at=-40", "uhd", "level", "fail", "attenuator"),
        (&narrow, "model=limesdr", "lime --antenna LNAH", "level", "warn", "--antenna"),
        (&narrow, "model=limesdr", "lime --antenna LNAH", "cell", "fail", "none was found"),
        (&narrow, "model=rtlsdr,ppm=57", "rtlsdr", "crystal", "warn", "--ppm 57.0"),
        (&narrow, "model=rtlsdr,ppm=57", "rtlsdr --ppm 57", "crystal", "ok", "+57.0 ppm"),
        (&narrow, "model=limesdr,ppm=2", "lime --clock-source external", "crystal", "warn", "reference"),
        (&wide, "model=rtlsdr", "rtlsdr", "cell", "fail", "cells up to 1.4 MHz"),
    ] {
        let arguments =
            format!("--earfcn 6300 --rate 1.92M --trial 0.45 --backpressure --json --device {options}");
        let (status, report) = doctor(air, behaviour, &arguments);
        let report: Value = serde_json::from_str(&report).unwrap();
        let found = report["checks"].as_array().unwrap().iter().find(|it| it["check"] == check).unwrap();
        assert!(
            found["result"] == result && found.to_string().contains(words),
            "{behaviour} {options}: {found}"
        );
        assert!(result != "fail" || status == Some(2) && report["works"] == false);
    }
}

#[test]
fn a_link_that_drops_samples_in_silence_is_found_out_by_the_clock() {
    let arguments = "--device plutosdr --earfcn 6300 --rate 1.92M --trial 0.5";
    let (status, report) = doctor(&air(6), "model=pluto,speed=1,link=1e6", arguments);
    assert!(
        status == Some(2) && report.contains("FAIL  rate       1.92 MS/s was asked for, but only"),
        "{report}"
    );
}
