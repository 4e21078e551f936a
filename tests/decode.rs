//! `decode`, end to end.

mod common;
mod messages;

use std::process::{Command, Output};

use common::{Folder, cellwarn, codes, error_of, events_of, fields, named, parse_events, stdout_of};
use messages::{PAGING, SIB1, SIB12, TEXT, assert_no_identity};
use serde_json::{Value, json};

fn piped(input: impl Into<Vec<u8>>) -> Output {
    assert_cmd::Command::from_std(cellwarn()).args(["decode", "--json"]).write_stdin(input).output().unwrap()
}

fn spaced(hex: &str, prefix: &str, separator: &str) -> String {
    let octets: Vec<_> =
        (0..hex.len()).step_by(2).map(|at| format!("{prefix}{}", &hex[at..at + 2])).collect();
    octets.join(separator)
}

#[test]
fn segments_give_their_warning_once_and_no_accusation() {
    let events = events_of(cellwarn().args(["decode", SIB1[0], SIB12[1], SIB12[0], SIB12[1], SIB12[0]]));
    let sib1 = named(&events, "pdu")[0];
    assert_eq!(
        [&sib1["plmns"], &sib1["tac"], &sib1["si_window_ms"]],
        [&json!(["00101"]), &json!(7), &json!(20)]
    );
    assert_eq!(
        sib1["schedule"],
        json!([{"period_frames": 16, "sibs": [3]}, {"period_frames": 8, "sibs": [12]}])
    );
    assert_eq!(named(&events, "warning").iter().map(|it| &it["text"]).collect::<Vec<_>>(), [TEXT]);
    assert_eq!(named(&events, "finding"), [] as [&Value; 0]);
    assert!(events.iter().all(|event| event.get("pci").is_none()), "a PCI was invented");
    assert_eq!(events.last().unwrap()["event"], "summary");
}

#[test]
fn a_segment_that_was_not_pasted_is_not_called_missing() {
    let events = events_of(cellwarn().args(["decode", SIB1[0]]).args([SIB12[1]; 12]));
    assert!(named(&events, "finding").iter().all(|finding| finding["severity"] != "error"));
}

#[test]
fn hex_reads_alike_however_it_was_saved() {
    let clean = piped(SIB12.join("\n"));
    assert_eq!(named(&parse_events(&clean.stdout), "warning").len(), 1);
    let windows =
        format!("\u{feff}# segments\r\n{}\r\n\r\n{}\r\n", SIB12[0].to_uppercase(), spaced(SIB12[1], "", ":"));
    for saved in [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        format!("  0x{}  \r{}", SIB12[0], spaced(SIB12[1], "0x", ", ")).into_bytes(),
    ] {
        assert_eq!(piped(saved), clean);
    }
}

#[test]
fn a_message_pasted_with_spaces_needs_no_quotes() {
    let events = events_of(cellwarn().arg("decode").args(spaced(SIB1[0], "", " ").split(' ')));
    assert_eq!(named(&events, "pdu")[0]["hex"], SIB1[0]);
    let events = events_of(cellwarn().args(["decode", "--channel", "pcch", "10", "20"]));
    assert_eq!(named(&events, "pdu").len(), 2);
}

#[test]
fn a_bad_line_is_named_and_the_rest_is_decoded() {
    let output = piped(format!("{}\n\n00g1\n{}\n0040\n", SIB12[0], SIB12[1]));
    assert_eq!(output.status.code(), Some(2));
    assert_eq!(output.stderr, b"cellwarn: line 3: 'g' is not a hex digit; 1 more could not be decoded\n");
    let events = parse_events(&output.stdout);
    assert_eq!(named(&events, "warning").len(), 1);
    assert!(
        named(&events, "finding")[1]["message"].as_str().unwrap().contains("line 5: it is no BCCH-DL-SCH")
    );
    assert!(
        error_of(cellwarn().args(["decode", SIB1[0], "123"])).contains("message 2: it has an odd number")
    );
    assert_eq!(piped("\n").status.code(), Some(2));
}

#[test]
fn paging_is_counted_and_never_shown() {
    let events = events_of(cellwarn().args(["decode", "--channel", "pcch", PAGING]));
    let pdu = named(&events, "pdu")[0];
    assert_eq!([&pdu["records"], &pdu["etws"], &pdu["cmas"]], [&json!(2), &json!(false), &json!(true)]);
    let cut = &PAGING[..PAGING.len() - 2];
    for (channel, hex) in [("pcch", PAGING), ("pcch", cut), ("bcch-dl-sch", PAGING)] {
        for format in ["--json", "--plain"] {
            let output =
                cellwarn().args(["decode", "-v", format, "--channel", channel, hex]).output().unwrap();
            assert_no_identity(&[output.stdout, output.stderr].concat());
        }
    }
}

/// What `program` prints for a file of these octets.
fn dumped(program: &str, hex: &str) -> String {
    let (folder, words) = (Folder::new(), Vec::from_iter(program.split(' ')));
    stdout_of(Command::new(words[0]).args(&words[1..]).arg(folder.write("a", hex::decode(hex).unwrap())))
}

/// Rows of 16 octets, each behind what `offset` makes of its place.
fn rows(hex: &str, offset: fn(usize) -> String) -> String {
    let row = |at| format!("{}{}\n", offset(at / 2), spaced(&hex[at..hex.len().min(at + 32)], "", " "));
    (0..hex.len()).step_by(32).map(row).collect()
}

#[track_caller]
fn blocks(text: &str) -> Vec<Value> {
    let output = piped(text);
    assert!(output.status.success(), "{text}\n{}", String::from_utf8_lossy(&output.stderr));
    fields(&parse_events(&output.stdout), "pdu", "hex")
}

#[test]
fn every_programs_dump_gives_the_messages_and_nothing_else() {
    // The characters of the last row of the one look like hex, and the other ends in a run of zeros.
    let (lettered, padded) = (format!("{:0<64}61623132", SIB1[0]), format!("{:0<160}", SIB1[1]));
    let messages = [SIB1[0], SIB12[0], SIB12[1], &lettered, &padded];
    for program in
        ["xxd", "xxd -a -u", "xxd -g1 -c8", "xxd -g4 -c32", "hexdump -C", "od -Ax -tx1z", "od -tx1"]
    {
        assert_eq!(blocks(&messages.map(|hex| dumped(program, hex)).concat()), messages, "{program}");
    }
    assert_eq!(blocks(&SIB12.map(|hex| dumped("xxd -p", hex)).concat()), SIB12);
    let offsets: [fn(usize) -> String; 3] =
        [|at| format!("{at:04x}   "), |at| format!("{at:06x} "), |at| format!("\t0x{at:04x}:  ")];
    for offset in offsets {
        assert_eq!(blocks(&messages.map(|hex| rows(hex, offset)).join("\n")), messages);
    }
    let coloured = rows(SIB12[0], |at| format!("\x1b[1;32m{at:08x}\x1b[0m\x1b[K: "));
    assert_eq!(blocks(&coloured), [SIB12[0]]);
    let unquoted = rows(SIB12[0], offsets[0]);
    let events = events_of(cellwarn().arg("decode").args(unquoted.split_whitespace()));
    assert_eq!(fields(&events, "pdu", "hex"), [SIB12[0]]);
}

#[test]
fn of_srsrans_log_only_the_broadcasts_are_read() {
    let entry = |text: &str, hex: &str| {
        let dump = rows(hex, |at| format!("    {at:04x}: "));
        format!("2026-01-15T10:00:00.796764 {text} ({} B)\n{dump}", hex.len() / 2)
    };
    let log = [
        entry("[RRC    ] [D] BCCH-BCH - Rx MIB", "60bc00"),
        entry("[RRC    ] [D] BCCH-DLSCH - Rx systemInformationBlockType1", SIB1[0]),
        "2026-01-15T10:00:00.796829 [RRC    ] [D] Content:\n[\n {\n  \"mcc\": [\n  10,\n  12\n  ]\n }\n]\n"
            .to_owned(),
        entry("[RRC    ] [I] Tx Broadcast PDU - systemInformation", SIB12[0]),
        entry("[RRC    ] [D] SRB0 - Tx rrcConnectionRequest", "4a7deadbeef6"),
        entry("[RRC    ] [D] PCCH - Rx paging", PAGING),
        entry("[RLC    ] [I] BCCH TXSCH message received.", SIB12[1]),
    ];
    let output = piped(log.concat());
    let events = parse_events(&output.stdout);
    assert!(output.status.success());
    assert_eq!(
        fields(&events, "pdu", "hex"),
        [json!(SIB1[0]), json!(SIB12[0]), Value::Null, json!(SIB12[1])]
    );
    assert_eq!(fields(&events, "warning", "text"), [TEXT]);
    assert_no_identity(&output.stdout);

    let limited = Vec::from_iter(log[3].lines().take(3)).join("\n");
    assert!(String::from_utf8_lossy(&piped(limited).stderr).contains("line 2: only 32 of its 54 octets"));
}

#[test]
fn a_dump_that_is_not_whole_is_one_error_and_loses_no_other() {
    let good = dumped("xxd", SIB12[0]);
    let without =
        |row| good.split_inclusive('\n').enumerate().filter(|it| it.0 != row).map(|it| it.1).collect();
    for (bad, cause) in [
        (without(0), "line 1: the dump's row at offset 0x0 is missing\n"),
        (without(1), "line 2: the dump's row at offset 0x10 is missing\n"),
        (
            good.replace("1921", "19g1"),
            "line 1: the row has something that is not an octet after 2 of them\n",
        ),
        (dumped("hexdump", SIB12[0]), "use `hexdump -C`\n"),
        ("00000000  00 00\n*\n7fffffff\n".to_owned(), "limit of 64 KiB\n"),
    ] {
        let output = piped(bad + &good);
        assert!(output.stderr.ends_with(cause.as_bytes()), "{}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(fields(&parse_events(&output.stdout), "pdu", "hex"), [SIB12[0]]);
    }
}

#[test]
fn a_note_between_rows_is_named_and_the_dump_is_read() {
    let dump = dumped("xxd", SIB12[0]);
    let (head, tail) = dump.split_once('\n').unwrap();
    for note in [&b"see here"[..], b"caf\xe9"] {
        let output = piped([head.as_bytes(), note, tail.as_bytes()].join(&b'\n'));
        assert!(output.stderr.starts_with(b"cellwarn: line 2: "));
        assert_eq!(fields(&parse_events(&output.stdout), "pdu", "hex"), [SIB12[0]]);
    }
}

#[test]
fn a_primary_notification_is_believed_alone_but_not_among_misframed_messages() {
    let events = |messages: &[&str]| {
        parse_events(&cellwarn().args(["decode", "--json"]).args(messages).output().unwrap().stdout)
    };
    let (earthquake, unassigned) = ("0020110030100180000000", "0020777730100180000000");
    for alone in [earthquake, unassigned] {
        assert_eq!(fields(&events(&[alone]), "warning", "kind"), ["etws_primary"]);
    }
    for (messages, failed) in [
        (&["0040", earthquake][..], 2),
        (&[earthquake, "0040"], 2),
        (&["00200ef72985d26bb1a8d47a2d068351"], 1),
    ] {
        let events = events(messages);
        assert!(named(&events, "warning").is_empty() && codes(&events).contains(&"warning-unconfirmed"));
        assert_eq!(fields(&events, "summary", "failed_blocks"), [failed]);
    }
}
