//! How each country turns a CAP message into text, identifier and area. A rule is a TOML file, and
//! users' files have the same keys as those beside this one.

mod condition;
mod text;

use std::borrow::Cow;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;
use serde::Deserialize;

pub use condition::{CapField, CapInfo};

use self::condition::Condition;
use self::text::TextTable;
use super::fields::Number;
use super::{AreaRule, TextForm, Wording};
use crate::input::user_file::{read_text, read_toml};
use crate::text::join;
use crate::warning::identifier::additional_language;
use crate::warning::{language, written};

const VERSION: u32 = 1;
/// Twenty times the longest of the built-in rules.
const MAX_BYTES: u64 = 64 * 1024;

/// In the order in which they are tried: the surest marks first.
static BUILT_IN: LazyLock<[Country; 7]> = LazyLock::new(|| {
    [
        ("ca", include_str!("ca.toml")),
        ("tw", include_str!("tw.toml")),
        ("us", include_str!("us.toml")),
        ("gb", include_str!("gb.toml")),
        ("de", include_str!("de.toml")),
        ("nl", include_str!("nl.toml")),
        ("eu", include_str!("eu.toml")),
    ]
    .map(|(code, text)| Country::parse(code, text).expect("the built-in rules are valid"))
});
static UNKNOWN: LazyLock<Country> =
    LazyLock::new(|| Country::parse("", include_str!("unknown.toml")).expect("the built-in rules are valid"));

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, default)]
pub struct Country {
    /// Its file's name without the extension; empty for the rule of unknown countries.
    #[serde(skip)]
    pub code: String,
    version: Option<u32>,
    name: Option<String>,
    aliases: Vec<String>,
    /// Whether the rule is known well enough to fail a text that nearly fits it.
    pub certain: bool,
    recognise: Vec<Condition>,
    /// Signs that other countries' messages may have too.
    suggested_by: Vec<Condition>,
    /// Whether it was chosen by such a sign.
    #[serde(skip)]
    pub is_guessed: bool,
    blocked_if: Vec<Condition>,
    blocked_unless: Vec<Condition>,
    unchecked_unless: Vec<Condition>,
    text: Vec<TextTable>,
    pub languages_joined_by: Vec<String>,
    identifier: Vec<IdentifierTable>,
    first_language: Option<LanguageKey>,
    pub actual_may_be_test: bool,
    coordinates: AreaRule,
    coordinates_optional_if: Vec<Condition>,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
struct IdentifierTable {
    message_ids: Vec<Number<0xffff>>,
    #[serde(default)]
    when: Condition,
    #[serde(default)]
    usual: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(try_from = "String")]
struct LanguageKey(String);

impl TryFrom<String> for LanguageKey {
    type Error = anyhow::Error;

    fn try_from(tag: String) -> Result<Self> {
        written::language(&tag).map(Self)
    }
}

/// The identifiers that an alert must have, or else those that it usually has.
#[derive(Default)]
pub struct Identifiers {
    pub required: Vec<u16>,
    pub usual: Vec<u16>,
}

impl Country {
    pub fn load(path: &Path) -> Result<Self> {
        let code = path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy();
        Self::parse(&code, &read_text(path, MAX_BYTES)?)
            .with_context(|| format!("cannot read the country file {}", path.display()))
    }

    pub fn parse(code: &str, text: &str) -> Result<Self> {
        let country: Self = read_toml(text, "country file", VERSION)?;
        ensure!(!country.text.is_empty(), "it has no [[text]], such as fields = [\"description\"]");
        Ok(Self { code: code.to_lowercase(), ..country })
    }

    /// The rule of this code or name. The user's `own` come before the built-in ones.
    pub fn named(name: &str, own: &[Self]) -> Result<Self> {
        let all = || own.iter().chain(&*BUILT_IN);
        let is_it = |country: &&Self| {
            let mut names = country.aliases.iter().chain(&country.name).chain([&country.code]);
            names.any(|known| known.eq_ignore_ascii_case(name.trim()))
        };
        all().find(is_it).cloned().with_context(|| {
            let codes = join(all().map(|country| &country.code), ", ");
            format!("--country is one of {codes}; give any other country's rule with --country-file")
        })
    }

    /// The first rule that knows a mark in one of `infos`, or else a guess by a weak sign. One of the user's `own`
    /// with neither takes every message.
    pub fn recognised<'a>(infos: &[CapInfo], own: &'a [Self]) -> Cow<'a, Self> {
        let holds = |conditions: &[Condition]| infos.iter().any(|&info| any_holds(conditions, info));
        let knows = |country: &&Self| holds(&country.recognise);
        let markless =
            || own.iter().find(|country| country.recognise.is_empty() && country.suggested_by.is_empty());
        let sure = own.iter().find(knows).or_else(markless).or_else(|| BUILT_IN.iter().find(knows));
        let guess =
            || own.iter().chain(&*BUILT_IN).find(|country| holds(&country.suggested_by)).map(Self::as_guess);
        sure.map(Cow::Borrowed).or_else(|| guess().map(Cow::Owned)).unwrap_or(Cow::Borrowed(&UNKNOWN))
    }

    /// The rule with each of its own demands turned into a doubt, so that only what is wrong anywhere fails.
    fn as_guess(&self) -> Self {
        let mut rule = Self { is_guessed: true, certain: false, ..self.clone() };
        rule.identifier.iter_mut().for_each(|table| table.usual = true);
        rule.text.extend(UNKNOWN.text.iter().cloned());
        rule.unchecked_unless.append(&mut rule.blocked_unless);
        rule.blocked_if.clear();
        if rule.coordinates == AreaRule::Required {
            rule.coordinates = AreaRule::Unknown;
        }
        rule
    }

    pub fn is_unknown(&self) -> bool {
        self.code.is_empty()
    }

    pub fn name(&self) -> &str {
        self.name.as_deref().filter(|name| !name.trim().is_empty()).unwrap_or(&self.code)
    }

    pub fn is_blocked(&self, info: CapInfo) -> bool {
        any_holds(&self.blocked_if, info) || none_holds(&self.blocked_unless, info)
    }

    pub fn is_unchecked(&self, info: CapInfo) -> bool {
        none_holds(&self.unchecked_unless, info)
    }

    pub fn has_text_for_phones(&self, info: CapInfo) -> bool {
        self.text.iter().any(|table| table.is_for_phones() && !table.wordings(info).is_empty())
    }

    /// The texts of the first table that `info` fills, which are right, and then those of the others.
    pub fn wordings(&self, info: CapInfo) -> Result<Vec<Wording>> {
        let tables = self.text.iter().sorted_by_key(|table| table.alternative);
        let filled = tables.map(|table| table.wordings(info)).filter(|texts| !texts.is_empty());
        let mut wordings: Vec<Wording> = Vec::new();
        for (place, texts) in filled.enumerate() {
            for wording in texts {
                if wordings.iter().all(|earlier| earlier.text != wording.text) {
                    let is_passed_over = place > 0 && wording.form != TextForm::Alternative;
                    wordings.push(Wording {
                        is_passed_over,
                        is_fragment: wording.is_fragment && is_passed_over,
                        ..wording
                    });
                }
            }
        }
        if wordings.is_empty() {
            let mut tables: Vec<_> = self.text.iter().collect();
            tables.sort_by_key(|table| table.is_for_phones());
            bail!(
                "<info> has no {}",
                join(tables.iter().map(|table| join(table.required(), " with ")), " or ")
            );
        }
        Ok(wordings)
    }

    /// Other languages go under an identifier's twin (TS 23.041 9.4.1.2.2). Where the rule does not say
    /// which language comes first, either will do.
    pub fn identifiers(&self, info: CapInfo, language: Option<&str>) -> Identifiers {
        let Some(table) = self.identifier.iter().find(|table| table.when.holds(info)) else {
            return Identifiers::default();
        };
        let first = table.message_ids.iter().map(|id| id.0 as u16);
        let ids = match (&self.first_language, language) {
            (None, _) => first.clone().chain(first.filter_map(additional_language)).collect(),
            (Some(LanguageKey(code)), Some(language)) if !language::same(code, language) => {
                first.map(|id| additional_language(id).unwrap_or(id)).collect()
            }
            _ => first.collect(),
        };
        let (required, usual) = if table.usual { (Vec::new(), ids) } else { (ids, Vec::new()) };
        Identifiers { required, usual }
    }

    pub fn coordinates(&self, info: CapInfo) -> AreaRule {
        if any_holds(&self.coordinates_optional_if, info) { AreaRule::Optional } else { self.coordinates }
    }
}

fn any_holds(conditions: &[Condition], info: CapInfo) -> bool {
    conditions.iter().any(|condition| condition.holds(info))
}

/// An empty list is a key that was left out, and asks for nothing.
fn none_holds(conditions: &[Condition], info: CapInfo) -> bool {
    !conditions.is_empty() && !any_holds(conditions, info)
}
