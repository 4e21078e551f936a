//! Events on standard output, as plain lines or JSON Lines.

use std::collections::HashMap;
use std::env;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::{Context, Result};
use ratatui::crossterm::style::{Color, Stylize};

use super::progress::ProgressMeter;
use super::spool::{Overflow, OverflowNews, Spool};
use crate::event::plain;
use crate::event::{Body, Cell, CellRef, Event, Finding, Handsets, Severity};
use crate::input::Control;
use crate::output::Sink;
use crate::output::json;
use crate::text::count;

/// Past this many cells, what was said of them is forgotten, and so said again.
const MAX_CELLS: usize = 1024;

/// Standard output, written by a thread of its own so that a slow reader holds nobody up.
pub struct Stdout {
    spool: Spool,
    /// Present once the events are known to come from a radio.
    overflow: Option<Overflow>,
    reader_left: bool,
}

impl Stdout {
    /// A closed pipe stops `control` and is no error.
    pub fn open(control: Control, progress: ProgressMeter) -> Result<Self> {
        Self::of(io::stdout(), control, progress)
    }

    /// The same for standard error.
    pub fn error(progress: ProgressMeter) -> Result<Self> {
        Self::of(io::stderr(), Control::default(), progress)
    }

    fn of(stream: impl AsFd, control: Control, progress: ProgressMeter) -> Result<Self> {
        let mut out = File::from(stream.as_fd().try_clone_to_owned().context("cannot write the output")?);
        let shares_screen = out.is_terminal();
        let spool = Spool::start("output", move |batch| {
            let written =
                if shares_screen { progress.suspend(|| out.write_all(batch)) } else { out.write_all(batch) };
            written.inspect_err(|_| control.stop())
        })?;
        Ok(Self { spool, overflow: None, reader_left: false })
    }

    /// Whether there is room for the event. A radio cannot wait for a reader, so its events are left out instead.
    pub fn admits(&mut self, event: &Event) -> bool {
        let is_vital = match &event.body {
            Body::Start(start) => {
                self.overflow = start.live.then(Overflow::default);
                true
            }
            Body::Warning(_) | Body::Conflict(_) | Body::Withdrawal(_) | Body::Sighting(_) => true,
            body => matches!(body, Body::Finding(_) | Body::Summary(_)),
        };
        self.overflow.as_mut().is_none_or(|overflow| overflow.admits(&self.spool, is_vital))
    }

    pub fn json(&mut self, value: &impl serde::Serialize) -> Result<()> {
        json::write_line(&mut self.spool, value)?;
        self.end_line();
        Ok(())
    }

    pub fn line(&mut self, line: &str) {
        // Writing to a spool cannot fail.
        let _ = writeln!(self.spool, "{line}");
        self.end_line();
    }

    fn end_line(&mut self) {
        self.spool.hand_over_if_full();
        if self.overflow.is_none() {
            self.spool.wait_for_room();
        }
    }

    pub fn flush(&mut self) {
        self.spool.hand_over();
    }

    /// Flushes, and tells of events that were left out.
    pub fn poll(&mut self) -> Vec<Finding> {
        self.flush();
        let message = self.overflow.as_mut().and_then(|overflow| overflow.news(&self.spool)).map(|news| match news {
            OverflowNews::Began => {
                "nobody reads the output, so events are left out of it, warnings and findings last. Reception goes on".to_owned()
            }
            OverflowNews::Ended(dropped) => format!("the output is read again, and lacks {}", count(dropped, "event")),
        });
        Vec::from_iter(message.map(|message| Finding::notice("output-stalled", message)))
    }

    /// Waits until everything is written.
    pub fn close(&mut self) -> Result<()> {
        let written = self.spool.close(Duration::MAX);
        self.reader_left = written.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe);
        if self.reader_left { Ok(()) } else { written.context("cannot write the output") }
    }
}

impl Drop for Stdout {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

/// Which events are written, and how.
#[derive(Clone, Copy, Debug, Default)]
pub struct Format {
    pub json: bool,
    pub pdus: bool,
    pub verbose: bool,
}

impl Format {
    pub fn shows(self, body: &Body) -> bool {
        match body {
            Body::Pdu(_) => self.pdus,
            Body::Signal(_) | Body::Status(_) => self.verbose,
            Body::Airtime(_) | Body::Recurrence(_) => self.json,
            Body::Observed(_) | Body::Repetition(_) => self.json || self.verbose,
            Body::Handsets(handsets) => {
                self.json || self.verbose || handsets.profile == Handsets::PUBLISHED && handsets.unknown < 1.0
            }
            Body::Progress(_) | Body::NetworkTime(_) => self.json || self.verbose || self.pdus,
            _ => true,
        }
    }
}

/// The sink that writes events to standard output.
pub struct Lines {
    format: Format,
    out: Stdout,
    progress: ProgressMeter,
    failure: Vec<String>,
    /// What has been said of each cell.
    cells: HashMap<CellRef, Cell>,
    /// Whether warnings and errors are set in colour.
    has_colour: bool,
}

impl Lines {
    pub fn open(format: Format, control: &Control) -> Result<Self> {
        let progress = ProgressMeter::default();
        let out = Stdout::open(control.clone(), progress.clone())?;
        let has_colour = io::stdout().is_terminal()
            && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            && env::var_os("TERM").is_some_and(|term| term != "dumb");
        Ok(Self { format, out, progress, failure: Vec::new(), cells: HashMap::new(), has_colour })
    }

    fn plain(&mut self, event: &Event) -> Option<String> {
        let line = plain::line(event);
        let colour = match (&event.body, event.cell) {
            (Body::Cell(cell), Some(at)) => {
                if self.cells.len() >= MAX_CELLS {
                    self.cells.clear();
                }
                let before = self.cells.insert(at, cell.clone());
                return before.map_or(Some(line), |before| plain::news_line(event, &before, cell));
            }
            (Body::CellLost, Some(at)) => {
                self.cells.remove(&at);
                None
            }
            (Body::Warning(_) | Body::Conflict(_) | Body::Withdrawal(_), _) => Some(Color::Yellow),
            (Body::Finding(finding), _) if finding.severity == Severity::Error => Some(Color::Red),
            _ => None,
        };
        Some(match colour.filter(|_| self.has_colour) {
            Some(colour) => line.with(colour).bold().to_string(),
            None => line,
        })
    }
}

impl Sink for Lines {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.progress.event(event)?;
        if !self.format.shows(&event.body) || !self.out.admits(event) {
            return Ok(());
        }
        if let Body::Summary(summary) = &event.body {
            self.failure = plain::failure(summary);
        }
        if self.format.json {
            return self.out.json(event);
        }
        if let Some(line) = self.plain(event) {
            self.out.line(&line);
        }
        if matches!(event.body, Body::Summary(_)) {
            self.failure.iter().for_each(|line| self.out.line(line));
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        Ok(self.out.poll())
    }

    fn finish(&mut self) -> Result<()> {
        self.progress.finish()?;
        self.out.close()?;
        // Whoever filters or saves the output must not be left with silence. One who cut it short needs no advice.
        let shown_already = !self.format.json && io::stdout().is_terminal();
        for line in self.failure.drain(..).filter(|_| !shown_already && !self.out.reader_left) {
            let _ = writeln!(io::stderr(), "cellwarn: {line}");
        }
        Ok(())
    }
}
