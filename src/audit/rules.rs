//! Every finding about cells and warnings: its code, its weight, its clause and its effect.

use super::air::Technology;
use crate::event::{Evidence, Finding, Kind, Severity};
use crate::warning::message::Id;

#[derive(Debug)]
pub struct Rule {
    pub code: &'static str,
    pub severity: Severity,
    clause: Option<Clause>,
    /// What it means for handsets, or for the user.
    effect: &'static str,
}

type Clause = fn(&Technology) -> &'static str;

const fn error(code: &'static str, clause: Clause, effect: &'static str) -> Rule {
    Rule { code, severity: Severity::Error, clause: Some(clause), effect }
}

const fn notice(code: &'static str, clause: Option<Clause>, effect: &'static str) -> Rule {
    Rule { code, severity: Severity::Notice, clause, effect }
}

const NOTIFICATION: Clause = |technology| technology.notification;
const REASSEMBLY: Clause = |technology| technology.reassembly;
const WINDOWS: Clause = |technology| technology.windows;
const SERIAL_NUMBER: Clause = |_| "TS 23.041 9.4.1.2.1";
const FOUR_SECONDS: Clause = |_| "TS 22.268 clause 5";

pub const PAGING_MISSING: Rule = error(
    "paging-missing",
    NOTIFICATION,
    "Handsets already in the cell are not told to look for it, and stay silent",
);
pub const PAGING_PARTIAL: Rule = error(
    "paging-partial",
    |technology| technology.occasions,
    "Idle handsets that wake at those occasions stay silent",
);
pub const INDICATION_WITHOUT_WARNING: Rule =
    error("indication-without-warning", NOTIFICATION, "Handsets wake, find no warning and show nothing");
pub const SCHEDULED_NOT_SENT: Rule =
    error("scheduled-not-sent", WINDOWS, "Handsets wait in those windows and get no warning");
pub const SEGMENT_MISSING: Rule =
    error("segment-missing", REASSEMBLY, "Handsets cannot complete the warning, and show none of it");
pub const CONTENT_CONFLICT: Rule = error(
    "content-conflict",
    SERIAL_NUMBER,
    "Handsets that have the first version drop this one as a duplicate, and others may join parts of both",
);
pub const DCS_MISSING: Rule = error(
    "dcs-missing",
    |technology| technology.fields,
    "It is read here as GSM 7-bit; handsets may drop it or show the wrong characters",
);
pub const CONTENT_MALFORMED: Rule = error(
    "content-malformed",
    |_| "TS 23.041 9.4.2.2.5",
    "Handsets drop the warning or show only part of it",
);
pub const PRIMARY_LATE: Rule =
    error("primary-late", FOUR_SECONDS, "Handsets sound the alarm later than the 4 s allowed");
pub const BEAM_MISSING: Rule = error("beam-missing", WINDOWS, "Handsets in that beam get no warning");
pub const BEAM_MISSING_PAGING: Rule = error(
    "beam-missing",
    |technology| technology.occasions,
    "Handsets in that beam are not told to look for the warning, and stay silent",
);
pub const CAPTURE_TOO_NARROW: Rule = Rule {
    code: "capture-too-narrow",
    severity: Severity::Error,
    clause: None,
    effect: "Until then none of its warnings can be seen",
};

pub const PAGING_NOT_SEEN: Rule =
    notice("paging-not-seen", Some(NOTIFICATION), "Only handsets that are already reading warnings get it");
pub const ERROR_WITHDRAWN: Rule = notice("error-withdrawn", None, "That error no longer holds");
pub const SENT_UNSCHEDULED: Rule =
    notice("sent-unscheduled", Some(WINDOWS), "Handsets do not look for it there");
pub const TEXT_REPEATED: Rule =
    notice("text-repeated", Some(SERIAL_NUMBER), "People who got the first are alerted twice");
pub const SEGMENT_SIZE_CHANGED: Rule = notice(
    "segment-size-changed",
    Some(NOTIFICATION),
    "Handsets that join segments from before and after get a garbled warning",
);
pub const ANDROID_TEXT: Rule =
    notice("android-text", None, "Android handsets may show nothing, or not all of the text");
pub const ANDROID_AREA: Rule =
    notice("android-area", None, "Android handsets may drop the whole area, and alert everyone in the cell");
pub const AREA_MALFORMED: Rule =
    notice("area-malformed", Some(|_| "ATIS-0700041"), "Handsets may alert in the wrong places");
pub const PRIMARY_PERIOD_LONG: Rule = notice(
    "primary-period-long",
    Some(FOUR_SECONDS),
    "Some handsets can get the primary notification later than the 4 s allowed",
);
pub const CELL_BARRED: Rule = notice(
    "cell-barred",
    Some(|technology| technology.barring),
    "Idle handsets do not camp on it, and get the warning only if another cell sends it",
);
pub const ONE_CELL_ONLY: Rule = notice(
    "one-cell-only",
    None,
    "Handsets on the others are not alerted, which is right only if they are outside its area",
);
pub const CELLS_DISAGREE: Rule =
    notice("cells-disagree", None, "What a handset shows depends on the cell that it is on");

const NOT_OBSERVED: &str = "What it broadcasts meanwhile is not observed";

pub const CELL_LOST: Rule = notice("cell-lost", None, NOT_OBSERVED);
pub const NOT_STANDALONE: Rule = notice(
    "not-standalone",
    None,
    "It sends no warnings: its handsets get theirs from the cell that it assists",
);
pub const WEAK_SIGNAL: Rule =
    notice("weak-signal", None, "Warnings may be missed: try another antenna, position or gain");
pub const SPECTRUM_MIRRORED: Rule = notice("spectrum-mirrored", None, "It is decoded all the same");
pub const ASSEMBLY_LIMIT: Rule = notice(
    "assembly-limit",
    None,
    "The oldest are dropped; a warning whose segments keep coming is not affected",
);
pub const MEMORY_LIMIT: Rule =
    notice("memory-limit", None, "The oldest are forgotten, and are reported again if they return");
pub const HANDSET_LIMIT: Rule = notice("handset-limit", None, "The oldest get no result");
pub const CELL_LIMIT: Rule = notice("cell-limit", None, "The one heard longest ago is forgotten");

/// What a finding is about. With its rule and its place, this is its cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    Place,
    Kind(Kind),
    Warning(Id),
}

/// One breach of a rule, which may be the repetition of an earlier one.
#[derive(Clone, Debug)]
pub struct Breach {
    pub rule: &'static Rule,
    pub subject: Concern,
    /// What was seen, as a sentence without its full stop.
    seen: String,
    evidence: Vec<Evidence>,
    /// The error of the same subject that this takes back.
    pub withdraws: Option<&'static str>,
}

impl Rule {
    pub fn breach(
        &'static self,
        subject: Concern,
        seen: String,
        evidence: impl Into<Vec<Evidence>>,
    ) -> Breach {
        Breach { rule: self, subject, seen, evidence: evidence.into(), withdraws: None }
    }

    /// Takes back a breach of this rule, `because` of what has been seen since.
    pub fn withdrawal(&self, subject: Concern, because: &str) -> Breach {
        let seen = format!("After `{}` was reported, {because}", self.code);
        Breach { withdraws: Some(self.code), ..ERROR_WITHDRAWN.breach(subject, seen, []) }
    }
}

impl Breach {
    pub fn into_finding(self, technology: &Technology) -> Finding {
        let Self { rule, subject, seen, evidence, withdraws } = self;
        let id = if let Concern::Warning(id) = subject { Some(id) } else { None };
        Finding {
            severity: rule.severity,
            clause: rule.clause.map(|clause| clause(technology).to_owned()),
            message_id: id.map(|id| id.message_id),
            serial_number: id.map(|id| id.serial_number),
            evidence,
            withdraws: withdraws.map(str::to_owned),
            ..Finding::notice(rule.code, format!("{seen}. {}.", rule.effect))
        }
    }
}
