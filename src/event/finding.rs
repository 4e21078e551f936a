//! The event that says something is wrong.

use serde::{Deserialize, Serialize};

/// A fault of the broadcast, or a trouble of the receiver. Given once per cause.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of finding, such as `paging-missing`.
    pub code: String,
    /// Whether the broadcast is at fault.
    pub severity: Severity,
    /// What was seen, and what it means for handsets.
    pub message: String,
    /// The clause of the standard that the broadcast breaks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clause: Option<String>,
    /// The message identifier of the warning concerned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message_id: Option<u16>,
    /// The serial number of the warning concerned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub serial_number: Option<u16>,
    /// The observations that it rests on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Evidence>,
    /// The code of an earlier error of the same cell and warning that no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withdraws: Option<String>,
}

impl Finding {
    /// The start of the codes of `--expect-dir`'s verdicts.
    pub(crate) const VERDICT: &str = "verdict-";
    /// The notice of a file there that cannot be judged yet.
    pub(crate) const PLAN_TROUBLE: &str = "plan-trouble";

    /// The verdict that it tells, if it tells one.
    pub(crate) fn verdict(&self) -> Option<&str> {
        self.code.strip_prefix(Self::VERDICT)
    }

    pub(crate) fn is_about_a_verdict(&self) -> bool {
        self.verdict().is_some() || self.code == Self::PLAN_TROUBLE
    }

    pub(crate) fn notice(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into(), ..Self::default() }
    }
}

/// The weight of a [`Finding`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The broadcast is wrong, or cannot be checked at all.
    Error,
    /// Worth knowing, or a trouble of the receiver's own.
    #[default]
    Notice,
}

impl Severity {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Error { "error" } else { "notice" }
    }
}

/// One observation behind a [`Finding`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// What was observed.
    pub what: String,
    /// When, in seconds from the first sample.
    pub t: f64,
    /// The frame number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sfn: Option<u16>,
    /// The subframe number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subframe: Option<u8>,
    /// The bytes concerned; never those of a paging message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hex: Option<String>,
}
