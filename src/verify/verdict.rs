//! The result of a verification.

use jiff::Timestamp;
use serde::Serialize;

use super::diff::Diff;
use super::plan::{Allowances, Expected, Place, Plan};
use crate::event::Area;

/// The outcome of a check. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    /// Left out on request, or outside this run. Only a single check can be skipped.
    Skipped,
    Pass,
    Inconclusive,
    Fail,
}

impl CheckStatus {
    /// Nothing checked is no pass.
    fn of_all(statuses: impl Iterator<Item = Self>) -> Self {
        statuses.max().filter(|&worst| worst != Self::Skipped).unwrap_or(Self::Inconclusive)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Skipped => "SKIPPED",
            Self::Pass => "PASS",
            Self::Inconclusive => "INCONCLUSIVE",
            Self::Fail => "FAIL",
        }
    }

    pub fn exit_code(self) -> u8 {
        match self {
            Self::Pass => 0,
            Self::Fail => 1,
            Self::Skipped | Self::Inconclusive => 3,
        }
    }
}

/// The reason why something cannot be told.
pub type Doubt = String;

/// What a check is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CheckKind {
    OnAir,
    Identifier,
    Kind,
    SerialNumber,
    Text,
    Language,
    WarningType,
    UserAlert,
    Popup,
    Area,
    /// The probe's place, and not the broadcast's shapes.
    OutsideArea,
    Status,
    Submission,
    Deadline,
    Onset,
    Repetitions,
    Broadcasts,
    End,
    Expiry,
    Update,
    Handsets,
    Version,
    Absent,
    Clock,
    Findings,
    Input,
    Reception,
    /// An error, by its code.
    Finding(String),
}

impl CheckKind {
    /// As reports have it.
    pub fn name(&self) -> &str {
        match self {
            Self::OnAir => "on air",
            Self::Identifier => "identifier",
            Self::Kind => "kind",
            Self::SerialNumber => "serial number",
            Self::Text => "text",
            Self::Language => "language",
            Self::WarningType => "warning type",
            Self::UserAlert => "user alert",
            Self::Popup => "pop-up",
            Self::Area | Self::OutsideArea => "area",
            Self::Status => "status",
            Self::Submission => "submission",
            Self::Deadline => "deadline",
            Self::Onset => "onset",
            Self::Repetitions => "repetitions",
            Self::Broadcasts => "broadcasts",
            Self::End => "end",
            Self::Expiry => "expiry",
            Self::Update => "update",
            Self::Handsets => "handsets",
            Self::Version => "version",
            Self::Absent => "absent",
            Self::Clock => "clock",
            Self::Findings => "findings",
            Self::Input => "input",
            Self::Reception => "reception",
            Self::Finding(code) => code,
        }
    }
}

impl Serialize for CheckKind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One question and its answer. The strings may hold text from the air or the plan, unescaped.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    #[serde(rename = "name")]
    pub kind: CheckKind,
    /// The cell or network that the question is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<String>,
    pub status: CheckStatus,
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff: Option<Diff>,
    /// The plan's cell that it was made for.
    #[serde(skip)]
    pub named_cell: Option<Box<Place>>,
}

impl Check {
    pub fn new(kind: CheckKind, status: CheckStatus, detail: impl Into<String>) -> Self {
        Self { kind, place: None, status, detail: detail.into(), diff: None, named_cell: None }
    }

    /// An error is the reason why the question cannot be answered.
    pub fn answered(kind: CheckKind, answer: Result<(CheckStatus, String), Doubt>) -> Self {
        let (status, detail) = answer.unwrap_or_else(|doubt| (CheckStatus::Inconclusive, doubt));
        Self::new(kind, status, detail)
    }

    pub fn at(self, place: Option<String>) -> Self {
        Self { place, ..self }
    }

    pub fn label(&self) -> String {
        match &self.place {
            Some(place) => format!("{} ({place})", self.kind.name()),
            None => self.kind.name().to_owned(),
        }
    }

    pub fn says_the_same(&self, other: &Self) -> bool {
        (&self.kind, &self.place, self.status, &self.detail, &self.diff)
            == (&other.kind, &other.place, other.status, &other.detail, &other.diff)
    }

    /// Turns a pass or a failure into a doubt.
    pub fn doubt(&mut self, why: &str) {
        if matches!(self.status, CheckStatus::Pass | CheckStatus::Fail) {
            (self.status, self.detail) = (CheckStatus::Inconclusive, format!("{}, but {why}", self.detail));
        }
    }

    /// Lets a doubt count for nothing.
    pub fn excuse(&mut self, why: &str) {
        if self.status == CheckStatus::Inconclusive {
            (self.status, self.detail) = (CheckStatus::Skipped, format!("{} ({why}.)", self.detail));
        }
    }

    pub fn excuse_weak_neighbour(&mut self) {
        self.excuse("It is a weak neighbour of a better cell");
    }
}

/// One entry of the plan, or the soundness of the broadcast as a whole.
#[derive(Clone, Debug, Serialize)]
pub struct Requirement {
    pub title: String,
    pub checks: Vec<Check>,
    /// The warnings that were held against it, as places in the record's list.
    pub warnings: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub planned_text: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub planned_areas: Vec<Area>,
    pub status: CheckStatus,
}

impl Requirement {
    pub fn new(title: &str, checks: Vec<Check>, mut warnings: Vec<usize>) -> Self {
        warnings.sort_unstable();
        warnings.dedup();
        Self {
            title: title.to_owned(),
            status: CheckStatus::of_all(checks.iter().map(|check| check.status)),
            checks,
            warnings,
            planned_text: None,
            planned_areas: Vec::new(),
        }
    }

    /// Sets its status anew from its checks.
    pub fn sum_up(&mut self) {
        self.status = CheckStatus::of_all(self.checks.iter().map(|check| check.status));
    }

    pub fn asks_nothing(&self) -> bool {
        self.checks.iter().all(|check| check.status == CheckStatus::Skipped)
    }
}

#[derive(Clone, Debug)]
pub struct Verdict {
    pub requirements: Vec<Requirement>,
    /// The time of the first sample, and what told it.
    pub start: Option<(Timestamp, &'static str)>,
    /// The allowances that applied, with their defaults filled in.
    pub allowances: Allowances,
    /// What a reader should know that changes no outcome.
    pub notes: Vec<String>,
}

impl Verdict {
    /// Settles the entries of which nothing was judged. Afterwards the requirements no longer follow the plan's order.
    pub fn conclude(&mut self, plan: &Plan) {
        let doubt = |kind, detail: &str| Check::new(kind, CheckStatus::Inconclusive, detail);
        let is_moot = |(requirement, entry): (&Requirement, &Expected)| {
            entry.supersession.is_some() && requirement.asks_nothing()
        };
        let mut moot: Vec<_> = self.requirements.iter().zip(&plan.expected).map(is_moot).collect();
        for requirement in self.requirements.iter_mut().filter(|it| it.asks_nothing()) {
            let is_outside = requirement.checks.iter().any(|check| check.kind == CheckKind::OutsideArea);
            requirement.checks.push(match is_outside {
                true => doubt(CheckKind::Area, "no probe is inside the area"),
                false => doubt(CheckKind::OnAir, "nothing is owed where and when the probes listened"),
            });
        }
        // An entry that a later one has replaced is left to that one.
        moot.resize(self.requirements.len() - 1, false);
        if moot.contains(&false) {
            let mut moot = moot.into_iter();
            let dropped = self.requirements.extract_if(.., |_| moot.next() == Some(true));
            self.notes.extend(
                dropped
                    .map(|it| format!("Not judged, as nothing was asked of it in this run: {}.", it.title)),
            );
        }
        if self.requirements.len() == 1 {
            let check = doubt(CheckKind::OnAir, "the message asks for no broadcast");
            self.requirements.insert(0, Requirement::new("Nothing to check", vec![check], Vec::new()));
        }
    }

    pub fn status(&self) -> CheckStatus {
        CheckStatus::of_all(self.requirements.iter().map(|requirement| requirement.status))
    }

    /// The checks that ended in `status`.
    pub fn checks(&self, status: CheckStatus) -> impl Iterator<Item = (&Requirement, &Check)> {
        self.requirements
            .iter()
            .flat_map(|requirement| requirement.checks.iter().map(move |check| (requirement, check)))
            .filter(move |(_, check)| check.status == status)
    }

    /// `5 passed, 1 failed`.
    pub fn tally(&self) -> String {
        let words = [
            (CheckStatus::Pass, "passed"),
            (CheckStatus::Fail, "failed"),
            (CheckStatus::Inconclusive, "inconclusive"),
            (CheckStatus::Skipped, "skipped"),
        ];
        let counts = words.map(|(status, word)| (self.checks(status).count(), word));
        let parts: Vec<_> =
            counts.iter().filter(|(n, _)| *n > 0).map(|(n, word)| format!("{n} {word}")).collect();
        format!("Checks: {}", parts.join(", "))
    }

    pub fn meaning(&self) -> &'static str {
        match self.status() {
            CheckStatus::Pass => "The broadcast matches the plan.",
            CheckStatus::Fail => "The broadcast is not as it should be.",
            _ => "What was observed is not enough to tell. This is no evidence of a fault.",
        }
    }

    /// Whether some requirement speaks of the record's warning number `index`.
    pub fn covers(&self, index: usize) -> bool {
        self.requirements.iter().any(|requirement| requirement.warnings.contains(&index))
    }
}
