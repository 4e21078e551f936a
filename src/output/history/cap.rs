//! Stored warnings in the Common Alerting Protocol 1.2.

use std::io::{self, Write};

use jiff::Timestamp;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};

use super::TimeBasis;
use super::query::StoredWarning;
use crate::event::plain::{key_name, warning_content};
use crate::event::{Area, Level, Warning};
use crate::text::{is_unsafe, join};

const NOTE: &str = "Decoded from a cell broadcast, which is not authenticated. \
    This is a record of reception, not the authority's own message.";

type Xml<'a> = Writer<&'a mut dyn Write>;

/// Writes one `alert` document.
pub fn write_alert(out: &mut dyn Write, stored: &StoredWarning) -> io::Result<()> {
    let mut xml = document(out)?;
    alert(&mut xml, stored)?;
    xml.get_mut().write_all(b"\n")
}

/// A CAP document holds one alert, so several go in an Atom feed (RFC 4287).
pub struct Feed<'a>(Xml<'a>);

impl<'a> Feed<'a> {
    pub fn begin(out: &'a mut dyn Write, now: Timestamp) -> io::Result<Self> {
        let mut xml = document(out)?;
        let feed = BytesStart::new("feed").with_attributes([("xmlns", "http://www.w3.org/2005/Atom")]);
        xml.write_event(Event::Start(feed))?;
        leaves(
            &mut xml,
            &[("id", "cellwarn:history"), ("title", "Warnings received"), ("updated", &date(now))],
        )?;
        branch(&mut xml, "author", |xml| leaves(xml, &[("name", "cellwarn")]))?;
        Ok(Self(xml))
    }

    pub fn write(&mut self, stored: &StoredWarning) -> io::Result<()> {
        branch(&mut self.0, "entry", |xml| {
            let (id, title) = (format!("cellwarn:{}", identifier(stored)), key_name(&stored.warning.key));
            leaves(xml, &[("id", &id), ("title", &title), ("updated", &date(stored.last_seen))])?;
            let content = xml.create_element("content").with_attribute(("type", "text/xml"));
            content.write_inner_content(|xml| alert(xml, stored)).map(drop)
        })
    }

    pub fn end(mut self) -> io::Result<()> {
        self.0.write_event(Event::End(BytesEnd::new("feed")))?;
        self.0.get_mut().write_all(b"\n")
    }
}

/// Names a warning the same in every export. It has no character that CAP (3.2.1) or a file name forbids.
pub fn identifier(stored: &StoredWarning) -> String {
    let key = &stored.warning.key;
    let content: String = stored.fingerprint.chars().filter(char::is_ascii_hexdigit).take(12).collect();
    format!(
        "{}-{}-{}-{content}",
        stored.first_seen.strftime("%Y%m%dT%H%M%SZ"),
        key.message_id,
        key.serial_number
    )
}

fn document(out: &mut dyn Write) -> io::Result<Xml<'_>> {
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    Ok(xml)
}

fn alert(xml: &mut Xml, stored: &StoredWarning) -> io::Result<()> {
    let undated = stored.sightings.first().is_some_and(|seen| seen.place.origin == TimeBasis::Undated);
    let note =
        format!("{NOTE}{}", if undated { " Its times are those of decoding an undated input." } else { "" });
    let element =
        xml.create_element("alert").with_attribute(("xmlns", "urn:oasis:names:tc:emergency:cap:1.2"));
    element.write_inner_content(|xml| {
        leaves(
            xml,
            &[
                ("identifier", &identifier(stored)),
                ("sender", "cellwarn"),
                ("sent", &date(stored.first_seen)),
                ("status", if stored.warning.level == Level::Test { "Test" } else { "Actual" }),
                ("msgType", "Alert"),
                ("scope", "Public"),
                ("note", &note),
            ],
        )?;
        branch(xml, "info", |xml| info(xml, stored))
    })?;
    Ok(())
}

fn info(xml: &mut Xml, stored: &StoredWarning) -> io::Result<()> {
    let warning = &stored.warning;
    // Left out, the language would be taken for en-US.
    let is_code =
        |code: &&str| (2..=3).contains(&code.len()) && code.bytes().all(|b| b.is_ascii_alphabetic());
    leaves(
        xml,
        &[
            ("language", warning.language.as_deref().filter(is_code).unwrap_or("und")),
            ("category", "Other"),
            ("event", &warning.name),
            ("urgency", warning.urgency.as_deref().map_or("Unknown".to_owned(), capitalised).as_str()),
            ("severity", warning.severity.as_deref().map_or("Unknown".to_owned(), capitalised).as_str()),
            ("certainty", warning.certainty.as_deref().map_or("Unknown".to_owned(), capitalised).as_str()),
        ],
    )?;
    if let Some(text) = &warning.text {
        leaves(xml, &[("description", text)])?;
    }
    for (name, value) in parameters(warning, stored.last_seen) {
        branch(xml, "parameter", |xml| leaves(xml, &[("valueName", name), ("value", &value)]))?;
    }
    if warning.areas.is_empty() {
        return Ok(());
    }
    let mut shapes: Vec<_> = warning.areas.iter().filter_map(shape).collect();
    shapes.sort_by_key(|(name, _)| *name != "polygon");
    branch(xml, "area", |xml| {
        leaves(xml, &[("areaDesc", "The area that was broadcast")])?;
        shapes.iter().try_for_each(|(name, value)| leaves(xml, &[(name, value)]))
    })
}

fn parameters(warning: &Warning, last_seen: Timestamp) -> impl Iterator<Item = (&'static str, String)> {
    let key = &warning.key;
    let always = [
        ("kind", key.kind.name().to_owned()),
        ("message_id", key.message_id.to_string()),
        ("serial_number", key.serial_number.to_string()),
        ("last_seen", date(last_seen)),
    ];
    let textless = warning.text.is_none().then(|| ("content", warning_content(warning)));
    always.into_iter().chain(key.plmn.clone().map(|plmn| ("plmn", plmn))).chain(textless)
}

/// A polygon is closed and has four points or more (3.2.4). A shorter one has no area to export.
fn shape(area: &Area) -> Option<(&'static str, String)> {
    let pair = |[lat, lon]: &[f64; 2]| format!("{lat},{lon}");
    match area {
        Area::Circle { center, radius_km } => Some(("circle", format!("{} {radius_km}", pair(center)))),
        Area::Polygon { points } => {
            let closing = points.first().filter(|_| points.first() != points.last());
            let ring: Vec<_> = points.iter().chain(closing).map(pair).collect();
            (ring.len() >= 4).then(|| ("polygon", join(ring, " ")))
        }
    }
}

/// CAP forbids `Z` and fractions, and writes UTC as -00:00 (3.3.2).
fn date(time: Timestamp) -> String {
    time.strftime("%FT%T-00:00").to_string()
}

fn capitalised(word: &str) -> String {
    let mut messages = word.chars();
    messages.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(messages).collect()
}

fn branch(xml: &mut Xml, name: &str, content: impl FnOnce(&mut Xml) -> io::Result<()>) -> io::Result<()> {
    xml.create_element(name).write_inner_content(content).map(drop)
}

fn leaves(xml: &mut Xml, elements: &[(&str, &str)]) -> io::Result<()> {
    elements.iter().try_for_each(|&(name, text)| {
        xml.create_element(name).write_text_content(BytesText::from_escaped(escape(text))).map(drop)
    })
}

/// Keeps every character that XML can hold, with those unsafe on a terminal as references. The others
/// are written as on a terminal.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '\n' => escaped.push(c),
            '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                escaped.extend(c.escape_unicode());
            }
            _ if is_unsafe(c) => escaped.push_str(&format!("&#{};", u32::from(c))),
            _ => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::history::examples::{at, warning};

    fn exported(warning: Warning) -> String {
        let stored = StoredWarning {
            first_seen: at(0.5),
            last_seen: at(9.0),
            warning,
            sightings: vec![],
            fingerprint: "ab".into(),
        };
        let mut out = Vec::new();
        write_alert(&mut out, &stored).unwrap();
        String::from_utf8(out).unwrap()
    }

    fn texts(xml: &str, names: &[&str]) -> Vec<String> {
        let document = roxmltree::Document::parse(xml).unwrap();
        let named = document.descendants().filter(|node| names.contains(&node.tag_name().name()));
        named.map(|node| node.text().unwrap().to_owned()).collect()
    }

    #[test]
    fn air_text_stays_text() {
        let xml = exported(warning(1, "</description>&\r\n\u{202e}]]>\x1b\u{ffff}"));
        assert_eq!(texts(&xml, &["description"]), ["</description>&\r\n\u{202e}]]>\\u{1b}\\u{ffff}"]);
        assert!(!xml.replace('\n', "").contains(is_unsafe));
    }

    #[test]
    fn dates_and_shapes_take_the_standards_form() {
        let areas = vec![
            Area::Circle { center: [1.5, -2.0], radius_km: 3.25 },
            Area::Polygon { points: vec![[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]] },
            Area::Polygon { points: vec![[0.0, 0.0], [0.0, 1.0]] },
        ];
        let xml = exported(Warning { areas, ..warning(1, "text") });
        assert_eq!(
            texts(&xml, &["sent", "language", "polygon", "circle"]),
            ["2026-03-01T12:00:00-00:00", "und", "0,0 0,1 1,1 0,0", "1.5,-2 3.25"]
        );
    }
}
