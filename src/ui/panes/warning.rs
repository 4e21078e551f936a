//! One warning's own content, which a receiver and a fleet show alike.

use ratatui::prelude::*;

use crate::event::plain::{area_name, warning_content};
use crate::event::{Scope, Warning};
use crate::text::join;
use crate::ui::draw::sheet::Sheet;
use crate::ui::draw::table::position;
use crate::ui::draw::theme::{self, muted};
use crate::ui::model::alerts::{Alert, Alerts};
use crate::ui::view::View;

/// The alerts in the order shown, and the cursor's place among them.
pub fn listed<'a, T>(alerts: &'a Alerts<T>, view: &mut View) -> (Vec<&'a Alert<T>>, (usize, Option<usize>)) {
    let list: Vec<&Alert<T>> = alerts.in_families().into_iter().map(|index| &alerts.list[index]).collect();
    let place = view.cursor().place(&list.iter().map(|alert| alert.id).collect::<Vec<_>>());
    (list, place)
}

/// What the list's pane says at its top right.
pub fn list_note<T>(alerts: &Alerts<T>, place: (usize, Option<usize>)) -> String {
    match alerts.dropped {
        0 => position(place),
        dropped => format!("{}, {dropped} more dropped", position(place)),
    }
}

/// The name of entry `index`, marked if it is new, and tied to the entry above if that is another version of it.
pub fn name_in_list<T>(list: &[&Alert<T>], index: usize) -> Line<'static> {
    let alert = list[index];
    let is_related = index > 0 && list[index - 1].family == alert.family;
    // The tie and the language say it in less room.
    let name = alert.warning.name.strip_suffix(" (additional language)").filter(|_| is_related);
    let spans = [
        is_related.then(|| muted("└ ")),
        (!alert.acknowledged).then(|| "● ".light_red()),
        alert.warning.withdrawn.then(|| "withdrawn ".yellow()),
        (alert.warning.conflict && !alert.warning.withdrawn).then(|| "conflict ".yellow()),
        Some(name.unwrap_or(&alert.warning.name).to_owned().into()),
        alert.warning.language.as_ref().map(|language| muted(format!(" [{language}]"))),
    ];
    spans.into_iter().flatten().collect()
}

pub fn on_one_line(text: &str) -> String {
    join(text.split(['\n', '\r']).filter(|line| !line.is_empty()), " ")
}

/// Writes the alert's text, and that of its other versions.
pub fn texts<T>(sheet: &mut Sheet, alerts: &Alerts<T>, alert: &Alert<T>) {
    if let Some(caveat) = alert.warning.caveat() {
        sheet.text(caveat, Style::new().yellow());
    }
    sheet.text(&warning_content(&alert.warning), Style::new().bold());
    for Alert { warning, .. } in alerts.relatives(alert) {
        let language = warning.language.as_ref().map(|language| format!(" [{language}]")).unwrap_or_default();
        sheet.line(muted(format!("── {} {}{language}", warning.key.kind.name(), warning.key.message_id)));
        sheet.text(&warning_content(warning), theme::PLAIN);
    }
    sheet.blank();
}

/// Writes what the identifier and the coding say.
pub fn content_fields(sheet: &mut Sheet, warning: &Warning) {
    let meaning =
        [("severity", &warning.severity), ("urgency", &warning.urgency), ("certainty", &warning.certainty)];
    let meaning = meaning.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", value.as_ref()?)));
    let identifier = format!("{} {}", warning.key.kind.name(), warning.key.message_id);
    sheet.field("Identifier", join(std::iter::once(identifier).chain(meaning), ", "));
    let coding = [
        warning.language.as_ref().map(|language| format!("language {language}")),
        warning.dcs.map(|dcs| format!("scheme {dcs:#04x}")),
        Some(format!("{} bytes", warning.data.len())),
    ];
    sheet.field("Coding", join(coding.into_iter().flatten(), ", "));
    if !warning.areas.is_empty() {
        sheet.field("Area", join(warning.areas.iter().map(area_name), "; "));
    }
}

/// The serial number and its fields.
pub fn serial(warning: &Warning) -> String {
    let scope = match warning.scope {
        Scope::CellImmediate => "one cell, shown at once",
        Scope::Plmn => "whole network",
        Scope::TrackingArea => "tracking area",
        Scope::Cell => "one cell",
    };
    let Warning { message_code, update_number, .. } = warning;
    format!("{:#06x}: {scope}, code {message_code}, update {update_number}", warning.key.serial_number)
}
