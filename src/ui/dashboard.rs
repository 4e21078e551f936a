//! Runs a dashboard: a model that its owner feeds, and threads that draw it and read keys.
//!
//! The model is locked only while a frame is composed in memory, never while the terminal is written
//! to. A slow terminal thus sees fewer frames, and costs the receiver neither time nor events.

use std::io::{self, PipeReader, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{RecvTimeoutError, Sender};
use ratatui::crossterm::event::{self as input, KeyEventKind};

use super::model::Tone;
use super::model::receiver::Receiver;
use super::panes;
pub use super::panes::Viewable;
use super::screen::{self, Terminal};
pub use super::view::DashboardSettings;
use super::view::{Action, View};
use crate::event::{Event, Level};
use crate::input::Control;
use crate::output::Sink;

/// Measurements come five times a second; more frames would show nothing new.
const FRAME: Duration = Duration::from_millis(200);
/// How often the bell repeats while a real warning is unacknowledged.
const BELL_REPEAT: Duration = Duration::from_secs(10);

pub struct Shared<S>(Arc<Mutex<S>>);

impl<S> Shared<S> {
    pub fn lock(&self) -> MutexGuard<'_, S> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S> Clone for Shared<S> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl Sink for Shared<Receiver> {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.lock().fold(event, Instant::now());
        Ok(())
    }
}

pub struct Dashboard<S> {
    pub model: Shared<S>,
    painter: JoinHandle<io::Result<()>>,
}

impl<S: Viewable> Dashboard<S> {
    /// Shows `model` until the user quits or `window` is stopped. Then it stops `work`.
    pub fn open(model: S, settings: DashboardSettings, window: Control, work: Control) -> Result<Self> {
        let model = Shared(Arc::new(Mutex::new(model)));
        let (terminal, stray) = screen::take(settings.terminal_bidi)?;
        let closing = Closing(work);
        let (sender, inputs) = crossbeam_channel::bounded(0);
        let named = |name: &str| thread::Builder::new().name(name.to_owned());
        named("keys").spawn(move || read_keys(&sender))?;
        let logged = model.clone();
        named("stray output").spawn(move || log_stray(stray, &logged))?;
        let shown = model.clone();
        let painter = named("dashboard").spawn(move || {
            let _closing = closing;
            paint(terminal, &shown, View::new(settings, S::TABS, Instant::now()), &inputs, &window)
        })?;
        Ok(Self { model, painter })
    }

    /// Waits until the dashboard is closed and the terminal restored.
    pub fn wait(self) -> Result<()> {
        self.painter.join().map_err(|_| anyhow!("the dashboard failed"))?.context("cannot draw the dashboard")
    }
}

/// Restores the terminal and ends the work, however the dashboard ends.
struct Closing(Control);

impl Drop for Closing {
    fn drop(&mut self) {
        self.0.stop();
        screen::restore();
    }
}

fn paint<S: Viewable>(
    mut terminal: Terminal,
    model: &Shared<S>,
    mut view: View,
    inputs: &crossbeam_channel::Receiver<input::Event>,
    window: &Control,
) -> io::Result<()> {
    let mut bell = Bell { raised: 0, rung: Instant::now() };
    while screen::is_taken() && !window.is_stopped() {
        let mut ring = false;
        terminal.draw(|frame| {
            let mut model = model.lock();
            view.now = Instant::now();
            panes::screen(frame.buffer_mut(), &mut *model, &mut view);
            ring = view.settings.bell && bell.is_due(&*model, view.now);
        })?;
        if ring {
            terminal.backend_mut().write_all(b"\x07")?;
            terminal.backend_mut().flush()?;
        }
        let action = match inputs.recv_timeout(FRAME) {
            Ok(input::Event::Key(key)) if key.kind != KeyEventKind::Release => view.press(key),
            Err(RecvTimeoutError::Disconnected) => Some(Action::Quit),
            _ => None,
        };
        match action {
            Some(Action::Acknowledge(ids)) => model.lock().journal_mut().alerts.acknowledge(ids),
            // Unlike `clear`, this asks the terminal nothing, so the key reader cannot steal its answer.
            Some(Action::Repaint) => terminal.resize(terminal.size()?.into())?,
            // A raw terminal sends Ctrl-C as a key. As a signal it counts toward the second, which ends at once.
            Some(Action::Interrupt) => return signal_hook::low_level::raise(signal_hook::consts::SIGINT),
            Some(Action::Quit) => break,
            None => {}
        }
    }
    Ok(())
}

struct Bell {
    raised: u64,
    rung: Instant,
}

impl Bell {
    fn is_due(&mut self, model: &impl Viewable, now: Instant) -> bool {
        let alerts = &model.journal().alerts;
        let is_real = alerts.most_urgent().is_some_and(|alert| alert.warning.level != Level::Test);
        let is_due = alerts.raised > self.raised || is_real && now - self.rung >= BELL_REPEAT;
        if is_due {
            (self.raised, self.rung) = (alerts.raised, now);
        }
        is_due
    }
}

/// Keys come from the controlling terminal, so standard input may carry samples.
fn read_keys(sender: &Sender<input::Event>) -> io::Result<()> {
    while screen::is_taken() {
        if input::poll(FRAME)? && sender.send(input::read()?).is_err() {
            break;
        }
    }
    Ok(())
}

/// Does not wait for whole lines: UHD marks an overflow with a bare `O`.
fn log_stray<S: Viewable>(mut pipe: PipeReader, model: &Shared<S>) {
    let mut bytes = [0; 4096];
    loop {
        let text = match pipe.read(&mut bytes) {
            Ok(length @ 1..) => String::from_utf8_lossy(&bytes[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            _ => return,
        };
        let mut model = model.lock();
        let journal = model.journal_mut();
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            journal.write(journal.now, "", "driver", Tone::Neutral, line);
        }
    }
}
