//! What `verify` prints.

use std::io::{self, Write};

use anyhow::Result;

use crate::cli::stdio;
use crate::event::plain;
use crate::event::{Body, Event, Finding};
use crate::input::Control;
use crate::output::Sink;
use crate::output::lines::{Format, Stdout};
use crate::output::progress::ProgressMeter;
use crate::verify::report::Report;

/// Standard output and standard error, during the run and after it.
pub struct Console {
    out: Stdout,
    progress: ProgressMeter,
    json: bool,
    live: bool,
    colour: bool,
    /// Held back, because it is the last line and the verdict must come before it.
    summary: Option<Event>,
}

impl Console {
    pub fn open(json: bool, live: bool) -> Result<Self> {
        let colour = stdio::can_draw() && stdio::wants_colour();
        let progress = ProgressMeter::default();
        // A closed pipe does not stop the run: the exit status and the reports still count.
        let out = Stdout::open(Control::default(), progress.clone())?;
        Ok(Self { out, progress, json, live, colour, summary: None })
    }

    pub fn close(mut self, report: &Report) -> Result<()> {
        if self.json {
            let mut verdict = report.json();
            if let Some(time) = self.summary.as_ref().and_then(|summary| summary.time) {
                verdict["time"] = serde_json::json!(time);
            }
            self.out.json(&verdict)?;
            self.summary.iter().try_for_each(|summary| self.out.json(summary))?;
        } else {
            report.terminal(self.colour).iter().for_each(|line| self.out.line(line));
        }
        self.out.close()
    }
}

impl Sink for Console {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.progress.event(event)?;
        match event.body {
            Body::Summary(_) => self.summary = Some(event.clone()),
            _ if !(Format { json: self.json, ..Format::default() }).shows(&event.body) => {}
            _ if self.json => self.out.json(event)?,
            _ if self.live => {
                drop(self.progress.suspend(|| writeln!(io::stderr(), "{}", plain::line(event))))
            }
            _ => {}
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        self.out.flush();
        Ok(Vec::new())
    }

    fn finish(&mut self) -> Result<()> {
        self.progress.finish()
    }
}
