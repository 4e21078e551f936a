//! Events on standard output, as plain lines or JSON Lines.

use std::collections::HashMap;
use std::env;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::Sender;
use ratatui::crossterm::style::{Color, Stylize};

use super::progress::ProgressMeter;
use crate::event::plain;
use crate::event::{Body, Cell, CellRef, Event, Finding, Handsets, Severity};
use crate::input::Control;
use crate::output::Sink;
use crate::output::json;

/// Batches that may wait for a slow reader before the receiver has to: hours of ordinary events,
/// or a minute with `--pdus`.
const QUEUED_BATCHES: usize = 4096;
/// A batch is handed over at this size at the latest, which bounds the queue near 16 MiB.
const BATCH_BYTES: usize = 4096;
/// Past this many cells, what was said of them is forgotten, and so said again.
const MAX_CELLS: usize = 1024;

/// Standard output, written by a thread of its own so that a slow reader holds nobody up.
pub struct Stdout {
    batch: Vec<u8>,
    writer: Option<LineWriter>,
    reader_left: bool,
}

type LineWriter = (Sender<Vec<u8>>, JoinHandle<io::Result<()>>);

impl Stdout {
    /// A closed pipe stops `control` and is no error.
    pub fn open(control: Control, progress: ProgressMeter) -> Result<Self> {
        let mut out =
            File::from(io::stdout().as_fd().try_clone_to_owned().context("cannot write the output")?);
        let (sender, batches) = crossbeam_channel::bounded::<Vec<u8>>(QUEUED_BATCHES);
        let shares_screen = out.is_terminal();
        let writer = thread::Builder::new().name("stdout".to_owned()).spawn(move || {
            let written = batches.iter().try_for_each(|batch| match shares_screen {
                true => progress.suspend(|| out.write_all(&batch)),
                false => out.write_all(&batch),
            });
            if written.is_err() {
                control.stop();
            }
            written
        })?;
        Ok(Self { batch: Vec::new(), writer: Some((sender, writer)), reader_left: false })
    }

    pub fn json(&mut self, value: &impl serde::Serialize) -> Result<()> {
        json::write_line(&mut self.batch, value)?;
        self.flush_if_full();
        Ok(())
    }

    pub fn line(&mut self, line: &str) {
        self.batch.extend_from_slice(line.as_bytes());
        self.batch.push(b'\n');
        self.flush_if_full();
    }

    fn flush_if_full(&mut self) {
        if self.batch.len() >= BATCH_BYTES {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        if let Some((sender, _)) = self.writer.as_ref().filter(|_| !self.batch.is_empty()) {
            // A writer that has failed has stopped the run, and `close` tells why.
            let _ = sender.send(std::mem::take(&mut self.batch));
        }
    }

    /// Waits until everything is written.
    pub fn close(&mut self) -> Result<()> {
        self.flush();
        let Some((sender, writer)) = self.writer.take() else { return Ok(()) };
        drop(sender);
        let written = writer.join().map_err(|_| anyhow!("the output thread failed"))?;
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
            Body::Airtime(_) => self.json,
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
        if !self.format.shows(&event.body) {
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
        self.out.flush();
        Ok(Vec::new())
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
