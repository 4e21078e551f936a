//! The verdict as JSON. Its fields are a promise.

use serde_json::{Value, json};

use super::{Report, TOOL};
use crate::verify::record::{CellLog, Noted, SeenWarning};

const VERSION: u32 = 1;

impl Report<'_> {
    /// A whole report, which is also an event.
    pub fn json(&self) -> Value {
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
        json!({
            "event": "verdict",
            "t": record.end,
            "version": VERSION,
            "tool": TOOL,
            "verdict": verdict.status(),
            "title": self.plan.title,
            "plans": self.plans,
            "inputs": self.inputs,
            "source": record.start,
            "start_time": verdict.start.map(|(time, _)| time),
            "repetition_period_s": verdict.allowances.repetition_period,
            "grace_s": verdict.allowances.grace,
            "clock_tolerance_s": verdict.allowances.clock_tolerance,
            "requirements": verdict.requirements,
            "notes": verdict.notes,
            "sites": self.sites,
            "cells": record.cells.iter().map(cell).collect::<Value>(),
            "warnings": record.warnings.iter().map(|seen| self.warning_json(seen)).collect::<Value>(),
            "findings": record.findings.iter().map(finding).collect::<Value>(),
            "gaps": record.gaps.iter().map(|(t, gap)| joined([json!(gap), json!({"t": t})])).collect::<Value>(),
            "omitted": record.omitted,
        })
    }

    fn warning_json(&self, seen: &SeenWarning) -> Value {
        let cells = seen.cells.iter().map(|(&cell, carriage)| {
            json!({
                "cell": cell,
                "first_seen": carriage.on_air.from,
                "complete": carriage.complete,
                "last_seen": carriage.on_air.to,
                "count": carriage.count(),
                "handsets": self.record.handsets(seen, cell).values().collect::<Vec<_>>(),
            })
        });
        joined([json!(seen.warning), json!({"cells": cells.collect::<Value>()})])
    }
}

/// One object with the fields of all.
fn joined(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = |object| if let Value::Object(fields) = object { Some(fields) } else { None };
    Value::Object(objects.into_iter().filter_map(fields).flatten().collect())
}
