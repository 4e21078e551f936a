//! Runs the commands of the guides, and holds their output to what the guides show.
//!
//! In a `console` block, `$ ` starts a command. The lines under it must appear in its output in that order,
//! and `...` stands for what is left out.

mod common;
#[cfg(feature = "soapy")]
mod radio;

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use common::{Folder, cellwarn};

/// `compared` gives the part of a line that does not vary from run to run.
fn follow(guide: &str, program: impl Fn() -> Command, compared: fn(&str) -> String) {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), Folder::new());
    for name in ["captures", "examples"] {
        symlink(root.join(name), folder.path(name)).unwrap();
    }
    let text = std::fs::read_to_string(root.join("docs/guides").join(guide)).unwrap();
    let blocks = text.split("```console").skip(1).filter_map(|rest| rest.split("```").next());
    let steps: Vec<_> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(steps.len() >= 2, "{guide}");
    for step in steps {
        let step = step.replace("\\\n", " ");
        let (words, shown) = step.split_once('\n').unwrap_or((&step, ""));
        let arguments = words.strip_prefix("cellwarn ").unwrap().split_whitespace();
        let mut command = program();
        command.current_dir(folder.path("")).env("XDG_DATA_HOME", folder.path("data"));
        // The test driver must wait for a slow machine, as no real radio would.
        command.args(arguments).args(words.contains("--device").then_some("--backpressure"));
        let output = command.output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            matches!(output.status.code(), Some(0 | 1)) || !shown.trim().is_empty(),
            "{words}: {printed}"
        );
        let printed_part = compared(&printed);
        let mut rest = printed_part.as_str();
        for piece in shown.lines().flat_map(|line| line.split("...")).map(compared) {
            let missing = || panic!("`{words}` does not print `{piece}` there:\n{printed}");
            rest = rest.split_once(&piece).unwrap_or_else(missing).1;
        }
    }
}

#[test]
fn a_first_warning() {
    follow("first-warning.md", cellwarn, str::to_owned);
}

#[test]
fn a_planned_test() {
    follow("planned-test.md", cellwarn, str::to_owned);
}

#[test]
fn a_real_alert() {
    follow("real-alert.md", cellwarn, str::to_owned);
}

/// Times and levels depend on the machine, so only the words are compared.
#[cfg(feature = "soapy")]
#[test]
fn a_first_hour_with_a_radio() {
    let air = radio::Air::synthesised(
        "duration_s = 0.64\nfreq = '806M'\n[[cell]]\npci = 301\nprb = 25\n\
         [[warning]]\nmessage_id = 4380\ntext = 'TEST. No action is needed.'\nstart_s = 0",
    );
    let words = |line: &str| line.chars().filter(|c| c.is_alphabetic()).collect();
    follow("first-radio.md", || air.as_model("loop=1,model=b210"), words);
}
