//! A `[[text]]` table: the fields of a CAP message that become the text on air.

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::condition::{CapField, CapInfo};
use crate::text::join;
use crate::verify::plan::pattern::{Frame, Patterns};
use crate::verify::plan::{MAX_TEXT_CHARS, TextForm, TextRule, Wording};

/// Each doubles the number of texts that are right.
const MAX_OPTIONAL_FIELDS: usize = 4;

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct TextTable {
    fields: TextFields,
    before: Option<Patterns>,
    after: Option<Patterns>,
    /// Whether its text is right beside that of the first table which the message fills.
    #[serde(default)]
    pub alternative: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(try_from = "Vec<String>")]
struct TextFields(Vec<TextField>);

#[derive(Clone, Debug, PartialEq)]
struct TextField {
    field: CapField,
    is_optional: bool,
}

impl TryFrom<Vec<String>> for TextFields {
    type Error = anyhow::Error;

    fn try_from(names: Vec<String>) -> Result<Self> {
        let read = |name: &String| {
            let bare = name.trim().strip_suffix('?');
            Ok(TextField { field: CapField::named(bare.unwrap_or(name))?, is_optional: bare.is_some() })
        };
        let fields: Vec<_> = names.iter().map(read).collect::<Result<_>>()?;
        let optional = fields.iter().filter(|field| field.is_optional).count();
        ensure!(optional < fields.len(), "`fields` needs one field without `?`");
        ensure!(optional <= MAX_OPTIONAL_FIELDS, "at most {MAX_OPTIONAL_FIELDS} of `fields` may have `?`");
        Ok(Self(fields))
    }
}

impl TextTable {
    pub fn required(&self) -> impl Iterator<Item = &CapField> {
        self.fields.0.iter().filter(|field| !field.is_optional).map(|field| &field.field)
    }

    /// Whether it takes a parameter, which holds a text written for phones.
    pub fn is_for_phones(&self) -> bool {
        !self.alternative && self.required().any(|field| matches!(field, CapField::Pair { .. }))
    }

    /// Every text that it makes of `info`, the shortest first; none if a required field is missing.
    pub fn wordings(&self, info: CapInfo) -> Vec<Wording> {
        let mut forms = vec![Vec::new()];
        for TextField { field, is_optional } in &self.fields.0 {
            let value = field.values(info).into_iter().next().map(cut);
            let with = |form: &Vec<_>| Some([form.clone(), vec![(field, value.clone()?)]].concat());
            let longer: Vec<_> = forms.iter().filter_map(with).collect();
            forms.retain(|_| *is_optional);
            forms.extend(longer);
        }
        let article = if self.is_for_phones() { "" } else { "the " };
        let has_description = self.required().any(|field| *field == CapField::OfInfo("description"));
        let mut wordings = Vec::new();
        for form in forms {
            let written = join(form.iter().map(|(_, value)| value), " ");
            for text in [break_lines(&written), written] {
                wordings.push(Wording {
                    source: format!("{article}{}", join(form.iter().map(|(field, _)| field), " + ")),
                    text: TextRule::Reflowed.normalise(&text),
                    form: if self.alternative { TextForm::Alternative } else { TextForm::Written },
                    frame: Frame::new(self.before.clone(), self.after.clone()),
                    is_fragment: !self.is_for_phones() && !has_description,
                    ..Wording::default()
                });
            }
        }
        wordings.retain(|wording| !wording.text.is_empty());
        wordings.dedup();
        wordings
    }
}

/// Keeps enough to show that a text is too long for a broadcast, whatever markup it then loses.
fn cut(text: String) -> String {
    TextRule::Reflowed.normalise(&text).chars().take(4 * MAX_TEXT_CHARS).collect()
}

/// Some authorities write HTML's line breaks into their texts.
fn break_lines(text: &str) -> String {
    let tags = ["<br/>", "<br />", "<br>", "<BR/>", "<BR />", "<BR>"];
    tags.iter().fold(text.to_owned(), |text, tag| text.replace(tag, "\n"))
}
