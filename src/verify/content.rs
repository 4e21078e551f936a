//! Holds one warning's fields against what the plan says of them.

use std::fmt::Display;
use std::sync::Arc;

use super::area;
use super::diff::{Diff, similarity};
use super::plan::{AreaRule, Plan, PlannedContent, TextForm, TextRule, Wording};
use super::verdict::{Check, CheckKind, CheckStatus};
use super::wording::Found;
use crate::event::plain::area_name;
use crate::event::{Area, Kind, Level, Warning};
use crate::record::excerpt::{CellLog, Excerpt, Interest, Relevance, SeenWarning};
use crate::text::{count, join};
use crate::warning::coding::{Alphabet, Coding};
use crate::warning::geometry::contains;
use crate::warning::identifier::is_etws;
use crate::warning::language::macrolanguage;

/// Texts that share this much are taken for versions of one text. A wrong letter costs three runs of
/// characters, so a text of five characters is still alike; unrelated alerts share about a fifth.
const ALIKE: f64 = 0.5;
/// A broadcast that is only the opening of a banned text is that text if it is this long: more than the
/// sender's name and a stock phrase, and less than the 90 characters to which networks cut.
const TELLING_CHARS: usize = 60;

/// How much of a planned text a warning has. Of two messages, the one with the greater claim is what the network meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    /// In characters.
    length: usize,
    /// Whether no number or shape speaks against it.
    pub agrees: bool,
}

impl Plan {
    /// Tells the warnings that it is about from a flood of others.
    pub fn interest(&self) -> Interest {
        let expected = self.expected.iter().map(|entry| &entry.content);
        let stops = self.expected.iter().filter_map(|entry| entry.supersession.as_ref()?.banned.as_ref());
        let planned: Vec<_> =
            expected.chain(stops).chain(self.forbidden.iter().map(|entry| &entry.content)).cloned().collect();
        Arc::new(move |warning| {
            if planned.iter().any(|content| content.fit(warning) != CheckStatus::Fail) {
                Relevance::Fits
            } else if planned.iter().any(|content| content.resembles(warning)) {
                Relevance::Resembles
            } else {
                Relevance::Unrelated
            }
        })
    }
}

impl PlannedContent {
    /// The cells that sent a warning which fits it, each once for every such warning.
    pub fn cells_that_sent<'a>(&'a self, record: &'a Excerpt) -> impl Iterator<Item = &'a CellLog> {
        let fits =
            |seen: &&SeenWarning| !seen.warning.withdrawn && self.fit(&seen.warning) != CheckStatus::Fail;
        record
            .warnings
            .iter()
            .filter(fits)
            .flat_map(|seen| seen.cells.keys())
            .map(|&cell| &record.cells[cell])
    }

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
    pub fn fit(&self, warning: &Warning) -> CheckStatus {
        let key = &warning.key;
        if !self.allows((key.kind, key.message_id, key.serial_number)) {
            return CheckStatus::Fail;
        }
        let text = self.text_status(warning);
        self.other_checks(warning)
            .iter()
            .map(|check| check.status)
            .chain(text)
            .fold(CheckStatus::Pass, CheckStatus::max)
    }

    /// From 0 to 1, how near the warning's text is to a planned one.
    pub fn likeness(&self, warning: &Warning) -> f64 {
        let likeness = self.nearest_wording(warning).map_or(0.0, |(_, likeness)| likeness);
        if self.found(warning).is_some() { likeness.max(ALIKE) } else { likeness }
    }

    pub fn resembles(&self, warning: &Warning) -> bool {
        self.likeness(warning) >= ALIKE && !self.is_banned_elsewhere(warning)
    }

    /// Whether a warning could show which of the two it is, even if their texts are the same.
    pub fn differs_beside_text(&self, other: &Self) -> bool {
        let shares_an_id =
            self.message_ids.is_empty() || self.message_ids.iter().any(|&id| other.allows_id(id));
        let areas = self.areas.as_ref().zip(other.areas.as_ref());
        let can_be_sent =
            |(a, b): &(&Vec<Area>, &Vec<Area>)| area::fits_a_broadcast(a) && area::fits_a_broadcast(b);
        !shares_an_id
            || self.serial_number.zip(other.serial_number).is_some_and(|(a, b)| a != b)
            || areas.filter(can_be_sent).is_some_and(|(a, b)| !area::are_same(a, b))
    }

    /// Whether a position is inside its area, if both are known.
    pub fn covers(&self, position: Option<[f64; 2]>) -> Option<bool> {
        let (areas, position) = self.areas.as_ref().filter(|areas| !areas.is_empty()).zip(position)?;
        Some(areas.iter().any(|area| contains(area, position)))
    }

    pub fn claim(&self, warning: &Warning) -> Option<Claim> {
        let length = match self.found(warning)? {
            (Found::Whole | Found::Framed | Found::Within, wording) => wording.text.chars().count(),
            (Found::Cut(length), _) if self.is_banned && length >= TELLING_CHARS => length,
            _ => return None,
        };
        let key = &warning.key;
        let is_allowed = self.allows((key.kind, key.message_id, key.serial_number));
        Some(Claim { length, agrees: is_allowed && !self.has_other_area(warning) })
    }

    /// Some cells send no coordinates, and an area that is too large goes out simplified: neither is another.
    fn has_other_area(&self, warning: &Warning) -> bool {
        self.areas.as_ref().is_some_and(|areas| {
            !warning.areas.is_empty()
                && area::fits_a_broadcast(areas)
                && !area::are_same(areas, &warning.areas)
        })
    }

    /// Whether `warning` is for a place far from its area.
    pub fn is_elsewhere(&self, warning: &Warning) -> bool {
        let areas = self.areas.as_ref().filter(|areas| !areas.is_empty() && !warning.areas.is_empty());
        areas.is_some_and(|areas| area::are_apart(areas, &warning.areas))
    }

    /// A banned text may go out in an alert for another place.
    fn is_banned_elsewhere(&self, warning: &Warning) -> bool {
        self.is_banned && self.is_elsewhere(warning)
    }

    /// One check for each thing that the plan states.
    pub fn checks(&self, warning: &Warning) -> Vec<Check> {
        let key = &warning.key;
        let hex = |serial: u16| format!("{serial:#06x}");
        let identifier = match self.message_ids.as_slice() {
            [] if self.unusual_identifier(warning).is_some() => None,
            [] => Some(Check::new(
                CheckKind::Identifier,
                CheckStatus::Skipped,
                format!("on air {}; the plan names none", key.message_id),
            )),
            ids if ids.contains(&key.message_id) => Some(Check::new(
                CheckKind::Identifier,
                CheckStatus::Pass,
                format!("{}, {}", key.message_id, warning.name),
            )),
            ids => Some(equal(CheckKind::Identifier, join(ids, " or "), Some(key.message_id.to_string()))),
        };
        let kinds = self.kinds();
        let kind = (!kinds.contains(&key.kind)).then(|| {
            let planned = join(kinds.into_iter().map(Kind::name), " or ");
            equal(CheckKind::Kind, planned.as_str(), Some(key.kind.name()))
        });
        let serial = self
            .serial_number
            .map(|serial| equal(CheckKind::SerialNumber, hex(serial), Some(hex(key.serial_number))));
        let first = [identifier, kind, serial, self.text_check(warning)];
        first.into_iter().flatten().chain(self.other_checks(warning)).collect()
    }

    fn other_checks(&self, warning: &Warning) -> Vec<Check> {
        let checks = [
            self.unusual_identifier(warning),
            self.language_check(warning),
            self.warning_type
                .as_ref()
                .map(|kind| equal(CheckKind::WarningType, kind, warning.warning_type.as_ref())),
            self.user_alert.map(|on| equal(CheckKind::UserAlert, on, warning.user_alert)),
            self.popup.map(|on| equal(CheckKind::Popup, on, warning.popup)),
            self.area_check(warning),
            (self.is_real && warning.level == Level::Test).then(|| {
                let detail = "an actual alert went out under a test identifier, which most handsets ignore";
                Check::new(CheckKind::Status, CheckStatus::Fail, detail)
            }),
        ];
        checks.into_iter().flatten().collect()
    }

    fn unusual_identifier(&self, warning: &Warning) -> Option<Check> {
        let (cap, id) = (self.cap.as_ref()?, warning.key.message_id);
        let (usual, country) =
            (&cap.usual_ids, if cap.is_guessed { ", or name the country with --country" } else { "" });
        (!usual.is_empty() && !usual.contains(&id)).then(|| {
            let detail = format!(
                "on air {id}, which the country is not known to use; if it is right, give --message-id {id}{country}"
            );
            Check::new(CheckKind::Identifier, CheckStatus::Inconclusive, detail)
        })
    }

    fn language_check(&self, warning: &Warning) -> Option<Check> {
        let planned = self.language.as_ref()?;
        let on_air = warning.language.as_ref().map(|language| language.to_lowercase());
        let [wanted, given] =
            [Some(planned), on_air.as_ref()].map(|code| code.map(|code| macrolanguage(code)));
        if wanted == given {
            return Some(Check::new(CheckKind::Language, CheckStatus::Pass, planned));
        }
        // A code of three letters may name the same language as one of two.
        let comparable = wanted.map(str::len) == given.map(str::len);
        let is_composite = || {
            self.found(warning).is_some_and(|(found, wording)| found == Found::Within || wording.is_bilingual)
        };
        Some(match self.text_rule {
            TextRule::Exact => equal(CheckKind::Language, planned, on_air.as_ref()),
            _ if comparable && !is_composite() => equal(CheckKind::Language, planned, on_air.as_ref()),
            _ => {
                let detail = format!(
                    "planned {planned}; the coding scheme names {}",
                    on_air.as_deref().unwrap_or("none")
                );
                Check::new(CheckKind::Language, CheckStatus::Skipped, detail)
            }
        })
    }

    fn area_check(&self, warning: &Warning) -> Option<Check> {
        let planned = self.areas.as_ref()?;
        if self.is_banned && !self.has_other_area(warning) {
            return None;
        }
        let (status, detail) = match self.cap.as_ref().map_or(AreaRule::Required, |cap| cap.coordinates) {
            AreaRule::Optional if warning.areas.is_empty() => {
                (CheckStatus::Skipped, "no coordinates were sent, and the country's rule asks for none")
            }
            AreaRule::Unknown if warning.areas.is_empty() => (
                CheckStatus::Inconclusive,
                "no coordinates were sent, so every handset on the cell alerts; if the network only chooses cells by the area, give --skip area",
            ),
            _ if self.cap.is_some() && !area::fits_a_broadcast(planned) => (
                CheckStatus::Inconclusive,
                "the area has more points than a broadcast holds; give the shapes that were to be sent in a TOML plan, and --skip area",
            ),
            _ => return Some(compare_areas(planned, &warning.areas)),
        };
        Some(Check::new(CheckKind::Area, status, detail))
    }

    fn found(&self, warning: &Warning) -> Option<(Found, &Wording)> {
        self.find_text(
            warning.text.as_ref()?,
            warning.dcs.is_some_and(|dcs| Coding::of(dcs).alphabet == Alphabet::Gsm7),
        )
    }

    fn nearest_wording(&self, warning: &Warning) -> Option<(&Wording, f64)> {
        let on_air = self.text_rule.normalise(warning.text.as_ref()?);
        let scored = self.right_texts().map(|wording| (wording, similarity(&wording.text, &on_air)));
        scored.reduce(|best, next| if next.1 > best.1 { next } else { best })
    }

    /// What would settle a text that nearly fits, if the rule leaves room for one.
    fn advice(&self) -> Option<&str> {
        self.cap.as_ref()?.advice
    }

    fn text_status(&self, warning: &Warning) -> Option<CheckStatus> {
        self.texts.first()?;
        Some(match self.found(warning) {
            None => CheckStatus::Fail,
            Some(_) if self.is_banned_elsewhere(warning) => CheckStatus::Fail,
            Some((Found::Whole | Found::Framed, _)) => CheckStatus::Pass,
            Some((Found::Within, _)) if self.text_rule == TextRule::Embedded => CheckStatus::Pass,
            Some((Found::Within, _)) => CheckStatus::Inconclusive,
            Some((Found::Cut(length), _)) if self.is_banned && length >= TELLING_CHARS => CheckStatus::Pass,
            Some(_) if self.advice().is_some() => CheckStatus::Inconclusive,
            Some(_) => CheckStatus::Fail,
        })
    }

    fn text_check(&self, warning: &Warning) -> Option<Check> {
        let status = self.text_status(warning)?;
        let (Some(on_air), Some((nearest, _))) = (&warning.text, self.nearest_wording(warning)) else {
            return Some(Check::new(CheckKind::Text, status, "the warning on air has no readable text"));
        };
        let found = self.found(warning);
        let compared = match found {
            Some((Found::PassedOver, _)) => &self.texts[0],
            Some((_, wording)) => wording,
            None => nearest,
        };
        let source = &compared.source;
        let mut detail = match found {
            Some((Found::Whole, Wording { form: TextForm::Pattern, .. })) => {
                return Some(Check::new(CheckKind::Text, status, format!("fits the pattern of {source}")));
            }
            Some((Found::Whole, Wording { text, .. })) => {
                let detail =
                    format!("equal to {source}, {}", count(text.chars().count() as u64, "character"));
                return Some(Check::new(CheckKind::Text, status, detail));
            }
            Some((Found::Framed, _)) => {
                format!("holds {source} whole, in the country's template, of which only the form is checked")
            }
            Some((Found::Within, _)) => format!("holds {source} whole, with more text around it"),
            Some((Found::Cut(length), _)) => {
                format!("is {source} cut to {}", count(length as u64, "character"))
            }
            Some((Found::Respelled, _)) => format!("differs from {source} in case, accents or punctuation"),
            Some((Found::PassedOver, other)) => format!("has {} in place of {source}", other.source),
            None => format!("differs from {source}"),
        };
        if status == CheckStatus::Inconclusive {
            let is_within = matches!(found, Some((Found::Within, _)));
            let advice = if is_within {
                Some("read it, and accept it with --allow-added-text")
            } else {
                self.advice()
            };
            detail.extend(advice.map(|advice| format!("; {advice}")));
        }
        let diff = Some(Diff::new(&compared.text, &self.text_rule.normalise(on_air)));
        Some(Check { diff, ..Check::new(CheckKind::Text, status, detail) })
    }
}

fn equal<T: PartialEq + Display>(kind: CheckKind, planned: T, on_air: Option<T>) -> Check {
    match on_air {
        Some(on_air) if on_air == planned => Check::new(kind, CheckStatus::Pass, planned.to_string()),
        Some(on_air) => Check::new(kind, CheckStatus::Fail, format!("planned {planned}, on air {on_air}")),
        None => Check::new(kind, CheckStatus::Fail, format!("planned {planned}, on air none")),
    }
}

fn compare_areas(planned: &[Area], on_air: &[Area]) -> Check {
    let [missing, extra] = area::unmatched(planned, on_air);
    let names = |areas: &[&Area]| join(areas.iter().copied().map(area_name), "; ");
    let (status, detail) = match (missing.as_slice(), extra.as_slice()) {
        ([], []) if planned.is_empty() => (CheckStatus::Pass, "none, as planned".to_owned()),
        ([], []) => (CheckStatus::Pass, join(on_air.iter().map(area_name), "; ")),
        _ if on_air.is_empty() => (
            CheckStatus::Fail,
            format!("no area was sent, so every handset on the cell alerts; planned {}", names(&missing)),
        ),
        (_, []) => (CheckStatus::Fail, format!("planned but not sent: {}", names(&missing))),
        ([], _) => (CheckStatus::Fail, format!("sent but not planned: {}", names(&extra))),
        _ => {
            let corner = area::lost_corner(&missing, &extra)
                .map(|[lat, lon]| format!("; nothing was sent at the corner {lat}, {lon}"));
            let (planned, on_air) = (names(&missing), names(&extra));
            (CheckStatus::Fail, format!("planned {planned}, on air {on_air}{}", corner.unwrap_or_default()))
        }
    };
    Check::new(CheckKind::Area, status, detail)
}
