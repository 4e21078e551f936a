//! 5G NR through the commands: beside LTE, in plans and reports, and through a radio.

mod common;
#[cfg(feature = "soapy")]
mod radio;

use std::process::Command;

use common::{
    Folder, bytes_of, cellwarn, codes, error_of, events_of, fields, named, parse_events, stdout_of,
};
use serde_json::{Value, json};

const WARNING: &str = "[[warning]]\nmessage_id = 4371\ntext = 'Drill'\n";
/// An LTE and an NR cell of one network, with one PCI.
const BOTH: &str = "duration_s = 2.5\nfreq = '782.55M'\nrate = '11.52M'\n\
    [[cell]]\npci = 7\noffset_hz = -3.55e6\n\
    [[cell]]\nrat = 'nr'\npci = 700\nbeams = [0, 1]\ntac = 70001\ncell_id = 68719476735\n";

fn command(folder: &Folder, words: &str) -> Command {
    let mut command = cellwarn();
    command.current_dir(folder.path("")).args(words.split_whitespace());
    command
}

fn recorded(scenario: &str) -> Folder {
    let folder = Folder::new();
    folder.write("air.toml", scenario);
    bytes_of(&mut command(&folder, "synth air.toml air"));
    folder
}

fn verdict(folder: &Folder, keys: &str, input: &str) -> Value {
    folder.write("plan.toml", format!("{WARNING}{keys}"));
    let output = command(folder, &format!("verify {input} --expect plan.toml --json")).output().unwrap();
    let events = parse_events(&output.stdout);
    named(&events, "verdict").pop().unwrap_or_else(|| panic!("{output:?}")).clone()
}

#[test]
fn a_warning_on_lte_and_nr_is_one_warning_on_two_cells() {
    let folder = recorded(&format!("{BOTH}{WARNING}"));
    let events = events_of(&mut command(&folder, "replay air --all-carriers --store air.db"));
    assert_eq!((named(&events, "warning").len(), named(&events, "sighting").len()), (1, 1));
    assert_eq!(codes(&events), [""; 0]);
    let stored = events_of(&mut command(&folder, "history sightings --store air.db --rat nr"));
    let cells: Vec<_> =
        stored.iter().map(|it| json!([it["rat"], it["pci"], it["tac"], it["cell_id"]])).collect();
    assert_eq!(cells, [json!(["nr", 700, 70001, 68_719_476_735u64])]);
    for input in ["air --all-carriers", "--history air.db"] {
        assert_eq!(verdict(&folder, "rats = ['lte', 'nr']", input)["verdict"], "pass");
    }
    // A technology that was not heard is neither passed nor accused.
    assert_eq!(verdict(&folder, "rats = ['lte', 'nr']", "air --rat nr")["verdict"], "inconclusive");
}

#[test]
fn with_no_option_nr_is_found_on_the_lte_cells_own_carrier() {
    let cells = "[[cell]]\npci = 7\nprb = 50\nload = 0\n[[cell]]\nrat = 'nr'\npci = 700\nlevel_db = 6";
    let folder = recorded(&format!("duration_s = 0.6\nfreq = '782.55M'\nrate = '15.36M'\n{cells}"));
    let mut found = common::fields(&events_of(&mut command(&folder, "replay air")), "cell", "pci");
    found.sort_by_key(Value::as_u64);
    found.dedup();
    assert_eq!(found, [7, 700]);
}

#[test]
fn a_plan_can_ask_for_both_and_the_report_says_when_only_one_carried_it() {
    let folder = recorded(&format!("{BOTH}{WARNING}cells = [7]"));
    bytes_of(&mut command(&folder, "replay air --all-carriers --store air.db"));
    let of = |keys| verdict(&folder, keys, "--history air.db");
    let any = of("");
    assert_eq!(any["verdict"], "pass");
    assert!(any["notes"].to_string().contains("only on LTE, and not on NR"), "{}", any["notes"]);
    for keys in ["rats = ['lte', 'nr']", "plmns = ['00101']\nrats = ['NR', '4G']"] {
        let report = of(keys);
        let checks = report["requirements"][0]["checks"].as_array().unwrap();
        let failed: Vec<_> =
            checks.iter().filter(|it| it["status"] == "fail").map(|it| &it["place"]).collect();
        assert_eq!(failed, ["NR of PLMN 00101"], "{checks:?}");
    }
    folder.write("plan.toml", format!("{WARNING}rats = ['umts']"));
    assert!(error_of(&mut command(&folder, "verify air --expect plan.toml")).contains("lte and nr"));
}

#[test]
fn a_beam_is_accused_only_if_it_is_received_well() {
    for (level_db, expected) in [(-3, vec!["beam-missing"]), (-35, vec![])] {
        let cell = format!(
            "duration_s = 3\n[[cell]]\nrat = 'nr'\nbeams = [0, 1]\nbeam_levels_db = [0, {level_db}]\n"
        );
        let folder = recorded(&format!("{cell}{WARNING}fault = 'beam-missing'"));
        let events = events_of(&mut command(&folder, "replay air"));
        assert_eq!(fields(&events, "warning", "text"), ["Drill"]);
        assert_eq!(codes(&events), expected);
    }
}

#[test]
fn a_cell_without_sib1_is_called_not_standalone() {
    let folder = recorded("duration_s = 0.5\n[[cell]]\nrat = 'nr'\nstandalone = false");
    let shown = stdout_of(&mut command(&folder, "replay air --plain"));
    assert!(shown.contains("NOTHING DECODED") && shown.contains("not standalone"), "{shown}");
}

#[test]
fn plain_lines_give_each_fact_of_a_cell_once() {
    let shown = stdout_of(cellwarn().args(["replay", "--plain"]).arg(common::capture("gnb-tdd.sigmf.xz")));
    for fact in ["30 kHz", "PLMN 00101, TAC 7", "WARNING"] {
        assert_eq!(shown.matches(fact).count(), 1, "{shown}");
    }
}

#[cfg(feature = "soapy")]
#[test]
fn a_b210_finds_an_nr_cell_and_gets_its_warning() {
    let air = radio::Air::synthesised(&format!(
        "duration_s = 0.32\nfreq = '3509.76M'\nrate = '23.04M'\n[[cell]]\nrat = 'nr'\npci = 900\nbeams = [0, 1, 2, 3]\n\
         {WARNING}start_s = 0"
    ));
    for channel in ["--gscn 7853", "--nr-arfcn 633984", "--freq 3509.76M"] {
        let mut listen = air.as_model("loop=1,model=b210");
        listen.args("listen --device driver=uhd --no-store --backpressure --duration 1".split(' '));
        let events = events_of(listen.args(channel.split(' ')));
        let warning = named(&events, "warning").pop().unwrap_or_else(|| panic!("{channel}: {events:?}"));
        assert_eq!(json!([warning["rat"], warning["pci"], warning["text"]]), json!(["nr", 900, "Drill"]));
    }
}
