//! The fields of a CAP message that a country's rule can name, and conditions on them.

use std::fmt;

use anyhow::{Result, bail, ensure};
use roxmltree::Node;
use serde::Deserialize;
use toml::{Table, Value};

use crate::verify::plan::pattern::Patterns;
use crate::verify::plan::xml::{children, text_of};

const OF_ALERT: [&str; 8] = ["identifier", "sender", "status", "msgType", "source", "scope", "code", "note"];
const OF_INFO: [&str; 14] = [
    "language",
    "category",
    "event",
    "responseType",
    "urgency",
    "severity",
    "certainty",
    "audience",
    "senderName",
    "headline",
    "description",
    "instruction",
    "web",
    "contact",
];
/// The elements that hold a `valueName` and a `value`.
const PAIRS: [&str; 2] = ["parameter", "eventCode"];

/// One `info` block with its alert.
#[derive(Clone, Copy)]
pub struct CapInfo<'a, 'x> {
    pub alert: Node<'a, 'x>,
    pub info: Node<'a, 'x>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum CapField {
    OfAlert(&'static str),
    OfInfo(&'static str),
    Pair { element: &'static str, name: String },
}

impl CapField {
    pub fn named(name: &str) -> Result<Self> {
        let among = |names: &[&'static str], name: &str| {
            names.iter().copied().find(|known| known.eq_ignore_ascii_case(name.trim()))
        };
        let pair = name.split_once('.').and_then(|(element, name)| {
            Some(Self::Pair { element: among(&PAIRS, element)?, name: name.trim().to_owned() })
        });
        match pair.or(among(&OF_ALERT, name).map(Self::OfAlert)).or(among(&OF_INFO, name).map(Self::OfInfo)) {
            Some(field) => Ok(field),
            None => bail!(
                "`{name}` is none of parameter.NAME, eventCode.NAME, {}, {}",
                OF_ALERT.join(", "),
                OF_INFO.join(", ")
            ),
        }
    }

    pub fn parameter(name: &str) -> Self {
        Self::Pair { element: "parameter", name: name.to_owned() }
    }

    /// Those that are not empty.
    pub fn values(&self, CapInfo { alert, info }: CapInfo) -> Vec<String> {
        let texts = |parent: Node, name| children(parent, name).map(text_of).collect::<Vec<_>>();
        let mut values = match self {
            Self::OfAlert(name) => texts(alert, name),
            Self::OfInfo(name) => texts(info, name),
            Self::Pair { element, name } => children(info, element)
                .filter(|&pair| texts(pair, "valueName").iter().any(|given| given.eq_ignore_ascii_case(name)))
                .flat_map(|pair| texts(pair, "value"))
                .collect(),
        };
        values.retain(|value| !value.is_empty());
        values
    }
}

impl fmt::Display for CapField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OfAlert(name) | Self::OfInfo(name) => f.write_str(name),
            Self::Pair { name, .. } => f.write_str(name),
        }
    }
}

/// Holds if each field has a value that fits one of its patterns.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(try_from = "Table")]
pub struct Condition(Vec<(CapField, Patterns)>);

impl TryFrom<Table> for Condition {
    type Error = anyhow::Error;

    fn try_from(table: Table) -> Result<Self> {
        ensure!(!table.is_empty(), "a condition names no field");
        let mut tests = Vec::new();
        for (key, value) in table {
            let named = match value {
                Value::Table(pairs) => {
                    pairs.into_iter().map(|(name, value)| (format!("{key}.{name}"), value)).collect()
                }
                value => vec![(key, value)],
            };
            for (name, value) in named {
                tests.push((CapField::named(&name)?, Patterns::try_from(value)?));
            }
        }
        Ok(Self(tests))
    }
}

impl Condition {
    /// Only the empty pattern fits a field that is missing.
    pub fn holds(&self, info: CapInfo) -> bool {
        self.0.iter().all(|(field, patterns)| match field.values(info).as_slice() {
            [] => patterns.has_empty(),
            values => values.iter().any(|value| patterns.fit(value)),
        })
    }
}
