//! The bundled captures against their expected events, through the command and through the library.

mod common;

use std::ops::ControlFlow;

use cellwarn::event::Body;
use common::{capture, cellwarn, events_of, named, parse_events};

#[test]
fn each_capture_gives_exactly_its_expected_events() {
    let files: Vec<_> = capture("").read_dir().unwrap().map(|entry| entry.unwrap()).collect();
    assert!(files.iter().map(|file| file.metadata().unwrap().len()).sum::<u64>() < 10_000_000);
    let names: Vec<_> = files
        .iter()
        .filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".sigmf.xz")?.to_owned()))
        .collect();
    assert!(names.len() >= 2);
    for name in names {
        let expected = parse_events(&std::fs::read(capture(&format!("{name}.events.jsonl"))).unwrap());
        assert_eq!(
            events_of(cellwarn().arg("replay").arg(capture(&format!("{name}.sigmf.xz")))),
            expected,
            "{name}"
        );
        assert!(!named(&expected, "warning").is_empty());
    }
}

#[test]
fn the_library_can_stop_at_the_first_warning() {
    let summary = cellwarn::replay(capture("enb-all.sigmf.xz"), |event| match &event.body {
        Body::Warning(warning) => {
            assert_eq!(warning.warning_type.as_deref(), Some("earthquake"));
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    assert_eq!(summary.unwrap().warnings, 1);
}

#[test]
fn the_library_names_the_cause_of_an_error() {
    let error = cellwarn::replay(capture(""), |_| ControlFlow::Continue(())).unwrap_err().to_string();
    assert!(error.contains("it is a directory"), "{error}");
}

#[test]
fn a_file_that_shrinks_while_it_is_read_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("air.sigmf-data");
    assert!(cellwarn().args(["synth", "--duration", "2"]).arg(&data).output().unwrap().status.success());
    let result = cellwarn::replay(&data, |event| {
        if matches!(event.body, Body::Cell(_)) {
            std::fs::File::create(&data).unwrap();
        }
        ControlFlow::Continue(())
    });
    assert!(result.unwrap_err().to_string().ends_with("it became shorter while it was read"));
}

#[test]
fn padding_another_cut_and_old_segments_leave_only_the_true_text_standing() {
    for (log, withdrawals, errors) in [("zero-fill", 0, 0), ("cut-anew", 0, 0), ("stale-segments", 1, 1)] {
        let events = events_of(cellwarn().arg("replay").arg(format!("tests/segments/{log}.pcap")));
        let (shown, withdrawn) = (named(&events, "warning"), named(&events, "withdrawal"));
        assert_eq!((shown.len(), withdrawn.len()), (1 + withdrawals, withdrawals), "{log}");
        assert!(withdrawn.iter().all(|splice| splice["text"] == shown[0]["text"]));
        assert_eq!(shown[withdrawals]["text"], "Flooding in the north valley. Leave by the main road now.");
        assert_eq!(named(&events, "summary")[0]["errors"], errors, "{log}");
    }
}
