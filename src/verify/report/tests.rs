use super::*;
use crate::event::{Area, Body, Evidence, Finding, Severity, Warning};
use crate::text::is_unsafe;
use crate::verify::plan::CapOptions;
use crate::verify::script::{Script, TEXT, cmas, plan};

const HOSTILE: &str = "</blockquote><script>alert(1)</script>]]>\"'&\u{0}\u{1b}[2J\u{9b}\u{202e}\u{ffff}";

/// Renders a failed verification with hostile text wherever text can be.
fn rendered<T>(render: impl Fn(&Report) -> T) -> T {
    let name = "name = \"<i>\\u001b\\uffff\"";
    let text = format!(
        "title = '<img src=x>'\n[[warning]]\n{name}\nmessage_id = 4371\ntext = '{TEXT}'\ncells = [1, 2]"
    );
    let plan = plan(&[&text], &CapOptions::default()).unwrap();
    let areas = vec![
        Area::Polygon { points: vec![[90.0, 180.0]; 3] },
        Area::Circle { center: [0.0, 0.0], radius_km: 16e3 },
    ];
    let warning =
        Warning { areas, language: Some("\"><".to_owned()), ..cmas(4371, 1, &format!("{TEXT}{HOSTILE}")) };
    let evidence = vec![Evidence { what: HOSTILE.to_owned(), ..Default::default() }];
    let finding =
        Finding { severity: Severity::Error, evidence, ..Finding::notice("content-conflict", HOSTILE) };
    let air = Script::quiet(5.0)
        .sends(&warning, 0.1, 5.0)
        .sends(&cmas(4380, 1, HOSTILE), 0.2, 1.0)
        .with(1.0, Body::Finding(finding));
    let files = [Fingerprint::of(HOSTILE.to_owned(), &b"abc"[..]).unwrap()];
    render(&Report {
        sites: &[],
        plan: &plan,
        record: &air.record(&plan),
        verdict: &air.judge(&plan),
        plans: &files,
        inputs: &files,
    })
}

fn is_tame(text: &str) -> bool {
    !text.contains(|c| c != '\n' && is_unsafe(c))
}

#[test]
fn the_terminal_report_cannot_drive_a_terminal() {
    let text = rendered(|report| report.terminal(false)).join("\n");
    assert!(is_tame(&text) && text.contains("\\u{1b}[2J"), "{text}");
    assert!(text.lines().last().unwrap().starts_with("FAIL: "));
}

#[test]
fn junit_is_well_formed_and_counts_what_it_holds() {
    let text = String::from_utf8(rendered(|report| report.junit().unwrap())).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let elements =
        |name: &str| document.descendants().filter(|node| node.has_tag_name(name)).count().to_string();
    for (attribute, element, number) in
        [("tests", "testcase", "5"), ("failures", "failure", "2"), ("errors", "error", "1")]
    {
        assert_eq!(
            (document.root_element().attribute(attribute).unwrap(), elements(element).as_str()),
            (number, number)
        );
    }
    assert!(is_tame(&text));
}

#[test]
fn html_holds_the_airs_markup_as_text_and_loads_nothing() {
    let text = rendered(|report| report.html());
    assert!(is_tame(&text) && text.contains("&lt;script&gt;alert(1)"));
    for banned in ["<script", "<img", "<i>\\", "href=", "url(", "@import", "NaN", "\"inf", "lang=\"\"><\""] {
        assert!(!text.contains(banned), "{banned}");
    }
    // The test vector of FIPS 180.
    assert!(text.contains("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"));
}

#[test]
fn json_keeps_the_text_as_sent() {
    let json = rendered(|report| serde_json::json!(report.json(None)));
    assert_eq!(json["verdict"], "fail");
    let entry = &json["requirements"][0];
    assert_eq!(
        entry["checks"][2]["diff"],
        serde_json::json!([{"same": TEXT}, {"planned": "", "on_air": HOSTILE}])
    );
    let warning = &json["warnings"][entry["warnings"][0].as_u64().unwrap() as usize];
    assert_eq!(warning["text"], format!("{TEXT}{HOSTILE}"));
    assert_eq!(json["cells"][warning["cells"][0]["cell"].as_u64().unwrap() as usize]["pci"], 1);
}
