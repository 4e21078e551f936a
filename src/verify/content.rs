//! Holds one warning's fields against what the plan says of them.

use std::fmt::Display;

use super::area;
use super::diff::{Diff, similarity};
use super::plan::{Content, TextRule, Wording};
use super::verdict::{Check, Status};
use crate::event::plain::area_name;
use crate::event::{Area, Kind, Level, Warning};
use crate::text::{count, join};
use crate::warning::identifier::is_etws;

/// Texts that share this much are taken for versions of one text. A wrong letter costs three runs of
/// characters, so a text of five characters is still alike; unrelated alerts share about a fifth.
const ALIKE: f64 = 0.5;

impl Content {
    /// The kinds of warning that could carry this (TS 23.041 9.4.1.2.2).
    pub fn kinds(&self) -> Vec<Kind> {
        let is_cmas = |id: &u16| (4370..=4400).contains(id);
        let is_etws = |id: &u16| is_etws(*id);
        let ids = &self.message_ids;
        let possible = |kind: &Kind| match (self.kind, kind) {
            (Some(only), _) => only == *kind,
            (None, Kind::EtwsPrimary) if !self.texts.is_empty() || self.language.is_some() => false,
            (None, Kind::Cmas) => ids.is_empty() || !ids.iter().all(is_etws),
            (None, _) => ids.is_empty() || !ids.iter().all(is_cmas),
        };
        Kind::ALL.into_iter().filter(possible).collect()
    }

    pub fn allows_id(&self, message_id: u16) -> bool {
        self.message_ids.is_empty() || self.message_ids.contains(&message_id)
    }

    /// Whether a warning with these numbers could be the planned one.
    pub fn allows(&self, (kind, message_id, serial_number): (Kind, u16, u16)) -> bool {
        self.allows_id(message_id)
            && self.serial_number.is_none_or(|serial| serial == serial_number)
            && self.kinds().contains(&kind)
    }

    /// How well `warning` fits, at its worst point.
    pub fn fit(&self, warning: &Warning) -> Status {
        let key = &warning.key;
        if !self.allows((key.kind, key.message_id, key.serial_number)) {
            return Status::Fail;
        }
        let text = self.text_status(warning).map(|(status, _)| status);
        self.other_checks(warning)
            .iter()
            .map(|check| check.status)
            .chain(text)
            .fold(Status::Pass, Status::max)
    }

    /// From 0 to 1, how near the warning's text is to a planned one.
    pub fn likeness(&self, warning: &Warning) -> f64 {
        self.nearest_wording(warning).map_or(0.0, |(_, likeness)| likeness)
    }

    pub fn resembles(&self, warning: &Warning) -> bool {
        self.likeness(warning) >= ALIKE
    }

    /// One check for each thing that the plan states.
    pub fn checks(&self, warning: &Warning) -> Vec<Check> {
        let key = &warning.key;
        let hex = |serial: u16| format!("{serial:#06x}");
        let identifier = match self.message_ids.as_slice() {
            [] => Check::new(
                "identifier",
                Status::Skipped,
                format!("on air {}; the plan names none", key.message_id),
            ),
            ids if ids.contains(&key.message_id) => {
                Check::new("identifier", Status::Pass, format!("{}, {}", key.message_id, warning.name))
            }
            ids => equal("identifier", join(ids, " or "), Some(key.message_id.to_string())),
        };
        let kinds = self.kinds();
        let kind = (!kinds.contains(&key.kind)).then(|| {
            let planned = join(kinds.into_iter().map(Kind::name), " or ");
            equal("kind", planned.as_str(), Some(key.kind.name()))
        });
        let serial = self
            .serial_number
            .map(|serial| equal("serial number", hex(serial), Some(hex(key.serial_number))));
        let first = [Some(identifier), kind, serial, self.text_check(warning)];
        first.into_iter().flatten().chain(self.other_checks(warning)).collect()
    }

    fn other_checks(&self, warning: &Warning) -> Vec<Check> {
        let checks = [
            self.language_check(warning),
            self.warning_type.as_ref().map(|kind| equal("warning type", kind, warning.warning_type.as_ref())),
            self.user_alert.map(|on| equal("user alert", on, warning.user_alert)),
            self.popup.map(|on| equal("pop-up", on, warning.popup)),
            self.areas.as_ref().map(|areas| area_check(areas, &warning.areas)),
            (self.is_real && warning.level == Level::Test).then(|| {
                let detail = "an actual alert went out under a test identifier, which most handsets ignore";
                Check::new("status", Status::Fail, detail)
            }),
        ];
        checks.into_iter().flatten().collect()
    }

    fn language_check(&self, warning: &Warning) -> Option<Check> {
        let planned = self.language.as_ref()?;
        let on_air = warning.language.as_ref().map(|language| language.to_lowercase());
        let comparable = on_air.as_ref().is_some_and(|on_air| on_air.len() == planned.len());
        let is_composite =
            || self.text_status(warning).is_some_and(|(_, matched)| matches!(matched, Matched::Within(_)));
        Some(match self.text_rule {
            TextRule::Exact => equal("language", planned, on_air.as_ref()),
            _ if comparable && !is_composite() => equal("language", planned, on_air.as_ref()),
            _ => {
                let detail = format!(
                    "planned {planned}; the coding scheme names {}",
                    on_air.as_deref().unwrap_or("none")
                );
                Check::new("language", Status::Skipped, detail)
            }
        })
    }

    fn nearest_wording(&self, warning: &Warning) -> Option<(&Wording, f64)> {
        let on_air = self.text_rule.normalise(warning.text.as_ref()?);
        let scored = self.texts.iter().map(|wording| (wording, similarity(&wording.text, &on_air)));
        scored.reduce(|best, next| if next.1 > best.1 { next } else { best })
    }

    fn text_status(&self, warning: &Warning) -> Option<(Status, Matched<'_>)> {
        self.texts.first()?;
        let Some(on_air) = &warning.text else { return Some((Status::Fail, Matched::Not)) };
        let on_air = self.text_rule.normalise(on_air);
        if let Some(wording) = self.texts.iter().find(|wording| wording.text == on_air) {
            return Some((Status::Pass, Matched::Whole(wording)));
        }
        let padded = format!(" {on_air} ");
        let within = self.texts.iter().filter(|wording| padded.contains(&format!(" {} ", wording.text)));
        Some(match (self.text_rule, within.max_by_key(|wording| wording.text.len())) {
            (TextRule::Reflowed, Some(wording)) => (Status::Inconclusive, Matched::Within(wording)),
            (TextRule::Embedded, Some(wording)) => (Status::Pass, Matched::Within(wording)),
            _ => (Status::Fail, Matched::Not),
        })
    }

    fn text_check(&self, warning: &Warning) -> Option<Check> {
        let (status, matched) = self.text_status(warning)?;
        let (detail, compared) = match (matched, self.nearest_wording(warning)) {
            (Matched::Whole(Wording { source, text }), _) => {
                (format!("equal to {source}, {}", count(text.chars().count() as u64, "character")), None)
            }
            (Matched::Within(wording), _) => {
                let advice = if status == Status::Pass {
                    ""
                } else {
                    "; read it, and accept it with --allow-added-text"
                };
                (format!("holds {} whole, with more text around it{advice}", wording.source), Some(wording))
            }
            (Matched::Not, Some((wording, _))) => (format!("differs from {}", wording.source), Some(wording)),
            (Matched::Not, None) => ("the warning on air has no readable text".to_owned(), None),
        };
        let diff = compared.zip(warning.text.as_ref());
        let diff = diff.map(|(wording, on_air)| Diff::new(&wording.text, &self.text_rule.normalise(on_air)));
        Some(Check { diff, ..Check::new("text", status, detail) })
    }
}

enum Matched<'a> {
    Whole(&'a Wording),
    Within(&'a Wording),
    Not,
}

fn equal<T: PartialEq + Display>(name: &str, planned: T, on_air: Option<T>) -> Check {
    match on_air {
        Some(on_air) if on_air == planned => Check::new(name, Status::Pass, planned.to_string()),
        Some(on_air) => Check::new(name, Status::Fail, format!("planned {planned}, on air {on_air}")),
        None => Check::new(name, Status::Fail, format!("planned {planned}, on air none")),
    }
}

fn area_check(planned: &[Area], on_air: &[Area]) -> Check {
    let [missing, extra] = area::unmatched(planned, on_air);
    let names = |areas: &[&Area]| join(areas.iter().copied().map(area_name), "; ");
    let (status, detail) = match (missing.as_slice(), extra.as_slice()) {
        ([], []) if planned.is_empty() => (Status::Pass, "none, as planned".to_owned()),
        ([], []) => (Status::Pass, join(on_air.iter().map(area_name), "; ")),
        _ if on_air.is_empty() => (
            Status::Fail,
            format!("no area was sent, so every handset on the cell alerts; planned {}", names(&missing)),
        ),
        (_, []) => (Status::Fail, format!("planned but not sent: {}", names(&missing))),
        ([], _) => (Status::Fail, format!("sent but not planned: {}", names(&extra))),
        _ => {
            let corner = area::lost_corner(&missing, &extra)
                .map(|[lat, lon]| format!("; nothing was sent at the corner {lat}, {lon}"));
            let (planned, on_air) = (names(&missing), names(&extra));
            (Status::Fail, format!("planned {planned}, on air {on_air}{}", corner.unwrap_or_default()))
        }
    };
    Check::new("area", status, detail)
}
