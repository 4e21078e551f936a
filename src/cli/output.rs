//! The output options, and running the pipeline into the outputs that they choose.

use std::io::{self, Write};
use std::time::Instant;

use anyhow::Result;

use super::exports::ExportArgs;
use super::signals::{stop_on_signals, stop_on_signals_or_hangup};
use super::stdio;
use crate::event::Summary;
use crate::input::Control;
use crate::output::Sink;
use crate::output::lines::{Format, Lines};
use crate::pipeline::{self, Input, Opened};
use crate::ui::dashboard::{Dashboard, DashboardSettings, Viewable};
use crate::ui::model::receiver::Receiver;

/// How events are written as lines.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct FormatArgs {
    /// Write events as JSON Lines
    #[arg(long, overrides_with = "plain")]
    pub json: bool,
    /// Write events as plain lines, even on a terminal
    #[arg(long, overrides_with = "json")]
    pub plain: bool,
    /// Also write routine events: measurements, the receiver's pulse and, in plain lines, repetitions
    #[arg(short, long)]
    pub verbose: bool,
}

impl FormatArgs {
    pub fn lines(&self, pdus: bool) -> Format {
        Format { json: self.json, pdus, verbose: self.verbose }
    }

    /// Whether standard output is left to the dashboard.
    pub fn shows_dashboard(&self) -> bool {
        !self.json && !self.plain && stdio::can_draw()
    }
}

/// The outputs of a command that has no dashboard.
#[derive(clap::Args)]
pub struct LineArgs {
    #[command(flatten)]
    pub format: FormatArgs,
    /// Add a `pdu` event for each decoded block
    #[arg(long, help_heading = "Output")]
    pub pdus: bool,
    #[command(flatten)]
    pub exports: ExportArgs,
}

impl LineArgs {
    /// As [`OutputArgs::run`], but never with the dashboard.
    pub fn run(&self, mut opened: Opened, extra: Vec<Box<dyn Sink>>) -> Result<Summary> {
        let control = Control::default();
        let mut sinks = self.open_exports(&mut opened, extra)?;
        stop_on_signals(&control)?;
        let format = self.format.lines(self.pdus);
        sinks.push(Box::new(Lines::open(format, &control)?));
        run_into(opened, &control, sinks)
    }

    fn open_exports(&self, opened: &mut Opened, extra: Vec<Box<dyn Sink>>) -> Result<Vec<Box<dyn Sink>>> {
        let exports = self.exports.open(opened, &opened.files)?;
        opened.options.thorough = self.pdus;
        opened.options.remembered.extend(exports.remembered);
        Ok(exports.sinks.into_iter().chain(extra).collect())
    }
}

/// The options of a dashboard.
#[derive(clap::Args)]
#[command(next_help_heading = "Dashboard")]
pub struct DashboardArgs {
    /// Ring the terminal's bell for a new warning, and every 10 s until a real one is acknowledged
    #[arg(long)]
    bell: bool,
    /// Leave right-to-left text to a terminal that puts it in order itself
    #[arg(long)]
    terminal_bidi: bool,
}

impl DashboardArgs {
    pub fn settings(&self) -> DashboardSettings {
        let no_colour = !stdio::wants_colour();
        DashboardSettings {
            bell: self.bell,
            terminal_bidi: self.terminal_bidi,
            no_colour,
            ..DashboardSettings::default()
        }
    }
}

/// The outputs of `replay` and `listen`.
#[derive(clap::Args)]
pub struct OutputArgs {
    #[command(flatten)]
    pub lines: LineArgs,
    #[command(flatten)]
    dashboard: DashboardArgs,
}

impl OutputArgs {
    /// Decodes the input into the chosen outputs and `extra`, until it ends or the user stops it. No
    /// output may overwrite one of its files.
    pub fn run(&self, mut opened: Opened, extra: Vec<Box<dyn Sink>>) -> Result<Summary> {
        if !self.lines.format.shows_dashboard() {
            return self.lines.run(opened, extra);
        }
        let mut sinks = self.lines.open_exports(&mut opened, extra)?;
        let (window, work, live) = (Control::default(), Control::default(), opened.input.is_live());
        // A phone's log is hours of nothing, with a few packets between.
        work.set_speed((!live && matches!(opened.input, Input::Samples(_))).then_some(1.0));
        let replay = (!live).then(|| work.clone());
        let settings =
            DashboardSettings { position: self.lines.exports.position, replay, ..self.dashboard.settings() };
        let model = Receiver::new(self.lines.format.lines(self.lines.pdus), Instant::now());
        let dashboard = open_dashboard(model, settings, &window, &work)?;
        let model = dashboard.model.clone();
        sinks.insert(0, Box::new(model.clone()));
        let result = run_into(opened, &work, sinks);
        model.lock().error = result.as_ref().err().map(|error| format!("{error:#}"));
        // What a broken recording did give stays on view.
        if live || result.is_err() && model.lock().cells.is_empty() {
            window.stop();
        }
        let closed = dashboard.wait();
        let recap = model.lock().recap();
        // The terminal may be gone.
        let _ = recap.iter().try_for_each(|line| writeln!(io::stdout(), "{line}"));
        result.and_then(|summary| closed.map(|()| summary))
    }
}

/// Shows `model` until the user quits, a signal comes or `window` is stopped. Each of them stops `work`.
pub fn open_dashboard<S: Viewable>(
    model: S,
    settings: DashboardSettings,
    window: &Control,
    work: &Control,
) -> Result<Dashboard<S>> {
    stop_on_signals_or_hangup(vec![window.clone(), work.clone()])?;
    Dashboard::open(model, settings, window.clone(), work.clone())
}

fn run_into(opened: Opened, control: &Control, mut sinks: Vec<Box<dyn Sink>>) -> Result<Summary> {
    let mut sinks: Vec<&mut dyn Sink> = sinks.iter_mut().map(|sink| sink.as_mut() as _).collect();
    pipeline::run(opened.input, opened.options, control, &mut sinks)
}
