//! What should have gone out: read from a TOML plan or from CAP.

mod cap;
mod country;
mod fields;
mod pattern;
mod place;
mod plain;
mod table;
#[cfg(test)]
mod tests;
mod times;
mod withdrawal;
mod xml;

use std::io::Read;

use anyhow::{Result, bail, ensure};
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

pub use cap::{CapOptions, CapPart};
pub use country::Country;
pub use pattern::fits_exactly;
pub use place::Place;

use crate::event::{Area, Kind};
use crate::input::user_file;

/// Real alerts with a polygon for each district stay under 1 MiB; those with audio under 5 MiB.
const MAX_CAP_BYTES: u64 = 8 << 20;
/// Room for the most entries, each with the longest text.
const MAX_TOML_BYTES: usize = 2 << 20;
/// Four times the 64 warnings that a network may have on air.
const MAX_ENTRIES: usize = 256;
/// 15 pages of 93 characters (TS 23.041 9.4.2.2.5).
const MAX_TEXT_CHARS: usize = 15 * 93;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub title: Option<String>,
    pub expected: Vec<Expected>,
    pub forbidden: Vec<Forbidden>,
    /// Whether any warning that is not expected is a fault.
    pub exclusive: bool,
    pub allowances: Allowances,
    /// What the reader should know of how the plan was understood.
    pub notes: Vec<String>,
    /// The texts of CAP's Cancels, which may go on air but need not.
    pub all_clears: Vec<PlannedContent>,
    /// The CAP messages that the plan came from.
    alerts: Vec<cap::Header>,
}

/// How much time the network and the clocks are given, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Allowances {
    pub repetition_period: Option<f64>,
    pub grace: Option<f64>,
    pub clock_tolerance: Option<f64>,
}

impl Allowances {
    /// These, with `other` filling in what is not stated.
    pub fn or(self, other: Self) -> Self {
        Self {
            repetition_period: self.repetition_period.or(other.repetition_period),
            grace: self.grace.or(other.grace),
            clock_tolerance: self.clock_tolerance.or(other.clock_tolerance),
        }
    }
}

/// A warning that must be on air.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expected {
    pub title: String,
    pub content: PlannedContent,
    /// Each of these must carry it. If there are none, any one cell will do.
    pub places: Vec<Place>,
    pub submitted: Option<Moment>,
    pub deadline: Option<Moment>,
    pub ends: Option<Moment>,
    pub min_repetitions: Option<u32>,
    /// The least number of repetition periods in which it must be sent.
    pub min_broadcasts: Option<u32>,
    /// The seconds from its first sign on a cell in which every paging group must alert.
    pub alert_within: Option<f64>,
    pub validity: Option<Validity>,
    /// The CAP message that asks for it, by its place among the plan's.
    pub message: Option<usize>,
    /// For an Update that keeps its text, the first message whose broadcast it carries on.
    pub continues: Option<usize>,
    pub supersession: Option<Supersession>,
}

impl Expected {
    /// The CAP message with which its broadcast began.
    pub fn first_message(&self) -> Option<usize> {
        self.continues.or(self.message)
    }
}

/// A later CAP message has updated or cancelled an entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Supersession {
    /// `None` if times are not checked, so that it counts as before the run.
    pub sent: Option<Timestamp>,
    /// What must then stop, unless the later message keeps all of it.
    pub banned: Option<PlannedContent>,
}

/// When a CAP alert holds. Unlike a deadline, it asks nothing of the time outside the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Validity {
    pub sent: Timestamp,
    pub effective: Timestamp,
    pub onset: Option<Timestamp>,
    pub expires: Option<Timestamp>,
}

/// A warning that must not be on air.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forbidden {
    pub title: String,
    pub content: PlannedContent,
    /// Where it must not be; everywhere if there are none.
    pub places: Vec<Place>,
    pub from: Option<Moment>,
    pub until: Option<Moment>,
    /// When CAP withdrew it. The network has its grace from then.
    pub withdrawn: Option<Timestamp>,
}

/// What a warning says. Whatever is empty is not checked.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PlannedContent {
    pub message_ids: Vec<u16>,
    pub kind: Option<Kind>,
    pub serial_number: Option<u16>,
    /// Any one of these is right, but for those that are passed over.
    pub texts: Vec<Wording>,
    pub text_rule: TextRule,
    pub language: Option<String>,
    pub warning_type: Option<String>,
    pub user_alert: Option<bool>,
    pub popup: Option<bool>,
    pub areas: Option<Vec<Area>>,
    /// Whether a test identifier would be wrong.
    pub is_real: bool,
    pub cap: Option<CapReading>,
    /// Whether CAP cancelled, replaced or blocked it. Text around it is then no excuse.
    pub is_banned: bool,
}

/// What a country's rule says of one CAP `info`, and what it leaves open.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CapReading {
    /// What the user can do about a text that nearly fits. Under a certain rule, such a text is wrong.
    pub advice: Option<&'static str>,
    pub coordinates: AreaRule,
    /// Where no identifier is required, those that raise no question.
    pub usual_ids: Vec<u16>,
    /// Whether the country was only guessed.
    pub is_guessed: bool,
    /// It only tells an Update from what it replaces, since a network numbers its broadcasts itself.
    serial_number: Option<u16>,
}

/// Whether the network sends a CAP area's shapes, or only chooses cells by them.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub enum AreaRule {
    Required,
    Optional,
    #[default]
    Unknown,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wording {
    /// Where the text stands: `the plan`, `CMAMlongtext`.
    pub source: String,
    /// Already normalised by its [`TextRule`].
    pub text: String,
    pub form: TextForm,
    pub frame: Option<pattern::Frame>,
    /// Whether the country's rule broadcasts another part of the CAP message in its place.
    pub is_passed_over: bool,
    /// Whether it is passed over, and a mere headline or instruction, which other alerts may share.
    pub is_fragment: bool,
    /// Whether it is the texts of two languages in one.
    pub is_bilingual: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TextForm {
    /// As the plan or the message has it.
    #[default]
    Written,
    /// With plain forms for the characters that GSM 7-bit lacks. It is right only in that alphabet.
    Plain,
    /// With wildcards for what varies.
    Pattern,
    /// What the country's rule may send in place of the message's own words.
    Alternative,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TextRule {
    /// Every character counts, but for the form of line breaks and those at the end.
    #[default]
    Exact,
    /// As XML is laid out freely, any run of spaces and line breaks equals any other.
    Reflowed,
    /// Reflowed, and the network may add text before and after.
    Embedded,
}

impl TextRule {
    /// Under every rule, texts that Unicode calls canonically equivalent are equal.
    pub fn normalise(self, text: &str) -> String {
        let text: String = text.nfc().collect();
        match self {
            Self::Exact => text.replace("\r\n", "\n").replace('\r', "\n").trim_end_matches('\n').to_owned(),
            Self::Reflowed | Self::Embedded => text.split_ascii_whitespace().collect::<Vec<_>>().join(" "),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    /// Seconds from the first sample.
    Offset(f64),
    Utc(Timestamp),
}

impl Moment {
    fn plus(self, seconds: f64) -> Result<Self> {
        Ok(match self {
            Self::Offset(offset) => Self::Offset(offset + seconds),
            Self::Utc(time) => Self::Utc(time.checked_add(SignedDuration::try_from_secs_f64(seconds)?)?),
        })
    }

    /// Whether it is known to come before `other`.
    fn precedes(self, other: Self) -> bool {
        match (self, other) {
            (Self::Offset(a), Self::Offset(b)) => a < b,
            (Self::Utc(a), Self::Utc(b)) => a < b,
            _ => false,
        }
    }
}

impl Plan {
    /// Reads all of a plan's file, unless it is too large.
    pub fn load(reader: impl Read) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        reader.take(MAX_CAP_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(
            bytes.len() as u64 <= MAX_CAP_BYTES,
            "it is larger than the limit of {} MiB",
            MAX_CAP_BYTES >> 20
        );
        Ok(bytes)
    }

    /// Reads one file, as CAP if it starts with `<` and otherwise as TOML.
    pub fn parse(bytes: &[u8], options: &CapOptions) -> Result<Self> {
        let text = xml::decode_declared(bytes)?.map_or_else(|| user_file::decode(bytes), Ok)?;
        if text.trim_start().starts_with('<') {
            return cap::parse(text.as_str(), options);
        }
        ensure!(bytes.len() <= MAX_TOML_BYTES, "it is larger than the limit of {} MiB", MAX_TOML_BYTES >> 20);
        table::parse(&text)
    }

    /// Joins the files of one verification, and lets CAP's updates and cancellations take effect.
    pub fn combine(parts: Vec<Self>, options: &CapOptions) -> Result<Self> {
        let mut plan = Self::default();
        for mut part in parts {
            if plan.repeats(&part) {
                continue;
            }
            part.expected
                .iter_mut()
                .for_each(|entry| entry.message = entry.message.map(|it| it + plan.alerts.len()));
            plan.title = plan.title.or(part.title);
            plan.expected.extend(part.expected);
            plan.forbidden.extend(part.forbidden);
            plan.exclusive |= part.exclusive;
            plan.allowances = plan.allowances.or(part.allowances);
            plan.notes.extend(part.notes);
            plan.alerts.extend(part.alerts);
            plan.all_clears.extend(part.all_clears);
        }
        if plan.alerts.is_empty() && options.need_cap() {
            bail!("the options for CAP do not apply to a TOML plan; state them in the plan");
        }
        withdrawal::withdraw(&mut plan, options)?;
        let entries = plan.expected.len() + plan.forbidden.len();
        ensure!(entries <= MAX_ENTRIES, "the plan has {entries} entries, and the limit is {MAX_ENTRIES}");
        ensure!(
            entries > 0 || plan.exclusive || plan.is_cap(),
            "the plan checks nothing; add a [[warning]] with message_id and text"
        );
        Ok(plan)
    }

    /// Whether `part` is a CAP message that it has already, as when a feed is saved again.
    fn repeats(&self, part: &Self) -> bool {
        part.alerts.iter().any(|alert| self.alerts.contains(alert))
            && part.expected.iter().all(|entry| self.expected.iter().any(|own| own.content == entry.content))
            && part.forbidden.iter().all(|entry| self.forbidden.contains(entry))
    }
}

fn wording(source: &str, text: &str, rule: TextRule) -> Result<Wording> {
    let text = rule.normalise(text);
    let length = text.chars().count();
    anyhow::ensure!(
        length <= MAX_TEXT_CHARS,
        "the text has {length} characters, and a broadcast holds at most {MAX_TEXT_CHARS}"
    );
    Ok(Wording { source: source.to_owned(), text, ..Wording::default() })
}
