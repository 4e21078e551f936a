//! Turns a CAP message (OASIS Common Alerting Protocol 1.2) into a plan.

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::Timestamp;
use roxmltree::Node;

use super::xml::{self, children, text_of};
use super::{Content, Expected, Forbidden, MAX_ENTRIES, Place, Plan, TextRule, Validity, Wording, wording};
use crate::event::Area;
use crate::input::user_file::located;
use crate::warning::identifier::first_language;
use crate::warning::written;

const NAMESPACE: &str = "urn:oasis:names:tc:emergency:cap:";
/// Parameters that hold the very text to broadcast: WEA's two lengths, and Canada's.
const TEXT_PARAMETERS: [&str; 3] = ["CMAMlongtext", "CMAMtext", "layer:SOREM:2.0:WirelessText"];
/// What SIB12 has room for: 1024 octets, less a header, at 44 bits a point.
const MAX_POINTS_ON_AIR: usize = 185;

/// What CAP leaves open, from the command line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CapOptions {
    pub message_ids: Vec<u16>,
    pub places: Vec<Place>,
    pub allow_added_text: bool,
    pub skipped: Vec<CapPart>,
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
    let mut plan = Plan { title: Some(format!("CAP message {}", header.identifier)), ..Plan::default() };
    if !header.is_cancel {
        let is_real = field(alert, "status").is_some_and(|status| status.eq_ignore_ascii_case("Actual"));
        let mut reader = CapReader { header: &header, is_real, options, plan: &mut plan };
        reader.read_infos(alert)?;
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

fn parameters(info: Node, name: &str) -> Vec<String> {
    let named = |parameter: &Node| {
        field(*parameter, "valueName").is_some_and(|given| given.eq_ignore_ascii_case(name))
    };
    children(info, "parameter").filter(named).filter_map(|parameter| field(parameter, "value")).collect()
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
    })
}

struct CapReader<'a> {
    header: &'a Header,
    is_real: bool,
    options: &'a CapOptions,
    plan: &'a mut Plan,
}

impl CapReader<'_> {
    fn read_infos(&mut self, alert: Node) -> Result<()> {
        let has_own_text = |info: Node| TEXT_PARAMETERS.iter().any(|name| !parameters(info, name).is_empty());
        let is_blocked =
            |info: Node| parameters(info, "BLOCKCHANNEL").iter().any(|to| to.eq_ignore_ascii_case("CMAS"));
        let infos: Vec<Node> = children(alert, "info").collect();
        at(alert, (!infos.is_empty()).then_some(()).context("<alert> has no <info>, so it checks nothing"))?;
        ensure!(
            infos.len() <= MAX_ENTRIES,
            "it has {} <info> blocks, and the limit is {MAX_ENTRIES}",
            infos.len()
        );
        let some_have_own_text = infos.iter().any(|&info| has_own_text(info));
        for (index, info) in infos.into_iter().enumerate() {
            let name = field(info, "event").unwrap_or_else(|| format!("Info {}", index + 1));
            let title =
                field(info, "language").map_or(name.clone(), |language| format!("{name} ({language})"));
            if is_blocked(info) {
                let content = Content {
                    texts: at(info, wordings(info))?,
                    text_rule: TextRule::Reflowed,
                    ..Content::default()
                };
                let title = format!("Blocked from cell broadcast: {title}");
                self.plan.forbidden.push(Forbidden {
                    title,
                    content,
                    places: self.options.places.clone(),
                    ..Forbidden::default()
                });
            } else if some_have_own_text && !has_own_text(info) {
                self.plan.notes.push(format!("Not checked, as it has no text for cell broadcast: {title}."));
            } else {
                let expected = self.expected(info, title)?;
                self.plan.expected.push(expected);
            }
        }
        Ok(())
    }

    fn expected(&mut self, info: Node, title: String) -> Result<Expected> {
        let wanted = |part| !self.options.skipped.contains(&part);
        let language = read_all(info, "language", written::language)?.pop().filter(|code| code != "und");
        let mut areas = Vec::new();
        for area in children(info, "area").filter(|_| wanted(CapPart::Area)) {
            areas.extend(read_all(area, "polygon", polygon)?);
            areas.extend(read_all(area, "circle", circle)?);
        }
        let points = |area: &Area| if let Area::Polygon { points } = area { points.len() } else { 1 };
        let all_points: usize = areas.iter().map(points).sum();
        if all_points > MAX_POINTS_ON_AIR {
            let advice = "give the area that the network was to send in a TOML plan, or use --skip area";
            return at(
                info,
                Err(anyhow!("the area has {all_points} points, more than a broadcast holds; {advice}")),
            );
        }
        let message_ids = match self.options.message_ids.as_slice() {
            [] => at(info, identifiers(info, language.as_deref()))?,
            given => given.to_vec(),
        };
        let sent = self.header.sent;
        let effective = time(info, "effective")?.map_or(sent, |effective| effective.max(sent));
        let validity =
            Validity { sent, effective, onset: time(info, "onset")?, expires: time(info, "expires")? };
        Ok(Expected {
            title,
            content: Content {
                is_real: self.is_real && message_ids.is_empty(),
                message_ids,
                texts: at(info, wordings(info))?,
                text_rule: if self.options.allow_added_text {
                    TextRule::Embedded
                } else {
                    TextRule::Reflowed
                },
                language: language.filter(|_| wanted(CapPart::Language)),
                areas: Some(areas).filter(|areas| !areas.is_empty()),
                ..Content::default()
            },
            places: self.options.places.clone(),
            validity: wanted(CapPart::Times).then_some(validity),
            alert: Some(self.header.identifier.clone()),
            ..Expected::default()
        })
    }
}

/// The texts that would be right. Outside WEA no standard says which elements are broadcast.
fn wordings(info: Node) -> Result<Vec<Wording>> {
    let own = TEXT_PARAMETERS
        .iter()
        .flat_map(|&name| parameters(info, name).into_iter().map(move |text| (name, text)));
    let own: Vec<_> =
        own.map(|(name, text)| wording(name, &text, TextRule::Reflowed)).collect::<Result<_>>()?;
    if !own.is_empty() {
        return Ok(own);
    }
    let present = |name| field(info, name).map(|text| (name, text));
    let [headline, description, instruction] = ["headline", "description", "instruction"].map(present);
    let (before, body, after) = match (headline, description, instruction) {
        (before, Some(body), after) => (before, body, after),
        (Some(body), None, after) => (None, body, after),
        (None, None, Some(body)) => (None, body, None),
        (None, None, None) => bail!("<info> has no description, headline, instruction or CMAMtext"),
    };
    let mut wordings = vec![wording(&format!("the {}", body.0), &body.1, TextRule::Reflowed)?];
    for (before, after) in [(&before, &None), (&None, &after), (&before, &after)] {
        let (names, texts): (Vec<_>, Vec<_>) = before.iter().chain([&body]).chain(after).cloned().unzip();
        let joined = wording(&format!("the {}", names.join(" + ")), &texts.join(" "), TextRule::Reflowed);
        wordings.extend(joined.ok().filter(|wording| !wordings.contains(wording)));
    }
    Ok(wordings)
}

/// A `message_id` parameter, as `cellwarn history` writes it, or else WEA's rule.
fn identifiers(info: Node, language: Option<&str>) -> Result<Vec<u16>> {
    match parameters(info, "message_id").pop() {
        Some(id) => Ok(vec![id.parse().with_context(|| format!("`{id}` is no message identifier"))?]),
        None => Ok(wea_identifiers(info, language)),
    }
}

/// The identifier that WEA derives from an alert (TS 23.041 9.4.1.2.2); none outside WEA.
fn wea_identifiers(info: Node, language: Option<&str>) -> Vec<u16> {
    let is = |name, value: &str| field(info, name).is_some_and(|given| given.eq_ignore_ascii_case(value));
    let rank =
        |name, values: [&str; 2]| values.iter().position(|value| is(name, value)).map(|rank| rank as u16);
    let threat = || {
        let severity = rank("severity", ["Extreme", "Severe"])?;
        let urgency = rank("urgency", ["Immediate", "Expected"])?;
        Some(4371 + 4 * severity + 2 * urgency + rank("certainty", ["Observed", "Likely"])?)
    };
    let handling = parameters(info, "WEAHandling").pop().unwrap_or_default().to_ascii_lowercase();
    let english = match handling.as_str() {
        "presidential" | "national" => Some(4370),
        "imminent threat" | "earthquake" => threat(),
        "amber" => Some(4379),
        "public safety" => Some(4396),
        "wea test" => Some(4398),
        _ => None,
    };
    let in_language = |id: u16| match language {
        None | Some("en") => Some(id),
        Some(_) => (id + 1..4400).find(|&other| first_language(other) == id),
    };
    english.and_then(in_language).into_iter().collect()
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
