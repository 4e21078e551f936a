//! What `verify` prints.

use anyhow::Result;

use crate::cli::stdio;
use crate::event::plain;
use crate::event::{Body, Event, Finding};
use crate::input::Control;
use crate::library::Verdict;
use crate::output::Sink;
use crate::output::lines::{Format, Stdout};
use crate::output::progress::ProgressMeter;

/// Standard output and standard error, during the run and after it.
pub struct Console {
    out: Stdout,
    progress: ProgressMeter,
    json: bool,
    /// Standard error, which shows a radio's events unless they are written as JSON.
    live: Option<Stdout>,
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
        let live = (live && !json).then(|| Stdout::error(progress.clone())).transpose()?;
        Ok(Self { out, progress, json, live, colour, summary: None })
    }

    pub fn close(mut self, verdict: &Verdict) -> Result<()> {
        // Its lines come first.
        drop(self.live.take());
        if self.json {
            self.out.json(&verdict.report().json(self.summary.as_ref().and_then(|summary| summary.time)))?;
            self.summary.iter().try_for_each(|summary| self.out.json(summary))?;
        } else {
            verdict.lines(self.colour).iter().for_each(|line| self.out.line(line));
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
            _ if self.json && self.out.admits(event) => self.out.json(event)?,
            _ => {
                if let Some(live) = &mut self.live
                    && live.admits(event)
                {
                    live.line(&plain::line(event));
                }
            }
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Finding>> {
        Ok(self.live.as_mut().unwrap_or(&mut self.out).poll())
    }

    fn finish(&mut self) -> Result<()> {
        self.progress.finish()
    }
}
