//! What should have gone out.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Error, Verdict};
use crate::output::history::{CellChoice, Selection, StoredSites};
use crate::record::Record;
use crate::record::excerpt::Excerpt;
use crate::text::{count, join};
use crate::verify::plan::{Allowances, CapOptions, Country};
use crate::verify::report::Fingerprint;
use crate::verify::{self, Circumstances, FleetJudge, FleetVerdict};

/// What should have gone out: TOML plans or CAP messages, read together.
#[derive(Clone)]
pub struct Plan {
    pub(crate) entries: verify::Plan,
    pub(crate) files: Vec<Fingerprint>,
}

/// Reads plans with what `cellwarn verify` takes as options.
#[derive(Default)]
pub struct PlanReader {
    pub(crate) options: CapOptions,
    pub(crate) allowances: Allowances,
}

impl PlanReader {
    /// Whose rule turns CAP into a broadcast, such as `de`. Without it, the message is recognised.
    pub fn country(mut self, code: &str) -> Result<Self, Error> {
        self.options.country = Some(Country::named(code, &self.options.own_countries).map_err(Error)?);
        Ok(self)
    }

    /// The time that the network has to start or stop where no deadline is set.
    pub fn grace(mut self, time: std::time::Duration) -> Self {
        self.allowances.grace = Some(time.as_secs_f64());
        self
    }

    /// How far the input's clock may be from the plan's.
    pub fn clock_tolerance(mut self, time: std::time::Duration) -> Self {
        self.allowances.clock_tolerance = Some(time.as_secs_f64());
        self
    }

    /// The longest time between repetitions. A shorter silence then proves no absence.
    pub fn repetition_period(mut self, time: std::time::Duration) -> Self {
        self.allowances.repetition_period = Some(time.as_secs_f64());
        self
    }

    /// Reads files as one plan, so that a CAP Update or Cancel takes effect on the messages beside it.
    pub fn read(&self, paths: &[impl AsRef<Path>]) -> Result<Plan, Error> {
        let parts = paths.iter().map(|path| self.read_part(path.as_ref())).collect::<Result<_>>();
        parts.and_then(|parts| self.combine(parts, &self.options)).map_err(Error)
    }

    /// The same for texts in memory.
    pub fn parse(&self, texts: &[impl AsRef<[u8]>]) -> Result<Plan, Error> {
        let part = |(index, text): (usize, &dyn AsRef<[u8]>)| {
            self.parse_part(format!("plan {}", index + 1), text.as_ref())
        };
        let parts = texts.iter().map(|text| text as _).enumerate().map(part).collect::<Result<_>>();
        parts.and_then(|parts| self.combine(parts, &self.options)).map_err(Error)
    }

    /// One file by itself, which is no plan until it has been combined.
    pub(crate) fn read_part(&self, path: &Path) -> Result<Plan> {
        let read = || self.parse_part(file_name(path), File::open(path)?);
        read().with_context(|| format!("cannot read the plan {}", path.display()))
    }

    fn parse_part(&self, name: String, text: impl std::io::Read) -> Result<Plan> {
        let bytes = verify::Plan::load(text)?;
        let entries = verify::Plan::parse(&bytes, &self.options)?;
        Ok(Plan { entries, files: vec![Fingerprint::of(name, bytes.as_slice())?] })
    }

    /// Combines parts, where the options for CAP are only for those that are CAP.
    pub(crate) fn combine_any(&self, parts: Vec<Plan>) -> Result<Plan> {
        let has_cap = parts.iter().any(|part| part.entries.is_cap());
        if has_cap { self.combine(parts, &self.options) } else { self.combine(parts, &CapOptions::default()) }
    }

    fn combine(&self, parts: Vec<Plan>, options: &CapOptions) -> Result<Plan> {
        let (parts, files): (_, Vec<_>) = parts.into_iter().map(|part| (part.entries, part.files)).unzip();
        let mut entries = verify::Plan::combine(parts, options)?;
        entries.allowances = self.allowances.or(entries.allowances);
        ensure!(
            entries.allowances.repetition_period.is_some_and(|period| period > 0.0)
                || entries.expected.iter().all(|entry| entry.min_broadcasts.is_none()),
            "`min_broadcasts` counts one broadcast in each repetition period; state `repetition_period_s` in the plan"
        );
        Ok(Plan { entries, files: files.concat() })
    }
}

impl Plan {
    /// Reads one TOML plan or CAP message. A [`PlanReader`] takes several, and options.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        PlanReader::default().read(&[path])
    }

    /// The same for a text in memory.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self, Error> {
        PlanReader::default().parse(&[text])
    }

    /// Judges what a run has observed so far.
    pub fn judge(&self, record: &Record) -> Verdict {
        self.judge_under(record, Circumstances::default())
    }

    /// Judges what histories hold of the plan's period, each site by itself.
    pub fn judge_histories(&self, paths: &[impl AsRef<Path>]) -> Result<Verdict, Error> {
        let paths: Vec<_> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
        self.judge_selection(&paths, self.selection(), CellChoice::default(), Circumstances::default())
            .map_err(Error)
    }

    pub(crate) fn judge_under(&self, record: &Record, circumstances: Circumstances) -> Verdict {
        let record = Excerpt::of_run(record, self.entries.interest());
        let verdict = verify::judge(&self.entries, &record, circumstances);
        Verdict::new(self, FleetVerdict { record, verdict, sites: Vec::new() })
    }

    /// The time that the plan asks for.
    pub(crate) fn selection(&self) -> Selection {
        Selection { planned: verify::period(&self.entries), ..Selection::default() }
    }

    /// `start` is the true time of the first sample: of each run that states none, or of the only site. `position`
    /// is that of the only site, or of each that states none.
    pub(crate) fn judge_selection(
        &self,
        paths: &[PathBuf],
        selection: Selection,
        cells: CellChoice,
        Circumstances { start, position, .. }: Circumstances,
    ) -> Result<Verdict> {
        let stated = start.map(|_| StoredSites::first_sample(paths)).transpose()?.flatten();
        let error = stated.zip(start).map(|(stated, start)| stated.duration_since(start)).unwrap_or_default();
        let stored = StoredSites::open(paths, selection.by_clock_ahead(error), cells)?;
        let (mut judge, interest) =
            (FleetJudge::new(&self.entries, start.is_some(), stored.count()), self.entries.interest());
        for site in stored.each(&interest) {
            let mut site = site?;
            site.record.input_start =
                site.record.input_start.and_then(|it| it.checked_sub(error).ok()).or(start);
            site.position =
                if stored.count() == 1 { position.or(site.position) } else { site.position.or(position) };
            judge.add(site);
        }
        let mut judged = judge.finish();
        let names = join(paths.iter().take(3).map(|path| file_name(path)), ", ");
        judged.record.start.source = if paths.len() > 3 { format!("{names} and others") } else { names };
        judged.record.is_stored = true;
        if stored.undated > 0 {
            let runs = count(stored.undated as u64, "run");
            judged
                .verdict
                .notes
                .push(format!("Left out, as the input did not say when it was recorded: {runs}."));
        }
        Ok(Verdict::new(self, judged))
    }
}

/// A report is handed to others, who need not learn the folder.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
