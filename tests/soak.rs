//! `listen` over a long time, and how soon it tells of a warning.
//!
//! The two measurements are run with `scripts/test --release --test soak -- --ignored --nocapture`.

#![cfg(feature = "soapy")]

mod common;
mod radio;

use std::collections::BTreeMap;
use std::fs;
use std::time::{SystemTime, UNIX_EPOCH};

use radio::{Air, Running};

/// The frame number comes round in this time, so a recording of it loops without a seam.
const CYCLE_S: f64 = 10.24;
const WARNINGS: u64 = 3;

/// One cycle of a cell that sends each warning in turn for 3 s.
fn air(prb: u8) -> Air {
    let mut scenario =
        format!("duration_s = {CYCLE_S}\nfreq = \"806M\"\n[[cell]]\nfirst_sfn = 1000\nprb = {prb}\n");
    for number in 0..WARNINGS {
        let (id, start_s) = (4371 + number, 1 + 3 * number);
        scenario +=
            &format!("[[warning]]\nmessage_id = {id}\ntext = \"Drill {id}, in more than one segment\"\n");
        scenario += &format!("start_s = {start_s}\nend_s = {}\n", start_s + 3);
    }
    Air::synthesised(&scenario)
}

/// The memory that a process has in use, and the most that it has had, in MB.
fn memory_mb(running: &Running) -> [f64; 2] {
    let status = fs::read_to_string(format!("/proc/{}/status", running.child.id())).unwrap();
    let kilobytes = |name| status.split_whitespace().skip_while(|&word| word != name).nth(1).unwrap();
    ["VmRSS:", "VmHWM:"].map(|name| kilobytes(name).parse::<f64>().unwrap() / 1e3)
}

/// Every warning must be heard in every cycle, and be new only in the first.
fn soak(cycles: u64, faults: &str) {
    let air = air(6);
    let mut command = radio::cellwarn();
    command.args(["listen", "--backpressure", "--freq", "806M", "--store"]).arg(air.path("history.db"));
    let running = Running::start(command.args(["--device", &air.device(&format!("loop=1,{faults}"))]));

    let (mut heard, mut gaps, mut memory) = (0, BTreeMap::<String, u32>::new(), Vec::new());
    let mut on_air = None;
    while heard < cycles * WARNINGS {
        let event = running.next_event().unwrap();
        assert_ne!(event["severity"], "error", "{event}");
        match event["event"].as_str().unwrap() {
            "gap" => *gaps.entry(event["cause"].as_str().unwrap().to_owned()).or_default() += 1,
            name @ ("warning" | "repetition") if event["message_id"].as_u64() != on_air => {
                on_air = event["message_id"].as_u64();
                assert_eq!(on_air, Some(4371 + heard % WARNINGS), "one is lost before {event}");
                assert_eq!(name == "warning", heard < WARNINGS, "{event}");
                heard += 1;
                memory.push(memory_mb(&running));
            }
            _ => {}
        }
    }
    let summary = running.stop(rustix::process::Signal::TERM);
    assert_eq!(summary["warnings"], WARNINGS);

    let quarters = [1, 2, 3, 4].map(|quarter| memory[quarter * memory.len() / 4 - 1]);
    println!("{summary}\ngaps {gaps:?}\nMB in use and at the peak after each quarter {quarters:.1?}");
    assert_eq!(gaps.keys().collect::<Vec<_>>(), ["overflow", "reopened", "restarted", "timestamp"]);
    // The radio's queue holds 31 MB at this rate, and is full or empty as the machine's load has it.
    // Keeping the samples would add 79 MB with every cycle.
    assert!(quarters[3][1] < quarters[0][1] + 40.0, "{quarters:?}");
}

#[test]
fn forty_seconds_with_every_fault_loses_and_doubles_nothing() {
    soak(4, "overflow=2.3,silent=3.1,stall=11.7,remove=17.3");
}

#[test]
#[ignore = "takes minutes"]
fn an_hour_with_every_fault_loses_and_doubles_nothing() {
    soak((3600.0 / CYCLE_S).ceil() as u64, "overflow=7.3,silent=11.9,stall=211.7,remove=307.3");
}

#[test]
#[ignore = "a measurement"]
fn latency_from_a_warnings_last_sample_to_its_line() {
    let air = air(25);
    let running = Running::start(&mut air.command("listen", "speed=1,loop=1"));
    let mut delays_ms = [0.0; 50].map(|_| {
        // A repetition takes the same way as a new warning.
        let is_complete =
            |event: &serde_json::Value| event["event"] == "warning" || event["event"] == "repetition";
        let t = std::iter::from_fn(|| running.next_event()).find(is_complete).unwrap()["t"].as_f64().unwrap();
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64();
        // `t` is the start of the subframe that completed the warning.
        1e3 * (now - air.calls("start")[0].parse::<f64>().unwrap() - t) - 1.0
    });
    delays_ms.sort_by(f64::total_cmp);
    let [least, median, most] = [0, 25, 49].map(|index| delays_ms[index]);
    println!(
        "from the last sample to the line: least {least:.1} ms, median {median:.1} ms, most {most:.1} ms"
    );
    assert!(least > -0.5, "a warning was given before it was sent");
}
