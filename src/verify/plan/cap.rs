//! Turns a CAP message (OASIS Common Alerting Protocol 1.2) into a plan.

use anyhow::{Context, Result, anyhow, ensure};
use jiff::Timestamp;
use roxmltree::Node;

use super::country::{CapField, CapInfo, Country, Identifiers};
use super::xml::{self, children, text_of};
use super::{
    AreaRule, CapReading, Expected, Forbidden, MAX_ENTRIES, MAX_TEXT_CHARS, Place, Plan, PlannedContent,
    TextRule, Validity, Wording,
};
use crate::event::Area;
use crate::input::user_file::located;
use crate::verify::area::{fits_a_broadcast, point_count};
use crate::warning::written;

const NAMESPACE: &str = "urn:oasis:names:tc:emergency:cap:";
/// The most texts in other languages that are tried beside each text. An alert has one or two.
const MAX_PARTNERS: usize = 4;
const NAME_THE_COUNTRY: &str = "name the country with --country, or give its rule with --country-file";
const GIVE_THE_RULE: &str = "if the network is meant to send this, give its rule with --country-file";

/// What CAP leaves open, from the command line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CapOptions {
    pub message_ids: Vec<u16>,
    pub places: Vec<Place>,
    pub allow_added_text: bool,
    pub skipped: Vec<CapPart>,
    /// The rule for every message. Without it each message's is recognised.
    pub country: Option<Country>,
    /// The user's rules, which are tried before the built-in ones.
    pub own_countries: Vec<Country>,
}

impl CapOptions {
    /// Whether they ask for something that only CAP has. A probe's country can be set once for all plans.
    pub(super) fn need_cap(&self) -> bool {
        Self { country: None, own_countries: Vec::new(), ..self.clone() } != Self::default()
    }
}

/// The parts of a CAP message that networks may rightly leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum CapPart {
    Area,
    Language,
    Times,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    pub identifier: String,
    pub sent: Timestamp,
    pub is_cancel: bool,
    /// The identifiers of the messages that it updates or cancels.
    pub replaces: Vec<String>,
    /// The texts of a Cancel, which may go on air but need not.
    pub all_clears: Vec<PlannedContent>,
}

pub fn parse(text: &str, options: &CapOptions) -> Result<Plan> {
    let text = xml::tidy(text);
    let document = xml::parse(&text)?;
    // An alert may come inside a feed entry or a SOAP or EDXL envelope.
    let mut alerts = document.descendants().filter(|node| {
        node.tag_name().name() == "alert"
            && node.tag_name().namespace().is_none_or(|uri| uri.starts_with(NAMESPACE))
    });
    let root = document.root_element();
    let alert = at(
        root,
        alerts.next().ok_or_else(|| anyhow!("this XML is not CAP: it has no <alert> in {NAMESPACE}1.2")),
    )?;
    if let Some(second) = alerts.next() {
        return at(second, Err(anyhow!("a second <alert>; give each in a file of its own")));
    }

    let mut header = header(alert)?;
    let mut plan = Plan { title: Some(format!("CAP message {}", header.identifier)), ..Plan::default() };
    let infos: Vec<Node> = children(alert, "info").collect();
    ensure!(
        infos.len() <= MAX_ENTRIES,
        "it has {} <info> blocks, and the limit is {MAX_ENTRIES}",
        infos.len()
    );
    let marked: Vec<_> = infos.iter().map(|&info| with_alert(info)).collect();
    let country =
        options.country.as_ref().unwrap_or_else(|| Country::recognised(&marked, &options.own_countries));
    if header.is_cancel {
        let all_clear =
            |texts| PlannedContent { texts, text_rule: TextRule::Embedded, ..PlannedContent::default() };
        header.all_clears =
            marked.iter().filter_map(|&info| country.wordings(info).ok()).map(all_clear).collect();
    } else {
        at(alert, (!infos.is_empty()).then_some(()).context("<alert> has no <info>, so it checks nothing"))?;
        let is_actual = field(alert, "status").is_some_and(|status| status.eq_ignore_ascii_case("Actual"));
        let is_real = is_actual && !country.actual_may_be_test;
        CapReader { header: &header, is_real, options, country, plan: &mut plan }.read_infos(&infos)?;
        plan.notes.push(match (country.is_unknown(), &options.country) {
            (true, _) => "No country's rule for CAP was recognised; --country names one.".to_owned(),
            (false, Some(_)) => format!("Rule for CAP: {}, as named.", country.name()),
            (false, None) => format!("Rule for CAP: {}; --country names another.", country.name()),
        });
    }
    for part in &options.skipped {
        plan.notes.push(format!(
            "Not checked, on request: the CAP message's {}.",
            format!("{part:?}").to_lowercase()
        ));
    }
    plan.alerts.push(header);
    Ok(plan)
}

fn at<T>(node: Node, result: Result<T>) -> Result<T> {
    located(result, node.document().input_text(), node.range().start)
}

/// The text of a child, unless it is empty.
fn field(parent: Node, name: &'static str) -> Option<String> {
    children(parent, name).map(text_of).find(|text| !text.is_empty())
}

fn required(parent: Node, name: &'static str) -> Result<String> {
    at(parent, field(parent, name).with_context(|| format!("<{}> has no <{name}>", parent.tag_name().name())))
}

/// Reads each child of this name that is not empty.
fn read_all<T>(parent: Node, name: &'static str, read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
    let filled =
        children(parent, name).map(|node| (node, text_of(node))).filter(|(_, text)| !text.is_empty());
    filled.map(|(node, text)| at(node, read(&text))).collect()
}

fn time(parent: Node, name: &'static str) -> Result<Option<Timestamp>> {
    Ok(read_all(parent, name, crate::units::parse_time)?.pop())
}

fn with_alert<'a, 'x>(info: Node<'a, 'x>) -> CapInfo<'a, 'x> {
    CapInfo { alert: info.parent().unwrap_or(info), info }
}

/// A parameter that holds a number, as `cellwarn history` writes them.
fn number(info: Node, name: &str) -> Result<Option<u16>> {
    let read = |value: String| value.parse().with_context(|| format!("`{value}` is no {name}"));
    CapField::parameter(name).values(with_alert(info)).pop().map(read).transpose()
}

fn header(alert: Node) -> Result<Header> {
    let identifier = required(alert, "identifier")?;
    let sent = at(alert, time(alert, "sent")?.context("<alert> has no <sent>"))?;
    required(alert, "msgType")?;
    let kinds = read_all(alert, "msgType", |kind| {
        let known = kind.to_ascii_lowercase();
        ensure!(
            ["alert", "update", "cancel"].contains(&known.as_str()),
            "a message of type {kind} is not broadcast"
        );
        Ok(known)
    })?;
    // Each reference is `sender,identifier,sent`.
    let references = field(alert, "references").filter(|_| kinds[0] != "alert").unwrap_or_default();
    let replaces =
        references.split_whitespace().map(|reference| reference.split(',').nth(1).unwrap_or(reference));
    Ok(Header {
        identifier,
        sent,
        is_cancel: kinds[0] == "cancel",
        replaces: replaces.map(str::to_owned).collect(),
        all_clears: Vec::new(),
    })
}

struct CapReader<'a> {
    header: &'a Header,
    is_real: bool,
    options: &'a CapOptions,
    country: &'a Country,
    plan: &'a mut Plan,
}

impl CapReader<'_> {
    fn read_infos(&mut self, infos: &[Node]) -> Result<()> {
        let country = self.country;
        let some_have_own_text = infos.iter().any(|&info| country.has_text_for_phones(with_alert(info)));
        for (index, &info) in infos.iter().enumerate() {
            let name = field(info, "event").unwrap_or_else(|| format!("Info {}", index + 1));
            let title =
                field(info, "language").map_or(name.clone(), |language| format!("{name} ({language})"));
            let fields = with_alert(info);
            if country.is_blocked(fields) {
                let blocked = self.blocked(info, &title)?;
                self.plan.forbidden.push(blocked);
            } else if country.is_unchecked(fields)
                || (some_have_own_text && !country.has_text_for_phones(fields))
            {
                self.plan.notes.push(format!("Not checked, as it has no text for cell broadcast: {title}."));
            } else {
                let expected = self.expected(info, title)?;
                self.plan.expected.push(expected);
            }
        }
        join_languages(&mut self.plan.expected, &country.languages_joined_by);
        let wanted = self.wants(CapPart::Language);
        for entry in &mut self.plan.expected {
            entry.content.language.take_if(|_| !wanted);
        }
        Ok(())
    }

    fn wants(&self, part: CapPart) -> bool {
        !self.options.skipped.contains(&part)
    }

    fn blocked(&self, info: Node, title: &str) -> Result<Forbidden> {
        let texts = at(info, self.country.wordings(with_alert(info)))?;
        // Until the network has an Update, it may rightly send the same text for the earlier message.
        let is_update = !self.header.replaces.is_empty() && self.wants(CapPart::Times);
        Ok(Forbidden {
            title: format!("Blocked from cell broadcast: {title}"),
            content: banned(PlannedContent { texts, ..PlannedContent::default() }),
            places: self.options.places.clone(),
            withdrawn: is_update.then_some(self.header.sent),
            ..Forbidden::default()
        })
    }

    fn expected(&self, info: Node, title: String) -> Result<Expected> {
        let (country, fields) = (self.country, with_alert(info));
        let language = read_all(info, "language", written::language)?.pop().filter(|code| code != "und");
        let coordinates = country.coordinates(fields);
        let areas = self.areas(info, coordinates)?;
        let given = match self.options.message_ids.as_slice() {
            [] => Vec::from_iter(at(info, number(info, "message_id"))?),
            given => given.to_vec(),
        };
        let Identifiers { required, usual } = match given.as_slice() {
            [] => country.identifiers(fields, language.as_deref()),
            _ => Identifiers { required: given, usual: Vec::new() },
        };
        let advice = if country.is_unknown() { NAME_THE_COUNTRY } else { GIVE_THE_RULE };
        let reading = CapReading {
            advice: (!country.certain).then_some(advice),
            coordinates,
            usual_ids: usual,
            serial_number: number(info, "serial_number").ok().flatten(),
        };
        let sent = self.header.sent;
        let effective = time(info, "effective")?.map_or(sent, |effective| effective.max(sent));
        let validity =
            Validity { sent, effective, onset: time(info, "onset")?, expires: time(info, "expires")? };
        Ok(Expected {
            title,
            content: PlannedContent {
                is_real: self.is_real && required.is_empty(),
                message_ids: required,
                texts: at(info, self.wordings(fields))?,
                text_rule: if self.options.allow_added_text {
                    TextRule::Embedded
                } else {
                    TextRule::Reflowed
                },
                language,
                areas: Some(areas).filter(|areas| !areas.is_empty()),
                cap: Some(reading),
                ..PlannedContent::default()
            },
            places: self.options.places.clone(),
            validity: self.wants(CapPart::Times).then_some(validity),
            alert: Some(self.header.identifier.clone()),
            ..Expected::default()
        })
    }

    /// Under a rule that is not certain, a text that is too long may be meant to be cut or passed over.
    fn wordings(&self, info: CapInfo) -> Result<Vec<Wording>> {
        let wordings = self.country.wordings(info)?;
        ensure!(
            !self.country.certain || wordings[0].text.chars().count() <= MAX_TEXT_CHARS,
            "{} has more than the {MAX_TEXT_CHARS} characters that a broadcast holds",
            wordings[0].source
        );
        Ok(wordings)
    }

    fn areas(&self, info: Node, coordinates: AreaRule) -> Result<Vec<Area>> {
        let mut areas = Vec::new();
        for area in children(info, "area").filter(|_| self.wants(CapPart::Area)) {
            areas.extend(read_all(area, "polygon", polygon)?);
            areas.extend(read_all(area, "circle", circle)?);
        }
        if coordinates == AreaRule::Required && !fits_a_broadcast(&areas) {
            let advice = "give the area that the network was to send in a TOML plan, or use --skip area";
            let points = point_count(&areas);
            return at(
                info,
                Err(anyhow!("the area has {points} points, more than a broadcast holds; {advice}")),
            );
        }
        Ok(areas)
    }
}

/// `content` as something that must not be on air, under any identifier and in any of its full texts.
pub fn banned(content: PlannedContent) -> PlannedContent {
    let PlannedContent { mut texts, areas, serial_number, .. } = content;
    for wording in &mut texts {
        wording.is_passed_over = wording.is_fragment;
    }
    PlannedContent {
        texts,
        areas,
        serial_number,
        text_rule: TextRule::Embedded,
        is_banned: true,
        ..PlannedContent::default()
    }
}

/// Lets each entry's text share a broadcast with that of another language, in either order.
fn join_languages(entries: &mut [Expected], separators: &[String]) {
    let own = |entry: &Expected| (entry.content.language.clone(), entry.content.texts[0].clone());
    let mut texts: Vec<_> = entries.iter().map(own).collect();
    texts.dedup();
    for entry in entries {
        let (language, wording) = own(entry);
        let partners = texts.iter().filter(|(other, _)| *other != language).take(MAX_PARTNERS);
        for (first, second) in partners.flat_map(|(_, other)| [(&wording, other), (other, &wording)]) {
            entry.content.texts.extend(separators.iter().map(|separator| Wording {
                source: format!("{} in two languages", wording.source),
                text: TextRule::Reflowed.normalise(&format!("{}{separator}{}", first.text, second.text)),
                is_bilingual: true,
                ..wording.clone()
            }));
        }
    }
}

fn point(text: &str) -> Result<[f64; 2]> {
    let numbers = text.split_once(',').and_then(|(lat, lon)| Some([lat.parse().ok()?, lon.parse().ok()?]));
    numbers
        .with_context(|| format!("`{}` is not latitude,longitude", text.chars().take(40).collect::<String>()))
}

/// Takes out the spaces that people put beside a point's comma.
fn close_commas(text: &str) -> String {
    text.split(',').map(str::trim).collect::<Vec<_>>().join(",")
}

fn polygon(text: &str) -> Result<Area> {
    written::polygon(close_commas(text).split_whitespace().map(point).collect::<Result<_>>()?)
}

fn circle(text: &str) -> Result<Area> {
    let text = close_commas(text);
    let parts = text
        .split_once(char::is_whitespace)
        .and_then(|(center, radius)| Some((center, radius.trim().parse().ok()?)));
    let (center, radius_km) =
        parts.context("a circle is `latitude,longitude radius`, with the radius in km")?;
    written::circle(point(center)?, radius_km)
}
