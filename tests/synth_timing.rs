//! `synth`'s bursts, pauses and late paging, and its agreement with plans.

mod common;

use std::fs;

use common::{bytes_of, cellwarn, error_of, events_of, named};
use serde_json::Value;
use tempfile::TempDir;

const WARNING: &str = "[[warning]]\nmessage_id = 4371\nserial_number = 0x4230\ntext = 'TEST. Stay indoors.'";

fn recorded(scenario: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("air.toml"), scenario).unwrap();
    bytes_of(cellwarn().current_dir(&folder).args(["synth", "air.toml", "air"]));
    folder
}

/// When SIB12 was listed, sent and paged: each run of blocks as tenths of a second.
fn runs(keys: &str) -> [Vec<[u32; 2]>; 3] {
    let folder = recorded(&format!("duration_s = 3.4\n{WARNING}\nstart_s = 0.4\n{keys}"));
    let events = events_of(cellwarn().current_dir(&folder).args(["replay", "air", "--pdus"]));
    let has_sib12 = |entry: &Value| entry["sibs"].as_array().is_some_and(|sibs| sibs.contains(&12.into()));
    let is_listed = |pdu: &Value| pdu["schedule"].as_array().is_some_and(|all| all.iter().any(has_sib12));
    let kinds: [&dyn Fn(&Value) -> bool; 3] = [&is_listed, &has_sib12, &|pdu| pdu["cmas"] == true];
    kinds.map(|is_of_kind| {
        let mut runs: Vec<[u32; 2]> = Vec::new();
        for pdu in named(&events, "pdu").into_iter().filter(|pdu| is_of_kind(pdu)) {
            let tenths = (10.0 * pdu["t"].as_f64().unwrap()) as u32;
            match runs.last_mut() {
                Some([_, last]) if tenths <= *last + 1 => *last = tenths,
                _ => runs.push([tenths; 2]),
            }
        }
        runs
    })
}

#[test]
fn each_burst_is_listed_sent_and_paged() {
    let bursts = vec![[4, 7], [16, 19], [28, 31]];
    assert_eq!(runs("repetition_period_s = 1.2\nburst_s = 0.4"), [bursts.clone(), bursts.clone(), bursts]);
}

#[test]
fn pauses_can_be_listed_and_paging_late() {
    let keys = "repetition_period_s = 1.2\nburst_s = 0.8\nbroadcasts = 2\nlisted_in_pauses = true\npaging_delay_s = 0.4";
    assert_eq!(runs(keys), [vec![[4, 23]], vec![[4, 11], [16, 23]], vec![[8, 11], [20, 23]]]);
}

#[test]
fn an_etws_warning_passes_a_plan_with_its_own_keys() {
    for keys in [
        "message_id = 4352\nwarning_type = 'earthquake'\nuser_alert = true\npopup = true",
        "message_id = 4353\nwarning_type = 'tsunami'\nuser_alert = false\npopup = true",
        "message_id = 4352\nwarning_type = 'earthquake'\nuser_alert = true\nserial_number = 0x4010",
        "message_id = 0xa41f\nwarning_type = 'other'\npopup = true",
        "message_id = 4356\nuser_alert = true\npopup = false",
    ] {
        let warning = format!("[[warning]]\ntext = 'TEST'\n{keys}");
        let folder = recorded(&format!("duration_s = 0.8\n{warning}\nstart_s = 0"));
        fs::write(folder.path().join("plan.toml"), warning).unwrap();
        bytes_of(cellwarn().current_dir(&folder).args(["verify", "air", "--expect", "plan.toml"]));
    }
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    let folder = TempDir::new().unwrap();
    let etws = "[[warning]]\nmessage_id = 4352\ntext = 'a'\nserial_number = 0x4000";
    for (warning, keys, expected) in [
        (WARNING, "burst_s = 1", "need both"),
        (WARNING, "listed_in_pauses = true", "need both"),
        (WARNING, "repetition_period_s = 1\nburst_s = 2", "`burst_s` is from 0.08 to"),
        (WARNING, "repetition_period_s = 0\nburst_s = 0", "`burst_s` is from 0.08 to"),
        (WARNING, "repetition_period_s = 2\nburst_s = 1\nbroadcasts = 0", "at least 1"),
        (WARNING, "end_s = 2\npaging_delay_s = 1", "`paging_delay_s` must be shorter"),
        (WARNING, "popup = true", "need a `warning_type` or an ETWS"),
        (etws, "popup = true", "which says otherwise"),
    ] {
        fs::write(folder.path().join("air.toml"), format!("{warning}\n{keys}")).unwrap();
        let message = error_of(cellwarn().current_dir(&folder).args(["synth", "air.toml", "air"]));
        assert!(message.contains("line 1") && message.contains(expected), "{message}");
    }
}
