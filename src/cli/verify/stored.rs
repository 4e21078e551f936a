//! Judges what histories hold.

use std::path::PathBuf;

use anyhow::Result;
use jiff::Timestamp;

use crate::event::Body;
use crate::output::history::{Selection, SitePlayback, StoredSites};
use crate::output::verdicts::is_about_a_verdict;
use crate::text::{count, join};
use crate::verify::{Circumstances, FleetJudge, FleetVerdict, Plan, Record, SiteRecord};

/// `start` is the time of the first sample of a run that states none.
pub fn judge_histories(
    paths: &[PathBuf],
    plan: &Plan,
    selection: Selection,
    start: Option<Timestamp>,
) -> Result<FleetVerdict> {
    let stored = StoredSites::open(paths, selection)?;
    let mut judge = FleetJudge::new(plan, Circumstances::default(), stored.count());
    for site in stored.each() {
        judge.add(fold(plan, site?, start));
    }
    let mut judged = judge.finish();
    let names = join(paths.iter().take(3).map(|path| path.file_name().unwrap_or_default().display()), ", ");
    judged.record.start.source = if paths.len() > 3 { format!("{names} and others") } else { names };
    judged.record.is_stored = true;
    if stored.undated > 0 {
        let runs = count(stored.undated as u64, "run");
        judged
            .verdict
            .notes
            .push(format!("Left out, as the input did not say when it was recorded: {runs}."));
    }
    Ok(judged)
}

fn fold(plan: &Plan, site: SitePlayback, start: Option<Timestamp>) -> SiteRecord {
    let SitePlayback { name, position, origin, end, is_partial, lost_s, .. } = site;
    let mut record = Record::new(plan);
    (record.start, record.input_start, record.end) = (site.start, origin.or(start), end);
    for event in &site.events {
        // An earlier verdict is no fault of this broadcast.
        if !matches!(&event.body, Body::Finding(finding) if is_about_a_verdict(finding)) {
            record.fold(event);
        }
    }
    SiteRecord { name, position, record, is_partial, lost_s }
}

#[cfg(test)]
mod tests;
