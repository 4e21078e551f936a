//! Turns a CAP message (OASIS Common Alerting Protocol 1.2) into a plan.

use std::borrow::Cow;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::Timestamp;
use roxmltree::Node;

use super::country::{CapField, CapInfo, Country, Identifiers};
use super::xml::{self, children, text_of};
use super::{
    AreaRule, CapReading, Expected, Forbidden, MAX_ENTRIES, MAX_TEXT_CHARS, Place, Plan, PlannedContent,
    TextRule, Validity, Wording,
};
use crate::event::{Area, Level};
use crate::input::user_file::located;
use crate::verify::area::{fits_a_broadcast, point_count};
use crate::warning::identifier::meaning;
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

/// An identifier is unique only among its sender's messages (CAP 1.2, 3.2.1).
#[derive(Clone, Debug, PartialEq)]
pub struct MessageName {
    pub sender: Option<String>,
    pub identifier: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    pub name: MessageName,
    pub sent: Timestamp,
    pub is_cancel: bool,
    /// The messages that it updates or cancels.
    pub references: Vec<MessageName>,
}

impl Header {
    /// Some authorities give an Update the identifier of the message before it.
    pub fn replaces(&self, other: &Self) -> bool {
        let names_it = |name: &MessageName| {
            let senders = name.sender.as_ref().zip(other.name.sender.as_ref());
            name.identifier == other.name.identifier && senders.is_none_or(|(a, b)| a.eq_ignore_ascii_case(b))
        };
        (self.name != other.name || other.sent < self.sent) && self.references.iter().any(names_it)
    }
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

    let header = header(alert)?;
    let mut plan = Plan { title: Some(format!("CAP message {}", header.name.identifier)), ..Plan::default() };
    let status = field(alert, "status").unwrap_or_default();
    // CAP 1.2, 3.2.1: "not actionable in its current form".
    if status.eq_ignore_ascii_case("Draft") {
        plan.notes.push(format!("Not checked, as a Draft is not for broadcast: {}.", header.name.identifier));
        plan.alerts.push(Header { is_cancel: false, references: Vec::new(), ..header });
        return Ok(plan);
    }
    let infos: Vec<Node> = children(alert, "info").collect();
    ensure!(
        infos.len() <= MAX_ENTRIES,
        "it has {} <info> blocks, and the limit is {MAX_ENTRIES}",
        infos.len()
    );
    let marked: Vec<_> = infos.iter().map(|&info| with_alert(info)).collect();
    let country = &*options
        .country
        .as_ref()
        .map_or_else(|| Country::recognised(&marked, &options.own_countries), Cow::Borrowed);
    if header.is_cancel {
        let all_clear =
            |texts| PlannedContent { texts, text_rule: TextRule::Embedded, ..PlannedContent::default() };
        plan.all_clears =
            marked.iter().filter_map(|&info| country.wordings(info).ok()).map(all_clear).collect();
    } else {
        at(alert, (!infos.is_empty()).then_some(()).context("<alert> has no <info>, so it checks nothing"))?;
        let is_actual = status.eq_ignore_ascii_case("Actual");
        CapReader { header: &header, is_actual, options, country, plan: &mut plan }.read_infos(&infos)?;
        plan.notes.push(match (country.is_unknown(), &options.country) {
            (true, _) => "No country's rule for CAP was recognised; --country names one.".to_owned(),
            (false, None) if country.is_guessed => {
                format!("Rule for CAP: {}, by a guess, so its own demands fail nothing; --country confirms it or names another.", country.name())
            }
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
    let name = |reference: &str| {
        let mut fields = reference.split(',').map(str::to_owned);
        match (fields.next(), fields.next()) {
            (sender, Some(identifier)) => {
                MessageName { sender: sender.filter(|it| !it.is_empty()), identifier }
            }
            _ => MessageName { sender: None, identifier: reference.to_owned() },
        }
    };
    // A sender has no spaces, and one that has them all the same cannot be written in a reference.
    let sender = field(alert, "sender").filter(|sender| !sender.contains([' ', ',']));
    Ok(Header {
        name: MessageName { sender, identifier },
        sent,
        is_cancel: kinds[0] == "cancel",
        references: close_commas(&references).split_whitespace().map(name).collect(),
    })
}

struct CapReader<'a> {
    header: &'a Header,
    is_actual: bool,
    options: &'a CapOptions,
    country: &'a Country,
    plan: &'a mut Plan,
}

impl CapReader<'_> {
    fn read_infos(&mut self, infos: &[Node]) -> Result<()> {
        let country = self.country;
        let some_have_own_text = infos.iter().any(|&info| country.has_text_for_phones(with_alert(info)));
        let has_text = |&info: &Node| country.wordings(with_alert(info)).is_ok();
        let some_have_text = infos.iter().any(has_text);
        for (index, &info) in infos.iter().enumerate() {
            let name = field(info, "event").unwrap_or_else(|| format!("Info {}", index + 1));
            let title =
                field(info, "language").map_or(name.clone(), |language| format!("{name} ({language})"));
            let fields = with_alert(info);
            if some_have_text && !has_text(&info) {
                self.plan.notes.push(format!("Not checked, as it has no text for cell broadcast: {title}."));
            } else if country.is_blocked(fields) {
                let blocked = self.blocked(info, &title)?;
                self.plan.forbidden.push(blocked);
            } else if country.is_unchecked(fields) {
                self.plan.notes.push(format!("Not checked, as it is not for cell broadcast: {title}."));
            } else if some_have_own_text && !country.has_text_for_phones(fields) {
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
            add_plain_forms(&mut entry.content.texts);
        }
        if self.wants(CapPart::Area) && self.plan.expected.iter().any(|entry| entry.content.areas.is_none()) {
            self.plan
                .notes
                .push("The CAP message has no polygon or circle, so no area was checked.".to_owned());
        }
        Ok(())
    }

    fn wants(&self, part: CapPart) -> bool {
        !self.options.skipped.contains(&part)
    }

    fn blocked(&self, info: Node, title: &str) -> Result<Forbidden> {
        let mut texts = at(info, self.country.wordings(with_alert(info)))?;
        add_plain_forms(&mut texts);
        // Until the network has an Update, it may rightly send the same text for the earlier message.
        let is_update = !self.header.references.is_empty() && self.wants(CapPart::Times);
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
        let is_test = |&id: &u16| meaning(id, None).level == Level::Test;
        let may_be_test = country.actual_may_be_test
            && (!country.is_guessed || usual.is_empty() || usual.iter().any(is_test))
            || country.is_guessed && !usual.is_empty() && usual.iter().all(is_test);
        let advice =
            if country.is_unknown() || country.is_guessed { NAME_THE_COUNTRY } else { GIVE_THE_RULE };
        let reading = CapReading {
            advice: (!country.certain).then_some(advice),
            coordinates,
            usual_ids: usual,
            is_guessed: country.is_guessed,
            serial_number: number(info, "serial_number").ok().flatten(),
        };
        let sent = self.header.sent;
        let effective = time(info, "effective")?.map_or(sent, |effective| effective.max(sent));
        let validity =
            Validity { sent, effective, onset: time(info, "onset")?, expires: time(info, "expires")? };
        Ok(Expected {
            title,
            content: PlannedContent {
                is_real: self.is_actual && !may_be_test && required.is_empty(),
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
            message: Some(0),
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

fn add_plain_forms(texts: &mut Vec<Wording>) {
    let plain: Vec<_> = texts.iter().filter_map(Wording::in_plain_form).collect();
    texts.extend(plain);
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

/// Takes out the spaces that people put beside a comma.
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
