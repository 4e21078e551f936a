use proptest::prelude::*;

use super::*;
use crate::verify::script::{cap, plan, time};

const TOML: &str = r#"title = "Drill"
[[warning]]
message_id = 4371
serial_number = 0x4230
text = """
Überflutung 🌊
im Tal"""
language = "de"
area = [{ polygon = [[50, 8], [50.1, 8], [50, 8.1]] }, { center = [50, 8], radius_km = 2 }]
cells = [1]
plmns = ["00101"]
submitted = 2026-03-01T11:00:00+01:00
deadline = 10
ends = "2026-03-01 10:01:00Z"
min_repetitions = 3
[[absent]]
message_id = "0x1112"
"#;

const CAP: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="urn:example" xmlns:c="urn:oasis:names:tc:emergency:cap:1.2"><c:alert>
  <c:identifier>A</c:identifier><c:sent>2026-03-01T05:00:00-05:00</c:sent>
  <c:status>Actual</c:status><c:msgType>Alert</c:msgType>
  <c:info>
    <c:language>en-US</c:language><c:event>Flood</c:event>
    <c:urgency>Expected</c:urgency><c:severity>Severe</c:severity><c:certainty>Observed</c:certainty>
    <c:description>Not this</c:description>
    <c:parameter><c:valueName>WEAHandling</c:valueName><c:value>Imminent Threat</c:value></c:parameter>
    <c:parameter><c:valueName>CMAMtext</c:valueName><c:value>Go &amp; <!-- x --><![CDATA[<run>]]></c:value></c:parameter>
    <c:parameter><c:valueName>CMAMlongtext</c:valueName><c:value> Go
      now </c:value></c:parameter>
    <c:area><c:polygon/><c:polygon>50,8 50.1, 8
      50,8.1 50,8</c:polygon><c:circle>50,8 2.5</c:circle></c:area>
  </c:info>
  <c:info>
    <c:language>es-US</c:language>
    <c:parameter><c:valueName>WEAHandling</c:valueName><c:value>Public Safety</c:value></c:parameter>
    <c:parameter><c:valueName>CMAMtext</c:valueName><c:value>Inundación</c:value></c:parameter>
  </c:info>
  <c:info><c:language>fr</c:language><c:description>For the radio</c:description></c:info>
</c:alert></feed>"#;

fn parse(bytes: impl AsRef<[u8]>) -> Plan {
    Plan::parse(bytes.as_ref(), &CapOptions::default()).unwrap()
}

#[track_caller]
fn refused(text: &str, words: &str) {
    let message = format!("{:#}", plan(&[text], &CapOptions::default()).unwrap_err());
    assert!(message.contains(words), "{message}");
}

fn texts(entry: &Expected) -> Vec<&str> {
    entry.content.right_texts().map(|wording| wording.text.as_str()).collect()
}

#[test]
fn a_full_plan_is_read() {
    let plan = parse(TOML);
    let entry = &plan.expected[0];
    assert_eq!(entry.title, "CMAS 4371 serial 0x4230");
    assert_eq!(texts(entry), ["Überflutung 🌊\nim Tal"]);
    assert_eq!(entry.places, [Place::Pci(1), Place::Plmn("00101".to_owned())]);
    assert_eq!(
        [entry.submitted, entry.deadline, entry.ends],
        [0, 10, 60].map(|t| Some(Moment::Utc(time(t))))
    );
    assert_eq!(
        entry.content.areas.as_ref().unwrap()[1],
        Area::Circle { center: [50.0, 8.0], radius_km: 2.0 }
    );
    assert_eq!(plan.forbidden[0].content.message_ids, [4370]);
    assert_eq!(parse(TOML.replace("deadline = 10", "deadline = '10 s'")), plan);
}

#[test]
fn an_etws_entry_with_type_and_text_asks_for_both_notifications() {
    let plan = parse("[[warning]]\nmessage_id = 4352\nwarning_type = 'Earthquake'\ntext = 'Drop'");
    let kinds: Vec<_> = plan.expected.iter().map(|entry| entry.content.kinds()).collect();
    assert_eq!(kinds, [[Kind::EtwsPrimary], [Kind::EtwsSecondary]]);
}

#[test]
fn mistakes_in_a_plan_name_their_line() {
    for (old, new, words) in [
        ("language", "langauge", "line 8: unknown key `langauge`"),
        ("title", "titel", "line 1: unknown key `titel`"),
        ("radius_km", "radius", "line 9: unknown key `radius`"),
        ("message_id = 4371\n", "", "line 2: missing key `message_id`"),
        ("4371", "70000", "line 3: 70000 is no whole number from 0 to 65535"),
        ("\"de\"", "\"German\"", "line 8: `German` is no language code"),
        ("\"de\"", "“de”", "straight quotes"),
        ("[50.1, 8]", "[150.1, 8]", "line 9: 150.1, 8 is not on Earth"),
        ("[50.1, 8]", "[50,1, 8]", "line 9: a point is"),
        ("[50.1, 8]", "[nan, 8]", "line 9: NaN, 8 is not on Earth"),
        ("[50.1, 8], ", "", "line 9: a polygon needs"),
        ("cells = ", "cells =\u{a0}", "no-break space"),
        ("[1]", "[1008]", "line 10: 1008 is no whole number"),
        ("\"00101\"", "101", "line 11: `101` is no PLMN"),
        ("+01:00", "", "line 12: `2026-03-01T11:00:00` is no date and time with a zone"),
        ("deadline = 10", "deadline = -1", "line 13: -1 is no number of seconds"),
        ("10:01:00Z", "09:01:00Z", "line 2: `ends` is before `submitted`"),
        ("message_id = \"0x1112\"", "", "line 16: [[absent]] names no warning"),
        ("cells = [1]", "warning_type = 'test'", "line 2: only an ETWS primary"),
        ("title = \"Drill\"", "version = 2\nnew_key = 1", "version 2"),
    ] {
        refused(&TOML.replace(old, new), words);
    }
}

#[test]
fn a_plan_that_checks_nothing_is_refused() {
    for text in ["", "# to do\n", "title = 'x'\nwarning = []", &cap("A", "Alert", 0, "")] {
        refused(text, "checks nothing");
    }
    refused(&cap("B", "Cancel", 0, "<references>a,A,b</references>"), "second --expect");
    let options = CapOptions { message_ids: vec![4370], ..CapOptions::default() };
    assert!(plan(&[TOML], &options).is_err());
}

#[test]
fn wea_gives_texts_identifiers_and_areas() {
    let plan = parse(CAP);
    let [english, spanish] = plan.expected.as_slice() else { panic!("{plan:#?}") };
    assert_eq!((texts(english), texts(spanish)), (vec!["Go now"], vec!["Inundación", "Inundacion"]));
    assert_eq!(english.content.texts[1].text, "Go & <run>");
    assert_eq!([&english.content.message_ids, &spanish.content.message_ids], [&[4377], &[4397]]);
    let polygon = Area::Polygon { points: vec![[50.0, 8.0], [50.1, 8.0], [50.0, 8.1], [50.0, 8.0]] };
    assert_eq!(
        english.content.areas,
        Some(vec![polygon, Area::Circle { center: [50.0, 8.0], radius_km: 2.5 }])
    );
    assert_eq!(english.validity.unwrap().sent, time(0));
    assert!(plan.notes[0].contains("(fr)"));

    let blocked = parse(CAP.replace("WEAHandling", "BLOCKCHANNEL").replace("Public Safety", "CMAS"));
    assert_eq!((blocked.expected.len(), blocked.forbidden.len()), (1, 1));
}

#[test]
fn mistakes_in_cap_name_their_line() {
    for (old, new, words) in [
        ("</c:event>", "</c:evnt>", "line 6: bad XML"),
        ("&amp;", "&nbsp;", "line 10: bad XML"),
        ("</c:alert></feed>", "", "line 21: bad XML: the file ends too early"),
        ("<feed", "<!DOCTYPE feed [<!ENTITY x SYSTEM \"other.txt\">]><feed", "line 2: CAP has no DOCTYPE"),
        ("emergency:cap", "other", "line 2: this XML is not CAP"),
        ("-05:00", "", "line 3: `2026-03-01T05:00:00` is no date"),
        (">Alert<", ">Ack<", "line 4: a message of type Ack"),
        ("50,8.1", "50;8.1", "line 13: `50;8.1` is not latitude,longitude"),
        ("50,8 2.5", "50,8", "line 14: a circle is"),
        ("UTF-8", "EBCDIC-X", "line 1: the encoding `EBCDIC-X`"),
    ] {
        refused(&CAP.replace(old, new), words);
    }
    refused(&format!("\n\n{}", CAP.replace("</c:event>", "</c:evnt>")), "line 8: bad XML");
}

#[test]
fn every_way_of_saving_reads_alike() {
    for clean in [TOML, CAP] {
        let windows = clean.replace('\n', "\r\n");
        let wide =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
        let marked = format!("\u{feff}{windows}");
        for saved in [
            marked.clone().into_bytes(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked.replace("UTF-8", "UTF-16"), u16::to_be_bytes),
            wide(&windows, u16::to_le_bytes),
            format!("\n  {windows}").into_bytes(),
        ] {
            assert_eq!(parse(saved), parse(clean));
        }
    }
    let declared = CAP.replace("UTF-8", "ISO-8859-1");
    assert_eq!(parse(declared.chars().map(|c| c as u8).collect::<Vec<_>>()), parse(CAP));
    assert_eq!(parse(declared), parse(CAP));
    let japanese = CAP.replace("UTF-8", "Shift_JIS").replace("Inundación", "洪水");
    assert_eq!(texts(&parse(encoding_rs::SHIFT_JIS.encode(&japanese).0).expected[1]), ["洪水"]);
}

#[test]
fn limits_are_stated_when_they_are_passed() {
    assert!(Plan::load(std::io::repeat(b' ')).unwrap_err().to_string().contains("limit of 8 MiB"));
    refused(&"#\n".repeat(MAX_TOML_BYTES), "limit of 2 MiB");
    refused(&"[[warning]]\nmessage_id = 1\n".repeat(257), "the limit is 256");
    refused(&TOML.replace("im Tal", &"x".repeat(1400)), "line 5: the text has 1414 characters");
    refused(&format!("title = {}", "[".repeat(100_000)), "line 1: ");
    refused(
        &format!("{}{}", "<a>".repeat(100_000), "</a>".repeat(100_000)),
        "nested deeper than the limit of 64",
    );
    refused(&format!("<a>{}</a>", "<b/>".repeat(200_001)), "limit of 200000 nodes");
    refused(&format!("<a {}/>", "b='>' ".repeat(2000)), "a tag is longer");
    refused(&CAP.replace("50,8.1 ", &"50,8.1 50,8.2 ".repeat(100)), "line 5: the area has 204 points");
}

proptest! {
    #![proptest_config(crate::warning::seeded(500))]

    #[test]
    fn a_damaged_file_is_read_or_refused_with_a_reason(
        is_cap: bool,
        damage in prop::collection::vec((any::<prop::sample::Index>(), 0..8usize, any::<u8>()), 1..4),
    ) {
        let mut bytes = if is_cap { CAP } else { TOML }.as_bytes().to_vec();
        for (place, length, byte) in damage {
            let at = place.index(bytes.len() - 8);
            bytes.splice(at..at + length, [byte]);
        }
        match Plan::parse(&bytes, &CapOptions::default()) {
            Ok(plan) => prop_assert!(plan.expected.len() <= 3),
            Err(error) => {
                let message = format!("{error:#}");
                prop_assert!(message.contains("line ") || message.contains("UTF-16"), "{}", message);
            }
        }
    }
}
