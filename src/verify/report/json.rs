//! The verdict as JSON. Its fields are a promise.

use jiff::Timestamp;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{Fingerprint, Report, TOOL};
use crate::event::{Handsets, Start, Warning};
use crate::record::excerpt::{CellLog, Noted, Omitted, SeenWarning};
use crate::verify::sites::SiteVerdict;
use crate::verify::verdict::{CheckStatus, Requirement};

const VERSION: u32 = 1;

/// A whole report, which is also an event. Its lists are made as they are written, since a country's are long.
#[derive(Serialize)]
#[serde(tag = "event", rename = "verdict")]
struct WrittenVerdict<'a, Cells, Warnings, Findings, Gaps> {
    t: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Timestamp>,
    version: u32,
    tool: &'static str,
    verdict: CheckStatus,
    title: Option<&'a str>,
    plans: &'a [Fingerprint],
    inputs: &'a [Fingerprint],
    source: &'a Start,
    start_time: Option<Timestamp>,
    repetition_period_s: Option<f64>,
    grace_s: Option<f64>,
    clock_tolerance_s: Option<f64>,
    requirements: &'a [Requirement],
    notes: &'a [String],
    sites: &'a [SiteVerdict],
    cells: Cells,
    warnings: Warnings,
    findings: Findings,
    gaps: Gaps,
    omitted: Omitted,
}

#[derive(Serialize)]
struct WrittenWarning<'a, Cells> {
    #[serde(flatten)]
    warning: &'a Warning,
    cells: Cells,
}

#[derive(Serialize)]
struct WrittenCarriage<'a> {
    cell: usize,
    first_seen: f64,
    complete: f64,
    last_seen: f64,
    count: u32,
    handsets: Vec<&'a Handsets>,
}

struct List<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for List<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

impl Report<'_> {
    /// `time` is that of the end of the run, for the report as an event.
    pub fn json(&self, time: Option<Timestamp>) -> impl Serialize {
        let (record, verdict) = (self.record, self.verdict);
        let cell = |log: &CellLog| {
            let site = log.site.as_ref().map(|site| json!({"site": site}));
            joined([json!(log.id), json!(log.cell), json!({"observed": log.observed}), json!(site)])
        };
        let finding = |noted: &Noted| {
            joined([
                json!(noted.finding),
                json!({"t": noted.t, "cell": noted.cell, "withdrawn": noted.is_withdrawn}),
            ])
        };
        WrittenVerdict {
            t: record.end,
            time,
            version: VERSION,
            tool: TOOL,
            verdict: verdict.status(),
            title: self.plan.title.as_deref(),
            plans: self.plans,
            inputs: self.inputs,
            source: &record.start,
            start_time: verdict.start.map(|(time, _)| time),
            repetition_period_s: verdict.allowances.repetition_period,
            grace_s: verdict.allowances.grace,
            clock_tolerance_s: verdict.allowances.clock_tolerance,
            requirements: &verdict.requirements,
            notes: &verdict.notes,
            sites: self.sites,
            cells: List(record.cells.iter().map(cell)),
            warnings: List(record.warnings.iter().map(|seen| self.warning_json(seen))),
            findings: List(record.findings.iter().map(finding)),
            gaps: List(record.gaps.iter().map(|(t, gap)| joined([json!(gap), json!({"t": t})]))),
            omitted: record.omitted,
        }
    }

    fn warning_json<'a>(&'a self, seen: &'a SeenWarning) -> impl Serialize {
        let cells = seen.cells.iter().map(|(&cell, carriage)| WrittenCarriage {
            cell,
            first_seen: carriage.on_air.from,
            complete: carriage.complete,
            last_seen: carriage.on_air.to,
            count: carriage.count(),
            handsets: self.record.handsets(seen, cell).into_values().collect(),
        });
        WrittenWarning { warning: &seen.warning, cells: List(cells) }
    }
}

/// One object with the fields of all.
fn joined(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = |object| if let Value::Object(fields) = object { Some(fields) } else { None };
    Value::Object(objects.into_iter().filter_map(fields).flatten().collect())
}
