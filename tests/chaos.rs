//! Two live probes, a real broker and a collector are killed, held up and given wrong times at random. Every
//! store is then compared with what was sent. `CHAOS_SEED=7 scripts/test --test chaos` tries another course.

#![cfg(all(feature = "soapy", target_os = "linux"))]

mod broker;
mod common;
mod probe;
mod radio;

use std::collections::BTreeSet;
use std::process::Command;
use std::time::Duration;

use broker::Mosquitto;
use common::{Folder, events_of, named, parse_events, set_clock, wait_for, with_clock};
use jiff::{SignedDuration, Timestamp};
use probe::{Probe, texts};
use radio::Air;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

const TEXTS: [&str; 3] = ["Flood", "Fire", "Storm"];
const WRONG_CLOCKS: [&str; 5] = ["+1h", "-1h", "+7", "-3000d", "+60d"];
const MISHAPS: usize = 24;
const LISTS: [&str; 3] = ["sightings", "findings", "periods"];

/// A cell that sends one of the warnings for ever.
fn air_with(index: usize) -> Air {
    Air::synthesised(&format!(
        "duration_s = 10.24\nfreq = '806M'\n[[cell]]\nprb = 6\npaging_cycle_frames = 32\n\
         [[warning]]\nmessage_id = 4371\nserial_number = {}\ntext = '{}'\nstart_s = 0.5",
        0x4010 + 16 * index,
        TEXTS[index]
    ))
}

struct Site<'a> {
    name: &'a str,
    folder: &'a Folder,
    running: Option<Probe>,
    is_clock_wrong: bool,
    /// The warnings that a radio was given, and those that were seen in the history before a kill.
    sent: BTreeSet<&'a str>,
    stored: BTreeSet<String>,
}

impl<'a> Site<'a> {
    fn start(&mut self, air: &Air, text: &'a str, broker: &Mosquitto, clock: &str) {
        let mut command = radio::cellwarn();
        command.current_dir(self.folder.path("")).args(["listen", "--backpressure", "--freq", "806M"]);
        command.args(["--device", &air.device("loop=1,speed=1"), "--mqtt", &broker.url()]);
        command.args(["--probe", self.name, "--store", &format!("{}.db", self.name)]);
        set_clock(&self.folder.path(self.name), clock);
        let mut probe = Probe::start(with_clock(&mut command, &self.folder.path(self.name)));
        probe.event("event", "cell");
        (self.running, self.is_clock_wrong) = (Some(probe), clock != "+0");
        self.sent.insert(text);
    }

    /// Sets a wrong clock right, or a right one wrong, and waits until the history knows.
    fn step_clock(&mut self, wrong: &str) {
        let Some(probe) = &self.running else { return };
        let steps = || named(&probe.events(), "clock_step").len();
        let before = steps();
        self.is_clock_wrong = !self.is_clock_wrong;
        set_clock(&self.folder.path(self.name), if self.is_clock_wrong { wrong } else { "+0" });
        wait_for("the step", || (steps() > before).then_some(()));
        let is_future_or_past = |row: &Value| (time(&row["until"]) - Timestamp::now()).as_secs().abs() > 600;
        if !self.is_clock_wrong {
            let is_right = || !list(self.folder, self.name, "periods").iter().any(is_future_or_past);
            wait_for("the corrected times", || is_right().then_some(()));
        }
    }

    /// Nothing can correct a run that ends with its clock wrong, so none does.
    fn end(&mut self, is_killed: bool) {
        if self.is_clock_wrong {
            self.step_clock("");
        }
        let Some(mut probe) = self.running.take() else { return };
        for text in texts(&probe.events()) {
            let is_stored = || texts(&list(self.folder, self.name, "warnings")).contains(&text);
            wait_for("a warning on disk", || is_stored().then_some(()));
            self.stored.insert(text.to_owned());
        }
        // With the broker away, the backlog stays in the history.
        assert!(is_killed || probe.process.terminate().success(), "{}", probe.stderr());
    }
}

fn time(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

fn command(folder: &Folder, words: &str) -> Command {
    let mut command = common::cellwarn();
    command.current_dir(folder.path("")).args(words.split_whitespace());
    command
}

fn list(folder: &Folder, store: &str, what: &str) -> Vec<Value> {
    events_of(&mut command(folder, &format!("history {what} --store {store}.db")))
}

/// The rows of several histories, less what tells a probe's own from a fleet's.
fn rows(folder: &Folder, stores: &[&str], what: &str) -> BTreeSet<String> {
    let comparable = |mut row: Value| {
        ["origin", "source", "warning"]
            .iter()
            .for_each(|key| drop(row.as_object_mut().unwrap().remove(*key)));
        row.to_string()
    };
    stores.iter().flat_map(|store| list(folder, store, what)).map(comparable).collect()
}

fn collector(folder: &Folder, broker: &Mosquitto) -> Probe {
    Probe::start(&mut command(folder, &format!("fleet --store fleet.db --mqtt {}", broker.url())))
}

#[test]
fn every_store_holds_what_was_sent_whatever_befell_it() {
    let seed = std::env::var("CHAOS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (rng, folder, mut broker) = (&mut SmallRng::seed_from_u64(seed), Folder::new(), Mosquitto::start());
    let airs = [0, 1, 2].map(air_with);
    let mut sites = ["north", "south"].map(|name| {
        let (running, is_clock_wrong, sent, stored) = Default::default();
        Site { name, folder: &folder, running, is_clock_wrong, sent, stored }
    });
    let mut fleet = collector(&folder, &broker);
    wait_for("the subscription", || fleet.events().iter().find(|it| it["connected"] == true).cloned());
    let (began, mut is_broker_up) = (Timestamp::now(), true);

    for _ in 0..MISHAPS {
        let (site, wrong) = (&mut sites[rng.random_range(0..2)], *WRONG_CLOCKS.choose(rng).unwrap());
        match rng.random_range(0..8) {
            _ if site.running.is_none() => {
                let (index, clock) = (rng.random_range(0..3), if rng.random() { wrong } else { "+0" });
                site.start(&airs[index], TEXTS[index], &broker, clock);
            }
            0..3 => site.end(true),
            3 | 4 => site.step_clock(wrong),
            5 if std::mem::replace(&mut is_broker_up, false) => broker.stop(),
            5 => {
                broker.resume();
                is_broker_up = true;
            }
            6 => {
                drop(fleet);
                fleet = collector(&folder, &broker);
            }
            _ => {
                let pid = Pid::from_child(&fleet.process.0);
                kill_process(pid, Signal::STOP).unwrap();
                std::thread::sleep(Duration::from_millis(rng.random_range(0..1500)));
                kill_process(pid, Signal::CONT).unwrap();
            }
        }
        std::thread::sleep(Duration::from_millis(rng.random_range(0..1000)));
    }

    // A last run in peace delivers each backlog.
    if !is_broker_up {
        broker.resume();
    }
    for site in &mut sites {
        site.end(true);
        site.start(&airs[0], TEXTS[0], &broker, "+0");
        site.running.as_mut().unwrap().event("event", "handsets");
        site.end(false);
    }
    let (ended, own) = (Timestamp::now(), ["north", "south"]);
    let differences = || {
        let differing = |what| &rows(&folder, &["fleet"], what) ^ &rows(&folder, &own, what);
        Vec::from_iter(LISTS.into_iter().flat_map(differing))
    };
    let gives_up = std::time::Instant::now() + common::PATIENCE / 2;
    wait_for("the fleet", || {
        (differences().is_empty() || std::time::Instant::now() > gives_up).then_some(())
    });
    assert_eq!(differences(), [""; 0], "seed {seed}");

    let mut all = BTreeSet::new();
    for site in &sites {
        let warnings = list(&folder, site.name, "warnings");
        let kept = BTreeSet::from_iter(texts(&warnings));
        assert!(kept.is_subset(&site.sent), "seed {seed}: invented {kept:?}");
        assert!(
            site.stored.iter().all(|text| kept.contains(text.as_str())),
            "seed {seed}: lost from {kept:?}"
        );
        assert_eq!(warnings.len(), kept.len(), "seed {seed}: a warning is there twice");
        all.extend(kept.into_iter().map(str::to_owned));
    }
    let mut central =
        Vec::from_iter(texts(&list(&folder, "fleet", "warnings")).into_iter().map(str::to_owned));
    central.sort();
    assert_eq!(central, Vec::from_iter(all), "seed {seed}");
    let true_times = began - SignedDuration::from_secs(1)..ended + SignedDuration::from_secs(1);
    for period in list(&folder, "fleet", "periods") {
        assert!(
            ["since", "until"].iter().all(|end| true_times.contains(&time(&period[end]))),
            "seed {seed}: {period}"
        );
    }

    folder
        .write("plan.toml", "[[warning]]\nmessage_id = 4371\ntext = 'Flood'\n[[absent]]\nmessage_id = 4370");
    let verdicts = ["--history fleet.db", "--history north.db --history south.db"].map(|stores| {
        let output =
            command(&folder, &format!("verify --json --expect plan.toml {stores}")).output().unwrap();
        let verdict = parse_events(&output.stdout).pop().unwrap();
        json!([verdict["verdict"], verdict["sites"], verdict["warnings"]])
    });
    assert_eq!(verdicts[0], verdicts[1], "seed {seed}");
    assert_ne!(verdicts[0][0], "fail", "seed {seed}: {}", verdicts[0]);
}
