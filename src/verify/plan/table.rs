//! Plans written in TOML.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;
use toml::Spanned;

use super::fields::{CellId, Number, PciKey, Plmn, RatKey, Seconds, TimeKey};
use super::{
    Allowances, Expected, Forbidden, Moment, Place, Plan, PlannedContent, TextForm, TextRule, Wording,
    wording,
};
use crate::event::Kind;
use crate::input::user_file::{located, read_toml};
use crate::warning::identifier::is_etws;
use crate::warning::written::{self, ShapeTable, shape, warning_type};

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlanFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    title: Option<String>,
    #[serde(default)]
    exclusive: bool,
    repetition_period_s: Option<Seconds>,
    grace_s: Option<Seconds>,
    clock_tolerance_s: Option<Seconds>,
    #[serde(default)]
    warning: Vec<Spanned<WarningTable>>,
    #[serde(default)]
    absent: Vec<Spanned<AbsentTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WarningTable {
    name: Option<String>,
    message_id: Number<0xffff>,
    kind: Option<Kind>,
    serial_number: Option<Number<0xffff>>,
    text: Option<Spanned<String>>,
    text_pattern: Option<Spanned<String>>,
    language: Option<Spanned<String>>,
    warning_type: Option<Spanned<String>>,
    user_alert: Option<bool>,
    popup: Option<bool>,
    area: Option<Vec<Spanned<ShapeTable>>>,
    #[serde(default)]
    cells: Vec<PciKey>,
    #[serde(default)]
    cell_ids: Vec<CellId>,
    #[serde(default)]
    plmns: Vec<Plmn>,
    #[serde(default)]
    rats: Vec<RatKey>,
    submitted: Option<TimeKey>,
    deadline: Option<TimeKey>,
    min_repetitions: Option<Number<0xffff>>,
    min_broadcasts: Option<Number<0xffff>>,
    alert_within: Option<Seconds>,
    ends: Option<TimeKey>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AbsentTable {
    name: Option<String>,
    message_id: Option<Number<0xffff>>,
    kind: Option<Kind>,
    serial_number: Option<Number<0xffff>>,
    text: Option<Spanned<String>>,
    text_pattern: Option<Spanned<String>>,
    #[serde(default)]
    cells: Vec<PciKey>,
    #[serde(default)]
    cell_ids: Vec<CellId>,
    #[serde(default)]
    plmns: Vec<Plmn>,
    #[serde(default)]
    rats: Vec<RatKey>,
    from: Option<TimeKey>,
    until: Option<TimeKey>,
}

pub fn parse(text: &str) -> Result<Plan> {
    let file: PlanFile = read_toml(text, "plan", VERSION)?;
    let seconds = |value: Option<Seconds>| value.map(|Seconds(seconds)| seconds);
    let mut plan = Plan {
        title: file.title,
        exclusive: file.exclusive,
        allowances: Allowances {
            repetition_period: seconds(file.repetition_period_s),
            grace: seconds(file.grace_s),
            clock_tolerance: seconds(file.clock_tolerance_s),
        },
        ..Plan::default()
    };
    let source = PlanText(text);
    for table in &file.warning {
        plan.expected.extend(source.expected(table)?);
    }
    plan.forbidden = file.absent.iter().map(|table| source.forbidden(table)).collect::<Result<_>>()?;
    Ok(plan)
}

/// The plan's text, for finding lines.
struct PlanText<'a>(&'a str);

impl PlanText<'_> {
    fn at<T, U>(&self, value: &Spanned<T>, read: impl FnOnce(&T) -> Result<U>) -> Result<U> {
        located(read(value.get_ref()), self.0, value.span().start)
    }

    fn optional<T, U>(
        &self,
        value: &Option<Spanned<T>>,
        read: impl FnOnce(&T) -> Result<U>,
    ) -> Result<Option<U>> {
        value.as_ref().map(|value| self.at(value, read)).transpose()
    }

    fn content(
        &self,
        message_id: Option<Number<0xffff>>,
        kind: Option<Kind>,
        serial_number: Option<Number<0xffff>>,
        [text, pattern]: [&Option<Spanned<String>>; 2],
    ) -> Result<PlannedContent> {
        let text = self.optional(text, |text| wording("the plan", text, TextRule::Exact))?;
        let pattern = self.optional(pattern, |pattern| {
            ensure!(text.is_none(), "give either `text` or `text_pattern`");
            Ok(Wording { form: TextForm::Pattern, ..wording("the plan", pattern, TextRule::Exact)? })
        })?;
        Ok(PlannedContent {
            message_ids: message_id.iter().map(|id| id.0 as u16).collect(),
            kind,
            serial_number: serial_number.map(|serial| serial.0 as u16),
            texts: text.into_iter().chain(pattern).collect(),
            ..PlannedContent::default()
        })
    }

    fn expected(&self, spanned: &Spanned<WarningTable>) -> Result<Vec<Expected>> {
        let table = spanned.get_ref();
        let shapes =
            |shapes: &Vec<_>| shapes.iter().map(|table| self.at(table, shape)).collect::<Result<_>>();
        let content = PlannedContent {
            language: self.optional(&table.language, |tag| written::language(tag))?,
            warning_type: self.optional(&table.warning_type, |name| warning_type(name))?,
            user_alert: table.user_alert,
            popup: table.popup,
            areas: table.area.as_ref().map(shapes).transpose()?,
            ..self.content(
                Some(table.message_id),
                table.kind,
                table.serial_number,
                [&table.text, &table.text_pattern],
            )?
        };
        self.at(spanned, |table| {
            let submitted = table.submitted.map(|time| time.0);
            let after_submission = |name: &str, time: Option<TimeKey>| match (time, submitted) {
                (Some(TimeKey(Moment::Offset(seconds))), Some(submitted)) => {
                    submitted.plus(seconds).map(Some)
                }
                (Some(TimeKey(time)), Some(submitted)) if time.precedes(submitted) => {
                    bail!("`{name}` is before `submitted`")
                }
                _ => Ok(time.map(|time| time.0)),
            };
            ensure!(
                table.min_repetitions.is_none_or(|least| least.0 > 0),
                "`min_repetitions` is 0; use [[absent]]"
            );
            let entry = |content: PlannedContent| {
                Ok(Expected {
                    title: title(table.name.as_deref(), &content),
                    content,
                    places: places(&table.cells, &table.cell_ids, &table.plmns, &table.rats),
                    submitted,
                    deadline: after_submission("deadline", table.deadline)?,
                    ends: after_submission("ends", table.ends)?,
                    min_repetitions: table.min_repetitions.map(|least| least.0 as u32),
                    min_broadcasts: table.min_broadcasts.map(|number| number.0 as u32),
                    alert_within: table.alert_within.map(|Seconds(seconds)| seconds),
                    ..Expected::default()
                })
            };
            notifications(content)?.into_iter().map(entry).collect()
        })
    }

    fn forbidden(&self, spanned: &Spanned<AbsentTable>) -> Result<Forbidden> {
        let table = spanned.get_ref();
        let content = self.content(
            table.message_id,
            table.kind,
            table.serial_number,
            [&table.text, &table.text_pattern],
        )?;
        self.at(spanned, |table| {
            ensure!(
                content != PlannedContent::default(),
                "[[absent]] names no warning; give its message_id or text"
            );
            check_text_has_a_carrier(&content)?;
            let [from, until] = [table.from, table.until].map(|time| time.map(|time| time.0));
            ensure!(
                !until.zip(from).is_some_and(|(until, from)| until.precedes(from)),
                "`until` is before `from`"
            );
            let places = places(&table.cells, &table.cell_ids, &table.plmns, &table.rats);
            let title = format!("Absent: {}", title(table.name.as_deref(), &content));
            Ok(Forbidden { title, content, places, from, until, withdrawn: None })
        })
    }
}

fn check_text_has_a_carrier(content: &PlannedContent) -> Result<()> {
    let has_text = !content.texts.is_empty() || content.language.is_some();
    ensure!(!has_text || content.kind != Some(Kind::EtwsPrimary), "an ETWS primary has no text or language");
    Ok(())
}

/// An ETWS entry with both a type and a text asks for two notifications.
fn notifications(content: PlannedContent) -> Result<Vec<PlannedContent>> {
    check_text_has_a_carrier(&content)?;
    let kinds = PlannedContent { texts: Vec::new(), language: None, ..content.clone() }.kinds();
    let has_flags = content.user_alert.is_some() || content.popup.is_some();
    ensure!(!has_flags || kinds != [Kind::Cmas], "only ETWS has `user_alert` and `popup`");
    let has_area = content.areas.as_ref().is_some_and(|areas| !areas.is_empty());
    ensure!(!has_area || kinds.contains(&Kind::Cmas), "only CMAS has an `area`");
    if content.warning_type.is_none() {
        return Ok(vec![content]);
    }
    ensure!(kinds.contains(&Kind::EtwsPrimary), "only an ETWS primary has a `warning_type`");
    let primary = PlannedContent {
        kind: Some(Kind::EtwsPrimary),
        texts: Vec::new(),
        language: None,
        ..content.clone()
    };
    let has_text = !content.texts.is_empty() || content.language.is_some();
    // A secondary has its flags only in the serial number of an ETWS identifier, and a stated one says it all.
    let has_own_flags = content.serial_number.is_none() && content.message_ids.iter().all(|&id| is_etws(id));
    let secondary = has_text.then_some(PlannedContent {
        kind: Some(Kind::EtwsSecondary),
        warning_type: None,
        user_alert: content.user_alert.filter(|_| has_own_flags),
        popup: content.popup.filter(|_| has_own_flags),
        ..content
    });
    Ok(std::iter::once(primary).chain(secondary).collect())
}

fn places(pcis: &[PciKey], cell_ids: &[CellId], plmns: &[Plmn], rats: &[RatKey]) -> Vec<Place> {
    let pcis = pcis.iter().map(|pci| Place::Pci(pci.0 as u16));
    let cell_ids = cell_ids.iter().map(|id| Place::CellId(id.0));
    let plmns: Vec<_> = plmns.iter().map(|plmn| plmn.0.clone()).collect();
    let rats: Vec<_> = rats.iter().map(|rat| rat.0).collect();
    pcis.chain(cell_ids).chain(Place::networks(&plmns, &rats)).collect()
}

fn title(name: Option<&str>, content: &PlannedContent) -> String {
    let kind = match content.kinds().as_slice() {
        &[kind] => kind.name(),
        _ => "Warning",
    };
    let parts = [
        Some(kind.to_owned()),
        content.message_ids.first().map(u16::to_string),
        content.serial_number.map(|serial| format!("serial {serial:#06x}")),
    ];
    let numbers = parts.into_iter().flatten().collect::<Vec<_>>().join(" ");
    name.map_or(numbers.clone(), |name| format!("{name} ({numbers})"))
}
