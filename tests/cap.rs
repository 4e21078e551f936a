//! CAP as each country writes it, from a scenario through `synth` and `verify`.

mod common;

use common::{Folder, bytes_of, cellwarn, error_of};

const PASS: i32 = 0;
const FAIL: i32 = 1;
const INCONCLUSIVE: i32 = 3;

const TEXT: &str = "Gas leak on Mill Street. Leave on foot.";
const NORTH: &str = "<area><polygon>35,-97 35.5,-97 35.5,-97.5 35,-97</polygon></area>";
const NORTH_ON_AIR: &str = "area = [{ polygon = [[35, -97], [35.5, -97], [35.5, -97.5]] }]";
const SMALLER: &str = "<area><polygon>35.2,-97 35.5,-97 35.5,-97.3 35.2,-97</polygon></area>";
const SMALLER_ON_AIR: &str = "area = [{ polygon = [[35.2, -97], [35.5, -97], [35.5, -97.3]] }]";
const FAR_AWAY: &str = "<area><circle>40,-90 5</circle></area>";

/// A recording that begins two minutes after the latest message, and so after the network's grace.
struct Air(Folder);

impl Air {
    /// Each warning is an identifier, a text and further keys.
    fn new(warnings: &[(u16, &str, &str)]) -> Self {
        let table = |(id, text, keys): &(u16, &str, &str)| {
            format!(
                "[[warning]]\nmessage_id = {id}\ntext = '''{text}'''\nstart_s = 0\nsegment_bytes = 64\n{keys}\n"
            )
        };
        let tables: String = warnings.iter().map(table).collect();
        let folder = Folder::new();
        let scenario = format!("duration_s = 1.4\nstart_time = 2026-05-04T12:02:00Z\n{tables}");
        bytes_of(cellwarn().arg("synth").arg(folder.write("air.toml", scenario)).arg(folder.path("air")));
        Self(folder)
    }

    fn verify(&self, plans: &[&str], options: &str) -> std::process::Command {
        let mut command = cellwarn();
        command.current_dir(self.0.path("")).args(["verify", "air"]).args(options.split_whitespace());
        for (index, plan) in plans.iter().enumerate() {
            command.arg("--expect").arg(self.0.write(&format!("plan-{index}"), plan));
        }
        command
    }

    #[track_caller]
    fn gives(&self, plans: &[&str], options: &str, status: i32, words: &str) -> &Self {
        let output = self.verify(plans, options).output().unwrap();
        let report = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let flowed = report.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(output.status.code() == Some(status) && flowed.contains(words), "{report}");
        self
    }
}

fn message(identifier: &str, sent: &str, kind: &str, body: &str) -> String {
    format!(
        "<alert xmlns='urn:oasis:names:tc:emergency:cap:1.2'><identifier>{identifier}</identifier>\
         <sender>a@example.org</sender><sent>2026-05-04T{sent}:00-00:00</sent><status>Actual</status>\
         <msgType>{kind}</msgType>{body}</alert>"
    )
}

fn alert(info: &str) -> String {
    message("A", "11:30", "Alert", &format!("<info>{info}</info>"))
}

fn follow_up(kind: &str, info: &str) -> String {
    let info = if info.is_empty() { String::new() } else { format!("<info>{info}</info>") };
    message(
        "B",
        "12:00",
        kind,
        &format!("<references>a@example.org,A,2026-05-04T11:30:00-00:00</references>{info}"),
    )
}

fn tag(name: &str, text: &str) -> String {
    format!("<{name}>{text}</{name}>")
}

fn parameter(name: &str, value: &str) -> String {
    tag("parameter", &(tag("valueName", name) + &tag("value", value)))
}

fn described(text: &str) -> String {
    tag("description", text)
}

fn wea(handling: &str, severity: &str, text: &str) -> String {
    let class = tag("severity", severity) + &tag("urgency", "Immediate") + &tag("certainty", "Observed");
    class + &parameter("WEAHandling", handling) + &parameter("CMAMtext", text)
}

#[test]
fn the_united_states_send_the_long_text_and_the_area() {
    let threat = wea("Imminent Threat", "Extreme", TEXT);
    let long = parameter("CMAMlongtext", "Example County: a gas main has burst. Do not start cars.");
    let bypass = parameter("DBGFBYPASS", "TRUE");
    Air::new(&[(4371, TEXT, "")])
        .gives(&[&alert(&threat)], "", PASS, "Rule for CAP: United States")
        .gives(&[&alert(&format!("{threat}{long}"))], "", FAIL, "CMAMtext in place of CMAMlongtext")
        .gives(&[&alert(&format!("{threat}{NORTH}"))], "", FAIL, "no area was sent")
        .gives(&[&alert(&format!("{threat}{bypass}{NORTH}"))], "", PASS, "asks for none")
        .gives(&[&alert(&(wea("Earthquake", "Extreme", TEXT) + NORTH))], "", PASS, "asks for none")
        .gives(&[&alert(&wea("Imminent Threat", "Severe", TEXT))], "", FAIL, "planned 4375");
}

#[test]
fn a_blocked_text_may_be_of_any_length_and_is_known_by_its_opening() {
    let districts: String = (1..60).map(|n| format!("District {n} can expect rain and wind. ")).collect();
    let blocked = |text: &str| alert(&(described(text) + &parameter("BLOCKCHANNEL", "CMAS")));
    Air::new(&[(4371, &districts[..90], "")])
        .gives(&[&blocked(&districts)], "", FAIL, "Blocked from cell broadcast")
        .gives(&[&blocked(&TEXT.repeat(60))], "", PASS, "not broadcast")
        .gives(&[&alert(&described(&districts))], "", INCONCLUSIVE, "cut to 90 characters");
}

#[test]
fn canada_sends_only_what_is_marked_for_phones() {
    let french = "Fuite de gaz. Partez à pied.";
    let canadian = |flag: &str, english: &str, french: &str| {
        let info = |language, text| {
            let wireless = parameter("layer:SOREM:2.0:WirelessImmediate", flag)
                + &parameter("layer:SOREM:2.0:WirelessText", text);
            tag("info", &(tag("language", language) + &wireless))
        };
        let body = tag("code", "profile:CAP-CP:0.4") + &info("en-CA", english) + &info("fr-CA", french);
        message("A", "11:30", "Alert", &body)
    };
    Air::new(&[(4370, &format!("{TEXT}///{french}"), "language = 'en'")])
        .gives(&[&canadian("Yes", TEXT, french)], "", PASS, "in two languages")
        .gives(&[&canadian("No", TEXT, french)], "", FAIL, "Blocked")
        .gives(&[&canadian("", TEXT, french)], "", FAIL, "Blocked")
        .gives(&[&canadian("No", "Hail is near.", "Il grêle.")], "", PASS, "not broadcast");
}

#[test]
fn in_the_united_kingdom_the_event_picks_the_identifier_and_areas_choose_cells() {
    let corners: String = (0..300).map(|n| format!("{},{} ", 51.0 + f64::from(n) / 1e3, n % 2)).collect();
    let coast = tag("area", &tag("polygon", &corners));
    let guessed =
        |event| alert(&(tag("language", "en-GB") + &tag("event", event) + &described(TEXT) + &coast));
    let british = |event| guessed(event).replace("a@example.org", "broadcasts@notifications.service.gov.uk");
    Air::new(&[(4371, TEXT, "")]).gives(
        &[&guessed("Alert")],
        "",
        INCONCLUSIVE,
        "name the country with --country",
    );
    Air::new(&[(4380, TEXT, "")])
        .gives(&[&british("RMT")], "", PASS, "United Kingdom")
        .gives(&[&guessed("RMT")], "", PASS, "by a guess")
        .gives(&[&guessed("Alert")], "", FAIL, "test identifier")
        .gives(&[&british("OPR")], "", FAIL, "planned 4382")
        .gives(&[&british("Alert")], "", FAIL, "planned 4378")
        .gives(&[&british("EAN")], "", FAIL, "planned 4370")
        .gives(&[&alert(&described(TEXT))], "", FAIL, "test identifier")
        .gives(&[&alert(&(tag("event", "RMT") + &described(TEXT)))], "--country UK", PASS, "as named");
}

#[test]
fn germany_sends_the_headline_in_a_template() {
    let on_air = "Probealarm - Kreis Beispiel\nMo. 04.05.2026 - 14:00 Uhr - Warnung - für Kreis Beispiel";
    let unmarked =
        |headline| tag("headline", headline) + &described("Sirenen.&lt;br/&gt;Die Entwarnung folgt.");
    let mowas = |headline| alert(&(unmarked(headline) + &parameter("cellBroadcastId", "abc")));
    let headline = "Probealarm - Kreis Beispiel";
    Air::new(&[(4370, on_air, "")])
        .gives(&[&mowas(headline)], "", PASS, "in the country's template")
        .gives(&[&mowas("Probealarm")], "", INCONCLUSIVE, "--allow-added-text")
        .gives(&[&mowas("Hochwasser - Kreis Beispiel")], "--repetition-period 0.5", FAIL, "not broadcast")
        .gives(&[&alert(&unmarked(headline))], "", INCONCLUSIVE, "name the country with --country")
        .gives(&[&alert(&unmarked(headline))], "--country de", PASS, "Germany");
    Air::new(&[(4379, "Sirenen.\nDie Entwarnung folgt.", "")])
        .gives(&[&mowas(headline)], "", INCONCLUSIVE, "give --message-id 4379")
        .gives(&[&alert(&unmarked(headline))], "", PASS, "equal to the description");
}

#[test]
fn germany_may_send_fixed_phrases_that_only_the_link_ties_to_the_message() {
    let on_air = "GEFAHR Mo. 04.05.2026 - 14:00 Uhr - Warnung - https://example.org/m/abc123 - Leitstelle";
    let mowas =
        |id| alert(&(tag("headline", "Der Park ist geschlossen") + &parameter("cellBroadcastId", id)));
    Air::new(&[(4372, on_air, "")]).gives(&[&mowas("abc123")], "", PASS, "in the country's template").gives(
        &[&mowas("abc12")],
        "--repetition-period 0.5",
        FAIL,
        "not broadcast",
    );
}

#[test]
fn a_borrowed_parameter_binds_no_country_to_another_ones_rule() {
    let borrowed = |text| parameter("CMAMtext", text) + &described("See the web.") + NORTH;
    Air::new(&[(4371, TEXT, "")])
        .gives(&[&alert(&borrowed(TEXT))], "", INCONCLUSIVE, "--country")
        .gives(&[&alert(&borrowed(TEXT)).replace("example.org", "example.gov.tw")], "", PASS, "Taiwan")
        .gives(&[&alert(&borrowed(TEXT))], "--country us", FAIL, "no area was sent")
        .gives(&[&alert(&borrowed(&TEXT.replace("Mill", "Hill")))], "", FAIL, "differs from CMAMtext");
}

#[test]
fn other_channels_are_left_out_and_plain_forms_pass_only_in_the_gsm_alphabet() {
    let for_channel = |channel, text| described(text) + &parameter("canal", channel);
    let infos = [for_channel("Cell-Broadcast", TEXT), for_channel("SMS", "Gas leak."), described("")];
    let typeset = alert(&described(&TEXT.replace("Mill ", "Mill\u{a0}")));
    Air::new(&[(4371, TEXT, "")])
        .gives(&[&alert(&infos.join("</info><info>"))], "", PASS, "no area was checked")
        .gives(&[&typeset], "--country eu", PASS, "in GSM 7-bit");
    Air::new(&[(4371, TEXT, "dcs = 0x48")]).gives(&[&typeset], "--country eu", FAIL, "punctuation");
}

#[test]
fn the_netherlands_put_a_date_first_and_an_update_may_extend_or_shorten_the_text() {
    let dutch = |text: &str| tag("language", "nl-NL") + &described(text);
    let (short, long) = ("Brand in de haven.", "Brand in de haven. De ringweg is dicht.");
    let (extended, shortened) = (follow_up("Update", &dutch(long)), follow_up("Update", &dutch(short)));
    Air::new(&[(4371, &format!("NL-Alert 04-05-2026 14:00: {long}"), "")])
        .gives(&[&alert(&dutch(long))], "", PASS, "Netherlands")
        .gives(&[&alert(&dutch(short)), &extended], "--allow-added-text", PASS, "Replaced")
        .gives(&[&alert(&dutch(long)), &shortened], "--allow-added-text", FAIL, "was on");
}

#[test]
fn under_an_unknown_rule_a_near_match_names_its_option_and_a_wrong_word_fails() {
    let typeset = alert(&described("Gas leak on Mill Street – leave on foot!"));
    let headline = alert(&(tag("headline", TEXT) + &described("A main burst during road works.")));
    Air::new(&[(4371, TEXT, "")])
        .gives(&[&typeset], "", INCONCLUSIVE, "punctuation; name the country with --country")
        .gives(&[&headline], "", INCONCLUSIVE, "has the headline in place of the description")
        .gives(&[&headline], "--country eu", FAIL, "has the headline in place of the description")
        .gives(&[&alert(&(described(TEXT) + NORTH))], "", INCONCLUSIVE, "--skip area")
        .gives(&[&alert(&described(&TEXT.replace("Mill", "Hill")))], "", FAIL, "differs from the description")
        .gives(&[&headline, &follow_up("Cancel", "")], "", INCONCLUSIVE, "nearly");
}

#[test]
fn an_update_is_told_from_what_it_replaces_by_area_level_and_serial_number() {
    let threat = |severity, area: &str| wea("Imminent Threat", severity, TEXT) + area;
    let (first, shrunk) =
        (alert(&threat("Extreme", NORTH)), follow_up("Update", &threat("Extreme", SMALLER)));
    let cancel = follow_up("Cancel", "");
    Air::new(&[(4371, TEXT, NORTH_ON_AIR), (4371, TEXT, SMALLER_ON_AIR)]).gives(
        &[&first, &shrunk],
        "",
        FAIL,
        "serial 0x4000 was on",
    );

    let numbered = |serial| described(TEXT) + &parameter("serial_number", serial);
    Air::new(&[(4371, TEXT, SMALLER_ON_AIR)])
        .gives(&[&first, &shrunk], "", PASS, "Replaced")
        .gives(&[&alert(&threat("Severe", SMALLER)), &shrunk], "", PASS, "Replaced")
        .gives(
            &[&alert(&threat("Extreme", SMALLER)), &follow_up("Update", &threat("Severe", SMALLER))],
            "",
            FAIL,
            "was on",
        )
        .gives(&[&alert(&numbered("16384")), &follow_up("Update", &numbered("16385"))], "", FAIL, "was on")
        .gives(&[&alert(&threat("Extreme", FAR_AWAY)), &cancel], "", PASS, "not broadcast")
        .gives(&[&first, &cancel], "", INCONCLUSIVE, "nearly");
}

#[test]
fn an_all_clear_may_quote_what_it_cancels() {
    let (first, all_clear) = (alert(&described(TEXT)), format!("All clear for: {TEXT}"));
    Air::new(&[(4371, &all_clear, "")])
        .gives(&[&first, &follow_up("Cancel", &described(&all_clear))], "", PASS, "not broadcast")
        .gives(&[&first, &follow_up("Cancel", &described(TEXT))], "", FAIL, "was on");
}

#[test]
fn texts_are_compared_composed_and_languages_by_macrolanguage() {
    let (composed, decomposed) = ("Gå inn nå.", "Ga\u{30a} inn na\u{30a}.");
    let norwegian = |language| alert(&(tag("language", language) + &described(decomposed)));
    let plan = format!("[[warning]]\nmessage_id = 4370\ntext = '{decomposed}'\nlanguage = 'nn'");
    Air::new(&[(4370, composed, "language = 'no'")])
        .gives(&[&norwegian("nb-NO")], "", PASS, "equal to the description")
        .gives(&[&norwegian("dan")], "", FAIL, "planned dan, on air no")
        .gives(&[&plan], "--country eu", PASS, "equal to the plan");
}

#[test]
fn a_user_adds_a_country_and_is_told_of_its_mistakes() {
    let rule = "name = 'Ruritania'\nrecognise = [{ sender = '*@example.org' }]\n\
        [[text]]\nfields = ['parameter.sms']\nbefore = 'RU-Alert ##:##'\n\
        [[identifier]]\nmessage_ids = [4372]\nwhen.eventCode.level = ['2', '3']";
    let level = tag("eventCode", &(tag("valueName", "level") + &tag("value", "2")));
    let cap = alert(&(parameter("sms", TEXT) + &level));
    let air = Air::new(&[(4372, &format!("RU-Alert 14:00 {TEXT}"), "")]);
    air.0.write("ru.toml", rule);
    air.gives(&[&cap], "--country-file ru.toml", PASS, "Ruritania");
    for (old, new, words) in [
        ("parameter.sms", "sms", "line 4: `sms` is none of parameter.NAME"),
        ("'parameter.sms'", "'headline?'", "line 4: `fields` needs one field without `?`"),
        ("before", "prefix", "line 5: unknown key `prefix`"),
        ("4372", "70000", "line 7: 70000 is no whole number"),
        ("'2'", "2", "2 is no text in quotes"),
        (rule, "", "it has no [[text]]"),
    ] {
        air.0.write("ru.toml", rule.replace(old, new));
        let message = error_of(&mut air.verify(&[&cap], "--country-file ru.toml"));
        assert!(message.contains("ru.toml") && message.contains(words), "{message}");
    }
    assert!(error_of(&mut air.verify(&[&cap], "--country xx")).contains("one of ca, tw, us, gb, de, nl, eu"));
}

#[test]
fn an_update_with_the_same_text_must_not_leave_two_serial_numbers_on_air() {
    let (first, update) = (alert(&described(TEXT)), follow_up("Update", &described(TEXT)));
    let second_alert = message("C", "11:45", "Alert", &tag("info", &described(TEXT)));
    Air::new(&[(4371, TEXT, "")]).gives(&[&first, &update], "", PASS, "equal to the description");
    Air::new(&[(4371, TEXT, ""), (4371, TEXT, "")])
        .gives(&[&first, &update], "", FAIL, "under serial numbers 0x4000 and 0x4010")
        .gives(&[&first, &update], "--grace 5m", PASS, "equal to the description")
        .gives(&[&first, &update, &second_alert], "", PASS, "equal to the description");
}
